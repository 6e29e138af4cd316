// Volumes that were restored from snapshots refuse a later map. If that is all of them, the map goes back to theirs.
import { activePlacements, type ClusterMap, type Group } from '../../cluster/map.ts';
import type { ControlMemory } from './memory.ts';
import { departures } from './observe/membership.ts';
import { isLive, ownReport, rosterOf } from './observe/roster.ts';
import type { Pass } from './pass.ts';

export interface Restore {
  /** Of the newest map among the restored volumes. */
  epoch: number;
  /** The members that may still have the newer data, or have yet to hear that the map went back. */
  waitingFor: string[];
}

/** Nothing if no volume is restored, or if one that holds data is not. Then the restored ones are merely replaced. */
export function restoreOf(pass: Pass<ControlMemory>, stored: ClusterMap): Restore | undefined {
  const reports = pass.observation.instances.flatMap((instance) => ownReport(pass, instance) ?? []);
  const restored = reports.filter(({ refusedEpoch }) => refusedEpoch !== undefined);
  if (restored.length === 0) return undefined;
  const epoch = Math.max(...restored.map((report) => report.epoch));
  const unaware = restored.filter(({ refusedEpoch }) => refusedEpoch! < (stored.rewound?.at ?? 0));
  if (unaware.length > 0) return { epoch, waitingFor: unaware.map(({ name }) => name) };

  const holders = new Set(stored.groups.flatMap(activePlacements).flatMap(({ members }) => members));
  for (const { member } of departures(pass, stored.members)) holders.delete(member.id);
  const others = [...rosterOf(pass, stored.members).values()].filter((each) => holders.has(each.id) && isLive(each));
  // A restored volume may have caught up with the stored map after it refused it, and then none is ahead of it.
  if (others.some(({ report }) => report && (report.epoch > epoch || report.epoch === stored.epoch))) return undefined;
  return { epoch, waitingFor: others.map(({ name }) => name) };
}

/** What was written after the snapshots is gone, and every group says so until a person accepts it. */
export function rewind(restored: ClusterMap, epoch: number): ClusterMap {
  const groups = restored.groups.map((group): Group => ({ loss: 'recent', ...group }));
  return { ...restored, epoch, groups, rewound: { at: epoch, to: restored.epoch } };
}
