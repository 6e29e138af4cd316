// How an agent is set up, and how it and whatever runs the cluster reach and know each other.
import { createHmac } from 'node:crypto';
import { z } from 'zod';
import { accessOf, type Credentials } from '../../cluster/secrets/credentials.ts';

/** Starts the name of the bucket that an experiment fills, empties and removes. */
export const EXPERIMENT_BUCKET_PREFIX = 'eris-experiment-';

export const AGENT_PORT = 9003;
/** The environment variable that holds an agent pod's `AgentConfig`, as JSON. */
export const AGENT_CONFIG_VARIABLE = 'ERIS_AGENT_CONFIG';

export const agentConfigSchema = z.strictObject({
  name: z.string(),
  /** The experiment's spec, as JSON. */
  specFile: z.string(),
  /** Names the run. The operator's token is made from it. */
  run: z.string(),
  /** An earlier agent died during this run, so this one only cleans up. */
  interrupted: z.boolean(),
  /** The `AgentAccess`, as JSON. Another store has none. */
  accessFile: z.string().optional(),
  /** The S3 Secret of the cluster or store, mounted. */
  s3Dir: z.string(),
  port: z.int().default(AGENT_PORT),
});
export type AgentConfig = z.input<typeof agentConfigSchema>;

/** What an agent needs of a cluster's credentials. It has no private key. */
export interface AgentAccess {
  members: { secret: string; ca?: string };
  s3Ca?: string;
}

export function agentAccessOf(credentials: Credentials): AgentAccess {
  return { members: accessOf(credentials), s3Ca: credentials.s3?.certificate.ca };
}

/** The operator fetches an agent pod's calls from `/calls`, and posts each outcome to `/answers`. */
export type QueuedCall = { id: number; call: unknown };
export type Answer = { id: number; value?: unknown; error?: string; refused?: boolean };

export const AGENT_DIED = 'Its agent died before the end, and every fault was lifted.';

/** An `Authorization` header that proves knowledge of the cluster's secret, and is good for one purpose alone. */
export function testbedToken(secret: string, purpose: string): string {
  return `Bearer ${createHmac('sha256', secret.trim()).update(`eris testbed ${purpose}`).digest('hex')}`;
}

export { sameSignature as isToken } from '../../cluster/secrets/admin-auth.ts';
