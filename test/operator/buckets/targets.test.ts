// Two full buckets of one `eris up` get targets, which are then raised, lowered and removed. Each test builds on the last.
import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { conditionOf } from '../../../api/cluster-status.ts';
import { bodyOf, sdkFor } from '../../storage/s3/sdk.ts';
import { isSettled, startLocalCluster } from '../../support/local-cluster.ts';
import { totalOf } from '../../support/metrics.ts';

const [OBJECTS, OBJECT_BYTES] = [12, 512 * 1024];
const STRICT = { durability: '99.999999999%', survive: { members: 2 } };
const LOOSE = { availability: '99%', durability: '99.9%', survive: { members: 0 } };
const CORS = [{ origins: ['https://example.com'], methods: ['GET'] }];

const documents = ['backups', 'cache'].map((name) => ({
  apiVersion: 'eris.dev/v1alpha1',
  kind: 'ErisBucket',
  metadata: { name },
  spec: { cluster: 'test', cors: CORS },
}));
const objects = documents.flatMap(({ metadata }) =>
  Array.from({ length: OBJECTS }, (_, key) => ({
    Bucket: metadata.name,
    Key: `${key}`,
    Body: randomBytes(OBJECT_BYTES),
  })),
);
let cluster, s3;

async function expectEveryObject() {
  for (const { Body, ...name } of objects) expect((await bodyOf(s3.getObject(name))).equals(Body)).toBe(true);
}

/** Of the files on the members' volumes, for each stored byte. */
async function rawBytesPerByte() {
  const files = (await cluster.status()).members.flatMap(({ dir }) =>
    readdirSync(join(dir, 'fragments'), { recursive: true }).map((name) => join(dir, 'fragments', name)),
  );
  const sizes = files.map((file) => statSync(file, { throwIfNoEntry: false })).filter((found) => found?.isFile());
  return sizes.reduce((sum, { size }) => sum + size, 0) / (objects.length * OBJECT_BYTES);
}

/** Reads and overwrites objects until both buckets have these layouts, and then reads them all. */
async function expectChange(targets, layouts, overhead) {
  for (const [index, target] of targets.entries()) documents[index].spec.target = target;
  await cluster.write();
  let turn = 0;
  const shown = ({ resources }) => resources.map(({ status }) => status.layouts.map(({ name }) => name).join());
  const allMet = ({ resources }) => resources.every(({ status }) => conditionOf(status, 'TargetMet').status === 'True');
  for (let status; !status || !isSettled(status) || !allMet(status) || `${shown(status)}` !== `${layouts}`; turn++) {
    const object = objects[(turn * 7) % objects.length];
    const { Body, ...name } = object;
    expect((await bodyOf(s3.getObject(name))).equals(Body)).toBe(true);
    if (turn % 4 === 0) await s3.putObject(Object.assign(object, { Body: randomBytes(OBJECT_BYTES) }));
    await new Promise((resolve) => setTimeout(resolve, 50));
    status = await cluster.status();
  }
  await expectEveryObject();
  await expect.poll(rawBytesPerByte, { timeout: 60_000 }).toBeCloseTo(overhead, 1);
  console.log(`${layouts.join(' and ')} take ${(await rawBytesPerByte()).toFixed(3)} raw bytes per byte on disk.`);
}

beforeAll(async () => {
  const spec = { members: { min: 5, max: 5 }, failureModel: { learn: false }, redundancy: { lowerAfter: '0s' } };
  const env = { ERIS_CONTROL_TUNING: JSON.stringify({ groups: 4, voluntaryShare: 1 }) };
  cluster = await startLocalCluster({ documents, spec, env });
  s3 = sdkFor(cluster);
  await cluster.until(
    'the buckets',
    ({ resources }) =>
      resources.length > 0 && resources.every(({ status }) => conditionOf(status, 'Ready').status === 'True'),
  );
  await Promise.all(objects.map((object) => s3.putObject(object)));
}, 120_000);

afterAll(() => cluster?.stop());

test('targets that are added to full buckets give them different layouts on the same members', async () => {
  await expectChange([STRICT, LOOSE], ['rs-2+3', 'rs-4+1'], (2.5 + 1.25) / 2);
  const { buckets, memberCount } = await cluster.status();
  expect(memberCount).toBe(5);
  expect(buckets).toMatchObject([
    { name: 'backups', overhead: 2.5, asked: { annualLossProbability: 1e-11 }, targetMet: true },
    { name: 'cache', overhead: 1.25, asked: { annualLossProbability: 1e-3 }, targetMet: true },
  ]);
  const page = await (await fetch(`http://127.0.0.1:${cluster.port + 1}/metrics`)).text();
  expect(totalOf(page, 'eris_bucket_target_annual_loss_ratio', { bucket: 'cache' })).toBe(1e-3);
  expect(totalOf(page, 'eris_bucket_predicted_annual_loss_ratio', { bucket: 'backups' })).toBeLessThan(1e-11);
  expect((await cluster.run('status')).stdout).toMatch(/✓ backups +rs-2\+3 .*2\.50× · \d+ nines; 11 nines asked/);
});

test('both take more once the looser is raised to the stricter', () =>
  expectChange([STRICT, STRICT], ['rs-2+3', 'rs-2+3'], 2.5));

test('a lowered target and a removed one give the room back', () =>
  expectChange([undefined, LOOSE], ['rs-3+2', 'rs-4+1'], (5 / 3 + 1.25) / 2));

test("a bucket's objects, listing and settings outlive as many members as its own target asks", async () => {
  await expectChange([STRICT, LOOSE], ['rs-2+3', 'rs-4+1'], (2.5 + 1.25) / 2);
  const [stopped, survivor] = [(await cluster.status()).members.slice(0, 2), await cluster.member('test-5')];
  const direct = sdkFor({ ...cluster, url: `http://127.0.0.1:${survivor.port}` });
  for (const { pid } of stopped) process.kill(pid, 'SIGSTOP');
  try {
    const Bucket = 'backups';
    const [cors, listing, ...bodies] = await Promise.all([
      direct.getBucketCors({ Bucket }),
      direct.listObjectsV2({ Bucket }),
      ...objects.slice(0, OBJECTS).map(({ Key }) => bodyOf(direct.getObject({ Bucket, Key }))),
    ]);
    expect([cors.CORSRules.length, listing.KeyCount]).toEqual([1, OBJECTS]);
    expect(bodies.every((body, index) => body.equals(objects[index].Body))).toBe(true);
  } finally {
    for (const { pid } of stopped) process.kill(pid, 'SIGCONT');
  }
});
