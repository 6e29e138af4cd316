// What must be done before and after a key's current record is replaced. docs/design/protocol.md numbers the rules.
import { StoreError } from '../../errors.ts';
import { idOf, type Change } from '../../register/compare-and-swap.ts';
import { updateRecord, type Share } from '../../register/conditional-write.ts';
import { walkKeys, type Walk } from '../../register/listing.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { readRecord, type Found } from '../../register/register.ts';
import { Preempted, type Context } from '../../rpc/context.ts';
import { justAfter, nameOf, versionKey, type RecordKey } from '../../volume/keys.ts';
import { isTombstone, isVacant, newWriteId, ownerOf, versionAbove } from '../../volume/record.ts';
import type { KeyRecord, RecordValue, VersionState } from '../../volume/record.ts';
import { holdsVersion } from './find.ts';
import { currentId, newerId, NULL_VERSION, shownId, storedId } from './ids.ts';

const OVERTAKEN = 'Another write to the key came first.';

function withoutData({ host }: Context, versioning: VersionState): RecordValue {
  return { modifiedAt: host.clock.now(), attributes: null, blobs: [], versioning };
}

/** A change that keeps the record's data. */
export function revised({ host }: Context, { map, record }: Found, value: RecordValue): Change {
  const revision = versionAbove(record!.revision, map.epoch, newWriteId(host.random));
  return { owner: ownerOf(record!), revision, value };
}

export function tombstone({ host }: Context): Change {
  return { owner: newWriteId(host.random) };
}

async function isUnchanged(context: Context, { key, record }: Found): Promise<boolean> {
  return idOf((await readRecord(context, key)).record) === idOf(record);
}

/**
 * Rule V3. Marks a version's own record with the state of the current one, for as long as that state lasts. Gives the
 * marked record, or nothing if `change` does.
 */
async function reserve(
  context: Context,
  current: Found,
  key: RecordKey,
  change: (found: Found, share: Share) => Promise<Change | undefined>,
): Promise<RecordValue | undefined> {
  const reservedFor = idOf(current.record);
  let reserved: RecordValue | undefined;
  try {
    const written = await updateRecord(context, key, async (found, share) => {
      const { value } = found.record ?? {};
      reserved = value?.versioning?.reservedFor === reservedFor ? value : undefined;
      const changed = reserved ? undefined : await change(found, share);
      if (!changed) return undefined;
      // After both the read and the sharing: a late copy must not undo a removal, nor name data that has gone.
      if (!(await isUnchanged(context, current))) throw new StoreError('Unavailable', OVERTAKEN);
      return { ...changed, value: { ...changed.value!, versioning: { ...changed.value!.versioning, reservedFor } } };
    });
    return written?.value ?? reserved;
  } catch (error) {
    // The swap of the current record then starts again.
    throw (await isUnchanged(context, current)) ? error : new Preempted('Unavailable', OVERTAKEN);
  }
}

/** Rule V5. It writes a tombstone even where there is no record, which stops a copy that is still on its way. */
async function dropRemoved(context: Context, key: RecordKey, current: KeyRecord | undefined): Promise<void> {
  const removed = current?.value?.versioning?.removed;
  if (!removed) return;
  await updateRecord(context, versionKey(key, removed), async ({ record }) =>
    record && isTombstone(record) ? undefined : tombstone(context),
  );
}

/** Finishes the removal that `current` tells of. Anyone may, at any time. */
export async function tidy(context: Context, key: RecordKey, current: KeyRecord | undefined): Promise<void> {
  await dropRemoved(context, key, current);
  if (!current || !isVacant(current)) return;
  await updateRecord(context, key, async ({ record }) =>
    idOf(record) === idOf(current) ? tombstone(context) : undefined,
  );
}

/** Gives the current version a record of its own, which shares its data, and gives the state of a new version. */
export async function makeWay(context: Context, current: Found): Promise<VersionState> {
  const { key, record, map } = current;
  const isNull = versionedBucket(current)!.settings!.versioning!.suspended === true;
  const id = newerId(record, map.epoch, isNull, context.host.random);
  const [oldId, value] = [currentId(record), record?.value];
  await dropRemoved(context, key, record);
  if (oldId && !(isNull && shownId(oldId) === NULL_VERSION)) {
    const { kind, lock } = value!.versioning ?? {};
    await reserve(context, current, versionKey(key, oldId), async (_, share) => ({
      owner: await share(value!.blobs),
      value: { ...value!, versioning: { id: oldId, kind, lock } },
    }));
  }
  if (!isNull) return { id, nullId: value?.versioning?.nullId };
  return { id, nullId: id, removed: value && storedId(NULL_VERSION, record) };
}

/** What follows a current version that is removed: the one before it, or a vacant record. */
export async function promotePrevious(context: Context, current: Found, share: Share): Promise<Change> {
  const { key, record } = current;
  const state = { nullId: record!.value!.versioning?.nullId, removed: currentId(record)! };
  await dropRemoved(context, key, record);
  const from = justAfter(versionKey(key, state.removed));
  const walk: Walk = { prefix: versionKey(key), from, beside: key, expected: 1, withMarkers: true };
  for await (const earlier of walkKeys(context, walk)) {
    const value = await reserve(context, current, earlier.key, async (found) => {
      if (found.record?.unreadable) throw new StoreError('DataLost', `An earlier version of ${nameOf(key)} is lost.`);
      return holdsVersion(found.record) ? revised(context, found, found.record.value!) : undefined;
    });
    if (!value) continue;
    const { id, kind, lock } = value.versioning!;
    return { owner: await share(value.blobs), value: { ...value, versioning: { id, kind, lock, ...state } } };
  }
  return { owner: newWriteId(context.host.random), value: withoutData(context, { kind: 'vacant', ...state }) };
}

/** Empties the record that a version had before it became current, so that its data is counted once. */
export async function vacate(context: Context, replaced: Found, promoted: KeyRecord): Promise<void> {
  const id = currentId(promoted);
  if (!id) return;
  await updateRecord(context, versionKey(replaced.key, id), async ({ record }) => {
    if (record?.value?.versioning?.reservedFor !== idOf(replaced.record)) return undefined;
    return { owner: newWriteId(context.host.random), value: withoutData(context, { kind: 'vacant' }) };
  });
}

/** A delete marker that takes the place of the current version, whose data is lost. */
export async function markerInPlaceOf(context: Context, { key, map, record }: Found): Promise<RecordValue> {
  await dropRemoved(context, key, record);
  const id = newerId(record, map.epoch, false, context.host.random);
  const nullId = record?.value?.versioning?.nullId;
  return withoutData(context, { id, kind: 'marker', nullId, removed: currentId(record) });
}
