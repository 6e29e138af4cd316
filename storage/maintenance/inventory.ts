import { bucketNamed } from '../../cluster/map.ts';
import type { HeldKey, Inventory, InventoryRequest } from '../../cluster/member.ts';
import { inParallel } from '../../base/parallel.ts';
import type { Context } from '../rpc/context.ts';
import { groupNow, keyPrefix, nameOf, objectKey, OBJECTS, type RecordKey } from '../volume/keys.ts';
import { blobsOf, isListed, ownerOf, sizeOf } from '../volume/record.ts';
import { GENERATION_PREFIX_BYTES, generationPrefix, RECORDS } from '../volume/schema.ts';
import { slotIn, type Slot } from '../volume/slots.ts';
import { CORRUPT } from '../volume/tables.ts';
import { unsoundFragments } from './scrubber.ts';

const CONCURRENT_SLOTS = 4;

async function objectsIn(
  { volume, tuning }: Context,
  slot: Slot,
  bucket: number,
  isOwn: (key: RecordKey) => boolean,
): Promise<Inventory['slots'][0]['objects']> {
  const objects: Inventory['slots'][0]['objects'] = [];
  for (const rows of volume.tables.pages(
    RECORDS,
    generationPrefix(slot) + keyPrefix(bucket, OBJECTS),
    tuning.pageRows,
  )) {
    for (const [row, stored] of rows) {
      if (!isOwn(row.slice(GENERATION_PREFIX_BYTES))) continue;
      const key = nameOf(row.slice(GENERATION_PREFIX_BYTES));
      if (stored === CORRUPT) {
        objects.push({ key, writeId: '', intact: false });
      } else if (isListed(stored.record)) {
        const { record } = stored;
        const held =
          !record.unreadable && volume.fragments.areHeld(volume.tables, slot, ownerOf(record), blobsOf(record));
        const intact = held && (await unsoundFragments(volume, slot, record)).length === 0;
        objects.push({ key, writeId: ownerOf(record), intact });
      }
    }
  }
  return objects;
}

async function heldIn({ volume }: Context, slot: Slot, key: RecordKey): Promise<HeldKey> {
  const stored = volume.tables.get(RECORDS, generationPrefix(slot) + key);
  if (stored === CORRUPT) return { record: 'corrupt' };
  if (!stored) return { record: 'none' };
  const { record } = stored;
  const blobs = blobsOf(record);
  const areHeld = volume.fragments.areHeld(volume.tables, slot, ownerOf(record), blobs);
  const unsound = (await unsoundFragments(volume, slot, record)).length;
  return {
    record: record.unreadable ? 'lost' : isListed(record) ? 'object' : 'deleted',
    writeId: ownerOf(record),
    order: { version: record.version, revision: record.revision },
    size: sizeOf(record),
    fragments: blobs.filter(([, size]) => size > 0).length * slot.rows.length,
    unsound,
    intact: areHeld && unsound === 0,
  };
}

/** Damage that it finds is not queued for repair, or measuring repair would speed it up. */
export async function takeInventory(context: Context, request: InventoryRequest): Promise<Inventory> {
  const { self, volume } = context;
  const { map } = volume.maps;
  const inventory: Inventory = { id: self, epoch: volume.maps.epoch, slots: [] };
  const bucket = map && bucketNamed(map, request.bucket);
  if (!map || !bucket || volume.identity.rolledBack) return inventory;
  await inParallel(request.groups ?? [...map.groups.keys()], CONCURRENT_SLOTS, async (group) => {
    const current = map.groups[group]?.current;
    const slot = current && slotIn(map, group, current, self);
    if (!slot) return;
    const isOwn = (key: RecordKey): boolean => groupNow(map, { group, key }) === group;
    if (request.key !== undefined) {
      if (!isOwn(objectKey(bucket.id, request.key))) return;
      const held = await heldIn(context, slot, objectKey(bucket.id, request.key));
      inventory.slots.push({ group, generation: current.generation, objects: [], held });
      return;
    }
    const objects = await objectsIn(context, slot, bucket.id, isOwn);
    inventory.slots.push({ group, generation: current.generation, objects });
  });
  inventory.slots.sort((a, b) => a.group - b.group);
  return inventory;
}
