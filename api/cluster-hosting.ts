// The fields of an ErisCluster that say how Kubernetes runs and exposes it. The planner sees none of them.
import { z } from 'zod';
import { TLS_MODES } from '../cluster/secrets/credentials.ts';
import { tenantsField } from './buckets/fields.ts';
import { objectNameField, textField, withRule } from './fields.ts';
import { annotationsField, labelsField, resourcesField, tolerationField } from './pod-fields.ts';

/** A Secret's name goes into keys such as NAME.AWS_SECRET_ACCESS_KEY, which may have 253 characters. */
const MAX_KEY_SECRET_NAME = 231;

const pods = z.strictObject({
  image: textField(/^[!-~]+$/, 'write an image name, such as registry.example.com/eris:1.2.3', 512)
    .optional()
    .describe("The members' image. Without it they run the operator's, and follow its upgrades."),
  resources: resourcesField
    .optional()
    .describe('CPU and memory for each member. Without it, each requests 100m of CPU and 256Mi.'),
  nodeSelector: labelsField.optional().describe('Labels that a node must have to run a member.'),
  tolerations: z.array(tolerationField).max(64).optional().describe('Taints that members tolerate.'),
  labels: labelsField.optional().describe('Labels added to the pods.'),
  annotations: annotationsField
    .optional()
    .describe('Annotations added to the pods. Changing one restarts the members.'),
  priorityClassName: objectNameField().optional().describe('The PriorityClass of the pods.'),
});

const service = z.strictObject({
  type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']).optional().describe('Its type. Without it, ClusterIP.'),
  annotations: annotationsField.optional().describe("Its annotations, such as a load balancer's settings."),
});

const accessKey = z.strictObject({
  secretName: withRule(objectNameField(), {
    cel: `size(self) <= ${MAX_KEY_SECRET_NAME}`,
    message: `use a Secret whose name has at most ${MAX_KEY_SECRET_NAME} characters`,
    holds: (self) => self.length <= MAX_KEY_SECRET_NAME,
  }).describe('A Secret in the same namespace with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.'),
  access: z.enum(['read-write', 'read-only']).default('read-write').describe('What the key may do.'),
  buckets: withRule(
    z.array(textField(/^[-.a-z0-9]+[*]?$/, 'write a bucket name such as logs, or a prefix such as logs-*', 64)).max(64),
    {
      cel: 'size(self) > 0',
      message: 'name a bucket, or leave buckets out to allow all',
      holds: (all) => all.length > 0,
    },
  )
    .optional()
    .describe('The buckets that it may use. A name may end in *. Unset, all of them.'),
});

const s3 = z.strictObject({
  keys: withRule(z.array(accessKey).max(64), {
    cel: 'self.all(a, !has(a.secretName) || self.exists_one(b, has(b.secretName) && a.secretName == b.secretName))',
    message: 'name each Secret once',
    holds: (keys) => new Set(keys.map((key) => key.secretName)).size === keys.length,
  })
    .optional()
    .describe('Access keys besides the generated one. Adding, changing or removing one restarts nothing.'),
  domains: z
    .array(objectNameField())
    .max(16)
    .optional()
    .describe("Host names, besides the Service's own, under which BUCKET.name addresses a bucket."),
  publicAccess: z
    .enum(['blocked', 'allowed'])
    .optional()
    .describe(
      "Whether a new bucket starts with S3's block on public policies and ACLs. Unset, blocked. Existing buckets keep theirs.",
    ),
  customerKeys: z
    .enum(['blocked', 'allowed'])
    .optional()
    .describe(
      'Whether buckets that do not say take uploads with SSE-C. Unset, blocked. A change restarts the members.',
    ),
});

const tls = z.strictObject({
  secretName: objectNameField().describe('A Secret in the same namespace with tls.crt, tls.key and ca.crt.'),
  mode: z
    .enum(TLS_MODES)
    .optional()
    .describe(
      'With allow and prefer, S3 takes plain HTTP too. With allow, the Secrets still name http. Unset, require.',
    ),
});

export const hostingFields = {
  pods: pods.optional().describe("The members' pods. A change restarts them one safe step at a time."),
  service: service.optional().describe('The Service that serves S3 on port 9000.'),
  s3: s3.optional().describe('Who may use S3, and under which names.'),
  tenants: tenantsField.optional().describe('Other namespaces that may have ErisBuckets and ErisKeys here.'),
  tls: tls.optional().describe('TLS for S3. Links between members are encrypted with or without it.'),
};
