import { isDeepStrictEqual } from 'node:util';
import { sinceOf, type IssuedKey, type NextPlacement } from '../../cluster/map.ts';
import type { Bucket, ClusterMap, Cursor, Group, Grouping, MapMember, MemberId, Placement } from '../../cluster/map.ts';
import type { MapMirror } from '../../cluster/mirror.ts';

/** The next map, copied only where it changes. */
export class Draft {
  /** The epoch that it will have, if anything changes. */
  readonly epoch: number;
  private map: ClusterMap;
  /** A copy of the groups that has not been handed out, and so may be changed in place. */
  private unshared: Group[] | undefined;

  /** The ids of the buckets that are to have groups of their own. They get them as the pass ends, if they can. */
  readonly wantOwnGroups = new Set<number>();

  private readonly commits = new Map<MemberId, Cursor & { epoch: number }>();

  constructor(private readonly base: ClusterMap) {
    this.map = base;
    this.epoch = base.epoch + 1;
    for (const [id, cursor] of Object.entries(base.storedCommits ?? {})) this.commits.set(id, cursor);
  }

  get members(): readonly MapMember[] {
    return this.map.members;
  }

  get buckets(): readonly Bucket[] {
    return this.map.buckets;
  }

  /** The groups as they are now. Later changes do not show in the result, so work on it can be cached. */
  get groups(): readonly Group[] {
    this.unshared = undefined;
    return this.map.groups;
  }

  get grouping(): Grouping | undefined {
    return this.map.grouping;
  }

  get mirror(): MapMirror | undefined {
    return this.map.mirror;
  }

  setMirror(mirror: MapMirror | undefined): void {
    const { mirror: old, ...rest } = this.map;
    if (!isDeepStrictEqual(mirror, old)) this.map = { ...rest, ...(mirror && { mirror }) };
  }

  get upgraded(): boolean {
    return this.map.upgraded === true;
  }

  markUpgraded(): void {
    this.change({ upgraded: true });
  }

  group(index: number): Group {
    return this.map.groups[index]!;
  }

  setGroup(index: number, group: Group): void {
    if (!this.unshared) this.change({ groups: (this.unshared = [...this.map.groups]) });
    this.unshared[index] = group;
  }

  addMember(member: MapMember): void {
    this.change({ members: [...this.members, member] });
  }

  changeMember(id: MemberId, changes: Partial<MapMember>): void {
    this.change({ members: this.members.map((member) => (member.id === id ? { ...member, ...changes } : member)) });
  }

  dropMember(id: MemberId): void {
    this.change({ members: this.members.filter((member) => member.id !== id) });
  }

  addBucket(name: string, createdAt: number): void {
    const { nextBucketId: id, publicAccess } = this.map;
    this.setBuckets([...this.buckets, { id, name, createdAt, ...(publicAccess && { publicAccess }) }]);
    this.change({ nextBucketId: id + 1 });
  }

  setPublicAccess(publicAccess: ClusterMap['publicAccess']): void {
    const { publicAccess: old, ...rest } = this.map;
    if (publicAccess !== old) this.map = { ...rest, ...(publicAccess && { publicAccess }) };
  }

  setBuckets(buckets: readonly Bucket[]): void {
    this.change({ buckets, bucketsChangedAt: this.epoch });
  }

  /** Notes where the volumes stood at the end of a move. */
  noteCommits(cursors: Readonly<Record<MemberId, Cursor>>): void {
    for (const [id, cursor] of Object.entries(cursors)) {
      const known = this.commits.get(id);
      this.commits.set(id, { ...(known && known.commit > cursor.commit ? known : cursor), epoch: this.epoch });
    }
  }

  /** For changes that no member asked for, and which so leave the members' requests in force. */
  amendBuckets(amend: (bucket: Bucket) => Bucket): void {
    const buckets = this.buckets.map(amend);
    if (!isDeepStrictEqual(buckets, this.buckets)) this.change({ buckets });
  }

  get keys(): readonly IssuedKey[] {
    return this.map.keys ?? [];
  }

  setKeys(keys: readonly IssuedKey[]): void {
    if (!isDeepStrictEqual(keys, this.keys)) this.change({ keys });
  }

  /** The map that it began as, unless something changed. */
  finish(storedEpochsOf?: () => Record<MemberId, number>): ClusterMap {
    if (this.map === this.base) return this.base;
    if (!storedEpochsOf) return { ...this.map, epoch: this.epoch };
    const storedEpochs = storedEpochsOf();
    const { storedCommits: _old, ...map } = this.map;
    const commits = [...this.commits].filter(([id, { epoch }]) => (storedEpochs[id] ?? Infinity) < epoch);
    const storedCommits = Object.fromEntries(commits);
    return { ...map, epoch: this.epoch, storedEpochs, ...(commits.length > 0 && { storedCommits }) };
  }

  private change(changes: Partial<ClusterMap>): void {
    this.map = { ...this.map, ...changes };
  }
}

/** The group without its `next`, and with `leaving` among its retired placements. */
export function withRetired(group: Group, leaving: Placement, retiredAt: number): Group {
  const { next: _next, ...rest } = group;
  return { ...rest, retired: [...(group.retired ?? []), { ...bare(leaving), retiredAt }] };
}

export function bare({ generation, layout, members, since }: Placement): Placement {
  return { generation, layout, members, ...(since && { since }) };
}

/**
 * The group with a move begun. Members that stay in their slots keep their records, if `mayKeep` allows (rule 6). A purge
 * keeps none, and nor does a move that would keep all: that one is made to leave garbage behind.
 */
export function withMove(group: Group, next: NextPlacement, mayKeep: (member: MemberId) => boolean): Group {
  if (next.purge) return { ...group, next, purgedAt: next.generation };
  const { current } = group;
  const kept = next.members.filter(
    (member, slot) => next.layout === current.layout && current.members[slot] === member && mayKeep(member),
  );
  if (kept.length === 0 || kept.length === next.members.length) return { ...group, next };
  const since = next.members.map((member) => (kept.includes(member) ? sinceOf(current, member) : next.generation));
  return { ...group, next: { ...next, since } };
}
