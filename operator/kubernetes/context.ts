import type { ClusterSpec } from '../../api/cluster-spec.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { InjectedFailures } from '../testbed/testbed.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { Host } from '../../kube/host.ts';
import type { Ref } from '../../kube/kinds.ts';
import type { OperatorMetrics } from '../metrics/operator-metrics.ts';
import type { Recorder } from '../view/recorder.ts';
import type { Caches } from './caches.ts';

interface OperatorOptions {
  /** The namespaces to manage. None means all of them. */
  namespaces: string[];
  /** The pod that this runs in. The lease is in its namespace. */
  operatorPod: Required<Ref>;
  leaseName: string;
  /** What members and agents run. */
  image: string;
  imagePullPolicy: string;
  imagePullSecrets: string[];
  networkPolicies: boolean;
  /** An admission policy checks the rights of whoever creates an experiment on another store. */
  storeExperiments?: boolean;
  /** The namespaces whose pods those policies let at the members' metrics. */
  scrapeFrom: string[];
  /** Pods have IPv6 addresses. */
  ipv6: boolean;
}

export interface Platform {
  /** OpenShift gives each namespace a range of user ids, and refuses a pod that asks for another. */
  assignsUserIds: boolean;
}

export interface Operator {
  client: KubeClient;
  host: Host;
  options: OperatorOptions;
  platform: Platform;
  metrics: OperatorMetrics;
}

/** What the parts that look after one ErisCluster share. `spec` and `settings` follow its edits. */
export interface ClusterContext extends Operator {
  caches: Caches;
  recorder: Recorder;
  /** What a running experiment has hit. */
  injected: () => InjectedFailures | undefined;
  name: string;
  namespace: string;
  uid: string;
  generation: number;
  spec: ClusterSpec;
  settings: ClusterSettings;
  /** These two follow the credentials that are stored, which may be some steps behind the spec. */
  clientsUseTls?: boolean;
  /** The TLS Secret that members of version 0.1.0 mount, until all of them are upgraded. */
  mountedTlsSecret?: string;
}

/** Something that only a person can fix. It shows in the Provisioned condition under `reason`. */
export class ProvisioningError extends Error {
  override readonly name = 'ProvisioningError';
  readonly reason: string;

  constructor(reason: string, message: string) {
    super(message);
    this.reason = reason;
  }
}
