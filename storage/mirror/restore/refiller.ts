// Carries out the map's orders to refill groups: it lists the mirror, and fetches the keys that belong in them.
import type { Bucket, ClusterMap } from '../../../cluster/map.ts';
import { senderOf } from '../../../cluster/map.ts';
import type { Refill } from '../../../cluster/mirror.ts';
import { inParallel } from '../../../base/parallel.ts';
import { StoreError } from '../../errors.ts';
import type { RepairMeter } from '../../rpc/meter.ts';
import type { Buckets } from '../../objects/buckets.ts';
import type { Context } from '../../rpc/context.ts';
import { groupOf, objectKey } from '../../volume/keys.ts';
import { fetchKey } from './fetch-key.ts';
import type { Connection } from '../remote/connection.ts';

const TASK = 'filling from the mirror';
const CONCURRENT_KEYS = 8;
const MAX_BACKOFF_ROUNDS = 64;

export class Refiller {
  done: Refill[] = [];
  error: string | undefined;
  private failedPasses = 0;
  private roundsToWait = 0;

  constructor(
    private readonly context: Context,
    private readonly connection: Connection,
    private readonly meter: RepairMeter,
    private readonly buckets: Buckets,
  ) {}

  async round(map: ClusterMap): Promise<void> {
    const { refills } = map.mirror!;
    const among = (orders: readonly Refill[], { group, since }: Refill): boolean =>
      orders.some((order) => order.group === group && order.since === since);
    this.done = this.done.filter((order) => among(refills, order));
    const own = refills.filter((order) => senderOf(map, order.group) === this.context.self && !among(this.done, order));
    if (own.length === 0) [this.error, this.failedPasses, this.roundsToWait] = [undefined, 0, 0];
    const orders = own.filter(({ group }) => !map.groups[group]!.next);
    if (orders.length === 0 || !this.connection.isUp || this.roundsToWait-- > 0) return;

    const succeeded = new Set(orders.map(({ group }) => group));
    try {
      this.error = await this.pass(
        succeeded,
        orders.some((order) => order.fill),
      );
    } catch (error) {
      succeeded.clear();
      this.error = this.connection.recordFailure({ task: TASK }, "The mirror's buckets cannot be copied", error);
    }
    this.done.push(...orders.filter(({ group }) => succeeded.has(group)));
    this.failedPasses = succeeded.size > 0 ? 0 : this.failedPasses + 1;
    this.roundsToWait = Math.min(2 ** this.failedPasses, MAX_BACKOFF_ROUNDS);
  }

  /** Removes from `succeeded` each group with a key that could not be fetched, and returns the last such error. */
  private async pass(succeeded: Set<number>, fill: boolean): Promise<string | undefined> {
    const { context, connection } = this;
    const { maps } = context.volume;
    const groups = new Set(succeeded);
    let lastError: string | undefined;
    const fetch = async (bucket: Bucket, name: string): Promise<void> => {
      const key = objectKey(bucket.id, name);
      const group = groupOf(key, maps.require());
      if (!groups.has(group)) return;
      await fetchKey(context, connection, this.meter, bucket, name).catch(async (error: unknown) => {
        succeeded.delete(group);
        if (error instanceof StoreError && error.code === 'Unavailable') {
          context.volume.errors.record({ task: TASK, group }, error);
          return void groups.delete(group);
        }
        if (!(await connection.isStillUp())) throw error;
        const what = `${JSON.stringify(`${bucket.name}/${name}`)} cannot be fetched`;
        lastError = connection.recordFailure({ task: TASK, group, key }, what, error);
      });
    };
    await connection.probe();
    const { remote, bucketNames } = connection;
    const find = (name: string): Bucket | undefined => maps.require().buckets.find((bucket) => bucket.name === name);
    const isDeleted = (name: string): boolean =>
      maps.require().mirror?.deletedBuckets.some((old) => old.name === name && old.adopted) === true;
    if (fill) for (const name of bucketNames) if (!find(name) && !isDeleted(name)) await this.buckets.create(name);
    for (const bucket of bucketNames.flatMap((name) => find(name) ?? [])) {
      for await (const names of remote.listKeys(connection.remoteBucket(bucket.name))) {
        await inParallel(names, CONCURRENT_KEYS, (name) => fetch(bucket, name));
      }
    }
    return lastError;
  }
}
