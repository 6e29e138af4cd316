// The order of repairs, where groups have different targets.
import { allSlots, countSlots, parseLayout } from '../../../cluster/codes/layout.ts';
import { isInSet } from '../../../cluster/grouping.ts';
import type { Group } from '../../../cluster/map.ts';
import { chanceWithin, choose } from '../../../model/math/binomial.ts';
import type { Prediction } from '../../../model/types.ts';
import type { Repair } from '../observe/damage.ts';
import type { Planning } from './planning.ts';

interface Judged {
  planning: Planning;
  prediction: Prediction;
}

/**
 * The chance that the group is lost while a volume is repaired, as a share of what its target allows in a year. From 1 on
 * it misses the target, and is no more urgent for having a stricter one. Nor is it for one that its layout never met.
 */
function urgencyOf({ health }: Repair, { current }: Group, { planning, prediction }: Judged): number {
  if (!health.serves) return 1;
  const { settings, rates } = planning.request;
  const { annualLossProbability, lossFloor = 0 } = settings.target;
  const allowed = Math.max(annualLossProbability ?? lossFloor, prediction.avoidableLossProbability, Number.MIN_VALUE);
  const [left, fatal] = [countSlots(health.whole & allSlots(parseLayout(current.layout))), health.spare + 1];
  const volumeLost = chanceWithin(1 / rates.volumeLifetimeMs, prediction.repairMs);
  return Math.min(1, (choose(left, fatal) * volumeLost ** fatal) / allowed);
}

/** The nearest to missing its own target first. Those that miss it stay in their order, the least to spare first. */
export function byUrgency(repairs: readonly Repair[], groups: readonly Group[], classes: readonly Judged[]): Repair[] {
  const classOf = ({ index }: Repair): Judged => classes.find(({ planning }) => isInSet(planning.set, index))!;
  return repairs
    .map((repair) => ({ repair, urgency: urgencyOf(repair, groups[repair.index]!, classOf(repair)) }))
    .sort((a, b) => b.urgency - a.urgency)
    .map(({ repair }) => repair);
}
