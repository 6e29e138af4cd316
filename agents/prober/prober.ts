import { ignore } from '../../base/async.ts';
import { type Clock, sleep } from '../../base/clock.ts';
import { inParallel } from '../../base/parallel.ts';
import { type Random, randomBelow } from '../../base/random.ts';
import { retryFor } from '../retry.ts';
import { Bodies } from './bodies.ts';
import { type Anomaly, Ledger } from './ledger.ts';
import { type Bucket, failureOf, refusedWith } from './s3-bucket.ts';

interface Load {
  objects: number;
  sizeBytes: number;
  /** Requests a second. */
  rate: number;
  /** The share of requests that write. */
  writes: number;
}

export interface Probe {
  kind: 'get' | 'put' | 'delete';
  /** When it was due, on the clock's `elapsed`. Latency counts from then, so a late start hides nothing. */
  dueAt: number;
  latencyMs: number;
  /** Why it was not served. A wrong answer is not a served one. */
  failure?: string;
}

interface ProberOptions {
  bucket: Bucket;
  /** The same with a longer timeout, for loading and reading back, where slow must not count as lost. */
  slowBucket?: Bucket;
  load: Load;
  clock: Clock;
  random: Random;
  /** How long loading, reading back and cleaning up wait for a cluster that is not serving. */
  waitMs?: number;
}

const WIDTH = 8;
export const DELETES_AMONG_WRITES = 0.1;
const READS_OF_NEW_WRITES = 0.6;
const DEFAULT_TIMEOUT_MS = 30_000;

/**
 * Judges a store from outside. Half of its objects are written once, so that no rewrite can hide their loss.
 * The other half are rewritten and deleted, and each is read before it is written again where the load allows.
 */
export class Prober {
  readonly ledger = new Ledger();
  readonly keys: readonly string[];
  private readonly bodies: Bodies;
  private readonly waitMs: number;
  private readonly slowBucket: Bucket;
  private readonly unread = new Set<string>();
  private readonly unreadable = new Set<string>();
  /** Those that had to exist at their last read, and did not. */
  private readonly absent = new Set<string>();
  private readonly writing = new Set<string>();

  constructor(private readonly options: ProberOptions) {
    this.keys = Array.from({ length: options.load.objects }, (_, index) => `probe-${String(index).padStart(7, '0')}`);
    this.bodies = new Bodies(options.load.sizeBytes, options.random);
    this.slowBucket = options.slowBucket ?? options.bucket;
    this.waitMs = options.waitMs ?? DEFAULT_TIMEOUT_MS;
  }

  /** Makes the bucket and writes every object. */
  async fill(signal?: AbortSignal): Promise<void> {
    const { clock } = this.options;
    await retryFor(clock, this.waitMs, () => this.slowBucket.create(), signal);
    await inParallel(this.keys, WIDTH, async (key) => {
      signal?.throwIfAborted();
      await retryFor(clock, this.waitMs, () => this.write(key, 'put', this.slowBucket), signal);
    });
    this.unread.clear();
  }

  /** Sends at the load's rate, whatever the latency, until `signal` aborts. Resolves when the last reply is in. */
  async run(signal: AbortSignal, onProbe: (probe: Probe) => void = () => {}): Promise<void> {
    const { clock, load } = this.options;
    const startedAt = clock.elapsed();
    const inFlight = new Set<Promise<unknown>>();
    for (let sent = 0; ; sent++) {
      const dueAt = startedAt + (sent * 1000) / load.rate;
      await sleep(clock, Math.max(0, dueAt - clock.elapsed()), signal);
      if (signal.aborted) break;
      // Timers are coarse, so those that are already due go out together.
      const due = Math.max(sent, Math.floor(((clock.elapsed() - startedAt) * load.rate) / 1000));
      for (let index = sent; index <= due; index++) {
        const probe: Promise<unknown> = this.probe(startedAt + (index * 1000) / load.rate)
          .then(onProbe)
          .finally(() => inFlight.delete(probe));
        inFlight.add(probe);
      }
      sent = due;
    }
    await Promise.all(inFlight);
  }

  /** Reads every key in the ledger. One that must exist and cannot be read, or has gone back a version, is lost. */
  async readBack(signal?: AbortSignal): Promise<void> {
    const { clock } = this.options;
    let pending = this.ledger.keys();
    const deadline = clock.elapsed() + this.waitMs;
    for (let lastRound = false; pending.length > 0 && !lastRound;) {
      lastRound = clock.elapsed() >= deadline;
      const failed: string[] = [];
      await inParallel(pending, WIDTH, async (key) => {
        signal?.throwIfAborted();
        try {
          if ((await this.read(key, this.slowBucket)) === 'stale') this.ledger.anomalies.lost.add(key);
        } catch (error) {
          if (!refusedWith(error, 'DataLost')) failed.push(key);
        }
      });
      signal?.throwIfAborted();
      pending = failed;
      if (pending.length > 0 && !lastRound) await sleep(clock, Math.min(1000, this.waitMs), signal);
    }
    for (const key of pending) this.giveUp(key);
    this.ledger.isReadBack = true;
  }

  /**
   * Writes anew each object that is lost, so that a later loss shows too: those that the store lists, and those that
   * were found absent. One that cannot be written yet holds up no other, and is left for the next call.
   */
  renewLost(listed: Iterable<string>): Promise<void> {
    return inParallel(new Set([...listed, ...this.absent]), WIDTH, (key) => this.renewIfLost(key).catch(ignore));
  }

  /** Deletes every object and the bucket. */
  clear(): Promise<void> {
    return removeBucket(this.slowBucket, this.options.clock, this.waitMs);
  }

  private async renewIfLost(key: string): Promise<void> {
    try {
      if ((await this.read(key)) !== 'lost') return;
    } catch (error) {
      if (!refusedWith(error, 'DataLost')) throw error;
    }
    await this.write(key, 'put');
    this.unreadable.delete(key);
  }

  private giveUp(key: string): void {
    if (this.ledger.mustExist(key)) this.ledger.anomalies.lost.add(key);
  }

  private async probe(dueAt: number): Promise<Probe> {
    const { kind, key } = this.choose();
    let failure: string | undefined;
    try {
      if (kind === 'get') failure = await this.read(key);
      else await this.write(key, kind);
    } catch (error) {
      failure = failureOf(error);
    }
    return { kind, dueAt, latencyMs: Math.max(0, this.options.clock.elapsed() - dueAt), failure };
  }

  private choose(): { kind: Probe['kind']; key: string } {
    const { random, load } = this.options;
    if (random.fraction() < load.writes) {
      const key = this.keyToWrite();
      if (key) return { kind: random.fraction() < DELETES_AMONG_WRITES ? 'delete' : 'put', key };
    }
    const [newlyWritten] = this.unread;
    if (newlyWritten && random.fraction() < READS_OF_NEW_WRITES) return { kind: 'get', key: newlyWritten };
    return { kind: 'get', key: this.keys[randomBelow(random, this.keys.length)]! };
  }

  /** A key that was reported lost or found absent is left as it is: writing it would destroy the evidence. */
  private keyToWrite(): string | undefined {
    const rewritable = Math.ceil(this.keys.length / 2);
    let fallback: string | undefined;
    for (let draw = 0; draw < 8; draw++) {
      const key = this.keys[randomBelow(this.options.random, rewritable)]!;
      if (this.unreadable.has(key) || this.absent.has(key)) continue;
      if (!this.unread.has(key) && !this.writing.has(key)) return key;
      fallback = key;
    }
    return fallback;
  }

  private async write(key: string, kind: 'put' | 'delete', bucket = this.options.bucket): Promise<void> {
    const write = this.ledger.beginWrite(key, kind);
    this.writing.add(key);
    try {
      await (kind === 'put' ? bucket.put(key, this.bodies.make(key, write.version)) : bucket.delete(key));
      write.acknowledge();
    } finally {
      this.writing.delete(key);
      this.unread.add(key);
    }
  }

  private async read(key: string, bucket = this.options.bucket): Promise<Anomaly | undefined> {
    const judge = this.ledger.beginRead(key);
    this.unread.delete(key);
    try {
      const body = await bucket.get(key);
      this.unreadable.delete(key);
      const anomaly = judge(body ? this.bodies.recognise(key, body) : 'absent');
      if (anomaly === 'lost') this.absent.add(key);
      else this.absent.delete(key);
      return anomaly;
    } catch (error) {
      if (refusedWith(error, 'DataLost')) {
        this.unreadable.add(key);
        this.giveUp(key);
      }
      judge(undefined);
      throw error;
    }
  }
}

export function removeBucket(bucket: Bucket, clock: Clock, waitMs: number): Promise<void> {
  return retryFor(clock, waitMs, async () => {
    await inParallel(await bucket.list(), WIDTH, (key) => bucket.delete(key));
    await bucket.remove();
  });
}
