import { profileOf } from '../risk/profile.ts';
import { ROUNDING } from '../math/rounding.ts';
import type { Host, Assignment } from '../types.ts';
import { rackCaps, rackKey, racksOf, type Rack } from './racks.ts';
import { zoneCaps, zonesOf, type Zone } from './zones.ts';

/** A group's members as indexes into the hosts. */
export interface Assigned {
  layout: string;
  hosts: number[];
}

export const VACANT = -1;

/** Whether a host is to be chosen before another: the cheaper one, and among equals the lower draw. */
export function precedes(cost: number, draw: number, other: { cost: number; draw: number }): boolean {
  return cost <= other.cost * (1 + ROUNDING) && (cost < other.cost * (1 - ROUNDING) || draw < other.draw);
}

/** Breaks ties differently for each group, so that the same members do not always end up together. */
export function tieBreak(group: number, host: number): number {
  const mixed = Math.imul(group + 1, 0x9e3779b1) ^ Math.imul(host + 1, 0x85ebca6b);
  const stirred = Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d);
  return Math.imul(stirred ^ (stirred >>> 13), 0x297a2d39) >>> 0;
}

function sameNodeOf(hosts: readonly Host[]): number[][] {
  const nodes = new Map<string, number[]>();
  for (const [host, { node }] of hosts.entries()) if (node) nodes.set(node, [...(nodes.get(node) ?? []), host]);
  return hosts.map(({ node }, host) => (node ? nodes.get(node)!.filter((other) => other !== host) : []));
}

/** The hosts of every group, and how full that makes each volume. Groups are taken to be of equal size. */
export class LoadTable {
  /** For each host, its zone and its rack, as indexes into a list of all zones and then all racks. */
  readonly zoneOf: number[];
  readonly rackOf: number[];
  /** For each host, the others on its node. */
  readonly sameNode: number[][];
  private readonly zones: Zone[];
  private readonly racks: Rack[];
  readonly sizes: Float64Array;
  readonly groups: (Assigned | undefined)[] = [];
  /** In groups' worth of stored bytes, and in slots of any kind. */
  private readonly loads: Float64Array;
  readonly peerCounts: Float64Array;
  private readonly indexes: Map<string, number>;
  private readonly caps: number[][] = [];

  constructor(
    readonly hosts: readonly Host[],
    assignments: readonly (Assignment | undefined)[],
    private readonly strictZones: boolean,
  ) {
    const zones = zonesOf(hosts);
    const zoneIndexes = new Map([...zones.keys()].map((zone, index) => [zone, index]));
    this.indexes = new Map(hosts.map(({ id }, index) => [id, index]));
    this.zoneOf = hosts.map(({ zone }) => zoneIndexes.get(zone)!);
    const racks = racksOf(hosts);
    const rackIndexes = new Map([...racks.keys()].map((rack, index) => [rack, zones.size + index]));
    this.rackOf = hosts.map((host) => rackIndexes.get(rackKey(host))!);
    this.racks = [...racks.values()];
    this.sameNode = sameNodeOf(hosts);
    this.zones = [...zones.values()];
    this.sizes = new Float64Array(hosts.map(({ sizeBytes }) => sizeBytes));
    this.loads = new Float64Array(hosts.length);
    this.peerCounts = new Float64Array(hosts.length);
    assignments.forEach((each, group) =>
      this.assign(group, each && { layout: each.layout, hosts: this.hostsOf(each.members) }),
    );
  }

  hostsOf(members: readonly string[]): number[] {
    return members.map((id) => this.indexes.get(id) ?? VACANT);
  }

  membersOf(group: number): string[] {
    return this.groups[group]!.hosts.map((host) => this.hosts[host]!.id);
  }

  assign(group: number, assigned: Assigned | undefined): void {
    this.count(this.groups[group], -1);
    this.count((this.groups[group] = assigned), 1);
  }

  private count(assigned: Assigned | undefined, sign: number): void {
    if (!assigned) return;
    const { shares } = profileOf(assigned.layout);
    for (let slot = 0; slot < assigned.hosts.length; slot++) {
      const host = assigned.hosts[slot]!;
      if (host === VACANT) continue;
      this.loads[host]! += sign * (shares[slot] ?? 0);
      this.peerCounts[host]! += sign;
    }
  }

  private capsFor(slots: number): number[] {
    if (!this.caps[slots]) {
      const ofZones = zoneCaps(this.zones, slots, this.strictZones);
      this.caps[slots] = [...ofZones, ...rackCaps(this.racks, ofZones)];
    }
    return this.caps[slots];
  }

  /** How many more of the first `slots` each zone and rack may take. */
  roomOf(hosts: readonly number[], slots: number): number[] {
    const room = this.capsFor(slots).slice();
    for (let slot = 0; slot < Math.min(slots, hosts.length); slot++) {
      if (hosts[slot] !== VACANT) this.takeRoom(room, hosts[slot]!);
    }
    return room;
  }

  hasRoom(room: readonly number[], host: number): boolean {
    return room[this.zoneOf[host]!]! > 0 && room[this.rackOf[host]!]! > 0;
  }

  takeRoom(room: number[], host: number): void {
    room[this.zoneOf[host]!]!--;
    room[this.rackOf[host]!]!--;
  }

  exceedsCaps({ layout, hosts }: Assigned): boolean {
    const over = (slots: number): boolean => this.roomOf(hosts, slots).some((room) => room < 0);
    const { slots } = profileOf(layout);
    return over(slots) || (hosts.length > slots && over(hosts.length));
  }

  /** Counts the pairs of a group that share a node. One pair of data slots outweighs all pairs with a witness. */
  nodeSharing({ layout, hosts }: Assigned): number {
    const { slots } = profileOf(layout);
    let sharing = 0;
    for (const [slot, host] of hosts.entries()) {
      for (const mate of this.sameNode[host] ?? []) {
        const other = hosts.indexOf(mate);
        if (other > slot) sharing += other < slots ? hosts.length ** 2 : 1;
      }
    }
    return sharing;
  }

  /** The cost of giving the host one more slot: its fullness, or for a witness (no share) its count of groups. */
  costOf(host: number, share: number | undefined): number {
    return share === undefined ? this.peerCounts[host]! + 1 : this.fullness(host, share);
  }

  fullness(host: number, extra = 0): number {
    return (this.loads[host]! + extra) / this.sizes[host]!;
  }
}
