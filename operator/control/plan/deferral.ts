// Decides which damaged groups the repair mode leaves for later.
import { countSlots } from '../../../cluster/codes/layout.ts';
import { isInSet, type GroupSet } from '../../../cluster/grouping.ts';
import { maskOf, type Group, type MemberId } from '../../../cluster/map.ts';
import type { Deferral } from '../../../model/policy.ts';
import { deferrableSlots, zonedPeers } from '../../../model/risk/peers.ts';
import { profileOf } from '../../../model/risk/profile.ts';
import type { Damage, Repair } from '../observe/damage.ts';
import { everySlot, type Health } from '../observe/health.ts';
import { inState, REQUESTED, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { downFor, writeOffMs } from '../observe/outages.ts';
import { isLive, memberHost, type Member, type Roster } from '../observe/roster.ts';
import { destinationOf } from './arrangement.ts';
import type { PlanPass } from './memory.ts';

export interface Repairs extends Damage {
  /** Groups that the repair mode leaves as they are, each with the mask of its lost slots. They are not due. */
  deferred: ReadonlyMap<number, number>;
}

/** Only whole groups are rebalanced or recoded, so no repair is deferred while such moves are outstanding. */
export function isRearranging(pass: PlanPass, servers: readonly Server[]): boolean {
  if (inState(servers, 'leaving').length > 0) return true;
  return (
    pass.settings.mode === 'manage' && (pass.kept.surplus.length > 0 || pass.kept.arrivedAt !== destinationOf(pass))
  );
}

/** The names of the instances that are to be removed, which they cannot be while a group names a volume of theirs. */
function namesToClear(pass: PlanPass, servers: readonly Server[]): Set<string> {
  const { goal, outages } = pass.kept;
  const taken = servers.filter(({ state }) => state !== 'removing').length;
  const inTheWay = (goal?.members ?? 0) - inState(servers, ...REQUESTED).length > pass.settings.members.max - taken;
  const unwanted = inState(servers, 'out').filter(
    ({ member, instance }) =>
      inTheWay || !instance || downFor(pass, member!.id, writeOffMs(pass, outages[member!.id]!)),
  );
  return new Set([...unwanted, ...inState(servers, 'obsolete')].map(({ name }) => name));
}

/** In mode periodic, the lost members whose repair is due: at the first multiple of the period after the loss. */
function dueThisRound(pass: PlanPass, lost: readonly MemberId[], periodMs: number | undefined): Set<MemberId> {
  const known = pass.kept.lostSince;
  const since =
    periodMs === undefined ? [] : lost.map((id) => [id, Math.min(known?.[id] ?? pass.now, pass.now)] as const);
  pass.keep({ lostSince: since.length > 0 ? Object.fromEntries(since) : undefined });
  return new Set(
    since.filter(([, at]) => pass.reached((Math.floor(at / periodMs!) + 1) * periodMs!)).map(([id]) => id),
  );
}

function groupsRead(groups: readonly Group[], roster: Roster): Set<number> {
  const reads = [...roster.values()].flatMap(({ report }) => report?.readGroups ?? []);
  return new Set(
    reads.filter((read) => groups[read.group]?.current.generation === read.generation).map(({ group }) => group),
  );
}

/** Whether the group lacks only the slots whose repair is deferred. */
export function isAsIntended({ deferred }: Repairs, index: number, { current }: Group, health: Health): boolean {
  return (health.whole | (deferred.get(index) ?? 0)) === everySlot(current);
}

/** `deferrals` has the rule of each class that has one. They all have the same mode and period. */
export function defer(
  pass: PlanPass,
  deferrals: readonly { set: GroupSet; deferral: Deferral }[],
  { groups, roster, servers, damage }: Observed,
): Repairs {
  const common = deferrals[0]?.deferral;
  const isLost = (member: Member): boolean => !isLive(member) || pass.kept.outages[member.id]?.absent === true;
  const lostMembers = new Set(common ? [...roster.values()].filter(isLost) : []);
  const lostIds = [...lostMembers].map(({ id }) => id);
  const due = dueThisRound(pass, lostIds, common?.periodMs);
  const thinSince = new Map<number, number>();
  pass.note({ thinSince });
  if (!common || damage.repairs.length === 0 || isRearranging(pass, servers)) return { ...damage, deferred: new Map() };
  const toClear = namesToClear(pass, servers);
  const read = common.mode === 'on-read' ? groupsRead(groups, roster) : undefined;

  // Slots that are down or behind in turn count as lost after as long as one member that stays down would.
  const staysThin = (index: number, { spare }: Health, { floor }: Deferral): boolean => {
    if (spare >= floor) return false;
    const since = pass.before.thinSince.get(index) ?? pass.now;
    thinSince.set(index, since);
    return spare <= 0 || pass.reached(since + pass.settings.repair.afterMs);
  };

  const deferred = new Map<number, number>();
  const mayWait = ({ index, health, kind }: Repair): boolean => {
    const { current, loss } = groups[index]!;
    const deferral = deferrals.find(({ set }) => isInSet(set, index))?.deferral;
    if (!deferral) return false;
    if (kind !== 'rebuild' || loss || !health.serves || health.corrupt || health.lostKeys > 0 || read?.has(index))
      return false;
    const profile = profileOf(current.layout);
    const members = current.members.map((id) => roster.get(id)!);
    const lost = maskOf({ members }, (member) => lostMembers.has(member));
    // A witness costs next to nothing to replace, and a slot with no room to catch up in cannot recover by itself.
    const crowded = maskOf({ members }, ({ report }) => report?.space.full === true) & health.up & ~health.whole;
    if (lost >> profile.slots !== 0 || crowded !== 0) return false;
    if (members.some(({ id, name }, slot) => lost & (1 << slot) && (due.has(id) || toClear.has(name)))) return false;
    const hosts = members.map((member) => memberHost(pass, member));
    if (countSlots(lost) > deferrableSlots(profile, zonedPeers(hosts, profile.slots), deferral)) return false;
    if (staysThin(index, health, deferral)) return false;
    deferred.set(index, lost);
    return true;
  };
  const repairs = damage.repairs.filter((repair) => !mayWait(repair));
  return { ...damage, repairs, due: damage.due - deferred.size, deferred };
}
