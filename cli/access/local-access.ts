import type { LocalStatus } from '../../api/cluster-status.ts';
import type { Orders } from '../../operator/control/types.ts';
import { readOrders, writeOrders } from '../../operator/local/orders.ts';
import { noLocalCluster } from '../../operator/local/ports.ts';
import { gatherLostKeys } from '../../operator/lost-keys.ts';
import type { ClusterHandle } from './cluster-handle.ts';
import { ANSWER_MS, localSources } from '../diagnose/local.ts';

async function localStatus(port: number): Promise<LocalStatus> {
  const url = `http://127.0.0.1:${port + 1}/api/status`;
  try {
    const reply = await fetch(url, { signal: AbortSignal.timeout(ANSWER_MS) });
    const status = (await reply.json()) as Partial<LocalStatus>;
    if (Array.isArray(status.conditions) && typeof status.clusterId === 'string') return status as LocalStatus;
  } catch {
    // Whatever is or is not there, it is no cluster.
  }
  throw noLocalCluster(port);
}

export async function localCluster(port: number): Promise<ClusterHandle> {
  const { name, dir } = await localStatus(port);
  return {
    name,
    status: () => localStatus(port),
    async view() {
      const status = await localStatus(port);
      return { name, status, target: status.target };
    },
    async order({ gone = [], acceptLoss }) {
      const earlier = await readOrders(dir).catch((): Orders => ({}));
      await writeOrders(dir, {
        gone: [...new Set([...(earlier.gone ?? []), ...gone])],
        acceptLoss: acceptLoss ?? earlier.acceptLoss,
      });
    },
    async lostKeys() {
      const status = await localStatus(port);
      const { ask } = localSources(port, status);
      const serving = status.members.filter(({ state, adminPort }) => state !== 'Down' && adminPort);
      return gatherLostKeys(serving.map((member) => ({ lostKeys: () => ask(member.name, (to) => to.lostKeys()) })));
    },
    sources: async () => localSources(port, await localStatus(port)),
  };
}
