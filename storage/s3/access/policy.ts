// Bucket policies. One that holds anything that would not be evaluated is refused, so none means less than it says.
import { parseDocument } from 'yaml';
import { z } from 'zod';
import { messageOf } from '../../../base/errors.ts';
import { OWNER } from '../call.ts';
import { S3Error } from '../errors.ts';
import { isOnObject, KNOWN_ACTIONS } from './actions.ts';
import { parseCondition, type RequestValues } from './policy-conditions.ts';
import { matchesWildcard } from './wildcard.ts';

interface PolicyRequest {
  /** Undefined for an anonymous request. */
  keyId: string | undefined;
  action: string;
  /** `BUCKET` or `BUCKET/KEY`. */
  resource: string;
  values: RequestValues;
}

export interface Statement {
  effect: 'Allow' | 'Deny';
  /** It grants something to anyone at all. */
  isPublic: boolean;
  appliesTo(request: PolicyRequest): boolean;
}

const RESOURCE_PREFIX = 'arn:aws:s3:::';
const KEY_PRINCIPAL = new RegExp(`^arn:aws:iam::(?:${OWNER})?:user/([^*?]+)$`);
const ACCOUNT_PRINCIPALS = [OWNER, `arn:aws:iam::${OWNER}:root`];

const listOf = <T extends z.ZodType>(item: T): z.ZodType<z.output<T>[]> =>
  z.preprocess((value) => [value].flat(), z.array(item).min(1));
const names = listOf(z.string());
const principals = z
  .preprocess((value) => (value === '*' ? { AWS: '*' } : value), z.strictObject({ AWS: names }))
  .transform(({ AWS }) => AWS);
const statementSchema = z.strictObject({
  Sid: z.string().optional(),
  Effect: z.enum(['Allow', 'Deny']),
  Principal: principals.optional(),
  NotPrincipal: principals.optional(),
  Action: names.optional(),
  NotAction: names.optional(),
  Resource: names.optional(),
  NotResource: names.optional(),
  Condition: z
    .record(z.string(), z.record(z.string(), listOf(z.union([z.string(), z.number(), z.boolean()]).transform(String))))
    .default({}),
});
const policySchema = z.strictObject({
  Version: z.enum(['2012-10-17', '2008-10-17']).optional(),
  Id: z.string().optional(),
  Statement: listOf(statementSchema),
});

type Test = (request: PolicyRequest) => boolean;

function principalTest(name: string, effect: Statement['effect']): Test {
  if (name === '*') return () => true;
  // As on S3, allowing the account grants its keys nothing beyond their own rights.
  if (ACCOUNT_PRINCIPALS.includes(name)) return ({ keyId }) => effect === 'Deny' && keyId !== undefined;
  const id = KEY_PRINCIPAL.exec(name)?.[1];
  if (!id)
    throw new Error(`The principal ${name} is not *, arn:aws:iam::${OWNER}:root or arn:aws:iam::${OWNER}:user/KEY_ID.`);
  return ({ keyId }) => keyId === id;
}

function actionsNamed(pattern: string): string[] {
  return KNOWN_ACTIONS.filter((name) => matchesWildcard(pattern.toLowerCase(), `s3:${name.toLowerCase()}`));
}

function actionTest(pattern: string): Test {
  const matched = actionsNamed(pattern);
  if (matched.length === 0) throw new Error(`ERIS knows no action ${pattern}.`);
  return ({ action }) => matched.includes(action);
}

function resourceTest(arn: string, bucket: string): Test {
  const pattern = arn === '*' ? arn : arn.slice(RESOURCE_PREFIX.length);
  if ((arn !== '*' && !arn.startsWith(RESOURCE_PREFIX)) || !matchesWildcard(pattern.split('/')[0]!, bucket))
    throw new Error(`The resource ${arn} is not ${RESOURCE_PREFIX}${bucket} or within it.`);
  return ({ resource }) => matchesWildcard(pattern, resource);
}

/** A Deny whose resource lacks its `/*`, or has one too many, would protect nothing. */
function requireDenyCanApply(actions: string[], resources: string[], bucket: string): void {
  const hasBucket = resources.some((arn) => matchesWildcard(arn, RESOURCE_PREFIX + bucket));
  const hasObjects = resources.some((arn) => /[/*]/.test(arn));
  if (actions.flatMap(actionsNamed).some((action) => (isOnObject(action) ? hasObjects : hasBucket))) return;
  const arn = RESOURCE_PREFIX + bucket;
  throw new Error(`A statement would deny nothing: actions on objects need ${arn}/*, and the others ${arn}.`);
}

function parseStatement(fields: z.output<typeof statementSchema>, bucket: string): Statement {
  const { Effect: effect } = fields;
  const element = (name: 'Principal' | 'Action' | 'Resource', parse: (value: string) => Test): Test => {
    const [listed, excepted] = [fields[name], fields[`Not${name}`]];
    if (!listed === !excepted) throw new Error(`Each statement needs either ${name} or Not${name}.`);
    const tests = (listed ?? excepted)!.map(parse);
    return (request) => tests.some((test) => test(request)) !== !listed;
  };
  if (fields.NotPrincipal && effect === 'Allow') throw new Error('NotPrincipal can only be used with Deny.');
  const conditions = Object.entries(fields.Condition).flatMap(([operator, keys]) =>
    Object.entries(keys).map(([key, wanted]) => parseCondition(operator, key, wanted)),
  );
  const tests = [
    element('Principal', (name) => principalTest(name, effect)),
    element('Action', actionTest),
    element('Resource', (arn) => resourceTest(arn, bucket)),
  ];
  if (effect === 'Deny' && fields.Action && fields.Resource)
    requireDenyCanApply(fields.Action, fields.Resource, bucket);
  return {
    effect,
    isPublic: effect === 'Allow' && fields.Principal!.includes('*') && !conditions.some(({ confines }) => confines),
    appliesTo: (request) =>
      tests.every((test) => test(request)) && conditions.every((each) => each.holds(request.values)),
  };
}

/** `JSON.parse` keeps only the last of them, which could drop a condition or a Deny. JSON is also YAML. */
function refuseRepeatedKeys(json: string): void {
  // In JSON these can only be spacing, and YAML has rules of its own for them.
  const line = json.replace(/[\t\r\n]/g, ' ');
  const repeated = parseDocument(line, { prettyErrors: false }).errors.find(({ code }) => code === 'DUPLICATE_KEY');
  if (repeated) throw new Error(`An object repeats the key ${/"[^"]*"/.exec(line.slice(repeated.pos[0]))?.[0]}.`);
}

export function parsePolicy(text: string, bucket: string): Statement[] {
  try {
    const document: unknown = JSON.parse(text, (name, value: unknown) => {
      // The schema would pass over this name in silence.
      if (name === '__proto__') throw new Error('__proto__ has no meaning in a policy.');
      if (typeof value === 'string' && value.includes('${'))
        throw new Error('ERIS does not evaluate policy variables.');
      return value;
    });
    const { Statement } = policySchema.parse(document);
    refuseRepeatedKeys(text);
    return Statement.map((fields) => parseStatement(fields, bucket));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const reason = issue ? `${issue.path.join('.')}: ${issue.message}` : messageOf(error);
    throw new S3Error('MalformedPolicy', `The policy is refused. ${reason.slice(0, 300)}`);
  }
}

const parsed = new WeakMap<object, Statement[]>();

/** Parsed once for each version of the settings. */
export function policyOf(settings: { readonly policy?: string }, bucket: string): Statement[] {
  if (settings.policy === undefined) return [];
  if (!parsed.has(settings)) parsed.set(settings, parsePolicy(settings.policy, bucket));
  return parsed.get(settings)!;
}
