import { resolveSettings } from '../../../api/cluster-spec.ts';
import type { ClusterSettings, RepairMode } from '../../../cluster/settings.ts';
import type { Scenario } from '../scenario.ts';
import type { Rng } from '../world/rng.ts';
import { withIndependentFailures } from '../../support/failure-model.ts';

const DEFAULTS = resolveSettings(withIndependentFailures({ target: { availability: '99.9%' } }));

export const WAITING_MODES = ['lazy', 'on-read', 'periodic'] as const;
const REPAIR_MODES = ['auto', 'eager', ...WAITING_MODES] as const;
const STRATEGIES = ['auto', 'global', 'chain', 'buddy', 'two-choices'] as const;

function drawPolicy(
  rng: Rng,
  scenario: Scenario,
  modes: readonly RepairMode[],
): Pick<ClusterSettings, 'repair' | 'placement'> {
  const [mode, strategy] = [rng.pick(modes), rng.pick(STRATEGIES)];
  return {
    repair: {
      mode,
      ...(mode === 'lazy' && { threshold: rng.from(2, 3) }),
      ...(mode === 'periodic' && { periodMs: rng.pick([200, 2000]) }),
      afterMs: rng.pick([50, 300]),
      afterIsSet: true,
      bytesPerSecond: scenario.repairBandwidth,
    },
    placement: { strategy, ...(strategy === 'chain' && rng.chance(0.5) && { neighbourhood: rng.from(3, 6) }) },
  };
}

/** A spec that a person might apply. Most pin a layout, and the rest leave the choice to the planner. */
export function drawSettings(rng: Rng, scenario: Scenario): ClusterSettings {
  const { members, layouts, disk } = scenario;
  const choice = rng.chance(0.85) ? { layout: rng.pick(layouts) } : {};
  return {
    ...DEFAULTS,
    target: { unavailability: rng.pick([1e-2, 1e-3, 1e-4]), survive: { members: rng.from(0, 1), zones: 0 } },
    members: { min: rng.from(3, members), max: members + 2 },
    storage: { sizeBytes: disk.capacityBytes },
    failureModel: { ...DEFAULTS.failureModel, learn: rng.chance(0.1) },
    redundancy: { ...DEFAULTS.redundancy, ...choice, lowerAfterMs: rng.pick([0, 100]) },
    ...drawPolicy(rng.fork(), scenario, REPAIR_MODES),
  };
}

export function drawFirstSettings(rng: Rng, scenario: Scenario): ClusterSettings {
  const settings = drawSettings(rng, scenario);
  if (!scenario.startsDamaged) return settings;
  return {
    ...settings,
    target: { ...settings.target, survive: { members: 0, zones: 0 } },
    members: { ...settings.members, min: scenario.members },
    redundancy: { ...settings.redundancy, layout: scenario.layouts[0] },
    ...drawPolicy(rng.fork(), scenario, WAITING_MODES),
  };
}
