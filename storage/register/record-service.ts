// A member's answers to fenced requests. Each runs under the same map as its caller.
import { originOf } from '../../cluster/grouping.ts';
import { sinceOf, type ClusterMap, type Placement } from '../../cluster/map.ts';
import type { ByteString, Host } from '../host.ts';
import { lastCommit } from '../volume/facts.ts';
import { beyond, foldedPrefix, groupNow, groupOf, justAfter, type RecordKey } from '../volume/keys.ts';
import {
  blobsOf,
  compareBallots,
  compareRecords,
  isListed,
  isTombstone,
  newestOf,
  ownerOf,
  type KeyedRecord,
  type KeyRecord,
} from '../volume/record.ts';
import { CHANGES, commitKey, commitOf, generationPrefix, KEYS, RECORDS, type Change } from '../volume/schema.ts';
import { placementsOwed, slotIn, slotsHeldBy } from '../volume/slots.ts';
import { CORRUPT, unlessCorrupt, type Reader, type Transaction } from '../volume/tables.ts';
import type { Volume } from '../volume/volume.ts';
import type { Tuning } from '../tuning.ts';
import type { FencedOperations, Handlers, ListedKey, Reply, Request, Vote, Votes } from '../rpc/messages.ts';
import { Refusal } from '../rpc/messages.ts';
import { digestOf, isShared, stampOf } from './listing-digest.ts';
import { recordIn } from './votes.ts';

/** A record that names many parts counts as several rows of a page, which bounds the page's bytes. */
const BLOBS_PER_ROW = 16;

function rowsFor(record: KeyRecord | undefined): number {
  return 1 + Math.floor((record ? blobsOf(record).length : 0) / BLOBS_PER_ROW);
}

/** Rule S2. Siblings share rows, and those of one that has left are stale. */
function holdsKey(map: ClusterMap, group: number, key: RecordKey): boolean {
  return groupNow(map, { group, key }) === group;
}

export class RecordService implements Handlers<keyof FencedOperations, [ClusterMap]> {
  constructor(
    private readonly host: Host,
    private readonly tuning: Tuning,
    private readonly volume: Volume,
  ) {}

  ping(): Reply<'ping'> {
    const { identity, tables } = this.volume;
    return { now: this.host.clock.now(), cursor: { incarnation: identity.incarnation, commit: lastCommit(tables) } };
  }

  lookup({ group, key, withData, needsRoom }: Request<'lookup'>, map: ClusterMap): Reply<'lookup'> {
    if (needsRoom && !this.volume.receiver.hasRoom(0, false)) throw new Refusal('full', 'Its volume is full.');
    const votes = this.votesOn(map, group, key);
    const blobs = withData ? recordIn(votes.current)?.value?.blobs : undefined;
    if (blobs?.length !== 1) return votes;
    const { fragments, identity } = this.volume;
    const slot = slotIn(map, group, map.groups[group]!.current, identity.memberId);
    const blocks = slot && fragments.readInline(slot, blobs[0]![0]);
    return blocks ? { current: votes.current, next: votes.next, blocks } : votes;
  }

  lookupMany({ keys }: Request<'lookupMany'>, map: ClusterMap): Reply<'lookupMany'> {
    const votes: Votes[] = [];
    let rowsLeft = keys.length + this.tuning.pageRows;
    for (const key of keys) {
      const cast = this.votesOn(map, groupOf(key, map), key);
      votes.push(cast);
      if ((rowsLeft -= rowsFor(recordIn(cast.current) ?? recordIn(cast.next))) <= 0) break;
    }
    return { votes };
  }

  prepare({ group, key, ballot }: Request<'prepare'>, map: ClusterMap): Promise<Reply<'prepare'>> {
    const { tables, records, identity } = this.volume;
    return tables.update((txn) => {
      for (const slot of slotsHeldBy(map, group, identity.memberId)) {
        const promised = records.promise(txn, slot, key, ballot);
        if (compareBallots(promised, ballot) > 0) return { promised };
      }
      return this.votesOn(map, group, key, txn);
    });
  }

  async commit(request: Request<'commit'>, map: ClusterMap): Promise<object> {
    const { tables, records, pins, identity } = this.volume;
    const { group, generation } = request;
    const slot = slotsHeldBy(map, group, identity.memberId).find((held) => held.generation === generation);
    if (!slot) throw new Error('It has no slot in that placement.');
    if (!request.records.every(([key]) => holdsKey(map, group, key)))
      throw new RangeError('A record was sent for a group that does not hold its key.');
    const takesRoom = ([key, record]: KeyedRecord): boolean =>
      !isTombstone(record) && compareRecords(record, unlessCorrupt(records.get(slot, key))) > 0;
    if (!request.evenIfFull && !this.volume.receiver.hasRoomForRecords() && request.records.some(takesRoom)) {
      throw new Refusal('full', 'Its volume is full.');
    }
    const commitAll = (txn: Transaction): void => {
      for (const [key, record] of request.records) {
        if (!request.settled && records.breaksPromise(txn, slot, key, record)) {
          throw new Refusal('preempted', 'It has promised a higher ballot.');
        }
        records.commit(txn, slot, key, record);
      }
    };
    await tables.update(commitAll);
    for (const [, record] of request.records) pins.remove(ownerOf(record), ownerOf(record));
    return {};
  }

  listKeys(request: Request<'listKeys'>, map: ClusterMap): Reply<'listKeys'> {
    const { known } = request;
    const entries: ListedKey[] = [];
    // Only stamps are kept: a page of records would outlive several garbage collections.
    const stamps: string[] = [];
    const horizon = this.walkKeys(request, map, (entry) => {
      if (known && isShared(map, entry, known.asker, this.volume.identity.memberId)) stamps.push(stampOf(entry));
      else entries.push(entry);
    });
    if (known && digestOf(stamps) !== known.digest) return this.listKeys({ ...request, known: undefined }, map);
    return { entries, horizon, agrees: !!known };
  }

  /** Walks the keys in order, and skips the rest of a common prefix once it has shown one live key in it. Gives the horizon. */
  private walkKeys(
    { from, to, limit, fold, withMarkers }: Request<'listKeys'>,
    map: ClusterMap,
    show: (entry: ListedKey) => void,
  ): ByteString | undefined {
    let cursor: ByteString = from;
    for (let rowsLeft = limit; rowsLeft > 0;) {
      const keys = this.volume.tables.keys(KEYS, cursor, to, fold ? 1 : rowsLeft);
      if (keys.length === 0) return undefined;
      for (const key of keys) {
        const group = groupOf(key, map);
        const { current, next } = this.votesOn(map, group, key);
        const newest = newestOf([recordIn(current), recordIn(next)]);
        const prefix = newest && isListed(newest, withMarkers) ? foldedPrefix(key, fold) : undefined;
        if (current !== 'none' || next !== 'none') show({ key, group, current, next, skipped: !!prefix });
        cursor = prefix ? beyond(prefix) : justAfter(key);
        rowsLeft -= rowsFor(newest);
        if (rowsLeft <= 0) break;
      }
    }
    return cursor;
  }

  scanGeneration(request: Request<'scanGeneration'>, map: ClusterMap): Reply<'scanGeneration'> {
    const { group, generation } = request;
    if (!this.volume.identity.tookPartIn(generation)) throw new Error('Its volume is from before that placement.');
    const filed = { group: originOf(map, group), generation };
    const prefix = generationPrefix(filed);
    const { pageRows } = this.tuning;
    const rows = this.volume.tables.page(RECORDS, prefix + request.from, beyond(prefix), pageRows);
    const entries: [RecordKey, Vote][] = [];
    let rowsLeft = pageRows;
    for (const [row, stored] of rows) {
      const key = row.slice(prefix.length);
      if (stored === CORRUPT) this.volume.records.noteCorrupt(filed);
      if (holdsKey(map, group, key)) entries.push([key, stored === CORRUPT ? 'corrupt' : stored.record]);
      rowsLeft -= rowsFor(stored === CORRUPT ? undefined : stored.record);
      if (rowsLeft <= 0) return { entries, horizon: justAfter(key) };
    }
    return { entries };
  }

  /** This member's commits since the cursor, in the placements that it shares with the asker. */
  async changes({ asker, cursor }: Request<'changes'>, map: ClusterMap): Promise<Reply<'changes'>> {
    const { tables, identity } = this.volume;
    if (identity.isBehind(cursor)) {
      await identity.checkAgainst(cursor);
      throw new Error('Its volume was rolled back.');
    }
    const rows = tables.page(CHANGES, commitKey((cursor?.commit ?? 0) + 1), undefined, this.tuning.pageRows);
    const drained = rows.length < this.tuning.pageRows;
    const changes = rows
      .map(([, change]) => change)
      .filter((change): change is Change => change !== CORRUPT)
      .filter((change) => placementsOwed(map, change, identity.memberId, asker).length > 0)
      .map((change) => CHANGES.pack(change));
    const commit = drained ? lastCommit(tables) : commitOf(rows.at(-1)![0]);
    return { changes, drained, cursor: { incarnation: identity.incarnation, commit } };
  }

  private votesOn(map: ClusterMap, group: number, key: RecordKey, reader?: Reader): Votes {
    const { current, next } = map.groups[group]!;
    const voteIn = (placement: Placement): Vote => {
      const generation = sinceOf(placement, this.volume.identity.memberId);
      const record = this.volume.records.get({ group, generation }, key, reader);
      return record === CORRUPT ? 'corrupt' : (record ?? 'none');
    };
    return { current: voteIn(current), next: next ? voteIn(next) : 'none' };
  }
}
