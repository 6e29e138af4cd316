// npm run bench -- listing: pages of an emptied bucket, and of a growing one, on three members. The records are written
// straight to the volumes while the members are stopped: making them through S3 would take far longer than the measurement.
import { hash } from 'node:crypto';
import { Command } from 'commander';
import { sleep, systemClock as clock } from '../base/clock.ts';
import { silentLog as log } from '../base/log.ts';
import { systemRandom as random } from '../base/random.ts';
import { MINUTE_MS } from '../base/units.ts';
import type { ClusterMap } from '../cluster/map.ts';
import { pack } from '../storage/s3/metadata/attributes.ts';
import { DEFAULT_TUNING } from '../storage/tuning.ts';
import { FolderDisk } from '../storage/volume/disk/folder-disk.ts';
import { groupOf, objectKey } from '../storage/volume/keys.ts';
import type { KeyedRecord } from '../storage/volume/record.ts';
import { slotsHeldBy } from '../storage/volume/slots.ts';
import { openVolume } from '../storage/volume/volume.ts';
import { send } from '../test/storage/s3/raw.ts';
import { startLocalCluster } from '../test/support/local-cluster.ts';
import { waitFor } from '../test/support/wait.ts';
import { cpuSeconds } from './processes.ts';
import { report } from './run-eris.ts';
import { median, rounded } from './statistics.ts';

const { counts, deleted } = new Command('npm run bench -- listing')
  .option('--deleted <count>', 'the keys that the emptied bucket held, or 0 to leave it out', Number, 100_000)
  .option('--counts <counts...>', 'the sizes of the growing bucket', ['50000', '500000'])
  .parse()
  .opts<{ counts: string[]; deleted: number }>();
const [PAGE, FOLDERS, BATCH, WARM_UP_PAGES, PAGES] = [1000, 2000, 10_000, 60, 60];
const CAPACITY_BYTES = 2 ** 34;
const TIMEOUT_MS = 30 * MINUTE_MS;
const attributes = pack({ md5: hash('md5', '', 'buffer') });

const folderName = (number: number): string => String(number).padStart(4, '0');
const nameOf = (index: number): string => `${folderName(index % FOLDERS)}/${hash('md5', String(index))}`;

const cluster = await startLocalCluster({
  spec: { members: { min: 3, max: 3 }, storage: { size: '16Gi' }, redundancy: { layout: 'replica-3' } },
});

async function writeToVolume(map: ClusterMap, dir: string, keyed: KeyedRecord[]): Promise<void> {
  const disk = await FolderDisk.open({ dir, capacityBytes: CAPACITY_BYTES, clock, log, onFailure: console.error });
  const { tables, records, identity } = await openVolume({ clock, random, log, disk }, DEFAULT_TUNING, map.clusterId);
  const slots = map.groups.map((_, group) => slotsHeldBy(map, group, identity.memberId)[0]!);
  for (let start = 0; start < keyed.length; start += BATCH) {
    await tables.update((txn) => {
      for (const [key, record] of keyed.slice(start, start + BATCH))
        records.commit(txn, slots[groupOf(key, map)]!, key, record);
    });
  }
  await tables.close();
  await disk.close();
}

/** Adds empty objects, or the tombstones that their deletion leaves. */
async function fill(bucket: string, from: number, to: number, kind: 'objects' | 'tombstones'): Promise<void> {
  const { members } = await cluster.settled(TIMEOUT_MS);
  await cluster.halt();
  const map = await cluster.map();
  const { id } = map.buckets.find(({ name }) => name === bucket)!;
  const names = Array.from({ length: to - from }, (_, offset) => nameOf(from + offset)).sort();
  const keyed = names.map((name): KeyedRecord => {
    const writeId = name.slice(-16);
    const value = kind === 'objects' ? { modifiedAt: 0, attributes, blobs: [[writeId, 0] as const] } : undefined;
    return [objectKey(id, name), { version: [map.epoch, 1, writeId], value }];
  });
  for (const { dir } of members) await writeToVolume(map, dir!, keyed);
  await cluster.launch();
  await cluster.settled(TIMEOUT_MS);
}

/** Lists `pages` times. Gives the median time, and the members' processor time for each page. */
async function timePages(
  pages: number,
  keys: number,
  path: (page: number) => string,
): Promise<{ ms: number; cpuMs: number }> {
  const pids = (await cluster.status()).members.map(({ pid }) => pid!);
  const times: number[] = [];
  const cpuBefore = cpuSeconds(pids);
  for (let page = 0; page < pages; page++) {
    const startedAt = performance.now();
    const { text } = await send(cluster, 'GET', path(page));
    times.push(performance.now() - startedAt);
    if (!text.includes(`<KeyCount>${keys}</KeyCount>`)) throw new Error(`Not ${keys} keys: ${text.slice(0, 400)}`);
  }
  return { ms: median(times), cpuMs: (1000 * (cpuSeconds(pids) - cpuBefore)) / pages };
}

async function measureEmptied(): Promise<void> {
  const listMs = async (bucket: string, pages: number): Promise<number> =>
    (await timePages(pages, 0, () => `/${bucket}?list-type=2`)).ms;
  await fill('emptied', 0, deleted, 'tombstones');
  const startedAt = performance.now();
  console.log(`     A page just after ${deleted} deletes: ${rounded(await listMs('emptied', 1))} ms`);
  const isPurged = async (): Promise<boolean> =>
    (await cluster.map()).groups.every(({ purgedAt, next, retired }) => purgedAt && !next && !retired?.length);
  await waitFor('every group to be purged', isPurged, TIMEOUT_MS);
  const asFast = async (): Promise<string | false> => {
    const [emptied, fresh] = [await listMs('emptied', 9), await listMs('growing', 9)];
    return emptied < 1.5 * fresh && `${rounded(emptied)} ms against ${rounded(fresh)}`;
  };
  const times = await waitFor('the emptied bucket to list like a new one', asFast, TIMEOUT_MS);
  const minutes = (performance.now() - startedAt) / MINUTE_MS;
  report(`Minutes until it lists like a new bucket, in ${times}`, rounded(minutes), 'under 5', minutes < 5);
}

/** After a fill, each member pulls its peers' new commits, which would count as the listing's time. */
async function waitUntilIdle(): Promise<void> {
  const pids = (await cluster.status()).members.map(({ pid }) => pid!);
  const isIdle = async (): Promise<boolean> => {
    const before = cpuSeconds(pids);
    await sleep(clock, 2000);
    return cpuSeconds(pids) - before < 0.2;
  };
  await waitFor('the members to be idle', isIdle, TIMEOUT_MS);
}

async function measurePages(what: string, delimiter: string): Promise<void> {
  const starts = delimiter ? FOLDERS - PAGE : FOLDERS / 2;
  const path = (page: number): string =>
    `/growing?delimiter=${delimiter}&list-type=2&start-after=${folderName((page * 37) % starts)}`;
  await timePages(WARM_UP_PAGES, PAGE, (page) => path(PAGES + page));
  const { ms, cpuMs } = await timePages(PAGES, PAGE, path);
  report(
    `${what}, ms of the members' CPU`,
    `${rounded(cpuMs)}, in a median of ${rounded(ms)} ms`,
    'under 30',
    cpuMs < 30,
  );
}

try {
  for (const bucket of ['emptied', 'growing']) await cluster.s3().makeBucket(bucket);
  if (deleted > 0) await measureEmptied();
  let stored = 0;
  for (const count of counts.map(Number)) {
    await fill('growing', stored, count, 'objects');
    stored = count;
    await waitUntilIdle();
    await measurePages(`${PAGE} keys of ${count}`, '');
    await measurePages(`${PAGE} common prefixes of ${count} keys`, '%2F');
  }
} finally {
  await cluster.stop();
}
