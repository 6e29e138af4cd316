import { sharedSlots } from '../../cluster/codes/layout.ts';
import { profileOf } from '../risk/profile.ts';
import type { Host, Assignment, Shape } from '../types.ts';
import { LoadTable, precedes, tieBreak, VACANT, type Assigned } from './load-table.ts';
import { balance, TOLERATED_IMBALANCE } from './balance.ts';
import { Neighbourhoods } from './neighbourhoods.ts';
import { Shortlist } from './shortlist.ts';

/** What a placement strategy asks of the placer. Without either, a slot goes to the emptiest volume anywhere. */
export interface Preference {
  /** Each group goes within one of these sets of members, as far as zones, nodes and the members that are there allow. */
  neighbourhoods?: readonly (readonly string[])[];
  /** Each slot goes to the emptier of two members that are drawn by size. */
  twoChoices?: boolean;
}

export interface PlacerOptions extends Preference {
  /** The members that may keep or take slots. */
  hosts: readonly Host[];
  /** Each group's `next`, or else its `current`. Empty for a new cluster. A group without one is left out of account. */
  assignments: readonly (Assignment | undefined)[];
  strictZones: boolean;
}

export interface Reassignment {
  group: number;
  members: string[];
}

/** The peers of one group while they are being filled. */
interface Filling {
  group: number;
  hosts: number[];
  /** Where to look first, in order. */
  preferred: readonly (readonly number[])[];
  twoChoices: boolean;
}

/** Marks a host that may keep its slot and take no new one. It is even, so that it counts as no member of the group. */
const CLOSED = 2;

/** The emptiest neighbourhoods that a group is offered before the shuffle ends. */
const SHUFFLE_OFFERS = 8;

function shapeOf({ layout, hosts }: Assigned): Shape {
  return { layout, witnesses: hosts.length - profileOf(layout).slots };
}

/** Hosts that were chosen again get back the slot whose fragments they hold. */
function restoreSlots(hosts: number[], holders: readonly number[]): void {
  for (const [slot, holder] of holders.slice(0, hosts.length).entries()) {
    const now = hosts.indexOf(holder);
    if (now >= 0) [hosts[now], hosts[slot]] = [hosts[slot]!, holder];
  }
}

/** Chooses members for slots, and remembers each choice for the next. */
export class Placer {
  private readonly table: LoadTable;
  private readonly local: Neighbourhoods | undefined;
  private readonly twoChoices: boolean;
  private readonly everyHost: number[];

  constructor({ hosts, assignments, strictZones, neighbourhoods, twoChoices = false }: PlacerOptions) {
    this.table = new LoadTable(hosts, assignments, strictZones);
    this.local = neighbourhoods && new Neighbourhoods(this.table, neighbourhoods);
    this.twoChoices = twoChoices;
    this.everyHost = hosts.map((_, host) => host);
  }

  /**
   * Members for the group in this shape, or undefined if there are too few. Slots whose fragments can stay where they
   * are keep their members, and the others go to the emptiest volumes that the zones and the strategy allow. Those
   * in `noRoom` are given no new fragments.
   */
  place(group: number, shape: Shape, noRoom?: ReadonlySet<string>): string[] | undefined {
    const { table } = this;
    if (profileOf(shape.layout).slots + shape.witnesses > table.hosts.length) return undefined;
    const before = table.groups[group];
    table.assign(group, undefined);
    const near = before ? this.local?.nearest(before.hosts) : this.local?.deal();
    const closed = noRoom?.size ? this.everyHost.filter((host) => noRoom.has(table.hosts[host]!.id)) : [];
    const after = this.choose(group, shape, before, near, false, closed);
    const fits = !after.hosts.includes(VACANT);
    table.assign(group, fits ? after : before);
    return fits ? table.membersOf(group) : undefined;
  }

  /** Draws the group's members anew as widely as the strategy allows, to undo one that kept groups closer together. */
  scatter(group: number): string[] | undefined {
    const { table } = this;
    const before = table.groups[group]!;
    if (before.hosts.length > table.hosts.length) return undefined;
    table.assign(group, undefined);
    const anchor = before.hosts[tieBreak(group, 0) % before.hosts.length]!;
    const near = this.local?.drawAround(anchor, tieBreak(group, anchor + 1));
    table.assign(group, this.choose(group, shapeOf(before), before, near, true));
    return table.membersOf(group);
  }

  /**
   * New members for up to `limit` groups, so that zones and racks are within their caps, groups within their neighbourhoods and
   * on as many nodes as can be, and volumes equally full. A new member takes its share, and nothing else moves.
   */
  rebalance(limit: number, mayMove: (group: number) => boolean = () => true, { evenOut = true } = {}): Reassignment[] {
    const { table, local } = this;
    const moved = new Set<number>();
    const movable = (group: number): boolean =>
      moved.has(group) || (moved.size < limit && !table.groups[group]!.hosts.includes(VACANT) && mayMove(group));
    for (const [group, assigned] of table.groups.entries()) {
      if (!assigned) continue;
      const [exceedsCaps, strays] = [table.exceedsCaps(assigned), local?.strays(assigned.hosts) ?? 0];
      if ((!exceedsCaps && strays === 0) || !movable(group)) continue;
      this.place(group, shapeOf(assigned));
      if (exceedsCaps || local!.strays(table.groups[group]!.hosts) < strays) moved.add(group);
      else table.assign(group, assigned);
    }
    for (const [group, assigned] of table.groups.entries()) {
      if (assigned && table.nodeSharing(assigned) > 0 && movable(group) && this.separate(group)) moved.add(group);
    }
    if (evenOut) {
      if (local) while (this.shuffle(local, movable, moved));
      balance(table, local, movable, moved);
    }
    return [...moved].map((group) => ({ group, members: table.membersOf(group) }));
  }

  /** Takes slots off nodes that hold several of the group, as far as other nodes can have them. */
  private separate(group: number): boolean {
    const { table } = this;
    const original = table.groups[group]!;
    for (const host of original.hosts.toSorted((a, b) => table.fullness(b) - table.fullness(a))) {
      const before = table.groups[group]!;
      const without = { ...before, hosts: before.hosts.map((each) => (each === host ? VACANT : each)) };
      if (table.nodeSharing(without) === table.nodeSharing(before)) continue;
      table.assign(group, without);
      const isPlaced = this.place(group, shapeOf(before)) !== undefined;
      const isBetter = isPlaced && table.nodeSharing(table.groups[group]!) < table.nodeSharing(before);
      if (!isBetter) table.assign(group, before);
    }
    return table.groups[group] !== original;
  }

  /** What its slots add to the sum of load times fullness, were they assigned so. Even volumes make that sum least. */
  private imbalance({ layout, hosts }: Assigned): number {
    const { shares, overhead } = profileOf(layout);
    return (
      shares.reduce((sum, share, slot) => sum + share * this.table.fullness(hosts[slot]!, share / 2), 0) / overhead
    );
  }

  /** Moves the group on the fullest volumes to an emptier neighbourhood, which no move of a single slot could do. */
  private shuffle(local: Neighbourhoods, movable: (group: number) => boolean, moved: Set<number>): boolean {
    const { table } = this;
    let [group, heaviest] = [-1, 0];
    for (const [index, assigned] of table.groups.entries()) {
      const imbalance = assigned ? this.imbalance(assigned) : 0;
      if (imbalance > heaviest && movable(index)) [group, heaviest] = [index, imbalance];
    }
    const before = table.groups[group];
    if (!before) return false;
    table.assign(group, undefined);
    const isBetter = (after: Assigned): boolean =>
      local.strays(after.hosts) <= local.strays(before.hosts) &&
      this.imbalance(after) * (1 + TOLERATED_IMBALANCE) < this.imbalance(before);
    const offers = local.emptiestFirst().slice(0, SHUFFLE_OFFERS);
    const after = offers.map((near) => this.choose(group, shapeOf(before), before, near)).find(isBetter);
    table.assign(group, after ?? before);
    if (after) moved.add(group);
    return after !== undefined;
  }

  /** The group must be out of the table meanwhile. `near` is its neighbourhood. With `anew`, no member is kept. */
  private choose(
    group: number,
    shape: Shape,
    before: Assigned | undefined,
    near: number[] | undefined,
    anew = false,
    closed: readonly number[] = [],
  ): Assigned {
    const { slots, shares } = profileOf(shape.layout);
    const old = before?.hosts ?? [];
    const oldSlots = before ? profileOf(before.layout).slots : 0;
    // A repair moves nothing that it need not. Crowded zones and stray slots are left to `rebalance`.
    const repair = before?.layout === shape.layout && old.includes(VACANT);
    const holders = before ? old.slice(0, sharedSlots(before.layout, shape.layout)) : [];
    const stays = (host: number): boolean => !anew && (repair || !near || near.includes(host));
    const kept = (hosts: readonly number[]): number[] => hosts.map((host) => (stays(host) ? host : VACANT));
    const preferred = near ? [near, old.filter((host) => host !== VACANT)] : [];
    const filling: Filling = { group, hosts: [], preferred, twoChoices: this.twoChoices || anew };
    this.fill(filling, slots, kept(holders), { spread: !repair, shares, closed });
    if (filling.hosts.includes(VACANT)) return { layout: shape.layout, hosts: filling.hosts };
    if (near || anew) restoreSlots(filling.hosts, holders);
    if (shape.witnesses > 0) this.fill(filling, slots + shape.witnesses, kept(old.slice(oldSlots)), { spread: true });
    return { layout: shape.layout, hosts: filling.hosts };
  }

  /** Lengthens the hosts to `length`, with `kept` in their old order where it can. Without `shares` they are witnesses. */
  private fill(
    filling: Filling,
    length: number,
    kept: readonly number[],
    { spread, shares, closed = [] }: { spread: boolean; shares?: number[]; closed?: readonly number[] },
  ): void {
    const { table } = this;
    const { group, hosts } = filling;
    const room = table.roomOf(hosts, length);
    const taken = new Uint8Array(table.hosts.length);
    for (const host of hosts) taken[host] = 1;
    const take = (host: number): number => {
      taken[host] = 1;
      table.takeRoom(room, host);
      return host;
    };
    for (let index = 0; hosts.length < length; index++) {
      const host = kept[index] ?? VACANT;
      const stays = host !== VACANT && !taken[host] && (!spread || table.hasRoom(room, host));
      hosts.push(stays ? take(host) : VACANT);
    }
    for (const host of closed) taken[host] ||= CLOSED;
    const isApart = (host: number): boolean =>
      !taken[host] && table.hasRoom(room, host) && this.mates(host, taken) === 0;
    const shortlist = new Shortlist(table, group, isApart);
    let vacancies = hosts.filter((host) => host === VACANT).length;
    for (let slot = 0; slot < length; slot++) {
      if (hosts[slot] !== VACANT) continue;
      const emptiest = (among: readonly number[]): number => this.emptiest(group, among, taken, room, shares?.[slot]);
      const { preferred, twoChoices } = filling;
      const drawn = twoChoices
        ? [this.drawTwo(tieBreak(group, slot), preferred[0] ?? this.everyHost, taken, room)]
        : [];
      const liked = [...drawn, ...preferred].map(emptiest).filter((host) => host !== VACANT);
      // A node of its own comes before the strategy.
      const apart = liked.find((host) => this.mates(host, taken) === 0) ?? shortlist.best(shares?.[slot], vacancies);
      const any = apart === VACANT ? emptiest(this.everyHost) : apart;
      if (any === VACANT) return;
      hosts[slot] = take(liked.find((host) => this.mates(host, taken) <= this.mates(any, taken)) ?? any);
      vacancies--;
    }
  }

  private mates(host: number, taken: Uint8Array): number {
    const sameNode = this.table.sameNode[host]!;
    let mates = 0;
    for (let mate = 0; mate < sameNode.length; mate++) mates += taken[sameNode[mate]!]! & 1;
    return mates;
  }

  /** Two free hosts, drawn without replacement and weighted by size (the two least exponential variates). */
  private drawTwo(seed: number, among: readonly number[], taken: Uint8Array, room: readonly number[]): number[] {
    const { sizes } = this.table;
    let [first, second, firstTime, secondTime] = [VACANT, VACANT, Infinity, Infinity];
    for (const host of among) {
      if (taken[host] || !this.table.hasRoom(room, host)) continue;
      const time = -Math.log((tieBreak(seed, host) + 0.5) / 2 ** 32) / sizes[host]!;
      if (time < firstTime) [first, firstTime, second, secondTime] = [host, time, first, firstTime];
      else if (time < secondTime) [second, secondTime] = [host, time];
    }
    return [first, second].filter((host) => host !== VACANT);
  }

  private emptiest(
    group: number,
    among: readonly number[],
    taken: Uint8Array,
    room: readonly number[],
    share: number | undefined,
  ): number {
    const { table } = this;
    let best = { host: VACANT, cost: Infinity, draw: 0 };
    let fewestMates = Infinity;
    for (let index = 0; index < among.length; index++) {
      const host = among[index]!;
      if (taken[host] || !table.hasRoom(room, host)) continue;
      const mates = this.mates(host, taken);
      if (mates > fewestMates) continue;
      const cost = table.costOf(host, share);
      const draw = tieBreak(group, host);
      if (mates < fewestMates || precedes(cost, draw, best)) best = { host, cost, draw };
      fewestMates = mates;
    }
    return best.host;
  }
}
