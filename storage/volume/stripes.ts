// A blob is cut in stripes of `width` cells. A fragment holds one block for each stripe, followed by its checksum.
import { hash } from 'node:crypto';
import { crc32 } from '@node-rs/crc32';
import type { Row } from '../../cluster/codes/gf256.ts';
import type { WriteId } from './record.ts';

export const CHECKSUM_BYTES = 4;
/** The size of a body that tells it only by ending. */
export const UNKNOWN_SIZE = Infinity;

/** A call costs more than moving a block does, so one carries several stripes: about this many bytes of a blob. */
const SPAN_BYTES = 2 * 1024 * 1024;
/** One is on its way while the other is used. */
export const SPANS_IN_FLIGHT = 2;

export class Stripes {
  /** The blob's bytes in every stripe but the last. */
  readonly fullBytes: number;

  constructor(
    /** If it starts as `UNKNOWN_SIZE`, `measure` sets it. */
    public size: number,
    readonly width: number,
    readonly blockSize: number,
  ) {
    this.fullBytes = width * blockSize;
  }

  get count(): number {
    return Math.ceil(this.size / this.fullBytes);
  }

  /** Passes a body on one chunk behind, so that `size` is set before the last stripe is cut. */
  async *measure(body: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    let size = 0;
    let held: Uint8Array | undefined;
    for await (const chunk of body) {
      if (chunk.length === 0) continue;
      if (held) yield held;
      held = chunk;
      size += chunk.length;
    }
    this.size = size;
    if (held) yield held;
  }

  /** How many stripes travel together. Only small stripes may have more than `window` of them in flight. */
  spanFor(window: number): number {
    return Math.min(window, Math.max(Math.ceil(window / SPANS_IN_FLIGHT), Math.floor(SPAN_BYTES / this.fullBytes)));
  }

  bytesIn(stripe: number): number {
    return Math.min(this.fullBytes, this.size - stripe * this.fullBytes);
  }

  /** The last stripe's cells are shorter, and padded with zeros to one length. */
  blockBytes(stripe: number): number {
    return Math.ceil(this.bytesIn(stripe) / this.width);
  }

  offsetOf(stripe: number): number {
    return stripe * (this.blockSize + CHECKSUM_BYTES);
  }

  get fragmentLength(): number {
    return this.count && this.offsetOf(this.count - 1) + this.blockBytes(this.count - 1) + CHECKSUM_BYTES;
  }
}

/** Names a row by what decides its bytes, and never by slot, so that layouts share the fragments they have in common. */
export function nameOfRow(row: Row, blockSize: number): string {
  return hash('sha256', `${blockSize}:${row.join(',')}`, 'base64url').slice(0, 8);
}

/** It covers where the block belongs, so that a good block in the wrong place fails too. */
export function blockChecksum(blob: WriteId, row: string, offset: number, block: Uint8Array): number {
  return crc32(block, crc32(`${blob}/${row}/${offset}`));
}

/** The block in `stored`, if that has the right length and checksum. */
export function checkedBlock(
  stored: Uint8Array | undefined,
  place: { blob: WriteId; row: string; offset: number; length: number },
): Uint8Array | undefined {
  if (stored?.length !== place.length + CHECKSUM_BYTES) return undefined;
  const block = stored.subarray(0, place.length);
  const sum = new DataView(stored.buffer, stored.byteOffset + place.length).getUint32(0);
  return sum === blockChecksum(place.blob, place.row, place.offset, block) ? block : undefined;
}
