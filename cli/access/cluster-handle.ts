import type { ClusterStatus } from '../../api/cluster-status.ts';
import type { LostKey } from '../../cluster/member.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { Orders } from '../../operator/control/types.ts';
import type { Sources } from '../diagnose/sources.ts';

export interface StatusView {
  name: string;
  /** Its conditions are Unknown unless a working operator stands behind them. */
  status: ClusterStatus;
  target?: ClusterSettings['target'];
}

/** A running cluster, local or on Kubernetes, as a command reaches it. */
export interface ClusterHandle {
  name: string;
  /** As the operator last wrote it. */
  status(): Promise<ClusterStatus>;
  view(): Promise<StatusView>;
  /** Adds to the orders that stand. */
  order(orders: Orders): Promise<void>;
  /** The whole list, where the members can be reached. */
  lostKeys?(): Promise<LostKey[]>;
  sources(): Promise<Sources>;
}
