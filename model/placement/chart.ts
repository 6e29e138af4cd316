import { profileOf } from '../risk/profile.ts';
import { ROUNDING } from '../rounding.ts';
import type { Host, Seating } from '../types.ts';
import { zoneCaps, zonesOf, type Zone } from './zones.ts';

/** A group's members as indexes into the hosts. */
export interface Seated {
  layout: string;
  hosts: number[];
}

export const VACANT = -1;

/** Whether a host is to be chosen before another: the cheaper one, and among equals the lower draw. */
export function precedes(cost: number, draw: number, other: { cost: number; draw: number }): boolean {
  return cost <= other.cost * (1 + ROUNDING) && (cost < other.cost * (1 - ROUNDING) || draw < other.draw);
}

/** Breaks ties differently for each group, so that the same members do not always end up together. */
export function scramble(group: number, host: number): number {
  const mixed = Math.imul(group + 1, 0x9e3779b1) ^ Math.imul(host + 1, 0x85ebca6b);
  const stirred = Math.imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d);
  return Math.imul(stirred ^ (stirred >>> 13), 0x297a2d39) >>> 0;
}

function housematesOf(hosts: readonly Host[]): number[][] {
  const nodes = new Map<string, number[]>();
  for (const [host, { node }] of hosts.entries()) if (node) nodes.set(node, [...(nodes.get(node) ?? []), host]);
  return hosts.map(({ node }, host) => (node ? nodes.get(node)!.filter((other) => other !== host) : []));
}

/** Who sits where, and how full that makes each volume. It takes groups to be of one size. */
export class Chart {
  readonly zoneOf: number[];
  /** For each host, the others on its node. */
  readonly housemates: number[][];
  readonly zones: Zone[];
  readonly sizes: Float64Array;
  readonly groups: (Seated | undefined)[] = [];
  /** In groups' worth of stored bytes, and in slots of any kind. */
  private readonly loads: Float64Array;
  readonly seatCounts: Float64Array;
  private readonly indexes: Map<string, number>;
  private readonly caps: number[][] = [];

  constructor(
    readonly hosts: readonly Host[],
    seatings: readonly Seating[],
    private readonly strictZones: boolean,
  ) {
    const zones = zonesOf(hosts);
    const zoneIndexes = new Map([...zones.keys()].map((zone, index) => [zone, index]));
    this.indexes = new Map(hosts.map(({ id }, index) => [id, index]));
    this.zoneOf = hosts.map(({ zone }) => zoneIndexes.get(zone)!);
    this.housemates = housematesOf(hosts);
    this.zones = [...zones.values()];
    this.sizes = new Float64Array(hosts.map(({ sizeBytes }) => sizeBytes));
    this.loads = new Float64Array(hosts.length);
    this.seatCounts = new Float64Array(hosts.length);
    seatings.forEach(({ layout, members }, group) => this.seat(group, { layout, hosts: this.hostsOf(members) }));
  }

  hostsOf(members: readonly string[]): number[] {
    return members.map((id) => this.indexes.get(id) ?? VACANT);
  }

  membersOf(group: number): string[] {
    return this.groups[group]!.hosts.map((host) => this.hosts[host]!.id);
  }

  seat(group: number, seated: Seated | undefined): void {
    this.count(this.groups[group], -1);
    this.count((this.groups[group] = seated), 1);
  }

  private count(seated: Seated | undefined, sign: number): void {
    if (!seated) return;
    const { shares } = profileOf(seated.layout);
    for (let slot = 0; slot < seated.hosts.length; slot++) {
      const host = seated.hosts[slot]!;
      if (host === VACANT) continue;
      this.loads[host]! += sign * (shares[slot] ?? 0);
      this.seatCounts[host]! += sign;
    }
  }

  private capsFor(slots: number): number[] {
    return (this.caps[slots] ??= zoneCaps(this.zones, slots, this.strictZones));
  }

  /** How many more of the first `slots` each zone may take. */
  roomOf(hosts: readonly number[], slots: number): number[] {
    const room = this.capsFor(slots).slice();
    for (let slot = 0; slot < Math.min(slots, hosts.length); slot++) {
      if (hosts[slot] !== VACANT) room[this.zoneOf[hosts[slot]!]!]!--;
    }
    return room;
  }

  crowded({ layout, hosts }: Seated): boolean {
    const over = (slots: number): boolean => this.roomOf(hosts, slots).some((room) => room < 0);
    const { slots } = profileOf(layout);
    return over(slots) || (hosts.length > slots && over(hosts.length));
  }

  /** What giving the host a slot is judged by. Without a share it is a witness. */
  costOf(host: number, share: number | undefined): number {
    return share === undefined ? this.seatCounts[host]! + 1 : this.fullness(host, share);
  }

  fullness(host: number, extra = 0): number {
    return (this.loads[host]! + extra) / this.sizes[host]!;
  }
}
