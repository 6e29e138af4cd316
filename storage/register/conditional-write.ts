// The writes that depend on what a key holds: those with a client's condition, and changes of a record in place.
import { awaitsRefill } from '../../cluster/mirror.ts';
import { StoreError } from '../errors.ts';
import { underNewestMap, type Context } from '../rpc/context.ts';
import type { RecordKey } from '../volume/keys.ts';
import {
  newWriteId,
  ownerOf,
  type Blob,
  type KeyRecord,
  type RecordValue,
  type VersionState,
  type WriteId,
} from '../volume/record.ts';
import { CompareAndSwap, type Change } from './compare-and-swap.ts';
import { versionedBucket } from './paxos.ts';
import { commitWithData, locateForClient, lookUpWithRoom, readRecord, type Found, type Located } from './register.ts';
import { StagedData } from './staging.ts';

export type NewValue = Omit<RecordValue, 'modifiedAt'>;

/** Throws if the write must not replace what was found. It may be called more than once. */
export type Condition = (found: Found) => void;

/** Makes a write the next version of its key. */
export interface Succession {
  /** Keeps the version that was found, and gives the state of the one that follows it. */
  follow(found: Found): Promise<VersionState>;
  /** Runs the swap once this member's earlier ones on the key have ended. */
  inTurn<T>(swap: () => Promise<T>): Promise<T>;
}

/** Takes new references to another record's blobs, and gives their owner. Lost ones stay lost, and are reported so. */
export type Share = (blobs: readonly Blob[]) => Promise<WriteId>;

/** Rule V1: once a bucket has versioning, a write that would not keep the earlier version fails. */
export function requireUnversioned(located: Located): void {
  if (!versionedBucket(located)) return;
  throw new StoreError('Unavailable', 'Versioning was turned on during this write. Try it again.');
}

export function awaitsUpgrade(requests: string): StoreError {
  return new StoreError('Unavailable', `${requests} start once every member has been upgraded.`);
}

export function requireJudgeable({ map, group }: Found): void {
  if (!map.upgraded) throw awaitsUpgrade('Conditional writes');
  if (awaitsRefill(map.mirror, group)) {
    throw new StoreError(
      'Unavailable',
      'Conditional and versioned writes wait until the key has been refilled from the mirror.',
    );
  }
}

/** Frees the data of every attempt that has surely lost. */
function release(swap: CompareAndSwap, attempts: StagedData[], written: KeyRecord | undefined): void {
  for (const data of swap.inDoubt ? [] : attempts) {
    if (written && data.owner === ownerOf(written)) data.unpinLeavers();
    else data.discard();
  }
}

/** `stage` puts the data in place and gives the value, or nothing for a delete. It runs only if the condition holds so far. */
export async function writeIf(
  context: Context,
  first: StagedData,
  condition: Condition,
  stage: () => Promise<NewValue | undefined>,
  succession?: Succession,
): Promise<KeyRecord> {
  const check = (found: Found): void => {
    requireJudgeable(found);
    if (!succession) requireUnversioned(found);
    condition(found);
  };
  const read = await readRecord(context, first.key);
  check(read);

  // Rule C8. The fragments of an attempt go once a later record is settled, so each attempt has references of its own.
  const attempts = [first];
  let value: NewValue | undefined;
  const swap = new CompareAndSwap(context, async (found, sent) => {
    check(found);
    const data = (attempts[sent] ??= attempts.at(-1)!.forOwner(newWriteId(context.host.random)));
    if (value && data.isEmpty) await lookUpWithRoom(context, found);
    await data.place(found);
    const state = succession && { versioning: await succession.follow(found) };
    return { owner: data.owner, ...(value && { value: { ...value, ...state, modifiedAt: context.host.clock.now() } }) };
  });
  let written: KeyRecord | undefined;
  try {
    value = await stage();
    written = await (succession?.inTurn(async () => swap.run(await readRecord(context, first.key))) ?? swap.run(read));
    return written!;
  } finally {
    release(swap, attempts, written);
  }
}

/** Changes the record that `change` was given, and never undoes a later write. Gives nothing if `change` does. */
export async function updateRecord(
  context: Context,
  key: RecordKey,
  change: (found: Found, share: Share) => Promise<Change | undefined>,
): Promise<KeyRecord | undefined> {
  const found = await readRecord(context, key);
  const attempts: StagedData[] = [];
  const judge = (now: Found): Promise<Change | undefined> =>
    change(now, async (blobs) => {
      const data = new StagedData(context, key, newWriteId(context.host.random), blobs, [now.placements.current]);
      attempts.push(data);
      await data.place(now, { evenIfLost: true });
      return data.owner;
    });
  if (found.map.upgraded) {
    const swap = new CompareAndSwap(context, judge);
    let written: KeyRecord | undefined;
    try {
      return (written = await swap.run(found));
    } finally {
      release(swap, attempts, written);
    }
  }

  // While members are being upgraded there are no ballots. The record sorts just after the one that was found.
  const changed = await underNewestMap(context, (map) => judge({ ...found, ...locateForClient(map, key) }));
  if (!changed) return undefined;
  const { owner, ...fields } = changed;
  const [epoch, counter] = found.record!.version;
  const record: KeyRecord = { ...fields, version: [epoch, counter, owner] };
  await underNewestMap(context, (map) => {
    const located = locateForClient(map, key);
    if (map.upgraded || located.placements.purgedAt !== found.placements.purgedAt) {
      throw new StoreError('Unavailable', 'A purge or an upgrade overtook this change. Try it again.');
    }
    return commitWithData(context, located, record);
  });
  return record;
}
