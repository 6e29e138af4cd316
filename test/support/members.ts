// Real member processes under a fixed map, with the least of an operator: it briefs them and grants bucket requests.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sleep, systemClock } from '../../base/clock.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import { decodeMap, encodeMap } from '../../cluster/map-codec.ts';
import { DEFAULT_BLOCK_SIZE, withSettings, type ClusterMap } from '../../cluster/map.ts';
import { createMemberClient, type MemberClient } from '../../cluster/admin-client.ts';
import { accessOf, readCredentials } from '../../cluster/secrets/credentials.ts';
import { MEMBER_CONFIG_VARIABLE, type MemberConfig } from '../../cluster/member-config.ts';
import type { BucketRequest } from '../../cluster/member.ts';
import { TUNING_VARIABLE } from '../../storage/process/config.ts';
import type { Tuning } from '../../storage/tuning.ts';
import { waitFor } from './wait.ts';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export const ACCESS_KEY = 'testaccesskey';
export const SECRET_KEY = 'testsecretkey0123456789';
const CLUSTER_SECRET = 'the secret of a test cluster';

/** One `eris member` process, which may be started again on the same volume. */
export class MemberProcess {
  id = '';
  /** All that it has printed. */
  output = '';
  child: ReturnType<typeof spawn>;
  ports: MemberConfig['ports'];
  admin: MemberClient;
  exited: Promise<number | null> = Promise.resolve(null);

  constructor(
    readonly config: Partial<MemberConfig>,
    private readonly tuning: Partial<Tuning> = {},
    /** A command that runs the rest of its arguments. */
    public wrapper: string[] = [],
  ) {}

  get dir() {
    return this.config.dir;
  }

  get url() {
    return `${this.config.tlsDir ? 'https' : 'http'}://127.0.0.1:${this.ports.s3}`;
  }

  /** Rejects with the member's output if it exits instead. */
  async start() {
    const { clusterId } = this.config;
    const [command, ...args] = [...this.wrapper, process.execPath, MAIN, 'member'];
    const env = {
      ...process.env,
      [MEMBER_CONFIG_VARIABLE]: JSON.stringify(this.config),
      [TUNING_VARIABLE]: JSON.stringify(this.tuning),
    };
    this.child = spawn(command, args, { env, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] });
    for (const stream of [this.child.stdout, this.child.stderr]) stream.on('data', (text) => (this.output += text));
    this.exited = once(this.child, 'close').then(([code]) => code);
    const [message] = await Promise.race([once(this.child, 'message'), this.exited.then(() => [])]);
    if (!message) throw new Error(`The member exited with ${await this.exited}: ${this.output}`);
    this.ports = message.listening;
    const access = accessOf(await readCredentials(this.config));
    const address = `127.0.0.1:${this.ports.admin}`;
    this.admin = createMemberClient({ address, clusterId, ...access, timeoutMs: 60_000 });
    this.id = (await this.admin.report()).id;
  }

  async kill(signal: NodeJS.Signals = 'SIGKILL') {
    this.child?.kill(signal);
    const code = await this.exited;
    this.admin?.close();
    return code;
  }
}

export interface MembersOptions {
  /** By default `replica-3`. */
  layout?: string;
  /** By default one for each slot. */
  count?: number;
  groups?: number;
  blockSize?: number;
  buckets?: string[];
  publicAccess?: 'allowed';
  tuning?: Partial<Tuning>;
  config?: Partial<MemberConfig>;
  /** Called on each member before it first starts. */
  prepare?(member: MemberProcess, index: number): void;
}

function withRequest(map: ClusterMap, request: BucketRequest): Partial<ClusterMap> | undefined {
  if (request.kind === 'create') {
    if (map.buckets.some(({ name }) => name === request.name)) return undefined;
    const bucket = { id: map.nextBucketId, name: request.name, createdAt: Date.now(), publicAccess: map.publicAccess };
    return { buckets: [...map.buckets, bucket], nextBucketId: bucket.id + 1 };
  }
  if (request.kind === 'configure') {
    const index = map.buckets.findIndex(({ id, settings }) => id === request.id && settings?.id === request.from);
    return index < 0
      ? undefined
      : { buckets: map.buckets.with(index, withSettings(map.buckets[index], request.to, map.epoch + 1)) };
  }
  const awaited = request.kind === 'close' ? undefined : request.closedAt;
  const bucket = map.buckets.find(({ id, closedAt }) => id === request.id && closedAt === awaited);
  if (!bucket) return undefined;
  const others = map.buckets.filter((other) => other !== bucket);
  const closedAt = request.kind === 'close' ? map.epoch + 1 : undefined;
  return { buckets: request.kind === 'remove' ? others : [...others, { ...bucket, closedAt }] };
}

export class Members {
  readonly dir = mkdtempSync(join(tmpdir(), 'eris-members-'));
  /** Holds a folder for each access key. The first is `default`. */
  readonly keyDir = join(this.dir, 'keys');
  readonly accessKey = ACCESS_KEY;
  readonly secretKey = SECRET_KEY;
  readonly members: MemberProcess[];
  map: ClusterMap;
  private operator = new AbortController();

  constructor(private readonly options: MembersOptions) {
    mkdirSync(join(this.keyDir, 'default'), { recursive: true });
    writeFileSync(join(this.keyDir, 'default/AWS_ACCESS_KEY_ID'), ACCESS_KEY);
    writeFileSync(join(this.keyDir, 'default/AWS_SECRET_ACCESS_KEY'), SECRET_KEY);
    writeFileSync(join(this.dir, 'secret'), CLUSTER_SECRET);
    const shared = {
      clusterId: randomUUID(),
      capacityBytes: 2 ** 34,
      ports: { s3: 0, peer: 0, admin: 0 },
      secretFile: join(this.dir, 'secret'),
      keyDirs: [this.keyDir],
      ...options.config,
    };
    this.members = Array.from({ length: options.count ?? this.layout.slots.length }, (_, index) => {
      const name = `test-${index + 1}`;
      return new MemberProcess({ ...shared, name, dir: join(this.dir, name) }, options.tuning);
    });
    this.members.forEach((member, index) => options.prepare?.(member, index));
  }

  /** The S3 endpoint of the first member. */
  get url() {
    return this.members[0].url;
  }

  private get layout() {
    return parseLayout(this.options.layout ?? 'replica-3');
  }

  async start() {
    await Promise.all(this.members.map((member) => member.start()));
    const stored = await this.members[0].admin.storedMap();
    this.map = stored ? decodeMap(stored) : this.firstMap();
    for (const member of this.members) void this.brief(member);
    await this.untilReady();
  }

  async untilReady(members = this.members) {
    for (const member of members) {
      await waitFor(`${member.config.name} to be ready`, async () => (await member.admin.report()).ready);
    }
  }

  /** Until every slot is caught up and lacks nothing. */
  async untilWhole() {
    await waitFor('every slot to be whole', async () => {
      const reports = await Promise.all(this.members.map((member) => member.admin.report()));
      return reports.flatMap(({ slots }) => slots).every((slot) => slot.caughtUp && slot.missing + slot.lost === 0);
    });
  }

  /** From now on nobody briefs the members or grants their bucket requests. */
  stopOperator() {
    this.operator.abort();
  }

  async stop() {
    this.stopOperator();
    await Promise.all(this.members.map((member) => member.kill()));
    rmSync(this.dir, { recursive: true, force: true });
  }

  private firstMap(): ClusterMap {
    const { groups = 8, blockSize = DEFAULT_BLOCK_SIZE, buckets = [] } = this.options;
    const { members, layout } = this;
    const holders = (group) => layout.slots.map((_, slot) => members[(group + slot) % members.length].id);
    return {
      clusterId: members[0].config.clusterId,
      epoch: 1,
      blockSize,
      members: members.map(({ id, config }, index) => ({ id, name: config.name, zone: 'abc'[index % 3] })),
      buckets: buckets.map((name, index) => ({ id: index + 1, name, createdAt: Date.now() })),
      nextBucketId: buckets.length + 1,
      bucketsChangedAt: 1,
      publicAccess: this.options.publicAccess,
      upgraded: true,
      groups: Array.from({ length: groups }, (_, group) => ({
        current: { generation: 1, layout: layout.name, members: holders(group) },
      })),
    };
  }

  private briefing(epoch, waitMs) {
    return {
      map: epoch < this.map.epoch ? encodeMap(this.map) : undefined,
      addresses: Object.fromEntries(this.members.map(({ id, ports }) => [id, `127.0.0.1:${ports.peer}`])),
      repairBandwidth: 2 ** 30,
      allowExperiments: true,
      waitMs,
    };
  }

  private async brief(member: MemberProcess) {
    const { signal } = this.operator;
    for (let epoch = 0; !signal.aborted;) {
      const report = await member.admin.sync(this.briefing(epoch, 1000)).catch(() => sleep(systemClock, 100, signal));
      epoch = report ? report.epoch : 0;
      if (!report || signal.aborted || epoch < this.map.bucketsChangedAt) continue;
      for (const request of report.bucketRequests) this.grant(request);
    }
  }

  private grant(request: BucketRequest) {
    const change = withRequest(this.map, request);
    if (!change) return;
    const epoch = this.map.epoch + 1;
    this.map = { ...this.map, ...change, epoch, bucketsChangedAt: epoch };
    for (const member of this.members) member.admin.sync(this.briefing(0, 0)).catch(() => {});
  }
}

/** Resolves once every member is ready. It runs dist/, so build first. Call `stop` when done. */
export async function startMembers(options: MembersOptions = {}) {
  const members = new Members(options);
  try {
    await members.start();
  } catch (error) {
    await members.stop();
    throw error;
  }
  return members;
}
