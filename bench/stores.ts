// npm run bench: ERIS and each peer in turn, under the same load.
import { execFileSync } from 'node:child_process';
import { Command } from 'commander';
import { messageOf } from '../base/errors.ts';
import { waitFor } from '../test/support/wait.ts';
import { load, makeBucket, MIB, type Phase } from './load/load.ts';
import { cpuSeconds, familyOf, machineSeconds, memoryBytes } from './processes.ts';
import { report } from './run-eris.ts';
import { median, rounded, withSpread } from './statistics.ts';
import { startEris, type Eris } from './stores/eris.ts';
import { loadsAt, phaseOf, warmUpOf, type Load } from './stores/loads.ts';
import { startCeph, startGarage, startMinio, startSeaweedFs } from './stores/peers.ts';
import { latencyDuringRepair } from './stores/repair-latency.ts';
import type { Store } from './stores/store.ts';

const NO_CAP = '100Gi';
const STORES: Record<string, () => Promise<Store | Eris>> = {
  'rs-4+2': () => startEris('rs-4+2', { bandwidth: NO_CAP }),
  ceph: startCeph,
  minio: startMinio,
  'replica-3': async () => ({ ...(await startEris('replica-3')), loseVolumeAndRepair: undefined }),
  seaweedfs: startSeaweedFs,
  garage: startGarage,
};

const options = new Command('npm run bench --')
  .option('--stores <names...>', `any of ${Object.keys(STORES).join(', ')}`, Object.keys(STORES))
  .option('--rounds <count>', 'how often each phase is run', Number, 3)
  .option('--scale <share>', 'shrinks every phase', Number, 1)
  .parse()
  .opts<{ stores: string[]; rounds: number; scale: number }>();

const LOADS = loadsAt(options.scale);
const SMALL = LOADS[0]!;
const STEADY_SECONDS = 20 * options.scale;

const rowOf = (method: string, { name, size }: Load): string =>
  `${method} ${name}, ${size < MIB ? 'a second' : 'MiB/s'}`;
const RATES = LOADS.flatMap((each) => [rowOf('PUT', each), rowOf('GET', each)]);
const MEMORY = 'Resident memory, MB';
const REPAIR = 'Repair, s';
const CONDITIONAL = rowOf('Conditional PUT', SMALL);
const USUAL_P99 = 'p99 of GETs at half of their peak, ms';
const REPAIR_P99 = 'The same during a repair, ms';

/** ERIS ÷ peer: the least for each of `RATES`, and the most for memory and time. */
const AHEAD = { rates: RATES.map(() => 1), costs: { [MEMORY]: 1 } };
const GOALS = [
  { eris: 'rs-4+2', peer: 'ceph', rates: [5, 4, 1.3, 1.5, 1.3, 1.5], costs: { [MEMORY]: 1 / 6, [REPAIR]: 1 / 3 } },
  { eris: 'rs-4+2', peer: 'minio', ...AHEAD },
  { eris: 'replica-3', peer: 'seaweedfs', rates: [1.2, 1.2, 1.3, 1, 1.3, 1], costs: { [MEMORY]: 1 / 2 } },
  { eris: 'replica-3', peer: 'garage', ...AHEAD },
];

type Goal = { least: number } | { most: number };
type Figures = Map<string, number[]>;

/** Gives the rate, and prints where the processors' time went. */
async function timePhase(store: Store, row: string, phase: Phase): Promise<number> {
  const family = familyOf(store.pid);
  const [before, storeBefore] = [machineSeconds(), cpuSeconds(family)];
  const { perSecond, p99Ms } = await load(store, phase);
  const [after, storeSeconds] = [machineSeconds(), cpuSeconds(family) - storeBefore];
  const spent = (['user', 'kernel', 'idle'] as const).map((kind) => [kind, after[kind] - before[kind]] as const);
  const total = spent.reduce((sum, [, seconds]) => sum + seconds, 0);
  const shares = spent.map(([kind, seconds]) => `${Math.round((100 * seconds) / total)}% ${kind}`).join(', ');
  const rate = phase.size < MIB ? perSecond : (perSecond * phase.size) / MIB;
  const eachMs = (1000 * storeSeconds) / phase.keys;
  console.error(`  ${row}: ${rounded(rate)}; p99 ${rounded(p99Ms)} ms; ${rounded(eachMs)} ms of CPU each; ${shares}`);
  return rate;
}

async function measure(store: Store | Eris): Promise<Figures> {
  const figures: Figures = new Map();
  const add = (row: string, value: number): unknown => figures.set(row, [...(figures.get(row) ?? []), value]);
  const time = async (row: string, phase: Phase): Promise<unknown> => add(row, await timePhase(store, row, phase));
  const note = (row: string, value: number): void => {
    console.error(`  ${row}: ${rounded(value)}`);
    add(row, value);
  };
  await makeBucket(store, 'bench');
  // Garage's nodes each learn of a bucket in their own time.
  for (const port of [store.port].flat())
    await waitFor('the bucket', () => load({ ...store, port }, { ...phaseOf('PUT', SMALL, 'first'), keys: 1 }));
  for (const phase of warmUpOf(LOADS)) await load(store, phase);
  for (let round = 0; round < options.rounds; round++) {
    for (const each of LOADS) {
      for (const method of ['PUT', 'GET'] as const) await time(rowOf(method, each), phaseOf(method, each, round));
    }
  }
  note(
    MEMORY,
    familyOf(store.pid).reduce((sum, pid) => sum + memoryBytes(pid, 'VmRSS') / 1e6, 0),
  );
  if (!store.loseVolumeAndRepair) return figures;

  const startedAt = performance.now();
  await store.loseVolumeAndRepair();
  note(REPAIR, (performance.now() - startedAt) / 1000);
  for (const each of LOADS) await load(store, phaseOf('GET', each, 0));
  if (!('cluster' in store)) return figures;

  for (let round = 0; round < options.rounds; round++) {
    await time(CONDITIONAL, { ...phaseOf('PUT', SMALL, `created-${round}`), create: true });
  }
  const reads = { ...phaseOf('GET', SMALL, 0), rate: median(figures.get(rowOf('GET', SMALL))!) / 2 };
  const { usual, repairing } = await latencyDuringRepair(store, reads, STEADY_SECONDS);
  note(USUAL_P99, usual.p99Ms);
  note(REPAIR_P99, repairing.p99Ms);
  return figures;
}

/** Prints nothing unless both were measured. */
function compare(what: string, ours: number[] | undefined, theirs: number[] | undefined, goal: Goal): void {
  if (!ours || !theirs) return;
  const ratio = median(ours) / median(theirs);
  const measured = `${withSpread(ours)} against ${withSpread(theirs)}, ratio ${rounded(ratio)}`;
  if ('least' in goal) report(what, measured, `${goal.least} or more`, ratio >= goal.least);
  else report(what, measured, `under ${rounded(goal.most)}`, ratio < goal.most);
}

for (const name of options.stores) if (!STORES[name]) throw new Error(`There is no store named ${name}.`);
// Exiting, unlike dying of the signal, ends the peer that is running.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const results = new Map<string, Figures>();
for (const name of options.stores) {
  console.error(name);
  try {
    const store = await STORES[name]!();
    results.set(name, await measure(store).finally(() => store.stop()));
  } catch (error) {
    // The other stores' figures are still worth having.
    report(name, messageOf(error), 'no failure', false);
  }
  execFileSync('sync');
}

for (const { eris, peer, rates, costs } of GOALS) {
  const row = (name: string, goal: Goal): void =>
    compare(`${eris} and ${peer}, ${name}`, results.get(eris)?.get(name), results.get(peer)?.get(name), goal);
  RATES.forEach((name, index) => row(name, { least: rates[index]! }));
  for (const [name, most] of Object.entries(costs)) row(name, { most });
}
const coded = results.get('rs-4+2');
const [plain, conditional] = [rowOf('PUT', SMALL), CONDITIONAL].map((row) => coded?.get(row));
compare('rs-4+2, conditional and plain PUTs a second', conditional, plain, { least: 0.5 });
compare('rs-4+2, p99 in ms during a repair and before it', coded?.get(REPAIR_P99), coded?.get(USUAL_P99), { most: 3 });
