// How a member that has clients begins a repair. Its throttle follows this, and so do experiments' predictions.

/** The rate changes this often. It doubles until look-ups first queue. */
export const REVIEW_MS = 250;
/** After this long without a client the cap applies whole. After this long without repair, it starts low again. */
export const MEMORY_MS = 2000;
/** A look-up reads one row. If it takes this much longer than the peer's best, it has waited behind other work. */
export const QUEUED_MS = 20;
/** A batch of small objects is this much time at the present rate. */
export const STEP_SECONDS = 0.02;
const LEAST_SHARE = 1 / 16;
const LEAST_BYTES_PER_SECOND = 2 * 1024 * 1024;

/** Repair starts at this rate and never falls below it, where the cap allows so much. */
export function leastRate(cap: number): number {
  return Math.max(cap * LEAST_SHARE, LEAST_BYTES_PER_SECOND);
}
