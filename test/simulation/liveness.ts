import type { Cluster } from './cluster.ts';
import type { Outcome, Request } from './workload/request.ts';
import { Violation } from './world/world.ts';

/** Over ten times the longest timeout, scrub period or wait of any scenario. */
const DEADLINE_MS = 12_000;
const RETRY_MS = 40;

/** Liveness: once the faults have ended, what is waited for must come. */
export class Liveness {
  constructor(private readonly cluster: Cluster) {}

  /** `pending` says what is still missing, or nothing. */
  async waitFor(
    goal: string,
    pending: () => string | undefined | Promise<string | undefined>,
    everyMs = RETRY_MS,
  ): Promise<void> {
    let last: string | undefined;
    if (await this.cluster.world.until(async () => (last = await pending()) === undefined, DEADLINE_MS, everyMs))
      return;
    throw new Violation('liveness', `After ${DEADLINE_MS / 1000} s, ${goal} has not finished: ${last}.`);
  }

  /** Sends a request through one member after another until it succeeds, or ends as `allowed`. */
  async retryUntilOk(
    goal: string,
    send: (request: Request) => Promise<Outcome>,
    ...allowed: Outcome[]
  ): Promise<Outcome> {
    const { cluster } = this;
    let outcome: Outcome = 'killed';
    await this.waitFor(goal, async () => {
      const usable = cluster.fleet
        .all()
        .filter(({ life, id }) => life?.member && !cluster.tolerance.destroyed.has(id!));
      if (usable.length > 0) outcome = await send(cluster.via(cluster.rng.pick(usable)));
      return outcome === 'ok' || allowed.includes(outcome) ? undefined : `it ends as ${outcome}`;
    });
    return outcome;
  }
}
