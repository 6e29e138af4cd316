import { InputError } from '../../base/errors.ts';
import { rankOf, rowKey } from './gf256.ts';
import {
  gridSlots,
  hybridSlots,
  identityRows,
  locallyRepairableSlots,
  piggybackSlots,
  randomLinearSlots,
  reedSolomonSlots,
  regeneratingSlots,
  type Slots,
} from './layout-rows.ts';
import { MAX_SLOTS } from '../map.ts';
import { SCHEMES, type Scheme } from '../settings.ts';

export { identityRows } from './layout-rows.ts';

/** An object is cut in stripes of `width` cells. A fragment is one row applied to every stripe. */
export interface Layout {
  readonly name: string;
  readonly scheme: Scheme;
  readonly width: number;
  /** The rows that each data slot holds, which may be piggybacked (halves.ts). Witnesses are a placement's further members. */
  readonly slots: Slots;
}

/** Bit i of a mask stands for slot i. It may stop counting at `enough`. */
type SpareRule = (slotMask: number, enough: number) => number;

interface Code {
  example: string;
  /** Captures the numbers that follow the scheme's name. */
  shape: RegExp;
  accepts?(a: number, b: number): boolean;
  slotCount(a: number, b: number, c: number): number;
  slots(a: number, b: number, c: number): Slots;
  spareRule(a: number, slots: Slots, c: number): SpareRule;
}

const ONE_NUMBER = /^([1-9]\d*)$/;
const DATA_AND_PARITY = /^([1-9]\d*)\+(0|[1-9]\d*)$/;
const DATA_AND_SOME_PARITY = /^([1-9]\d*)\+([1-9]\d*)$/;
const DATA_LOCAL_AND_GLOBAL = /^([1-9]\d*)\+([1-9]\d*)\+([1-9]\d*)$/;
const LINES_AND_COLUMNS = /^([1-9]\d*)x([1-9]\d*)$/;

const sum = (a: number, b: number): number => a + b;

const CODES: Record<Scheme, Code> = {
  replica: {
    example: 'replica-3, with at least one copy',
    shape: ONE_NUMBER,
    slotCount: (copies) => copies,
    slots: (copies) => reedSolomonSlots(1, copies - 1),
    spareRule: () => anyOf(1),
  },
  rs: {
    example: 'rs-4+2, with at least one data slot',
    shape: DATA_AND_PARITY,
    slotCount: sum,
    slots: reedSolomonSlots,
    spareRule: anyOf,
  },
  hybrid: {
    example: 'hybrid-4+2, with at least one data slot',
    shape: DATA_AND_PARITY,
    slotCount: (data, parity) => 1 + data + parity,
    slots: hybridSlots,
    spareRule: (data) => (mask) => Math.max(countSlots(mask >> 1) - data, -1) + (mask & 1),
  },
  grid: {
    example: 'grid-2x2, with at least one line and one column',
    shape: LINES_AND_COLUMNS,
    slotCount: (lines, columns) => lines * columns + lines + columns,
    slots: gridSlots,
    spareRule: (_, slots) => byRank(slots),
  },
  rlnc: {
    example: 'rlnc-4+3, with at least one slot of each kind',
    shape: DATA_AND_SOME_PARITY,
    slotCount: sum,
    slots: randomLinearSlots,
    spareRule: (_, slots) => byRank(slots),
  },
  mbr: {
    example: 'mbr-4+2, with at least one slot of each kind',
    shape: DATA_AND_SOME_PARITY,
    slotCount: sum,
    slots: regeneratingSlots,
    spareRule: anyOf,
  },
  lrc: {
    example:
      'lrc-12+2+2, with at least one slot of each kind and no more groups than data slots, or a multiple of them',
    shape: DATA_LOCAL_AND_GLOBAL,
    accepts: (data, groups) => groups <= data || groups % data === 0,
    slotCount: (data, groups, globals) => data + groups + globals,
    slots: locallyRepairableSlots,
    spareRule: (_, slots, globals) => byRank(slots, globals + 1),
  },
  piggyback: {
    example: 'piggyback-10+4, with at least one slot of each kind',
    shape: DATA_AND_SOME_PARITY,
    slotCount: sum,
    slots: piggybackSlots,
    spareRule: anyOf,
  },
};

export function countSlots(slotMask: number): number {
  let bits = slotMask - ((slotMask >>> 1) & 0x55555555);
  bits = (bits & 0x33333333) + ((bits >>> 2) & 0x33333333);
  return Math.imul((bits + (bits >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

function anyOf(needed: number): SpareRule {
  return (mask) => Math.max(countSlots(mask) - needed, -1);
}

/** For codes of one row a slot that have no closed form. Any `sure` losses are known to be survived. */
function byRank(slots: Slots, sure = 0): SpareRule {
  const rows = slots.flat();
  const width = rows[0]!.length;
  const cells = identityRows(width);
  const [YES, NO] = [1, 2];
  let known: Uint8Array | undefined;
  // The cells that are there need no solving for, which leaves a small matrix.
  const hasFullRank = (mask: number): boolean => {
    const held = rows.filter((_, slot) => (mask >> slot) & 1);
    const lost = [...cells.keys()].filter((cell) => !held.includes(cells[cell]!));
    const parities = held.filter((row) => !cells.includes(row));
    return rankOf(parities.map((row) => Uint8Array.from(lost, (cell) => row[cell]!))) === lost.length;
  };
  /** Whether it survives the loss of any `losses` of the slots in `among`. */
  const survives = (mask: number, losses: number, among: number): boolean => {
    const left = countSlots(mask) - losses;
    if (left < width || left >= rows.length - sure) return left >= width;
    known ??= new Uint8Array(1 << rows.length);
    if (losses === 0) return (known[mask] ||= hasFullRank(mask) ? YES : NO) === YES;
    for (let rest = among; rest !== 0; rest &= rest - 1)
      if (!survives(mask ^ (rest & -rest), losses - 1, rest & (rest - 1))) return false;
    return true;
  };
  const spares = new Map<number, number>();
  return (mask, enough) => {
    let spare = spares.get(mask);
    if (spare !== undefined) return spare;
    for (spare = -1; spare < enough && survives(mask, spare + 1, mask);) spare++;
    if (enough === Infinity) spares.set(mask, spare);
    return spare;
  };
}

interface ParsedLayout extends Layout {
  readonly spare: SpareRule;
}

const parsed = new Map<string, ParsedLayout>();

function build(name: string): ParsedLayout {
  const shown = JSON.stringify(name.slice(0, 40));
  const scheme = SCHEMES.find((known) => name.startsWith(`${known}-`));
  if (!scheme) {
    throw new InputError(
      `${shown} is not a layout. Write one like replica-3, rs-4+2, hybrid-4+2, grid-2x2, rlnc-4+3, mbr-4+2, lrc-12+2+2 or piggyback-10+4.`,
    );
  }
  const code = CODES[scheme];
  const numbers = code.shape.exec(name.slice(scheme.length + 1));
  const [a = 0, b = 0, c = 0] = numbers?.slice(1).map(Number) ?? [];
  if (!numbers || code.accepts?.(a, b) === false)
    throw new InputError(`${shown} is not a layout. Write it like ${code.example}.`);
  const count = code.slotCount(a, b, c);
  if (count > MAX_SLOTS) {
    throw new InputError(`The layout ${shown} needs ${count} slots, and the most is ${MAX_SLOTS}.`);
  }
  const slots = code.slots(a, b, c);
  return { name, scheme, width: slots[0]![0]!.length, slots, spare: code.spareRule(a, slots, c) };
}

export function parseLayout(name: string): Layout {
  let layout = parsed.get(name);
  if (!layout) parsed.set(name, (layout = build(name)));
  return layout;
}

/** How many slots, from the first, hold the same fragments in both layouts. */
export function sharedSlots(before: string, after: string): number {
  const [a, b] = [parseLayout(before), parseLayout(after)];
  if (a === b) return a.slots.length;
  const differs = a.slots.findIndex((rows, slot) => rows.map(rowKey).join() !== b.slots[slot]?.map(rowKey).join());
  return differs < 0 ? a.slots.length : differs;
}

/** The mask of every data slot. */
export function allSlots(layout: Layout): number {
  return (1 << layout.slots.length) - 1;
}

/**
 * How many more of these slots can be lost in the worst case, or -1 if they cannot rebuild. Witness bits are ignored.
 * It is quicker where any answer from `enough` up will do.
 */
export function spareLosses(layout: Layout, slotMask: number, enough = Infinity): number {
  return (layout as ParsedLayout).spare(slotMask & allSlots(layout), enough);
}

export function canRebuild(layout: Layout, slotMask: number): boolean {
  return spareLosses(layout, slotMask, 0) >= 0;
}

/** Data on these slots may be acknowledged: it survives one more loss, or the layout has no more slots. */
export function canWrite(layout: Layout, slotMask: number): boolean {
  const all = allSlots(layout);
  return spareLosses(layout, slotMask, 1) >= ((slotMask & all) === all ? 0 : 1);
}

/** Raw bytes for each stored byte. */
export function overheadOf(layout: Layout): number {
  return layout.slots.reduce((rows, slot) => rows + slot.length, 0) / layout.width;
}
