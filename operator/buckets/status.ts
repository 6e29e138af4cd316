// The status of each bucket, ErisBucket and ErisKey. It is pure.
import { resolveTarget, type BucketSpec } from '../../api/buckets/bucket.ts';
import { secretNameOf, type KeySpec } from '../../api/buckets/key.ts';
import type { BucketsStatus, BucketStatus, BucketSummary, KeyStatus } from '../../api/buckets/status.ts';
import { conditionOf, type Condition, type TargetStatus } from '../../api/cluster-status.ts';
import { formatSize, parseDuration, parseSize, timestamp } from '../../base/units.ts';
import { whyNoRegrouping } from '../../cluster/grouping.ts';
import type { Bucket, ClusterMap, QuotaLeft } from '../../cluster/map.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { isFilling } from '../../cluster/mirror.ts';
import { bucketRefusal, isConfigured, KeyRules, targetRefusal, tenancyRefusal } from '../control/claims.ts';
import type { Refusal, Resource, Resources, Usage } from '../control/claims.ts';
import { tightestQuotas } from '../control/quotas.ts';
import type { Verdict } from '../control/status/conditions.ts';

export interface Findings {
  now: number;
  resources: Resources;
  settings: ClusterSettings;
  /** The cluster's first. There are none without a map. */
  targets: readonly TargetStatus[];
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

/** That of the groups which hold the bucket. */
function targetOf({ targets }: Findings, { name }: Bucket): TargetStatus {
  return targets.find(({ bucket }) => bucket === name) ?? targets[0]!;
}

function figuresOf(findings: Findings, bucket: Bucket): Omit<BucketSummary, 'name'> {
  const { usage } = findings;
  const { objects = 0, bytes = 0 } = usage?.buckets.get(bucket.id) ?? {};
  const { layouts, overhead, predicted } = targetOf(findings, bucket);
  return { ...(usage && { storedBytes: bytes, objects }), layouts, overhead, predicted };
}

function targetVerdict(findings: Findings, bucket: Bucket, spec: BucketSpec | undefined): Verdict {
  const { met, bucket: name } = targetOf(findings, bucket);
  if (name !== undefined || !(spec ? resolveTarget(spec) : bucket.target)) return met;
  const refusal = targetRefusal(bucket, findings.map!);
  if (refusal) return { status: 'False', ...refusal };
  const why = findings.settings.mode === 'pause' ? 'mode is pause' : whyNoRegrouping(findings.map!);
  const message = why ? `The target cannot take effect while ${why}.` : 'The target is being planned for.';
  return { status: 'Unknown', reason: 'Planning', message };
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
  const { resources, map, failures } = findings;
  const observedGeneration = resource.generation;
  if (!bucket) {
    const refusal = bucketRefusal(resources, resource, map?.buckets ?? [], isFilling(map?.mirror)) ?? UPGRADING;
    return { observedGeneration, conditions: stamped(findings, resource, { Ready: { status: 'False', ...refusal } }) };
  }
  const configuring = { reason: 'Configuring', message: 'Its settings are being put.' };
  const pending = isConfigured(bucket, resource.spec) ? undefined : (failures.get(resource.uid) ?? configuring);
  const TargetMet = targetVerdict(findings, bucket, resource.spec);
  const bound = { reason: 'Bound', message: `The bucket ${bucket.name} exists, with these settings.` };
  const conditions = stamped(findings, resource, {
    Ready: readiness(TargetMet.reason === 'TooManyTargets' ? TargetMet : pending, bound),
    TargetMet,
    ...(quota && { WithinQuota: quotaVerdict(findings, bucket, quota) }),
  });
  const { explanation } = targetOf(findings, bucket);
  return { observedGeneration, conditions, name: bucket.name, ...figuresOf(findings, bucket), explanation };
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
  const specs = new Map(resources.buckets.map(({ uid, spec }) => [held.get(uid), spec]));
  const quotas = tightestQuotas(resources, buckets, usage ?? { isComplete: false, buckets: new Map() });
  const rules = new KeyRules(resources, map ?? { buckets });
  const identity = ({ namespace, name, uid }: Resource<unknown>): { namespace: string; name: string; uid: string } => ({
    namespace,
    name,
    uid,
  });
  return {
    buckets: buckets.map((bucket) => {
      const spec = specs.get(bucket);
      return {
        name: bucket.name,
        tenant: bucket.owner,
        quotaBytes: spec?.quota === undefined ? undefined : parseSize(spec.quota),
        ...figuresOf(findings, bucket),
        asked: targetOf(findings, bucket).asked,
        targetMet: targetVerdict(findings, bucket, spec).status === 'True',
      };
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
