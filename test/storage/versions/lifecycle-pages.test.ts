import { expect, test, vi } from 'vitest';
import { DAY_MS } from '../../../base/units.ts';
import { commit, readRecord } from '../../../storage/register/register.ts';
import { objectKey } from '../../../storage/volume/keys.ts';
import { eventually } from '../member/rig.ts';
import { versionedRig } from './versioned-rig.ts';

vi.mock('../../../storage/s3/limits.ts', async (original) => ({ ...(await original()), MAX_PAGE_ENTRIES: 3 }));

test('a page that ends at the version null does not shorten the life of a newer version', async () => {
  const { rig, configure, put, get, versions } = await versionedRig();
  for (const key of ['key', 'x1', 'x2', 'x3', 'z']) await put(key, 'null');
  await configure({ versioning: {} });
  const [older, newest] = [await put('key', 'older'), await put('key', 'newest')];
  for (const at of [0, 1, 2]) rig.clockOffsets[at] = 10 * DAY_MS;
  const lifecycle = [{ id: 'all', enabled: true, days: 1, noncurrentDays: 5 }];
  await configure({ versioning: { suspended: true }, lifecycle });

  await eventually(async () => (await versions()).at(-1)).toMatchObject({ key: 'z', isDeleteMarker: true });
  expect([await get('key'), await get('key', newest), await get('key', older)]).toEqual([
    undefined,
    'newest',
    undefined,
  ]);
});

test('a key whose every record is corrupt keeps no other from expiring', async () => {
  const { rig, configure, put, get } = await versionedRig();
  const [lost, sound] = [
    ['a', 'b', 'c', 'd', 'f'],
    ['e', 'g', 'h', 'i', 'j'],
  ];
  for (const key of sound) await put(key, 'old');
  const { context } = rig.member(0);
  for (const name of lost) {
    const found = await readRecord(context, objectKey(rig.map.buckets[0].id, name));
    await commit(context, found, { version: [rig.map.epoch, 1, 'lost'], unreadable: true });
  }
  await expect(get('a')).rejects.toMatchObject({ code: 'DataLost' });
  for (const at of [0, 1, 2]) rig.clockOffsets[at] = 10 * DAY_MS;
  await configure({ lifecycle: [{ id: 'all', enabled: true, days: 1 }] });

  await eventually(() => Promise.all(sound.map((key) => get(key)))).toEqual(sound.map(() => undefined));
  await expect(get('a')).rejects.toMatchObject({ code: 'DataLost' });
});
