// Several targets on the same members. Each is planned by itself, and what they share is the members and their room.
import { LOSS_FLOOR, type BucketTarget, type ClusterSettings } from '../../cluster/settings.ts';
import { sum } from '../math/binomial.ts';
import type { Strategy } from '../policy.ts';
import { goalOf } from './goal.ts';
import { Search } from './search.ts';
import { mostMembers, plannedBytes, Sizing } from './sizing.ts';
import type { Option, OtherData, PlanRequest } from './types.ts';

/** A quota counts stored bytes, so this bounds the raw bytes that a tenant can take, unless the cluster's are more. */
const MOST_TENANT_OVERHEAD = 3;

/** The data that is held to one target. The first class is the cluster's own, and each other one is a bucket. */
export interface TargetClass {
  settings: ClusterSettings;
  storedBytes: number;
  objectBytes?: number;
  groups: number;
  /** The tenant whose bucket it is. */
  owner?: string;
}

/** The cluster's settings as they apply to one bucket. A pinned layout is for those with no target. */
export function settingsFor(
  cluster: ClusterSettings,
  { target: own, owner }: { target?: BucketTarget; owner?: string },
): ClusterSettings {
  if (!own) return cluster;
  const { lossFloor: _lossFloor, ...inherited } = cluster.target;
  const { layout: _pinned, ...redundancy } = cluster.redundancy;
  // Groups that cannot serve hold up drains, upgrades and the recovery of the map, for everyone.
  const survives = (part: 'members' | 'zones'): number =>
    Math.max(own.survive?.[part] ?? inherited.survive[part], owner ? inherited.survive[part] : 0);
  const target = { ...inherited, ...own, survive: { members: survives('members'), zones: survives('zones') } };
  const floor = target.annualLossProbability === undefined && { lossFloor: LOSS_FLOOR };
  return { ...cluster, redundancy, target: { ...target, ...floor } };
}

/** What the class at `index` shares the members with. With no `layouts`, the others delay its repair and take no room. */
export function othersOf(
  requests: readonly PlanRequest[],
  index: number,
  layouts: readonly (readonly string[])[] = [],
): OtherData[] {
  return requests
    .map((other, at) => ({
      bytes: plannedBytes(other),
      objectBytes: other.rates.objectBytes,
      layouts: layouts[at] ?? [],
    }))
    .filter((_, at) => at !== index);
}

/** One request for each class. `first` is what the cluster's own target has chosen, which the buckets go by. */
export function requestsFor(
  cluster: Omit<PlanRequest, keyof TargetClass>,
  classes: readonly TargetClass[],
  first: { strategy: Strategy; overhead: number },
): PlanRequest[] {
  const inBuckets = sum(classes.slice(1).map(({ storedBytes }) => storedBytes));
  const strictZones = classes.some(({ settings }) => settings.target.survive.zones > 0);
  const requests = classes.map(({ settings, storedBytes, objectBytes, groups, owner }, index): PlanRequest => {
    const { capacityBytes, placement } = settings;
    // `capacity` is of all buckets together.
    const own =
      index === 0
        ? { capacityBytes: capacityBytes && Math.max(0, capacityBytes - inBuckets) }
        : { capacityBytes: undefined, placement: { ...placement, strategy: first.strategy } };
    return {
      ...cluster,
      settings: { ...settings, ...own },
      rates: objectBytes ? { ...cluster.rates, objectBytes } : cluster.rates,
      storedBytes,
      groups,
      strictZones,
      ...(owner && { mostOverhead: Math.max(MOST_TENANT_OVERHEAD, first.overhead) }),
    };
  });
  return requests.map((request, index) => ({ ...request, others: othersOf(requests, index) }));
}

export interface Fit {
  members: number;
  /** Each class's cheapest on them. */
  layouts: string[];
  /** If not, no number of members within the bounds holds the data in such layouts. */
  hasRoom: boolean;
}

function bestFor(request: PlanRequest): Option {
  const search = new Search(request);
  const withMargin = request.margin ? search.fewest(goalOf(request, request.margin)) : undefined;
  return withMargin ?? search.fewest(goalOf(request)) ?? search.bestEffort();
}

function fitOn(requests: readonly PlanRequest[], members: number): Fit {
  const shapes = requests.map((request) => bestFor({ ...request, members }).layouts[0]!);
  const fill = sum(requests.map((request, index) => new Sizing(request, members).plannedFill(shapes[index]!)));
  return { members, layouts: shapes.map(({ layout }) => layout), hasRoom: fill <= 1 };
}

/** The fewest members on which every class has a layout that meets its target, and all the data has room. */
export function fitTogether(requests: readonly PlanRequest[]): Fit {
  const least = requests.reduce((fewestForAll, request) => bestFor({ ...request, fewestForAll }).members, 0);
  const most = mostMembers(requests[0]!);
  const onLeast = fitOn(requests, least);
  let [tooFew, fit] = [least - 1, onLeast];
  for (let step = 1; !fit.hasRoom; step *= 2) {
    if (fit.members === most) return onLeast;
    [tooFew, fit] = [fit.members, fitOn(requests, Math.min(most, fit.members + step))];
  }
  while (fit.members - tooFew > 1) {
    const middle = fitOn(requests, (fit.members + tooFew) >> 1);
    if (middle.hasRoom) fit = middle;
    else tooFew = middle.members;
  }
  return fit;
}
