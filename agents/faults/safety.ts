import { canRebuild, parseLayout, spareLosses } from '../../cluster/codes/layout.ts';
import { type ClusterMap, goneMembers, hasMajority, maskOf, type MemberId } from '../../cluster/map.ts';
import type { Assignment } from '../../model/types.ts';
import type { SlotHealth } from '../watch/slot-health.ts';

type GroupHealth = Pick<SlotHealth, 'isUp' | 'isSound'> & {
  groups: readonly { current: Assignment; next?: Assignment }[];
};

/**
 * How long after a volume is lost a write that relied on it may be short of slots while every report looks whole:
 * 30 s for the write to commit, 10 s for which a member stays "caught up", 5 s for which a report is used, and a margin.
 */
const CATCH_UP_MS = 60_000;

export function rebuildsFrom(placement: Assignment, counts: (member: MemberId) => boolean): boolean {
  return canRebuild(parseLayout(placement.layout), maskOf(placement, counts));
}

/** The layout of a group that some choice of `count` of these members would leave impossible to rebuild. */
export function layoutAtRisk(map: ClusterMap, candidates: ReadonlySet<MemberId>, count: number): string | undefined {
  const gone = goneMembers(map);
  return map.groups.find(({ current }) => {
    const layout = parseLayout(current.layout);
    const spare = spareLosses(
      layout,
      maskOf(current, (id) => !gone.has(id)),
    );
    return count > spare && !rebuildsFrom(current, (id) => !gone.has(id) && !candidates.has(id));
  })?.current.layout;
}

/** Whether some placement has two of these members, or more. */
export function shareAGroup({ groups }: Pick<GroupHealth, 'groups'>, members: ReadonlySet<MemberId>): boolean {
  const holdsTwo = (placement?: Assignment): boolean =>
    (placement?.members.filter((id) => members.has(id)).length ?? 0) > 1;
  return groups.some(({ current, next }) => holdsTwo(current) || holdsTwo(next));
}

/**
 * A write is acknowledged once it survives one loss, and reaches the other slots later. No look at the cluster can
 * vouch for a write that comes after it. So a placement loses one volume at a time: the next only when a move has
 * replaced the first, or the members' reports cover every write from before.
 */
export class RecentLosses {
  private lostAt = new Map<MemberId, number>();

  /** `missing` is every member whose volume is destroyed, or may be. */
  update(missing: Iterable<MemberId>, nowMs: number): void {
    this.lostAt = new Map([...missing].map((id) => [id, this.lostAt.get(id) ?? nowMs]));
  }

  allowsLossOf(cluster: Pick<GroupHealth, 'groups'>, victims: readonly MemberId[], nowMs: number): boolean {
    const recent = [...this.lostAt].flatMap(([id, at]) => (nowMs - at < CATCH_UP_MS ? [id] : []));
    const isHit = (placement?: Assignment): boolean => placement?.members.some((id) => victims.includes(id)) ?? false;
    const groups = cluster.groups.filter(({ current, next }) => isHit(current) || isHit(next));
    return !shareAGroup({ groups }, new Set([...victims, ...recent]));
  }
}

/**
 * Whether every write that has reached all slots survives once these volumes are destroyed too. Only a slot that is
 * known to be whole counts, and those that remain must meet every majority. With `keepMajority` they must be one.
 */
export function survivesLossOf(health: GroupHealth, victims: readonly MemberId[], keepMajority: boolean): boolean {
  const holds = (placement: Assignment, counts: (member: MemberId) => boolean): boolean => {
    if (!placement.members.some((member) => victims.includes(member))) return true;
    const remains = (member: MemberId): boolean => !victims.includes(member) && counts(member);
    const keepsRecords = keepMajority ? hasMajority(placement, remains) : !hasMajority(placement, (id) => !remains(id));
    return keepsRecords && rebuildsFrom(placement, remains);
  };
  // A move may be finishing at this moment, so `next` must survive as well.
  return health.groups.every(
    ({ current, next }, group) =>
      holds(current, (member) => health.isSound(member, group)) &&
      (!next || holds(next, (member) => health.isUp(member))),
  );
}
