import { z } from 'zod';
import {
  clusterStatusSchema,
  conditionSchema,
  inDoubt,
  type LocalStatus,
  type TargetStatus,
} from '../cluster-status.ts';

const conditions = (types: string): z.ZodArray<typeof conditionSchema> =>
  z.array(conditionSchema.extend({ type: z.string().describe(types) }));

export const bucketStatusSchema = z.object({
  observedGeneration: z.int(),
  conditions: conditions('Ready, TargetMet and, under a quota, WithinQuota.'),
  name: z.string().optional().describe('The bucket, while this resource holds it.'),
  storedBytes: z.number().optional().describe('With old versions and unfinished uploads. Missing until it is counted.'),
  objects: z.number().optional().describe('Each version counts.'),
  layouts: clusterStatusSchema.shape.layouts.optional(),
  overhead: clusterStatusSchema.shape.overhead,
  predicted: clusterStatusSchema.shape.predicted.describe('What the model expects of those layouts.'),
  explanation: z.string().optional().describe('Why they were chosen.'),
});

export const keyStatusSchema = z.object({
  observedGeneration: z.int(),
  conditions: conditions('Ready.'),
  secretName: z.string().optional(),
  accessKeyId: z.string().optional().describe('Of the key that is in the Secret.'),
  retiring: z
    .array(z.object({ accessKeyId: z.string(), until: z.string() }))
    .optional()
    .describe('Earlier keys that still work.'),
});

export type BucketStatus = z.output<typeof bucketStatusSchema>;
export type KeyStatus = z.output<typeof keyStatusSchema>;

/** Any bucket of the cluster, whether or not a resource holds it. */
export interface BucketSummary extends Pick<
  BucketStatus,
  'storedBytes' | 'objects' | 'layouts' | 'overhead' | 'predicted'
> {
  name: string;
  /** The target in force, and whether the model expects it to be met. */
  asked?: TargetStatus['asked'];
  targetMet?: boolean;
  /** The namespace that it belongs to, unless that is the cluster's. */
  tenant?: string;
  quotaBytes?: number;
}

export type ResourceStatus = { namespace: string; name: string; uid: string } & (
  { kind: 'ErisBucket'; status: BucketStatus } | { kind: 'ErisKey'; status: KeyStatus }
);

export interface BucketsStatus {
  buckets: BucketSummary[];
  /** Each ErisBucket and ErisKey that names the cluster. */
  resources: ResourceStatus[];
}

/** What `/api/status` serves. */
export type ServedStatus = LocalStatus & BucketsStatus;

export function bucketsInDoubt(all: BucketsStatus, doubt: Parameters<typeof inDoubt>[1]): BucketsStatus {
  return {
    ...all,
    buckets: all.buckets.map(({ targetMet: _unknown, ...bucket }) => bucket),
    resources: all.resources.map((each) => ({ ...each, status: inDoubt(each.status, doubt) })),
  };
}
