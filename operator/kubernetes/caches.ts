import type { KubeClient } from '../../kube/client.ts';
import type { Host } from '../../kube/host.ts';
import * as kinds from '../../kube/kinds.ts';
import type { Kind, KubeObject, Node } from '../../kube/kinds.ts';
import { WatchCache } from '../../kube/watch-cache.ts';
import { CLUSTERS, LABELS, type ClusterObject } from './names.ts';

/** Secrets are not among these: they are read by name, so the operator needs no right to list them. */
export type Caches = {
  clusters: WatchCache<ClusterObject>;
  nodes: WatchCache<Node>;
  volumes: WatchCache<kinds.Volume>;
  classes: WatchCache<kinds.StorageClass>;
  pods: WatchCache<kinds.Pod>;
  claims: WatchCache<kinds.Claim>;
  sets: WatchCache<kinds.StatefulSet>;
  services: WatchCache<kinds.Service>;
  configMaps: WatchCache<kinds.ConfigMap>;
  budgets: WatchCache<kinds.DisruptionBudget>;
  policies: WatchCache<kinds.NetworkPolicy>;
};

export interface Listeners {
  clusterChanged: (cluster: ClusterObject) => void;
  clusterDeleted: (cluster: ClusterObject) => void;
  childChanged: (kind: Kind, child: KubeObject) => void;
}

export function withoutManagedFields<T extends KubeObject>(object: T): T {
  return { ...object, metadata: { ...object.metadata, managedFields: undefined } };
}

function schedulingFacts({ metadata: { name, labels, resourceVersion }, spec, status }: Node): Node {
  return {
    metadata: { name, labels, resourceVersion },
    spec: { taints: spec?.taints, unschedulable: spec?.unschedulable },
    status: { conditions: status?.conditions?.filter(({ type }) => type === 'Ready') },
  };
}

export function createCaches(
  client: KubeClient,
  host: Host,
  namespace: string | undefined,
  listeners: Listeners,
): Caches {
  const children = <T extends KubeObject>(kind: Kind<T>, label = LABELS.cluster): WatchCache<T> =>
    new WatchCache(client, host, kind, {
      namespace,
      labelSelector: label,
      trim: withoutManagedFields,
      onChange: (child) => listeners.childChanged(kind, child),
    });
  return {
    clusters: new WatchCache(client, host, CLUSTERS, {
      namespace,
      trim: withoutManagedFields,
      onChange: listeners.clusterChanged,
      onDelete: listeners.clusterDeleted,
    }),
    nodes: new WatchCache(client, host, kinds.NODES, { trim: schedulingFacts }),
    volumes: new WatchCache(client, host, kinds.VOLUMES, { trim: withoutManagedFields }),
    classes: new WatchCache(client, host, kinds.STORAGE_CLASSES, { trim: withoutManagedFields }),
    pods: children(kinds.PODS, LABELS.member),
    claims: children(kinds.CLAIMS),
    sets: children(kinds.STATEFUL_SETS),
    services: children(kinds.SERVICES),
    configMaps: children(kinds.CONFIG_MAPS),
    budgets: children(kinds.BUDGETS),
    // Other people's too, to see whether a namespace denies egress.
    policies: children(kinds.NETWORK_POLICIES, ''),
  };
}
