// Repair shares processors, disks and links with clients, and a cap in bytes knows nothing of how full those are.
// So a member lowers its own cap while its clients' look-ups queue, and raises it again in small steps.
import { parseLayout, spareLosses } from '../../api/layout.ts';
import { goneMembers, maskOf, type ClusterMap, type MemberId } from '../../api/map.ts';
import type { Context } from '../protocol/context.ts';
import { shareOf } from './share.ts';

const REVIEW_MS = 250;
/** Clients count as held up when more than this share of their look-ups has queued. */
const QUEUED_SHARE = 0.1;
/** Repair never stops: it keeps this share of the cap, and at least so many bytes a second where the cap allows. */
const LEAST_SHARE = 1 / 16;
const LEAST_BYTES_PER_SECOND = 2 * 1024 * 1024;
/** What each calm review adds, as a share of the least rate. */
const STEP = 1 / 4;
/** After this long without a client the cap applies whole. After this long without repair, it starts low again. */
const MEMORY_MS = 2000;

/** Whether the member has a slot in a group that has lost a volume, and could not survive the loss of one more. */
function isInDanger(map: ClusterMap, member: MemberId): boolean {
  const gone = goneMembers(map);
  return (
    gone.size > 0 &&
    shareOf(map, member).placements.some(({ group }) => {
      const { current } = map.groups[group]!;
      const left = maskOf(current, (each) => !gone.has(each));
      return current.members.some((each) => gone.has(each)) && spareLosses(parseLayout(current.layout), left) === 0;
    })
  );
}

export class WayMaker {
  private rate = Infinity;
  private reviewedAt = -Infinity;

  constructor(private readonly context: Context) {}

  /** The bytes a second that repair may use now. Ask whenever it is about to use some. */
  allowed(cap: number): number {
    const { self, host, peers, volume } = this.context;
    const now = host.clock.elapsed();
    const sinceMs = now - this.reviewedAt;
    if (sinceMs < REVIEW_MS) return Math.min(cap, this.rate);
    this.reviewedAt = now;
    const { lookups, queued, lastAt } = peers.queueing.take();
    const least = Math.max(cap * LEAST_SHARE, LEAST_BYTES_PER_SECOND);
    if (now - lastAt > MEMORY_MS || isInDanger(volume.maps.require(), self)) this.rate = cap;
    else if (sinceMs > MEMORY_MS) this.rate = least;
    else if (queued > QUEUED_SHARE * lookups) this.rate = Math.max(least, Math.min(cap, this.rate) / 2);
    else this.rate = Math.min(cap, this.rate + STEP * least);
    return Math.min(cap, this.rate);
  }
}
