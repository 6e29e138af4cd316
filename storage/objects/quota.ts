import { formatSize } from '../../base/units.ts';
import { bucketWithId, type ClusterMap } from '../../cluster/map.ts';
import { StoreError } from '../errors.ts';
import { UNKNOWN_SIZE } from '../volume/stripes.ts';
import type { Content } from './object-store.ts';

/** Refuses content that is larger than the room which the map gives its bucket. */
export function withinQuota<A>(map: ClusterMap, bucketId: number, content: Content<A>): Content<A> {
  const bucket = bucketWithId(map, bucketId);
  if (!bucket?.quota) return content;
  const { room, bytes, shared } = bucket.quota;
  const refusal = (): StoreError => {
    const whose = shared ? `The buckets of the namespace ${bucket.owner} have` : `The bucket ${bucket.name} has`;
    const left = room === 0 ? 'which is used up' : `of which at most ${formatSize(room)} is left`;
    const advice = 'Delete objects, old versions or unfinished uploads, or raise the quota.';
    return new StoreError('QuotaExceeded', `${whose} a quota of ${formatSize(bytes)}, ${left}. ${advice}`);
  };
  if (room === 0 || (content.size !== UNKNOWN_SIZE && content.size > room)) throw refusal();
  if (content.size !== UNKNOWN_SIZE) return content;
  async function* limited(): AsyncGenerator<Uint8Array> {
    let size = 0;
    for await (const piece of content.body) {
      if ((size += piece.length) > room) throw refusal();
      yield piece;
    }
  }
  return { ...content, body: limited() };
}
