import { expect, onTestFinished, test, vi } from 'vitest';
import { RecordService } from '../../../storage/register/record-service.ts';
import { beyond } from '../../../storage/volume/keys.ts';
import { DELETED, KEYS, RECORDS, UNLISTED } from '../../../storage/volume/schema.ts';
import { BUCKET, bytes, eventually, Rig } from './rig.ts';

const NAMES = Array.from({ length: 6 }, (_, index) => `key ${index}`);
const names = async (rig: Rig, via: number) =>
  (await rig.store(via).list(BUCKET, { limit: 100 })).entries.map(({ key }) => key);

async function filled(options) {
  const rig = await Rig.start({ ...options, tuning: { stragglerMs: 5000 } });
  for (const name of NAMES) await rig.put(name, bytes(10));
  return rig;
}

test('where members agree, a bare majority is asked for a page, and sends no key', async () => {
  const rig = await filled({ members: 5, layout: 'replica-5' });
  await eventually(() => rig.total('objects')).toBe(5 * NAMES.length);
  const listKeys = vi.spyOn(RecordService.prototype, 'listKeys');
  onTestFinished(() => listKeys.mockRestore());
  expect(await names(rig, 0)).toEqual(NAMES);
  expect(listKeys.mock.results.map(({ value }) => value.entries.length)).toEqual([NAMES.length, 0, 0]);
});

test.each([
  ['an overwrite', (rig) => rig.put(NAMES[0], bytes(20))],
  ['an amendment', (rig) => rig.store().amend(BUCKET, NAMES[1], () => 'amended')],
  ['a delete', (rig) => rig.store().delete(BUCKET, NAMES[2])],
  ['a new key', (rig) => rig.put('new', bytes(30))],
])('a member that missed %s lists it all the same', async (_, change) => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  const list = async (via: number) => (await rig.store(via).list(BUCKET, { limit: 100 })).entries;
  const before = await list(0);
  rig.drop = ({ from, to, name }) => to === 2 || (from === 2 && name === 'changes');
  await change(rig);
  expect(await list(0)).not.toEqual(before);
  expect(await list(2)).toEqual(await list(0));
});

test('a member that holds only some of the groups, or none, lists the keys of all', async () => {
  const rig = await Rig.start({ members: 5, slots: 3, layout: 'replica-3' });
  const generation = rig.map.epoch + 1;
  const groups = rig.map.groups.map((group, index) => {
    const members = rig.ids.slice(index, index + 3);
    return { ...group, next: { generation, layout: 'replica-3', members, mover: members[2] } };
  });
  await rig.publish({ groups });
  await rig.finishMove();
  const many = Array.from({ length: 30 }, (_, index) => `many ${100 + index}`);
  for (const name of many) await rig.put(name, bytes(10));
  for (const via of [0, 1, 3, 4]) expect(await names(rig, via)).toEqual(many);
});

const rowsIn = (rig: Rig, index: number, { tag }) => [...rig.rows(index).range(tag, beyond(tag))];
const MANY = Array.from({ length: 40 }, (_, index) => `deleted ${index}`);
const deleteMany = (rig: Rig) => Promise.all(MANY.map((name) => rig.store().delete(BUCKET, name)));

test('with no purge, a listing soon passes over no tombstone, and their bucket still takes them along', async () => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  await deleteMany(rig);
  for (const index of [0, 1, 2]) await eventually(() => rowsIn(rig, index, UNLISTED)).toHaveLength(MANY.length);
  const listKeys = vi.spyOn(RecordService.prototype, 'listKeys');
  onTestFinished(() => listKeys.mockRestore());
  expect(await names(rig, 0)).toEqual(NAMES);
  expect(listKeys.mock.results.map(({ value }) => value.entries.length)).toEqual([NAMES.length, 0]);
  expect(await rig.total('tombstones')).toBe(3 * MANY.length);

  await rig.put(MANY[0], bytes(10));
  expect(await names(rig, 1)).toEqual([MANY[0], ...NAMES]);
  await rig.publish({ buckets: [], bucketsChangedAt: rig.map.epoch + 1 });
  await eventually(() => [KEYS, DELETED, UNLISTED, RECORDS].flatMap((table) => rowsIn(rig, 0, table))).toEqual([]);
});

test('a member that missed deletes which the others have unlisted costs no read for each', async () => {
  const rig = await filled({ members: 3, layout: 'replica-3' });
  await Promise.all(MANY.map((name) => rig.put(name, bytes(10))));
  await eventually(() => rig.total('objects')).toBe(3 * (NAMES.length + MANY.length));
  rig.drop = ({ from, to, name }) => to === 2 || (from === 2 && name === 'changes');
  await deleteMany(rig);
  for (const index of [0, 1]) await eventually(() => rowsIn(rig, index, UNLISTED)).toHaveLength(MANY.length);
  // A refusal is an answer, so the others do not count as slow.
  const changes = vi.spyOn(RecordService.prototype, 'changes').mockRejectedValue(new Error('Not now.'));
  onTestFinished(() => changes.mockRestore());
  rig.drop = () => false;
  await eventually(() => rig.ids.some((id) => rig.member(2).context.peers.isSlow(id))).toBe(false);
  rig.calls.length = 0;
  expect(await names(rig, 2)).toEqual(NAMES);
  expect(rig.calls.filter(({ name }) => name === 'lookup')).toEqual([]);
});

test('tombstones from before the upgrade are unlisted after it, by way of the scrub', async () => {
  const rig = await Rig.start({ members: 1, layout: 'replica-1' });
  await rig.publish({ upgraded: undefined });
  await deleteMany(rig);
  const queued = rowsIn(rig, 0, DELETED);
  expect(queued).toHaveLength(MANY.length);
  await rig.rows(0).commit(new Map(queued.map(([key]) => [key, undefined])));
  await rig.publish({ upgraded: true });
  rig.member(0).scrubSoon();
  await eventually(() => rowsIn(rig, 0, KEYS)).toEqual([]);
});
