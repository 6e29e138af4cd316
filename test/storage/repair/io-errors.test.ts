// A fragment that cannot be read is damage, and no one key holds up the others.
import { mkdir, rm } from 'node:fs/promises';
import { expect, test } from 'vitest';
import { BLOCK, BUCKET, bytes, eventually, Rig } from '../member/rig.ts';

const OTHERS = Array.from({ length: 24 }, (_, index) => `other ${index}`);
const BODY = bytes(3 * BLOCK);

/** The key `bad` sorts before the others. Its files are returned by member. */
async function stocked(options: Parameters<typeof Rig.start>[0]) {
  const rig = await Rig.start(options);
  const slots = rig.map.groups[0]!.current.members.length;
  const settled = (objects: number) =>
    eventually(async () => [await rig.total('objects'), await rig.total('missing')]).toEqual([slots * objects, 0]);
  await eventually(async () => (await rig.reports()).every(({ scrub }) => scrub.finishedAt)).toBe(true);
  await rig.put('bad', BODY);
  await settled(1);
  const files = await Promise.all(rig.ids.map((_, index) => rig.files(index)));
  await Promise.all(OTHERS.map((key) => rig.put(key, BODY)));
  await settled(1 + OTHERS.length);
  return { rig, files };
}

/** Reads of a folder fail in the kernel, and so does its removal as a file. */
async function makeUnreadable(rig: Rig, index: number, path: string) {
  await rig.stop(index);
  await rm(path);
  await mkdir(path);
  await rig.start(index);
}

/** Every read of the files fails with this code, until the result is called. */
function failReads(rig: Rig, index: number, paths: string[], code: string) {
  const { files } = rig.disk(index);
  const read = files.read.bind(files);
  files.read = (name, ...range) =>
    paths.some((path) => path.endsWith(name))
      ? Promise.reject(Object.assign(new Error(`${code}: read`), { code }))
      : read(name, ...range);
  return () => void (files.read = read);
}

async function intactOn(rig: Rig, index: number) {
  const { slots } = await rig.member(index).inventory({ bucket: BUCKET });
  return slots.flatMap(({ objects }) => objects).filter(({ intact }) => intact).length;
}

const lasting = async (rig: Rig, index: number) => (await rig.member(index).report()).errors?.lasting;

test('a move ends although EIO has taken the last fragment that one key could spare, and lists that key', async () => {
  const { rig, files } = await stocked({ members: 4, slots: 3, layout: 'rs-2+1', tuning: { readErrorGraceMs: 300 } });
  await rig.destroy(2);
  failReads(rig, 0, files[0]!, 'EIO');
  await rig.move('rs-2+1', [0, 1, 3]);
  for (const key of OTHERS) expect(await rig.get(key, 3)).toEqual(BODY);
  await eventually(async () => (await rig.member(3).lostKeys()).map(({ key }) => key)).toEqual(['bad']);
});

test.each([
  ['EIO', 600_000],
  ['EMFILE', 0],
])('a move passes a key whose %s may end, says so, and loses nothing', async (code, readErrorGraceMs) => {
  const { rig, files } = await stocked({ members: 4, slots: 3, layout: 'rs-2+1', tuning: { readErrorGraceMs } });
  await rig.destroy(2);
  const recover = failReads(rig, 0, files[0]!, code);
  await rig.beginMove('replica-2', [1, 3]);
  await eventually(async () => (await rig.moves()).reduce((sum, { keys }) => sum + keys, 0)).toBe(OTHERS.length);
  await eventually(() => lasting(rig, 3)).toContainEqual(
    expect.objectContaining({ task: 'move', key: 'bad', message: expect.stringContaining(code) }),
  );
  expect(rig.logs).toContainEqual(
    expect.objectContaining({ task: 'move', memberId: rig.ids[3], epoch: 3, group: expect.any(Number), key: 'bad' }),
  );
  expect((await rig.member(3).report()).errors!.count).toBeGreaterThan(1);
  recover();
  await rig.finishMove();
  expect(await rig.get('bad', 3)).toEqual(BODY);
  expect(await lasting(rig, 3)).toEqual([]);
});

test('a scrub replaces a file that can be neither read nor removed, goes on, and reports it', async () => {
  const { rig, files } = await stocked({ members: 3, layout: 'rs-2+1' });
  const { finishedAt } = (await rig.member(0).report()).scrub;
  await makeUnreadable(rig, 0, files[0]![0]!);
  rig.member(0).scrubSoon();
  await eventually(async () => (await rig.member(0).report()).scrub.finishedAt).toBeGreaterThan(finishedAt!);
  await eventually(() => intactOn(rig, 0)).toBe(1 + OTHERS.length);
  const first = (await rig.member(0).report()).scrub.finishedAt!;
  rig.member(0).scrubSoon();
  await eventually(async () => (await rig.member(0).report()).scrub.finishedAt).toBeGreaterThan(first);
  await eventually(() => lasting(rig, 0)).toContainEqual(expect.objectContaining({ task: 'scrub' }));
});

test('catch-up passes a key that it cannot fetch, and is not caught up until it has it', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  await rig.stop(2);
  for (const key of ['bad', ...OTHERS]) await rig.put(key, BODY);
  rig.drop = ({ from, name, request }) => from === 2 && name === 'lookup' && JSON.stringify(request).includes('bad');
  await rig.start(2);
  const slots = async () => (await rig.member(2).report()).slots;
  await eventually(() => intactOn(rig, 2)).toBe(OTHERS.length);
  await eventually(async () => (await slots()).filter(({ caughtUp }) => caughtUp)).toHaveLength(1);
  await eventually(() => lasting(rig, 2)).toContainEqual(expect.objectContaining({ task: 'catch-up', key: 'bad' }));
  // A restart forgets nothing that is still owed.
  await rig.stop(2);
  rig.drop = () => false;
  await rig.start(2);
  await eventually(() => intactOn(rig, 2)).toBe(1 + OTHERS.length);
  await eventually(async () => (await slots()).every(({ caughtUp }) => caughtUp)).toBe(true);
});

test('a fragment that cannot be rebuilt for now is logged and reported with its key', async () => {
  const rig = await Rig.start({ members: 3, layout: 'replica-3' });
  rig.drop = ({ to, name }) => (to === 2 && name === 'stage') || name === 'fetch';
  await rig.put('bad', BODY);
  await eventually(() => lasting(rig, 2)).toEqual([expect.objectContaining({ task: 'repair', key: 'bad' })]);
  rig.drop = () => false;
  await eventually(() => lasting(rig, 2)).toEqual([]);
});

test('a row that cannot be read does not take the other rows of its slot with it', async () => {
  const { rig, files } = await stocked({ members: 5, slots: 3, layout: 'hybrid-2+0' });
  rig.drop = ({ to, name }) => name === 'suspect' || (name === 'fetch' && to === 2);
  const outcomes = [];
  for (const path of files[0]!) {
    const recover = failReads(rig, 0, [path], 'EIO');
    outcomes.push(await rig.get('bad', 4).catch((error) => error.code));
    recover();
  }
  // Slot 1 has the first cell, and only the whole copy in slot 0 can give the second.
  expect(outcomes).toEqual(expect.arrayContaining([BODY, 'Unavailable']));
});
