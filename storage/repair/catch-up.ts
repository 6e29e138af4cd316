// Members pull each other's commits all the time, so an outage costs only what was missed.
import { hasBucket, hasMajority, sinceOf } from '../../cluster/map.ts';
import type { ClusterMap, Cursor, MemberId, Placement } from '../../cluster/map.ts';
import { inParallel } from '../../base/parallel.ts';
import { ignore } from '../../base/async.ts';
import { RetryQueue } from '../volume/background-errors.ts';
import { underNewestMap, type Context } from '../rpc/context.ts';
import { everyOne, gather } from '../rpc/gather.ts';
import type { FencedOperations, Reply, Request } from '../rpc/messages.ts';
import { settleInBackground } from '../register/background-settle.ts';
import { locate } from '../register/register.ts';
import { recordIn } from '../register/votes.ts';
import { bucketOf } from '../volume/keys.ts';
import { compareRecords } from '../volume/record.ts';
import { CHANGES, CURSORS, type Change } from '../volume/schema.ts';
import { placementsOwed } from '../volume/slots.ts';
import { CORRUPT, unlessCorrupt } from '../volume/tables.ts';
import { assignmentOf } from './assignment.ts';
import { competesWithBallots } from '../register/paxos.ts';

const CONCURRENT_KEYS = 32;
/** For how many rounds a finished pull still counts as up to date. */
const FRESH_ROUNDS = 10;

/** How far this member has followed one peer's log. */
interface Follower {
  pulling: boolean;
  drainedAt?: number;
  /** Ahead of the stored cursor while there are keys to retry, which a restart must find again. */
  cursor?: Cursor;
  readonly retries: RetryQueue;
}

export class CatchUp {
  private readonly followers = new Map<MemberId, Follower>();

  constructor(private readonly context: Context) {}

  /** Every acknowledged record is on a majority, so pulling all of any majority finds it. */
  isCaughtUp(origin: number, placement: Placement): boolean {
    const { self, host, tuning } = this.context;
    const since = host.clock.elapsed() - FRESH_ROUNDS * tuning.roundMs;
    return hasMajority(placement, (member) => {
      const { drainedAt = -Infinity, retries } = this.followers.get(member) ?? {};
      return member === self || (drainedAt >= since && !retries!.scopes.some((scope) => scope.group === origin));
    });
  }

  /** Each peer is pulled on its own, so that a frozen one holds up no other. */
  round(map: ClusterMap): void {
    const { errors } = this.context.volume;
    for (const peer of assignmentOf(map, this.context.self).neighbours) {
      const follower = this.followers.get(peer) ?? { pulling: false, retries: new RetryQueue(errors) };
      this.followers.set(peer, follower);
      if (follower.pulling) continue;
      follower.pulling = true;
      void errors
        .attempt({ task: 'catch-up', peer }, () => this.pull(peer, follower))
        .then((succeeded) => {
          if (!succeeded) follower.drainedAt = undefined;
          follower.pulling = false;
        });
    }
  }

  private async pull(peer: MemberId, follower: Follower): Promise<void> {
    const { self, host, volume } = this.context;
    const { retries } = follower;
    await retries.retry();
    for (;;) {
      const askedAt = host.clock.elapsed();
      const stored = unlessCorrupt(volume.tables.get(CURSORS, peer));
      const { changes, cursor, drained } = await underNewestMap(this.context, (map) =>
        this.ask(map, peer, 'changes', { asker: self, cursor: follower.cursor ?? stored }),
      );
      const missed = changes
        .map((packed) => CHANGES.unpack(packed as never))
        .filter((change) => this.lacking(volume.maps.require(), peer, change).length > 0);
      if (missed.length > 0 && !drained) follower.drainedAt = undefined;
      // A commit goes to all slots at once, so most of these are only waiting for their sync here.
      if (missed.length > 0) await volume.tables.update(ignore);
      await inParallel(missed, CONCURRENT_KEYS, (change) =>
        retries.attempt(
          { task: 'catch-up', peer, group: change.group, generation: change.generation, key: change.key },
          () => underNewestMap(this.context, (map) => this.fetch(map, peer, change)),
        ),
      );
      follower.cursor = retries.scopes.length > 0 ? cursor : undefined;
      if (!follower.cursor && (cursor.commit !== stored?.commit || cursor.incarnation !== stored.incarnation)) {
        await volume.tables.update((txn) => txn.put(CURSORS, peer, cursor));
      }
      if (!drained) continue;
      follower.drainedAt = askedAt;
      return;
    }
  }

  /** The placements in which this member's slot has missed the peer's commit. */
  private lacking(map: ClusterMap, peer: MemberId, change: Change): Placement[] {
    const { self, volume } = this.context;
    const { group, key } = change;
    if (!hasBucket(map, bucketOf(key))) return [];
    return placementsOwed(map, change, peer, self).filter((placement) => {
      const held = volume.records.get({ group, generation: sinceOf(placement, self) }, key);
      return held !== CORRUPT && compareRecords(change, held) > 0;
    });
  }

  private async fetch(map: ClusterMap, peer: MemberId, change: Change): Promise<void> {
    // A kept slot is named twice.
    const placements = this.lacking(map, peer, change);
    const slots = new Map(placements.map((placement) => [sinceOf(placement, this.context.self), placement]));
    for (const placement of slots.values()) await this.fetchInto(map, peer, change, placement);
  }

  private async fetchInto(map: ClusterMap, peer: MemberId, { key }: Change, placement: Placement): Promise<void> {
    const { self } = this.context;
    const located = locate(map, key);
    const { group } = located;
    const { current, next } = located.placements;
    const generation = sinceOf(placement, self);
    const inCurrent = generation === sinceOf(current, self) && current.members.includes(self);
    const votes = await this.ask(map, peer, 'lookup', { group, key });
    let record = recordIn(placement === current ? votes.current : votes.next);
    // During a move, nothing may spread within `current` unless `next` has it too (rule 5).
    // Nor may a record get past a promise unless it is settled (rule C4).
    const mustSettle = record && ((inCurrent && next) || competesWithBallots(located, record));
    if (mustSettle) record = await settleInBackground(this.context, located, record);
    if (record) await this.ask(map, self, 'commit', { group, generation, records: [[key, record]], settled: true });
  }

  /** Fails with a `QuorumError`, so that it is tried again under a newer map. */
  private async ask<Name extends keyof FencedOperations>(
    map: ClusterMap,
    member: MemberId,
    name: Name,
    request: Request<Name>,
  ): Promise<Reply<Name>> {
    const ask = (): Promise<Reply<Name>> => this.context.peers.askUnder(map, member, name, request);
    return (await gather(this.context, { members: [member], ask, quorum: everyOne([member]) })).get(member)!;
  }
}
