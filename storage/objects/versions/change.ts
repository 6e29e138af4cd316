// Changes and removals of one version, whichever record holds it. docs/design/protocol.md numbers the rules.
import { StoreError } from '../../errors.ts';
import { idOf, type Change } from '../../register/compare-and-swap.ts';
import { requireJudgeable, updateRecord, type Share } from '../../register/conditional-write.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { locate, readRecord, type Found } from '../../register/register.ts';
import { writeRecord } from '../../register/write.ts';
import type { Context } from '../../rpc/context.ts';
import type { RecordKey } from '../../volume/keys.ts';
import { isVacant, type KeyRecord, type Lock, type RecordValue } from '../../volume/record.ts';
import { describeVersion, objectIn } from '../object-reader.ts';
import type { Deleted, ObjectInfo, RemovalOptions, VersionChoice, VersionInfo } from '../object-store.ts';
import { holdsVersion, homeOf } from './find.ts';
import { currentId, NULL_VERSION } from './ids.ts';
import { requireMayRetain, requireObjectLock, requireUnlocked } from './lock.ts';
import { promotePrevious, revised, tidy, tombstone, vacate } from './succession.ts';
import { inTurn } from '../../register/turns.ts';
import { isVersioned } from './write.ts';

/** How often a version is followed from one record to the other. */
const MAX_ATTEMPTS = 16;

type Judge = (found: Found, share: Share) => Promise<Change | undefined>;

/** Gives the current record a new state, so that no swap which began before can succeed. */
async function touch(context: Context, key: RecordKey): Promise<Found> {
  await updateRecord(context, key, async (found) => found.record?.value && revised(context, found, found.record.value));
  return readRecord(context, key);
}

/** Rule V4. Gives `moved` if the version's home is no longer its own record. */
async function changeEarlier(
  context: Context,
  before: Found,
  versionId: string,
  judge: Judge,
): Promise<KeyRecord | 'moved' | undefined> {
  const home = homeOf(before, versionId)!;
  let moved = false;
  const written = await updateRecord(context, home, async (found, share) => {
    const { record } = found;
    const current = await readRecord(context, before.key);
    const wasCurrent = !!record && isVacant(record) && idOf(current.record) !== idOf(before.record);
    moved = wasCurrent || homeOf(current, versionId) !== home;
    const change = !moved && holdsVersion(record) ? await judge(found, share) : undefined;
    // A swap that may still be under way could make it current, or while versioning is suspended replace it.
    if (change && (record!.value?.versioning?.reservedFor === idOf(current.record) || versionId === NULL_VERSION)) {
      moved = homeOf(await touch(context, before.key), versionId) !== home;
    }
    return moved ? undefined : change;
  });
  return written ?? (moved ? 'moved' : undefined);
}

/** `judge` is called only if the version exists. Gives the record that was written, if any. */
async function changeVersion(
  context: Context,
  key: RecordKey,
  versionId: string | undefined,
  judge: Judge,
): Promise<KeyRecord | undefined> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    let current!: Found;
    const written = await updateRecord(context, key, async (found, share) => {
      if (versionedBucket(found)) requireJudgeable(found);
      current = found;
      return homeOf(found, versionId) === key && holdsVersion(found.record) ? judge(found, share) : undefined;
    });
    if (written || (homeOf(current, versionId) ?? key) === key) return written;
    const outcome = await changeEarlier(context, current, versionId!, judge);
    if (outcome !== 'moved') return outcome;
  }
  throw new StoreError('Unavailable', 'The versions of the key are being changed by too many requests at once.');
}

export async function amendVersion<A>(
  context: Context,
  key: RecordKey,
  version: VersionChoice,
  change: (info: ObjectInfo<A>, found: Found) => Promise<Partial<RecordValue>>,
): Promise<ObjectInfo<A> | undefined> {
  const record = await changeVersion(context, key, version.versionId, async (found) => {
    const info = objectIn<A>(found, version);
    return info && revised(context, found, { ...found.record!.value!, ...(await change(info, found)) });
  });
  return record && objectIn({ ...locate(context.volume.maps.require(), key), record });
}

export async function changeLock<A>(
  context: Context,
  key: RecordKey,
  change: Lock,
  { bypassGovernance, ...version }: VersionChoice & { bypassGovernance?: boolean },
): Promise<ObjectInfo<A> | undefined> {
  requireObjectLock(context, key);
  return amendVersion<A>(context, key, version, async (info, { record }) => {
    const lock = { ...info.lock, ...change };
    await requireMayRetain(context, info.lock, lock.retention, bypassGovernance);
    return { versioning: { ...record!.value!.versioning, id: currentId(record), lock } };
  });
}

export async function deleteVersion<A>(
  context: Context,
  key: RecordKey,
  versionId: string,
  { condition, bypassGovernance }: RemovalOptions<A>,
): Promise<Deleted | undefined> {
  if (versionId === NULL_VERSION && !isVersioned(context, key)) {
    const check = ({ record }: Found): void =>
      condition!(holdsVersion(record) ? describeVersion(key, record) : undefined);
    await writeRecord(context, key, undefined, { condition: condition && check });
    return undefined;
  }
  return inTurn(context, key, async () => {
    let judged!: Found;
    let removed!: VersionInfo<A>;
    const written = await changeVersion(context, key, versionId, async (found, share) => {
      [judged, removed] = [found, describeVersion<A>(found.key, found.record!)];
      condition?.(removed);
      await requireUnlocked(context, removed.lock, bypassGovernance);
      return removed.isLatest ? promotePrevious(context, found, share) : tombstone(context);
    });
    if (!written) {
      // An earlier try may have stopped halfway.
      await tidy(context, key, (await readRecord(context, key)).record);
      condition?.(undefined);
      return undefined;
    }
    if (removed.isLatest) await Promise.all([tidy(context, key, written), vacate(context, judged, written)]);
    return removed;
  });
}
