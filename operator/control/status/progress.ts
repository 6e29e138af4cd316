// How far the work that moves data has got, in the bytes that users stored in the groups that it moves.
import type { ClusterStatus } from '../../../api/cluster-status.ts';
import { SECOND_MS } from '../../../base/units.ts';
import { groupsOfSet } from '../../../cluster/grouping.ts';
import type { Group } from '../../../cluster/map.ts';
import type { ShapeCount } from '../../../model/types.ts';
import { indexOf, indexOfSet } from '../map-index.ts';
import type { Health } from '../observe/health.ts';
import type { Server } from '../observe/lifecycle.ts';
import type { PlannedClass } from '../plan/plan.ts';
import { rounded } from '../words.ts';
import type { StatusPass } from './memory.ts';

export interface Work {
  /** The reason of the condition Reconciling. */
  reason: string;
  groups: readonly Group[];
  health: ReadonlyMap<number, Health>;
  /** Damaged groups whose repair waits on purpose. */
  deferred: ReadonlyMap<number, unknown>;
  classes: readonly PlannedClass[];
  outgoing: readonly Server[];
}

const MOVES_DATA = new Set(['Repairing', 'ChangingLayout', 'RemovingMembers', 'Moving']);

const groupsIn = (shapes: readonly ShapeCount[], layout: string): number =>
  shapes.reduce((sum, shape) => sum + (shape.layout === layout ? shape.groups : 0), 0);

/** Evening out chooses its moves as it goes, so what is left of it is not known. */
function bytesLeft(
  { reason, groups, health, deferred, classes, outgoing }: Work,
  bytes: Float64Array,
): number | undefined {
  const index = indexOf(groups);
  const total = (some: Iterable<number>): number => [...some].reduce((sum, group) => sum + bytes[group]!, 0);
  if (reason === 'Repairing')
    return total([...health.keys()].filter((group) => health.get(group)!.damaged && !deferred.has(group)));
  if (reason === 'RemovingMembers')
    return total(new Set(outgoing.flatMap(({ member }) => (member ? [...index.groupsOf(member.id)] : []))));
  if (reason !== 'ChangingLayout') return undefined;
  return classes.reduce((left, { planning: { set }, goal }) => {
    const { shapes } = indexOfSet(groups, set);
    const leaving = new Map(
      shapes.map(({ layout }) => [layout, Math.max(0, 1 - groupsIn(goal.layouts, layout) / groupsIn(shapes, layout))]),
    );
    return groupsOfSet(set).reduce(
      (sum, group) => sum + bytes[group]! * leaving.get(groups[group]!.current.layout)!,
      left,
    );
  }, 0);
}

export function progressStatus(pass: StatusPass, work: Work): ClusterStatus['progress'] {
  const { reason, groups } = work;
  const bytes = pass.working.stored?.groups;
  if (!bytes || !MOVES_DATA.has(reason)) {
    if (pass.before.progress) pass.note({ progress: undefined });
    return undefined;
  }
  const last = pass.before.progress?.reason === reason ? pass.before.progress : undefined;
  const since = last?.since ?? pass.now;
  let doneBytes = last?.doneBytes ?? 0;
  // Groups that have been split or removed have other numbers, and their moves begin again.
  const isComparable = last && last.groups !== groups && last.groups.length === groups.length;
  for (const group of isComparable ? indexOf(last.groups).moving : []) {
    if (groups[group]!.current.generation !== last!.groups[group]!.current.generation) doneBytes += bytes[group]!;
  }
  pass.note({ progress: { reason, since, doneBytes, groups } });
  const left = bytesLeft(work, bytes);
  if (doneBytes === 0 && !left) return undefined;
  const secondsLeft = left && doneBytes > 0 && Math.ceil(((pass.now - since) / SECOND_MS) * (left / doneBytes));
  return {
    doneBytes: rounded(doneBytes, 3),
    ...(left !== undefined && { leftBytes: rounded(left, 3) }),
    ...(secondsLeft && { secondsLeft: rounded(secondsLeft, 2) }),
  };
}
