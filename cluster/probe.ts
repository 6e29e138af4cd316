// What members and the standing prober agree on.
import { sign } from './secrets/admin-auth.ts';

/**
 * Every cluster has this bucket, and no map names it. S3 allows no such name, so no user's bucket can have it. Its
 * objects are read once and never again: they are not counted, repaired, moved or missed.
 */
export const PROBE_BUCKET = { id: 0, name: 'eris.-probe' };
export const PROBE_KEY_ID = 'eris.-probe';

/** The secret of the access key that opens that bucket and no other. */
export function probeSecret(clusterKey: Buffer): string {
  return sign(clusterKey, 'standing probe');
}
