// Turns runs into the figures that `eris simulate` reports. `--json` prints a `Summary`.
import { mean, meanInterval } from '../../agents/report/statistics.ts';
import { YEAR_MS } from '../../base/units.ts';
import { sum } from '../../model/math/binomial.ts';
import { profileOf } from '../../model/risk/profile.ts';
import type { Interval } from '../../model/validation/estimate.ts';
import { addUp, type Ledger } from '../../operator/simulated/ledger.ts';
import type { Run, Sample } from '../../operator/simulated/run.ts';
import type { Scenario } from '../../operator/simulated/scenario.ts';

/** The runs of ERIS, or of one fixed layout, one for each seed. */
export interface Policy {
  name: string;
  runs: readonly Run[];
}

interface RunSummary {
  seed: number;
  overhead: number;
  informedOverhead: number;
  /** When the real placement, at the true rates, did not meet the target. */
  missed: { fromYear: number; toYear: number }[];
  /** What changes of layout wrote after the first year, in multiples of the stored bytes. */
  rewritesAfterFirstYear: { stored: number; raw: number };
  otherMovesBandwidthShare: number;
  volumesLost: number;
  groupsLost: number;
}

/** Intervals are at 95%. */
export interface PolicySummary {
  name: string;
  availability: Interval;
  unavailability: Interval;
  /** The model's figure for the real placement at the true rates, averaged over time. */
  annualLossProbability: Interval;
  overhead: Interval;
  members: Interval;
  repairBytesPerYear: Interval;
  otherMovesBytesPerYear: Interval;
  otherMovesBandwidthShare: number;
  /** From the loss of a volume until one of its groups is whole again, on average. */
  repairSeconds?: number;
  targetHeldShare: number;
  fullShare: number;
  volumesLost: number;
  groupsLost: number;
  /** The parts of the target that it missed: by the losses or failed requests counted, or by the model at the true rates. */
  missed: ('loss' | 'availability' | 'placement')[];
  runs: RunSummary[];
}

export interface Summary {
  years: number;
  seeds: number[];
  targetMet: boolean;
  eris: PolicySummary;
  fixed: PolicySummary[];
  informedOverhead: number;
  bestSingleLayout?: { name: string; overhead: number };
  /** Of the first seed's last placement. The interval is at 99%. */
  rareEventCheck?: { annualLossProbability: Interval; predicted: number };
  /** Of the first seed. */
  decisions: { year: number; reason: string; message: string }[];
}

/** One run gives its interval from this many equal stretches. */
const BATCHES = 20;

type Figure = (total: Ledger, samples: readonly Sample[]) => number;

function figureOf(samples: readonly Sample[], figure: Figure): number {
  return figure(addUp(samples.map(({ ledger }) => ledger)), samples) || 0;
}

function batchesOf(runs: readonly Run[]): Sample[][] {
  if (runs.length > 1) return runs.map(({ samples }) => samples);
  const { samples } = runs[0]!;
  const size = samples.length / BATCHES;
  return Array.from({ length: BATCHES }, (_, batch) => samples.slice(batch * size, (batch + 1) * size));
}

function intervalOf(runs: readonly Run[], figure: Figure): Interval {
  const batches = batchesOf(runs);
  const values = batches.map((samples) => figureOf(samples, figure));
  // The square of a chance of 1e-200 is not a double.
  const scale = mean(values) || 1;
  const half = meanInterval(values.map((value) => value / scale))!.high * scale - mean(values);
  const estimate = figureOf(batches.flat(), figure);
  return { estimate, low: Math.max(0, estimate - half), high: estimate + Math.max(0, half) };
}

/** Weighted by the bytes stored, or by time where nothing is. */
function overheadBy(read: (sample: Sample) => number): Figure {
  return ({ storedByteMs }, samples) =>
    storedByteMs > 0
      ? sum(samples.map((sample) => read(sample) * sample.ledger.storedByteMs)) / storedByteMs
      : mean(samples.map(read));
}

const overhead = overheadBy(({ ledger, overhead: atEnd }) => ledger.rawByteMs / ledger.storedByteMs || atEnd);
const informedOverhead = overheadBy((sample) => sample.informedOverhead);

function bandwidthShare({ settings }: Scenario): Figure {
  return (total) =>
    (1000 * (total.recodeBytes + total.rebalanceBytes)) / (total.memberMs * settings.repair.bytesPerSecond);
}

function missedSpans(samples: readonly Sample[]): RunSummary['missed'] {
  const spans: RunSummary['missed'] = [];
  for (const [index, { atMs, holdsTarget, ledger }] of samples.entries()) {
    if (holdsTarget) continue;
    if (samples[index - 1]?.holdsTarget !== false) spans.push({ fromYear: (atMs - ledger.ms) / YEAR_MS, toYear: 0 });
    // It was last seen missing now, and is known to hold again only at the next sample.
    spans.at(-1)!.toYear = (samples[index + 1]?.atMs ?? atMs) / YEAR_MS;
  }
  return spans;
}

function summarizeRun(scenario: Scenario, { seed, samples }: Run): RunSummary {
  const later = samples.filter(({ atMs }) => atMs > YEAR_MS);
  const rewrites = (bytes: 'rewrittenBytes' | 'rewrittenRawBytes'): number =>
    figureOf(later, (total) => (total[bytes] * total.ms) / total.storedByteMs);
  return {
    seed,
    overhead: figureOf(samples, overhead),
    informedOverhead: figureOf(samples, informedOverhead),
    missed: missedSpans(samples),
    rewritesAfterFirstYear: { stored: rewrites('rewrittenBytes'), raw: rewrites('rewrittenRawBytes') },
    otherMovesBandwidthShare: figureOf(samples, bandwidthShare(scenario)),
    volumesLost: figureOf(samples, (total) => total.volumesLost),
    groupsLost: figureOf(samples, (total) => total.groupsLost),
  };
}

/** Only a stated durability allows a loss, and then no more of the groups a year than it says. */
function isLossAllowed({ settings: { target } }: Scenario, samples: readonly Sample[]): boolean {
  const { groupsLost, ms } = addUp(samples.map(({ ledger }) => ledger));
  const groups = sum(samples[0]!.layouts.map((layout) => layout.groups));
  const allowed = ((target.annualLossProbability ?? 0) * groups * ms) / YEAR_MS;
  return groupsLost === 0 || (groupsLost <= allowed && ms >= (target.meanTimeToDataLossMs ?? 0));
}

function summarizePolicy(scenario: Scenario, { name, runs }: Policy): PolicySummary {
  const all = runs.flatMap(({ samples }) => samples);
  const total = addUp(all.map(({ ledger }) => ledger));
  const failed = intervalOf(runs, ({ failedMs, ms }) => Math.min(1, failedMs / ms));
  return {
    name,
    availability: { estimate: 1 - failed.estimate, low: Math.max(0, 1 - failed.high), high: 1 - failed.low },
    unavailability: failed,
    annualLossProbability: intervalOf(runs, (_, samples) =>
      mean(samples.map(({ predicted }) => predicted.annualLossProbability)),
    ),
    overhead: intervalOf(runs, overhead),
    members: intervalOf(runs, ({ memberMs, ms }) => memberMs / ms),
    repairBytesPerYear: intervalOf(runs, ({ repairBytes, ms }) => (repairBytes * YEAR_MS) / ms),
    otherMovesBytesPerYear: intervalOf(runs, (each) => ((each.recodeBytes + each.rebalanceBytes) * YEAR_MS) / each.ms),
    otherMovesBandwidthShare: figureOf(all, bandwidthShare(scenario)),
    repairSeconds: total.groupsRepaired > 0 ? total.repairingMs / total.groupsRepaired / 1000 : undefined,
    targetHeldShare: mean(all.map(({ holdsTarget }) => Number(holdsTarget))),
    fullShare: mean(all.map(({ full }) => Number(full))),
    volumesLost: total.volumesLost,
    groupsLost: total.groupsLost,
    missed: [
      ...(isLossAllowed(scenario, all) ? [] : ['loss' as const]),
      ...(failed.low > scenario.settings.target.unavailability ? ['availability' as const] : []),
      ...(all.every(({ holdsTarget }) => holdsTarget) ? [] : ['placement' as const]),
    ],
    runs: runs.map((run) => summarizeRun(scenario, run)),
  };
}

export function summarize(scenario: Scenario, eris: Policy, fixed: readonly Policy[]): Summary {
  const first = eris.runs[0]!;
  const singles = eris.runs.flatMap(({ bestSingleLayout: name }) =>
    name ? [{ name, overhead: profileOf(name).overhead }] : [],
  );
  return {
    years: scenario.durationMs / YEAR_MS,
    seeds: eris.runs.map(({ seed }) => seed),
    targetMet: eris.runs.every(({ targetMet }) => targetMet),
    eris: summarizePolicy(scenario, eris),
    fixed: fixed.map((policy) => summarizePolicy(scenario, policy)),
    informedOverhead: figureOf(
      eris.runs.flatMap(({ samples }) => samples),
      informedOverhead,
    ),
    bestSingleLayout: singles.sort((a, b) => a.overhead - b.overhead)[0],
    rareEventCheck: first.check && {
      annualLossProbability: first.check.annualLossProbability,
      // That simulation loses only volumes, one by one.
      predicted:
        first.samples.at(-1)!.predicted.causes.find(({ cause }) => cause === 'volume-loss')?.annualLossProbability ?? 0,
    },
    decisions: first.decisions.map(({ atMs, reason, message }) => ({ year: atMs / YEAR_MS, reason, message })),
  };
}
