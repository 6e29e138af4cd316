import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../../base/clock.ts';
import { silentLog } from '../../../../base/log.ts';
import { randomBelow, seededRandom } from '../../../../base/random.ts';
import { FolderDisk } from '../../../../storage/volume/disk/folder-disk.ts';
import { waitFor } from '../../../support/wait.ts';

const MIB = 1024 * 1024;

function newFolder() {
  const dir = mkdtempSync(join(tmpdir(), 'eris-disk-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return dir;
}

async function openDisk(dir = newFolder(), capacityBytes = 16 * MIB, sizeFile?) {
  const onFailure = (error) => expect.unreachable(error.message);
  const disk = await FolderDisk.open({ dir, capacityBytes, sizeFile, clock: systemClock, log: silentLog, onFailure });
  onTestFinished(() => disk.close());
  return disk;
}

async function writeFragment({ files }, name, bytes) {
  const writer = await files.create(name);
  try {
    await writer.write(0, [bytes]);
    await writer.sync();
  } finally {
    await writer.close();
  }
}

const usedOf = (disk) => disk.space().capacityBytes - disk.space().freeBytes;
const asHex = (rows) => [...rows].map(([key, value]) => [key, value?.toString('hex')]);

test('takes the larger size that a file states, while it runs and when it opens', async () => {
  const sizeFile = join(newFolder(), 'bytes');
  writeFileSync(sizeFile, '');
  const disk = await openDisk(newFolder(), 16 * MIB, sizeFile);
  expect(disk.space().capacityBytes).toBe(16 * MIB);
  writeFileSync(sizeFile, String(64 * MIB));
  expect((await openDisk(newFolder(), 16 * MIB, sizeFile)).space().capacityBytes).toBe(64 * MIB);
  await waitFor('the new size', () => disk.space().capacityBytes === 64 * MIB);
  await writeFragment(disk, 'ab-1', Buffer.alloc(20 * MIB));
});

describe('the index', () => {
  test('gives its free pages back when compacted, and keeps the commits before, during and after', async () => {
    const dir = newFolder();
    const disk = await openDisk(dir);
    const put = (key) => disk.index.commit(new Map([[key, Buffer.from(key)]]));
    const bulk = (value) => new Map(Array.from({ length: 500 }, (_, index) => [`bulk ${index}`, value]));
    for (const round of [1, 2]) {
      await disk.index.commit(bulk(Buffer.alloc(8000)));
      await disk.index.commit(bulk(undefined));
      expect(statSync(join(dir, 'index.mdb')).size).toBeGreaterThan(3 * MIB);
      await Promise.all([put(`${round} before`), disk.index.compact(), put(`${round} during`)]);
      expect(statSync(join(dir, 'index.mdb')).size).toBeLessThan(MIB / 10);
    }
    await put('after');
    await disk.close();
    const keys = [...(await openDisk(dir)).index.range('0', 'z')].map(([key]) => key);
    expect(keys).toEqual(['1 before', '1 during', '2 before', '2 during', 'after']);
    expect(readdirSync(dir).filter((name) => name.includes('copy'))).toEqual([]);
  });

  test('agrees with a sorted map right after each commit, and after reopening', async () => {
    const dir = newFolder();
    const disk = await openDisk(dir);
    const random = seededRandom(1);
    const pick = (items) => items[randomBelow(random, items.length)];
    const newKey = () =>
      Array.from({ length: pick([1, 2, 3]) }, () => pick(['\0', '\x01', 'a', '\x80', '\xff']))
        .join('')
        .padEnd(pick([0, 0, 9, 1200]), pick(['\0', '\xff']));
    const model = new Map();
    const between = (from, to) =>
      [...model].filter(([key]) => key >= from && key < to).sort(([a], [b]) => (a < b ? -1 : 1));
    for (let round = 0; round < 60; round++) {
      const changes = new Map();
      while (changes.size < 8) changes.set(newKey(), pick([undefined, random.bytes(pick([0, 1, 50, 5000, 70_000]))]));
      for (const key of changes.keys()) expect(disk.index.get(key)?.length).toBe(model.get(key)?.length);
      await disk.index.commit(changes);
      for (const [key, value] of changes) {
        if (value) model.set(key, value);
        else model.delete(key);
      }
      expect(asHex([...changes.keys()].map((key) => [key, disk.index.get(key)]))).toEqual(asHex(changes));
      const [from, to] = [newKey(), newKey()];
      expect(asHex(disk.index.range(from, to))).toEqual(asHex(between(from, to)));
    }
    await disk.close();
    const end = '\xff'.repeat(1201);
    expect(asHex((await openDisk(dir)).index.range('', end))).toEqual(asHex(between('', end)));
  });

  test('applies nothing of a commit that has a bad key', async () => {
    const { index } = await openDisk();
    const changes = new Map(['good', 'k'.repeat(3000)].map((key) => [key, Buffer.from('x')]));
    await expect(index.commit(changes)).rejects.toThrow('from 1 to 1200');
    await index.commit(new Map([['other', Buffer.from('x')]]));
    expect(index.get('good')).toBeUndefined();
  });

  test('shows a large commit all at once', async () => {
    const { index } = await openDisk();
    const counts = new Set();
    let done = false;
    const changes = new Map(Array.from({ length: 5000 }, (_, at) => [`k${at}`, Buffer.from('x')]));
    void index.commit(changes).then(() => (done = true));
    while (!done) {
      counts.add([...index.range('k', 'l')].length);
      await new Promise(setImmediate);
    }
    counts.delete(0);
    expect([...counts.add([...index.range('k', 'l')].length)]).toEqual([5000]);
  });

  test('counts the pages of deleted rows as free', async () => {
    const disk = await openDisk();
    const keys = Array.from({ length: 500 }, (_, at) => `k${at}`);
    await disk.index.commit(new Map(keys.map((key) => [key, Buffer.alloc(8000)])));
    await waitFor('the rows to count', () => usedOf(disk) > 4_000_000);
    await disk.index.commit(new Map(keys.map((key) => [key, undefined])));
    expect(await waitFor('the room to come back', () => usedOf(disk) < 100_000)).toBe(true);
  });
});

describe('fragment files', () => {
  test('are written in any order, read in ranges, listed and removed', async () => {
    const { files } = await openDisk();
    expect(await files.read('ab-1', 0, 1)).toBeUndefined();
    const writer = await files.create('ab-1');
    await Promise.all([writer.write(3, [Buffer.from('de'), Buffer.from('f')]), writer.write(0, [Buffer.from('abc')])]);
    await writer.sync();
    await writer.close();
    await expect(writer.write(0, [Buffer.from('late')])).rejects.toThrow('closed');
    expect(String(await files.read('ab-1', 1, 3))).toBe('bcd');
    expect(String(await files.read('ab-1', 4, 100))).toBe('ef');
    expect(String(await files.read('ab-1', 9, 1))).toBe('');

    await writeFragment({ files }, 'ab-1', Buffer.from('new'));
    expect(String(await files.read('ab-1', 0, 100))).toBe('new');
    await writeFragment({ files }, 'cd-2', Buffer.from('x'));
    await Promise.all([files.remove('ab-1'), files.remove('ab-1'), files.remove('ef-3')]);
    expect(await files.read('ab-1', 0, 1)).toBeUndefined();
    const names = [];
    for await (const name of files.list()) names.push(name);
    expect(names).toEqual(['cd-2']);
    await expect(files.read('../format.json', 0, 1)).rejects.toThrow('not the name of a fragment');
  });

  test('give the right bytes when more are read at once than descriptors are kept', async () => {
    const disk = await openDisk();
    const names = Array.from({ length: 150 }, (_, at) => `a${at % 4}-${at}`);
    await Promise.all(names.map((name) => writeFragment(disk, name, Buffer.from(name))));
    const read = await Promise.all([...names, ...names].map((name) => disk.files.read(name, 0, 20)));
    expect(read.map(String)).toEqual([...names, ...names]);
  });

  test('that were deleted from outside are noticed, and can be written again', async () => {
    const dir = newFolder();
    const disk = await openDisk(dir);
    await writeFragment(disk, 'ab-1', Buffer.from('x'));
    await disk.files.read('ab-1', 0, 1);
    rmSync(join(dir, 'fragments'), { recursive: true });
    await waitFor('the loss to show', async () => (await disk.files.read('ab-1', 0, 1)) === undefined);
    await writeFragment(disk, 'ab-2', Buffer.from('y'));
    expect(String(await disk.files.read('ab-2', 0, 1))).toBe('y');
  });

  test('stay within the capacity, also after reopening, while the index goes on', async () => {
    const dir = newFolder();
    const first = await openDisk(dir, 4 * MIB);
    await writeFragment(first, 'aa-1', Buffer.alloc(3 * MIB));
    await first.close();
    const disk = await openDisk(dir, 4 * MIB);
    await waitFor('the files to be counted', () => usedOf(disk) >= 3 * MIB);
    await expect(writeFragment(disk, 'bb-2', Buffer.alloc(2 * MIB))).rejects.toMatchObject({ code: 'ENOSPC' });
    await disk.index.commit(new Map([['tombstone', Buffer.from('x')]]));
    await disk.files.remove('aa-1');
    await writeFragment(disk, 'bb-2', Buffer.alloc(2 * MIB));
    expect(disk.files.usedBytes).toBe(2 * MIB);
  });
});

describe('the volume', () => {
  test('is no larger than its file system', async () => {
    expect((await openDisk(newFolder(), 1e30)).space().capacityBytes).toBeLessThan(1e18);
  });

  test('opens once at a time', async () => {
    const dir = newFolder();
    const disk = await openDisk(dir);
    await expect(openDisk(dir)).rejects.toThrow('in use by another process');
    await disk.close();
    await openDisk(dir);
  });

  test('leaves lost+found alone, and makes a missing folder', async () => {
    const dir = newFolder();
    mkdirSync(join(dir, 'lost+found'));
    await openDisk(dir);
    await openDisk(join(dir, 'a/b'));
    expect(existsSync(join(dir, 'lost+found'))).toBe(true);
  });

  test.each([
    ['{"format":3}', 'has format 3, and this version of ERIS reads up to 2'],
    ['{"form', 'is damaged'],
  ])('with the marker %s is refused and not formatted', async (marker, reason) => {
    const dir = newFolder();
    writeFileSync(join(dir, 'format.json'), marker);
    await expect(openDisk(dir)).rejects.toThrow(reason);
    expect(readFileSync(join(dir, 'format.json'), 'utf8')).toBe(marker);
    expect(readdirSync(dir)).not.toContain('index.mdb');
  });

  test('keeps format 1 until it is upgraded, and is then refused without its log or its index', async () => {
    const dir = newFolder();
    const marker = () => JSON.parse(readFileSync(join(dir, 'format.json'), 'utf8')).format;
    const disk = await openDisk(dir);
    await disk.index.commit(new Map([['before', Buffer.from('x')]]));
    expect([marker(), existsSync(join(dir, 'index.log'))]).toEqual([1, false]);
    await Promise.all([disk.upgradeFormat(), disk.upgradeFormat()]);
    await disk.index.commit(new Map([['later', Buffer.from('x')]]));
    await disk.close();
    const reopened = await openDisk(dir);
    expect([marker(), ...[...reopened.index.range('a', 'z')].map(([key]) => key)]).toEqual([2, 'before', 'later']);
    await reopened.close();
    rmSync(join(dir, 'index.log'));
    await expect(openDisk(dir)).rejects.toThrow(/cannot be opened: .*index\.log/);
    rmSync(join(dir, 'index.mdb'));
    await expect(openDisk(dir)).rejects.toThrow('It is gone');
  });

  test('whose index is overwritten is refused', async () => {
    const dir = newFolder();
    await (await openDisk(dir)).close();
    writeFileSync(join(dir, 'index.mdb'), Buffer.alloc(20_000, 7));
    await expect(openDisk(dir)).rejects.toThrow('index.mdb cannot be opened');
  });

  test('with data but no marker is refused', async () => {
    const dir = newFolder();
    await (await openDisk(dir)).close();
    rmSync(join(dir, 'format.json'));
    await expect(openDisk(dir)).rejects.toThrow('holds data but no format.json');
  });
});

test('rows whose keys rise fill their pages, and a lower key after a restart is stored all the same', async () => {
  const dir = newFolder();
  const row = Buffer.alloc(1040, 1);
  const first = await openDisk(dir);
  const keys = Array.from({ length: 900 }, (_, index) => `z${1000 + index}`);
  for (let at = 0; at < keys.length; at += 100)
    await first.index.commit(new Map(keys.slice(at, at + 100).map((key) => [key, row])));
  // Three fit in a page, and a split would leave two.
  expect(first.index.measure().usedBytes / 4096).toBeLessThan(310);
  await first.close();
  const { index } = await openDisk(dir);
  await index.commit(new Map(['a', 'z1000'].map((key) => [key, Buffer.from(key)])));
  expect(['a', 'z1000', 'z1899'].map((key) => index.get(key))).toEqual([Buffer.from('a'), Buffer.from('z1000'), row]);
});

test('the reserve has room for the checkpoint of a log full of rows that fit pages badly', async () => {
  const size = 2040;
  const dir = newFolder();
  const first = await openDisk(dir, 256 * MIB);
  await first.upgradeFormat();
  await first.close();
  const { index } = await openDisk(dir, 256 * MIB);
  const sizeOf = (name) => statSync(join(dir, name)).size;
  const before = sizeOf('index.mdb');
  const random = seededRandom(1);
  const row = () => [random.bytes(20).toString('hex'), Buffer.alloc(size + 5)];
  for (let half = 0; half < 2; half++)
    await index.commit(new Map(Array.from({ length: (0.47 * index.logBytes) / (51 + size) }, row)));
  await index.flush();
  expect(sizeOf('index.mdb') - before).toBeGreaterThan(index.logBytes + MIB);
  expect(sizeOf('index.mdb') - before).toBeLessThan(sizeOf('reserve'));
});
