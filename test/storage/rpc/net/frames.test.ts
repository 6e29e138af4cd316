import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeFrame, FrameReader, MAX_FRAME_BYTES } from '../../../../storage/rpc/net/frames.ts';

const bytes = fc.uint8Array({ maxLength: 40 }).map((array) => Buffer.from(array));
const frames = fc.record(
  {
    kind: fc.nat(255),
    id: fc.nat(),
    head: fc.record({ text: fc.string(), bytes }, { noNullPrototype: true }),
    blocks: fc.array(bytes, { minLength: 1 }),
  },
  { requiredKeys: ['kind', 'id', 'head'], noNullPrototype: true },
);
const encoded = (frame) => Buffer.concat(encodeFrame(frame.kind, frame.id, frame));

test('frames come out as they went in, wherever the stream is cut, and though its buffer is reused', () => {
  fc.assert(
    fc.property(fc.array(frames), fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 }), (sent, cuts) => {
      const stream = Buffer.concat(sent.map(encoded));
      const received = [];
      const reader = new FrameReader(MAX_FRAME_BYTES, (frame) => received.push(frame));
      const reused = Buffer.alloc(90);
      for (let at = 0, turn = 0; at < stream.length; turn++) {
        const gap = reader.gap(20);
        const length = stream.copy(gap ?? reused, 0, at, at + cuts[turn % cuts.length]);
        if (gap) reader.advance(length);
        else reader.push(reused, length);
        at += length;
      }
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});

test('no flipped bit outside the blocks gives a frame', () => {
  const frame = encoded({ kind: 5, id: 7, head: { key: 'photo' }, blocks: [Buffer.from('x')] });
  for (let bit = 0; bit < 8 * (frame.length - 1); bit++) {
    const reader = new FrameReader(1000, () => expect.unreachable());
    const flipped = frame.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte));
    expect(() => reader.push(Buffer.concat([flipped, Buffer.alloc(1000)]))).toThrow(/checksum|over the limit/);
  }
});

test('a frame over the limit is refused before its blocks arrive', () => {
  const reader = new FrameReader(1000, () => expect.unreachable());
  const [front] = encodeFrame(5, 1, { head: 0, blocks: [Buffer.alloc(1000)] });
  expect(() => reader.push(Buffer.from(front))).toThrow('over the limit');
});

test('blocks are not copied to be sent', () => {
  const block = Buffer.alloc(100);
  expect(encodeFrame(5, 1, { head: 0, blocks: [block] })[1]).toBe(block);
});
