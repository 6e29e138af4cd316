// Buffers for blocks and stripes. V8 frees a buffer only in a collection, and runs more of those the more is allocated.
// One that is never given back is collected as usual, so only the paths that carry most bytes need to.

/** Smaller ones are cheap enough. */
const LEAST_BYTES = 32 * 1024;
/** Sizes are powers of two, and this much more for a block's checksum. */
const SLACK_BYTES = 64;
const MAX_SPARE_BYTES = 16 * 1024 * 1024;

/** The longest unused first. */
const spares: ArrayBufferLike[] = [];
let spareBytes = 0;
/** With how many owners each has. */
const borrowed = new WeakMap<ArrayBufferLike, number>();

/** Like `Buffer.allocUnsafe`. */
export function borrow(length: number): Buffer {
  if (length < LEAST_BYTES || length > MAX_SPARE_BYTES) return Buffer.allocUnsafe(length);
  const size = 2 ** Math.ceil(Math.log2(length - SLACK_BYTES)) + SLACK_BYTES;
  const index = spares.findLastIndex(({ byteLength }) => byteLength === size);
  const memory = index < 0 ? Buffer.allocUnsafeSlow(size).buffer : takeSpare(index);
  borrowed.set(memory, 1);
  return Buffer.from(memory, 0, length);
}

export function isBorrowed(bytes: Uint8Array): boolean {
  return borrowed.has(bytes.buffer);
}

/** Its owner has cut a buffer in so many parts, and each is to be given back once. */
export function share({ buffer: memory }: Uint8Array, parts: number): void {
  if (borrowed.has(memory)) borrowed.set(memory, parts);
}

/** The last owner frees the whole buffer that these bytes are in, if it was borrowed. Nobody may use it afterwards. */
export function giveBack({ buffer: memory }: Uint8Array): void {
  const owners = borrowed.get(memory) ?? 0;
  if (owners > 1) borrowed.set(memory, owners - 1);
  if (owners !== 1) return;
  borrowed.delete(memory);
  spares.push(memory);
  spareBytes += memory.byteLength;
  while (spareBytes > MAX_SPARE_BYTES) takeSpare(0);
}

function takeSpare(index: number): ArrayBufferLike {
  const memory = spares.splice(index, 1)[0]!;
  spareBytes -= memory.byteLength;
  return memory;
}
