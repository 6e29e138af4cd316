// Joins the members in the map with what the platform and their own reports say of them.
import type { MapMember, MemberId } from '../../../cluster/map.ts';
import type { MemberReport } from '../../../cluster/member.ts';
import type { Host } from '../../../model/types.ts';
import type { MapIndex } from '../map-index.ts';
import type { ObservedInstance } from '../types.ts';
import { rounded } from '../words.ts';
import type { ObserveView } from './memory.ts';

/** The zone of a member whose platform names none. */
export const NO_ZONE = 'default';

export interface Member extends MapMember {
  readonly instance: ObservedInstance | undefined;
  /** Set while this very volume answers, even if it is gone. */
  readonly report: MemberReport | undefined;
  /** It serves, and its peers can reach it. */
  readonly up: boolean;
}

export type Roster = ReadonlyMap<MemberId, Member>;

/** Its report, unless the volume belongs to another cluster. */
export function ownReport(pass: ObserveView, instance: ObservedInstance | undefined): MemberReport | undefined {
  return instance?.report?.clusterId === pass.observation.clusterId ? instance.report : undefined;
}

export function rosterOf(pass: ObserveView, members: readonly MapMember[]): Roster {
  const instances = new Map(pass.observation.instances.map((instance) => [instance.name, instance]));
  const serving = pass.observation.instances.filter(({ report }) => report?.state === 'serving');
  // One that is not ready while most are is cut off. When most are not, the fault is not theirs, and they are needed.
  const mostAreReady = 2 * serving.filter(({ report }) => report!.ready).length > serving.length;
  const roster = new Map<MemberId, Member>();
  for (const member of members) {
    const instance = instances.get(member.name);
    const answer = ownReport(pass, instance);
    const report = answer?.id === member.id ? answer : undefined;
    const serves = report?.state === 'serving' && report.epoch > 0 && (report.ready || !mostAreReady);
    const up = serves && !member.gone && !member.removed && !instance?.stoppedOnPurpose;
    const { id, name, zone, gone, removed } = member;
    roster.set(id, { id, name, zone, gone, removed, instance, report, up });
  }
  return roster;
}

export function isLive(member: MapMember): boolean {
  return !member.gone && !member.removed;
}

/** Whether a member that does not serve could still come back with its data. A rolled-back volume counts, since repair can read it. */
export function mayReturn(pass: ObserveView, member: Member): boolean {
  if (!member.gone) return member.report?.state !== 'serving';
  if (member.report || !member.instance || pass.kept.destroyed.includes(member.id)) return false;
  return !pass.observation.orders?.gone?.includes(member.id);
}

/** The names of the members that some placement names. */
export function holderNames(roster: Roster, index: MapIndex): Set<string> {
  return new Set([...roster.values()].filter(({ id }) => index.names(id)).map(({ name }) => name));
}

export function numberOf(name: string): number {
  return Number(name.slice(name.lastIndexOf('-') + 1)) || 0;
}

interface Located {
  readonly name: string;
  readonly zone: string | undefined;
  readonly instance?: ObservedInstance;
  readonly member?: Member;
}

/** A file system takes a little of every volume for itself, and the planner allows for that much. */
const USUAL_SHARE = 0.9;

export function hostOf(pass: ObserveView, { name, zone, instance, member }: Located): Host {
  const leastBytes = pass.settings.storage.sizeBytes;
  const sizeBytes = instance?.sizeBytes ?? leastBytes;
  // A new member may take some seconds to hear that its volume is larger.
  const reported = instance?.report?.space.capacityBytes ?? leastBytes;
  const real = reported === leastBytes ? sizeBytes : reported;
  return {
    id: member?.id ?? name,
    zone: zone ?? NO_ZONE,
    sizeBytes: real < sizeBytes * USUAL_SHARE ? rounded(real, 2) : sizeBytes,
    ...(instance?.rack !== undefined && { rack: instance.rack }),
    ...(instance?.node !== undefined && { node: instance.node }),
  };
}

export function memberHost(pass: ObserveView, member: Member): Host {
  return hostOf(pass, { ...member, member });
}
