import { randomBytes } from 'node:crypto';
import { statfsSync } from 'node:fs';
import { mkdir, readFile, rm, stat, statfs, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { sleep, type Clock } from '../../../base/clock.ts';
import { InputError, messageOf } from '../../../base/errors.ts';
import type { Log } from '../../../base/log.ts';
import { HOUR_MS } from '../../../base/units.ts';
import type { Disk } from '../../host.ts';
import { replaceFile, syncPath, unless } from '../../../base/files.ts';
import { networkFileSystemOf } from './file-system.ts';
import { checkFormat, markFormat, VOLUME_FILES, VOLUME_FORMAT } from './format.ts';
import { FragmentFiles } from './fragment-files.ts';
import { LmdbIndex, type IndexHooks } from './lmdb-index.ts';
import { lockFile } from './lock.ts';
import { LoggedIndex } from './logged-index.ts';
import { WriteAheadLog } from './write-ahead-log.ts';

/** A delete needs new index pages before it frees any. This file is given up for them when the file system fills. */
const RESERVE_BYTES = 1024 * 1024;
/** LMDB's pages can be as little as a third full, so the rows in the log may take this many times their size there. */
const RESERVE_PER_LOG_BYTE = 3;
const RESERVE_CHECK_MS = 10_000;
const MAX_LOG_BYTES = 8 * 1024 * 1024;
const MAX_LOG_SHARE = 1 / 128;
/** Deleted rows give their room back only at a checkpoint. */
const CHECKPOINT_EVERY_MS = 2000;
/** The index is compacted once this share of the volume is its free pages, and they far outnumber those in use. */
const COMPACT_AT_SHARE = 0.1;
const COMPACT_AT_RATIO = 4;
const MEASURE_EVERY_MS = 100;
const SIZE_CHECK_MS = 2000;
/** A volume with many files opens before they are all counted. */
const COUNT_WAIT_MS = 500;
const RECOUNT_EVERY_MS = 6 * HOUR_MS;

export interface FolderDiskOptions {
  dir: string;
  capacityBytes: number;
  /** Holds a larger capacity, or nothing. It is read again while the disk is open. */
  sizeFile?: string;
  clock: Clock;
  log: Log;
  /** The index can no longer be written, and only a restart finds out what it holds. */
  onFailure: (error: Error) => void;
}

interface Measurement {
  at: number;
  fileBytes: number;
  indexBytes: number;
  systemBytes: number;
  systemFreeBytes: number;
}

/** Random bytes take their room on a file system that compresses, too. */
function* noise(bytes: number): Iterable<Buffer> {
  for (let left = bytes; left > 0; left -= RESERVE_BYTES) yield randomBytes(Math.min(left, RESERVE_BYTES));
}

async function makeFolderDurably(dir: string): Promise<void> {
  const first = await mkdir(dir, { recursive: true });
  if (!first) return;
  for (let made = dir; made.length >= first.length; made = dirname(made)) await syncPath(dirname(made));
}

/** Refuses a new volume on a network file system. One that is already there opens, so that its data can be moved off. */
async function checkFileSystem(dir: string, log: Log): Promise<string | undefined> {
  const type = await networkFileSystemOf(dir);
  if (!type) return undefined;
  const problem = `The volume is on a network file system (${type}), where its index is unsafe.`;
  if (!(await stat(join(dir, VOLUME_FILES.index)).catch(unless('ENOENT')))) {
    throw new InputError(`${problem} Use a local disk or a block volume for ${dir}.`);
  }
  log.warn({ dir }, `${problem} Replace this member with one on a local disk or a block volume.`);
  return type;
}

async function openIndex({ dir, capacityBytes, onFailure }: FolderDiskOptions, format: number): Promise<LoggedIndex> {
  const path = join(dir, VOLUME_FILES.index);
  const hooks: IndexHooks = {
    makeRoom: async () => (await unlink(join(dir, VOLUME_FILES.reserve)).then(() => true, unless('ENOENT'))) ?? false,
    failed: onFailure,
  };
  let index: LoggedIndex | undefined;
  try {
    // A new one would take the rows in the log for the whole index.
    if (format > 1 && !(await stat(path).catch(unless('ENOENT'))))
      throw new Error('It is gone. Restore the whole volume or replace it.');
    index = new LoggedIndex(await LmdbIndex.open(path, capacityBytes, hooks), hooks);
    if (format > 1) await index.openLog(join(dir, VOLUME_FILES.log));
    return index;
  } catch (error) {
    await index?.close();
    throw new Error(`The index ${path} cannot be opened: ${messageOf(error)}`, { cause: error });
  }
}

/** A member's real disk: one folder with an LMDB index and fragment files. */
export class FolderDisk implements Disk {
  readonly files: FragmentFiles;
  private readonly closing = new AbortController();
  private maintenance: Promise<unknown> = Promise.resolve();
  private upgrading: Promise<void> | undefined;
  private measured?: Measurement;
  private statedBytes = 0;

  private constructor(
    private readonly options: FolderDiskOptions,
    private readonly unlock: () => void,
    readonly index: LoggedIndex,
    readonly networkFileSystem: string | undefined,
  ) {
    const hasRoom = (bytes: number): boolean => bytes <= this.space().freeBytes;
    this.files = new FragmentFiles(join(options.dir, VOLUME_FILES.fragments), options.clock, hasRoom);
  }

  static async open(options: FolderDiskOptions): Promise<FolderDisk> {
    const dir = resolve(options.dir);
    await makeFolderDurably(dir);
    const networkFileSystem = await checkFileSystem(dir, options.log);
    const unlock = lockFile(join(dir, VOLUME_FILES.lock));
    if (!unlock) throw new InputError(`The volume ${dir} is in use by another process.`);
    try {
      const index = await openIndex({ ...options, dir }, await checkFormat(dir));
      const disk = new FolderDisk({ ...options, dir }, unlock, index, networkFileSystem);
      await disk.startMaintenance();
      return disk;
    } catch (error) {
      unlock();
      throw error;
    }
  }

  space(): { capacityBytes: number; freeBytes: number } {
    const { fileBytes, indexBytes, systemBytes, systemFreeBytes } = this.measurement();
    const capacityBytes = Math.min(Math.max(this.options.capacityBytes, this.statedBytes), systemBytes);
    const withinCapacity = capacityBytes - indexBytes - this.files.usedBytes;
    const withinSystem = systemFreeBytes - (this.files.usedBytes - fileBytes);
    return { capacityBytes, freeBytes: Math.max(0, Math.min(withinCapacity, withinSystem)) };
  }

  async upgradeFormat(): Promise<void> {
    if (this.index.logBytes > 0 || this.closing.signal.aborted) return;
    await (this.upgrading ??= this.addLog().finally(() => (this.upgrading = undefined)));
  }

  async close(): Promise<void> {
    if (this.closing.signal.aborted) return;
    this.closing.abort();
    await this.files.close();
    await Promise.allSettled([this.maintenance, this.upgrading]);
    await this.index.flush().catch((error: unknown) => this.warn(error));
    await this.index.close();
    this.unlock();
  }

  /** The marker changes once the log exists, and before anything is in it. So a crash at any step leaves a whole volume. */
  private async addLog(): Promise<void> {
    const { dir } = this.options;
    const { capacityBytes, freeBytes } = this.space();
    const bytes = Math.min(MAX_LOG_BYTES, capacityBytes * MAX_LOG_SHARE);
    // A full volume works without a log, and is asked again.
    if (freeBytes < 4 * bytes) return;
    const path = join(dir, VOLUME_FILES.log);
    await WriteAheadLog.create(path, bytes).finally(() => rm(`${path}.new`, { force: true }));
    await markFormat(dir, VOLUME_FORMAT);
    await this.index.openLog(path);
  }

  private warn(error: unknown): void {
    this.options.log.warn({ error: messageOf(error) }, 'Maintenance of the volume failed');
  }

  private measurement(): Measurement {
    const at = this.options.clock.elapsed();
    if (this.measured && at - this.measured.at < MEASURE_EVERY_MS) return this.measured;
    const { bsize, blocks, bavail } = statfsSync(this.options.dir);
    const { usedBytes, reusableBytes } = this.index.measure();
    return (this.measured = {
      at,
      fileBytes: this.files.usedBytes,
      indexBytes: usedBytes,
      systemBytes: blocks * bsize,
      systemFreeBytes: bavail * bsize + reusableBytes,
    });
  }

  private async startMaintenance(): Promise<void> {
    const { clock } = this.options;
    const { signal } = this.closing;
    const repeat = async (everyMs: number, first: Promise<void>, task: () => Promise<void>): Promise<void> => {
      for (let done = first; ; done = task()) {
        await done.catch((error: unknown) => this.warn(error));
        await sleep(clock, everyMs, signal);
        if (signal.aborted) return;
      }
    };
    const recount = (): Promise<void> => this.files.recount().finally(() => (this.measured = undefined));
    const [counted, reserved, sized] = [recount(), this.keepReserve(), this.readSize()];
    this.maintenance = Promise.all([
      repeat(SIZE_CHECK_MS, sized, () => this.readSize()),
      repeat(RECOUNT_EVERY_MS, counted, recount),
      repeat(CHECKPOINT_EVERY_MS, Promise.resolve(), () => this.index.flush()),
      repeat(RESERVE_CHECK_MS, reserved, () => this.compactIfDue().then(() => this.keepReserve())),
    ]);
    await Promise.allSettled([reserved, sized, Promise.race([counted, sleep(clock, COUNT_WAIT_MS, signal)])]);
  }

  private async readSize(): Promise<void> {
    const { sizeFile } = this.options;
    if (!sizeFile) return;
    const bytes = Number(await readFile(sizeFile, 'utf8'));
    if (!Number.isFinite(bytes)) throw new Error(`${sizeFile} must hold a number of bytes.`);
    this.statedBytes = bytes;
  }

  /** Fragment files cannot use the index's free pages, which matters once the file system has fewer than it does. */
  private async compactIfDue(): Promise<void> {
    const { usedBytes, reusableBytes } = this.index.measure();
    if (reusableBytes < Math.max(COMPACT_AT_SHARE * this.space().capacityBytes, COMPACT_AT_RATIO * usedBytes)) return;
    const { bsize, bavail } = await statfs(this.options.dir);
    if (bavail * bsize > reusableBytes || bavail * bsize < usedBytes + RESERVE_BYTES) return;
    await this.index.compact();
    this.measured = undefined;
  }

  private async keepReserve(): Promise<void> {
    const path = join(this.options.dir, VOLUME_FILES.reserve);
    // Before any delete, LMDB must take in what the log holds.
    const bytes = RESERVE_BYTES + RESERVE_PER_LOG_BYTE * this.index.logBytes;
    if ((await stat(path).catch(unless('ENOENT')))?.size === bytes) return;
    const { bsize, bavail } = await statfs(this.options.dir);
    if (bavail * bsize < 2 * bytes) return;
    await replaceFile(path, noise(bytes)).finally(() => rm(`${path}.new`, { force: true }));
  }
}
