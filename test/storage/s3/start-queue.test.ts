import { setImmediate as turn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { StartQueue } from '../../../storage/s3/start-queue.ts';

function queueOf(startsPerTurn: number) {
  const queue = new StartQueue(() => startsPerTurn);
  const started = [];
  let requests = 0;
  const request = (number = requests++) => void queue.wait().then(() => started.push(number));
  return { queue, started, request };
}

test('with no overload and no new connection, a request does not wait', async () => {
  const { queue } = queueOf(Infinity);
  queue.noteConnection();
  await turn();
  await turn();
  expect(queue.wait()).toBeUndefined();
});

test('under overload each turn starts a few, in order', async () => {
  const { started, request } = queueOf(2);
  for (let count = 0; count < 5; count++) request();
  for (const wanted of [2, 4, 5]) {
    await turn();
    expect(started).toEqual([...Array(wanted).keys()]);
  }
});

test('requests still start during an endless flood of connections, and all do when it ends', async () => {
  const { queue, started, request } = queueOf(Infinity);
  for (let count = 0; count < 64; count++) {
    queue.noteConnection();
    request();
    await turn();
  }
  expect(started).toHaveLength(4);
  await turn();
  expect(started).toHaveLength(64);
});
