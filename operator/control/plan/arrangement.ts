// The placement strategy that is in force, and the ring that chain and buddy placement rest on.
import type { Group } from '../../../cluster/map.ts';
import type { Preference } from '../../../model/placement/placer.ts';
import { neighbourhoodsOf, ringOf } from '../../../model/placement/ring.ts';
import { isLocal, type Policy } from '../../../model/policy.ts';
import type { Shape } from '../../../model/types.ts';
import { inState, REQUESTED, type Server } from '../observe/lifecycle.ts';
import { hostOf } from '../observe/roster.ts';
import { widthOf } from '../shapes.ts';
import { goalLayoutsIn, type Arrangement, type PlanPass, type PlanView, type RingPlace } from './memory.ts';

/**
 * A newcomer takes the place of a member that has left, so that nobody else's neighbours change. Once none is
 * `awaited`, the places that are still empty go to members from the end of the ring.
 */
function renewRing(
  pass: PlanPass,
  old: readonly RingPlace[],
  servers: readonly Server[],
  awaited: boolean,
): readonly RingPlace[] {
  const present = new Set(servers.map(({ name }) => name));
  const placed = new Set(old.map(({ name }) => name));
  const unplaced = servers.filter(({ name }) => !placed.has(name));
  const isEmpty = ({ name }: RingPlace): boolean => !present.has(name);
  if (unplaced.length === 0 && (awaited || !old.some(isEmpty))) return old;
  const ring = [...old];
  const newcomers = ringOf(unplaced.map((server) => ({ ...hostOf(pass, server), name: server.name })));
  for (const { name, zone } of newcomers) {
    const inZone = ring.findIndex((place) => isEmpty(place) && place.zone === zone);
    const empty = inZone >= 0 ? inZone : ring.findIndex(isEmpty);
    ring[empty >= 0 ? empty : ring.length] = { name, zone };
  }
  for (let empty = awaited ? -1 : ring.findIndex(isEmpty); empty >= 0; empty = ring.findIndex(isEmpty)) {
    // The last of its zone fills it, and so on to the end, which keeps the zones taking turns.
    const last = ring.findLastIndex(({ zone }) => zone === ring[empty]!.zone);
    if (last > empty) ring[empty] = ring[last]!;
    ring.splice(last, 1);
  }
  return ring;
}

export function strategyKey({ strategy, neighbourhood }: Arrangement): string {
  return `${strategy} ${neighbourhood}`;
}

function stillClustered(
  { kept: { arrangement }, working: { scattering } }: PlanPass,
  groups: readonly Group[],
): readonly number[] | undefined {
  if (!arrangement?.clustered || scattering?.strategy !== strategyKey(arrangement)) return arrangement?.clustered;
  const left = arrangement.clustered.filter(
    (group) => groups[group]?.current.generation !== scattering.moves.get(group),
  );
  return left.length === arrangement.clustered.length ? arrangement.clustered : left.length > 0 ? left : undefined;
}

/** Follows the wanted strategy, and the members that are to stay. */
export function arrange(
  pass: PlanPass,
  wanted: Policy,
  servers: readonly Server[],
  asked: number,
  groups: readonly Group[],
): void {
  const old = pass.kept.arrangement;
  const { strategy, neighbourhood } = old && pass.settings.mode !== 'manage' ? old : wanted;
  const changed = old !== undefined && (old.strategy !== strategy || old.neighbourhood !== neighbourhood);
  if (changed) {
    const within = neighbourhood === undefined ? '' : `, within ${neighbourhood} members`;
    pass.decide('PlacementChanged', `The data goes from ${old.strategy} placement to ${strategy}${within}.`);
  }
  // Groups that were kept close together break no rule of a wider strategy, so nothing else would move them.
  const clustered = changed && isLocal(old.strategy) ? [...groups.keys()] : stillClustered(pass, groups);
  const counted = inState(servers, ...REQUESTED);
  const staying = counted.filter(({ name, state }) => state !== 'stuck' && !pass.kept.surplus.includes(name));
  const arrangement: Arrangement = {
    strategy,
    neighbourhood,
    clustered: strategy === 'buddy' ? undefined : clustered,
    ring: isLocal(strategy) ? renewRing(pass, old?.ring ?? [], staying, counted.length < asked) : undefined,
  };
  const differs = (field: string): boolean =>
    old?.[field as keyof Arrangement] !== arrangement[field as keyof Arrangement];
  if (Object.keys(arrangement).some(differs)) pass.keep({ arrangement });
}

/** What the strategy asks of a placer that has these members. */
export function preferenceOf(
  { kept: { arrangement } }: PlanView,
  layouts: readonly Shape[],
  members: readonly { id: string; name: string }[],
): Preference {
  if (!arrangement?.ring) return { twoChoices: arrangement?.strategy === 'two-choices' };
  const ids = new Map(members.map(({ id, name }) => [name, id]));
  const neighbourhoods = neighbourhoodsOf(arrangement.ring, arrangement, Math.max(...layouts.map(widthOf)));
  return { neighbourhoods: neighbourhoods?.map((near) => near.flatMap(({ name }) => ids.get(name) ?? [])) };
}

/** A key that changes whenever the goal or the strategy asks for data to move. */
export function destinationOf({ kept }: Pick<PlanView, 'kept'>): string {
  const { goal, arrangement } = kept;
  return JSON.stringify([goal?.members, goalLayoutsIn({ kept }), arrangement?.strategy, arrangement?.neighbourhood]);
}
