import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rewind } from '../../../operator/control/restore.ts';
import { commit, locate, readRecord } from '../../../storage/register/register.ts';
import { lastCommit } from '../../../storage/volume/facts.ts';
import { beyond, objectKey } from '../../../storage/volume/keys.ts';
import * as schema from '../../../storage/volume/schema.ts';
import { CHANGES, FRAGMENTS, INLINE } from '../../../storage/volume/schema.ts';
import { BLOCK, BUCKET, bytes, eventually, Rig } from './rig.ts';

const SIZES = [0, 10, 900, 5000, 20 * BLOCK + 3, ...Array.from({ length: 15 }, (_, index) => 100 + index)];
const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);

async function filled(options: Parameters<typeof Rig.start>[0]) {
  const rig = await Rig.start(options);
  await Promise.all(SIZES.map((size) => rig.put(`size ${size}`, bytes(size))));
  await eventually(() => rig.total('objects')).toBe(SIZES.length * rig.map.groups[0]!.current.members.length);
  await eventually(() => rig.total('missing')).toBe(0);
  return rig;
}

async function expectAllThere(rig: Rig, via = 0) {
  for (const size of SIZES) expect(await rig.get(`size ${size}`, via)).toEqual(bytes(size));
}

async function intactOn(rig: Rig, index: number) {
  const { slots } = await rig.member(index).inventory({ bucket: BUCKET });
  return slots.flatMap(({ objects }) => objects).filter(({ intact }) => intact).length;
}

test('data goes through every code and back, and leaves nothing behind', async () => {
  const rig = await filled({ members: 8, layout: 'replica-3', slots: 3 });
  const first = await rig.total('fragmentBytes');
  for (const [layout, slots] of Object.entries({
    'rs-4+2': 7,
    'hybrid-3+1': 5,
    'grid-2x2': 8,
    'rlnc-3+3': 6,
    'mbr-3+2': 5,
    'piggyback-3+3': 6,
  })) {
    await rig.move(layout, [7, 6, 5, 4, 3, 2, 1, 0].slice(0, slots));
    await expectAllThere(rig);
  }
  await rig.move('replica-3', [0, 1, 2]);
  await expectAllThere(rig);
  expect(await rig.total('fragmentBytes')).toBe(first);
  await eventually(() => rig.files(3, 4, 5, 6, 7)).toEqual([]);
});

test('adding parity writes only the new fragments', async () => {
  const rig = await filled({ members: 5, layout: 'rs-3+1', slots: 4 });
  const oneSlot = (await rig.total('fragmentBytes')) / 4;
  const moves = await rig.move('rs-3+2', [0, 1, 2, 3, 4]);
  expect(sum(moves.map((move) => move.bytes))).toBe(oneSlot);
  await rig.destroy(0, 1);
  await expectAllThere(rig, 2);
});

test('a member that was away counts as damage, and fetches only what it missed', async () => {
  const rig = await filled({ members: 5, layout: 'rs-3+2' });
  await rig.stop(4);
  await rig.put('missed', bytes(3 * BLOCK));
  rig.drop = ({ from, name }) => from === 4 && name === 'changes';
  rig.calls.length = 0;
  await rig.start(4);
  await eventually(() => rig.member(4).ready).toBe(true);
  expect((await rig.member(4).report()).slots.map((slot) => slot.caughtUp)).toEqual([false, false]);

  rig.drop = () => false;
  await eventually(() => intactOn(rig, 4)).toBe(SIZES.length + 1);
  expect((await rig.member(4).report()).repair.writtenBytes).toBe(BLOCK + 4);
  await eventually(() => rig.total('caughtUp')).toBe(10);
});

test('a write whose entries in the logs have rotted still reaches the member that missed it', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  await rig.stop(2);
  await rig.put('missed', bytes(10));
  for (const rows of [rig.rows(0), rig.rows(1)]) {
    const log = [...rows.range(CHANGES.tag, beyond(CHANGES.tag))];
    expect(log).toHaveLength(1);
    await rows.commit(new Map(log.map(([key, row]) => [key, row.subarray(1)])));
  }
  await rig.start(2);
  rig.member(0).scrubSoon();
  await eventually(() => intactOn(rig, 2)).toBe(1);
});

test('entries of the log stay until every neighbour has pulled them, and the scrub does not bring them back', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3', tuning: { roundMs: 10, pageRows: 2 } });
  const entries = () => [...rig.rows(0).range(CHANGES.tag, beyond(CHANGES.tag))].length;
  await rig.stop(2);
  for (let key = 0; key < 10; key++) await rig.put(`missed ${key}`, bytes(10));
  rig.calls.length = 0;
  await eventually(
    () => rig.calls.filter(({ from, name }) => from === 0 && name === 'cursorOn').length,
  ).toBeGreaterThan(4);
  expect(entries()).toBe(10);
  await rig.start(2);
  await eventually(() => intactOn(rig, 2)).toBe(10);
  await eventually(entries).toBeLessThan(2);
  const scrubbedAt = async () => (await rig.member(0).report()).scrub.finishedAt;
  const [before, commit] = [await scrubbedAt(), lastCommit(rig.member(0).context.volume.tables)];
  rig.member(0).scrubSoon();
  await eventually(scrubbedAt).not.toBe(before);
  expect(lastCommit(rig.member(0).context.volume.tables)).toBe(commit);
});

test('a bad block is read from the other slots, and repaired', async () => {
  const rig = await filled({ members: 3, layout: 'rs-2+1', tuning: { scrubEveryMs: Infinity } });
  await eventually(async () => (await rig.member(0).report()).scrub.finishedAt).toBeDefined();
  const files = await rig.files(0);
  for (const path of files)
    await writeFile(
      path,
      (await readFile(path)).map((byte, at) => byte ^ Number(at === 9)),
    );
  expect(await intactOn(rig, 0)).toBe(SIZES.length - files.length);
  await expectAllThere(rig);
  await eventually(() => intactOn(rig, 0)).toBe(SIZES.length);
});

test('the scrub finds files that went missing, although nobody reads them', async () => {
  const rig = await filled({ members: 3, layout: 'rs-2+1', tuning: { scrubEveryMs: 200 } });
  const files = await rig.files(2);
  await rig.stop(2);
  for (const path of files) await rm(path);
  await rig.start(2);
  await eventually(() => intactOn(rig, 2)).toBe(SIZES.length);
  expect((await rig.member(2).report()).scrub.badFragments).toBe(files.length);
});

test('the scrub takes the rate that the operator asks for', async () => {
  const rig = await filled({
    members: 3,
    layout: 'rs-2+1',
    tuning: { scrubEveryMs: Infinity, scrubBytesPerSecond: 1 },
  });
  const { limiter } = rig.member(0).background.scrubber;
  const rateWith = async (scrubBytesPerSecond) => {
    await rig.member(0).sync({ repairBandwidth: 1e9, scrubBytesPerSecond, allowExperiments: false, waitMs: 0 });
    return limiter.bytesPerSecond;
  };
  expect(await rateWith(2 ** 40)).toBe(2 ** 40);
  expect(await rateWith(undefined)).toBeLessThan(2 ** 30);
});

test('a purge drops tombstones, and a member that missed the deletes brings nothing back', async () => {
  const rig = await filled({ members: 4, layout: 'replica-3', slots: 3 });
  await rig.stop(2);
  for (const size of SIZES) await rig.store().delete(BUCKET, `size ${size}`);
  await rig.move('replica-3', [0, 1, 3]);
  expect(await rig.total('tombstones')).toBe(3 * SIZES.length);
  await rig.move('replica-3', [0, 1, 3], true);
  expect(await rig.total('tombstones')).toBe(0);
  await rig.start(2);
  await rig.move('replica-3', [0, 1, 2]);
  expect((await rig.store(2).list(BUCKET, { limit: 100 })).entries).toEqual([]);
  await eventually(() => rig.files()).toEqual([]);
});

test('a move waits for a member that is merely down, and lists the keys as lost once it is gone', async () => {
  const rig = await filled({ members: 7, layout: 'rs-2+1', slots: 5 });
  await rig.destroy(0);
  await rig.stop(1);
  await rig.beginMove('rs-2+1', [5, 6, 2, 3, 4]);
  await eventually(async () => (await rig.moves()).map((move) => move.state)).toEqual(['stalled', 'stalled']);
  await expect(rig.get('size 5000', 2)).rejects.toMatchObject({ code: 'Unavailable' });

  await rig.start(1);
  await rig.destroy(1);
  await rig.finishMove();
  await eventually(async () => (await rig.member(5).lostKeys()).length).toBe(SIZES.length - 1);
  await expect(rig.get('size 5000', 2)).rejects.toMatchObject({ code: 'DataLost' });
  expect(await rig.files(2)).not.toEqual([]);

  await rig.put('size 10', bytes(11), 2);
  const listed = await rig.member(5).lostKeys();
  const seen = listed.filter(({ key }) => key === 'size 5000');
  expect(await rig.member(5).acceptLostKeys(listed.map((lost) => ({ ...lost, writeId: 'another' })))).toEqual([]);
  expect(await rig.member(5).acceptLostKeys(seen)).toEqual([expect.objectContaining({ key: 'size 5000' })]);
  expect(await rig.member(5).acceptLostKeys(listed)).toHaveLength(SIZES.length - 3);
  expect((await rig.store(2).list(BUCKET, { limit: 100 })).entries.map(({ key }) => key)).toEqual([
    'size 0',
    'size 10',
  ]);
  await eventually(() => rig.total('lost')).toBe(0);
});

test('a group is rebuilt from a minority only once the others are gone, and says so', async () => {
  const rig = await filled({ members: 5, layout: 'replica-3', slots: 3 });
  await rig.destroy(0, 1);
  await expect(rig.get('size 10', 2)).rejects.toMatchObject({ code: 'Unavailable' });
  const moves = await rig.move('replica-3', [3, 4, 2]);
  expect(moves.map((move) => move.fromMinority)).toEqual([true, true]);
  await expectAllThere(rig, 3);
});

test('a volume restored from a snapshot casts no vote', async () => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  const restore = await rig.snapshot(1);
  await rig.stop(2);
  await rig.put('size 10', bytes(11));
  rig.calls.length = 0;
  await eventually(
    () => rig.calls.filter(({ from, to, name }) => from === 0 && to === 1 && name === 'changes').length,
  ).toBeGreaterThan(1);
  await restore();
  await eventually(async () => (await rig.member(1).report()).state).toBe('rolled-back');
  await rig.stop(0);
  await rig.start(2);
  await expect(rig.get('size 10', 2)).rejects.toMatchObject({ code: 'Unavailable' });
});

test('the records and fragments of a deleted bucket go by themselves', async () => {
  const rig = await filled({ members: 3, layout: 'rs-2+1' });
  await rig.publish({ buckets: [], bucketsChangedAt: rig.map.epoch + 1 });
  await eventually(async () => [await rig.total('objects'), await rig.total('fragmentBytes')]).toEqual([0, 0]);
  await eventually(() => rig.files()).toEqual([]);
  await expect(rig.get('size 10')).rejects.toMatchObject({ code: 'NoSuchBucket' });
});

test('a record of a deleted bucket that a peer passes on late is not kept', async () => {
  const rig = await filled({ members: 3, layout: 'rs-2+1' });
  const { context } = rig.member(0);
  const { key, record } = await readRecord(context, objectKey(rig.map.buckets[0].id, 'size 900'));
  await rig.publish({ buckets: [], bucketsChangedAt: rig.map.epoch + 1 });
  await eventually(() => rig.total('objects')).toBe(0);
  await commit(context, locate(rig.map, key), record);
  expect(await rig.total('objects')).toBe(0);
});

test('volumes that were all restored from before a move keep their data and their map', async () => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  const restore = await rig.snapshot(0, 1, 2);
  await rig.move('rs-2+1', [0, 1, 2]);
  await restore();
  const files = await rig.files();
  await rig.publish({});
  expect((await rig.reports()).map(({ state, epoch, refusedEpoch }) => [state, epoch, refusedEpoch])).toEqual(
    rig.ids.map(() => ['rolled-back', 1, rig.map.epoch]),
  );
  await expect(rig.get('size 10')).rejects.toMatchObject({ code: 'Unavailable' });
  expect(files).not.toEqual([]);
  expect(await rig.files()).toEqual(files);

  await rig.publish({ members: rig.map.members.map((member) => ({ ...member, gone: true })) });
  expect((await rig.reports()).map(({ state, slots }) => [state, slots])).toEqual(
    rig.ids.map(() => ['rolled-back', []]),
  );
});

test.each([
  ['the very map that ends it', false],
  ['a later map', true],
])('volumes restored to the middle of a move refuse %s, and serve under their own', async (_, isLater) => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  rig.drop = ({ name }) => name === 'scanGeneration';
  await rig.beginMove('rs-2+1', [0, 1, 2]);
  const own = rig.map;
  const restore = await rig.snapshot(0, 1, 2);
  rig.drop = () => false;
  await rig.finishMove();
  if (isLater) await rig.publish({ storedEpochs: Object.fromEntries(rig.ids.map((id) => [id, rig.map.epoch])) });
  rig.drop = ({ name }) => name === 'scanGeneration';
  await restore();
  await (isLater ? rig.publish({}) : rig.brief());
  await expect(rig.get('size 10')).rejects.toMatchObject({ code: 'Unavailable' });
  expect((await rig.reports()).map(({ refusedEpoch }) => refusedEpoch)).toEqual(rig.ids.map(() => rig.map.epoch));

  rig.drop = () => false;
  rig.map = rewind(own, rig.map.epoch + 1);
  await rig.brief();
  await rig.finishMove();
  await expectAllThere(rig, 0);
});

test('a member that was down when a move ended takes the map that ends it', async () => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  await rig.beginMove('rs-2+1', [0, 1, 2]);
  await eventually(async () => (await rig.moves()).map(({ state }) => state)).toEqual(['done', 'done']);
  await rig.stop(0);
  await rig.finishMove();
  expect(Object.keys(rig.map.storedCommits!).sort()).toEqual([...rig.ids].sort());
  await rig.start(0);
  await rig.stop(0);
  await rig.start(0);
  await rig.brief();
  await eventually(() => rig.member(0).report()).toMatchObject({ state: 'serving', epoch: rig.map.epoch });
  await expectAllThere(rig, 0);
});

test('a member whose files cannot be written says that it takes no data', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  await writeFile(join(rig.dir(2), 'fragments'), 'not a folder');
  await rig.put('key', bytes(5000));
  await eventually(async () => (await rig.member(2).report()).space.full).toBe(true);
  expect((await rig.member(2).report()).writesFail).toBe(true);
  expect(rig.logs).toContainEqual(expect.objectContaining({ task: 'writing fragments', memberId: rig.ids[2] }));
  await rm(join(rig.dir(2), 'fragments'));
  await eventually(() => intactOn(rig, 2)).toBe(1);
  expect((await rig.member(2).report()).space.full).toBe(false);
});

test('a small fragment whose entry has rotted is repaired, and its old bytes are freed', async () => {
  const rig = await Rig.start({ members: 3, layout: 'rs-2+1' });
  const keysIn = ({ tag }) => [...rig.rows(0).range(tag, beyond(tag))].map(([key]) => key);
  await rig.put('key', bytes(100));
  await eventually(async () => [await rig.total('objects'), await rig.total('missing')]).toEqual([3, 0]);
  const [old] = keysIn(INLINE);
  await rig.rows(0).commit(new Map([[keysIn(FRAGMENTS)[0], Buffer.from('rotten')]]));
  rig.member(0).scrubSoon();
  await eventually(() => keysIn(INLINE).map((key) => key === old)).toEqual([false]);
  await rig.destroy(1);
  expect(await rig.get('key')).toEqual(bytes(100));
});

test('small fragments are the last table, where the index fills its pages', () => {
  const tags = Object.values(schema).flatMap((each) => each.tag ?? []);
  expect(tags.filter((tag) => tag >= INLINE.tag)).toEqual([INLINE.tag]);
});
