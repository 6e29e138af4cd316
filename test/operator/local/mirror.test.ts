// One local cluster mirrors to another, through a relay that the test can cut. The tests run in order.
import { once } from 'node:events';
import { cp, mkdtemp } from 'node:fs/promises';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { bodyOf, bytesOf, MIB, refusalOf, sdkFor } from '../../storage/s3/sdk.ts';
import { isSettled, LocalCluster, startLocalCluster } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';

const SINGLE = {
  target: { availability: '90%', survive: { members: 0 } },
  members: { min: 1, max: 1 },
  redundancy: { layout: 'replica-1' },
};
const ENV = {
  ERIS_MEMBER_TUNING: JSON.stringify({ roundMs: 400 }),
  ERIS_MIRROR_ACCESS_KEY: 'test-access-key',
  ERIS_MIRROR_SECRET_KEY: 'test-secret-key',
};
const [Bucket, TWIN] = ['photos', 'site-photos'];
const ODD_KEYS = ['007', '0', 'a b+c%20&<d>', 'dir//é/../日本', 'folder/'];
const DRESS = {
  ContentType: 'image/png',
  CacheControl: 'max-age=60',
  ContentDisposition: 'attachment; filename="a.png"',
  Metadata: { camera: 'x 100' },
};

let site: LocalCluster, home: LocalCluster, mirror, near, far;
const sockets = new Set<net.Socket>();
let cut = false;
let relayTo: number;
const relay = net.createServer((socket) => {
  if (cut) return socket.destroy();
  const onward = net.connect(relayTo, '127.0.0.1');
  for (const end of [socket, onward]) {
    sockets.add(end.on('error', () => {}).on('close', () => [socket, onward].forEach((each) => each.destroy())));
  }
  socket.pipe(onward).pipe(socket);
});
const setCut = (value: boolean) => {
  cut = value;
  if (cut) for (const socket of sockets) socket.destroy();
};

/** All that a client can see of an object, but its time. */
async function look(s3, bucket: string, Key: string) {
  const reply = await s3.getObject({ Bucket: bucket, Key });
  const { ETag, ContentType, CacheControl, ContentDisposition } = reply;
  const { 'eris-version': _stamp, ...Metadata } = reply.Metadata;
  const { TagSet } = await s3.getObjectTagging({ Bucket: bucket, Key });
  const body = (await bodyOf(reply)).toString('base64');
  return JSON.stringify({ ETag, ContentType, CacheControl, ContentDisposition, Metadata, TagSet, body });
}

/** What has reached the mirror, by key. */
const mirrored = new Map<string, string>();
const put = (Key: string, size: number, more = {}) => near.putObject({ Bucket, Key, Body: bytesOf(size), ...more });
const keysIn = async (s3, bucket: string) =>
  ((await s3.listObjectsV2({ Bucket: bucket })).Contents ?? []).map(({ Key }) => Key).sort();
const inSync = (cluster = home) => cluster.until('the mirror', (status) => status.mirror?.state === 'InSync');

async function expectMirrored(...keys: string[]) {
  for (const key of keys) {
    mirrored.set(key, await look(near, Bucket, key));
    await waitFor(`${key} to be mirrored`, async () => (await look(far, TWIN, key)) === mirrored.get(key));
  }
}

async function expectAllBack(s3, except: string[] = []) {
  for (const [key, seen] of mirrored) {
    if (!except.includes(key)) await waitFor(`${key} to be back`, async () => (await look(s3, Bucket, key)) === seen);
  }
}

async function acceptLoss() {
  await waitFor('the loss to be accepted', async () => {
    const { loss } = await home.status();
    return !loss || (await home.run('loss', 'accept', loss.id)).code === 0;
  });
  await home.until('calm', (status) => isSettled(status) && status.mirror?.state === 'InSync');
}

beforeAll(async () => {
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  mirror = { endpoint: `http://127.0.0.1:${(relay.address() as net.AddressInfo).port}`, bucketPrefix: 'site-' };
  site = await startLocalCluster({ name: 'site', groups: 2, spec: SINGLE });
  relayTo = site.port;
  const spec = {
    members: { min: 3, max: 3 },
    redundancy: { layout: 'rs-2+1' },
    failureModel: { learn: false },
    mirror,
  };
  home = await startLocalCluster({ name: 'home', groups: 4, spec, env: ENV });
  [near, far] = [sdkFor(home), sdkFor(site)];
  await near.createBucket({ Bucket });
});

afterAll(async () => {
  await Promise.all([home?.stop(), site?.stop()]);
  setCut(true);
  relay.close();
});

test('objects, metadata, tags, parts, overwrites and deletes reach the mirror', async () => {
  await near.createBucket({ Bucket: 'empty' });
  await put('dressed', 600_000, { ...DRESS, Tagging: 'n=007&who=a%20%26%20b' });
  for (const [index, key] of [...ODD_KEYS, 'changed', 'deleted', 'retagged'].entries()) await put(key, index * 3000);
  const upload = { Bucket, Key: 'parts' };
  const { UploadId } = await near.createMultipartUpload({ ...upload, ...DRESS });
  const Parts = [];
  for (const [PartNumber, size] of [
    [2, 5 * MIB + 3],
    [5, 1000],
  ]) {
    Parts.push({
      PartNumber,
      ETag: (await near.uploadPart({ ...upload, UploadId, PartNumber, Body: bytesOf(size) })).ETag,
    });
  }
  await near.completeMultipartUpload({ ...upload, UploadId, MultipartUpload: { Parts } });
  await expectMirrored('dressed', 'parts', ...ODD_KEYS, 'changed', 'deleted', 'retagged');

  await put('changed', 77);
  await near.putObjectTagging({ Bucket, Key: 'retagged', Tagging: { TagSet: [{ Key: 'v', Value: '1.0' }] } });
  await near.deleteObject({ Bucket, Key: 'deleted' });
  mirrored.delete('deleted');
  await expectMirrored('changed', 'retagged');
  await expect.poll(() => keysIn(far, TWIN), { timeout: 60_000 }).toEqual([...mirrored.keys()].sort());

  const status = await inSync();
  expect(status.mirror).toMatchObject({ objectsBehind: 0, bytesBehind: 0, lagSeconds: 0 });
  expect(status.predicted!.annualLossProbability / status.mirror!.annualLossProbabilityWithout).toBeCloseTo(1e-4, 4);
  expect((await far.listBuckets({})).Buckets.map(({ Name }) => Name)).toEqual(['site-empty', TWIN]);
});

test('an encrypted object reaches the mirror encrypted', async () => {
  await near.putObject({
    Bucket,
    Key: 'sealed',
    Body: 'secret words '.repeat(9000),
    ServerSideEncryption: 'AES256',
    ...DRESS,
  });
  await near.copyObject({ Bucket, Key: 'sealed-copy', CopySource: `${Bucket}/parts`, ServerSideEncryption: 'AES256' });
  for (const Key of ['sealed', 'sealed-copy']) {
    mirrored.set(Key, await look(near, Bucket, Key));
    const copy = await waitFor('the copy', () => bodyOf(far.getObject({ Bucket: TWIN, Key })));
    expect(copy.includes((await bodyOf(near.getObject({ Bucket, Key }))).subarray(0, 24))).toBe(false);
  }
});

test('a mirror that is down blocks nothing, shows its lag, and catches up, even on a deleted bucket', async () => {
  await near.createBucket({ Bucket: 'brief' });
  await near.putObject({ Bucket: 'brief', Key: 'one', Body: 'one' });
  await waitFor('the copy', () => far.headObject({ Bucket: 'site-brief', Key: 'one' }));
  setCut(true);
  await near.deleteObject({ Bucket: 'brief', Key: 'one' });
  await near.deleteBucket({ Bucket: 'brief' });
  await put('meanwhile', 4321);
  const status = await home.until(
    'lag',
    ({ mirror: now }) => now!.bytesBehind === 4321 && now!.lagSeconds > 0 && now!.lastError,
  );
  expect(status.mirror!.state).toBe('Failing');
  expect(status.predicted!.annualLossProbability).toBe(status.mirror!.annualLossProbabilityWithout);

  setCut(false);
  await expectMirrored('meanwhile');
  await inSync();
  expect(await refusalOf(far.headBucket({ Bucket: 'site-brief' }))).toBe('404 NotFound');
});

test('after more volumes are destroyed than the layout survives, what was mirrored comes back and the rest is listed', async () => {
  setCut(true);
  await put('unsent', 5000);
  await put('changed', 6000);
  await home.until('both to be on every slot', (status) => isSettled(status) && status.mirror!.bytesBehind === 11_000);
  await home.loseVolumes('home-1', 'home-2');
  await home.until('the loss', (status) => (status.loss?.keyCount ?? 0) > 2);
  setCut(false);

  await expectAllBack(near, ['changed']);
  // On its way here the list names other keys, since each group finds its losses and refills them in its own time.
  await expect
    .poll(async () => (await home.status()).loss, { timeout: 60_000 })
    .toMatchObject({ keyCount: 2, keys: [{ key: 'changed' }, { key: 'unsent' }], groupsFromMinority: [0, 1, 2, 3] });
  for (const Key of ['changed', 'unsent'])
    expect(await refusalOf(near.getObject({ Bucket, Key }))).toBe('500 DataLost');

  await acceptLoss();
  expect(await refusalOf(near.getObject({ Bucket, Key: 'changed' }))).toBe('404 NoSuchKey');
  expect(await look(far, TWIN, 'changed')).toBe(mirrored.get('changed'));
});

test('groups that lost every record are refilled, and a key that is not there stays an error', async () => {
  await home.loseVolumes(...(await home.status()).members.map(({ name }) => name));
  await home.until('the loss', (status) => status.loss?.groupsWithoutRecords.length === 4);
  await expectAllBack(near);
  expect(await refusalOf(near.getObject({ Bucket, Key: 'unsent' }))).toBe('500 DataLost');

  await acceptLoss();
  expect(await keysIn(near, Bucket)).toEqual([...mirrored.keys()].sort());
  expect(await keysIn(far, TWIN)).toEqual([...mirrored.keys()].sort());
});

test('a new cluster deletes nothing on the mirror, and is filled from it on request', async () => {
  const oldKeys = join(site.root, 'old-keys');
  await cp(join(home.dir, 'encryption'), oldKeys, { recursive: true });
  await home.stop();
  home = await startLocalCluster({ name: 'anew', groups: 2, spec: { ...SINGLE, mirror }, env: ENV });
  near = sdkFor(home);
  await near.createBucket({ Bucket });
  await near.deleteObject({ Bucket, Key: 'dressed' });
  await put('new', 1);
  await waitFor('the new key', () => far.headObject({ Bucket: TWIN, Key: 'new' }));
  setCut(true);
  await near.deleteObject({ Bucket, Key: 'new' });
  await near.deleteBucket({ Bucket });

  await home.edit({ mirror: { ...mirror, fill: true } });
  setCut(false);
  await inSync();
  expect(await keysIn(far, TWIN)).toEqual([...mirrored.keys()].sort());
  expect(await keysIn(near, Bucket)).toEqual([...mirrored.keys()].sort());
  expect(await refusalOf(near.getObject({ Bucket, Key: 'sealed' }))).toBe('503 EncryptionKeyMissing');
  await cp(oldKeys, join(home.dir, 'encryption'), { recursive: true });
  await expectAllBack(near);
  expect((await near.listBuckets({})).Buckets.map(({ Name }) => Name)).toEqual(['empty', Bucket]);
  expect((await near.headObject({ Bucket, Key: 'dressed' })).Metadata).toEqual(DRESS.Metadata);
  await near.deleteObject({ Bucket, Key: 'dressed' });
  await expect.poll(() => keysIn(far, TWIN), { timeout: 60_000 }).not.toContain('dressed');
});

test('a cluster will not mirror to itself, under any name, nor start without the keys', async () => {
  relayTo = home.port;
  setCut(true);
  setCut(false);
  await put('loop', 1);
  const status = await home.until('the refusal', ({ mirror: now }) => now!.lastError?.includes('its own mirror'));
  expect(status.mirror!.state).toBe('Failing');

  const keyless = new LocalCluster(await mkdtemp(join(tmpdir(), 'eris-')), { spec: { mirror } });
  await keyless.launch().catch(() => {});
  await waitFor('it to end', () => keyless.child.exitCode !== null);
  await keyless.stop();
  expect([keyless.child.exitCode, keyless.output]).toEqual([2, expect.stringContaining('ERIS_MIRROR_ACCESS_KEY')]);
});
