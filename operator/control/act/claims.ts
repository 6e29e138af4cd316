// Brings the map's buckets and keys in line with the ErisBuckets and ErisKeys.
import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { resolveTarget, type BucketSpec } from '../../../api/buckets/bucket.ts';
import type { KeySpec } from '../../../api/buckets/key.ts';
import { parseDuration } from '../../../base/units.ts';
import { ISSUED_KEY_PREFIX } from '../../../cluster/secrets/issued-keys.ts';
import type { Bucket, IssuedKey } from '../../../cluster/map.ts';
import { isFilling } from '../../../cluster/mirror.ts';
import { bucketNameOf, bucketRefusal, KeyRules, ownerOf, SETTING_FIELDS } from '../claims.ts';
import { settingsDigest, targetRefusal, tenancyRefusal, type Claims, type Resource } from '../claims.ts';
import type { Draft } from '../draft.ts';
import { quotaInMap, tightestQuotas } from '../quotas.ts';
import type { ActPass } from './memory.ts';

/** With the newest, so that rotations in quick succession cannot fill the map. */
const KEYS_FOR_A_RESOURCE = 3;

/** Lets go of a bucket whose resource has gone, and follows the spec of one that has not. */
function followed(claims: Claims, bucket: Bucket, resource: Resource<BucketSpec> | undefined): Bucket {
  const { claim, deleting, ...free } = bucket;
  if (!claim) return deleting && claims.undeletable.has(bucket.id) ? free : bucket;
  if (!resource || bucketNameOf(resource) !== bucket.name || tenancyRefusal(claims, resource))
    return claims.deleted.includes(claim.uid) ? { ...free, deleting: true } : free;
  const fields = SETTING_FIELDS.filter((field) => claim.fields.includes(field) || resource.spec[field] !== undefined);
  const next = { ...bucket, claim: { ...claim, fields } };
  const applied = claims.applied.get(bucket.id);
  return applied && applied === settingsDigest(next, resource.spec)
    ? { ...next, claim: { ...next.claim, applied } }
    : next;
}

function holdBuckets(pass: ActPass, draft: Draft, claims: Claims): void {
  const resources = new Map(claims.buckets.map((resource) => [resource.uid, resource]));
  draft.amendBuckets((bucket) => followed(claims, bucket, bucket.claim && resources.get(bucket.claim.uid)));
  const holders = new Set(draft.buckets.map(({ claim }) => claim?.uid));
  const fills = isFilling(draft.mirror) || (pass.settings.mirror?.fill && !draft.mirror?.adopted);
  for (const resource of claims.buckets) {
    if (holders.has(resource.uid) || bucketRefusal(claims, resource, draft.buckets, fills)) continue;
    const [name, owner] = [bucketNameOf(resource), ownerOf(claims, resource)];
    if (!draft.buckets.some((bucket) => bucket.name === name)) draft.addBucket(name, Math.round(pass.now));
    const claim = { uid: resource.uid, fields: SETTING_FIELDS.filter((field) => resource.spec[field] !== undefined) };
    draft.amendBuckets((bucket) => (bucket.name === name ? { ...bucket, ...(owner && { owner }), claim } : bucket));
  }
}

/** The oldest resource first, which decides who gets the last place. */
function setTargets(draft: Draft, claims: Claims): void {
  const held = new Map(draft.buckets.map((bucket) => [bucket.claim?.uid, bucket]));
  for (const { uid, spec } of claims.buckets) {
    const [bucket, target] = [held.get(uid), resolveTarget(spec)];
    if (!bucket || isDeepStrictEqual(target, bucket.target) || (target && targetRefusal(bucket, draft))) continue;
    const { target: _old, ...rest } = bucket;
    draft.amendBuckets((each) => (each.id === bucket.id ? { ...rest, ...(target && { target }) } : each));
  }
}

function limitBuckets(draft: Draft, claims: Claims): void {
  const exact = tightestQuotas(claims, draft.buckets, claims.usage);
  draft.amendBuckets((bucket) => {
    const { quota: old, ...rest } = bucket;
    const quota = quotaInMap(exact.get(bucket.id), old, claims.usage);
    return quota === old ? bucket : { ...rest, ...(quota && { quota }) };
  });
}

/** No epoch comes twice, so the id of a revoked key is never issued again. */
function newKeyId(pass: ActPass, draft: Draft, uid: string): string {
  const digest = hash('sha256', JSON.stringify([pass.observation.clusterId, uid, draft.epoch, pass.now]));
  return ISSUED_KEY_PREFIX + digest.slice(0, 15).toUpperCase();
}

function keysFor(pass: ActPass, draft: Draft, rules: KeyRules, resource: Resource<KeySpec>): IssuedKey[] {
  const { uid, spec } = resource;
  const held = rules.keysOf(resource);
  if (held.length === 0) {
    if (rules.refusal(resource)) return [];
    rules.noteIssued(resource);
  }
  const grants = spec.buckets.flatMap(({ name, access }) => {
    const bucket = rules.bucketFor(resource, name);
    return bucket ? { id: bucket.id, readOnly: access === 'read-only' } : [];
  });
  const keys = held.map((key) =>
    JSON.stringify(key.grants) === JSON.stringify(grants) ? key : { ...key, grants, changedAt: draft.epoch },
  );
  if (keys.at(-1)?.rotation !== spec.rotation)
    keys.push({ id: newKeyId(pass, draft, uid), uid, rotation: spec.rotation, grants, changedAt: draft.epoch });
  const newest = keys.pop()!;
  // The overlap begins only once applications can get the new key.
  const isReplaced = pass.observation.claims!.delivered.has(newest.id);
  const earlier = keys
    .map((key) => (isReplaced && !key.replacedAt ? { ...key, replacedAt: Math.round(pass.now) } : key))
    .filter(({ replacedAt }) => !replacedAt || !pass.reached(replacedAt + parseDuration(spec.overlap)));
  return [...earlier, newest].slice(-KEYS_FOR_A_RESOURCE);
}

export function serveClaims(pass: ActPass, draft: Draft): void {
  const { claims } = pass.observation;
  // Until every member is upgraded, some would know neither the keys nor the quotas.
  if (!claims || !draft.upgraded) return;
  holdBuckets(pass, draft, claims);
  setTargets(draft, claims);
  limitBuckets(draft, claims);
  const rules = new KeyRules(claims, draft);
  const admitted = claims.keys.filter((resource) => !tenancyRefusal(claims, resource));
  draft.setKeys(admitted.flatMap((resource) => keysFor(pass, draft, rules, resource)));
}
