// The reasons to move a group, in the order in which they are served.
import { overheadOf, parseLayout } from '../../../cluster/codes/layout.ts';
import { isInSet, setOfGroup, setsOf } from '../../../cluster/grouping.ts';
import { REPAIR_RESERVE, WRITE_RESERVE } from '../../../cluster/member.ts';
import type { Reassignment } from '../../../model/placement/placer.ts';
import type { Shape } from '../../../model/types.ts';
import type { Draft } from '../draft.ts';
import { indexOf } from '../map-index.ts';
import type { Damage } from '../observe/damage.ts';
import type { Server } from '../observe/lifecycle.ts';
import { abandon } from '../observe/move-progress.ts';
import { downFor } from '../observe/outages.ts';
import { isLive, memberHost, type Member, type Roster } from '../observe/roster.ts';
import { destinationOf, strategyKey } from '../plan/arrangement.ts';
import type { Repairs } from '../plan/deferral.ts';
import { groupsIn, lowersProtection, sameShape, shapeOf, widthOf } from '../shapes.ts';
import { counted } from '../words.ts';
import type { Dispatcher, Pool, SetGoal } from './dispatcher.ts';
import type { ActPass } from './memory.ts';

export interface MoveContext {
  pass: ActPass;
  draft: Draft;
  roster: Roster;
  dispatcher: Dispatcher;
  /** The error budget is not burning. */
  mayLower: boolean;
  deferred: Repairs['deferred'];
}

/** Cancels moves to a layout that the group's goal no longer has. */
export function callOffObsolete(pass: ActPass, draft: Draft, roster: Roster, goals: readonly SetGoal[]): void {
  const obsolete = indexOf(draft.groups).moving.filter((index) => {
    const { current, next } = draft.group(index);
    const [from, to] = [shapeOf(current), shapeOf(next!)];
    const goal = goals.find(({ set }) => isInSet(set, index))!.layouts;
    return !sameShape(from, to) && groupsIn(goal, to) === 0 && current.members.every((id) => roster.get(id)!.up);
  });
  for (const index of obsolete) abandon(draft, index);
  if (obsolete.length === 0) return;
  const moves = counted(obsolete.length, 'move');
  pass.decide('MovesCalledOff', `Called off ${moves} to a layout that is no longer wanted, which loses nothing.`);
}

/** The shape that a group takes if it moves now. */
function shapeFor({ pass, draft, dispatcher, mayLower }: MoveContext, index: number): Shape {
  const own = shapeOf(draft.group(index).current);
  const target = dispatcher.quotaOf(index).targetFor(own);
  return pass.settings.mode === 'manage' && (mayLower || !lowersProtection(own, target)) ? target : own;
}

/** On a ring, repair waits briefly for a new volume to start, or its slots would move twice. */
function awaitsSuccessor({ pass, roster }: MoveContext): boolean {
  if (!pass.kept.arrangement?.ring) return false;
  const isArriving = (member: Member): boolean =>
    isLive(member) && member.report?.ready === false && pass.kept.outages[member.id]?.cause === 'unseen';
  return [...roster.values()].some(
    (member) => isArriving(member) && !downFor(pass, member.id, pass.tuning.moveGraceMs),
  );
}

/** `allBegun`: every repair that has somewhere to go has a mover. `unplaced` counts those for which no volume has room. */
export function startRepairs(context: MoveContext, { repairs }: Damage): { allBegun: boolean; unplaced: number } {
  const { pass, draft, dispatcher } = context;
  if (repairs.length > 0 && awaitsSuccessor(context)) return { allBegun: false, unplaced: 0 };
  let [allBegun, unplaced] = [true, 0];
  for (const { index, kind, health } of repairs) {
    const own = shapeOf(draft.group(index).current);
    const target = shapeFor(context, index);
    // A new code means rewriting the whole group while it is exposed.
    const quick = dispatcher.rules.cheap || parseLayout(target.layout).width === parseLayout(own.layout).width;
    const shapes = [quick ? target : own, own, dispatcher.quotaOf(index).targetFor(own)];
    const pools: Pool[] = kind === 'crowded' ? ['roomy'] : ['roomy', 'staying', 'any'];
    // A volume that is filled past the write reserve refuses clients, so a group that can wait for a new member does.
    const mayUseReserve = kind !== 'crowded' && (health.spare <= 0 || !dispatcher.rules.awaitsMembers);
    const assignment =
      dispatcher.place(index, shapes, pools, WRITE_RESERVE) ??
      (mayUseReserve ? dispatcher.place(index, shapes, pools) : undefined);
    if (!assignment) {
      if (kind !== 'crowded') unplaced++;
      continue;
    }
    if (kind === 'fresh') dispatcher.startAfresh(index, assignment);
    else if (!dispatcher.start(index, assignment, 'repair')) allBegun = false;
    // Buddy sets share no members, so one that is busy holds up no other.
    if (!allBegun && pass.kept.arrangement?.strategy !== 'buddy') break;
  }
  return { allBegun, unplaced };
}

function moveByChoice(
  context: MoveContext,
  indexes: Iterable<number>,
  wanted: (from: Shape, to: Shape) => boolean,
): void {
  const { draft, dispatcher } = context;
  for (const index of indexes) {
    if (dispatcher.allowance <= 0) return;
    const [from, to] = [shapeOf(draft.group(index).current), shapeFor(context, index)];
    if (!wanted(from, to) || !dispatcher.isFree(index)) continue;
    const shrinks = overheadOf(parseLayout(to.layout)) < overheadOf(parseLayout(from.layout));
    const pools: Pool[] = shrinks ? ['roomy', 'staying'] : ['roomy'];
    const assignment = dispatcher.place(index, [to], pools);
    if (assignment && !dispatcher.start(index, assignment, 'choice')) return;
  }
}

/** False if groups need another layout and none can begin to change, as when the volumes that they need are full. */
export function reshape(context: MoveContext): boolean {
  const { draft, dispatcher } = context;
  if (dispatcher.isInShape) return true;
  const { groups } = draft;
  moveByChoice(context, groups.keys(), (from, to) => !sameShape(from, to) && !lowersProtection(from, to));
  moveByChoice(context, groups.keys(), (from, to) => !sameShape(from, to));
  return indexOf(draft.groups).moving.length > 0 || !context.mayLower;
}

export function drain(context: MoveContext, servers: readonly Server[]): void {
  const index = indexOf(context.draft.groups);
  const held = servers.flatMap(({ member }) => (member ? index.groupsOf(member.id) : []));
  moveByChoice(context, held, () => true);
}

/** Repairs a deferred group now, because garbage can be collected only in a whole group. */
export function repairEarly({ draft, dispatcher }: MoveContext, index: number): void {
  const assignment = dispatcher.place(index, [shapeOf(draft.group(index).current)], ['roomy', 'staying']);
  if (assignment) dispatcher.start(index, assignment, 'choice');
}

function reassign({ draft, roster, dispatcher }: MoveContext, { group, members }: Reassignment): boolean {
  const { current } = draft.group(group);
  const noRoom = dispatcher.room.lacking(group, current.layout, REPAIR_RESERVE);
  const isFull = (id: string): boolean => noRoom.has(id) || roster.get(id)!.report!.space.full;
  const crowds = members.some((id) => !current.members.includes(id) && isFull(id));
  return !crowds && dispatcher.isFree(group) && dispatcher.start(group, { ...current, members }, 'choice');
}

/** Places anew the groups that an earlier strategy kept together. True while some are moving. */
function scatter(context: MoveContext): boolean {
  const { pass, draft, dispatcher } = context;
  const arrangement = pass.kept.arrangement!;
  // A map that was recovered or restored may have fewer groups.
  const left = arrangement.clustered?.filter((group) => draft.group(group));
  if (!left) {
    pass.note({ scattering: undefined });
    return false;
  }
  const [strategy, last] = [strategyKey(arrangement), pass.working.scattering];
  const scattering = new Map(last?.strategy === strategy ? last.moves : []);
  for (const group of left.filter((each) => dispatcher.isFree(each)).slice(0, dispatcher.allowance)) {
    const members = dispatcher.placer('roomy', setOfGroup(draft, group)).scatter(group);
    if (members && reassign(context, { group, members })) scattering.set(group, draft.epoch);
  }
  pass.note({ scattering: { strategy, moves: scattering } });
  return left.some((group) => draft.group(group).next);
}

/** Takes groups to where the strategy wants them, and evens out shares and zones, once every member that holds data is up. */
export function rebalance(context: MoveContext, toMakeRoom: boolean): void {
  const { pass, draft, roster, dispatcher, deferred } = context;
  if (dispatcher.allowance <= 0 || !(dispatcher.isInShape || toMakeRoom)) return;
  const away = [...roster.values()].filter((member) => !member.up || !isLive(member));
  const isMissed = ({ id }: Member): boolean =>
    indexOf(draft.groups)
      .groupsOf(id)
      .some((group) => !deferred.has(group));
  if (away.some(isMissed) || scatter(context)) return;
  const index = indexOf(draft.groups);
  const members = dispatcher.membersOf('staying');
  const { strictZones, goals } = dispatcher.rules;
  const hosts = JSON.stringify([
    strictZones,
    pass.kept.arrangement,
    goals[0]!.layouts.map(widthOf),
    members.map((member) => memberHost(pass, member)),
  ]);
  // It changes when a move begins or ends, and not when what a move left behind is cleared away.
  const assignments = `${index.generations.reduce((a, b) => a + b, 0)} ${index.moving.join()}`;
  const known = pass.working.balanced?.assignments === assignments && pass.working.balanced.hosts === hosts;
  // The room on a lost volume's successor is for the slots that wait, and filling it now would only add traffic.
  const evenOut = deferred.size === 0;
  const isFree = (group: number): boolean => dispatcher.isFree(group);
  const moves: Reassignment[] = [];
  for (const set of known ? [] : setsOf(draft)) {
    const limit = dispatcher.allowance - moves.length;
    if (limit > 0) moves.push(...dispatcher.placer('staying', set).rebalance(limit, isFree, { evenOut }));
  }
  const mayHaveSkipped = pass.working.backoffUntil.size > 0 || (!known && dispatcher.hasUncountedGroups);
  if (moves.length === 0 && !mayHaveSkipped) pass.note({ balanced: { assignments, hosts } });
  const begun = moves.filter((move) => reassign(context, move));
  if (dispatcher.isInShape && begun.length + index.moving.length + deferred.size === 0)
    pass.keep({ arrivedAt: destinationOf(pass) });
}
