// Requests whose attributes are S3's, which the mirror reads. The metadata names the body, and a tag holds `Value.tag`.
import { hash } from 'node:crypto';
import { md5OfParts } from '../../../storage/mirror/hashing.ts';
import type { Content, ObjectStore } from '../../../storage/objects/object-store.ts';
import { pack, unpack, type Attributes, type Metadata, type Pair } from '../../../storage/s3/metadata/attributes.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { keyRegister, type Outcome, type Request } from '../workload/request.ts';
import { Violation } from '../world/world.ts';

const BODY_HEADER = 'x-amz-meta-body';

const storeOf = (request: Request): ObjectStore<Attributes> => request.store as unknown as ObjectStore<Attributes>;
const headersOf = ({ data }: Value): Pair[] => [[BODY_HEADER, String(data)]];
const md5Of = (bytes: Buffer): Buffer => hash('md5', bytes, 'buffer');

export function valueIn({ headers, tags }: Pick<Metadata, 'headers' | 'tags'>): Value {
  return { data: Number(new Map(headers).get(BODY_HEADER)), tag: Number(new Map(tags).get('tag') ?? 0) };
}

function contentOf({ ledger: { contents }, rng, pause }: Request, value: Value): Content<Attributes> {
  const attributes = pack({ md5: md5Of(contents.bytesOf(value)), headers: headersOf(value) });
  return { ...contents.stream(value, rng, pause), attributes: () => attributes };
}

/** A condition that always holds changes nothing for the client, and gives the record a ballot for the mirror to carry. */
export function put(request: Request, bucket: string, key: string, size: number): Promise<Outcome> {
  const condition = request.rng.chance(0.3) ? () => {} : undefined;
  const value = request.ledger.contents.invent(size);
  return request.run('put', { bucket, key }, async () => {
    request.changing(keyRegister(bucket, key), { kind: 'write', value });
    await storeOf(request).put(bucket, key, contentOf(request, value), condition);
  });
}

export function putInParts(request: Request, bucket: string, key: string, sizes: number[]): Promise<Outcome> {
  const { contents } = request.ledger;
  const store = storeOf(request);
  const parts = sizes.map((size) => contents.invent(size));
  const value = contents.join(parts);
  return request.run('put-in-parts', { bucket, key }, async () => {
    const { uploadId } = await store.createUpload(bucket, key, pack({ md5: Buffer.alloc(0) }));
    const upload = { bucket, key, uploadId };
    for (const [index, part] of parts.entries()) await store.putPart(upload, index + 1, contentOf(request, part));
    const md5 = md5OfParts(parts.map((part) => md5Of(contents.bytesOf(part))));
    const attributes = pack({ md5, headers: headersOf(value), uploadId });
    request.changing(keyRegister(bucket, key), { kind: 'write', value });
    await store.completeUpload(upload, () => ({ partNumbers: parts.map((_, index) => index + 1), attributes }));
  });
}

export function retag(request: Request, bucket: string, key: string, tag: number): Promise<Outcome> {
  return request.run('amend', { bucket, key }, async () => {
    const info = await storeOf(request).amend(bucket, key, ({ attributes }) => {
      const metadata = unpack(attributes);
      request.mayChange(keyRegister(bucket, key), { kind: 'amend', value: { data: valueIn(metadata).data, tag } });
      return pack({ ...metadata, tags: [['tag', String(tag)]] });
    });
    request.saw(keyRegister(bucket, key), info && valueIn(unpack(info.attributes)));
  });
}

export function get(
  request: Request,
  bucket: string,
  key: string,
  onValue?: (value?: Value) => void,
): Promise<Outcome> {
  return request.run('get', { bucket, key }, async () => {
    const object = await storeOf(request).open(bucket, key);
    const value = object && valueIn(unpack(object.info.attributes));
    request.saw(keyRegister(bucket, key), value);
    const chunks: Uint8Array[] = [];
    try {
      for await (const chunk of object?.body ?? []) chunks.push(chunk);
    } finally {
      object?.close();
    }
    if (value && !Buffer.concat(chunks).equals(request.ledger.contents.bytesOf(value)))
      throw new Violation('wrong bytes', `A read of ${key} differs from #${value.data}.`);
    onValue?.(value);
  });
}
