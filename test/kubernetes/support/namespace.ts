import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll } from 'vitest';
import { KubeClient } from '../../../kube/client.ts';
import { connect } from '../../../kube/connection.ts';
import { LEASES, PODS, SECRETS, isReady, secretValue } from '../../../kube/kinds.ts';
import { CLUSTERS } from '../../../operator/kubernetes/names.ts';
import {
  IMAGE,
  KUBECONFIG,
  OPERATOR_NAMESPACE,
  attempt,
  createNamespace,
  freeze,
  kubectl,
  run,
  start,
  until,
} from './tools.ts';
import { withIndependentFailures } from '../../support/failure-model.ts';

/** For looking, which is done often. Whatever a person would do is done with kubectl. */
export const api = new KubeClient(connect(KUBECONFIG), 'test');

export const conditionIn = (status, type) => status.conditions?.find((condition) => condition.type === type);
export const holds = (status, type) => conditionIn(status, type)?.status === 'True';
export const isSettled = (status) =>
  ['Ready', 'FullyRedundant', 'Provisioned'].every((type) => holds(status, type)) &&
  !holds(status, 'Reconciling') &&
  status.members.every(({ state }) => state === 'Up');

export async function leader() {
  const lease = await api.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'eris-operator' });
  return api.get(PODS, { namespace: OPERATOR_NAMESPACE, name: lease.spec.holderIdentity });
}

/** Frozen first, it can neither finish its work nor hand over. */
export async function kill(pod) {
  await freeze(pod);
  await kubectl('-n', pod.metadata.namespace, 'delete', 'pod', pod.metadata.name, '--force', '--grace-period=0');
}

/** A namespace for the tests of one file or block. After a failure it prints what is in it. */
export function useNamespace(suffix) {
  const namespace = `eris-test-${suffix}`;
  const forwards = [];
  const space = {
    namespace,
    kubectl: (...args) => kubectl('-n', namespace, ...args),
    apply: (object) => run('kubectl', ['-n', namespace, 'apply', '-f', '-'], { input: JSON.stringify(object) }),
    get: (kind, name) => api.get(kind, { namespace, name }),
    list: async (kind, labelSelector) => (await api.list(kind, { namespace, labelSelector })).items,
    /** With few groups, a move takes a fraction of the CPU. */
    cluster: (name, annotations = { 'eris.dev/groups': '16' }) => clusterIn(space, { name, annotations }, forwards),
  };
  beforeAll(() => createNamespace(namespace));
  afterEach(async ({ task }) => {
    if (task.result?.state === 'fail') await printState(namespace);
  });
  afterAll(async () => {
    for (const forward of forwards) forward.kill();
    await kubectl('delete', 'namespace', namespace, '--wait=false', '--ignore-not-found');
  });
  return space;
}

async function printState(namespace) {
  const views = [
    ['-n', namespace, 'get', 'pods,pvc,pdb', '-o', 'wide'],
    ['-n', namespace, 'get', 'eris,erisx', '-o', 'jsonpath={.items[*].status}'],
    ['-n', namespace, 'get', 'events', '--field-selector=involvedObject.kind=ErisCluster', '--sort-by=.lastTimestamp'],
    ['-n', namespace, 'logs', '-l', 'eris.dev/member', '--prefix', '--tail=10'],
    ['-n', OPERATOR_NAMESPACE, 'logs', '-l', 'app.kubernetes.io/name=eris', '--tail=15'],
  ];
  for (const view of views) console.log((await attempt('kubectl', view)).stdout.slice(-8000));
}

function clusterIn(space, metadata, forwards) {
  const { name } = metadata;
  const members = `eris.dev/cluster=${name},eris.dev/member`;
  const cluster = {
    name,
    /** Learning is off unless a test asks for it: the stalls of a busy test machine would change the plan. */
    apply: (spec) =>
      space.apply({
        apiVersion: CLUSTERS.apiVersion,
        kind: CLUSTERS.kind,
        metadata,
        spec: withIndependentFailures({ failureModel: { learn: false }, ...spec }),
      }),
    edit: (spec) => space.kubectl('patch', 'eris', name, '--type=merge', '-p', JSON.stringify({ spec })),
    pods: () => space.list(PODS, members),
    /** A pod that is told to stop serves for some seconds more, and would hand over its data. A frozen one cannot. */
    async destroyEveryVolume() {
      await Promise.all((await cluster.pods()).map(freeze));
      await space.kubectl('delete', 'pvc,pod', '-l', members, '--force', '--grace-period=0');
    },
    /** Gives the first status that is about the present spec and passes `check`. */
    until: (what, check, limits) =>
      until(
        `${name}: ${what}`,
        async () => {
          const { metadata: live, status } = await space.get(CLUSTERS, name);
          return status.observedGeneration === live.generation && (await check(status)) && status;
        },
        limits,
      ),
    settled: (check: (status) => unknown = () => true) =>
      cluster.until('all to be well', async (status) => {
        if (!isSettled(status) || !(await check(status))) return false;
        const serving = (await cluster.pods()).filter((pod) => isReady(pod) && !pod.metadata.deletionTimestamp);
        return serving.length === status.members.length;
      }),
    async keys() {
      const secret = await space.get(SECRETS, `${name}-s3`);
      return {
        accessKey: secretValue(secret, 'AWS_ACCESS_KEY_ID'),
        secretKey: secretValue(secret, 'AWS_SECRET_ACCESS_KEY'),
      };
    },
    client: (ca) => startClient(space, name, ca, forwards),
  };
  return cluster;
}

/** It runs on the control plane, which no test drains or stops. */
export function podRunning(name, script, secretName, ca?) {
  const container = {
    name: 'client',
    image: `${IMAGE.repository}:${IMAGE.tag}`,
    command: ['node', '--input-type=module', '-e', script],
    envFrom: [{ secretRef: { name: secretName } }],
    env: ca && [{ name: 'CA', value: ca }],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const spec = {
    containers: [container],
    restartPolicy: 'Never',
    nodeSelector: { 'node-role.kubernetes.io/control-plane': '' },
    tolerations: [{ operator: 'Exists' }],
    securityContext: { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } },
  };
  return { apiVersion: 'v1', kind: 'Pod', metadata: { name }, spec };
}

async function startClient(space, cluster, ca, forwards) {
  const name = `${cluster}-${ca ? 'tls-' : ''}client`;
  const call = async (route) => {
    const path = `/api/v1/namespaces/${space.namespace}/pods/${name}:8080/proxy/${route}`;
    const { result, error } = JSON.parse(await kubectl('get', '--raw', path));
    if (error) throw new Error(`The client could not ${route}: ${error}`);
    return result;
  };
  const script = readFileSync(join(import.meta.dirname, 'client-pod.mjs'), 'utf8');
  await space.apply(podRunning(name, script, `${cluster}-s3`, ca));
  await until('the client to listen', () => call('hello').then(() => true), { everyMs: 1000 });
  return {
    /** Writes the objects that the load uses. */
    fill: () => call('fill'),
    /** Reads every object back, and names those that are lost or wrong, or ever were. */
    verify: () => call('verify'),
    /** Sends ten requests a second while `action` runs, with no retries. Counts those served, and lists the others. */
    async during(action) {
      await call('start');
      try {
        await action();
      } catch (error) {
        await call('stop');
        throw error;
      }
      return call('stop');
    },
    /** A loopback port that leads to the Service. */
    async forward() {
      const forward = start('kubectl', ['-n', space.namespace, 'port-forward', '--address=127.0.0.1', name, ':9000']);
      forwards.push(forward);
      const [line] = await once(forward.stdout, 'data');
      return Number(/:(\d+) ->/.exec(line)[1]);
    },
  };
}
