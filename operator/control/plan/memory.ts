// What the plan step remembers from one pass to the next.
import type { GroupSet } from '../../../cluster/grouping.ts';
import type { MemberId } from '../../../cluster/map.ts';
import type { Strategy } from '../../../model/policy.ts';
import type { Prediction, ShapeCount } from '../../../model/types.ts';
import type { ChosenWait, ObserveView } from '../observe/memory.ts';
import type { PassView, Writes } from '../pass.ts';

/** The plan that the cluster is being taken to, and is then held at. */
export interface Goal {
  readonly members: number;
  readonly layouts: readonly ShapeCount[];
  /** The parts of the spec that it was chosen for, so that a person's edit can be told from a drift of estimates. */
  readonly spec: string;
}

/** What is remembered for each target. */
export interface GoalMemory {
  readonly goal?: Goal;
  /** Since when a cheaper plan would have done. */
  readonly calmSince?: number;
  readonly advice?: string;
}

export interface RingPlace {
  readonly name: string;
  readonly zone: string;
}

/** The placement strategy in force. */
export interface Arrangement {
  readonly strategy: Strategy;
  readonly neighbourhood?: number;
  /** For chain and buddy. A place outlasts its member until another takes it. */
  readonly ring?: readonly RingPlace[];
  /** The groups that lie as an earlier strategy kept them together, and are yet to be drawn anew. */
  readonly clustered?: readonly number[];
}

/** The last prediction for the real map, and what it was made from. */
export interface CachedPrediction {
  readonly at: number;
  readonly conditions: string;
  readonly groups: unknown;
  readonly shapes: readonly ShapeCount[];
  readonly prediction: Prediction;
  /** The planner would wait to repair, but the real placement would then miss the target. */
  readonly waitingRefused: boolean;
}

export interface PlanMemory {
  kept: GoalMemory & {
    /** By id, the same for each bucket that has groups of its own. */
    readonly bucketGoals?: Readonly<Record<number, GoalMemory>>;
    /** Members to give back, in order. The first is being emptied. */
    readonly surplus: readonly string[];
    readonly arrangement?: Arrangement;
    /** In mode periodic, since when the slots of each member have counted as lost. */
    readonly lostSince?: Readonly<Record<MemberId, number>>;
    /** The last attempt to move members that share a node apart: when it began, how many shared then, and its zones. */
    readonly spreading?: {
      readonly since: number;
      readonly sharing: number;
      readonly zones?: readonly string[];
      readonly isOver?: boolean;
    };
  };
  working: {
    /** What users have stored in each group, the mean size of an object in each set, and the reports that it is from. */
    readonly stored?: {
      readonly groups: Float64Array;
      readonly isCounted: Uint8Array;
      readonly total: number;
      readonly means: ReadonlyMap<GroupSet['bucket'], number | undefined>;
      readonly from: readonly unknown[];
    };
    readonly judged?: ReadonlyMap<GroupSet['bucket'], CachedPrediction>;
    /** Since when a group that waits has had fewer whole slots than its floor asks for. */
    readonly thinSince: ReadonlyMap<number, number>;
  };
}

/** How far earlier passes have moved the data towards the plan. The act step writes it. */
export interface PlanProgress {
  kept: {
    /** The members, layouts and strategy that the data was last seen to have reached. */
    readonly arrivedAt?: string;
  };
  working: {
    /** By group, the generation of the move that places it anew under `strategy`. */
    readonly scattering?: { readonly strategy: string; readonly moves: ReadonlyMap<number, number> };
  };
}

export type PlanView = ObserveView & PassView<PlanMemory & PlanProgress>;
export type PlanPass = PlanView & Writes<PlanMemory & ChosenWait>;

export function goalMemoryOf({ kept }: PlanView, { bucket }: GroupSet): GoalMemory {
  return bucket === undefined ? kept : (kept.bucketGoals?.[bucket] ?? {});
}

/** Of every target, the cluster's first. */
export function goalLayoutsIn({ kept }: Pick<PlanView, 'kept'>): ShapeCount[] {
  return [kept, ...Object.values(kept.bucketGoals ?? {})].flatMap(({ goal }) => goal?.layouts ?? []);
}

export function newPlanMemory(): PlanMemory {
  return { kept: { surplus: [] }, working: { thinSince: new Map() } };
}
