import { ignore } from '../../../base/async.ts';
import type { BackgroundErrors } from '../background-errors.ts';
import type { FileWriter, Host } from '../../host.ts';
import type { Tuning } from '../../tuning.ts';
import type { Fragments, NewFragment, Reference } from './fragments.ts';
import type { WriteId } from '../record.ts';
import { blockChecksum, CHECKSUM_BYTES } from '../stripes.ts';
import type { Tables } from '../tables.ts';

/** One slot's blocks of one stripe, or of several in a row. */
export interface StageRequest {
  /** Names this attempt to send the blob, so that two at once do not meet. */
  transfer: string;
  reference: Reference;
  blob: WriteId;
  /** Repair may use room that clients may not. */
  repair: boolean;
  rows: readonly string[];
  offset: number;
  /** Stripe by stripe, and within one, row by row. */
  blocks: readonly Uint8Array[];
  checksums: readonly number[];
  /** Sent only once all the others were answered. */
  last: boolean;
}

interface Transfer {
  group: number;
  owner: WriteId;
  files: string[];
  writers: Promise<FileWriter>[];
  /** The offsets that were written. A doubled message counts once. */
  written: Set<number>;
  writtenBytes: number;
  touchedAt: number;
  sealing: boolean;
}

/** A large fragment is synced as it comes, or its last sync could outlast the call that waits for it. */
const SYNC_EVERY_BYTES = 64 * 1024 * 1024;
const FAILURES_BEFORE_REFUSING = 3;

function checksumBytes(checksum: number): Buffer {
  const bytes = Buffer.allocUnsafe(CHECKSUM_BYTES);
  bytes.writeUInt32BE(checksum);
  return bytes;
}

/** What is to be written for each row, and where that ends. */
function checkedChunks({ blob, rows, offset, blocks, checksums }: StageRequest): [chunks: Uint8Array[][], end: number] {
  const chunks = rows.map((): Uint8Array[] => []);
  let end = offset;
  for (let first = 0; first < blocks.length; first += rows.length) {
    rows.forEach((row, index) => {
      const [block, checksum] = [blocks[first + index]!, checksums[first + index]!];
      if (blockChecksum(blob, row, end, block) !== checksum) throw new Error('A block was damaged on its way here.');
      chunks[index]!.push(block, checksumBytes(checksum));
    });
    end += blocks[first]!.length + CHECKSUM_BYTES;
  }
  return [chunks, end];
}

/** Takes in fragments a few stripes at a time. Nothing is in the index before all of it is synced. */
export class FragmentReceiver {
  private readonly transfers = new Map<string, Transfer>();
  private failures = { inARow: 0, lastAt: 0 };

  constructor(
    private readonly host: Host,
    private readonly tuning: Tuning,
    private readonly tables: Tables,
    private readonly fragments: Fragments,
    private readonly errors: BackgroundErrors,
  ) {}

  get size(): number {
    return this.transfers.size;
  }

  hasRoom(bytes: number, repair: boolean): boolean {
    const { capacityBytes, freeBytes } = this.host.disk.space();
    return freeBytes - bytes >= capacityBytes * (repair ? this.tuning.repairReserve : this.tuning.writeReserve);
  }

  /** Records stop after repair does, so that fragments which were let in get theirs. The rest is for tombstones. */
  hasRoomForRecords(): boolean {
    const { capacityBytes, freeBytes } = this.host.disk.space();
    return freeBytes >= (capacityBytes * this.tuning.repairReserve) / 2;
  }

  /** Whether fragment files cannot be written, whatever room there seems to be. */
  get isFailing(): boolean {
    const { inARow, lastAt } = this.failures;
    return inARow >= FAILURES_BEFORE_REFUSING && this.host.clock.elapsed() - lastAt < this.tuning.leaseMs;
  }

  async receive(request: StageRequest): Promise<void> {
    const { rows, offset, blocks, last } = request;
    const [chunks, end] = checkedChunks(request);
    if (!this.hasRoom((end - offset) * rows.length, request.repair)) {
      throw Object.assign(new Error('Its volume is full.'), { code: 'ENOSPC' });
    }
    if (last && offset === 0 && blocks.length === rows.length && end <= this.tuning.inlineBytes) {
      return this.record(request, end, (index) => ({ inline: Buffer.concat(chunks[index]!) }));
    }
    const transfer = this.transfers.get(request.transfer) ?? this.begin(request);
    if (transfer.sealing) throw new Error('That fragment is already complete.');
    transfer.sealing = last;
    transfer.touchedAt = this.host.clock.elapsed();
    const syncDue = Math.floor(end / SYNC_EVERY_BYTES) > Math.floor(offset / SYNC_EVERY_BYTES);
    try {
      await this.onFiles(request.transfer, transfer, async (writer, index) => {
        await writer.write(offset, chunks[index]!);
        if (syncDue) await writer.sync();
      });
    } catch (error) {
      await this.end(request.transfer, transfer);
      throw error;
    }
    if (!transfer.written.has(offset)) transfer.writtenBytes += end - offset;
    transfer.written.add(offset);
    if (last) await this.seal(request, transfer, end);
  }

  /** Renews the lease of a transfer whose sender is slow. */
  keep(id: string): void {
    const transfer = this.transfers.get(id);
    if (transfer) transfer.touchedAt = this.host.clock.elapsed();
  }

  /** Gives up a transfer, unless it is already being sealed. */
  async cancel(id: string): Promise<void> {
    const transfer = this.transfers.get(id);
    if (transfer && !transfer.sealing) await this.end(id, transfer);
  }

  async cancelIdle(idleMs: number): Promise<void> {
    const now = this.host.clock.elapsed();
    for (const [id, transfer] of this.transfers) if (now - transfer.touchedAt >= idleMs) await this.cancel(id);
  }

  isWriting(file: string): boolean {
    return [...this.transfers.values()].some((transfer) => transfer.files.includes(file));
  }

  isSealing(owner: WriteId): boolean {
    return [...this.transfers.values()].some((transfer) => transfer.sealing && transfer.owner === owner);
  }

  private begin({ transfer: id, reference, blob, rows }: StageRequest): Transfer {
    const files = rows.map(() =>
      this.fragments.fileName(reference.group, blob, this.host.random.bytes(6).toString('hex')),
    );
    const writers = files.map((name) => this.host.disk.files.create(name));
    const { group, owner } = reference;
    const transfer = {
      group,
      owner,
      files,
      writers,
      written: new Set<number>(),
      writtenBytes: 0,
      touchedAt: 0,
      sealing: false,
    };
    this.transfers.set(id, transfer);
    return transfer;
  }

  private async onFiles(
    id: string,
    transfer: Transfer,
    action: (writer: FileWriter, index: number) => Promise<void>,
  ): Promise<void> {
    try {
      await Promise.all(transfer.writers.map(async (writer, index) => action(await writer, index)));
    } catch (error) {
      // The files of a transfer that has ended fail because they were closed.
      if (this.transfers.get(id) !== transfer) throw error;
      this.failures = { inARow: this.failures.inARow + 1, lastAt: this.host.clock.elapsed() };
      // The sender may have its quorum without this member, and would then tell nobody.
      this.errors.record({ task: 'writing fragments', group: transfer.group }, error);
      throw error;
    }
  }

  private async seal(request: StageRequest, transfer: Transfer, length: number): Promise<void> {
    let mayBeIndexed = false;
    try {
      if (transfer.writtenBytes !== length || this.transfers.get(request.transfer) !== transfer) {
        throw new Error('The start of that fragment is no longer here.');
      }
      await this.onFiles(request.transfer, transfer, (writer) => writer.sync());
      this.failures.inARow = 0;
      mayBeIndexed = true;
      await this.record(request, length, (index) => ({ file: transfer.files[index]! }));
    } finally {
      await this.end(request.transfer, transfer, mayBeIndexed);
    }
  }

  private record(
    request: StageRequest,
    length: number,
    bytesOf: (index: number) => NewFragment['bytes'],
  ): Promise<void> {
    const { reference, blob, rows } = request;
    return this.tables.update((txn) => {
      rows.forEach((row, index) => this.fragments.add(txn, reference, blob, { row, length, bytes: bytesOf(index) }));
    });
  }

  private async end(id: string, transfer: Transfer, keepFiles = false): Promise<void> {
    if (this.transfers.get(id) !== transfer) return;
    this.transfers.delete(id);
    // A file that could not be created has already failed its transfer.
    const writers = await Promise.all(transfer.writers.map((writer) => writer.catch(ignore)));
    await this.errors.attempt({ task: 'ending a transfer' }, async () => {
      await Promise.all(writers.map(async (writer) => writer?.close()));
      if (!keepFiles) await Promise.all(transfer.files.map((name) => this.host.disk.files.remove(name)));
    });
  }
}
