// The store as the S3 layer sees it. Each key is linearizable. Every failure is a StoreError, or what a callback threw.

import type { Grants } from '../../cluster/secrets/issued-keys.ts';
import type { ByteRange } from '../blobs/blob-reader.ts';
import type { Chunks } from '../blobs/blob-sender.ts';
import type { Versioning } from '../../cluster/map.ts';
import type { Lock } from '../volume/record.ts';

export type { ByteRange, Chunks, Lock };

export interface BucketInfo {
  name: string;
  createdAt: number;
}

/** `A` is whatever the S3 layer keeps with a record. The store holds it as MessagePack and never looks inside. */
export interface Stored<A> {
  size: number;
  modifiedAt: number;
  attributes: A;
}

export interface ObjectInfo<A> extends Stored<A> {
  key: string;
  /** The size of each part, in order. A plain put has one. */
  partSizes: number[];
  /** Only in a bucket that has had versioning. What was written without it is the version `null`. */
  versionId?: string;
  lock?: Lock;
}

/** A delete marker has no attributes. */
export interface VersionInfo<A> extends ObjectInfo<A> {
  versionId: string;
  isLatest: boolean;
  isDeleteMarker: boolean;
}

/** By default the current version. A delete marker counts as no object. */
export interface VersionChoice {
  versionId?: string;
  onMarker?(marker: VersionInfo<unknown>): void;
}

export interface RemovalOptions<A> {
  condition?: (version: VersionInfo<A> | undefined) => void;
  bypassGovernance?: boolean;
}

/** The delete marker that was added, or the version that was removed. */
export type Deleted = Pick<VersionInfo<unknown>, 'versionId' | 'isDeleteMarker'>;

export interface UploadInfo<A> {
  key: string;
  /** Hex digits. Ids sort by the time they were made. */
  uploadId: string;
  initiatedAt: number;
  attributes: A;
}

export interface PartInfo<A> extends Stored<A> {
  partNumber: number;
}

export interface Content<A> {
  /** May be `UNKNOWN_SIZE`. */
  size: number;
  /** Read to its end. The store may keep a chunk, so its memory must not be reused. If it throws, nothing is stored. */
  body: Chunks;
  /** Called once the body has ended. If it throws, nothing is stored. */
  attributes(): A;
  /** Without a retention of its own, an object gets its bucket's default. */
  lock?: Lock;
}

/**
 * Throws if the write must not replace the key's object, or its absence. The write then changes nothing, and otherwise
 * replaces just what was judged. It may be called more than once, the first time before the body is read.
 */
export type Condition<A> = (current: ObjectInfo<A> | undefined) => void;

export interface OpenObject<A> {
  info: ObjectInfo<A>;
  /** Its first bytes are already in hand. It throws rather than give wrong ones. Each chunk may go back to the buffer pool. */
  body: Chunks;
  /** Lets go of the fragments. Call it always, whether or not the body was read. */
  close(): void;
}

export interface ListRequest {
  prefix?: string;
  delimiter?: string;
  /** Only keys and common prefixes that sort after this. */
  after?: string;
  /** The most entries and common prefixes together. */
  limit: number;
}

export interface Page<Entry> {
  entries: Entry[];
  prefixes: string[];
  truncated: boolean;
}

export interface UploadName {
  bucket: string;
  key: string;
  uploadId: string;
}

/** A bucket as of every change of its settings that has returned. The store never looks inside the settings. */
export interface VersionsRequest extends ListRequest {
  /** The older versions of the key `after` are listed too. */
  afterVersionId?: string;
  /** Leaves out a version whose every record is corrupt, which otherwise fails its page. */
  skipLost?: boolean;
}

export interface BucketState {
  id: number;
  /** Whether it was created without the block on public access. */
  startedPublic: boolean;
  /** Whether its settings deny something, such as plain storage. If not, a request that its access key allows need not read them. */
  denies: boolean;
  /** Whether its settings have lifecycle rules. */
  expires: boolean;
  versioning?: Versioning;
  /** Undefined if it never had any. Throws `DataLost` if they are lost. The same settings are always the same object. */
  settings(): Promise<unknown>;
}

interface NewSettings {
  settings: unknown;
  denies: boolean;
  expires?: boolean;
  /** Without it, versioning stays as it is. */
  versioning?: Versioning;
  unchanged?: boolean;
}

export interface ObjectStore<A> {
  /** The same store, but a call fails if its bucket's name has come to mean another bucket since an earlier call. */
  forRequest(): ObjectStore<A>;
  /** In the order of their names. */
  listBuckets(): Promise<BucketInfo[]>;
  headBucket(bucket: string): Promise<BucketInfo>;
  /** Succeeds if the bucket is already there. */
  createBucket(bucket: string): Promise<void>;
  /** Unfinished uploads go with it. */
  deleteBucket(bucket: string): Promise<void>;
  /** Throws until every member is upgraded. `requests` names what is refused. */
  requireUpgraded(requests: string): void;
  /** Whether a new bucket would start without the block on public access. */
  allowsPublicBuckets(): Promise<boolean>;
  /** Under load it costs no call to a peer. A bucket that was created a moment ago may still be undefined. */
  bucketState(bucket: string): Promise<BucketState | undefined>;
  /** As this member last heard, which may be out of date. It asks no peer. */
  lastBucketState(bucket: string): BucketState | undefined;
  /** For an access key that the map grants. It is as current as `bucketState`. */
  grantsOf(keyId: string): Promise<Grants | undefined>;
  /**
   * Atomic, and in force on every member once it resolves. `change` is called again if another change comes first.
   * Until every member is upgraded it is refused, unless it leaves the settings `unchanged`.
   */
  changeSettings(bucket: string, change: (state: BucketState) => Promise<NewSettings>): Promise<void>;

  put(bucket: string, key: string, content: Content<A>, condition?: Condition<A>): Promise<ObjectInfo<A>>;
  head(bucket: string, key: string, version?: VersionChoice): Promise<ObjectInfo<A> | undefined>;
  /** `choose` picks the bytes to read, by default all. It is called again if the read has to start again. */
  open(
    bucket: string,
    key: string,
    choose?: (info: ObjectInfo<A>) => ByteRange,
    version?: VersionChoice,
  ): Promise<OpenObject<A> | undefined>;
  /**
   * Replaces the attributes of a version. Its data and time stay, and it never undoes a later write. `change`
   * may be called again. Until every member is upgraded, one amendment can undo another, so an `atomic` one is refused.
   */
  amend(
    bucket: string,
    key: string,
    change: (info: ObjectInfo<A>) => A,
    options?: VersionChoice & { atomic?: boolean },
  ): Promise<ObjectInfo<A> | undefined>;
  /** Throws `Locked` if that would weaken a retention which is in force. */
  changeLock(
    bucket: string,
    key: string,
    change: Lock,
    options?: VersionChoice & { bypassGovernance?: boolean },
  ): Promise<ObjectInfo<A> | undefined>;
  /** With versioning it adds a delete marker. */
  delete(bucket: string, key: string, condition?: Condition<A>): Promise<Deleted | undefined>;
  /** Removes a version for good, unless it is `Locked`. The condition is judged on that version. */
  deleteVersion(
    bucket: string,
    key: string,
    versionId: string,
    options?: RemovalOptions<A>,
  ): Promise<Deleted | undefined>;
  /** Each key's versions, newest first. */
  listVersions(bucket: string, request: VersionsRequest): Promise<Page<VersionInfo<A>>>;
  list(bucket: string, request: ListRequest): Promise<Page<ObjectInfo<A>>>;

  createUpload(bucket: string, key: string, attributes: A, lock?: Lock): Promise<UploadInfo<A>>;
  headUpload(upload: UploadName): Promise<UploadInfo<A>>;
  putPart(upload: UploadName, partNumber: number, content: Content<A>): Promise<PartInfo<A>>;
  listParts(upload: UploadName, request: { after?: number; limit: number }): Promise<Page<PartInfo<A>>>;
  /** With `afterUploadId`, the later uploads of the key `after` are listed too. */
  listUploads(bucket: string, request: ListRequest & { afterUploadId?: string }): Promise<Page<UploadInfo<A>>>;
  /** `assemble` is given every stored part, and picks those that make the object. No data is copied. */
  completeUpload(
    upload: UploadName,
    assemble: (upload: UploadInfo<A>, parts: PartInfo<A>[]) => { partNumbers: number[]; attributes: A },
    condition?: Condition<A>,
  ): Promise<ObjectInfo<A>>;
  abortUpload(upload: UploadName): Promise<void>;
}
