// The shipped members and control loop in one process, on real volumes and loopback sockets.
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { systemClock as clock } from '../../base/clock.ts';
import { resolveSettings, type ClusterSpecInput } from '../../api/cluster-spec.ts';
import type { ClusterStatus } from '../../api/cluster-status.ts';
import { silentLog as log } from '../../base/log.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { systemRandom as random } from '../../base/random.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { Driver, ReachableInstance, StoredMap } from '../../operator/driver.ts';
import { ControlLoop } from '../../operator/loop.ts';
import { FolderDisk } from '../../storage/volume/disk/folder-disk.ts';
import { Member } from '../../storage/member.ts';
import { AddressFile } from '../../storage/rpc/net/addresses.ts';
import { PeerNetwork } from '../../storage/rpc/net/peer-network.ts';
import { waitFor } from '../../test/support/wait.ts';
import { SocketCounts } from './sockets.ts';

const CLUSTER = 'bench';
const ZONES = ['a', 'b', 'c'];
const PATIENCE_MS = 300_000;

interface Running extends ReachableInstance {
  member: Member;
  stop(): Promise<void>;
}

export class BenchCluster {
  readonly sockets = new SocketCounts();
  readonly running = new Map<string, Running>();
  map?: ClusterMap;
  status?: ClusterStatus;
  private settings: ClusterSettings;
  private generation = 1;
  private root = '';
  private readonly key = random.bytes(32);
  private readonly stopping = new AbortController();
  private readonly loop: ControlLoop;
  private looping?: Promise<void>;

  constructor(spec: ClusterSpecInput, groups: number) {
    this.settings = resolveSettings(spec);
    this.loop = new ControlLoop({
      driver: this.driver(),
      clock,
      log,
      // On a busy machine a member that answers late must not count as down, or more would be repaired than was lost.
      intervals: { answerMs: 60_000 },
      tuning: { groups },
      onDecision: ({ map, status }) => Object.assign(this, { map, status }),
    });
  }

  get members(): Member[] {
    return [...this.running.values()].map(({ member }) => member);
  }

  async start(): Promise<void> {
    this.root = await mkdtemp(join(tmpdir(), 'eris-bench-'));
    this.looping = this.loop.run(this.stopping.signal);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.looping;
    for (const instance of this.running.values()) await instance.stop();
    await rm(this.root, { recursive: true, force: true });
  }

  apply(spec: ClusterSpecInput): void {
    this.settings = resolveSettings(spec);
    this.generation++;
    this.loop.wake();
  }

  async until(what: string, shows: (status: ClusterStatus, map: ClusterMap) => unknown): Promise<void> {
    const ask = (): unknown => this.status?.observedGeneration === this.generation && shows(this.status, this.map!);
    await waitFor(what, ask, PATIENCE_MS).catch((error: Error) => {
      throw new Error(`${error.message}\n${JSON.stringify(this.status, undefined, 1)}`);
    });
  }

  /** It comes back at once with an empty volume, as a pod does whose disk was replaced. */
  async loseVolume(name: string): Promise<void> {
    const lost = this.running.get(name)!;
    lost.contact = undefined;
    await lost.stop();
    await this.add(name, lost.zone);
  }

  private async add(name: string, zone = ZONES[this.running.size % ZONES.length]!): Promise<void> {
    const dir = await mkdtemp(join(this.root, `${name}-`));
    const onFailure = (error: Error): never => {
      throw error;
    };
    const disk = await FolderDisk.open({ dir, capacityBytes: this.settings.storage.sizeBytes, clock, log, onFailure });
    const addressFile = new AddressFile(join(dir, 'peers'));
    const security = (): { keys: Buffer[] } => ({ keys: [this.key] });
    const network = new PeerNetwork({ clusterId: CLUSTER, seeds: [], addressFile, security, clock, random, log });
    await once(network.server.listen(0, '127.0.0.1'), 'listening');
    const peerAddress = `127.0.0.1:${(network.server.address() as AddressInfo).port}`;
    await network.start(peerAddress);
    const member = await Member.open({ clock, random, disk, network, log }, { name, clusterId: CLUSTER });
    this.sockets.watch(network, member.id, zone);
    const stop = async (): Promise<void> => {
      await network.close();
      await member.stop();
      await disk.close();
      await rm(dir, { recursive: true });
    };
    this.running.set(name, { name, zone, node: name, contact: { peerAddress, admin: member }, member, stop });
    this.loop.wake();
  }

  private driver(): Driver {
    let stored: StoredMap | undefined;
    return {
      observe: async () => ({
        clusterName: CLUSTER,
        clusterId: CLUSTER,
        generation: this.generation,
        settings: this.settings,
        zones: ZONES,
        instances: [...this.running.values()].map(({ name, zone, node, contact }) => ({ name, zone, node, contact })),
      }),
      loadMap: async () => stored,
      swapMap: async (bytes, version) => (stored = { bytes, version: String(Number(version ?? 0) + 1) }).version,
      loadMemory: async () => undefined,
      saveMemory: async () => {},
      publish: async () => {},
      act: async (action) => {
        const instance = this.running.get(action.name);
        if (action.kind === 'add' && !instance) await this.add(action.name, action.zone);
        if (action.kind === 'remove' && this.running.delete(action.name)) await instance!.stop();
      },
    };
  }
}
