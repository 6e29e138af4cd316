import { expect, test } from 'vitest';
import { withSplit } from '../../../cluster/grouping.ts';
import { changeBetween, decodeMap } from '../../../cluster/map-codec.ts';
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { bytes, eventually, Rig } from './rig.ts';

const SETTINGS = { repairBandwidth: 2 ** 30, allowExperiments: false, waitMs: 0 };
const KEYS = Array.from({ length: 16 }, (_, index) => `key-${index}`);

test('a split touches no fragment, and each half counts its own keys, after a restart too', async () => {
  const rig = await Rig.start({ members: 3, layout: 'rs-2+1' });
  for (const key of KEYS) await rig.put(key, bytes(1000));
  const files = await rig.files(0, 1, 2);
  await rig.publish(withSplit({ ...rig.map, epoch: rig.map.epoch + 1 }, {}));
  const objects = [0, 1, 2, 3].map(
    (group) => KEYS.filter((key) => groupOf(objectKey(1, key), rig.map) === group).length,
  );
  const counted = async () => (await rig.member(0).report()).slots.map((slot) => slot.estimated ?? slot.objects);
  await eventually(counted).toEqual(objects);
  await rig.stop(0);
  await rig.start(0);
  await eventually(counted).toEqual(objects);
  expect((await rig.member(0).bucketUsage([3])).buckets).toEqual([
    { id: 1, objects: objects[3], bytes: 1000 * objects[3] },
  ]);
  expect(await rig.total('orphanBytes')).toBe(0);
  expect(await rig.files(0, 1, 2)).toEqual(files);
});

test('a member stores changes, passes them on, and takes a whole map where they do not fit', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  const updates = [];
  rig.drop = ({ name, request }) => {
    if (name === 'putMap') updates.push(Object.keys(request).join());
  };
  const change = (fields) => {
    const before = rig.map;
    rig.map = { ...before, ...fields, epoch: before.epoch + 1 };
    return rig.member(0).sync({ ...SETTINGS, mapChanges: [changeBetween(before, rig.map)] });
  };
  const epochs = async () => (await rig.reports()).map(({ epoch }) => epoch);
  await change({ nextBucketId: 3 });
  await rig.put('key', bytes(10));
  await eventually(epochs).toEqual([2, 2, 2]);
  expect(updates).not.toContain('map');

  // More than are stored beside one whole map, or kept for peers.
  rig.drop = () => true;
  for (let nextBucketId = 4; nextBucketId < 25; nextBucketId++) await change({ nextBucketId });
  await rig.stop(0);
  await rig.start(0);
  expect(decodeMap(await rig.member(0).storedMap())).toEqual(rig.map);
  rig.drop = () => false;
  await eventually(epochs).toEqual(Array(3).fill(rig.map.epoch));

  const { epoch } = rig.map;
  rig.map = { ...rig.map, blockSize: 1 };
  expect((await change({})).epoch).toBe(epoch);
});
