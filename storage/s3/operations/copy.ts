import type { ByteRange, Content } from '../../objects/object-store.ts';
import { etagOf, pack, quoted, unpack, type Attributes, type Metadata } from '../metadata/attributes.ts';
import { aclAndTags } from '../access/acl.ts';
import { authorize, authorizeRead, authorizeTags, type Resource } from '../access/authorize.ts';
import { isBucketName, type Call, type Reply } from '../call.ts';
import {
  algorithmIn,
  checksumLeaf,
  checksumTypeLeaf,
  Digester,
  statedChecksum,
  type Algorithm,
} from '../metadata/checksums.ts';
import { copyRange, evaluate, preconditionFailed } from '../http/conditions.ts';
import { notImplemented, S3Error } from '../errors.ts';
import { MAX_PUT_BYTES } from '../limits.ts';
import { headersToKeep } from '../metadata/headers-and-tags.ts';
import { checkKeyLength, parseQuery, requiredPartNumber, splitOnce, uriDecode } from '../http/request.ts';
import { lastModifiedLeaf, leaf, root } from '../http/xml.ts';
import { uploadIn } from './multipart.ts';
import { describe, type S3Object } from './read.ts';
import { slowWrite, storeObject } from './write.ts';
import { checkVersionId, versionHeaders, WantedVersion } from '../versioning/versions.ts';
import { checkCustomerKey } from '../encryption/data-keys.ts';
import { decrypted, storedRange } from '../encryption/decrypt.ts';
import { encrypted, keyForObject, keyForPart } from '../encryption/encrypt.ts';
import { COPY_SOURCE_SSE, encryptionHeaders } from '../encryption/headers.ts';

/** What the copy keeps beside its bytes. */
interface Kept extends Pick<Metadata, 'headers' | 'tags' | 'acl'> {
  algorithm?: Algorithm;
}

export async function copyObject(call: Call): Promise<Reply> {
  const { bucket, key, headers } = call;
  const source = sourceIn(call);
  if ('x-amz-copy-source-range' in headers) throw new S3Error('InvalidArgument', 'Only a part can copy a range.');
  const newHeaders = replaces(call, 'x-amz-metadata-directive') ? headersToKeep(headers) : undefined;
  const { acl, tags } = await aclAndTags(call);
  const newTags = replaces(call, 'x-amz-tagging-directive') ? tags : undefined;
  const algorithm = algorithmIn(headers, 'x-amz-checksum-algorithm');
  const dataKey = await keyForObject(call);
  const changes =
    newHeaders ??
    newTags ??
    algorithm ??
    dataKey ??
    headers[`${COPY_SOURCE_SSE}-customer-key`] ??
    headers['x-amz-storage-class'];
  if (source.bucket === bucket && source.key === key && source.versionId === undefined && !changes) {
    throw new S3Error('InvalidRequest', 'This copy request would copy an object to itself and change nothing.');
  }
  const keep = async (original: S3Object): Promise<Kept> => {
    if (!newTags && original.tags) {
      await authorize(call, 'GetObjectTagging', source);
      await authorizeTags(call, original.tags);
    }
    return {
      headers: newHeaders ?? original.headers,
      tags: newTags ?? original.tags,
      acl,
      algorithm: algorithm ?? original.checksum?.algorithm,
    };
  };
  return copy(call, source, keep, async (content, ofSource) => {
    const known = { ...ofSource, ...encryptionHeaders(call, dataKey?.encryption) };
    const { object, ...stored } = await slowWrite(call, known, () => storeObject(call, encrypted(content, dataKey)));
    return {
      headers: { ...known, ...stored.headers },
      xml: root('CopyObjectResult', resultXml(object.modifiedAt, object), checksumTypeLeaf(object.checksum)),
    };
  });
}

export async function uploadPartCopy(call: Call): Promise<Reply> {
  const partNumber = requiredPartNumber(call);
  const source = sourceIn(call);
  const upload = uploadIn(call);
  const planned = unpack((await call.store.headUpload(upload)).attributes);
  const dataKey = await keyForPart(call, planned);
  const keep = (): Kept => ({ algorithm: planned.checksum?.algorithm });
  return copy(call, source, keep, async (content, ofSource) => {
    const headers = { ...ofSource, ...encryptionHeaders(call, planned.encryption) };
    const storing = call.store.putPart(upload, partNumber, encrypted(content, dataKey, partNumber));
    const stored = await call.exchange.withHeartbeat(storing, headers);
    return { headers, xml: root('CopyPartResult', resultXml(stored.modifiedAt, unpack(stored.attributes))) };
  });
}

function sourceIn({ headers }: Call): Resource {
  if (statedChecksum(headers)) throw notImplemented('a checksum value on a copy');
  const [path, query = ''] = splitOnce(headers['x-amz-copy-source']!, '?');
  // S3 reads this header as a form value, and Go clients write a space in it as a plus.
  const [bucket, key] = splitOnce(uriDecode(path.replaceAll('+', ' ')).replace(/^\//, ''), '/');
  const parameters = parseQuery(query);
  const versionId = parameters.get('versionId');
  checkVersionId(versionId);
  parameters.delete('versionId');
  if (!key || !isBucketName(bucket) || parameters.size > 0) {
    throw new S3Error('InvalidArgument', 'x-amz-copy-source must be bucket/key, URL-encoded.');
  }
  checkKeyLength(key);
  return { bucket, key, versionId };
}

function replaces({ headers }: Call, name: string): boolean {
  const directive = headers[name] ?? 'COPY';
  if (directive !== 'COPY' && directive !== 'REPLACE') {
    throw new S3Error('InvalidArgument', `${name} must be COPY or REPLACE.`);
  }
  return directive === 'REPLACE';
}

/** `save` also gets the headers that name the source's version. */
async function copy(
  call: Call,
  source: Resource,
  keep: (original: S3Object) => Kept | Promise<Kept>,
  save: (content: Content<Attributes>, ofSource: Record<string, string>) => Promise<Reply>,
): Promise<Reply> {
  let range: ByteRange | undefined;
  const permit = await authorizeRead(call, source);
  const wanted = new WantedVersion(source.versionId);
  const opened = await call.store.open(
    source.bucket,
    source.key,
    (info) => {
      const original = describe(info);
      permit.check(original);
      checkCustomerKey(call, original.encryption, COPY_SOURCE_SSE);
      range = rangeToCopy(call, original);
      return storedRange(info, range);
    },
    wanted,
  );
  if (!opened) {
    const absence = wanted.absence();
    const isMarker = absence.code === 'MethodNotAllowed';
    return permit.absent(new S3Error(isMarker ? 'InvalidRequest' : absence.code, absence.message));
  }
  const chunks = await decrypted(call, opened, range!, COPY_SOURCE_SSE);
  try {
    const { algorithm, ...kept } = await keep(describe(opened.info));
    const digester = new Digester(algorithm);
    let attributes: Attributes | undefined;
    async function* body(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        if (call.exchange.isGone) throw new S3Error('RequestTimeout', 'The client left before the copy was made.');
        digester.update(chunk);
        yield chunk;
      }
      attributes = pack({ ...kept, ...digester.finish() });
    }
    const content = { size: range!.end - range!.start, body: body(), attributes: () => attributes! };
    return await save(content, versionHeaders(opened.info, 'x-amz-copy-source-version-id'));
  } finally {
    opened.close();
  }
}

function rangeToCopy(call: Call, original: S3Object): ByteRange {
  if (evaluate(call.headers, original, 'x-amz-copy-source-') !== 'holds') throw preconditionFailed();
  const range = copyRange(call.headers['x-amz-copy-source-range'], original.size);
  if (range.end - range.start > MAX_PUT_BYTES) {
    throw new S3Error('InvalidRequest', 'One request can copy at most 5 GiB. Copy the object in parts.');
  }
  call.admit(range.end - range.start);
  return range;
}

function resultXml(modifiedAt: number, metadata: Metadata): string {
  return lastModifiedLeaf(modifiedAt) + leaf('ETag', quoted(etagOf(metadata))) + checksumLeaf(metadata.checksum);
}
