// The second site: an S3 service that goes down, loses replies and damages what it sends.
import { hash } from 'node:crypto';
import { md5OfParts } from '../../../storage/mirror/hashing.ts';
import type { Piece, Remote, RemoteName, RemoteObject, Upload } from '../../../storage/mirror/remote/remote.ts';
import type { Pair } from '../../../storage/s3/metadata/attributes.ts';
import type { Rng } from '../world/rng.ts';
import type { Process } from '../world/process.ts';
import type { World } from '../world/world.ts';

export interface Copy {
  body: Buffer;
  etag: string;
  headers: Pair[];
  tags: Pair[];
  parts?: number[];
}

/** The chances that a request is slow, that its reply is lost, and that a read has a flipped bit. */
export const CALM = { down: false, slow: 0, lostReplies: 0, damagedReads: 0 };

export class Site {
  readonly buckets = new Map<string, { createdAt: string; objects: Map<string, Copy> }>();
  readonly openUploads = new Set<RemoteName & { by: Process }>();
  conditions = CALM;
  /** Told of each change to a key, with nothing for a delete. */
  onChange: (name: RemoteName, copy: Copy | undefined, by: Process) => void = () => {};
  private readonly rng: Rng;

  constructor(private readonly world: World) {
    this.rng = world.rng.fork();
  }

  copyOf({ bucket, key }: RemoteName): Copy | undefined {
    return this.buckets.get(bucket)?.objects.get(key);
  }

  remoteFor(process: Process): Remote {
    const { world, rng, buckets, openUploads } = this;
    const call = <T>(what: string, effect: () => T): Promise<T> => this.call(process, what, effect);
    const existing = ({ bucket, key, etag }: RemoteName & { etag?: string }): Copy => {
      const copy = this.copyOf({ bucket, key });
      if (!copy || (etag ?? copy.etag) !== copy.etag) throw new Error('It has changed.');
      return copy;
    };
    const change = (name: RemoteName, copy: Copy | undefined): void => {
      const objects = buckets.get(name.bucket)?.objects;
      if (!objects) throw new Error('There is no such bucket.');
      if (copy) objects.set(name.key, copy);
      else objects.delete(name.key);
      this.onChange(name, copy, process);
    };
    const damaged = (bytes: Buffer): Buffer => {
      if (bytes.length === 0 || !rng.chance(this.conditions.damagedReads)) return bytes;
      world.count('fault.mirror-read-damaged');
      return Buffer.from(bytes).fill(bytes[0]! ^ 1, 0, 1);
    };
    return {
      listBuckets: () =>
        call('list buckets', () => new Map([...buckets].map(([name, held]) => [name, held.createdAt]))),
      createBucket: (bucket) =>
        call(`create ${bucket}`, () => {
          if (!buckets.has(bucket)) buckets.set(bucket, { createdAt: String(world.timeline.now), objects: new Map() });
        }),
      removeBucket: (bucket) =>
        call(`remove ${bucket}`, () => {
          if (buckets.get(bucket)?.objects.size === 0) buckets.delete(bucket);
        }),
      async *listKeys(bucket, prefix = '') {
        const keys = await call(`list ${bucket}`, () => [...(buckets.get(bucket)?.objects.keys() ?? [])]);
        yield keys.filter((key) => key.startsWith(prefix));
      },
      head: ({ bucket, key }) =>
        call(`head ${bucket}/${key}`, (): RemoteObject | undefined => {
          const copy = this.copyOf({ bucket, key });
          return copy && { bucket, key, size: copy.body.length, etag: copy.etag, modifiedAt: 0, headers: copy.headers };
        }),
      partSizes: (object) => call(`parts of ${object.key}`, () => existing(object).parts),
      checksum: async () => undefined,
      async *read(object, { start, end }) {
        yield await call(`read ${object.key}`, () => damaged(existing(object).body.subarray(start, end)));
      },
      async put(upload, piece) {
        const body = await received(piece);
        await call(`put ${upload.bucket}/${upload.key}`, () =>
          change(upload, copyFrom(upload, body, hash('md5', body))),
        );
      },
      async putParts(upload, pieces) {
        const open = { bucket: upload.bucket, key: upload.key, by: process };
        await call(`begin ${upload.key}`, () => openUploads.add(open));
        const parts: Buffer[] = [];
        for await (const piece of pieces) parts.push(await received(piece));
        const md5 = md5OfParts(parts.map((part) => hash('md5', part, 'buffer'))).toString('hex');
        await call(`complete ${upload.bucket}/${upload.key}`, () => {
          if (!openUploads.delete(open)) throw new Error('There is no such upload.');
          const copy = copyFrom(upload, Buffer.concat(parts), `${md5}-${parts.length}`);
          change(upload, { ...copy, parts: parts.map(({ length }) => length) });
        });
      },
      abortUploads: ({ bucket, key }) =>
        call(`abort ${key}`, () => {
          for (const open of openUploads) {
            if (open.bucket === bucket && open.key === key && openUploads.delete(open))
              world.count('path.mirror-upload-aborted');
          }
        }),
      tags: (name) => call(`tags of ${name.key}`, () => existing(name).tags),
      setTags: (name, tags) => call(`tag ${name.key}`, () => change(name, { ...existing(name), tags })),
      remove: (name) => call(`delete ${name.bucket}/${name.key}`, () => change(name, undefined)),
      close() {},
    };
  }

  private async call<T>(process: Process, what: string, effect: () => T): Promise<T> {
    const { world, rng } = this;
    const travel = (): Promise<void> =>
      world.timeline.sleep(rng.spread(0.5, rng.chance(this.conditions.slow) ? 150 : 4), process);
    await travel();
    if (this.conditions.down) throw new Error('It is down.');
    world.trace?.(process.name, `mirror: ${what}`);
    const result = effect();
    await travel();
    if (!rng.chance(this.conditions.lostReplies)) return result;
    world.count('fault.mirror-reply-lost');
    throw new Error('The connection was reset.');
  }
}

function copyFrom({ headers, tags }: Upload, body: Buffer, etag: string): Copy {
  return { body, etag, headers, tags };
}

async function received({ body, md5 }: Piece): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of body) chunks.push(chunk);
  const whole = Buffer.concat(chunks);
  if (!hash('md5', whole, 'buffer').equals(md5)) throw new Error('The body does not match its Content-MD5.');
  return whole;
}
