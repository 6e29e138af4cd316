import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { holds, startLocalCluster, type LocalCluster } from '../../test/support/local-cluster.ts';
import { OLD_FAILURE_MODEL } from '../../test/upgrade/release.ts';
import type { Store } from './store.ts';

export const MEMBERS = 7;
const REPAIR_TIMEOUT_MS = 600_000;

export interface Eris extends Store {
  port: number;
  loseVolumeAndRepair(): Promise<void>;
  cluster: LocalCluster;
}

/** `eris up`, with its operator, balancer and standing prober, and the usual 256 groups. `script` is another build's. */
export async function startEris(
  layout: string,
  repair: ClusterSpecInput['repair'] = {},
  script?: string,
): Promise<Eris> {
  const cluster = await startLocalCluster({
    script,
    spec: {
      members: { min: MEMBERS, max: MEMBERS },
      storage: { size: '20Gi' },
      redundancy: { layout },
      ...(script && { failureModel: OLD_FAILURE_MODEL }),
      repair: { mode: 'eager', ...repair },
    },
  });
  const { port, accessKey, secretKey } = cluster;
  return {
    port,
    accessKey,
    secretKey,
    cluster,
    pid: cluster.child.pid!,
    async loseVolumeAndRepair() {
      await cluster.loseVolumes((await cluster.status()).members[0]!.name);
      await cluster.until('the loss to show', (status) => !holds(status, 'FullyRedundant'));
      await cluster.until('the repair to end', (status) => holds(status, 'FullyRedundant'), REPAIR_TIMEOUT_MS);
    },
    stop: () => cluster.stop(),
  };
}
