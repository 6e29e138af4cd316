import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { waitFor } from '../../support/wait.ts';
import { BUCKET, bucketAt, fillUp, fragmentFiles, membersForTest } from './support.ts';

function flipBits(path, offsetsIn) {
  const bytes = readFileSync(path);
  const offsets = offsetsIn(bytes);
  expect(offsets).not.toHaveLength(0);
  for (const offset of offsets) bytes[offset] ^= 0x10;
  writeFileSync(path, bytes, { flag: 'r+' });
}

const flipInFile = (path) => flipBits(path, (bytes) => [bytes.length >> 1]);

/** LMDB keeps old copies of a page, so every place that holds these bytes is changed. A clean stop empties the log. */
function flipInIndex(member, marker) {
  flipBits(join(member.dir, 'index.mdb'), (bytes) => {
    const offsets = [];
    for (let at = bytes.indexOf(marker); at >= 0; at = bytes.indexOf(marker, at + 1)) offsets.push(at);
    return offsets;
  });
}

async function intactKeys(member) {
  const { slots } = await member.admin.inventory({ bucket: BUCKET });
  return slots.flatMap(({ objects }) => objects.filter(({ intact }) => intact).map(({ key }) => key)).sort();
}

test('a read passes over flipped bits in a file, a small fragment and a record, and fragments are repaired', async () => {
  const cluster = await membersForTest({ layout: 'rs-2+1', groups: 1 });
  const [damaged, second, third] = cluster.members;
  await waitFor('the first scrub to be over', async () => (await damaged.admin.report()).scrub.finishedAt);
  const bodies = { large: randomBytes(1_200_000), small: randomBytes(2000) };
  for (const [key, body] of Object.entries(bodies)) await bucketAt(damaged).put(key, body);
  // A majority acknowledges a write, and this member need not be among it.
  await waitFor('its own records', async () => (await intactKeys(damaged)).length === 2);
  await damaged.kill('SIGTERM');
  fragmentFiles(damaged.dir).forEach(flipInFile);
  flipInIndex(damaged, bodies.small.subarray(100, 132));
  await damaged.start();
  await cluster.untilReady();
  expect(await intactKeys(damaged)).toEqual([]);

  for (const [key, body] of Object.entries(bodies)) expect(await bucketAt(damaged).holds(key, body)).toBe(true);
  await waitFor('both to be repaired', async () => (await intactKeys(damaged)).length === 2);

  await bucketAt(damaged).client.putObject(BUCKET, 'noted', 'body', 4, { note: 'a note to be damaged' });
  await waitFor('its own record', async () => (await intactKeys(damaged)).includes('noted'));
  await damaged.kill('SIGTERM');
  flipInIndex(damaged, 'a note to be damaged');
  await damaged.start();
  await cluster.untilReady();
  expect((await bucketAt(damaged).client.statObject(BUCKET, 'noted')).metaData.note).toBe('a note to be damaged');
  await waitFor('the record to be reported', async () => (await damaged.admin.report()).slots[0].corrupt);

  await third.kill();
  for (const [key, body] of Object.entries(bodies)) expect(await bucketAt(second).holds(key, body)).toBe(true);
});

test('the scrub finds files that rotted, shrank or went missing, and rot beyond the code is an error', async () => {
  const cluster = await membersForTest({ layout: 'rs-2+1', groups: 1, tuning: { scrubEveryMs: 500 } });
  const [damaged, other] = cluster.members;
  for (const key of ['a', 'b', 'c']) await bucketAt(damaged).put(key, randomBytes(100_000));
  const contents = () =>
    fragmentFiles(damaged.dir)
      .sort()
      .map((path) => readFileSync(path, 'base64'));
  const before = contents();
  const [rotten, short, missing] = fragmentFiles(damaged.dir);
  flipInFile(rotten);
  truncateSync(short, 1000);
  rmSync(missing);
  await waitFor('the files to be as they were', () => contents().join() === before.join());
  expect((await damaged.admin.report()).scrub.badFragments).toBe(3);

  await bucketAt(damaged).put('doomed', randomBytes(60_000));
  const doomed = [damaged, other].flatMap(({ dir }) =>
    fragmentFiles(dir).filter((path) => readFileSync(path).length < 40_000),
  );
  for (const { child } of cluster.members) child.kill('SIGSTOP');
  doomed.forEach(flipInFile);
  for (const { child } of cluster.members) child.kill('SIGCONT');
  await expect(bucketAt(damaged).get('doomed')).rejects.toThrow(/50[03]/);
  await waitFor('the loss to be listed', async () =>
    (await damaged.admin.lostKeys()).some(({ key }) => key === 'doomed'),
  );
});

test('a volume at its capacity refuses writes, serves reads and deletes, and then takes writes again', async () => {
  const [member] = (await membersForTest({ layout: 'replica-1', config: { capacityBytes: 4 << 20 } })).members;
  const bucket = bucketAt(member);
  const body = randomBytes(500_000);
  const { keys, refusal } = await fillUp(bucket, body);
  expect(keys).toHaveLength(7);
  expect(refusal.code).toBe('InsufficientStorage');
  expect(await bucket.holds(keys[0], body)).toBe(true);
  for (const key of keys) await bucket.remove(key);
  await waitFor('the files to go', () => fragmentFiles(member.dir).length === 0);
  await bucket.put('again', body);
});
