import { InputError } from '../../base/errors.ts';
import { PLACES, type FaultSpec } from '../../api/experiment.ts';
import { parseLayout, spareLosses } from '../../cluster/codes/layout.ts';
import { maskOf, MAX_SLOTS, type MemberId } from '../../cluster/map.ts';
import { type Random, shuffled } from '../../base/random.ts';
import { hardwareRates } from '../../model/hardware.ts';
import type { Burst } from '../../model/types.ts';
import type { TestbedMember, TestbedView } from '../../operator/testbed/testbed.ts';
import { drawBurst, mostInARack, placeOf } from './burst.ts';
import type { SlotHealth } from '../watch/slot-health.ts';
import type { Snapshot } from '../watch/observer.ts';

const SETS_TRIED_PER_STEP = 500;

export type Aim = Pick<FaultSpec, 'members' | 'names' | 'zone' | 'rack' | 'node' | 'aim'>;

export interface Victim {
  name: string;
  id: MemberId;
  incarnation: string;
}

function membersAt(aim: Aim, { cluster, members }: TestbedView): TestbedMember[] {
  let inside = members;
  for (const place of PLACES.filter((each) => aim[each] !== undefined)) {
    const known = [...new Set(inside.map((member) => placeOf(member)[place]))].sort().join(', ');
    inside = inside.filter((member) => placeOf(member)[place] === aim[place]);
    if (inside.length > 0) continue;
    throw new InputError(
      `${cluster} has no member in ${place} ${JSON.stringify(aim[place])}. Its ${place}s are ${known}.`,
    );
  }
  return inside;
}

function burstsOf({ cluster, settings }: TestbedView): readonly Burst[] {
  const { bursts } = hardwareRates(settings.failureModel);
  if (bursts) return bursts;
  throw new InputError(
    `The failure model of ${cluster} has no bursts. They need hardware: local-disks and bursts: auto.`,
  );
}

/** The names that a fault may choose among, and how many it takes at most. Throws if the cluster has too few. */
export function scopeOf(aim: Aim, { view }: Snapshot): { names: string[]; count: number } {
  const all = view.members.map(({ name }) => name);
  const stranger = aim.names?.find((name) => !all.includes(name));
  if (stranger !== undefined) {
    throw new InputError(`${view.cluster} has no member ${JSON.stringify(stranger)}. It has ${all.join(', ')}.`);
  }
  const inside = membersAt(aim, view);
  const names = aim.names ? [...new Set(aim.names)] : inside.map(({ name }) => name);
  if (aim.aim === 'burst') {
    burstsOf(view);
    return { names, count: mostInARack(inside) };
  }
  const place = PLACES.findLast((each) => aim[each] !== undefined);
  const count = aim.members ?? (aim.names || place ? names.length : 1);
  if (count > names.length) {
    const where = place ? `${place} ${aim[place]}` : view.cluster;
    throw new InputError(`A fault is aimed at ${count} members, and ${where} has ${names.length}.`);
  }
  return { names, count };
}

/** How many groups are left with each margin, the thinnest first. A later entry only ever breaks a tie. */
function harmOf(health: SlotHealth, victims: readonly Victim[]): number[] {
  const harm = Array.from({ length: MAX_SLOTS + 1 }, () => 0);
  const remains = (member: MemberId): boolean => health.isUp(member) && !victims.some(({ id }) => id === member);
  for (const { current } of health.snapshot.map.groups) {
    harm[spareLosses(parseLayout(current.layout), maskOf(current, remains)) + 1]!++;
  }
  return harm;
}

/** Adds one member at a time to the most harmful sets so far. In a small cluster that is every set. */
function worstCase(health: SlotHealth, candidates: readonly Victim[], count: number): Victim[] {
  const worseFirst = (a: number[], b: number[]): number => {
    const differs = a.findIndex((groups, margin) => groups !== b[margin]);
    return differs < 0 ? 0 : b[differs]! - a[differs]!;
  };
  const width = Math.ceil(SETS_TRIED_PER_STEP / candidates.length);
  let sets: Victim[][] = [[]];
  for (let size = 0; size < count; size++) {
    const grown = new Map<string, Victim[]>();
    for (const set of sets) {
      for (const added of candidates.filter((victim) => !set.includes(victim))) {
        const victims = [...set, added];
        grown.set(
          victims
            .map(({ name }) => name)
            .sort()
            .join(),
          victims,
        );
      }
    }
    const judged = [...grown.values()].map((victims) => ({ victims, harm: harmOf(health, victims) }));
    sets = judged
      .sort((a, b) => worseFirst(a.harm, b.harm))
      .slice(0, width)
      .map(({ victims }) => victims);
  }
  return sets[0]!;
}

/** Gives nothing while too few of the members in scope are up. */
export function chooseVictims(aim: Aim, health: SlotHealth, random: Random): Victim[] | undefined {
  const { snapshot } = health;
  const { names, count } = scopeOf(aim, snapshot);
  const isBurst = aim.aim === 'burst';
  // Where there is no choice, a fault may land on top of another.
  const isFit = (id: MemberId): boolean =>
    count === names.length && !isBurst ? !health.destroyed.has(id) : health.isUp(id);
  const candidates = [...snapshot.reports.values()]
    .filter(({ id, name }) => names.includes(name) && isFit(id))
    .map(({ id, name, incarnation }) => ({ id, name, incarnation }))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }));
  if (isBurst && candidates.length > 0) {
    const up = snapshot.view.members.filter((member) => candidates.some(({ name }) => name === member.name));
    const hit = drawBurst(up, burstsOf(snapshot.view), random);
    return candidates.filter(({ name }) => hit.includes(name));
  }
  if (candidates.length < count) return undefined;
  if (count === names.length) return candidates;
  if (aim.aim === 'worst-case') return worstCase(health, candidates, count);
  // Hitting a member that holds nothing would show nothing.
  const placed = new Set(snapshot.map.groups.flatMap(({ current }) => current.members));
  return shuffled(random, candidates)
    .sort((a, b) => Number(placed.has(b.id)) - Number(placed.has(a.id)))
    .slice(0, count);
}
