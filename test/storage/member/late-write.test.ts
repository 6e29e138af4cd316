import { expect, test } from 'vitest';
import { eventually, Rig } from './rig.ts';

const BLOB = 'a-very-late-blob';

test('a fragment that reaches an old generation just after its last search is still dropped', async () => {
  const rig = await Rig.start({ members: 3, slots: 3, layout: 'rs-2+1' });
  await rig.put('empty', Buffer.alloc(0));
  await eventually(() => rig.total('objects')).toBe(3);
  const { tables, fragments } = rig.member(0).context.volume;
  const search = fragments.blobsIn.bind(fragments);
  let late;
  fragments.blobsIn = function* (old, pageRows) {
    yield* search(old, pageRows);
    if (late) return;
    const fragment = { row: 'row', length: 4, bytes: { inline: Buffer.from('late') } };
    late = { old, written: tables.update((txn) => fragments.add(txn, { ...old, owner: BLOB }, BLOB, fragment)) };
    // One more page, so that the collector waits while the write lands.
    yield [];
  };
  await rig.move('rs-2+1', [0, 1, 2]);
  await eventually(() => late).toBeDefined();
  await late.written;
  await eventually(() => [...search(late.old, 10)].flat()).toEqual([]);
  expect(await fragments.read(late.old.group, BLOB, 'row', 0, 4)).toBeUndefined();
});
