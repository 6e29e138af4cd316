// What to change when the target cannot be met.
import { MAX_MEMBERS } from '../../api/cluster-spec.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { formatDuration, formatPercentComplement, formatSize, HOUR_MS, MINUTE_MS, YEAR_MS } from '../../base/units.ts';
import { rackKey } from '../placement/racks.ts';
import { deferralOf } from '../policy.ts';
import { goalOf } from './goal.ts';
import { Search } from './search.ts';
import { hostsFor, mostMembers, otherBytes, plannedBytes } from './sizing.ts';
import type { Option, PlanRequest } from './types.ts';
import { counted, listed } from './words.ts';

const RACK_COUNTS = [3, 6, 9, 12, 21];
const DOUBLINGS = Array.from({ length: 16 }, (_, index) => 2 ** (index + 1));

export function changed(request: PlanRequest, change: Partial<ClusterSettings>): PlanRequest {
  return { ...request, settings: { ...request.settings, ...change } };
}

function meeting(request: PlanRequest): Option | undefined {
  const option = new Search(request).fewest(goalOf(request));
  return option?.shortfalls.length === 0 ? option : undefined;
}

/** The least doubling that meets the target, where more never hurts. */
function leastFactor(requestAt: (factor: number) => PlanRequest): number | undefined {
  return meeting(requestAt(DOUBLINGS.at(-1)!)) && DOUBLINGS.find((factor) => meeting(requestAt(factor)));
}

/** As a spec would have it, and exactly: `200Gi`. */
function quantity(bytes: number): string {
  const units = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi'];
  const power = units.findLastIndex((_, index) => Math.ceil(bytes) % 1024 ** index === 0);
  return bytes % 1e9 === 0 && power < 3 ? `${bytes / 1e9}G` : `${Math.ceil(bytes) / 1024 ** power}${units[power]}`;
}

type Remedy = (request: PlanRequest) => string | undefined;

const moreMembers: Remedy = (request) => {
  const { members } = request.settings;
  const open = { ...request, obtainable: undefined };
  const needed = meeting(changed(open, { members: { ...members, max: MAX_MEMBERS } }))?.members;
  if (needed === undefined) return undefined;
  if (needed <= members.max) return `make room for ${counted(needed, 'member')}`;
  // At its limit a cluster sets less room aside, so one fewer may do.
  const tight = meeting(changed(open, { members: { ...members, max: needed - 1 } }));
  return `raise members.max to ${tight?.members ?? needed}`;
};

const freeLayout: Remedy = (request) => {
  const { layout, schemes, lowerAfterMs } = request.settings.redundancy;
  if (layout) return meeting(changed(request, { redundancy: { schemes, lowerAfterMs } })) && 'remove redundancy.layout';
  const missing = (['rs', 'replica'] as const).filter((scheme) => !schemes.includes(scheme));
  const added = missing.find((scheme) =>
    meeting(changed(request, { redundancy: { schemes: [...schemes, scheme], lowerAfterMs } })),
  );
  return added && `add ${added} to redundancy.schemes`;
};

const freeRepair: Remedy = (request) => {
  const { repair } = request.settings;
  if (!deferralOf(request.settings)) return undefined;
  return meeting(changed(request, { repair: { ...repair, mode: 'auto' } })) && 'set repair.mode to auto';
};

const freePlacement: Remedy = (request) => {
  if (request.settings.placement.strategy === 'auto') return undefined;
  return meeting(changed(request, { placement: { strategy: 'auto' } })) && 'set placement.strategy to auto';
};

const largerVolumes: Remedy = (request) => {
  const { storage } = request.settings;
  const factor = leastFactor((times) => ({
    ...changed(request, { storage: { ...storage, sizeBytes: storage.sizeBytes * times } }),
    hosts: request.hosts.map((host) => ({ ...host, sizeBytes: Math.max(host.sizeBytes, storage.sizeBytes * times) })),
  }));
  return factor ? `raise storage.size to ${quantity(storage.sizeBytes * factor)}` : undefined;
};

function zonesIn({ hosts, zones = [] }: PlanRequest): string[] {
  const known = [...new Set([...hosts.map(({ zone }) => zone), ...zones])];
  return known.length > 0 ? known : [''];
}

/** A mirror answers the loss of data, but not its being out of reach. */
function orMirror(request: PlanRequest): string {
  const { mirror, target } = request.settings;
  if (mirror || !request.rates.bursts || target.annualLossProbability === undefined) return '';
  const anyLoss = changed(request, { target: { unavailability: target.unavailability, survive: target.survive } });
  return meeting(anyLoss) ? ', or add a mirror' : '';
}

const moreZones: Remedy = (request) => {
  const { survive } = request.settings.target;
  const present = zonesIn(request).length;
  for (let count = Math.max(2, present + 1); count <= 2 * Math.max(1, survive.zones) + 1; count++) {
    const zones = Array.from({ length: count }, (_, zone) => String(zone));
    if (meeting({ ...request, hosts: [], zones, locations: undefined })) {
      return `spread the members over ${count} zones${orMirror(request)}`;
    }
  }
  return undefined;
};

const moreRacks: Remedy = (request) => {
  if (!request.rates.bursts) return undefined;
  const present = new Search(request).sizing(mostMembers(request)).fleet.racks.length;
  // Zones that are too few stay so, unless both are needed.
  for (const zones of [zonesIn(request), ['a', 'b', 'c']]) {
    for (const racks of RACK_COUNTS.filter((count) => count > present && count >= zones.length)) {
      const locations = Array.from({ length: racks }, (_, rack) => ({
        zone: zones[rack % zones.length]!,
        rack: String(rack),
      }));
      if (!meeting({ ...request, hosts: [], locations })) continue;
      const where = zones.length > zonesIn(request).length ? ` in ${zones.length} zones` : '';
      return `spread the members over ${racks} racks${where} and name them with placement.rackLabel${orMirror(request)}`;
    }
    if (zones.length >= 3) break;
  }
  return undefined;
};

/** The fewest further nodes with which the request `meets` its target, each in the zone and rack that has fewest. */
export function missingNodes(request: PlanRequest, meets: (request: PlanRequest) => boolean): number | undefined {
  const known = (request.locations ?? request.hosts).filter(({ node }) => node !== undefined);
  const nodes = [...new Map(known.map(({ zone, rack, node }) => [node, { zone, rack, node }])).values()];
  const most = mostMembers(request);
  if (nodes.length === 0 || nodes.length >= most) return undefined;
  const racks = [...new Map(nodes.map(({ zone, rack }) => [rackKey({ zone, rack }), { zone, rack }])).values()];
  const hosts = nodes.map((location) => ({ ...location, id: location.node!, sizeBytes: 0 }));
  const all = hostsFor({ ...request, hosts, locations: racks }, most).map(({ zone, rack, id }) => ({
    zone,
    rack,
    node: id,
  }));
  const meetsOn = (count: number): boolean => meets({ ...request, hosts: [], locations: all.slice(0, count) });
  if (!meetsOn(most) || meetsOn(nodes.length)) return undefined;
  let [tooFew, enough] = [nodes.length, most];
  while (enough - tooFew > 1) {
    const middle = (tooFew + enough) >> 1;
    if (meetsOn(middle)) enough = middle;
    else tooFew = middle;
  }
  return enough - nodes.length;
}

const moreNodes: Remedy = (request) => {
  const count = request.locations && missingNodes(request, (more) => meeting(more) !== undefined);
  return count ? `add ${counted(count, 'more node')}` : undefined;
};

const fasterRepair: Remedy = (request) => {
  const { rates, settings } = request;
  // More is no use to members that do not reach the cap they have.
  if (rates.repairBytesPerSecond < settings.repair.bytesPerSecond) return undefined;
  const factor = leastFactor((times) => ({
    ...request,
    rates: { ...rates, repairBytesPerSecond: rates.repairBytesPerSecond * times },
  }));
  return factor ? `raise repair.bandwidth to ${quantity(settings.repair.bytesPerSecond * factor)}` : undefined;
};

const soonerRepair: Remedy = (request) => {
  const { rates } = request;
  const wait = [HOUR_MS, 10 * MINUTE_MS, MINUTE_MS].find(
    (repairDelayMs) =>
      repairDelayMs < rates.repairDelayMs && meeting({ ...request, rates: { ...rates, repairDelayMs } }),
  );
  return wait ? `lower repair.after to ${formatDuration(wait)}` : undefined;
};

const soonerReplacement: Remedy = (request) => {
  const { rates } = request;
  const wait = [4 * HOUR_MS, 10 * MINUTE_MS].find(
    (replacementMs) =>
      replacementMs < rates.replacementMs && meeting({ ...request, rates: { ...rates, replacementMs } }),
  );
  return wait ? `keep spare hardware, and set failureModel.replacement to ${formatDuration(wait)}` : undefined;
};

/** Rounded to the side that is still met. */
function roundedDown(value: number): number {
  const unit = 10 ** (Math.floor(Math.log10(value)) - 1);
  return Math.floor(value / unit) * unit;
}

function lowerTarget(request: PlanRequest): string {
  const search = new Search(request);
  const { predicted, shortfalls, layouts } = search.bestEffort();
  // No spec can ask for so little.
  if (
    Math.max(predicted.unavailability, shortfalls.includes('durability') ? predicted.annualLossProbability : 0) > 0.5
  ) {
    return 'find out why members fail so often, since no layout keeps up with it';
  }
  const holds = Math.min(
    ...layouts.map(
      (shape) => (plannedBytes(request) + otherBytes(request)) / search.sizing(search.most).plannedFill(shape),
    ),
  );
  const changes = {
    availability: () => `lower target.availability to ${formatPercentComplement(predicted.unavailability * 1.01)}`,
    durability: () => `lower target.durability to ${formatPercentComplement(predicted.annualLossProbability)}`,
    meanTimeToDataLoss: () =>
      `lower target.meanTimeToDataLoss to ${formatDuration(roundedDown(predicted.meanYearsToDataLoss) * YEAR_MS)}`,
    'survive.members': () => `lower target.survive.members to ${predicted.survives.members}`,
    'survive.zones': () => `lower target.survive.zones to ${predicted.survives.zones}`,
    capacity: () => `keep the data under ${formatSize(roundedDown(holds))}`,
    layout: () => 'allow a narrower layout',
  };
  return listed(shortfalls.map((shortfall) => changes[shortfall]()));
}

/**
 * The one change that would meet a target that cannot be met, such as `raise members.max to 7`. Where no one change to
 * the cluster would, it says how far to lower the target. Undefined when the target is met.
 */
export function remedyFor(request: PlanRequest): string | undefined {
  if (meeting(request)) return undefined;
  if (new Search(request).sizing(1).fleet.routing < request.settings.target.unavailability) {
    const ofTheSpec = [freeRepair, freePlacement, moreMembers, freeLayout];
    for (const remedy of [
      ...ofTheSpec,
      largerVolumes,
      moreNodes,
      moreZones,
      moreRacks,
      fasterRepair,
      soonerRepair,
      soonerReplacement,
    ]) {
      const change = remedy(request);
      if (change) return change;
    }
  }
  return lowerTarget(request);
}
