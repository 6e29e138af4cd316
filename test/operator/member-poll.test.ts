import { expect, test } from 'vitest';
import { systemClock as clock } from '../../base/clock.ts';
import { silentLog } from '../../base/log.ts';
import { MemberPoll } from '../../operator/member-poll.ts';

test('why a member does not answer is logged at the default level, once for each cause', async () => {
  const causes = ['ECONNREFUSED', 'ECONNREFUSED', 'certificate has expired', 'certificate has expired'];
  const said = [];
  const host = {
    clock,
    log: { ...silentLog, info: ({ error }) => said.push(error) },
    intervals: { retryMs: 1, answerMs: 60_000, passMs: 1 },
    syncState: () => ({ clusterId: 'one', addresses: {}, waitMs: 0 }),
    heard: () => {},
  };
  const sync = async () => Promise.reject(new Error(causes.shift() ?? 'certificate has expired'));
  const poll = new MemberPoll(host, 'c-1', { sync }, 'c-1');
  await expect.poll(() => causes).toEqual([]);
  poll.stop();
  expect(said).toEqual(['ECONNREFUSED', 'certificate has expired']);
});

test('a member is sent the changes since its map, and the whole map if they do not take', async () => {
  const change = (from) => ({ from, to: from + 1, edits: new Uint8Array(1) });
  const map = { epoch: 4, bytes: new Uint8Array(100), recent: [1, 2, 3].map(change) };
  const addresses = {};
  const host = {
    clock,
    log: silentLog,
    intervals: { retryMs: 1, answerMs: 60_000, passMs: 1 },
    syncState: () => ({ clusterId: 'one', map, addresses, waitMs: 0 }),
    heard: () => {},
    heardProgress: () => {},
  };
  const sent = [];
  let epoch = 2;
  const sync = async (request) => {
    if (request.mapChanges) sent.push(request.mapChanges.map(({ to }) => to));
    if (request.map) sent.push('whole');
    if (request.map) epoch = map.epoch;
    return { clusterId: 'one', incarnation: 'first', epoch, moves: [] };
  };
  const poll = new MemberPoll(host, 'c-1', { sync }, 'c-1');
  await expect.poll(() => poll.report?.epoch).toBe(4);
  poll.stop();
  expect(sent).toEqual([[3, 4], 'whole']);
});
