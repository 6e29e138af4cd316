// When repair and clean-up are finished, judged from the volumes. Each gives what is still pending, or nothing.
import { goneMembers, type ClusterMap } from '../../../cluster/map.ts';
import type { MemberReport } from '../../../cluster/member.ts';
import { bucketOf, nameOf, type RecordKey } from '../../../storage/volume/keys.ts';
import {
  blobsOf,
  compareRecords,
  isTombstone,
  isVacant,
  sizeOf,
  type KeyRecord,
} from '../../../storage/volume/record.ts';
import { CURSORS, FACTS, USAGE } from '../../../storage/volume/schema.ts';
import type { Machine } from '../world/machine.ts';
import { isDecodable, isWhole, type Census, type Site } from './census.ts';
import type { Tolerance } from './tolerance.ts';

/** The record that every member of the placement holds for each key of a living bucket, or how they differ. */
export function agreedRecords(census: Census, site: Site): Map<RecordKey, KeyRecord> | string {
  const { map, placement } = site;
  const held = placement.members.map((member) => census(member)!.recordsIn(site, member));
  const agreed = new Map<RecordKey, KeyRecord>();
  for (const key of new Set(held.flatMap((records) => [...records.keys()]))) {
    if (!map.buckets.some(({ id }) => id === bucketOf(key))) continue;
    const votes = held.map((records) => records.get(key));
    if (votes.includes('corrupt')) return `a record of ${nameOf(key)} is corrupt`;
    const [first, ...rest] = votes as (KeyRecord | undefined)[];
    if (rest.some((record) => compareRecords(record, first) !== 0)) return `the records of ${nameOf(key)} differ`;
    agreed.set(key, first!);
  }
  return agreed;
}

/** Every group is at rest on sound members, and every slot holds every record and every block that can be had. */
export function unfinishedRepair(map: ClusterMap, tolerance: Tolerance): string | undefined {
  if (map.buckets.some((bucket) => bucket.closedAt !== undefined)) return 'a bucket is still closed';
  for (const [group, { current, next }] of map.groups.entries()) {
    if (next) return `group ${group} is still moving`;
    if (current.members.some((member) => tolerance.destroyed.has(member))) return `group ${group} has a dead member`;
  }
  const census = tolerance.census(map);
  for (const [group, { current: placement }] of map.groups.entries()) {
    if (!placement.members.every(census)) return `group ${group} has a member that was removed`;
    const site = { map, group, placement };
    const records = agreedRecords(census, site);
    if (typeof records === 'string') return `in group ${group}, ${records}`;
    for (const [key, record] of records) {
      const lacking = blobsOf(record).filter(([blob, size]) => size > 0 && !isWhole(census, site, blob));
      for (const [blob] of lacking) {
        if (isDecodable(census, site, blob)) return `a slot of group ${group} lacks ${blob} of ${nameOf(key)}`;
        if (!tolerance.doomed.has(blob)) return `${blob} of ${nameOf(key)} in group ${group} is lost without cause`;
      }
    }
  }
  return undefined;
}

/** After a split, a member reports for each group what its volume holds of that group alone. */
export function miscounted(
  map: ClusterMap,
  census: Census,
  { id, name, epoch, slots }: MemberReport,
): string | undefined {
  if (slots.length > 0 && epoch !== map.epoch) return `${name} has an old map`;
  for (const { group, generation, objects, objectBytes, tombstones, missing, estimated } of slots) {
    const placement = map.groups[group]!.current;
    if (generation !== placement.generation) continue;
    const held = [...census(id)!.recordsIn({ map, group, placement }, id)]
      .filter(([key]) => map.buckets.some((bucket) => bucket.id === bucketOf(key)))
      .flatMap(([, record]) => (record === 'corrupt' || isVacant(record) ? [] : [record]));
    const live = held.filter((record) => !isTombstone(record));
    const real = [live.length, live.reduce((sum, record) => sum + sizeOf(record), 0), held.length - live.length, 0];
    const said = [objects, objectBytes, tombstones, missing];
    if (estimated || said.join() !== real.join())
      return `${name} counts ${said.join()} in group ${group}, and holds ${real.join()}`;
  }
  return undefined;
}

const KEPT_FOR_EVER = [FACTS, CURSORS, USAGE].map((table) => table.tag);

/** With every key deleted, no volume in use holds a file, a fragment, a record or a tombstone. */
export function unreturnedSpace(map: ClusterMap, machines: readonly Machine[]): string | undefined {
  const gone = goneMembers(map);
  for (const { id, name, volume } of machines) {
    if (gone.has(id!)) continue;
    const [file] = volume.files.keys();
    if (file) return `${name} still has the file ${file}`;
    const row = volume.allRows().find(([key]) => !KEPT_FOR_EVER.includes(key[0]!));
    if (row) return `${name} still has the row ${JSON.stringify(row[0])}`;
  }
  const retired = map.groups.findIndex((group) => group.retired?.length);
  return retired < 0 ? undefined : `group ${retired} still keeps an old generation`;
}
