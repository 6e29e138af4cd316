// What each group, and each bucket in it, holds of a generation's rows, which siblings share after a split. It is kept
// only in memory: the rows are read once when they are first asked about, and commits keep the counts up from then on.
import { sleep, type Clock } from '../../base/clock.ts';
import { regroupedAt } from '../../cluster/grouping.ts';
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import { beyond, bucketOf, groupOf, isInDeletedBucket, isProbeKey, justAfter, kindOf, type RecordKey } from './keys.ts';
import { PARTS, SETTINGS, UPLOADS } from './keys.ts';
import type { MapStore } from './map-store.ts';
import { isListed, sizeOf, type KeyRecord } from './record.ts';
import { generationPrefix, RECORDS, type Damage, type Generation, type Usage } from './schema.ts';
import { slotsSharing, type Slot } from './slots.ts';
import { CORRUPT, type Tables, type Transaction } from './tables.ts';
import { addTo, damageOf, NO_USAGE, usageFor } from './usage.ts';

/** The group of a key whose bucket has been deleted. */
const NO_GROUP = -1;

/** Fragments do not name their keys, so `heldBytes` is not counted here, and nor is `corruptRows`. */
export interface GroupCount extends Usage {
  buckets: Map<number, { objects: number; bytes: number }>;
}

export interface Count {
  readonly regroupedAt: number;
  readonly groupOf: (key: RecordKey) => number;
  /** The records before this key are counted, or all of them once it is undefined. */
  upTo: RecordKey | undefined;
  /** Has every group that has a row. */
  readonly groups: Map<number, GroupCount>;
}

function newCount(map: ClusterMap, origin: number): Count {
  const { grouping, nextBucketId, buckets } = map;
  // A count outlives many maps, and must not keep their groups in memory.
  const kept = { grouping, nextBucketId, buckets, groups: { length: map.groups.length } };
  const find = (key: RecordKey): number => (isInDeletedBucket(kept, key) ? NO_GROUP : groupOf(key, kept));
  return { regroupedAt: regroupedAt(map), groupOf: grouping ? find : () => origin, upTo: '', groups: new Map() };
}

function countOf({ groups }: Count, group: number): GroupCount {
  if (!groups.has(group)) groups.set(group, { ...NO_USAGE, buckets: new Map() });
  return groups.get(group)!;
}

function addRecord(count: GroupCount, slot: Slot | undefined, key: RecordKey, record: KeyRecord, sign: number): void {
  addTo(count, usageFor(slot, key, record), sign);
  const kind = kindOf(key);
  if (!isListed(record) || isProbeKey(key) || kind === SETTINGS || kind === UPLOADS) return;
  const { buckets } = count;
  const { objects, bytes } = buckets.get(bucketOf(key)) ?? { objects: 0, bytes: 0 };
  const sum = { objects: objects + (kind === PARTS ? 0 : sign), bytes: bytes + sign * sizeOf(record) };
  if (sum.objects === 0 && sum.bytes === 0) buckets.delete(bucketOf(key));
  else buckets.set(bucketOf(key), sum);
}

export class GroupCounts {
  private readonly counts = new Map<ByteString, Count>();

  constructor(
    private readonly tables: Tables,
    private readonly maps: MapStore,
    private readonly self: MemberId,
    private readonly clock: Clock,
    private readonly pageRows: number,
  ) {}

  /** Nothing until the rows have been counted by the groups of the newest map. */
  of(generation: Generation): Count | undefined {
    const count = this.current(generation);
    return count?.upTo === undefined ? count : undefined;
  }

  /** Call it for each record that a transaction stores (1) or removes (-1). */
  noteRecord(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord, sign: number): void {
    this.note(txn, slot, key, (count) => addRecord(count, slot, key, record, sign));
  }

  noteDamage(txn: Transaction, generation: Generation, key: RecordKey, damage: Damage, sign: number): void {
    this.note(txn, generation, key, (count) => (count[damage] += sign));
  }

  async count(generation: Generation): Promise<void> {
    const prefix = generationPrefix(generation);
    const map = this.maps.require();
    const count = this.current(generation) ?? newCount(map, generation.group);
    if (count.upTo === undefined) return;
    const slots = slotsSharing(map, generation, this.self);
    this.counts.set(prefix, count);
    for (;;) {
      // Just after a transaction, the rows that can be read are those that `note` has been told of.
      await this.tables.update(() => {});
      if (count.upTo === undefined || this.current(generation) !== count) return;
      const from: ByteString = prefix + count.upTo;
      const rows = this.tables.page(RECORDS, from, beyond(prefix), this.pageRows);
      for (const [row, stored] of rows) {
        const key = row.slice(prefix.length);
        const group = count.groupOf(key);
        const [own, damage] = [countOf(count, group), damageOf(this.tables, generation, key)];
        if (stored !== CORRUPT) addRecord(own, slots.get(group), key, stored.record, 1);
        if (damage) own[damage]++;
      }
      count.upTo = rows.length < this.pageRows ? undefined : justAfter(rows.at(-1)![0].slice(prefix.length));
      if (count.upTo === undefined) return;
      await sleep(this.clock, 1);
    }
  }

  /** Forgets the generations in which this member has no slot any more. */
  keepOnly(generations: readonly Generation[]): void {
    const kept = new Set(generations.map(generationPrefix));
    for (const prefix of this.counts.keys()) if (!kept.has(prefix)) this.counts.delete(prefix);
  }

  private current(generation: Generation): Count | undefined {
    const count = this.counts.get(generationPrefix(generation));
    return count?.regroupedAt === regroupedAt(this.maps.require()) ? count : undefined;
  }

  private note(txn: Transaction, generation: Generation, key: RecordKey, change: (count: GroupCount) => void): void {
    const count = this.counts.get(generationPrefix(generation));
    if (!count) return;
    txn.whenDurable(() => {
      if (count.upTo === undefined || key < count.upTo) change(countOf(count, count.groupOf(key)));
    });
  }
}
