import { z } from 'zod';
import { parseDuration, parsePercentComplement } from '../../base/units.ts';
import type { BucketTarget } from '../../cluster/settings.ts';
import { countField, durationField, resourceSchema, ninesField, sizeField } from '../fields.ts';
import { withChangeRule, withRule } from '../fields.ts';
import { bucketNameField, clusterField } from './fields.ts';

const days = countField(1, 36_500);

const target = z.strictObject({
  availability: ninesField('99.99%').optional().describe('The share of requests that are served.'),
  durability: ninesField('99.999999999%').optional().describe('The chance that an object survives a year.'),
  meanTimeToDataLoss: durationField({ min: '1s' }).optional().describe('The mean time until any object is lost.'),
  survive: z
    .strictObject({
      members: countField(0, 9).optional().describe('Members that may be down at once.'),
      zones: countField(0, 9).optional().describe('Whole zones that may be down at once.'),
    })
    .optional()
    .describe('Reads and writes go on with these down.'),
});

const lock = withRule(
  z.strictObject({
    mode: z.enum(['Governance', 'Compliance']).optional().describe('The retention that each new version gets.'),
    days: days.optional().describe('How long that lasts.'),
  }),
  {
    cel: 'has(self.mode) == has(self.days)',
    message: 'set both mode and days, or neither for a lock with no default retention',
    holds: (self) => (self.mode === undefined) === (self.days === undefined),
  },
);

const lifecycleRule = withRule(
  z.strictObject({
    prefix: z.string().max(1024).optional().describe('The rule is for keys that start with this. Unset, all keys.'),
    expireAfterDays: days.optional().describe('Deletes an object at this age.'),
    expireNoncurrentAfterDays: days.optional().describe('Removes a version this long after it was replaced.'),
    abortUploadsAfterDays: days.optional().describe('Aborts an unfinished upload at this age.'),
  }),
  {
    cel: 'has(self.expireAfterDays) || has(self.expireNoncurrentAfterDays) || has(self.abortUploadsAfterDays)',
    message: 'give the rule something to do, such as expireAfterDays: 30',
    holds: (self) => Boolean(self.expireAfterDays ?? self.expireNoncurrentAfterDays ?? self.abortUploadsAfterDays),
  },
);

const texts = z.array(z.string().max(256)).max(32);

const corsRule = z.strictObject({
  origins: texts.min(1).describe('Such as https://app.example.com. Each may have one *.'),
  methods: z
    .array(z.enum(['GET', 'PUT', 'HEAD', 'POST', 'DELETE']))
    .min(1)
    .max(5)
    .describe('The methods that they may use.'),
  headers: texts.optional().describe('The headers that a request may have. Each may have one *.'),
  exposeHeaders: texts.optional().describe('The headers of a reply that scripts may read.'),
  maxAgeSeconds: countField(0, 86_400).optional().describe('How long a browser may keep the answer to a preflight.'),
});

const fields = z.strictObject({
  cluster: clusterField,
  name: bucketNameField.optional().describe("The bucket's name. Unset, that of this resource."),
  target: target
    .optional()
    .describe("Gives the bucket the cheapest layout that delivers this. What it leaves unset is the cluster's."),
  quota: sizeField({ min: '1Ki' })
    .optional()
    .describe('The most that it may hold, with old versions and unfinished uploads.'),
  versioning: z.boolean().optional().describe('Keeps replaced and deleted objects. false suspends that.'),
  lock: lock.optional().describe('Turns on object lock, for good.'),
  lifecycle: z.array(lifecycleRule).max(100).optional().describe('Rules that delete by age.'),
  cors: z.array(corsRule).max(100).optional().describe('Rules for requests from browsers.'),
  publicAccess: z
    .enum(['blocked', 'allowed'])
    .optional()
    .describe('Whether public policies and ACLs are blocked. allowed makes nothing public by itself.'),
  whenDeleted: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe('What happens to the bucket and its objects when this resource is deleted.'),
});

const versionedIfLocked = withRule(fields, {
  cel: '!has(self.lock) || (has(self.versioning) && self.versioning)',
  message: 'object lock needs versioning: true',
  path: ['lock'],
  holds: (self) => !self.lock || self.versioning === true,
});

const keptIfLocked = withRule(versionedIfLocked, {
  cel: "!has(self.lock) || self.whenDeleted == 'Retain'",
  message: 'a bucket with object lock is never deleted with its resource: remove whenDeleted',
  path: ['whenDeleted'],
  holds: (self) => !self.lock || self.whenDeleted === 'Retain',
});

export const bucketSpecSchema = withChangeRule(keptIfLocked, {
  cel: 'has(self.name) == has(oldSelf.name) && (!has(self.name) || self.name == oldSelf.name)',
  message: 'a bucket cannot be renamed: make another ErisBucket, and copy the objects',
  path: ['name'],
});

export const bucketSchema = resourceSchema('ErisBucket', bucketSpecSchema);

export type BucketSpec = z.output<typeof bucketSpecSchema>;
export type ErisBucket = z.output<typeof bucketSchema>;

/** Nothing if the spec states no part of a target. */
export function resolveTarget({ target: stated = {} }: BucketSpec): BucketTarget | undefined {
  const { availability, durability, meanTimeToDataLoss, survive = {} } = stated;
  const resolved = {
    ...(availability && { unavailability: parsePercentComplement(availability) }),
    ...(durability && { annualLossProbability: parsePercentComplement(durability) }),
    ...(meanTimeToDataLoss && { meanTimeToDataLossMs: parseDuration(meanTimeToDataLoss) }),
    ...(Object.keys(survive).length > 0 && { survive }),
  };
  return Object.keys(resolved).length > 0 ? resolved : undefined;
}
