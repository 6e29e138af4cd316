// What every stored map must satisfy, whichever operator wrote it.
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { originOf, parentsOf, regroupedAt, setsOf } from '../../../cluster/grouping.ts';
import { activePlacements, type ClusterMap, type Placement } from '../../../cluster/map.ts';
import type { ClusterSettings } from '../../../cluster/settings.ts';
import type { Machine } from '../world/machine.ts';
import { Violation, type World } from '../world/world.ts';
import type { Tolerance } from './tolerance.ts';

export function checkMapChange(map: ClusterMap, before: ClusterMap | undefined, tolerance: Tolerance): void {
  const refuse = (fault: string): never => {
    throw new Violation('map', `The map of epoch ${map.epoch} ${fault}.`);
  };
  if (before && map.epoch <= before.epoch) refuse(`follows that of epoch ${before.epoch}`);
  if (map.grouping && !map.upgraded) refuse('splits groups before every member is upgraded');
  for (const { id, name, gone } of map.members) {
    if (gone && !tolerance.destroyed.has(id)) refuse(`gives up ${name}, whose volume is sound`);
  }
  for (const [group, placements] of map.groups.entries()) {
    if (placements.loss && !tolerance.outvoted.has(originOf(map, group)))
      refuse(`reports a loss in group ${group} that no fault caused`);
    for (const { layout, members } of activePlacements(placements)) {
      const distinct = new Set(members).size;
      if (distinct < Math.max(members.length, parseLayout(layout).slots.length)) refuse(`seats group ${group} badly`);
    }
  }
}

export function checkRemoval(map: ClusterMap | undefined, { id, name }: Machine): void {
  if (!map?.groups.flatMap(activePlacements).some(({ members }) => members.includes(id!))) return;
  throw new Violation('removal', `${name} was deleted with its volume while a placement named it.`);
}

/** `settings` are those that the operator follows, if it follows any. */
export function countMapChange(world: World, map: ClusterMap, before: ClusterMap, settings?: ClusterSettings): void {
  const parents = parentsOf(map, before);
  if (regroupedAt(map) > regroupedAt(before)) {
    const added = setsOf(map).length - setsOf(before).length;
    world.count(added > 0 ? 'path.own-groups-given' : added < 0 ? 'path.own-groups-removed' : 'path.groups-split');
    if (map.groups.some(({ next }) => next)) world.count('path.regrouped-in-a-move');
  }
  for (const [group, { current, next, loss }] of map.groups.entries()) {
    const old = before.groups[parents[group] ?? originOf(before, group)]!;
    if (current.generation === old.next?.generation) {
      world.count(old.next.purge ? 'path.purge-finished' : 'path.move-finished');
      if (current.since) world.count('path.slots-kept');
      if (map.grouping) world.count('path.moved-after-a-split');
      world.count(`layout.${parseLayout(current.layout).scheme}`);
      if (settings) world.count(`mode.${settings.repair.mode}`);
      if (settings) world.count(`placement.${settings.placement.strategy}`);
    } else if (old.next && next?.generation !== old.next.generation) world.count('fault.move-abandoned');
    else if (next && old.next && next.mover !== old.next.mover) world.count('path.mover-changed');
    if (loss && loss !== old.loss) world.count(`path.loss-${loss}`);
  }
}

export function describeMap(map: ClusterMap): string {
  const nameOf = (id: string): string => {
    const member = map.members.find((candidate) => candidate.id === id)!;
    return member.name.replace(/.*-/, '') + (member.gone ? '†' : '');
  };
  const show = ({ generation, layout, members, since }: Placement): string =>
    `g${generation} ${layout} [${members.map(nameOf).join(' ')}]${since ? ` since ${since.join(' ')}` : ''}`;
  const groups = map.groups.map(({ current, next, retired, loss }, group) => {
    const move = next ? ` -> ${show(next)} by ${nameOf(next.mover)}${next.purge ? ' purging' : ''}` : '';
    const kept = retired?.length ? ` keeps ${retired.map(({ generation }) => `g${generation}`).join(' ')}` : '';
    return `${group}: ${show(current)}${move}${kept}${loss ? ` loss ${loss}` : ''}`;
  });
  const buckets = map.buckets.map(({ id, name, closedAt }) => `${name}=${id}${closedAt ? ' closed' : ''}`);
  const sets = map.grouping ? ` | ${JSON.stringify(map.grouping)}` : '';
  return `epoch ${map.epoch} | ${groups.join(' | ')} | ${buckets.join(', ')}${sets}`;
}
