// npm run bench -- cost: the processor time of all of a cluster's processes for each request. It is far steadier than a
// rate on a busy machine. Another build is run at the same time, so that both meet the same noise.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { load, makeBucket } from './load/load.ts';
import { cpuSeconds, familyOf } from './processes.ts';
import { median, rounded, withSpread } from './statistics.ts';
import { startEris, type Eris } from './stores/eris.ts';
import { loadsAt, phaseOf, warmUpOf } from './stores/loads.ts';

/** By then, what the last requests left to do is done. */
const SETTLE_MS = 3000;
const IDLE_SECONDS = 6;

const options = new Command('npm run bench -- cost')
  .option('--layout <layout>', 'of every group', 'rs-4+2')
  .option('--beside <folder>', 'a built checkout to compare with')
  .option('--rounds <count>', 'how often each phase is run', Number, 3)
  .option('--scale <share>', 'shrinks every phase', Number, 0.4)
  .parse()
  .opts<{ layout: string; beside?: string; rounds: number; scale: number }>();

const loads = loadsAt(options.scale);
const clusters: Eris[] = [];
/** By row, the figures of each cluster. */
const rows = new Map<string, number[][]>();

async function measure(row: string, count: number, work: (cluster: Eris) => Promise<unknown>): Promise<void> {
  const families = clusters.map(({ pid }) => familyOf(pid));
  const before = families.map(cpuSeconds);
  await Promise.all(clusters.map(work));
  const each = families.map((family, index) => (1000 * (cpuSeconds(family) - before[index]!)) / count);
  rows.set(
    row,
    each.map((ms, index) => [...(rows.get(row)?.[index] ?? []), ms]),
  );
}

try {
  clusters.push(await startEris(options.layout));
  if (options.beside) clusters.push(await startEris(options.layout, {}, join(options.beside, 'dist/cli/main.js')));
  for (const cluster of clusters) await makeBucket(cluster, 'bench');
  for (const phase of warmUpOf(loads)) await Promise.all(clusters.map((cluster) => load(cluster, phase)));
  for (let round = 0; round < options.rounds; round++) {
    for (const each of loads) {
      for (const method of ['PUT', 'GET'] as const) {
        await measure(`${method} ${each.name}`, each.keys, (cluster) => load(cluster, phaseOf(method, each, round)));
      }
    }
  }
  await sleep(SETTLE_MS);
  await measure('An idle second', IDLE_SECONDS, () => sleep(1000 * IDLE_SECONDS));
} finally {
  await Promise.all(clusters.map((cluster) => cluster.stop()));
}

for (const [row, [ours, theirs]] of rows) {
  const beside = theirs ? ` against ${withSpread(theirs)}, ratio ${rounded(median(ours!) / median(theirs))}` : '';
  console.log(`${row} at ${options.layout}, ms: ${withSpread(ours!)}${beside}`);
}
