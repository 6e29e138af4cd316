import {
  type ExperimentStatus,
  type FaultReport,
  MAX_LISTED_FAULTS,
  MAX_LISTED_KEYS,
} from '../../api/experiment-status.ts';
import type { ExperimentSpec } from '../../api/experiment.ts';
import { formatDuration, parseDuration, parsePercentComplement } from '../../base/units.ts';
import { sum } from '../../model/math/binomial.ts';
import { counted } from '../../model/planner/words.ts';
import type { Races } from '../consistency/races.ts';
import type { FaultScheduler } from '../faults/scheduler.ts';
import type { Ledger } from '../prober/ledger.ts';
import type { Snapshot } from '../watch/observer.ts';
import type { RepairWatch } from '../watch/repair-watch.ts';
import { predictionNotes } from './agreement.ts';
import type { Meter } from './meter.ts';
import type { Forecast } from '../predict/predict.ts';
import { mean, meanInterval } from './statistics.ts';
import { afterAbort, checksOf, shortRunNote } from './verdict.ts';

/** What a run finds through S3 alone. */
export interface Measurements {
  spec: ExperimentSpec;
  /** When the clock started, on the clock's `elapsed`. */
  startedAt: number;
  durationMs: number;
  scheduler: { toCome: number };
  ledger: Ledger;
  meter: Meter;
  races?: Races;
}

/** All that a run on an ErisCluster has found. */
export interface Evidence extends Measurements {
  start: Snapshot;
  scheduler: FaultScheduler;
  watch: RepairWatch;
}

export function figuresOf({ ledger, meter, races, durationMs }: Measurements, faults: FaultReport[]): ExperimentStatus {
  const { lost, corrupt, stale, resurrected } = ledger.anomalies;
  return {
    seconds: Math.round(durationMs) / 1000,
    ...meter.figures(),
    objects: {
      acknowledged: ledger.acknowledged,
      ...((ledger.isReadBack || lost.size > 0) && { lost: lost.size }),
      corrupt: corrupt.size,
      stale: stale.size,
      resurrected: resurrected.size,
    },
    consistency: races?.found,
    faults: faults.slice(0, MAX_LISTED_FAULTS),
  };
}

export function repairFigures(faults: readonly FaultReport[]): ExperimentStatus {
  const repairs = faults.flatMap(({ type, repairSeconds }) => (type === 'lose-volume' ? (repairSeconds ?? []) : []));
  if (repairs.length === 0) return {};
  return { repairSeconds: Number(mean(repairs).toFixed(3)), repairSecondsInterval: meanInterval(repairs) };
}

export function failureNote({ failures }: Meter): string[] {
  const [commonest] = [...failures].sort(([, a], [, b]) => b - a);
  if (!commonest) return [];
  return [`The commonest failure, ${commonest[1]} of ${sum(failures.values())}: ${commonest[0].slice(0, 200)}`];
}

/** The status with its checks, verdict and timeline. `abortedBy` is why the run was cut short, if it was. */
export function judged(
  { spec, scheduler, ledger, meter }: Measurements,
  status: ExperimentStatus,
  faults: readonly FaultReport[],
  abortedBy: string | undefined,
): ExperimentStatus {
  const all = checksOf(spec, status, faults, scheduler.toCome);
  const checks = abortedBy ? all.map((check) => afterAbort(check, ledger.isReadBack)) : all;
  const failed = checks.filter(({ passed }) => !passed).map(({ name, detail }) => `${name}: ${detail}`);
  return {
    verdict: abortedBy ? 'Aborted' : failed.length > 0 ? 'Failed' : 'Passed',
    message: abortedBy ?? (failed.length > 0 ? failed.join('; ') : 'Every check passed.'),
    ...status,
    checks,
    timeline: meter.timeline(),
  };
}

function faultCountsOf({ incidents, awaitingRepair, heldBack }: FaultScheduler): ExperimentStatus['faultCounts'] {
  const deferred = awaitingRepair.filter(({ isDeferred }) => isDeferred).length;
  return {
    injected: incidents.filter(({ injectedAt }) => injectedAt !== undefined).length,
    heldBack,
    unrepaired: awaitingRepair.length - deferred,
    ...(deferred > 0 && { deferred }),
  };
}

export function progressOf(evidence: Evidence): ExperimentStatus {
  const { scheduler, startedAt } = evidence;
  const begun = scheduler.incidents.filter(({ injectedAt, failed }) => injectedAt !== undefined || failed);
  const faults = begun.map((incident) => incident.report(startedAt));
  return { ...figuresOf(evidence, faults), faultCounts: faultCountsOf(scheduler) };
}

function lossOf({ ledger, watch, scheduler }: Evidence): ExperimentStatus['loss'] {
  const keys = [...ledger.anomalies.lost].sort();
  // The prober cannot see the loss of an object that it replaced before it next read it.
  const unseen = [...watch.listedAt.keys()].filter((key) => !ledger.anomalies.lost.has(key));
  const rewritten = unseen.filter((key) => ledger.wasRewritten(key)).length;
  return {
    keys: keys.slice(0, MAX_LISTED_KEYS),
    listedByCluster: watch.listedAt.size,
    ...(rewritten > 0 && { rewritten }),
    matchesCluster: unseen.length === rewritten && keys.every((key) => watch.listedAt.has(key)),
    events: scheduler.incidents.filter(({ lostData }) => lostData).length,
  };
}

function notesOf({ spec, start, scheduler, ledger, meter, durationMs }: Evidence, status: ExperimentStatus): string[] {
  const { target, failureModel, repair } = start.view.settings;
  const notes = spec.expect.availability
    ? shortRunNote(status, parsePercentComplement(spec.expect.availability), 'the expected availability')
    : shortRunNote(status, target.unavailability, "the cluster's target");
  if (spec.churn?.volumeLifetime) {
    const pace = failureModel.volumeLifetimeMs / parseDuration(spec.churn.volumeLifetime);
    const span = formatDuration(pace * Math.min(parseDuration(spec.churn.for), durationMs));
    notes.push(`The churn held as many volume failures as the cluster's spec expects in ${span}.`);
  }
  const waiting = new Set(
    scheduler.awaitingRepair.flatMap(({ isDeferred, openGroups }) => (isDeferred ? [...openGroups] : [])),
  );
  if (waiting.size > 0) {
    notes.push(
      `The cluster leaves ${counted(waiting.size, 'group')} unrepaired on purpose, and the members proved the rest of each intact. ` +
        `repair.mode is ${repair.mode}: set it to eager to measure the time of every repair.`,
    );
  }
  const minorities = new Set(scheduler.incidents.flatMap(({ minorityGroups }) => [...minorityGroups]));
  if (minorities.size > 0) {
    notes.push(
      `It destroyed the majority of ${counted(minorities.size, 'group')}, so recent writes of other clients may be missing. ` +
        'The cluster reports that until a person accepts it: see `eris loss list`.',
    );
  }
  if (status.loss?.matchesCluster === false && ledger.isReadBack) {
    notes.push(
      `The prober found ${counted(status.objects!.lost ?? 0, 'object')} lost, and the cluster lists ${status.loss.listedByCluster}. They are not the same.`,
    );
  }
  return [...notes, ...failureNote(meter)];
}

/** The whole report. `abortedBy` is why the run was cut short, if it was. */
export function reportOf(evidence: Evidence, abortedBy: string | undefined, forecast?: Forecast): ExperimentStatus {
  const { spec, scheduler, ledger, watch, startedAt } = evidence;
  const faults = scheduler.incidents.map((incident, index): FaultReport => ({
    ...incident.report(startedAt),
    predictedRepairSeconds: forecast?.repairSeconds[index],
  }));
  faults.push(...scheduler.putOff());
  const status: ExperimentStatus = {
    ...figuresOf(evidence, faults),
    faultCounts: faultCountsOf(scheduler),
    ...((ledger.isReadBack || ledger.anomalies.lost.size + watch.listedAt.size > 0) && { loss: lossOf(evidence) }),
    ...repairFigures(faults),
    predicted: forecast?.predicted,
  };
  const notes = [...notesOf(evidence, status), ...predictionNotes(spec, status)];
  return { ...judged(evidence, status, faults, abortedBy), notes };
}
