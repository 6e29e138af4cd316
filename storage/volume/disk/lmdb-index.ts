import { readdir, rename, rm, statfs } from 'node:fs/promises';
import { constants } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { open, type RootDatabase, type Transaction } from 'lmdb';
import { messageOf } from '../../../base/errors.ts';
import { ignore } from '../../../base/async.ts';
import type { ByteString, Index, IndexChanges } from '../../host.ts';
import { codeOf, noRoom, syncPath } from '../../../base/files.ts';

const MAX_KEY_BYTES = 1200;
const PAGE_BYTES = 4096;
/** Address space only. A map that has to grow leaves its earlier copies resident. */
const MAX_MAP_BYTES = 2 ** 37;
/** A file system may refuse writes a little before its last block. */
const FULL_BELOW_BYTES = 256 * 1024;

const COPY_SUFFIX = '.copy-';
/** The library's types allow options only for its synchronous put. */
const APPEND = { append: true } as never;

/** The library's types also lack the options of `getBinaryFast`. */
type Database = RootDatabase<Buffer, ByteString> & {
  getBinaryFast(key: ByteString, options: { transaction: Transaction }): Buffer | undefined;
};

interface TreeStats {
  treeBranchPageCount: number;
  treeLeafPageCount: number;
  overflowPages: number;
}

const latin1Keys = {
  writeKey(key: ByteString, target: Uint8Array, start: number): number {
    // LMDB starts again in a new buffer when it is told that this one is too short.
    if (start + key.length > target.length) throw new RangeError('The key does not fit.');
    for (let at = 0; at < key.length; at++) target[start + at] = key.charCodeAt(at);
    return start + key.length;
  },
  readKey: (source: Buffer, start: number, end: number): ByteString => source.toString('latin1', start, end),
};

function openDatabase(path: string, capacityBytes: number): Database {
  return open<Buffer, ByteString>({
    path,
    noSubdir: true,
    encoding: 'binary',
    keyEncoder: latin1Keys,
    pageSize: PAGE_BYTES,
    mapSize: Math.min(MAX_MAP_BYTES, 2 * PAGE_BYTES * Math.ceil(capacityBytes / PAGE_BYTES)),
    // Read-ahead would fill memory with pages that nobody asked for. The library's types lack this option.
    ...({ noReadAhead: true } as object),
    // By default a commit becomes visible, and resolves, before it is synced.
    overlappingSync: false,
    // Its own batches have a promise that nobody can catch when a commit fails.
    eventTurnBatching: false,
  });
}

async function removeCopies(path: string): Promise<void> {
  const copies = (await readdir(dirname(path))).filter((name) => name.startsWith(basename(path) + COPY_SUFFIX));
  for (const name of copies) await rm(join(dirname(path), name), { force: true });
}

/** A key that LMDB refused in mid-batch would leave the earlier changes to be applied. */
export function checkKeys(changes: IndexChanges): void {
  for (const key of changes.keys()) {
    if (key.length === 0 || key.length > MAX_KEY_BYTES) {
      throw new RangeError(`An index key has ${key.length} bytes, and must have from 1 to ${MAX_KEY_BYTES}.`);
    }
  }
}

export interface IndexHooks {
  /** A commit found no room. Resolves to whether some was made, so that it is worth another try. */
  makeRoom(): Promise<boolean>;
  /** A commit failed for another reason, and what is on the disk is no longer known. */
  failed(error: Error): void;
}

export class LmdbIndex implements Index {
  private broken?: Error;
  private committing: Promise<unknown> = Promise.resolve();
  private compactions = 0;
  /** Of those that this process has put. */
  private greatestKey = '';
  private snapshot?: { transaction: Transaction };

  private constructor(
    private db: Database,
    private readonly path: string,
    private readonly capacityBytes: number,
    private readonly hooks: IndexHooks,
  ) {}

  static async open(path: string, capacityBytes: number, hooks: IndexHooks): Promise<LmdbIndex> {
    const db = openDatabase(path, capacityBytes);
    // A process that was killed inside a commit may have left it in the page cache alone.
    await syncPath(path);
    await syncPath(dirname(path));
    await removeCopies(path);
    return new LmdbIndex(db, path, capacityBytes, hooks);
  }

  get(key: ByteString): Buffer | undefined {
    const shared = this.db.getBinaryFast(key, this.reading());
    if (!shared) return undefined;
    // LMDB reuses its buffer, and sets `length` on it to that of the value.
    const value = Buffer.allocUnsafe(shared.length);
    value.set(new Uint8Array(shared.buffer, shared.byteOffset, shared.length));
    return value;
  }

  *range(from: ByteString, to: ByteString): Iterable<readonly [ByteString, Buffer]> {
    if (from >= to) return;
    const { transaction } = this.reading();
    for (const { key, value } of this.db.getRange({ start: from || '\0', end: to, transaction })) yield [key, value];
  }

  /** Kept until the next commit. LMDB's own would be renewed, and would set a timer, in each turn of the event loop. */
  private reading(): { transaction: Transaction } {
    return (this.snapshot ??= { transaction: this.db.useReadTransaction() });
  }

  private dropSnapshot(): void {
    this.snapshot?.transaction.done();
    this.snapshot = undefined;
    this.db.resetReadTxn();
  }

  /** The keys must have passed `checkKeys`. */
  commit(changes: IndexChanges): Promise<void> {
    return this.inTurn(() => this.applyOrMakeRoom(changes));
  }

  /** LMDB never shrinks its file, so this swaps it for a copy without the free pages. Reads go on, and commits wait. */
  compact(): Promise<void> {
    return this.inTurn(async () => {
      if (this.broken) throw this.broken;
      const copy = `${this.path}${COPY_SUFFIX}${this.compactions++}`;
      try {
        await this.db.backup(copy, true);
        await syncPath(copy);
        await this.swapFor(copy);
      } finally {
        await removeCopies(this.path);
      }
    });
  }

  private async swapFor(copy: string): Promise<void> {
    let unused = openDatabase(copy, this.capacityBytes);
    try {
      await rename(copy, this.path);
      this.dropSnapshot();
      [this.db, unused] = [unused, this.db];
      // A commit to the new file would be lost if a power cut brought the old one back.
      await syncPath(dirname(this.path)).catch((error: unknown) => this.fail(error));
    } finally {
      await unused.close();
    }
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.committing.then(work);
    this.committing = done.catch(ignore);
    return done;
  }

  private fail(cause: unknown): never {
    this.broken = new Error(`The index could not be written: ${messageOf(cause)}`, { cause });
    this.hooks.failed(this.broken);
    throw this.broken;
  }

  private async applyOrMakeRoom(changes: IndexChanges): Promise<void> {
    try {
      await this.apply(changes);
    } catch (error) {
      if (codeOf(error) !== 'ENOSPC' || !(await this.hooks.makeRoom())) throw error;
      await this.apply(changes);
    }
  }

  private async apply(changes: IndexChanges): Promise<void> {
    if (this.broken) throw this.broken;
    try {
      await this.db.batch(() => {
        for (const [key, value] of changes) {
          if (value) this.put(key, value);
          else void this.db.remove(key);
        }
      });
    } catch (error) {
      const cause = await ((error as { commitError?: Promise<never> }).commitError?.catch((why: unknown) => why) ??
        error);
      if ((await this.meansNoRoom(codeOf(cause))) && this.isUsable()) throw noRoom(cause);
      this.fail(cause);
    } finally {
      this.dropSnapshot();
    }
  }

  /** Only an append leaves the page before it full. LMDB drops one whose key is not the last, so a plain put follows. */
  private put(key: ByteString, value: Buffer): void {
    if (key > this.greatestKey) {
      this.greatestKey = key;
      // It has a promise of its own, which fails when the batch's does.
      this.db.put(key, value, APPEND).catch(ignore);
    }
    void this.db.put(key, value);
  }

  /** A write that fills the disk half-way through is cut short, and LMDB reports that as an I/O error. */
  private async meansNoRoom(code: unknown): Promise<boolean> {
    const { EDQUOT, EIO, ENOSPC } = constants.errno;
    if (code !== EIO) return code === ENOSPC || code === EDQUOT;
    const system = await statfs(dirname(this.path)).catch(() => undefined);
    return system !== undefined && system.bavail * system.bsize < FULL_BELOW_BYTES;
  }

  /** LMDB gives up for good after a failed write of its root page, and then would leave a commit waiting for ever. */
  private isUsable(): boolean {
    try {
      this.dropSnapshot();
      this.db.getBinaryFast('\0');
      return true;
    } catch {
      return false;
    }
  }

  /** The pages that hold rows, and those within the file that later commits can take. */
  measure(): { usedBytes: number; reusableBytes: number } {
    const stats = this.db.getStats() as TreeStats & { free: TreeStats; lastPageNumber: number };
    const pagesOf = (tree: TreeStats): number => tree.treeBranchPageCount + tree.treeLeafPageCount + tree.overflowPages;
    const used = pagesOf(stats) + pagesOf(stats.free);
    return { usedBytes: used * PAGE_BYTES, reusableBytes: Math.max(0, stats.lastPageNumber - 1 - used) * PAGE_BYTES };
  }

  async close(): Promise<void> {
    await this.inTurn(async () => {
      this.broken ??= new Error('The index is closed.');
    });
    this.dropSnapshot();
    await this.db.close();
  }
}
