// A record's key is its bucket's id, a kind, and the object's key. Uploads, parts and earlier versions add a suffix of fixed length.
import { hash } from 'node:crypto';
import { groupFor, originOf, type Grouped } from '../../cluster/grouping.ts';
import { hasBucket, type ClusterMap } from '../../cluster/map.ts';
import { PROBE_BUCKET } from '../../cluster/probe.ts';
import type { ByteString } from '../host.ts';

export type RecordKey = ByteString;

export const OBJECTS = 'o';
export const PARTS = 'p';
export const SETTINGS = 's';
export const UPLOADS = 'u';
export const VERSIONS = 'v';
export type KeyKind = typeof OBJECTS | typeof PARTS | typeof SETTINGS | typeof UPLOADS | typeof VERSIONS;

export const UPLOAD_ID_LENGTH = 32;
export const VERSION_ID_LENGTH = 32;
const BUCKET_BYTES = 4;
const PART_NUMBER_BYTES = 2;
const NAME_START = BUCKET_BYTES + 1;
const SUFFIX_BYTES = {
  [OBJECTS]: 0,
  [SETTINGS]: 0,
  [UPLOADS]: 1 + UPLOAD_ID_LENGTH,
  [VERSIONS]: 1 + VERSION_ID_LENGTH,
  [PARTS]: 1 + UPLOAD_ID_LENGTH + PART_NUMBER_BYTES,
};

/** Big-endian, so that numbers sort as their bytes do. */
export function uint(value: number, length: number): ByteString {
  let bytes = '';
  for (let rest = value; bytes.length < length; rest = Math.floor(rest / 256)) {
    bytes = String.fromCharCode(rest % 256) + bytes;
  }
  return bytes;
}

export function readUint(bytes: ByteString, start: number, length: number): number {
  let value = 0;
  for (let at = start; at < start + length; at++) value = value * 256 + bytes.charCodeAt(at);
  return value;
}

export function utf8(text: string): ByteString {
  return Buffer.from(text).toString('latin1');
}

/** The first string that sorts after `key`. */
export function justAfter(key: ByteString): ByteString {
  return `${key}\0`;
}

/** The first string that sorts after all that start with `prefix`, which must have a byte below 255. */
export function beyond(prefix: ByteString): ByteString {
  let last = prefix.length - 1;
  while (prefix.charCodeAt(last) === 255) last--;
  return prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
}

export function bucketPrefix(bucket: number): ByteString {
  return uint(bucket, BUCKET_BYTES);
}

export function keyPrefix(bucket: number, kind: KeyKind, name = ''): ByteString {
  return bucketPrefix(bucket) + kind + utf8(name);
}

export function objectKey(bucket: number, name: string): RecordKey {
  return keyPrefix(bucket, OBJECTS, name);
}

export function settingsKey(bucket: number, id: string): RecordKey {
  return keyPrefix(bucket, SETTINGS, `bucket-settings/${id}`);
}

export function uploadKey(bucket: number, name: string, uploadId: string): RecordKey {
  return keyPrefix(bucket, UPLOADS, `${name}\0${uploadId}`);
}

export function partsPrefix(bucket: number, name: string, uploadId: string): ByteString {
  return keyPrefix(bucket, PARTS, `${name}\0${uploadId}`);
}

export function partKey(bucket: number, name: string, uploadId: string, partNumber: number): RecordKey {
  return partsPrefix(bucket, name, uploadId) + uint(partNumber, PART_NUMBER_BYTES);
}

/** In a version's key each byte of the name is one higher, so that the zero after it sorts before any longer name. */
export function shifted(bytes: ByteString, by = 1): ByteString {
  return bytes.replace(/[^]/g, (byte) => String.fromCharCode(byte.charCodeAt(0) + by));
}

/** The place among the versions that matches a place among the objects. */
export function amongVersions(objectPrefix: ByteString): ByteString {
  return objectPrefix.slice(0, BUCKET_BYTES) + VERSIONS + shifted(objectPrefix.slice(NAME_START));
}

/** Without an id, the prefix of all the object's earlier versions. */
export function versionKey(object: RecordKey, id = ''): RecordKey {
  return `${amongVersions(object)}\0${id}`;
}

export function versionIdOf(key: RecordKey): string {
  return key.slice(-VERSION_ID_LENGTH);
}

export function objectKeyOf(key: RecordKey): RecordKey {
  return key.slice(0, BUCKET_BYTES) + OBJECTS + nameBytes(key);
}

export function bucketOf(key: RecordKey): number {
  return readUint(key, 0, BUCKET_BYTES);
}

export function isProbeKey(key: RecordKey): boolean {
  return bucketOf(key) === PROBE_BUCKET.id;
}

export function kindOf(key: RecordKey): KeyKind {
  return key[BUCKET_BYTES] as KeyKind;
}

function nameEnd(key: RecordKey): number {
  return key.length - SUFFIX_BYTES[kindOf(key)];
}

function nameBytes(key: RecordKey): ByteString {
  const name = key.slice(NAME_START, nameEnd(key));
  return kindOf(key) === VERSIONS ? shifted(name, -1) : name;
}

/** The text after the bucket and kind. */
export function textOf(prefix: ByteString): string {
  return Buffer.from(prefix.slice(NAME_START), 'latin1').toString();
}

export function nameOf(key: RecordKey): string {
  const bytes = nameBytes(key);
  return /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;
}

export function uploadIdOf(key: RecordKey): string {
  const start = nameEnd(key) + 1;
  return key.slice(start, start + UPLOAD_ID_LENGTH);
}

export function partNumberOf(key: RecordKey): number {
  return readUint(key, key.length - PART_NUMBER_BYTES, PART_NUMBER_BYTES);
}

/** An upload, its parts and an earlier version live in the group of their object. */
export function groupOf(key: RecordKey, map: Grouped): number {
  const named = Buffer.from(key.slice(0, BUCKET_BYTES) + nameBytes(key), 'latin1');
  return groupFor(map, bucketOf(key), parseInt(hash('md5', named).slice(0, 8), 16));
}

/** The same, for a key whose group under some other map is known. That saves the hash until a group has split. */
export function groupNow(map: Grouped, { group, key }: { group: number; key: RecordKey }): number {
  return map.grouping ? groupOf(key, map) : originOf(map, group);
}

/** A listing's delimiter, to be looked for from the byte `start` on. */
export interface Fold {
  start: number;
  delimiter: ByteString;
}

/** The common prefix that a listing shows in place of `key`, if any. */
export function foldedPrefix(key: RecordKey, fold: Fold | undefined): ByteString | undefined {
  if (!fold) return undefined;
  const found = key.indexOf(fold.delimiter, fold.start);
  const end = found + fold.delimiter.length;
  return found >= 0 && end <= nameEnd(key) ? key.slice(0, end) : undefined;
}

export function isInDeletedBucket(map: Pick<ClusterMap, 'buckets' | 'nextBucketId'>, key: RecordKey): boolean {
  const bucket = bucketOf(key);
  return !isProbeKey(key) && bucket < map.nextBucketId && !hasBucket(map, bucket);
}
