// A settled cluster that holds the same number of objects in every group.
import assert from 'node:assert/strict';
import { buffer } from 'node:stream/consumers';
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { conditionOf, type ClusterStatus } from '../../api/cluster-status.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { inParallel } from '../../base/parallel.ts';
import { systemRandom } from '../../base/random.ts';
import type { ObjectStore } from '../../storage/objects/object-store.ts';
import { groupOf, objectKey } from '../../storage/volume/keys.ts';
import { waitFor } from '../../test/support/wait.ts';
import { BenchCluster } from './cluster.ts';

const BUCKET = 'stock';
const REQUESTS_AT_ONCE = 8;
/** About as long as what S3 stores for a plain upload: an ETag, a type and a checksum. */
const ATTRIBUTES = 'x'.repeat(100);

export interface Stock {
  layout: string;
  /** Without it, one member for each slot. */
  members?: number;
  groups: number;
  objectsInGroup: number;
  objectBytes: number;
}

interface Stored {
  key: string;
  body: Buffer;
}

export function isWhole(status: ClusterStatus, map: ClusterMap): boolean {
  return conditionOf(status, 'FullyRedundant')?.status === 'True' && map.groups.every(({ next }) => !next);
}

export class StockedCluster extends BenchCluster {
  private storedInGroup = 0;

  private constructor(readonly stock: Stock) {
    super(specFor(stock, { mode: 'eager' }), stock.groups);
  }

  /** Reads every object back afterwards, and cleans up. */
  static async use(stock: Stock, work: (cluster: StockedCluster) => Promise<void>): Promise<void> {
    const cluster = new StockedCluster(stock);
    try {
      await cluster.start();
      await cluster.settled();
      await cluster.store(0).createBucket(BUCKET);
      const objects = await cluster.put('photos/2024/holiday', stock.objectsInGroup, stock.objectBytes);
      await work(cluster);
      await cluster.read(objects);
    } finally {
      await cluster.stop();
    }
  }

  async setRepair(repair: ClusterSpecInput['repair']): Promise<void> {
    this.apply(specFor(this.stock, repair));
    await this.settled();
  }

  /** Puts one byte in each group. The result reads them, which costs next to nothing beside a repair. */
  async addMarkers(): Promise<() => Promise<void>> {
    const markers = await this.put('markers', 1, 1);
    return () => this.read(markers);
  }

  private settled(): Promise<void> {
    const isCalm = (status: ClusterStatus): boolean => conditionOf(status, 'Reconciling')?.status === 'False';
    return this.until('the cluster to settle', (status, map) => map && isWhole(status, map) && isCalm(status));
  }

  private store(turn: number): ObjectStore<string> {
    const ready = this.members.filter((member) => member.ready);
    return ready[turn % ready.length]!.objects();
  }

  private async read(objects: Stored[]): Promise<void> {
    await inParallel(objects.entries(), REQUESTS_AT_ONCE, async ([index, { key, body }]) => {
      const open = await this.store(index).open(BUCKET, key);
      assert((await buffer(open!.body)).equals(body), `${key} is wrong.`);
    });
  }

  private async put(folder: string, countInGroup: number, size: number): Promise<Stored[]> {
    const { groups } = this.stock;
    const noise = systemRandom.bytes(size + groups * countInGroup);
    const counts = Array<number>(groups).fill(0);
    const objects: Stored[] = [];
    for (let tried = 0; objects.length < groups * countInGroup; tried++) {
      const key = `${folder}/${tried}.jpg`;
      if (counts[groupOf(objectKey(this.map!.buckets[0]!.id, key), this.map!)]!++ >= countInGroup) continue;
      objects.push({ key, body: noise.subarray(objects.length, objects.length + size) });
    }
    await inParallel(objects.entries(), REQUESTS_AT_ONCE, ([index, { key, body }]) =>
      this.store(index).put(BUCKET, key, { size, body: [body], attributes: () => ATTRIBUTES }),
    );
    this.storedInGroup += countInGroup;
    await waitFor('every slot to hold every object', async () => {
      const slots = (await Promise.all(this.members.map((member) => member.report()))).flatMap((each) => each.slots);
      return slots.every((slot) => slot.objects === this.storedInGroup && slot.missing === 0);
    });
    return objects;
  }
}

function specFor({ layout, members }: Stock, repair: ClusterSpecInput['repair']): ClusterSpecInput {
  const count = members ?? parseLayout(layout).slots.length;
  return {
    // So that nothing but the mode and the code decide whether a repair waits.
    target: { availability: '99%', survive: { members: 0 } },
    members: { min: count, max: count },
    redundancy: { layout },
    failureModel: { bursts: 'none', replacement: '2m', learn: false },
    repair,
  };
}
