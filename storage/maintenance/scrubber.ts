// Reads everything against its checksums, slowly, to find the rot that no client would.
import type { MemberReport } from '../../cluster/member.ts';
import { scrubBytesPerSecond } from '../../cluster/scrub.ts';
import { ignore } from '../../base/async.ts';
import { RetryQueue, type ErrorScope } from '../volume/background-errors.ts';
import type { Context } from '../rpc/context.ts';
import { repairFacts, readFact, writeFact } from '../volume/facts.ts';
import { groupNow, isProbeKey, justAfter, nameOf, type RecordKey } from '../volume/keys.ts';
import { blobsOf, ownerOf, type Blob, type KeyRecord, type WriteId } from '../volume/record.ts';
import { CHANGES, GENERATION_PREFIX_BYTES, generationOf, generationPrefix, INLINE, RECORDS } from '../volume/schema.ts';
import { slotHeldBy, slotsHeldBy, type Slot } from '../volume/slots.ts';
import { CORRUPT, unlessCorrupt } from '../volume/tables.ts';
import { damageOf } from '../volume/usage.ts';
import type { Volume } from '../volume/volume.ts';
import type { RateLimiter } from '../repair/rate-limiter.ts';

/** What looking at one record or file name is charged, so that small ones are paced too. */
const BYTES_PER_ENTRY = 4096;

/** The fragments of a record that this slot should have, and cannot read back whole. */
export async function unsoundFragments(
  { fragments }: Volume,
  slot: Slot,
  record: KeyRecord,
  pace?: RateLimiter['take'],
): Promise<[Blob, row: string][]> {
  const unsound: [Blob, string][] = [];
  for (const blob of blobsOf(record)) {
    for (const { name } of slot.rows)
      if (!(await fragments.isSound(slot, blob, name, { pace }))) unsound.push([blob, name]);
  }
  return unsound;
}

export class Scrubber {
  private badFragments = 0;
  private sweptSinceStart = false;
  private requested = false;
  private askedBytesPerSecond = 0;
  private readonly suspects = new Set<WriteId>();
  private readonly retries: RetryQueue;

  constructor(
    private readonly context: Context,
    private readonly limiter: RateLimiter,
  ) {
    this.retries = new RetryQueue(context.volume.errors);
  }

  report(): MemberReport['scrub'] {
    return { finishedAt: readFact(this.context.volume.tables, 'scrub')?.finishedAt, badFragments: this.badFragments };
  }

  /** Starts a whole scrub as soon as none is under way, at the usual pace. */
  requestScrub(): void {
    this.requested = true;
  }

  /** Takes the least rate that the operator has chosen for the target, at once. */
  pace(bytesPerSecond = 0): void {
    if (bytesPerSecond === this.askedBytesPerSecond) return;
    this.askedBytesPerSecond = bytesPerSecond;
    this.setRate();
  }

  private setRate(): void {
    const { host, tuning } = this.context;
    const { capacityBytes, freeBytes } = host.disk.space();
    const least = Math.max(tuning.scrubBytesPerSecond, this.askedBytesPerSecond);
    this.limiter.bytesPerSecond = scrubBytesPerSecond(capacityBytes - freeBytes, least);
  }

  async round(): Promise<void> {
    const { volume, host, tuning } = this.context;
    this.setRate();
    await this.retries.retry();
    if (!this.sweptSinceStart) await this.sweepFiles();
    const { cursor = '', finishedAt } = readFact(volume.tables, 'scrub') ?? {};
    const sinceMs = finishedAt === undefined ? Infinity : Math.abs(host.clock.now() - finishedAt);
    if (cursor === '' && sinceMs < tuning.scrubEveryMs && !this.requested) return;
    if (cursor === '') this.requested = false;
    for (const rows of volume.tables.pages(RECORDS, '', tuning.pageRows, cursor)) {
      for (const [row] of rows)
        await this.attempt({ ...generationOf(row), key: row.slice(GENERATION_PREFIX_BYTES) }, () => this.scrubRow(row));
      await volume.tables.update((txn) => writeFact(txn, 'scrub', { cursor: justAfter(rows.at(-1)![0]), finishedAt }));
    }
    volume.tables.forgetCached();
    await this.sweepChanges();
    await this.sweepInline();
    await this.sweepFiles();
    await volume.tables.update((txn) => {
      repairFacts(txn);
      writeFact(txn, 'scrub', { cursor: '', finishedAt: host.clock.now() });
    });
  }

  /** Checks a write's fragments now, because a reader could not use one of them. */
  suspect(group: number, key: RecordKey, owner: WriteId): void {
    const { self, volume } = this.context;
    const { map } = volume.maps;
    if (!map || this.suspects.has(owner)) return;
    const checks = slotsHeldBy(map, groupNow(map, { group, key }), self).map(async (slot) => {
      const record = unlessCorrupt(volume.records.get(slot, key));
      if (record && ownerOf(record) === owner && !damageOf(volume.tables, slot, key))
        await this.attempt({ group, generation: slot.generation, key }, () => this.check(slot, key, record));
    });
    this.suspects.add(owner);
    Promise.allSettled(checks).then(() => this.suspects.delete(owner), ignore);
  }

  /** A scrub goes on whatever fails. What the queue has no room for is logged all the same, and waits for the next. */
  private attempt(scope: Omit<ErrorScope, 'task'>, work: () => Promise<void>): Promise<void> {
    return this.retries.attempt({ task: 'scrub', ...scope }, work).catch(ignore);
  }

  private async scrubRow(row: string): Promise<void> {
    const { self, volume } = this.context;
    await this.limiter.take(BYTES_PER_ENTRY);
    const key = row.slice(GENERATION_PREFIX_BYTES);
    const slot = slotHeldBy(volume.maps.require(), { ...generationOf(row), key }, self);
    const record = slot && volume.records.get(slot, key);
    if (!record || record === CORRUPT) return;
    await volume.records.repairListing(slot, key, record);
    await volume.records.repairLog(slot, key);
    await this.check(slot, key, record, this.limiter.take);
  }

  private async check(slot: Slot, key: RecordKey, record: KeyRecord, pace?: RateLimiter['take']): Promise<void> {
    if (isProbeKey(key)) return;
    const { volume, host } = this.context;
    const { tables, records, fragments } = volume;
    const unsound = await unsoundFragments(volume, slot, record, pace);
    if (unsound.length === 0 && fragments.areHeld(tables, slot, ownerOf(record), blobsOf(record))) return;
    await records.ifStillHeld(slot, key, record, (txn) => {
      const wasKnown = damageOf(txn, slot, key) !== undefined;
      for (const [[blob], row] of unsound) fragments.markBad(txn, slot.group, blob, row);
      records.reviewDamage(txn, slot, key, record);
      if (wasKnown || unsound.length === 0) return;
      this.badFragments += unsound.length;
      host.log.warn(
        {
          memberId: this.context.self,
          epoch: volume.maps.epoch,
          group: slot.group,
          key: nameOf(key),
          fragments: unsound.length,
        },
        'Found corrupt or missing fragments',
      );
    });
  }

  /** Removes the log entries of corrupt records, which could not name them when they were erased. */
  private async sweepChanges(): Promise<void> {
    const { volume, tuning } = this.context;
    for (const rows of volume.tables.pages(CHANGES, '', tuning.pageRows)) {
      const stray = rows.filter(
        ([, change]) => change === CORRUPT || !volume.tables.get(RECORDS, generationPrefix(change) + change.key),
      );
      if (stray.length > 0) await volume.tables.update((txn) => stray.forEach(([row]) => txn.remove(CHANGES, row)));
      await this.limiter.take(BYTES_PER_ENTRY);
    }
  }

  private async sweepInline(): Promise<void> {
    const { volume, tuning } = this.context;
    const { tables, fragments } = volume;
    for (const rows of tables.pages(INLINE, '', tuning.pageRows)) {
      // Commit numbers are never given twice, so a row that is unused stays so.
      const stray = rows.filter(([row]) => !fragments.usesInline(row));
      if (stray.length > 0) await tables.update((txn) => stray.forEach(([row]) => txn.remove(INLINE, row)));
      await this.limiter.take(
        rows.reduce((sum, [, bytes]) => sum + (unlessCorrupt(bytes)?.length ?? 0), BYTES_PER_ENTRY),
      );
    }
  }

  /** Removes the files that a crash left outside the index. */
  private sweepFiles(): Promise<void> {
    const { volume, host } = this.context;
    const removeIfStray = async (file: string): Promise<void> => {
      if (!volume.receiver.isWriting(file) && !volume.fragments.mayUseFile(file)) await host.disk.files.remove(file);
    };
    this.sweptSinceStart = true;
    return this.attempt({}, async () => {
      for await (const file of host.disk.files.list()) {
        await this.limiter.take(BYTES_PER_ENTRY);
        await this.attempt({ file }, () => removeIfStray(file));
      }
    });
  }
}
