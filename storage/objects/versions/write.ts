// Writes of a key's current object: plain ones, or in a bucket with versioning the next version.
import type { Succession } from '../../register/conditional-write.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { writeRecord, type Terms } from '../../register/write.ts';
import type { Context } from '../../rpc/context.ts';
import type { RecordKey } from '../../volume/keys.ts';
import type { KeyRecord, Lock } from '../../volume/record.ts';
import { describeVersion, onRecord } from '../object-reader.ts';
import type { Condition, Deleted } from '../object-store.ts';
import { lockOfNewVersion, requireObjectLock } from './lock.ts';
import { makeWay, tidy } from './succession.ts';
import { inTurn } from '../../register/turns.ts';

/** If this member's map is behind, the fence stops the write (rule V1). */
export function isVersioned({ volume }: Context, key: RecordKey): boolean {
  return versionedBucket({ map: volume.maps.require(), key }) !== undefined;
}

export async function writeObject<A>(
  context: Context,
  key: RecordKey,
  { condition, lock, isMarker }: { condition?: Condition<A>; lock?: Lock; isMarker?: boolean },
  write: (terms: Terms) => Promise<KeyRecord>,
): Promise<KeyRecord> {
  if (lock) requireObjectLock(context, key);
  if (!isVersioned(context, key)) return write({ condition: onRecord(condition) });
  const succession: Succession = {
    follow: async (found) => ({
      ...(await makeWay(context, found)),
      ...(isMarker ? { kind: 'marker' } : { lock: await lockOfNewVersion(context, found, lock) }),
    }),
    inTurn: (swap) => inTurn(context, key, swap),
  };
  const written = await write({ condition: onRecord(condition), succession });
  await context.volume.errors.attempt({ task: 'removing a version', key }, () => tidy(context, key, written));
  return written;
}

export async function deleteObject<A>(
  context: Context,
  key: RecordKey,
  condition: Condition<A> | undefined,
): Promise<Deleted | undefined> {
  const written = await writeObject(context, key, { condition, isMarker: true }, (terms) =>
    writeRecord(context, key, terms.succession && { attributes: null, blobs: [] }, terms),
  );
  return written.value && describeVersion(key, written);
}
