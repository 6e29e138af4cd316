// The signed policy of a form upload, which says what the form may hold and until when.
import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { sameSignature } from '../../../cluster/secrets/admin-auth.ts';
import { S3Error } from '../errors.ts';
import type { AccessKey, KeyRing } from './access-keys.ts';
import { keysOf, parseCredential, type Signer } from './authentication.ts';
import { ALGORITHM, signatureMismatch, signingKeyFor } from './signature-v4.ts';

type Fields = ReadonlyMap<string, string>;

export interface SizeRange {
  least: number;
  most: number;
}

const NEEDS_NO_CONDITION = /^(policy|x-amz-signature|signature|awsaccesskeyid|x-ignore-.*)$/;

const value = z.union([z.string(), z.number()]).transform(String);
const size = z.union([
  z.int().min(0),
  z
    .string()
    .regex(/^\d{1,15}$/)
    .transform(Number),
]);
const lowerCase = z.string().toLowerCase();
const policySchema = z.strictObject({
  expiration: z.iso.datetime({ offset: true }),
  conditions: z.array(
    z.union([
      z.tuple([z.literal('content-length-range'), size, size]),
      z.tuple([lowerCase.pipe(z.enum(['eq', 'starts-with'])), lowerCase.startsWith('$'), value]),
      z.record(z.string(), value).refine((exact) => Object.keys(exact).length > 0),
    ]),
  ),
});

/** Finds the key that signed the form's policy, by Signature Version 4 or 2. A form with neither is anonymous. */
export async function authenticateForm(fields: Fields, ring: KeyRing): Promise<Signer> {
  const field = (name: string): string => {
    if (!fields.has(name)) throw new S3Error('InvalidArgument', `A signed form must have a field named ${name}.`);
    return fields.get(name)!;
  };
  const verify = async (keyId: string, signature: string, sign: (key: AccessKey) => string): Promise<Signer> => {
    const key = (await keysOf(keyId, ring)).find((each) => sameSignature(signature, sign(each)));
    if (!key) throw signatureMismatch();
    return { key };
  };
  if (fields.has('x-amz-signature') || fields.has('x-amz-credential')) {
    if (field('x-amz-algorithm') !== ALGORITHM)
      throw new S3Error('InvalidArgument', `x-amz-algorithm must be ${ALGORITHM}.`);
    const { keyId, scope } = parseCredential(field('x-amz-credential'), field('x-amz-date'), 'InvalidArgument');
    const sign = (key: AccessKey): string =>
      createHmac('sha256', signingKeyFor(key, scope)).update(field('policy')).digest('hex');
    return verify(keyId, field('x-amz-signature'), sign);
  }
  if (!['policy', 'signature', 'awsaccesskeyid'].some((name) => fields.has(name))) return {};
  const sign = (key: AccessKey): string => createHmac('sha1', key.secret).update(field('policy')).digest('base64');
  return verify(field('awsaccesskeyid'), field('signature'), sign);
}

function parsePolicy(base64: string): z.output<typeof policySchema> {
  try {
    // S3 lets a policy escape a dollar sign, which JSON does not.
    const text = Buffer.from(base64, 'base64')
      .toString()
      .replace(/\\[\\$]/g, (escape) => (escape === '\\$' ? '$' : escape));
    return policySchema.parse(JSON.parse(text));
  } catch (error) {
    const where = error instanceof z.ZodError ? error.issues[0]!.path.join('.') || 'its top level' : 'its JSON';
    throw new S3Error(
      'InvalidPolicyDocument',
      `The policy needs an ISO 8601 expiration and valid conditions. The fault is in ${where}.`,
    );
  }
}

/** Throws unless the policy allows every field, the bucket among them. Gives the sizes that it allows the file. */
export function checkPostPolicy(fields: Fields, now: number): SizeRange {
  const { expiration, conditions } = parsePolicy(fields.get('policy')!);
  const denied = (reason: string): S3Error => new S3Error('AccessDenied', `Invalid according to Policy: ${reason}.`);
  if (now > Date.parse(expiration)) throw denied('Policy expired');
  const range = { least: 0, most: Infinity };
  const uncovered = new Set([...fields.keys()].filter((name) => !NEEDS_NO_CONDITION.test(name)));
  const check = (operator: string, name: string, wanted: string): void => {
    const given = fields.get(name) ?? '';
    // A browser would act on the last of a list of content types, so each must match.
    const items = name === 'content-type' ? given.split(',').map((item) => item.trim()) : [given];
    if (operator === 'eq' ? given !== wanted : !items.every((item) => item.startsWith(wanted)))
      throw denied(`Policy Condition failed: ${JSON.stringify([operator, `$${name}`, wanted])}`);
    uncovered.delete(name);
  };
  for (const condition of conditions) {
    if (!Array.isArray(condition))
      for (const [name, wanted] of Object.entries(condition)) check('eq', name.toLowerCase(), wanted);
    else if (condition[0] !== 'content-length-range') check(condition[0], condition[1].slice(1), condition[2]);
    else [range.least, range.most] = [Math.max(range.least, condition[1]), Math.min(range.most, condition[2])];
  }
  if (uncovered.size > 0) throw denied(`Extra input fields: ${[...uncovered].join(', ')}`);
  return range;
}
