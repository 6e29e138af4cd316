import type { z } from 'zod';
import { bucketSpecSchema } from './buckets/bucket.ts';
import { keySpecSchema } from './buckets/key.ts';
import { bucketStatusSchema, keyStatusSchema } from './buckets/status.ts';
import { clusterSpecSchema } from './cluster-spec.ts';
import { clusterStatusSchema } from './cluster-status.ts';
import { requiring, toOpenApi, withCelRules, type OpenApiSchema } from './crd-schema.ts';
import { experimentStatusSchema } from './experiment-status.ts';
import { experimentSpecSchema } from './experiment.ts';
import { API_GROUP, API_VERSION, NAME_RULE, NEVER_PRUNE, withChangeRule } from './fields.ts';

interface Column {
  name: string;
  type: 'string' | 'integer' | 'number' | 'date';
  jsonPath: string;
  /** 1 shows it only with `-o wide`. */
  priority?: 1;
}

export interface Resource {
  kind: string;
  shortName: string;
  description: string;
  spec: z.ZodType;
  status: z.ZodType;
  columns: Column[];
  scale?: Record<string, string>;
}

const conditionColumn = (name: string, type: string): Column => ({
  name,
  type: 'string',
  jsonPath: `.status.conditions[?(@.type=="${type}")].status`,
});

const readyColumns: Column[] = [
  { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster' },
  conditionColumn('Ready', 'Ready'),
  { name: 'Why', type: 'string', jsonPath: '.status.conditions[?(@.type=="Ready")].message', priority: 1 },
];

export const RESOURCES: Resource[] = [
  {
    kind: 'ErisCluster',
    shortName: 'eris',
    description: 'An S3 store that holds a stated availability and durability target at least cost.',
    spec: clusterSpecSchema,
    status: clusterStatusSchema,
    columns: [
      { name: 'Target', type: 'string', jsonPath: '.spec.target.availability' },
      conditionColumn('Ready', 'Ready'),
      conditionColumn('Met', 'TargetMet'),
      conditionColumn('Redundant', 'FullyRedundant'),
      { name: 'Budget', type: 'string', jsonPath: '.status.budget.left' },
      { name: 'Members', type: 'integer', jsonPath: '.status.memberCount' },
      { name: 'Layout', type: 'string', jsonPath: '.status.layouts[0].name' },
      { name: 'Overhead', type: 'number', jsonPath: '.status.overhead' },
      { name: 'Why', type: 'string', jsonPath: '.status.explanation', priority: 1 },
    ],
    scale: {
      specReplicasPath: '.spec.members.min',
      statusReplicasPath: '.status.memberCount',
      labelSelectorPath: '.status.selector',
    },
  },
  {
    kind: 'ErisBucket',
    shortName: 'erisb',
    description: 'Makes or adopts a bucket of an ErisCluster, and holds its target, quota and settings.',
    spec: bucketSpecSchema,
    status: bucketStatusSchema,
    columns: [
      ...readyColumns,
      conditionColumn('Met', 'TargetMet'),
      { name: 'Objects', type: 'number', jsonPath: '.status.objects' },
      { name: 'Bytes', type: 'number', jsonPath: '.status.storedBytes' },
      { name: 'Quota', type: 'string', jsonPath: '.spec.quota' },
      { name: 'Layout', type: 'string', jsonPath: '.status.layouts[0].name' },
    ],
  },
  {
    kind: 'ErisKey',
    shortName: 'erisk',
    description: 'An access key for some buckets of its namespace, in the Secret NAME-s3. Deleting it revokes the key.',
    spec: keySpecSchema,
    status: keyStatusSchema,
    columns: [...readyColumns, { name: 'Secret', type: 'string', jsonPath: '.status.secretName' }],
  },
  {
    kind: 'ErisExperiment',
    shortName: 'erisx',
    description:
      'Injects faults into an ErisCluster or any S3 store under load, and reports availability, repair time and loss.',
    spec: withChangeRule(experimentSpecSchema, {
      cel: 'self == oldSelf',
      message: 'an experiment cannot be changed: delete it and apply it again, or give the new one another name',
    }),
    status: experimentStatusSchema,
    columns: [
      { name: 'Cluster', type: 'string', jsonPath: '.spec.cluster' },
      { name: 'Phase', type: 'string', jsonPath: '.status.phase' },
      { name: 'Verdict', type: 'string', jsonPath: '.status.verdict' },
      { name: 'Availability', type: 'number', jsonPath: '.status.availability' },
      { name: 'Lost', type: 'integer', jsonPath: '.status.objects.lost' },
      { name: 'Message', type: 'string', jsonPath: '.status.message', priority: 1 },
    ],
  },
];

export function openApiOf({ description, spec, status }: Resource): OpenApiSchema {
  const properties = {
    apiVersion: { type: 'string' },
    kind: { type: 'string' },
    metadata: { type: 'object' },
    spec: { ...toOpenApi(spec, 'spec'), description: 'What is wanted.' },
    // Tools take an object with no status for one that is up to date.
    status: { ...toOpenApi(status, 'status'), description: 'What was observed.', default: { observedGeneration: -1 } },
  };
  return withCelRules(requiring({ spec }, { description, type: 'object', properties }), [NAME_RULE]);
}

/** `kubectl explain` prints descriptions, and not defaults. */
function withDefaultsDescribed(schema: OpenApiSchema): OpenApiSchema {
  const { description, default: value, type, items, properties } = schema;
  const fields = Object.entries(properties ?? {}).map(([name, field]) => [name, withDefaultsDescribed(field)]);
  return {
    ...schema,
    ...(value !== undefined &&
      type !== 'object' && { description: `${description} Default: ${JSON.stringify(value)}.` }),
    ...(items && { items: withDefaultsDescribed(items) }),
    ...(properties && { properties: Object.fromEntries(fields) }),
  };
}

export function definitionOf(resource: Resource): object {
  const { kind, shortName, columns, scale } = resource;
  const singular = kind.toLowerCase();
  const age: Column = { name: 'Age', type: 'date', jsonPath: '.metadata.creationTimestamp' };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    // Deleting a definition deletes every resource of its kind.
    metadata: { name: `${singular}s.${API_GROUP}`, annotations: NEVER_PRUNE },
    spec: {
      group: API_GROUP,
      scope: 'Namespaced',
      names: { kind, listKind: `${kind}List`, singular, plural: `${singular}s`, shortNames: [shortName] },
      versions: [
        {
          name: API_VERSION.split('/')[1],
          served: true,
          storage: true,
          subresources: { status: {}, scale },
          additionalPrinterColumns: [...columns, age],
          schema: { openAPIV3Schema: withDefaultsDescribed(openApiOf(resource)) },
        },
      ],
    },
  };
}
