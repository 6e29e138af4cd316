// The faults that a member inflicts on itself when an agent asks, at `POST /faults` on its admin port.
import { z } from 'zod';

/** No hook outlasts its last renewal by more than this, so a dead agent leaves no fault behind. */
const MAX_HOOK_LEASE_MS = 30_000;
export const MAX_CORRUPTED_WRITES = 1000;
export const MOST_STRESS = 0.95;

const latencyMs = z.number().positive();

const hookSchema = z.discriminatedUnion('type', [
  z.strictObject({ type: z.literal('outage') }),
  z.strictObject({ type: z.literal('fill-disk') }),
  z.strictObject({ type: z.literal('partition'), peers: z.array(z.string()) }),
  z.strictObject({ type: z.literal('slow-network'), latencyMs }),
  z.strictObject({ type: z.literal('slow-disk'), latencyMs }),
  z.strictObject({ type: z.literal('stress'), share: z.number().positive().max(MOST_STRESS) }),
  z.strictObject({ type: z.literal('clock-skew'), offsetMs: z.number() }),
]);

export const faultRequestSchema = z.discriminatedUnion('kind', [
  /** Starts the hook with this id, or renews it. */
  z.strictObject({
    kind: z.literal('hold'),
    id: z.string().min(1).max(100),
    hook: hookSchema,
    leaseMs: z.number().positive().max(MAX_HOOK_LEASE_MS),
  }),
  z.strictObject({ kind: z.literal('lift'), id: z.string() }),
  /** Flips a bit in each stored fragment of these writes. */
  z.strictObject({
    kind: z.literal('corrupt'),
    writes: z.array(z.strictObject({ group: z.int().min(0), writeId: z.string().min(1) })).max(MAX_CORRUPTED_WRITES),
  }),
]);

export type Hook = z.output<typeof hookSchema>;
export type FaultRequest = z.output<typeof faultRequestSchema>;

export interface FaultReply {
  /** The operations that the hook has delayed or refused so far, or the fragments that were corrupted. */
  effects: number;
}
