import type { MemberId } from '../cluster/map.ts';
import type {
  BucketUsage,
  SyncRequest,
  Inventory,
  InventoryRequest,
  LostKey,
  MemberAdmin,
  MemberReport,
} from '../cluster/member.ts';
import { Signal } from '../base/async.ts';
import { UsageCounter } from './maintenance/bucket-usage.ts';
import { takeInventory } from './maintenance/inventory.ts';
import { acceptLostKeys, lostKeys } from './repair/loss.ts';
import { ReadMarks } from './repair/read-marks.ts';
import { checkForRollback } from './repair/rollback-check.ts';
import { slotReports } from './repair/slot-reports.ts';
import { BackgroundTasks } from './background.ts';
import type { Host, Packet } from './host.ts';
import type { Connect } from './mirror/remote/remote.ts';
import type { ObjectStore } from './objects/object-store.ts';
import { Buckets } from './objects/buckets.ts';
import type { Context } from './rpc/context.ts';
import { Fence } from './rpc/fence.ts';
import { objectStore } from './objects/objects.ts';
import { fragmentService } from './blobs/fragment-service.ts';
import { combine, forward } from './blobs/products.ts';
import { Peers } from './rpc/peers.ts';
import { RecordService } from './register/record-service.ts';
import { openVolume, type Volume } from './volume/volume.ts';
import { DEFAULT_TUNING, type Tuning } from './tuning.ts';
import { MAP_FORMAT } from '../cluster/map-codec.ts';

export interface MemberOptions {
  name: string;
  clusterId: string;
  tuning?: Partial<Tuning>;
  connectMirror?: Connect;
  networkFileSystem?: string;
}

/** One volume at work: it answers its peers, serves objects, heals, and reports to the operator. */
export class Member implements MemberAdmin {
  allowExperiments = false;
  private readonly context: Context;
  private readonly buckets: Buckets;
  private readonly background: BackgroundTasks;
  private readonly readMarks: ReadMarks;
  private readonly usage: UsageCounter;
  private readonly news: Signal;
  private readonly requests = { served: 0, failed: 0, full: 0 };
  private hasNews = true;
  private phase: 'waiting for a map' | 'checking' | 'running' | 'stopped' = 'waiting for a map';
  private checking: Promise<void> | undefined;

  /** Formats the volume if it is empty. Throws, with the reason, if it is not this cluster's or cannot be read. */
  static async open(host: Host, options: MemberOptions): Promise<Member> {
    const tuning = { ...DEFAULT_TUNING, ...options.tuning };
    return new Member(host, options, tuning, await openVolume(host, tuning, options.clusterId));
  }

  private constructor(
    host: Host,
    private readonly options: MemberOptions,
    tuning: Tuning,
    volume: Volume,
  ) {
    const fence: Fence = new Fence(
      volume,
      new RecordService(host, tuning, volume),
      fragmentService(volume, {
        admits: (epoch) => fence.admits(epoch),
        suspect: (group, key, owner) => this.background.scrubber.suspect(group, key, owner),
        forward: (request) => forward(this.context, request),
        combine: (request) => combine(this.context, request),
        reserve: (bytes) => this.background.repairCap.reserve(bytes),
      }),
      () => this.checking,
    );
    const handle = (packet: Packet): Promise<Packet> => fence.handle(packet);
    const self = volume.identity.memberId;
    this.context = { self, host, tuning, volume, peers: new Peers(host, tuning, volume, handle) };
    this.news = new Signal(host.clock);
    this.buckets = new Buckets(this.context, () => this.announce());
    this.background = new BackgroundTasks(this.context, () => this.announce(), this.buckets, options.connectMirror);
    this.readMarks = new ReadMarks(this.context);
    this.usage = new UsageCounter(this.context);
    const isFirstMap = !volume.maps.map;
    volume.maps.onChange(() => this.mapChanged(isFirstMap));
    host.network.serve(self, handle);
    if (volume.maps.map) this.mapChanged(false);
  }

  get id(): MemberId {
    return this.context.self;
  }

  get ready(): boolean {
    return this.state === 'serving' && this.background.inTouch;
  }

  objects<A>(): ObjectStore<A> {
    return objectStore(this.context, this.buckets, (key) => this.readMarks.note(key));
  }

  scrubSoon(): void {
    this.background.scrubber.requestScrub();
  }

  countRequest(served: boolean, isFull = false): void {
    this.requests[served ? 'served' : 'failed']++;
    if (isFull) this.requests.full++;
    this.context.peers.stats.lastClientAt = this.context.host.clock.elapsed();
  }

  async sync(request: SyncRequest): Promise<MemberReport> {
    const { addresses, repairBandwidth, scrubBytesPerSecond, allowExperiments, waitMs } = request;
    this.allowExperiments = allowExperiments;
    this.background.repairCap.set(repairBandwidth);
    this.background.scrubber.pace(scrubBytesPerSecond);
    if (addresses) this.context.host.network.learn(addresses);
    if (request.map ?? request.mapChanges) await this.context.volume.maps.adopt(request);
    if (!this.hasNews && waitMs > 0) await this.news.wait(waitMs);
    this.hasNews = false;
    return this.report();
  }

  async report(): Promise<MemberReport> {
    const { context, background } = this;
    const { identity, maps, receiver, pins } = context.volume;
    const { networkFileSystem } = this.options;
    return {
      id: this.id,
      name: this.options.name,
      clusterId: this.options.clusterId,
      incarnation: identity.incarnation,
      epoch: maps.epoch,
      ...(maps.map?.grouping && { grouping: maps.map.grouping }),
      state: this.state,
      ...(identity.refusedEpoch !== undefined && { refusedEpoch: identity.refusedEpoch }),
      mapFormat: MAP_FORMAT,
      ready: this.ready,
      space: { ...context.host.disk.space(), full: !receiver.hasRoom(0, false) || receiver.isFailing },
      ...(receiver.isFailing && receiver.hasRoom(0, false) && { writesFail: true }),
      ...(networkFileSystem && { networkFileSystem }),
      slots: slotReports(context, background.catchUp),
      moves: background.mover.reports(),
      openTransfers: receiver.size + pins.size,
      readGroups: this.readMarks.report(),
      bucketRequests: this.buckets.requests(),
      repair: { ...background.repairCap.counts },
      scrub: background.scrubber.report(),
      errors: context.volume.errors.report(),
      ...(maps.map?.mirror && { mirror: background.mirror.report() }),
      requests: { ...this.requests },
    };
  }

  async storedMap(): Promise<Uint8Array | undefined> {
    return this.context.volume.maps.encoded;
  }

  inventory(request: InventoryRequest): Promise<Inventory> {
    return takeInventory(this.context, request);
  }

  bucketUsage(groups: readonly number[]): Promise<BucketUsage> {
    return this.usage.usageIn(groups);
  }

  async lostKeys(): Promise<LostKey[]> {
    return lostKeys(this.context);
  }

  acceptLostKeys(keys: readonly LostKey[]): Promise<LostKey[]> {
    return acceptLostKeys(this.context, keys, (found) => this.background.mirror.rescue(found));
  }

  /** Once this resolves, the index is no longer touched and may be closed. */
  async stop(): Promise<void> {
    const { receiver, tables } = this.context.volume;
    this.phase = 'stopped';
    this.background.stop();
    this.announce();
    await receiver.cancelIdle(0);
    await tables.close();
  }

  private get state(): MemberReport['state'] {
    if (this.context.volume.identity.rolledBack) return 'rolled-back';
    return this.phase === 'checking' || this.phase === 'stopped' ? 'starting' : 'serving';
  }

  private announce(): void {
    this.hasNews = true;
    this.news.notify();
  }

  private mapChanged(isFirstMap: boolean): void {
    this.announce();
    if (this.phase === 'running') this.background.mapChanged();
    if (this.phase !== 'waiting for a map') return;
    this.phase = 'checking';
    this.checking = checkForRollback(this.context, isFirstMap).then(() => {
      this.checking = undefined;
      if (this.phase === 'stopped') return;
      this.phase = 'running';
      if (this.state === 'rolled-back')
        this.context.host.log.error({}, 'The volume is an old copy, and must be replaced');
      this.background.start();
      this.announce();
    });
  }
}
