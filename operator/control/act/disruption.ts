// Who may be taken down on purpose, and the rolling restart that follows from it.
import { countSlots } from '../../../cluster/codes/layout.ts';
import type { Group, MemberId } from '../../../cluster/map.ts';
import { indexOf } from '../map-index.ts';
import { everySlot, isUp, maskIn, neededBy, servesWith, type Health } from '../observe/health.ts';
import { IN, inState, REQUESTED, type Server } from '../observe/lifecycle.ts';
import { downFor } from '../observe/outages.ts';
import type { Member, Roster } from '../observe/roster.ts';
import { suspectGroups } from '../observe/slot-reports.ts';
import type { Disruption } from '../types.ts';
import type { ActPass } from './memory.ts';
import { hasFinished } from './scaling.ts';

/** Who may be taken down. An undamaged group blocks nobody, even with no slot to spare: waiting would not help it. */
export function disruptionOf(
  groups: readonly Group[],
  roster: Roster,
  servers: readonly Server[],
  groupHealth: Map<number, Health>,
): Disruption {
  const needed = new Set<MemberId>();
  for (const [index, health] of groupHealth) {
    const { current, next } = groups[index]!;
    if (health.damaged) for (const id of neededBy(current, health.whole)) needed.add(id);
    if (next) for (const id of neededBy(next, maskIn(next, roster, isUp))) needed.add(id);
  }
  const index = indexOf(groups);
  const disruption: Disruption = { anyOneOf: [], unneeded: [] };
  for (const { name, state, member } of servers) {
    if (state === 'joining' || state === 'stuck' || !member || !index.names(member.id)) {
      disruption.unneeded.push(name);
    } else if (member.up && !needed.has(member.id)) disruption.anyOneOf.push(name);
  }
  return disruption;
}

/**
 * A drain must take every member of a node, and one on a local disk cannot come back meanwhile. So once it has taken
 * one, the rest may follow if every group can spare them all. Nobody else may go then.
 */
export function withDrainedNode(
  disruption: Disruption,
  groups: readonly Group[],
  roster: Roster,
  servers: readonly Server[],
  groupHealth: Map<number, Health>,
): Disruption {
  const index = indexOf(groups);
  const cordoned = servers.filter(({ instance, member }) => instance?.nodeCordoned && member && index.names(member.id));
  const begun = new Set(cordoned.filter(({ member }) => !member!.up).map(({ instance }) => instance!.node));
  const left = cordoned.filter(({ instance, member }) => member!.up && begun.has(instance!.node));
  const going = left.filter(({ instance }) => instance!.node === left[0]!.instance!.node).map(({ member }) => member!);
  const stays = (member: Member): boolean => member.up && !going.some(({ id }) => id === member.id);
  const canSpareThem = (group: number): boolean => {
    const { current, next } = groups[group]!;
    const sound = (groupHealth.get(group)?.whole ?? everySlot(current)) & maskIn(current, roster, stays);
    const lacksOne = countSlots(sound) >= current.members.length - 1;
    return (lacksOne || servesWith(current, sound)) && (!next || servesWith(next, maskIn(next, roster, stays)));
  };
  if (going.length === 0) return disruption;
  if (![...going.flatMap(({ id }) => index.groupsOf(id)), ...index.moving].every(canSpareThem)) return disruption;
  return { anyOneOf: [], unneeded: [...disruption.unneeded, ...going.map(({ name }) => name)] };
}

function pausesWrites(groups: readonly Group[], { member }: Server): boolean {
  if (!member) return false;
  return indexOf(groups)
    .groupsOf(member.id)
    .some((index) => neededBy(groups[index]!.current, everySlot(groups[index]!.current)).includes(member.id));
}

function restart(pass: ActPass, { name, instance }: Server, note = ''): void {
  pass.keep({ restarting: { name, incarnation: instance?.report?.incarnation, at: pass.now } });
  pass.actions.push({ kind: 'restart', name });
  pass.decide('MemberRestarting', `${name} is to be restarted, to bring it up to date${note}.`);
}

/** It has been down for long, and its data has been rebuilt. */
function isReplaced(groups: readonly Group[], { state, member }: Server): boolean {
  return state === 'out' && !indexOf(groups).names(member!.id);
}

/** What the last restart is still waiting for, if anything. */
function followRestart(pass: ActPass, groups: readonly Group[], servers: readonly Server[]): string | undefined {
  const { restarting } = pass.kept;
  const server = servers.find(({ name }) => name === restarting?.name);
  // One that was down before its restart, or whose node has died, says nothing about the new settings by staying down.
  const isExcused = restarting?.incarnation === undefined || server?.instance?.nodeDown;
  const isPassedOver = server && isExcused && isReplaced(groups, server);
  if (restarting && server?.instance && server.state !== 'removing' && !isPassedOver) {
    const { name, instance, member } = server;
    const back = instance.report !== undefined && instance.report.incarnation !== restarting.incarnation;
    if (!back && instance.needsRestart) pass.actions.push({ kind: 'restart', name });
    // A change that was taken back before the restart began leaves the old process running, and up to date.
    const spared = !back && member?.up && !instance.needsRestart && pass.reached(restarting.at + pass.tuning.settleMs);
    if (!back && !spared) return `${name} to come back from its restart`;
    const behind =
      member && !member.gone && (!member.up || suspectGroups(member.id, member.report!, groups).length > 0);
    if (behind) return `${name} to catch up after its restart`;
  }
  pass.keep({ restarting: undefined });
  return undefined;
}

/** Restarts outdated instances that have not joined: the old image or settings may be why they do not start. */
export function restartIdle(pass: ActPass, servers: readonly Server[]): void {
  for (const { name, instance } of inState(servers, 'joining', 'stuck')) {
    if (instance?.needsRestart && !instance.report) pass.actions.push({ kind: 'restart', name });
  }
}

/** One member at a time, each caught up before the next. Gives a sentence on where it stands, while it goes on. */
export function rollRestarts(
  pass: ActPass,
  groups: readonly Group[],
  servers: readonly Server[],
  disruption: Disruption,
  isHeld: boolean,
): string | undefined {
  const awaited = followRestart(pass, groups, servers);
  const outdated = inState(servers, ...IN, 'out').filter(
    (server) => server.member && server.instance?.needsRestart && !isReplaced(groups, server),
  );
  if (outdated.length === 0 && !awaited) return undefined;
  const pause =
    outdated.some((server) => pausesWrites(groups, server)) ||
    servers.some((server) => server.name === pass.kept.restarting?.name && pausesWrites(groups, server));
  const note = pause ? '; writes pause meanwhile, because the layout has no slot to spare' : '';
  const { settleMs } = pass.tuning;
  const isDead = ({ member }: Server): boolean => !member!.report && downFor(pass, member!.id, settleMs);
  // Those that are down may need the restart to come up, but they may only look down from here, so never all at once.
  const dead = outdated.find((server) => isDead(server) && server.name !== pass.kept.restarting?.name);
  const tooSoon = awaited !== undefined && !pass.reached(pass.kept.restarting!.at + settleMs);
  if (dead && pass.settings.mode === 'manage' && !tooSoon) {
    restart(pass, dead);
    return `Waiting for ${dead.name} to come back from its restart.`;
  }
  if (awaited) return `Waiting for ${awaited}${note}.`;
  if (pass.settings.mode !== 'manage') return `Restarts wait, because mode is ${pass.settings.mode}.`;
  if (isHeld) return 'Restarts wait, because the error budget is burning.';
  const unproven = inState(servers, ...REQUESTED).find(
    ({ instance }) => instance && !instance.needsRestart && !instance.report && instance.pending === undefined,
  );
  if (unproven) return `Restarts wait for ${unproven.name} to answer.`;
  const safe = new Set([...disruption.anyOneOf, ...disruption.unneeded]);
  const next = outdated.find(({ name, member }) => member!.up && safe.has(name));
  if (!next) return 'Restarts wait until every group can spare a member.';
  if (!hasFinished(pass, next, settleMs)) return `Waiting for ${next.name} to finish its transfers${note}.`;
  restart(pass, next, note);
  return `Waiting for ${next.name} to come back from its restart${note}.`;
}
