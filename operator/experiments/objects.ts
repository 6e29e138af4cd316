import { AGENT_CONFIG_VARIABLE, AGENT_PORT, type AgentConfig } from '../testbed/agent-config.ts';
import type { ExperimentStatus } from '../../api/experiment-status.ts';
import { experimentSpecSchema, type ExperimentSpecInput } from '../../api/experiment.ts';
import { API_GROUP, API_VERSION } from '../../api/fields.ts';
import { parseQuantity } from '../../api/pod-fields.ts';
import { parseDuration, parseSize } from '../../base/units.ts';
import { type ConfigMap, type Container, kindOf, type KubeObject, type Metadata, type Pod } from '../../kube/kinds.ts';
import type { Operator } from '../kubernetes/context.ts';
import { type ClusterObject, IDENTITY_KEYS, LABELS, namesOf } from '../kubernetes/names.ts';
import { CONTAINER_SECURITY, podSecurity } from '../kubernetes/children/pod-security.ts';

export interface ExperimentObject extends KubeObject {
  spec: ExperimentSpecInput;
  status?: ExperimentStatus;
}

export const EXPERIMENTS = kindOf<ExperimentObject>(API_VERSION, 'ErisExperiment', 'erisexperiments');

export const AGENT_ANNOTATIONS = {
  /** The `InjectedFailures` so far, for an operator that takes over in mid-run. */
  injected: `${API_GROUP}/injected`,
  cleansUp: `${API_GROUP}/cleans-up`,
};

/** Time to lift the faults and remove the bucket. */
const GRACE_SECONDS = 45;
const MOUNTS = { identity: '/etc/eris/identity', s3: '/etc/eris/s3' };
const SPEC_MOUNT = '/etc/eris/experiment';
const SPEC_FILE = 'spec.json';
const MIB = 2 ** 20;

export const AGENT_CONTAINER = 'agent';

/** A namespace's experiments on other stores take turns under this name, which no ErisCluster can have. */
export const OTHER_STORES = '3rd-party';

export const subjectOf = (spec: ExperimentSpecInput): string => spec.cluster ?? OTHER_STORES;

/** The keys that a store's Secret must have. The operator proves itself to the agent with the second. */
export const STORE_KEYS = { accessKey: 'AWS_ACCESS_KEY_ID', secretKey: 'AWS_SECRET_ACCESS_KEY' };

/** A cluster has one such name, so the API server itself holds it to one experiment at a time. */
export const agentNameOf = (cluster: string): string => `${cluster}-agent`;

/** What an experiment makes goes when it is deleted, with or without an operator. */
export function childMetadata(
  owner: { namespace?: string; name: string; uid?: string },
  cluster: string,
  name: string,
): Metadata {
  const { apiVersion, kind } = EXPERIMENTS;
  return {
    name,
    namespace: owner.namespace,
    labels: { [LABELS.agent]: cluster },
    ownerReferences: [{ apiVersion, kind, name: owner.name, uid: owner.uid!, controller: true }],
  };
}

/** A spec with a trace can be longer than the 128 KiB that Linux allows one environment variable. */
export function specConfigMap({ metadata, spec }: ExperimentObject): ConfigMap {
  return {
    metadata: childMetadata(metadata, subjectOf(spec), `${namesOf(subjectOf(spec)).agent}-${metadata.uid}`),
    immutable: true,
    data: { [SPEC_FILE]: JSON.stringify(spec) },
  };
}

/**
 * A quota that needs limits needs them of the members too, so the agent has one wherever they do. It is never above
 * theirs, which the namespace is known to allow. Beside another store it always has limits.
 */
function agentResources(experiment: ExperimentObject, cluster: ClusterObject | undefined): Container['resources'] {
  const { objects, size, rate, timeout } = experimentSpecSchema.parse(experiment.spec).load;
  const bytesInFlight = (parseSize(size) * rate * parseDuration(timeout)) / 1000;
  const memory = `${512 + Math.ceil((2 * bytesInFlight + 1024 * objects) / MIB)}Mi`;
  const requests: Record<string, string> = { cpu: '100m', memory: '128Mi' };
  const limits: Record<string, string> = {};
  const lesser = (a: string, b: string): string => (parseQuantity(a) <= parseQuantity(b) ? a : b);
  for (const [name, needed] of Object.entries({ cpu: '1', memory, 'ephemeral-storage': '64Mi' })) {
    const ofMembers = cluster ? cluster.spec.pods?.resources?.limits?.[name] : needed;
    if (ofMembers === undefined) continue;
    limits[name] = lesser(needed, String(ofMembers));
    requests[name] = lesser(requests[name] ?? needed, limits[name]);
  }
  return { requests, limits };
}

interface Credentials extends Pick<AgentConfig, 'accessFile'> {
  secrets: { name: keyof typeof MOUNTS; secretName: string | undefined; items?: { key: string; path: string }[] }[];
}

function credentialsOf({ spec }: ExperimentObject, cluster: ClusterObject | undefined): Credentials {
  if (!cluster) return { secrets: [{ name: 's3', secretName: spec.store!.secretName }] };
  const names = namesOf(cluster.metadata.name);
  const key = IDENTITY_KEYS.agent;
  return {
    accessFile: `${MOUNTS.identity}/${key}`,
    secrets: [
      // The rest of this Secret holds private keys.
      { name: 'identity', secretName: names.identity, items: [{ key, path: key }] },
      { name: 's3', secretName: names.s3 },
    ],
  };
}

/** Where the secret is that an agent and the operator share. It is asked of the pod, which may outlast its experiment. */
export function sharedSecretOf(pod: Pod, subject: string): { name: string; key: string } {
  if (subject !== OTHER_STORES) return { name: namesOf(subject).identity, key: IDENTITY_KEYS.secret };
  return { name: pod.spec!.volumes!.find(({ name }) => name === 's3')!.secret!.secretName!, key: STORE_KEYS.secretKey };
}

/** `cluster` is missing for another store. */
export function agentPod(
  experiment: ExperimentObject,
  cluster: ClusterObject | undefined,
  { options, platform }: Pick<Operator, 'options' | 'platform'>,
  interrupted: boolean,
): Pod {
  const { metadata, spec } = experiment;
  const { secrets, ...files } = credentialsOf(experiment, cluster);
  const config: AgentConfig = {
    name: metadata.name,
    specFile: `${SPEC_MOUNT}/${SPEC_FILE}`,
    run: metadata.uid!,
    interrupted,
    s3Dir: MOUNTS.s3,
    ...files,
  };
  return {
    metadata: {
      ...childMetadata(metadata, subjectOf(spec), agentNameOf(subjectOf(spec))),
      annotations: interrupted ? { [AGENT_ANNOTATIONS.cleansUp]: 'true' } : {},
    },
    spec: {
      containers: [
        {
          name: AGENT_CONTAINER,
          image: options.image,
          imagePullPolicy: options.imagePullPolicy,
          args: ['agent'],
          env: [
            { name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
            { name: AGENT_CONFIG_VARIABLE, value: JSON.stringify(config) },
          ],
          ports: [{ name: 'calls', containerPort: AGENT_PORT }],
          resources: agentResources(experiment, cluster),
          terminationMessagePolicy: 'FallbackToLogsOnError',
          securityContext: CONTAINER_SECURITY,
          volumeMounts: [
            { name: 'spec', mountPath: SPEC_MOUNT, readOnly: true },
            ...secrets.map(({ name }) => ({ name, mountPath: MOUNTS[name], readOnly: true })),
          ],
        },
      ],
      volumes: [
        { name: 'spec', configMap: { name: specConfigMap(experiment).metadata.name } },
        ...secrets.map(({ name, ...secret }) => ({ name, secret: { ...secret, defaultMode: 0o440 } })),
      ],
      imagePullSecrets: options.imagePullSecrets.map((name) => ({ name })),
      restartPolicy: 'Never',
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: GRACE_SECONDS,
      tolerations: cluster?.spec.pods?.tolerations,
      securityContext: podSecurity(platform),
    },
  };
}
