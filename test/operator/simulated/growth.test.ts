import { expect, test } from 'vitest';
import { resolveSettings } from '../../../api/cluster-spec.ts';
import { DAY_MS, YEAR_MS } from '../../../base/units.ts';
import { SimulatedCluster } from '../../../operator/simulated/cluster.ts';
import { TUNING } from '../../../operator/simulated/run.ts';
import { scenarioOf } from '../../../operator/simulated/scenario.ts';

const settingsFor = (members: number, layout?: string) =>
  resolveSettings({
    target: { availability: '99.9%' },
    members: { min: members, max: members },
    storage: { size: '100Gi' },
    redundancy: { layout },
  });

function grown(layout: string | undefined) {
  const cluster = new SimulatedCluster(scenarioOf(settingsFor(3, layout), YEAR_MS), { tuning: TUNING });
  cluster.runUntil(DAY_MS);
  const first = cluster.last.map.groups.length;
  for (const members of [3, 200]) {
    cluster.settings = settingsFor(members, layout);
    cluster.world.hasNews = true;
    cluster.runUntil(cluster.world.nowMs + 10 * DAY_MS);
    cluster.world.holdData(members * 20 * 2 ** 30);
  }
  cluster.runUntil(cluster.world.nowMs + 10 * DAY_MS);
  const used = [...cluster.world.store.volumes.values()].map(({ usedBytes }) => usedBytes);
  return { cluster, first, used };
}

// Three copies have the fewest slots, and so are the hardest to spread.
test.each(['replica-3', undefined])('a cluster made for 3 members grows to 200 and fills them evenly: %s', (layout) => {
  const { cluster, first, used } = grown(layout);
  const { status, map } = cluster.last;
  expect([first, used.length]).toEqual([256, 200]);
  expect(map.groups.length).toBeGreaterThanOrEqual(1024);
  expect(status.groups.healthy).toBe(map.groups.length);
  expect(cluster.world.storedBytes).toBeCloseTo(200 * 20 * 2 ** 30, -1);
  expect(Math.max(...used) / Math.min(...used)).toBeLessThan(1.05);
});
