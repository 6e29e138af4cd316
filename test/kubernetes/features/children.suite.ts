import { expect, it } from 'vitest';
import * as kinds from '../../../kube/kinds.ts';
import { conditionIn, useNamespace } from '../support/namespace.ts';
import { IS_OWN_CLUSTER, kubectl, until } from '../support/tools.ts';

const space = useNamespace('children');
const logs = space.cluster('logs');
const PODS = {
  labels: { team: 'storage' },
  nodeSelector: { 'kubernetes.io/os': 'linux' },
  tolerations: [{ key: 'storage', operator: 'Exists' }],
  resources: { requests: { cpu: '20m', memory: '128Mi' } },
};
const SPEC = {
  target: { availability: '99.9%' },
  storage: { size: '1Gi' },
  redundancy: { layout: 'replica-3', lowerAfter: '1s' },
  pods: PODS,
  service: { type: 'NodePort' },
};
let client;

it('runs beside a broken cluster, which says what is wrong and touches nothing of others', async () => {
  await space.kubectl('create', 'secret', 'generic', 'broken-s3', '--from-literal=owner=someone-else');
  const broken = space.cluster('broken');
  await broken.apply({ target: { availability: '99%' }, storage: { storageClassName: 'no-such-class' } });
  await logs.apply(SPEC);
  await logs.settled();
  const status = await broken.until('the reasons', ({ members }) =>
    members?.[0]?.detail?.includes('cannot be scheduled'),
  );
  expect(conditionIn(status, 'Ready').status).toBe('False');
  expect(conditionIn(status, 'Provisioned')).toMatchObject({ status: 'False', reason: 'NameTaken' });
  await broken.edit({ storage: { whenDeleted: 'Delete' } });
  await space.kubectl('delete', 'eris', 'broken');
  await until('its claims to go', async () => (await space.list(kinds.CLAIMS, 'eris.dev/cluster=broken')).length === 0);
  expect(Object.keys((await space.get(kinds.SECRETS, 'broken-s3')).data)).toEqual(['owner']);
  client = await logs.client();
  await client.fill();
});

it('makes the pods and the Service as the spec says, spread over nodes and zones', async () => {
  const pods = await logs.pods();
  for (const { metadata, spec } of pods) {
    expect(metadata.labels).toMatchObject(PODS.labels);
    expect(spec).toMatchObject({ nodeSelector: PODS.nodeSelector, containers: [{ resources: PODS.resources }] });
    expect(spec.tolerations).toContainEqual(PODS.tolerations[0]);
  }
  const { members } = await logs.settled();
  expect(members.map(({ zone }) => zone).sort()).toEqual(['a', 'b', 'c']);
  expect((await space.get(kinds.SERVICES, 'logs')).spec.type).toBe('NodePort');
  // The status that was just read may be out of date: a slot can fall behind the client's writes for a moment.
  await until('kubectl get to show a healthy cluster', async () => {
    expect(await space.kubectl('get', 'eris')).toMatch(/logs +99.9% +True +True +True +(\d+% +)?3 +replica-3/);
    return true;
  });
});

it('puts right the children that someone edits or deletes', async () => {
  const keys = await logs.keys();
  const { data: identity } = await space.get(kinds.SECRETS, 'logs-identity');
  const { image } = (await logs.pods())[0].spec.containers[0];
  await space.kubectl('set', 'selector', 'service/logs', 'app=other');
  await space.kubectl('set', 'image', 'statefulset/logs-1', 'member=other');
  await space.kubectl('label', 'pvc/logs-1', 'eris.dev/cluster-');
  const doomed = ['service/logs-peers', 'pdb/logs', 'networkpolicy/logs', 'statefulset/logs-2', 'configmap/logs-map'];
  await space.kubectl('delete', ...doomed, 'secret/logs-s3', 'secret/logs-identity');
  await until('all to be put right', async () => {
    await space.kubectl('get', ...doomed);
    expect(await logs.keys()).toEqual(keys);
    expect((await space.get(kinds.SECRETS, 'logs-identity')).data).toEqual(identity);
    expect((await space.get(kinds.SERVICES, 'logs')).spec.selector).toMatchObject({ 'eris.dev/cluster': 'logs' });
    expect((await space.get(kinds.STATEFUL_SETS, 'logs-1')).spec.template.spec.containers[0].image).toBe(image);
    return (await space.list(kinds.CLAIMS, 'eris.dev/cluster=logs')).length === 3;
  });
  await logs.settled();
  expect(await client.verify()).toEqual([]);
});

it('puts right the edits that a server-side apply alone would keep, or be refused for', async () => {
  const patch = (object, spec) => space.kubectl('patch', object, '--type=merge', '-p', JSON.stringify({ spec }));
  const specOf = async (kind, name) => (await space.get(kind, name)).spec;
  const { template } = await specOf(kinds.STATEFUL_SETS, 'logs-3');
  await until('the usual budget', async () => (await specOf(kinds.BUDGETS, 'logs')).minAvailable === 2);
  await patch('pdb/logs', { minAvailable: null, maxUnavailable: 3 });
  await patch('service/logs', { ports: [{ name: 's3', port: 80 }] });
  await space.kubectl('set', 'env', 'statefulset/logs-3', 'NODE_OPTIONS=--no-such-option');
  await until('all to be put right', async () => {
    expect(await specOf(kinds.BUDGETS, 'logs')).toEqual({ minAvailable: 2, selector: expect.anything() });
    expect((await specOf(kinds.SERVICES, 'logs')).ports).toMatchObject([{ port: 9000, targetPort: 9000 }]);
    expect((await specOf(kinds.STATEFUL_SETS, 'logs-3')).template).toEqual(template);
    return true;
  });
  await logs.settled();
});

it('refuses the edits that it could not carry out', async () => {
  await expect(logs.edit({ storage: { size: '500MB' } })).rejects.toThrow('a volume cannot shrink');
});

it('scales with kubectl scale, and records its decisions as Events', async () => {
  await space.kubectl('scale', 'eris/logs', '--replicas=4');
  const { decisions } = await logs.settled(({ memberCount }) => memberCount === 4);
  const scale = JSON.parse(await space.kubectl('get', 'eris/logs', '--subresource=scale', '-o', 'json'));
  expect(scale.status).toEqual({ replicas: 4, selector: expect.stringContaining('eris.dev/cluster=logs') });
  await until('the Event', async () =>
    (await space.list(kinds.EVENTS)).some(({ message }) => message === decisions.at(-1).message),
  );
});

it('expands the claims when storage.size is raised', async () => {
  await logs.edit({ storage: { size: '2GiB' } });
  await until('the claims to grow, or the class to refuse', async () => {
    const claims = await space.list(kinds.CLAIMS, 'eris.dev/cluster=logs');
    if (IS_OWN_CLUSTER) return claims.every(({ status }) => status.capacity.storage === '2Gi');
    // The storage class of kind cannot expand a volume.
    return (await space.list(kinds.EVENTS)).some(({ reason }) => reason === 'CannotExpand');
  });
  expect(await client.verify()).toEqual([]);
});

it('lets the namespace be deleted', async () => {
  expect(await kubectl('delete', 'namespace', space.namespace, '--timeout=3m')).toContain('deleted');
});
