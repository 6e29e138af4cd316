import { expect, test } from 'vitest';
import { borrow, giveBack, share } from '../../storage/buffer-pool.ts';

const BLOCK = 256 * 1024;

test('a buffer is lent again only once it was given back, and then only once', () => {
  const first = borrow(BLOCK + 4);
  expect(first.length).toBe(BLOCK + 4);
  expect(borrow(BLOCK).buffer === first.buffer).toBe(false);
  giveBack(first.subarray(0, 10));
  giveBack(first);
  expect([borrow(BLOCK), borrow(BLOCK)].map(({ buffer }) => buffer === first.buffer)).toEqual([true, false]);
});

test('a shared buffer is lent again only once every part was given back', () => {
  const whole = borrow(2 * BLOCK);
  share(whole, 2);
  giveBack(whole.subarray(0, BLOCK));
  expect(borrow(2 * BLOCK).buffer === whole.buffer).toBe(false);
  giveBack(whole.subarray(BLOCK));
  expect(borrow(2 * BLOCK).buffer === whole.buffer).toBe(true);
});

test('a buffer that was not borrowed is never lent', () => {
  const own = Buffer.alloc(borrow(BLOCK).buffer.byteLength);
  giveBack(own);
  expect(borrow(BLOCK).buffer === own.buffer).toBe(false);
});

test('at most 16 MiB is kept', () => {
  const burst = Array.from({ length: 100 }, () => borrow(BLOCK));
  burst.forEach(giveBack);
  const known = new Set(burst.map(({ buffer }) => buffer));
  expect(burst.filter(() => known.has(borrow(BLOCK).buffer)).length).toBe(63);
});
