// The map as bytes: whole, or as what has changed since an earlier one.
import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { ClusterMap, Group, NextPlacement, Placement, RetiredPlacement } from './map.ts';

/** Format 2 differs only in what it asks of members: see `upgraded`. */
export const MAP_FORMAT = 2;

type Stored<P extends Placement> = Omit<P, 'members' | 'mover'> & { members: readonly number[]; mover?: number };
type StoredGroup = Omit<Group, 'current' | 'next' | 'retired'> & {
  current: Stored<Placement>;
  next?: Stored<NextPlacement>;
  retired?: Stored<RetiredPlacement>[];
};
type StoredMap = Omit<ClusterMap, 'groups'> & { format: number; groups: StoredGroup[] };

function storedGroup(group: Group, indexOf: (id: string) => number): object {
  const { current, next, retired } = group;
  const stored = (placement: Placement): object => ({ ...placement, members: placement.members.map(indexOf) });
  return {
    ...group,
    current: stored(current),
    ...(next && { next: { ...stored(next), mover: indexOf(next.mover) } }),
    ...(retired && { retired: retired.map(stored) }),
  };
}

/** In place, because every member decodes every map, and copies of its groups would outlive several collections. */
function restoredGroup(group: StoredGroup, members: ClusterMap['members']): Group {
  const { current, next, retired } = group;
  const idAt = (index: number): string => members[index]!.id;
  for (const placement of [current, ...(retired ?? [])])
    Object.assign(placement, { members: placement.members.map(idAt) });
  if (next) Object.assign(next, { members: next.members.map(idAt), mover: idAt(next.mover!) });
  return group as unknown as Group;
}

function indexesIn({ members }: ClusterMap): (id: string) => number {
  const indexes = new Map(members.map((member, index) => [member.id, index]));
  return (id) => {
    const index = indexes.get(id);
    if (index === undefined) throw new Error(`The map places data on ${id}, which is not among its members.`);
    return index;
  };
}

/** Gzipped JSON that names members by index, so that the map of a large cluster fits in a ConfigMap. */
export function encodeMap(map: ClusterMap): Buffer {
  const { upgraded, ...fields } = map;
  const indexOf = indexesIn(map);
  const groups = map.groups.map((group) => storedGroup(group, indexOf));
  return gzipSync(JSON.stringify({ format: upgraded ? MAP_FORMAT : 1, ...fields, groups }));
}

export function decodeMap(bytes: Uint8Array): ClusterMap {
  const { format, ...stored } = JSON.parse(gunzipSync(bytes).toString()) as StoredMap;
  if (format !== 1 && format !== MAP_FORMAT) {
    throw new Error(`The cluster map has format ${format}, and this version of ERIS reads up to ${MAP_FORMAT}.`);
  }
  const groups = stored.groups.map((group) => restoredGroup(group, stored.members));
  return { ...stored, groups, ...(format === MAP_FORMAT && { upgraded: true }) };
}

/** What makes one map of an earlier one. */
export interface MapChange {
  readonly from: number;
  readonly to: number;
  /** Of the later map. */
  readonly digest: string;
  /** Gzipped JSON: an edit for each field that differs. */
  readonly edits: Uint8Array;
}

/** A newer map: whole, from `encodeMap`, or as changes that follow one another. */
export interface MapUpdate {
  map?: Uint8Array;
  mapChanges?: readonly MapChange[];
}

type Run = [start: number, count: number];
/** The new value, a list of new items and runs of the old ones, or new values under the old names. */
type Edit = { set?: unknown } | { list: (Run | { item: unknown })[] } | { values: unknown[] };
type Fields = Record<string, unknown>;

/** Members that are further behind are sent the whole map. */
const RECENT_CHANGES = 16;

const isObject = (value: unknown): value is Fields => typeof value === 'object' && value !== null;
const digests = new WeakMap<object, string>();

/** Maps share the objects that did not change, so each is read once. */
function digestOf(value: unknown): string {
  if (!isObject(value)) return String(JSON.stringify(value));
  let digest = digests.get(value);
  if (!digest) {
    const text = Array.isArray(value) ? `[${value.map(digestOf).join()}]` : JSON.stringify(value);
    digests.set(value, (digest = hash('sha256', text, 'base64').slice(0, 22)));
  }
  return digest;
}

function digestOfMap(map: ClusterMap): string {
  const fields = Object.entries(map).filter(([, value]) => value !== undefined);
  return digestOf(fields.sort(([a], [b]) => (a < b ? -1 : 1)));
}

function editOf(old: unknown, value: unknown, store: (item: never) => unknown): Edit {
  if (Array.isArray(old) && Array.isArray(value)) {
    const known = old.map(digestOf);
    const places = new Map(known.map((digest, index) => [digest, index] as const).reverse());
    const list: (Run | { item: unknown })[] = [];
    for (const item of value) {
      const [digest, last] = [digestOf(item), list.at(-1)];
      if (Array.isArray(last) && known[last[0] + last[1]] === digest) last[1]++;
      else list.push(places.has(digest) ? [places.get(digest)!, 1] : { item: store(item as never) });
    }
    return { list };
  }
  const hasSameNames = isObject(old) && isObject(value) && isDeepStrictEqual(Object.keys(old), Object.keys(value));
  return hasSameNames && !Object.values(value).includes(undefined) ? { values: Object.values(value) } : { set: value };
}

function edited(old: unknown, edit: Edit, restore: (item: never) => unknown): unknown {
  if ('list' in edit) {
    return edit.list.flatMap((part) =>
      Array.isArray(part) ? (old as unknown[]).slice(part[0], part[0] + part[1]) : [restore(part.item as never)],
    );
  }
  if (!('values' in edit)) return edit.set;
  return Object.fromEntries(Object.keys(old as Fields).map((name, index) => [name, edit.values[index]]));
}

/** Nothing while some member may be too old to read it. */
export function changeBetween(before: ClusterMap, map: ClusterMap): MapChange | undefined {
  if (!before.upgraded || !map.upgraded) return undefined;
  const [old, now] = [before, map] as unknown as [Fields, Fields];
  const indexOf = indexesIn(map);
  const edits: Record<string, Edit> = {};
  for (const name of new Set([...Object.keys(old), ...Object.keys(now)])) {
    if (digestOf(old[name]) === digestOf(now[name])) continue;
    edits[name] = editOf(old[name], now[name], (item) => (name === 'groups' ? storedGroup(item, indexOf) : item));
  }
  return { from: before.epoch, to: map.epoch, digest: digestOfMap(map), edits: gzipSync(JSON.stringify(edits)) };
}

/** Only for a change that is known to fit. */
export function withChange(before: ClusterMap, change: MapChange): ClusterMap {
  const { groups, ...edits } = JSON.parse(gunzipSync(change.edits).toString()) as Record<string, Edit>;
  const fields: Fields = { ...before };
  for (const [name, edit] of Object.entries(edits)) {
    fields[name] = edited(fields[name], edit, (item) => item);
    if (fields[name] === undefined) delete fields[name];
  }
  const { members } = fields as unknown as ClusterMap;
  if (groups) fields.groups = edited(before.groups, groups, (item) => restoredGroup(item, members));
  return fields as unknown as ClusterMap;
}

/** Nothing unless they give the very map that they were made from. */
export function withChanges(before: ClusterMap, changes: readonly MapChange[]): ClusterMap | undefined {
  try {
    const map = changes.reduce(withChange, before);
    return digestOfMap(map) === changes.at(-1)!.digest ? map : undefined;
  } catch (error) {
    // An edit of another map may name a member or a list that this one does not have.
    if (error instanceof TypeError) return undefined;
    throw error;
  }
}

export function changesSince(changes: readonly MapChange[], epoch: number | undefined): MapChange[] | undefined {
  const first = changes.findIndex(({ from }) => from === epoch);
  return first < 0 ? undefined : changes.slice(first);
}

export function withRecent(recent: readonly MapChange[], changes: readonly MapChange[]): MapChange[] {
  return [...recent, ...changes].slice(-RECENT_CHANGES);
}
