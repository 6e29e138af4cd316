// The rules that any operator must keep, and nothing of when a move is wise.
import {
  hasMajority,
  withSettings,
  type ClusterMap,
  type Group,
  type MemberId,
  type Placement,
} from '../../../cluster/map.ts';
import type { BucketRequest, MemberReport } from '../../../cluster/member.ts';
import { bare, withRetired, type Draft } from '../../../operator/control/draft.ts';

export type Reports = ReadonlyMap<MemberId, MemberReport>;

export function admitAndMarkGone(draft: Draft, reports: Reports, destroyed: (id: MemberId) => boolean): void {
  for (const { id, name } of reports.values()) {
    if (!draft.members.some((member) => member.id === id)) draft.addMember({ id, name, zone: name.slice(-1) });
  }
  for (const { id, gone } of draft.members) {
    if (!gone && (destroyed(id) || reports.get(id)?.state === 'rolled-back')) draft.changeMember(id, { gone: true });
  }
}

export function serveBuckets(map: ClusterMap, draft: Draft, reports: Reports): void {
  for (const report of reports.values()) {
    if (report.epoch < map.bucketsChangedAt || report.state === 'rolled-back') continue;
    for (const request of report.bucketRequests) grant(draft, request);
  }
}

export function grant(draft: Draft, request: BucketRequest): void {
  if (request.kind === 'create') {
    if (!draft.buckets.some(({ name }) => name === request.name)) draft.addBucket(request.name, 0);
    return;
  }
  const bucket = draft.buckets.find(({ id }) => id === request.id);
  if (request.kind === 'configure') {
    if (bucket && bucket.settings?.id === request.from)
      draft.setBuckets(
        draft.buckets.with(draft.buckets.indexOf(bucket), withSettings(bucket, request.to, draft.epoch)),
      );
    return;
  }
  if (!bucket || bucket.closedAt !== (request.kind === 'close' ? undefined : request.closedAt)) return;
  const { closedAt: _, ...open } = bucket;
  const outcome = { close: [{ ...open, closedAt: draft.epoch }], reopen: [open], remove: [] }[request.kind];
  draft.setBuckets([...draft.buckets.filter((other) => other !== bucket), ...outcome]);
}

/** The group with its `next` made current, if a mover has finished. */
export function promoted(group: Group, index: number, epoch: number, reports: Reports): Group | undefined {
  const { next, current } = group;
  const done = [...reports.values()]
    .flatMap((report) => report.moves)
    .find((move) => move.group === index && move.generation === next?.generation && move.state === 'done');
  if (!done) return undefined;
  const loss = group.loss ?? (done.fromMinority ? 'recent' : undefined);
  return { ...withRetired(group, current, epoch), current: bare(next!), ...(loss && { loss }) };
}

/** The retired placements that no member can still be acting under. One that is gone casts no vote under any map. */
export function droppable(group: Group, reports: Reports, gone: ReadonlySet<MemberId>): Placement[] {
  return (group.retired ?? []).filter((retired) => {
    const knows = (member: MemberId): boolean => (reports.get(member)?.epoch ?? 0) >= retired.retiredAt;
    return hasMajority(retired, (member) => gone.has(member) || knows(member)) && hasMajority(group.current, knows);
  });
}
