import { sum } from '../math/binomial.ts';
import type { Host } from '../types.ts';

/** So many members that are alike. A thousand members are mostly of one or two kinds. */
interface Kind {
  count: number;
  sizeBytes: number;
  lossFactor: number;
  outageFactor: number;
}

export type Zone = readonly Kind[];

/** The members of each zone, zones in the order in which they first appear. */
export function zonesOf(hosts: readonly Host[]): Map<string, Zone> {
  const zones = new Map<string, Kind[]>();
  for (const { zone, sizeBytes, lossFactor = 1, outageFactor = 1 } of hosts) {
    if (!zones.has(zone)) zones.set(zone, []);
    const kinds = zones.get(zone)!;
    const alike = kinds.find(
      (kind) => kind.sizeBytes === sizeBytes && kind.lossFactor === lossFactor && kind.outageFactor === outageFactor,
    );
    if (alike) alike.count++;
    else kinds.push({ count: 1, sizeBytes, lossFactor, outageFactor });
  }
  return zones;
}

export function membersIn(zone: Zone): number {
  return sum(zone.map(({ count }) => count));
}

function bytesIn(zone: Zone): number {
  return sum(zone.map(({ count, sizeBytes }) => count * sizeBytes));
}

/**
 * The most of a group's `slots` that each zone may hold. `strict` spreads them as evenly as the zones allow.
 * Otherwise a large zone may also hold its share by size, so that volumes fill evenly.
 */
export function zoneCaps(zones: readonly Zone[], slots: number, strict: boolean): number[] {
  const [members, bytes] = [zones.map(membersIn), zones.map(bytesIn)];
  let even = 1;
  while (even < slots && sum(members.map((count) => Math.min(even, count))) < slots) even++;
  const total = sum(bytes);
  return members.map((count, zone) => {
    const bySize = strict ? 0 : Math.ceil((slots * bytes[zone]!) / total - 1e-9);
    return Math.min(count, Math.max(even, bySize));
  });
}

export interface Spread {
  /** The most that one slot, summed over all groups, can hold before some volume is full. */
  slotBytes: number;
  /** `load` is the share of the groups that have a slot on one member of that kind. */
  loads: (Kind & { load: number })[];
}

/** How groups of this many slots lie on the volumes when these fill as evenly as the caps let them. */
export function spreadOf(zones: readonly Zone[], slots: number, strict: boolean): Spread {
  const caps = zoneCaps(zones, slots, strict);
  // A volume holds at most one slot of a group, and a zone at most its cap. Each round finds more that are at their limit.
  let slotBytes = sum(zones.map(bytesIn)) / slots;
  for (;;) {
    let [limitedSlots, otherBytes] = [0, 0];
    for (const [zone, kinds] of zones.entries()) {
      const large = membersIn(kinds.filter(({ sizeBytes }) => sizeBytes > slotBytes));
      const smallBytes = bytesIn(kinds.filter(({ sizeBytes }) => sizeBytes <= slotBytes));
      const capped = large + smallBytes / slotBytes > caps[zone]! * (1 + 1e-9);
      limitedSlots += capped ? caps[zone]! : large;
      otherBytes += capped ? 0 : smallBytes;
    }
    const next = otherBytes / (slots - limitedSlots);
    if (!(next > 0 && next < slotBytes * (1 - 1e-12))) break;
    slotBytes = next;
  }
  const wanted = ({ sizeBytes }: Kind): number => Math.min(1, sizeBytes / slotBytes);
  const loads = zones.flatMap((kinds, zone) => {
    const scale = Math.min(1, caps[zone]! / sum(kinds.map((kind) => kind.count * wanted(kind))));
    return kinds.map((kind) => ({ ...kind, load: wanted(kind) * scale }));
  });
  return { slotBytes, loads };
}

/** Without the member whose loss leaves the least room: the largest, in the smallest zone that has one. */
export function withoutLargest(zones: readonly Zone[]): Zone[] {
  const bySize = zones.toSorted((a, b) => membersIn(a) - membersIn(b)).flat();
  const largest = bySize.reduce((best, kind) => (kind.sizeBytes > best.sizeBytes ? kind : best));
  return zones.map((kinds) =>
    kinds
      .map((kind) => (kind === largest ? { ...kind, count: kind.count - 1 } : kind))
      .filter(({ count }) => count > 0),
  );
}
