// Calls the planner, and caches each answer until its inputs change.
import type { ClusterSettings } from '../../../cluster/settings.ts';
import type { Estimates } from '../../../model/estimator.ts';
import { missingNodes, remedyFor } from '../../../model/planner/advice.ts';
import { withLeastTraffic } from '../../../model/planner/least-traffic.ts';
import { evaluate, plan as findPlan } from '../../../model/planner/plan.ts';
import type { Option, Plan, PlanRequest } from '../../../model/planner/types.ts';
import { policyOf, type Policy } from '../../../model/policy.ts';
import type { Host, Location, ShapeCount } from '../../../model/types.ts';
import { IN, inState, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { hostOf } from '../observe/roster.ts';
import { meanOverhead, widthOf } from '../shapes.ts';
import { destinationOf } from './arrangement.ts';
import type { PlanPass } from './memory.ts';

/** Stored bytes are rounded up in steps of 4%, so that plans hold still while data comes and goes. */
const STEPS_PER_DOUBLING = 16;
/** Less data than this makes no difference to a plan. */
const NEGLIGIBLE_SHARE = 1 / 1000;
/** When moves are expensive, a new plan is made for this much more data, so that it lasts. */
const GROWTH_MARGIN = 1.05;
/** Data that can all be rewritten in this time is cheap to move. */
const CHEAP_SECONDS = 60;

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

/** The stored bytes that plans are made for. */
export function roundedBytes({ storage }: ClusterSettings, bytes: number): number {
  if (bytes < storage.sizeBytes * NEGLIGIBLE_SHARE) return 0;
  return 2 ** (Math.ceil(Math.log2(bytes) * STEPS_PER_DOUBLING) / STEPS_PER_DOUBLING);
}

function inTurnOf(hosts: readonly Host[], domainOf: (host: Host) => string): Host[] {
  const seen = new Map<string, number>();
  const turns = hosts.map((host) => {
    const turn = seen.get(domainOf(host)) ?? 0;
    seen.set(domainOf(host), turn + 1);
    return { host, turn };
  });
  return turns.sort((a, b) => a.turn - b.turn).map(({ host }) => host);
}

/** Takes one host from each zone in turn, and there from each node, because a plan for fewer members keeps the first ones. */
function inTurn(hosts: readonly Host[]): Host[] {
  const byNode = inTurnOf(hosts, ({ id, node = id }) => node);
  return inTurnOf(byNode, ({ zone }) => zone);
}

/** The members, and then the free volumes as the scheduler would hand them out: spread widely, the smallest first. */
function withFreeVolumes(members: readonly Host[], volumes: readonly Host[] = []): Host[] {
  const free = new Set(volumes.toSorted((a, b) => a.sizeBytes - b.sizeBytes || a.id.localeCompare(b.id)));
  return [...inTurn(members), ...inTurn([...members, ...free]).filter((host) => free.has(host))];
}

function nodesOf(hosts: readonly Host[]): Location[] {
  const placed = hosts.filter(({ node }) => node !== undefined);
  return [...new Map(placed.map(({ zone, rack, node }) => [node, { zone, rack, node }])).values()];
}

function hostsKey(hosts: readonly Host[]): string {
  const firstOnNode = new Map<string, number>();
  const parts = hosts.map(({ zone, rack, sizeBytes, node }, index) => {
    if (node !== undefined && !firstOnNode.has(node)) firstOnNode.set(node, index);
    return `${zone} ${rack} ${sizeBytes} ${firstOnNode.get(node ?? '') ?? index}`;
  });
  return parts.join();
}

/**
 * Whether the members that cannot start are replacements, and still within `failureModel.replacement`. The plan has
 * allowed for that wait, and planning without them would rewrite the data now and again when they come.
 */
function awaitsHardware(pass: PlanPass, expected: number, stuck: readonly Server[]): boolean {
  const { goal, arrivedAt, joining } = pass.kept;
  if (!goal || arrivedAt !== destinationOf(pass) || expected + stuck.length > goal.members) return false;
  const isLate = ({ name }: Server): boolean =>
    pass.reached(joining[name]!.since + pass.settings.failureModel.replacementMs);
  return goal.layouts.every((shape) => widthOf(shape) <= expected) && !stuck.some(isLate);
}

export class Planning {
  readonly request: PlanRequest;
  readonly estimates: Estimates;
  /** Changes whenever an input of the planner does. */
  readonly key: string;
  /** Whether so little is stored that no move is worth avoiding. */
  readonly cheap: boolean;

  constructor(
    private readonly pass: PlanPass,
    { servers, estimated, hasOldMembers }: Pick<Observed, 'servers' | 'estimated' | 'hasOldMembers'>,
    groups: number,
    bytes: number,
    objectBytes?: number,
  ) {
    const { settings, observation } = pass;
    const expected = inState(servers, ...IN, 'joining');
    const stuck = inState(servers, 'stuck');
    const limited = expected.length > 0 && stuck.length > 0 && !awaitsHardware(pass, expected.length, stuck);
    // Absent members stand in for their replacements, so that an outage does not itself change the plan.
    const counted = limited ? expected : inState(servers, ...IN, 'joining', 'stuck', 'out', 'leaving');
    // One that has only been asked for is among the free volumes, where those are known.
    const isPlaced = ({ zone, instance, member }: Server): boolean =>
      zone !== undefined && (!observation.freeVolumes || (instance?.node ?? member) !== undefined);
    const members = counted.filter(isPlaced).map((server) => hostOf(pass, server));
    const hosts = withFreeVolumes(members, observation.freeVolumes);
    const storedBytes = roundedBytes(settings, bytes);
    const rates = objectBytes ? { ...estimated.rates, objectBytes } : estimated.rates;
    this.estimates = estimated.estimates;
    const zones = observation.zones?.length ? observation.zones : undefined;
    const locations = observation.freeVolumes ? nodesOf(hosts) : observation.locations;
    const obtainable = limited ? expected.length : undefined;
    this.cheap = storedBytes <= rates.repairBytesPerSecond * CHEAP_SECONDS;
    const spec = specKey(settings);
    // As with layouts, a new cluster's choice is followed after an edit, and while there is little to move.
    const placed = this.cheap || pass.kept.goal?.spec !== spec ? undefined : pass.kept.arrangement?.strategy;
    this.request = { settings, rates, hosts, zones, locations, obtainable, storedBytes, groups, placed, hasOldMembers };
    const key = JSON.stringify([
      spec,
      rates,
      hostsKey(hosts),
      zones,
      locations,
      obtainable,
      storedBytes,
      groups,
      placed,
      hasOldMembers,
    ]);
    // The whole key is long in a large cluster, so questions carry a short name for it.
    this.key = pass.memoize(key, () => String(pass.working.passes));
  }

  /** What a new cluster would get. */
  fresh(): Plan {
    return this.pass.memoize(`fresh ${this.key}`, () => findPlan(this.request));
  }

  /** A plan with a margin on risk and on growth, if there is one that meets the target. */
  padded(limits: Pick<PlanRequest, 'margin' | 'width' | 'members'>): Plan | undefined {
    const storedBytes = this.request.storedBytes * GROWTH_MARGIN;
    const question = `padded ${this.key} ${JSON.stringify(limits)}`;
    const answer = this.pass.memoize(question, () => findPlan({ ...this.request, storedBytes, ...limits }));
    return answer.targetMet ? answer : undefined;
  }

  /** The number of members that the plan would have if every pod could be scheduled. */
  idealMembers(): number {
    return this.pass.memoize(`ideal ${this.key}`, () => findPlan({ ...this.request, obtainable: undefined }).members);
  }

  evaluate({ members, layouts }: Choice): Option {
    const question = `evaluate ${this.key} ${JSON.stringify([members, layouts])}`;
    return this.pass.memoize(question, () => evaluate(this.request, { members, layouts: [...layouts] }));
  }

  /** The repair mode and the strategy for that choice, with `auto` resolved. */
  policyFor(choice: Choice | undefined): Policy {
    if (!choice) return policyOf(this.pass.settings);
    const question = `policy ${this.key} ${JSON.stringify([choice.members, choice.layouts])}`;
    return this.pass.memoize(question, () => withLeastTraffic(this.request, this.evaluate(choice)).policy);
  }

  remedy(): string | undefined {
    return this.pass.memoize(`remedy ${this.key}`, () => remedyFor(this.request));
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

  /** The bytes of that many volumes. */
  capacityOf(members: number): number {
    const known = this.request.hosts.slice(0, members);
    const more = (members - known.length) * this.pass.settings.storage.sizeBytes;
    return known.reduce((total, host) => total + host.sizeBytes, more);
  }
}
