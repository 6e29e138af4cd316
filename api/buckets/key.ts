import { z } from 'zod';
import { countField, durationField, resourceSchema, withRule } from '../fields.ts';
import { bucketNameField, clusterField } from './fields.ts';

const grant = z.strictObject({
  name: bucketNameField.describe('The name of a bucket that belongs to this namespace.'),
  access: z.enum(['read-write', 'read-only']).default('read-write').describe('What the key may do there.'),
});

export const keySpecSchema = z.strictObject({
  cluster: clusterField,
  buckets: withRule(z.array(grant).max(32), {
    cel: 'size(self) > 0 && self.all(a, !has(a.name) || self.exists_one(b, has(b.name) && a.name == b.name))',
    message: 'name at least one bucket, and each once, such as [{name: backups}]',
    holds: (all) => all.length > 0 && new Set(all.map(({ name }) => name)).size === all.length,
  }).describe('The buckets that it may use.'),
  rotation: countField(0, 1_000_000_000)
    .default(0)
    .describe('Each change of this number puts a new key in the Secret.'),
  overlap: durationField().default('24h').describe('How long a key goes on working after the Secret got the next one.'),
});

export const keySchema = resourceSchema('ErisKey', keySpecSchema);

export type KeySpec = z.output<typeof keySpecSchema>;
export type ErisKey = z.output<typeof keySchema>;

export const secretNameOf = (key: string): string => `${key}-s3`;
