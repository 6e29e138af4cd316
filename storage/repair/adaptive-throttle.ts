// Repair shares processors, disks and links with clients, and a cap in bytes knows nothing of how full those are.
// So a member lowers its own cap while its clients' look-ups queue, and raises it again in small steps.
import { parseLayout, spareLosses } from '../../cluster/codes/layout.ts';
import { goneMembers, maskOf, type MemberId } from '../../cluster/map.ts';
import { leastRate, MEMORY_MS, REVIEW_MS } from '../../cluster/repair-rate.ts';
import type { Context } from '../rpc/context.ts';
import { assignmentOf } from './assignment.ts';

/** Clients count as held up when more than this share of their look-ups has queued. */
const QUEUED_SHARE = 0.1;
/** Above this share the machine is saturated, and each halving would leave clients queueing for one more review. */
const SATURATED_SHARE = 0.5;
/** Fewer may all have met one garbage collection. */
const SATURATED_LOOKUPS = 20;
/** As in TCP: the rate doubles until look-ups first queue, and from then on rises by this share of the least rate. */
const STEP = 1 / 4;

/** Whether the member has a slot in a group that has lost a member, and could not survive the loss of one more. */
function isInDanger({ self, peers, volume }: Context): boolean {
  const map = volume.maps.require();
  const gone = goneMembers(map);
  return assignmentOf(map, self).placements.some(({ group }) => {
    const { current, next } = map.groups[group]!;
    // A member that has only fallen silent is never marked as gone, but it is being replaced.
    const isLost = (member: MemberId): boolean =>
      gone.has(member) || (next !== undefined && !next.members.includes(member) && peers.isSlow(member));
    if (!current.members.some(isLost)) return false;
    return spareLosses(parseLayout(current.layout), ~maskOf(current, isLost)) === 0;
  });
}

export class AdaptiveThrottle {
  private rate = Infinity;
  private hasQueued = false;
  private reviewedAt = -Infinity;

  constructor(
    private readonly context: Context,
    readonly cap: number,
  ) {}

  /** The bytes a second that repair may use now. The rate adapts only while this is being called. */
  allowed(): number {
    const now = this.context.host.clock.elapsed();
    if (now - this.reviewedAt >= REVIEW_MS) {
      this.rate = Math.min(this.cap, this.review(now));
      this.reviewedAt = now;
    }
    return this.rate;
  }

  private review(now: number): number {
    const { stats } = this.context.peers;
    const { lookups, queued } = stats.takeQueueing();
    const least = leastRate(this.cap);
    if (now - stats.lastClientAt > MEMORY_MS || isInDanger(this.context)) return this.cap;
    if (now - this.reviewedAt > MEMORY_MS) {
      this.hasQueued = false;
      return least;
    }
    if (queued <= QUEUED_SHARE * lookups) return this.hasQueued ? this.rate + STEP * least : 2 * this.rate;
    this.hasQueued = true;
    const isSaturated = queued > Math.max(SATURATED_SHARE * lookups, SATURATED_LOOKUPS);
    return isSaturated ? least : Math.max(least, this.rate / 2);
  }
}
