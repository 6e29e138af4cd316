// The pieces that the resources' schemas are made of. Each check is stated for zod and for the API server, with one
// message. Values stay as they were typed: resolve them with the parsers in units.ts.
import { z } from 'zod';
import { DURATION_ADVICE, DURATION_PATTERN, DURATION_UNITS, PERCENT_ADVICE, SIZE_ADVICE } from '../base/units.ts';
import { SIZE_PATTERN, parseDuration, parseSize } from '../base/units.ts';

export const API_GROUP = 'eris.dev';
export const API_VERSION = `${API_GROUP}/v1alpha1`;

/** Annotations by which Argo CD, Flux and Helm leave an object in place when they prune, or delete a release. */
export const NEVER_PRUNE = {
  'argocd.argoproj.io/sync-options': 'Prune=false,Delete=false',
  'kustomize.toolkit.fluxcd.io/prune': 'disabled',
  'helm.sh/resource-policy': 'keep',
};

export interface CelRule {
  /** True when `self` is valid. It also runs when a field below is malformed, and should then pass. */
  cel: string;
  /** Says how to fix it. */
  message: string;
  /** The field below `self` that the message is about. */
  path?: string[];
}

export type Rule<S extends z.ZodType> = CelRule & { holds: (self: z.output<S>) => boolean };

const celRules = new WeakMap<object, CelRule>();

/** Adds a check to `schema`. `holds` is `cel` in TypeScript, and runs only when all else about the value is valid. */
export function withRule<S extends z.ZodType>(schema: S, rule: Rule<S>): S {
  const check = z.refine<z.output<S>>(rule.holds, {
    error: rule.message,
    path: rule.path,
    when: ({ issues }) => issues.length === 0,
  });
  celRules.set(check, rule);
  return schema.check(check);
}

/** Adds a rule that compares with `oldSelf`, which only an API server has. */
export function withChangeRule<S extends z.ZodType>(schema: S, rule: CelRule): S {
  return withRule(schema, { ...rule, holds: () => true });
}

export function celRulesOf(schema: z.core.$ZodType): CelRule[] {
  return (schema._zod.def.checks ?? []).flatMap((check) => celRules.get(check) ?? []);
}

export const celMatches = (value: string, pattern: RegExp): string =>
  `${value}.matches('${pattern.source.replace(/['\\]/g, '\\$&')}')`;

/** CEL for the milliseconds in a well-formed duration. */
export function celDuration(value: string): string {
  const units = Object.entries(DURATION_UNITS).map(([unit, ms]) => `'${unit}': ${ms}.0`);
  return `double(${value}.find('[0-9.]+')) * {${units.join(', ')}}[${value}.find('[a-z]+')]`;
}

/** CEL for a well-formed size as a quantity. */
export function celSize(value: string): string {
  return `quantity(${value}.find('[0-9.]+') + ${value}.find('Ki|[kKMGTP]i?').replace('K', 'k').replace('ki', 'Ki'))`;
}

/** A string of the given form. `advice` is the message for anything else, a missing value included. */
export function textField(pattern: RegExp, advice: string, maxLength = 40): z.ZodString {
  const text = z.string({ error: advice }).max(maxLength, { error: `may not be more than ${maxLength} bytes` });
  const rule = { cel: celMatches('self', pattern), message: advice, holds: (self: string) => pattern.test(self) };
  return withRule(text, rule).meta({ advice });
}

export function durationField({ min, max }: { min?: string; max?: string } = {}): z.ZodString {
  let duration = textField(DURATION_PATTERN, DURATION_ADVICE);
  const unless = `!${celMatches('self', DURATION_PATTERN)} || ${celDuration('self')}`;
  if (min !== undefined) {
    duration = withRule(duration, {
      cel: `${unless} >= ${parseDuration(min)}.0`,
      message: `make it ${min} or longer`,
      holds: (self) => parseDuration(self) >= parseDuration(min),
    });
  }
  if (max !== undefined) {
    duration = withRule(duration, {
      cel: `${unless} <= ${parseDuration(max)}.0`,
      message: `make it ${max} or shorter`,
      holds: (self) => parseDuration(self) <= parseDuration(max),
    });
  }
  return duration;
}

/** A size is a string, so that the API server can bound the cost of checking it. */
export function sizeField({ min, max }: { min?: string; max?: string } = {}): z.ZodString {
  let size = textField(SIZE_PATTERN, SIZE_ADVICE);
  const unless = `!${celMatches('self', SIZE_PATTERN)} || !${celSize('self')}`;
  if (min !== undefined) {
    size = withRule(size, {
      cel: `${unless}.isLessThan(quantity('${min}'))`,
      message: `make it ${min} or more; a number without a unit counts bytes`,
      holds: (self) => parseSize(self) >= parseSize(min),
    });
  }
  if (max !== undefined) {
    size = withRule(size, {
      cel: `${unless}.isGreaterThan(quantity('${max}'))`,
      message: `make it ${max} or less`,
      holds: (self) => parseSize(self) <= parseSize(max),
    });
  }
  return size;
}

export function percentField(): z.ZodString {
  return textField(/^(100([.]0+)?|[0-9]{1,2}([.][0-9]+)?) ?%$/, PERCENT_ADVICE);
}

export function ninesField(example: string): z.ZodString {
  const advice = `write a percentage from 50% to just under 100%, such as "${example}"`;
  return textField(/^[5-9][0-9]([.][0-9]+)? ?%?$/, advice);
}

export function countField(min: number, max: number): z.ZodInt {
  const message = `write a whole number from ${min} to ${max}`;
  const holds = (self: number): boolean => self >= min && self <= max;
  return withRule(z.int({ error: message }), { cel: `self >= ${min} && self <= ${max}`, message, holds });
}

export const DNS_NAME = '[a-z0-9](-*[a-z0-9]|[.][a-z0-9])*';

/** The name of another Kubernetes object. */
export function objectNameField(): z.ZodString {
  const advice =
    'write a name of lower-case letters, digits, "-" and ".", with a letter or digit at each end of a part';
  return textField(new RegExp(`^${DNS_NAME}$`), advice, 253);
}

const NAME_PATTERN = /^[a-z]([-a-z0-9]{0,38}[a-z0-9])?$/;
const NAME_ADVICE = 'use at most 40 lower-case letters, digits and "-", starting with a letter and not ending in "-"';

/** The names of Services and pods are made from a resource's, so it is held to their rules. */
export const NAME_RULE: CelRule = {
  cel: celMatches('self.metadata.name', NAME_PATTERN),
  message: NAME_ADVICE,
  path: ['metadata'],
};

/** It lets through what the API server adds, so that the output of `kubectl get -o yaml` can be read. */
const metadataSchema = z.looseObject(
  {
    name: z.string({ error: NAME_ADVICE }).regex(NAME_PATTERN, { error: NAME_ADVICE }),
    namespace: z.string().optional(),
  },
  { error: 'give the resource a name, such as metadata: {name: photos}' },
);

type Envelope<Kind extends string, Spec extends z.ZodType> = {
  apiVersion: z.ZodLiteral<typeof API_VERSION>;
  kind: z.ZodLiteral<Kind>;
  metadata: typeof metadataSchema;
  spec: Spec;
  status: z.ZodOptional<z.ZodUnknown>;
};

/** A whole resource, as a manifest holds it. */
export function resourceSchema<Kind extends string, Spec extends z.ZodType>(
  kind: Kind,
  spec: Spec,
): z.ZodObject<Envelope<Kind, Spec>, z.core.$strict> {
  return z.strictObject({
    apiVersion: z.literal(API_VERSION),
    kind: z.literal(kind),
    metadata: metadataSchema,
    spec,
    status: z.unknown().optional(),
  });
}
