import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../base/errors.ts';
import { rankOf, solve } from '../../../cluster/codes/gf256.ts';
import {
  allSlots,
  canRebuild,
  canWrite,
  countSlots,
  identityRows,
  overheadOf,
  parseLayout,
  spareLosses,
} from '../../../cluster/codes/layout.ts';
import { cheapestMovers } from '../../../cluster/codes/layout-repair.ts';
import { seededRandom, shuffled } from '../../../base/random.ts';
import { multiply } from '../../../storage/codec/multiply.ts';

const rowsOf = (layout, mask = allSlots(layout)) => layout.slots.filter((_, slot) => (mask >> slot) & 1).flat();
const masksOf = (layout) => [...Array(allSlots(layout) + 1).keys()];
const hexOf = (name) => rowsOf(parseLayout(name)).map((row) => Buffer.from(row).toString('hex'));

/** Repairs a line or column that lacks one cell and has its parity, until none is left. */
function gridPeels(lines, columns, mask) {
  const cells = [...Array(lines * columns).keys()];
  const groups = [
    ...Array.from({ length: lines }, (_, line) => cells.filter((cell) => Math.floor(cell / columns) === line)),
    ...Array.from({ length: columns }, (_, column) => cells.filter((cell) => cell % columns === column)),
  ].filter((_, group) => (mask >> (cells.length + group)) & 1);
  const lost = new Set(cells.filter((cell) => !((mask >> cell) & 1)));
  for (let round = 0; round < cells.length; round++) {
    for (const group of groups) {
      const lacking = group.filter((cell) => lost.has(cell));
      if (lacking.length === 1) lost.delete(lacking[0]);
    }
  }
  return lost.size === 0;
}

/** Carry-less multiplication, bit by bit, so that it shares no table with the code under test. */
function product(a, b) {
  let sum = 0;
  for (; b > 0; b >>= 1, a = a & 0x80 ? (a << 1) ^ 0x11d : a << 1) if (b & 1) sum ^= a;
  return sum;
}

/** By cofactors, with no elimination. In this field no signs are needed. */
function determinant([first, ...rest]) {
  if (!first) return 1;
  const minor = (column) => determinant(rest.map((row) => row.filter((_, at) => at !== column)));
  return first.reduce((sum, value, column) => sum ^ product(value, minor(column)), 0);
}

/** Slots of one row each suffice if some square of their rows has a determinant other than zero. */
function byDeterminant(name) {
  const layout = parseLayout(name);
  const isBasis = (mask) => rowsOf(layout, mask).length === layout.width && determinant(rowsOf(layout, mask)) !== 0;
  const bases = masksOf(layout).filter(isBasis);
  return (mask) => bases.some((basis) => (basis & mask) === basis);
}

const anyOf = (needed) => (mask) => countSlots(mask) >= needed;

describe.each([
  ['replica-1', anyOf(1)],
  ['replica-4', anyOf(1)],
  ['rs-3+0', anyOf(3)],
  ['rs-4+2', anyOf(4)],
  ['rs-5+5', anyOf(5)],
  ['hybrid-4+2', (mask) => (mask & 1) === 1 || countSlots(mask) >= 4],
  ['grid-1x3', (mask) => gridPeels(1, 3, mask)],
  ['grid-2x2', (mask) => gridPeels(2, 2, mask)],
  ['grid-2x3', (mask) => gridPeels(2, 3, mask)],
  ['mbr-1+1', anyOf(1)],
  ['mbr-4+2', anyOf(4)],
  ['mbr-3+4', anyOf(3)],
  ['rlnc-4+3', byDeterminant('rlnc-4+3')],
  ['rlnc-5+6', byDeterminant('rlnc-5+6')],
  ['lrc-4+2+2', byDeterminant('lrc-4+2+2')],
  ['lrc-2+4+2', byDeterminant('lrc-2+4+2')],
  ['lrc-5+3+1', byDeterminant('lrc-5+3+1')],
])('%s', (name, suffices) => {
  const layout = parseLayout(name);

  test('rebuilds real bytes from every set of slots that should suffice, and refuses every other', () => {
    const random = seededRandom(1);
    const cells = identityRows(layout.width).map(() => random.bytes(37));
    const fragments = new Map(rowsOf(layout).map((row) => [row, multiply([row], cells)[0]]));
    for (const mask of masksOf(layout)) {
      const available = shuffled(random, rowsOf(layout, mask));
      const solution = solve(available, identityRows(layout.width));
      expect([mask, canRebuild(layout, mask), !!solution]).toEqual([mask, suffices(mask), suffices(mask)]);
      if (!solution) continue;
      const inputs = solution.inputs.map((index) => fragments.get(available[index]));
      expect(inputs).toHaveLength(layout.width);
      expect(Buffer.concat(multiply(solution.matrix, inputs)).equals(Buffer.concat(cells))).toBe(true);
    }
  });

  test('counts spare losses as a search over every subset does', () => {
    const failing = masksOf(layout).filter((mask) => !suffices(mask));
    for (const mask of masksOf(layout)) {
      const largest = Math.max(...failing.filter((subset) => (subset & mask) === subset).map(countSlots));
      const spare = countSlots(mask) - largest - 1;
      expect(spareLosses(layout, mask)).toBe(spare);
      expect(canWrite(layout, mask)).toBe(spare >= 1 || mask === allSlots(layout));
    }
  });
});

test('lrc-12+2+2 survives any three losses, and rebuilds the lost bytes of every pattern that it claims', () => {
  const layout = parseLayout('lrc-12+2+2');
  const random = seededRandom(4);
  const cells = identityRows(12).map(() => random.bytes(37));
  const fragments = new Map(rowsOf(layout).map((row) => [row, Buffer.from(multiply([row], cells)[0])]));
  const rebuilt = [0, 0, 0, 0, 0];
  for (const mask of masksOf(layout).filter((each) => countSlots(each) >= 12)) {
    const [left, lost] = [rowsOf(layout, mask), rowsOf(layout, ~mask)];
    const solution = solve(left, lost);
    expect([mask, !!solution]).toEqual([mask, canRebuild(layout, mask)]);
    if (!solution) continue;
    const inputs = solution.inputs.map((index) => fragments.get(left[index]));
    const made = lost.length > 0 ? multiply(solution.matrix, inputs) : [];
    expect(lost.every((row, at) => fragments.get(row).equals(made[at]))).toBe(true);
    rebuilt[lost.length]++;
  }
  // All sets of up to three, and 86% of the 1,820 sets of four.
  expect(rebuilt).toEqual([1, 16, 120, 560, 1563]);
  expect(spareLosses(layout, allSlots(layout))).toBe(3);
});

test('a random code has sets of the right size that do not suffice', () => {
  const layout = parseLayout('rlnc-5+6');
  expect(masksOf(layout).some((mask) => countSlots(mask) === 5 && !canRebuild(layout, mask))).toBe(true);
});

test('the widest codes have full rank in sampled sets of slots', () => {
  const random = seededRandom(2);
  for (const [name, needed] of [
    ['rs-10+10', 10],
    ['rs-17+3', 17],
    ['mbr-10+10', 10],
  ]) {
    const { slots, width } = parseLayout(name);
    for (let round = 0; round < 5; round++) expect(rankOf(shuffled(random, slots).slice(0, needed).flat())).toBe(width);
  }
});

test('bits for witnesses are ignored', () => {
  expect(spareLosses(parseLayout('rs-2+1'), 0b11001)).toBe(-1);
  expect(canWrite(parseLayout('rs-2+0'), 0b111)).toBe(true);
});

test('overhead counts every row', () => {
  const names = ['replica-3', 'rs-4+2', 'hybrid-4+2', 'grid-2x2', 'rlnc-4+3', 'mbr-4+2'];
  expect(names.map((name) => overheadOf(parseLayout(name)))).toEqual([3, 1.5, 2.5, 2, 1.75, 30 / 14]);
});

describe('the stored format', () => {
  test('more slots leave the first rows as they were', () => {
    expect(hexOf('rs-4+3').slice(0, 6)).toEqual(hexOf('rs-4+2'));
    expect(hexOf('rlnc-4+3').slice(0, 6)).toEqual(hexOf('rlnc-4+2'));
    expect(hexOf('lrc-4+2+2')).toEqual(hexOf('rs-4+3').toSpliced(4, 1, '01010000', '00000101'));
    expect(hexOf('lrc-5+3+1').slice(5, 8)).toEqual(['0101000000', '0000010100', '0000000001']);
    expect(hexOf('lrc-2+4+1').slice(0, 6)).toEqual(['0100', '0001', '0100', '0001', '0100', '0001']);
    expect(hexOf('hybrid-4+2').slice(4)).toEqual(hexOf('rs-4+2'));
  });

  test('rows never change', () => {
    expect(hexOf('replica-2')).toEqual(['01', '01']);
    expect(hexOf('rs-4+3').join(' ')).toMatchInlineSnapshot(
      `"01000000 00010000 00000100 00000001 01010101 01e7fd02 01fdbe2c"`,
    );
    const names = ['rs-10+10', 'rs-19+1', 'hybrid-6+3', 'grid-3x4', 'grid-1x4', 'rlnc-8+8', 'mbr-4+2', 'mbr-6+6'];
    expect(createHash('sha256').update(names.flatMap(hexOf).join()).digest('hex')).toMatchInlineSnapshot(
      `"a8ef726da5c60c164257e38c8b85eaa543fefca1f434c9b1103d360dc4d25df8"`,
    );
  });
});

describe('repair', () => {
  function inputsToRepair(name, lostSlot, seed) {
    const layout = parseLayout(name);
    const random = seededRandom(seed);
    const available = shuffled(random, rowsOf(layout, allSlots(layout) ^ (1 << lostSlot)));
    const { inputs, matrix } = solve(available, layout.slots[lostSlot]);
    const chosen = inputs.map((index) => available[index]);
    expect(multiply(matrix, chosen).map((row) => [...row])).toEqual(layout.slots[lostSlot].map((row) => [...row]));
    return inputs.length;
  }

  test.each([
    ['replica-3', [1, 1, 1]],
    ['rs-4+2', [4, 4, 4, 4, 4, 4]],
    ['hybrid-3+1', [3, 1, 1, 1, 3]],
    ['mbr-4+2', [5, 5, 5, 5, 5, 5]],
    ['lrc-12+2+2', Array(14).fill(6)],
    ['lrc-3+6+1', [1, 1, 1, 1, 1, 1, 1, 1, 1, 3]],
    ['grid-1x3', [1, 1, 1, 3, 1, 1, 1]],
    ['grid-2x4', [2, 2, 2, 2, 2, 2, 2, 2, 4, 4, 2, 2, 2, 2]],
    ['grid-4x2', [2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 4, 4]],
  ])('%s repairs each slot from the fewest rows, in any order of preference', (name, fewest) => {
    for (let seed = 0; seed < 10; seed++) {
      expect(fewest.map((_, slot) => inputsToRepair(name, slot, seed))).toEqual(fewest);
    }
  });

  // Some orders find a sum in which one term happens to cancel.
  test('a global parity of lrc-12+2+2 takes no more rows than there are cells', () => {
    for (let seed = 0; seed < 10; seed++) {
      for (const slot of [14, 15]) expect([11, 12]).toContain(inputsToRepair('lrc-12+2+2', slot, seed));
    }
  });

  test.each(['grid-1x3', 'grid-2x2', 'grid-2x3', 'grid-3x3', 'rs-4+2', 'rlnc-4+3', 'lrc-6+2+1'])(
    'in %s, each of the cheapest movers saves a trip, in any order of preference',
    (name) => {
      const layout = parseLayout(name);
      const members = layout.slots.map((_, slot) => String(slot));
      const random = seededRandom(3);
      for (const [lost, wanted] of layout.slots.entries()) {
        const next = { layout: name, members: [...members.with(lost, 'new'), 'witness'] };
        const [gainer, ...holders] = cheapestMovers({ layout: name, members }, next);
        expect([gainer, holders.length > 0, holders.includes('witness')]).toEqual(['new', true, false]);
        for (const holder of holders.flatMap((each) => Array(10).fill(Number(each)))) {
          const others = shuffled(random, rowsOf(layout, allSlots(layout) ^ (1 << lost) ^ (1 << holder)));
          const { inputs } = solve([...layout.slots[holder], ...others], wanted, 1);
          expect([lost, holder, inputs.length, inputs[0]]).toEqual([lost, holder, inputsToRepair(name, lost, 0), 0]);
        }
      }
    },
  );

  test('among equally few inputs the preferred ones are taken', () => {
    const rows = rowsOf(parseLayout('rs-4+2')).toReversed();
    expect(solve(rows, identityRows(4)).inputs).toEqual([0, 1, 2, 3]);
    expect(solve(rows, identityRows(4).slice(0, 2)).inputs).toEqual([4, 5]);
    expect(solve(rowsOf(parseLayout('replica-3')), identityRows(1)).inputs).toEqual([0]);
  });
});

test.each([
  ['raid-5', 'Write one like replica-3'],
  ['', 'Write one like replica-3'],
  ['rs-4', 'like rs-4+2'],
  ['rs-04+2', 'like rs-4+2'],
  ['rs-0+2', 'at least one data slot'],
  ['replica-0', 'at least one copy'],
  ['mbr-4+0', 'at least one slot of each kind'],
  ['piggyback-4+0', 'at least one slot of each kind'],
  ['lrc-4+2', 'like lrc-12+2+2'],
  ['lrc-2+3+1', 'no more groups than data slots'],
  ['lrc-16+3+2', 'needs 21 slots'],
  ['rs-16+5', 'needs 21 slots, and the most is 20'],
  ['grid-4x4', 'needs 24 slots'],
  ['replica-99999999999', 'the most is 20'],
])('%j is refused with the cause', (name, cause) => {
  expect(() => parseLayout(name)).toThrow(InputError);
  expect(() => parseLayout(name)).toThrow(cause);
});
