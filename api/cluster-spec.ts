import { z } from 'zod';
import { hostingFields } from './cluster-hosting.ts';
import { celDuration, celMatches, celSize, countField, durationField } from './fields.ts';
import { resourceSchema, objectNameField, sizeField, textField, withChangeRule, withRule } from './fields.ts';
import { labelKeyField } from './pod-fields.ts';
import { ninesField } from './fields.ts';
import { MAX_SLOTS } from '../cluster/map.ts';
import { mirrorSpecSchema, resolveMirror } from './mirror-spec.ts';
import { LOSS_FLOOR, SCHEMES, type ClusterSettings, type Hardware, type Outage } from '../cluster/settings.ts';
import { DURATION_PATTERN, SIZE_PATTERN, parseDuration, parsePercentComplement, parseSize } from '../base/units.ts';

export const MAX_MEMBERS = 1000;

const TARGET_ADVICE = 'state a target under spec, such as target: {availability: "99.99%"}';
const withTargetAdvice: z.core.$ZodObjectParams = {
  error: (issue) => (issue.code === 'invalid_type' ? TARGET_ADVICE : undefined),
};

const target = z.strictObject(
  {
    availability: ninesField('99.99%').describe('The share of requests that are served.'),
    durability: ninesField('99.999999999%')
      .optional()
      .describe('The chance that an object survives a year. Unset, 99.9999% unless a layout is pinned.'),
    meanTimeToDataLoss: durationField({ min: '1s' }).optional().describe('The mean time until any object is lost.'),
    survive: z
      .strictObject({
        members: countField(0, 9).default(1).describe('Members that may be down at once.'),
        zones: countField(0, 9).default(0).describe('Whole zones that may be down at once.'),
      })
      .prefault({})
      .describe('Reads and writes go on with these down, whatever the failure model says.'),
  },
  withTargetAdvice,
);

const members = withRule(
  z.strictObject({
    min: countField(1, MAX_MEMBERS).default(3).describe('The fewest members. kubectl scale sets it.'),
    max: countField(1, MAX_MEMBERS).default(12).describe('The most members. It can be raised at any time.'),
  }),
  {
    cel: 'self.min <= self.max',
    message: 'min is above max: lower min or raise max (unset, they are 3 and 12)',
    holds: ({ min, max }) => min <= max,
  },
);

const storage = z.strictObject({
  size: withChangeRule(sizeField({ min: '16Mi' }), {
    cel: `!${celMatches('self', SIZE_PATTERN)} || !${celSize('self')}.isLessThan(${celSize('oldSelf')})`,
    message: 'a volume cannot shrink: keep the size, and lower members.max to use less storage',
  })
    .default('10Gi')
    .describe("The least size of a member's volume. A larger one is used whole. Raising it expands the claims."),
  storageClassName: objectNameField()
    .optional()
    .describe("The StorageClass of new claims. Unset, the cluster's default."),
  whenDeleted: z
    .enum(['Retain', 'Delete'])
    .default('Retain')
    .describe('What happens to the volumes, and so to all data, when the ErisCluster is deleted.'),
});

function outageField<Length extends z.ZodType<string>>(
  every: Length,
  lasts: Length,
): z.ZodObject<{ every: Length; lasts: Length }, z.core.$strict> {
  const wellFormed = ['every', 'lasts'].map(
    (key) => `has(self.${key}) && ${celMatches(`self.${key}`, DURATION_PATTERN)}`,
  );
  const outage = z.strictObject({
    every: every.describe('The mean time between outages.'),
    lasts: lasts.describe('The mean length of one.'),
  });
  return withRule(outage, {
    cel: `!(${wellFormed.join(' && ')}) || ${celDuration('self.lasts')} < ${celDuration('self.every')}`,
    message: 'an outage must end before the next begins: make lasts shorter than every',
    holds: (self) => {
      const { everyMs, lastsMs } = resolveOutage(self as { every: string; lasts: string });
      return lastsMs < everyMs;
    },
  });
}

const span = durationField({ min: '1ms' });

// A new field takes no default: the API server would add it to every cluster, and the last release's operator refuse them.
const failureModel = z.strictObject({
  hardware: z
    .enum(['auto', 'local-disks', 'network-volumes'])
    .optional()
    .describe(
      'Sets the defaults below. Unset is auto, which reads the PersistentVolumes, and is local-disks where it cannot tell.',
    ),
  volumeLifetime: durationField({ min: '1s' })
    .optional()
    .describe('The mean life of a volume. Unset, 50y (2% a year) for local disks and 500y for network volumes.'),
  nodeLifetime: durationField({ min: '1s' })
    .optional()
    .describe('The mean time until a node is lost with its volumes. Unset, 1500y; network volumes outlive their node.'),
  replacement: durationField()
    .optional()
    .describe('The wait for a new member when none is spare. Unset, 48h for local disks and 2m for network volumes.'),
  bursts: z
    .enum(['auto', 'none'])
    .optional()
    .describe(
      'Unset is auto. none leaves out failures that take several nodes of a rack, and zone outages unless they are set or seen.',
    ),
  memberOutage: outageField(span.default('30d'), span.default('5m'))
    .prefault({})
    .describe('How often one member is down with its volume intact.'),
  zoneOutage: outageField(span, span).optional().describe('How often a whole zone is down. Unset, for 2h every 2y.'),
  routingDelay: durationField({ min: '1s' })
    .optional()
    .describe('How long requests go on being sent to a member that has died. Unset, 45s.'),
  learn: z.boolean().default(true).describe('Correct these figures by the failures that really happen.'),
  memory: durationField({ min: '1s' }).default('180d').describe('The half-life of what was learned.'),
});

const LAYOUT_PATTERN =
  /^(replica-[1-9][0-9]?|(rs|hybrid)-[1-9][0-9]?[+](0|[1-9][0-9]?)|(rlnc|mbr|piggyback)-[1-9][0-9]?[+][1-9][0-9]?|grid-[1-9][0-9]?x[1-9][0-9]?|lrc-[1-9][0-9]?[+][1-9][0-9]?[+][1-9][0-9]?)$/;

/** CEL for the second number of a well-formed `lrc` layout. */
const celGroups = (name: string): string => `int(${name}.find('[+][0-9]+'))`;

/** CEL for the number of slots in a well-formed layout, and below it the same in TypeScript. */
function celSlots(name: string): string {
  const [a, b] = [`int(${name}.find('[0-9]+'))`, `int(${name}.find('[0-9]+$'))`];
  const extra = `${name}.startsWith('grid') ? ${a} * ${b} : ${name}.startsWith('hybrid') ? 1 : ${name}.startsWith('lrc') ? ${celGroups(name)} : 0`;
  return `(${name}.startsWith('replica') ? ${a} : ${a} + ${b} + (${extra}))`;
}

function slotsOf(name: string): number {
  const [a = 0, b = 0, c = 0] = name.match(/[0-9]+/g)!.map(Number);
  return a + b + c + (name.startsWith('grid') ? a * b : name.startsWith('hybrid') ? 1 : 0);
}

const layoutName = withRule(
  textField(
    LAYOUT_PATTERN,
    'write a layout such as replica-3, rs-4+2, hybrid-4+2, grid-2x2, rlnc-4+3, mbr-4+2, lrc-12+2+2 or piggyback-10+4',
  ),
  {
    cel: `!self.startsWith('lrc') || !${celMatches('self', LAYOUT_PATTERN)} || ${celGroups('self')} <= int(self.find('[0-9]+')) || ${celGroups('self')} % int(self.find('[0-9]+')) == 0`,
    message: 'give lrc no more groups than data slots, as in lrc-12+2+2, or a multiple of them',
    holds: (self) => {
      const [data = 0, groups = 0] = self.match(/[0-9]+/g)?.map(Number) ?? [];
      return !self.startsWith('lrc') || groups <= data || groups % data === 0;
    },
  },
);

const layout = withRule(layoutName, {
  cel: `!${celMatches('self', LAYOUT_PATTERN)} || ${celSlots('self')} <= ${MAX_SLOTS}`,
  message: `choose a layout with at most ${MAX_SLOTS} slots, such as rs-16+4`,
  holds: (self) => slotsOf(self) <= MAX_SLOTS,
});

const redundancy = z.strictObject({
  schemes: withRule(z.array(z.enum(SCHEMES)).max(SCHEMES.length), {
    cel: 'size(self) > 0',
    message: 'name at least one scheme, such as [replica, rs]',
    holds: (schemes) => schemes.length > 0,
  })
    .optional()
    .describe('The codes that the planner may choose from. Unset, replica, rs, lrc and piggyback.'),
  layout: layout.optional().describe('Pins one layout, such as rs-4+2. It overrides schemes and applies at once.'),
  lowerAfter: durationField().default('1h').describe('The calm period before protection or members are given back.'),
});

/** Refuses a field that the chosen mode or strategy would ignore. */
function onlyWith<S extends z.ZodType<Record<string, unknown>>>(
  schema: S,
  field: string,
  key: string,
  value: string,
): S {
  return withRule(schema, {
    cel: `!has(self.${field}) || self.${key} == '${value}'`,
    message: `this applies only when ${key} is ${value}: set that, or remove ${field}`,
    path: [field],
    holds: (self) => self[field] === undefined || self[key] === value,
  });
}

const repairFields = z.strictObject({
  mode: z
    .enum(['auto', 'eager', 'lazy', 'on-read', 'periodic'])
    .default('auto')
    .describe('When lost slots are rebuilt. auto waits only where that saves traffic and the target still holds.'),
  threshold: countField(1, MAX_SLOTS)
    .optional()
    .describe('For lazy: the lost slots at which a group is repaired. Unset, 2.'),
  period: durationField({ min: '1s' }).optional().describe('For periodic: the time between rounds. Unset, 1d.'),
  floor: countField(2, MAX_SLOTS)
    .optional()
    .describe(
      'In any mode, a group that can lose fewer volumes than this is repaired at once. Unset, 2, or what survive needs.',
    ),
  after: durationField()
    .optional()
    .describe(
      'How long a member may be down before its slots count as lost. Unset, 10m, or longer where that saves traffic and the target holds.',
    ),
  bandwidth: sizeField({ min: '1Ki' })
    .default('50Mi')
    .describe('The bytes a second that one member may send for moves, and that its own moves may take.'),
});

const repair = onlyWith(onlyWith(repairFields, 'threshold', 'mode', 'lazy'), 'period', 'mode', 'periodic');

const placementFields = z.strictObject({
  strategy: z
    .enum(['auto', 'global', 'chain', 'buddy', 'two-choices'])
    .default('auto')
    .describe('How the members of a group are chosen. auto is global, unless another way makes losses clearly rarer.'),
  neighbourhood: countField(1, MAX_MEMBERS)
    .optional()
    .describe('For chain: a group lies within this many members in a row. Unset, and at least, as many as it has.'),
  rackLabel: labelKeyField('write the key of a node label, such as topology.example.com/rack')
    .optional()
    .describe('The node label that names racks. Unset, each zone is taken to be one rack.'),
});

const placement = onlyWith(placementFields, 'neighbourhood', 'strategy', 'chain');

const specFields = z.strictObject(
  {
    target: target.meta({ advice: TARGET_ADVICE }).describe('What the cluster must deliver.'),
    members: members.prefault({}).describe('Bounds on the number of members. Each is one pod with one volume.'),
    storage: storage.prefault({}).describe("Each member's volume."),
    capacity: sizeField().optional().describe('Plan for at least this much data.'),
    objectSize: sizeField({ min: '1Ki' })
      .optional()
      .describe('The mean size of an object, until 10,000 are stored. Unset, they are taken to be large.'),
    failureModel: failureModel.prefault({}).describe('The failures to assume until real ones have been seen.'),
    redundancy: redundancy.prefault({}).describe('Limits on the layouts that the planner chooses.'),
    repair: repair.prefault({}).describe('When and how fast lost redundancy is rebuilt.'),
    placement: placement.prefault({}).describe('Where data goes.'),
    mirror: mirrorSpecSchema
      .optional()
      .describe('A second site, which is sent every write and gives back what is lost.'),
    mode: z
      .enum(['manage', 'advise', 'pause'])
      .default('manage')
      .describe('advise repairs, and only says what else it would change. pause changes nothing but buckets.'),
    allowExperiments: z.boolean().default(false).describe('Lets an ErisExperiment inject faults into this cluster.'),
    ...hostingFields,
  },
  withTargetAdvice,
);

export const clusterSpecSchema = withRule(specFields.meta({ advice: TARGET_ADVICE }), {
  cel: `!has(self.redundancy.layout) || !${celMatches('self.redundancy.layout', LAYOUT_PATTERN)} || ${celSlots('self.redundancy.layout')} <= self.members.max`,
  message: 'this layout has more slots than members.max (unset, 12): raise members.max or pin a narrower layout',
  path: ['redundancy', 'layout'],
  holds: (spec) => spec.redundancy.layout === undefined || slotsOf(spec.redundancy.layout) <= spec.members.max,
});

export const clusterSchema = resourceSchema('ErisCluster', clusterSpecSchema);

export type ClusterSpecInput = z.input<typeof clusterSpecSchema>;
export type ClusterSpec = z.output<typeof clusterSpecSchema>;
export type ErisCluster = z.output<typeof clusterSchema>;

function resolveOutage({ every, lasts }: { every: string; lasts: string }): Outage {
  return { everyMs: parseDuration(every), lastsMs: parseDuration(lasts) };
}

/** docs/design/failures.md gives the source of each. */
const HARDWARE_DEFAULTS: Record<Hardware, { volumeLifetime: string; nodeLifetime?: string; replacement: string }> = {
  'local-disks': { volumeLifetime: '50y', nodeLifetime: '1500y', replacement: '48h' },
  'network-volumes': { volumeLifetime: '500y', replacement: '2m' },
};

function resolveFailureModel(spec: ClusterSpec['failureModel'], detected: Hardware): ClusterSettings['failureModel'] {
  const { hardware: stated = 'auto' } = spec;
  const hardware = stated === 'auto' ? detected : stated;
  const usual = HARDWARE_DEFAULTS[hardware];
  const nodeLifetime = spec.nodeLifetime ?? usual.nodeLifetime;
  return {
    hardware,
    volumeLifetimeMs: parseDuration(spec.volumeLifetime ?? usual.volumeLifetime),
    ...(nodeLifetime && { nodeLifetimeMs: parseDuration(nodeLifetime) }),
    replacementMs: parseDuration(spec.replacement ?? usual.replacement),
    bursts: spec.bursts !== 'none',
    memberOutage: resolveOutage(spec.memberOutage),
    ...(spec.zoneOutage && { zoneOutage: resolveOutage(spec.zoneOutage) }),
    routingDelayMs: parseDuration(spec.routingDelay ?? '45s'),
    learn: spec.learn,
    memoryMs: parseDuration(spec.memory),
  };
}

/**
 * Fills in the defaults and resolves the units. It takes a spec as typed, or one that was already parsed.
 * `detected` is what `failureModel.hardware: auto` stands for.
 */
export function resolveSettings(input: ClusterSpecInput, detected: Hardware = 'local-disks'): ClusterSettings {
  const spec = clusterSpecSchema.parse(input);
  const { availability, durability, meanTimeToDataLoss, survive } = spec.target;
  const { size, storageClassName } = spec.storage;
  const { schemes = ['replica', 'rs', 'lrc', 'piggyback'], layout: pinned, lowerAfter } = spec.redundancy;
  return {
    target: {
      unavailability: parsePercentComplement(availability),
      ...(durability && { annualLossProbability: parsePercentComplement(durability) }),
      ...(!durability && !pinned && { lossFloor: LOSS_FLOOR }),
      ...(meanTimeToDataLoss && { meanTimeToDataLossMs: parseDuration(meanTimeToDataLoss) }),
      survive,
    },
    members: spec.members,
    storage: { sizeBytes: parseSize(size), ...(storageClassName && { storageClassName }) },
    ...(spec.capacity && { capacityBytes: parseSize(spec.capacity) }),
    ...(spec.objectSize && { objectBytes: parseSize(spec.objectSize) }),
    failureModel: resolveFailureModel(spec.failureModel, detected),
    redundancy: { schemes, ...(pinned && { layout: pinned }), lowerAfterMs: parseDuration(lowerAfter) },
    repair: {
      mode: spec.repair.mode,
      ...(spec.repair.threshold && { threshold: spec.repair.threshold }),
      ...(spec.repair.period && { periodMs: parseDuration(spec.repair.period) }),
      ...(spec.repair.floor && { floor: spec.repair.floor }),
      afterMs: parseDuration(spec.repair.after ?? '10m'),
      afterIsSet: spec.repair.after !== undefined,
      bytesPerSecond: parseSize(spec.repair.bandwidth),
    },
    placement: spec.placement,
    ...(spec.mirror && { mirror: resolveMirror(spec.mirror) }),
    ...(spec.s3?.publicAccess === 'allowed' && { publicAccess: 'allowed' }),
    mode: spec.mode,
    allowExperiments: spec.allowExperiments,
  };
}
