import { isProbeKey, type RecordKey } from './keys.ts';
import { blobsOf, isTombstone, isVacant, sizeOf, type KeyRecord } from './record.ts';
import { DAMAGE, generationPrefix, USAGE, type Damage, type Generation, type Usage } from './schema.ts';
import type { Slot } from './slots.ts';
import { Stripes } from './stripes.ts';
import { CORRUPT, type Reader, type Transaction } from './tables.ts';

export const NO_USAGE: Readonly<Usage> = {
  objects: 0,
  objectBytes: 0,
  tombstones: 0,
  heldBytes: 0,
  wantedBytes: 0,
  missing: 0,
  lost: 0,
  corruptRows: 0,
};

/** Corrupt totals start again from nothing, and ask for the move that counts them afresh. */
export function usageOf(reader: Reader, generation: Generation): Usage {
  const usage = reader.get(USAGE, generationPrefix(generation));
  return usage === CORRUPT ? { ...NO_USAGE, corruptRows: 1 } : (usage ?? NO_USAGE);
}

export function addTo(usage: Usage, amounts: Partial<Usage>, sign: number): void {
  for (const name of Object.keys(amounts) as (keyof Usage)[]) usage[name] += sign * amounts[name]!;
}

export function addUsage(txn: Transaction, generation: Generation, amounts: Partial<Usage>, sign = 1): void {
  const usage = { ...usageOf(txn, generation) };
  addTo(usage, amounts, sign);
  txn.put(USAGE, generationPrefix(generation), usage);
}

function wantedBytesOf({ width, blockSize, rows }: Slot, record: KeyRecord): number {
  let rowBytes = 0;
  for (const [, size] of blobsOf(record)) rowBytes += new Stripes(size, width, blockSize).fragmentLength;
  return rowBytes * rows.length;
}

/** What one record adds to the totals. One that is in no slot wants no fragments. */
export function usageFor(slot: Slot | undefined, key: RecordKey, record: KeyRecord): Partial<Usage> {
  if (isTombstone(record)) return { tombstones: 1 };
  const wantedBytes = slot ? wantedBytesOf(slot, record) : 0;
  return isProbeKey(key) || isVacant(record)
    ? { wantedBytes }
    : { objects: 1, objectBytes: sizeOf(record), wantedBytes };
}

export function damageOf(reader: Reader, generation: Generation, key: RecordKey): Damage | undefined {
  const damage = reader.get(DAMAGE, generationPrefix(generation) + key);
  return damage === CORRUPT ? 'missing' : damage;
}
