import { ignore } from '../../base/async.ts';
import { StoreError } from '../errors.ts';
import type { ByteRange, Condition, ObjectInfo, OpenObject, VersionChoice, VersionInfo } from './object-store.ts';
import { kindOf, nameOf, OBJECTS, type RecordKey } from '../volume/keys.ts';
import {
  blobsOf,
  compareVersions,
  isListed,
  isTombstone,
  ownerOf,
  sizeOf,
  type Blob,
  type KeyRecord,
} from '../volume/record.ts';
import { dataSlots } from '../volume/slots.ts';
import { Lease, readBlob } from '../blobs/blob-reader.ts';
import type { Context } from '../rpc/context.ts';
import { readRecord, readForClient, type Found } from '../register/register.ts';
import { versionedBucket } from '../register/paxos.ts';
import { findVersion } from './versions/find.ts';
import { NULL_VERSION, shownId } from './versions/ids.ts';
import { dataIn } from './small-object.ts';
import { Undecodable } from '../blobs/stripe-reader.ts';

/** How often a read starts again because the key was overwritten, or moved, just as it began. */
const RESTARTS = 8;

export function describe<A>(key: RecordKey, record: KeyRecord): ObjectInfo<A> {
  if (!record.value) throw new StoreError('DataLost', `Every record of the key ${nameOf(key)} is corrupt.`);
  const { modifiedAt, attributes, blobs, versioning } = record.value;
  const partSizes = blobs.map(([, size]) => size);
  const info = { key: nameOf(key), size: sizeOf(record), modifiedAt, attributes: attributes as A, partSizes };
  return versioning?.id ? { ...info, versionId: shownId(versioning.id), lock: versioning.lock } : info;
}

export function describeVersion<A>(key: RecordKey, record: KeyRecord): VersionInfo<A> {
  const isLatest = kindOf(key) === OBJECTS;
  return { versionId: NULL_VERSION, ...describe<A>(key, record), isLatest, isDeleteMarker: !isListed(record) };
}

/** Nothing for a delete marker, of which `version` is told. */
export function objectIn<A>(found: Found | undefined, version?: VersionChoice): ObjectInfo<A> | undefined {
  if (!found?.record) return undefined;
  const { key, record } = found;
  if (record.value?.versioning?.kind === 'marker') version?.onMarker?.(describeVersion(key, record));
  if (!isListed(record)) return undefined;
  const info = describe<A>(key, record);
  if (versionedBucket(found)) info.versionId ??= NULL_VERSION;
  return info;
}

export function liveRecord({ record }: Found): KeyRecord | undefined {
  return record && !isTombstone(record) ? record : undefined;
}

/** A condition on an object, as one on its record. */
export function onRecord<A>(condition: Condition<A> | undefined): ((found: Found) => void) | undefined {
  return condition && ((found) => condition(objectIn(found)));
}

function isReplaced(record: KeyRecord, now: Found): boolean {
  return compareVersions(now.record?.version, record.version) !== 0;
}

function* piecesOf(blobs: readonly Blob[], { start, end }: ByteRange): Generator<[Blob, ByteRange]> {
  let offset = 0;
  for (const blob of blobs) {
    const piece = { start: Math.max(start - offset, 0), end: Math.min(end - offset, blob[1]) };
    if (piece.start < piece.end) yield [blob, piece];
    offset += blob[1];
  }
}

function countStripes({ map, group, placements }: Found, pieces: [Blob, ByteRange][]): number {
  const { width, blockSize } = dataSlots(map, group, placements.current)[0]!;
  const stripeAt = (offset: number): number => Math.floor(offset / (width * blockSize));
  return pieces.reduce((sum, [, { start, end }]) => sum + stripeAt(end - 1) - stripeAt(start) + 1, 0);
}

/** A range of a record's data. It resolves once a short range is wholly in hand, or the first bytes of a longer one. */
export async function openData(
  context: Context,
  found: Found,
  record: KeyRecord,
  range: ByteRange,
): Promise<Omit<OpenObject<unknown>, 'info'>> {
  const placements = [found.placements.current];
  const pieces = [...piecesOf(blobsOf(record), range)];
  const write = { group: found.group, key: found.key, owner: ownerOf(record) };
  if (countStripes(found, pieces) <= context.tuning.stripeWindow) {
    // What is wholly read before anything is sent needs no pins, since it can simply start again.
    const body: Uint8Array[] = [];
    for (const [blob, piece] of pieces) {
      for await (const cell of readBlob(context, { blob, ...write }, piece, { placements })) body.push(cell);
    }
    return { body, close: ignore };
  }
  const lease = new Lease(context, write.owner);
  const close = (): void => lease.end();

  async function* chunks(): AsyncGenerator<Uint8Array> {
    try {
      for (const [blob, piece] of pieces) yield* readBlob(context, { blob, ...write }, piece, { placements, lease });
    } finally {
      close();
    }
  }
  const rest = chunks();
  const first = await rest.next();
  async function* body(): AsyncGenerator<Uint8Array> {
    if (first.done) return;
    yield first.value;
    try {
      yield* rest;
    } catch (error) {
      // Pins go with a holder that restarts, and the fragments of a replaced version then go too.
      if (!(error instanceof Undecodable) || !isReplaced(record, await readRecord(context, found.key))) throw error;
      throw new StoreError('Unavailable', 'The object was replaced while it was being read.');
    }
  }
  return { body: body(), close };
}

export async function openObject<A>(
  context: Context,
  key: RecordKey,
  choose?: (info: ObjectInfo<A>) => ByteRange,
  version?: VersionChoice,
): Promise<OpenObject<A> | undefined> {
  const first = await readForClient(context, key, true);
  let found = await findVersion(context, first.found, version?.versionId);
  for (let restarts = 0; restarts <= RESTARTS; restarts++) {
    const info = objectIn<A>(found, version);
    if (!found || !info) return undefined;
    const record = found.record!;
    const range = choose?.(info) ?? { start: 0, end: info.size };
    const whole = found === first.found && dataIn(first.replies, found, record);
    if (whole) return { info, body: [whole.subarray(range.start, range.end)], close: ignore };
    try {
      return { info, ...(await openData(context, found, record, range)) };
    } catch (error) {
      const before: Found = found;
      found = await findVersion(context, await readRecord(context, key), version?.versionId);
      if (!found) return undefined;
      const moved = found.placements.current.generation !== before.placements.current.generation;
      if (!moved && !isReplaced(record, found)) throw error;
    }
  }
  throw new StoreError('Unavailable', 'The object is being overwritten faster than it can be read.');
}
