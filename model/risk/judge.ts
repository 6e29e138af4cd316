import { MAX_SLOTS } from '../../cluster/map.ts';
import { choose, sum } from '../math/binomial.ts';
import { racksOf } from '../placement/racks.ts';
import { EAGER_AND_GLOBAL, ratesUnder, type Policy } from '../policy.ts';
import type { Host, Prediction, Rates, Assignment } from '../types.ts';
import { routingUnavailability } from './availability.ts';
import { meanFactor } from './fleet.ts';
import { domainsOf } from './correlated.ts';
import { predictionOf } from './prediction.ts';
import { riskOf, type ClusterContext } from './group.ts';
import { localityOf } from './locality.ts';
import { profileOf } from './profile.ts';
import { byNode, byRack, zonedPeers, type Peer, type ZonedPeers } from './peers.ts';

export interface Cluster {
  hosts: readonly Host[];
  rates: Rates;
  storedBytes: number;
  otherBytes?: number;
  policy?: Policy;
}

/** Overlaps are measured from this many groups of each layout. */
const SAMPLED_GROUPS = 32;

/** Entry i is the mean number of other `counted` groups with data on all of a given i of a sampled group's members. */
function sharingOf(
  sample: readonly number[],
  data: readonly number[][],
  groupsOn: readonly number[][],
  counted: readonly boolean[],
): number[] {
  const overlaps = new Uint8Array(data.length);
  const histogram = Array.from({ length: MAX_SLOTS + 1 }, () => 0);
  for (const group of sample) {
    for (const host of data[group]!) for (const other of groupsOn[host]!) overlaps[other]!++;
    overlaps[group] = 0;
    for (let other = 0; other < overlaps.length; other++) if (counted[other]) histogram[overlaps[other]!]!++;
    overlaps.fill(0);
  }
  const slots = data[sample[0]!]!.length;
  return Array.from({ length: slots + 1 }, (_, count) => {
    const pairs = sum(histogram.map((others, overlap) => others * choose(overlap, count)));
    return pairs / choose(slots, count) / sample.length;
  });
}

function evenSample(groups: readonly number[]): number[] {
  const length = Math.min(SAMPLED_GROUPS, groups.length);
  return Array.from({ length }, (_, index) => groups[Math.floor((index * groups.length) / length)]!);
}

/** Members on one node go down together, as often as the worst of them does. */
function withNodeOutages(hosts: readonly Host[]): Host[] {
  const worst = new Map<string | undefined, number>();
  for (const { node, outageFactor = 1 } of hosts) worst.set(node, Math.max(worst.get(node) ?? 0, outageFactor));
  return hosts.map((host) => (host.node === undefined ? host : { ...host, outageFactor: worst.get(host.node)! }));
}

/** How the peers lie in zones, racks and nodes, without the names of those. */
function patternOf(zones: ZonedPeers): string {
  const nested = <Part>(parts: readonly Part[], name: (part: Part) => string): string =>
    `(${parts.map(name).sort().join()})`;
  const ofPeer = ({ witness, lossFactor, outageFactor }: Peer): string =>
    `${Number(witness)} ${lossFactor} ${outageFactor}`;
  return nested(zones, (zone) => nested(byRack(zone), (rack) => nested(byNode(rack), (node) => nested(node, ofPeer))));
}

/** Equal for groups whose peers are alike, so that each kind is worked out once. */
function kindsAmong(hosts: readonly Host[]): (assigned: readonly number[], slots: number) => string {
  const zoneIndexes = new Map([...new Set(hosts.map(({ zone }) => zone))].map((zone, index) => [zone, index]));
  const zoneOf = hosts.map(({ zone }) => zoneIndexes.get(zone)!);
  const onNode = new Map<string | undefined, number>();
  for (const { node } of hosts) onNode.set(node, (onNode.get(node) ?? 0) + 1);
  const usual = hosts.map(
    ({ rack, node, lossFactor = 1, outageFactor = 1 }) =>
      rack === undefined && lossFactor === 1 && outageFactor === 1 && (node === undefined || onNode.get(node) === 1),
  );
  const tallies = new Uint16Array(zoneIndexes.size);
  return (assigned, slots) => {
    if (!assigned.every((host) => usual[host])) {
      return patternOf(
        zonedPeers(
          assigned.map((host) => hosts[host]!),
          slots,
        ),
      );
    }
    assigned.forEach((host, slot) => (tallies[zoneOf[host]!]! += slot < slots ? 1 : MAX_SLOTS + 1));
    const used: number[] = [];
    for (const host of assigned) {
      if (tallies[zoneOf[host]!]) used.push(tallies[zoneOf[host]!]!);
      tallies[zoneOf[host]!] = 0;
    }
    return String.fromCharCode(0, ...used.sort((a, b) => a - b));
  };
}

/**
 * Judges groups where they really are: their zones, their members' reliability, and how much they overlap. It gives the
 * long-run figures of that placement, not those of today's damage. A member that is not in `hosts` counts as a usual
 * one in a zone of its own, since it will be replaced.
 */
export function judge(placed: Cluster & { assignments: readonly Assignment[] }): Prediction {
  const { assignments, hosts, storedBytes, otherBytes, policy = EAGER_AND_GLOBAL } = placed;
  const rates = ratesUnder(policy, placed.rates);
  const known = withNodeOutages(hosts);
  const indexes = new Map(hosts.map(({ id }, index) => [id, index]));
  const addUnknown = (id: string): number => {
    indexes.set(id, known.push({ id, zone: `of ${id}`, sizeBytes: 0 }) - 1);
    return indexes.get(id)!;
  };
  const assigned = assignments.map(({ members }) => members.map((id) => indexes.get(id) ?? addUnknown(id)));
  const data = assigned.map((members, group) => members.slice(0, profileOf(assignments[group]!.layout).slots));
  const kindOf = kindsAmong(known);
  const groupsOn = known.map((): number[] => []);
  const byLayout = new Map<string, number[]>();
  for (const [group, { layout }] of assignments.entries()) {
    for (const host of data[group]!) groupsOn[host]!.push(group);
    if (!byLayout.has(layout)) byLayout.set(layout, []);
    byLayout.get(layout)!.push(group);
  }

  const spares = assignments.map(({ layout }) => profileOf(layout).spare);
  const lossFactor = meanFactor(hosts, 'lossFactor');
  const domains = domainsOf(racksOf(hosts).values());
  const cluster = { rates, domains, members: hosts.length, lossFactor, groups: assignments.length, storedBytes };
  const peers = assigned.reduce((most, { length }) => Math.max(most, length), 0);
  const parts = [...byLayout].flatMap(([layout, groups]) => {
    const profile = profileOf(layout);
    const sample = evenSample(groups);
    // Repair takes those with the least to spare first, so stronger groups never hold this one up.
    const sharing = sharingOf(
      sample,
      data,
      groupsOn,
      spares.map((spare) => spare <= profile.spare),
    );
    const loads = sample.flatMap((group) => data[group]!.map((host) => groupsOn[host]!.length - 1));
    const shared = (count: number): number => sharing[count] ?? 0;
    const local = localityOf(policy, hosts.length, profile.slots, peers);
    // In a chain, near members share many groups and far ones few, so the mean would count too few events.
    const least = (count: number): number => (local ? (assignments.length - 1) * local.leastShared(count) : Infinity);
    const around: ClusterContext = {
      ...cluster,
      otherBytes,
      movers: local?.movers,
      deferral: policy.deferral,
      neighbours: sum(loads) / loads.length,
      mostSharing: shared,
      leastSharing: (count) => Math.min(shared(count), least(count)),
    };
    const kinds = new Map<string, { members: Host[]; groups: number }>();
    for (const group of groups) {
      const kind = kindOf(assigned[group]!, profile.slots);
      if (!kinds.has(kind)) kinds.set(kind, { members: assigned[group]!.map((host) => known[host]!), groups: 0 });
      kinds.get(kind)!.groups++;
    }
    return [...kinds.values()].map((kind) => ({
      risk: riskOf(profile, zonedPeers(kind.members, profile.slots), around),
      groups: kind.groups,
    }));
  });
  return predictionOf(
    parts,
    routingUnavailability(rates, lossFactor, meanFactor(known.slice(0, hosts.length), 'outageFactor')),
  );
}
