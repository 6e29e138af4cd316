// Each object on the mirror says which cluster sent it, and as which version. docs/reference/formats.md has the format.
import { hash } from 'node:crypto';
import type { ClusterMap } from '../../cluster/map.ts';
import type { DeletedBucket } from '../../cluster/mirror.ts';
import { USER_METADATA_PREFIX, type Pair } from '../s3/metadata/attributes.ts';
import { MAX_TAGS, MAX_USER_METADATA_BYTES } from '../s3/limits.ts';
import { compareVersions, ownerOf, type KeyRecord, type Version } from '../volume/record.ts';
import type { Remote, RemoteName, RemoteObject } from './remote/remote.ts';

const STAMP_TAG = 'eris-version';
const STAMP_HEADER = USER_METADATA_PREFIX + STAMP_TAG;
const STAMP = /^1\.([0-9a-f]{12})\.(\d{1,15})\.(\d{1,15})\.([-\w]{16}|)(?:\.(\d{1,15})\.(\d{1,15})\.([-\w]{16}))?$/;
const PLAIN_STAMP_BYTES = STAMP_HEADER.length + 63;
/** With the ballot and the id of a conditional write. */
const LONGEST_STAMP_BYTES = PLAIN_STAMP_BYTES + 49;
/** Holds `name:value` lines in base64url, for the values that a service may recode. */
const ORIGINALS_HEADER = `${USER_METADATA_PREFIX}eris-headers`;
/** Amazon S3 and R2 decode RFC 2047's encoded words, and encode whatever is not ASCII. */
const MAY_BE_RECODED = /[^ -~]|=\?/;

/** A cluster's name in stamps and requests. */
export function tagOf(clusterId: string): string {
  return hash('sha256', clusterId).slice(0, 12);
}

/** The version that a client wrote. A copy that came back from the mirror adds to the write id after a `~`. */
function originOf({ version: [epoch, counter, writeId, ballot, owner] }: KeyRecord): Version {
  const base = [epoch, counter, writeId.split('~')[0]!] as const;
  return ballot ? [...base, [ballot[0], ballot[1], ''], owner!.split('~')[0]!] : base;
}

/** The epoch in which it was written. A conditional write has the version of an older write, or of no write at all. */
export function epochOf(version: Version): number {
  return version[3]?.[0] ?? version[0];
}

/** Whether an object of this cluster on the mirror was written after the record. */
export function isLaterThan(version: Version, record: KeyRecord): boolean {
  return compareVersions(version, originOf(record)) > 0 && epochOf(version) >= epochOf(record.version);
}

/** Finds the stamp in an object's headers or tags. */
export function stampIn(pairs: readonly Pair[]): { cluster: string; version: Version } | undefined {
  const named = new Map(pairs);
  const [, cluster, epoch, counter, writeId, ballotEpoch, round, owner] =
    STAMP.exec(named.get(STAMP_HEADER) ?? named.get(STAMP_TAG) ?? '') ?? [];
  if (cluster === undefined) return undefined;
  const base = [Number(epoch), Number(counter), writeId!] as const;
  return { cluster, version: owner ? [...base, [Number(ballotEpoch), Number(round), ''], owner] : base };
}

export function withoutStamp(pairs: readonly Pair[]): Pair[] {
  const isOurs = ([name, value]: Pair): boolean =>
    name === STAMP_HEADER || name === ORIGINALS_HEADER || (name === STAMP_TAG && STAMP.test(value));
  return pairs.filter((pair) => !isOurs(pair));
}

/** The headers of an object on the mirror, as its client wrote them. */
export function originalHeaders(headers: readonly Pair[]): Pair[] {
  const lines = Buffer.from(new Map(headers).get(ORIGINALS_HEADER) ?? '', 'base64url').toString('latin1');
  const originals = new Map(
    [...lines.matchAll(/^([^:\n]+):([\t -~\x80-\xff]*)$/gm)].map(([, name, value]) => [name, value]),
  );
  return withoutStamp(headers).map(([name, value]) => [name, originals.get(name) ?? value]);
}

function withOriginals(headers: Pair[], stampBytes: number): Pair[] {
  const lines = headers.filter(([, value]) => MAY_BE_RECODED.test(value)).map((pair) => pair.join(':'));
  const all: Pair[] = [...headers, [ORIGINALS_HEADER, Buffer.from(lines.join('\n'), 'latin1').toString('base64url')]];
  // Amazon counts each byte that is not ASCII as two.
  const fits = Buffer.byteLength(userMetadataText(all)) + stampBytes <= MAX_USER_METADATA_BYTES;
  return lines.length > 0 && fits ? all : headers;
}

/** What counts against the limit. Some servers count the prefix of each name. */
function userMetadataText(headers: readonly Pair[]): string {
  return headers.flatMap((pair) => (pair[0].startsWith(USER_METADATA_PREFIX) ? pair : [])).join('');
}

function hasRoomForStamp(headers: readonly Pair[], stampBytes = LONGEST_STAMP_BYTES): boolean {
  return userMetadataText(withoutStamp(headers)).length + stampBytes <= MAX_USER_METADATA_BYTES;
}

/** The stamp goes in the metadata, or else in a tag. Nothing is sent without one. */
export function stamped(
  map: ClusterMap,
  record: KeyRecord,
  own: { headers?: Pair[]; tags?: Pair[] },
): Required<typeof own> {
  const [epoch, counter, writeId, ballot, owner] = originOf(record);
  const stamp = [
    1,
    tagOf(map.clusterId),
    epoch,
    counter,
    writeId,
    ...(ballot ? [ballot[0], ballot[1], owner] : []),
  ].join('.');
  const [headers, tags] = [withoutStamp(own.headers ?? []), withoutStamp(own.tags ?? [])];
  const stampBytes = ballot ? LONGEST_STAMP_BYTES : PLAIN_STAMP_BYTES;
  if (hasRoomForStamp(headers, stampBytes))
    return { headers: [...withOriginals(headers, stampBytes), [STAMP_HEADER, stamp]], tags };
  if (tags.length >= MAX_TAGS) throw new Error('Neither its metadata nor its tags have room for its version.');
  return { headers, tags: [...tags, [STAMP_TAG, stamp]] };
}

/** A HEAD that has the stamp among its headers, wherever it is kept. */
export async function headWithStamp(remote: Remote, name: RemoteName): Promise<RemoteObject | undefined> {
  const object = await remote.head(name);
  if (!object || stampIn(object.headers) || (!object.hasTags && hasRoomForStamp(object.headers))) return object;
  const stamp = new Map(await remote.tags(name)).get(STAMP_TAG);
  return stamp === undefined ? object : { ...object, headers: [...object.headers, [STAMP_HEADER, stamp]] };
}

/** Where a remote object stands among this cluster's versions. What others put there sorts below all that was written here. */
export function versionOf(map: ClusterMap, object: RemoteObject): Version {
  const stamp = stampIn(object.headers);
  if (stamp?.cluster === tagOf(map.clusterId)) return stamp.version;
  const contents = JSON.stringify([object.etag, object.size, object.modifiedAt]);
  return [0, 0, stamp ? ownerOf(stamp) : hash('sha256', contents, 'base64url').slice(0, 16)];
}

export function isCopyOf(map: ClusterMap, object: RemoteObject, record: KeyRecord): boolean {
  return ownerOf({ version: versionOf(map, object) }) === ownerOf({ version: originOf(record) });
}

/** Whether this cluster may delete the object on the mirror, and restore from it. */
export function isOwn(map: ClusterMap, { headers }: RemoteObject): boolean {
  return map.mirror?.adopted === true || stampIn(headers)?.cluster === tagOf(map.clusterId);
}

/** Whether the object belonged to that bucket when the bucket was deleted, whatever was adopted since. */
export function wasIn(map: ClusterMap, bucket: DeletedBucket, { headers }: RemoteObject): boolean {
  const stamp = stampIn(headers);
  return stamp?.cluster === tagOf(map.clusterId) ? epochOf(stamp.version) < bucket.epoch : bucket.adopted === true;
}
