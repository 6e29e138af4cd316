// Frees data once a majority has replaced it or the map no longer names it, and never by age (rule 9).
import {
  activePlacements,
  hasBucket,
  majorityOf,
  sinceOf,
  type ClusterMap,
  type MemberId,
  type Placement,
} from '../../cluster/map.ts';
import { inParallel } from '../../base/parallel.ts';
import { PROBE_BUCKET } from '../../cluster/probe.ts';
import type { ByteString } from '../host.ts';
import type { Context } from '../rpc/context.ts';
import { gather } from '../rpc/gather.ts';
import { assignmentOf } from '../repair/assignment.ts';
import { bucketOf, bucketPrefix, groupNow, groupOf } from '../volume/keys.ts';
import { ballotOf, compareRecords, compareVersions, ownerOf, type Version, type WriteId } from '../volume/record.ts';
import {
  GENERATION_PREFIX_BYTES,
  generationOf,
  generationPrefix,
  KEYS,
  RECORDS,
  SUPERSEDED,
  UNLISTED,
  USAGE,
} from '../volume/schema.ts';
import type { Generation, Superseded } from '../volume/schema.ts';
import { forgetKey } from '../volume/records.ts';
import { placementsServed, slotsHeldBy } from '../volume/slots.ts';
import { CORRUPT, type Table } from '../volume/tables.ts';
import { usageOf } from '../volume/usage.ts';
import { dropPromisesBefore } from '../volume/promises.ts';

const CONCURRENT_DROPS = 8;
/** Without a new map, only a late write can add to an old generation. Those are looked for this many rounds apart. */
const ROUNDS_BETWEEN_SEARCHES = 10;

interface Replaced extends Generation, Superseded {
  row: ByteString;
  owner: WriteId;
}

const recordRow = (generation: number, { group, key }: Replaced): ByteString =>
  generationPrefix({ group, generation }) + key;

/**
 * Rules 9 and C8. Later plain writes on a majority end a write. Later ballots do so only if the majority agrees on one,
 * since until then the write can be taken up again under a higher ballot.
 */
function isReplacedForGood(
  entry: Replaced,
  placement: Placement,
  versionOn: (member: MemberId) => Version | undefined,
): boolean {
  const later = placement.members.flatMap((member) => {
    const version = versionOn(member);
    return compareVersions(version, entry.version) > 0 ? [{ version: version! }] : [];
  });
  const majority = majorityOf(placement);
  if (later.filter((record) => !ballotOf(record)).length >= majority) return true;
  return later.some(
    (record) =>
      ownerOf(record) !== entry.owner &&
      later.filter((other) => compareRecords(other, record) === 0).length >= majority,
  );
}

export class GarbageCollector {
  private bucketsSweptAt = -1;
  /** The last search for old generations that found none. */
  private cleared = { epoch: -1, round: 0 };
  private rounds = 0;

  constructor(private readonly context: Context) {}

  async round(map: ClusterMap): Promise<void> {
    const { volume, tuning } = this.context;
    volume.pins.expire();
    await volume.receiver.cancelIdle(tuning.leaseMs);
    await this.dropOldGenerations(map);
    await dropPromisesBefore(volume.tables, map.epoch, tuning.pageRows);
    if (this.bucketsSweptAt !== map.bucketsChangedAt) {
      // In this order, since a key may be unlisted meanwhile.
      for (const keys of [KEYS, UNLISTED]) await this.dropDeletedBuckets(map, keys);
      this.bucketsSweptAt = map.bucketsChangedAt;
    }
    for (const rows of volume.tables.pages(SUPERSEDED, '', tuning.pageRows)) await this.releaseReplaced(rows);
  }

  private async dropOldGenerations(map: ClusterMap): Promise<void> {
    const round = ++this.rounds;
    if (this.cleared.epoch === map.epoch && round < this.cleared.round + ROUNDS_BETWEEN_SEARCHES) return;
    const rows = this.context.volume.tables.page(USAGE, '', undefined, Infinity);
    const assignment = assignmentOf(map, this.context.self);
    // A generation beyond this map's epoch belongs to a map that is still on its way.
    const old = rows
      .map(([row]) => generationOf(row))
      .filter((each) => each.generation <= map.epoch && assignment.sharersOf(each).length === 0);
    if (old.length === 0) this.cleared = { epoch: map.epoch, round };
    await inParallel(old, CONCURRENT_DROPS, (generation) => this.dropGeneration(generation));
  }

  private async dropGeneration(old: Generation): Promise<void> {
    const { tables, records, fragments, pins } = this.context.volume;
    const { pageRows } = this.context.tuning;
    const prefix = generationPrefix(old);
    for (const rows of tables.pages(RECORDS, prefix, pageRows)) {
      await tables.update((txn) => rows.forEach(([row]) => records.drop(txn, old, row.slice(prefix.length))));
    }
    for (const rows of tables.pages(SUPERSEDED, prefix, pageRows)) {
      await tables.update((txn) => rows.forEach(([row]) => txn.remove(SUPERSEDED, row)));
    }
    // Read before the search, so that whatever is written behind it shows as a difference.
    const { heldBytes } = usageOf(tables, old);
    let foundBlobs = false;
    for (const blobs of fragments.blobsIn(old, pageRows)) {
      foundBlobs ||= blobs.length > 0;
      await tables.update((txn) => {
        for (const blob of blobs) fragments.releaseWhere(txn, old, blob, (owner) => !pins.has(owner));
      });
    }
    // The usage row stays, and so causes another pass, while pinned fragments are left or a late write has added some.
    await tables.update((txn) => {
      const usage = usageOf(txn, old);
      // Totals that were corrupt started again from nothing, so their zero proves nothing.
      const isEmpty = foundBlobs ? usage.heldBytes === 0 && usage.corruptRows === 0 : usage.heldBytes === heldBytes;
      if (isEmpty) txn.remove(USAGE, prefix);
    });
  }

  private async dropDeletedBuckets(map: ClusterMap, keys: Table<null>): Promise<void> {
    const { self, volume, tuning } = this.context;
    const { tables, records } = volume;
    for (let bucket = PROBE_BUCKET.id + 1; ; bucket++) {
      const [first] = tables.page(keys, bucketPrefix(bucket), undefined, 1);
      if (!first || (bucket = bucketOf(first[0])) >= map.nextBucketId) break;
      if (hasBucket(map, bucket)) continue;
      for (const rows of tables.pages(keys, bucketPrefix(bucket), tuning.pageRows)) {
        await tables.update((txn) => {
          for (const [key] of rows) {
            const newest = volume.maps.require();
            for (const slot of slotsHeldBy(newest, groupOf(key, newest), self)) records.abandon(txn, slot, key);
            forgetKey(txn, key);
          }
        });
      }
    }
  }

  private async releaseReplaced(rows: [ByteString, Superseded | typeof CORRUPT][]): Promise<void> {
    const { tables, fragments, pins, maps } = this.context.volume;
    const map = maps.require();
    const replaced = rows.flatMap(([row, entry]): Replaced[] =>
      entry === CORRUPT ? [] : [{ ...generationOf(row), ...entry, row, owner: row.slice(GENERATION_PREFIX_BYTES) }],
    );
    const versionOn = await this.askVersions(map, replaced);
    const isObsolete = (entry: Replaced): boolean => {
      if (!hasBucket(map, bucketOf(entry.key)) || this.hasLeft(map, entry)) return true;
      // A move may have begun while the peers were asked.
      const judges = this.judgesOf(maps.require(), entry);
      const isReplacedIn = (placement: Placement): boolean =>
        isReplacedForGood(entry, placement, (member) => versionOn(member, sinceOf(placement, member), entry));
      return judges.length > 0 && judges.every(isReplacedIn);
    };
    await tables.update((txn) => {
      // The fragments of a corrupt entry are left as orphans, which go with their generation.
      for (const [row, entry] of rows) if (entry === CORRUPT) txn.remove(SUPERSEDED, row);
      for (const entry of replaced) {
        if (!isObsolete(entry) || pins.has(entry.owner)) continue;
        fragments.release(txn, entry, entry.blobs);
        txn.remove(SUPERSEDED, entry.row);
      }
    });
  }

  /** Whether the key's group has left the generation, which its siblings may keep for ever. */
  private hasLeft(map: ClusterMap, entry: Replaced): boolean {
    return !assignmentOf(map, this.context.self).sharersOf(entry).includes(groupNow(map, entry));
  }

  /** The placements in which a record must have been replaced. With kept slots, that is both (rule K4). */
  private judgesOf(map: ClusterMap, entry: Replaced): Placement[] {
    const served = placementsServed(map, entry, this.context.self);
    const group = map.groups[groupNow(map, entry)]!;
    return served.length > 0 && group.next?.since ? activePlacements(group) : served;
  }

  /** One request to each peer, for all the keys that it has a say in. */
  private async askVersions(
    map: ClusterMap,
    replaced: Replaced[],
  ): Promise<(member: MemberId, generation: number, entry: Replaced) => Version | undefined> {
    const asked = new Map<MemberId, Map<ByteString, number>>();
    for (const entry of replaced) {
      for (const placement of this.judgesOf(map, entry)) {
        for (const member of placement.members) {
          const rows = asked.get(member) ?? new Map<ByteString, number>();
          const row = recordRow(sinceOf(placement, member), entry);
          asked.set(member, rows.set(row, rows.get(row) ?? rows.size));
        }
      }
    }
    const replies = await gather(this.context, {
      members: asked.keys(),
      ask: (member) => {
        const rows = [...asked.get(member)!.keys()];
        const keys = rows.map((row) => ({ ...generationOf(row), key: row.slice(GENERATION_PREFIX_BYTES) }));
        return this.context.peers.ask(member, 'versions', { keys });
      },
      quorum: () => true,
      lingerMs: this.context.tuning.slowPeerMs,
    });
    return (member, generation, entry) =>
      replies.get(member)?.versions[asked.get(member)!.get(recordRow(generation, entry)) ?? -1] ?? undefined;
  }
}
