import { Rng } from './rng.ts';
import { Timeline } from './timeline.ts';

/** A broken promise of the product. `check` names the promise. */
export class Violation extends Error {
  override readonly name = 'Violation';
  constructor(
    readonly check: string,
    message: string,
  ) {
    super(message);
  }
}

export type Counts = Record<string, number>;

/** What all the parts of one run share. */
export class World {
  readonly timeline = new Timeline();
  readonly rng: Rng;
  /** How often each operation, fault and rare path was reached. */
  readonly counts: Counts = {};
  /** Absent unless the run is traced, so that `world.trace?.(…)` builds no text. */
  readonly trace: ((who: string, what: string) => void) | undefined;
  failure: unknown;

  constructor(seed: number, print?: (line: string) => void) {
    this.rng = new Rng(seed);
    this.trace =
      print && ((who, what) => print(`${this.timeline.now.toFixed(2).padStart(10)} ${who.padEnd(10)} ${what}`));
  }

  count(name: string): void {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
  }

  /** Ends the run. Only the first failure is kept. */
  readonly fail = (error: unknown): void => {
    this.failure ??= error ?? new Error('Something threw nothing.');
  };

  spawn(task: Promise<unknown>): void {
    task.catch(this.fail);
  }

  /** Polls in virtual time, and says whether the condition came to hold. */
  async until(holds: () => boolean | Promise<boolean>, withinMs: number, everyMs: number): Promise<boolean> {
    const deadline = this.timeline.now + withinMs;
    while (!(await holds())) {
      if (this.timeline.now >= deadline) return false;
      await this.timeline.sleep(everyMs);
    }
    return true;
  }

  /** Runs `story` to its end in virtual time, and throws the first failure of any part. */
  async run(story: () => Promise<void>, maxEvents = 2_000_000): Promise<void> {
    let told = false;
    process.on('unhandledRejection', this.fail);
    try {
      this.spawn(story().then(() => (told = true)));
      await this.timeline.run(() => {
        if (this.timeline.eventsRun > maxEvents) this.fail(new Violation('livelock', `Over ${maxEvents} events ran.`));
        return told || this.failure !== undefined;
      });
    } finally {
      process.off('unhandledRejection', this.fail);
    }
    if (this.failure !== undefined) throw this.failure;
  }
}
