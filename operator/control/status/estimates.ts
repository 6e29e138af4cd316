// Rounds the model's figures for the status.
import type { ClusterStatus, EstimateStatus, TargetStatus } from '../../../api/cluster-status.ts';
import { SECOND_MS, YEAR_MS } from '../../../base/units.ts';
import type { Estimate, Estimates } from '../../../model/estimator.ts';
import type { Prediction } from '../../../model/types.ts';
import { rounded } from '../words.ts';

/** JSON has no infinity. */
const LONGEST_YEARS = 1e30;

export function predictedStatus(prediction: Prediction, countsBursts: boolean): TargetStatus['predicted'] {
  return {
    availability: rounded(1 - rounded(prediction.unavailability, 2), 15),
    annualLossProbability: rounded(prediction.annualLossProbability, 2),
    meanYearsToDataLoss: rounded(Math.min(prediction.meanYearsToDataLoss, LONGEST_YEARS), 2),
    repairBytes: rounded(prediction.repairBytes, 2),
    crossZoneRepairBytes: rounded(prediction.crossZoneRepairBytes, 2),
    causes: prediction.causes.map(({ cause, annualLossProbability, unavailability }) => ({
      cause,
      annualLossProbability: rounded(annualLossProbability, 2),
      unavailability: rounded(unavailability, 2),
    })),
    ...(!countsBursts && { omitsBursts: true }),
  };
}

export function estimatesStatus(estimates: Estimates): ClusterStatus['estimates'] {
  const shown = ({ likely, pessimistic, sureness }: Estimate, convert: (value: number) => number): EstimateStatus => ({
    expected: rounded(convert(likely), 2),
    planned: rounded(convert(pessimistic), 2),
    sureness: Number(sureness.toFixed(2)),
  });
  const perYear = (everyMs: number): number => YEAR_MS / everyMs;
  return {
    volumeLifetimeYears: shown(estimates.volumeLifetimeMs, (ms) => ms / YEAR_MS),
    outagesPerYear: shown(estimates.outageEveryMs, perYear),
    outageSeconds: shown(estimates.outageLastsMs, (ms) => ms / SECOND_MS),
    ...(estimates.zoneOutageEveryMs && { zoneOutagesPerYear: shown(estimates.zoneOutageEveryMs, perYear) }),
    repairBytesPerSecond: shown(estimates.repairBytesPerSecond, (speed) => speed),
    routingDelaySeconds: shown(estimates.routingDelayMs, (ms) => ms / SECOND_MS),
  };
}
