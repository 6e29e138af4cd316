// Follows docs/guide/moving-in.md against a real MinIO, which bench/stores/install.sh installs. The tests run in order.
import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { paginateListObjectsV2 } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { inParallel } from '../../base/parallel.ts';
import { bodyOf, bytesOf, MIB, sdkFor } from '../storage/s3/sdk.ts';
import { startLocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';
import { runToEnd } from './programs.ts';

const KEYS = { accessKey: 'old-access-key', secretKey: 'old-secret-key' };
const AWKWARD_KEYS = [
  ...['007', 'true', 'a b+c%20&<d>', ' lead and trail ', 'what?x=1#y', '100%', 'tab\there', 'line\nend', 'bell\u0007'],
  ...[
    'é/e\u0301/日本/😀',
    'back\\slash',
    '"quoted\'',
    '~*()!$,;:@=[]{}^`|',
    '.hidden/..dots..',
    'folder/',
    'folder/inside',
  ],
  Array.from({ length: 5 }, () => 'long'.repeat(45)).join('/'),
];
/** For each part, its number and size. */
const UPLOADS = {
  even: { 1: 5 * MIB, 2: 5 * MIB, 3: 1 },
  uneven: { 1: 5 * MIB + 3, 2: 6 * MIB, 3: 1000 },
  'one part': { 1: 70_000 },
  'numbered with gaps': { 2: 5 * MIB + 1, 5: 5 * MIB + 2, 9: 77 },
};
const DRESS = {
  ContentType: 'image/png',
  CacheControl: 'max-age=60',
  ContentDisposition: 'attachment; filename="a b.png"',
  ContentEncoding: 'gzip',
  Metadata: { camera: 'x 100' },
  Tagging: 'n=007&who=a%20b',
};
/** More than one page of a listing. */
const MANY = Array.from({ length: 1010 }, (_, index) => `log/${index}`);
const OBJECTS = AWKWARD_KEYS.length + Object.keys(UPLOADS).length + 2 + MANY.length;

const home = mkdtempSync(join(tmpdir(), 'eris-minio-'));
let minio, cluster, mirror, old, eris;

async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function upload(Key, sizes, seed = 0) {
  const name = { Bucket: 'photos', Key };
  const { UploadId } = await old.createMultipartUpload({ ...name, Metadata: DRESS.Metadata });
  const Parts = [];
  for (const [number, size] of Object.entries(sizes)) {
    const part = { ...name, UploadId, PartNumber: Number(number) };
    const { ETag } = await old.uploadPart({ ...part, Body: bytesOf(size, seed + part.PartNumber) });
    Parts.push({ PartNumber: part.PartNumber, ETag });
  }
  await old.completeMultipartUpload({ ...name, UploadId, MultipartUpload: { Parts } });
}

async function listing(client, Bucket) {
  const etags = {};
  for await (const { Contents = [] } of paginateListObjectsV2({ client }, { Bucket, EncodingType: 'url' }))
    for (const { Key, ETag } of Contents) etags[decodeURIComponent(Key.replaceAll('+', ' '))] = ETag;
  return etags;
}

/** All that a client can see of the bucket. */
async function photosIn(client) {
  const seen = {};
  for (const Key of Object.keys(await listing(client, 'photos'))) {
    const reply = await client.getObject({ Bucket: 'photos', Key });
    const { ETag, LastModified, Metadata, CacheControl, ContentDisposition, ContentEncoding, ContentType } = reply;
    const digest = hash('sha256', await bodyOf(reply));
    const { TagSet } = await client.getObjectTagging({ Bucket: 'photos', Key });
    const tags = Object.fromEntries(TagSet.map((tag) => [tag.Key, tag.Value]));
    seen[Key] = {
      ETag,
      LastModified,
      Metadata,
      CacheControl,
      ContentDisposition,
      ContentEncoding,
      ContentType,
      digest,
      tags,
    };
  }
  return seen;
}

async function pass(number, onProgress?) {
  await cluster.edit({ mirror: { ...mirror, readOnly: true, pass: number } });
  const hasEnded = ({ mirror: now }) => {
    onProgress?.(now.fill);
    return now.state === 'Failing' || (now.state === 'Filled' && now.fill.pass === number);
  };
  const { mirror: ended } = await cluster.until(`pass ${number}`, hasEnded);
  expect(ended.lastError).toBeUndefined();
  return ended.fill;
}

beforeAll(async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const env = {
    PATH: process.env.PATH,
    HOME: home,
    MINIO_ROOT_USER: KEYS.accessKey,
    MINIO_ROOT_PASSWORD: KEYS.secretKey,
    MINIO_UPDATE: 'off',
    MINIO_BROWSER: 'off',
  };
  minio = spawn('minio', ['server', '--address', address, join(home, 'data')], { env, stdio: 'ignore' });
  await once(minio, 'spawn').catch((cause) => {
    throw new Error('Could not start minio. Has bench/stores/install.sh been run?', { cause });
  });
  mirror = { endpoint: `http://${address}`, fill: true };
  old = sdkFor({ url: mirror.endpoint, ...KEYS });
  await waitFor('MinIO', () => old.listBuckets({}));
  for (const Bucket of ['photos', 'logs', 'empty']) await old.createBucket({ Bucket });
  await old.putBucketVersioning({ Bucket: 'photos', VersioningConfiguration: { Status: 'Enabled' } });
  for (const Key of AWKWARD_KEYS) await old.putObject({ Bucket: 'photos', Key, Body: Key.endsWith('/') ? '' : Key });
  for (const [key, sizes] of Object.entries(UPLOADS)) await upload(key, sizes);
  await old.putObject({ Bucket: 'photos', Key: 'dressed', Body: bytesOf(600_000), ...DRESS });
  await old.putObject({ Bucket: 'photos', Key: 'nothing', Body: '' });
  await inParallel(MANY, 8, (Key) => old.putObject({ Bucket: 'logs', Key, Body: Key }));
  cluster = await startLocalCluster({
    groups: 4,
    spec: { members: { min: 3, max: 3 }, redundancy: { layout: 'rs-2+1' }, failureModel: { learn: false } },
    env: { ERIS_MIRROR_ACCESS_KEY: KEYS.accessKey, ERIS_MIRROR_SECRET_KEY: KEYS.secretKey },
  });
  eris = sdkFor(cluster);
});

afterAll(async () => {
  await cluster?.stop();
  if (minio?.kill('SIGKILL')) await once(minio, 'exit');
  rmSync(home, { recursive: true, force: true });
});

test('the fill shows its progress, and brings every object as it was', async () => {
  let wasPartWay = false;
  const fill = await pass(1, (now) => (wasPartWay ||= now.checked > 0 && now.checked < now.objects));
  expect(fill).toMatchObject({ objects: OBJECTS, checked: OBJECTS, copied: OBJECTS, kept: 0, vanished: 0 });
  expect(wasPartWay).toBe(true);
  expect((await cluster.run('status')).stdout).toContain(`Pass 1: ${OBJECTS} of`);
  expect((await eris.listBuckets({})).Buckets.map(({ Name }) => Name)).toEqual(['empty', 'logs', 'photos']);
  expect(await photosIn(eris)).toEqual(await photosIn(old));
  expect(await listing(eris, 'logs')).toEqual(await listing(old, 'logs'));
});

test('a later pass follows what changed meanwhile, though a member is killed, and the next finds nothing', async () => {
  await upload('even', UPLOADS.even, 100);
  await old.putObject({ Bucket: 'photos', Key: '007', Body: '008' });
  await old.putObject({ Bucket: 'photos', Key: 'new', Body: 'new' });
  await old.deleteObject({ Bucket: 'photos', Key: 'line\nend' });
  await old.deleteObjects({ Bucket: 'logs', Delete: { Objects: MANY.slice(10).map((Key) => ({ Key })) } });
  const before = await photosIn(old);
  await cluster.kill('test-1');
  expect(await pass(2)).toMatchObject({ copied: 3, removed: 1001, kept: 0 });
  const objects = OBJECTS - 1000;
  const nothing = { copied: 0, copiedBytes: 0, removed: 0, kept: 0, vanished: 0 };
  expect(await pass(3)).toEqual({ pass: 3, objects, checked: objects, ...nothing });
  expect(await photosIn(eris)).toEqual(before);
  expect(await photosIn(old)).toEqual(before);
  expect(await listing(eris, 'logs')).toEqual(await listing(old, 'logs'));
});

test('rclone finds the same bytes on both sides', async () => {
  const remote = (name, { url, accessKey, secretKey }) =>
    Object.entries({
      TYPE: 's3',
      PROVIDER: 'Minio',
      ENDPOINT: url,
      ACCESS_KEY_ID: accessKey,
      SECRET_ACCESS_KEY: secretKey,
    }).map(([field, value]) => [`RCLONE_CONFIG_${name}_${field}`, value]);
  const remotes = [...remote('OLD', { url: mirror.endpoint, ...KEYS }), ...remote('ERIS', cluster)];
  const env = { PATH: process.env.PATH, HOME: home, AWS_EC2_METADATA_DISABLED: 'true', ...Object.fromEntries(remotes) };
  const { code, stderr } = await runToEnd(['rclone', 'check', '--download', 'old:photos', 'eris:photos'], { env });
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringMatching(/\b2\d matching files/) });
});

test('after the cut-over, the old store is sent changes only once it is no longer read-only', async () => {
  const before = await listing(old, 'photos');
  const { ETag } = await eris.putObject({ Bucket: 'photos', Key: '007', Body: 'written here' });
  await eris.deleteObject({ Bucket: 'photos', Key: 'true' });
  expect(await pass(4)).toMatchObject({ copied: 0, kept: 2 });
  expect(await listing(old, 'photos')).toEqual(before);

  await cluster.edit({ mirror });
  await cluster.until('the mirror', (status) => status.mirror.state === 'InSync');
  expect(await listing(old, 'photos')).toEqual({ ...before, '007': ETag, true: undefined });
  await cluster.edit({ mirror: undefined });
  expect(await listing(eris, 'photos')).toEqual(await listing(old, 'photos'));
});
