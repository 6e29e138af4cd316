// Which keys each group holds, and how that changes. docs/design/protocol.md, under Splits, says why no data moves.
import { hasBucket, type ClusterMap, type Grouping } from './map.ts';

/** The map of this many groups, all in mid-move, still fits a ConfigMap. */
export const MAX_GROUPS = 8192;
export const MAX_BUCKETS_WITH_GROUPS = 16;

/** A map, or anything else that tells how many groups it has and how they are divided. */
export type Grouped = { readonly groups: { readonly length: number }; readonly grouping?: Grouping };

/** A run of groups that share some keys evenly: those of one bucket, or without `bucket`, those of all the others. */
export interface GroupSet {
  readonly bucket?: number;
  readonly first: number;
  readonly count: number;
}

const setsByGrouping = new WeakMap<Grouping, GroupSet[]>();

/** In the order of their groups. The shared set comes first. */
export function setsOf({ groups, grouping }: Grouped): readonly GroupSet[] {
  if (!grouping) return [{ first: 0, count: groups.length }];
  let sets = setsByGrouping.get(grouping);
  if (!sets) {
    sets = [];
    let first = 0;
    for (const set of grouping.sets) {
      sets.push({ ...set, first });
      first += set.count;
    }
    setsByGrouping.set(grouping, sets);
  }
  return sets;
}

/** The bucket's own groups, or else the shared ones. */
export function setOfBucket(map: Grouped, bucket: number | undefined): GroupSet {
  const sets = setsOf(map);
  return sets.find((set) => set.bucket === bucket) ?? sets[0]!;
}

export function setOfGroup(map: Grouped, group: number): GroupSet {
  return setsOf(map).findLast(({ first }) => first <= group)!;
}

export function isInSet({ first, count }: GroupSet, group: number): boolean {
  return group >= first && group < first + count;
}

export function groupsOfSet({ first, count }: GroupSet): number[] {
  return Array.from({ length: count }, (_, offset) => first + offset);
}

/** The epoch since which each group number has stood for the same keys. */
export function regroupedAt({ grouping }: Pick<Grouped, 'grouping'>): number {
  return grouping?.at ?? 0;
}

function originCount({ groups, grouping }: Grouped): number {
  return grouping?.origins ?? groups.length;
}

/** The group that the cluster was made with, and that this one comes from. Any map of the cluster gives the same. */
export function originOf(map: Grouped, group: number): number {
  return group % originCount(map);
}

/** Every group that comes from the same origin as this one. */
export function siblingsOf(map: Grouped, group: number): number[] {
  const origins = originCount(map);
  return Array.from({ length: map.groups.length / origins }, (_, turn) => turn * origins + (group % origins));
}

/** The high bits of a key's 32-bit hash choose its origin, and the low bits one of the set's groups from that origin. */
export function groupFor(map: Grouped, bucket: number, hash: number): number {
  const origins = originCount(map);
  const origin = Math.floor((hash / 2 ** 32) * origins);
  if (!map.grouping) return origin;
  const { first, count } = setOfBucket(map, bucket);
  return first + (hash % (count / origins)) * origins + origin;
}

/** For each group of `later`, the group of `earlier` that had all its keys. A map that a restore undid may have none. */
export function parentsOf(later: Grouped, earlier: Grouped): (number | undefined)[] {
  return setsOf(later).flatMap(({ bucket, count }) => {
    const from = setOfBucket(earlier, bucket);
    return Array.from({ length: count }, (_, offset) =>
      from.count <= count ? from.first + (offset % from.count) : undefined,
    );
  });
}

/** Why no group can be split, added or removed for now. Losses and refills name groups by their numbers. */
export function whyNoRegrouping({ upgraded, groups, mirror }: ClusterMap): string | undefined {
  if (!upgraded) return 'not every member has been upgraded';
  if (groups.some(({ loss }) => loss)) return 'a loss has not been accepted';
  return mirror?.refills.length ? 'groups are being filled from the mirror' : undefined;
}

/** Which limit keeps a bucket that has no groups of its own from getting them. */
export function whyNoOwnGroups(map: Grouped): string | undefined {
  const [shared, ...own] = setsOf(map);
  if (own.length >= MAX_BUCKETS_WITH_GROUPS)
    return `at most ${MAX_BUCKETS_WITH_GROUPS} buckets can have groups of their own`;
  if (map.groups.length + shared!.count <= MAX_GROUPS) return undefined;
  return `it needs ${shared!.count} groups of its own, and the cluster has ${map.groups.length} of at most ${MAX_GROUPS}`;
}

/** Each group begins as its parent stands, with its moves and its retired placements. `map.epoch` must be a new one. */
function regrouped(map: ClusterMap, sets: readonly Omit<GroupSet, 'first'>[]): ClusterMap {
  const refusal = whyNoRegrouping(map);
  if (refusal) throw new Error(`The groups cannot change, because ${refusal}.`);
  const grouping = {
    at: map.epoch,
    origins: originCount(map),
    sets: sets.map(({ bucket, count }) => ({ ...(bucket !== undefined && { bucket }), count })),
  };
  const parents = parentsOf({ groups: [], grouping }, map);
  if (parents.length > MAX_GROUPS) throw new Error(`A cluster has at most ${MAX_GROUPS} groups.`);
  return { ...map, grouping, groups: parents.map((parent) => map.groups[parent!]!) };
}

/** Splits each group of the set in two. */
export function withSplit(map: ClusterMap, { bucket }: Pick<GroupSet, 'bucket'>): ClusterMap {
  const sets = setsOf(map).map((set) => (set.bucket === bucket ? { ...set, count: 2 * set.count } : set));
  return regrouped(map, sets);
}

/** Splits the bucket's keys off each shared group. It keeps these groups until it is deleted. */
export function withOwnGroups(map: ClusterMap, bucket: number): ClusterMap {
  const { bucket: owner, count } = setOfBucket(map, bucket);
  return owner === bucket ? map : regrouped(map, [...setsOf(map), { bucket, count }]);
}

/** Removes the groups of the buckets that have been deleted. Those after them get lower numbers. */
export function withoutUnusedGroups(map: ClusterMap): ClusterMap {
  const sets = setsOf(map);
  const used = sets.filter(({ bucket }) => bucket === undefined || hasBucket(map, bucket));
  return used.length === sets.length ? map : regrouped(map, used);
}
