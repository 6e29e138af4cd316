import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { unless } from '../../base/files.ts';
import { MEMBER_CONFIG_VARIABLE, MEMBER_ENVIRONMENT, type MemberConfig } from '../../cluster/member-config.ts';
import type { Folder } from './folder.ts';
import type { LocalInstance } from './messages.ts';
import { Supervised } from './supervised.ts';

export const LOOPBACK = '127.0.0.1';
/** Long enough for every busy connection to be told to close. */
const DRAIN_MS = 1000;
const STOP_GRACE_MS = 30_000;

/** The parts of a member's configuration that come from the spec. A change restarts it. */
type SpecConfig = Pick<MemberConfig, 'capacityBytes' | 'domains' | 'customerKeys'>;

export interface MemberContext {
  script: string;
  folder: Folder;
  keyDirs: string[];
  specConfig(): SpecConfig;
  seeds(): string[];
  changed(): void;
  failed(message: string): void;
}

/** One member of a local cluster: a process and its folder. */
export class MemberProcess {
  /** Set while it listens. */
  ports: MemberConfig['ports'] | undefined;
  readonly dir: string;
  private readonly process: Supervised;
  private startedWith = '';
  /** Why its last run ended before it listened. */
  private startFailure: string | undefined;
  private lastExit: LocalInstance['lastExit'];
  private volumeDestroyed = false;
  private phase: 'running' | 'restarting' | 'removing' | 'closed' = 'running';

  constructor(
    private readonly context: MemberContext,
    readonly name: string,
    readonly zone: string,
  ) {
    this.dir = context.folder.volumeOf(name);
    this.process = new Supervised({
      script: context.script,
      command: 'member',
      logFile: context.folder.logOf(name),
      environment: () => ({
        ...MEMBER_ENVIRONMENT,
        NODE_OPTIONS: `${MEMBER_ENVIRONMENT.NODE_OPTIONS} ${process.env.NODE_OPTIONS ?? ''}`,
        [MEMBER_CONFIG_VARIABLE]: JSON.stringify(this.configure()),
      }),
      started: (child) =>
        child.on('message', (message: { listening?: MemberConfig['ports'] }) => this.listening(message.listening)),
      ended: (reason) => this.ended(reason),
    });
    this.process.start();
  }

  get pid(): number | undefined {
    return this.process.pid;
  }

  /** Whether it may be given new connections, so far as this process knows. */
  get inService(): boolean {
    return this.ports !== undefined && this.phase === 'running';
  }

  describe(): LocalInstance {
    const { name, zone, ports, volumeDestroyed, phase } = this;
    return {
      name,
      zone,
      node: name,
      ports,
      pending: this.startFailure,
      starting: !ports && !this.startFailure,
      lastExit: this.lastExit,
      volumeDestroyed,
      needsRestart: phase === 'running' && this.startedWith !== JSON.stringify(this.context.specConfig()),
      stoppedOnPurpose: phase === 'restarting',
      removing: phase === 'removing',
    };
  }

  serve(connection: Socket): void {
    this.process.handOver(connection);
  }

  kill(): Promise<void> {
    return this.process.kill();
  }

  /** It comes back with an empty volume, as a pod whose claim was deleted does. */
  async loseVolume(): Promise<void> {
    await this.process.stop(0);
    const trash = await this.discardVolume();
    this.volumeDestroyed = true;
    this.context.changed();
    if (this.phase === 'running') this.process.start();
    await rm(trash, { recursive: true, force: true });
  }

  async restart(): Promise<void> {
    if (!this.describe().needsRestart) return;
    this.enter('restarting');
    await this.process.stop(STOP_GRACE_MS);
    if (this.phase !== 'restarting') return;
    this.process.start();
    this.enter('running');
  }

  async remove(): Promise<void> {
    this.enter('removing');
    await this.process.stop(STOP_GRACE_MS);
    await rm(await this.discardVolume(), { recursive: true, force: true });
  }

  close(graceMs: number): Promise<void> {
    this.phase = 'closed';
    return this.process.stop(graceMs);
  }

  private enter(phase: MemberProcess['phase']): void {
    this.phase = phase;
    this.context.changed();
  }

  /** Moves it away in one step, so that a crash never leaves half a volume. */
  private async discardVolume(): Promise<string> {
    const trash = join(this.context.folder.dir, 'trash', randomUUID());
    await mkdir(trash, { recursive: true });
    await rename(this.dir, join(trash, this.name)).catch(unless('ENOENT'));
    return trash;
  }

  private configure(): MemberConfig {
    const { folder, keyDirs } = this.context;
    const specConfig = this.context.specConfig();
    this.startedWith = JSON.stringify(specConfig);
    return {
      ...specConfig,
      name: this.name,
      clusterId: folder.record.clusterId,
      dir: this.dir,
      listenHost: LOOPBACK,
      advertiseHost: LOOPBACK,
      ports: { s3: 0, peer: 0, admin: 0, metrics: 0 },
      seeds: this.context.seeds(),
      secretFile: folder.secretFile,
      keyDirs,
      drainMs: DRAIN_MS,
    };
  }

  private listening(ports: MemberConfig['ports'] | undefined): void {
    if (!ports) return;
    this.ports = ports;
    this.startFailure = undefined;
    this.volumeDestroyed = false;
    this.context.changed();
  }

  private ended(reason: string | undefined): void {
    if (reason && reason !== this.startFailure) {
      this.lastExit = { id: randomUUID(), why: reason };
      this.context.failed(`${this.name} stopped: ${reason}`);
    }
    this.startFailure = this.ports ? undefined : reason;
    this.ports = undefined;
    this.context.changed();
  }
}
