// The flags of `eris simulate` that describe the world, and the scenario that they make.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import type { ClusterSettings, Outage } from '../../cluster/settings.ts';
import { formatDuration, parseDuration, parseSize, YEAR_MS } from '../../base/units.ts';
import { locationsOf, type Topology } from '../../model/planner/proposal.ts';
import { parseTrace } from '../../model/trace.ts';
import { scenarioOf, type Scenario, type Schedule } from '../../operator/simulated/scenario.ts';
import { addTopologyFlags, flag, wholeNumber } from '../flags.ts';
import { readInput } from '../input.ts';

const DEFAULT_YEARS = 10;
const MOST_FAILURES_PERCENT = 5000;
const YEARS = { least: 0.001, most: 1000 };

export interface WorldFlags extends Topology {
  years?: number;
  volumeFailures?: Schedule;
  outagesEvery?: Schedule;
  outagesLast?: number;
  zoneOutages?: Outage;
  data?: Schedule;
  members?: Schedule;
  trace?: string;
  everyOutage?: boolean;
}

/** `6%,1%@1y,8%@4y`: a first value, and then others from given times on. */
function schedule(parseValue: (text: string) => number): (text: string) => Schedule {
  return flag((text) => {
    const points = text.split(',').map((part, index) => {
      const [value, at, ...rest] = part.split('@').map((half) => half.trim());
      if (rest.length > 0 || (index > 0 && !at))
        throw new InputError('write each later value as VALUE@TIME, such as 8%@4y');
      return { atMs: at === undefined ? 0 : parseDuration(at), value: parseValue(value!) };
    });
    if (points[0]!.atMs > 0) throw new InputError('the first value holds from the start, so give it no time');
    if (points.some(({ atMs }, index) => index > 0 && atMs <= points[index - 1]!.atMs)) {
      throw new InputError('each time must be later than the one before');
    }
    return points;
  });
}

function yearlyShare(text: string): number {
  // 0.02 and 2 could each mean 2%.
  if (!/^\d+(\.\d+)? ?%$/.test(text)) {
    throw new InputError(`write ${JSON.stringify(text)} as a percentage of the volumes a year, such as 2%`);
  }
  const percent = Number.parseFloat(text);
  if (percent <= MOST_FAILURES_PERCENT) return percent / 100;
  throw new InputError(`make it ${MOST_FAILURES_PERCENT}% or less, at which a volume lasts about a week`);
}

function span(text: string): number {
  const ms = parseDuration(text);
  if (ms < 1) throw new InputError('that duration must be above zero');
  if (ms > YEARS.most * YEAR_MS) throw new InputError(`make it ${YEARS.most}y or less`);
  return ms;
}

function outage(text: string): Outage {
  const parts = text.split('/');
  if (parts.length !== 2) throw new InputError('write how often and how long, such as 2y/2h');
  const [everyMs, lastsMs] = parts.map(span) as [number, number];
  if (lastsMs >= everyMs) throw new InputError('an outage must end before the next begins');
  return { everyMs, lastsMs };
}

function years(text: string): number {
  const count = /^\d+(\.\d+)?y?$/.test(text) ? Number.parseFloat(text) : NaN;
  if (count >= YEARS.least && count <= YEARS.most) return count;
  throw new InvalidArgumentError(`Write a number from ${YEARS.least} to ${YEARS.most}.`);
}

export function addWorldFlags(command: Command): Command {
  const trace = new Option('--trace <csv>', 'replay these failures in place of random ones');
  return addTopologyFlags(command)
    .option('--years <count>', `the time to simulate (default: ${DEFAULT_YEARS}, or all of a trace)`, years)
    .option(
      '--volume-failures <schedule>',
      'the share of volumes that really fail a year, such as 6%,1%@1y',
      schedule(yearlyShare),
    )
    .option(
      '--outages-every <schedule>',
      'how often a member is really down, such as 30d,5d@2y',
      schedule((text) => YEAR_MS / span(text)),
    )
    .option('--outages-last <duration>', 'and for how long, on average', flag(span))
    .option('--zone-outages <every/lasts>', 'how often and how long a zone is really down, such as 2y/2h', flag(outage))
    .addOption(trace.conflicts(['volumeFailures', 'outagesEvery', 'outagesLast', 'zoneOutages']))
    .option(
      '--data <schedule>',
      'what users store, changing in straight lines, such as 10Ti,100Ti@6y',
      schedule(parseSize),
    )
    .option('--members <schedule>', 'members.min over time, such as 8,80@6y', schedule(wholeNumber(1, 1000)))
    .option('--every-outage', 'wake the operator even for outages shorter than repair.after (slow)');
}

export async function scenarioFrom(settings: ClusterSettings, flags: WorldFlags): Promise<Scenario> {
  const trace = flags.trace === undefined ? undefined : parseTrace(await readInput(flags.trace), flags.trace);
  if (flags.members?.some(({ value }) => value > settings.members.max)) {
    throw new InputError(`--members goes above members.max, which is ${settings.members.max}`);
  }
  const locations = locationsOf(flags);
  const zones = [...new Set(locations.map(({ zone }) => zone))];
  if (trace && trace.zones.length > zones.length) {
    throw new InputError(`${flags.trace} names ${trace.zones.length} zones: add --zones ${trace.zones.length}`);
  }
  // The last failure of a trace needs time to be repaired.
  const traceMs = trace && trace.lengthMs * 1.01 + YEAR_MS / 52;
  const durationMs = flags.years === undefined ? (traceMs ?? DEFAULT_YEARS * YEAR_MS) : flags.years * YEAR_MS;
  if (durationMs > YEARS.most * YEAR_MS) {
    throw new InputError(`${flags.trace} spans ${formatDuration(durationMs)}: check its times, or set --years`);
  }
  return scenarioOf(settings, Math.round(durationMs), {
    zones,
    locations: locations.some(({ rack, node }) => rack ?? node) ? locations : undefined,
    volumeLossesPerYear: flags.volumeFailures,
    outagesPerYear: flags.outagesEvery,
    outageMs: flags.outagesLast,
    zoneOutage: flags.zoneOutages,
    storedBytes: flags.data,
    members: flags.members,
    trace,
    everyOutage: flags.everyOutage,
  });
}
