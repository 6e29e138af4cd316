// Adds members, chooses those to give back, and removes each once it is empty.
import { MINUTE_MS } from '../../../base/units.ts';
import type { Draft } from '../draft.ts';
import { indexOf, type MapIndex } from '../map-index.ts';
import { IN, inState, isIn, REQUESTED, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { downFor, writeOffMs } from '../observe/outages.ts';
import { holderNames, isLive, numberOf, type Roster } from '../observe/roster.ts';
import { goalLayoutsIn } from '../plan/memory.ts';
import type { Planned } from '../plan/plan.ts';
import { tally } from '../plan/surplus.ts';
import { widthOf } from '../shapes.ts';
import { counted, listed } from '../words.ts';
import type { ActPass } from './memory.ts';

/** An empty member gets no new transfers, so its last ones are given a long time to finish. */
const TRANSFER_TIMEOUT_MS = 30 * MINUTE_MS;

/** Whether the reads and uploads that rely on it have ended, or have been waited for that long. */
export function hasFinished(pass: ActPass, { name, instance }: Server, timeoutMs: number): boolean {
  if (!instance?.report?.openTransfers) return true;
  const since = pass.before.finishing.get(name) ?? pass.now;
  pass.note({ finishing: new Map(pass.working.finishing).set(name, since) });
  return pass.reached(since + timeoutMs);
}

export function addMembers(pass: ActPass, servers: readonly Server[], count: number): string[] {
  const { clusterName, zones } = pass.observation;
  const sizes = tally(inState(servers, ...REQUESTED).map((server) => server.zone));
  const known = zones?.length ? zones : [...new Set(servers.flatMap((server) => server.zone ?? []))];
  const lit = known.filter((zone) => !(zone in pass.kept.darkZones));
  const { spreading } = pass.kept;
  const wanted = count === 1 && !spreading?.isOver ? lit.filter((zone) => spreading?.zones?.includes(zone)) : [];
  const working = wanted.length > 0 ? wanted : lit;
  let lastNumber = servers.reduce((last, server) => Math.max(last, numberOf(server.name)), pass.kept.lastNumber);
  const added = Array.from({ length: Math.max(0, count) }, () => {
    const zone = working.toSorted((a, b) => (sizes.get(a) ?? 0) - (sizes.get(b) ?? 0))[0];
    sizes.set(zone, (sizes.get(zone) ?? 0) + 1);
    return { name: `${clusterName}-${++lastNumber}`, ...(zone !== undefined && { zone }) };
  });
  const isUnseen = ({ name }: { name: string }): boolean =>
    !servers.some((server) => server.name === name && (server.instance ?? server.member));
  pass.keep({ lastNumber, requested: [...pass.kept.requested.filter(isUnseen), ...added] });
  for (const request of pass.kept.requested) pass.actions.push({ kind: 'add', ...request });
  return added.map(({ name }) => name);
}

/** A member that holds data and whose instance has vanished may still have its volume. */
export function restoreMissing(pass: ActPass, servers: readonly Server[]): void {
  for (const { name, instance, member } of servers) {
    if (!instance && member) pass.actions.push({ kind: 'add', name, zone: member.zone });
  }
}

/**
 * A claim is often deleted together with its pod, and then the member comes back under its own name with a new volume.
 * So one that is asked to leave is replaced and emptied only once it has kept running, or has failed to come back.
 */
function settledLeavers(pass: ActPass, servers: readonly Server[]): Server[] {
  const leaving = inState(servers, 'leaving');
  const since = new Map(leaving.map(({ name }) => [name, pass.before.leavingSince?.get(name) ?? pass.now]));
  pass.note({ leavingSince: since });
  const { moveGraceMs, joinMs } = pass.tuning;
  return leaving.filter(({ name, member }) => pass.reached(since.get(name)! + (member?.up ? moveGraceMs : joinMs)));
}

export interface Scaling {
  /** Those being emptied now. */
  draining: Server[];
  /** Empty members that are kept until the `awaited` ones run. */
  held?: { empty: Server[]; awaited: Server[] };
}

export function scale(pass: ActPass, draft: Draft, observed: Observed, planned: Planned): Scaling {
  const { roster, servers, health, burn } = observed;
  const { asked, surplus, repairs } = planned;
  // While every group serves, majorities have been heard, so this map is the newest and an unnamed volume is really empty.
  const isMapCurrent = [...health.values()].every(({ serves }) => serves);
  const mayShrink = burn?.holdUntil === undefined && repairs.due === 0;
  const index = indexOf(draft.groups);
  const holders = holderNames(roster, index);
  const removed = new Set<Server>();
  const remove = (server: Server, why: string): void => {
    if (holders.has(server.name) || !isMapCurrent || !hasFinished(pass, server, TRANSFER_TIMEOUT_MS)) return;
    if (server.member) draft.changeMember(server.member.id, { removed: true });
    pass.keep({ requested: pass.kept.requested.filter(({ name }) => name !== server.name) });
    pass.actions.push({ kind: 'remove', name: server.name });
    removed.add(server);
    // One that is not in the map is removed again and again until the platform shows it.
    if (server.member) pass.decide('MemberRemoved', `${server.name} is removed with its volume: ${why}.`);
  };

  const leaving = settledLeavers(pass, servers);
  const present = inState(servers, ...REQUESTED, 'leaving').length - leaving.length;
  const most = Math.max(pass.settings.members.max, asked);
  const room = (): number => most - servers.filter((server) => server.state !== 'removing').length + removed.size;
  for (const server of inState(servers, 'obsolete')) remove(server, 'the volume is of no further use');
  for (const server of inState(servers, 'leaving')) remove(server, 'it was asked to leave, and is empty');
  for (const server of inState(servers, 'out')) {
    const { id } = server.member!;
    // A local disk that is given up must be wiped before it can be used again, so it waits for its node to return.
    const { freeVolumes } = pass.observation;
    const writtenOff =
      (!freeVolumes && downFor(pass, id, writeOffMs(pass, pass.kept.outages[id]!))) || !server.instance;
    const inTheWay = asked - present > room() && (!freeVolumes || freeVolumes.length > Math.max(0, room()));
    // A member that did not come back from an upgrade is kept, because it is what holds the upgrade.
    if ((writtenOff || inTheWay) && pass.kept.restarting?.name !== server.name) {
      remove(server, 'it stayed down, and its data has been rebuilt elsewhere');
    }
  }

  // One that stays and is not running may yet start on a shared node, and is then the one to go.
  const awaited = inState(servers, ...IN, 'joining').filter(
    (server) => !server.instance?.report && !surplus.includes(server),
  );
  const empty: Server[] = [];
  const giveBack = (server: Server, why: string): void => {
    if (awaited.length === 0 || server.instance?.node === undefined) remove(server, why);
    else if (!holders.has(server.name)) empty.push(server);
  };
  for (const server of surplus) if (!isIn(server)) giveBack(server, 'it is no longer needed');
  const lastStillServes = servers.some((server) => server.state === 'removing' && server.instance?.report);
  const next = mayShrink && !lastStillServes ? surplus.find((server) => isIn(server)) : undefined;
  if (next) giveBack(next, 'it is empty, and no longer needed');

  // `members.max` gives way only where a group could otherwise never be made whole.
  const widest = Math.max(...[...index.shapes, ...goalLayoutsIn(pass)].map(widthOf));
  const added = addMembers(pass, servers, Math.min(asked - present, Math.max(room(), widest - present)));
  if (added.length > 0) pass.emit('MembersAdded', `Adding ${listed(added)}, to reach ${counted(asked, 'member')}.`);
  restoreMissing(
    pass,
    servers.filter((server) => !removed.has(server)),
  );
  forgetMembers(pass, draft, roster, index);
  const draining = [...(next ? [next] : []), ...leaving];
  return { draining, ...(empty.length > 0 && { held: { empty, awaited } }) };
}

/** Drops from the map those that nothing names, once their volumes exist no more. */
function forgetMembers(pass: ActPass, draft: Draft, roster: Roster, index: MapIndex): void {
  for (const member of roster.values()) {
    if (isLive(member) || index.names(member.id)) continue;
    const { id, name, instance } = member;
    if (member.removed && instance && !instance.removing) pass.actions.push({ kind: 'remove', name });
    if (!instance || (!member.removed && pass.kept.destroyed.includes(id))) draft.dropMember(id);
  }
}

/** Deleting a volume cannot be undone, so a pass that would delete one that the map still names is aborted. */
export function assertRemovalsAreSafe(pass: ActPass, draft: Draft): void {
  for (const action of pass.actions) {
    if (action.kind !== 'remove') continue;
    const named = draft.members.some(({ id, name }) => name === action.name && indexOf(draft.groups).names(id));
    if (named) throw new Error(`${action.name} was about to be removed while a placement names it.`);
  }
}
