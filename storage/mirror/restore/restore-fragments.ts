// Rebuilds the fragments of a surviving record from the mirror. The version stays, so no later write is undone.
import type { RepairMeter } from '../../rpc/meter.ts';
import type { Context } from '../../rpc/context.ts';
import type { Found } from '../../register/register.ts';
import { etagOf } from '../../s3/metadata/attributes.ts';
import { asStored } from '../envelope.ts';
import { blobsOf, ownerOf, sizeOf, type KeyRecord } from '../../volume/record.ts';
import { hashed, md5Of, md5OfParts, rangesOf } from '../hashing.ts';
import { Ingest } from './ingest.ts';
import type { Connection } from '../remote/connection.ts';
import type { RemoteObject } from '../remote/remote.ts';
import { headWithStamp, isCopyOf, stampIn } from '../stamp.ts';

/** The mirror's copy of exactly this version. An older one is no copy. */
export async function findCopy(
  connection: Connection,
  { map, key }: Found,
  record: KeyRecord,
): Promise<RemoteObject | undefined> {
  const name = connection.nameFor(map, key);
  const object = name && record.value && (await headWithStamp(connection.remote, name));
  if (!object || object.size !== sizeOf(record)) return undefined;
  const etag = etagOf(asStored(map, record), blobsOf(record).length);
  return isCopyOf(map, object, record) || (!stampIn(object.headers) && object.etag === etag) ? object : undefined;
}

export async function restoreFragments(
  context: Context,
  connection: Connection,
  meter: RepairMeter,
  found: Found,
  object: RemoteObject,
): Promise<void> {
  const record = found.record!;
  const { md5, uploadId } = asStored(found.map, record);
  const ingest = new Ingest(context, found, ownerOf(record));
  const ranges = rangesOf(blobsOf(record).map(([, size]) => size));
  const requireEqual = (wanted: Buffer, got: Buffer): void => {
    if (!got.equals(wanted)) throw new Error("The mirror's copy does not match the MD5 in its record.");
  };
  // A fragment counts as soon as it is whole, so each part's MD5 must be proved before any is stored.
  const md5s = uploadId === undefined ? [md5] : [];
  if (uploadId !== undefined) {
    for (const range of ranges) md5s.push(await md5Of(connection.remote.read(object, range)));
    requireEqual(md5, md5OfParts(md5s));
  }
  for (const [index, blob] of blobsOf(record).entries()) {
    const body = hashed(connection.remote.read(object, ranges[index]!), (got) => requireEqual(md5s[index]!, got));
    await ingest.stage(blob, body, meter);
  }
  // The slots have this record already. Committing it again makes them recheck its fragments and clear the damage.
  await ingest.commit(record);
  connection.restoredObjects++;
}
