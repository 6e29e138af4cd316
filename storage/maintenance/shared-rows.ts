// After a split, siblings share a generation's rows. This counts each one's part, and drops that of one which has left.
import type { ClusterMap } from '../../cluster/map.ts';
import { assignmentOf } from '../repair/assignment.ts';
import type { Context } from '../rpc/context.ts';
import { generationPrefix, RECORDS, type Generation } from '../volume/schema.ts';
import { slotsSharing } from '../volume/slots.ts';

export class SharedRows {
  /** The last map under which a round ended. Until the next there is nothing more to do. */
  private settledEpoch = 0;

  constructor(private readonly context: Context) {}

  async round(map: ClusterMap): Promise<void> {
    if (!map.grouping || map.epoch === this.settledEpoch) return;
    const { groupCounts } = this.context.volume;
    const { generations } = assignmentOf(map, this.context.self);
    groupCounts.keepOnly(generations);
    for (const generation of generations) await groupCounts.count(generation);
    for (const generation of generations) await this.dropLeavers(generation);
    this.settledEpoch = map.epoch;
  }

  /** Rule S3. A group that has left a generation never comes back to it, so the map may change meanwhile. */
  private async dropLeavers(generation: Generation): Promise<void> {
    const { self, volume, tuning } = this.context;
    const count = volume.groupCounts.of(generation);
    if (!count) return;
    const staying = slotsSharing(volume.maps.require(), generation, self);
    const leavers = new Set([...count.groups.keys()].filter((group) => !staying.has(group)));
    // With nobody left, the collector drops the whole generation.
    if (leavers.size === 0 || staying.size === 0) return;
    const prefix = generationPrefix(generation);
    for (const rows of volume.tables.pages(RECORDS, prefix, tuning.pageRows)) {
      const keys = rows.map(([row]) => row.slice(prefix.length)).filter((key) => leavers.has(count.groupOf(key)));
      await volume.tables.update((txn) => keys.forEach((key) => volume.records.leave(txn, generation, key)));
    }
    for (const group of leavers) count.groups.delete(group);
  }
}
