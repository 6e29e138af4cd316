// Plays an experiment once on a simulated cluster, with the real scheduler and the real control function.
import type { ExperimentSpec } from '../../api/experiment.ts';
import type { Clock } from '../../base/clock.ts';
import type { Random } from '../../base/random.ts';
import { parseDuration, parsePercent } from '../../base/units.ts';
import { canWrite, parseLayout } from '../../cluster/codes/layout.ts';
import { activePlacements, hasMajority, maskOf, type MemberId } from '../../cluster/map.ts';
import { QUEUED_MS, STEP_SECONDS } from '../../cluster/repair-rate.ts';
import { sum } from '../../model/math/binomial.ts';
import { exponential } from '../../model/validation/world.ts';
import { type ControlTuning, DEFAULT_CONTROL_TUNING, type Observation } from '../../operator/control/types.ts';
import { DEFAULT_INTERVALS } from '../../operator/intervals.ts';
import { type ClusterState, SimulatedCluster } from '../../operator/simulated/cluster.ts';
import type { SimulatedMember } from '../../operator/simulated/member.ts';
import type { Scenario } from '../../operator/simulated/scenario.ts';
import type { TestbedMember, TestbedView } from '../../operator/testbed/testbed.ts';
import { rebuildsFrom } from '../faults/safety.ts';
import { FaultScheduler } from '../faults/scheduler.ts';
import type { Incident } from '../faults/incident.ts';
import type { Injection } from '../faults/injector.ts';
import { scriptsOf } from '../faults/sources.ts';
import { fixedScript, type PlannedFault } from '../faults/script.ts';
import { lookPeriodMs, timeLimitMs } from '../limits.ts';
import { DELETES_AMONG_WRITES } from '../prober/prober.ts';
import { waitingGroups } from '../watch/deferral.ts';
import type { Snapshot } from '../watch/observer.ts';
import type { Delays } from './delays.ts';
import { SlowStart } from './slow-start.ts';

/** Only the status shows the operator's judgement of the map. */
export const TUNING: ControlTuning = { ...DEFAULT_CONTROL_TUNING, judgeEveryMs: Infinity };

/** A move gets the map, reads the records, and at the end asks that every slot is there. */
const TRIPS_PER_MOVE = 3;
/** A batch asks what the slots hold, books the senders, fetches, stores, books the records, and commits. */
export const TRIPS_PER_BATCH = 6;
const BATCHES_AT_ONCE = 2;
/** The operator hears the report, and stores a map. The agent asks for lost keys, and for inventories. */
const TRIPS_TO_REPORT = 2;
const TRIPS_TO_PROVE = 2;

export interface ReplaySetup {
  view: TestbedView;
  scenario: Scenario;
  start: ClusterState;
  /** Each group's share of the experiment's objects, and so of its requests. */
  weights: readonly number[];
  /** How many objects each group holds, of every bucket. */
  groupObjects: readonly number[];
  delays: Delays;
  random: Random;
}

export interface Outcome {
  durationMs: number;
  /** The share of requests that can be expected to fail. */
  unavailability: number;
  /** Of each lost volume that was repaired with nothing lost. */
  repairs: { planned: PlannedFault; ms: number }[];
  lossEvents: number;
  /** The share of the objects that were lost at some time. */
  lostShare: number;
}

export function requestShares({ load }: ExperimentSpec): { get: number; put: number; delete: number } {
  const writes = parsePercent(load.writes);
  return { get: 1 - writes, put: writes * (1 - DELETES_AMONG_WRITES), delete: writes * DELETES_AMONG_WRITES };
}

export class Replay {
  private readonly cluster: SimulatedCluster;
  private readonly scheduler: FaultScheduler;
  private readonly slowStart: SlowStart;
  private readonly shares: ReturnType<typeof requestShares>;
  private readonly places: ReadonlyMap<string, TestbedMember>;
  /** Once for each fault that fills it. */
  private readonly filled: SimulatedMember[] = [];
  /** The groups whose objects cannot be rebuilt now, with the generation that lost them, and all that ever were. */
  private readonly lost = new Map<number, number>();
  private readonly everLost = new Set<number>();
  /** For how long the cluster would have to serve nothing to fail as many requests. */
  private downMs = 0;

  /** With `faults`, it plays those in place of the spec's, and every delay takes its mean. */
  constructor(
    private readonly spec: ExperimentSpec,
    private readonly setup: ReplaySetup,
    private readonly faults?: readonly PlannedFault[],
  ) {
    const { scenario, start, delays, random, view } = setup;
    const limits = { ...scenario.platform!.limits!, leastMs: (group: number) => this.leastMoveMs(group) };
    this.slowStart = new SlowStart(limits, delays.queuedMs > QUEUED_MS);
    const platform = {
      ...scenario.platform,
      limits: this.slowStart.limits,
      detectMs: () => this.draw(delays.repairDelayMs),
      startMs: () => this.draw(Math.max(1, delays.replacementMs - delays.repairDelayMs)),
      // Until half of the moves have ended, the operator looks at them only at its next poll.
      reportMs: (endedShare: number) =>
        Math.ceil(TRIPS_TO_REPORT * delays.roundTripMs + (endedShare < 1 / 2 ? DEFAULT_INTERVALS.batchPollMs / 2 : 0)),
    };
    const amend = (observation: Observation): Observation => ({
      ...observation,
      injected: { members: observation.instances.map(({ name }) => name), learn: false },
    });
    const afterSeconds = view.status?.repair?.afterSeconds;
    const repairAfterMs = afterSeconds && afterSeconds * 1000;
    this.cluster = new SimulatedCluster({ ...scenario, platform }, { amend, tuning: TUNING, repairAfterMs }, start);
    this.shares = requestShares(spec);
    this.places = new Map(view.members.map((member) => [member.name, member]));
    const { world } = this.cluster;
    const clock: Clock = { now: () => world.nowMs, elapsed: () => world.nowMs, after: () => () => {} };
    const injector = { name: 'builtin' as const, inject: (inject: Injection) => this.inject(inject) };
    this.scheduler = new FaultScheduler(
      {
        spec,
        scripts: faults ? [fixedScript(faults)] : scriptsOf(spec, view),
        injectorFor: () => injector,
        testbed: async () => undefined as never,
        observer: { repairBytes: 0 },
        clock,
        random,
      },
      start.nowMs,
    );
  }

  /** Calls `goesOn` at each step, and gives nothing if that says no. */
  async play(goesOn: () => Promise<boolean>): Promise<Outcome | undefined> {
    const { cluster, scheduler, spec, setup } = this;
    const { world } = cluster;
    const startMs = setup.start.nowMs;
    const lookMs = lookPeriodMs(setup.view.members.length);
    const [leastMs, limitMs] = [parseDuration(spec.duration), timeLimitMs(spec, scheduler.endMs)];
    const repairWithinMs = parseDuration(spec.expect.repairWithin ?? '0s');
    cluster.runUntil(startMs);
    for (;;) {
      if (!(await goesOn())) return undefined;
      await scheduler.step(this.snapshot());
      cluster.runUntil(world.nowMs);
      this.slowStart.follow(world);
      // The faults that have ended tell their incidents so through promises.
      await Promise.all(scheduler.incidents.flatMap((each) => (this.hasEnded(each) ? [each.ended] : [])));
      this.followRepairs();
      const nowMs = world.nowMs - startMs;
      if ((scheduler.isOver && nowMs >= leastMs) || nowMs >= limitMs) return this.outcome(nowMs + lookMs, lookMs);
      const deadlines = scheduler.awaitingRepair.map(({ injectedAt }) => injectedAt! - startMs + repairWithinMs + 1);
      const times = [scheduler.nextStepMs(lookMs), scheduler.endMs + 1, leastMs, limitMs, ...deadlines];
      const nextMs = Math.min(startMs + Math.min(...times.filter((at) => at > nowMs)), cluster.nextEventMs);
      this.downMs += this.failingShare() * (nextMs - world.nowMs);
      cluster.runUntil(nextMs);
    }
  }

  /** Only the mean of a delay is known, so it is drawn from an exponential distribution. */
  private draw(meanMs: number): number {
    return Math.ceil(this.faults ? meanMs : exponential(this.setup.random, 1 / meanMs)) || 1;
  }

  private leastMoveMs(group: number): number {
    const { groupObjects, delays } = this.setup;
    const steps = this.cluster.world.store.bytesIn(group) / (this.slowStart.limits.sending * STEP_SECONDS);
    const rounds = Math.ceil(Math.min(groupObjects[group] ?? 0, steps) / BATCHES_AT_ONCE);
    return (TRIPS_PER_MOVE + TRIPS_PER_BATCH * rounds) * delays.roundTripMs;
  }

  private hasEnded({ endedAt, injectedAt, fault }: Incident): boolean {
    return endedAt === undefined && injectedAt! + Math.ceil(fault.forMs) <= this.cluster.world.nowMs;
  }

  private snapshot(): Snapshot {
    const { world, last, settings } = this.cluster;
    const { map } = world.store;
    const instances = world.instances();
    const members = instances.map(({ name, zone }) => ({ ...this.places.get(name), name, zone: zone! }));
    return {
      view: { ...this.setup.view, settings, members, status: last!.status },
      map: map!,
      reports: new Map(instances.flatMap(({ report }) => (report ? [[report.id, report]] : []))),
    };
  }

  /** Faults that only slow or skew are taken to fail no request. */
  private async inject({ fault, victims, onInjected }: Injection): Promise<undefined> {
    const { world } = this.cluster;
    const { delays } = this.setup;
    const forMs = Math.ceil(fault.forMs);
    const members = victims.map(({ id }) => world.store.volumes.get(id)!);
    onInjected(world.nowMs);
    for (const member of members) {
      if (fault.type === 'lose-volume' || fault.type === 'kill') this.misroute(member, delays.noticeMs);
      if (fault.type === 'lose-volume') this.loseVolume(member);
      if (fault.type === 'kill') {
        world.takeDown([member], this.draw(delays.replacementMs));
        member.starts++;
      }
      if (fault.type === 'outage' || fault.type === 'partition') {
        this.misroute(member, Math.min(forMs, delays.unreadyMs));
        world.takeDown([member], forMs);
      }
      if (fault.type === 'fill-disk') {
        this.filled.push(member);
        world.after(forMs, () => this.filled.splice(this.filled.indexOf(member), 1));
      }
    }
    if (forMs > 0) await new Promise<void>((resolve) => world.after(forMs, resolve));
    return undefined;
  }

  private loseVolume(member: SimulatedMember): void {
    const { world } = this.cluster;
    const groups = [...member.groups];
    world.loseVolume(member);
    for (const index of groups) {
      const { current } = world.store.map!.groups[index]!;
      if (!world.store.survives(current)) this.lost.set(index, current.generation);
    }
    for (const index of this.lost.keys()) this.everLost.add(index);
    if (this.cluster.settings.repair.mode === 'on-read') for (const index of groups) this.readSoon(index);
  }

  private readSoon(group: number): void {
    const { world } = this.cluster;
    const everyMs = 1000 / (this.spec.load.rate * this.shares.get * this.setup.weights[group]!);
    if (everyMs < Infinity) world.after(this.draw(everyMs), () => world.read(group));
  }

  /** Requests go on being sent to a member that has just stopped. */
  private misroute(member: SimulatedMember, ms: number): void {
    const serving = [...this.cluster.world.store.volumes.values()].filter(({ serves }) => serves).length;
    if (member.serves) this.downMs += ((1 - this.failingShare()) * ms) / serving;
  }

  private failingShare(): number {
    const { map, volumes } = this.cluster.world.store;
    const isUp = (id: MemberId): boolean => volumes.get(id)?.serves ?? false;
    const takesData = (id: MemberId): boolean => isUp(id) && !this.filled.includes(volumes.get(id)!);
    const { get, put } = this.shares;
    const failingIn = (index: number): number => {
      const group = map!.groups[index]!;
      const placements = activePlacements(group);
      if (group.loss === 'all' || !placements.every((placement) => hasMajority(placement, isUp))) return 1;
      const reads = !this.lost.has(index) && rebuildsFrom(group.current, isUp);
      const writes = placements.every((each) => canWrite(parseLayout(each.layout), maskOf(each, takesData)));
      return (reads ? 0 : get) + (writes ? 0 : put);
    };
    return sum(this.setup.weights.map((weight, index) => weight && weight * failingIn(index)));
  }

  /** A simulated member holds what the map says, so the map alone proves a repair. */
  private followRepairs(): void {
    const { scheduler, cluster, spec } = this;
    const { groups } = cluster.world.store.map!;
    // Random faults write lost objects anew, once their group takes writes again.
    for (const [index, generation] of (spec.churn ?? spec.trace) ? this.lost : []) {
      if (groups[index]!.current.generation !== generation) this.lost.delete(index);
    }
    const open = scheduler.awaitingRepair;
    if (open.length === 0) return;
    const snapshot = this.snapshot();
    const waiting = waitingGroups(snapshot);
    for (const incident of open) {
      const { openGroups, unrecoverableGroups } = incident;
      const stopped = incident.stopped(snapshot);
      for (const index of openGroups) {
        const members = activePlacements(groups[index]!).flatMap((placement) => placement.members);
        if (!members.some((id) => stopped.includes(id))) openGroups.delete(index);
      }
      incident.lostData =
        [...unrecoverableGroups].some((index) => this.lost.has(index) && this.setup.weights[index]! > 0) ||
        incident.lostData;
      incident.isDeferred = incident.waitsWith(waiting, snapshot.map);
      if (openGroups.size === 0) incident.markRepaired(cluster.world.nowMs);
    }
  }

  private outcome(durationMs: number, lookMs: number): Outcome {
    const losses = this.scheduler.incidents.filter(({ fault }) => fault.type === 'lose-volume');
    // The agent hears of a repair at its next look.
    const provingMs = lookMs + TRIPS_TO_PROVE * this.setup.delays.roundTripMs;
    return {
      durationMs,
      unavailability: this.downMs / durationMs,
      repairs: losses.flatMap(({ planned, injectedAt, repairedAt, lostData }) =>
        repairedAt === undefined || lostData ? [] : [{ planned, ms: repairedAt - injectedAt! + provingMs }],
      ),
      lossEvents: losses.filter(({ lostData }) => lostData).length,
      lostShare: sum([...this.everLost].map((index) => this.setup.weights[index]!)),
    };
  }
}
