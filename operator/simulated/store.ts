// The data of a simulated cluster: where it is, what is moving, and what cannot be served.
import { canRebuild, parseLayout } from '../../cluster/codes/layout.ts';
import { parentsOf, regroupedAt, setOfGroup } from '../../cluster/grouping.ts';
import { activePlacements, maskOf, type ClusterMap, type Group, type Placement } from '../../cluster/map.ts';
import type { SlotReport } from '../../cluster/member.ts';
import { profileOf } from '../../model/risk/profile.ts';
import { minorityOf } from '../../model/risk/peers.ts';
import { servesWith } from '../control/observe/health.ts';
import { type Flow, type Limits, speedsOf } from './caps.ts';
import { costOf, isDone, type Copier, type Transfer } from './copier.ts';
import type { Ledger } from './ledger.ts';
import { wholeSlot, type SimulatedMember } from './member.ts';

/** About what the calls of a move with no objects take. */
const EMPTY_MOVE_BYTES = 2048;

export class Store {
  map: ClusterMap | undefined;
  /** What users have stored in a group, on average. */
  groupBytes = 0;
  /** By group, where they are not all the same. */
  private unevenBytes: readonly number[] | undefined;
  /** Raw bytes for each stored byte. */
  overhead = 0;
  /** The members whose volumes work, by identity. */
  readonly volumes = new Map<string, SimulatedMember>();
  /** When each volume that a group may still name was lost, and those groups. */
  private readonly lost = new Map<string, { atMs: number; groups: Set<number> }>();
  private readonly destroyedGenerations = new Map<number, number>();
  private readonly moves = new Map<number, { transfer: Transfer; copier: Copier }>();
  private readonly busy = new Set<Copier>();
  private knownEndMs: number | undefined;
  /** Every placement so far serves with this many members missing. */
  private tolerance = Infinity;

  /** With `limits`, in bytes a second, moves also contend for their senders' caps. */
  constructor(
    private readonly ledger: () => Ledger,
    private readonly limits?: Limits,
  ) {}

  /** A move with nothing to send is done as soon as it begins. */
  get hasEmptyMoves(): boolean {
    return [...this.moves.values()].some(({ transfer }) => transfer.networkBytes === 0 && !transfer.stalled);
  }

  get isMoving(): boolean {
    return this.moves.size > 0;
  }

  /** Of the moves in the map, the share that has nothing left to send. */
  get endedShare(): number {
    return [...this.moves.values()].filter(({ transfer }) => isDone(transfer)).length / this.moves.size;
  }

  get nextEndMs(): number {
    if (this.knownEndMs === undefined && this.limits) this.shareCaps(this.limits);
    return (this.knownEndMs ??= [...this.busy].reduce((first, copier) => Math.min(first, copier.nextEndMs), Infinity));
  }

  private shareCaps(limits: Limits): void {
    const running = [...this.busy].flatMap((copier) => copier.running());
    const flows = running.map(({ group, networkBytes }) => ({
      ...this.flowOf(this.map!.groups[group]!),
      most: limits.leastMs && (1000 * networkBytes) / limits.leastMs(group),
    }));
    for (const [at, speed] of speedsOf(flows, limits).entries()) running[at]!.bytesPerMs = speed / 1000;
  }

  /** A slot whose holder answers is handed on. Otherwise the mover reads enough to decode, from its own zone first. */
  private flowOf({ current, next }: Group): Flow {
    const { mover, members } = next!;
    const answers = (id: string): boolean => this.volumes.get(id)?.answers ?? false;
    const { slots, shares } = profileOf(current.layout);
    const leaving = current.members.slice(0, slots).filter((id, slot) => id !== members[slot]);
    if (leaving.every(answers)) return { mover, senders: leaving };
    const isNear = (id: string): number => Number(this.volumes.get(id)!.zone === this.volumes.get(mover)?.zone);
    const holders = current.members.slice(0, slots).filter(answers);
    return { mover, senders: holders.sort((a, b) => isNear(b) - isNear(a)).slice(0, Math.round(1 / shares.at(-1)!)) };
  }

  /** Whether a volume is lost, and some group still names it. */
  isMissed(id: string): boolean {
    return this.lost.has(id);
  }

  private maskOf(placement: Placement, state: 'serves' | 'answers' | 'hasVolume'): number {
    return maskOf(placement, (id) => this.volumes.get(id)?.[state] === true);
  }

  survives(placement: Placement): boolean {
    return canRebuild(parseLayout(placement.layout), this.maskOf(placement, 'hasVolume'));
  }

  /** Whether the operator has something to do now: a repair has ended, or a member has run out of moves. */
  advance(nowMs: number): boolean {
    let news = false;
    for (const copier of this.busy) {
      const ended = copier.advance(nowMs);
      news ||= ended.some(({ purpose }) => purpose === 'repair') || (ended.length > 0 && copier.isIdle);
    }
    this.knownEndMs = undefined;
    return news;
  }

  bytesIn(group: number): number {
    return this.unevenBytes?.[group] ?? this.groupBytes;
  }

  /** Call before the first `adopt`. */
  setGroupBytes(bytes: readonly number[]): void {
    this.unevenBytes = bytes;
    this.groupBytes = bytes.reduce((total, each) => total + each, 0) / bytes.length;
  }

  resize(storedBytes: number): void {
    const groupBytes = storedBytes / this.map!.groups.length;
    if (groupBytes === this.groupBytes) return;
    this.groupBytes = groupBytes;
    this.unevenBytes = undefined;
    this.map!.groups.forEach(({ current }, index) => this.fill(index, current));
  }

  private fill(index: number, { generation, layout, members }: Placement): void {
    const { shares } = profileOf(layout);
    let report: SlotReport | undefined;
    for (const [slot, id] of members.entries()) {
      const bytes = this.bytesIn(index) * (shares[slot] ?? 0);
      if (report?.fragmentBytes !== bytes) report = wholeSlot(index, generation, this.bytesIn(index), bytes);
      this.volumes.get(id)?.hold(report, index);
    }
  }

  loseVolume(member: SimulatedMember, nowMs: number): void {
    const groups = new Set(member.groups);
    if (groups.size > 0) this.lost.set(member.id!, { atMs: nowMs, groups });
    this.volumes.delete(member.id!);
    member.loseVolume();
    this.ledger().volumesLost++;
    for (const index of groups) {
      const { current } = this.map!.groups[index]!;
      if (this.survives(current) || this.destroyedGenerations.get(index) === current.generation) continue;
      // Its owners write it again, so that the run goes on with as much data.
      this.destroyedGenerations.set(index, current.generation);
      this.ledger().groupsLost++;
    }
  }

  /** Call after `advance`, whenever members have come or gone. A move needs enough of `current`, and all of `next`. */
  reviewMoves(): void {
    for (const [index, { transfer }] of this.moves) transfer.stalled = this.isStalled(this.map!.groups[index]!);
    this.knownEndMs = undefined;
  }

  private isStalled({ current, next }: Group): boolean {
    if (!next!.members.every((id) => this.volumes.get(id)?.answers)) return true;
    const [answering, existing] = [this.maskOf(current, 'answers'), this.maskOf(current, 'hasVolume')];
    return answering !== existing && !canRebuild(parseLayout(current.layout), answering);
  }

  /** The share of the groups that take no writes, when these members are out. */
  blockedShare(out: ReadonlySet<SimulatedMember>): number {
    if (out.size + this.lost.size <= this.tolerance) return 0;
    const missing = new Map<number, number>();
    for (const { groups } of [...out, ...this.lost.values()]) {
      for (const index of groups) missing.set(index, (missing.get(index) ?? 0) + 1);
    }
    const serves = (placement: Placement): boolean => servesWith(placement, this.maskOf(placement, 'serves'));
    let blocked = 0;
    for (const [index, count] of missing) {
      if (count > this.tolerance && !activePlacements(this.map!.groups[index]!).every(serves)) blocked++;
    }
    return blocked && blocked / this.map!.groups.length;
  }

  /** Whether any group's `current` or `next` changed. Call after `advance`. */
  adopt(map: ClusterMap, nowMs: number): boolean {
    if (this.map && regroupedAt(this.map) !== regroupedAt(map)) this.forgetGroups(this.map, map);
    const before = this.map?.groups;
    this.map = map;
    if (before === map.groups) return false;
    let changed = false;
    map.groups.forEach((group, index) => {
      const old = before?.[index];
      if (old === group || (old?.current === group.current && old.next === group.next)) return;
      const overheadOf = (each: Group | undefined): number => (each ? profileOf(each.current.layout).overhead : 0);
      this.overhead += (overheadOf(group) - overheadOf(old)) / map.groups.length;
      for (const { layout, members } of activePlacements(group)) {
        this.tolerance = Math.min(this.tolerance, profileOf(layout).writeSpare, minorityOf(members.length));
      }
      this.change(index, old, group, nowMs);
      changed = true;
    });
    this.knownEndMs = undefined;
    return changed;
  }

  /** The new groups share out their parents' bytes, and are then taken up as a first map's are. Moves begin again. */
  private forgetGroups(old: ClusterMap, map: ClusterMap): void {
    this.setGroupBytes(
      parentsOf(map, old).map((parent, group) => {
        const [from, to] = [setOfGroup(old, parent!), setOfGroup(map, group)];
        return from.bucket === to.bucket ? (this.bytesIn(parent!) * from.count) / to.count : 0;
      }),
    );
    for (const index of old.groups.keys()) this.endMove(index);
    for (const member of this.volumes.values()) member.dropGroups();
    for (const { groups } of this.lost.values()) groups.clear();
    this.destroyedGenerations.clear();
    this.overhead = 0;
    this.map = undefined;
  }

  private change(index: number, old: Group | undefined, group: Group, nowMs: number): void {
    const ledger = this.ledger();
    const names = (each: Group): string[] => [...each.current.members, ...(each.next?.members ?? [])];
    const named = names(group);
    for (const id of old ? names(old) : []) {
      if (named.includes(id)) continue;
      this.volumes.get(id)?.groups.delete(index);
      const loss = this.lost.get(id);
      if (!loss?.groups.delete(index)) continue;
      if (loss.groups.size === 0) this.lost.delete(id);
      if (!old!.current.members.includes(id)) continue;
      ledger.groupsRepaired++;
      ledger.repairingMs += nowMs - loss.atMs;
    }
    for (const id of named) {
      const member = this.volumes.get(id);
      member?.groups.add(index);
      if (!member && !this.lost.has(id)) this.lost.set(id, { atMs: nowMs, groups: new Set() });
      if (!member) this.lost.get(id)!.groups.add(index);
    }
    if (old?.current !== group.current) {
      for (const id of old?.current.members ?? []) this.volumes.get(id)?.hold(undefined, index);
      this.fill(index, group.current);
    }
    if (old?.next !== group.next) this.restartMove(index, group, nowMs);
  }

  private endMove(index: number): void {
    const old = this.moves.get(index);
    if (!old) return;
    old.copier.remove(old.transfer);
    if (old.copier.transfers.length === 0) this.busy.delete(old.copier);
    this.moves.delete(index);
  }

  private restartMove(index: number, group: Group, nowMs: number): void {
    this.endMove(index);
    const { current, next } = group;
    const copier = next && this.volumes.get(next.mover)?.copier;
    if (!copier) return;
    const answers = (id: string): boolean => this.volumes.get(id)?.answers ?? false;
    const { network, written } = costOf(current, next, answers);
    const recodes = current.layout !== next.layout;
    const transfer: Transfer = {
      group: index,
      generation: next.generation,
      purpose: !current.members.every(answers) ? 'repair' : recodes ? 'recode' : 'rebalance',
      networkBytes: network * this.bytesIn(index) + (this.limits?.leastMs ? EMPTY_MOVE_BYTES : 0),
      writtenBytes: written * this.bytesIn(index),
      startedMs: nowMs,
      sentBytes: 0,
      stalled: this.isStalled(group),
    };
    if (recodes) {
      this.ledger().rewrittenBytes += Math.min(1, written) * this.bytesIn(index);
      this.ledger().rewrittenRawBytes += transfer.writtenBytes;
    }
    if (!this.busy.has(copier)) copier.advance(nowMs);
    copier.add(transfer);
    this.busy.add(copier);
    this.moves.set(index, { transfer, copier });
  }
}
