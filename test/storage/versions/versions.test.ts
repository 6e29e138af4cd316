import { expect, test, vi } from 'vitest';
import { seededRandom } from '../../../base/random.ts';
import { newerId } from '../../../storage/objects/versions/ids.ts';
import { groupOf, objectKey, versionKey } from '../../../storage/volume/keys.ts';
import { BUCKET, eventually } from '../member/rig.ts';
import { versionedRig } from './versioned-rig.ts';

const long = (text: string) => text.repeat(1500);
const byBytes = (a: string, b: string) => Buffer.from(a).compare(Buffer.from(b));

test('random writes, removals and suspensions match a model, in every listing and after a move', async () => {
  const { rig, store, configure, put, get, versions } = await versionedRig(undefined, { members: 4, slots: 3 });
  const random = seededRandom(23);
  const pick = <T>(items: T[]) => items[Math.floor(random.fraction() * items.length)];
  const keys = ['a', 'a\0', 'a\0g', 'a/x', 'a/y', 'b/é', 'c'].sort(byBytes);
  const model = new Map(keys.map((key) => [key, [] as { id: string; text?: string }[]]));
  const add = (key, id = 'null', text?) => model.set(key, [{ id, text }, ...model.get(key).filter((v) => v.id !== id)]);
  for (const key of keys.slice(0, 4)) add(key, await put(key, long(key)), long(key));

  async function compare() {
    const live = keys.filter((key) => model.get(key)[0]?.text);
    expect((await store().list(BUCKET, { limit: 100 })).entries.map(({ key }) => key)).toEqual(live);
    const { prefixes } = await store().list(BUCKET, { limit: 100, delimiter: '/' });
    expect(prefixes).toEqual(['a/', 'b/'].filter((prefix) => live.some((key) => key.startsWith(prefix))));
    for (const delimiter of [undefined, '/']) {
      const fold = (key) => (delimiter && key.includes('/') ? key.slice(0, 2) : undefined);
      const lines = keys.flatMap((key) =>
        model.get(key).map((v, at) => fold(key) ?? `${key} ${v.id} ${!at} ${!v.text}`),
      );
      const seen = [];
      for (let request = { limit: pick([1, 2, 3]), delimiter }, more = true; more;) {
        const page = await store(3).listVersions(BUCKET, request);
        const entries = [...page.entries, ...page.prefixes.map((key) => ({ key }))].sort((a, b) =>
          byBytes(a.key, b.key),
        );
        seen.push(
          ...entries.map((v) => (v.versionId ? `${v.key} ${v.versionId} ${v.isLatest} ${v.isDeleteMarker}` : v.key)),
        );
        request = { ...request, after: entries.at(-1)?.key, afterVersionId: entries.at(-1)?.versionId };
        more = page.truncated;
      }
      expect(seen).toEqual([...new Set(lines)]);
    }
    for (const [key, held] of model) {
      expect(await get(key)).toBe(held[0]?.text);
      for (const { id, text } of held) expect(await get(key, id, 1)).toBe(text);
    }
  }

  for (const suspended of [false, true, false, true]) {
    await configure({ versioning: { suspended } });
    for (let step = 0; step < 25; step++) {
      const [key, via, text] = [pick(keys), pick([0, 1, 3]), long(`${step}`)];
      const action = pick(['put', 'put', 'delete', 'remove', 'remove']);
      if (action === 'put') add(key, await put(key, text, { via }), text);
      else if (action === 'delete') add(key, (await store(via).delete(BUCKET, key)).versionId);
      else {
        const { id } = pick([...model.get(key), ...model.get(key).slice(0, 1), { id: 'null' }]);
        await store(via).deleteVersion(BUCKET, key, id);
        model.set(
          key,
          model.get(key).filter((version) => version.id !== id),
        );
        expect(await get(key, id)).toBeUndefined();
      }
    }
    await compare();
  }
  await rig.move('replica-3', [3, 2, 1], true);
  await compare();
  await eventually(() => rig.total('objects')).toBe(3 * ([...model.values()].flat().length + 1));

  await expect(store().deleteBucket(BUCKET)).rejects.toMatchObject({ code: 'BucketNotEmpty' });
  await Promise.all(
    (await versions()).map(({ key, versionId }, at) => store(at % 4).deleteVersion(BUCKET, key, versionId)),
  );
  expect(await versions()).toEqual([]);
  await eventually(() => rig.files()).toEqual([]);
});

test('a key with 10,000 versions is read and listed with the calls and rows of a key with one', async () => {
  const tuning = { roundMs: 600_000, stragglerMs: 600_000, pageRows: 500 };
  const { rig, store, put, get } = await versionedRig({}, { members: 2, slots: 1, layout: 'replica-1', tuning });
  await put('few', 'only');
  const oldest = await put('many', 'old!');
  await put('many', 'last');
  // Stored directly, since 10,000 writes in turn would take a minute. Half of them are removed ones.
  const key = objectKey(1, 'many');
  const records = Array.from({ length: 20_000 }, (_, at) => {
    const id = newerId(undefined, 1, false, seededRandom(at));
    const value = { modifiedAt: 0, attributes: null, blobs: [], versioning: { id } };
    return [versionKey(key, id), { version: [1, 1, `w${at}`], ...(at % 2 && { value }) }];
  });
  await rig
    .member(1)
    .context.peers.askUnder(rig.map, rig.ids[0], 'commit', { group: groupOf(key, rig.map), generation: 1, records });
  expect(await rig.total('objects')).toBeGreaterThan(10_000);

  const [reads, scans] = [vi.spyOn(rig.rows(0), 'get'), vi.spyOn(rig.rows(0), 'range')];
  const costOf = async (request: () => Promise<unknown>) => {
    const counts = () => [rig.calls.length, reads.mock.calls.length, scans.mock.calls.length];
    const before = counts();
    await request();
    return counts().map((count, at) => count - before[at]);
  };
  const listing = (prefix) => () => store(1).list(BUCKET, { prefix, limit: 10 });
  expect(await costOf(() => get('few', undefined, 1))).toEqual([1, expect.any(Number), 0]);
  expect(await costOf(() => get('many', undefined, 1))).toEqual(await costOf(() => get('few', undefined, 1)));
  expect(await costOf(listing('many'))).toEqual(await costOf(listing('few')));
  expect(await costOf(() => get('many', oldest, 1))).toEqual([3, expect.any(Number), 0]);
});

test('racing writes through every member each leave a version, and one create wins', async () => {
  const { put, get, versions } = await versionedRig({});
  const absent = (current) => expect(current).toBeUndefined();
  const creates = await Promise.allSettled([0, 1, 2].map((via) => put('key', 'first', { via, condition: absent })));
  expect(creates.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
  const writes = await Promise.allSettled(Array.from({ length: 12 }, (_, at) => put('key', `${at}`, { via: at % 3 })));
  for (const [at, write] of writes.entries()) {
    if (write.status === 'fulfilled') expect(await get('key', write.value)).toBe(`${at}`);
    else expect(write.reason).toMatchObject({ code: 'Unavailable' });
  }
  const texts = await Promise.all((await versions()).map(({ versionId }) => get('key', versionId)));
  expect(new Set(texts).size).toBe(texts.length);
  expect(texts.length).toBeGreaterThan(9);
});

test('a write that began before versioning did cannot replace a version', async () => {
  const { store, configure, contentOf, put, get } = await versionedRig();
  let resume;
  async function* body() {
    yield Buffer.from('la');
    await new Promise((resolve) => (resume = resolve));
    yield Buffer.from('te');
  }
  const late = store(1).put(BUCKET, 'key', { ...contentOf(Buffer.from('late')), body: body() });
  await configure({ versioning: {} });
  await put('key', 'kept');
  resume();
  await expect(late).rejects.toMatchObject({ code: 'Unavailable' });
  expect(await get('key')).toBe('kept');
});

test('lost versions are listed by id, and no older one takes the place of a lost current one', async () => {
  const { rig, store, put, get, versions } = await versionedRig({}, { members: 5, layout: 'rs-2+1' });
  const empty = await put('key', '');
  const earlier = await put('key', long('a'));
  await put('key', long('b'));
  await eventually(() => rig.total('objects')).toBe(5 * 4);
  await rig.destroy(1, 2);
  await rig.move('rs-2+1', [0, 3, 4]);
  await eventually(async () => (await rig.member(3).lostKeys()).map(({ versionId }) => versionId)).toEqual([
    undefined,
    earlier,
  ]);
  expect(await rig.member(3).acceptLostKeys(await rig.member(3).lostKeys())).toHaveLength(2);
  expect(await store().head(BUCKET, 'key')).toBeUndefined();
  expect(await versions()).toMatchObject([{ isDeleteMarker: true }, { versionId: empty }]);
  expect(await get('key', empty)).toBe('');
});

test('the current version can be removed while another group has lost its records', async () => {
  const { rig, store, put, get } = await versionedRig({});
  await put('key', 'earlier');
  const current = await put('key', 'current');
  const own = groupOf(objectKey(1, 'key'), rig.map);
  await rig.publish({ groups: rig.map.groups.map((group, at) => (at === own ? group : { ...group, loss: 'all' })) });
  await store().deleteVersion(BUCKET, 'key', current);
  expect(await get('key')).toBe('earlier');
});
