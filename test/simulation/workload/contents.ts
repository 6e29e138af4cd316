import type { Content, Stored } from '../../../storage/objects/object-store.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { Rng } from '../world/rng.ts';
import { Violation } from '../world/world.ts';

const NOISE = new Rng(1).random.bytes(1 << 16);

/** Every body that a client ever sent. An object's attributes name its body, so any read can be compared with it. */
export class Contents {
  private readonly bodies: Buffer[] = [];

  /** Fresh bytes, unlike those of any other body. */
  invent(size: number): Value {
    const offset = (this.bodies.length * 7919) % (NOISE.length - size);
    return this.keep(Buffer.from(NOISE.subarray(offset, offset + size)));
  }

  join(parts: readonly Value[]): Value {
    return this.keep(Buffer.concat(parts.map((part) => this.bytesOf(part))));
  }

  bytesOf(value: Value): Buffer {
    const bytes = this.bodies[value.data];
    if (!bytes) throw new Violation('wrong bytes', `The attributes ${JSON.stringify(value)} were never stored.`);
    return bytes;
  }

  /** The value that a record shows, once its size is found to fit. */
  valueOf({ attributes, size }: Stored<Value>): Value {
    const { length } = this.bytesOf(attributes);
    if (size !== length) throw new Violation('wrong bytes', `#${attributes.data} has ${length} bytes, not ${size}.`);
    return attributes;
  }

  /** Sends the value in uneven chunks, with `pause` before each but the first. */
  stream(value: Value, rng: Rng, pause: () => Promise<void> | undefined): Content<Value> {
    const bytes = this.bytesOf(value);
    async function* body(): AsyncIterable<Uint8Array> {
      for (let offset = 0; offset < bytes.length;) {
        if (offset > 0) await pause();
        const length = rng.chance(0.5) ? bytes.length : rng.from(1, bytes.length);
        yield Buffer.from(bytes.subarray(offset, (offset += length)));
      }
    }
    return { size: bytes.length, body: body(), attributes: () => value };
  }

  private keep(bytes: Buffer): Value {
    return { data: this.bodies.push(bytes) - 1, tag: 0 };
  }
}
