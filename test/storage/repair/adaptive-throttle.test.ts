import { expect, test } from 'vitest';
import { AdaptiveThrottle } from '../../../storage/repair/adaptive-throttle.ts';
import { PeerStats } from '../../../storage/rpc/peer-stats.ts';
import { DEFAULT_TUNING } from '../../../storage/tuning.ts';

const MIB = 2 ** 20;
const CAP = 64 * MIB;
const LEAST = 4 * MIB;

function member({ layout = 'rs-2+2', gone = ['d'], cap = CAP, next } = {}) {
  let now = 0;
  const clock = { elapsed: () => now };
  const ids = ['a', 'b', 'c', 'd'];
  const map = {
    members: ids.map((id) => ({ id, gone: gone.includes(id) })),
    groups: [{ current: { generation: 1, layout, members: ids }, next }],
  };
  const stats = new PeerStats(clock, DEFAULT_TUNING, 'a');
  const volume = { maps: { require: () => map } };
  const peers = { stats, isSlow: (id) => id === 'd' };
  const throttle = new AdaptiveThrottle({ self: 'a', host: { clock }, peers, volume }, cap);
  /** Repairs for so long, while each client's look-up takes `tookMs`, and gives the rate at the end. */
  const repair = (seconds: number, tookMs?: number, lookups = 1) => {
    let rate;
    for (const end = now + 1000 * seconds; now < end; now += 50) {
      for (let count = 0; count < lookups; count++) stats.noteQuorumLookup('b', tookMs ?? 500);
      if (tookMs !== undefined) stats.lastClientAt = now;
      rate = throttle.allowed();
    }
    return rate;
  };
  return { repair };
}

test('without clients, repair has its whole cap at once', () => {
  expect(member().repair(0.05)).toBe(CAP);
});

test('beside clients it starts low, and reaches the cap if they do not queue', () => {
  const { repair } = member();
  expect(repair(0.05, 1)).toBe(LEAST);
  expect(repair(1, 1)).toBe(CAP);
});

test('while clients queue it falls quickly, but never stops, and has the cap back when they leave', () => {
  const { repair } = member();
  repair(20, 1);
  expect(repair(1.5, 100)).toBe(LEAST);
  expect(repair(60, 100)).toBe(LEAST);
  // Of the next four reviews, the first still sees the queue.
  expect(repair(1, 1)).toBe(1.75 * LEAST);
  expect(repair(2.5)).toBe(CAP);
});

test('it halves when a few look-ups queue, and falls to the least at once when most of many do', () => {
  const { repair } = member();
  repair(20, 1);
  repair(0.05, 1);
  expect(repair(0.25, 100)).toBe(CAP / 2);
  expect(repair(0.25, 100, 10)).toBe(LEAST);
});

test('a peer that is far away is no sign of a queue', () => {
  expect(member().repair(20, 80)).toBe(CAP);
});

test('a low cap is neither lowered nor passed', () => {
  const { repair } = member({ cap: MIB });
  repair(1, 1);
  expect(repair(5, 100)).toBe(MIB);
});

test.each([
  ['gone', {}],
  ['silent, and being replaced', { gone: [], next: { members: ['a', 'b', 'c', 'e'] } }],
])('it does not yield while a group could not survive one more loss: a member is %s', (_, lost) => {
  const { repair } = member({ layout: 'rs-3+1', ...lost });
  repair(1, 1);
  expect(repair(5, 100)).toBe(CAP);
});
