// How far the mirror is behind, and what it adds to durability.
import type { MirrorStatus } from '../../../api/mirror-spec.ts';
import { SECOND_MS } from '../../../base/units.ts';
import { isInSet, type GroupSet } from '../../../cluster/grouping.ts';
import { senderOf, type ClusterMap } from '../../../cluster/map.ts';
import { sumOfFills, type MirrorReport } from '../../../cluster/mirror.ts';
import { withMirror, type MirrorState } from '../../../model/risk/mirror.ts';
import type { Prediction } from '../../../model/types.ts';
import { mirrorReports } from '../act/mirror.ts';
import type { Roster } from '../observe/roster.ts';
import { slotIn } from '../observe/slot-reports.ts';
import type { PlannedClass } from '../plan/plan.ts';
import { rounded } from '../words.ts';
import type { StatusPass } from './memory.ts';

/** The set's objects, and the other sets' that are unsent. Nothing unless each group's sender has counted its backlog. */
function coverOf(
  map: ClusterMap,
  set: GroupSet,
  roster: Roster,
): { objects: number; othersBehind: number } | undefined {
  let [objects, othersBehind, covered] = [0, 0, 0];
  for (const { id, up, report } of roster.values()) {
    if (!up || report!.mirror?.since !== map.mirror!.since) continue;
    for (const [group, generation, behind] of report!.mirror.groups) {
      if (map.groups[group]!.current.generation !== generation || senderOf(map, group) !== id) continue;
      if (isInSet(set, group)) objects += slotIn(report!, group, generation)?.objects ?? 0;
      else othersBehind += behind;
      covered++;
    }
  }
  return covered === map.groups.length ? { objects, othersBehind } : undefined;
}

function fillStatus({ mirror }: ClusterMap, reports: readonly MirrorReport[]): MirrorStatus['fill'] {
  if (!mirror?.fill) return undefined;
  const orders = new Map(mirror.refills.map(({ group, since }) => [group, since]));
  const begun = reports
    .flatMap(({ filling = [] }) => filling)
    .filter(({ group, since }) => orders.get(group) === since);
  // Two members report a group while it changes senders.
  const byGroup = new Map(begun.map((counts) => [counts.group, counts]));
  return { pass: mirror.fill.pass, ...sumOfFills([mirror.fill.finished, ...byGroup.values()]) };
}

export interface Mirrored {
  status?: MirrorStatus;
  /** With the mirror as it is now. */
  prediction: Prediction;
  /** With the mirror in sync. */
  atBest: Prediction;
}

function improved(local: Prediction, mirror: MirrorState): Prediction {
  const durability = withMirror(local, mirror);
  const share = durability.annualLossProbability / local.annualLossProbability || 0;
  return {
    ...local,
    ...durability,
    avoidableLossProbability: local.avoidableLossProbability * share,
    causes: local.causes.map((each) => ({ ...each, annualLossProbability: each.annualLossProbability * share })),
  };
}

export function mirrored(pass: StatusPass, planned: PlannedClass, map: ClusterMap, roster: Roster): Mirrored {
  const { prediction: local, planning } = planned;
  const { mirror } = map;
  if (!mirror) return { prediction: local, atBest: local };
  const reports = mirrorReports(roster, mirror);
  const cover = coverOf(map, planning.set, roster);
  const objectsBehind = reports.reduce((sum, report) => sum + report.objectsBehind, 0);
  const lagMs = reports.reduce((most, report) => Math.max(most, report.lagMs), 0);
  const lastError = reports.find(({ error }) => error)?.error;
  const states: [MirrorStatus['state'], boolean][] = [
    ['Failing', lastError !== undefined],
    ['Restoring', mirror.refills.length > 0],
    ['Filled', mirror.site.readOnly === true],
    ['Unknown', !cover],
    ['Behind', objectsBehind > 0 || mirror.deletedBuckets.some(({ spared }) => !spared)],
  ];
  const status: MirrorStatus = {
    endpoint: mirror.site.endpoint,
    state: states.find(([, holds]) => holds)?.[0] ?? 'InSync',
    objectsBehind,
    bytesBehind: reports.reduce((sum, report) => sum + report.bytesBehind, 0),
    lagSeconds: rounded(Math.round(lagMs / SECOND_MS), 2),
    restoringGroups: mirror.refills.length,
    ...(mirror.fill && { fill: fillStatus(map, reports) }),
    ...(lastError && { lastError }),
    annualLossProbabilityWithout: rounded(local.annualLossProbability, 2),
  };
  // Earlier versions may never have been sent, and do not come back by themselves.
  if (map.buckets.some(({ versionedAt }) => versionedAt)) return { status, prediction: local, atBest: local };
  if (mirror.site.readOnly) return { status, prediction: local, atBest: local };
  const lossProbability = pass.settings.mirror?.lossProbability ?? 1;
  const { objects = 0, othersBehind = 0 } = cover ?? {};
  const inSync = { objects, objectsBehind: 0, lagMs: 0, lossProbability, groups: planning.set.count };
  // A mirror that cannot be reached, or of which too little is known, counts for nothing.
  const counts = cover && reports.every(({ reachable }) => reachable);
  return {
    status,
    prediction: counts ? improved(local, { ...inSync, objectsBehind: objectsBehind - othersBehind, lagMs }) : local,
    atBest: improved(local, inSync),
  };
}
