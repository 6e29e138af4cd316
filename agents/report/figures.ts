// The words and tables that every form of the report shares.
import type { ExperimentStatus, FaultReport, Interval } from '../../api/experiment-status.ts';
import { formatDuration, formatPercent, formatSize } from '../../base/units.ts';
import { counted } from '../../model/planner/words.ts';

const NONE = '–';
const MOST_NAMES = 4;

type Format = (value: number | undefined) => string;
const orNone =
  (format: (value: number) => string): Format =>
  (value) =>
    value === undefined ? NONE : format(value);

export const percent = orNone(formatPercent);
export const seconds = orNone((value) => formatDuration(value * 1000));
export const amount = orNone((value) =>
  (value >= 100 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en'),
);

/** On the clock of the run, as `12:05.3`. */
function clockTime(atSeconds: number): string {
  const tenths = Math.round(atSeconds * 10);
  return `${Math.floor(tenths / 600)}:${((tenths % 600) / 10).toFixed(1).padStart(4, '0')}`;
}

export function within(format: Format, value: number | undefined, interval: Interval | undefined): string {
  return interval && interval.low < interval.high
    ? `${format(value)} (${format(interval.low)} to ${format(interval.high)})`
    : format(value);
}

export function faultName({ type, members }: FaultReport): string {
  if (members.length === 0) return type;
  return `${type} on ${members.length > MOST_NAMES ? `${members.length} members` : members.join(', ')}`;
}

export interface Table {
  head: string[];
  rows: string[][];
}

/** One figure of a run, as it was measured and as it was predicted. */
export interface Comparison {
  name: string;
  format: Format;
  measured?: number;
  interval?: Interval;
  predicted?: number;
  range?: Interval;
  planner?: number;
}

export function comparisonsOf(status: ExperimentStatus): Comparison[] {
  const { predicted = {} } = status;
  const predictionOf = (
    figure: 'availability' | 'repairSeconds' | 'lostObjects' | 'lossEvents',
  ): Partial<Comparison> => ({
    predicted: predicted[figure],
    range: predicted[`${figure}Interval`],
    planner: figure === 'lostObjects' ? undefined : predicted.planner?.[figure],
  });
  const { availability, availabilityInterval, repairSeconds, repairSecondsInterval, objects, loss } = status;
  const lossEvents = predicted.lossEvents === undefined ? undefined : loss?.events;
  return [
    {
      name: 'Availability',
      format: percent,
      measured: availability,
      interval: availabilityInterval,
      ...predictionOf('availability'),
    },
    {
      name: 'Repair time',
      format: seconds,
      measured: repairSeconds,
      interval: repairSecondsInterval,
      ...predictionOf('repairSeconds'),
    },
    { name: 'Lost objects', format: amount, measured: objects?.lost, ...predictionOf('lostObjects') },
    { name: 'Loss events', format: amount, measured: lossEvents, ...predictionOf('lossEvents') },
  ].filter((row) => (row.measured ?? row.predicted) !== undefined);
}

export function comparisonTable(status: ExperimentStatus): Table {
  const columns = status.store ? 2 : status.predicted?.planner ? 4 : 3;
  return {
    head: ['', 'Measured (95% interval)', 'Predicted (95% of runs)', "Planner's formulas"].slice(0, columns),
    rows: comparisonsOf(status).map(({ name, format, measured, interval, predicted, range, planner }) =>
      [name, within(format, measured, interval), within(format, predicted, range), format(planner)].slice(0, columns),
    ),
  };
}

function outcomeOf({ notInjected, notLifted, notMeasured, lostData, deferred, repairSeconds }: FaultReport): string {
  if (notInjected ?? notLifted) return notInjected ? 'not injected' : 'not lifted';
  if (notMeasured) return 'not measured';
  return lostData ? 'data lost' : deferred ? 'deferred' : seconds(repairSeconds);
}

/** Nothing is predicted of another store, and its repair is not seen from inside. */
export function faultTable(faults: readonly FaultReport[], { store }: ExperimentStatus): Table {
  return {
    head: ['At', 'Fault', 'Injector', 'Detected', 'Repaired', ...(store ? [] : ['Predicted', 'Rebuilt'])],
    rows: faults.map((fault) => [
      clockTime(fault.atSeconds),
      faultName(fault) + (fault.endSeconds === undefined ? '' : ` for ${seconds(fault.endSeconds - fault.atSeconds)}`),
      fault.injector ?? NONE,
      seconds(fault.detectSeconds),
      outcomeOf(fault),
      ...(store ? [] : [seconds(fault.predictedRepairSeconds), orNone(formatSize)(fault.repairBytes)]),
    ]),
  };
}

/** A few sentences on what was sent and what came of it. */
export function summaryOf({
  requests,
  latency,
  objects,
  loss,
  consistency,
  faultCounts,
  seconds: length,
}: ExperimentStatus): string[] {
  const lines: string[] = [];
  if (requests) {
    const speed = latency
      ? ` Latency: p50 ${formatDuration(latency.p50Ms)}, p99 ${formatDuration(latency.p99Ms)}.`
      : '';
    lines.push(`${amount(requests.sent)} requests in ${seconds(length)}, ${amount(requests.failed)} failed.${speed}`);
  }
  if (objects) {
    const { acknowledged, lost, corrupt, stale, resurrected } = objects;
    const found =
      lost === undefined
        ? ', and not read back'
        : `: ${lost} lost, ${corrupt} corrupt, ${stale} stale, ${resurrected} resurrected`;
    lines.push(`${amount(acknowledged)} writes acknowledged${found}.`);
  }
  if (consistency) {
    const { requests: raced, endpoints, conditionalWrites } = consistency;
    lines.push(
      `${amount(raced)} racing requests answered by ${counted(endpoints, 'endpoint')}, ${amount(conditionalWrites)} of them conditional writes.`,
    );
  }
  if (loss?.matchesCluster && loss.listedByCluster > 0) {
    const more = loss.rewritten ? `, and ${loss.rewritten} more that the prober replaced before it read them` : '';
    lines.push(`The cluster lists the same objects as lost${more}.`);
  }
  if (faultCounts?.heldBack)
    lines.push(`Random faults held back, since they could have destroyed data: ${faultCounts.heldBack}.`);
  return lines;
}
