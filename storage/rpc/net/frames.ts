// A frame is a header, the length of each block, a MessagePack head, and then the blocks. Numbers are little-endian.
import { crc32 } from 'node:zlib';
import { pack, unpack } from 'msgpackr';
import { borrow } from '../../buffer-pool.ts';
import type { Packet } from '../../host.ts';

export const MAX_FRAME_BYTES = 64 * 1024 * 1024;
const MAX_BLOCKS = 65_535;

const CHECKSUM_AT = 0;
const ID_AT = 4;
const HEAD_BYTES_AT = 8;
const BLOCK_COUNT_AT = 12;
const KIND_AT = 14;
const HEADER_BYTES = 15;

export const Kind = {
  hello: 1,
  proof: 2,
  refusal: 3,
  heartbeat: 4,
  call: 5,
  reply: 6,
  failure: 7,
  whereAre: 8,
  addresses: 9,
} as const;

export interface Frame extends Packet {
  kind: number;
  /** Pairs a reply with its call. */
  id: number;
}

const headOffset = (blockCount: number): number => HEADER_BYTES + 4 * blockCount;
const blockLength = (front: Buffer, index: number): number => front.readUInt32LE(HEADER_BYTES + 4 * index);

/** The pieces to write, in order. The blocks are among them, uncopied. */
export function encodeFrame(kind: number, id: number, { head, blocks = [] }: Packet): Uint8Array[] {
  const packed = pack(head);
  const headAt = headOffset(blocks.length);
  const total = blocks.reduce((sum, block) => sum + block.length, headAt + packed.length);
  if (total > MAX_FRAME_BYTES || blocks.length > MAX_BLOCKS) {
    throw new RangeError(`A message of ${total} bytes in ${blocks.length} blocks is too large to send.`);
  }
  const front = Buffer.allocUnsafe(headAt + packed.length);
  front.writeUInt32LE(id, ID_AT);
  front.writeUInt32LE(packed.length, HEAD_BYTES_AT);
  front.writeUInt16LE(blocks.length, BLOCK_COUNT_AT);
  front[KIND_AT] = kind;
  blocks.forEach((block, index) => front.writeUInt32LE(block.length, HEADER_BYTES + 4 * index));
  front.set(packed, headAt);
  // Blocks carry checksums of their own from end to end. TCP's is too weak to guard a record.
  front.writeUInt32LE(crc32(front.subarray(ID_AT)), CHECKSUM_AT);
  return [front, ...blocks];
}

/** Cuts a stream into frames. It fills one part at a time: the header, then all up to the blocks, then each block. */
export class FrameReader {
  private readonly header = Buffer.allocUnsafeSlow(HEADER_BYTES);
  private part: Buffer = this.header;
  private filled = 0;
  private front?: Buffer;
  private blocks: Buffer[] = [];

  constructor(
    public maxBytes: number,
    private readonly onFrame: (frame: Frame) => void,
  ) {}

  /** Copies what it keeps, so the caller may reuse `bytes`. It throws on bytes that are not a frame. */
  push(bytes: Buffer, length = bytes.length): void {
    for (let at = 0; at < length;) {
      const copied = bytes.copy(this.part, this.filled, at, length);
      at += copied;
      this.advance(copied);
    }
  }

  /** Where the stream's next bytes belong, if that takes at least so many. Whoever puts them there calls `advance`. */
  gap(leastBytes: number): Buffer | undefined {
    return this.part.length - this.filled >= leastBytes ? this.part.subarray(this.filled) : undefined;
  }

  advance(bytes: number): void {
    this.filled += bytes;
    while (this.filled === this.part.length) {
      if (this.part === this.header) this.beginFront();
      else this.endPart();
    }
  }

  private beginFront(): void {
    const { header } = this;
    const bytes = headOffset(header.readUInt16LE(BLOCK_COUNT_AT)) + header.readUInt32LE(HEAD_BYTES_AT);
    this.checkSize(bytes);
    this.part = Buffer.allocUnsafe(bytes);
    this.part.set(header);
  }

  private endPart(): void {
    if (this.front) this.blocks.push(this.part);
    const front = (this.front ??= this.checked(this.part));
    const { blocks } = this;
    const count = front.readUInt16LE(BLOCK_COUNT_AT);
    this.filled = 0;
    this.part = blocks.length < count ? borrow(blockLength(front, blocks.length)) : this.header;
    if (blocks.length < count) return;
    this.front = undefined;
    this.blocks = [];
    const head: unknown = unpack(front.subarray(headOffset(count)));
    this.onFrame({ kind: front[KIND_AT]!, id: front.readUInt32LE(ID_AT), head, blocks: count ? blocks : undefined });
  }

  private checked(front: Buffer): Buffer {
    if (crc32(front.subarray(ID_AT)) !== front.readUInt32LE(CHECKSUM_AT))
      throw new Error('a frame failed its checksum');
    let bytes = front.length;
    for (let index = front.readUInt16LE(BLOCK_COUNT_AT); index-- > 0;) bytes += blockLength(front, index);
    this.checkSize(bytes);
    return front;
  }

  private checkSize(bytes: number): void {
    if (bytes > this.maxBytes) throw new Error(`a frame of ${bytes} bytes is over the limit of ${this.maxBytes}`);
  }
}
