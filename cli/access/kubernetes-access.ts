import { clusterSpecSchema, resolveSettings } from '../../api/cluster-spec.ts';
import { clusterStatusSchema, inDoubt, type ClusterStatus } from '../../api/cluster-status.ts';
import { systemClock } from '../../base/clock.ts';
import { InputError } from '../../base/errors.ts';
import { KubeClient, unless } from '../../kube/client.ts';
import { connect } from '../../kube/connection.ts';
import { whyNotHeld } from '../../kube/leader.ts';
import { ANNOTATIONS, CLUSTERS, FIELD_MANAGER, type ClusterObject } from '../../operator/kubernetes/names.ts';
import type { ClusterHandle } from './cluster-handle.ts';

/** An idle operator writes no status, so only its Lease shows that it still stands behind the last one. */
async function whyStale(client: KubeClient, { operator }: ClusterStatus): Promise<string | undefined> {
  if (!operator) return 'No operator of this version has written the status.';
  const { namespace, lease: name, pod } = operator;
  const why = await whyNotHeld(client, systemClock, { namespace, name }, pod);
  return why && `The operator ${pod} wrote this status, and ${why}.`;
}

/** Without a name, the only ErisCluster in the namespace. */
export async function kubernetesCluster(
  wanted: string | undefined,
  inNamespace: string | undefined,
): Promise<ClusterHandle> {
  const startedAt = systemClock.now();
  const connection = connect();
  const client = new KubeClient(connection, FIELD_MANAGER);
  const namespace = inNamespace ?? connection.namespace;
  const names =
    (await unless([404], client.list(CLUSTERS, { namespace })))?.items.map(({ metadata }) => metadata.name) ?? [];
  if (names.length === 0) throw new Error(`There is no ErisCluster in the namespace ${namespace}.`);
  const name = wanted ?? (names.length === 1 ? names[0] : undefined);
  if (name === undefined || !names.includes(name)) {
    throw new InputError(`choose one of the ErisClusters in ${namespace} with --cluster: ${names.join(', ')}`);
  }
  const read = async (): Promise<ClusterObject> => {
    const object = await client.get(CLUSTERS, { namespace, name });
    if (!object) throw new Error(`The ErisCluster ${name} has been deleted.`);
    return object;
  };
  const statusOf = ({ status }: ClusterObject): ClusterStatus => {
    const parsed = clusterStatusSchema.safeParse(status);
    if (parsed.success) return parsed.data;
    throw new Error(`${name} has no status yet. ${status?.conditions?.[0]?.message ?? 'Is the operator running?'}`);
  };
  return {
    name,
    status: async () => statusOf(await read()),
    async view() {
      const object = await read();
      const status = statusOf(object);
      const isBehind = status.observedGeneration !== object.metadata.generation;
      const message = isBehind ? 'The operator has not acted on the latest spec.' : await whyStale(client, status);
      return {
        name,
        status: message ? inDoubt(status, { reason: 'OperatorSilent', message, since: startedAt }) : status,
        target: resolveSettings(clusterSpecSchema.parse(object.spec)).target,
      };
    },
    async order({ gone = [], acceptLoss }) {
      const earlier = (await read()).metadata.annotations?.[ANNOTATIONS.declareGone]?.split(',') ?? [];
      const annotations = {
        ...(gone.length > 0 && { [ANNOTATIONS.declareGone]: [...new Set([...earlier, ...gone])].join(',') }),
        ...(acceptLoss && { [ANNOTATIONS.acceptLoss]: acceptLoss }),
      };
      await client.patch(CLUSTERS, { namespace, name }, { metadata: { annotations } });
    },
    sources: async () => (await import('../diagnose/kubernetes.ts')).kubernetesSources(client, await read()),
  };
}
