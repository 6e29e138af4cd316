import { sum } from '../math/binomial.ts';
import { fasterScrubOf, policyOf, strategiesOf, type Policy } from '../policy.ts';
import { memoized } from '../math/memoize.ts';
import { ROUNDING } from '../math/rounding.ts';
import { Fleet, widestOf } from '../risk/fleet.ts';
import { rackKey } from '../placement/racks.ts';
import type { Risk } from '../risk/group.ts';
import { predictionOf } from '../risk/prediction.ts';
import { profileOf, rawBytesPerByte } from '../risk/profile.ts';
import { survivalOf } from '../risk/peers.ts';
import { shortfallsOf, zonesMatter } from '../risk/target.ts';
import type { Host, Location, Prediction, Shape, ShapeCount } from '../types.ts';
import type { Option, OtherData, PlanRequest } from './types.ts';

/** Members are added when volumes would be this full, which is before they refuse writes. */
export const PLANNED_FILL = 0.85;
/** Beyond this even a repair is refused. */
const UTMOST_FILL = 0.97;

export function plannedBytes({ settings, storedBytes }: PlanRequest): number {
  return Math.max(storedBytes, settings.capacityBytes ?? 0);
}

export function otherBytes({ others = [] }: PlanRequest): number {
  return sum(others.map(({ bytes }) => bytes));
}

export function needsStrictZones({ settings, rates, strictZones = false }: PlanRequest): boolean {
  return strictZones || zonesMatter(settings, rates);
}

export function isWithinOverhead({ mostOverhead = Infinity }: PlanRequest, layout: string): boolean {
  return rawBytesPerByte(layout) <= mostOverhead * (1 + ROUNDING);
}

export function leastMembers(request: PlanRequest): number {
  const { members, settings, fewestForAll = 0 } = request;
  return members ?? Math.min(Math.max(settings.members.min, fewestForAll), mostMembers(request));
}

export function mostMembers({ settings, obtainable = Infinity }: PlanRequest): number {
  return Math.max(1, Math.min(settings.members.max, obtainable));
}

/** Where new members may go. Without a list, that is each zone, in the racks that it is known to have. */
function openLocations({ locations, zones, hosts }: PlanRequest): readonly Location[] {
  if (locations?.length) return locations;
  const open = new Set(zones?.length ? zones : hosts.map(({ zone }) => zone));
  return [...(open.size > 0 ? open : [''])].flatMap((zone) => {
    const racks = new Set(hosts.filter((host) => host.zone === zone).map(({ rack }) => rack));
    return [...(racks.size > 0 ? racks : [undefined])].map((rack) => ({ zone, ...(rack && { rack }) }));
  });
}

/** The members that exist, then new ones, each in the zone, and there the rack and node, that has fewest. */
export function hostsFor(request: PlanRequest, count: number): Host[] {
  // Unless all nodes are listed, a plan that saw the shared ones would forget them as it shrank, and grow again.
  const hosts = request.hosts.slice(0, count).map((host) => (request.locations ? host : { ...host, node: undefined }));
  const counters = new Map<string, { members: number }>();
  const countersOf = (location: Location): { members: number }[] =>
    [location.zone, rackKey(location), `${rackKey(location)}\n${location.node ?? ''}`].map((key) =>
      memoized(counters, key, () => ({ members: 0 })),
    );
  const open = openLocations(request).map((location) => ({ location, used: countersOf(location) }));
  for (const host of hosts) for (const counter of countersOf(host)) counter.members++;
  while (hosts.length < count) {
    const { location, used } = open.reduce((least, other) => {
      const level = other.used.findIndex(({ members }, index) => members !== least.used[index]!.members);
      return level >= 0 && other.used[level]!.members < least.used[level]!.members ? other : least;
    });
    for (const counter of used) counter.members++;
    hosts.push({ id: `new ${hosts.length}`, ...location, sizeBytes: request.settings.storage.sizeBytes });
  }
  return hosts;
}

/** A cluster of one size under one policy. It gives the risk and the fill of each shape on it. */
export class Sizing {
  readonly fleet: Fleet;
  private readonly risks = new WeakMap<Shape, Risk[]>();
  private readonly survivals = new WeakMap<Shape, Prediction['survives']>();
  private readonly bytesLeftAfterLoss: number;
  private readonly filledByOthers: number;

  constructor(
    readonly request: PlanRequest,
    readonly members: number,
    readonly policy: Policy = policyOf(request.settings, strategiesOf(request.settings, request.placed)[0]),
  ) {
    const { rates, groups, others = [] } = request;
    const hosts = hostsFor(request, members);
    const sizes = hosts.map(({ sizeBytes }) => sizeBytes);
    const data = { groups, storedBytes: plannedBytes(request), otherBytes: otherBytes(request) };
    this.fleet = new Fleet({ hosts, rates, ...data, strictZones: needsStrictZones(request), policy });
    this.bytesLeftAfterLoss = sum(sizes) - Math.max(...sizes);
    this.filledByOthers = sum(others.map((other) => this.filledBy(other)));
  }

  /** `mix` is every shape that the cluster holds. */
  risk(shape: Shape, mix: readonly Shape[] = [shape]): Risk {
    const widest = widestOf(mix);
    return (memoized(this.risks, shape, () => [])[widest] ??= this.fleet.risk(shape, widest));
  }

  survives(shape: Shape): Prediction['survives'] {
    return memoized(this.survivals, shape, () => survivalOf(profileOf(shape.layout), this.fleet.peers(shape)));
  }

  /** The share of the room for data that is taken with this shape, once room to repair a lost member is set aside. */
  plannedFill({ layout }: Shape): number {
    return this.fill(layout, plannedBytes(this.request)) + this.filledByOthers;
  }

  private filledBy({ bytes, objectBytes, layouts }: OtherData): number {
    const layout = layouts.find((name) => profileOf(name).slots <= this.members);
    if (!layout) return 0;
    const dearer = rawBytesPerByte(layout, objectBytes) / rawBytesPerByte(layout, this.request.rates.objectBytes);
    return this.fill(layout, bytes * dearer);
  }

  private fill(layout: string, bytes: number): number {
    const { slots } = profileOf(layout);
    const overhead = rawBytesPerByte(layout, this.request.rates.objectBytes);
    if (this.members > slots) return bytes / (this.fleet.holdsAfterLoss(layout) * PLANNED_FILL);
    // With a slot on every member, a lost one is rebuilt on its replacement. While the cluster may grow, it also keeps
    // the raw bytes within the other members, in case no replacement comes.
    const mayGrow = this.members > 1 && this.members < mostMembers(this.request);
    const withoutOne = mayGrow ? (bytes * overhead) / this.bytesLeftAfterLoss : 0;
    return Math.max(bytes / (this.fleet.holds(layout) * PLANNED_FILL), withoutOne);
  }

  /**
   * The share that is taken by what is really stored, with nothing set aside. Above 1 a move to this shape could not
   * finish. Other targets' data is left out, so that it is never the reason for less protection.
   */
  overflow({ layout }: Shape): number {
    return this.request.storedBytes / (this.fleet.holds(layout) * UTMOST_FILL);
  }

  option(layouts: readonly ShapeCount[]): Option {
    return this.optionOf(layouts.map((shape) => ({ shape, groups: shape.groups })));
  }

  optionOf(mix: readonly { shape: Shape; groups: number }[]): Option {
    const used = mix.filter(({ groups }) => groups > 0);
    const shapes = used.map(({ shape }) => shape);
    const parts = used
      .map((part) => ({ ...part, risk: this.risk(part.shape, shapes) }))
      .sort((a, b) => a.risk.annualLossProbability - b.risk.annualLossProbability);
    const total = sum(parts.map(({ groups }) => groups));
    const mean = (figure: (shape: Shape) => number): number =>
      sum(parts.map(({ shape, groups }) => figure(shape) * (groups / total)));
    const predicted = predictionOf(parts, this.fleet.routing);
    const shortfalls = shortfallsOf(predicted, this.request.settings.target);
    if (mean((shape) => this.plannedFill(shape)) > 1) shortfalls.push('capacity');
    return {
      members: this.members,
      layouts: parts.map(({ shape: { layout, witnesses }, groups }) => ({ layout, witnesses, groups })),
      overhead: mean(({ layout }) => rawBytesPerByte(layout, this.request.rates.objectBytes)),
      policy: this.policy,
      predicted,
      shortfalls,
    };
  }
}

/** That many members under each strategy and scrub rate that may be chosen, the preferred first. */
export function sizingsOf(request: PlanRequest, members: number): Sizing[] {
  const { settings, rates, placed } = request;
  const policies = strategiesOf(settings, placed).map((strategy) => policyOf(settings, strategy));
  const scrubBytesPerSecond = fasterScrubOf(settings, rates);
  const scrubbing = scrubBytesPerSecond ? policies.map((policy) => ({ ...policy, scrubBytesPerSecond })) : [];
  return [...policies, ...scrubbing].map((policy) => new Sizing(request, members, policy));
}

/** The mix on the first of these sizings where it misses the fewest parts of the target. */
export function bestPlaced(sizings: readonly Sizing[], mix: readonly { shape: Shape; groups: number }[]): Option {
  let best = sizings[0]!.optionOf(mix);
  for (const sizing of sizings.slice(1)) {
    if (best.shortfalls.length === 0) break;
    const option = sizing.optionOf(mix);
    if (option.shortfalls.length < best.shortfalls.length) best = option;
  }
  return best;
}
