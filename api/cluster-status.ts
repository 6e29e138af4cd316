import { z } from 'zod';
import { mirrorStatusSchema } from './mirror-spec.ts';
import { timestamp } from '../base/units.ts';
import type { ClusterSettings } from '../cluster/settings.ts';

const count = z.int().min(0);

export const conditionSchema = z.object({
  type: z
    .string()
    .describe(
      'Ready, TargetMet, FullyRedundant, Reconciling, WithinBudget or, on Kubernetes, Provisioned and Secured.',
    ),
  status: z.enum(['True', 'False', 'Unknown']),
  reason: z.string(),
  message: z.string(),
  lastTransitionTime: z.string(),
  observedGeneration: z.int(),
});

/** The `detail` of a member that takes no new data. */
export const FULL_VOLUME = 'its volume is full';

const memberSchema = z.object({
  name: z.string(),
  state: z.enum(['Joining', 'Up', 'Down', 'Draining']),
  zone: z.string().optional(),
  node: z.string().optional(),
  id: z.string().optional().describe('The identity of its volume. A wiped volume gets a new one.'),
  detail: z.string().optional().describe('Why it is not simply up.'),
  usedPercent: count.optional().describe('How full its volume is. At 100 it refuses writes.'),
});

const estimateSchema = z.object({
  expected: z.number(),
  planned: z.number().describe('The pessimistic bound that plans use.'),
  sureness: z.number().describe('The share of `expected` that rests on what was seen: 0 is the spec alone.'),
});

const lostKeySchema = z.object({
  bucket: z.string(),
  key: z.string(),
  size: z.number(),
  uploadId: z.string().optional(),
});

const lossSchema = z.object({
  id: z.string().describe('Names this loss. Accepting it accepts nothing that is lost later.'),
  keyCount: count.describe('Objects that cannot be rebuilt.'),
  keys: z.array(lostKeySchema).optional().describe('The first hundred of them.'),
  groupsWithoutRecords: z.array(count).describe('Groups of which nothing survived. They refuse every request.'),
  groupsFromMinority: z.array(count).describe('Groups rebuilt from a minority. Recent writes may be missing.'),
});

const budgetSchema = z.object({
  left: z.string().describe('`remaining` as a percentage.'),
  remaining: z.number().describe('The share of the error budget that is left. Below 0, it is overspent.'),
  availability: z.number().describe('The share of the probed time that was served: the worse of reads and writes.'),
  probedSeconds: count,
  failedSeconds: z.number(),
  unprobedSeconds: count.describe(
    'Time in which nobody probed. It counts as neither good nor bad, and earns no budget.',
  ),
  since: z.string().describe('When the first probe was served, or 30 days ago if that is later.'),
  updatedAt: z.string().describe('These figures follow a failure within seconds, and otherwise at least daily.'),
});

const predictedSchema = z.object({
  availability: z.number(),
  annualLossProbability: z.number(),
  meanYearsToDataLoss: z.number(),
  repairBytes: z.number().optional().describe('What repair sends for one lost volume.'),
  crossZoneRepairBytes: z.number().optional().describe('The part of that which goes between zones.'),
  causes: z
    .array(z.object({ cause: z.string(), annualLossProbability: z.number(), unavailability: z.number() }))
    .optional()
    .describe('The parts of those figures, the largest loss first.'),
  omitsBursts: z.boolean().optional().describe('Set with `failureModel.bursts: none`.'),
});

const layoutsSchema = z.array(z.object({ name: z.string(), groups: count }));

const targetSchema = z.object({
  bucket: z.string().optional().describe("Missing for the cluster's own target, which all other buckets have."),
  asked: z.object({
    availability: z.number(),
    annualLossProbability: z.number().optional(),
    meanYearsToDataLoss: z.number().optional(),
    survive: z.object({ members: count, zones: count }),
  }),
  met: conditionSchema.pick({ status: true, reason: true, message: true }).describe('As the condition TargetMet.'),
  layouts: layoutsSchema,
  overhead: z.number(),
  storedBytes: z.number(),
  predicted: predictedSchema,
  explanation: z.string(),
});

export const clusterStatusSchema = z.object({
  observedGeneration: z.int(),
  conditions: z.array(conditionSchema),
  members: z.array(memberSchema),
  memberCount: count.describe('Members that exist and are not being removed.'),
  plannedMembers: count.optional().describe('Members that the plan asks for.'),
  selector: z.string().optional().describe("The label selector of the members' pods."),
  operator: z
    .object({ namespace: z.string(), lease: z.string(), pod: z.string() })
    .optional()
    .describe('Who wrote this status. It is current only while that pod holds and renews that Lease.'),
  layouts: layoutsSchema.describe('The layouts that the data is in now.'),
  groups: z
    .object({ healthy: count, damaged: count, moving: count, unavailable: count, lost: count })
    .describe('Each group counts once, under the worst word that fits it.'),
  danger: z
    .object({
      groupsAtRisk: count.describe('Damaged groups that can lose no further volume.'),
      repairIsStuck: z.boolean().describe('Repair is due, and for 15 minutes nothing was copied or repaired.'),
    })
    .optional()
    .describe('Present while the damage calls for a person.'),
  overhead: z.number().optional().describe('Raw bytes per stored byte.'),
  storedBytes: z.number().optional().describe('What users have stored, to two digits.'),
  space: z
    .object({
      usedPercent: count.describe('How much of `roomBytes` is used.'),
      roomBytes: z.number().describe('The raw bytes that the volumes hold before they refuse writes.'),
      fullInSeconds: z
        .number()
        .optional()
        .describe('When the first volume will be full, if the data grows as in the last 5 to 10 minutes.'),
    })
    .optional()
    .describe('Of the members that answer.'),
  progress: z
    .object({
      doneBytes: z.number(),
      leftBytes: z.number().optional().describe('Not known while members are evened out.'),
      secondsLeft: z.number().optional().describe('At the pace so far.'),
    })
    .optional()
    .describe("Of the work that Reconciling names, in users' bytes. A new operator counts from its start."),
  experiment: z
    .object({ members: z.array(z.string()).describe('Those that it has hit.') })
    .optional()
    .describe('Present from the first fault of an experiment until its end.'),
  predicted: predictedSchema
    .optional()
    .describe('What the model expects of the layouts that the data is in now, apart from buckets with a target.'),
  targets: z
    .array(targetSchema)
    .optional()
    .describe("Cost and risk for each target, the cluster's first. Present once a bucket has had one of its own."),
  budget: budgetSchema
    .optional()
    .describe('What the standing prober measured through S3 in the last 30 days. Missing until a probe is served.'),
  estimates: z
    .object({
      volumeLifetimeYears: estimateSchema,
      outagesPerYear: estimateSchema,
      outageSeconds: estimateSchema,
      zoneOutagesPerYear: estimateSchema,
      repairBytesPerSecond: estimateSchema,
      routingDelaySeconds: estimateSchema,
    })
    .partial()
    .optional()
    .describe("The spec's failure model, updated with what was seen."),
  repair: z
    .object({
      mode: z.enum(['eager', 'lazy', 'on-read', 'periodic']).describe('The mode in force, which is what auto chose.'),
      rule: z.string().describe('When a group is repaired.'),
      deferredGroups: count.describe('Damaged groups whose repair waits on purpose.'),
      afterSeconds: z
        .number()
        .optional()
        .describe('How long a silent member is waited for, if the operator chose longer than `repair.after`.'),
    })
    .optional(),
  placement: z
    .object({
      strategy: z
        .enum(['global', 'chain', 'buddy', 'two-choices'])
        .describe('The one in force, which is what auto chose.'),
    })
    .optional(),
  explanation: z.string().describe('Why this plan.'),
  advice: z.string().optional().describe('What would change, were `mode` set to manage.'),
  decisions: z
    .array(z.object({ time: z.string(), reason: z.string(), message: z.string() }))
    .optional()
    .describe('The latest decisions, oldest first: what changed, why, and what it costs.'),
  waitingFor: z
    .array(z.string())
    .optional()
    .describe('Members that are down and may hold data that nobody else has. A person may declare them gone.'),
  mirror: mirrorStatusSchema.optional().describe('How far the second site is behind.'),
  loss: lossSchema.optional().describe('Present until a person accepts the loss.'),
});

export type Condition = z.output<typeof conditionSchema>;
export type EstimateStatus = z.output<typeof estimateSchema>;
export type MemberStatus = z.output<typeof memberSchema>;
export type BudgetStatus = z.output<typeof budgetSchema>;
export type LossStatus = z.output<typeof lossSchema>;
export type TargetStatus = z.output<typeof targetSchema>;
export type ClusterStatus = z.output<typeof clusterStatusSchema>;
export type RepairStatus = NonNullable<ClusterStatus['repair']>;

/** What `/api/status` serves for a local cluster. A pid is missing while its process is not running. */
export interface LocalStatus extends ClusterStatus {
  name: string;
  clusterId: string;
  dir: string;
  /** Counts the specs that were applied since the start. `observedGeneration` follows it. */
  generation: number;
  operatorPid?: number;
  /** Of the spec that is applied. */
  target?: ClusterSettings['target'];
  /** `port` is the member's own S3 port. */
  members: (MemberStatus & { pid?: number; port?: number; adminPort?: number; dir?: string })[];
}

/** An operator finishes a pass, and renews its Lease, every two seconds. */
export const STALE_AFTER_MS = 10_000;

/** The reasons of conditions that no operator stands behind. */
export type Doubt = 'OperatorFailing' | 'OperatorSilent';

/** The status as it reads once it may be out of date: every condition, and each target's verdict, is Unknown. */
export function inDoubt<Status extends Pick<ClusterStatus, 'conditions' | 'targets'>>(
  status: Status,
  { reason, message, since }: { reason: Doubt; message: string; since: number },
): Status {
  const conditions = status.conditions.map((condition) => ({
    ...condition,
    status: 'Unknown' as const,
    reason,
    message,
    ...(condition.status !== 'Unknown' && { lastTransitionTime: timestamp(since) }),
  }));
  const targets = status.targets?.map((each) => ({ ...each, met: { status: 'Unknown' as const, reason, message } }));
  return { ...status, conditions, ...(targets && { targets }) };
}

/** Why nothing in the status can be relied on, if that is so. */
export function doubtIn(status: Pick<ClusterStatus, 'conditions'>): Condition | undefined {
  return status.conditions.find(({ reason }) => reason === 'OperatorFailing' || reason === 'OperatorSilent');
}

export function conditionOf(status: Pick<ClusterStatus, 'conditions'>, type: string): Condition | undefined {
  return status.conditions.find((condition) => condition.type === type);
}
