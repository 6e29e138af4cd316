import { cpSync, mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { noRoom } from '../../../../base/files.ts';
import { randomBelow, seededRandom } from '../../../../base/random.ts';
import { LmdbIndex } from '../../../../storage/volume/disk/lmdb-index.ts';
import { LoggedIndex } from '../../../../storage/volume/disk/logged-index.ts';
import { WriteAheadLog } from '../../../../storage/volume/disk/write-ahead-log.ts';

const [PAGE, SECTOR] = [4096, 512];
/** Each half has a header, and room for seven small commits. */
const LOG_BYTES = 16 * PAGE;
const END = '\xff'.repeat(9);

function newFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'eris-log-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

async function open(dir) {
  const hooks = { makeRoom: async () => false, failed: (error) => expect.unreachable(error.message) };
  const lmdb = await LmdbIndex.open(join(dir, 'index'), 2 ** 24, hooks);
  const index = new LoggedIndex(lmdb, hooks);
  onTestFinished(() => index.close());
  await index.openLog(join(dir, 'log'));
  const put = (key, value = key) => index.commit(new Map([[key, Buffer.from(value)]]));
  return { dir, index, lmdb, put, keys: () => [...index.range('', END)].map(([key]) => key) };
}

async function created() {
  const dir = newFolder();
  await WriteAheadLog.create(join(dir, 'log'), LOG_BYTES);
  return open(dir);
}

/** Opens what a crash would leave, after `harm` has had its way with the log. No write may be under way. */
function afterCrash(dir, harm = (_log: Buffer) => {}) {
  const copy = newFolder();
  cpSync(join(dir, 'index'), join(copy, 'index'));
  const log = readFileSync(join(dir, 'log'));
  harm(log);
  writeFileSync(join(copy, 'log'), log);
  return open(copy);
}

const flipIn = (text) => (log) => void (log[log.indexOf(text)] ^= 1);
const asHex = (rows) => [...rows].map(([key, value]) => [key, value?.toString('hex')]);

test('a commit is one append, and LMDB takes many in one transaction', async () => {
  const { index, lmdb, put } = await created();
  await index.flush();
  const [appends, commits] = [vi.spyOn(WriteAheadLog.prototype, 'append'), vi.spyOn(lmdb, 'commit')];
  onTestFinished(() => appends.mockRestore());
  for (const key of 'abcde') await put(key);
  expect([appends.mock.calls.length, commits.mock.calls.length]).toEqual([5, 0]);
  await index.flush();
  expect(commits).toHaveBeenCalledOnce();
  expect([...lmdb.range('a', END)]).toHaveLength(5);
});

test('it agrees with a sorted map through checkpoints, restarts, and commits too large for the log', async () => {
  const { dir, index: first } = await created();
  let index = first;
  const random = seededRandom(1);
  const pick = (items) => items[randomBelow(random, items.length)];
  const newKey = () => Array.from({ length: pick([1, 2]) }, () => pick(['\0', 'a', 'b', '\x80', '\xff'])).join('');
  const model = new Map();
  const between = (from, to) =>
    [...model].filter(([key]) => key >= from && key < to).sort(([a], [b]) => (a < b ? -1 : 1));
  for (let round = 0; round < 200; round++) {
    const sizes = round % 23 === 0 ? [LOG_BYTES] : [0, 1, 50, 3000];
    const changes = new Map([1, 2, 3].map(() => [newKey(), pick([undefined, random.bytes(pick(sizes))])]));
    await index.commit(changes);
    for (const [key, value] of changes) {
      if (value) model.set(key, value);
      else model.delete(key);
    }
    if (random.fraction() < 0.1) {
      await index.close();
      ({ index } = await open(dir));
    }
    const [from, to] = [newKey(), newKey()];
    expect(asHex(index.range(from, to))).toEqual(asHex(between(from, to)));
    expect(asHex(index.range('', END))).toEqual(asHex(between('', END)));
    expect(asHex([[from, index.get(from)]])).toEqual(asHex([[from, model.get(from)]]));
  }
});

test('while LMDB has no room, commits fill the log and are then refused, and none is lost', async () => {
  const { dir, index, lmdb, put, keys } = await created();
  await index.flush();
  const commits = vi.spyOn(lmdb, 'commit').mockRejectedValue(noRoom());
  const stored = 'abcdefghijklm'.split('');
  await put('a', 'replaced in the other half');
  for (const key of stored) await put(key);
  await expect(put('z')).rejects.toMatchObject({ code: 'ENOSPC' });
  await expect(index.flush()).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(keys()).toEqual(stored);
  const restarted = await afterCrash(dir);
  expect([restarted.keys(), String(restarted.index.get('a'))]).toEqual([stored, 'a']);
  commits.mockRestore();
  await put('z');
  expect(keys()).toEqual([...stored, 'z']);
});

test('entries of an earlier turn are not replayed over later rows', async () => {
  const { dir, index, put } = await created();
  for (const value of ['first', 'second']) await put('key', value);
  await index.flush();
  await put('key', 'third');
  await index.flush();
  await put('other');
  expect(String((await afterCrash(dir)).index.get('key'))).toBe('third');
});

/** A log whose last entry takes two pages, and the log as it was before that entry. */
async function withLastEntry() {
  const { dir, put } = await created();
  await put('kept');
  const before = readFileSync(join(dir, 'log'));
  await put('last', Buffer.alloc(PAGE, 1));
  const start = LOG_BYTES / 2 + 2 * PAGE;
  const sectors = Array.from({ length: (2 * PAGE) / SECTOR }, (_, index) => start + index * SECTOR);
  return { dir, before, sectors };
}

test('a last entry of which any sector was not written is dropped, and the next takes its place', async () => {
  const { dir, before, sectors } = await withLastEntry();
  for (const at of sectors) {
    const restarted = await afterCrash(dir, (log) => before.copy(log, at, at, at + SECTOR));
    await restarted.put('later');
    expect((await afterCrash(restarted.dir)).keys()).toEqual(['kept', 'later']);
  }
});

test('an entry that is torn over the remains of another is dropped too', async () => {
  const { dir, before, sectors } = await withLastEntry();
  const restarted = await afterCrash(dir, (log) => before.copy(log, sectors[0], sectors[0], sectors[1]));
  const remains = readFileSync(join(restarted.dir, 'log'));
  await restarted.put('next', Buffer.alloc(PAGE, 2));
  const again = await afterCrash(restarted.dir, (log) => remains.copy(log, sectors[3], sectors[3], sectors[4]));
  expect(again.keys()).toEqual(['kept']);
});

test('a last entry that has rotted anywhere does not pass for a torn one', async () => {
  const { dir, sectors } = await withLastEntry();
  const harms = sectors.flatMap((at, index) => [
    (log) => void (log[at + 2 * index] ^= 1),
    (log) => log.fill(0, at, at + SECTOR),
  ]);
  for (const harm of [...harms, (log) => log.fill(0, sectors[0], sectors[0] + 2 * PAGE)])
    await expect(afterCrash(dir, harm)).rejects.toThrow('An entry of its log is corrupt');
});

test('rot where no entry is does no harm', async () => {
  const { dir, sectors } = await withLastEntry();
  const end = sectors.at(-1) + SECTOR;
  const restarted = await afterCrash(dir, (log) => log.fill(0, end, end + SECTOR).fill(0, end + PAGE));
  expect(restarted.keys()).toEqual(['kept', 'last']);
});

test('a checkpoint that has no room for a large step goes on in small ones', async () => {
  const { index, lmdb } = await created();
  await index.commit(new Map(Array.from({ length: 20 }, (_, row) => [`row ${row}`, Buffer.alloc(1)])));
  const commit = lmdb.commit.bind(lmdb);
  vi.spyOn(lmdb, 'commit').mockImplementation((rows) => (rows.size > 5 ? Promise.reject(noRoom()) : commit(rows)));
  await index.flush();
  expect([...lmdb.range('a', END)]).toHaveLength(20);
});

test('a log that has lost acknowledged entries is refused', async () => {
  const { dir, index, put } = await created();
  for (const key of ['rotten', 'later']) await put(key);
  await expect(afterCrash(dir, flipIn('rotten'))).rejects.toThrow('An entry of its log is corrupt');
  await expect(afterCrash(dir, (log) => void (log[5] ^= 1))).rejects.toThrow('A header of its log is corrupt');
  await index.close();
  truncateSync(join(dir, 'log'), LOG_BYTES / 2);
  await expect(open(dir)).rejects.toThrow(/its log/i);
});

test('an index and a log from different times are refused', async () => {
  const { dir, index, put } = await created();
  await put('early');
  await index.flush();
  const [oldIndex, oldLog] = ['index', 'log'].map((name) => readFileSync(join(dir, name)));
  for (const key of ['missed', 'also missed']) {
    await put(key);
    await index.flush();
  }
  await put('late');
  await expect(afterCrash(dir, (log) => log.set(oldLog))).rejects.toThrow('from different times');
  await index.close();
  writeFileSync(join(dir, 'index'), oldIndex);
  await expect(open(dir)).rejects.toThrow('from different times');
});

test('a crash between a checkpoint and the clearing of its half loses nothing', async () => {
  const { dir, index, put } = await created();
  await index.flush();
  await put('kept');
  const clears = vi.spyOn(WriteAheadLog.prototype, 'clearSpare').mockRejectedValue(noRoom());
  onTestFinished(() => clears.mockRestore());
  await expect(index.flush()).rejects.toMatchObject({ code: 'ENOSPC' });
  await put('later');
  expect((await afterCrash(dir)).keys()).toEqual(['kept', 'later']);
});
