import type { Group } from '../../../cluster/map.ts';
import type { SlotReport } from '../../../cluster/member.ts';
import { indexOf } from '../map-index.ts';
import type { Roster } from '../observe/roster.ts';
import { meanOverhead } from '../shapes.ts';
import type { PlanPass } from './memory.ts';
import { roundedBytes } from './planning.ts';

/** Once volumes are this full, what they really hold counts: garbage takes room too. */
const CROWDED = 0.7;

/** Fewer objects say little of those to come. */
const LEAST_OBJECTS = 10_000;
/** Their mean size is rounded in steps of 19%, so that plans hold still. */
const STEPS_PER_DOUBLING = 4;

export interface Stored {
  /** What users have stored. */
  bytes: number;
  /** The same, or more if the volumes are fuller than that explains. */
  plannedBytes: number;
  /** The mean size of an object, once there are enough. */
  objectBytes?: number;
}

function meanObjectBytes(from: readonly (readonly SlotReport[])[]): number | undefined {
  let [objects, bytes] = [0, 0];
  const counted = new Set<number>();
  for (const slots of from) {
    for (const slot of slots) {
      if (slot.objects === 0 || counted.has(slot.group)) continue;
      counted.add(slot.group);
      objects += slot.objects;
      bytes += slot.objectBytes;
    }
  }
  if (objects < LEAST_OBJECTS || bytes === 0) return undefined;
  return 2 ** (Math.round(Math.log2(bytes / objects) * STEPS_PER_DOUBLING) / STEPS_PER_DOUBLING);
}

function countStored(pass: PlanPass, groups: readonly Group[], roster: Roster): { total: number; mean?: number } {
  const from = [...roster.values()].filter(({ up }) => up).map(({ report }) => report!.slots);
  const last = pass.before.stored;
  if (last?.from.length === from.length && last.from.every((slots, at) => slots === from[at])) return last;
  const UNHEARD = -1;
  const bytes = new Float64Array(groups.length).fill(UNHEARD);
  const { generations } = indexOf(groups);
  // After a split, one member's count goes before the others' estimates.
  const isCounted = new Uint8Array(groups.length);
  for (const slots of from) {
    for (const { group, generation, objectBytes, estimated } of slots) {
      if (generations[group] !== generation || (estimated && isCounted[group])) continue;
      if (objectBytes > bytes[group]! || (!estimated && !isCounted[group])) bytes[group] = objectBytes;
      if (!estimated) isCounted[group] = 1;
    }
  }
  let total = 0;
  for (let group = 0; group < bytes.length; group++) {
    if (bytes[group] === UNHEARD) bytes[group] = last?.groups[group] ?? 0;
    total += bytes[group]!;
  }
  // While members are down the others may hold too few, so a size that is known is kept.
  const stored = { groups: bytes, total, mean: meanObjectBytes(from) ?? (total > 0 ? last?.mean : undefined), from };
  pass.note({ stored });
  return stored;
}

export function storedIn(pass: PlanPass, groups: readonly Group[], roster: Roster): Stored {
  const { total: bytes, mean } = countStored(pass, groups, roster);
  // Less data than that makes no difference to a plan, whatever it is cut into.
  const objectBytes = roundedBytes(pass.settings, bytes) > 0 ? mean : undefined;
  let [used, capacity] = [0, 0];
  for (const { up, report } of roster.values()) {
    if (!up) continue;
    capacity += report!.space.capacityBytes;
    used += report!.space.capacityBytes - report!.space.freeBytes;
  }
  const index = indexOf(groups);
  // A group that moves is there twice for a while.
  const copies =
    meanOverhead(index.shapes, objectBytes ?? pass.settings.objectBytes) * (1 + index.busy.length / groups.length);
  return { bytes, objectBytes, plannedBytes: used > CROWDED * capacity ? Math.max(bytes, used / copies) : bytes };
}
