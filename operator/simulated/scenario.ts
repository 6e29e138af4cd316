import type { ClusterSettings, Outage } from '../../cluster/settings.ts';
import { YEAR_MS } from '../../base/units.ts';
import { estimate, ratesOf } from '../../model/estimator.ts';
import type { Trace, TraceEvent } from '../../model/trace.ts';
import type { Location, Rates } from '../../model/types.ts';
import type { Limits } from './caps.ts';

/** Values from given times on, in order. The first is for time 0. */
export type Schedule = readonly { atMs: number; value: number }[];

/** How fast the platform is. Each delay is asked for anew whenever it is needed. */
interface Platform {
  /** From the loss of a volume until it is known to be destroyed. Unset, `repair.after`. */
  detectMs?(): number;
  /** From then, or from the request for a new member, until it serves. Unset, what the planner assumes. */
  startMs?(): number;
  /** From the last byte of a move until the operator acts on it, when this share of all moves has ended. Unset, no time. */
  reportMs?(endedShare: number): number;
  /** Unset, only the movers' caps count, which is near enough where every member has moves, and quicker. */
  limits?: Limits;
}

/** What really happens to a cluster. The operator is told none of it, and sees only events. */
export interface Scenario {
  settings: ClusterSettings;
  durationMs: number;
  zones: readonly string[];
  /** The nodes or racks that members are dealt to. Unset, each zone is one rack and each member a node. */
  locations?: readonly Location[];
  /** For each member. Rates change in steps. */
  volumeLossesPerYear: Schedule;
  outagesPerYear: Schedule;
  outageMs: number;
  zoneOutage?: Outage;
  /** These change in straight lines. `members` is what a person sets `members.min` to. */
  storedBytes: Schedule;
  members: Schedule;
  /** Takes the place of all random failures. */
  trace?: Trace;
  /** Wakes the operator even for outages too short for it to act on. It is slower, and otherwise much the same. */
  everyOutage?: boolean;
  platform?: Platform;
}

/** Without a `capacity`, the data is what three copies would fill three quarters of the fewest members with. */
const USUAL_FILL = 1 / 4;

export function steady(value: number): Schedule {
  return [{ atMs: 0, value }];
}

/** A world that is just as the spec assumes, apart from `changes`. */
export function scenarioOf(settings: ClusterSettings, durationMs: number, changes: Partial<Scenario> = {}): Scenario {
  const { volumeLifetimeMs, memberOutage, zoneOutage } = assumedRates(settings);
  return {
    settings,
    durationMs,
    zones: ['a', 'b', 'c'],
    volumeLossesPerYear: steady(YEAR_MS / volumeLifetimeMs),
    outagesPerYear: steady(YEAR_MS / memberOutage.everyMs),
    outageMs: memberOutage.lastsMs,
    zoneOutage,
    storedBytes: steady(settings.capacityBytes ?? settings.members.min * settings.storage.sizeBytes * USUAL_FILL),
    members: steady(settings.members.min),
    ...Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined)),
  };
}

function stepAt(schedule: Schedule, atMs: number): number {
  return schedule.findLast((point) => point.atMs <= atMs)!.value;
}

export function lineAt(schedule: Schedule, atMs: number): number {
  const index = schedule.findLastIndex((point) => point.atMs <= atMs);
  const [from, to] = [schedule[index]!, schedule[index + 1]];
  return to ? from.value + ((to.value - from.value) * (atMs - from.atMs)) / (to.atMs - from.atMs) : from.value;
}

/** The spec as a person keeps it at that time. */
export function settingsAt({ settings, members }: Scenario, atMs: number): ClusterSettings {
  return { ...settings, members: { ...settings.members, min: Math.round(lineAt(members, atMs)) } };
}

/** The model needs every rate to be above zero. */
const NEVER_PER_YEAR = 1e-9;

function everyMsOf(perYear: number): number {
  return YEAR_MS / Math.max(perYear, NEVER_PER_YEAR);
}

function averageRates({ durationMs, zones }: Scenario, trace: Trace, members: number): Partial<Rates> {
  const average = (kind: TraceEvent['kind'], among: number): Outage => {
    const events = trace.events.filter((event) => event.kind === kind && event.atMs < durationMs);
    const totalMs = events.reduce((total, event) => total + ('forMs' in event ? event.forMs : 0), 0);
    return {
      everyMs: everyMsOf((events.length * YEAR_MS) / (durationMs * among)),
      lastsMs: Math.max(1, totalMs / Math.max(1, events.length)),
    };
  };
  return {
    volumeLifetimeMs: average('lose-volume', members).everyMs,
    memberOutage: average('outage', members),
    zoneOutage: trace.zones.length > 0 ? average('zone-outage', zones.length) : undefined,
  };
}

/** The rates that the spec names, with no pessimism. */
export function assumedRates(settings: ClusterSettings): Rates {
  return ratesOf(settings, estimate(settings), 'assumed');
}

/** For a trace, its averages over this many members. */
export function trueRatesAt(scenario: Scenario, atMs: number, members: number): Rates {
  return {
    ...assumedRates(scenario.settings),
    volumeLifetimeMs: everyMsOf(stepAt(scenario.volumeLossesPerYear, atMs)),
    memberOutage: { everyMs: everyMsOf(stepAt(scenario.outagesPerYear, atMs)), lastsMs: scenario.outageMs },
    zoneOutage: scenario.zoneOutage,
    ...(scenario.trace && averageRates(scenario, scenario.trace, members)),
  };
}
