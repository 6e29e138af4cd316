// npm run bench -- growth: rates, heap, restart and disk use at rs-4+2, as a cluster fills with 4 KiB objects.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { waitFor } from '../test/support/wait.ts';
import { KIB, load, makeBucket } from './load/load.ts';
import { report } from './run-eris.ts';
import { median, rounded, withSpread } from './statistics.ts';
import { startEris, type Eris } from './stores/eris.ts';

const OBJECTS = { prefix: '/bench/object', size: 4 * KIB, clients: 16 };
const ROUNDS = 3;
/** Reads are quick, so a round needs more of them to be long enough to time. */
const READS_PER_WRITE = 3;
const FILL_STEP = 50_000;
/** More writes share each sync, so the untimed filling goes faster. Seven busy members still admit this many. */
const FILL_CLIENTS = 256;
const READY_POLL_MS = 20;
const READY_TIMEOUT_MS = 60_000;

const options = new Command('npm run bench -- growth')
  .option('--few <count>', 'objects stored at the first measurement', Number, 100_000)
  .option('--many <count>', 'objects stored at the second', Number, 1_000_000)
  .option('--sample <count>', `PUTs in each of ${ROUNDS} timed rounds, which add to what is stored`, Number, 5000)
  .parse()
  .opts<{ few: number; many: number; sample: number }>();
assert(options.few + ROUNDS * options.sample <= options.many, `--many must be --few and ${ROUNDS} samples, or more.`);

const heapDir = await mkdtemp(join(tmpdir(), 'eris-heap-'));
let stored = 0;

async function put(eris: Eris, keys: number, clients = OBJECTS.clients): Promise<number> {
  const { perSecond } = await load(eris, { ...OBJECTS, clients, method: 'PUT', first: stored, keys });
  stored += keys;
  return perSecond;
}

/** Each round starts one key later, so that it does not read the keys that the last one did. */
async function get(eris: Eris, round: number): Promise<number> {
  const count = READS_PER_WRITE * options.sample;
  return (await load(eris, { ...OBJECTS, method: 'GET', first: round, keys: stored - ROUNDS, count })).perSecond;
}

async function inRounds(measure: (round: number) => Promise<number>): Promise<number[]> {
  const values = [];
  for (let round = 0; round < ROUNDS; round++) values.push(await measure(round));
  return values;
}

async function liveHeapBytes(pid: number): Promise<number> {
  const file = join(heapDir, String(pid));
  await rm(file, { force: true });
  process.kill(pid, 'SIGUSR2');
  return waitFor('the size of a heap', async () => Number(await readFile(file, 'utf8')));
}

/** From `kill -9` until the new process says that it is ready, which includes the pause before it is started. */
async function restartSeconds({ cluster }: Eris, index: number): Promise<number> {
  const killed = (await cluster.settled()).members[index]!;
  const startedAt = performance.now();
  process.kill(killed.pid!, 'SIGKILL');
  for (; performance.now() - startedAt < READY_TIMEOUT_MS; await sleep(READY_POLL_MS)) {
    const { pid, adminPort } = await cluster.member(killed.name);
    if (pid === killed.pid || !adminPort) continue;
    if ((await fetch(`http://127.0.0.1:${adminPort}/readyz`)).ok) return (performance.now() - startedAt) / 1000;
  }
  throw new Error(`${killed.name} did not become ready.`);
}

async function measureAt(eris: Eris, objects: number): Promise<Record<'PUT' | 'GET' | 'heap', number>> {
  while (stored < objects) {
    const perSecond = await put(eris, Math.min(FILL_STEP, objects - stored), FILL_CLIENTS);
    console.error(`  ${stored.toLocaleString('en')} stored, at ${rounded(perSecond)} a second`);
  }
  const at = `With ${objects.toLocaleString('en')} objects`;
  const show = (what: string, values: number[]): number => {
    console.log(`     ${at}, ${what}: ${withSpread(values)}`);
    return median(values);
  };
  const PUT = show('PUTs a second', await inRounds(() => put(eris, options.sample)));
  const GET = show('GETs a second', await inRounds((round) => get(eris, round)));

  const { members } = await eris.cluster.settled();
  const heaps = await Promise.all(members.map(async ({ pid }) => (await liveHeapBytes(pid!)) / 1e6));
  const heap = show("a member's heap after a full collection, MB", heaps);

  const usage = execFileSync('du', ['-scB1', ...members.map(({ dir }) => dir!)], { encoding: 'utf8' });
  const bytesEach = parseInt(usage.trimEnd().split('\n').at(-1)!) / stored;
  const times = bytesEach / OBJECTS.size;
  report(`${at}, bytes on disk for each`, `${rounded(bytesEach)}, ${rounded(times)} times`, 'under 3 times', times < 3);

  const restarts = await inRounds((round) => restartSeconds(eris, round));
  report(`${at}, seconds from a kill to ready`, withSpread(restarts), 'within 2', Math.max(...restarts) <= 2);
  await eris.cluster.settled();
  return { PUT, GET, heap };
}

process.env.ERIS_BENCH_HEAP_DIR = heapDir;
process.env.NODE_OPTIONS = `${process.env.NODE_OPTIONS ?? ''} --import=${new URL('growth/heap.mjs', import.meta.url)}`;
const eris = await startEris('rs-4+2');
try {
  await makeBucket(eris, 'bench');
  const few = await measureAt(eris, options.few);
  const many = await measureAt(eris, options.many);
  for (const method of ['PUT', 'GET'] as const) {
    const ratio = many[method] / few[method];
    report(`${method} rate, many ÷ few`, rounded(ratio), '0.8 or more', ratio >= 0.8);
  }
  report('Heap, many ÷ few', rounded(many.heap / few.heap), 'no larger', many.heap <= few.heap);
} finally {
  await eris.stop();
  await rm(heapDir, { recursive: true });
}
