import { sum } from '../math/binomial.ts';
import { sharedNodesOf, slotBytesOnNodes } from '../placement/nodes.ts';
import { rackCaps, racksOf, type Rack } from '../placement/racks.ts';
import { neighbourhoodsOf, ringOf } from '../placement/ring.ts';
import { spreadOf, withoutLargest, zoneCaps, zonesOf, type Zone } from '../placement/zones.ts';
import { EAGER_AND_GLOBAL, isLocal, ratesUnder, type Policy } from '../policy.ts';
import { memoized } from '../math/memoize.ts';
import type { Host, Rates, Shape } from '../types.ts';
import { routingUnavailability } from './availability.ts';
import { domainsOf, type Domains } from './correlated.ts';
import { riskOf, type Risk } from './group.ts';
import { localityOf } from './locality.ts';
import { profileOf, rawBytesPerByte } from './profile.ts';
import type { Peer, ZonedPeers } from './peers.ts';

export interface FleetOptions {
  hosts: readonly Host[];
  rates: Rates;
  groups: number;
  storedBytes: number;
  otherBytes?: number;
  strictZones: boolean;
  policy?: Policy;
}

/** How groups with some number of data slots would lie on the fleet. */
interface Footprint {
  slotBytes: number;
  /** Of a group on the least reliable volumes. */
  lossFactor: number;
  /** Means over the slots, so a member counts as often as it is used. */
  load: number;
  outageFactor: number;
}

export function meanFactor(hosts: readonly Host[], factor: 'lossFactor' | 'outageFactor'): number {
  return hosts.length === 0 ? 1 : sum(hosts.map((host) => host[factor] ?? 1)) / hosts.length;
}

/** The most data slots that any shape of a mix has, or 0 for one shape alone. */
export function widestOf(shapes: readonly Shape[]): number {
  return shapes.length < 2 ? 0 : Math.max(...shapes.map(({ layout }) => profileOf(layout).slots));
}

/** Deals `count` peers to nodes with so many members each, in turn, as the placer does. */
function nodesInTurn(nodes: readonly number[], count: number): number[] {
  const dealt: number[] = [];
  for (let round = 0; dealt.length < count; round++) {
    for (let node = 0; node < nodes.length && dealt.length < count; node++) if (nodes[node]! > round) dealt.push(node);
  }
  return dealt;
}

/** Judges shapes on a set of members before anything is placed, taking the worst that the placer might do. */
export class Fleet {
  readonly routing: number;
  readonly members: number;
  private readonly lossFactor: number;
  readonly zones: Zone[];
  readonly racks: Rack[];
  private readonly domains: Domains;
  private readonly caps = new Map<number, number[]>();
  private readonly capsOfRacks = new Map<number, number[]>();
  private readonly footprints = new Map<number, Footprint>();
  private readonly peersByCounts = new Map<string, ZonedPeers>();
  private readonly slotBytesAfterLoss = new Map<number, number>();
  private readonly localSlotBytes = new Map<number, number>();
  private readonly nodeSlotBytes = new Map<number, number>();
  private readonly policy: Policy;
  private readonly rates: Rates;

  constructor(private readonly options: FleetOptions) {
    const { hosts, rates } = options;
    this.members = hosts.length;
    this.policy = options.policy ?? EAGER_AND_GLOBAL;
    this.rates = ratesUnder(this.policy, rates);
    this.zones = [...zonesOf(hosts).values()];
    this.racks = [...racksOf(hosts).values()];
    this.domains = domainsOf(this.racks);
    this.lossFactor = meanFactor(hosts, 'lossFactor');
    this.routing = routingUnavailability(rates, this.lossFactor, meanFactor(hosts, 'outageFactor'));
  }

  private capsFor(slots: number): number[] {
    return memoized(this.caps, slots, () => zoneCaps(this.zones, slots, this.options.strictZones));
  }

  private footprint(slots: number): Footprint {
    return memoized(this.footprints, slots, () => {
      const { slotBytes, loads } = spreadOf(this.zones, slots, this.options.strictZones);
      const mean = (figure: 'load' | 'outageFactor'): number =>
        sum(loads.map((kind) => kind.count * kind.load * kind[figure])) /
        sum(loads.map((kind) => kind.count * kind.load));
      const worst = this.options.hosts.toSorted((a, b) => (b.lossFactor ?? 1) - (a.lossFactor ?? 1)).slice(0, slots);
      return {
        slotBytes,
        load: mean('load'),
        lossFactor: meanFactor(worst, 'lossFactor'),
        outageFactor: mean('outageFactor'),
      };
    });
  }

  /** A neighbourhood cannot make up for a small volume with a large one that is outside it. */
  private slotBytesInNeighbourhoods(slots: number): number {
    if (!isLocal(this.policy.strategy)) return Infinity;
    return memoized(this.localSlotBytes, slots, () => {
      const { hosts } = this.options;
      if (hosts.every(({ sizeBytes }) => sizeBytes === hosts[0]!.sizeBytes)) return Infinity;
      const neighbourhoods = neighbourhoodsOf(ringOf(hosts), this.policy, slots);
      if (!neighbourhoods) return Infinity;
      const held = neighbourhoods.map((near) => {
        const volumes = zonesOf(near.map(({ id, sizeBytes }) => ({ id, sizeBytes, zone: '' })));
        return spreadOf([...volumes.values()], slots, false).slotBytes;
      });
      // Neighbourhoods that overlap share their members' room.
      return (sum(held) * hosts.length) / sum(neighbourhoods.map(({ length }) => length));
    });
  }

  /** The stored bytes at which the first volume would be full. */
  holds(layout: string): number {
    return this.storedIn(layout, this.footprint(profileOf(layout).slots).slotBytes);
  }

  /** The same once the largest member is lost and its slots are rebuilt on the others. They must be enough. */
  holdsAfterLoss(layout: string): number {
    const { slots } = profileOf(layout);
    const slotBytes = memoized(
      this.slotBytesAfterLoss,
      slots,
      () => spreadOf(withoutLargest(this.zones), slots, this.options.strictZones).slotBytes,
    );
    return this.storedIn(layout, slotBytes);
  }

  private storedIn(layout: string, slotBytes: number): number {
    const { slots } = profileOf(layout);
    const overhead = rawBytesPerByte(layout, this.options.rates.objectBytes);
    const onNodes = memoized(this.nodeSlotBytes, slots, () =>
      slotBytesOnNodes(sharedNodesOf(this.options.hosts), slots),
    );
    return (Math.min(slotBytes, onNodes, this.slotBytesInNeighbourhoods(slots)) * slots) / overhead;
  }

  /** As many peers as the caps allow are put in as few zones and racks as possible. */
  peers({ layout, witnesses }: Shape): ZonedPeers {
    const { slots } = profileOf(layout);
    return memoized(this.peersByCounts, `${slots} ${witnesses}`, () => this.inZones(slots, witnesses));
  }

  private inZones(slots: number, witnesses: number): ZonedPeers {
    const { lossFactor, outageFactor } = this.footprint(slots);
    const [dataCaps, caps] = [this.capsFor(slots), this.capsFor(slots + witnesses)];
    const order = caps.map((_, zone) => zone).sort((a, b) => caps[b]! - caps[a]! || dataCaps[b]! - dataCaps[a]!);
    const left = { data: slots, witnesses };
    const zones: Peer[][] = [];
    for (const zone of order) {
      const data = Math.min(left.data, dataCaps[zone]!);
      const length = data + Math.min(left.witnesses, caps[zone]! - data);
      if (length === 0) continue;
      left.data -= data;
      left.witnesses -= length - data;
      const peers = Array.from({ length }, (_, index): Peer => ({ witness: index >= data, lossFactor, outageFactor }));
      zones.push(this.inRacks(zone, peers, slots, slots + witnesses));
    }
    return zones;
  }

  /** Gives the peers of one zone their racks and nodes. */
  private inRacks(zone: number, peers: Peer[], slots: number, size: number): Peer[] {
    const capsFor = (count: number): number[] =>
      memoized(this.capsOfRacks, count, () => rackCaps(this.racks, this.capsFor(count)));
    const [dataCaps, caps] = [capsFor(slots), capsFor(size)];
    const racks = [...this.racks.keys()].filter((rack) => this.racks[rack]!.zone === zone);
    racks.sort((a, b) => dataCaps[b]! - dataCaps[a]!);
    const [data, witnesses] = [peers.filter((peer) => !peer.witness), peers.filter((peer) => peer.witness)];
    return racks.flatMap((rack) => {
      const here = data.splice(0, dataCaps[rack]);
      here.push(...witnesses.splice(0, caps[rack]! - here.length));
      const { nodes } = this.racks[rack]!;
      const shared = here.length > nodes.length ? nodesInTurn(nodes, here.length) : undefined;
      return here.map((peer, index) => ({ ...peer, rack: String(rack), node: shared && `${rack} ${shared[index]}` }));
    });
  }

  /** In a mix, `widest` is the most data slots of any group: repairs queue behind those groups too. */
  risk(shape: Shape, widest = 0): Risk {
    const { groups, otherBytes } = this.options;
    // Data that does not fit is never there to be repaired.
    const storedBytes = Math.min(this.options.storedBytes, this.holds(shape.layout));
    const { members, lossFactor } = this;
    const profile = profileOf(shape.layout);
    const { load } = this.footprint(Math.max(profile.slots, widest));
    const atRandom = (count: number): number =>
      count === 0 ? 1 : (atRandom(count - 1) * (profile.slots - count + 1)) / (members - count + 1);
    const peers = Math.max(profile.slots, widest) + shape.witnesses;
    const local = localityOf(this.policy, members, Math.max(profile.slots, widest), peers);
    return riskOf(profile, this.peers(shape), {
      rates: this.rates,
      domains: this.domains,
      members,
      movers: local?.movers,
      deferral: this.policy.deferral,
      lossFactor,
      groups,
      storedBytes,
      otherBytes,
      neighbours: (groups - 1) * load,
      // Spreading over zones brings the same members together more often than chance would, but no more than this.
      mostSharing: (count) => (groups - 1) * Math.max(load ** count, local?.mostShared(count) ?? 0),
      // The weaker groups of a mix may be too few to be lost together.
      leastSharing: (count) =>
        widest > 0 ? 0 : (groups - 1) * Math.max(atRandom(count), local?.leastShared(count) ?? 0),
    });
  }
}
