import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { ReadBudget } from '../../../../storage/s3/http/read-budget.ts';

const CHUNK = 64 * 1024;

test('one upload reads 2 MiB in a turn without waiting', () => {
  const budget = new ReadBudget();
  const waits = Array.from({ length: 33 }, () => budget.spend(CHUNK));
  expect(waits.findIndex(Boolean)).toBe(32);
});

test('128 uploads read a few MiB in each turn, and none starves', async () => {
  const budget = new ReadBudget();
  const left = Array(128).fill(16);
  let chunks = 0;
  const uploads = left.map(async (_, upload) => {
    for (; left[upload] > 0; left[upload]--, chunks++) await budget.spend(CHUNK);
  });
  for (let before = 0; chunks < 128 * 16; before = chunks) {
    await nextTurn();
    expect((chunks - before) * CHUNK).toBeLessThanOrEqual(4 * 1024 * 1024);
    expect(Math.max(...left) - Math.min(...left)).toBeLessThan(4);
  }
  await Promise.all(uploads);
});
