// For each target: what its data costs, what the model expects of it, and whether that is enough.
import { isDeepStrictEqual } from 'node:util';
import type { ClusterStatus, TargetStatus } from '../../../api/cluster-status.ts';
import { YEAR_MS } from '../../../base/units.ts';
import type { ClusterMap } from '../../../cluster/map.ts';
import type { Target } from '../../../cluster/settings.ts';
import { sum } from '../../../model/math/binomial.ts';
import type { ShapeCount } from '../../../model/types.ts';
import { indexOf, indexOfSet } from '../map-index.ts';
import type { Observed } from '../observe/observe.ts';
import type { PlannedClass } from '../plan/plan.ts';
import { meanOverhead, sameCounts } from '../shapes.ts';
import { rounded } from '../words.ts';
import * as verdict from './conditions.ts';
import { predictedStatus } from './estimates.ts';
import type { StatusPass } from './memory.ts';
import type { Mirrored } from './mirror.ts';

/** Whether its groups have the layouts of its goal. */
export function hasArrived({ planning, goal }: PlannedClass, map: Pick<ClusterMap, 'groups'>): boolean {
  return sameCounts(indexOfSet(map.groups, planning.set).shapes, goal.layouts);
}

export function layoutsStatus(shapes: readonly ShapeCount[]): ClusterStatus['layouts'] {
  const layouts = new Map<string, number>();
  for (const { layout, groups } of shapes) layouts.set(layout, (layouts.get(layout) ?? 0) + groups);
  return [...layouts].map(([name, groups]) => ({ name, groups }));
}

/** Raw bytes for each byte that is stored. With nothing stored, those of the cluster's own target. */
export function overheadOfAll(classes: readonly PlannedClass[], { groups }: ClusterMap): number {
  const overheads = classes.map(({ planning }) => meanOverhead(indexOfSet(groups, planning.set).shapes));
  const bytes = classes.map(({ planning }) => planning.request.storedBytes);
  return sum(bytes) > 0 ? sum(overheads.map((overhead, at) => overhead * (bytes[at]! / sum(bytes)))) : overheads[0]!;
}

function askedStatus({ unavailability, annualLossProbability, ...target }: Target): TargetStatus['asked'] {
  return {
    availability: rounded(1 - unavailability, 15),
    ...(annualLossProbability !== undefined && { annualLossProbability }),
    ...(target.meanTimeToDataLossMs !== undefined && { meanYearsToDataLoss: target.meanTimeToDataLossMs / YEAR_MS }),
    survive: target.survive,
  };
}

/** `map` is as this pass leaves it, and so may have a target that the plan was not yet made for. */
export function targetStatus(
  pass: StatusPass,
  planned: PlannedClass,
  mirror: Mirrored,
  { map, servers, serving }: Pick<Observed, 'servers' | 'serving'> & { map: ClusterMap },
): TargetStatus {
  const { bucket, planning, storedBytes, explanation } = planned;
  const { shapes } = indexOfSet(map.groups, planning.set);
  const isCurrent = isDeepStrictEqual(bucket?.target, map.buckets.find(({ id }) => id === bucket?.id)?.target);
  const atGoal = indexOf(map.groups).busy.length === 0 && hasArrived(planned, map);
  const expected =
    isCurrent && planning.kept.goal
      ? verdict.target(planned, servers, mirror, atGoal)
      : verdict.unknown('Planning', 'The target is being planned for.');
  return {
    ...(bucket && { bucket: bucket.name }),
    asked: askedStatus(planning.request.settings.target),
    met: verdict.unlessFailing(expected, serving),
    layouts: layoutsStatus(shapes),
    overhead: rounded(meanOverhead(shapes), 3),
    storedBytes: rounded(storedBytes, 2),
    predicted: predictedStatus(mirror.prediction, pass.settings.failureModel.bursts),
    explanation,
  };
}
