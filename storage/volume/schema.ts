// The tables of a member's index. This is a stored format: docs/reference/formats.md describes it.
import type { Cursor } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import { readUint, uint, type RecordKey } from './keys.ts';
import type { Ballot, Blob, KeyRecord, Order, Version, VersionState, WriteId } from './record.ts';
import type { Table } from './tables.ts';

export const INDEX_FORMAT = 1;

const GROUP_BYTES = 2;
const NUMBER_BYTES = 6;
export const GENERATION_PREFIX_BYTES = GROUP_BYTES + NUMBER_BYTES;

/**
 * Names a slot's rows on a volume, by its group's origin (`originOf`) and the generation in which it began (`sinceOf`).
 * Siblings with the same generation share the rows. A key tells whose a row is: see `groupNow`.
 */
export interface Generation {
  readonly group: number;
  readonly generation: number;
}

export function groupPrefix(group: number): ByteString {
  return uint(group, GROUP_BYTES);
}

export function generationPrefix({ group, generation }: Generation): ByteString {
  return groupPrefix(group) + uint(generation, NUMBER_BYTES);
}

export function generationOf(row: ByteString): Generation {
  return { group: readUint(row, 0, GROUP_BYTES), generation: readUint(row, GROUP_BYTES, NUMBER_BYTES) };
}

export function commitKey(commit: number): ByteString {
  return uint(commit, NUMBER_BYTES);
}

export function commitOf(row: ByteString): number {
  return readUint(row, 0, NUMBER_BYTES);
}

function plain<T>(tag: string): Table<T> {
  return { tag, pack: (value) => value, unpack: (stored) => stored };
}

/** Facts about the volume, by name. */
export const FACTS = plain<unknown>('a');

export interface Fragment {
  readonly row: string;
  /** With its checksums. */
  readonly length: number;
  /** The name of its file, or the commit number under which its bytes are in INLINE. */
  readonly place: string | number;
  /** Some block failed its checksum, or the bytes are missing. Its other blocks may still be read. */
  readonly bad: boolean;
  /** The owner is empty when it is the blob's own write. */
  readonly references: readonly (readonly [generation: number, owner: WriteId])[];
}

/** Group and blob id → the fragments of that blob which are here. */
export const FRAGMENTS: Table<readonly Fragment[]> = {
  tag: 'b',
  pack: (fragments) =>
    fragments.map(({ row, length, place, bad, references }) => [row, length, place, bad, references]),
  unpack: (stored: [string, number, Fragment['place'], boolean, Fragment['references']][]) =>
    stored.map(([row, length, place, bad, references]) => ({ row, length, place, bad, references })),
};

export interface Change extends Generation, Order {
  readonly key: RecordKey;
  /** That of the map under which it was committed. Entries from before slots were kept give their generation. */
  readonly epoch: number;
}

type PackedChange = [group: number, generation: number, RecordKey, Version, revision: Version | null, epoch?: number];

/** Commit number → the record that it stored. An entry goes when its record is replaced, or all have pulled it. */
export const CHANGES: Table<Change> = {
  tag: 'c',
  pack: ({ group, generation, key, version, revision, epoch }) => [
    group,
    generation,
    key,
    version,
    revision ?? null,
    epoch,
  ],
  unpack: ([group, generation, key, version, revision, epoch = generation]: PackedChange) => ({
    group,
    generation,
    key,
    version,
    revision: revision ?? undefined,
    epoch,
  }),
};

/** Record key, while it has a tombstone here and is still in KEYS. */
export const DELETED = plain<null>('d');

/** Record key, in place of its row in KEYS, once all that is here of it is a settled tombstone. */
export const UNLISTED = plain<null>('h');

/** Record key, while any generation here has a record of it and it is not UNLISTED: the order that listings walk. */
export const KEYS = plain<null>('k');

export type Damage = 'missing' | 'lost';

/** Generation and record key, while this slot lacks good fragments for the record. */
export const DAMAGE = plain<Damage>('m');

export interface MirrorState {
  /** The epoch that chose the mirror. */
  site: number;
  /** The last of this member's commits that the outbox has taken in. */
  cursor: number;
  auditedAt: number;
  /** When each bucket that was sent to was made there. Another time means that it has been wiped. */
  twins: [bucket: number, madeAt: string][];
  /** The prefixes of the generations that it sends. Here and in OUTBOX they name a group itself, and not its origin. */
  generations: ByteString[];
  /** The `regroupedAt` of the map that numbered those groups. */
  regroupedAt?: number;
}

/** One row, with an empty key. */
export const MIRROR_STATE = plain<MirrorState>('n');

/** By `bucket/key` on the mirror, the keys that may have an unfinished upload there. */
export const MIRROR_UPLOADS = plain<{ bucket: string; key: string }>('t');

export interface Unsent {
  /** That of the record, to tell whether it has changed since. */
  readonly commit: number;
  readonly size: number;
  readonly since: number;
  readonly failures: number;
  readonly retryAt: number;
}

/** Generation and record key, while the key may differ on the mirror. */
export const OUTBOX = plain<Unsent>('o');

/** Peer id → how far its commits have been pulled. */
export const CURSORS = plain<Cursor>('p');

/** Epoch, generation and record key → a ballot that was promised, and is above that of the record. */
export const PROMISES = plain<Ballot>('q');

export interface StoredRecord {
  readonly commit: number;
  readonly record: KeyRecord;
}

type Writable<T> = { -readonly [Field in keyof T]: T[Field] };

type PackedValue =
  [modifiedAt: number, attributes: unknown, blobs: Blob[], versioning?: VersionState] | 'unreadable' | null;

/** Generation and record key → the record. */
export const RECORDS: Table<StoredRecord> = {
  tag: 'r',
  pack: ({ commit, record: { version, revision, value, unreadable, replaces } }) => [
    commit,
    version,
    revision ?? null,
    value
      ? [value.modifiedAt, value.attributes, value.blobs, ...(value.versioning ? [value.versioning] : [])]
      : unreadable
        ? 'unreadable'
        : null,
    ...(replaces ? [replaces] : []),
  ],
  unpack: ([commit, version, revision, value, replaces]: [number, Version, Version | null, PackedValue, string[]?]) => {
    // Built without spreads, which would be a good part of what a listing costs.
    const record: Writable<KeyRecord> = { version };
    if (value === 'unreadable') record.unreadable = true;
    else if (value) {
      const [modifiedAt, attributes, blobs, versioning] = value;
      record.value = versioning ? { modifiedAt, attributes, blobs, versioning } : { modifiedAt, attributes, blobs };
    }
    if (revision) record.revision = revision;
    if (replaces) record.replaces = replaces;
    return { commit, record };
  },
};

export interface Superseded {
  readonly key: RecordKey;
  readonly version: Version;
  readonly blobs: readonly Blob[];
}

/** Generation and owner → a replaced record whose fragments stay until a majority is known to hold a newer one. */
export const SUPERSEDED = plain<Superseded>('s');

export interface Usage {
  objects: number;
  objectBytes: number;
  tombstones: number;
  /** The fragment bytes that the generation refers to, and those that its records call for until a group has split. */
  heldBytes: number;
  wantedBytes: number;
  missing: number;
  lost: number;
  corruptRows: number;
}

type PackedUsage = [number, number, number, number, number, number, number, number];

/** Generation → its totals. Every generation with anything on this volume has a row. */
export const USAGE: Table<Usage> = {
  tag: 'u',
  cached: true,
  pack: ({ objects, objectBytes, tombstones, heldBytes, wantedBytes, missing, lost, corruptRows }) => [
    objects,
    objectBytes,
    tombstones,
    heldBytes,
    wantedBytes,
    missing,
    lost,
    corruptRows,
  ],
  unpack: ([objects, objectBytes, tombstones, heldBytes, wantedBytes, missing, lost, corruptRows]: PackedUsage) => ({
    objects,
    objectBytes,
    tombstones,
    heldBytes,
    wantedBytes,
    missing,
    lost,
    corruptRows,
  }),
};

/**
 * Commit number and the key of its row in FRAGMENTS → the bytes of a small fragment. This table must sort last: LMDB
 * fills its pages only with rows that come after all others, and would leave nearly half of each empty.
 */
export const INLINE = plain<Buffer>('z');

export function inlineKey(commit: number, fragmentsKey: ByteString): ByteString {
  return commitKey(commit) + fragmentsKey;
}

export function fragmentsKeyOf(inlineRow: ByteString): ByteString {
  return inlineRow.slice(NUMBER_BYTES);
}
