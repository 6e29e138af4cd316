// A commit to LMDB copies every page on the way to each row, and syncs twice. So a commit is one append to a log, and
// LMDB takes many at a time, in a checkpoint.
import { ignore } from '../../../base/async.ts';
import { messageOf } from '../../../base/errors.ts';
import { codeOf } from '../../../base/files.ts';
import type { ByteString, Index, IndexChanges } from '../../host.ts';
import { checkKeys, type IndexHooks, type LmdbIndex } from './lmdb-index.ts';
import { PendingRows } from './pending-rows.ts';
import { WriteAheadLog } from './write-ahead-log.ts';

/** Bounds the free pages that one step of a checkpoint needs, and how long it holds up the event loop. */
const ROWS_PER_STEP = 256;
/** The row in which a checkpoint notes the turn that it has applied. No table has this tag, and ranges leave it out. */
const TURN_KEY = '\0turn';

function* withoutTurn<Row extends readonly [ByteString, Buffer]>(rows: Iterable<Row>): Iterable<Row> {
  for (const row of rows) if (row[0] !== TURN_KEY) yield row;
}

export class LoggedIndex implements Index {
  private log: WriteAheadLog | undefined;
  private readonly pending = new PendingRows();
  private turns: Promise<unknown> = Promise.resolve();
  private checkpointing: Promise<void> | undefined;
  private broken: Error | undefined;

  constructor(
    private readonly lmdb: LmdbIndex,
    private readonly hooks: IndexHooks,
  ) {}

  /** 0 while it has no log, and commits go straight to LMDB. */
  get logBytes(): number {
    return this.log?.bytes ?? 0;
  }

  /** Replays the log into memory, which needs no room on the volume. */
  openLog(path: string): Promise<void> {
    return this.inTurn(async () => {
      const { log, entries } = await WriteAheadLog.open(path);
      if (!this.fits(log)) {
        await log.close();
        throw new Error('It and its log are from different times. Restore the whole volume or replace it.');
      }
      for (const changes of entries) this.pending.add(changes);
      this.log = log;
    });
  }

  get(key: ByteString): Buffer | undefined {
    const { rows } = this.pending;
    return rows.has(key) ? rows.get(key) : this.lmdb.get(key);
  }

  range(from: ByteString, to: ByteString): Iterable<readonly [ByteString, Buffer]> {
    const rows = this.pending.over(this.lmdb.range(from, to), from, to);
    return from > TURN_KEY ? rows : withoutTurn(rows);
  }

  async commit(changes: IndexChanges): Promise<void> {
    checkKeys(changes);
    if (changes.size > 0) await this.inTurn(() => this.write(changes));
  }

  /** Resolves once LMDB has all that was committed before. Commits go on meanwhile. */
  async flush(): Promise<void> {
    if (!this.log || (this.log.isEmpty && this.log.canRotate)) return;
    await this.checkpoint();
    await this.inTurn(() => this.rotate());
    await this.checkpoint();
  }

  async compact(): Promise<void> {
    await this.flush();
    await this.lmdb.compact();
  }

  measure(): { usedBytes: number; reusableBytes: number } {
    const { usedBytes, reusableBytes } = this.lmdb.measure();
    return { usedBytes: usedBytes + this.pending.bytes, reusableBytes };
  }

  /** What has not been flushed stays in the log. */
  async close(): Promise<void> {
    await this.inTurn(async () => {
      this.broken ??= new Error('The index is closed.');
    });
    await this.checkpointing?.catch(ignore);
    await this.log?.close();
    this.log = undefined;
    await this.lmdb.close();
  }

  /**
   * A replay over an older LMDB would leave a gap beneath the newest commit number, where no peer could see it. One over
   * a newer LMDB would undo some of its rows.
   */
  private fits({ spareTurn }: WriteAheadLog): boolean {
    const noted = this.lmdb.get(TURN_KEY);
    if (!noted) return true;
    const applied = Number(noted.toString());
    // A crash may have come between the checkpoint and the clearing of its half.
    return spareTurn === applied + 1 || spareTurn === applied;
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.turns.then(work);
    this.turns = done.catch(ignore);
    return done;
  }

  private async write(changes: IndexChanges): Promise<void> {
    const { log } = this;
    if (this.broken) throw this.broken;
    if (log && !log.hasRoomFor(changes)) await this.rotate();
    if (log?.hasRoomFor(changes)) {
      await this.onLog(() => log.append(changes));
      return this.pending.add(changes);
    }
    // It is too large for the log, which must first be empty: a replay would undo it.
    await this.checkpoint();
    await this.lmdb.commit(changes);
  }

  /** Starts on the empty half of the log, while the other is checkpointed. */
  private async rotate(): Promise<void> {
    await this.checkpoint();
    if (this.log!.isEmpty) return;
    this.log!.rotate();
    // One that fails is run again by the next flush or rotation, which reports why.
    this.checkpoint().catch(ignore);
  }

  /** Resolves once the half of the log that is not in use is empty. */
  private async checkpoint(): Promise<void> {
    if (this.broken) throw this.broken;
    if (!this.log || this.log.canRotate) return;
    await (this.checkpointing ??= this.applyPending(this.log).finally(() => (this.checkpointing = undefined)));
  }

  /** It need not be atomic: reads see the pending rows until it has ended, and after a crash the log is replayed. */
  private async applyPending(log: WriteAheadLog): Promise<void> {
    const rows = this.pending.inOrder();
    const changes = [...rows, [TURN_KEY, Buffer.from(String(log.spareTurn))] as const];
    for (let at = 0, step = ROWS_PER_STEP; at < changes.length;) {
      try {
        await this.lmdb.commit(new Map(changes.slice(at, at + step)));
        at += step;
      } catch (error) {
        if (codeOf(error) !== 'ENOSPC' || step === 1) throw error;
        // A step copies the pages on the way to each of its rows, which can take far more room than the rows.
        step = Math.ceil(step / 4);
      }
    }
    this.pending.forget(rows);
    await this.onLog(() => log.clearSpare());
  }

  private async onLog(write: () => Promise<void>): Promise<void> {
    try {
      await write();
    } catch (error) {
      if (codeOf(error) === 'ENOSPC') {
        if (await this.hooks.makeRoom()) return this.onLog(write);
        throw error;
      }
      this.broken = new Error(`The index could not be written: ${messageOf(error)}`, { cause: error });
      this.hooks.failed(this.broken);
      throw this.broken;
    }
  }
}
