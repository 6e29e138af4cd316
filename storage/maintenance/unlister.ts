// A purge rewrites its whole group, so tombstones may wait long for one. Meanwhile a listing need not pass over them:
// once one is settled, no read can find what it deleted, and to say nothing of its key is as good as to show it.
import type { ClusterMap } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import { locate, lookUpMany } from '../register/register.ts';
import type { Context } from '../rpc/context.ts';
import { justAfter, type RecordKey } from '../volume/keys.ts';
import { DELETED } from '../volume/schema.ts';
import { slotsHeldBy } from '../volume/slots.ts';

export class Unlister {
  private cursor: ByteString = '';

  constructor(private readonly context: Context) {}

  /** Stops at the end of the table, or after a page of which no key was done with. */
  async round(): Promise<void> {
    const { volume, tuning } = this.context;
    for (;;) {
      const keys = volume.tables.page(DELETED, this.cursor, undefined, tuning.pageRows).map(([key]) => key);
      const progress = keys.length > 0 && (await this.unlist(volume.maps.require(), keys));
      const finished = keys.length < tuning.pageRows;
      this.cursor = finished ? '' : justAfter(keys.at(-1)!);
      if (finished || !progress) return;
    }
  }

  private async unlist(map: ClusterMap, keys: RecordKey[]): Promise<boolean> {
    const { self, volume, tuning } = this.context;
    const tallies = await lookUpMany(this.context, map, keys, tuning.slowPeerMs);
    const done = await volume.tables.update((txn) => {
      const newestMap = volume.maps.require();
      return keys.map((key, index) => {
        const { settled, newest } = tallies[index]!;
        const slots = slotsHeldBy(newestMap, locate(newestMap, key).group, self);
        return volume.records.unlist(txn, slots, key, settled ? newest : undefined);
      });
    });
    return done.includes(true);
  }
}
