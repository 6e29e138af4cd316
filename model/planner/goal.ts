import { YEAR_MS } from '../../base/units.ts';
import { ROUNDING } from '../math/rounding.ts';
import type { Prediction, Shape } from '../types.ts';
import type { Candidate } from './shapes.ts';
import type { Sizing } from './sizing.ts';
import type { PlanRequest } from './types.ts';

/** What a search asks of the groups. It is the target, unless a margin tightens it or the bounds loosen it. */
export interface Goal {
  /** Without the requests that are sent to a dead member. */
  unavailability: (sizing: Sizing) => number;
  annualLossProbability: number;
  /** The limit on loss is the floor, which leaves out what no layout can avoid. */
  isFloor?: boolean;
  lossEventsPerYear: number;
  survive: Prediction['survives'];
  /** `planned` keeps room to grow and repair. `stored` only asks that what is stored fits. */
  room: 'planned' | 'stored' | 'any';
  preferredStrategyOnly?: boolean;
}

/** No layout is asked to be better than this share of what routing loses anyway. */
const NEGLIGIBLE_BESIDE_ROUTING = 0.01;

export function goalOf({ settings: { target } }: PlanRequest, margin = 1): Goal {
  return {
    unavailability: ({ fleet: { routing } }) =>
      Math.max(target.unavailability - routing, routing * NEGLIGIBLE_BESIDE_ROUTING) / margin,
    annualLossProbability: (target.annualLossProbability ?? target.lossFloor ?? Infinity) / margin,
    isFloor: target.annualLossProbability === undefined,
    lossEventsPerYear: YEAR_MS / (target.meanTimeToDataLossMs ?? 0) / margin,
    survive: target.survive,
    room: 'planned',
  };
}

export function roomTaken(sizing: Sizing, shape: Candidate, goal: Goal): number {
  if (goal.room === 'any') return 0;
  return goal.room === 'planned' ? sizing.plannedFill(shape) : sizing.overflow(shape);
}

/** Each risk as a share of what the goal allows. */
export function budgetSharesOf(sizing: Sizing, shape: Shape, goal: Goal, mix?: readonly Shape[]): number[] {
  const risk = sizing.risk(shape, mix);
  return [
    risk.quorumUnavailability / goal.unavailability(sizing),
    (goal.isFloor ? risk.avoidableLossProbability : risk.annualLossProbability) / goal.annualLossProbability,
    risk.lossEventsPerYear / goal.lossEventsPerYear,
  ];
}

export function isEligible(sizing: Sizing, shape: Candidate, { survive }: Goal): boolean {
  if (shape.peers > sizing.members || shape.readSpare < survive.members) return false;
  const { members, zones } = sizing.survives(shape);
  return members >= survive.members && zones >= survive.zones;
}

/** Raw bytes first, then repair traffic, then how many members reads can do without, then peers. */
function costsOf(sizing: Sizing, shape: Candidate): number[] {
  return [shape.overhead, sizing.risk(shape).repairBytes, -shape.readSpare, shape.peers];
}

function isCheaper(costs: readonly number[], than: readonly number[]): boolean {
  const differs = costs.findIndex((cost, index) => Math.abs(cost - than[index]!) > Math.abs(cost) * 1e-12);
  return differs >= 0 && costs[differs]! < than[differs]!;
}

/** The cheapest shape that meets the goal on any of these sizings. Ties go to the first. */
export function cheapestShape(
  sizings: readonly Sizing[],
  candidates: readonly Candidate[],
  goal: Goal,
): Candidate | undefined {
  const found = sizings.flatMap((sizing) => cheapestOn(sizing, candidates, goal) ?? []);
  return found.reduce((best, other) => (isCheaper([other.overhead], [best!.overhead]) ? other : best), found[0]);
}

function cheapestOn(sizing: Sizing, candidates: readonly Candidate[], goal: Goal): Candidate | undefined {
  let best: Candidate | undefined;
  let losesData: string | undefined;
  for (const shape of candidates) {
    if (best && shape.overhead > best.overhead * (1 + ROUNDING)) break;
    // Witnesses hold no data, so more of them cannot fix that.
    if (shape.layout === losesData) continue;
    if (shape.peers > sizing.members || roomTaken(sizing, shape, goal) > 1 || !isEligible(sizing, shape, goal))
      continue;
    const [unavailability, ...losses] = budgetSharesOf(sizing, shape, goal);
    if (losses.some((used) => used > 1)) losesData = shape.layout;
    if (![unavailability!, ...losses].every((used) => used <= 1)) continue;
    if (!best || isCheaper(costsOf(sizing, shape), costsOf(sizing, best))) best = shape;
  }
  return best;
}
