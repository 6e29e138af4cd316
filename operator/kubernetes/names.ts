// The names, labels and ports of what the operator makes. Users and later versions rely on them.
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import type { ClusterStatus } from '../../api/cluster-status.ts';
import { API_GROUP, API_VERSION } from '../../api/fields.ts';
import { kindOf, type KubeObject } from '../../kube/kinds.ts';

export interface ClusterObject extends KubeObject {
  spec: ClusterSpecInput;
  status?: Partial<ClusterStatus>;
}

export const CLUSTERS = kindOf<ClusterObject>(API_VERSION, 'ErisCluster', 'erisclusters');

export const FIELD_MANAGER = 'eris';
export const PORTS = { s3: 9000, peer: 9001, admin: 9002, metrics: 9003 };

export const MEMBER_CONTAINER = 'member';

export const LABELS = {
  cluster: `${API_GROUP}/cluster`,
  member: `${API_GROUP}/member`,
  /** On an experiment's pod, with the name of the cluster that it may reach. */
  agent: `${API_GROUP}/agent`,
  /** On the Secret of an ErisKey, with its name. */
  key: `${API_GROUP}/key`,
  instance: 'app.kubernetes.io/instance',
  component: 'app.kubernetes.io/component',
  zone: 'topology.kubernetes.io/zone',
};

export const ANNOTATIONS = {
  /** Set by a person on an ErisCluster. */
  declareGone: `${API_GROUP}/declare-gone`,
  acceptLoss: `${API_GROUP}/accept-loss`,
  groups: `${API_GROUP}/groups`,
  renewCertificate: `${API_GROUP}/renew-certificate`,
  /** On claims. */
  clusterId: `${API_GROUP}/cluster-id`,
  wantedZone: `${API_GROUP}/wanted-zone`,
  removing: `${API_GROUP}/removing`,
  /** On a StatefulSet: the pod template that it was made from. It changes only when the member is restarted. */
  template: `${API_GROUP}/recipe`,
  /** On pods. */
  revision: `${API_GROUP}/revision`,
  /** The size of its volume, where that is more than `storage.size`. */
  volumeBytes: `${API_GROUP}/volume-bytes`,
  secretsVersion: `${API_GROUP}/secrets-version`,
};

/** The keys of the Secret that `namesOf().identity` names. */
export const IDENTITY_KEYS = { clusterId: 'cluster-id', secret: 'secret', agent: 'agent.json' };

export function namesOf(
  cluster: string,
): Record<'peers' | 'identity' | 's3' | 'keys' | 'encryption' | 'map' | 'memory' | 'agent', string> {
  return {
    peers: `${cluster}-peers`,
    identity: `${cluster}-identity`,
    s3: `${cluster}-s3`,
    keys: `${cluster}-keys`,
    encryption: `${cluster}-encryption`,
    map: `${cluster}-map`,
    memory: `${cluster}-memory`,
    // No cluster's name has a dot, so this cannot be another cluster's object.
    agent: `${cluster}.agent`,
  };
}

export const clusterIdOf = (claim: KubeObject): string | undefined =>
  claim.metadata.annotations?.[ANNOTATIONS.clusterId];

/** A member's StatefulSet and claim have its own name. */
export const podNameOf = (member: string): string => `${member}-0`;

export function memberSelector(cluster: string): Record<string, string> {
  return { [LABELS.cluster]: cluster, [LABELS.component]: 'member' };
}
