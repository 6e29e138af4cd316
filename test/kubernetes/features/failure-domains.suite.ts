import { expect, it } from 'vitest';
import { NODES } from '../../../kube/kinds.ts';
import { api, conditionIn, useNamespace } from '../support/namespace.ts';
import { OPERATOR, may } from '../support/tools.ts';

const space = useNamespace('one-node');
const store = space.cluster('store');

it('judges two members on one node as one, unless their volumes outlive it', async () => {
  const [{ metadata }] = (await api.list(NODES, { labelSelector: 'topology.kubernetes.io/zone=c' })).items;
  await store.apply({
    target: { availability: '99%', durability: '99.999%', survive: { members: 0 } },
    members: { min: 2, max: 2 },
    redundancy: { layout: 'replica-2' },
    pods: { nodeSelector: { 'kubernetes.io/hostname': metadata.name } },
  });
  const local = await store.settled();
  // The default life of a node is 1,500 years, and two copies on it last no longer.
  expect(local.predicted.annualLossProbability).toBeGreaterThan(1 / 1600);
  expect(conditionIn(local, 'TargetMet')).toMatchObject({
    status: 'False',
    message: expect.stringContaining(`share the node ${metadata.name}`),
  });
  expect(await may(OPERATOR, 'watch', 'persistentvolumes')).toBe(true);

  await store.edit({ failureModel: { hardware: 'network-volumes' } });
  expect((await store.settled()).predicted.annualLossProbability).toBeLessThan(1e-5);
});
