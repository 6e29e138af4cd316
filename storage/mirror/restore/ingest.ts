// Writes bytes from the mirror as fragments, and commits their record.
import { hasBucket } from '../../../cluster/map.ts';
import { referenceOn } from '../../blobs/blob-sender.ts';
import { StoreError } from '../../errors.ts';
import { underNewestMap, type Context } from '../../rpc/context.ts';
import type { RepairMeter } from '../../rpc/meter.ts';
import { CompareAndSwap, idOf } from '../../register/compare-and-swap.ts';
import { awaitsUpgrade, requireUnversioned } from '../../register/conditional-write.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { commit, locate, type Found, type Located } from '../../register/register.ts';
import { stageOnCurrent } from '../../register/staging.ts';
import { bucketOf } from '../../volume/keys.ts';
import type { Blob, KeyRecord, RecordValue, WriteId } from '../../volume/record.ts';
import type { Body } from '../hashing.ts';

/**
 * Fails if the group moves between the first byte and the commit. So fragments never have to follow a move, and no
 * purge can drop a tombstone that should outrank the record.
 */
export class Ingest {
  private committing = false;

  constructor(
    private readonly context: Context,
    private readonly at: Located,
    private readonly owner: WriteId,
  ) {
    this.requireNoMove(at);
  }

  /** With a meter it counts as repair, which is paced, and may use room that clients may not. */
  async stage(blob: Blob, body: Body, meter?: RepairMeter): Promise<void> {
    await stageOnCurrent(this.context, this.at, { owner: this.owner, blob, body, meter });
  }

  commit(record: KeyRecord): Promise<void> {
    return underNewestMap(this.context, async (map) => {
      if (!hasBucket(map, bucketOf(this.at.key))) return;
      const located = locate(map, this.at.key);
      this.requireNoMove(located);
      if (!versionedBucket(this.at)) requireUnversioned(located);
      this.committing = true;
      await commit(this.context, located, record, { settled: true });
    });
  }

  /** Takes the place of exactly the record that was found, so that no client's write is undone. No value deletes it. */
  async replace(found: Found, value?: RecordValue): Promise<void> {
    const swap = new CompareAndSwap(this.context, async (now, sent) => {
      if (!now.map.upgraded) throw awaitsUpgrade('Later passes');
      this.requireNoMove(now);
      requireUnversioned(now);
      if (sent > 0 || idOf(now.record) !== idOf(found.record))
        throw new StoreError('Unavailable', 'Another write came between.');
      this.committing = true;
      return { owner: this.owner, ...(value && { value }) };
    });
    await swap.run(found);
  }

  /** Frees blobs of a new record, unless its commit may have reached a member. */
  discard(blobs: readonly Blob[]): void {
    const { group, placements } = this.at;
    if (this.committing) return;
    for (const member of placements.current.members) {
      const reference = referenceOn({ group, to: placements.current, owner: this.owner }, member);
      this.context.peers.tell(member, 'discard', { reference, blobs });
    }
  }

  private requireNoMove({ placements: { current, next } }: Located): void {
    if (next || current.generation !== this.at.placements.current.generation)
      throw new StoreError('Unavailable', 'Its group is moving.');
  }
}
