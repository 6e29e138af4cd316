// Brings one key on the mirror up to date. Only a client's delete ever deletes there, and no version is
// ever removed there: with versioning, the mirror's bucket must keep what is replaced.
import { sinceOf, type ClusterMap } from '../../../cluster/map.ts';
import { awaitsRefill } from '../../../cluster/mirror.ts';
import { StoreError } from '../../errors.ts';
import type { ByteRange } from '../../objects/object-store.ts';
import { underNewestMap, type Context } from '../../rpc/context.ts';
import { describe, openData } from '../../objects/object-reader.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { settleInBackground } from '../../register/background-settle.ts';
import { locate, type Found } from '../../register/register.ts';
import { asStored } from '../envelope.ts';
import type { RecordKey } from '../../volume/keys.ts';
import { compareRecords, compareVersions, isListed, ownerOf, type KeyRecord } from '../../volume/record.ts';
import { unlessCorrupt } from '../../volume/tables.ts';
import { evenParts, isEven, md5Of, md5OfParts, rangesOf, type Body } from '../hashing.ts';
import type { Connection } from '../remote/connection.ts';
import type { OpenUploads } from './open-uploads.ts';
import { UnevenParts, type Piece, type RemoteName, type RemoteObject } from '../remote/remote.ts';
import { headWithStamp, isCopyOf, isLaterThan, isOwn, stamped, stampIn, versionOf } from '../stamp.ts';

/** How often a key that keeps changing is sent before it goes back to the outbox. */
const MAX_ATTEMPTS = 3;

export interface Destination {
  connection: Connection;
  openUploads: OpenUploads;
}

/** A quorum read that counts this member's own record, which may be of a write that a majority has yet to get. */
function readWithOwn(context: Context, key: RecordKey): Promise<Found> {
  return underNewestMap(context, async (map) => {
    const located = locate(map, key);
    const generation = { group: located.group, generation: sinceOf(located.placements.current, context.self) };
    const own = unlessCorrupt(context.volume.records.get(generation, key));
    return { ...located, record: await settleInBackground(context, located, own) };
  });
}

/** The tombstone or delete marker of an accepted loss has the lost write's id with a `~` after it. */
export function isClientDelete(record: KeyRecord): boolean {
  return !isListed(record) && !ownerOf(record).endsWith('~');
}

/**
 * The mirror is ahead of a cluster that has lost writes, and then holds their last copy. A record of epoch 0 was filled
 * from the adopted mirror, so whatever else is there came later.
 */
function isAhead(map: ClusterMap, object: RemoteObject, record: KeyRecord): boolean {
  const version = versionOf(map, object);
  if (version[0] > 0) return isLaterThan(version, record);
  return record.version[0] === 0 && map.mirror?.adopted === true;
}

/** The key stays in the outbox. A refill that is on its way will settle it, and otherwise a person must. */
function refuseIfAhead(map: ClusterMap, { group, record }: Found, object: RemoteObject | undefined): void {
  if (!object || !isAhead(map, object, record!)) return;
  const message = 'The mirror has a newer version than this cluster.';
  throw awaitsRefill(map.mirror, group) ? new StoreError('Unavailable', message) : new Error(message);
}

async function upload(
  context: Context,
  { connection, openUploads }: Destination,
  found: Found,
  record: KeyRecord,
  name: RemoteName,
): Promise<void> {
  const { size, partSizes } = describe(found.key, record);
  const { md5, headers = [], tags = [], uploadId } = asStored(found.map, record);
  const sender = stampIn([...headers, ...tags])?.cluster;
  const target = { ...name, ...stamped(found.map, record, { headers, tags }), via: sender ? [sender] : [] };
  async function* read(range: ByteRange): Body {
    const opened = await openData(context, found, record, range);
    try {
      yield* opened.body;
    } finally {
      opened.close();
    }
  }
  /** The record has no MD5 for each part, so a part is read once for that and once to send it. */
  async function* parts(sizes: number[]): AsyncGenerator<Piece> {
    const md5s: Buffer[] = [];
    for (const range of rangesOf(sizes)) {
      md5s.push(await md5Of(read(range)));
      yield { size: range.end - range.start, md5: md5s.at(-1)!, body: read(range) };
    }
    if (sizes === partSizes && !md5OfParts(md5s).equals(md5)) throw new Error('Its parts do not match its ETag.');
    const now = await readWithOwn(context, found.key);
    if (compareVersions(now.record?.version, record.version) !== 0) throw new Error('It was replaced meanwhile.');
  }
  async function putParts(): Promise<void> {
    const isRecut = connection.needsEvenParts && !isEven(partSizes);
    try {
      await connection.remote.putParts(target, parts(isRecut ? evenParts(size) : partSizes));
    } catch (error) {
      if (isRecut || !(error instanceof UnevenParts)) throw error;
      connection.needsEvenParts = true;
      await putParts();
    }
  }
  await connection.ensureBucket(name.bucket);
  if (uploadId === undefined) await connection.remote.put(target, { size, md5, body: read({ start: 0, end: size }) });
  else await openUploads.track(name, putParts);
}

/** Returns whether it changed the mirror. */
async function syncKey(context: Context, to: Destination, found: Found): Promise<boolean> {
  const { connection } = to;
  const { map, record } = found;
  const name = connection.nameFor(map, found.key);
  const isObject = !!record?.value && isListed(record);
  if (!name || !record || !(isObject || isClientDelete(record))) return false;
  const object = await headWithStamp(connection.remote, name);
  // Another sender may have stamped it under a newer map.
  const newest = context.volume.maps.require();
  const beforeReplacing = async (): Promise<void> => {
    refuseIfAhead(newest, found, object);
    if (object && versionedBucket(found)) await connection.keepVersions(name.bucket);
  };
  if (!isObject) {
    if (!object || !isOwn(newest, object)) return false;
    await beforeReplacing();
    await connection.remote.remove(name);
  } else if (object && isCopyOf(newest, object, record)) {
    if (!record.revision) return false;
    const { tags } = stamped(map, record, asStored(map, record));
    // The revision may be of the ACL, which is not mirrored, and some services have no tags at all.
    if (tags.length === 0 && (await connection.remote.tags(name)).length === 0) return false;
    await connection.remote.setTags(name, tags);
  } else {
    await beforeReplacing();
    await upload(context, to, found, record, name);
  }
  return true;
}

/** If the key was deleted and purged during an upload, no tombstone is left to delete the copy. So it is deleted here. */
async function undoIfPurged(
  connection: Connection,
  sent: Found,
  { map, group, placements, key }: Found,
): Promise<void> {
  const name = connection.nameFor(map, key);
  const mayBeLost = placements.loss !== undefined || awaitsRefill(map.mirror, group);
  const wasPurged = sent.placements.next?.purge || placements.purgedAt !== sent.placements.purgedAt;
  if (!name || mayBeLost || !wasPurged) return;
  const object = await headWithStamp(connection.remote, name);
  if (!object || !isCopyOf(map, object, sent.record!)) return;
  if (versionedBucket({ map, key })) await connection.keepVersions(name.bucket);
  await connection.remote.remove(name);
}

/**
 * While a group changes senders, two may work on one key, and the slower could undo the faster. So whoever changed the
 * mirror reads the key again, and goes on if it has changed.
 */
export async function sendKey(context: Context, to: Destination, key: RecordKey): Promise<void> {
  let found = await readWithOwn(context, key);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    if (!(await syncKey(context, to, found))) return;
    const before = found;
    found = await readWithOwn(context, key);
    if (!found.record) return undoIfPurged(to.connection, before, found);
    if (compareRecords(found.record, before.record) === 0) return;
  }
}
