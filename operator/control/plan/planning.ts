// Calls the planner for one target, and caches each answer until its inputs change.
import type { GroupSet } from '../../../cluster/grouping.ts';
import type { ClusterSettings } from '../../../cluster/settings.ts';
import type { Estimates } from '../../../model/estimator.ts';
import { missingNodes, remedyFor } from '../../../model/planner/advice.ts';
import { withLeastTraffic } from '../../../model/planner/least-traffic.ts';
import { evaluate, plan as findPlan } from '../../../model/planner/plan.ts';
import { PLANNED_FILL } from '../../../model/planner/sizing.ts';
import type { Option, Plan, PlanRequest } from '../../../model/planner/types.ts';
import { policyOf, type Policy } from '../../../model/policy.ts';
import type { ShapeCount } from '../../../model/types.ts';
import { meanOverhead } from '../shapes.ts';
import { goalMemoryOf, type GoalMemory, type PlanPass } from './memory.ts';

/** When moves are expensive, a new plan is made for this much more data, so that it lasts. */
const GROWTH_MARGIN = 1.05;

export interface Choice {
  readonly members: number;
  readonly layouts: readonly ShapeCount[];
}

/** The parts of a spec that plans depend on. */
export function specKey({ target, members, storage, capacityBytes, ...rest }: ClusterSettings): string {
  const { failureModel, redundancy, repair, placement } = rest;
  const { schemes, layout } = redundancy;
  const parts = [target, members, storage.sizeBytes, capacityBytes, failureModel, schemes, layout, repair, placement];
  return JSON.stringify(parts);
}

export function grown(request: PlanRequest): PlanRequest {
  const others = request.others?.map((other) => ({ ...other, bytes: other.bytes * GROWTH_MARGIN }));
  return { ...request, storedBytes: request.storedBytes * GROWTH_MARGIN, others };
}

/** Of a request: as it is, with margins, or as if every pod could be scheduled. */
export type Variation = 'exact' | 'padded' | 'ideal';

interface Basis {
  set: GroupSet;
  bucketName?: string;
  request: PlanRequest;
  estimates: Estimates;
  /** Changes whenever an input of the planner does. */
  key: string;
  /** Changes when a person edits what the goal was chosen for. */
  spec: string;
  /** Whether so little is stored that no move is worth avoiding. */
  cheap: boolean;
  lowerAfterMs?: number;
  /** What the data of the other targets takes in their layouts. */
  othersRawBytes?: number;
  fewestForAll?: (variation: Variation) => number;
}

export class Planning {
  readonly set: GroupSet;
  readonly request: PlanRequest;
  readonly estimates: Estimates;
  readonly key: string;
  readonly spec: string;
  readonly cheap: boolean;
  readonly lowerAfterMs: number;
  /** What is planned for, as a sentence names it. */
  readonly subject: string;

  constructor(
    private readonly pass: PlanPass,
    private readonly basis: Basis,
  ) {
    this.set = basis.set;
    this.request = basis.request;
    this.estimates = basis.estimates;
    this.key = basis.key;
    this.spec = basis.spec;
    this.cheap = basis.cheap;
    this.lowerAfterMs = basis.lowerAfterMs ?? pass.settings.redundancy.lowerAfterMs;
    const bucket = basis.bucketName ? `the bucket ${basis.bucketName}` : 'a deleted bucket';
    this.subject = this.isBucket ? bucket : 'the cluster';
  }

  /** A bucket chooses only its layout. The members are chosen with the cluster's. */
  get isBucket(): boolean {
    return this.set.bucket !== undefined;
  }

  get kept(): GoalMemory {
    return goalMemoryOf(this.pass, this.set);
  }

  keep(changes: GoalMemory): void {
    const { pass, set } = this;
    if (set.bucket === undefined) pass.keep(changes);
    else pass.keep({ bucketGoals: { ...pass.kept.bucketGoals, [set.bucket]: { ...this.kept, ...changes } } });
  }

  /** What a new cluster would get. */
  fresh(): Plan {
    return this.pass.memoize(`fresh ${this.key}`, () => findPlan(this.request));
  }

  /** A plan with a margin on risk and on growth, if there is one that meets the target. */
  padded(limits: Pick<PlanRequest, 'margin' | 'width' | 'members'>): Plan | undefined {
    const fewestForAll = this.basis.fewestForAll?.('padded');
    const question = `padded ${this.key} ${JSON.stringify(limits)}`;
    const answer = this.pass.memoize(question, () => findPlan({ ...grown(this.request), fewestForAll, ...limits }));
    return answer.targetMet ? answer : undefined;
  }

  /** The number of members that the plan would have if every pod could be scheduled. */
  idealMembers(): number {
    const request = { ...this.request, obtainable: undefined, fewestForAll: this.basis.fewestForAll?.('ideal') };
    return this.pass.memoize(`ideal ${this.key}`, () => findPlan(request).members);
  }

  evaluate({ members, layouts }: Choice): Option {
    const question = `evaluate ${this.key} ${JSON.stringify([members, layouts])}`;
    return this.pass.memoize(question, () => evaluate(this.request, { members, layouts: [...layouts] }));
  }

  /** The repair mode and the strategy for that choice, with `auto` resolved. */
  policyFor(choice: Choice | undefined): Policy {
    if (!choice) return policyOf(this.request.settings);
    const question = `policy ${this.key} ${JSON.stringify([choice.members, choice.layouts])}`;
    return this.pass.memoize(question, () => withLeastTraffic(this.request, this.evaluate(choice)).policy);
  }

  remedy(): string | undefined {
    return this.pass.memoize(`remedy ${this.key}`, () => remedyFor({ ...this.request, members: undefined }));
  }

  /** How many more nodes that choice needs to meet the target, if members that share nodes are why it does not. */
  missingNodes(choice: Choice): number | undefined {
    const meets = (request: PlanRequest): boolean => evaluate(request, choice).shortfalls.length === 0;
    const question = `nodes ${this.key} ${JSON.stringify([choice.members, choice.layouts])}`;
    return this.pass.memoize(question, () => missingNodes(this.request, meets));
  }

  /** Raw bytes for each stored byte. */
  overheadOf({ layouts }: Choice): number {
    return meanOverhead(layouts, this.request.rates.objectBytes);
  }

  /** The share of the room for data that the choice would take with this much stored, beside the other targets' data. */
  fillOf(choice: Choice, storedBytes: number): number {
    const rawBytes = storedBytes * this.overheadOf(choice) + (this.basis.othersRawBytes ?? 0);
    return rawBytes / (this.capacityOf(choice.members) * PLANNED_FILL);
  }

  /** The bytes of that many volumes. */
  capacityOf(members: number): number {
    const known = this.request.hosts.slice(0, members);
    const more = (members - known.length) * this.pass.settings.storage.sizeBytes;
    return known.reduce((total, host) => total + host.sizeBytes, more);
  }
}
