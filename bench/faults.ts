// npm run bench -- faults: the same faults on ERIS and each peer, measured from outside by the same experiment.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, readlinkSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { Command, Option } from 'commander';
import type { ExperimentSpecInput } from '../api/experiment.ts';
import { messageOf } from '../base/errors.ts';
import { ERIS, isRunning } from '../test/support/local-cluster.ts';
import { MEMBER, type Target, TARGETS } from './faults/targets.ts';

const FAULTS = {
  kill: { type: 'kill' },
  freeze: { type: 'outage', for: '15s' },
  'lose-volume': { type: 'lose-volume' },
  'lose-two': { type: 'lose-volume', members: 2 },
} as const;
type Fault = keyof typeof FAULTS;

const someOf = (flags: string, names: string[]): Option => new Option(flags).choices(names).default(names);
const options = new Command('npm run bench -- faults')
  .addOption(someOf('--stores <names...>', Object.keys(TARGETS)))
  .addOption(someOf('--faults <names...>', Object.keys(FAULTS)))
  .option('--objects <count>', 'of 256 KiB each', Number, 400)
  .option('--rate <count>', 'requests a second, and half as many more that race', Number, 20)
  .option('--duration <time>', 'how long each load lasts, at least', '30s')
  .option('--time-limit <time>', 'when a run ends though the store is not whole', '90s')
  .option('--out <folder>', 'where the results go, beside those of earlier runs', join(tmpdir(), 'eris-faults'))
  .parse()
  .opts<{
    stores: string[];
    faults: Fault[];
    objects: number;
    rate: number;
    duration: string;
    timeLimit: string;
    out: string;
  }>();

function specOf({ ports, victims, afterKill, afterLoss, repair }: Target, fault: Fault): ExperimentSpecInput {
  const { objects, rate, duration, timeLimit } = options;
  const [endpoint, ...endpoints] = ports.map((port) => `http://127.0.0.1:${port}`);
  const commands = [
    { type: 'kill' as const, start: `${MEMBER} kill`, lift: afterKill },
    { type: 'outage' as const, start: `${MEMBER} freeze`, lift: `${MEMBER} thaw` },
    { type: 'lose-volume' as const, start: `${MEMBER} wipe`, lift: afterLoss },
  ];
  return {
    store: { endpoint: endpoint!, endpoints, members: victims.map(({ name }) => name), commands, repair },
    load: { objects, size: '256Ki', rate },
    // Garage has no conditional writes, and every store gets the same requests.
    consistency: { rate: Math.ceil(rate / 2), conditionalWrites: false },
    faults: [{ at: '5s', ...FAULTS[fault] }],
    duration,
    timeLimit,
    acceptDataLoss: true,
  };
}

function describeVictims({ victims }: Target, state: string): void {
  for (const { name, pid, folders } of victims) {
    const files = {
      pid: String(pid),
      folders: folders.join('\n'),
      cwd: readlinkSync(`/proc/${pid}/cwd`),
      cmdline: readFileSync(`/proc/${pid}/cmdline`),
      environ: readFileSync(`/proc/${pid}/environ`),
    };
    mkdirSync(join(state, name));
    for (const [file, content] of Object.entries(files)) writeFileSync(join(state, name, file), content);
  }
}

/** Each fault gets a new store, so that none inherits the damage of another. Gives the status, as JSON. */
async function measure(name: string, fault: Fault): Promise<string> {
  const target = await TARGETS[name]!();
  const { accessKey, secretKey, wrapper = [] } = target.store;
  const state = mkdtempSync(join(tmpdir(), 'eris-fault-state-'));
  const endRestarted = (): void => {
    const files = target.victims.map((victim) => join(state, victim.name, 'restarted')).filter(existsSync);
    for (const pid of files.map((file) => Number(readFileSync(file))).filter(isRunning)) process.kill(pid, 'SIGKILL');
    rmSync(state, { recursive: true });
  };
  process.once('exit', endRestarted);
  try {
    describeVictims(target, state);
    const file = join(state, 'experiment.json');
    const spec = specOf(target, fault);
    writeFileSync(
      file,
      JSON.stringify({ apiVersion: 'eris.dev/v1alpha1', kind: 'ErisExperiment', metadata: { name: fault }, spec }),
    );
    const env = {
      ...process.env,
      AWS_ACCESS_KEY_ID: accessKey,
      AWS_SECRET_ACCESS_KEY: secretKey,
      FAULT_STATE: state,
      FAULT_SCRIPT: fileURLToPath(new URL('faults/member.sh', import.meta.url)),
    };
    const [program, ...args] = [...wrapper, process.execPath, ERIS, 'experiment', file, '--json'];
    const child = spawn(program!, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    const [status] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    if (!status) throw new Error('the experiment was refused');
    return status;
  } finally {
    process.off('exit', endRestarted);
    endRestarted();
    await target.store.stop();
  }
}

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
const fileOf = (fault: string, name: string): string => join(options.out, fault, `${name}.json`);
for (const fault of options.faults) {
  mkdirSync(join(options.out, fault), { recursive: true });
  for (const name of options.stores) {
    console.error(`\n${fault} on ${name}`);
    rmSync(fileOf(fault, name), { force: true });
    try {
      writeFileSync(fileOf(fault, name), await measure(name, fault));
    } catch (error) {
      console.error(`${fault} on ${name} did not run: ${messageOf(error)}`);
      process.exitCode = 1;
    }
  }
}
const results = Object.keys(FAULTS)
  .flatMap((fault) => Object.keys(TARGETS).map((name) => fileOf(fault, name)))
  .filter(existsSync);
const page = join(options.out, 'faults.html');
// A store that fails its experiment is a result, so the report's exit code is not this command's.
spawnSync(process.execPath, [ERIS, 'report', ...results, '--html', page], { stdio: 'inherit' });
console.log(`\nThe page is ${page}.`);
