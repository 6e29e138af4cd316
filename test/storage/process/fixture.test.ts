// Every later version must open the volumes in test/fixtures. Never change them: add a folder for a new format.
import { hash } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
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
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { withOwnGroups, withSplit } from '../../../cluster/grouping.ts';
import { changeBetween } from '../../../cluster/map-codec.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import { keyIdOf } from '../../../cluster/secrets/encryption-keys.ts';
import { issuedSecret } from '../../../cluster/secrets/issued-keys.ts';
import { envelopeIn } from '../../../storage/mirror/envelope.ts';
import { originalHeaders, stampIn, tagOf } from '../../../storage/mirror/stamp.ts';
import { VOLUME_FORMAT } from '../../../storage/volume/disk/format.ts';
import { createAuthority } from '../../support/certificates.ts';
import { ACCESS_KEY, SECRET_KEY } from '../../support/members.ts';
import { waitFor } from '../../support/wait.ts';
import { BUCKET, bucketAt, membersForTest } from './support.ts';
import { bodyOf, bytesOf, refusalOf, sdkFor } from '../s3/sdk.ts';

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
  await saveVolumes(cluster, dir);
}

async function saveVolumes(cluster, dir) {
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

// What format 2 added: versions, locks, settings, encryption, ballots, issued keys, splits, kept slots and two codes.
const FEATURES = join(FIXTURES, 'format-2-features');
/** What clients were told when it was written. */
const TOLD = join(FEATURES, 'told.json');
const LAYOUTS = ['lrc-2+2+1', 'piggyback-2+2', 'hybrid-2+1', 'grid-1x2', 'rlnc-2+2', 'mbr-2+2', 'replica-3', 'rs-2+1'];
const SPREAD = Array.from({ length: 40 }, (_, index) => ({ Key: `spread-${index}`, Body: bytesOf(2501, index) }));
const ENCRYPTION_KEY = 'the encryption key of the fixture, which is no secret';
const CUSTOMER = { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'the key of a customer: 32 bytes.' };
/** More than one segment. */
const SEALED = bytesOf(66_000);
const ISSUED_ID = 'ERISKFIXTURE';
const RETENTION = { Mode: 'COMPLIANCE', RetainUntilDate: new Date('2120-01-01T00:00:00Z') };
const [LOCKED, SITE] = [{ Bucket: 'locked' }, { Bucket: 'site' }];
const PUBLIC = { Effect: 'Allow', Principal: '*', Action: 's3:GetObject', Resource: 'arn:aws:s3:::site/open' };
const SITE_SETTINGS = {
  Policy: JSON.stringify({ Statement: [PUBLIC, { ...PUBLIC, Effect: 'Deny', Action: 's3:DeleteObject' }] }),
  CORSRules: [{ AllowedOrigins: ['https://app.example.com'], AllowedMethods: ['GET'], MaxAgeSeconds: 60 }],
  TagSet: [{ Key: 'team', Value: 'web' }],
  Rules: [{ ID: 'old', Status: 'Enabled', Filter: { Prefix: 'tmp/' }, Expiration: { Days: 7 } }],
};

async function featureCluster(restore: (config) => void = () => {}) {
  const authority = createAuthority();
  const cluster = await membersForTest({
    ...SHAPE,
    count: 5,
    blockSize: 1024,
    buckets: [BUCKET, LOCKED.Bucket, SITE.Bucket],
    config: { ...SHAPE.config, customerKeys: 'allowed' },
    prepare({ config }) {
      config.tlsDir = `${config.dir}-tls`;
      authority.issue('member', config.tlsDir, ['localhost', '127.0.0.1']);
      restore(config);
    },
  });
  writeFileSync(join(cluster.keyDir, 'ENCRYPTION_KEY_first'), ENCRYPTION_KEY);
  writeFileSync(join(cluster.keyDir, 'ENCRYPTION_WRITE_KEY_ID'), keyIdOf(ENCRYPTION_KEY));
  const sdkWith = ({ accessKey, secretKey }) =>
    sdkFor({ url: cluster.members[1].url, accessKey, secretKey, ca: authority.ca, forcePathStyle: true });
  return { cluster, sdk: sdkWith(cluster), sdkWith };
}

async function writeSettingsAndObjects(sdk) {
  for (const object of SPREAD) await sdk.putObject({ Bucket: BUCKET, ...object });
  const conditional = { Bucket: BUCKET, Key: 'conditional' };
  const { ETag } = await sdk.putObject({ ...conditional, Body: 'first', IfNoneMatch: '*' });
  await sdk.putObject({ ...conditional, Body: 'second', IfMatch: ETag, ChecksumAlgorithm: 'SHA256' });
  await sdk.putObject({ Bucket: BUCKET, Key: 'customer', Body: PART, ...CUSTOMER });

  const { Policy, CORSRules, TagSet, Rules } = SITE_SETTINGS;
  await sdk.deletePublicAccessBlock(SITE);
  await sdk.putBucketPolicy({ ...SITE, Policy });
  await sdk.putBucketCors({ ...SITE, CORSConfiguration: { CORSRules } });
  await sdk.putBucketTagging({ ...SITE, Tagging: { TagSet } });
  await sdk.putBucketLifecycleConfiguration({ ...SITE, LifecycleConfiguration: { Rules } });
  const byDefault = { ApplyServerSideEncryptionByDefault: { SSEAlgorithm: 'AES256' } };
  await sdk.putBucketEncryption({ ...SITE, ServerSideEncryptionConfiguration: { Rules: [byDefault] } });
  await sdk.putObject({ ...SITE, Key: 'open', Body: SEALED, ACL: 'public-read' });
  const { UploadId } = await sdk.createMultipartUpload({ ...SITE, Key: 'parts' });
  await sdk.uploadPart({ ...SITE, Key: 'parts', UploadId, PartNumber: 3, Body: PART });
  await completeUpload(sdk, { ...SITE, Key: 'parts', UploadId });
}

/** Gives each version's id by its body. */
async function writeVersions(sdk) {
  const put = async (Key, Body, more = {}) => (await sdk.putObject({ ...LOCKED, Key, Body, ...more })).VersionId;
  await put('file', 'unversioned');
  await sdk.putBucketVersioning({ ...LOCKED, VersioningConfiguration: { Status: 'Enabled' } });
  await sdk.putObjectLockConfiguration({ ...LOCKED, ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled' } });
  const lock = { ObjectLockMode: RETENTION.Mode, ObjectLockRetainUntilDate: RETENTION.RetainUntilDate };
  const retained = await put('file', 'retained', lock);
  const removed = await put('file', 'removed');
  const held = await put('file', 'held', { ObjectLockLegalHoldStatus: 'ON' });
  await sdk.deleteObject({ ...LOCKED, Key: 'file', VersionId: removed });
  const hidden = await put('marked', 'hidden');
  await sdk.deleteObject({ ...LOCKED, Key: 'marked' });
  const Rule = { DefaultRetention: { Mode: 'GOVERNANCE', Days: 30 } };
  await sdk.putObjectLockConfiguration({ ...LOCKED, ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule } });
  return { held, retained, unversioned: 'null', hidden };
}

/** Sends only what changed, so that the volumes hold changes beside their whole map. */
async function publish(cluster, change) {
  const before = cluster.map;
  const map = (cluster.map = change({ ...before, epoch: before.epoch + 1 }));
  const request = {
    mapChanges: [changeBetween(before, map)],
    repairBandwidth: 2 ** 30,
    allowExperiments: false,
    waitMs: 0,
  };
  for (const { admin } of cluster.members)
    await waitFor('the next map', async () => (await admin.sync(request)).epoch === map.epoch);
}

/** In the same layout, all slots but the last are kept. */
function nextOf({ epoch, members: all }, current, layout) {
  const others = all.map(({ id }) => id).filter((id) => !current.members.includes(id));
  const moving = { generation: epoch, layout, mover: current.members[0] };
  if (layout !== current.layout)
    return { ...moving, members: [...current.members, ...others].slice(0, parseLayout(layout).slots.length) };
  const since = current.members.map(() => current.generation).with(-1, epoch);
  return { ...moving, members: current.members.with(-1, others[0]), since };
}

/** Each shared group ends in another layout, and the groups of the bucket with versions are left in mid-move. */
async function splitAndMove(cluster) {
  const issued = { id: ISSUED_ID, uid: 'uid', rotation: 0, grants: [{ id: 1, readOnly: true }] };
  await publish(cluster, (map) => ({ ...map, keys: [{ ...issued, changedAt: map.epoch }] }));
  await publish(cluster, (map) => withOwnGroups(map, 2));
  await publish(cluster, (map) => withSplit(map, {}));
  await publish(cluster, (map) => ({
    ...map,
    groups: map.groups.map(({ current }, at) => ({ current, next: nextOf(map, current, LAYOUTS[at] ?? 'rs-2+1') })),
  }));
  const moves = await waitFor('the moves', async () => {
    const reports = await Promise.all(cluster.members.map(({ admin }) => admin.report()));
    const done = reports.flatMap((report) => report.moves).filter(({ state }) => state === 'done');
    return done.length === cluster.map.groups.length && done;
  });
  expect(moves.filter(({ group, keys }) => group < LAYOUTS.length && keys === 0)).toEqual([]);
  const moved = ({ current, next }, retiredAt) => ({
    current: { ...next, mover: undefined },
    retired: [{ ...current, retiredAt }],
  });
  await publish(cluster, (map) => ({
    ...map,
    groups: map.groups.map((group, at) => (at < LAYOUTS.length ? moved(group, map.epoch) : group)),
  }));
}

async function writeFeatures() {
  const { cluster, sdk } = await featureCluster();
  await writeSettingsAndObjects(sdk);
  const versions = await writeVersions(sdk);
  cluster.stopOperator();
  await splitAndMove(cluster);
  await saveVolumes(cluster, FEATURES);
  const { secretFile, clusterId } = cluster.members[0].config;
  const secretKey = issuedSecret(clusterKey(readFileSync(secretFile), clusterId), ISSUED_ID);
  writeFileSync(TOLD, `${JSON.stringify({ versions, secretKey }, undefined, 2)}\n`);
}

test('volumes with all that format 2 added open, and keep it', async () => {
  if (process.env.ERIS_WRITE_FIXTURE && !existsSync(FEATURES)) await writeFeatures();
  const { versions, secretKey } = JSON.parse(readFileSync(TOLD, 'utf8'));
  const { cluster, sdk, sdkWith } = await featureCluster(({ name, dir }) =>
    cpSync(join(FEATURES, name), dir, { recursive: true }),
  );
  const { groups, grouping } = cluster.map;
  expect(grouping.sets).toEqual([{ count: 8 }, { bucket: 2, count: 4 }]);
  expect(groups.slice(0, 8).map(({ current }) => current.layout)).toEqual(LAYOUTS);
  expect(groups.slice(7).every(({ current, next }) => (next ?? current).since)).toBe(true);
  for (const { admin } of cluster.members) {
    const objects = (await admin.inventory({ bucket: BUCKET })).slots.flatMap((slot) => slot.objects);
    expect(new Set(objects.map(({ intact }) => intact))).toEqual(new Set([true]));
  }

  const textOf = async (object) => String(await bodyOf(sdk.getObject(object)));
  const expectBody = async (object, body) =>
    expect((await bodyOf(sdk.getObject(object))).equals(body), object.Key).toBe(true);
  expect((await sdk.listObjectsV2({ Bucket: BUCKET })).KeyCount).toBe(SPREAD.length + 2);

  await expectBody({ Bucket: BUCKET, Key: 'customer', ...CUSTOMER }, PART);
  await expectBody({ ...SITE, Key: 'open' }, SEALED);
  await expectBody({ ...SITE, Key: 'parts' }, PART);
  expect((await sdk.headObject({ ...SITE, Key: 'open' })).ServerSideEncryption).toBe('AES256');
  expect((await sdk.getObjectAcl({ ...SITE, Key: 'open' })).Grants[0].Grantee.URI).toMatch(/AllUsers$/);

  const getters = ['getBucketPolicy', 'getBucketCors', 'getBucketTagging', 'getBucketLifecycleConfiguration'];
  const settings = await Promise.all(getters.map((name) => sdk[name](SITE)));
  expect(Object.assign({}, ...settings)).toMatchObject(SITE_SETTINGS);
  expect(await refusalOf(sdk.deleteObject({ ...SITE, Key: 'open' }))).toBe('403 AccessDenied');
  expect((await sdk.putObject({ ...SITE, Key: 'new', Body: 'new' })).ServerSideEncryption).toBe('AES256');

  const { Versions, DeleteMarkers } = await sdk.listObjectVersions(LOCKED);
  expect(Versions.map(({ VersionId }) => VersionId)).toEqual(Object.values(versions));
  expect(DeleteMarkers).toMatchObject([{ Key: 'marked', IsLatest: true }]);
  const bodies = await Promise.all(Versions.map(({ Key, VersionId }) => textOf({ ...LOCKED, Key, VersionId })));
  expect(bodies).toEqual(Object.keys(versions));
  const file = { ...LOCKED, Key: 'file' };
  expect((await sdk.getObjectRetention({ ...file, VersionId: versions.retained })).Retention).toEqual(RETENTION);
  for (const VersionId of [versions.retained, versions.held])
    expect(await refusalOf(sdk.deleteObject({ ...file, VersionId }))).toBe('403 AccessDenied');
  await sdk.putObject({ ...file, Body: 'new' });
  expect((await sdk.headObject(file)).ObjectLockMode).toBe('GOVERNANCE');
  expect(await textOf({ ...file, VersionId: versions.held })).toBe('held');

  const conditional = { Bucket: BUCKET, Key: 'conditional' };
  const { ETag, ChecksumSHA256 } = await sdk.headObject({ ...conditional, ChecksumMode: 'ENABLED' });
  expect([await textOf(conditional), ChecksumSHA256]).toEqual(['second', hash('sha256', 'second', 'base64')]);
  await sdk.putObject({ ...conditional, Body: 'third', IfMatch: ETag });
  expect(await refusalOf(sdk.deleteObject({ ...conditional, IfMatch: ETag }))).toBe('412 PreconditionFailed');

  const issued = sdkWith({ accessKey: ISSUED_ID, secretKey });
  expect(String(await bodyOf(issued.getObject(conditional)))).toBe('third');
  expect(await refusalOf(issued.deleteObject(conditional))).toBe('403 AccessDenied');

  // With a member down, each code has to decode.
  await cluster.members[0].kill();
  for (const { Key, Body } of SPREAD) await expectBody({ Bucket: BUCKET, Key }, Body);
});

test('the headers of format 1 on a mirrored object are still understood', () => {
  const headers = Object.entries({
    'x-amz-meta-name': 'recoded',
    'x-amz-meta-eris-headers': 'eC1hbXotbWV0YS1uYW1lOj0_eD89',
    'x-amz-meta-eris-version': '1.f16d05ec6b29.7.3.aaaaaaaaaaaaaaaa.9.2.bbbbbbbbbbbbbbbb',
    'x-amz-meta-eris-sse-f16d05ec6b29': 'izbUUTIwNDI2MTUzt7BMTEpOSU1T0lFyDPS0BVHlgbZKOtHGBkYWsTrRxrGxAA',
  });
  const version = [7, 3, 'aaaaaaaaaaaaaaaa', [9, 2, ''], 'bbbbbbbbbbbbbbbb'];
  expect(stampIn(headers)).toEqual({ cluster: tagOf('fixture'), version });
  expect(originalHeaders(headers)[0]).toEqual(['x-amz-meta-name', '=?x?=']);
  const envelope = envelopeIn(headers);
  expect(envelope.partSizes).toEqual([3028]);
  const encryption = { keyId: '0123456789abcdef', wrappedKey: Buffer.of(1, 2), partNumbers: [3] };
  expect(envelope.metadata(PART)).toMatchObject({ md5: Buffer.of(3, 4), encryption });
});
