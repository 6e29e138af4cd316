import type { Row } from '../../cluster/codes/gf256.ts';
import { canWrite, parseLayout, sharedSlots } from '../../cluster/codes/layout.ts';
import { originOf, siblingsOf } from '../../cluster/grouping.ts';
import {
  activePlacements,
  keptPlacements,
  maskOf,
  sinceOf,
  type ClusterMap,
  type MemberId,
  type Placement,
} from '../../cluster/map.ts';
import { groupNow, type RecordKey } from './keys.ts';
import type { Change, Generation } from './schema.ts';
import { nameOfRow } from './stripes.ts';

export interface NamedRow {
  readonly name: string;
  readonly coefficients: Row;
}

/** What one member holds of a placement. Its group is the origin, and its generation the one in which it began. A witness has no rows. */
export interface Slot extends Generation {
  /** That of the map which gave it. */
  readonly epoch: number;
  readonly member: MemberId;
  readonly width: number;
  readonly blockSize: number;
  readonly rows: readonly NamedRow[];
}

const WIDEST_WITH_FULL_BLOCKS = 8;

/** Wide layouts get smaller blocks, so that a stripe's memory is bounded whatever the layout. */
function blockSizeFor(map: ClusterMap, width: number): number {
  const halvings = Math.max(0, Math.ceil(Math.log2(width / WIDEST_WITH_FULL_BLOCKS)));
  return Math.max(1, map.blockSize >> halvings);
}

const namedRows = new Map<string, NamedRow[][]>();

function rowsBySlot(layout: string, blockSize: number): NamedRow[][] {
  const key = `${layout}/${blockSize}`;
  let slots = namedRows.get(key);
  if (!slots) {
    slots = parseLayout(layout).slots.map((rows) =>
      rows.map((coefficients) => ({ name: nameOfRow(coefficients, blockSize), coefficients })),
    );
    namedRows.set(key, slots);
  }
  return slots;
}

function slotAt(map: ClusterMap, group: number, placement: Placement, index: number): Slot {
  const { layout } = placement;
  const member = placement.members[index]!;
  const { width } = parseLayout(layout);
  const blockSize = blockSizeFor(map, width);
  const rows = rowsBySlot(layout, blockSize)[index] ?? [];
  const generation = sinceOf(placement, member);
  return { group: originOf(map, group), generation, epoch: map.epoch, member, width, blockSize, rows };
}

export function dataSlots(map: ClusterMap, group: number, placement: Placement): Slot[] {
  return parseLayout(placement.layout).slots.map((_, index) => slotAt(map, group, placement, index));
}

export function slotIn(map: ClusterMap, group: number, placement: Placement, member: MemberId): Slot | undefined {
  const index = placement.members.indexOf(member);
  return index < 0 ? undefined : slotAt(map, group, placement, index);
}

/** The member's slots in the group's `next` and `current`. One that is kept comes once. */
export function slotsHeldBy(map: ClusterMap, group: number, member: MemberId): Slot[] {
  const slots = activePlacements(map.groups[group]!).flatMap((each) => slotIn(map, group, each, member) ?? []);
  return slots[0]?.generation === slots[1]?.generation ? slots.slice(0, 1) : slots;
}

/** A key's row in one generation. */
export interface RecordRow extends Generation {
  readonly key: RecordKey;
}

function isHeldIn(placement: Placement, member: MemberId, generation: number): boolean {
  return placement.members.includes(member) && sinceOf(placement, member) === generation;
}

/** Those of the key's `next` and `current` that the member's row serves. A kept slot serves both. */
export function placementsServed(map: ClusterMap, row: RecordRow, member: MemberId): Placement[] {
  return activePlacements(map.groups[groupNow(map, row)]!).filter((each) => isHeldIn(each, member, row.generation));
}

export function slotHeldBy(map: ClusterMap, row: RecordRow, member: MemberId): Slot | undefined {
  const [placement] = placementsServed(map, row, member);
  return placement && slotIn(map, row.group, placement, member);
}

/** By group, the member's slots that have this generation's rows. Those of retired placements count. */
export function slotsSharing(map: ClusterMap, { group, generation }: Generation, member: MemberId): Map<number, Slot> {
  const slots = new Map<number, Slot>();
  for (const sibling of siblingsOf(map, group)) {
    const placement = keptPlacements(map.groups[sibling]!).find((each) => isHeldIn(each, member, generation));
    if (placement) slots.set(sibling, slotIn(map, sibling, placement, member)!);
  }
  return slots;
}

/**
 * The placements in which `follower` must catch up with a commit of `holder`. A kept slot also has commits from before
 * the follower joined, and those were the mover's to bring.
 */
export function placementsOwed(map: ClusterMap, change: Change, holder: MemberId, follower: MemberId): Placement[] {
  return placementsServed(map, change, holder).filter(
    (placement) => placement.members.includes(follower) && sinceOf(placement, follower) <= change.epoch,
  );
}

/** Whether fragments on these members would survive one more loss, or fill a layout that has no more. */
export function enoughForWrite(placement: Placement, holds: (member: MemberId) => boolean): boolean {
  return canWrite(parseLayout(placement.layout), maskOf(placement, holds));
}

/** Whether the layout begins with all the slots of `old`, as it does when it is the same or only adds parity. */
function extendsLayout(layout: string, old: string): boolean {
  return sharedSlots(old, layout) === parseLayout(old).slots.length;
}

/** Whether the member stays in a slot that had rows, in a layout that gives none up. */
export function keepsSlot(from: Placement, to: Placement, member: MemberId): boolean {
  const slot = to.members.indexOf(member);
  const hadRows = slot < parseLayout(from.layout).slots.length;
  return hadRows && from.members[slot] === member && extendsLayout(to.layout, from.layout);
}

export function rowNames(rows: readonly NamedRow[]): string[] {
  return rows.map((row) => row.name);
}
