// Finds the slots of one object's group, and asks their members what they hold of it.
import { InputError, messageOf } from '../../base/errors.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { MapMember } from '../../cluster/map.ts';
import type { HeldKey } from '../../cluster/member.ts';
import { groupOf, objectKey } from '../../storage/volume/keys.ts';
import { compareRecords, type Order } from '../../storage/volume/record.ts';
import type { Sources } from './sources.ts';

type HeldRecord = Extract<HeldKey, { writeId: string }>;

interface Verdict {
  state: 'sound' | 'damaged' | 'missing' | 'outdated' | 'unknown' | 'unchecked';
  detail?: string;
}

export interface LocatedSlot extends Verdict {
  slot: number;
  member: string;
  zone: string;
  /** A witness holds the record and no fragments. */
  witness: boolean;
  writeId?: string;
}

export interface Location {
  bucket: string;
  key: string;
  group: number;
  layout: string;
  movingTo?: { layout: string; members: string[] };
  /** The newest write that a member which answered holds. */
  newest?: Pick<HeldRecord, 'record' | 'writeId' | 'size'>;
  slots: LocatedSlot[];
}

async function askSlot(
  sources: Sources,
  member: MapMember,
  { bucket, key, group, generation }: { bucket: string; key: string; group: number; generation: number },
): Promise<HeldKey | Verdict> {
  if (member.gone) return { state: 'missing', detail: 'its volume is gone' };
  if (!sources.reachable.includes(member.name)) return { state: 'unchecked' };
  try {
    return await sources.ask<HeldKey | Verdict>(member.name, async (client) => {
      // An inventory is given minutes, which is too long to wait for a frozen member.
      const report = await client.report();
      if (report.id !== member.id) return { state: 'missing', detail: 'it has a new volume' };
      if (report.state !== 'serving') return { state: 'unknown', detail: `it is ${report.state}` };
      const [slot] = (await client.inventory({ bucket, key, groups: [group] })).slots;
      if (slot?.generation !== generation) return { state: 'unknown', detail: 'it has another map: try again' };
      return slot.held ?? { state: 'unknown', detail: 'its version cannot check one key' };
    });
  } catch (error) {
    return { state: 'unknown', detail: messageOf(error) };
  }
}

const compare = (a: HeldRecord, b: HeldRecord): number => compareRecords(a.order as Order, b.order as Order);

function judge(held: HeldKey, newest: HeldRecord | undefined): Verdict {
  if (held.record === 'corrupt') return { state: 'damaged', detail: 'its record fails its checksum' };
  if (!('writeId' in held)) return { state: 'missing', detail: 'it has no record of the key' };
  if (newest && compare(held, newest) < 0) return { state: 'outdated', detail: 'another member has a later record' };
  if (held.record === 'lost') return { state: 'damaged', detail: 'every copy of the record was corrupt' };
  if (held.record === 'deleted') return { state: 'missing', detail: 'the key is deleted' };
  if (held.unsound > 0)
    return { state: 'damaged', detail: `fragments corrupt or missing: ${held.unsound} of ${held.fragments}` };
  return held.intact ? { state: 'sound' } : { state: 'damaged', detail: 'its fragments are waiting to be repaired' };
}

export async function locate(sources: Sources, bucket: string, key: string): Promise<Location> {
  const map = await sources.map();
  const bucketId = map.buckets.find(({ name }) => name === bucket)?.id;
  if (bucketId === undefined) throw new InputError(`there is no bucket ${JSON.stringify(bucket)}`);
  const group = groupOf(objectKey(bucketId, key), map);
  const { current, next } = map.groups[group]!;
  const memberOf = (id: string): MapMember => map.members.find((member) => member.id === id)!;
  const members = current.members.map(memberOf);
  const request = { bucket, key, group, generation: current.generation };
  const answers = await Promise.all(members.map((member) => askSlot(sources, member, request)));
  const newest = answers
    .filter((answer) => 'writeId' in answer)
    .sort(compare)
    .at(-1);
  return {
    bucket,
    key,
    group,
    layout: current.layout,
    movingTo: next && { layout: next.layout, members: next.members.map((id) => memberOf(id).name) },
    newest: newest && { record: newest.record, writeId: newest.writeId, size: newest.size },
    slots: answers.map((answer, slot) => ({
      slot,
      member: members[slot]!.name,
      zone: members[slot]!.zone,
      witness: slot >= parseLayout(current.layout).slots.length,
      writeId: 'writeId' in answer ? answer.writeId : undefined,
      ...('state' in answer ? answer : judge(answer, newest)),
    })),
  };
}
