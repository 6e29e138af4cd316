// The second site as a member sees it. The real one is in s3-remote.ts; tests bring their own.
import type { MirrorSite } from '../../../cluster/mirror.ts';
import type { ByteRange } from '../../objects/object-store.ts';
import type { Pair } from '../../s3/metadata/attributes.ts';
import type { Checksum } from '../../s3/metadata/checksums.ts';

export interface RemoteName {
  bucket: string;
  key: string;
}

export interface RemoteObject extends RemoteName {
  /** Unknown if the service only offers a transformed copy, such as an unpacked gzip object. */
  size: number | undefined;
  /** Without its quotes. */
  etag: string;
  /** Under a KMS or customer key, the ETag looks like an MD5 and is not one. */
  opaqueEtag?: boolean;
  hasTags?: boolean;
  modifiedAt: number;
  /** Content headers and user metadata, as `Metadata` holds them. */
  headers: Pair[];
}

export interface Piece {
  size: number;
  md5: Buffer;
  body: AsyncIterable<Uint8Array>;
}

export interface Upload extends RemoteName {
  headers: Pair[];
  tags: Pair[];
  /** The clusters that the object has come through, this one aside. None of them may take it. */
  via: string[];
}

/** The service takes an upload only if its parts have one size, as R2 does. */
export class UnevenParts extends Error {}

/** Any call may reject. Nothing is stored if a body throws, or does not match its MD5. */
export interface Remote {
  /** Each bucket's name, and the time at which it was made. */
  listBuckets(): Promise<Map<string, string>>;
  /** Succeeds if it is already there. */
  createBucket(bucket: string): Promise<void>;
  /** Succeeds, and does nothing, if it is not there or not empty. */
  removeBucket(bucket: string): Promise<void>;
  /** Turns the bucket's versioning on, unless it is on. */
  keepVersions(bucket: string): Promise<void>;
  listKeys(bucket: string, prefix?: string): AsyncIterable<string[]>;
  head(name: RemoteName): Promise<RemoteObject | undefined>;
  /** The sizes of the parts that it was uploaded in, if it was and the remote tells. */
  partSizes(object: RemoteObject): Promise<number[] | undefined>;
  /** A checksum of the whole content, if the service keeps one. */
  checksum(object: RemoteObject): Promise<Checksum | undefined>;
  /** Throws unless it gets exactly that range of the object that was seen. */
  read(object: RemoteObject, range: ByteRange): AsyncIterable<Uint8Array>;
  put(upload: Upload, piece: Piece): Promise<void>;
  /** May throw `UnevenParts`. A failure may leave the upload open. */
  putParts(upload: Upload, pieces: AsyncIterable<Piece>): Promise<void>;
  /** Aborts every open upload of exactly this key. */
  abortUploads(name: RemoteName): Promise<void>;
  tags(name: RemoteName): Promise<Pair[]>;
  setTags(name: RemoteName, tags: Pair[]): Promise<void>;
  remove(name: RemoteName): Promise<void>;
  /** Ends the calls in flight. */
  close(): void;
}

export type Connect = (site: MirrorSite) => Promise<Remote>;
