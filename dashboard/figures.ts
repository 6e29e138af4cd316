// The few numbers that stand under the headline.
import { seconds } from '../agents/report/figures.ts';
import type { BudgetStatus, ClusterStatus } from '../api/cluster-status.ts';
import type { MirrorStatus } from '../api/mirror-spec.ts';
import type { Target } from '../cluster/settings.ts';
import { formatDuration, formatEstimate, formatPercent, formatPercentComplement, formatSize } from '../base/units.ts';
import { HOUR_MS, MOST_NINES, SECOND_MS, YEAR_MS } from '../base/units.ts';
import { inWords } from '../base/words.ts';
import { counted, describeCause, formatFigure, listed } from '../model/planner/words.ts';
import type { Cause } from '../model/types.ts';
import type { BucketLine, Figure, Level, Risk } from './payload.ts';

/** The reasons for a target not being met that pass by themselves. */
export const PASSING_SHORTFALLS = ['RaisingProtection', 'MirrorBehind'];

/** While an operator runs, the budget is renewed at least daily. */
const BUDGET_GOOD_FOR_MS = 25 * HOUR_MS;
const BUDGET_WINDOW_SECONDS = 30 * 86_400;
const FULL_SOON_SECONDS = 4 * 86_400;
const MIRROR_LEVELS: Partial<Record<MirrorStatus['state'], Level>> = {
  InSync: 'good',
  Filled: 'good',
  Restoring: 'watch',
  Failing: 'act',
  Unknown: 'unknown',
};

/** Rounded down, so that it never promises too much. */
function nines(lossProbability: number): string {
  const count = Math.floor(-Math.log10(lossProbability) + 1e-9);
  return count > MOST_NINES ? `Over ${MOST_NINES} nines` : counted(count, 'nine');
}

function budgetFigure(budget: BudgetStatus | undefined, target: Target, now: number): Figure {
  const label = 'Error budget';
  if (!budget) return { label, value: 'Unknown', notes: ['Nothing has been measured yet'] };
  const { left, remaining, availability, probedSeconds, failedSeconds, unprobedSeconds, updatedAt } = budget;
  if (now - Date.parse(updatedAt) > BUDGET_GOOD_FOR_MS)
    return { label, value: 'Unknown', notes: [`Last measured at ${updatedAt}, with ${left} left`] };
  const allowed = seconds(target.unavailability * (BUDGET_WINDOW_SECONDS - unprobedSeconds));
  const notes = [
    `${seconds(failedSeconds)} failed, of ${allowed} allowed in 30 days`,
    `${formatPercent(availability)} served in the ${seconds(probedSeconds)} probed until ${updatedAt}`,
    ...(unprobedSeconds > 0 ? [`${seconds(unprobedSeconds)} went unprobed`] : []),
  ];
  if (remaining <= 0) return { label, value: 'Spent', notes, meter: 0, level: 'watch' };
  return { label, value: `${left} left`, notes, meter: Math.min(1, remaining) };
}

type Fill = Pick<ClusterStatus, 'members' | 'space'>;

export function fullestPercent({ members }: Fill): number {
  return members.reduce((most, { usedPercent = 0 }) => Math.max(most, usedPercent), 0);
}

/** Much as the alert ErisVolumeFilling has it. */
export function isFillingUp(status: Fill): boolean {
  const isSoon = (status.space?.fullInSeconds ?? Infinity) < FULL_SOON_SECONDS;
  return fullestPercent(status) >= (isSoon ? 50 : 85);
}

function spaceFigure(status: Fill): Figure {
  const label = 'Space';
  if (!status.space) return { label, value: 'Unknown', notes: ['No member answers'] };
  const { usedPercent, roomBytes, fullInSeconds } = status.space;
  const fullest = fullestPercent(status);
  const outlook = fullInSeconds
    ? `Full in ${formatEstimate(fullInSeconds * SECOND_MS)} at this rate`
    : 'Not growing now';
  const notes = [
    `Of ${formatSize(roomBytes)} raw${fullest > usedPercent ? `; the fullest volume is at ${fullest}%` : ''}`,
    fullest === 100 ? 'Writes are refused' : outlook,
  ];
  const level = isFillingUp(status) ? 'watch' : undefined;
  return { label, value: `${usedPercent}% full`, notes, meter: usedPercent / 100, level };
}

export function shareDone(progress: ClusterStatus['progress']): number | undefined {
  const { doneBytes = 0, leftBytes } = progress ?? {};
  return leftBytes === undefined ? undefined : doneBytes / (doneBytes + leftBytes);
}

export function progressInWords({ doneBytes, leftBytes, secondsLeft }: NonNullable<ClusterStatus['progress']>): string {
  const left = leftBytes === undefined ? '' : `, ${formatSize(leftBytes)} left`;
  return `${formatSize(doneBytes)} done${left}${secondsLeft ? `, ${formatEstimate(secondsLeft * SECOND_MS)} to go` : ''}`;
}

function fillInWords(fill: NonNullable<MirrorStatus['fill']>): string {
  const { pass, objects, checked, copied, copiedBytes, removed, kept, vanished } = fill;
  const others = Object.entries({ removed, kept, vanished }).flatMap(([word, count]) =>
    count ? `${count} ${word}` : [],
  );
  const copies = `${copied} copied (${formatSize(copiedBytes)})`;
  return [`Pass ${pass}: ${checked} of ${counted(objects, 'object')} checked`, copies, ...others].join(', ');
}

function mirrorFigure(mirror: MirrorStatus): Figure {
  const { state, objectsBehind, bytesBehind, lagSeconds, restoringGroups, fill, lastError } = mirror;
  const notes = [
    fill !== undefined && (restoringGroups > 0 || state === 'Filled') && fillInWords(fill),
    restoringGroups > 0 && `${counted(restoringGroups, 'group')} left to restore`,
    objectsBehind > 0 &&
      `${counted(objectsBehind, 'object')}, ${formatSize(bytesBehind)}, ${seconds(lagSeconds)} behind`,
    lastError ?? mirror.endpoint,
  ];
  return {
    label: 'Mirror',
    value: inWords(state),
    notes: notes.filter((note) => note !== false),
    level: MIRROR_LEVELS[state],
  };
}

function predictionFigures(
  { mirror, targets }: ClusterStatus,
  predicted: NonNullable<ClusterStatus['predicted']>,
  target: Target,
): Figure[] {
  const { annualLossProbability: allowed, meanTimeToDataLossMs } = target;
  const anyLoss = `${formatDuration(predicted.meanYearsToDataLoss * YEAR_MS)} to any loss`;
  const floor =
    target.lossFloor === undefined ? '' : `, so at least ${nines(target.lossFloor)} of what a layout can give`;
  const asked = allowed === undefined ? `none asked${floor}` : `${nines(allowed)} asked`;
  const [largest] = predicted.causes ?? [];
  return [
    {
      label: 'Availability target',
      value: formatPercentComplement(target.unavailability),
      notes: [`${formatPercent(predicted.availability)} predicted`],
    },
    {
      label: 'Durability',
      value: nines(predicted.annualLossProbability),
      notes: [
        `Predicted; ${asked}`,
        ...(targets ? ['Of the buckets with no target of their own'] : []),
        ...(largest ? [`The largest risk: ${describeCause(largest.cause as Cause)}`] : []),
        ...(predicted.omitsBursts ? ['Bursts of failures are left out, as failureModel.bursts asks'] : []),
        ...(mirror ? [`${nines(mirror.annualLossProbabilityWithout)} without the mirror`] : []),
        ...(meanTimeToDataLossMs ? [`${anyLoss}; ${formatDuration(meanTimeToDataLossMs)} asked`] : []),
      ],
    },
  ];
}

function costFigure({
  memberCount,
  plannedMembers = memberCount,
  overhead = 0,
  layouts,
  storedBytes,
}: ClusterStatus): Figure {
  const names = layouts.map(({ name }) => name);
  return {
    label: 'Cost',
    value: `${memberCount === plannedMembers ? '' : `${memberCount} → `}${counted(plannedMembers, 'member')}`,
    notes: [
      `${overhead.toFixed(2)}× raw, as ${names.length > 2 ? counted(names.length, 'layout') : listed(names)}`,
      storedBytes ? `${formatSize(storedBytes)} stored` : 'Nothing is stored',
    ],
  };
}

/** The largest loss first. */
export function risksOf({ predicted }: Pick<ClusterStatus, 'predicted'>): Risk[] {
  return (predicted?.causes ?? []).map(({ cause, annualLossProbability: loss, unavailability }) => ({
    cause: describeCause(cause as Cause).replace(/^./, (letter) => letter.toUpperCase()),
    loss: loss > 0 ? formatFigure(loss) : 'none',
    downtime: unavailability > 0 ? formatDuration(Math.ceil(unavailability * YEAR_MS)) : 'none',
  }));
}

export function bucketLinesOf({ targets = [] }: Pick<ClusterStatus, 'targets'>): BucketLine[] {
  return targets.map(({ bucket, asked, met, layouts, overhead, storedBytes, predicted }) => {
    const allowed = asked.annualLossProbability === undefined ? 'none' : nines(asked.annualLossProbability);
    const shortOf = PASSING_SHORTFALLS.includes(met.reason) ? 'watch' : 'act';
    return {
      name: bucket ?? 'All other buckets',
      level: ({ True: 'good', False: shortOf, Unknown: 'unknown' } as const)[met.status],
      layout: listed(layouts.map(({ name }) => name)),
      cost: `${formatSize(storedBytes * overhead)} raw for ${formatSize(storedBytes)}, ${overhead.toFixed(2)}×`,
      durability: `${nines(predicted.annualLossProbability)}; ${allowed} asked`,
      availability: `${formatPercent(predicted.availability)}; ${formatPercent(asked.availability)} asked`,
      ...(met.status !== 'True' && { trouble: met.message }),
    };
  });
}

export function figuresOf(status: ClusterStatus, target: Target, now: number): Figure[] {
  if (!status.predicted) return [];
  const figures = predictionFigures(status, status.predicted, target);
  figures.splice(1, 0, budgetFigure(status.budget, target, now));
  return [...figures, spaceFigure(status), costFigure(status), ...(status.mirror ? [mirrorFigure(status.mirror)] : [])];
}
