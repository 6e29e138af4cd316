// Finds the running cluster that a command is about: a local one, or one in the current kubectl context.
import type { Command } from 'commander';
import { sleep, systemClock } from '../../base/clock.ts';
import { conditionOf, type ClusterStatus } from '../../api/cluster-status.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { ClusterHandle } from './cluster-handle.ts';
import { DEFAULT_PORT, portNumber } from '../flags.ts';
import { localCluster } from './local-access.ts';
import { withProgress } from '../progress.ts';

const POLL_MS = 250;

export interface AccessOptions {
  port?: number;
  cluster?: string;
  namespace?: string;
}

export function withAccessOptions(command: Command): Command {
  return command
    .option('--port <port>', 'the S3 port of a local cluster', portNumber)
    .option('--cluster <name>', 'an ErisCluster in the current kubectl context')
    .option('-n, --namespace <name>', 'its namespace');
}

export async function findCluster({ port, cluster, namespace }: AccessOptions): Promise<ClusterHandle> {
  const onKubernetes = async (): Promise<ClusterHandle> =>
    (await import('./kubernetes-access.ts')).kubernetesCluster(cluster, namespace);
  const named = cluster !== undefined || namespace !== undefined;
  if (port !== undefined && named)
    throw new InputError('--port is for a local cluster, and --cluster and --namespace are for Kubernetes');
  if (port !== undefined) return localCluster(port);
  if (named) return onKubernetes();
  return localCluster(DEFAULT_PORT).catch((local: unknown) =>
    onKubernetes().catch((error: unknown) => {
      throw error instanceof InputError ? error : new Error(`${messageOf(local)}\n${messageOf(error)}`);
    }),
  );
}

/** The status once it shows what was waited for, or nothing if it does not in time. */
export function untilStatus(
  cluster: ClusterHandle,
  shows: (status: ClusterStatus) => boolean,
  ms: number,
): Promise<ClusterStatus | undefined> {
  const deadline = systemClock.elapsed() + ms;
  return withProgress('Waiting for the operator', async (progress) => {
    for (; systemClock.elapsed() < deadline; await sleep(systemClock, POLL_MS)) {
      const status = await cluster.status();
      if (shows(status)) return status;
      progress.set(`Waiting for the operator. ${conditionOf(status, 'Reconciling')?.message ?? ''}`.trim());
    }
    return undefined;
  });
}
