// A member that takes on more than the cluster can finish answers everyone late, its peers and the operator included.
// So while a queue stands, it admits only about as much as it gets done in a second, whether processors or disks limit that.
import type { Clock } from '../../base/clock.ts';

const SAMPLE_MS = 250;
/** Far below the time that a call to a peer may take. */
const LONGEST_QUEUE_MS = 1000;
/** One late sample may be only a burst, a garbage collection, or a process that was suspended. */
const LATE_SAMPLES = 2;
const GROWTH = 1.25;
/** Moving this much counts like finishing a request, so that long transfers show their progress. */
const STEP_BYTES = 1024 * 1024;
/** A queue delays all alike. A request that takes this many times as long as those that are served waits for something else. */
const STUCK_FACTOR = 4;
/** While it sheds, one turn of the event loop starts the work of about this long. */
const TURN_MS = 20;

export interface Admitted {
  /** A slow client is no sign of a busy cluster. */
  readonly awaitsClient: boolean;
  readonly bytesMoved: number;
}

const stepsOf = ({ bytesMoved }: Admitted): number => 1 + bytesMoved / STEP_BYTES;

export class LoadShedder {
  /** With the time of admission. */
  private readonly admitted = new Map<Admitted, number>();
  /** Those that wait for a dead group, say. They count only against `most`, or they would shut out the healthy groups. */
  private readonly stuck = new Set<Admitted>();
  /** Those that waited for the cluster at the last sample. */
  private waited = new Set<Admitted>();
  private allowed: number;
  private releasedSteps = 0;
  private stepsPerMs = 0;
  /** In this sample. */
  private served = { steps: 0, ms: 0 };
  /** While nothing is served, only one more request can show whether those that wait are stuck or queued. */
  private admitsOneMore = false;
  private lateSamples = 0;
  private isSampling = false;

  constructor(
    private readonly clock: Clock,
    private readonly most: number,
    private readonly least: number,
  ) {
    this.allowed = most;
  }

  get startsPerTurn(): number {
    return this.allowed < this.most ? Math.max(1, Math.round(this.stepsPerMs * TURN_MS)) : Infinity;
  }

  /** False if the request is to be refused. One that is admitted already stays so. */
  admit(request: Admitted): boolean {
    if (this.admitted.has(request)) return true;
    if (this.admitted.size >= this.most) return false;
    if (this.admitted.size - this.stuck.size >= this.allowed) {
      if (!this.admitsOneMore) return false;
      this.admitsOneMore = false;
    }
    this.admitted.set(request, this.clock.elapsed());
    if (!this.isSampling) this.sampleLater();
    return true;
  }

  release(request: Admitted, wasServed: boolean): void {
    const admittedAt = this.admitted.get(request);
    if (admittedAt === undefined) return;
    this.admitted.delete(request);
    this.stuck.delete(request);
    this.waited.delete(request);
    this.releasedSteps += stepsOf(request);
    if (!wasServed) return;
    this.served.steps += stepsOf(request);
    this.served.ms += this.clock.elapsed() - admittedAt;
    this.admitsOneMore = false;
  }

  private steps(): number {
    return [...this.admitted.keys()].reduce((sum, { bytesMoved }) => sum + bytesMoved / STEP_BYTES, this.releasedSteps);
  }

  /** Under light load there is nothing to shed, and no timer runs. */
  private sampleLater(): void {
    this.isSampling = this.admitted.size > this.least || this.allowed < this.most;
    if (!this.isSampling) return;
    const [since, stepsBefore] = [this.clock.elapsed(), this.steps()];
    this.served = { steps: 0, ms: 0 };
    this.clock.after(SAMPLE_MS, () => {
      this.stepsPerMs = (this.steps() - stepsBefore) / (this.clock.elapsed() - since);
      this.admitsOneMore = this.served.steps === 0;
      if (this.served.steps > 0) this.findStuck();
      this.adjust();
      this.sampleLater();
    });
  }

  private findStuck(): void {
    const longestStepMs = (STUCK_FACTOR * this.served.ms) / this.served.steps;
    const now = this.clock.elapsed();
    for (const [request, admittedAt] of this.admitted) {
      const stillWaits = this.waited.has(request) && !request.awaitsClient;
      if (stillWaits && now - admittedAt > longestStepMs * stepsOf(request)) this.stuck.add(request);
    }
  }

  private adjust(): void {
    const counted = [...this.admitted.keys()].filter((request) => !this.stuck.has(request));
    this.waited = new Set(counted.filter(({ awaitsClient }) => !awaitsClient));
    const excess = this.waited.size - Math.max(this.least, this.stepsPerMs * LONGEST_QUEUE_MS);
    this.lateSamples = excess > 0 ? this.lateSamples + 1 : 0;
    if (this.lateSamples === 0) this.allowed = Math.min(this.most, this.allowed * GROWTH);
    else if (this.lateSamples >= LATE_SAMPLES) this.allowed = Math.min(this.most, counted.length - excess);
  }
}
