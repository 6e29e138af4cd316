import { ignore } from '../base/async.ts';
import { type Clock, sleep } from '../base/clock.ts';
import type { Testbed } from '../operator/testbed/calls.ts';
import type { ExperimentStatus } from '../api/experiment-status.ts';

/** Sends the latest status at a steady pace, and at once when the phase changes. Each call is also a sign of life. */
export class Publisher {
  private latest: ExperimentStatus | undefined;
  private pause = new AbortController();
  private stopped = false;
  private readonly running: Promise<void>;

  constructor(testbed: Testbed, clock: Clock, everyMs: number) {
    const run = async (): Promise<void> => {
      while (!this.stopped) {
        await sleep(clock, everyMs, this.pause.signal);
        this.pause = new AbortController();
        // A status that is not delivered is replaced by the next.
        if (!this.stopped && this.latest) await testbed({ method: 'publish', status: this.latest }).catch(ignore);
      }
    };
    this.running = run();
  }

  update(status: ExperimentStatus): void {
    if (status.phase !== this.latest?.phase) this.pause.abort();
    this.latest = status;
  }

  /** Once it resolves, no earlier status can overtake the last one. */
  stop(): Promise<void> {
    this.stopped = true;
    this.pause.abort();
    return this.running;
  }
}
