// Takes an object from the mirror when the record here is missing or older.
import { isDeepStrictEqual } from 'node:util';
import type { Bucket } from '../../../cluster/map.ts';
import type { RepairMeter } from '../../rpc/meter.ts';
import type { Context } from '../../rpc/context.ts';
import { lockOfNewVersion } from '../../objects/versions/lock.ts';
import { makeWay } from '../../objects/versions/succession.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { locate, readRecord } from '../../register/register.ts';
import { pack } from '../../s3/metadata/attributes.ts';
import { MAX_PUT_BYTES } from '../../s3/limits.ts';
import { checkedTags } from '../../s3/metadata/headers-and-tags.ts';
import { objectKey } from '../../volume/keys.ts';
import { newWriteId, type Blob, type KeyRecord, type Version } from '../../volume/record.ts';
import { envelopeIn, type Envelope } from '../envelope.ts';
import { evenParts, hashed, md5Of, md5OfParts, rangesOf, type Body } from '../hashing.ts';
import { fetchedOwner, followsMirror } from './imported.ts';
import { Ingest } from './ingest.ts';
import type { Connection } from '../remote/connection.ts';
import type { Remote, RemoteObject } from '../remote/remote.ts';
import {
  epochOf,
  headWithStamp,
  isCopyOf,
  isLaterThan,
  isOwn,
  originalHeaders,
  versionOf,
  wasIn,
  withoutStamp,
} from '../stamp.ts';

/** An object that this cluster did not send has epoch 0, and is taken only where there is no record. */
function isNewer(version: Version, record: KeyRecord | undefined): boolean {
  return !record || (!record.unreadable && version[0] > 0 && isLaterThan(version, record));
}

/**
 * Stages the object's bytes, and throws unless they are proved: by its ETag, else by a checksum that the service keeps,
 * else by a second read. Parts keep their sizes if the service tells them, so that the ETag stays the same.
 */
async function download(
  remote: Remote,
  object: RemoteObject,
  envelope: Envelope | undefined,
  stage: (size: number, body: Body) => Promise<void>,
): Promise<{ md5: Buffer; inParts: boolean }> {
  const { size, etag } = object;
  if (size === undefined) throw new Error('The mirror does not tell its stored length, so it cannot be verified.');
  const told = await remote.partSizes(object);
  const parts = envelope ? envelope.partSizes : (told ?? (size > MAX_PUT_BYTES ? evenParts(size) : undefined));
  if (parts && rangesOf(parts).at(-1)!.end !== size) throw new Error('Its parts do not add up to its length.');
  const etagIsMd5 =
    !object.opaqueEtag && isDeepStrictEqual(parts, told) && (told ? /^[0-9a-f]{32}-\d+$/ : /^[0-9a-f]{32}$/).test(etag);
  const checksum = etagIsMd5 ? undefined : await remote.checksum(object);
  const hasher = checksum?.algorithm.create();
  const md5s: Buffer[] = [];
  for (const range of rangesOf(parts ?? [size])) {
    await stage(
      range.end - range.start,
      hashed(remote.read(object, range), (md5) => md5s.push(md5), hasher),
    );
    if (!etagIsMd5 && !checksum && !(await md5Of(remote.read(object, range))).equals(md5s.at(-1)!))
      throw new Error('Two reads of it gave different bytes.');
  }
  const md5 = parts ? md5OfParts(md5s) : md5s[0]!;
  if (etagIsMd5 && !etag.startsWith(md5.toString('hex'))) throw new Error('Its bytes do not match its ETag.');
  if (checksum && !hasher!.digest().equals(checksum.digest))
    throw new Error(`Its bytes do not match its ${checksum.algorithm.name}.`);
  return { md5, inParts: parts !== undefined };
}

/** The bytes that were copied, or why none were. */
export type Fetched = number | 'same' | 'kept' | 'vanished';

/**
 * The record takes the version that the object had when it was sent, so any later write or delete outranks it, whichever
 * lands first. Its write id is made unique, because two members may both fetch it, into blobs of their own.
 */
export async function fetchKey(
  context: Context,
  connection: Connection,
  meter: RepairMeter,
  bucket: Bucket,
  name: string,
): Promise<Fetched> {
  const { random } = context.host;
  const { site } = connection.mirror;
  const found = await readRecord(context, objectKey(bucket.id, name), locate);
  const object = await headWithStamp(connection.remote, { bucket: connection.remoteBucket(bucket.name), key: name });
  if (!object) return 'vanished';
  if (!isOwn(found.map, object)) return 'kept';
  const { deletedBuckets = [] } = found.map.mirror ?? {};
  if (deletedBuckets.some((old) => old.name === bucket.name && wasIn(found.map, old, object))) return 'kept';
  const sentAs = versionOf(found.map, object);
  const [epoch, counter, writeId, ballot, sentBy = writeId] = sentAs;
  const replaces = followsMirror(site, found);
  if (found.record?.value && isCopyOf(found.map, object, found.record) && !isNewer(sentAs, found.record)) return 'same';
  if (!replaces && !isNewer(sentAs, found.record)) return 'kept';
  // Such a version would outrank new writes until the map caught up.
  if (epochOf(sentAs) > found.map.epoch) throw new Error("It is of a later epoch than this cluster's map.");

  const envelope = envelopeIn(object.headers);
  const owner = fetchedOwner(sentBy, site, random);
  const ingest = new Ingest(context, found, owner);
  const blobs: Blob[] = [];
  try {
    const { md5, inParts } = await download(connection.remote, object, envelope, (size, body) => {
      blobs.push([newWriteId(random), size]);
      // Filling is no repair, and must leave the room that repairs need.
      return ingest.stage(blobs.at(-1)!, body, epoch > 0 ? meter : undefined);
    });
    const attributes = pack({
      md5,
      headers: originalHeaders(object.headers).filter(([header]) => header !== envelope?.header),
      tags: checkedTags(withoutStamp(await connection.remote.tags(object))),
      uploadId: inParts ? '' : undefined,
      ...envelope?.metadata(md5),
    });
    // The version that is here stays, with its lock. No client changes a versioned key while its group is refilled.
    const state = versionedBucket(found) && {
      versioning: { ...(await makeWay(context, found)), lock: await lockOfNewVersion(context, found, undefined) },
    };
    const version: Version = ballot
      ? [epoch, counter, writeId, [ballot[0], ballot[1], owner], owner]
      : [epoch, counter, owner];
    const value = { modifiedAt: object.modifiedAt, attributes, blobs, ...state };
    await (replaces ? ingest.replace(found, value) : ingest.commit({ version, value }));
  } catch (error) {
    ingest.discard(blobs);
    throw error;
  }
  connection.restoredObjects++;
  return object.size!;
}
