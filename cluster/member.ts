// What the operator and the agents say to a member, and what it answers. They always call; a member never does.
import type { MapUpdate } from './map-codec.ts';
import type { Cursor, Grouping, MemberId, SettingsReference } from './map.ts';
import type { MirrorReport } from './mirror.ts';

/** It has an update when the member's last report had an older epoch. */
export interface SyncRequest extends MapUpdate {
  /** Each member's `host:port` for peers. Sent when it has changed, or the member has restarted. */
  addresses?: Record<MemberId, string>;
  /** The cap on the bytes a second that this member moves for repair. */
  repairBandwidth: number;
  /** The least rate of its scrub, where the target needs more than the usual one. */
  scrubBytesPerSecond?: number;
  allowExperiments: boolean;
  /** The step of the credentials that are stored. */
  credentialsStep?: number;
  /** The member may hold its answer this long, and gives it sooner once there is something to act on. */
  waitMs: number;
}

/** One slot of one generation, as the member that holds it sees it. */
export interface SlotReport {
  group: number;
  generation: number;
  /** Records that are not tombstones, and the bytes that users stored in them. */
  objects: number;
  objectBytes: number;
  /** The bytes of the fragments that this generation refers to here. */
  fragmentBytes: number;
  tombstones: number;
  /** Fragment bytes that no record here names. Only a move frees those that stay. */
  orphanBytes: number;
  /** Keys whose fragments are missing or bad here. The member repairs these itself. */
  missing: number;
  /** Keys that cannot be rebuilt although every holder has answered or is gone. */
  lost: number;
  /** A record here failed its checksum. Only a move repairs that. */
  corrupt: boolean;
  /** It has lately pulled all the commits of enough peers to hold every acknowledged record. */
  caughtUp: boolean;
  /** It shares rows with other groups, and has yet to count its part. `missing` and `lost` are those of them all. */
  estimated?: true;
}

export interface MoveReport {
  group: number;
  generation: number;
  /** `done`: every slot of `next` has confirmed every copied key. A `stalled` move keeps trying. */
  state: 'waiting' | 'copying' | 'stalled' | 'done';
  /** Why it is stalled: `full` when a volume of `next` has no room. */
  cause?: 'full' | 'unreachable';
  detail?: string;
  keys: number;
  /** Fragment bytes written for this move, and the time spent on it. */
  bytes: number;
  seconds: number;
  /** Some key was taken from fewer records than a majority, because the others are gone or corrupt. */
  fromMinority: boolean;
  /** With `done`: where the volume of each member of `next` stood by then. */
  cursors?: Record<MemberId, Cursor>;
}

/** A member repeats a request in each report until its map shows the result, or its client gives up. */
export type BucketRequest =
  | { kind: 'create'; name: string }
  | { kind: 'close'; id: number }
  /** Granted only while the bucket's settings are still those with the id `from`. */
  | { kind: 'configure'; id: number; from?: string; to: SettingsReference }
  | { kind: 'remove' | 'reopen'; id: number; closedAt: number };

/** Failures of work that no client waits for: moves, repair, catch-up, scrub, clean-up and the mirror. */
export interface BackgroundErrorReport {
  count: number;
  /** A few of those that have kept recurring for half a minute, the oldest first. `peer` is whom the task was asking. */
  lasting: { task: string; group?: number; key?: string; file?: string; peer?: MemberId; message: string }[];
}

/** The shares of a volume that client data, and then repair, leave free for records, moves and the index. */
export const WRITE_RESERVE = 0.1;
export const REPAIR_RESERVE = 0.03;

export interface MemberReport {
  id: MemberId;
  name: string;
  clusterId: string;
  /** Differs after each start. Counters run from that start. */
  incarnation: string;
  /** The epoch of the map on its disk, or 0 without one. */
  epoch: number;
  /** That map's, by which this report numbers groups. */
  grouping?: Grouping;
  /** `rolled-back`: its volume is an old copy of itself. It casts no vote, and only lends what it holds to repair. */
  state: 'starting' | 'serving' | 'rolled-back';
  /**
   * The epoch of a map that showed its volume to be an old copy. It is `rolled-back`, and keeps its own map and data,
   * until the operator either marks it gone or, if all volumes were restored, goes back to their map.
   */
  refusedEpoch?: number;
  /** The newest format of map that it reads. Without it, 1. */
  mapFormat?: number;
  /** The step that it has read, and its links that were made with other credentials. Version 0.1.0 leaves it out. */
  credentials?: { step: number; outdatedLinks: number };
  /** It has a map and has lately reached enough peers to serve S3. */
  ready: boolean;
  /** `full`: it takes no new data from clients, for want of room or because its files cannot be written. */
  space: { capacityBytes: number; freeBytes: number; full: boolean };
  /** It counts as `full` only because its files cannot be written, which a larger volume would not cure. */
  writesFail?: boolean;
  /** The type of the network file system that its volume is on. Only a volume made by an earlier release can be. */
  networkFileSystem?: string;
  /** One for each `current` or `next` slot that its map gives it. */
  slots: SlotReport[];
  moves: MoveReport[];
  /** Open reads and uploads that rely on its fragments. Removing it before they end may fail them. */
  openTransfers?: number;
  /** Groups whose data a client has read through it while a member of `current` was, and still is, gone or silent. */
  readGroups?: { group: number; generation: number }[];
  bucketRequests: BucketRequest[];
  /** Fragment bytes that moves and repairs have written, and have sent or fetched over the network, from here. */
  repair: { writtenBytes: number; networkBytes: number };
  scrub: { finishedAt?: number; badFragments: number };
  errors?: BackgroundErrorReport;
  /** While its map names a mirror. */
  mirror?: MirrorReport;
  /** Client requests that it served, and those that it could not. `full` counts the failures that were 507s. */
  requests: { served: number; failed: number; full?: number };
}

export interface InventoryRequest {
  bucket: string;
  groups?: number[];
  /** Looks at this key alone. The answer is then in `held`, and `objects` is empty. */
  key?: string;
}

/** What one slot holds of one key. */
export type HeldKey =
  | { record: 'none' | 'corrupt' }
  | {
      /** `lost`: it stands in for a record of which every copy was corrupt. */
      record: 'object' | 'deleted' | 'lost';
      writeId: string;
      /** For `compareRecords`. */
      order: unknown;
      size: number;
      /** The fragments that the slot should have, and those of them that do not read back against their checksums. */
      fragments: number;
      unsound: number;
      intact: boolean;
    };

/** What a member really holds for its `current` slots, found by reading every fragment against its checksums. */
export interface Inventory {
  id: MemberId;
  epoch: number;
  slots: {
    group: number;
    generation: number;
    /** `writeId` tells versions apart. A witness holds no fragments, so its records are always intact. */
    objects: { key: string; writeId: string; intact: boolean }[];
    /** Version 0.1.0 ignores the request's `key`, and leaves this out. */
    held?: HeldKey;
  }[];
}

/** What the buckets hold in those of the groups asked about that the member has counted. */
export interface BucketUsage {
  groups: number;
  /** What it took the groups' numbers to mean. */
  grouping?: Grouping;
  buckets: { id: number; objects: number; bytes: number }[];
}

export interface LostKey {
  bucket: string;
  key: string;
  size: number;
  /** Set when it is a part of an unfinished upload that was lost. */
  uploadId?: string;
  /** Set when it is an earlier version, and not the key's current one. */
  versionId?: string;
  /** Tells the lost version from others of the same key. */
  writeId?: string;
}

export function idOfLostKey({ bucket, key, uploadId, writeId }: LostKey): string {
  return JSON.stringify([bucket, key, uploadId, writeId]);
}

/** Served in-process by `Member`, and over HTTP on each member's admin port. */
export interface MemberAdmin {
  sync(request: SyncRequest): Promise<MemberReport>;
  /** The report alone, for those who only look. */
  report(): Promise<MemberReport>;
  /** Its map as `encodeMap` wrote it, if it has one. */
  storedMap(): Promise<Uint8Array | undefined>;
  inventory(request: InventoryRequest): Promise<Inventory>;
  bucketUsage(groups: readonly number[]): Promise<BucketUsage>;
  /** The keys that this member knows to be lost. The cluster's list is the union over its members. */
  lostKeys(): Promise<LostKey[]>;
  /** Deletes those of these keys that it knows to be lost and that still cannot be rebuilt, and returns them. */
  acceptLostKeys(keys: readonly LostKey[]): Promise<LostKey[]>;
}
