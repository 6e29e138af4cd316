// A move copies small objects in batches, and tries each key alone only when its batch fails.
import { expect, test, vi } from 'vitest';
import { beyond } from '../../../storage/volume/keys.ts';
import { CHANGES, FRAGMENTS, INLINE, RECORDS } from '../../../storage/volume/schema.ts';
import { BUCKET, bytes, eventually, Rig } from '../member/rig.ts';

const KEYS = 60;
const GROUPS = 2;
const bodyOf = (key: number) => bytes(100 + 15 * key);
const keys = [...Array(KEYS).keys()];

/** Their fragments are partly in the index, and partly in files. */
async function stocked(layout: string, slots: number) {
  const tuning = { stragglerMs: 60_000, slowPeerMs: 60_000, callTimeoutMs: 120_000, roundMs: 200, pageRows: 100 };
  const rig = await Rig.start({ members: slots + 2, slots, layout, tuning });
  await Promise.all(keys.map((key) => rig.put(String(key), bodyOf(key))));
  await eventually(() => rig.total('objects')).toBe(slots * KEYS);
  await eventually(async () => (await rig.reports()).every(({ scrub }) => scrub.finishedAt)).toBe(true);
  rig.calls.length = 0;
  const made = (...names: string[]) => rig.calls.filter(({ name }) => names.includes(name));
  return { rig, made };
}

async function expectIntactOn(rig: Rig, index: number) {
  const { slots } = await rig.member(index).inventory({ bucket: BUCKET });
  expect(slots.flatMap(({ objects }) => objects).filter(({ intact }) => intact)).toHaveLength(KEYS);
}

async function expectWholeOn(rig: Rig, index: number) {
  await expectIntactOn(rig, index);
  for (const key of keys) expect(await rig.get(String(key), index)).toEqual(bodyOf(key));
}

test('a repair of one slot in six writes that slot, and nothing on the five that stay', async () => {
  const { rig, made } = await stocked('rs-4+2', 6);
  await rig.destroy(5);
  const written = [0, 1, 2, 3, 4, 6].map((index) => vi.spyOn(rig.rows(index), 'commit'));
  const filesBefore = await rig.files(0, 1, 2, 3, 4);
  await rig.move('rs-4+2', [0, 1, 2, 3, 4, 6]);
  await eventually(() => rig.total('caughtUp')).toBe(6 * GROUPS);

  const rowsIn = (...tables: { tag: string }[]) =>
    written.map(({ mock }) => {
      const rows = mock.calls.flatMap(([changes]) => [...changes.keys()]);
      return rows.filter((row) => tables.some(({ tag }) => row.startsWith(tag))).length;
    });
  expect(rowsIn(RECORDS)).toEqual([0, 0, 0, 0, 0, KEYS]);
  expect(rowsIn(FRAGMENTS)).toEqual([0, 0, 0, 0, 0, KEYS]);
  expect(rowsIn(CHANGES, INLINE).slice(0, 5)).toEqual([0, 0, 0, 0, 0]);
  expect(await rig.files(0, 1, 2, 3, 4)).toEqual(filesBefore);
  // The new member does not race the mover by catching up with all that the others ever committed.
  expect(made('lookup', 'commit', 'holdMany')).toEqual([]);
  await rig.destroy(0);
  await expectWholeOn(rig, 6);
});

test('a repair asks each slot once for a whole batch', async () => {
  const { rig, made } = await stocked('rs-2+2', 4);
  await rig.destroy(0, 3);
  await rig.beginMove('rs-2+2', [4, 1, 2, 5], false, 1);
  const moves = await rig.finishMove();
  expect(moves.reduce((sum, move) => sum + move.keys, 0)).toBe(KEYS);
  expect(made('hold', 'fetch', 'stage')).toEqual([]);
  expect(['holdMany', 'fetchMany', 'stageMany', 'commit'].map((name) => made(name).length / GROUPS)).toEqual([
    2, 1, 2, 2,
  ]);
  await rig.destroy(1, 2);
  for (const gainer of [4, 5]) await expectIntactOn(rig, gainer);
});

test('what a batch made is enough to decode from', async () => {
  const { rig } = await stocked('rs-2+2', 4);
  await rig.move('rs-2+2', [4, 1, 2, 5]);
  await rig.move('rs-2+2', [4, 0, 3, 5]);
  await rig.destroy(0);
  await expectWholeOn(rig, 5);
});

test('a block that fails its checksum makes nothing, and its batch reads another row', async () => {
  const { rig, made } = await stocked('rs-2+2', 4);
  await rig.destroy(3);
  // Only the block is wrong, so the index takes the row for sound.
  const [[row]] = rig.rows(0).range(INLINE.tag, beyond(INLINE.tag));
  await rig.member(0).context.volume.tables.update((txn) => {
    txn.put(INLINE, row.slice(1), Buffer.from(txn.get(INLINE, row.slice(1))).fill(7, 0, 9));
  });
  await rig.move('rs-2+2', [0, 1, 2, 4]);
  expect(made('fetchMany')).toHaveLength(2 * GROUPS + 1);
  expect(made('hold', 'fetch').filter(({ from }) => from === 4)).toEqual([]);
  await rig.destroy(0);
  await expectWholeOn(rig, 4);
});

test.each(['fetchMany', 'stageMany'])('a batch whose %s fails goes key by key', async (lost) => {
  const { rig, made } = await stocked('rs-2+2', 4);
  await rig.destroy(3);
  rig.drop = ({ name }) => name === lost;
  await rig.beginMove('rs-2+2', [0, 1, 2, 4], false, 0);
  await rig.finishMove();
  expect(made('stage')).toHaveLength(KEYS);
  await expectWholeOn(rig, 4);
});

test('fragments that a narrower layout keeps are still read before the others are given up', async () => {
  const { rig, made } = await stocked('rs-2+2', 4);
  await rig.move('rs-2+1', [0, 1, 2]);
  expect(made('verify')).toHaveLength(2 * KEYS);
});
