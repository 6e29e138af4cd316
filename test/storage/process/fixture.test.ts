// Every later version must open the volumes in test/fixtures. Never change them: add a folder for a new format.
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  ListMultipartUploadsCommand,
  PutBucketVersioningCommand,
  ListPartsCommand,
  S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3';
import { expect, test } from 'vitest';
import { seededRandom } from '../../../base/random.ts';
import { VOLUME_FORMAT } from '../../../storage/volume/disk/format.ts';
import { ACCESS_KEY, SECRET_KEY } from '../../support/members.ts';
import { waitFor } from '../../support/wait.ts';
import { BUCKET, bucketAt, membersForTest } from './support.ts';
import { bodyOf } from '../s3/sdk.ts';

const FIXTURES = fileURLToPath(new URL('../../fixtures/volumes', import.meta.url));
const NEWEST = `format-${VOLUME_FORMAT}`;
const REMADE_AT_START = ['index.mdb-lock', 'volume.lock', 'reserve', 'peers.json'];
const SHAPE = {
  layout: 'rs-2+1',
  groups: 4,
  blockSize: 8192,
  // A small volume has a small log.
  config: { clusterId: 'fixture', capacityBytes: 2 ** 24 },
  tuning: { uploadExpiryMs: Number.MAX_SAFE_INTEGER },
};

const random = seededRandom(1);
const OBJECTS = {
  empty: Buffer.alloc(0),
  large: random.bytes(40_001),
  small: random.bytes(999),
  'über/../ñ 写真': random.bytes(10),
};
const PART = random.bytes(3000);

function sdkAt({ url }) {
  const credentials = { accessKeyId: ACCESS_KEY, secretAccessKey: SECRET_KEY };
  return new S3Client({ endpoint: url, region: 'us-east-1', forcePathStyle: true, credentials });
}

async function completeUpload(sdk, upload) {
  const { Parts } = await sdk.send(new ListPartsCommand(upload));
  const parts = Parts.map(({ PartNumber, ETag }) => ({ PartNumber, ETag }));
  await sdk.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts: parts } }));
}

async function writeFixture(dir) {
  const cluster = await membersForTest(SHAPE);
  const [bucket, sdk] = [bucketAt(cluster.members[0]), sdkAt(cluster)];
  for (const key of ['small', 'deleted']) await bucket.put(key, 'replaced');
  await bucket.remove('deleted');
  for (const [key, body] of Object.entries(OBJECTS)) {
    await bucket.client.putObject(BUCKET, key, body, body.length, { 'Content-Type': 'image/png', camera: 'pinhole' });
  }
  await bucket.client.setObjectTagging(BUCKET, 'small', { kept: 'yes' });
  for (const Key of ['assembled', 'unfinished']) {
    const { UploadId } = await sdk.send(new CreateMultipartUploadCommand({ Bucket: BUCKET, Key }));
    await sdk.send(new UploadPartCommand({ Bucket: BUCKET, Key, UploadId, PartNumber: 1, Body: PART }));
    if (Key === 'assembled') await completeUpload(sdk, { Bucket: BUCKET, Key, UploadId });
  }
  await cluster.untilWhole();
  // One is killed, so that its log still has entries.
  for (const [index, member] of cluster.members.entries()) await member.kill(index === 0 ? 'SIGKILL' : 'SIGTERM');
  const filter = (path) => !REMADE_AT_START.includes(basename(path));
  for (const { config } of cluster.members) cpSync(config.dir, join(dir, config.name), { recursive: true, filter });
}

test('the present format has a fixture, which ERIS_WRITE_FIXTURE=1 makes', async () => {
  const dir = join(FIXTURES, NEWEST);
  if (process.env.ERIS_WRITE_FIXTURE && !existsSync(dir)) await writeFixture(dir);
  expect(readdirSync(FIXTURES)).toContain(NEWEST);
});

const formats = Array.from({ length: VOLUME_FORMAT }, (_, index) => `format-${index + 1}`);

test.each(formats)('volumes of %s open and hold all that was stored', async (format) => {
  const prepare = ({ config }) => cpSync(join(FIXTURES, format, config.name), config.dir, { recursive: true });
  const cluster = await membersForTest({ ...SHAPE, prepare });
  const [first, second] = cluster.members;
  const [bucket, sdk] = [bucketAt(second), sdkAt(second)];
  for (const member of cluster.members) {
    const objects = (await member.admin.inventory({ bucket: BUCKET })).slots.flatMap((slot) => slot.objects);
    expect(objects.map(({ intact }) => intact)).toEqual([true, true, true, true, true]);
  }
  const { Uploads } = await sdk.send(new ListMultipartUploadsCommand({ Bucket: BUCKET }));
  expect(Uploads.map(({ Key }) => Key)).toEqual(['unfinished']);
  await completeUpload(sdk, { Bucket: BUCKET, Key: 'unfinished', UploadId: Uploads[0].UploadId });

  // With a member down, some objects have to be decoded from parity.
  await first.kill();
  const expected = { ...OBJECTS, assembled: PART, unfinished: PART };
  const listed = await bucket.client.listObjectsV2(BUCKET, '', true).toArray();
  expect(listed.map(({ name }) => name)).toEqual(Object.keys(expected).sort());
  for (const [key, body] of Object.entries(expected)) expect([key, await bucket.holds(key, body)]).toEqual([key, true]);
  const { metaData, etag } = await bucket.client.statObject(BUCKET, 'empty');
  expect(metaData).toMatchObject({ 'content-type': 'image/png', camera: 'pinhole' });
  expect(etag).toBe('d41d8cd98f00b204e9800998ecf8427e');
  expect(await bucket.client.getObjectTagging(BUCKET, 'small')).toEqual([{ Key: 'kept', Value: 'yes' }]);
});

test('a bucket of format 1 can be given versioning, and its objects become the version null', async () => {
  const prepare = ({ config }) => cpSync(join(FIXTURES, 'format-1', config.name), config.dir, { recursive: true });
  const cluster = await membersForTest({ ...SHAPE, prepare });
  const [{ admin }] = cluster.members;
  const sdk = sdkAt(cluster.members[0]);
  cluster.map = { ...cluster.map, upgraded: true, epoch: cluster.map.epoch + 1 };
  await waitFor('the end of the upgrade', async () => (await admin.report()).epoch === cluster.map.epoch);
  await sdk.send(new PutBucketVersioningCommand({ Bucket: BUCKET, VersioningConfiguration: { Status: 'Enabled' } }));
  for (const [Key, body] of Object.entries({ ...OBJECTS, assembled: PART })) {
    const { VersionId } = await sdk.send(new DeleteObjectCommand({ Bucket: BUCKET, Key }));
    const holds = async (VersionId) =>
      (await bodyOf(sdk.send(new GetObjectCommand({ Bucket: BUCKET, Key, VersionId })))).equals(Buffer.from(body));
    expect([Key, await holds('null')]).toEqual([Key, true]);
    await sdk.send(new DeleteObjectCommand({ Bucket: BUCKET, Key, VersionId }));
    expect([Key, await holds(undefined)]).toEqual([Key, true]);
  }
});
