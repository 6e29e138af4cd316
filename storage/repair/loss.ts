import { bucketWithId } from '../../cluster/map.ts';
import { idOfLostKey, type LostKey } from '../../cluster/member.ts';
import type { Context } from '../rpc/context.ts';
import { liveRecord, openData } from '../objects/object-reader.ts';
import { readRecord, type Found } from '../register/register.ts';
import { Undecodable } from '../blobs/stripe-reader.ts';
import { updateRecord } from '../register/conditional-write.ts';
import { versionedBucket } from '../register/paxos.ts';
import type { Change } from '../register/compare-and-swap.ts';
import { shownId } from '../objects/versions/ids.ts';
import { markerInPlaceOf, tidy } from '../objects/versions/succession.ts';
import {
  bucketOf,
  kindOf,
  nameOf,
  PARTS,
  uploadIdOf,
  UPLOADS,
  versionIdOf,
  VERSIONS,
  type RecordKey,
} from '../volume/keys.ts';
import { compareVersions, ownerOf, sizeOf, type KeyRecord } from '../volume/record.ts';
import { DAMAGE } from '../volume/schema.ts';
import { damagedAt } from './fragment-repair.ts';

function lostHere(context: Context): Map<RecordKey, { record: KeyRecord; lost: LostKey }> {
  const { tables, maps } = context.volume;
  const found = new Map<RecordKey, { record: KeyRecord; lost: LostKey }>();
  for (const rows of tables.pages(DAMAGE, '', context.tuning.pageRows)) {
    for (const [row, damage] of rows) {
      const damaged = damage === 'lost' ? damagedAt(context, maps.require(), row) : undefined;
      const bucket = damaged && bucketWithId(maps.require(), bucketOf(damaged.key));
      if (!damaged || !bucket) continue;
      const { key, record } = damaged;
      const upload = [UPLOADS, PARTS].includes(kindOf(key)) && { uploadId: uploadIdOf(key) };
      const version = kindOf(key) === VERSIONS && { versionId: shownId(versionIdOf(key)) };
      found.set(key, {
        record,
        lost: {
          bucket: bucket.name,
          key: nameOf(key),
          size: sizeOf(record),
          writeId: ownerOf(record),
          ...upload,
          ...version,
        },
      });
    }
  }
  return found;
}

export function lostKeys(context: Context): LostKey[] {
  return [...lostHere(context).values()].map(({ lost }) => lost);
}

async function isBeyondRepair(context: Context, found: Found, record: KeyRecord): Promise<boolean> {
  if (record.unreadable) return true;
  try {
    const { body } = await openData(context, found, record, { start: 0, end: sizeOf(record) });
    let read = 0;
    for await (const chunk of body) read += chunk.length;
    return read < sizeOf(record);
  } catch (error) {
    if (!(error instanceof Undecodable)) throw error;
    // The fragments may only have gone with their generation.
    const again = await readRecord(context, found.key);
    return again.placements.current.generation === found.placements.current.generation;
  }
}

/** Deletes the lost versions that `keys` names, and only those: a key that has been written again, or that `rescue` brings back, stays. */
export async function acceptLostKeys(
  context: Context,
  keys: readonly LostKey[],
  rescue: (found: Found) => Promise<boolean>,
): Promise<LostKey[]> {
  const named = new Set(keys.map(idOfLostKey));
  const accepted: LostKey[] = [];
  for (const [key, { record, lost }] of lostHere(context)) {
    if (!named.has(idOfLostKey(lost))) continue;
    const found = await readRecord(context, key);
    const newest = liveRecord(found);
    if (!newest || compareVersions(newest.version, record.version) !== 0) continue;
    if (!(await isBeyondRepair(context, found, newest)) || (await rescue(found))) continue;
    // The `~` makes it sort just after the lost write, and tells the mirror that no client deleted it.
    const owner = `${ownerOf(newest)}~`;
    const written = await updateRecord(context, key, async (now): Promise<Change | undefined> => {
      if (!now.record || ownerOf(now.record) !== ownerOf(newest)) return undefined;
      // An earlier version must not pass for the lost one.
      return versionedBucket(now) ? { owner, value: await markerInPlaceOf(context, now) } : { owner };
    });
    if (!written) continue;
    accepted.push(lost);
    await tidy(context, key, written);
  }
  return accepted;
}
