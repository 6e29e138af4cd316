// Runs `eris up` as a user would. Build first.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client } from 'minio';
import { stringify } from 'yaml';
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { conditionOf, type LocalStatus } from '../../api/cluster-status.ts';
import { decodeMap } from '../../cluster/map-codec.ts';
import { waitFor } from './wait.ts';
import { withIndependentFailures } from './failure-model.ts';

export const ERIS = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export interface LocalClusterOptions {
  name?: string;
  /** Without a target, it asks for 99.9%. */
  spec?: Partial<ClusterSpecInput>;
  /** A power of two. Fewer than the usual 256 make every repair that much cheaper. */
  groups?: number;
  /** Further documents for the file, such as experiments. */
  documents?: object[];
  env?: Record<string, string | undefined>;
  /** The `eris` that is run, if not this tree's. */
  script?: string;
}

/** Runs a command to its end, and never rejects. */
export function eris(args: string[], env = {}): Promise<{ code: number; stdout: string; stderr: string }> {
  return new Promise((resolve) => {
    execFile(process.execPath, [ERIS, ...args], { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: Number(error?.code ?? 0), stdout, stderr }),
    );
  });
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

export function holds(status: LocalStatus, type: string): boolean {
  return conditionOf(status, type)?.status === 'True';
}

/** It has acted on the latest spec, is whole, and is changing nothing. */
export function isSettled(status: LocalStatus): boolean {
  const current = status.observedGeneration === status.generation;
  return current && holds(status, 'Ready') && holds(status, 'FullyRedundant') && !holds(status, 'Reconciling');
}

export class LocalCluster {
  readonly accessKey = 'test-access-key';
  readonly secretKey = 'test-secret-key';
  readonly name: string;
  readonly file: string;
  readonly dir: string;
  /** Of the present run. */
  port = 0;
  output = '';
  child!: ReturnType<typeof spawn>;
  private spec: object;

  constructor(
    readonly root: string,
    private readonly options: LocalClusterOptions,
  ) {
    this.name = options.name ?? 'test';
    this.file = join(root, 'cluster.yaml');
    this.dir = join(root, 'data');
    this.spec = { target: { availability: '99.9%' }, ...options.spec };
  }

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  /** With its hidden retry off, so that a failed request shows. Give a member's port to go round the balancer. */
  s3(port = this.port): Client {
    const { accessKey, secretKey } = this;
    const retryOptions = { disableRetry: true };
    return new Client({
      endPoint: '127.0.0.1',
      port,
      useSSL: false,
      region: 'us-east-1',
      accessKey,
      secretKey,
      retryOptions,
    });
  }

  /** Runs `eris up` on that port or a free one, and waits for the port only. */
  async launch(port = 0): Promise<void> {
    await this.write();
    const env = {
      ...process.env,
      ERIS_ACCESS_KEY: this.accessKey,
      ERIS_SECRET_KEY: this.secretKey,
      ERIS_CONTROL_TUNING: JSON.stringify({ groups: this.options.groups }),
      ...this.options.env,
    };
    this.output = '';
    this.child = spawn(
      process.execPath,
      [this.options.script ?? ERIS, 'up', this.file, '--dir', this.dir, '--port', String(port)],
      { env },
    );
    for (const stream of [this.child.stdout!, this.child.stderr!]) stream.on('data', (data) => (this.output += data));
    const found = await waitFor('a port', () => /127\.0\.0\.1:(\d+)/.exec(this.output) ?? this.child.exitCode !== null);
    if (found === true) throw new Error(`eris up ended: ${this.output}`);
    this.port = Number(found[1]);
  }

  async status(): Promise<LocalStatus> {
    return (await fetch(`http://127.0.0.1:${this.port + 1}/api/status`)).json();
  }

  async map() {
    return decodeMap(await readFile(join(this.dir, 'map')));
  }

  async until(what: string, shows: (status: LocalStatus) => unknown, timeoutMs = 100_000): Promise<LocalStatus> {
    let last;
    const ask = async () => (shows((last = await this.status())) ? last : undefined);
    return waitFor(what, ask, timeoutMs).catch((error) => {
      throw new Error(`${error.message}\n${this.output}\n${JSON.stringify(last, undefined, 1)}`);
    });
  }

  settled(timeoutMs?: number): Promise<LocalStatus> {
    return this.until('the cluster to settle', isSettled, timeoutMs);
  }

  /** Replaces those top-level fields of the spec, and waits until the operator has seen it. */
  async edit(changes: Partial<ClusterSpecInput>): Promise<LocalStatus> {
    const { generation } = await this.status();
    this.spec = { ...this.spec, ...changes };
    await this.write();
    return this.until('the edit to be seen', (status) => status.observedGeneration > generation);
  }

  async member(name: string) {
    return (await this.status()).members.find((member) => member.name === name)!;
  }

  /** `kill -9`. It is started again. */
  async kill(name: string): Promise<void> {
    process.kill(await waitFor(`${name} to run`, async () => (await this.member(name)).pid), 'SIGKILL');
  }

  /** Destroys the volumes in one moment. The members come back empty. */
  async loseVolumes(...names: string[]): Promise<void> {
    const members = await Promise.all(names.map((name) => this.member(name)));
    for (const { pid } of members) process.kill(pid!, 'SIGSTOP');
    for (const { dir } of members) await rm(dir!, { recursive: true, force: true, maxRetries: 5 });
    for (const { pid } of members) process.kill(pid!, 'SIGKILL');
  }

  /** Runs a command with this cluster's `--port`. */
  run(...args: string[]) {
    return eris([...args, '--port', String(this.port)]);
  }

  /** Runs a command with `--this-member`, in the environment that the member's pod would have. */
  async runInPodOf(name: string, ...args: string[]) {
    const { adminPort, dir } = await this.member(name);
    const { clusterId } = await this.status();
    const [ports, secretFile] = [{ s3: 0, peer: 0, admin: adminPort }, join(this.dir, 'secret')];
    const config = { name, clusterId, dir, capacityBytes: 1, ports, secretFile, keyDirs: [] };
    return eris([...args, '--this-member'], { ERIS_MEMBER_CONFIG: JSON.stringify(config) });
  }

  /** Ends `eris up` and keeps the folder, for `launch` to reopen. Gives the exit code. */
  async halt(signal: NodeJS.Signals = 'SIGINT'): Promise<number | null> {
    if (this.child.exitCode === null && this.child.signalCode === null) {
      this.child.kill(signal);
      await once(this.child, 'exit');
    }
    return this.child.exitCode;
  }

  async stop(): Promise<void> {
    await this.halt();
    await rm(this.root, { recursive: true, force: true, maxRetries: 5 });
  }

  /** Writes the file again, with the documents as they are now. */
  async write(): Promise<void> {
    const cluster = {
      apiVersion: 'eris.dev/v1alpha1',
      kind: 'ErisCluster',
      metadata: { name: this.name },
      spec: withIndependentFailures(this.spec),
    };
    await writeFile(
      `${this.file}.new`,
      [cluster, ...(this.options.documents ?? [])].map((each) => stringify(each)).join('---\n'),
    );
    await rename(`${this.file}.new`, this.file);
  }
}

/** A settled cluster in a folder of its own. Call `stop` when done. */
export async function startLocalCluster(options: LocalClusterOptions = {}): Promise<LocalCluster> {
  const cluster = new LocalCluster(await mkdtemp(join(tmpdir(), 'eris-')), options);
  try {
    await cluster.launch();
    await cluster.settled();
    return cluster;
  } catch (error) {
    await cluster.stop();
    throw error;
  }
}
