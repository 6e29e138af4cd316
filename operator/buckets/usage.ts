// Counts what each bucket holds, by asking one member of each group.
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { regroupedAt } from '../../cluster/grouping.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import type { BucketUsage, MemberAdmin, MemberReport } from '../../cluster/member.ts';
import type { Usage } from '../control/claims.ts';

export interface Answering {
  admin: MemberAdmin;
  report: MemberReport;
}

/** Each group goes to the first member that has all its records. So few are asked, and the same ones each time. */
export function groupsToAsk(map: ClusterMap, members: readonly Answering[]): Map<MemberAdmin, number[]> {
  const taken = new Set<number>();
  const asked = new Map<MemberAdmin, number[]>();
  for (const { admin, report } of members) {
    if (regroupedAt(report) !== regroupedAt(map)) continue;
    const groups = report.slots
      .filter(({ group, generation }) => !taken.has(group) && generation === map.groups[group]?.current.generation)
      .filter(({ caughtUp, corrupt }) => caughtUp && !corrupt)
      .map(({ group }) => group);
    for (const group of groups) taken.add(group);
    if (groups.length > 0) asked.set(admin, groups);
  }
  return asked;
}

export async function countUsage(map: ClusterMap, asked: Map<MemberAdmin, number[]>, log: Log): Promise<Usage> {
  const uncounted = (error: unknown): BucketUsage => {
    log.debug({ error: messageOf(error) }, 'A member did not count its buckets');
    return { groups: 0, buckets: [] };
  };
  const all = await Promise.all([...asked].map(([admin, groups]) => admin.bucketUsage(groups).catch(uncounted)));
  const replies = all.filter((reply) => regroupedAt(reply) === regroupedAt(map));
  const buckets = new Map<number, { objects: number; bytes: number }>();
  for (const { id, objects, bytes } of replies.flatMap((reply) => reply.buckets)) {
    const sum = buckets.get(id) ?? { objects: 0, bytes: 0 };
    buckets.set(id, { objects: sum.objects + objects, bytes: sum.bytes + bytes });
  }
  return { isComplete: replies.reduce((sum, { groups }) => sum + groups, 0) === map.groups.length, buckets };
}
