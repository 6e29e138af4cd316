import { InputError } from '../../base/errors.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { ratesOf } from '../estimator.ts';
import { firstGroupCount } from '../placement/groups.ts';
import { rawBytesPerByte } from '../risk/profile.ts';
import type { Location } from '../types.ts';
import { remedyFor } from './advice.ts';
import { runnersUp, threeCopies } from './alternatives.ts';
import { fitTogether, othersOf, requestsFor, type TargetClass } from './classes.ts';
import { withLeastTraffic } from './least-traffic.ts';
import { plan } from './plan.ts';
import type { Option, Plan, PlanRequest, RunnerUp } from './types.ts';
import { counted } from './words.ts';

export interface ClassProposal {
  request: PlanRequest;
  plan: Plan;
  remedy?: string;
}

/** Its own fields are of the cluster's target. */
export interface Proposal extends ClassProposal {
  buckets: ClassProposal[];
  runnersUp: RunnerUp[];
  threeCopies: Option;
}

/** a, b, c, … */
function zoneNames(count: number): string[] {
  return Array.from({ length: count }, (_, index) => String.fromCharCode(97 + index));
}

/** Totals. Unset, there are three zones, a rack in each, and a node for each member. */
export interface Topology {
  zones?: number;
  racks?: number;
  nodes?: number;
}

/** Nodes are dealt to racks in turn, and racks to zones. Member i stands at entry i, counting round. */
export function locationsOf(topology: Topology = {}): Location[] {
  const { nodes, zones = Math.min(3, topology.racks ?? 3, nodes ?? 3), racks = zones } = topology;
  if (racks < zones)
    throw new InputError(`${counted(zones, 'zone')} need at least as many racks, and there are ${racks}`);
  if (nodes !== undefined && nodes < racks)
    throw new InputError(`${counted(racks, 'rack')} need at least as many nodes, and there are ${nodes}`);
  const names = zoneNames(zones);
  return Array.from({ length: nodes ?? racks }, (_, index) => ({
    zone: names[(index % racks) % zones]!,
    ...(racks > zones && { rack: `rack-${index % racks}` }),
    ...(nodes !== undefined && { node: `node-${index}` }),
  }));
}

/** What the operator asks the planner when it makes a cluster. */
export function requestForNewCluster(settings: ClusterSettings, topology?: Topology): PlanRequest {
  const locations = locationsOf(topology);
  const zones = [...new Set(locations.map(({ zone }) => zone))];
  const placed = locations.some(({ rack, node }) => rack ?? node) && { locations };
  const request = { settings, rates: ratesOf(settings), hosts: [], zones, storedBytes: 0, ...placed };
  return { ...request, groups: firstGroupCount(settings.members.max, (groups) => plan({ ...request, groups })) };
}

function proposeClass(request: PlanRequest): ClassProposal {
  const chosen = plan(request);
  return {
    request,
    plan: withLeastTraffic(request, chosen),
    remedy: chosen.targetMet ? undefined : remedyFor(request),
  };
}

/** As the operator does it: the cluster's target is planned first, and each bucket's then on the members of that plan. */
function proposeTogether(cluster: PlanRequest, buckets: readonly TargetClass[]): ClassProposal[] {
  const alone = plan(cluster);
  const shared = { strategy: alone.policy.strategy, overhead: rawBytesPerByte(alone.layouts[0]!.layout) };
  const requests = requestsFor(cluster, [cluster, ...buckets], shared);
  const fit = fitTogether(requests);
  const layouts = fit.layouts.map((layout) => [layout]);
  const proposals: ClassProposal[] = [];
  for (const [index, request] of requests.entries()) {
    const members = proposals[0]?.plan.members;
    const limits = members ? { members } : { fewestForAll: fit.members, placed: shared.strategy };
    proposals.push(proposeClass({ ...request, ...limits, others: othersOf(requests, index, layouts) }));
    layouts[index] = [proposals[index]!.plan.layouts[0]!.layout];
  }
  return proposals;
}

/** The plan for a new cluster, with all that a person needs to judge it. Each bucket is planned for its `storedBytes`. */
export function proposalFor(
  settings: ClusterSettings,
  topology?: Topology,
  buckets: readonly Omit<TargetClass, 'groups'>[] = [],
): Proposal {
  const cluster = requestForNewCluster(settings, topology);
  const classes = buckets.map((bucket) => ({ ...bucket, groups: cluster.groups }));
  const [first, ...others] = classes.length > 0 ? proposeTogether(cluster, classes) : [proposeClass(cluster)];
  const { request, plan: chosen } = first!;
  return { ...first!, buckets: others, runnersUp: runnersUp(request, chosen), threeCopies: threeCopies(request) };
}
