import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { s3Bucket } from '../../../agents/prober/s3-bucket.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import { PROBE_BUCKET, PROBE_KEY_ID, probeSecret } from '../../../cluster/probe.ts';
import { holds, startLocalCluster, type LocalCluster } from '../../support/local-cluster.ts';
import { samplesIn, totalOf } from '../../support/metrics.ts';
import { waitFor } from '../../support/wait.ts';

let cluster: LocalCluster;
let clusterSecret, probeKey, firstBudget;
let signature = '';

const scrape = async () => (await fetch(`http://127.0.0.1:${cluster.port + 1}/metrics`)).text();
const scraped = (what, shows) =>
  waitFor(what, async () => {
    const page = await scrape();
    return shows(page) && page;
  });
const probes = (page, outcome) => totalOf(page, 'eris_probes_total', { operation: 'write', outcome });
const refusalOf = (request) => request.then(() => 'served').catch((error) => error.code);

async function logLines() {
  const dir = join(cluster.dir, 'logs');
  const texts = await Promise.all((await readdir(dir)).map((name) => readFile(join(dir, name), 'utf8')));
  return texts.flatMap((text) => text.split('\n').slice(0, -1));
}

beforeAll(async () => {
  cluster = await startLocalCluster({ groups: 16, spec: { failureModel: { learn: false } } });
  clusterSecret = await readFile(join(cluster.dir, 'secret'), 'utf8');
  const { clusterId, budget } = await cluster.until('the first probe', (status) => status.budget);
  firstBudget = budget;
  probeKey = { accessKey: PROBE_KEY_ID, secretKey: probeSecret(clusterKey(clusterSecret, clusterId)) };
}, 120_000);
afterAll(() => cluster?.stop());

test('probes leave no trace in what users see, and a new cluster has its whole budget', async () => {
  const page = await scraped(
    'some probes',
    (text) => probes(text, 'served') >= 2 && totalOf(text, 'eris_raw_bytes') > 0,
  );
  expect(totalOf(page, 'eris_s3_requests_total')).toBe(0);
  expect(totalOf(page, 'eris_stored_bytes')).toBe(0);
  expect((await cluster.status()).storedBytes).toBe(0);
  expect(firstBudget.remaining).toBeGreaterThan(0.99);
  expect(await cluster.s3().listBuckets()).toEqual([]);
  expect((await cluster.map()).buckets).toEqual([]);
});

test("users' keys and the prober's do not open each other's buckets", async () => {
  const { url, accessKey, secretKey } = cluster;
  const asUser = s3Bucket({ url, accessKey, secretKey }, PROBE_BUCKET.name, 30_000);
  expect(await refusalOf(asUser.create())).toBe('InvalidBucketName');
  expect(await refusalOf(asUser.put('0', Buffer.from('x')))).toBe('NoSuchBucket');
  expect(await refusalOf(s3Bucket({ url, ...probeKey }, 'photos', 30_000).create())).toBe('AccessDenied');

  const asProber = s3Bucket({ url, ...probeKey }, PROBE_BUCKET.name, 30_000);
  await asProber.put('mine', Buffer.from('stored and read back'));
  expect(String(await asProber.get('mine'))).toBe('stored and read back');
});

test('requests are counted by operation and outcome, and neither they nor their keys are logged', async () => {
  // On a machine that is starved, a probe may run out of time, and is right to say so.
  const noise = async () => (await logLines()).filter((line) => !line.includes('No answer within 5 s'));
  const logged = await noise();
  const s3 = cluster.s3();
  await s3.makeBucket('photos');
  for (const key of ['a-private-name', 'b', 'c']) await s3.putObject('photos', key, 'x'.repeat(1000));
  await expect(s3.statObject('photos', 'absent')).rejects.toThrow('Not Found');
  const presigned = new URL(await s3.presignedGetObject('photos', 'b'));
  signature = presigned.searchParams.get('X-Amz-Signature');
  expect((await fetch(presigned)).status).toBe(200);
  expect((await fetch(presigned.href.replace('/b?', '/c?'))).status).toBe(403);

  const page = await scraped('the bytes', (text) => totalOf(text, 'eris_stored_bytes') === 3000);
  const count = (operation, outcome) =>
    totalOf(page, 'eris_s3_requests_total', { eris_cluster: 'test', operation, outcome });
  expect([count('PutObject', 'success'), count('HeadObject', 'client_error')]).toEqual([3, 1]);
  expect([count('GetObject', 'success'), count('GetObject', 'client_error')]).toEqual([1, 1]);
  expect(totalOf(page, 'eris_s3_request_duration_seconds_count', { kind: 'write' })).toBe(3);
  expect(page).not.toMatch(/photos|private|[{,]cluster=/);
  expect(await noise()).toEqual(logged);
});

test('an outage that no member could count spends the budget, which outlives the operator', async () => {
  const { members, operatorPid } = await cluster.status();
  for (const { pid } of members) process.kill(pid, 'SIGSTOP');
  try {
    const page = await scraped('failed probes', (text) => probes(text, 'failed') >= 1);
    expect(totalOf(page, 'eris_s3_requests_total')).toBeUndefined();
  } finally {
    for (const { pid } of members) process.kill(pid, 'SIGCONT');
  }
  const { budget } = await cluster.until('the budget to show it', (status) => status.budget.failedSeconds > 0);
  expect(budget.remaining).toBeLessThan(1);
  await waitFor('it to be saved', async () =>
    (await readFile(join(cluster.dir, 'memory.json'), 'utf8')).match(/"failedWriteMs":[1-9]/),
  );

  process.kill(operatorPid, 'SIGKILL');
  await cluster.until('a new operator', (status) => status.operatorPid && status.operatorPid !== operatorPid);
  const page = await scraped('its budget', (text) => totalOf(text, 'eris_error_budget_remaining_ratio'));
  expect(totalOf(page, 'eris_error_budget_remaining_ratio')).toBeLessThan(1);
  expect(totalOf(page, 'eris_error_budget_unprobed_seconds')).toBeGreaterThan(0);
  expect(holds(await cluster.settled(), 'WithinBudget')).toBe(true);
}, 120_000);

test('a member that has been replaced leaves no series', async () => {
  await cluster.loseVolumes('test-1');
  await cluster.until('the loss to be seen', (status) => !holds(status, 'FullyRedundant'));
  const { members } = await cluster.settled();
  const named = (page) => [...new Set(samplesIn(page).flatMap(({ labels }) => labels.member ?? []))].sort();
  const page = await scraped('every member', (text) => named(text).length === members.length);
  expect(named(page)).toEqual(members.map(({ name }) => name).sort());
  expect(totalOf(page, 'eris_lost_objects')).toBe(0);
}, 120_000);

test('after all that, each line of the logs is JSON, and none holds a secret', async () => {
  const lines = await logLines();
  expect(lines.join()).toContain('No answer within 5 s');
  for (const line of lines)
    expect(JSON.parse(line)).toMatchObject({
      level: expect.any(Number),
      time: expect.any(Number),
      msg: expect.any(String),
    });
  const everything = [...lines, cluster.output, await scrape(), JSON.stringify(await cluster.status())].join('\n');
  for (const secret of [cluster.secretKey, clusterSecret, probeKey.secretKey, signature])
    expect(everything).not.toContain(secret);
});
