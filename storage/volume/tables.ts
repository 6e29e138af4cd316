// Checksummed rows over the disk's index, and transactions that share their syncs.
import { crc32 } from 'node:zlib';
import { Packr } from 'msgpackr';
import type { ByteString, Index } from '../host.ts';
import { beyond, justAfter } from './keys.ts';

export const CORRUPT = Symbol('corrupt');
export type Read<T> = T | undefined | typeof CORRUPT;

export interface Table<T> {
  /** One byte, which starts the keys of its rows. */
  readonly tag: string;
  /** Its rows are few and often read, so they are kept in memory. Nobody may change a value that it gave. */
  readonly cached?: boolean;
  pack(value: T): unknown;
  unpack(stored: never): T;
}

export interface Reader {
  get<T>(table: Table<T>, key: ByteString): Read<T>;
}

/** Sees its own changes and those of the transactions before it. Its work must not await. */
export interface Transaction extends Reader {
  put<T>(table: Table<T>, key: ByteString, value: T): void;
  remove(table: Table<unknown>, key: ByteString): void;
  whenDurable(action: () => void): void;
}

const CHECKSUM_BYTES = 4;
const packr = new Packr({ useRecords: false, variableMapSize: true });

// The key is summed too, so that a value cannot pass under another key.
function checksum(key: ByteString, body: Uint8Array): number {
  return crc32(body, crc32(key));
}

function seal(key: ByteString, stored: unknown): Buffer {
  const body = packr.pack(stored);
  const row = Buffer.allocUnsafe(CHECKSUM_BYTES + body.length);
  row.writeUInt32BE(checksum(key, body));
  row.set(body, CHECKSUM_BYTES);
  return row;
}

function unseal<T>(table: Table<T>, key: ByteString, row: Buffer): T | typeof CORRUPT {
  const body = row.subarray(CHECKSUM_BYTES);
  if (body.length === 0 || row.readUInt32BE() !== checksum(key, body)) return CORRUPT;
  return table.unpack(packr.unpack(body) as never);
}

/** `undefined` stands for a removed row. */
type Changes = Map<ByteString, { table: Table<unknown>; value: unknown } | undefined>;

class Draft implements Transaction {
  readonly changes: Changes = new Map();
  readonly actions: (() => void)[] = [];

  constructor(private readonly below: Reader) {}

  get<T>(table: Table<T>, key: ByteString): Read<T> {
    const row = table.tag + key;
    return this.changes.has(row) ? (this.changes.get(row)?.value as T | undefined) : this.below.get(table, key);
  }

  put<T>(table: Table<T>, key: ByteString, value: T): void {
    this.changes.set(table.tag + key, { table, value });
  }

  remove(table: Table<unknown>, key: ByteString): void {
    this.changes.set(table.tag + key, undefined);
  }

  whenDurable(action: () => void): void {
    this.actions.push(action);
  }

  absorb(draft: Draft): void {
    for (const [key, change] of draft.changes) this.changes.set(key, change);
    this.actions.push(...draft.actions);
  }
}

interface Queued {
  work(txn: Transaction): unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** Reads outside a transaction see only what is durable. Transactions take effect in the order they were asked for. */
export class Tables implements Reader {
  private queue: Queued[] = [];
  private flushing: Promise<void> | undefined;
  private closed = false;
  private readonly cache = new Map<ByteString, unknown>();

  constructor(private readonly disk: Index) {}

  private get index(): Index {
    if (this.closed) throw new Error('The member has stopped.');
    return this.disk;
  }

  get<T>(table: Table<T>, key: ByteString): Read<T> {
    const { index, cache } = this;
    const row = table.tag + key;
    if (table.cached && cache.has(row)) return cache.get(row) as Read<T>;
    const sealed = index.get(row);
    const value = sealed && unseal(table, row, sealed);
    if (table.cached) cache.set(row, value);
    return value;
  }

  /** Has cached rows read from the disk again, where they may have rotted. */
  forgetCached(): void {
    this.cache.clear();
  }

  /** Up to `limit` rows from `from`, and before `to` or the table's end. */
  page<T>(
    table: Table<T>,
    from: ByteString,
    to: ByteString | undefined,
    limit: number,
  ): [ByteString, T | typeof CORRUPT][] {
    const rows: [ByteString, T | typeof CORRUPT][] = [];
    if (to !== undefined && from >= to) return rows;
    for (const [key, row] of this.index.range(
      table.tag + from,
      to === undefined ? beyond(table.tag) : table.tag + to,
    )) {
      if (rows.push([key.slice(1), unseal(table, key, row)]) >= limit) break;
    }
    return rows;
  }

  /** As `page`, for a table whose rows say nothing. */
  keys(table: Table<null>, from: ByteString, to: ByteString, limit: number): ByteString[] {
    const keys: ByteString[] = [];
    if (from >= to) return keys;
    for (const [key] of this.index.range(table.tag + from, table.tag + to)) if (keys.push(key.slice(1)) >= limit) break;
    return keys;
  }

  /** The rows that start with `prefix`, a page at a time. The table may change between pages. */
  *pages<T>(
    table: Table<T>,
    prefix: ByteString,
    limit: number,
    from = prefix,
  ): Generator<[ByteString, T | typeof CORRUPT][]> {
    const to = beyond(table.tag + prefix).slice(1) || undefined;
    for (let cursor = from; ;) {
      const rows = this.page(table, cursor, to, limit);
      if (rows.length > 0) yield rows;
      if (rows.length < limit) return;
      cursor = justAfter(rows.at(-1)![0]);
    }
  }

  /** Resolves once the changes, and all that `work` read, are durable. If `work` throws, it changes nothing. */
  update<T>(work: (txn: Transaction) => T): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.queue.push({ work, resolve, reject });
      this.flushing ??= this.flush();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.flushing;
  }

  private async flush(): Promise<void> {
    // Lets the requests that arrived together share the first sync.
    await Promise.resolve();
    while (this.queue.length > 0) {
      const queued = this.queue;
      this.queue = [];
      await this.commit(queued);
    }
    this.flushing = undefined;
  }

  private async commit(queued: Queued[]): Promise<void> {
    const batch = new Draft(this);
    for (const entry of queued) {
      const draft = new Draft(batch);
      try {
        const result = entry.work(draft);
        draft.whenDurable(() => entry.resolve(result));
        batch.absorb(draft);
      } catch (error) {
        entry.reject(error);
      }
    }
    try {
      const rows = new Map<ByteString, Buffer | undefined>();
      for (const [key, change] of batch.changes) rows.set(key, change && seal(key, change.table.pack(change.value)));
      if (rows.size > 0) await this.index.commit(rows);
    } catch (error) {
      this.forgetCached();
      for (const entry of queued) entry.reject(error);
      return;
    }
    for (const [row, change] of batch.changes) {
      if (change?.table.cached) this.cache.set(row, change.value);
      else if (!change) this.cache.delete(row);
    }
    for (const action of batch.actions) action();
  }
}

export function unlessCorrupt<T>(read: Read<T>): T | undefined {
  return read === CORRUPT ? undefined : read;
}
