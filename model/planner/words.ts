import { formatDuration, formatPercentComplement, formatSize, YEAR_MS } from '../../base/units.ts';
import { LOSS_FLOOR } from '../../cluster/settings.ts';
import { sum } from '../math/binomial.ts';
import type { Policy } from '../policy.ts';
import type { Cause, Prediction, Shape, ShapeCount, Shortfall, Traffic } from '../types.ts';
import { otherBytes, plannedBytes } from './sizing.ts';
import type { Option, PlanRequest } from './types.ts';

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export function listed(parts: readonly string[]): string {
  return parts.length <= 1 ? parts.join('') : `${parts.slice(0, -1).join(', ')} and ${parts.at(-1)}`;
}

/** `3.1e-12`, and plain decimals from 0.001 to 100,000. */
export function formatFigure(value: number): string {
  if (value === 0 || (value >= 1e-3 && value < 1e5)) return String(Number(value.toPrecision(2)));
  return value.toExponential(1).replace('+', '');
}

function describeShape({ layout, witnesses }: Shape): string {
  return witnesses > 0 ? `${layout} with ${counted(witnesses, 'witness', 'witnesses')}` : layout;
}

export function describeLayouts(layouts: readonly ShapeCount[]): string {
  if (layouts.length === 1) return describeShape(layouts[0]!);
  const total = sum(layouts.map(({ groups }) => groups));
  return listed(
    layouts.map((shape, index) => `${describeShape(shape)} (${shape.groups}${index ? '' : ` of ${total} groups`})`),
  );
}

/** When a group is repaired, where groups may be left without up to `deferredSlots`. */
export function describeRepair({ deferral }: Policy, deferredSlots: number): string {
  if (!deferral) return 'at the first lost slot';
  if (deferral.mostLost === 0) return 'at the first lost slot, which is the threshold';
  if (deferredSlots === 0)
    return 'at the first lost slot, because the layout has none to spare beyond the floor and target.survive';
  const threshold = `at ${deferredSlots + 1} lost slots`;
  if (deferral.mode === 'lazy') return threshold;
  return `${deferral.periodMs ? `every ${formatDuration(deferral.periodMs)}` : 'when it is read'}, or ${threshold}`;
}

export function describeTraffic({ repairBytes, crossZoneRepairBytes: crossing }: Traffic): string {
  return `sends ${formatSize(repairBytes)}${crossing > 0 ? `, ${formatSize(crossing)} of it between zones` : ''}`;
}

const CAUSES: Record<Cause, string> = {
  'volume-loss': 'volumes that fail one by one',
  'node-loss': 'nodes lost with their volumes',
  'rack-burst': 'bursts of failures in a rack',
  'bad-sectors': 'bad sectors met during a rebuild',
  'degraded-writes': 'writes made while a member was down',
  'member-outage': 'member outages',
  'zone-outage': 'zone outages',
  routing: 'requests sent to a dead member',
};

export function describeCause(cause: Cause): string {
  return CAUSES[cause];
}

export function largestCause(
  { causes }: Pick<Prediction, 'causes'>,
  figure: 'annualLossProbability' | 'unavailability',
): Cause {
  return causes.toSorted((a, b) => b[figure] - a[figure])[0]?.cause ?? 'volume-loss';
}

export function describeData(request: PlanRequest): string {
  const others = otherBytes(request);
  return formatSize(plannedBytes(request)) + (others > 0 ? ` beside the ${formatSize(others)} of other targets` : '');
}

/** What the option does in place of that part of the target, to follow its name. */
function describeShortfall(shortfall: Shortfall, { predicted }: Option, request: PlanRequest): string {
  const { target, redundancy } = request.settings;
  // Independent failures are what every reader expects, so only another cause is named.
  const mostlyFrom = (figure: 'annualLossProbability' | 'unavailability'): string => {
    const cause = largestCause(predicted, figure);
    return ['volume-loss', 'member-outage', 'routing'].includes(cause) ? '' : `, mostly from ${describeCause(cause)}`;
  };
  switch (shortfall) {
    case 'availability': {
      const gives = `is ${formatPercentComplement(predicted.unavailability)} available, not ${formatPercentComplement(target.unavailability)}`;
      if (predicted.routingUnavailability < target.unavailability) return `${gives}${mostlyFrom('unavailability')}`;
      return `${gives}, because requests go to a dead member for ${formatDuration(request.rates.noticeMs)} before the Service notices, which more members cannot fix`;
    }
    case 'durability': {
      if (target.annualLossProbability === undefined) {
        return `loses an object with a chance of ${formatFigure(predicted.annualLossProbability)} a year, above the floor of ${formatFigure(LOSS_FLOOR)}`;
      }
      const [chance, allowed] = [predicted.annualLossProbability, target.annualLossProbability].map(formatFigure);
      if (chance === allowed) return `loses an object with a chance just above ${allowed} a year`;
      return `loses an object with a chance of ${chance} a year, above ${allowed}${mostlyFrom('annualLossProbability')}`;
    }
    case 'meanTimeToDataLoss':
      return `loses data every ${formatDuration(predicted.meanYearsToDataLoss * YEAR_MS)}, sooner than ${formatDuration(target.meanTimeToDataLossMs!)}`;
    case 'survive.members':
      return `stops writes with ${counted(predicted.survives.members + 1, 'member')} down`;
    case 'survive.zones':
      return `stops writes with ${counted(predicted.survives.zones + 1, 'zone')} down`;
    case 'capacity':
      return `does not hold ${describeData(request)} with room to repair`;
    case 'layout':
      return `stands in for ${redundancy.layout ?? redundancy.schemes.join(' or ')}, which needs more members`;
  }
}

export function describeShortfalls(option: Option, request: PlanRequest): string {
  // Each part has commas of its own.
  return option.shortfalls.map((shortfall) => describeShortfall(shortfall, option, request)).join('; and it ');
}
