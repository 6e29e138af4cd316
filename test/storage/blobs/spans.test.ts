// Several stripes travel in one call.
import { readFile, writeFile } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { CHECKSUM_BYTES, Stripes } from '../../../storage/volume/stripes.ts';
import { BLOCK, bytes, eventually, Rig } from '../member/rig.ts';

const CLIENT = 3;
const STRIPE = 2 * BLOCK;
const BODY = bytes(9 * STRIPE + 100);

/** The member that serves the client holds no slot, so each of its calls shows. */
async function stored(map = {}) {
  const tuning = { stragglerMs: 600_000, slowPeerMs: 600_000, callTimeoutMs: 600_000 };
  const rig = await Rig.start({ members: 4, slots: 3, layout: 'rs-2+1', tuning });
  await rig.publish(map);
  await rig.put('key', BODY, CLIENT);
  const blocksIn = (name: string) =>
    rig.calls
      .filter((call) => call.from === CLIENT && call.to === 0 && call.name === name)
      .map(({ blockBytes }) => Math.ceil(blockBytes / (BLOCK + CHECKSUM_BYTES)));
  return { rig, blocksIn };
}

test('whole stripes go four to a call, and those at the ends of a range alone', async () => {
  const { rig, blocksIn } = await stored();
  expect(blocksIn('stage')).toEqual([4, 4, 2]);
  expect(await rig.get('key', CLIENT)).toEqual(BODY);
  expect(blocksIn('fetch')).toEqual([4, 4, 2]);
  rig.calls.length = 0;
  const [start, end] = [STRIPE + 5, 7 * STRIPE + 5];
  expect(await rig.get('key', CLIENT, { start, end })).toEqual(BODY.subarray(start, end));
  expect(blocksIn('fetch')).toEqual([1, 4, 1, 1]);
});

test('until every member is upgraded, each stripe is staged on its own', async () => {
  const { blocksIn } = await stored({ upgraded: undefined });
  expect(blocksIn('stage')).toEqual(Array(10).fill(1));
});

test('an object reads whole although every fragment has a bad block in the same call', async () => {
  const { rig } = await stored();
  await eventually(async () => (await rig.files()).length).toBe(3);
  for (const [stripe, path] of (await rig.files()).entries()) {
    const fragment = await readFile(path);
    fragment[stripe * (BLOCK + CHECKSUM_BYTES)] ^= 1;
    await writeFile(path, fragment);
  }
  // No holder hears of the damage, so none repairs it before the read is done.
  rig.drop = ({ name }) => name === 'suspect';
  expect(await rig.get('key', CLIENT)).toEqual(BODY);
});

test('wide layouts have no more stripes in flight than the window', () => {
  expect([1, 2, 4, 8].map((width) => new Stripes(2 ** 30, width, 256 * 1024).spanFor(4))).toEqual([4, 4, 2, 2]);
});
