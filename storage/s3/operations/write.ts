import type { Content, ObjectInfo } from '../../objects/object-store.ts';
import { UNKNOWN_SIZE } from '../../volume/stripes.ts';
import { aclAndTags } from '../access/acl.ts';
import { pack, quoted, type Attributes, type Metadata } from '../metadata/attributes.ts';
import { type Call, type Reply } from '../call.ts';
import { checksumHeaders } from '../metadata/checksums.ts';
import { S3Error } from '../errors.ts';
import { MAX_PUT_BYTES } from '../limits.ts';
import { headersToKeep } from '../metadata/headers-and-tags.ts';
import { Payload } from '../http/payload.ts';
import { writeConditionIn } from '../http/write-conditions.ts';
import { encrypted, keyForObject } from '../encryption/encrypt.ts';
import { encryptionHeaders } from '../encryption/headers.ts';
import { expirationHeaderFor } from '../lifecycle/headers.ts';
import { NULL_VERSION } from '../../objects/versions/ids.ts';
import { lockInHeaders } from '../versioning/object-lock.ts';
import { newVersionHeaders } from '../versioning/versions.ts';
import { describe, type S3Object } from './read.ts';

export async function putObject(call: Call): Promise<Reply> {
  const kept = { headers: headersToKeep(call.headers), ...(await aclAndTags(call)) };
  const payload = new Payload(call.headers, call.signer.chain);
  const content = encrypted(contentOf(call, payload, kept), await keyForObject(call));
  return { headers: headersOfWrite(call, await storeObject(call, content)) };
}

export interface Written {
  object: S3Object;
  /** Of its version and its expiry. */
  headers: Record<string, string>;
}

/** Gives the reply's view of an object that `write` has made the key's current one. */
export async function written(call: Call, write: () => Promise<ObjectInfo<Attributes>>): Promise<Written> {
  const expiration = await expirationHeaderFor(call);
  const object = describe(await write());
  return { object, headers: Object.assign(newVersionHeaders(object), expiration(object)) };
}

/** A new version has its id only once it is stored, and the id goes in a header. So its reply cannot begin early. */
export async function slowWrite<Result>(
  { store, bucket, exchange }: Call,
  knownHeaders: Record<string, string>,
  write: () => Promise<Result>,
): Promise<Result> {
  const versioning = (await store.bucketState(bucket))?.versioning;
  return versioning && !versioning.suspended ? write() : exchange.withHeartbeat(write(), knownHeaders);
}

/** Stores the content with the object lock and under the conditions that the request names. */
export async function storeObject(call: Call, content: Content<Attributes>): Promise<Written> {
  if ((call.query.get('versionId') ?? NULL_VERSION) !== NULL_VERSION)
    throw new S3Error('InvalidArgument', 'A write makes a new version, and cannot name one.');
  const [lock, condition] = [await lockInHeaders(call), writeConditionIn(call.headers)];
  return written(call, () => call.store.put(call.bucket, call.key, Object.assign({}, content, { lock }), condition));
}

/** What a PUT or a form is told of the object that it stored. */
export function headersOfWrite(call: Call, { object, headers }: Written): Record<string, string> {
  const { etag, checksum, encryption } = object;
  return {
    ETag: quoted(etag),
    ...headers,
    ...checksumHeaders(checksum, checksum),
    ...encryptionHeaders(call, encryption),
  };
}

/** The request's body as the content of an object or a part. */
export function contentOf(
  call: Call,
  payload: Payload,
  kept?: Partial<Metadata>,
  source: AsyncIterable<Buffer> = call.exchange.receive(),
): Content<Attributes> {
  const attributes = (): Attributes => pack(Object.assign({}, kept, payload.digests));
  // With neither header, the client most likely meant to send a body: do not replace an object with an empty one.
  if (!('content-length' in call.headers || 'transfer-encoding' in call.headers))
    throw new S3Error(
      'MissingContentLength',
      'You must provide the Content-Length header, or send the body in chunks.',
    );
  if ((payload.size ?? 0) > MAX_PUT_BYTES) throw tooLarge();
  const body = payload.read(source);
  if (payload.size === undefined) return { size: UNKNOWN_SIZE, body: withinLimits(call, body), attributes };
  call.admit(payload.size);
  return { size: payload.size, body, attributes };
}

/** Applies the limits on size and load to a body of unknown length, as it arrives. */
async function* withinLimits(call: Call, body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const piece of body) {
    if ((size += piece.length) > MAX_PUT_BYTES) throw tooLarge();
    call.admit(size);
    yield piece;
  }
}

function tooLarge(): S3Error {
  return new S3Error('EntityTooLarge', 'One request can store at most 5 GiB. Use a multipart upload.');
}
