import type { GroupSet } from '../../cluster/grouping.ts';
import type { Group, MemberId } from '../../cluster/map.ts';
import { memoized } from '../../model/math/memoize.ts';
import type { ShapeCount } from '../../model/types.ts';
import { countShapes } from './shapes.ts';

const NONE: readonly number[] = [];

interface Holdings {
  groups: readonly Group[];
  byMember: ReadonlyMap<MemberId, readonly number[]>;
}

/** Most maps differ from the last in a few groups, so the index by member is updated rather than rebuilt. */
let lastHoldings: Holdings | undefined;

function holdingsIn(groups: readonly Group[]): Holdings {
  const before = lastHoldings?.groups.length === groups.length ? lastHoldings : undefined;
  const changed = new Uint8Array(groups.length);
  const gained = new Map<MemberId, number[]>();
  groups.forEach(({ current }, index) => {
    const old = before?.groups[index]!.current;
    if (old === current) return;
    changed[index] = 1;
    for (const id of old?.members ?? []) if (!gained.has(id)) gained.set(id, []);
    for (const id of current.members) if (!gained.get(id)?.push(index)) gained.set(id, [index]);
  });
  if (before && gained.size === 0) return (lastHoldings = { groups, byMember: before.byMember });
  const byMember = new Map(before?.byMember);
  for (const [id, indexes] of gained) {
    const held = merged(byMember.get(id)?.filter((index) => !changed[index]) ?? NONE, indexes);
    if (held.length > 0) byMember.set(id, held);
    else byMember.delete(id);
  }
  return (lastHoldings = { groups, byMember });
}

function merged(a: readonly number[], b: readonly number[]): number[] {
  const both: number[] = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    both.push(j === b.length || (i < a.length && a[i]! < b[j]!) ? a[i++]! : b[j++]!);
  }
  return both;
}

/** Look-ups into a map's groups, each made when it is first needed. A pass that changes nothing makes none. */
class MapIndex {
  /** Groups that have a `next`, a retired placement or a loss. */
  readonly busy: number[] = [];
  readonly moving: number[] = [];
  /** Of each group's `current`. */
  readonly generations: Float64Array;
  private holdings: Holdings | undefined;
  private others: Set<MemberId> | undefined;
  private current: ShapeCount[] | undefined;
  private coming: ShapeCount[] | undefined;

  constructor(private readonly groups: readonly Group[]) {
    this.generations = new Float64Array(groups.length);
    groups.forEach((group, index) => {
      this.generations[index] = group.current.generation;
      if (group.next || group.retired || group.loss) this.busy.push(index);
      if (group.next) this.moving.push(index);
    });
  }

  /** The groups whose `current` names it, in order. Two maps give the same array only if those placements are the same. */
  groupsOf(member: MemberId): readonly number[] {
    return (this.holdings ??= holdingsIn(this.groups)).byMember.get(member) ?? NONE;
  }

  /** Whether any placement names it, as a holder or as a mover. */
  names(member: MemberId): boolean {
    this.others ??= new Set(
      this.busy.flatMap((index) => {
        const { next, retired = [] } = this.groups[index]!;
        return [...(next ? [next.mover, ...next.members] : []), ...retired.flatMap(({ members }) => members)];
      }),
    );
    return this.others.has(member) || this.groupsOf(member).length > 0;
  }

  get shapes(): ShapeCount[] {
    return (this.current ??= countShapes(this.groups.map((group) => group.current)));
  }

  /** The shapes once the moves under way are done. */
  get comingShapes(): ShapeCount[] {
    if (this.moving.length === 0) return this.shapes;
    return (this.coming ??= countShapes(this.groups.map((group) => group.next ?? group.current)));
  }
}

export type { MapIndex };

const indexes = new WeakMap<readonly Group[], MapIndex>();

const slices = new WeakMap<readonly Group[], Map<number, readonly Group[]>>();

/** Of one set's groups alone, which it numbers from 0. */
export function indexOfSet(groups: readonly Group[], { first, count }: GroupSet): MapIndex {
  if (count === groups.length) return indexOf(groups);
  const known = memoized(slices, groups, () => new Map<number, readonly Group[]>());
  return indexOf(memoized(known, first, () => groups.slice(first, first + count)));
}

export function indexOf(groups: readonly Group[]): MapIndex {
  let index = indexes.get(groups);
  if (!index) indexes.set(groups, (index = new MapIndex(groups)));
  return index;
}
