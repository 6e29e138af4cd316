// `repair.bandwidth` bounds two things on each member: the traffic of its own moves, and what it sends for anyone's.
import type { MemberId } from '../../cluster/map.ts';
import type { MemberReport } from '../../cluster/member.ts';
import { STEP_SECONDS } from '../../cluster/repair-rate.ts';
import { Signal } from '../../base/async.ts';
import type { Context } from '../rpc/context.ts';
import { gather } from '../rpc/gather.ts';
import { CALL_BYTES, type Reservation, type RepairMeter } from '../rpc/meter.ts';
import { RateLimiter } from './rate-limiter.ts';
import { AdaptiveThrottle } from './adaptive-throttle.ts';

/** The cap until the operator has given one. */
const FIRST_BYTES_PER_SECOND = 50 * 1024 * 1024;
/** A reservation covers at least this much time, so that small fragments do not each cost a call. */
const LEAST_RESERVATION_SECONDS = 0.02;
/** A larger batch would block the event loops that handle it for too long, whatever the cap. */
const MOST_STEP_BYTES = 1024 * 1024;

/** Callers share one reservation at a time, so that no mover can reserve a sender far ahead of the other movers. */
interface Queue {
  readonly reserve: (bytes: number) => Promise<Reservation> | Reservation;
  creditBytes: number;
  turn: Promise<void>;
}

const leastReservation = (limiter: RateLimiter, bytes: number): number =>
  Math.max(bytes, Math.ceil(limiter.bytesPerSecond * LEAST_RESERVATION_SECONDS));

const queueFor = (reserve: Queue['reserve']): Queue => ({ reserve, creditBytes: 0, turn: Promise.resolve() });

export class RepairCap implements RepairMeter {
  readonly counts: MemberReport['repair'] = { writtenBytes: 0, networkBytes: 0 };
  private throttle: AdaptiveThrottle;
  private moving: RateLimiter;
  private sending: RateLimiter;
  private readonly ownQueue = queueFor((bytes) => this.reserveFrom(this.moving, bytes));
  private readonly senderQueues = new Map<MemberId, Queue>();
  private jointTurn = Promise.resolve();
  /** Counted and never sent. A counter may not fall, so they are taken off the next bytes. */
  private overcountedBytes = 0;
  private readonly changed: Signal;

  constructor(
    private readonly context: Context,
    private readonly stopping: AbortSignal,
  ) {
    const { clock } = context.host;
    this.moving = new RateLimiter(clock, FIRST_BYTES_PER_SECOND);
    this.sending = new RateLimiter(clock, FIRST_BYTES_PER_SECOND);
    this.throttle = new AdaptiveThrottle(context, FIRST_BYTES_PER_SECOND);
    this.changed = new Signal(clock);
    stopping.addEventListener('abort', () => this.changed.notify());
  }

  /** A new cap applies at once, also to those that wait under the old one. */
  set(bytesPerSecond: number): void {
    if (bytesPerSecond === this.throttle.cap) return;
    this.throttle = new AdaptiveThrottle(this.context, bytesPerSecond);
    this.moving = new RateLimiter(this.context.host.clock, bytesPerSecond);
    this.sending = new RateLimiter(this.context.host.clock, bytesPerSecond);
    for (const queue of [this.ownQueue, ...this.senderQueues.values()])
      queue.creditBytes = Math.min(queue.creditBytes, 0);
    this.changed.notify();
  }

  /** Reserves at least so many bytes that this member is to send. */
  reserve(bytes: number): Reservation {
    return this.reserveFrom(this.sending, bytes);
  }

  readonly pace = async (bytes: number, sender: MemberId): Promise<void> => {
    await this.admit(bytes + CALL_BYTES, sender);
    this.count(bytes);
  };

  readonly paceTerms: RepairMeter['paceTerms'] = async (shares) => {
    await this.paceTogether(shares.map(([bytes, sender]) => [bytes + CALL_BYTES, sender]));
    for (const [bytes] of shares) this.count(bytes);
  };

  /** Every holder is asked for an object that was replaced or is lost. Little is saved up, so that no burst follows. */
  readonly refund = (bytes: number, sender: MemberId): void => {
    this.overcountedBytes += bytes;
    for (const queue of [this.ownQueue, this.senderQueues.get(sender)!])
      queue.creditBytes = Math.min(queue.creditBytes + bytes, Math.max(queue.creditBytes, bytes, MOST_STEP_BYTES));
  };

  readonly paceRecords = (bytes: number, sender: MemberId): Promise<void> => this.admit(bytes, sender);

  /** One at a time. Otherwise many would pass the idle senders, wait for the busiest, and then go in a burst. */
  readonly paceTogether: RepairMeter['paceTogether'] = (shares) =>
    (this.jointTurn = this.jointTurn.then(async () => {
      const totalBytes = shares.reduce((sum, [bytes]) => sum + bytes, 0);
      await this.pass(this.ownQueue, totalBytes);
      await Promise.all(shares.map(([bytes, sender]) => this.pass(this.queueOf(sender), bytes)));
    }));

  readonly wrote = (bytes: number): void => void (this.counts.writtenBytes += bytes);

  readonly stepBytes = (): number => Math.min(MOST_STEP_BYTES, this.throttle.allowed() * STEP_SECONDS);

  /** The limiter's own rate sizes the reservation. The caller's may be far higher, as it is just after a start. */
  private reserveFrom(limiter: RateLimiter, leastBytes: number): Reservation {
    limiter.bytesPerSecond = this.throttle.allowed();
    const bytes = leastReservation(limiter, leastBytes);
    return { bytes, waitMs: limiter.reserve(bytes) };
  }

  private async admit(bytes: number, sender: MemberId): Promise<void> {
    await this.pass(this.ownQueue, bytes);
    await this.pass(this.queueOf(sender), bytes);
  }

  private count(bytes: number): void {
    this.counts.networkBytes += Math.max(0, bytes - this.overcountedBytes);
    this.overcountedBytes = Math.max(0, this.overcountedBytes - bytes);
  }

  private queueOf(sender: MemberId): Queue {
    let queue = this.senderQueues.get(sender);
    if (!queue) this.senderQueues.set(sender, (queue = queueFor((reserved) => this.reserveAt(sender, reserved))));
    return queue;
  }

  private pass(queue: Queue, bytes: number): Promise<void> {
    return (queue.turn = queue.turn.then(async () => {
      queue.creditBytes -= bytes;
      if (queue.creditBytes >= 0 || this.stopping.aborted) return;
      const { bytes: reserved, waitMs } = await queue.reserve(-queue.creditBytes);
      queue.creditBytes += reserved;
      if (waitMs > 0 && !this.stopping.aborted) await this.changed.wait(waitMs);
    }));
  }

  /** A sender that does not answer is not waited for. The caller finds that out for itself, and asks another. */
  private async reserveAt(sender: MemberId, bytes: number): Promise<Reservation> {
    const { context } = this;
    const callBytes = sender === context.self ? 0 : CALL_BYTES;
    const replies = await gather(context, {
      members: [sender],
      ask: (member) => context.peers.ask(member, 'reserve', { bytes: bytes + callBytes }),
      quorum: () => true,
      lingerMs: context.tuning.slowPeerMs,
    });
    const reservation = replies.get(sender);
    if (reservation) return { bytes: reservation.bytes - callBytes, waitMs: reservation.waitMs };
    return { bytes: leastReservation(this.moving, bytes), waitMs: 0 };
  }
}
