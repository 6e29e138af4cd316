import { hash } from 'node:crypto';
import { isStoreError } from '../../errors.ts';
import type { ObjectInfo, PartInfo, UploadName } from '../../objects/object-store.ts';
import { etagOf, pack, quoted, unpack, type Attributes, type Metadata } from '../metadata/attributes.ts';
import { locationOf, readDocument, type Call, type Reply } from '../call.ts';
import {
  ALGORITHMS,
  badDigest,
  checksumLeaf,
  checksumText,
  checksumType,
  checksumTypeLeaf,
  statedChecksum,
  type Checksum,
} from '../metadata/checksums.ts';
import { unquoted } from '../http/conditions.ts';
import { combineCrcs } from '../metadata/crc.ts';
import { S3Error } from '../errors.ts';
import { MAX_PARTS, MIN_PART_BYTES } from '../limits.ts';
import { wholeNumber, type Headers } from '../http/request.ts';
import { childrenOf, fieldsOf, leaf, malformedXml, parseXml, root } from '../http/xml.ts';
import { keyLeaf, uploadIn } from './multipart.ts';
import { describe } from './read.ts';
import { slowWrite, written } from './write.ts';
import { writeConditionIn } from '../http/write-conditions.ts';
import { encryptionOfWhole } from '../encryption/encrypt.ts';
import { encryptionHeaders } from '../encryption/headers.ts';
import { contentSizeOf } from '../encryption/segments.ts';

interface ListedPart {
  partNumber: number;
  etag: string;
  checksums: Partial<Record<string, string>>;
}

interface Part extends Metadata {
  size: number;
}

export async function completeMultipartUpload(call: Call): Promise<Reply> {
  const upload = uploadIn(call);
  // Here the checksum headers describe the object, not this request's body.
  const bodyHeaders = Object.entries(call.headers).filter(([name]) => !name.includes('-checksum-'));
  const listed = parsePartList(await readDocument(call, Object.fromEntries(bodyHeaders)));
  const known = {};
  const onUpload = ({ encryption }: Metadata): unknown => Object.assign(known, encryptionHeaders(call, encryption));
  const write = (): Promise<ObjectInfo<Attributes>> => complete(call, upload, listed, onUpload);
  const { object, headers } = await slowWrite(call, known, () => written(call, write));
  const { etag, checksum, encryption } = object;
  return {
    headers: { ...headers, ...encryptionHeaders(call, encryption) },
    xml: root(
      'CompleteMultipartUploadResult',
      leaf('Location', locationOf(call)),
      leaf('Bucket', call.bucket),
      keyLeaf(call.key),
      leaf('ETag', quoted(etag)),
      checksumLeaf(checksum),
      checksumTypeLeaf(checksum),
    ),
  };
}

function parsePartList(body: Buffer): ListedPart[] {
  const elements = childrenOf(parseXml(body, 'CompleteMultipartUpload'), 'Part');
  if (elements.length === 0 || elements.length > MAX_PARTS) throw malformedXml(`list from 1 to ${MAX_PARTS} parts.`);
  const checksumNames = ALGORITHMS.map(({ element }) => element);
  const listed = elements.map((element) => {
    const { PartNumber = '', ETag, ...checksums } = fieldsOf(element, 'PartNumber', 'ETag', ...checksumNames);
    if (!/^\s*\d{1,9}\s*$/.test(PartNumber) || !ETag) throw malformedXml('each Part needs a PartNumber and an ETag.');
    return { partNumber: Number(PartNumber), etag: unquoted(ETag).toLowerCase(), checksums };
  });
  if (listed.some((part, index) => index > 0 && part.partNumber <= listed[index - 1]!.partNumber)) {
    throw new S3Error('InvalidPartOrder', 'The parts must be listed in ascending order, each once.');
  }
  return listed;
}

async function complete(
  { store, headers }: Call,
  name: UploadName,
  listed: ListedPart[],
  onUpload: (planned: Metadata) => void,
): Promise<ObjectInfo<Attributes>> {
  const md5 = hash('md5', Buffer.from(listed.map(({ etag }) => etag).join(''), 'hex'), 'buffer');
  const stated = writeConditionIn(headers);
  // An earlier request may have stored the object, and failed before it closed the upload.
  const condition: typeof stated =
    stated && ((current) => (current && describe(current).uploadId === name.uploadId ? undefined : stated(current)));
  try {
    return await store.completeUpload(
      name,
      (upload, stored) => {
        const planned = unpack(upload.attributes);
        onUpload(planned);
        const parts = chooseParts(listed, stored);
        const checksum = wholeChecksum(planned.checksum, parts, headers);
        checkStatedSize(headers, parts);
        const partNumbers = listed.map(({ partNumber }) => partNumber);
        const encryption = encryptionOfWhole(planned, parts, partNumbers);
        return { partNumbers, attributes: pack({ ...planned, md5, checksum, uploadId: name.uploadId, encryption }) };
      },
      condition,
    );
  } catch (error) {
    if (!isStoreError(error, 'NoSuchUpload')) throw error;
    // A client that did not hear the first answer asks again.
    const info = await store.head(name.bucket, name.key);
    const object = info && describe(info);
    if (object?.uploadId === name.uploadId && object.md5.equals(md5)) return info!;
    throw error;
  }
}

function chooseParts(listed: ListedPart[], stored: PartInfo<Attributes>[]): Part[] {
  const byNumber = new Map(stored.map((part) => [part.partNumber, part]));
  const parts = listed.map(({ partNumber, etag, checksums }) => {
    const found = byNumber.get(partNumber);
    if (!found) throw new S3Error('InvalidPart', `Part ${partNumber} has not been uploaded.`);
    const part = { ...unpack(found.attributes), size: found.size };
    if (part.encryption) part.size = contentSizeOf(found.size);
    if (etagOf(part) !== etag) throw new S3Error('InvalidPart', `Part ${partNumber} has another ETag.`);
    for (const [element, value] of Object.entries(checksums)) {
      if (value && (part.checksum?.algorithm.element !== element || checksumText(part.checksum) !== value.trim())) {
        throw new S3Error('InvalidPart', `Part ${partNumber} was not uploaded with that ${element}.`);
      }
    }
    return part;
  });
  const small = parts.slice(0, -1).findIndex(({ size }) => size < MIN_PART_BYTES);
  if (small >= 0) {
    throw new S3Error('EntityTooSmall', `Part ${listed[small]!.partNumber} is under 5 MiB, and is not the last.`);
  }
  return parts;
}

function wholeChecksum(planned: Checksum | undefined, parts: Part[], headers: Headers): Checksum | undefined {
  const stated = statedChecksum(headers);
  const statedType = headers['x-amz-checksum-type']?.toUpperCase();
  const algorithm = stated?.algorithm ?? planned?.algorithm;
  if (!algorithm) return undefined;
  if (parts.some((part) => part.checksum?.algorithm !== algorithm)) {
    throw new S3Error('InvalidRequest', `The parts were not all uploaded with a ${algorithm.name} checksum.`);
  }
  const pieces = parts.map(({ checksum, size }) => ({ digest: checksum!.digest, size }));
  const composite = planned ? checksumType(planned) === 'COMPOSITE' : stated!.value.includes('-');
  const partDigests = Buffer.concat(pieces.map(({ digest }) => digest));
  let checksum: Checksum;
  if (algorithm.crc && !composite) {
    checksum = { algorithm, digest: combineCrcs(algorithm.crc, pieces), partDigests, fullObject: true };
  } else {
    const hasher = algorithm.create();
    hasher.update(partDigests);
    checksum = { algorithm, digest: hasher.digest(), partDigests };
  }
  if (statedType !== undefined && statedType !== checksumType(checksum)) {
    throw new S3Error('BadDigest', `The upload's checksum type is ${checksumType(checksum)}.`);
  }
  if (stated && ![checksumText(checksum), checksum.digest.toString('base64')].includes(stated.value)) {
    throw badDigest(algorithm.name);
  }
  return checksum;
}

function checkStatedSize(headers: Headers, parts: Part[]): void {
  const stated = wholeNumber('x-amz-mp-object-size', headers['x-amz-mp-object-size']);
  const size = parts.reduce((sum, part) => sum + part.size, 0);
  if (stated !== undefined && stated !== size) {
    throw new S3Error('InvalidRequest', `x-amz-mp-object-size is ${stated}, but the parts hold ${size} bytes.`);
  }
}
