// Copies one group into its `next`. Slots that are kept get only the records that they lack, and the others start empty (rule 6).
import { regroupedAt } from '../../cluster/grouping.ts';
import { goneMembers, hasBucket, hasMajority, keptMembers, majorityOf, sinceOf } from '../../cluster/map.ts';
import type { ClusterMap, Group, MemberId, NextPlacement } from '../../cluster/map.ts';
import type { MoveReport } from '../../cluster/member.ts';
import { inParallel } from '../../base/parallel.ts';
import { RetryQueue } from '../volume/background-errors.ts';
import { isStoreError } from '../errors.ts';
import type { ByteString } from '../host.ts';
import { dataOf, migrate } from '../blobs/migrate.ts';
import { CONCURRENT_SMALL_BLOBS } from '../blobs/rebuild.ts';
import { QuorumError, underNewestMap, type Context } from '../rpc/context.ts';
import { everyOne, gather, nameOfMember, type Quorum } from '../rpc/gather.ts';
import { commonHorizon } from '../register/listing.ts';
import type { Vote } from '../rpc/messages.ts';
import type { RepairMeter } from '../rpc/meter.ts';
import { settleInBackground } from '../register/background-settle.ts';
import { commitOn, locate } from '../register/register.ts';
import { isCast, isVoteFor, recordIn } from '../register/votes.ts';
import { bucketOf, type RecordKey } from '../volume/keys.ts';
import { isTombstone, newestOf, sizeOf, type KeyedRecord, type KeyRecord } from '../volume/record.ts';
import { batchesOf } from './batches.ts';
import { payForScan, RecordTraffic } from './record-traffic.ts';
import { competesWithBallots } from '../register/paxos.ts';

type Moving = Group & { next: NextPlacement };

/** Records, and the members of `next` that lack them all. */
interface Copies {
  targets: readonly MemberId[];
  records: KeyedRecord[];
}

export class Move {
  readonly report: MoveReport;
  private readonly meter: RepairMeter;
  private readonly retries: RetryQueue;
  /** Unset once every page has been read. */
  private cursor: ByteString | undefined = '';
  private readonly regroupedAt: number;

  constructor(
    private readonly context: Context,
    memberMeter: RepairMeter,
    group: number,
    generation: number,
  ) {
    this.report = { group, generation, state: 'waiting', keys: 0, bytes: 0, seconds: 0, fromMinority: false };
    this.retries = new RetryQueue(context.volume.errors);
    this.regroupedAt = regroupedAt(context.volume.maps.require());
    const wrote = (bytes: number): void => {
      this.report.bytes += bytes;
      memberMeter.wrote(bytes);
    };
    const { pace, paceRecords, paceTogether, paceTerms, refund, stepBytes } = memberMeter;
    this.meter = { pace, paceRecords, paceTogether, paceTerms, refund, stepBytes, wrote };
  }

  /** Whether the map still gives this move to this member. Once its group's number may mean other keys, it begins again (rule S4). */
  isWanted(): boolean {
    const map = this.context.volume.maps.require();
    if (regroupedAt(map) !== this.regroupedAt) return false;
    const { next } = map.groups[this.report.group]!;
    return next?.generation === this.report.generation && next.mover === this.context.self;
  }

  /** Resumes after the last page that was finished. Resolves once every slot of `next` has confirmed every key. */
  async run(): Promise<void> {
    await this.retries.retry();
    while (this.cursor !== undefined) {
      const { copies, horizon } = await this.underMap((map, group) => this.readPage(map, group));
      for (const each of copies) await this.copy(each);
      this.cursor = horizon;
    }
    if (this.retries.scopes.length > 0) throw this.retries.lastError;
    // Even when there was no key to copy, all of `next` must be there.
    const replies = await this.underMap((map, { next }) =>
      gather(this.context, {
        members: next.members,
        ask: (member) => this.context.peers.askUnder(map, member, 'ping', {}),
        quorum: everyOne(next.members),
      }),
    );
    this.report.cursors = Object.fromEntries(
      [...replies].flatMap(([id, { cursor }]) => (cursor ? [[id, cursor]] : [])),
    );
  }

  clearErrors(): void {
    for (const scope of [{ task: 'move', group: this.report.group }, ...this.retries.scopes])
      this.context.volume.errors.clear(scope);
  }

  private underMap<T>(attempt: (map: ClusterMap, group: Moving) => Promise<T>): Promise<T> {
    return underNewestMap(this.context, (map) => {
      if (!this.isWanted()) throw new Error('The move was withdrawn.');
      return attempt(map, map.groups[this.report.group] as Moving);
    });
  }

  private async readPage(map: ClusterMap, moving: Moving): Promise<{ copies: Copies[]; horizon?: ByteString }> {
    const { context } = this;
    const { current } = moving;
    const gone = goneMembers(map);
    const living = current.members.filter((member) => !gone.has(member));
    // With a majority gone, nobody can write to `current` any more, and all that is left of it is read.
    const salvage = living.length < majorityOf(current);
    const enough: Quorum = salvage
      ? (counts) => living.every(counts) && current.members.some(counts)
      : (counts) => hasMajority(current, counts);
    // Rule K3. Whatever a kept slot holds lives on in `next`, so its data must be copied even if no other slot has it.
    const kept = keptMembers(moving);
    const quorum: Quorum = (counts) => enough(counts) && kept.every(counts);
    const request = { group: this.report.group, from: this.cursor!, salvage };
    const replies = await gather(context, {
      members: current.members,
      ask: (member) =>
        context.peers.askUnder(map, member, 'scanGeneration', { ...request, generation: sinceOf(current, member) }),
      quorum,
      lingerMs: salvage ? context.tuning.callTimeoutMs : context.tuning.stragglerMs,
      waitsForSlow: salvage,
    });
    await payForScan(context.self, this.meter, replies);
    const horizon = commonHorizon(replies.values());
    const votes = new Map<RecordKey, Map<MemberId, Vote>>();
    for (const [member, { entries }] of replies) {
      for (const [key, vote] of entries) {
        if (horizon !== undefined && key >= horizon) break;
        votes.set(key, (votes.get(key) ?? new Map<MemberId, Vote>()).set(member, vote));
      }
    }
    if (salvage && !meetsEveryMajority(moving, living.length)) this.report.fromMinority = true;

    const copies: [RecordKey, KeyRecord][] = [];
    const purged: [RecordKey, KeyRecord][] = [];
    for (const [key, cast] of votes) {
      if (!hasBucket(map, bucketOf(key))) continue;
      const voteOf = (member: MemberId): Vote | undefined =>
        cast.get(member) ?? (replies.has(member) ? 'none' : undefined);
      let record = this.choose(moving, living, voteOf);
      // Rule C5. Without a majority nothing can be settled, and nothing can compete either.
      if (record && !salvage && hasMajority(current, (member) => isCast(voteOf(member)))) {
        const agreed = hasMajority(current, (member) => isVoteFor(voteOf(member), record));
        const located = locate(map, key);
        if (!agreed && competesWithBallots(located, record))
          record = await settleInBackground(context, located, record);
      }
      const newest = record ?? newestOf([...cast.values()].map(recordIn));
      if (newest) (record ? copies : purged).push([key, newest]);
    }
    if (map.mirror && purged.length > 0)
      copies.push(...((await context.mirror?.stillNeeded(this.report.group, purged)) ?? purged));
    const holds = (member: MemberId, [key, record]: KeyedRecord): boolean =>
      kept.includes(member) && isVoteFor(votes.get(key)!.get(member), record);
    return { copies: byTargets(copies, moving.next.members, holds), horizon };
  }

  /** The record to copy, or nothing for a tombstone that may be purged. */
  private choose(
    moving: Moving,
    living: MemberId[],
    voteOf: (member: MemberId) => Vote | undefined,
  ): KeyRecord | undefined {
    const { current, next } = moving;
    if (!hasMajority(current, (member) => isCast(voteOf(member)))) {
      const silent = living.find((member) => voteOf(member) === undefined);
      if (silent) {
        const name = nameOfMember(this.context, silent);
        throw new QuorumError('Unavailable', `A record is corrupt elsewhere, and ${name} did not answer.`);
      }
      const voters = living.filter((member) => isCast(voteOf(member)));
      if (!meetsEveryMajority(moving, voters.length)) this.report.fromMinority = true;
    }
    const newest = newestOf(current.members.map((member) => recordIn(voteOf(member))));
    if (!newest) {
      // Every record found is corrupt. If enough members have none, it was never acknowledged and can be dropped.
      const without = living.filter((member) => voteOf(member) === 'none');
      return meetsEveryMajority(moving, without.length) ? undefined : { version: [0, 0, ''], unreadable: true };
    }
    // Rule 8. A tombstone on a minority may be all that stops a reader from writing an older record back into `next`.
    const agreed = hasMajority(current, (member) => isVoteFor(voteOf(member), newest));
    return next.purge && isTombstone(newest) && agreed ? undefined : newest;
  }

  private async copy({ targets, records }: Copies): Promise<void> {
    const { context, meter } = this;
    const slots = await this.underMap(async (_, { next }) => next.members.length);
    const traffic = new RecordTraffic(context.self, meter, targets, slots);
    const bytesOf = (copy: KeyedRecord): number => sizeOf(copy[1]) + traffic.estimate(copy);
    const batches = batchesOf(records, bytesOf, meter.stepBytes);
    await inParallel(batches, context.tuning.concurrentKeysPerMove, (batch) =>
      this.copyBatch({ targets, records: batch }, traffic),
    );
  }

  /** Keys that fail in the batch are tried alone. Those that fail alone are set aside, and the rest committed. */
  private async copyBatch({ targets, records: batch }: Copies, traffic: RecordTraffic): Promise<void> {
    const { group } = this.report;
    let alone = batch;
    try {
      const undecodable = batch.length > 1 && (await this.copyData(batch, targets));
      if (undecodable) alone = batch.filter(([key]) => undecodable.has(key));
    } catch (error) {
      if (!this.isWanted()) throw error;
      this.context.volume.errors.record({ task: 'move', group }, error);
    }
    const ready = new Set(batch);
    await inParallel(alone, CONCURRENT_SMALL_BLOBS, async (copy) => {
      try {
        // The record is copied even if its data is lost or was replaced, so that it never reads as absent.
        await this.copyData([copy], targets);
      } catch (error) {
        if (this.stopsEveryKey(error)) throw error;
        ready.delete(copy);
        this.retries.defer({ task: 'move', group, key: copy[0] }, error, async () => {
          await this.copyData([copy], targets);
          await this.commit([copy], targets, traffic);
        });
      }
    });
    if (ready.size > 0) await this.commit([...ready], targets, traffic);
  }

  private stopsEveryKey(error: unknown): boolean {
    const { peers, volume } = this.context;
    if (!this.isWanted() || isStoreError(error, 'StorageFull')) return true;
    return volume.maps.require().groups[this.report.group]!.next!.members.some((member) => peers.isSlow(member));
  }

  private copyData(batch: readonly KeyedRecord[], targets: readonly MemberId[]): Promise<Set<RecordKey>> {
    const { context, meter, report } = this;
    const writes = batch.map(([key, record]) => dataOf(key, record));
    return this.underMap((_, { current, next }) =>
      migrate(context, { group: report.group, writes, from: [current], to: next, slots: targets, meter }),
    );
  }

  private async commit(
    batch: readonly KeyedRecord[],
    targets: readonly MemberId[],
    traffic: RecordTraffic,
  ): Promise<void> {
    const { context, report } = this;
    const { group } = report;
    await traffic.beforeCommit(batch);
    let attempts = 0;
    await this.underMap(async (map, { next }) => {
      const wanted = batch.filter(([key]) => hasBucket(map, bucketOf(key)));
      if (wanted.length === 0) return;
      if (attempts++ > 0) traffic.committingAgain(wanted);
      await commitOn(context, { map, group }, next, wanted, { settled: true }, targets);
    });
    report.keys += batch.length;
    report.state = 'copying';
  }
}

function byTargets(
  records: readonly KeyedRecord[],
  members: readonly MemberId[],
  holds: (member: MemberId, record: KeyedRecord) => boolean,
): Copies[] {
  const copies = new Map<string, Copies>();
  for (const record of records) {
    const targets = members.filter((member) => !holds(member, record));
    const name = targets.join();
    if (!copies.has(name)) copies.set(name, { targets, records: [] });
    copies.get(name)!.records.push(record);
  }
  return [...copies.values()];
}

/** Whether so many members of `current` are sure to include one of any majority. */
function meetsEveryMajority({ current }: Group, count: number): boolean {
  return count + majorityOf(current) > current.members.length;
}
