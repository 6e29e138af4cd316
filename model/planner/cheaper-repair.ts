// Local and piggybacked codes repair with less traffic than the layout with the fewest raw bytes. This weighs the two.
import { parseLayout } from '../../cluster/codes/layout.ts';
import { rawBytesPerByte } from '../risk/profile.ts';
import { crossingPerByteLost, sentPerByteLost } from '../risk/traffic.ts';
import type { Traffic } from '../types.ts';
import type { Goal } from './goal.ts';
import type { Search } from './search.ts';
import { candidatesOf, pricedAt, repairSavingLayouts } from './shapes.ts';
import { isWithinOverhead } from './sizing.ts';
import type { Option } from './types.ts';

/** Half the traffic is worth this many times the raw bytes and members, and nothing is worth more. */
const WORTH_OF_HALVING = 1.1;
/** A smaller saving, as a share and in the repair of one full volume, is not worth a less common code. */
const LEAST_SAVING = { share: 1 / 5, bytes: 2 ** 40 };
/** Smaller objects are repaired from whole rows, and their records outweigh what a code saves. */
const LEAST_OBJECT_BYTES = 2 ** 20;
/** A local code is taken to be at most this much safer than Reed-Solomon with as many slots and as much to spare. */
const MOST_LOCAL_GAIN = 100;

/** Clouds charge for what crosses zones, so each byte more or less of that counts twice. */
export function trafficShare(traffic: Traffic, of: Traffic): number {
  return (traffic.repairBytes + traffic.crossZoneRepairBytes - of.crossZoneRepairBytes) / of.repairBytes;
}

/** How many times the raw bytes and members it is worth to send this share of the traffic. */
export function worthOf(share: number): number {
  return WORTH_OF_HALVING ** -Math.log2(Math.max(1 / 2, share));
}

/** Counting the patterns that a local code survives is slow, so those that are far from the goal are ruled out first. */
function mayMeet(search: Search, layout: string, members: number, goal: Goal): boolean {
  const { scheme, slots } = parseLayout(layout);
  if (scheme !== 'lrc') return true;
  const spare = Number(layout.split('+').at(-1)) + 1;
  const loose: Goal = {
    ...goal,
    annualLossProbability: goal.annualLossProbability * MOST_LOCAL_GAIN,
    lossEventsPerYear: goal.lossEventsPerYear * MOST_LOCAL_GAIN,
    room: 'any',
  };
  const alike = candidatesOf({ schemes: [], layout: `rs-${slots.length - spare}+${spare}` });
  return search.on(members, loose, alike) !== undefined;
}

/** The plan with the least repair traffic that meets the goal and is worth what it costs more than `cheapest`, if any. */
export function withCheaperRepair(search: Search, goal: Goal, cheapest: Option): Option | undefined {
  const { settings, rates, width, hasOldMembers } = search.request;
  if (hasOldMembers || (rates.objectBytes ?? Infinity) < LEAST_OBJECT_BYTES) return undefined;
  const zones = search.sizing(cheapest.members).fleet.zones.length;
  const trafficOf = (layout: string): Traffic => ({
    repairBytes: settings.storage.sizeBytes * sentPerByteLost(layout),
    crossZoneRepairBytes: settings.storage.sizeBytes * crossingPerByteLost(layout, zones),
  });
  const before = trafficOf(cheapest.layouts[0]!.layout);
  const mostShare = 1 - Math.max(LEAST_SAVING.share, LEAST_SAVING.bytes / before.repairBytes);
  // No code sends less than was lost.
  if (mostShare * before.repairBytes < settings.storage.sizeBytes) return undefined;
  const dearer = (layout: string): number => rawBytesPerByte(layout, rates.objectBytes) / cheapest.overhead;
  const offers = repairSavingLayouts(settings.redundancy, width)
    .filter((layout) => dearer(layout) <= WORTH_OF_HALVING && isWithinOverhead(search.request, layout))
    .map((layout) => ({ layout, share: trafficShare(trafficOf(layout), before) }))
    .filter(({ layout, share }) => share <= mostShare && dearer(layout) <= worthOf(share))
    .sort((a, b) => a.share - b.share);
  for (const { layout, share } of offers) {
    const members = Math.min(search.most, Math.floor(cheapest.members * worthOf(share)));
    if (!mayMeet(search, layout, members, goal)) continue;
    const shapes = pricedAt(candidatesOf({ schemes: [], layout }), rates.objectBytes);
    const found = search.on(members, goal, shapes);
    if (found) return search.fewestAbove(cheapest.members - 1, found, goal, shapes);
  }
  return undefined;
}
