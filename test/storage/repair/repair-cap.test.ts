import { expect, test } from 'vitest';
import { RepairCap } from '../../../storage/repair/repair-cap.ts';
import { CALL_BYTES } from '../../../storage/rpc/meter.ts';
import { PeerStats } from '../../../storage/rpc/peer-stats.ts';
import { DEFAULT_TUNING } from '../../../storage/tuning.ts';
import { manualHost } from '../../kube/manual-host.ts';

const CAP = 1_000_000;
const BLOCK = 50_000;
const FROZEN = 9;

/** Members on one manual clock. `load` keeps many blocks in flight, and its result counts the bytes let through. */
function members(count: number, cap = CAP) {
  const host = manualHost();
  const stopping = new AbortController();
  const peers = {
    isSlow: () => false,
    stats: new PeerStats(host.clock, DEFAULT_TUNING, 'self'),
    ask: async (member, _, { bytes }) => (member === FROZEN ? new Promise(() => {}) : caps[member].reserve(bytes)),
  };
  const caps = Array.from(
    { length: count },
    (_, self) => new RepairCap({ self, host, peers, tuning: DEFAULT_TUNING }, stopping.signal),
  );
  for (const each of caps) each.set(cap);
  const load = (mover: number, sender: number, blockBytes = BLOCK) => {
    const sent = { bytes: 0 };
    const lane = async () => {
      while (!stopping.signal.aborted) {
        await caps[mover].pace(blockBytes, sender);
        sent.bytes += blockBytes + CALL_BYTES;
      }
    };
    for (let lanes = 0; lanes < 50; lanes++) void lane();
    return sent;
  };
  return { caps, load, advance: host.advance };
}

const total = (loads) => loads.reduce((sum, { bytes }) => sum + bytes, 0);
const expectAtCap = (bytes: number, seconds: number) => expect(Math.abs(bytes / seconds / CAP - 1)).toBeLessThan(0.1);

test('a mover that draws on many senders is held to its cap, with no burst at the start', async () => {
  const { load, advance } = members(4);
  const loads = [0, 1, 2, 3].map((sender) => load(0, sender));
  await advance(2000);
  expectAtCap(total(loads), 2);
});

test('a sender that many movers draw on is held to its cap, and shares it evenly', async () => {
  const { load, advance } = members(3);
  const loads = [0, 1, 2].map((mover) => load(mover, 0));
  await advance(6000);
  expectAtCap(total(loads), 6);
  for (const { bytes } of loads) expectAtCap(3 * bytes, 6);
});

test('the calls themselves count, so small fragments are held to the cap too', async () => {
  const { load, advance } = members(2);
  const sent = load(0, 1, 100);
  await advance(3000);
  expectAtCap(sent.bytes, 3);
});

test.each([100, 1000])('a cap raised after %i ms applies at once to those that wait under the old one', async (ms) => {
  const { caps, load, advance } = members(2, 1024);
  const sent = load(0, 1);
  await advance(ms);
  for (const cap of caps) cap.set(CAP);
  await advance(4000);
  expectAtCap(sent.bytes, 4);
});

test('a mover that still has a higher cap books no more of a sender than it needs', async () => {
  const { caps, load, advance } = members(3);
  caps[0].set(1000 * CAP);
  await caps[0].pace(100, 1);
  const sent = load(2, 1);
  await advance(3000);
  expectAtCap(sent.bytes, 3);
});

test('a frozen sender holds up no other', async () => {
  const { caps, load, advance } = members(2);
  const waiting = caps[0].pace(BLOCK, FROZEN);
  const sent = load(0, 1);
  await advance(3000);
  await waiting;
  expectAtCap(sent.bytes, 3);
});

test.each([
  ['paceTogether', 0],
  ['paceTerms', 100 + BLOCK],
])('steps of %s that wait for one busy sender do not save up allowance at the others', async (pace, counted) => {
  const { caps, advance } = members(3);
  caps[1].reserve(3 * CAP);
  let passed = 0;
  const shares = [
    [BLOCK, 2],
    [100, 1],
  ] as const;
  for (let step = 0; step < 200; step++) void caps[0][pace](shares).then(() => passed++);
  await advance(2500);
  expect(passed).toBe(0);
  await advance(1500);
  expect(passed * BLOCK).toBeGreaterThan(CAP);
  expect(passed * BLOCK).toBeLessThan(1.4 * CAP);
  expect(caps[0].counts.networkBytes).toBe(passed * counted);
});

test('blocks that never came cost a move only their calls, and are not counted', async () => {
  const { caps, load, advance } = members(2);
  let asked = 0;
  const askInVain = async () => {
    for (; asked < 200; asked++) {
      await caps[0].pace(BLOCK, 1);
      caps[0].refund(BLOCK, 1);
    }
  };
  void askInVain();
  await advance(500);
  expect(asked).toBe(200);
  const sent = load(0, 1);
  await advance(3000);
  expectAtCap(sent.bytes, 3);
  expect(caps[0].counts.networkBytes).toBe((sent.bytes / (BLOCK + CALL_BYTES)) * BLOCK);
});
