// Follows members going down and coming back, and turns that into evidence for the estimator.
import type { MemberId } from '../../api/map.ts';
import { MINUTE_MS } from '../../api/units.ts';
import type { Departure } from './membership.ts';
import type { Outage } from './memory.ts';
import type { Pass } from './pass.ts';
import { isLive, type Member, type Roster } from './roster.ts';
import { listed } from './words.ts';

/** Members of a zone that go down within this of each other went down together. */
const TOGETHER_MS = 2 * MINUTE_MS;
/** An outage this many times the usual length is taken for a dead volume, though never for a destroyed one. */
const DEAD_AFTER_OUTAGES = 20;
/** While a whole cluster starts, a member that is ready early drops out again until its peers have caught up. */
const STARTING_MS = MINUTE_MS / 2;

export interface Failures {
  volumesLost: number;
  outagesMs: number[];
  zoneOutagesMs: number[];
}

function excuseOf(pass: Pass, member: Pick<Member, 'name'> & Partial<Member>): Outage['cause'] {
  const { injected } = pass.observation;
  if (injected && !injected.learn && injected.members.includes(member.name)) return 'injected';
  if (member.instance?.stoppedOnPurpose || pass.kept.restarting?.name === member.name) return 'planned';
  return undefined;
}

/** How long a member is down before nobody expects it back, and its volume is deleted once it is empty. */
export function writeOffMs(pass: Pass, outage: Outage): number {
  const { memberOutage, zoneOutage } = pass.settings.failureModel;
  const usualMs = (outage.cause === 'zone' && zoneOutage ? zoneOutage : memberOutage).lastsMs;
  return Math.max(pass.settings.repair.afterMs, DEAD_AFTER_OUTAGES * usualMs);
}

/** A zone is down when all its members, and at least two, went down together while another zone stayed up. */
function followZones(pass: Pass, live: Member[], outages: Record<MemberId, Outage>, failures: Failures): void {
  const lit = new Set(live.filter((member) => member.up).map((member) => member.zone));
  const down = live.filter((member) => !lit.has(member.zone));
  const darkZones: Record<string, number> = {};
  for (const zone of new Set(down.map((member) => member.zone))) {
    const members = down.filter((member) => member.zone === zone);
    const known = pass.kept.darkZones[zone];
    const last = Math.max(...members.map(({ id }) => outages[id]!.since));
    const together = members.filter(({ id }) => !outages[id]!.cause && last - outages[id]!.since <= TOGETHER_MS);
    if (known === undefined && together.length < 2) continue;
    // With nobody left to answer, it may as well be the operator that is cut off.
    const cause = lit.size === 0 ? 'unseen' : 'zone';
    for (const { id } of together) outages[id] = { ...outages[id]!, cause };
    if (known === undefined && cause === 'unseen') continue;
    darkZones[zone] = known ?? last;
    if (known === undefined) pass.tell('ZoneDown', `Every member in zone ${zone} is down.`, 'Warning');
  }
  for (const [zone, since] of Object.entries(pass.kept.darkZones)) {
    if (!(zone in darkZones)) failures.zoneOutagesMs.push(Math.max(0, pass.now - since));
  }
  pass.keep({ darkZones });
}

/** A new operator cannot tell whether the members have just started too, so it takes it that they have. */
function isStarting(pass: Pass, members: readonly Member[]): boolean {
  const { watch, outages } = pass.kept;
  const startedAt = pass.working.startedAt!;
  const takesOver = pass.working.startingAt === undefined && watch !== undefined && watch.since < startedAt;
  // One that joins later is unseen too, but must not hide the outages of the others.
  const wasAwaited = (outage?: Outage): boolean => outage?.cause === 'unseen' && outage.since <= startedAt;
  if (takesOver || members.some(({ id, up }) => up && wasAwaited(outages[id]))) pass.note({ startingAt: pass.now });
  return Math.abs(pass.now - (pass.working.startingAt ?? -Infinity)) < STARTING_MS;
}

export function followOutages(pass: Pass, roster: Roster, departed: readonly Departure[]): Failures {
  const failures: Failures = {
    volumesLost: 0,
    outagesMs: [...(pass.observation.briefOutagesMs ?? [])],
    zoneOutagesMs: [],
  };
  for (const { member, why } of departed) {
    const excuse = pass.kept.outages[member.id]?.cause ?? excuseOf(pass, member);
    if (excuse !== 'injected') failures.volumesLost++;
    pass.decide('VolumeLost', `${member.name} has lost its data: ${why}.`, 'Warning');
  }
  const outages: Record<MemberId, Outage> = {};
  const fell: string[] = [];
  const members = [...roster.values()];
  const newCause = isStarting(pass, members) ? 'starting' : undefined;
  for (const member of members) {
    const old = pass.kept.outages[member.id];
    if (member.gone) continue;
    if (member.up || member.removed) {
      if (!old || old.cause) continue;
      const lastedMs = Math.max(0, pass.now - old.since);
      if (member.removed && lastedMs >= writeOffMs(pass, old)) failures.volumesLost++;
      else failures.outagesMs.push(lastedMs);
      continue;
    }
    const seen = old !== undefined || pass.before.up.has(member.id);
    const cause = old?.cause ?? excuseOf(pass, member) ?? (old ? undefined : seen ? newCause : 'unseen');
    outages[member.id] = {
      since: Math.min(old?.since ?? pass.now, pass.now),
      ...(cause && { cause }),
      ...(old?.absent && { absent: true }),
    };
    if (!old && seen && cause !== 'planned') fell.push(member.name);
  }
  if (fell.length > 0) pass.tell('MemberDown', `${listed(fell)} stopped serving.`, 'Warning');
  followZones(pass, members.filter(isLive), outages, failures);
  pass.keep({ outages });
  pass.note({ up: new Set(members.filter((member) => member.up).map((member) => member.id)) });
  return failures;
}

/** Whether it has been down that long. A new operator first gives every member a moment to answer. */
export function downFor(pass: Pass, id: MemberId, ms: number): boolean {
  const outage = pass.kept.outages[id];
  const watchedSince = pass.working.startedAt! + Math.min(ms, pass.tuning.settleMs);
  return outage !== undefined && pass.reached(Math.max(outage.since + ms, watchedSince));
}

export function stopWaitingFor(pass: Pass, id: MemberId): void {
  const outage = pass.kept.outages[id]!;
  if (!outage.absent) pass.keep({ outages: { ...pass.kept.outages, [id]: { ...outage, absent: true } } });
}
