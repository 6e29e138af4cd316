import { beforeEach, expect, it } from 'vitest';
import { BUDGETS, LEASES, NODES, PODS, isReady } from '../../../kube/kinds.ts';
import { forgetConnectionsTo, routesOf, withNodesStopped } from '../support/nodes.ts';
import { api, holds, useNamespace } from '../support/namespace.ts';
import { IS_OWN_CLUSTER, NEEDS_OWN_CLUSTER, OPERATOR_NAMESPACE, until } from '../support/tools.ts';

const space = useNamespace('dead-node');
const store = space.cluster('store');

beforeEach(({ skip }) => skip(!IS_OWN_CLUSTER, NEEDS_OWN_CLUSTER));

async function leadersNode() {
  const { spec } = await api.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'eris-operator' });
  return (await api.get(PODS, { namespace: OPERATOR_NAMESPACE, name: spec.holderIdentity })).spec.nodeName;
}

it('takes the pod of a dead node out of the Service, rebuilds its data, and then lets it hold nothing up', async () => {
  await store.apply({ target: { availability: '99.9%' }, redundancy: { layout: 'replica-3', lowerAfter: '1s' } });
  await store.settled();
  const client = await store.client();
  await client.fill();
  const spared = await leadersNode();
  const { metadata, spec, status } = (await store.pods()).find((pod) => pod.spec.nodeName !== spared);
  const living = async () => (await store.pods()).filter((pod) => pod.spec.nodeName !== spec.nodeName);

  await withNodesStopped([spec.nodeName], async () => {
    await until(
      'the Service to drop it',
      async () => !(await routesOf(space.namespace, 'store')).includes(status.podIP),
    );
    const { conditions } = (await space.get(PODS, metadata.name)).status;
    expect(conditions).toContainEqual(
      expect.objectContaining({ type: 'Ready', status: 'False', reason: 'MemberDown' }),
    );

    await forgetConnectionsTo([status.podIP]);
    await until('Kubernetes to notice', async () => !isReady(await api.get(NODES, { name: spec.nodeName })));
    await store.edit({ repair: { after: '1s' } });
    await store.until('the repair', (now) => holds(now, 'FullyRedundant'));
    await until('the budget to open', async () => (await space.get(BUDGETS, 'store')).status.disruptionsAllowed === 1);

    await store.edit({ repair: { after: '2m' }, pods: { labels: { round: 'second' } } });
    await until('a rolling restart to finish', async () => {
      const pods = await living();
      return pods.length >= 3 && pods.every((pod) => pod.metadata.labels.round === 'second' && isReady(pod));
    });
    expect(await client.verify()).toEqual([]);
  });
  await store.settled(({ members }) => members.length === 3);
  expect(await client.verify()).toEqual([]);
});
