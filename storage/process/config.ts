import { z } from 'zod';
import { InputError, messageOf } from '../../base/errors.ts';
import {
  MEMBER_CONFIG_VARIABLE,
  memberConfigSchema,
  SIZE_FILE_VARIABLE,
  type MemberConfig,
} from '../../cluster/member-config.ts';
import { splitAddress } from '../rpc/net/addresses.ts';
import { DEFAULT_TUNING, type Tuning } from '../tuning.ts';

/** JSON that overrides some of a member's limits and intervals, for tests and benchmarks. */
export const TUNING_VARIABLE = 'ERIS_MEMBER_TUNING';

const tuningSchema = z.partialRecord(z.enum(Object.keys(DEFAULT_TUNING) as (keyof Tuning)[]), z.number().min(0));

export interface ProcessConfig extends MemberConfig {
  advertiseHost: string;
  sizeFile?: string;
  tuning: Partial<Tuning>;
}

function parse<T>(variable: string, text: string, schema: z.ZodType<T>): T {
  try {
    return schema.parse(JSON.parse(text));
  } catch (error) {
    const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
    const cause = issue ? [issue.path.join('.'), issue.message].filter(Boolean).join(': ') : messageOf(error);
    throw new InputError(`${variable} is wrong: ${cause}`);
  }
}

export function readProcessConfig(environment: NodeJS.ProcessEnv): ProcessConfig {
  const text = environment[MEMBER_CONFIG_VARIABLE];
  if (!text)
    throw new InputError(`${MEMBER_CONFIG_VARIABLE} is not set. Members are started by eris up or the operator.`);
  const config = parse(MEMBER_CONFIG_VARIABLE, text, memberConfigSchema);
  const badSeed = config.seeds.find((seed) => !splitAddress(seed));
  if (badSeed !== undefined) throw new InputError(`The seed ${JSON.stringify(badSeed)} is not of the form host:port.`);
  const advertiseHost = config.advertiseHost || environment.POD_IP || config.listenHost;
  if (advertiseHost === '0.0.0.0' || advertiseHost === '::') {
    throw new InputError(`Peers cannot dial ${advertiseHost}. Set advertiseHost, or POD_IP in the environment.`);
  }
  return {
    ...config,
    advertiseHost,
    sizeFile: environment[SIZE_FILE_VARIABLE],
    tuning: parse(TUNING_VARIABLE, environment[TUNING_VARIABLE] || '{}', tuningSchema),
  };
}
