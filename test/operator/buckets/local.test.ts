// ErisBuckets and ErisKeys in the file of one `eris up`, used through the AWS SDK. Each test builds on the last.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parseEnv } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { conditionOf } from '../../../api/cluster-status.ts';
import { bodyOf, bytesOf, refusalOf, sdkFor } from '../../storage/s3/sdk.ts';
import { startLocalCluster } from '../../support/local-cluster.ts';
import { totalOf } from '../../support/metrics.ts';
import { waitFor } from '../../support/wait.ts';

const KIB = 1024;
const documents = [];
let cluster, root;

/** `id` is NAMESPACE/NAME. Without a spec, the document is removed. */
function set(kind, id, spec?) {
  const [namespace, name] = id.split('/');
  const index = documents.findIndex(
    (each) => each.kind === kind && each.metadata.name === name && each.metadata.namespace === namespace,
  );
  if (index >= 0) documents.splice(index, 1);
  const metadata = { namespace, name };
  if (spec)
    documents.push({ apiVersion: 'eris.dev/v1alpha1', kind, metadata, spec: { cluster: 'default/test', ...spec } });
}

const resourceIn = (status, kind, id) =>
  status.resources.find((each) => each.kind === kind && `${each.namespace}/${each.name}` === id)?.status;

async function untilReason(kind, id, reason, { type = 'Ready', generation = 1 } = {}) {
  const shows = (status) => {
    const resource = resourceIn(status, kind, id);
    return resource?.observedGeneration >= generation && conditionOf(resource, type)?.reason === reason;
  };
  return resourceIn(await cluster.until(`${id} to be ${reason}`, shows, 30_000), kind, id);
}

const secretFile = (id) => join(cluster.dir, 'secrets', `${id}-s3.env`);

function clientOf(id) {
  const env = parseEnv(readFileSync(secretFile(id), 'utf8'));
  const { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } = env;
  return sdkFor({ url, accessKey, secretKey, region: env.AWS_REGION });
}

const put = (client, Bucket, Key, size = 10) => refusalOf(client.putObject({ Bucket, Key, Body: bytesOf(size) }));
const get = (client, Bucket, Key) => refusalOf(client.getObject({ Bucket, Key }).then(bodyOf));
const bucketNames = async (client) => (await client.listBuckets()).Buckets.map(({ Name }) => Name);
const untilRevoked = (client) =>
  waitFor('the key to be refused', async () => (await refusalOf(client.listBuckets())) === '403 InvalidAccessKeyId');

const CORS = [{ origins: ['https://a.example.com/?<&>'], methods: ['GET'] }];
const VAULT = {
  versioning: true,
  lock: { mode: 'Compliance', days: 2 },
  lifecycle: [{ prefix: 'logs/', expireAfterDays: 3, expireNoncurrentAfterDays: 4, abortUploadsAfterDays: 5 }],
};
const TENANTS = [{ namespace: 'shop' }, { namespace: 'blog', quota: '64Ki' }];

beforeAll(async () => {
  set('ErisBucket', 'default/uploads', { quota: '1Mi', cors: CORS, publicAccess: 'allowed' });
  set('ErisBucket', 'default/assets', {});
  set('ErisKey', 'default/app', { buckets: [{ name: 'uploads' }, { name: 'assets', access: 'read-only' }] });
  set('ErisBucket', 'default/vault', VAULT);
  set('ErisBucket', 'shop/orders', {});
  set('ErisKey', 'shop/till', { buckets: [{ name: 'orders' }] });
  cluster = await startLocalCluster({ groups: 16, documents, spec: { members: { min: 3, max: 3 } } });
  root = sdkFor(cluster);
}, 120_000);

afterAll(() => cluster?.stop());

test('a key opens its buckets as granted, and no other', async () => {
  await untilReason('ErisKey', 'default/app', 'Issued');
  expect(statSync(secretFile('default/app')).mode & 0o777).toBe(0o600);
  expect(cluster.output).toContain('app-s3.env');
  const app = clientOf('default/app');
  await root.createBucket({ Bucket: 'private' });
  for (const bucket of ['private', 'assets']) await put(root, bucket, 'a');
  expect(await put(app, 'uploads', 'a')).toBe('accepted');
  expect(await bodyOf(app.getObject({ Bucket: 'assets', Key: 'a' }))).toEqual(bytesOf(10));
  expect(await refusalOf(app.createBucket({ Bucket: 'uploads' }))).toBe('accepted');
  const refused = [
    put(app, 'assets', 'b'),
    get(app, 'private', 'a'),
    refusalOf(app.copyObject({ Bucket: 'uploads', Key: 'b', CopySource: 'private/a' })),
    refusalOf(app.createBucket({ Bucket: 'another' })),
  ];
  expect(await Promise.all(refused)).toEqual(refused.map(() => '403 AccessDenied'));
  expect(await bucketNames(app)).toEqual(['assets', 'uploads']);
});

test('stated settings are put, and put back, and reset once they leave the spec', async () => {
  const Bucket = 'uploads';
  const origins = async () => (await root.getBucketCors({ Bucket })).CORSRules[0].AllowedOrigins;
  expect(await origins()).toEqual(CORS[0].origins);
  expect(await refusalOf(root.getPublicAccessBlock({ Bucket }))).toBe('404 NoSuchPublicAccessBlockConfiguration');
  await root.deleteBucketCors({ Bucket });
  expect(await waitFor('the rules to return', origins)).toEqual(CORS[0].origins);

  set('ErisBucket', 'default/uploads', { quota: '1Mi' });
  await cluster.write();
  await untilReason('ErisBucket', 'default/uploads', 'Bound', { generation: 2 });
  expect(await refusalOf(root.getBucketCors({ Bucket }))).toBe('404 NoSuchCORSConfiguration');
  expect((await root.getPublicAccessBlock({ Bucket })).PublicAccessBlockConfiguration.BlockPublicPolicy).toBe(true);
});

test('versioning, lock and lifecycle are put, and a locked bucket outlives whenDeleted: Delete', async () => {
  const Bucket = 'vault';
  await untilReason('ErisBucket', 'default/vault', 'Bound');
  expect((await root.getBucketLifecycleConfiguration({ Bucket })).Rules).toMatchObject([
    {
      Filter: { Prefix: 'logs/' },
      Expiration: { Days: 3 },
      NoncurrentVersionExpiration: { NoncurrentDays: 4 },
      AbortIncompleteMultipartUpload: { DaysAfterInitiation: 5 },
    },
  ]);
  const { VersionId } = await root.putObject({ Bucket, Key: 'a', Body: 'a' });
  expect(await refusalOf(root.deleteObject({ Bucket, Key: 'a', VersionId }))).toBe('403 AccessDenied');

  set('ErisBucket', 'default/vault', { whenDeleted: 'Delete' });
  await cluster.write();
  const refused = await untilReason('ErisBucket', 'default/vault', 'SettingsRefused');
  expect(conditionOf(refused, 'Ready').message).toContain('InvalidBucketState');
  expect(await refusalOf(root.getBucketLifecycleConfiguration({ Bucket }))).toBe('404 NoSuchLifecycleConfiguration');
  set('ErisBucket', 'default/vault');
  await cluster.write();
  await waitFor('the warning', () => cluster.output.includes('The bucket vault is not deleted'));
  expect(await get(root, Bucket, 'a')).toBe('accepted');
});

test('a quota refuses writes and never deletes, and usage shows in the status and the metrics', async () => {
  const [app, Bucket] = [clientOf('default/app'), 'uploads'];
  expect(await put(app, Bucket, 'huge', 1025 * KIB)).toBe('403 QuotaExceeded');
  const upload = { Bucket, Key: 'parts' };
  const { UploadId } = await app.createMultipartUpload(upload);
  const part = (PartNumber, size) =>
    refusalOf(app.uploadPart({ ...upload, UploadId, PartNumber, Body: bytesOf(size) }));
  expect([await part(1, 24 * KIB), await put(app, Bucket, 'b', 1000 * KIB)]).toEqual(['accepted', 'accepted']);
  await untilReason('ErisBucket', 'default/uploads', 'QuotaExceeded', { type: 'WithinQuota' });

  await expect(app.putObject({ Bucket, Key: 'c', Body: 'c' })).rejects.toThrow(
    'has a quota of 1 MiB, which is used up',
  );
  expect(await part(2, 1)).toBe('403 QuotaExceeded');
  expect(await refusalOf(app.copyObject({ Bucket, Key: 'c', CopySource: 'assets/a' }))).toBe('403 QuotaExceeded');
  const { buckets, layouts, overhead, predicted } = await cluster.status();
  expect(buckets.find(({ name }) => name === Bucket)).toEqual({
    name: Bucket,
    storedBytes: 1024 * KIB + 10,
    objects: 2,
    quotaBytes: 1024 * KIB,
    layouts,
    overhead,
    predicted,
    asked: { availability: 0.999, survive: { members: 1, zones: 0 } },
    targetMet: true,
  });
  const metric = async () => {
    const page = await (await fetch(`http://127.0.0.1:${cluster.port + 1}/metrics`)).text();
    return totalOf(page, 'eris_bucket_stored_bytes', { bucket: Bucket });
  };
  await expect.poll(metric, { timeout: 30_000 }).toBe(1024 * KIB + 10);

  await app.deleteObject({ Bucket, Key: 'b' });
  await untilReason('ErisBucket', 'default/uploads', 'WithinQuota', { type: 'WithinQuota' });
  await waitFor('a write', async () => (await put(app, Bucket, 'c')) === 'accepted');
});

test("a tenant must be listed, and gets nothing of another namespace's", async () => {
  await untilReason('ErisBucket', 'shop/orders', 'NotATenant');
  await untilReason('ErisKey', 'shop/till', 'NotATenant');
  expect(await bucketNames(root)).not.toContain('orders');
  await cluster.edit({ tenants: TENANTS });
  await untilReason('ErisKey', 'shop/till', 'Issued');
  expect(await put(clientOf('shop/till'), 'orders', 'a')).toBe('accepted');

  // The bucket stays the shop's without its resource.
  set('ErisBucket', 'shop/orders');
  const taken = ['blog/orders', 'blog/private', 'blog/uploads', 'default/orders'];
  for (const id of taken) set('ErisBucket', id, { whenDeleted: 'Delete' });
  for (const id of taken) set('ErisKey', id, { buckets: [{ name: id.split('/')[1] }] });
  await cluster.write();
  for (const id of taken) {
    expect(await untilReason('ErisBucket', id, 'NameTaken')).not.toHaveProperty('storedBytes');
    await untilReason('ErisKey', id, 'BucketNotFound');
    expect(existsSync(secretFile(id))).toBe(false);
    for (const kind of ['ErisBucket', 'ErisKey']) set(kind, id);
  }
  set('ErisBucket', 'shop/orders', {});
  await cluster.write();
  await untilReason('ErisBucket', 'shop/orders', 'Bound');
  for (const bucket of ['orders', 'private', 'uploads']) expect(await get(root, bucket, 'a')).toBe('accepted');
});

test('a rotation leaves no gap, and the old key ends with the overlap', async () => {
  const old = clientOf('shop/till');
  const before = await untilReason('ErisKey', 'shop/till', 'Issued');
  set('ErisKey', 'shop/till', { buckets: [{ name: 'orders' }], rotation: 1 });
  await cluster.write();
  const outcomes = new Set();
  await waitFor('the new key', async () => {
    for (const client of [old, clientOf('shop/till')]) outcomes.add(await get(client, 'orders', 'a'));
    return resourceIn(await cluster.status(), 'ErisKey', 'shop/till').retiring;
  });
  const after = await untilReason('ErisKey', 'shop/till', 'Issued');
  expect(after.retiring.map(({ accessKeyId }) => accessKeyId)).toEqual([before.accessKeyId]);
  expect(readFileSync(secretFile('shop/till'), 'utf8')).toContain(after.accessKeyId);
  expect([...outcomes, await get(old, 'orders', 'a')]).toEqual(['accepted', 'accepted']);

  set('ErisKey', 'shop/till', { buckets: [{ name: 'orders' }], rotation: 1, overlap: '0s' });
  await cluster.write();
  await untilRevoked(old);
  expect(await get(clientOf('shop/till'), 'orders', 'a')).toBe('accepted');
});

test('a new operator keeps the keys, and puts no setting again', async () => {
  const [before, { operatorPid }] = [await cluster.map(), await cluster.status()];
  process.kill(operatorPid, 'SIGKILL');
  expect(await get(clientOf('shop/till'), 'orders', 'a')).toBe('accepted');
  await cluster.until('another operator', (status) => status.operatorPid && status.operatorPid !== operatorPid);
  await untilReason('ErisKey', 'shop/till', 'Issued');
  const after = await cluster.map();
  expect(after.keys).toEqual(before.keys);
  expect(after.buckets.map(({ settings }) => settings)).toEqual(before.buckets.map(({ settings }) => settings));
});

test('deleting a key revokes it, and a bucket goes only with whenDeleted: Delete', async () => {
  const till = clientOf('shop/till');
  for (const key of ['a b+c', "007/(é)*'", '1e5']) expect(await put(till, 'orders', key)).toBe('accepted');
  set('ErisBucket', 'shop/orders', { versioning: true, whenDeleted: 'Delete' });
  await cluster.write();
  await untilReason('ErisBucket', 'shop/orders', 'Bound', { generation: 2 });
  await put(till, 'orders', '1e5');
  await till.deleteObject({ Bucket: 'orders', Key: 'a' });
  await cluster.until('every version to be counted', ({ buckets }) =>
    buckets.some(({ tenant, objects, storedBytes }) => tenant === 'shop' && objects === 5 && storedBytes === 50),
  );
  const app = clientOf('default/app');
  for (const id of ['shop/orders', 'default/uploads']) set('ErisBucket', id);
  set('ErisKey', 'default/app');
  set('ErisBucket', 'blog/orders', {});
  await cluster.write();
  await untilRevoked(app);
  expect(existsSync(secretFile('default/app'))).toBe(false);

  // Another tenant may have the name now, and the shop's key does not open its bucket.
  await untilReason('ErisBucket', 'blog/orders', 'Bound');
  await untilReason('ErisKey', 'shop/till', 'BucketNotFound');
  expect((await root.listObjectsV2({ Bucket: 'orders' })).KeyCount).toBe(0);
  expect(await put(till, 'orders', 'a')).toBe('403 AccessDenied');
  expect(await put(root, 'orders', 'a', 65 * KIB)).toBe('403 QuotaExceeded');
  expect(await get(root, 'uploads', 'a')).toBe('accepted');
});
