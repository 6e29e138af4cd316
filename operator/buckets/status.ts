// The status of each bucket, ErisBucket and ErisKey. It is pure.
import type { BucketSpec } from '../../api/buckets/bucket.ts';
import { secretNameOf, type KeySpec } from '../../api/buckets/key.ts';
import type { BucketsStatus, BucketStatus, BucketSummary, KeyStatus } from '../../api/buckets/status.ts';
import { conditionOf, type ClusterStatus, type Condition } from '../../api/cluster-status.ts';
import { formatSize, parseDuration, parseSize, timestamp } from '../../base/units.ts';
import type { Bucket, ClusterMap, QuotaLeft } from '../../cluster/map.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { isFilling } from '../../cluster/mirror.ts';
import { bucketRefusal, isConfigured, KeyRules, tenancyRefusal } from '../control/claims.ts';
import type { Refusal, Resource, Resources, Usage } from '../control/claims.ts';
import { tightestQuotas } from '../control/quotas.ts';
import { targetVerdict, type Verdict } from './target.ts';

export interface Findings {
  now: number;
  resources: Resources;
  settings: ClusterSettings;
  cluster: ClusterStatus;
  map: ClusterMap | undefined;
  /** The last count that was complete. */
  usage: Usage | undefined;
  /** The oldest map that a serving member has. */
  spreadEpoch: number;
  delivered: ReadonlySet<string>;
  /** By uid, what went wrong the last time that the resource's settings or Secret were written. */
  failures: ReadonlyMap<string, Refusal>;
  /** By uid. */
  previous: ReadonlyMap<string, Condition[]>;
}

const UPGRADING = { reason: 'ClusterNotReady', message: 'The cluster is starting, or some member is not upgraded.' };

function stamped(findings: Findings, resource: Resource<unknown>, verdicts: Record<string, Verdict>): Condition[] {
  const conditions = findings.previous.get(resource.uid) ?? resource.conditions ?? [];
  return Object.entries(verdicts).map(([type, { status, reason, message }]) => {
    const before = conditionOf({ conditions }, type);
    const lastTransitionTime = before?.status === status ? before.lastTransitionTime : timestamp(findings.now);
    return { type, status, reason, message, lastTransitionTime, observedGeneration: resource.generation };
  });
}

function readiness(refusal: Refusal | undefined, ready: Refusal): Verdict {
  return refusal ? { status: 'False', ...refusal } : { status: 'True', ...ready };
}

function figuresOf({ usage, cluster: { layouts, predicted } }: Findings, { id }: Bucket): Omit<BucketSummary, 'name'> {
  const { objects = 0, bytes = 0 } = usage?.buckets.get(id) ?? {};
  return { ...(usage && { storedBytes: bytes, objects }), layouts, predicted };
}

function quotaVerdict({ usage }: Findings, bucket: Bucket, { bytes, shared }: QuotaLeft): Verdict {
  const quota = `${shared ? "The namespace's" : 'The'} quota of ${formatSize(bytes)}`;
  if (bucket.quota?.room === 0)
    return { status: 'False', reason: 'QuotaExceeded', message: `${quota} is used up. Only deletes are taken.` };
  if (!usage) return { status: 'Unknown', reason: 'Counting', message: 'The objects have not been counted yet.' };
  return { status: 'True', reason: 'WithinQuota', message: `${quota} is not used up.` };
}

function bucketStatus(
  findings: Findings,
  resource: Resource<BucketSpec>,
  bucket: Bucket | undefined,
  quota: QuotaLeft | undefined,
): BucketStatus {
  const { resources, map, cluster, settings, failures } = findings;
  const observedGeneration = resource.generation;
  if (!bucket) {
    const refusal = bucketRefusal(resources, resource, map?.buckets ?? [], isFilling(map?.mirror)) ?? UPGRADING;
    return { observedGeneration, conditions: stamped(findings, resource, { Ready: { status: 'False', ...refusal } }) };
  }
  const configuring = { reason: 'Configuring', message: 'Its settings are being put.' };
  const pending = isConfigured(bucket, resource.spec) ? undefined : (failures.get(resource.uid) ?? configuring);
  const conditions = stamped(findings, resource, {
    Ready: readiness(pending, { reason: 'Bound', message: `The bucket ${bucket.name} exists, with these settings.` }),
    TargetMet: targetVerdict(resource.spec.target, settings.target, cluster),
    ...(quota && { WithinQuota: quotaVerdict(findings, bucket, quota) }),
  });
  return { observedGeneration, conditions, name: bucket.name, ...figuresOf(findings, bucket) };
}

function keyStatus(findings: Findings, resource: Resource<KeySpec>, rules: KeyRules): KeyStatus {
  const { resources, delivered, failures, spreadEpoch } = findings;
  const observedGeneration = resource.generation;
  const keys = rules.keysOf(resource);
  const newest = keys.at(-1);
  if (!newest) {
    const refusal =
      (findings.map?.upgraded ? rules.refusal(resource) : tenancyRefusal(resources, resource)) ?? UPGRADING;
    return { observedGeneration, conditions: stamped(findings, resource, { Ready: { status: 'False', ...refusal } }) };
  }
  const secretName = secretNameOf(resource.name);
  const spreading = { reason: 'Issuing', message: 'The members are being told of the key.' };
  const isInForce = delivered.has(newest.id) && newest.changedAt <= spreadEpoch;
  const pending = failures.get(resource.uid) ?? rules.missingBucket(resource) ?? (isInForce ? undefined : spreading);
  const Ready = readiness(pending, { reason: 'Issued', message: `The key is in the Secret ${secretName}.` });
  const retiring = keys.flatMap(({ id, replacedAt }) =>
    replacedAt ? { accessKeyId: id, until: timestamp(replacedAt + parseDuration(resource.spec.overlap)) } : [],
  );
  return {
    observedGeneration,
    conditions: stamped(findings, resource, { Ready }),
    ...(delivered.has(newest.id) && { secretName, accessKeyId: newest.id }),
    ...(retiring.length > 0 && { retiring }),
  };
}

export function bucketsStatus(findings: Findings): BucketsStatus {
  const { resources, map, usage } = findings;
  const buckets = map?.buckets ?? [];
  const held = new Map(buckets.map((bucket) => [bucket.claim?.uid, bucket]));
  const ownQuotas = new Map(resources.buckets.map(({ uid, spec }) => [held.get(uid), spec.quota]));
  const quotas = tightestQuotas(resources, buckets, usage ?? { isComplete: false, buckets: new Map() });
  const rules = new KeyRules(resources, map ?? { buckets });
  const identity = ({ namespace, name, uid }: Resource<unknown>): { namespace: string; name: string; uid: string } => ({
    namespace,
    name,
    uid,
  });
  return {
    buckets: buckets.map((bucket) => {
      const quota = ownQuotas.get(bucket);
      const quotaBytes = quota === undefined ? undefined : parseSize(quota);
      return { name: bucket.name, tenant: bucket.owner, quotaBytes, ...figuresOf(findings, bucket) };
    }),
    resources: [
      ...resources.buckets.map((resource) => {
        const bucket = held.get(resource.uid);
        const status = bucketStatus(findings, resource, bucket, bucket && quotas.get(bucket.id));
        return { kind: 'ErisBucket' as const, ...identity(resource), status };
      }),
      ...resources.keys.map((resource) => ({
        kind: 'ErisKey' as const,
        ...identity(resource),
        status: keyStatus(findings, resource, rules),
      })),
    ],
  };
}
