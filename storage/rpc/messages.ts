// What members ask of each other.
import type { Product } from '../../cluster/codes/products.ts';
import type { MapUpdate } from '../../cluster/map-codec.ts';
import type { Cursor, MemberId } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import type { Reference } from '../volume/fragments/fragments.ts';
import type { StageRequest } from '../volume/fragments/receiver.ts';
import type { Fold, RecordKey } from '../volume/keys.ts';
import type { Ballot, Blob, KeyedRecord, KeyRecord, Version, WriteId } from '../volume/record.ts';
import type { Generation } from '../volume/schema.ts';
import type { Reservation } from './meter.ts';

/** What a slot holds for a key. `corrupt` is no vote. */
export type Vote = KeyRecord | 'none' | 'corrupt';

/** A member's votes in a group's two placements. */
export interface Votes {
  current: Vote;
  next: Vote;
}

export interface Scanned<Entry> {
  entries: Entry[];
  /** All before this was covered. Without it, the whole range was. */
  horizon?: ByteString;
}

export interface ListedKey extends Votes {
  key: RecordKey;
  /** Version 0.1.0 leaves it out. */
  group?: number;
  /** The member skipped the rest of this key's common prefix. */
  skipped: boolean;
}

/** A product that the member is to make of one stripe, whose blocks have that `length`. */
export interface StripeProduct extends Omit<Product, 'holder'> {
  group: number;
  blob: WriteId;
  offset: number;
  length: number;
}

/** Writes of one blob and one stripe each, and the rows that a slot of the generation has of them. */
interface SmallWrites extends Generation {
  writes: readonly (readonly [owner: WriteId, blob: WriteId])[];
  rows: readonly string[];
}

export interface LookupOptions {
  /** Also asks for the slot's fragments of the record in `current`, if they are small. */
  withData?: boolean;
  /** Refused by a volume that is full. A write that stages no fragments finds out here, before its record is sent. */
  needsRoom?: boolean;
}

/** Rides on a write's last stripe, which saves it a look-up. It is answered only under that very epoch. */
export interface VersionQuery {
  epoch: number;
  key: RecordKey;
}

export interface CommitOptions {
  /** Without it, a volume that is all but full takes only tombstones. */
  evenIfFull?: boolean;
  /** The records are known to be settled, so every later ballot builds on them, and no promise stands in their way. */
  settled?: boolean;
}

type Operation<Request, Reply = object> = { request: Request; reply: Reply };

/** These read or change records, and are answered only under the very epoch that they carry. */
export interface FencedOperations {
  ping: Operation<object, { now: number; cursor?: Cursor }>;
  lookup: Operation<{ group: number; key: RecordKey } & LookupOptions, Votes & { blocks?: readonly Uint8Array[] }>;
  /** The votes on the first keys: all of them, unless their records are large. Version 0.1.0 refuses it. */
  lookupMany: Operation<{ keys: readonly RecordKey[] }, { votes: Votes[] }>;
  /** Syncs a promise to accept no lower ballot, and votes. If it has promised a higher one, it names that instead. */
  prepare: Operation<{ group: number; key: RecordKey; ballot: Ballot }, Votes | { promised: Ballot }>;
  /** All of the records, or none. */
  commit: Operation<Generation & { records: readonly KeyedRecord[] } & CommitOptions>;
  /** If the keys that it shares with the asker have the digest in `known`, it leaves them out and `agrees`. */
  listKeys: Operation<
    {
      from: ByteString;
      to: ByteString;
      limit: number;
      fold?: Fold;
      withMarkers?: boolean;
      known?: { asker: MemberId; digest: string };
    },
    Scanned<ListedKey> & { agrees?: boolean }
  >;
  scanGeneration: Operation<Generation & { from: ByteString; salvage: boolean }, Scanned<[RecordKey, Vote]>>;
  /** Every slot hears of each commit from every other, so they travel in their short, stored form. */
  changes: Operation<{ asker: MemberId; cursor?: Cursor }, { changes: unknown[]; cursor: Cursor; drained: boolean }>;
}

/**
 * These need no fence: fragments never change, versions only rise, and nothing counts until a fenced commit names it.
 * So a long upload or download is not disturbed by the maps that pass meanwhile.
 */
export interface OpenOperations {
  /** Without `since`, the epoch of the asker's map, it gives the whole map. */
  getMap: Operation<{ since?: number }, MapUpdate>;
  /** Gives the epoch of the map that it then has. */
  putMap: Operation<MapUpdate, { epoch: number }>;
  cursorOn: Operation<{ member: MemberId }, { cursor?: Cursor }>;
  versions: Operation<{ keys: (Generation & { key: RecordKey })[] }, { versions: (Version | null)[] }>;
  /** `held` answers the query: the version of the slot's record, or null for none. Without it, the slot casts no vote. */
  stage: Operation<StageRequest & { query?: VersionQuery }, { held?: Version | null }>;
  /** Makes the product and stages it on `to`, as the `rows`. */
  forward: Operation<
    { product: StripeProduct; to: MemberId } & Pick<StageRequest, 'transfer' | 'reference' | 'rows' | 'last'>
  >;
  combine: Operation<StripeProduct, { blocks: readonly Uint8Array[]; checksums: readonly number[] }>;
  /** Reserves at least these bytes, which it is to send for a repair, against its cap. The caller waits before it asks for them. */
  reserve: Operation<{ bytes: number }, Reservation>;
  keep: Operation<{ transfer: string }>;
  cancel: Operation<{ transfer: string }>;
  /** Refers to the fragments that are already there. For each blob, the reply names the rows that are not. */
  hold: Operation<
    { reference: Reference; blobs: readonly Blob[]; rows: readonly string[]; everyRow: boolean; pin: boolean },
    { missing: string[][] }
  >;
  /** Reads the stripes from `first` up to `end` against their checksums, and marks and names the rows that fail. */
  verify: Operation<
    {
      group: number;
      blob: Blob;
      width: number;
      blockSize: number;
      rows: readonly string[];
      first: number;
      end: number;
    },
    { bad: string[] }
  >;
  /** Only for a write whose record was never sent, or has lost to a settled rival. */
  discard: Operation<{ reference: Reference; blobs: readonly Blob[] }>;
  /** A row that is not there comes back empty. So does one that cannot be read for now, which `errors` then names. */
  fetch: Operation<
    { group: number; blob: WriteId; rows: readonly string[]; offset: number; length: number },
    { blocks: readonly Uint8Array[]; errors?: Record<string, string> }
  >;
  /** `hold`, `fetch` and `stage` for many small writes at once. Blocks come write by write, and within one, row by row. */
  holdMany: Operation<SmallWrites, { missing: string[][] }>;
  fetchMany: Operation<
    { group: number; blobs: readonly (readonly [id: WriteId, length: number])[]; row: string },
    { blocks: readonly Uint8Array[] }
  >;
  stageMany: Operation<SmallWrites & Pick<StageRequest, 'transfer' | 'blocks' | 'checksums'>>;
  pin: Operation<{ owner: WriteId; holder: string; pinned: boolean }>;
  /** A reader found a bad or missing block of this write here. */
  suspect: Operation<{ group: number; key: RecordKey; owner: WriteId }>;
}

export type Operations = FencedOperations & OpenOperations;
export type Request<Name extends keyof Operations> = Operations[Name]['request'];
export type Reply<Name extends keyof Operations> = Operations[Name]['reply'];
export type Handlers<Names extends keyof Operations, Extra extends unknown[] = []> = {
  [Name in Names]: (request: Request<Name>, ...extra: Extra) => Reply<Name> | Promise<Reply<Name>>;
};

export interface RequestHead {
  to: MemberId;
  name: keyof Operations;
  epoch?: number;
  request: object;
}

/**
 * `stale`: the caller's map is older than the member's. `behind`: it is newer, and must be sent first.
 * `preempted`: it has promised a higher ballot.
 */
export type RefusalCode = 'stale' | 'behind' | 'preempted' | 'full' | 'failed';
export type ReplyHead = { reply: object } | { refused: RefusalCode; message: string };

export class Refusal extends Error {
  override readonly name = 'Refusal';
  constructor(
    readonly code: RefusalCode,
    message: string,
  ) {
    super(message);
  }
}

export function isRefusal(error: unknown, code: RefusalCode): boolean {
  return error instanceof Refusal && error.code === code;
}

type WithBlocks = object & { blocks?: readonly Uint8Array[] };

/** Takes a message's `blocks` out of a copy of it, to travel beside the head. */
export function splitBlocks(message: WithBlocks): [rest: object, blocks?: readonly Uint8Array[]] {
  return message.blocks ? [{ ...message, blocks: undefined }, message.blocks] : [message];
}

/** Changes `rest`. A copy with one more field would get a hidden class of its own, and slow all code that reads it. */
export function joinBlocks(rest: WithBlocks, blocks: readonly Uint8Array[] | undefined): object {
  if (blocks?.length) rest.blocks = blocks;
  return rest;
}
