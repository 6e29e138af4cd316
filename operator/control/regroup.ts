// Splits groups, and gives buckets their own. It comes after every other step, so that a pass sees one numbering.
import { MAX_GROUPS, parentsOf, regroupedAt, setOfGroup, setsOf, type GroupSet } from '../../cluster/grouping.ts';
import { whyNoOwnGroups, whyNoRegrouping, withOwnGroups, withoutUnusedGroups } from '../../cluster/grouping.ts';
import { withSplit, type Grouped } from '../../cluster/grouping.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import type { MemberReport, SlotReport } from '../../cluster/member.ts';
import { FEWEST_GROUPS, groupCountFor } from '../../model/placement/groups.ts';
import type { Draft } from './draft.ts';
import type { ControlMemory } from './memory.ts';
import type { Observed } from './observe/observe.ts';
import type { Pass } from './pass.ts';
import type { Planned } from './plan/plan.ts';
import type { Observation } from './types.ts';

/**
 * Rule S5. A member numbers groups by its own map. What it says of a slot holds for each group that has come from it,
 * but for the sizes. Its moves begin again under the new map, so their reports count for nothing.
 */
export function renumbered(report: MemberReport, map: Grouped): MemberReport {
  if (regroupedAt(report) === regroupedAt(map)) return report;
  const theirs = { grouping: report.grouping, groups: { length: map.grouping?.origins ?? map.groups.length } };
  const byParent = new Map<number | undefined, SlotReport[]>();
  for (const slot of report.slots) byParent.set(slot.group, [...(byParent.get(slot.group) ?? []), slot]);
  const slots = parentsOf(map, theirs).flatMap((parent, group) =>
    (byParent.get(parent) ?? []).map((slot): SlotReport => {
      const [from, to] = [setOfGroup(theirs, slot.group), setOfGroup(map, group)];
      const part = (amount: number): number => (from.bucket === to.bucket ? (amount * from.count) / to.count : 0);
      const sizes = { objectBytes: part(slot.objectBytes), fragmentBytes: part(slot.fragmentBytes) };
      const objects = Math.round(part(slot.objects));
      return { ...slot, ...sizes, group, objects, tombstones: 0, orphanBytes: 0, estimated: true };
    }),
  );
  const mirror = report.mirror && { mirror: { ...report.mirror, groups: [], refilled: [] } };
  return { ...report, grouping: map.grouping, slots, moves: [], readGroups: [], ...mirror };
}

export function withReportsRenumbered(observation: Observation, map: ClusterMap): Observation {
  if (observation.instances.every(({ report }) => !report || regroupedAt(report) === regroupedAt(map)))
    return observation;
  const instances = observation.instances.map((each) => ({
    ...each,
    report: each.report && renumbered(each.report, map),
  }));
  return { ...observation, instances };
}

/** How many groups the set should have. A bucket with a small part of the data may lie on the members less evenly. */
function wantedCount(pass: Pass<ControlMemory>, map: ClusterMap, set: GroupSet, members: number): number {
  const { stored } = pass.working;
  const [first, end] = [set.first, set.first + set.count];
  const bytes = stored?.groups.subarray(first, end).reduce((sum, each) => sum + each, 0) ?? 0;
  const share = set.bucket === undefined ? 1 : bytes / (stored?.total || 1);
  const layouts = map.groups.slice(first, end).map(({ current, next }) => next ?? current);
  const forMembers = groupCountFor(members * Math.sqrt(share), layouts);
  // A small cluster keeps the groups that it was made with, even if a person asked for few.
  return Math.max(forMembers > FEWEST_GROUPS ? forMembers : 0, bytes / pass.tuning.groupBytes);
}

function nameOf({ buckets }: ClusterMap, bucket: number | undefined): string {
  return bucket === undefined ? 'The cluster' : `The bucket ${buckets.find(({ id }) => id === bucket)!.name}`;
}

function withSplits(pass: Pass<ControlMemory>, before: ClusterMap, members: number): ClusterMap {
  const wishes = setsOf(before).map((set) => ({ ...set, wanted: wantedCount(pass, before, set, members) }));
  let map = before;
  // Those that lack the most come first, in case the limit is reached.
  for (const { bucket, count, wanted } of wishes.sort((a, b) => b.wanted / b.count - a.wanted / a.count)) {
    let reached = count;
    for (; reached < wanted && map.groups.length + reached <= MAX_GROUPS; reached *= 2)
      map = withSplit(map, { bucket });
    if (reached > count)
      pass.decide('GroupsSplit', `${nameOf(map, bucket)} has grown, so its ${count} groups are split into ${reached}.`);
  }
  return map;
}

function withWantedGroups(pass: Pass<ControlMemory>, before: ClusterMap, wanted: ReadonlySet<number>): ClusterMap {
  let map = before;
  for (const { id } of wanted.size > 0 ? before.buckets : []) {
    if (!wanted.has(id) || setsOf(map).some(({ bucket }) => bucket === id) || whyNoOwnGroups(map)) continue;
    map = withOwnGroups(map, id);
    pass.decide('GroupsSplit', `${nameOf(map, id)} is given ${setsOf(map).at(-1)!.count} groups of its own.`);
  }
  return map;
}

function renumberClustered(pass: Pass<ControlMemory>, before: ClusterMap, map: ClusterMap): void {
  const { arrangement } = pass.kept;
  if (!arrangement?.clustered) return;
  const old = new Set<number | undefined>(arrangement.clustered);
  const clustered = parentsOf(map, before).flatMap((parent, group) => (old.has(parent) ? group : []));
  pass.keep({ arrangement: { ...arrangement, clustered } });
  pass.note({ scattering: undefined });
}

/** `acted` is the map as the other steps left it. */
export function regroup(
  pass: Pass<ControlMemory>,
  draft: Draft,
  acted: ClusterMap,
  { roster }: Observed,
  { classes: [{ goal }], repairs }: Planned,
): ClusterMap {
  const { mode } = pass.settings;
  // Every move begins again, which a repair should be spared, and an experiment follows groups by their numbers.
  if (mode === 'pause' || repairs.due > 0 || pass.observation.injected || whyNoRegrouping(acted)) return acted;
  const before = { ...acted, epoch: draft.epoch };
  let map = withWantedGroups(pass, withoutUnusedGroups(before), draft.wantOwnGroups);
  // A split is never undone, so it waits until the members that it is for are there.
  const members = [...roster.values()].filter(({ up }) => up).length >= goal.members ? goal.members : 0;
  if (map === before && mode === 'manage') map = withSplits(pass, map, members);
  if (map === before) return acted;
  renumberClustered(pass, before, map);
  pass.reached(pass.now + 1);
  return map;
}
