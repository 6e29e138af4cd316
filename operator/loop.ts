// The one loop that every platform runs: hear the members, run `control`, store the map, and only then act.
import { sleep, type Clock } from '../base/clock.ts';
import { conditionOf, type ClusterStatus } from '../api/cluster-status.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { changeBetween, decodeMap, encodeMap } from '../cluster/map-codec.ts';
import type { ClusterMap } from '../cluster/map.ts';
import type { BucketReconciler } from './buckets/reconciler.ts';
import type { Claims } from './control/claims.ts';
import { control, type Decision } from './control/control.ts';
import { decodeMemory, encodeMemory, newMemory, type ControlMemory, type Kept } from './control/memory.ts';
import { DEFAULT_CONTROL_TUNING, type Action, type ControlTuning } from './control/types.ts';
import type { Driver, PlatformState } from './driver.ts';
import { AdminCalls } from './admin-calls.ts';
import { MemberPolls } from './member-polls.ts';
import type { ClusterMonitor } from './metrics/cluster-monitor.ts';
import { MoveBatch } from './move-batch.ts';
import { DEFAULT_INTERVALS, type Intervals } from './intervals.ts';
import { Publisher } from './publisher.ts';

const LONGEST_BACKOFF_MS = 10_000;
const FAILURES_BEFORE_DOUBT = 5;

export interface LoopOptions {
  driver: Driver;
  clock: Clock;
  log: Log;
  tuning?: Partial<ControlTuning>;
  intervals?: Partial<Intervals>;
  monitor?: ClusterMonitor;
  buckets?: BucketReconciler;
  /** Sees each decision that took effect, with the map as it is stored. For dashboards. */
  onDecision?: (decision: Decision) => void;
}

function isQuiet(status: ClusterStatus): boolean {
  const busy = conditionOf(status, 'Reconciling')?.status === 'True';
  return !busy && conditionOf(status, 'FullyRedundant')?.status === 'True';
}

/** Bytes that are no map at all count as a missing map. One of a newer format is an error, and is left alone. */
function readMap(bytes: Uint8Array, log: Log): ClusterMap | undefined {
  try {
    return decodeMap(bytes);
  } catch (error) {
    if (!(error instanceof SyntaxError) && !(error as NodeJS.ErrnoException).code?.startsWith('Z_')) throw error;
    log.error({ error: messageOf(error) }, 'The stored map is damaged');
    return undefined;
  }
}

export class ControlLoop {
  private readonly intervals: Intervals;
  private readonly tuning: ControlTuning;
  private readonly polls: MemberPolls;
  private scrubBytesPerSecond: number | undefined;
  private readonly adminCalls: AdminCalls;
  private readonly publisher: Publisher;
  /** Added to the monotonic clock, so that a jump of the wall clock fires no timer. */
  private readonly clockOffset: number;
  private stored: { map?: ClusterMap; version?: string; readAt: number } | undefined;
  private mapInDoubt = true;
  /** The highest epoch among the members when the stored map was last read. */
  private explainedEpoch = 0;
  private awaitingReports = true;
  private memory: ControlMemory | undefined;
  private saved: Kept | undefined;
  private actedAt = new Map<string, number>();
  private quiet = false;
  /** The status waits for a probe to be served. */
  private wantsProbe = false;
  private batch = new MoveBatch();
  private woken = new AbortController();

  constructor(private readonly options: LoopOptions) {
    const { clock, log, driver } = options;
    const intervals = (this.intervals = { ...DEFAULT_INTERVALS, ...options.intervals });
    this.tuning = { ...DEFAULT_CONTROL_TUNING, ...options.tuning };
    this.clockOffset = clock.now() - clock.elapsed();
    this.polls = new MemberPolls({
      clock,
      log,
      intervals,
      heard: () => this.wake(),
      heardProgress: (report) => {
        this.batch.hear(report);
        if (!this.batch.isGathering) this.wake();
      },
    });
    this.adminCalls = new AdminCalls(this.polls, { clock, log, intervals, done: () => this.wake() });
    this.publisher = new Publisher({ driver, clock, log, intervals });
  }

  /** Asks for a pass soon. */
  wake(): void {
    this.woken.abort(null);
  }

  /** Resolves once `signal` has aborted and the pass under way has ended. It never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    const { clock, log, monitor, buckets } = this.options;
    if (buckets) buckets.onNews = () => this.wake();
    const reconciling = buckets?.run(signal);
    if (monitor) monitor.onProbe = () => this.wantsProbe && this.wake();
    signal.addEventListener('abort', () => {
      this.polls.stop();
      this.wake();
    });
    for (let failures = 0; !signal.aborted;) {
      if (this.woken.signal.aborted) this.woken = new AbortController();
      try {
        const wakeAt = await this.pass(signal);
        failures = 0;
        await sleep(clock, this.intervals.passMs, signal);
        await sleep(clock, Math.max(0, Math.min(this.pollMs, wakeAt - this.now())), this.woken.signal);
      } catch (error) {
        if (!signal.aborted) log.warn({ error: messageOf(error) }, 'A pass failed, and will be tried again');
        if (monitor) monitor.errors.pass++;
        if (failures >= FAILURES_BEFORE_DOUBT) this.publisher.markUnknown(messageOf(error), this.now(), signal);
        await sleep(clock, Math.min(LONGEST_BACKOFF_MS, this.intervals.retryMs * 2 ** failures++), signal);
      }
    }
    this.polls.stop();
    await reconciling;
  }

  private get pollMs(): number {
    if (this.batch.isGathering) return this.intervals.batchPollMs;
    return this.quiet ? this.intervals.idlePollMs : this.intervals.busyPollMs;
  }

  private now(): number {
    return this.clockOffset + this.options.clock.elapsed();
  }

  /** Gives the time by which the next pass is due. */
  private async pass(signal: AbortSignal): Promise<number> {
    const { driver } = this.options;
    this.memory ??= await this.loadMemory();
    await this.refreshMap();
    const platform = await driver.observe();
    if (signal.aborted) return 0;
    this.options.monitor?.observed(platform);
    this.polls.follow(platform, this.pollMs, this.scrubBytesPerSecond);
    this.awaitingReports &&= !this.polls.complete;
    if (this.awaitingReports) return Infinity;
    // Members that are ahead have most likely heard from another operator.
    if (this.highestEpoch() > Math.max(this.explainedEpoch, this.stored!.map?.epoch ?? 0)) return 0;

    const claims = this.options.buckets?.claims();
    const decision = this.decide(platform, claims);
    if (decision.map !== this.stored!.map && !(await this.store(decision.map!, signal))) return 0;
    this.options.buckets?.follow({ platform, resources: claims, decision, members: this.polls.answering() });
    this.memory = decision.memory;
    this.scrubBytesPerSecond = decision.findings?.policy.scrubBytesPerSecond;
    this.quiet = isQuiet(decision.status);
    this.wantsProbe = conditionOf(decision.status, 'Ready')?.status !== 'True';
    this.batch = new MoveBatch(
      decision.map,
      this.polls.answering().map(({ report }) => report),
    );
    for (const { type, reason, message } of decision.events)
      this.options.log[type === 'Normal' ? 'info' : 'warn']({ reason }, message);
    this.options.onDecision?.(decision);
    this.options.monitor?.decided(decision, this.options.buckets?.status);
    this.publisher.offer(decision, signal);
    // The actions rely on it: it says which names were asked for, and which member is restarting.
    if (!signal.aborted && decision.memory.kept !== this.saved) await driver.saveMemory(encodeMemory(decision.memory));
    this.saved = decision.memory.kept;
    await this.act(decision.actions, signal);
    return decision.wakeAt;
  }

  private decide(platform: PlatformState, claims: Claims | undefined): Decision {
    const { settings, entrance: _entrance, ...surroundings } = platform;
    const { map } = this.stored!;
    const observation = {
      ...surroundings,
      now: this.now(),
      claims,
      instances: this.polls.observed(platform),
      memberMap: this.adminCalls.mapAbove(map?.epoch ?? 0),
      lostKeys: this.adminCalls.lostKeys(),
      probed: this.options.monitor?.prober.totals,
      recentProbes: this.options.monitor?.prober.recent,
    };
    return control(settings, observation, map, this.memory!, this.tuning);
  }

  private highestEpoch(): number {
    return this.polls.answering().reduce((epoch, { report }) => Math.max(epoch, report.epoch), 0);
  }

  private async loadMemory(): Promise<ControlMemory> {
    const text = await this.options.driver.loadMemory();
    let memory = newMemory();
    try {
      if (text) memory = decodeMemory(text);
    } catch (error) {
      this.options.log.warn({ error: messageOf(error) }, 'What was learned cannot be read, and is learned afresh');
    }
    this.saved = memory.kept;
    this.options.monitor?.prober.resume(memory.kept.probes?.at);
    return memory;
  }

  private async refreshMap(): Promise<void> {
    const { driver, clock, log } = this.options;
    const highest = this.highestEpoch();
    const overtaken = highest > Math.max(this.explainedEpoch, this.stored?.map?.epoch ?? 0);
    if (!this.mapInDoubt && !overtaken && clock.elapsed() < this.stored!.readAt + this.intervals.reloadMs) return;
    const loaded = await driver.loadMap();
    const same = this.stored !== undefined && loaded?.version === this.stored.version;
    const map = same ? this.stored!.map : loaded && readMap(loaded.bytes, log);
    this.stored = { map, version: loaded?.version, readAt: clock.elapsed() };
    this.mapInDoubt = false;
    this.explainedEpoch = highest;
    if (same) return;
    // A report from before this map was written could be taken for evidence against a member that it names.
    this.polls.stop();
    this.awaitingReports = true;
    this.polls.spread(map && { epoch: map.epoch, bytes: loaded!.bytes });
  }

  /** False if another has written the map since it was read. */
  private async store(map: ClusterMap, signal: AbortSignal): Promise<boolean> {
    const bytes = encodeMap(map);
    this.mapInDoubt = true;
    const version = await this.options.driver.swapMap(bytes, this.stored!.version);
    if (version === undefined || signal.aborted) return false;
    this.mapInDoubt = false;
    const before = this.stored!.map;
    this.stored = { map, version, readAt: this.options.clock.elapsed() };
    this.polls.spread({ epoch: map.epoch, bytes }, before && changeBetween(before, map));
    return true;
  }

  /** One that fails holds up neither the others nor the next pass, which gives it again. */
  private async act(actions: readonly Action[], signal: AbortSignal): Promise<void> {
    const { driver, clock, log, monitor } = this.options;
    this.actedAt = new Map([...this.actedAt].filter(([, at]) => clock.elapsed() < at + this.intervals.actionMs));
    for (const action of actions) {
      const key = 'name' in action ? `${action.kind} ${action.name}` : action.kind;
      if (signal.aborted || this.actedAt.has(key)) continue;
      this.actedAt.set(key, clock.elapsed());
      try {
        if (action.kind === 'accept-lost-keys') this.adminCalls.acceptLostKeys(action.keys);
        else await driver.act(action);
        this.wake();
      } catch (error) {
        if (monitor) monitor.errors.action++;
        log.warn({ action, error: messageOf(error) }, 'An action failed, and will be tried again');
      }
    }
  }
}
