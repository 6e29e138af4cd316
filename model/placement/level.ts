// Evens out volumes, by moving slots straight from the fullest to the emptiest.
import { profileOf } from '../risk/profile.ts';
import { ROUNDING } from '../rounding.ts';
import { scramble, VACANT, type Chart, type Seated } from './chart.ts';
import type { Neighbourhoods } from './neighbourhoods.ts';

/** Volumes are left alone unless one is this much fuller than another. */
export const TOLERATED_IMBALANCE = 0.02;

/**
 * The group with `to` in the data slot of `from`, if the zones allow it and it leaves the two more even.
 * `taken` if only the group's other members stand in the way, so that another host of that zone might do.
 */
function swapped(chart: Chart, group: number, from: number, to: number): Seated | 'taken' | undefined {
  const { layout, hosts } = chart.groups[group]!;
  const { shares } = profileOf(layout);
  const slot = hosts.indexOf(from);
  if (slot < 0 || slot >= shares.length) return undefined;
  if (chart.fullness(to, shares[slot]) > chart.fullness(from, -shares[slot]!) * (1 + ROUNDING)) return undefined;
  const zone = chart.zoneOf[to]!;
  const crossesZones = chart.zoneOf[from] !== zone;
  if (crossesZones && chart.roomOf(hosts, shares.length)[zone]! <= 0) return undefined;
  const held = hosts.indexOf(to);
  const mates = (host: number): number =>
    chart.housemates[host]!.filter((mate) => mate !== from && hosts.includes(mate)).length;
  if (held < 0 ? mates(to) > mates(from) : held < shares.length) return 'taken';
  // A witness that takes over the data gives its own seat in return.
  const seated = { layout, hosts: held < 0 ? hosts.with(slot, to) : hosts.with(slot, to).with(held, from) };
  return crossesZones && chart.crowded(seated) ? 'taken' : seated;
}

function groupsOnHosts(chart: Chart): number[][] {
  const groupsOn = chart.hosts.map((): number[] => []);
  chart.groups.forEach((seated, group) => {
    for (const host of seated?.hosts ?? []) if (host !== VACANT) groupsOn[host]!.push(group);
  });
  return groupsOn;
}

/** Moves single slots, within their neighbourhoods if there are any. */
export function level(
  chart: Chart,
  local: Neighbourhoods | undefined,
  movable: (group: number) => boolean,
  moved: Set<number>,
): void {
  const largestSize = Math.max(...chart.sizes);
  let groupsOn: number[][] | undefined;
  // A host that has nothing for the emptiest large volume of a zone has nothing for the others there.
  const spent = new Set<number>();
  const give = (from: number, to: number): boolean => {
    const pair = from * chart.zones.length + chart.zoneOf[to]!;
    if (spent.has(pair) || local?.areNear(from, to) === false) return false;
    const groups = (groupsOn ??= groupsOnHosts(chart))[from]!;
    const start = scramble(from, to) % groups.length;
    let hasMore = false;
    for (let step = 0; step < groups.length; step++) {
      const group = groups[(start + step) % groups.length]!;
      const seated = swapped(chart, group, from, to);
      if (!seated || !movable(group)) continue;
      hasMore = true;
      if (seated === 'taken' || (local && local.strays(seated.hosts) > local.strays(chart.groups[group]!.hosts)))
        continue;
      chart.seat(group, seated);
      moved.add(group);
      return true;
    }
    if (!hasMore && chart.sizes[to] === largestSize) spent.add(pair);
    return false;
  };
  const layouts = new Set(chart.groups.map((seated) => seated?.layout));
  const leastShare = Math.min(...[...layouts].flatMap((layout) => (layout ? profileOf(layout).shares : [])));
  const leastRelief = leastShare / largestSize;
  const emptierFirst = (a: number, b: number): number => chart.fullness(a) - chart.fullness(b);
  const order = chart.hosts.map((_, host) => host).sort(emptierFirst);
  const resort = (host: number): void => {
    const after = order.findIndex((other) => emptierFirst(other, host) > 0);
    order.splice(after < 0 ? order.length : after, 0, host);
  };
  // A volume that can take nothing from any fuller one is passed over from then on.
  const stuck = new Uint8Array(order.length);
  const takes = (to: number): boolean => {
    const bar = Math.max(chart.fullness(to) * (1 + TOLERATED_IMBALANCE), chart.fullness(to, leastShare) + leastRelief);
    for (let index = order.length - 1; !stuck[to]; index--) {
      const from = order[index]!;
      if (chart.fullness(from) * (1 + ROUNDING) < bar) stuck[to] = 1;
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
