import { ignore } from '../../base/async.ts';
import { parseLayout, spareLosses } from '../../cluster/codes/layout.ts';
import { maskOf } from '../../cluster/map.ts';
import { leastRate, MEMORY_MS, REVIEW_MS } from '../../cluster/repair-rate.ts';
import type { Limits } from '../../operator/simulated/caps.ts';
import type { World } from '../../operator/simulated/world.ts';

function isInDanger({ store }: World): boolean {
  return store.map!.groups.some(({ current }) => {
    if (!current.members.some((id) => store.isMissed(id))) return false;
    const remaining = maskOf(current, (id) => !store.isMissed(id));
    return spareLosses(parseLayout(current.layout), remaining) === 0;
  });
}

/**
 * Under load, members start a repair far below their cap, unless a group has nothing to spare. This plays that for the
 * cluster as a whole. Where clients queue, the rate never rises.
 */
export class SlowStart {
  /** Give these to the simulated platform. They change as time passes. */
  readonly limits: Limits;
  private wasMoving = false;
  private movedAtMs = -Infinity;
  private beganAtMs = 0;
  private reviewAtMs = 0;

  constructor(
    private readonly full: Limits,
    private readonly clientsQueue: boolean,
  ) {
    this.limits = { ...full };
  }

  /** Call after each event. */
  follow(world: World): void {
    const { nowMs, store } = world;
    if (this.wasMoving) this.movedAtMs = nowMs;
    this.wasMoving = store.isMoving;
    if (!store.isMoving) return;
    if (nowMs - this.movedAtMs > MEMORY_MS) this.beganAtMs = nowMs;
    const cap = this.full.sending;
    const reviews = Math.floor((nowMs - this.beganAtMs) / REVIEW_MS);
    const ramp = leastRate(cap) * (this.clientsQueue ? 1 : 2 ** reviews);
    const rate = ramp >= cap || isInDanger(world) ? cap : ramp;
    if (rate < cap && !this.clientsQueue && this.reviewAtMs <= nowMs) {
      this.reviewAtMs = this.beganAtMs + (reviews + 1) * REVIEW_MS;
      world.after(this.reviewAtMs - nowMs, ignore);
    }
    if (rate === this.limits.sending) return;
    // What has been sent so far went at the old rate.
    store.advance(nowMs);
    Object.assign(this.limits, { sending: rate, moving: Math.min(rate, this.full.moving) });
  }
}
