import { isInSet, type GroupSet } from '../../../cluster/grouping.ts';
import type { Group } from '../../../cluster/map.ts';
import type { SlotReport } from '../../../cluster/member.ts';
import type { ClusterSettings } from '../../../cluster/settings.ts';
import { sum } from '../../../model/math/binomial.ts';
import { indexOf, indexOfSet } from '../map-index.ts';
import type { Roster } from '../observe/roster.ts';
import { meanOverhead } from '../shapes.ts';
import type { PlanMemory, PlanPass } from './memory.ts';

/** Once volumes are this full, what they really hold counts: garbage takes room too. */
const CROWDED = 0.7;

/** Fewer objects say little of those to come. */
const LEAST_OBJECTS = 10_000;
/** The mean size of an object is rounded in steps of 19%, and stored bytes in steps of 4%, so that plans hold still. */
const STEPS_PER_DOUBLING = { objectBytes: 4, storedBytes: 16 };
/** Less data than this makes no difference to a plan. */
const NEGLIGIBLE_SHARE = 1 / 1000;
/** Of all the data. A small bucket that grows fast is rounded this coarsely, since each step plans every class anew. */
const LEAST_STEP = 1 / 256;

/** Of one set of groups. */
export interface Stored {
  /** What users have stored. */
  bytes: number;
  /** What the volumes hold beyond what all sets explain, as if users had stored it. The shared set has it all. */
  garbageBytes: number;
  /** The mean size of an object, once there are enough. */
  objectBytes?: number;
  /** If not, some group's bytes are only an estimate, as just after a split. */
  isCounted: boolean;
}

export function roundedBytes({ storage }: ClusterSettings, bytes: number): number {
  if (bytes < storage.sizeBytes * NEGLIGIBLE_SHARE) return 0;
  const steps = STEPS_PER_DOUBLING.storedBytes;
  return 2 ** (Math.ceil(Math.log2(bytes) * steps) / steps);
}

/** The stored bytes that each set's plans are made for. */
export function plannedBytesOf(settings: ClusterSettings, stored: readonly Stored[]): number[] {
  const exact = stored.map(({ bytes, garbageBytes }) => bytes + garbageBytes);
  const step = 2 ** Math.floor(Math.log2(sum(exact) * LEAST_STEP));
  return exact.map((bytes) => {
    const rounded = roundedBytes(settings, bytes);
    return rounded > 0 && rounded < 16 * step ? Math.ceil(rounded / step) * step : rounded;
  });
}

function meanObjectBytes(from: readonly (readonly SlotReport[])[], set: GroupSet): number | undefined {
  let [objects, bytes] = [0, 0];
  const counted = new Set<number>();
  for (const slots of from) {
    for (const slot of slots) {
      if (slot.objects === 0 || !isInSet(set, slot.group) || counted.has(slot.group)) continue;
      counted.add(slot.group);
      objects += slot.objects;
      bytes += slot.objectBytes;
    }
  }
  if (objects < LEAST_OBJECTS || bytes === 0) return undefined;
  const steps = STEPS_PER_DOUBLING.objectBytes;
  return 2 ** (Math.round(Math.log2(bytes / objects) * steps) / steps);
}

function bytesIn(groups: Float64Array, { first, count }: GroupSet): number {
  return groups.subarray(first, first + count).reduce((total, bytes) => total + bytes, 0);
}

function countStored(
  pass: PlanPass,
  sets: readonly GroupSet[],
  groups: readonly Group[],
  roster: Roster,
): NonNullable<PlanMemory['working']['stored']> {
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
  const meanIn = (set: GroupSet): number | undefined =>
    meanObjectBytes(from, set) ?? (bytesIn(bytes, set) > 0 ? last?.means.get(set.bucket) : undefined);
  const means = new Map(sets.map((set) => [set.bucket, meanIn(set)]));
  const stored = { groups: bytes, isCounted, total, means, from };
  pass.note({ stored });
  return stored;
}

export function storedIn(
  pass: PlanPass,
  sets: readonly GroupSet[],
  groups: readonly Group[],
  roster: Roster,
): Stored[] {
  const counted = countStored(pass, sets, groups, roster);
  const stored = sets.map((set) => {
    const bytes = bytesIn(counted.groups, set);
    // Less data than that makes no difference to a plan, whatever it is cut into.
    const objectBytes = roundedBytes(pass.settings, bytes) > 0 ? counted.means.get(set.bucket) : undefined;
    const { shapes, busy } = indexOfSet(groups, set);
    // A group that moves is there twice for a while.
    const copies = meanOverhead(shapes, objectBytes ?? pass.settings.objectBytes) * (1 + busy.length / set.count);
    const isCounted = !counted.isCounted.subarray(set.first, set.first + set.count).includes(0);
    return { bytes, objectBytes, isCounted, copies };
  });
  let [used, capacity] = [0, 0];
  for (const { up, report } of roster.values()) {
    if (!up) continue;
    capacity += report!.space.capacityBytes;
    used += report!.space.capacityBytes - report!.space.freeBytes;
  }
  const unexplained = used > CROWDED * capacity ? used - sum(stored.map(({ bytes, copies }) => bytes * copies)) : 0;
  return stored.map(({ copies, ...each }, index) => ({
    ...each,
    garbageBytes: index === 0 ? Math.max(0, unexplained) / copies : 0,
  }));
}
