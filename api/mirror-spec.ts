// The second site, as an ErisCluster states it and as its status shows it.
import { z } from 'zod';
import { celMatches, countField, ninesField, objectNameField, textField, withRule } from './fields.ts';
import type { MirrorSettings } from '../cluster/mirror.ts';
import { parsePercentComplement } from '../base/units.ts';

const ENDPOINT_PATTERN =
  /^https?:[/][/]([a-zA-Z0-9]([-.a-zA-Z0-9]*[a-zA-Z0-9])?)(:([1-9][0-9]{0,3}|[1-5][0-9]{4}|6[0-4][0-9]{3}|65[0-4][0-9]{2}|655[0-2][0-9]|6553[0-5]))?[/]?$/;
const ENDPOINT_ADVICE = 'write a URL with no path, user or password, such as https://s3.example.com:9000';

export const endpointField = withRule(textField(ENDPOINT_PATTERN, ENDPOINT_ADVICE, 256), {
  cel: `!${celMatches('self', ENDPOINT_PATTERN)} || isURL(self)`,
  message: ENDPOINT_ADVICE,
  holds: (self) => URL.canParse(self),
});

export const regionField = textField(/^[-_a-zA-Z0-9]+$/, 'write a region such as us-east-1').default('us-east-1');

const mirrorFields = z.strictObject({
  endpoint: endpointField.describe('The URL of any S3 service, such as another ERIS or MinIO.'),
  region: regionField.describe('The region that requests to it are signed for.'),
  secretName: objectNameField()
    .optional()
    .describe(
      'A Secret in the same namespace with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, for a private authority, ca.crt. A local cluster reads ERIS_MIRROR_ACCESS_KEY and ERIS_MIRROR_SECRET_KEY instead.',
    ),
  bucketPrefix: textField(
    /^[a-z0-9][-a-z0-9]*$/,
    'write lower-case letters, digits and "-", starting with a letter or digit, such as photos-',
    32,
  )
    .optional()
    .describe('Each bucket is mirrored to the bucket of its own name, with this in front.'),
  fill: z
    .boolean()
    .default(false)
    .describe('Copies what the mirror already holds into this cluster, once. It replaces nothing that is here.'),
  readOnly: z
    .boolean()
    .optional()
    .describe('With fill, for moving in from a store that is in use: nothing is written or deleted there.'),
  pass: countField(1, 1_000_000)
    .optional()
    .describe('With readOnly: raise it to compare every object again, and follow what has changed there. Unset, 1.'),
  durability: ninesField('99.99%')
    .default('99.99%')
    .describe('The chance that the mirror still has an object that it was sent. Predictions use it.'),
});

const usedMirror = withRule(mirrorFields, {
  cel: '!has(self.readOnly) || !self.readOnly || self.fill',
  message: 'a read-only mirror can only be filled from: set fill: true, or remove readOnly',
  path: ['readOnly'],
  holds: ({ readOnly, fill }) => !readOnly || fill,
});

export const mirrorSpecSchema = withRule(usedMirror, {
  cel: '!has(self.pass) || (has(self.readOnly) && self.readOnly)',
  message: 'only a read-only mirror is compared again: set readOnly: true, or remove pass',
  path: ['pass'],
  holds: ({ pass, readOnly }) => pass === undefined || readOnly === true,
});

const count = z.int().min(0);

const fillStatusSchema = z.object({
  pass: count,
  objects: count.describe('Objects on the mirror, as far as they have been counted.'),
  checked: count.describe('Those that have been compared with what is here.'),
  copied: count.describe('Those that were missing here, or had changed there.'),
  copiedBytes: z.number().describe('Their size.'),
  removed: count.describe('Copies that were deleted here, because the mirror no longer has them.'),
  kept: count.describe(
    'Keys that differ and were left alone: a client wrote them here, or their bucket has versioning.',
  ),
  vanished: count.describe('Objects that were listed there, and then not found.'),
});

export const mirrorStatusSchema = z.object({
  endpoint: z.string(),
  state: z
    .enum(['InSync', 'Behind', 'Restoring', 'Filled', 'Failing', 'Unknown'])
    .describe(
      'Filled: a pass over a read-only mirror has ended. Unknown: some member that sends to it has not reported, so the figures may be too low.',
    ),
  objectsBehind: count.describe('Keys whose newest write or delete is not known to be on the mirror.'),
  bytesBehind: z.number().describe('Their size.'),
  lagSeconds: z.number().describe('How long the oldest of them has waited.'),
  restoringGroups: count.describe('Groups that are being filled from the mirror.'),
  fill: fillStatusSchema.optional().describe('The latest pass of the fill.'),
  lastError: z
    .string()
    .optional()
    .describe('Why the mirror cannot be used, or a key cannot be copied, for as long as that lasts.'),
  annualLossProbabilityWithout: z
    .number()
    .describe('What `predicted` would say with no mirror. The plan goes by this.'),
});

export type MirrorSpec = z.output<typeof mirrorSpecSchema>;
export type MirrorStatus = z.output<typeof mirrorStatusSchema>;

export function resolveMirror(spec: MirrorSpec): MirrorSettings {
  const { region, bucketPrefix = '', fill, readOnly, pass, durability } = spec;
  const site = { endpoint: new URL(spec.endpoint).origin, region, bucketPrefix, ...(readOnly && { readOnly }) };
  return { site, fill, ...(pass && { pass }), lossProbability: parsePercentComplement(durability) };
}
