import { sleep } from '../../../base/clock.ts';
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { originOf, setsOf, whyNoRegrouping, withOwnGroups } from '../../../cluster/grouping.ts';
import { withoutUnusedGroups, withSplit } from '../../../cluster/grouping.ts';
import { changeBetween, decodeMap, encodeMap, type MapChange } from '../../../cluster/map-codec.ts';
import { goneMembers, type ClusterMap, type Group, type MemberId, type Placement } from '../../../cluster/map.ts';
import type { MemberAdmin, MemberReport, SlotReport } from '../../../cluster/member.ts';
import { Draft, withMove, withRetired } from '../../../operator/control/draft.ts';
import { renumbered } from '../../../operator/control/regroup.ts';
import type { Driver, StoredMap, PlatformState as Observed } from '../../../operator/driver.ts';
import { Signal, ignore } from '../../../base/async.ts';
import type { Scenario } from '../scenario.ts';
import type { Rng } from '../world/rng.ts';
import { CLUSTER_ID, CLUSTER_NAME } from '../world/fleet.ts';
import type { Process } from '../world/process.ts';
import type { World } from '../world/world.ts';
import { admitAndMarkGone, droppable, grant, promoted, serveBuckets } from './rules.ts';

/** `random` moves anything anywhere. `repair` moves only what is damaged, and `tidy` also what holds waste. */
export type Mode = 'random' | 'repair' | 'tidy';

const RELOAD_MS = 2000;
const PASS_MS = 5;
/** With more, few would have a key or meet a move. */
const MOST_GROUPS = 12;

export interface RandomOperatorOptions {
  mode: Mode;
  acceptsLoss: boolean;
  /** Whether the platform knows that the volume exists no more. */
  isWiped(member: MemberId): boolean;
}

/** An operator that keeps the protocol's rules and has no judgement, so it reaches what the real one seldom would. */
export class RandomOperator {
  private readonly reports = new Map<MemberId, MemberReport>();
  private readonly silent = new Set<string>();
  private readonly polls = new Map<string, number>();
  private readonly closedSince = new Map<number, number>();
  private readonly news: Signal;
  private stored: (StoredMap & { map: ClusterMap; change?: MapChange }) | undefined;
  private loadedAt = 0;
  private hasNews = false;
  private nextRandomMoveAt = 0;
  private nextAdditionAt = 0;

  constructor(
    private readonly world: World,
    private readonly process: Process,
    private readonly driver: Driver,
    private readonly scenario: Scenario,
    private readonly options: RandomOperatorOptions,
    private readonly rng: Rng,
  ) {
    this.news = new Signal(process.clock);
  }

  async run(): Promise<void> {
    for (let inDoubt = true; ; await this.rest()) {
      if (inDoubt) inDoubt = !(await this.load().then(() => true, ignore));
      if (inDoubt) continue;
      const observed = await this.driver.observe();
      for (const { name, contact } of observed.instances)
        if (contact && !this.polls.has(name)) this.poll(name, contact.admin);
      const map = this.stored ? this.decide(this.stored.map, observed) : this.firstMap(observed);
      if (map && map !== this.stored?.map) inDoubt = !(await this.store(map, observed).catch(ignore));
      // Another operator may have moved on, and may have died before it told any member.
      inDoubt ||= this.process.clock.elapsed() - this.loadedAt > RELOAD_MS;
      inDoubt ||= [...this.reports.values()].some(({ epoch }) => epoch > (this.stored?.map.epoch ?? 0));
    }
  }

  private async rest(): Promise<void> {
    await sleep(this.process.clock, PASS_MS);
    if (!this.hasNews) await this.news.wait(this.scenario.randomMoveMs);
    this.hasNews = false;
  }

  private async load(): Promise<void> {
    const stored = await this.driver.loadMap();
    this.loadedAt = this.process.clock.elapsed();
    this.stored = stored && { ...stored, map: decodeMap(stored.bytes) };
  }

  private async store(map: ClusterMap, { instances }: Observed): Promise<boolean> {
    const bytes = encodeMap(map);
    const version = await this.driver.swapMap(bytes, this.stored?.version);
    if (version === undefined) return false;
    this.stored = { bytes, version, map, change: this.stored && changeBetween(this.stored.map, map) };
    // Those that are not told hear of it from a peer, or at their next poll.
    const share = this.options.mode === 'random' ? this.scenario.notifiedShare : 1;
    for (const { name, contact } of instances) if (contact && this.rng.chance(share)) this.poll(name, contact.admin);
    return true;
  }

  /** Takes over from the poll that is under way. */
  private poll(name: string, admin: MemberAdmin): void {
    const { roundMs } = this.scenario.tuning;
    const turn = (this.polls.get(name) ?? 0) + 1;
    this.polls.set(name, turn);
    const repeat = async (): Promise<void> => {
      while (this.polls.get(name) === turn) {
        // A member whose clock is slow may hold every long poll past its timeout.
        const waitMs = this.silent.has(name) && !this.latestOf(name) ? 0 : 2 * roundMs;
        if (!(await this.brief(name, admin, waitMs))) await sleep(this.process.clock, roundMs / 2);
      }
    };
    this.world.spawn(repeat());
  }

  private async brief(name: string, admin: MemberAdmin, waitMs: number): Promise<boolean> {
    const known = this.latestOf(name)?.epoch ?? 0;
    const { change, bytes, map } = this.stored ?? {};
    const isBehind = map && known < map.epoch;
    const update =
      change?.from === known && this.rng.chance(0.8) ? { mapChanges: [change] } : isBehind && { map: bytes };
    const { repairBandwidth } = this.scenario;
    const report = await admin.sync({ ...update, repairBandwidth, allowExperiments: false, waitMs }).catch(ignore);
    if (!report) return !this.silent.add(name);
    this.silent.delete(name);
    this.reports.delete(report.id);
    this.reports.set(report.id, report);
    this.hasNews = true;
    this.news.notify();
    return true;
  }

  private latestOf(name: string): MemberReport | undefined {
    return [...this.reports.values()].findLast((report) => report.name === name);
  }

  private firstMap({ instances }: Observed): ClusterMap | undefined {
    const { groups, blockSize } = this.scenario;
    if (this.reports.size < instances.length) return undefined;
    const empty = {
      clusterId: CLUSTER_ID,
      epoch: 0,
      blockSize,
      members: [],
      buckets: [],
      nextBucketId: 1,
      bucketsChangedAt: 0,
      groups: [],
    };
    const draft = new Draft(empty);
    admitAndMarkGone(draft, this.reports, () => false);
    for (let group = 0; group < groups; group++)
      draft.setGroup(group, { current: this.invent(draft, [...this.reports.keys()])! });
    return draft.finish();
  }

  private decide(map: ClusterMap, observed: Observed): ClusterMap {
    for (const [id, report] of this.reports) this.reports.set(id, renumbered(report, map));
    const draft = new Draft(map);
    admitAndMarkGone(draft, this.reports, (id) => this.options.isWiped(id));
    serveBuckets(map, draft, this.reports);
    this.reopenForgotten(draft);
    // Late, so that some requests are under way when the members start to keep promises.
    if (!map.upgraded && this.rng.chance(0.2)) draft.markUpgraded();
    const gone = goneMembers({ ...map, members: draft.members });
    const living = draft.members.filter(({ id }) => !gone.has(id));
    const up = living.filter(({ id, name }) => this.reports.has(id) && !this.silent.has(name)).map(({ id }) => id);
    const now = this.process.clock.elapsed();
    const randomMove =
      this.options.mode === 'random' && now >= this.nextRandomMoveAt ? this.rng.below(map.groups.length) : -1;
    if (randomMove >= 0) this.nextRandomMoveAt = now + this.scenario.randomMoveMs * 2 * this.rng.random.fraction();
    // Siblings whose moves begin in one epoch share the new rows too.
    const movesSiblings = randomMove >= 0 && !!map.grouping && this.rng.chance(0.5);
    const isMeddledWith = (index: number): boolean =>
      index === randomMove || (movesSiblings && originOf(map, index) === originOf(map, randomMove));
    for (const index of map.groups.keys()) {
      const candidates = this.rng.chance(0.2) ? living.map(({ id }) => id) : up;
      const changed =
        this.advance(draft, index, gone, up) ??
        (isMeddledWith(index) ? this.meddle(draft, index, candidates) : undefined);
      if (changed) draft.setGroup(index, changed);
    }
    if (up.length < this.scenario.fewestMembers && this.options.mode !== 'random') this.addMember(observed);
    const finished = draft.finish();
    if (whyNoRegrouping(finished)) return finished;
    const unchanged = { ...finished, epoch: draft.epoch };
    const regrouped = this.regroup(unchanged, randomMove >= 0);
    return regrouped === unchanged ? finished : regrouped;
  }

  private regroup(map: ClusterMap, mayAdd: boolean): ClusterMap {
    const { rng } = this;
    const { splitShare } = this.scenario;
    if (splitShare === 0) return map;
    const tidy = rng.chance(0.3) ? withoutUnusedGroups(map) : map;
    if (!mayAdd || !rng.chance(splitShare)) return tidy;
    const more =
      tidy.buckets.length > 0 && rng.chance(0.6)
        ? withOwnGroups(tidy, rng.pick(tidy.buckets).id)
        : withSplit(tidy, rng.pick(setsOf(tidy)));
    return more.groups.length <= MOST_GROUPS ? more : tidy;
  }

  private addMember({ instances }: Observed): void {
    const now = this.process.clock.elapsed();
    if (now < this.nextAdditionAt) return;
    this.nextAdditionAt = now + this.scenario.tuning.roundMs;
    this.driver.act({ kind: 'add', name: `${CLUSTER_NAME}-${instances.length + 1}` }).catch(ignore);
  }

  private reopenForgotten(draft: Draft): void {
    const now = this.process.clock.elapsed();
    for (const { id, closedAt } of draft.buckets) {
      if (closedAt === undefined) continue;
      if (!this.closedSince.has(closedAt)) this.closedSince.set(closedAt, now);
      if (now - this.closedSince.get(closedAt)! > this.scenario.closedBucketMs)
        grant(draft, { kind: 'reopen', id, closedAt });
    }
  }

  /** The step that the group needs, if any. */
  private advance(draft: Draft, index: number, gone: ReadonlySet<MemberId>, up: MemberId[]): Group | undefined {
    const group = draft.group(index);
    const { current, next, loss, ...rest } = group;
    const calm = this.options.mode !== 'random';
    const isOut = (member: MemberId): boolean => gone.has(member) || (calm && !up.includes(member));
    if (current.members.every((member) => this.options.isWiped(member) && gone.has(member))) {
      const fresh = this.invent(draft, up);
      const emptied = withRetired(next ? withRetired(group, next, draft.epoch) : group, current, draft.epoch);
      return fresh && { ...emptied, current: { ...fresh, fresh: true }, loss: 'all' };
    }
    if (next && [...next.members, next.mover].some(isOut)) return withRetired(group, next, draft.epoch);
    const finished =
      calm || this.rng.chance(this.scenario.promptness) ? promoted(group, index, draft.epoch, this.reports) : undefined;
    if (finished) return finished;
    const dropped = droppable(group, this.reports, gone);
    if (dropped.length > 0) return { ...group, retired: group.retired!.filter((old) => !dropped.includes(old)) };
    if (loss && this.options.acceptsLoss) return { ...rest, current, ...(next && { next }) };
    if (next)
      return calm && this.slotsOf(index, next).some((slot) => slot.corrupt)
        ? withRetired(group, next, draft.epoch)
        : undefined;
    const slots = this.slotsOf(index, current);
    const damaged = current.members.some(isOut) || slots.some((slot) => slot.corrupt);
    const wasteful =
      this.options.mode === 'tidy' &&
      slots.some((slot) => slot.objects === 0 && slot.tombstones + slot.orphanBytes > 0);
    return damaged || wasteful ? this.startMove(draft, index, group, up, wasteful) : undefined;
  }

  private slotsOf(index: number, { generation, members }: Placement): SlotReport[] {
    const slots = members.flatMap((member) => this.reports.get(member)?.slots ?? []);
    return slots.filter((slot) => slot.group === index && slot.generation === generation);
  }

  private meddle(draft: Draft, index: number, candidates: MemberId[]): Group | undefined {
    const { rng } = this;
    const group = draft.group(index);
    const { next } = group;
    const purge = rng.chance(this.scenario.purgeShare);
    if (candidates.length === 0) return undefined;
    if (!next) return this.startMove(draft, index, group, candidates, purge);
    const action = rng.weighted({ wait: 5, abandon: 1, replace: 1, handOver: 1 });
    if (action === 'handOver') return { ...group, next: { ...next, mover: rng.pick(candidates) } };
    if (action === 'wait') return undefined;
    const abandoned = withRetired(group, next, draft.epoch);
    return action === 'abandon' ? abandoned : this.startMove(draft, index, abandoned, candidates, purge);
  }

  private startMove(
    draft: Draft,
    index: number,
    group: Group,
    candidates: MemberId[],
    purge: boolean,
  ): Group | undefined {
    const placement = this.invent(draft, candidates, group.current);
    if (!placement) return undefined;
    const next = { ...placement, mover: this.rng.pick(candidates), ...(purge && { purge }) };
    const isCorrupt = (member: MemberId): boolean =>
      !!this.reports.get(member)?.slots.some((slot) => slot.group === index && slot.corrupt);
    return withMove(group, next, (member) => draft.upgraded && !isCorrupt(member) && this.rng.chance(0.9));
  }

  /** Any layout on any members. Often many keep their slots, so that fragments are shared. */
  private invent(draft: Draft, candidates: MemberId[], old?: Placement): Placement | undefined {
    const { rng, scenario } = this;
    const fitting = scenario.layouts.filter((layout) => parseLayout(layout).slots.length <= candidates.length);
    if (fitting.length === 0) return undefined;
    const layout = old && fitting.includes(old.layout) && rng.chance(0.6) ? old.layout : rng.pick(fitting);
    const slots = parseLayout(layout).slots.length;
    const count = Math.min(candidates.length, Math.max(slots + rng.pick([0, 0, 0, 1, 2]), rng.chance(0.9) ? 3 : 0));
    const loyalty = rng.pick([0, 0.7, 0.7, 1]);
    const kept = Array.from({ length: count }, (_, slot) => old?.members[slot]).map((member) =>
      member && candidates.includes(member) && rng.chance(loyalty) ? member : undefined,
    );
    const others = rng.shuffle(candidates.filter((member) => !kept.includes(member)));
    return { generation: draft.epoch, layout, members: kept.map((member) => member ?? others.pop()!) };
  }
}
