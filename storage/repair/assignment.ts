import { originOf } from '../../cluster/grouping.ts';
import { activePlacements, goneMembers, keptPlacements, sinceOf } from '../../cluster/map.ts';
import type { ClusterMap, MemberId, Placement } from '../../cluster/map.ts';
import { generationOf, generationPrefix, type Generation } from '../volume/schema.ts';

/** One member's part of a map. */
export interface Assignment {
  readonly member: MemberId;
  /** The `current` and `next` placements that name it. */
  readonly placements: readonly { group: number; placement: Placement }[];
  /** The others in those placements, unless they are gone. */
  readonly neighbours: ReadonlySet<MemberId>;
  /** Those whose rows it must keep, for retired placements too, and the groups that it keeps each for. */
  readonly generations: readonly Generation[];
  sharersOf(generation: Generation): readonly number[];
}

const assignments = new WeakMap<ClusterMap, Assignment>();

/** It is needed every second, and takes a search of every slot of the cluster, so it is kept for as long as the map. */
export function assignmentOf(map: ClusterMap, member: MemberId): Assignment {
  const known = assignments.get(map);
  if (known?.member === member) return known;
  const placements: { group: number; placement: Placement }[] = [];
  const sharers = new Map<string, number[]>();
  map.groups.forEach((each, group) => {
    for (const placement of keptPlacements(each)) {
      if (!placement.members.includes(member)) continue;
      if (activePlacements(each).includes(placement)) placements.push({ group, placement });
      const prefix = generationPrefix({ group: originOf(map, group), generation: sinceOf(placement, member) });
      const others = sharers.get(prefix) ?? [];
      if (!others.includes(group)) sharers.set(prefix, [...others, group]);
    }
  });
  const neighbours = new Set(placements.flatMap(({ placement }) => placement.members));
  for (const other of [member, ...goneMembers(map)]) neighbours.delete(other);
  const assignment: Assignment = {
    member,
    placements,
    neighbours,
    generations: [...sharers.keys()].map(generationOf),
    sharersOf: (generation) => sharers.get(generationPrefix(generation)) ?? [],
  };
  assignments.set(map, assignment);
  return assignment;
}
