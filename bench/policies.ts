// What each repair mode and placement costs: the real control function over simulated years, beside the model.
import { resolveSettings, type ClusterSpecInput } from '../api/cluster-spec.ts';
import { HOUR_MS, YEAR_MS } from '../base/units.ts';
import { formatFigure } from '../model/planner/words.ts';
import { addUp } from '../operator/simulated/ledger.ts';
import { simulate } from '../operator/simulated/run.ts';
import { scenarioOf } from '../operator/simulated/scenario.ts';
import { report } from './run-eris.ts';

const YEARS = 8;
const TIB = 2 ** 40;
const TOLERANCE = 0.15;

/** Volumes fail 25 times as often as usual, so that a few years hold enough losses to count. */
const CLUSTER: ClusterSpecInput = {
  target: { availability: '99.9%' },
  members: { min: 27, max: 27 },
  storage: { size: '4Ti' },
  capacity: '30Ti',
  failureModel: { bursts: 'none', replacement: '2m', volumeLifetime: '2y', learn: false },
  redundancy: { layout: 'rs-5+4' },
  repair: { mode: 'eager' },
};

const POLICIES: Record<string, Partial<ClusterSpecInput>> = {
  'eager, global': {},
  'lazy, threshold 2': { repair: { mode: 'lazy' } },
  'lazy, threshold 3': { repair: { mode: 'lazy', threshold: 3 } },
  'periodic, 30d': { repair: { mode: 'periodic', period: '30d' } },
  'eager, two-choices': { placement: { strategy: 'two-choices' } },
  'eager, chain': { placement: { strategy: 'chain' } },
  'eager, buddy': { placement: { strategy: 'buddy' } },
};

for (const [name, policy] of Object.entries(POLICIES)) {
  const { samples } = simulate(scenarioOf(resolveSettings({ ...CLUSTER, ...policy }), YEARS * YEAR_MS), 1);
  const { volumesLost, repairBytes, rebalanceBytes, repairingMs, groupsRepaired } = addUp(
    samples.map(({ ledger }) => ledger),
  );
  const { predicted } = samples.at(-1)!;
  const perVolume = (bytes: number): string => `${(bytes / volumesLost / TIB).toFixed(2)} TiB`;
  report(
    `${name}: sent to repair each of ${volumesLost} lost volumes`,
    perVolume(repairBytes),
    `within 15% of the model's ${(predicted.repairBytes / TIB).toFixed(2)} TiB`,
    Math.abs(repairBytes / volumesLost / predicted.repairBytes - 1) <= TOLERANCE,
  );
  console.log(
    `     Evening out: ${perVolume(rebalanceBytes)}. A slot stays lost for ${(repairingMs / groupsRepaired / HOUR_MS).toFixed(1)} h. ` +
      `Predicted: ${formatFigure(predicted.annualLossProbability)} a year for an object, ${formatFigure(predicted.meanYearsToDataLoss)} years to any loss.`,
  );
}
