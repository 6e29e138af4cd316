// A file of two halves that take turns. Each is a header page and then entries, which start on pages of their own, so
// that a torn write cannot harm an entry that was acknowledged. docs/reference/formats.md describes it.
import fs from 'node:fs';
import { promisify } from 'node:util';
import { noRoom, quotaAsNoRoom, replaceFile } from '../../../base/files.ts';
import type { ByteString, IndexChanges } from '../../host.ts';
import { blankPages, frame, framedBytes, PAGE_BYTES, readFrame, turnOf } from './log-frames.ts';

/** The lengths of a key and its value. */
const ROW_HEADER_BYTES = 6;
const REMOVED = -1;

const open = promisify(fs.open);
const close = promisify(fs.close);
const write = promisify(fs.write);
const fdatasync = promisify(fs.fdatasync);

interface Half {
  readonly start: number;
  /** Of two halves, that with the higher turn has the later entries. */
  readonly turn: number;
  usedBytes: number;
}

function newHalf(start: number, turn: number): [Half, header: Buffer] {
  return [{ start, turn, usedBytes: PAGE_BYTES }, frame(turn, Buffer.alloc(0))];
}

function bytesOf(changes: IndexChanges): number {
  let bytes = 0;
  for (const [key, value] of changes) bytes += ROW_HEADER_BYTES + key.length + (value?.length ?? 0);
  return bytes;
}

function encode(changes: IndexChanges): Buffer {
  const body = Buffer.allocUnsafe(bytesOf(changes));
  let at = 0;
  for (const [key, value] of changes) {
    at = body.writeInt32LE(value?.length ?? REMOVED, body.writeUInt16LE(key.length, at));
    at += body.write(key, at, 'latin1');
    if (value) body.set(value, at);
    at += value?.length ?? 0;
  }
  return body;
}

function decode(body: Buffer): IndexChanges {
  const changes = new Map<ByteString, Buffer | undefined>();
  for (let at = 0; at < body.length;) {
    const [keyAt, length] = [at + ROW_HEADER_BYTES, body.readInt32LE(at + 2)];
    const valueAt = keyAt + body.readUInt16LE(at);
    at = valueAt + Math.max(0, length);
    changes.set(body.toString('latin1', keyAt, valueAt), length === REMOVED ? undefined : body.subarray(valueAt, at));
  }
  return changes;
}

/** Only the last entry can have been torn by a crash. One that has rotted may have been acknowledged, wherever it is. */
function readHalf(file: Buffer, start: number): { half: Half; entries: IndexChanges[] } {
  const bytes = file.subarray(start, start + file.length / 2);
  const turn = turnOf(bytes);
  if (turn === undefined) throw new Error('A header of its log is corrupt.');
  const half = { start, turn, usedBytes: PAGE_BYTES };
  const entries: IndexChanges[] = [];
  for (let at = PAGE_BYTES; at < bytes.length; at = Math.max(at + PAGE_BYTES, half.usedBytes)) {
    const body = readFrame(bytes.subarray(at), turn);
    const isNext = at === half.usedBytes;
    if (body === 'unwritten' || (body === 'rotten' && !isNext)) continue;
    if (body === 'rotten' || !isNext) throw new Error('An entry of its log is corrupt.');
    entries.push(decode(body));
    half.usedBytes += framedBytes(body.length);
  }
  return { half, entries };
}

export class WriteAheadLog {
  private constructor(
    private readonly descriptor: number,
    readonly bytes: number,
    private active: Half,
    private spare: Half,
  ) {}

  /** Every page is written now, so that later syncs have no metadata to wait for, and need no room. */
  static async create(path: string, wantedBytes: number): Promise<void> {
    const halfBytes = PAGE_BYTES * Math.max(2, Math.ceil(wantedBytes / 2 / PAGE_BYTES));
    const file = blankPages(2 * halfBytes);
    for (const turn of [0, 1]) file.set(newHalf(turn * halfBytes, turn)[1], turn * halfBytes);
    await replaceFile(path, file);
  }

  /** Also gives the entries that it holds, in order. */
  static async open(path: string): Promise<{ log: WriteAheadLog; entries: IndexChanges[] }> {
    const file = await fs.promises.readFile(path);
    if (file.length === 0 || file.length % (2 * PAGE_BYTES) !== 0) throw new Error('Its log was cut short.');
    const [first, second] = [readHalf(file, 0), readHalf(file, file.length / 2)];
    const [older, newer] = first.half.turn < second.half.turn ? [first, second] : [second, first];
    const descriptor = await open(path, fs.constants.O_WRONLY | fs.constants.O_DSYNC);
    // A process that was killed inside a write may have left it in the page cache alone.
    await fdatasync(descriptor);
    const log = new WriteAheadLog(descriptor, file.length, newer.half, older.half);
    return { log, entries: [...older.entries, ...newer.entries] };
  }

  get isEmpty(): boolean {
    return this.active.usedBytes === PAGE_BYTES;
  }

  /** Whether the other half has been cleared for its next turn. */
  get canRotate(): boolean {
    return this.spare.turn > this.active.turn;
  }

  /** The turn of the other half. Until that is cleared, it is the oldest in the log. */
  get spareTurn(): number {
    return this.spare.turn;
  }

  hasRoomFor(changes: IndexChanges): boolean {
    return this.active.usedBytes + framedBytes(bytesOf(changes)) <= this.bytes / 2;
  }

  /** Resolves once the entry is synced. One at a time. */
  async append(changes: IndexChanges): Promise<void> {
    const half = this.active;
    const entry = frame(half.turn, encode(changes));
    await this.writeAt(half.start + half.usedBytes, entry);
    half.usedBytes += entry.length;
  }

  rotate(): void {
    [this.active, this.spare] = [this.spare, this.active];
  }

  /** Forgets the entries of the other half, which must be durable elsewhere. */
  async clearSpare(): Promise<void> {
    const [half, header] = newHalf(this.spare.start, this.active.turn + 1);
    await this.writeAt(half.start, header);
    this.spare = half;
  }

  close(): Promise<void> {
    return close(this.descriptor);
  }

  private async writeAt(offset: number, pages: Buffer): Promise<void> {
    try {
      // A file system that copies on write can run out of room even here.
      if ((await write(this.descriptor, pages, 0, pages.length, offset)).bytesWritten < pages.length) throw noRoom();
      // There O_DSYNC stops at the drive's cache.
      if (process.platform === 'darwin') await fdatasync(this.descriptor);
    } catch (error) {
      quotaAsNoRoom(error);
    }
  }
}
