// A member's part in keeping the second site. It does nothing, and loads no client, until the map names one.
import { sleep } from '../../base/clock.ts';
import { sinceOf, type ClusterMap } from '../../cluster/map.ts';
import { awaitsRefill, type MapMirror, type MirrorReport } from '../../cluster/mirror.ts';
import { inParallel } from '../../base/parallel.ts';
import { StoreError } from '../errors.ts';
import type { RepairMeter } from '../rpc/meter.ts';
import type { Buckets } from '../objects/buckets.ts';
import type { Context } from '../rpc/context.ts';
import type { Found } from '../register/register.ts';
import { kindOf, OBJECTS, type RecordKey } from '../volume/keys.ts';
import type { KeyRecord } from '../volume/record.ts';
import type { Generation } from '../volume/schema.ts';
import { Connection } from './remote/connection.ts';
import { clearOutbox, Outbox } from './send/outbox.ts';
import { Refiller } from './restore/refiller.ts';
import type { Connect } from './remote/remote.ts';
import { findCopy, restoreFragments } from './restore/restore-fragments.ts';
import { Restorer } from './restore/restorer.ts';
import { isClientDelete } from './send/send-key.ts';
import { OpenUploads } from './send/open-uploads.ts';
import { Sender } from './send/sender.ts';
import { headWithStamp, isOwn } from './stamp.ts';
import { BucketSync } from './send/bucket-sync.ts';

const CONCURRENT_CHECKS = 16;
/** How long one page of a purge waits for the mirror. A purge is a move, so a long wait would hold up repairs. */
const PURGE_CHECK_ROUNDS = 5;

/** One round of a background task. */
export type Task = (map: ClusterMap) => Promise<void> | void;

const isSentTo = ({ mirror }: ClusterMap): boolean => mirror !== undefined && !mirror.site.readOnly;

/** The work for one site. */
interface Workers {
  connection: Connection;
  outbox: Outbox;
  sender: Sender;
  openUploads: OpenUploads;
  bucketSync: BucketSync;
  restorer: Restorer;
  refiller: Refiller;
}

export class Mirror {
  private workers: Workers | undefined;
  private cleared = false;
  private stopped = false;

  constructor(
    private readonly context: Context,
    private readonly meter: RepairMeter,
    private readonly buckets: Buckets,
    private readonly connect: Connect = () => Promise.reject(new Error('This member has no S3 client.')),
  ) {}

  /** Each runs by itself, so that a silent mirror does not keep the backlog from being counted. */
  get tasks(): Record<string, Task> {
    const withWorkers =
      (work: (workers: Workers, map: ClusterMap) => Promise<void>): Task =>
      (map) => {
        const workers = this.workersFor(map);
        return workers && work(workers, map);
      };
    const sending = (work: Parameters<typeof withWorkers>[0]): Task =>
      withWorkers(async (workers, map) => (isSentTo(map) ? work(workers, map) : undefined));
    return {
      'mirror outbox': (map) => this.followCommits(map),
      'mirror contact': withWorkers(({ connection }) => connection.round()),
      'mirror buckets': sending(({ bucketSync }, map) => bucketSync.round(map)),
      'mirror uploads': sending(({ openUploads }) => openUploads.round()),
      'mirror restores': withWorkers(({ restorer }, map) => restorer.round(map)),
      'mirror refills': withWorkers(({ refiller }, map) => refiller.round(map)),
    };
  }

  report(): MirrorReport | undefined {
    const workers = this.workersFor(this.context.volume.maps.map);
    if (!workers) return undefined;
    const { connection, outbox, bucketSync, restorer, refiller } = workers;
    const backlogs = [...outbox.backlogs.values()];
    const behind = backlogs.filter(({ objects }) => objects > 0);
    const now = this.context.host.clock.now();
    const error = [connection, bucketSync, refiller, restorer, ...behind, workers.openUploads].find(
      (part) => part.error,
    )?.error;
    return {
      since: connection.mirror.since,
      reachable: connection.isUp,
      // Until the mirror has answered or failed, an empty backlog is no evidence.
      groups:
        (connection.isUp || connection.error) && outbox.isNumberedAs(this.context.volume.maps.require())
          ? backlogs.map((backlog) => [backlog.group, this.reportedGeneration(backlog), backlog.objects])
          : [],
      objectsBehind: behind.reduce((sum, { objects }) => sum + objects, 0),
      bytesBehind: behind.reduce((sum, { bytes }) => sum + bytes, 0),
      lagMs: behind.reduce((most, { since }) => Math.max(most, now - since), 0),
      ...(error && { error }),
      refilled: [...refiller.done],
      ...(refiller.filling.size > 0 && { filling: [...refiller.filling.values()].map((counts) => ({ ...counts })) }),
      removedBuckets: [...bucketSync.removed],
      restoredObjects: connection.restoredObjects,
    };
  }

  /** The operator knows a slot by its placement's generation, and a kept slot began in an earlier one. */
  private reportedGeneration({ group, generation }: Generation): number {
    const { self, volume } = this.context;
    const { current } = volume.maps.require().groups[group]!;
    return sinceOf(current, self) === generation ? current.generation : generation;
  }

  /** The tombstones that a purge must keep, because the mirror may not have had their delete yet. */
  async stillNeeded(group: number, tombstones: [RecordKey, KeyRecord][]): Promise<[RecordKey, KeyRecord][]> {
    const map = this.context.volume.maps.require();
    const connection = this.workersFor(map)?.connection;
    if (!connection) return map.mirror ? tombstones : [];
    if (awaitsRefill(map.mirror, group)) return tombstones;
    const { host, tuning, volume } = this.context;
    const asked = tombstones.flatMap(([key, tombstone]) => {
      const name = connection.nameFor(map, key);
      return name && kindOf(key) === OBJECTS && isClientDelete(tombstone) ? [{ key, name }] : [];
    });
    const needed = new Set(asked.map(({ key }) => key));
    const over = new AbortController();
    const checks = inParallel(asked, CONCURRENT_CHECKS, async ({ key, name }) => {
      if (over.signal.aborted || !connection.isUp) return;
      const object = await headWithStamp(connection.remote, name);
      if (!object || !isOwn(map, object)) needed.delete(key);
    });
    await Promise.race([
      checks.catch((error: unknown) => volume.errors.record({ task: 'mirror purge check', group }, error)),
      sleep(host.clock, PURGE_CHECK_ROUNDS * tuning.roundMs, over.signal),
    ]);
    over.abort();
    return tombstones.filter(([key]) => needed.has(key));
  }

  /** A last try for a lost key that is about to be given up. A mirror that is down does not stand in the way of that. */
  async rescue(found: Found): Promise<boolean> {
    const connection = this.workersFor(found.map)?.connection;
    if (!connection?.isUp || kindOf(found.key) !== OBJECTS) return false;
    try {
      const object = await findCopy(connection, found, found.record!);
      if (object) await restoreFragments(this.context, connection, this.meter, found, object);
      return object !== undefined;
    } catch (error) {
      if (error instanceof StoreError) throw error;
      this.context.volume.errors.record({ task: 'mirror restores', key: found.key }, error);
      return false;
    }
  }

  stop(): void {
    this.stopped = true;
    this.workers?.connection.close();
  }

  private async followCommits(map: ClusterMap): Promise<void> {
    const workers = isSentTo(map) ? this.workersFor(map) : undefined;
    if (workers) await workers.outbox.round(map, workers.connection.creationDates(map));
    else if (!this.cleared && !isSentTo(map)) await clearOutbox(this.context);
    this.cleared = !isSentTo(map);
    workers?.sender.round();
  }

  /** Starts or stops the workers to match the newest map. Gives none if `map` names an earlier mirror. */
  private workersFor(map: ClusterMap | undefined): Workers | undefined {
    const { mirror } = this.context.volume.maps.map ?? {};
    if (this.stopped) return undefined;
    if (mirror?.since !== this.workers?.connection.mirror.since) {
      this.workers?.connection.close();
      this.workers = mirror && this.startWorkers(mirror);
    }
    return map?.mirror?.since === mirror?.since ? this.workers : undefined;
  }

  private startWorkers(mirror: MapMirror): Workers {
    const { context, meter } = this;
    const outbox = new Outbox(context, mirror.since);
    const connection = new Connection(context, mirror, this.connect);
    const openUploads = new OpenUploads(context, connection);
    return {
      connection,
      openUploads,
      outbox,
      sender: new Sender(context, connection, outbox, openUploads),
      bucketSync: new BucketSync(context, connection),
      restorer: new Restorer(context, connection, meter),
      refiller: new Refiller(context, connection, meter, this.buckets),
    };
  }
}
