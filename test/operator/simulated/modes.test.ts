// The model's price for waiting, beside what the real control function does over simulated years.
import { expect, test } from 'vitest';
import { YEAR_MS } from '../../../base/units.ts';
import { addUp } from '../../../operator/simulated/ledger.ts';
import { simulate } from '../../../operator/simulated/run.ts';
import { scenarioOf } from '../../../operator/simulated/scenario.ts';
import { expectNear } from '../../model/papers/near.ts';
import { settingsOf } from '../../model/planner/support.ts';

test('lazy repair sends what the model says, which is under half of what eager repair does', () => {
  const spec = {
    members: { min: 9, max: 9 },
    capacity: '30Gi',
    failureModel: { volumeLifetime: '1y', learn: false },
    redundancy: { layout: 'rs-5+4' },
    repair: { mode: 'lazy', threshold: 3 },
  };
  const { samples } = simulate(scenarioOf(settingsOf(spec), 3 * YEAR_MS), 1);
  const { repairBytes, groupsRepaired, volumesLost, groupsLost } = addUp(samples.map(({ ledger }) => ledger));
  expect([volumesLost > 15, groupsLost]).toEqual([true, 0]);
  // A replacement that is lost while still empty costs nothing, so slots are counted. A volume has one of each group.
  const perVolume = (256 * repairBytes) / groupsRepaired;
  expectNear(perVolume, samples.at(-1).predicted.repairBytes, 0.15);
  expect(perVolume).toBeLessThan(15 * 2 ** 30);
});
