import { keptPlacements, sinceOf, type MemberId } from '../../cluster/map.ts';
import type { BackgroundErrors } from './background-errors.ts';
import { readFact, takeCommitNumber, writeFact } from './facts.ts';
import type { Fragments } from './fragments/fragments.ts';
import type { GroupCounts } from './group-counts.ts';
import { groupNow, isInDeletedBucket, isProbeKey, type RecordKey } from './keys.ts';
import type { MapStore } from './map-store.ts';
import { keepPromises, promisedBy, raisePromise } from './promises.ts';
import type { Ballot } from './record.ts';
import {
  ballotOf,
  blobsOf,
  compareBallots,
  compareRecords,
  compareVersions,
  isTombstone,
  ownerOf,
  sizeOf,
  type KeyRecord,
} from './record.ts';
import {
  CHANGES,
  commitKey,
  commitOf,
  DAMAGE,
  DELETED,
  generationPrefix,
  KEYS,
  RECORDS,
  SUPERSEDED,
  UNLISTED,
  type Damage,
  type Generation,
} from './schema.ts';
import type { Slot } from './slots.ts';
import { CORRUPT, unlessCorrupt, type Read, type Reader, type Tables, type Transaction } from './tables.ts';
import { addUsage, damageOf, usageFor, usageOf } from './usage.ts';

/** Stores the record and logs it under a new commit number, so that peers pull it. */
function store(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord): void {
  const commit = takeCommitNumber(txn);
  const { group, generation, epoch } = slot;
  txn.put(RECORDS, generationPrefix(slot) + key, { commit, record });
  txn.put(CHANGES, commitKey(commit), {
    group,
    generation,
    key,
    version: record.version,
    revision: record.revision,
    epoch,
  });
}

/** The record, if its entry in the log is corrupt, or is gone before its time. */
function unlogged(reader: Reader, slot: Slot, key: RecordKey): KeyRecord | undefined {
  const held = unlessCorrupt(reader.get(RECORDS, generationPrefix(slot) + key));
  if (!held || held.commit <= (readFact(reader, 'trimmed') ?? 0)) return undefined;
  return unlessCorrupt(reader.get(CHANGES, commitKey(held.commit))) ? undefined : held.record;
}

/** Keeps the key where listings walk, when `record` takes the place of `held`. */
function list(txn: Transaction, key: RecordKey, record: KeyRecord, held?: KeyRecord): void {
  if (!held || isTombstone(held)) txn.put(KEYS, key, null);
  if (held && isTombstone(held)) txn.remove(UNLISTED, key);
  if (isTombstone(record)) txn.put(DELETED, key, null);
}

/** For a key of which no record is left. */
export function forgetKey(txn: Transaction, key: RecordKey): void {
  for (const table of [KEYS, DELETED, UNLISTED]) txn.remove(table, key);
}

function noteSuperseded(txn: Transaction, generation: Generation, key: RecordKey, record: KeyRecord): void {
  if (sizeOf(record) === 0) return;
  const superseded = { key, version: record.version, blobs: blobsOf(record) };
  txn.put(SUPERSEDED, generationPrefix(generation) + ownerOf(record), superseded);
}

/** The records on this volume, with the change log, the damage list and the list of replaced records kept in step. */
export class Records {
  constructor(
    private readonly tables: Tables,
    private readonly fragments: Fragments,
    private readonly errors: BackgroundErrors,
    private readonly groupCounts: GroupCounts,
    private readonly maps: MapStore,
    private readonly self: MemberId,
  ) {}

  /** The group may be the key's under any map, or its origin. */
  get({ group, generation }: Generation, key: RecordKey, reader: Reader = this.tables): Read<KeyRecord> {
    const rows = { group: this.maps.originOf(group), generation };
    const stored = reader.get(RECORDS, generationPrefix(rows) + key);
    if (stored !== CORRUPT) return stored?.record;
    this.noteCorrupt(rows);
    return CORRUPT;
  }

  /**
   * A corrupt record is never overwritten: this member no longer knows what it acknowledged for the key, so it
   * casts no vote on it until a move has started its slot afresh.
   */
  noteCorrupt(generation: Generation): void {
    if (usageOf(this.tables, generation).corruptRows > 0) return;
    const scope = { task: 'noting a corrupt record', group: generation.group };
    void this.errors.attempt(scope, () => this.tables.update((txn) => addUsage(txn, generation, { corruptRows: 1 })));
  }

  /** Promises to accept no lower ballot, unless a higher one was promised. Gives the ballot that holds. */
  promise(txn: Transaction, slot: Slot, key: RecordKey, ballot: Ballot): Ballot {
    const held = this.require(slot, this.get(slot, key, txn));
    raisePromise(txn, slot, key, held, ballot);
    return this.require(slot, promisedBy(txn, slot, key, held, ballot))!;
  }

  /** Whether committing the record would break a promise. That of a plain write never does. */
  breaksPromise(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord): boolean {
    const ballot = ballotOf(record);
    if (!ballot) return false;
    const held = this.require(slot, this.get(slot, key, txn));
    const promised = this.require(slot, promisedBy(txn, slot, key, held, ballot));
    return compareRecords(record, held) !== 0 && compareBallots(ballot, promised) < 0;
  }

  /** Keeps the newer of `record` and the one held. */
  commit(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord): void {
    // A deleted bucket is swept only once, and a peer that has yet to sweep may still pass its records on.
    if (isInDeletedBucket(this.maps.require(), key)) return;
    const held = this.require(slot, txn.get(RECORDS, generationPrefix(slot) + key));
    const sameWrite = !!held && ownerOf(record) === ownerOf(held.record);
    if (held && compareRecords(record, held.record) <= 0) {
      keepPromises(txn, slot, key, held.record, record);
      if (sameWrite) this.reviewDamage(txn, slot, key, record);
      else this.supersede(txn, slot, key, record);
      return;
    }
    if (held) {
      txn.remove(CHANGES, commitKey(held.commit));
      this.count(txn, slot, key, held.record, -1);
      if (!sameWrite) {
        this.supersede(txn, slot, key, held.record);
        this.setDamage(txn, slot, key, undefined);
      }
    }
    list(txn, key, record, held?.record);
    keepPromises(txn, slot, key, record, held?.record);
    // A record that had lost its place here to an unsettled rival may come back under a higher ballot.
    if (ballotOf(record)) txn.remove(SUPERSEDED, generationPrefix(slot) + ownerOf(record));
    store(txn, slot, key, record);
    this.count(txn, slot, key, record, 1);
    this.reviewDamage(txn, slot, key, record);
  }

  /** Without its entry in the log, a peer that missed the record would never hear of it. */
  async repairLog(slot: Slot, key: RecordKey): Promise<void> {
    if (!unlogged(this.tables, slot, key)) return;
    await this.tables.update((txn) => {
      const record = unlogged(txn, slot, key);
      if (record) store(txn, slot, key, record);
    });
  }

  /** Drops the entries of the log up to that commit. */
  async trimLog(upTo: number, pageRows: number): Promise<void> {
    for (;;) {
      const rows = this.tables.page(CHANGES, '', commitKey(upTo + 1), pageRows);
      const isLast = rows.length < pageRows;
      await this.tables.update((txn) => {
        for (const [row] of rows) txn.remove(CHANGES, row);
        writeFact(txn, 'trimmed', isLast ? upTo : commitOf(rows.at(-1)![0]));
      });
      if (isLast) return;
    }
  }

  /** Without its rows, this member's listings would miss the record, or pass over a tombstone until it is purged. */
  async repairListing(slot: Slot, key: RecordKey, record: KeyRecord): Promise<void> {
    const ofTombstone = this.tables.get(KEYS, key) === undefined ? [UNLISTED] : [KEYS, DELETED];
    if ((isTombstone(record) ? ofTombstone : [KEYS]).every((table) => this.tables.get(table, key) === null)) return;
    await this.ifStillHeld(slot, key, record, (txn) => list(txn, key, record));
  }

  /**
   * Takes a key out of the listings' way, if `settled` is a tombstone and the slots, which must be all that this member
   * has for the key, hold nothing later. Gives false if the key must be looked at again.
   */
  unlist(txn: Transaction, slots: readonly Slot[], key: RecordKey, settled: KeyRecord | undefined): boolean {
    const held = slots.flatMap((slot) => this.get(slot, key, txn) ?? []);
    const tombstones = held.filter((record): record is KeyRecord => record !== CORRUPT && isTombstone(record));
    if (tombstones.length > 0) {
      if (!settled || !isTombstone(settled) || tombstones.length < held.length) return false;
      if (tombstones.some((tombstone) => compareRecords(tombstone, settled) > 0)) return false;
      txn.remove(KEYS, key);
      txn.put(UNLISTED, key, null);
    }
    txn.remove(DELETED, key);
    return true;
  }

  /** Notes or clears the damage of `record`, which must be the version held. */
  reviewDamage(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord): void {
    if (record.unreadable) this.setDamage(txn, slot, key, 'lost');
    else if (this.fragments.areHeld(txn, slot, ownerOf(record), blobsOf(record)))
      this.setDamage(txn, slot, key, undefined);
    else this.setDamage(txn, slot, key, damageOf(txn, slot, key) ?? 'missing');
  }

  setDamage(txn: Transaction, generation: Generation, key: RecordKey, damage: Damage | undefined): void {
    const before = damageOf(txn, generation, key);
    if (damage === before || isProbeKey(key)) return;
    if (before) this.countDamage(txn, generation, key, before, -1);
    if (damage) this.countDamage(txn, generation, key, damage, 1);
    if (damage) txn.put(DAMAGE, generationPrefix(generation) + key, damage);
    else txn.remove(DAMAGE, generationPrefix(generation) + key);
  }

  /** Runs `work` in a transaction if the slot still holds this version of the key. */
  ifStillHeld(slot: Slot, key: RecordKey, record: KeyRecord, work: (txn: Transaction) => void): Promise<void> {
    return this.tables.update((txn) => {
      const held = unlessCorrupt(this.get(slot, key, txn));
      if (compareVersions(held?.version, record.version) === 0) work(txn);
    });
  }

  /** Removes the record of a key whose bucket is gone, and hands its fragments to the collector. */
  abandon(txn: Transaction, slot: Slot, key: RecordKey): void {
    const record = unlessCorrupt(this.get(slot, key, txn));
    if (record) {
      this.count(txn, slot, key, record, -1);
      this.supersede(txn, slot, key, record);
    }
    this.erase(txn, slot, key);
  }

  /** Removes a record whose group has left a generation that others still share, and hands its fragments to the collector. */
  leave(txn: Transaction, generation: Generation, key: RecordKey): void {
    const record = unlessCorrupt(this.get(generation, key, txn));
    if (record) {
      addUsage(txn, generation, usageFor(undefined, key, record), -1);
      noteSuperseded(txn, generation, key, record);
    }
    this.drop(txn, generation, key);
  }

  /** Removes a record of a generation that its group has left, and leaves its fragments to the caller. */
  drop(txn: Transaction, { group, generation }: Generation, key: RecordKey): void {
    this.erase(txn, { group, generation }, key);
    // A record is committed only under a map that is already durable, so this one names every generation with any.
    const map = this.maps.require();
    const kept = keptPlacements(map.groups[groupNow(map, { group, key })]!).map((each) => sinceOf(each, this.self));
    if (kept.every((since) => !txn.get(RECORDS, generationPrefix({ group, generation: since }) + key))) {
      forgetKey(txn, key);
    }
  }

  private erase(txn: Transaction, generation: Generation, key: RecordKey): void {
    const row = generationPrefix(generation) + key;
    const held = unlessCorrupt(txn.get(RECORDS, row));
    if (held) txn.remove(CHANGES, commitKey(held.commit));
    txn.remove(RECORDS, row);
    this.setDamage(txn, generation, key, undefined);
  }

  private count(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord, sign: number): void {
    addUsage(txn, slot, usageFor(slot, key, record), sign);
    this.groupCounts.noteRecord(txn, slot, key, record, sign);
  }

  private countDamage(txn: Transaction, generation: Generation, key: RecordKey, damage: Damage, sign: number): void {
    addUsage(txn, generation, { [damage]: sign });
    this.groupCounts.noteDamage(txn, generation, key, damage, sign);
  }

  private require<T>(slot: Slot, row: Read<T>): T | undefined {
    if (row !== CORRUPT) return row;
    this.noteCorrupt(slot);
    throw new Error('Its record of that key is corrupt.');
  }

  private supersede(txn: Transaction, slot: Slot, key: RecordKey, record: KeyRecord): void {
    if (slot.rows.length > 0) noteSuperseded(txn, slot, key, record);
  }
}
