// Measures availability as a client would, because a member that is dead or out of reach counts no errors.
import { hash } from 'node:crypto';
import { sleep, type Clock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { randomBelow, type Random } from '../../base/random.ts';
import { clusterKey } from '../../cluster/secrets/admin-auth.ts';
import { PROBE_BUCKET, PROBE_KEY_ID, probeSecret } from '../../cluster/probe.ts';
import { addProbedTime, NOTHING_PROBED } from '../control/observe/probe-ledger.ts';
import type { ProbedTime } from '../control/types.ts';
import type { RecentProbe } from '../control/types.ts';
import type { S3Endpoint } from '../driver.ts';

const PROBE_EVERY_MS = 2000;
const PROBE_TIMEOUT_MS = 5000;
const FIRST_PROBE_EVERY_MS = 250;
/** A timer that fires this late shows that the process itself stood still. */
const STALL_MS = 1000;
/** A cluster that has served before may be starting along with its operator. */
const START_GRACE_MS = 60_000;
/** The rounds that speak for the present: the last few, and none that is older than this. */
const RECENT_ROUNDS = 5;
const RECENT_MS = 15_000;
const MAX_SPANS = 1000;
/** Enough to fall in nearly every group of most clusters. */
const KEYS = 1024;
const LOG_EVERY_MS = 300_000;

export const PROBE_OPERATIONS = ['read', 'write'] as const;
export const PROBE_OUTCOMES = ['served', 'failed', 'unknown'] as const;
type Operation = (typeof PROBE_OPERATIONS)[number];
type Outcome = (typeof PROBE_OUTCOMES)[number];

/** Each call is one attempt on a new connection. A refusal is an error with the reply's `status`. */
interface ProbeBucket {
  put(key: string, body: Buffer): Promise<void>;
  get(key: string): Promise<Buffer | undefined>;
}

export interface ProberHost {
  clock: Clock;
  random: Random;
  log: Log;
  openBucket(
    access: Omit<S3Endpoint, 'secret'> & { accessKey: string; secretKey: string },
    name: string,
    timeoutMs: number,
  ): ProbeBucket;
}

interface Attempt {
  outcome: Outcome;
  seconds: number;
  cause?: string;
}

/** One write, and one read of the same key. */
export type Round = Record<Operation, Attempt>;

/** A failed round, or a run of served ones, that ended at `at` by the wall clock. */
interface Span extends ProbedTime {
  at: number;
}

const hasFailures = (time: ProbedTime): boolean => time.failedReadMs + time.failedWriteMs > 0;

export class StandingProber {
  totals: ProbedTime = NOTHING_PROBED;
  readonly counts: Record<Operation, Record<Outcome, number>> = {
    read: { served: 0, failed: 0, unknown: 0 },
    write: { served: 0, failed: 0, unknown: 0 },
  };
  /** Some operator has seen this cluster serve, so failures count even if this prober never sees it serve. */
  hasServed = false;
  /** Until then another operator led, and its record of failures stands: this process may have been the one cut off. */
  failuresCountFrom = -Infinity;
  onRound: (round: Round) => void = () => {};
  private target: { text: string; bucket: ProbeBucket } | undefined;
  private readonly spans: Span[] = [];
  private lastRounds: (RecentProbe & { at: number })[] = [];
  private isCounting = false;
  private timerDueAt = Infinity;
  private stalledUntil = -Infinity;
  private loggedAt = -Infinity;

  constructor(private readonly host: ProberHost) {}

  aim(entrance: S3Endpoint, clusterId: string): void {
    const text = JSON.stringify([entrance, clusterId]);
    if (text === this.target?.text) return;
    const { secret, ...address } = entrance;
    const access = { ...address, accessKey: PROBE_KEY_ID, secretKey: probeSecret(clusterKey(secret, clusterId)) };
    this.target = { text, bucket: this.host.openBucket(access, PROBE_BUCKET.name, PROBE_TIMEOUT_MS) };
  }

  /** Oldest first. */
  get recent(): RecentProbe[] {
    return this.lastRounds.filter(({ at }) => this.host.clock.elapsed() < at + RECENT_MS);
  }

  /** Cuts `totals` down to what a ledger that was saved at `savedAt` lacks. */
  resume(savedAt = -Infinity): void {
    const lacking = this.spans
      .filter((span) => span.at > savedAt && (span.at > this.failuresCountFrom || !hasFailures(span)))
      .map((span) => (hasFailures(span) ? span : { ...span, probedMs: Math.min(span.probedMs, span.at - savedAt) }));
    this.totals = lacking.reduce((sum, span) => addProbedTime(sum, span), NOTHING_PROBED);
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.host;
    const graceEndsAt = clock.elapsed() + START_GRACE_MS;
    for (let last = clock.elapsed(); !signal.aborted;) {
      const pauseMs = !this.isCounting && last < graceEndsAt ? FIRST_PROBE_EVERY_MS : PROBE_EVERY_MS;
      this.timerDueAt = clock.elapsed() + pauseMs;
      await sleep(clock, pauseMs, signal);
      this.noteStall();
      // If this process stood still, nobody probed meanwhile.
      const spanMs = Math.round(Math.min(clock.elapsed() - last, 2 * PROBE_EVERY_MS));
      last = clock.elapsed();
      this.timerDueAt = Infinity;
      if (!this.target || signal.aborted) continue;
      const isLate = last > graceEndsAt;
      const round = this.probe(this.target.bucket).then((done) => signal.aborted || this.record(done, spanMs, isLate));
      // Once they matter, rounds overlap, or a store that hangs would be asked less often than one that answers.
      if (!this.isCounting && !isLate) await round;
    }
  }

  private noteStall(): void {
    const now = this.host.clock.elapsed();
    if (now > this.timerDueAt + STALL_MS) this.stalledUntil = now;
  }

  private async probe(bucket: ProbeBucket): Promise<Round> {
    const key = String(randomBelow(this.host.random, KEYS));
    // The same bytes each time, so that they are right whichever round's write is read.
    const body = hash('sha256', key, 'buffer');
    const write = await this.attempt(() => bucket.put(key, body));
    const read = await this.attempt(async () => {
      const found = await bucket.get(key);
      // Finding nothing is an answer too: a move leaves these objects behind.
      if (found && !found.equals(body)) throw new Error('The probe object came back with other bytes.');
    });
    return { read, write };
  }

  private async attempt(request: () => Promise<void>): Promise<Attempt> {
    const { clock } = this.host;
    const startedAt = clock.elapsed();
    const seconds = (): number => (clock.elapsed() - startedAt) / 1000;
    try {
      await request();
      return { outcome: 'served', seconds: seconds() };
    } catch (error) {
      this.noteStall();
      // A refusal of the probe's key or clock says nothing of availability, nor does a deadline that this process slept through.
      const provesNothing = ((error as { status?: number }).status ?? 500) < 500 || this.stalledUntil > startedAt;
      const timedOut = error instanceof Error && error.name === 'AbortError';
      const cause = timedOut ? `No answer within ${PROBE_TIMEOUT_MS / 1000} s` : messageOf(error);
      return { outcome: provesNothing ? 'unknown' : 'failed', seconds: seconds(), cause };
    }
  }

  private record(round: Round, spanMs: number, isLate: boolean): void {
    const { clock, log } = this.host;
    const { read, write } = round;
    const cause = write.cause ?? read.cause;
    this.isCounting ||= cause === undefined || (isLate && this.hasServed);
    if (!this.isCounting && !isLate) return;
    if (cause !== undefined && clock.elapsed() >= this.loggedAt + LOG_EVERY_MS) {
      this.loggedAt = clock.elapsed();
      log.warn({ error: cause }, 'A probe through S3 was not served');
    }
    const isConclusive = read.outcome !== 'unknown' && write.outcome !== 'unknown';
    if (isConclusive) this.lastRounds = [...this.lastRounds, { at: clock.elapsed(), cause }].slice(-RECENT_ROUNDS);
    if (!this.isCounting) return;
    for (const operation of PROBE_OPERATIONS) this.counts[operation][round[operation].outcome]++;
    const failedMs = ({ outcome }: Attempt): number => (outcome === 'failed' ? spanMs : 0);
    if (isConclusive) this.add({ probedMs: spanMs, failedReadMs: failedMs(read), failedWriteMs: failedMs(write) });
    this.onRound(round);
  }

  private add(time: ProbedTime): void {
    this.totals = addProbedTime(this.totals, time);
    const [last, at] = [this.spans.at(-1), this.host.clock.now()];
    const extendsLast = last && !hasFailures(last) && !hasFailures(time) && at - last.at < PROBE_TIMEOUT_MS;
    this.spans.push({ ...(extendsLast ? addProbedTime(this.spans.pop()!, time) : time), at });
    if (this.spans.length > MAX_SPANS) this.spans.shift();
  }
}
