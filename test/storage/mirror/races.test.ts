// The orders of events that real processes cannot be made to follow.
import { hash } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { sumOfFills, type MapMirror } from '../../../cluster/mirror.ts';
import { tagOf } from '../../../storage/mirror/stamp.ts';
import { pack } from '../../../storage/s3/metadata/attributes.ts';
import { beyond } from '../../../storage/volume/keys.ts';
import { CHANGES } from '../../../storage/volume/schema.ts';
import { BUCKET, bytes, eventually, Rig } from '../member/rig.ts';
import { MemoryRemote } from './memory-remote.ts';

const MIRROR: MapMirror = {
  site: { endpoint: 'http://mirror.invalid', region: 'us-east-1', bucketPrefix: '' },
  since: 2,
  away: [],
  refills: [],
  losses: {},
  deletedBuckets: [],
};

/** It leaves no room for a stamp. */
const WORDY = [['x-amz-meta-words', 'w'.repeat(2040)]];
const foreign = (size: number, headers = []) => ({ body: bytes(size), etag: hash('md5', bytes(size)), headers });

async function start(layout = 'rs-2+1', members = 3, slots = 3) {
  const remote = new MemoryRemote();
  const rig = await Rig.start({ members, slots, layout, connectMirror: async () => remote });
  await rig.publish({ mirror: MIRROR });
  const reports = async () => (await rig.reports()).map((report) => report.mirror!);
  const behind = async () => (await reports()).reduce((sum, report) => sum + report.objectsBehind, 0);
  return {
    rig,
    remote,
    reports,
    behind,
    put: (key: string, body: Buffer, via = 0, headers = []) =>
      rig
        .member(via)
        .objects()
        .put(BUCKET, key, {
          size: body.length,
          body: [body],
          attributes: () => pack({ md5: hash('md5', body, 'buffer'), headers }),
        }),
    there: (key: string) => eventually(() => remote.objects.get(key)?.body),
    drained: async () => {
      const { groups } = rig.map;
      const isCurrent = ([group, generation, objects]) =>
        groups[group]!.current.generation === generation && objects === 0;
      await eventually(async () => (await reports()).flatMap((report) => report.groups).filter(isCurrent)).toHaveLength(
        2,
      );
    },
    refill: async (more = {}) => {
      const since = rig.map.epoch + 1;
      await rig.publish({ mirror: { ...MIRROR, ...more, refills: [0, 1].map((group) => ({ group, since })) } });
    },
    purgeAll: () => eventually(() => rig.move(layout, [0, 1, 2], true).then(() => rig.total('tombstones'))).toBe(0),
    refilled: () => eventually(async () => (await reports()).flatMap((report) => report.refilled)).toHaveLength(2),
  };
}

test('a new generation, a new sender and a restart send no byte again, and a mirror wiped meanwhile is sent all', async () => {
  const { rig, remote, put, there, drained } = await start('rs-2+1', 4);
  const keys = Array.from({ length: 20 }, (_, index) => `k${index}`).sort();
  for (const key of keys) await put(key, bytes(100));
  await eventually(() => remote.objects.size).toBe(keys.length);
  await rig.move('replica-3', [3, 2, 1]);
  await drained();
  await rig.stop(3);
  await rig.start(3);
  await drained();
  await rig.stop(3);
  await rig.publish({ mirror: { ...MIRROR, away: [rig.ids[3]!] } });
  await drained();
  expect(remote.puts.toSorted()).toEqual(keys);

  for (const index of [0, 1, 2]) await rig.stop(index);
  remote.objects.clear();
  remote.madeAt = 'second';
  for (const index of [0, 1, 2]) await rig.start(index);
  for (const key of keys) await there(key).toEqual(bytes(100));
});

test('a backlog outlives a restart, and a key that the mirror refuses holds up no other', async () => {
  const { rig, remote, put, there, behind, reports } = await start();
  remote.down = true;
  const keys = ['a', 'b', 'c', 'd', 'e', 'f'];
  for (const key of keys) await put(key, bytes(10));
  await eventually(behind).toBe(6);
  await rig.snapshot(0, 1, 2);
  remote.before = (call, key) => call === 'put' && key === 'a' && Promise.reject(new Error('No such name\nhere.'));
  remote.down = false;
  for (const key of keys.slice(1)) await there(key).toEqual(bytes(10));
  const errors = async () => (await reports()).flatMap((report) => report.error ?? []);
  await eventually(errors).toEqual(['"photos/a" cannot be sent: No such name here.']);

  expect(await behind()).toBeGreaterThan(0);
  remote.before = () => {};
  await there('a').toEqual(bytes(10));
  await eventually(errors).toEqual([]);
});

test('a slow write by an earlier sender does not stay on top of a newer one', async () => {
  const { rig, remote, put, there, drained } = await start();
  let release;
  remote.before = (call) => call === 'put' && !release && new Promise((resolve) => (release = resolve));
  await put('key', bytes(1));
  await eventually(() => release).toBeDefined();
  await rig.publish({ mirror: { ...MIRROR, away: rig.ids.slice(0, 2) } });
  await put('key', bytes(2));
  await there('key').toEqual(bytes(2));
  await drained();
  const earlier = remote.puts.length;
  release();
  await expect.poll(() => remote.puts.length, { timeout: 60_000 }).toBe(earlier + 2);
  await there('key').toEqual(bytes(2));
});

test('a purge keeps a tombstone until the mirror has had the delete', async () => {
  const { rig, remote, put, there, purgeAll } = await start();
  await put('key', bytes(10));
  await there('key').toBeDefined();
  remote.before = (call) => call === 'remove' && Promise.reject(new Error('Not now.'));
  await rig.store().delete(BUCKET, 'key');
  await eventually(() => rig.total('tombstones')).toBe(3);
  const held = [];
  for (const trouble of [
    {},
    { before: (call) => call === 'head' && new Promise((resolve) => held.push(resolve)) },
    { down: true },
  ]) {
    Object.assign(remote, trouble);
    await rig.move('rs-2+1', [0, 1, 2], true);
    expect(await rig.total('tombstones')).toBe(3);
  }
  Object.assign(remote, { down: false, before: () => {} });
  for (const release of held) release();
  await there('key').toBeUndefined();
  await purgeAll();
});

test('a copy whose bytes have changed on the mirror is never stored, and accepting the loss leaves it there', async () => {
  const { rig, remote, put, there, reports, drained } = await start('rs-2+1', 5);
  for (const key of ['good', 'rotten']) await put(key, bytes(5000));
  for (const key of ['good', 'rotten']) await there(key).toBeDefined();
  await eventually(() => rig.total('objects')).toBe(6);
  remote.objects.get('rotten').body[4999] ^= 1;
  await rig.destroy(1, 2);
  await rig.move('rs-2+1', [0, 3, 4]);
  await eventually(() => rig.get('good').catch(String)).toEqual(bytes(5000));
  await eventually(async () => (await reports()).map((report) => report.error).join()).toContain('does not match');
  await expect(rig.get('rotten')).rejects.toMatchObject({ code: 'DataLost' });

  await eventually(async () =>
    (await rig.member(3).acceptLostKeys(await rig.member(3).lostKeys())).map(({ key }) => key),
  ).toEqual(['rotten']);
  await rig.move('rs-2+1', [0, 3, 4]);
  await drained();
  expect(new Set(remote.objects.keys())).toEqual(new Set(['good', 'rotten']));
});

test('a group rebuilt from a stale minority takes newer copies, and undoes neither them nor later writes', async () => {
  const { rig, remote, put, there, reports, refill, refilled } = await start('replica-3', 5);
  await put('stale', bytes(1));
  await put('wordy', bytes(1), 0, WORDY);
  await eventually(() => rig.total('objects')).toBe(6);
  await rig.stop(2);
  const keys = ['stale', 'unknown', 'rewritten', 'deleted'];
  for (const key of keys) await put(key, bytes(2));
  await put('wordy', bytes(2), 0, WORDY);
  for (const key of [...keys, 'wordy']) await there(key).toEqual(bytes(2));
  remote.objects.set('stranger', foreign(9, WORDY));
  await rig.destroy(0, 1);
  await rig.start(2);
  await rig.move('replica-3', [2, 3, 4]);
  await eventually(async () => (await reports()).map((report) => report.error).join()).toContain('newer version');
  for (const key of ['stale', 'wordy'])
    expect([await rig.get(key, 2), remote.objects.get(key).body]).toEqual([bytes(1), bytes(2)]);

  // Each lands after the refill has looked at the key, and before it commits.
  remote.before = async (call, key) => {
    if (call === 'read' && key === 'rewritten') await put(key, bytes(3), 2);
    if (call === 'read' && key === 'deleted') await rig.store(2).delete(BUCKET, key);
  };
  await refill();
  await refilled();
  const found = await Promise.all([...keys, 'wordy', 'stranger'].map((key) => rig.get(key, 2)));
  expect(found).toEqual([bytes(2), bytes(2), bytes(3), undefined, bytes(2), undefined]);
  await there('deleted').toBeUndefined();
  await there('rewritten').toEqual(bytes(3));
  expect(remote.puts.filter((key) => key === 'unknown')).toHaveLength(1);
});

test('an upload that lands after its key was deleted and purged is taken back', async () => {
  const { rig, remote, put, there, purgeAll } = await start();
  let release;
  remote.before = (call) => call === 'put' && new Promise((resolve) => (release = resolve));
  await put('key', bytes(1));
  await eventually(() => release).toBeDefined();
  await rig.store().delete(BUCKET, 'key');
  await purgeAll();
  release();
  await expect.poll(() => remote.puts, { timeout: 60_000 }).toEqual(['key']);
  await there('key').toBeUndefined();
});

test('a copy from a later epoch than the map is neither replaced nor deleted', async () => {
  const { rig, remote, put, reports } = await start();
  const later = foreign(9, [['x-amz-meta-eris-version', `1.${tagOf('rig')}.999.1.${'a'.repeat(16)}`]]);
  remote.objects.set('key', later);
  const errors = async () => (await reports()).map((report) => report.error).join();
  await put('key', bytes(1));
  await eventually(errors).toContain('newer version');
  let looks = 0;
  await rig.store().delete(BUCKET, 'key');
  remote.before = (call) => (looks += Number(call === 'head'));
  await eventually(() => looks).toBeGreaterThan(2);
  expect(remote.objects.get('key')).toBe(later);
});

test('a filled object is sent to another mirror, over what a stranger left there', async () => {
  const { rig, remote, there, refill, refilled } = await start();
  remote.objects.set('key', foreign(1));
  await refill({ adopted: true });
  await refilled();
  expect(await rig.get('key')).toEqual(bytes(1));
  remote.objects.set('key', foreign(2));
  await rig.publish({ mirror: { ...MIRROR, since: rig.map.epoch + 1 } });
  await there('key').toEqual(bytes(1));
});

test.each([true, false])(
  'what a deleted bucket left (spared: %s) stays out of a new one of its name, and holds up no refill',
  async (spared) => {
    const { rig, remote, put, there, refill, refilled } = await start();
    await put('old', bytes(1));
    await there('old').toBeDefined();
    remote.objects.set('left', foreign(2));
    remote.before = (call) => call === 'remove' && Promise.reject(new Error('Never.'));
    const epoch = rig.map.epoch + 1;
    const deletedBuckets = [{ id: 1, name: BUCKET, epoch, spared }];
    const buckets = [{ id: 2, name: BUCKET, createdAt: 0 }];
    await rig.publish({ buckets, nextBucketId: 3, bucketsChangedAt: epoch, mirror: { ...MIRROR, deletedBuckets } });
    await refill({ deletedBuckets, adopted: true });
    await refilled();
    expect([await rig.get('old'), await rig.get('left')]).toEqual([undefined, bytes(2)]);
  },
);

test("the mirror's failures are logged and counted, of one key and of all", async () => {
  const { rig, remote, put } = await start();
  const logged = (fields: object) => eventually(() => rig.logs).toContainEqual(expect.objectContaining(fields));
  remote.before = (call) => call === 'put' && Promise.reject(new Error('Not this one.'));
  await put('key', bytes(100));
  await logged({ task: 'mirror outbox', key: 'key', error: expect.stringContaining('Not this one.') });
  remote.down = true;
  await logged({ task: 'reaching the mirror', error: expect.stringContaining('It is down.') });
  expect((await rig.reports()).some(({ errors }) => errors!.count > 0)).toBe(true);
});

test('on full volumes, deletes of absent keys add no tombstones for the mirror, and other deletes go on', async () => {
  const { rig, put } = await start('replica-3');
  await put('key', bytes(100));
  for (const index of rig.ids.keys()) rig.disk(index).space = () => ({ capacityBytes: 1e9, freeBytes: 1e6 });
  await expect(rig.store().delete(BUCKET, 'never written')).rejects.toMatchObject({ code: 'StorageFull' });
  await rig.store().delete(BUCKET, 'key');
  await rig.store().delete(BUCKET, 'key');
  expect(await rig.store().head(BUCKET, 'key')).toBeUndefined();
});

test("a later pass follows a read-only mirror, sends it nothing, and undoes no client's write that races it", async () => {
  const { rig, remote, put, reports, refilled } = await start();
  const pass = async (endpoint = MIRROR.site.endpoint) => {
    const since = rig.map.epoch + 1;
    const refills = [0, 1].map((group) => ({ group, since, fill: true }));
    const site = { ...MIRROR.site, endpoint, readOnly: true };
    await rig.publish({ upgraded: true, mirror: { ...MIRROR, site, since, adopted: true, refills } });
    await refilled();
    return sumOfFills((await reports()).flatMap(({ filling = [] }) => filling));
  };
  for (const key of ['same', 'changed', 'deleted', 'raced', 'raced and deleted']) remote.objects.set(key, foreign(10));
  expect(await pass()).toMatchObject({ objects: 5, checked: 5, copied: 5, copiedBytes: 50 });

  for (const key of ['changed', 'raced']) remote.objects.set(key, foreign(20));
  for (const key of ['deleted', 'raced and deleted']) remote.objects.delete(key);
  remote.before = (call, key) =>
    ['read raced', 'head raced and deleted'].includes(`${call} ${key}`) ? put(key, bytes(30)) : undefined;
  expect(await pass()).toMatchObject({ objects: 3, copied: 1, removed: 1 });
  remote.before = () => {};
  const sizes = () =>
    Promise.all(
      ['same', 'changed', 'deleted', 'raced', 'raced and deleted'].map((key) =>
        rig.get(key).then((body) => body?.length),
      ),
    );
  expect(await sizes()).toEqual([10, 20, undefined, 30, 30]);

  remote.objects.set('deleted', foreign(10));
  expect(await pass()).toMatchObject({ objects: 4, copied: 1, removed: 0, kept: 1 });
  // A proxy that has lost its route answers 404 to every HEAD.
  const head = vi.spyOn(remote, 'head').mockResolvedValue(undefined);
  expect(await pass()).toMatchObject({ removed: 0 });
  head.mockRestore();
  remote.objects.clear();
  expect(await pass('http://another.invalid')).toMatchObject({ removed: 0 });
  expect([await sizes(), remote.puts]).toEqual([[10, 20, 10, 30, 30], []]);
});

test('a member that sends no group still trims its table of changes', async () => {
  const { rig, put, drained } = await start();
  await drained();
  for (let key = 0; key < 40; key++) await put(`key ${key}`, bytes(10));
  expect(rig.map.groups.length).toBeLessThan(rig.map.members.length);
  const entries = (member) => [...rig.rows(member).range(CHANGES.tag, beyond(CHANGES.tag))].length;
  await eventually(() => Math.max(...[0, 1, 2].map(entries))).toBeLessThan(10);
});
