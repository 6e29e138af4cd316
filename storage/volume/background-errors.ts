// Work that no client waits for has nobody to throw to. Its errors are logged, counted and reported from here.
import { inParallel } from '../../base/parallel.ts';
import { messageOf } from '../../base/errors.ts';
import type { MemberId } from '../../cluster/map.ts';
import type { BackgroundErrorReport } from '../../cluster/member.ts';
import { StoreError } from '../errors.ts';
import type { Host } from '../host.ts';
import type { Tuning } from '../tuning.ts';
import { bucketOf, nameOf, type RecordKey } from './keys.ts';

/** In rounds of background work: when an error counts as lasting, and when one that has not recurred is forgotten. */
const LASTING_ROUNDS = 30;
const FORGOTTEN_ROUNDS = 60;
const LOG_AGAIN_ROUNDS = 60;
/** A dead disk fails on every key. Beyond this many, a task's errors are tracked and logged as one. */
const MAX_TRACKED = 256;
const MAX_REPORTED = 8;

/** What was being done. */
export interface ErrorScope {
  task: string;
  group?: number;
  generation?: number;
  key?: RecordKey;
  file?: string;
  peer?: MemberId;
}

interface Streak {
  scope: ErrorScope;
  message: string;
  firstAt: number;
  lastAt: number;
  loggedAt: number;
}

const idOf = ({ task, group, generation, peer, file, key }: ErrorScope): string =>
  `${task}/${group}/${generation}/${peer}/${file}/${key}`;
const readable = ({ key, ...scope }: ErrorScope): Omit<ErrorScope, 'key'> & { key?: string } =>
  key === undefined ? scope : { ...scope, key: nameOf(key) };

export class BackgroundErrors {
  /** Set when the member stops, which makes whatever is under way fail. */
  muted = false;
  private count = 0;
  private readonly streaks = new Map<string, Streak>();

  constructor(
    private readonly host: Pick<Host, 'clock' | 'log'>,
    private readonly tuning: Tuning,
    private readonly logFields: () => { memberId: MemberId; epoch: number },
  ) {}

  /** Never rejects. Resolves to whether the work succeeded. */
  async attempt(scope: ErrorScope, work: () => unknown): Promise<boolean> {
    try {
      await work();
      this.clear(scope);
      return true;
    } catch (error) {
      this.record(scope, error);
      return false;
    }
  }

  record(failed: ErrorScope, error: unknown): void {
    if (this.muted) return;
    this.count++;
    const now = this.host.clock.elapsed();
    this.forgetOld(now);
    const scope = this.streaks.size < MAX_TRACKED || this.streaks.has(idOf(failed)) ? failed : { task: failed.task };
    const streak = this.streaks.get(idOf(scope)) ?? {
      scope,
      message: '',
      firstAt: now,
      lastAt: now,
      loggedAt: -Infinity,
    };
    this.streaks.set(idOf(scope), streak);
    streak.lastAt = now;
    if (now - streak.loggedAt < LOG_AGAIN_ROUNDS * this.tuning.roundMs) return;
    streak.loggedAt = now;
    streak.message = messageOf(error);
    const bucketId = failed.key && bucketOf(failed.key);
    const fields = { ...this.logFields(), ...readable(failed), bucketId, error: streak.message };
    // Peers that are away or full are routine. Anything else is a failing disk or a bug.
    this.host.log[error instanceof StoreError ? 'warn' : 'error'](fields, 'Background work failed');
  }

  clear(scope: ErrorScope): void {
    if (this.streaks.size > 0) this.streaks.delete(idOf(scope));
  }

  report(): BackgroundErrorReport {
    this.forgetOld(this.host.clock.elapsed());
    const lasting = [...this.streaks.values()]
      .filter(({ firstAt, lastAt }) => lastAt - firstAt >= LASTING_ROUNDS * this.tuning.roundMs)
      // Those about a peer come last, since a peer that is down shows in the status anyway.
      .sort((a, b) => Number(a.scope.peer !== undefined) - Number(b.scope.peer !== undefined))
      .slice(0, MAX_REPORTED);
    return { count: this.count, lasting: lasting.map(({ scope, message }) => ({ ...readable(scope), message })) };
  }

  private forgetOld(now: number): void {
    for (const [id, { lastAt }] of this.streaks)
      if (now - lastAt > FORGOTTEN_ROUNDS * this.tuning.roundMs) this.streaks.delete(id);
  }
}

/** When more items than this fail, the fault is not theirs, and trying the rest would only waste time. */
const MAX_DEFERRED = 32;
const CONCURRENT_RETRIES = 4;

/** Sets aside the items of a long job that fail, so that one bad key does not hold up those behind it. */
export class RetryQueue {
  lastError: unknown;
  private readonly deferred = new Map<string, { scope: ErrorScope; work: () => Promise<unknown> }>();

  constructor(private readonly errors: BackgroundErrors) {}

  get scopes(): ErrorScope[] {
    return [...this.deferred.values()].map(({ scope }) => scope);
  }

  /** Rejects only if the work fails and the queue is full. */
  async attempt(scope: ErrorScope, work: () => Promise<unknown>): Promise<void> {
    try {
      await work();
    } catch (error) {
      return this.defer(scope, error, work);
    }
    if (this.deferred.size > 0) this.deferred.delete(idOf(scope));
    this.errors.clear(scope);
  }

  /** Throws the error if the queue is full. */
  defer(scope: ErrorScope, error: unknown, work: () => Promise<unknown>): void {
    this.errors.record(scope, error);
    this.lastError = error;
    if (this.deferred.size >= MAX_DEFERRED && !this.deferred.has(idOf(scope))) throw error;
    this.deferred.set(idOf(scope), { scope, work });
  }

  retry(): Promise<void> {
    return inParallel([...this.deferred.values()], CONCURRENT_RETRIES, ({ scope, work }) => this.attempt(scope, work));
  }
}
