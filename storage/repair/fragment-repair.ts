import { activePlacements, type ClusterMap } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import type { RepairMeter } from '../rpc/meter.ts';
import { inParallel } from '../../base/parallel.ts';
import { dataOf, migrate } from '../blobs/migrate.ts';
import { CONCURRENT_SMALL_BLOBS } from '../blobs/rebuild.ts';
import type { Context } from '../rpc/context.ts';
import { readInBackground } from '../register/background-settle.ts';
import { locate } from '../register/register.ts';
import { justAfter, type RecordKey } from '../volume/keys.ts';
import { compareVersions, ownerOf, sizeOf, type KeyRecord } from '../volume/record.ts';
import { DAMAGE, GENERATION_PREFIX_BYTES, generationOf } from '../volume/schema.ts';
import { placementsServed, slotHeldBy, type Slot } from '../volume/slots.ts';
import { unlessCorrupt } from '../volume/tables.ts';
import { batchesOf } from './batches.ts';

/** Lost keys are tried again this many rounds apart, in case a volume has come back. */
const ROUNDS_BETWEEN_RETRIES_OF_LOST = 300;

/** Bounds the memory of the small keys that are repaired at once. */
const BATCH_BYTES = 4 * 1024 * 1024;

export interface Damaged {
  slot: Slot;
  key: RecordKey;
  record: KeyRecord;
}

/** What a row of the damage table is about, if its slot and record are still here. */
export function damagedAt({ self, volume }: Context, map: ClusterMap, row: ByteString): Damaged | undefined {
  const key = row.slice(GENERATION_PREFIX_BYTES);
  const slot = slotHeldBy(map, { ...generationOf(row), key }, self);
  const record = slot && unlessCorrupt(volume.records.get(slot, key));
  return record && { slot: slot!, key, record };
}

/** Rebuilds the fragments that this member's own slots lack. */
export class FragmentRepair {
  private cursor: ByteString = '';
  private passes = 0;

  constructor(
    private readonly context: Context,
    private readonly meter: RepairMeter,
  ) {}

  /** Stops at the end of the damage table, or after a page on which nothing could be repaired. */
  async round(): Promise<void> {
    const { volume, tuning } = this.context;
    for (;;) {
      const map = volume.maps.require();
      const retryLost = this.passes % ROUNDS_BETWEEN_RETRIES_OF_LOST === 0;
      const rows = volume.tables.page(DAMAGE, this.cursor, undefined, tuning.pageRows);
      const due = rows.flatMap(([row, damage]) =>
        damage !== 'lost' || retryLost ? (damagedAt(this.context, map, row) ?? []) : [],
      );
      let progress = due.length === 0;
      const repair = ({ slot, key, record }: Damaged): Promise<unknown> =>
        volume.errors.attempt({ task: 'repair', group: slot.group, key }, async () => {
          if (await this.repair(slot, key, record)) progress = true;
        });
      const bytesOf = ({ record }: Damaged): number => sizeOf(record);
      const batches = batchesOf(due, bytesOf, () => BATCH_BYTES);
      await inParallel(batches, tuning.concurrentKeysPerMove, (batch) =>
        inParallel(batch, CONCURRENT_SMALL_BLOBS, repair),
      );
      const finished = rows.length < tuning.pageRows;
      this.cursor = finished ? '' : justAfter(rows.at(-1)![0]);
      if (finished) {
        this.passes++;
      }
      if (finished || !progress) return;
    }
  }

  /** Resolves to whether the key's state has changed. */
  private async repair(slot: Slot, key: RecordKey, record: KeyRecord): Promise<boolean> {
    const { context, meter } = this;
    const { records, receiver, maps } = context.volume;
    const map = maps.require();
    const row = { ...slot, key };
    const [to] = placementsServed(map, row, context.self);
    const owner = ownerOf(record);
    // The write's own fragment may be just about to land.
    if (!to || record.unreadable || receiver.isSealing(owner)) return false;
    if (!receiver.hasRoom((sizeOf(record) * slot.rows.length) / slot.width, true)) return false;
    const from = activePlacements(locate(map, key).placements);
    const writes = [dataOf(key, record)];
    const undecodable = await migrate(context, { group: slot.group, writes, from, to, slots: 'own', meter });
    if (undecodable.size === 0) {
      await records.ifStillHeld(slot, key, record, (txn) => records.reviewDamage(txn, slot, key, record));
      return true;
    }
    // Fragments also go when their record is replaced, or their generation ends.
    const found = await readInBackground(context, key);
    if (compareVersions(found.record?.version, record.version) !== 0 || !slotHeldBy(found.map, row, context.self))
      return false;
    await records.ifStillHeld(slot, key, record, (txn) => records.setDamage(txn, slot, key, 'lost'));
    return true;
  }
}
