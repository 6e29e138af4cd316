// Each member's line in the status.
import { FULL_VOLUME, type MemberStatus } from '../../../api/cluster-status.ts';
import type { MemberReport } from '../../../cluster/member.ts';
import { isBooting } from '../observe/cold-start.ts';
import type { Server } from '../observe/lifecycle.ts';
import { isLive, type Roster } from '../observe/roster.ts';
import type { StatusPass } from './memory.ts';
import { usedPercentOf } from './space.ts';

const MAX_LENGTH = 300;

/** The member's oldest lasting background error, in words. Failing to reach a peer that is down is no news. */
function lastingErrorOf(report: MemberReport, roster: Roster): string | undefined {
  const error = report.errors?.lasting.find(({ peer }) => peer === undefined || roster.get(peer)?.up);
  if (!error) return undefined;
  const { task, group, key, peer, message } = error;
  const parts = [
    task,
    peer !== undefined && `from ${roster.get(peer)!.name}`,
    'keeps failing',
    group !== undefined && `in group ${group}`,
    key !== undefined && `on the key ${JSON.stringify(key.slice(0, MAX_LENGTH / 3))}`,
  ];
  return `${parts.filter(Boolean).join(' ')}: ${message}`.slice(0, MAX_LENGTH);
}

function whyNoData({ space, writesFail }: MemberReport): string | undefined {
  if (writesFail) return 'it has room, but writes to its volume fail: see its log';
  return space.full ? FULL_VOLUME : undefined;
}

function fileSystemWarning({ networkFileSystem: type }: MemberReport): string | undefined {
  return type && `its volume is on a network file system (${type}), where its index is unsafe: replace it`;
}

export function shownState(
  pass: StatusPass,
  roster: Roster,
  server: Server,
  draining: boolean,
): Pick<MemberStatus, 'state' | 'detail'> {
  const { state, instance, member } = server;
  const { report, pending } = instance ?? {};
  switch (state) {
    case 'joining':
      return { state: 'Joining', detail: pending };
    case 'stuck':
      return { state: 'Joining', detail: pending ?? 'it has not answered since it was added' };
    case 'foreign':
      return { state: 'Down', detail: 'it has the volume of another member or cluster, which is left alone' };
    case 'obsolete':
      return {
        state: report ? 'Draining' : 'Down',
        detail: 'its volume is out of date, and goes once it is not needed',
      };
    case 'removing':
      return { state: 'Draining', detail: 'it is empty, and is being removed' };
    default:
  }
  if (!member || !isLive(member)) return { state: state === 'leaving' ? 'Draining' : 'Joining' };
  if (member.up) {
    const detail = whyNoData(report!) ?? lastingErrorOf(report!, roster) ?? fileSystemWarning(report!);
    return { state: draining ? 'Draining' : 'Up', detail };
  }
  if (isBooting(pass)) return { state: 'Joining', detail: 'it is starting' };
  if (member.report && pass.kept.outages[member.id]?.cause === 'unseen') return { state: 'Joining' };
  if (state === 'out') {
    const noSpare = pass.observation.freeVolumes?.length === 0 ? ', and no free volume is left to replace it' : '';
    return { state: 'Down', detail: `it is no longer waited for${noSpare}` };
  }
  return {
    state: 'Down',
    detail: pending ?? (member.report && !report!.ready ? 'it cannot reach its peers' : undefined),
  };
}

export function membersOf(
  pass: StatusPass,
  roster: Roster,
  servers: readonly Server[],
  draining: readonly Server[],
): MemberStatus[] {
  const shown = servers.filter((server) => server.state !== 'removing' || server.instance?.report);
  return shown.map((server) => {
    const { state, detail } = shownState(pass, roster, server, draining.includes(server));
    const { name, zone, instance, member } = server;
    const id = server.state === 'joining' || server.state === 'stuck' ? undefined : member?.id;
    return {
      name,
      state,
      ...(zone && { zone }),
      ...(instance?.node && { node: instance.node }),
      ...(id && { id }),
      ...(detail && { detail }),
      ...(member?.report && { usedPercent: usedPercentOf(member.report) }),
    };
  });
}

export function memberCount(servers: readonly Server[]): number {
  return servers.filter((server) => server.instance && server.state !== 'removing').length;
}
