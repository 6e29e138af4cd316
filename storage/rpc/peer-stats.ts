// How each member has lately answered calls. It only says whom to ask and how long to wait, so safety never rests on it.
import type { Clock } from '../../base/clock.ts';
import type { MemberId } from '../../cluster/map.ts';
import { QUEUED_MS } from '../../cluster/repair-rate.ts';
import type { Tuning } from '../tuning.ts';

/** A look-up times the round trip. Only a fetch also times the fragment files. */
type TimedCall = 'lookup' | 'fetch';

interface Call {
  member: MemberId;
  timed: TimedCall | undefined;
  askedAt: number;
}

interface Latency {
  averageMs: number;
  sampledAt: number;
  /** The oldest first. */
  readonly unanswered: Set<Call>;
}

interface PeerState extends Record<TimedCall, Latency> {
  pending: number;
  /** When it last answered, or was first asked after being idle. */
  quietSince: number;
  failedAt: number;
  /** Its best look-up in this window of time, and in the one before. */
  best: { since: number; ms: number; previousMs: number };
}

const NEW_SAMPLE_WEIGHT = 1 / 8;
/** For how long, in units of `slowPeerMs`, a timing or a failure counts. After that the member gets another try. */
const MEMORY = 5;
/** Members are equally fast within this factor of the fastest. */
const EQUAL_WITHIN = 3;
/** An answer within this share of `stragglerMs` is neither slow nor late. */
const PROMPT_SHARE = 1 / 50;
const ENOUGH_LOOKUPS = 20;
/** A best time is forgotten after one or two of these, since the route to a peer can become longer. */
const BEST_WINDOW_MS = 300_000;

const noLatency = (): Latency => ({ averageMs: 0, sampledAt: -Infinity, unanswered: new Set() });

export class PeerStats {
  /** When a client was last served here. Probes and repair make look-ups too, but repair need not yield to those. */
  lastClientAt = -Infinity;
  private readonly peers = new Map<MemberId, PeerState>();
  /** Over all peers. */
  private readonly usual: Partial<Record<TimedCall, { averageMs: number; deviationMs: number }>> = {};
  private queueing = { lookups: 0, queued: 0 };
  private queueingTakenAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly tuning: Tuning,
    private readonly self: MemberId,
  ) {}

  /** Every call is noted here, and then in `ended`. */
  began(member: MemberId, name: string): Call {
    const peer = this.stateOf(member);
    const timed = name === 'lookup' || name === 'fetch' ? name : undefined;
    const call: Call = { member, timed, askedAt: this.clock.elapsed() };
    if (peer.pending++ === 0) peer.quietSince = call.askedAt;
    if (timed) peer[timed].unanswered.add(call);
    return call;
  }

  /** A refusal is an answer. */
  ended(call: Call, wasAnswered: boolean): void {
    const { member, timed, askedAt } = call;
    const peer = this.stateOf(member);
    const now = this.clock.elapsed();
    peer.pending--;
    peer.failedAt = wasAnswered ? -Infinity : now;
    if (wasAnswered) peer.quietSince = now;
    if (!timed) return;
    peer[timed].unanswered.delete(call);
    if (wasAnswered) this.addSample(member, timed, now - askedAt, now);
  }

  /** Whether a call to the peer has lately failed, or it has left all calls unanswered for `patience` times `slowPeerMs`. */
  isSlow(member: MemberId, patience = 1): boolean {
    const peer = this.peers.get(member);
    if (!peer || member === this.self) return false;
    const now = this.clock.elapsed();
    return (
      this.isRecent(peer.failedAt, now) ||
      (peer.pending > 0 && now - peer.quietSince > patience * this.tuning.slowPeerMs)
    );
  }

  /** How long a read waits for a slot before it asks one more: well beyond what such calls usually take. */
  hedgeDelayMs(name: TimedCall): number {
    const { stragglerMs } = this.tuning;
    const usual = this.usual[name];
    if (!usual) return stragglerMs;
    const unusualMs = 2 * usual.averageMs + 4 * usual.deviationMs;
    return Math.min(stragglerMs, Math.max(stragglerMs * PROMPT_SHARE, Math.ceil(unusualMs)));
  }

  /** Grades the members: 0 for all that are about as fast as the fastest peer, and one more for each doubling. */
  grade(members: readonly MemberId[]): Map<MemberId, number> {
    const now = this.clock.elapsed();
    const lags = members.map((member) => {
      const { lookup, fetch } = this.stateOf(member);
      return Math.max(this.lagMs(lookup, now), this.lagMs(fetch, now));
    });
    const fastestMs = Math.min(...lags.filter((_, index) => members[index] !== this.self));
    const usualMs = Math.max(EQUAL_WITHIN * fastestMs, this.tuning.stragglerMs * PROMPT_SHARE);
    const gradeOf = (lagMs: number): number => (lagMs <= usualMs ? 0 : Math.ceil(Math.log2(lagMs / usualMs)));
    return new Map(members.map((member, index) => [member, gradeOf(lags[index]!)]));
  }

  /** For the look-ups of reads and writes only. Those of catch-up queue behind each other. */
  noteQuorumLookup(member: MemberId, tookMs: number): void {
    const peer = this.stateOf(member);
    const now = this.clock.elapsed();
    if (now - peer.best.since > BEST_WINDOW_MS) peer.best = { since: now, ms: Infinity, previousMs: peer.best.ms };
    peer.best.ms = Math.min(peer.best.ms, tookMs);
    this.queueing.lookups++;
    if (tookMs - Math.min(peer.best.ms, peer.best.previousMs) > QUEUED_MS) this.queueing.queued++;
  }

  /** How many of those look-ups there were since the last call, and how many had queued. */
  takeQueueing(): { lookups: number; queued: number } {
    const counts = this.queueing;
    this.queueing = { lookups: 0, queued: 0 };
    this.queueingTakenAt = this.clock.elapsed();
    return counts;
  }

  /** Whether a repair is pacing itself by look-ups and has too few. A write then makes one that it could do without. */
  get wantsLookups(): boolean {
    const isWatched = this.clock.elapsed() - this.queueingTakenAt < this.tuning.slowPeerMs;
    return isWatched && this.queueing.lookups < ENOUGH_LOOKUPS;
  }

  private stateOf(member: MemberId): PeerState {
    let peer = this.peers.get(member);
    if (!peer) {
      const best = { since: -Infinity, ms: Infinity, previousMs: Infinity };
      peer = { pending: 0, quietSince: 0, failedAt: -Infinity, lookup: noLatency(), fetch: noLatency(), best };
      this.peers.set(member, peer);
    }
    return peer;
  }

  /** A call that is still unanswered counts at once, so a member that freezes is passed over within milliseconds. */
  private lagMs({ averageMs, sampledAt, unanswered }: Latency, now: number): number {
    const oldest = unanswered.size > 0 ? unanswered.values().next().value : undefined;
    return Math.max(this.isRecent(sampledAt, now) ? averageMs : 0, now - (oldest?.askedAt ?? now));
  }

  private isRecent(at: number, now: number): boolean {
    return now - at < MEMORY * this.tuning.slowPeerMs;
  }

  private addSample(member: MemberId, name: TimedCall, tookMs: number, now: number): void {
    const latency = this.stateOf(member)[name];
    latency.averageMs += (tookMs - latency.averageMs) * (this.isRecent(latency.sampledAt, now) ? NEW_SAMPLE_WEIGHT : 1);
    latency.sampledAt = now;
    if (member === this.self) return;
    const cappedMs = Math.min(tookMs, this.tuning.stragglerMs);
    const usual = (this.usual[name] ??= { averageMs: cappedMs, deviationMs: cappedMs / 2 });
    usual.deviationMs += (Math.abs(cappedMs - usual.averageMs) - usual.deviationMs) * NEW_SAMPLE_WEIGHT;
    usual.averageMs += (cappedMs - usual.averageMs) * NEW_SAMPLE_WEIGHT;
  }
}
