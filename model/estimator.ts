import type { ClusterSettings } from '../cluster/settings.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../base/units.ts';
import { hardwareRates, USUAL_ZONE_OUTAGE } from './hardware.ts';
import { gammaQuantile } from './math/gamma.ts';
import { sum } from './math/binomial.ts';
import type { Rates } from './types.ts';

/** Events and the time in which they could have happened, both fading with age. */
interface Tally {
  readonly events: number;
  readonly exposureMs: number;
}

/** What has been seen, apart from what the spec assumes, so that an edit of the spec applies at once. Plain JSON. */
export interface Learned {
  readonly format: 1;
  readonly volumeLosses: Tally;
  readonly outages: Tally;
  /** Outages that ended, and their lengths added up. */
  readonly recoveries: Tally;
  /** How many of them outlasted each of `OUTAGE_LENGTHS_MS`. Absent until one has outlasted the first. */
  readonly longOutages?: readonly number[];
  readonly zoneOutages: Tally;
  readonly zoneRecoveries: Tally;
  /** Bytes moved, and the time that members spent on them. */
  readonly repairs: Tally;
  /** Outages that probes watched, each counted as far as they could see it, and the time for which it drew requests. */
  readonly misroutings?: Tally;
}

/** What happened in one stretch of time. Leave out planned restarts, and count a zone's outage once, as a zone's. */
export interface Evidence {
  elapsedMs: number;
  /** How many were watched during it. */
  members: number;
  zones: number;
  volumesLost?: number;
  /** The length of each outage that ended. */
  outagesMs?: readonly number[];
  zoneOutagesMs?: readonly number[];
  /** For each member that repaired: the bytes it moved over the network, and the time it was at work. */
  repairs?: readonly { bytes: number; ms: number }[];
  misrouting?: Misrouting;
}

/** The time that the probes' failures stand for, round the moment when one of so many members died. */
export interface Misrouting {
  failedMs: number;
  members: number;
}

export interface Estimate {
  /** The spec's figure. */
  assumed: number;
  likely: number;
  /** What plans are made on. */
  pessimistic: number;
  /** The share of `likely` that rests on what was seen, from 0 (the spec alone) to 1. */
  sureness: number;
}

export interface Estimates {
  volumeLifetimeMs: Estimate;
  outageEveryMs: Estimate;
  outageLastsMs: Estimate;
  /** As in `Rates`. */
  longOutages?: Rates['longOutages'];
  /** Absent with `bursts: none`, while the spec names no zone outages and none is remembered. */
  zoneOutageEveryMs?: Estimate;
  zoneOutageLastsMs?: Estimate;
  repairBytesPerSecond: Estimate;
  routingDelayMs: Estimate;
}

const CONFIDENCE = 0.95;
/** How many events the spec's figure counts for. Volumes fail so seldom that a heavier prior would never yield. */
const PRIOR_EVENTS = { volume: 1.5, outage: 20, zone: 4, length: 20, routing: 2 };
/** A burst this small may have one cause, so it cannot refute the spec by itself. */
const BURST_EVENTS = 4;
/** The spec's bandwidth counts for this much repair at full speed. */
const PRIOR_REPAIR_MS = 60_000;
/** A smaller repair measures round trips, not bandwidth. */
const LEAST_REPAIR_BYTES = 8 * 2 ** 20;
/** Zones go down years apart, so one outage is remembered for ten half-lives. */
const LEAST_ZONE_EVENTS = 2 ** -10;
/** The tail of outage lengths is counted at these points, which are also the waits that the planner chooses from. */
const OUTAGE_LENGTHS_MS = [10 * MINUTE_MS, HOUR_MS, 6 * HOUR_MS, ...[1, 2, 4, 7, 14].map((days) => days * DAY_MS)];
/** A probe every 2 s meets one of this many members once in the 45 s that Kubernetes may take to call a node dead. */
const MEMBERS_PROBED = 22;
/** To schedule a pod, bind its claim and let it join. */
export const REPLACEMENT_MS = 120_000;

const NONE: Tally = { events: 0, exposureMs: 0 };

export const NOTHING_LEARNED: Learned = {
  format: 1,
  volumeLosses: NONE,
  outages: NONE,
  recoveries: NONE,
  zoneOutages: NONE,
  zoneRecoveries: NONE,
  repairs: NONE,
};

/** Fades what was known by the half-life `memoryMs`, and adds the evidence. */
export function learn(learned: Learned, evidence: Evidence, memoryMs: number): Learned {
  const { elapsedMs, members, zones, volumesLost = 0, outagesMs = [], zoneOutagesMs = [] } = evidence;
  const decay = (Math.LN2 * Math.max(0, elapsedMs)) / memoryMs;
  const kept = Math.exp(-decay);
  // The start of the stretch has faded too, so one long stretch teaches the same as many short ones.
  const watchedMs = (-Math.expm1(-decay) * memoryMs) / Math.LN2;
  const add = (tally: Tally, events: number, exposureMs: number): Tally => ({
    events: tally.events * kept + events,
    exposureMs: tally.exposureMs * kept + exposureMs,
  });
  const repairs = (evidence.repairs ?? []).filter(({ bytes }) => bytes >= LEAST_REPAIR_BYTES);
  const longOutages = OUTAGE_LENGTHS_MS.map(
    (overMs, index) => (learned.longOutages?.[index] ?? 0) * kept + outagesMs.filter((ms) => ms > overMs).length,
  );
  const { failedMs, members: among } = evidence.misrouting ?? { failedMs: 0, members: 0 };
  // Among many members the probes may miss a dead one altogether, so that outage counts for less.
  const weight = among > 0 ? Math.min(1, MEMBERS_PROBED / among) : 0;
  const misroutings = add(learned.misroutings ?? NONE, weight, weight * failedMs * among);
  return {
    format: 1,
    ...(misroutings.events > 0 && { misroutings }),
    ...(longOutages[0]! > 0 && { longOutages }),
    volumeLosses: add(learned.volumeLosses, volumesLost, members * watchedMs),
    outages: add(learned.outages, outagesMs.length, members * watchedMs),
    recoveries: add(learned.recoveries, outagesMs.length, sum(outagesMs)),
    zoneOutages: add(learned.zoneOutages, zoneOutagesMs.length, zones * watchedMs),
    zoneRecoveries: add(learned.zoneRecoveries, zoneOutagesMs.length, sum(zoneOutagesMs)),
    repairs: add(learned.repairs, sum(repairs.map(({ bytes }) => bytes)), sum(repairs.map(({ ms }) => ms))),
  };
}

function exactly(assumed: number): Estimate {
  return { assumed, likely: assumed, pessimistic: assumed, sureness: 0 };
}

/** The mean time between failures, from a Gamma prior and Poisson events. */
function timeBetween(assumed: number, priorEvents: number, seen: Tally): Estimate {
  const events = priorEvents + seen.events;
  const exposureMs = priorEvents * assumed + seen.exposureMs;
  // The prior is worth decades of exposure, so a storm could never outweigh it. Its own 99% lower bound overrides it.
  const beyondBurst = seen.events - BURST_EVENTS;
  const proven = beyondBurst > 0 && seen.exposureMs > 0 ? seen.exposureMs / gammaQuantile(beyondBurst, 0.01) : Infinity;
  const refuted = proven < exposureMs / events;
  return {
    assumed,
    likely: Math.min(exposureMs / events, proven),
    pessimistic: Math.min(exposureMs / gammaQuantile(events, CONFIDENCE), proven),
    sureness: refuted ? beyondBurst / seen.events : seen.exposureMs / exposureMs,
  };
}

function lengthOf(assumed: number, priorEvents: number, seen: Tally): Estimate {
  const events = priorEvents + seen.events;
  const totalMs = priorEvents * assumed + seen.exposureMs;
  return {
    assumed,
    likely: totalMs / events,
    pessimistic: totalMs / gammaQuantile(events, 1 - CONFIDENCE),
    sureness: seen.events / events,
  };
}

function speedOf(cap: number, seen: Tally): Estimate {
  const totalMs = PRIOR_REPAIR_MS + seen.exposureMs;
  const likely = Math.min(cap, (cap * PRIOR_REPAIR_MS + seen.events * 1000) / totalMs);
  return { assumed: cap, likely, pessimistic: likely, sureness: seen.exposureMs / totalMs };
}

/**
 * One dead node may draw requests for the whole of the spec's delay, and a killed pod for none of it. So the time seen is
 * counted as so many Poisson events of that length. The spec's figure is a bound already, until it is seen to be passed.
 */
function routingDelayOf(assumed: number, seen: Tally = NONE): Estimate {
  const outages = PRIOR_EVENTS.routing + seen.events;
  const delays = PRIOR_EVENTS.routing + seen.exposureMs / assumed;
  const likely = (assumed * delays) / outages;
  const bound = (assumed * gammaQuantile(delays, CONFIDENCE)) / outages;
  return { assumed, likely, pessimistic: Math.min(bound, Math.max(assumed, likely)), sureness: seen.events / outages };
}

/** A few long outages show no pattern. Each length counts half an outage more, so that none is ruled out. */
function tailOf(assumedEveryMs: number, { longOutages, outages }: Learned): Rates['longOutages'] {
  if (!longOutages || longOutages[0]! <= BURST_EVENTS) return undefined;
  const exposureMs = PRIOR_EVENTS.outage * assumedEveryMs + outages.exposureMs;
  return OUTAGE_LENGTHS_MS.map((overMs, index) => ({ overMs, everyMs: exposureMs / (longOutages[index]! + 0.5) }));
}

/** With `learn: false` every figure is the spec's, as it stands. */
export function estimate(settings: ClusterSettings, learned: Learned = NOTHING_LEARNED): Estimates {
  const { volumeLifetimeMs, memberOutage, zoneOutage, bursts, routingDelayMs, learn: learns } = settings.failureModel;
  const between = learns ? timeBetween : exactly;
  const length = learns ? lengthOf : exactly;
  const sawZoneOutage = learns && learned.zoneOutages.events >= LEAST_ZONE_EVENTS;
  const zones = zoneOutage ?? (bursts || sawZoneOutage ? USUAL_ZONE_OUTAGE : undefined);
  const longOutages = learns ? tailOf(memberOutage.everyMs, learned) : undefined;
  return {
    volumeLifetimeMs: between(volumeLifetimeMs, PRIOR_EVENTS.volume, learned.volumeLosses),
    outageEveryMs: between(memberOutage.everyMs, PRIOR_EVENTS.outage, learned.outages),
    outageLastsMs: length(memberOutage.lastsMs, PRIOR_EVENTS.length, learned.recoveries),
    ...(longOutages && { longOutages }),
    ...(zones && {
      zoneOutageEveryMs: between(zones.everyMs, PRIOR_EVENTS.zone, learned.zoneOutages),
      zoneOutageLastsMs: length(zones.lastsMs, PRIOR_EVENTS.length, learned.zoneRecoveries),
    }),
    repairBytesPerSecond: (learns ? speedOf : exactly)(settings.repair.bytesPerSecond, learned.repairs),
    routingDelayMs: (learns ? routingDelayOf : exactly)(routingDelayMs, learned.misroutings),
  };
}

const STEPS_PER_DOUBLING = 8;

/** To the nearest step of 9% from `start`, so that plans hold still while estimates drift. */
function stepped(value: number, start: number): number {
  return start * 2 ** (Math.round(Math.log2(value / start) * STEPS_PER_DOUBLING) / STEPS_PER_DOUBLING);
}

/** The rates to plan on. `assumed` and `likely` give the other two readings of the same estimates. */
export function ratesOf(
  settings: ClusterSettings,
  estimates: Estimates = estimate(settings),
  reading: 'pessimistic' | 'likely' | 'assumed' = 'pessimistic',
): Rates {
  const atFirst = estimate(settings);
  const read = (name: Exclude<keyof Estimates, 'longOutages'>): number => {
    const figure = estimates[name]!;
    return reading === 'pessimistic'
      ? stepped(figure.pessimistic, atFirst[name]?.pessimistic ?? figure.assumed)
      : figure[reading];
  };
  return {
    ...hardwareRates(settings.failureModel),
    volumeLifetimeMs: read('volumeLifetimeMs'),
    ...(estimates.longOutages &&
      reading !== 'assumed' && {
        longOutages: estimates.longOutages.map(({ overMs, everyMs }) => ({
          overMs,
          everyMs: stepped(everyMs, DAY_MS),
        })),
      }),
    memberOutage: { everyMs: read('outageEveryMs'), lastsMs: read('outageLastsMs') },
    ...(estimates.zoneOutageEveryMs && {
      zoneOutage: { everyMs: read('zoneOutageEveryMs'), lastsMs: read('zoneOutageLastsMs') },
    }),
    repairBytesPerSecond: read('repairBytesPerSecond'),
    // A dead disk mostly looks like a member that is down, and is waited for as long.
    repairDelayMs: settings.repair.afterMs,
    noticeMs: read('routingDelayMs'),
    ...(settings.objectBytes && { objectBytes: settings.objectBytes }),
  };
}
