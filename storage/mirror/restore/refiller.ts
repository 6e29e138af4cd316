// Carries out the map's orders to refill groups: it lists the mirror, and fetches the keys that belong in them.
import { bucketNamed, type Bucket, type ClusterMap } from '../../../cluster/map.ts';
import { senderOf } from '../../../cluster/map.ts';
import { NOTHING_FILLED, type FillCounts, type Refill } from '../../../cluster/mirror.ts';
import { inParallel } from '../../../base/parallel.ts';
import { isStoreError } from '../../errors.ts';
import type { RepairMeter } from '../../rpc/meter.ts';
import type { Buckets } from '../../objects/buckets.ts';
import type { Context } from '../../rpc/context.ts';
import { walkKeys } from '../../register/listing.ts';
import { groupOf, keyPrefix, nameOf, objectKey, OBJECTS } from '../../volume/keys.ts';
import { fetchKey, type Fetched } from './fetch-key.ts';
import { isImported, removeIfGone } from './imported.ts';
import type { Connection } from '../remote/connection.ts';

const TASK = 'filling from the mirror';
const CONCURRENT_KEYS = 8;
const MAX_BACKOFF_ROUNDS = 64;
const PAGE_KEYS = 1000;

/** Only a fill has `counts`. */
type Work = (name: string, counts: FillCounts | undefined) => Promise<void>;

function count(counts: FillCounts | undefined, fetched: Fetched): void {
  if (!counts) return;
  counts.objects = Math.max(counts.objects, ++counts.checked);
  if (typeof fetched === 'number') {
    counts.copied++;
    counts.copiedBytes += fetched;
  } else if (fetched !== 'same') counts[fetched]++;
}

export class Refiller {
  done: Refill[] = [];
  /** By group. */
  readonly filling = new Map<number, Refill & FillCounts>();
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
    const held = [...own, ...this.done];
    for (const [group, counts] of this.filling) if (!among(held, counts)) this.filling.delete(group);
    if (own.length === 0) [this.error, this.failedPasses, this.roundsToWait] = [undefined, 0, 0];
    const orders = own.filter(({ group }) => !map.groups[group]!.next);
    if (orders.length === 0 || !this.connection.isUp || this.roundsToWait-- > 0) return;

    const succeeded = new Set(orders.map(({ group }) => group));
    try {
      this.error = await this.pass(orders, succeeded);
    } catch (error) {
      succeeded.clear();
      this.error = this.connection.recordFailure({ task: TASK }, "The mirror's buckets cannot be copied", error);
    }
    // Objects may have come or gone there since they were counted.
    for (const counts of this.filling.values()) if (succeeded.has(counts.group)) counts.objects = counts.checked;
    this.done.push(...orders.filter(({ group }) => succeeded.has(group)));
    this.failedPasses = succeeded.size > 0 ? 0 : this.failedPasses + 1;
    this.roundsToWait = Math.min(2 ** this.failedPasses, MAX_BACKOFF_ROUNDS);
  }

  /** Removes from `succeeded` each group with a key that could not be fetched, and returns the last such error. */
  private async pass(orders: readonly Refill[], succeeded: Set<number>): Promise<string | undefined> {
    const { context, connection } = this;
    const groups = new Set(succeeded);
    let lastError: string | undefined;
    const eachOwn = (bucket: Bucket, names: string[], work: Work): Promise<void> =>
      inParallel(names, CONCURRENT_KEYS, async (name) => {
        const [key, group] = [objectKey(bucket.id, name), this.groupOf(bucket, name)];
        if (!groups.has(group)) return;
        await work(name, this.filling.get(group)).catch(async (error: unknown) => {
          succeeded.delete(group);
          if (isStoreError(error, 'Unavailable')) {
            context.volume.errors.record({ task: TASK, group }, error);
            return void groups.delete(group);
          }
          if (!(await connection.isStillUp())) throw error;
          const what = `${JSON.stringify(`${bucket.name}/${name}`)} cannot be fetched`;
          lastError = connection.recordFailure({ task: TASK, group, key }, what, error);
        });
      });
    const fills = orders.filter(({ fill }) => fill);
    const buckets = await this.sharedBuckets(fills.length > 0);
    await this.startCounts(fills, buckets);
    for (const bucket of buckets) {
      for await (const names of fills.length > 0 ? this.importedKeys(bucket) : []) {
        await eachOwn(bucket, names, async (name, counts) => {
          const outcome = counts && (await removeIfGone(context, connection, objectKey(bucket.id, name)));
          if (outcome) counts[outcome]++;
        });
      }
      for await (const names of this.listKeys(bucket)) {
        await eachOwn(bucket, names, async (name, counts) =>
          count(counts, await fetchKey(context, connection, this.meter, bucket, name)),
        );
      }
    }
    return lastError;
  }

  /** The buckets that are both here and there. A fill first makes those that only the mirror has. */
  private async sharedBuckets(fill: boolean): Promise<Bucket[]> {
    const { maps } = this.context.volume;
    await this.connection.probe();
    if (!this.connection.isUp) throw new Error(this.connection.error);
    const { bucketNames } = this.connection;
    const find = (name: string): Bucket | undefined => bucketNamed(maps.require(), name);
    const isDeleted = (name: string): boolean =>
      maps.require().mirror?.deletedBuckets.some((old) => old.name === name && old.adopted) === true;
    if (fill) for (const name of bucketNames) if (!find(name) && !isDeleted(name)) await this.buckets.create(name);
    return bucketNames.flatMap((name) => find(name) ?? []);
  }

  /** The objects are counted once for an order. Another try checks them all again, but need not copy them again. */
  private async startCounts(orders: readonly Refill[], buckets: readonly Bucket[]): Promise<void> {
    const fresh = new Map<number, Refill & FillCounts>();
    for (const order of orders) {
      const counts = this.filling.get(order.group);
      if (counts) Object.assign(counts, { checked: 0, kept: 0, vanished: 0 });
      else fresh.set(order.group, { ...order, ...NOTHING_FILLED });
    }
    for (const bucket of fresh.size > 0 ? buckets : []) {
      for await (const names of this.listKeys(bucket)) {
        for (const name of names) {
          const counts = fresh.get(this.groupOf(bucket, name));
          if (counts) counts.objects++;
        }
      }
    }
    for (const [group, counts] of fresh) this.filling.set(group, counts);
  }

  private async *importedKeys({ id }: Bucket): AsyncGenerator<string[]> {
    const { site } = this.connection.mirror;
    if (!site.readOnly) return;
    const names: string[] = [];
    for await (const { key, record } of walkKeys(this.context, {
      prefix: keyPrefix(id, OBJECTS),
      expected: PAGE_KEYS,
    })) {
      if (isImported(site, record) && names.push(nameOf(key)) === PAGE_KEYS) yield names.splice(0);
    }
    yield names;
  }

  private listKeys({ name }: Bucket): AsyncIterable<string[]> {
    return this.connection.remote.listKeys(this.connection.remoteBucket(name));
  }

  private groupOf({ id }: Bucket, name: string): number {
    return groupOf(objectKey(id, name), this.context.volume.maps.require());
  }
}
