import { Cluster } from './cluster.ts';
import { MirrorRun } from './mirror/mirror-run.ts';
import { MUTATION_SCRIPTS } from './mutations/schedules.ts';
import { drawScenario } from './scenario.ts';
import { BUCKET_SETTINGS_SCRIPTS } from './scripts/bucket-settings.ts';
import { CONTENTION_SCRIPTS } from './scripts/contention.ts';
import { Harness } from './scripts/harness.ts';
import { KEPT_SLOT_SCRIPTS } from './scripts/kept-slots.ts';
import { REGRESSION_SCRIPTS } from './scripts/regressions.ts';
import { RULE_SCRIPTS } from './scripts/rules.ts';
import { SERVICE_SCRIPTS } from './scripts/service.ts';
import { SPLIT_SCRIPTS } from './scripts/splits.ts';
import { VERSION_SCRIPTS } from './scripts/versions.ts';
import { SeededRun } from './seeded-run.ts';
import { VersionedRun } from './versioned-run.ts';
import { Violation, World, type Counts } from './world/world.ts';
import { CONDITION_SCRIPTS } from './scripts/conditions.ts';

export interface Result {
  /** Equal for two runs only if every event came at the same time in both. */
  fingerprint: number;
  counts: Counts;
  failure?: { check: string; message: string };
}

async function runWorld(world: World, story: () => Promise<void>): Promise<Result> {
  let failure: Result['failure'];
  try {
    await world.run(story);
  } catch (error) {
    const message = error instanceof Violation ? error.message : String((error as Error).stack ?? error);
    failure = { check: error instanceof Violation ? error.check : 'exception', message };
  }
  const { fingerprint, eventsRun, now } = world.timeline;
  return { fingerprint, counts: { ...world.counts, events: eventsRun, simulatedMs: Math.round(now) }, failure };
}

export const MIRROR_PREFIX = 'mirror-';
export const VERSIONS_PREFIX = 'versions-';
export const SCRIPTS = {
  ...RULE_SCRIPTS,
  ...CONDITION_SCRIPTS,
  ...CONTENTION_SCRIPTS,
  ...KEPT_SLOT_SCRIPTS,
  ...SPLIT_SCRIPTS,
  ...SERVICE_SCRIPTS,
  ...REGRESSION_SCRIPTS,
  ...MUTATION_SCRIPTS,
  ...BUCKET_SETTINGS_SCRIPTS,
  ...VERSION_SCRIPTS,
};

function runScript(name: string, print?: (line: string) => void): Promise<Result> {
  const world = new World(0, print);
  return runWorld(world, async () => {
    const harness = new Harness(world);
    await SCRIPTS[name]!(harness);
    harness.cluster.history.check();
  });
}

function runSeed(seed: number, print?: (line: string) => void): Promise<Result> {
  const world = new World(seed, print);
  const scenario = drawScenario(world.rng.fork());
  print?.(JSON.stringify(scenario));
  world.count(`operator.${scenario.operator}`);
  return runWorld(world, () => new SeededRun(new Cluster(world, scenario)).run());
}

/** Runs the schedule of that name, the seed of that number, or that seed with a mirror or with versions. */
export function run(name: string, print?: (line: string) => void): Promise<Result> {
  if (name.startsWith(MIRROR_PREFIX)) {
    const world = new World(Number(name.slice(MIRROR_PREFIX.length)), print);
    return runWorld(world, () => new MirrorRun(world).run());
  }
  if (name.startsWith(VERSIONS_PREFIX)) {
    const world = new World(Number(name.slice(VERSIONS_PREFIX.length)), print);
    return runWorld(world, () => new VersionedRun(world).run());
  }
  return Object.hasOwn(SCRIPTS, name) ? runScript(name, print) : runSeed(Number(name), print);
}
