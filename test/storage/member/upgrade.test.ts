// What must wait, or be kept from older members, while a cluster is upgraded one member at a time.
import { expect, test } from 'vitest';
import { BUCKET, bytes, Rig } from './rig.ts';

const WAITS = { code: 'Unavailable', message: expect.stringContaining('once every member has been upgraded') };
const ATOMIC = { atomic: true };

async function halfUpgraded() {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  await rig.publish({ upgraded: undefined });
  return rig;
}

test('an atomic amendment waits for the upgrade, and then no racing one undoes it', async () => {
  const rig = await halfUpgraded();
  await rig.put('key', bytes(10));
  const append = (via: number, word: string, options?: object) =>
    rig.store(via).amend(BUCKET, 'key', ({ attributes }) => `${attributes} ${word}`, options);
  await expect(append(0, 'private', ATOMIC)).rejects.toMatchObject(WAITS);
  expect(await rig.store().amend(BUCKET, 'key', () => 'plain', ATOMIC)).toMatchObject({ attributes: 'plain' });
  expect(await append(1, 'early')).toMatchObject({ attributes: 'plain early' });

  await rig.publish({ upgraded: true });
  await Promise.all([append(0, 'private', ATOMIC), append(1, 'tagged')]);
  const { attributes } = (await rig.store(2).head(BUCKET, 'key'))!;
  expect(attributes.split(' ').sort()).toEqual(['early', 'plain', 'private', 'tagged']);
});

test('no record of bucket settings is stored while an older member could misread it', async () => {
  const rig = await halfUpgraded();
  const change = (unchanged: boolean) =>
    rig.store().changeSettings(BUCKET, async () => ({ settings: 'strict', denies: true, unchanged }));
  await expect(change(false)).rejects.toMatchObject(WAITS);
  await change(true);
  const versioning = async () => ({ settings: null, denies: false, versioning: { lock: {} } });
  await expect(rig.store().changeSettings(BUCKET, versioning)).rejects.toMatchObject(WAITS);
  expect(rig.calls.filter(({ name }) => name === 'commit')).toEqual([]);
});
