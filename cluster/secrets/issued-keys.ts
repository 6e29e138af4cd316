// Access keys that the map grants. Their secrets follow from the cluster's, so the map holds nothing secret.
import { sign } from './admin-auth.ts';
import type { ClusterMap, Grant } from '../map.ts';

/** An ErisKey's id starts with this. A generated key has only hex digits after `ERIS`. */
export const ISSUED_KEY_PREFIX = 'ERISK';
const OPERATOR_KEY_PREFIX = 'eris.-bucket-';

/** By the bucket's name. */
export type Grants = ReadonlyMap<string, Grant>;

/** With this key the operator changes the settings of that one bucket, or empties it. */
export const operatorKeyId = (bucket: number): string => OPERATOR_KEY_PREFIX + bucket;

export const mayBeIssued = (keyId: string): boolean =>
  keyId.startsWith(ISSUED_KEY_PREFIX) || keyId.startsWith(OPERATOR_KEY_PREFIX);

export const issuedSecret = (clusterKey: Buffer, keyId: string): string => sign(clusterKey, 'issued key', keyId);

function grantsByKey({ buckets, keys = [] }: ClusterMap): Map<string, Grants> {
  const names = new Map(buckets.map(({ id, name }) => [id, name]));
  const named = (grants: readonly Grant[]): Grants =>
    new Map(grants.filter(({ id }) => names.has(id)).map((grant) => [names.get(grant.id)!, grant]));
  const managed = buckets.filter(({ claim, deleting }) => claim ?? deleting);
  const own = managed.map(({ id }) => ({ id: operatorKeyId(id), grants: [{ id, readOnly: false }] }));
  return new Map([...keys, ...own].map(({ id, grants }) => [id, named(grants)]));
}

const grantsByMap = new WeakMap<ClusterMap, Map<string, Grants>>();

/** Nothing if the map has no such key. Kept for each map, since every request asks. */
export function grantsIn(map: ClusterMap, keyId: string): Grants | undefined {
  if (!grantsByMap.has(map)) grantsByMap.set(map, grantsByKey(map));
  return grantsByMap.get(map)!.get(keyId);
}
