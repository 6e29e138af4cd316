// Keeps the mirror's part of the map: the site, who sends to it, and what is to be fetched from it or removed there.
import { isDeepStrictEqual } from 'node:util';
import { senderOf, type ClusterMap } from '../../../cluster/map.ts';
import { awaitsRefill, NOTHING_FILLED, sumOfFills } from '../../../cluster/mirror.ts';
import type { DeletedBucket, MapMirror, MirrorReport, Refill } from '../../../cluster/mirror.ts';
import type { Draft } from '../draft.ts';
import { indexOf } from '../map-index.ts';
import { downFor } from '../observe/outages.ts';
import type { Roster } from '../observe/roster.ts';
import type { ActPass } from './memory.ts';

/** A new sender checks every key of its groups, so a restart is waited out. */
const AWAY_AFTER_MS = 30_000;

export function mirrorReports(roster: Roster, mirror: MapMirror): MirrorReport[] {
  return [...roster.values()].flatMap(({ gone, report }) =>
    !gone && report?.mirror?.since === mirror.since ? [report.mirror] : [],
  );
}

function siteFor(pass: ActPass, draft: Draft): MapMirror | undefined {
  const { mirror: wanted, mode } = pass.settings;
  const old = draft.mirror;
  if (mode === 'pause') return old;
  if (!wanted) return undefined;
  const { site } = wanted;
  const samePlace = old?.site.endpoint === site.endpoint && old.site.bucketPrefix === site.bucketPrefix;
  const unused = { away: [], refills: [], losses: {}, deletedBuckets: [] };
  const since = isDeepStrictEqual(old?.site, site) ? old!.since : draft.epoch;
  const mirror = { ...(samePlace ? old : unused), site, since };
  const { pass: number = 1 } = wanted;
  const isRepeated = site.readOnly && number > (old?.fill?.pass ?? 1);
  if (!wanted.fill || (samePlace && old.adopted && !isRepeated)) return mirror;
  pass.decide('FillStarted', `Filling the cluster from ${site.endpoint}.`);
  const refills = draft.groups.map((_, group) => ({ group, since: draft.epoch, fill: true }));
  return { ...mirror, adopted: true, refills, fill: { pass: number, finished: NOTHING_FILLED } };
}

/** A group that has lost records is refilled once for each generation that it has until the loss is accepted. */
function refillsFor(pass: ActPass, draft: Draft, mirror: MapMirror, reports: MirrorReport[]): Partial<MapMirror> {
  const orders = new Map<number, Refill>(mirror.refills.map((order) => [order.group, order]));
  let { fill } = mirror;
  for (const { refilled, filling = [] } of reports) {
    const ended = new Set(refilled.flatMap(({ group, since }) => (orders.get(group)?.since === since ? group : [])));
    const counts = filling.filter(({ group, since }) => ended.has(group) && orders.get(group)!.since === since);
    if (fill && counts.length > 0) fill = { ...fill, finished: sumOfFills([fill.finished, ...counts]) };
    for (const group of ended) orders.delete(group);
  }
  const losses: Record<number, number> = {};
  for (const group of indexOf(draft.groups).busy) {
    const { loss, current } = draft.group(group);
    if (loss) losses[group] = current.generation;
    if (loss && mirror.losses[group] !== current.generation)
      orders.set(group, { ...orders.get(group), group, since: draft.epoch });
  }
  if (orders.size === 0 && mirror.refills.length > 0)
    pass.decide('Refilled', 'No group is left to refill from the mirror.');
  return { refills: [...orders.values()], losses, ...(fill && { fill }) };
}

/** Call it before a loss is accepted, which clears the marks that it goes by. */
export function followMirror(pass: ActPass, before: ClusterMap, draft: Draft, roster: Roster): void {
  const mirror = siteFor(pass, draft);
  if (!mirror) return draft.setMirror(undefined);
  const reports = mirrorReports(roster, mirror);
  const awayMs = Math.min(AWAY_AFTER_MS, pass.settings.repair.afterMs);
  const isAway = (id: string): boolean => mirror.away.includes(id) || downFor(pass, id, awayMs);
  const away = [...roster.values()].filter(({ id, up, gone }) => gone || (!up && isAway(id))).map(({ id }) => id);
  const next = { ...mirror, away, ...refillsFor(pass, draft, mirror, reports) };

  // A bucket that looks empty only because its objects have not come back must not take their last copy with it.
  const isRefilling = mirror.refills.length + next.refills.length + Object.keys(next.losses).length > 0;
  const spares = isRefilling || mirror.site.readOnly === true;
  const kept = new Set(draft.buckets.map(({ id }) => id));
  const marks = { epoch: draft.epoch, ...(mirror.adopted && { adopted: true }), ...(spares && { spared: true }) };
  const deleted = before.buckets
    .filter(({ id }) => !kept.has(id))
    .map(({ id, name, versionedAt }) => ({ id, name, ...marks, ...(versionedAt && { versioned: true }) }));
  const removed = new Set(reports.flatMap(({ removedBuckets }) => removedBuckets));
  const isOver = (old: DeletedBucket): boolean =>
    old.spared ? spares && deleted.some(({ name }) => name === old.name) : removed.has(old.id);
  draft.setMirror({ ...next, deletedBuckets: [...mirror.deletedBuckets.filter((old) => !isOver(old)), ...deleted] });
}

/** A purge keeps the tombstones that the mirror has yet to hear of, so it would be wasted while most are such. */
export function mirrorHoldsUpPurge(draft: Draft, roster: Roster, group: number, tombstones: number): boolean {
  const { mirror } = draft;
  if (!mirror) return false;
  const report = roster.get(senderOf({ mirror, groups: draft.groups }, group))?.report?.mirror;
  const [, generation, behind = 0] = report?.groups.find(([index]) => index === group) ?? [];
  const isKnown = generation === draft.group(group).current.generation;
  return !isKnown || 2 * behind >= tombstones || awaitsRefill(mirror, group);
}
