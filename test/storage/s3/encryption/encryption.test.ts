// SSE-S3 and SSE-C through the SDK, on real members with TLS. The tests run in order.
import { hash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Agent, fetch, FormData } from 'undici';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { KEPT_KEY_PREFIX, keyIdOf } from '../../../../cluster/secrets/encryption-keys.ts';
import { startS3Cluster } from '../cluster.ts';
import { bodyOf, bytesOf, lookup, MIB, refusalOf, sdkFor } from '../sdk.ts';

const Bucket = 'sealed';
const [FIRST_KEY, SECOND_KEY] = ['1'.repeat(64), '2'.repeat(64)];
const MARK = 'words that no volume may hold. ';
const TEXT = Buffer.from(MARK.repeat(10_000));
const POLL = { timeout: 20_000, interval: 250 };

const customer = (seed, prefix = '') => ({
  [`${prefix}SSECustomerAlgorithm`]: 'AES256',
  [`${prefix}SSECustomerKey`]: bytesOf(32, seed).toString('base64'),
  [`${prefix}SSECustomerKeyMD5`]: hash('md5', bytesOf(32, seed), 'base64'),
});
const SSE_S3 = { ServerSideEncryption: 'AES256' };
const { SSECustomerKey: _key, ...CONFIRMED } = customer(1);
const MODES = [
  { mode: 'SSE-S3', write: SSE_S3, read: {}, source: {}, confirmed: SSE_S3 },
  { mode: 'SSE-C', write: customer(1), read: customer(1), source: customer(1, 'CopySource'), confirmed: CONFIRMED },
];

let cluster, s3;
const keyFile = (name) => join(cluster.keyDir, KEPT_KEY_PREFIX + name);
const sdkOn = (endpoint) => sdkFor({ ...endpoint, forcePathStyle: true });
const configure = (Rule) => s3.putBucketEncryption({ Bucket, ServerSideEncryptionConfiguration: { Rules: [Rule] } });
const ALLOW_CUSTOMERS = { BlockedEncryptionTypes: { EncryptionType: ['NONE'] } };
const holds = async (Key, content, more = {}) => (await bodyOf(s3.getObject({ Bucket, Key, ...more }))).equals(content);

beforeAll(async () => {
  cluster = await startS3Cluster({ tls: true, buckets: [Bucket], groups: 2, publicAccess: 'allowed' });
  cluster.useEncryptionKey(FIRST_KEY);
  s3 = sdkOn(cluster);
  s3.config.maxAttempts = async () => 1;
});
afterAll(() => cluster?.stop());

test("a bucket takes customers' keys only once its owner allows them", async () => {
  const put = () => s3.putObject({ Bucket, Key: 'blocked', Body: 'x', ...customer(1) });
  await expect(put()).rejects.toThrow('BlockedEncryptionTypes');
  await configure(ALLOW_CUSTOMERS);
  expect(await refusalOf(put())).toBe('accepted');
});

describe.each(MODES)('$mode', ({ mode, write, read, source, confirmed }) => {
  test('put, head, get, ranges and listings show the content', async () => {
    for (const Body of [Buffer.alloc(0), TEXT]) {
      const stored = await s3.putObject({ Bucket, Key: mode, Body, ...write });
      expect(stored).toMatchObject(confirmed);
      expect(stored.ETag === `"${hash('md5', Body)}"`).toBe(mode === 'SSE-S3');
      const head = await s3.headObject({ Bucket, Key: mode, ...read });
      expect(head).toMatchObject({ ...confirmed, ETag: stored.ETag, ContentLength: Body.length });
      const { Contents } = await s3.listObjectsV2({ Bucket, Prefix: mode });
      expect(Contents).toMatchObject([{ ETag: stored.ETag, Size: Body.length }]);
      expect(await holds(mode, Body, read)).toBe(true);
    }
    expect(await holds(mode, TEXT.subarray(65_000, 140_001), { ...read, Range: 'bytes=65000-140000' })).toBe(true);
    expect(await holds(mode, TEXT.subarray(-5), { ...read, Range: 'bytes=-5' })).toBe(true);
  });

  test('an upload in parts, one of them sent twice and one copied', async () => {
    const [name, first] = [{ Bucket, Key: `parts-${mode}` }, bytesOf(5 * MIB)];
    const created = await s3.createMultipartUpload({ ...name, ...write });
    const upload = { ...name, UploadId: created.UploadId };
    const small = await s3.uploadPart({ ...upload, PartNumber: 2, Body: first.subarray(1), ...read });
    const CopySource = `${Bucket}/${mode}`;
    const copied = await s3.uploadPartCopy({
      ...upload,
      PartNumber: 7,
      CopySource,
      CopySourceRange: 'bytes=10-99999',
      ...read,
      ...source,
    });
    const complete = ({ ETag }) => {
      const Parts = [
        { PartNumber: 2, ETag },
        { PartNumber: 7, ETag: copied.CopyPartResult.ETag },
      ];
      return s3.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } });
    };
    expect(await refusalOf(complete(small))).toBe('400 EntityTooSmall');
    const part = await s3.uploadPart({ ...upload, PartNumber: 2, Body: first, ...read });
    await s3.uploadPart({ ...upload, PartNumber: 2, Body: first, ...read });
    expect([created, part, copied]).toMatchObject([confirmed, confirmed, confirmed]);
    expect((await s3.listParts(upload)).Parts.map(({ Size }) => Size)).toEqual([5 * MIB, 99_990]);
    expect(await refusalOf(s3.uploadPart({ ...upload, PartNumber: 3, Body: 'x', ...customer(2) }))).toBe(
      '400 InvalidRequest',
    );
    await complete(part);

    const whole = Buffer.concat([first, TEXT.subarray(10, 100_000)]);
    expect(await holds(name.Key, whole, read)).toBe(true);
    expect(await holds(name.Key, whole.subarray(5 * MIB), { ...read, PartNumber: 2 })).toBe(true);
    expect(await holds(name.Key, whole.subarray(-100_000), { ...read, Range: 'bytes=-100000' })).toBe(true);
  });

  test('a copy takes the encryption that is asked for', async () => {
    const copy = { Bucket, Key: 'copy', CopySource: `${Bucket}/${mode}`, ...source };
    expect(await s3.copyObject({ ...copy, ...SSE_S3 })).toMatchObject(SSE_S3);
    expect(await holds('copy', TEXT)).toBe(true);
    await s3.copyObject({ Bucket, Key: 'copy', CopySource: `${Bucket}/copy`, ...customer(2) });
    expect(await holds('copy', TEXT, customer(2))).toBe(true);
  });
});

test('a form is encrypted as its fields say', async () => {
  await s3.deletePublicAccessBlock({ Bucket });
  await s3.putBucketAcl({ Bucket, ACL: 'public-read-write' });
  const body = new FormData();
  body.set('key', 'form');
  body.set('x-amz-server-side-encryption-customer-algorithm', 'AES256');
  body.set('x-amz-server-side-encryption-customer-key', customer(1).SSECustomerKey);
  body.set('x-amz-server-side-encryption-customer-key-MD5', customer(1).SSECustomerKeyMD5);
  body.set('file', new Blob([TEXT]), 'file');
  const dispatcher = new Agent({ connect: { ca: cluster.ca, lookup } });
  const reply = await fetch(`${cluster.url}/${Bucket}`, { method: 'POST', body, dispatcher });
  await dispatcher.close();
  expect([reply.status, reply.headers.get('x-amz-server-side-encryption-customer-algorithm')]).toEqual([204, 'AES256']);
  expect(await holds('form', TEXT, customer(1))).toBe(true);
});

test('wrong keys and headers are refused', async () => {
  const name = { Bucket, Key: 'SSE-C' };
  const put = (more) => s3.putObject({ ...name, Body: 'x', ...more });
  const calls = [
    ['400 InvalidRequest', s3.getObject(name)],
    ['400 InvalidRequest', s3.getObjectAttributes({ ...name, ObjectAttributes: ['ETag'] })],
    ['403 AccessDenied', s3.getObject({ ...name, ...customer(2) })],
    ['400 InvalidRequest', s3.getObject({ Bucket, Key: 'SSE-S3', ...customer(1) })],
    ['400 InvalidRequest', s3.copyObject({ Bucket, Key: 'copy', CopySource: `${Bucket}/SSE-C` })],
    ['400 InvalidArgument', put({ ...customer(1), ...SSE_S3 })],
    ['400 InvalidArgument', put({ SSECustomerAlgorithm: 'AES256' })],
    ['400 InvalidEncryptionAlgorithmError', put({ ...customer(1), SSECustomerAlgorithm: 'DES' })],
    ['400 InvalidArgument', put({ ServerSideEncryption: 'AES128' })],
    ['501 NotImplemented', put({ ServerSideEncryption: 'aws:kms' })],
    ['501 NotImplemented', configure({ ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'aws:kms' } })],
  ];
  expect(await Promise.all(calls.map(([, call]) => refusalOf(call)))).toEqual(calls.map(([outcome]) => outcome));
  expect(await holds('SSE-C', TEXT, customer(1))).toBe(true);
});

test('a policy that demands encryption judges a part by its upload', async () => {
  const Condition = { Null: { 's3:x-amz-server-side-encryption': 'true' } };
  const Statement = {
    Effect: 'Deny',
    Principal: '*',
    Action: 's3:PutObject',
    Resource: `arn:aws:s3:::${Bucket}/*`,
    Condition,
  };
  const name = { Bucket, Key: 'policy' };
  const uploads = [await s3.createMultipartUpload(name), await s3.createMultipartUpload({ ...name, ...SSE_S3 })];
  await s3.putBucketPolicy({ Bucket, Policy: JSON.stringify({ Version: '2012-10-17', Statement: [Statement] }) });
  const parts = uploads.map(({ UploadId }) =>
    refusalOf(s3.uploadPart({ ...name, UploadId, PartNumber: 1, Body: 'x' })),
  );
  expect(await Promise.all(parts)).toEqual(['403 AccessDenied', 'accepted']);
  await s3.deleteBucketPolicy({ Bucket });
});

test("a bucket's default holds on every member until it is deleted", async () => {
  const Rule = {
    ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' },
    BucketKeyEnabled: true,
    ...ALLOW_CUSTOMERS,
  };
  await configure(Rule);
  expect((await s3.getBucketEncryption({ Bucket })).ServerSideEncryptionConfiguration.Rules).toEqual([Rule]);
  for (const endpoint of cluster.endpoints)
    expect(await sdkOn(endpoint).putObject({ Bucket, Key: 'default', Body: TEXT })).toMatchObject(SSE_S3);
  await s3.deleteBucketEncryption({ Bucket });
  expect(await refusalOf(s3.getBucketEncryption({ Bucket }))).toBe(
    '404 ServerSideEncryptionConfigurationNotFoundError',
  );
  expect((await s3.putObject({ Bucket, Key: 'plain', Body: 'plain words' })).ServerSideEncryption).toBeUndefined();
});

test('without its key an object cannot be read, is re-coded all the same, and comes back with the key', async () => {
  cluster.useEncryptionKey(SECOND_KEY);
  rmSync(keyFile(keyIdOf(FIRST_KEY)));
  const get = () => bodyOf(s3.getObject({ Bucket, Key: 'SSE-S3' }));
  await expect.poll(() => refusalOf(get()), POLL).toBe('503 EncryptionKeyMissing');
  await expect(get()).rejects.toThrow(keyIdOf(FIRST_KEY));
  await s3.putObject({ Bucket, Key: 'rotated', Body: TEXT, ...SSE_S3 });
  await cluster.changeLayout('replica-3');

  writeFileSync(keyFile('of-any-name'), FIRST_KEY);
  await expect.poll(() => holds('SSE-S3', TEXT), POLL).toBe(true);
  expect([await holds('rotated', TEXT), await holds('SSE-C', TEXT, customer(1))]).toEqual([true, true]);
});

test('no volume holds the content or a key', () => {
  const files = readdirSync(cluster.members[0].dir, { recursive: true, withFileTypes: true }).filter((each) =>
    each.isFile(),
  );
  const stored = Buffer.concat(files.map(({ parentPath, name }) => readFileSync(join(parentPath, name))));
  const sought = ['plain words', MARK, FIRST_KEY, customer(1).SSECustomerKey, bytesOf(32, 1)];
  expect(sought.map((text) => stored.includes(text))).toEqual([true, false, false, false, false]);
});

test('nothing is encrypted while a member may be of a release that would serve it undecrypted', async () => {
  await cluster.editMap(() => ({ upgraded: undefined }));
  await expect(s3.putObject({ Bucket, Key: 'early', Body: 'x', ...SSE_S3 })).rejects.toThrow('upgraded');
});
