// The room that small objects take, measured on one slot of each group and multiplied by the slots.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock as clock } from '../../../base/clock.ts';
import { silentLog as log } from '../../../base/log.ts';
import { seededRandom, shuffled } from '../../../base/random.ts';
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { DEFAULT_BLOCK_SIZE } from '../../../cluster/map.ts';
import { DEFAULT_TUNING } from '../../../storage/tuning.ts';
import { FolderDisk } from '../../../storage/volume/disk/folder-disk.ts';
import { lastCommit } from '../../../storage/volume/facts.ts';
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { newWriteId } from '../../../storage/volume/record.ts';
import { dataSlots } from '../../../storage/volume/slots.ts';
import { Stripes } from '../../../storage/volume/stripes.ts';
import { openVolume } from '../../../storage/volume/volume.ts';

const OBJECTS = 4000;
const SIZE = 4096;
const GROUPS = 256;

test.each([
  ['rs-4+2', 3],
  ['rs-15+4', 3.25],
])('at %s, the pages that hold objects of 4 KiB take under %f times their size', async (layout, times) => {
  const dir = mkdtempSync(join(tmpdir(), 'eris-footprint-'));
  const disk = await FolderDisk.open({ dir, capacityBytes: 2 ** 30, clock, log, onFailure: expect.unreachable });
  onTestFinished(() => disk.close().then(() => rmSync(dir, { recursive: true })));
  await disk.upgradeFormat();
  const random = seededRandom(1);
  const { tables, fragments, records, maps } = await openVolume(
    { clock, random, log, disk },
    DEFAULT_TUNING,
    'cluster',
  );
  const placement = { generation: 1, layout, members: parseLayout(layout).slots.map((_, slot) => String(slot)) };
  const map = (maps.map = { epoch: 1, blockSize: DEFAULT_BLOCK_SIZE, groups: Array(GROUPS) });

  const store = (txn, number) => {
    const [key, id] = [objectKey(1, `object-${number}`), newWriteId(random)];
    const [slot] = dataSlots(map, groupOf(key, map), placement);
    const length = new Stripes(SIZE, slot.width, slot.blockSize).fragmentLength;
    const fragment = { row: slot.rows[0].name, length, bytes: { inline: Buffer.alloc(length) } };
    fragments.add(txn, { ...slot, owner: id }, id, fragment);
    const value = { modifiedAt: clock.now(), attributes: [1, random.bytes(16)], blobs: [[id, SIZE]] };
    records.commit(txn, slot, key, { version: [1, 1, id], value });
  };
  const numbers = shuffled(random, Array(OBJECTS).keys());
  while (numbers.length > 0) {
    await tables.update((txn) => numbers.splice(0, 500).forEach((number) => store(txn, number)));
    await disk.index.flush();
  }
  // As within seconds of the peers' pulls.
  await records.trimLog(lastCommit(tables), 500);
  await disk.index.flush();
  const bytesEach = (placement.members.length * disk.index.measure().usedBytes) / OBJECTS;
  expect(bytesEach / SIZE).toBeGreaterThan(1);
  expect(bytesEach / SIZE).toBeLessThan(times);
});
