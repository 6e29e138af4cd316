// Puts and deletes. A plain one takes two rounds: the data with a query for its version, and then the record.
import { ignore } from '../../base/async.ts';
import { messageOf } from '../../base/errors.ts';
import type { ClusterMap, Placement } from '../../cluster/map.ts';
import type { Chunks } from '../blobs/blob-sender.ts';
import { isStoreError, StoreError } from '../errors.ts';
import { underNewestMap, type Context } from '../rpc/context.ts';
import type { RecordKey } from '../volume/keys.ts';
import { isTombstone, newWriteId, versionAbove, type KeyRecord } from '../volume/record.ts';
import { requireUnversioned, writeIf, type Condition, type NewValue, type Succession } from './conditional-write.ts';
import { commit, locateForClient, lookUp, lookUpWithRoom, type Located } from './register.ts';
import { StagedData } from './staging.ts';
import type { Tally } from './votes.ts';

/** What makes a write conditional or versioned. A write with neither is a plain one. */
export interface Terms {
  condition?: Condition;
  succession?: Succession;
}

type Lookup = Tally & { full?: StoreError };

class PlainWrite {
  private chosen: { record: KeyRecord; epoch: number } | undefined;
  private recordSent = false;

  constructor(
    private readonly context: Context,
    private readonly data: StagedData,
  ) {}

  /** Frees the data of a write that surely failed. Any other failure leaves the outcome unknown, and says so. */
  async run(stage: () => Promise<NewValue | undefined>): Promise<KeyRecord> {
    try {
      const value = await stage();
      return await underNewestMap(this.context, (map) => this.commit(map, value));
    } catch (error) {
      if (this.recordSent) throw new StoreError('Unavailable', messageOf(error));
      this.data.discard();
      throw error;
    }
  }

  /** Under a newer map it goes on with the version that it has (rule 7): a reader may already have seen that. */
  private async commit(map: ClusterMap, value: NewValue | undefined): Promise<KeyRecord> {
    const { context, data } = this;
    const located = locateForClient(map, data.key);
    requireUnversioned(located);
    await data.place(located);
    if (!this.chosen) {
      const held = context.peers.stats.wantsLookups ? undefined : data.versionHeld(located);
      const { newest, settled, full }: Partial<Lookup> = held ? {} : await this.lookUp(located);
      const version = versionAbove((held ?? newest)?.version, map.epoch, data.owner);
      if (full && value) throw full;
      // Deleting what is not there would only add a tombstone. A mirror may still have the key and needs one,
      // so there the delete is refused, unless it takes the place of an older tombstone.
      if (full && !newest && map.mirror) throw full;
      if (full && settled && (!newest || isTombstone(newest)) && !map.mirror) return { version };
      const modifiedAt = context.host.clock.now();
      const record = value ? { version, value: Object.assign({}, value, { modifiedAt }) } : { version };
      this.chosen = { record, epoch: map.epoch };
    }
    if ((located.placements.purgedAt ?? 0) > this.chosen.epoch) {
      throw new StoreError('Unavailable', 'A purge of deleted keys overtook this write. Try it again.');
    }
    this.recordSent = true;
    await commit(context, located, this.chosen.record);
    data.unpinLeavers();
    return this.chosen.record;
  }

  /** Data that was staged has shown that there is room. Any other write asks. */
  private async lookUp(located: Located): Promise<Lookup> {
    if (!this.data.isEmpty) return lookUp(this.context, located);
    return lookUpWithRoom(this.context, located).catch(async (error: unknown) => {
      if (!isStoreError(error, 'StorageFull')) throw error;
      return { ...(await lookUp(this.context, located)), full: error };
    });
  }
}

export function writeContent(
  context: Context,
  key: RecordKey,
  content: { size: number; body: Chunks; attributes(): unknown },
  { condition, succession }: Terms = {},
): Promise<KeyRecord> {
  const data = new StagedData(context, key, newWriteId(context.host.random));
  const stage = async (): Promise<NewValue> => {
    await data.stage(content);
    return { attributes: content.attributes(), blobs: data.blobs };
  };
  if (condition || succession) return writeIf(context, data, condition ?? ignore, stage, succession);
  return new PlainWrite(context, data).run(stage);
}

/** Writes a record that names blobs which are already in `placement`. Without a value it writes a tombstone. */
export function writeRecord(
  context: Context,
  key: RecordKey,
  value?: NewValue,
  { placement, condition, succession }: Terms & { placement?: Placement } = {},
): Promise<KeyRecord> {
  const data = new StagedData(context, key, newWriteId(context.host.random), value?.blobs, placement && [placement]);
  const stage = async (): Promise<NewValue | undefined> => value;
  if (condition || succession) return writeIf(context, data, condition ?? ignore, stage, succession);
  return new PlainWrite(context, data).run(stage);
}
