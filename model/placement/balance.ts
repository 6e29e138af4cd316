// Evens out volumes, by moving slots straight from the fullest to the emptiest.
import { profileOf } from '../risk/profile.ts';
import { ROUNDING } from '../math/rounding.ts';
import { tieBreak, VACANT, type LoadTable, type Assigned } from './load-table.ts';
import type { Neighbourhoods } from './neighbourhoods.ts';

/** Volumes are left alone unless one is this much fuller than another. */
export const TOLERATED_IMBALANCE = 0.02;

/**
 * The group with `to` in the data slot of `from`, if the zones and racks allow it and it leaves the two more even.
 * `taken` if only the group's other members stand in the way, so that another host of that rack might do.
 */
function swapped(table: LoadTable, group: number, from: number, to: number): Assigned | 'taken' | undefined {
  const { layout, hosts } = table.groups[group]!;
  const { shares } = profileOf(layout);
  const slot = hosts.indexOf(from);
  if (slot < 0 || slot >= shares.length) return undefined;
  if (table.fullness(to, shares[slot]) > table.fullness(from, -shares[slot]!) * (1 + ROUNDING)) return undefined;
  const crossesRacks = table.rackOf[from] !== table.rackOf[to];
  if (crossesRacks && !table.hasRoom(table.roomOf(hosts.with(slot, VACANT), shares.length), to)) return undefined;
  const held = hosts.indexOf(to);
  if (held >= 0 && held < shares.length) return 'taken';
  // A witness that takes the data slot swaps places with its holder.
  const assigned = { layout, hosts: held < 0 ? hosts.with(slot, to) : hosts.with(slot, to).with(held, from) };
  if (table.sameNode[to]!.length > 0 && table.nodeSharing(assigned) > table.nodeSharing({ layout, hosts }))
    return 'taken';
  return crossesRacks && table.exceedsCaps(assigned) ? 'taken' : assigned;
}

function groupsOnHosts(table: LoadTable): number[][] {
  const groupsOn = table.hosts.map((): number[] => []);
  table.groups.forEach((assigned, group) => {
    for (const host of assigned?.hosts ?? []) if (host !== VACANT) groupsOn[host]!.push(group);
  });
  return groupsOn;
}

/** Moves single slots, within their neighbourhoods if there are any. */
export function balance(
  table: LoadTable,
  local: Neighbourhoods | undefined,
  movable: (group: number) => boolean,
  moved: Set<number>,
): void {
  const largestSize = Math.max(...table.sizes);
  let groupsOn: number[][] | undefined;
  // A host that has nothing for the emptiest large volume of a rack has nothing for the others there.
  const spent = new Set<number>();
  const give = (from: number, to: number): boolean => {
    const pair = table.rackOf[to]! * table.hosts.length + from;
    if (spent.has(pair) || local?.areNear(from, to) === false) return false;
    const groups = (groupsOn ??= groupsOnHosts(table))[from]!;
    const start = tieBreak(from, to) % groups.length;
    let hasMore = false;
    for (let step = 0; step < groups.length; step++) {
      const group = groups[(start + step) % groups.length]!;
      const assigned = swapped(table, group, from, to);
      if (!assigned || !movable(group)) continue;
      hasMore = true;
      if (assigned === 'taken' || (local && local.strays(assigned.hosts) > local.strays(table.groups[group]!.hosts)))
        continue;
      table.assign(group, assigned);
      moved.add(group);
      return true;
    }
    if (!hasMore && table.sizes[to] === largestSize) spent.add(pair);
    return false;
  };
  const layouts = new Set(table.groups.map((assigned) => assigned?.layout));
  const leastShare = Math.min(...[...layouts].flatMap((layout) => (layout ? profileOf(layout).shares : [])));
  const leastRelief = leastShare / largestSize;
  const emptierFirst = (a: number, b: number): number => table.fullness(a) - table.fullness(b);
  const order = table.hosts.map((_, host) => host).sort(emptierFirst);
  const resort = (host: number): void => {
    const after = order.findIndex((other) => emptierFirst(other, host) > 0);
    order.splice(after < 0 ? order.length : after, 0, host);
  };
  // A volume that can take nothing from any fuller one is passed over from then on.
  const stuck = new Uint8Array(order.length);
  const takes = (to: number): boolean => {
    const bar = Math.max(table.fullness(to) * (1 + TOLERATED_IMBALANCE), table.fullness(to, leastShare) + leastRelief);
    for (let index = order.length - 1; !stuck[to]; index--) {
      const from = order[index]!;
      if (table.fullness(from) * (1 + ROUNDING) < bar) stuck[to] = 1;
      else if (give(from, to)) {
        for (const host of [from, to]) order.splice(order.indexOf(host), 1);
        [from, to].forEach(resort);
        return true;
      }
    }
    return false;
  };
  while (order.some(takes));
}
