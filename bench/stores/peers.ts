import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { waitFor } from '../../test/support/wait.ts';
import type { Store } from './store.ts';

/** The scripts take the ports that follow it too. */
const PORT = 21_000;
/** In the only form that Garage takes. */
const KEYS = { accessKey: `GK${'0'.repeat(24)}`, secretKey: '1'.repeat(64) };
const TIMEOUT_MS = 600_000;
/** Each question starts Python, which takes processor time from the repair. */
const ASK_CEPH_EVERY_MS = 3000;

const portsOf = (servers: number): number[] => Array.from({ length: servers }, (_, index) => PORT + index);

type Peer = Store & { dir: string };

async function startScript(name: string, wrapper: string[] = []): Promise<Peer> {
  const dir = await mkdtemp(join(tmpdir(), 'eris-peer-'));
  const script = fileURLToPath(new URL(name, import.meta.url));
  const [program, ...args] = [...wrapper, script, dir, String(PORT)];
  const env = { ...process.env, ACCESS_KEY: KEYS.accessKey, SECRET_KEY: KEYS.secretKey };
  const child = spawn(program!, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const ended = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const kill = (): void => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, 'SIGKILL');
  };
  process.once('exit', kill);
  const stop = async (): Promise<void> => {
    process.off('exit', kill);
    kill();
    await ended;
    await rm(dir, { recursive: true, force: true, maxRetries: 5 });
  };
  await waitFor(`${name} to start`, () => /^ready$/m.test(output) || child.exitCode !== null, TIMEOUT_MS);
  if (child.exitCode === null) return { ...KEYS, port: PORT, pid: child.pid!, dir, stop };
  await stop();
  throw new Error(`${name} ended. Has bench/stores/install.sh been run?\n${output}`);
}

export function startSeaweedFs(): Promise<Peer> {
  return startScript('seaweedfs.sh');
}

export async function startGarage(): Promise<Peer> {
  return { ...(await startScript('garage.sh')), port: portsOf(7) };
}

/** MinIO refuses peers on a loopback address, so it gets a network namespace with another. */
export async function startMinio(): Promise<Peer> {
  const store = await startScript('minio.sh', ['unshare', '--net']);
  return { ...store, port: portsOf(6), wrapper: ['nsenter', '--net', `--target=${store.pid}`] };
}

export async function startCeph(): Promise<Peer & { serveMetrics(): Promise<string> }> {
  const store = await startScript('ceph.sh');
  const ceph = async (...args: string[]): Promise<string> =>
    (await promisify(execFile)('ceph', ['--conf', join(store.dir, 'ceph.conf'), ...args])).stdout;
  const isClean = async (): Promise<boolean> => {
    const summary = JSON.parse(await ceph('pg', 'stat', '--format', 'json')).pg_summary;
    return summary.num_pg_by_state.every(({ name }: { name: string }) => name.startsWith('active+clean'));
  };
  return {
    ...store,
    async serveMetrics() {
      const settings = { server_addr: '127.0.0.1', server_port: PORT + 2, scrape_interval: 1 };
      for (const [name, value] of Object.entries(settings))
        await ceph('config', 'set', 'mgr', `mgr/prometheus/${name}`, String(value));
      await ceph('config', 'set', 'mgr', 'mgr_stats_period', '1');
      await ceph('mgr', 'module', 'enable', 'prometheus');
      const url = `http://127.0.0.1:${settings.server_port}/metrics`;
      const read = (): Promise<string> => fetch(url).then((page) => page.text(), String);
      await waitFor("Ceph's metrics", async () => (await read()).includes('ceph_pg_degraded{'), TIMEOUT_MS);
      return url;
    },
    async loseVolumeAndRepair() {
      process.kill(Number(await readFile(join(store.dir, 'osd0.pid'), 'utf8')), 'SIGKILL');
      // Told at once, Ceph skips the ten minutes that it would wait.
      await ceph('osd', 'out', '0');
      await waitFor('Ceph to show the loss', async () => !(await isClean()), TIMEOUT_MS);
      await waitFor('Ceph to repair', () => sleep(ASK_CEPH_EVERY_MS).then(isClean), TIMEOUT_MS);
    },
  };
}
