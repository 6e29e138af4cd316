import { z } from 'zod';
import { FAULT_TYPES, type FaultType, LASTING_FAULTS } from './experiment-status.ts';
import { celMatches, celSize, countField, durationField, resourceSchema } from './fields.ts';
import { objectNameField, percentField, type Rule, sizeField, textField, withRule } from './fields.ts';
import { storeSpecSchema } from './store-spec.ts';
import { SIZE_PATTERN, parseSize } from '../base/units.ts';

export const LONGEST_RUN = '1y';
const MAX_SCRIPTED_FAULTS = 100;
const MAX_TRACE_BYTES = 200_000;
/** With the timeout, this bounds what the prober holds in memory. */
const MAX_LOAD_BYTES_PER_SECOND = 2 ** 28;

const load = withRule(
  z.strictObject({
    objects: countField(1, 1_000_000).default(200).describe('Objects written before the clock starts.'),
    size: sizeField({ min: '32', max: '64Mi' }).default('64Ki').describe('The size of each.'),
    rate: countField(1, 5000).default(20).describe('Requests a second, whatever the latency.'),
    writes: percentField().default('30%').describe('The share of requests that write or delete.'),
    timeout: durationField({ min: '10ms', max: '1h' })
      .default('5s')
      .describe('A request that takes longer has failed.'),
  }),
  {
    cel: `!${celMatches('self.size', SIZE_PATTERN)} || ${celSize('self.size')}.asApproximateFloat() * double(self.rate) <= ${MAX_LOAD_BYTES_PER_SECOND}.0`,
    message: 'this is over 256Mi a second: lower size or rate',
    holds: ({ size, rate }) => parseSize(size) * rate <= MAX_LOAD_BYTES_PER_SECOND,
  },
);

const faultFields = z.strictObject({
  at: durationField({ max: LONGEST_RUN }).default('0s').describe('When, after the clock starts.'),
  type: z.enum(FAULT_TYPES).describe('What happens.'),
  members: countField(1, 1000).optional().describe('How many members it hits. Without this, names or a place, one.'),
  names: z.array(z.string().max(63)).min(1).max(100).optional().describe('The members that it hits.'),
  zone: z.string().max(63).optional().describe('It hits this zone: all of it, or as many as members says.'),
  rack: z
    .string()
    .max(63)
    .optional()
    .describe('The same for a rack. Without placement.rackLabel, each zone is a rack.'),
  node: z.string().max(253).optional().describe('The same for a node. Locally, each member is a node of its own name.'),
  aim: z
    .enum(['random', 'worst-case', 'burst'])
    .optional()
    .describe(
      'How members are chosen. worst-case takes those whose loss does most harm under the present map. burst takes nodes of one rack, as the failure model does.',
    ),
  for: durationField({ min: '100ms', max: LONGEST_RUN })
    .optional()
    .describe('How long a lasting fault lasts. Unset, 10s.'),
  latency: durationField({ min: '1ms', max: '1h' })
    .optional()
    .describe('What slow-network or slow-disk adds. Unset, 100ms.'),
  offset: textField(/^-?[0-9]+([.][0-9]+)? ?(ms|s|m|h|d|y)$/, 'write a duration, such as 10m, or -10m to go back')
    .optional()
    .describe('How far clock-skew moves the clock. Unset, 10m.'),
  share: percentField()
    .optional()
    .describe("The share of the experiment's objects that corrupt hits (10%), or of a core that stress takes (80%)."),
});

type FaultFields = z.output<typeof faultFields>;

export const PLACES = ['zone', 'rack', 'node'] as const;
const AIMS = ['members', ...PLACES, 'aim'] as const;
const celHasAny = (fault: string, fields: readonly string[]): string =>
  `(${fields.map((field) => `has(${fault}.${field})`).join(' || ')})`;
const hasAny = (fault: FaultFields, fields: readonly (keyof FaultFields)[]): boolean =>
  fields.some((field) => fault[field] !== undefined);

function onlyFor(
  schema: typeof faultFields,
  field: keyof FaultFields,
  types: readonly FaultType[],
): typeof faultFields {
  // `for` is a reserved word in CEL.
  const celField = field === 'for' ? '__for__' : field;
  return withRule(schema, {
    cel: `!has(self.${celField}) || self.type in [${types.map((type) => `'${type}'`).join(', ')}]`,
    message: `remove it, since it applies only to ${types.join(', ')}`,
    path: [field],
    holds: (fault) => fault[field] === undefined || types.includes(fault.type),
  });
}

function faultSchema(): typeof faultFields {
  let fault = onlyFor(faultFields, 'for', LASTING_FAULTS);
  fault = onlyFor(fault, 'latency', ['slow-network', 'slow-disk']);
  fault = onlyFor(fault, 'offset', ['clock-skew']);
  fault = onlyFor(fault, 'share', ['corrupt', 'stress']);
  fault = withRule(fault, {
    cel: `!has(self.names) || !${celHasAny('self', AIMS)}`,
    message: 'names already says which members it hits: remove members, zone, rack, node and aim',
    holds: (self) => !self.names || !hasAny(self, AIMS),
  });
  fault = withRule(fault, {
    cel: `!has(self.aim) || self.aim != 'burst' || !${celHasAny('self', ['members', 'node'])}`,
    message: 'a burst draws its own nodes: remove members and node',
    holds: (self) => self.aim !== 'burst' || !hasAny(self, ['members', 'node']),
  });
  return withRule(fault, {
    cel: `self.type != 'kill-operator' || !${celHasAny('self', ['names', ...AIMS])}`,
    message: 'kill-operator hits no member: remove members, names, zone, rack, node and aim',
    holds: (self) => self.type !== 'kill-operator' || !hasAny(self, ['names', ...AIMS]),
  });
}

function numberField(min: number, max: number): z.ZodNumber {
  const message = `write a number from ${min} to ${max}`;
  const holds = (self: number): boolean => self >= min && self <= max;
  const cel = `double(self) >= double(${min}) && double(self) <= double(${max})`;
  return withRule(z.number({ error: message }), { cel, message, holds });
}

const learn = z.boolean().default(false).describe("Let these failures change the operator's failure rates.");

const churn = withRule(
  z.strictObject({
    volumeLifetime: durationField({ min: '1s' }).optional().describe('The mean life of one volume.'),
    shape: numberField(0.2, 10)
      .default(1)
      .describe('The Weibull shape of that life. 1 is exponential, less is early failure, more is wear.'),
    memberOutage: z
      .strictObject({
        every: durationField({ min: '1s' }).describe('The mean time between outages of one member.'),
        lasts: durationField({ min: '100ms' }).describe('The mean length of one.'),
      })
      .optional()
      .describe('Outages that leave the volume intact.'),
    for: durationField({ min: '1s', max: LONGEST_RUN }).describe('How long the churn goes on.'),
    seed: countField(0, 2 ** 31 - 1)
      .default(1)
      .describe('The same seed draws the same failures.'),
    learn,
  }),
  {
    cel: 'has(self.volumeLifetime) || has(self.memberOutage)',
    message: 'say what fails: set volumeLifetime, memberOutage or both',
    holds: (self) => (self.volumeLifetime ?? self.memberOutage) !== undefined,
  },
);

const trace = z.strictObject({
  csv: z.string().max(MAX_TRACE_BYTES).describe('Recorded failures, in the form that eris simulate reads.'),
  speedup: countField(1, 1_000_000_000).default(1).describe('How many times faster they are replayed.'),
  learn,
});

const consistency = z.strictObject({
  clients: countField(2, 8).default(4).describe('How many race on each key.'),
  rate: countField(1, 1000).default(20).describe('About how many requests they send a second, together.'),
  conditionalWrites: z
    .boolean()
    .default(true)
    .describe('Sends If-None-Match and If-Match too, until the store answers 501. A store that ignores them fails.'),
});

const expectations = z.strictObject({
  availability: percentField().optional().describe('The least share of requests that must be served.'),
  repairWithin: durationField({ min: '1ms' }).optional().describe('The longest that any one repair may take.'),
  lostObjects: countField(0, 1_000_000).default(0).describe('The most objects that may be lost.'),
});

const abort = z.strictObject({
  availability: percentField().optional().describe('Stop when less than this was served in the last 10 seconds.'),
  repairWithin: durationField({ min: '1ms' }).optional().describe('Stop when a repair has taken longer than this.'),
  lostObjects: countField(0, 1_000_000).optional().describe('Stop when more objects than this are lost or wrong.'),
});

const specFields = z.strictObject({
  cluster: objectNameField()
    .optional()
    .describe('The ErisCluster, in the same namespace. It must set allowExperiments.'),
  store: storeSpecSchema.optional().describe('Any other S3 store, in place of cluster.'),
  injector: z
    .enum(['auto', 'chaos-mesh', 'builtin'])
    .default('auto')
    .describe(
      'auto has Chaos Mesh make kill, partition, slow-network and clock-skew where its controller runs. chaos-mesh insists on that. All other faults are built in.',
    ),
  load: load.prefault({}).describe("What the prober sends, to a bucket of the experiment's own."),
  faults: z.array(faultSchema()).max(MAX_SCRIPTED_FAULTS).default([]).describe('Faults at set times.'),
  churn: churn.optional().describe('Seeded random faults.'),
  trace: trace.optional().describe('Faults replayed from a record.'),
  consistency: consistency
    .optional()
    .describe('Clients race on shared keys through every endpoint, and the history must be linearizable.'),
  duration: durationField({ max: LONGEST_RUN })
    .default('5s')
    .describe('The prober runs at least this long, even with no fault left.'),
  timeLimit: durationField({ min: '1s', max: LONGEST_RUN })
    .optional()
    .describe('The run ends then, repaired or not. Unset, 15m after the last fault.'),
  expect: expectations.prefault({}).describe('What a passing run shows. A wrong or stale read always fails it.'),
  abort: abort.optional().describe('Limits that lift every fault and end the run early.'),
  acceptDataLoss: z
    .boolean()
    .default(false)
    .describe("Allows faults that could leave data impossible to rebuild: anyone's, not only the experiment's."),
  schedule: z
    .strictObject({ every: durationField({ min: '1s' }).describe('From the start of one run to that of the next.') })
    .optional()
    .describe('Repeats the experiment.'),
});

const SPEC_RULES: Rule<typeof specFields>[] = [
  {
    cel: 'has(self.cluster) != has(self.store)',
    message: 'set either cluster, to the name of an ErisCluster, or store',
    holds: ({ cluster, store }) => !cluster !== !store,
  },
  {
    cel: "!has(self.store) || self.acceptDataLoss || self.faults.all(f, !(f.type in ['lose-volume', 'corrupt']))",
    message: 'nobody knows what this store survives, so lose-volume and corrupt need acceptDataLoss: true',
    holds: ({ store, acceptDataLoss, faults }) =>
      !store || acceptDataLoss || !faults.some(({ type }) => destroysData(type)),
  },
  {
    cel: `!has(self.store) || !(has(self.churn) || has(self.trace) || self.faults.exists(f, f.type == 'kill-operator' || ${celHasAny('f', [...PLACES, 'aim'])}))`,
    message: 'churn, trace, kill-operator, zone, rack, node and aim need an ErisCluster: use members or names',
    holds: ({ store, churn, trace, faults }) =>
      !store ||
      !(churn || trace || faults.some((fault) => fault.type === 'kill-operator' || hasAny(fault, [...PLACES, 'aim']))),
  },
  {
    cel: '!has(self.store) || has(self.store.repair) || !(has(self.expect.repairWithin) || (has(self.abort) && has(self.abort.repairWithin)))',
    message: 'repairWithin needs store.repair, which says when the store is whole',
    holds: ({ store, expect, abort: limits }) =>
      !store || !!store.repair || !(expect.repairWithin ?? limits?.repairWithin),
  },
];

export const experimentSpecSchema = SPEC_RULES.reduce((schema, rule) => withRule(schema, rule), specFields);

export const experimentSchema = resourceSchema('ErisExperiment', experimentSpecSchema);

export type ExperimentSpecInput = z.input<typeof experimentSpecSchema>;
export type ExperimentSpec = z.output<typeof experimentSpecSchema>;
export type FaultSpec = ExperimentSpec['faults'][number];
export type ErisExperiment = z.output<typeof experimentSchema>;

export function destroysData(type: FaultType): boolean {
  return type === 'lose-volume' || type === 'corrupt';
}

export function learnsFrom({ churn, trace }: ExperimentSpec): boolean {
  return (churn?.learn ?? false) || (trace?.learn ?? false);
}

/** Random faults lose data again and again, and only an object that was written anew can show the next loss. */
export function renewsLostObjects({ acceptDataLoss, churn, trace }: ExperimentSpec): boolean {
  return acceptDataLoss && (churn ?? trace) !== undefined;
}
