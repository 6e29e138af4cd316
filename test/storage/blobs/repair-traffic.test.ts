// What crosses between members when each code is repaired.
import { readFile, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { cheapestMovers } from '../../../cluster/codes/layout-repair.ts';
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { BLOCK, BUCKET, bytes, eventually, Rig } from '../member/rig.ts';

/** No member is ever taken for slow, however busy the machine. */
const tuning = { slowPeerMs: 60_000, stragglerMs: 60_000, callTimeoutMs: 120_000, roundMs: 200 };
const range = (length: number) => [...Array(length).keys()];

async function holdingOneObject(layout: string, spares: number, zones?: string) {
  const blocksInRow = 2;
  const { slots, width } = parseLayout(layout);
  const rig = await Rig.start({ members: slots.length + spares, layout, slots: slots.length, tuning, zones });
  const body = bytes(blocksInRow * width * BLOCK);
  await rig.put('key', body);
  await eventually(() => rig.total('objects')).toBe(slots.length);
  // Nothing may read the fragments but the test.
  await eventually(async () => (await rig.reports()).every(({ scrub }) => scrub.finishedAt)).toBe(true);
  rig.calls.length = 0;
  /** Checksums make a fetched block a little longer. */
  const rowsSent = (calls = rig.calls) =>
    Math.round((2 * calls.reduce((sum, call) => sum + call.blockBytes, 0)) / (blocksInRow * BLOCK)) / 2;
  return { rig, body, slots: slots.length, rowsSent };
}

async function isIntactOn(rig: Rig, index: number) {
  const { slots } = await rig.member(index).inventory({ bucket: BUCKET });
  return slots.flatMap(({ objects }) => objects).some(({ intact }) => intact);
}

test.each([
  ['replica-3', 'a copy is sent once', [1], 1],
  ['rs-4+2', 'a parity takes one read', [5], 4],
  ['rs-3+3', 'three fragments come from one read', [0, 2, 4], 3 + 2],
  ['hybrid-4+2', 'a parity is made at the copy and sent once', [6], 1],
  ['hybrid-3+2', 'two fragments are each sent once', [1, 5], 2],
  ['hybrid-4+2', 'the copy is gathered at its new holder', [0], 4],
  ['hybrid-3+2', 'the copy and a cell cost what they hold', [0, 2], 3 + 1],
  ['mbr-4+2', 'a slot costs what it holds', [2], 5],
  ['mbr-3+2', 'two slots are copied, and the row that they shared is summed', [0, 3], 6 + 3 + 1],
  ['grid-2x2', 'a cell is read from its line or column', [3], 2],
  ['grid-1x3', 'a cell is read from its copy', [1], 1],
  ['lrc-4+2+1', 'a cell is read from its group', [2], 2],
  ['lrc-4+2+1', 'a cell of each group is read from its own', [0, 3], 2 + 2 + 1],
  ['piggyback-4+3', 'a cell takes half of each fragment, and the whole of its group', [1], 3],
  ['piggyback-4+3', 'two slots come from one read', [0, 6], 4 + 1],
  ['rlnc-4+3', 'a fragment is combined from four others', [0], 4],
  ['rlnc-3+3', 'two fragments come from one read', [1, 4], 3 + 1],
])('%s: %s, whichever of the cheapest movers does it', async (layout, _, lost, rows) => {
  const { rig, body, slots, rowsSent } = await holdingOneObject(layout, lost.length);
  await rig.destroy(...lost);
  const seats = range(slots).map((slot) => (lost.includes(slot) ? slots + lost.indexOf(slot) : slot));
  const { current } = rig.map.groups[0]!;
  const movers = cheapestMovers(current, { layout, members: seats.map((index) => rig.ids[index]!) });
  const gainers = seats.filter((index) => index >= slots);
  for (const mover of movers) {
    await rig.changeGroups(() => ({ current }));
    await eventually(() => rig.files(...gainers)).toEqual([]);
    rig.calls.length = 0;
    await rig.beginMove(layout, seats, false, rig.ids.indexOf(mover));
    await eventually(async () => (await rig.moves()).map(({ state }) => state)).toEqual(['done', 'done']);
    expect([rig.ids.indexOf(mover), rowsSent()]).toEqual([rig.ids.indexOf(mover), rows]);
  }
  await rig.finishMove();
  for (const gainer of gainers) expect(await isIntactOn(rig, gainer)).toBe(true);
  expect(await rig.get('key', gainers[0])).toEqual(body);
});

test('going from Reed-Solomon to lrc writes only the local parities', async () => {
  const { rig, body } = await holdingOneObject('rs-4+2', 1);
  const moves = await rig.move('lrc-4+2+1', [0, 1, 2, 3, 4, 6, 5]);
  expect(moves[0].bytes + moves[1].bytes).toBe(2 * 2 * (BLOCK + 4));
  await rig.destroy(0, 1);
  expect(await rig.get('key', 6)).toEqual(body);
});

test('going from Reed-Solomon to piggyback writes only the parities that carry one, and they decode', async () => {
  const { rig, body } = await holdingOneObject('rs-4+3', 0);
  const small = bytes(101);
  await rig.put('small', small);
  const moves = await rig.move('piggyback-4+3', range(7));
  expect(moves[0].bytes + moves[1].bytes).toBe(2 * (2 * (BLOCK + 4) + 26 + 4));
  await rig.destroy(0, 2, 4);
  expect([await rig.get('key', 6), await rig.get('small', 6)]).toEqual([body, small]);
});

test.each([
  ['rs-6+3', 'abcabcabca', 6, 2],
  ['lrc-6+1+1', 'abcabcaba', 6, 2],
  ['piggyback-6+3', 'abcabcabca', 4.5, 2],
])(
  '%s in zones %s sends %d rows, and each other zone sums its part and sends one',
  async (layout, zones, rows, crossing) => {
    const { rig, body, slots, rowsSent } = await holdingOneObject(layout, 1, zones);
    await rig.destroy(0);
    await rig.beginMove(layout, range(slots).with(0, slots), false, slots);
    await rig.finishMove();
    expect([rowsSent(), rowsSent(rig.calls.filter(({ from, to }) => zones[from] !== zones[to]))]).toEqual([
      rows,
      crossing,
    ]);
    expect(await rig.get('key', slots, { start: 0, end: BLOCK })).toEqual(body.subarray(0, BLOCK));
    expect(rig.logs.filter(({ task }) => task === 'rebuilding at the holders')).toEqual([]);
  },
);

test.each([
  ['for a while is waited for', 'lrc-4+2+1', 'aaaaaaaa', 1000, () => sleep(1100), [1, 4]],
  ['for good is gone round', 'rs-4+3', 'abbccaaa', 100, () => new Promise(() => {}), expect.arrayContaining([5, 6])],
])('a holder that is silent %s', async (_, layout, zones, slowPeerMs, silence, asked) => {
  const rig = await Rig.start({ members: 8, layout, slots: 7, zones, tuning: { ...tuning, slowPeerMs } });
  const body = bytes(4 * BLOCK);
  await rig.put('key', body);
  await eventually(() => rig.total('objects')).toBe(7);
  await rig.destroy(0);
  const isRead = ({ name }) => name === 'fetch' || name === 'combine';
  rig.calls.length = 0;
  rig.delay = (call) => call.to === 1 && isRead(call) && silence();
  await rig.beginMove(layout, range(7).with(0, 7), false, 7);
  await rig.finishMove();
  expect(
    rig.calls
      .filter(isRead)
      .map(({ to }) => to)
      .sort((a, b) => a - b),
  ).toEqual(asked);
  expect(await rig.get('key', 7)).toEqual(body);
});

test('a hybrid slot that missed a write has its fragment made at the copy', async () => {
  const { rig, body } = await holdingOneObject('hybrid-4+2', 0);
  rig.drop = ({ from, to, name }) => from === 1 && to === 6 && name === 'stage';
  await rig.put('key', body, 1);
  await eventually(async () => (await rig.member(6).report()).repair.writtenBytes).toBe(2 * (BLOCK + 4));
  await eventually(() => isIntactOn(rig, 6)).toBe(true);
  const repairing = rig.calls.filter(({ from, blockBytes }) => from !== 1 && blockBytes > 0);
  expect(repairing).toEqual(range(2).map(() => ({ from: 0, to: 6, name: 'stage', blockBytes: BLOCK })));
});

test('a copy that has rotted makes no fragment, and the repair goes round it', async () => {
  const { rig, body } = await holdingOneObject('hybrid-2+2', 1);
  for (const path of await rig.files(0)) await writeFile(path, (await readFile(path)).fill(7, BLOCK + 9, BLOCK + 19));
  await rig.destroy(4);
  await rig.move('hybrid-2+2', [0, 1, 2, 3, 5]);
  expect(rig.calls.filter(({ name }) => name === 'forward')).not.toEqual([]);
  rig.drop = ({ to, name }) => name === 'fetch' && to !== 1;
  expect(await rig.get('key', 5)).toEqual(body);
});

test('a rotten fragment adds nothing to a sum, and the repair goes round it', async () => {
  const { rig, body } = await holdingOneObject('mbr-2+3', 2);
  for (const path of await rig.files(2)) await writeFile(path, (await readFile(path)).fill(7, 9, 19));
  await rig.destroy(0, 1);
  await rig.beginMove('mbr-2+3', [5, 6, 2, 3, 4], false, 2);
  await rig.finishMove();
  expect(rig.calls.filter(({ name }) => name === 'combine')).not.toEqual([]);
  rig.drop = ({ to, name }) => name === 'fetch' && to !== 6;
  expect(await rig.get('key', 5)).toEqual(body);
});

test('a random code makes nothing from as many slots as it is wide, if their rank is short', async () => {
  const { rig } = await holdingOneObject('rlnc-5+4', 4);
  await rig.destroy(0, 1, 4, 5);
  await expect(rig.get('key', 2)).rejects.toMatchObject({ code: 'DataLost' });
  const moves = await rig.move('rlnc-5+4', [9, 10, 2, 3, 11, 12, 6, 7, 8]);
  expect(moves.map((move) => move.bytes)).toEqual([0, 0]);
  await eventually(async () => (await rig.member(9).lostKeys()).map(({ key }) => key)).toEqual(['key']);
});
