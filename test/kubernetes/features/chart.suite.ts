import { expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { useNamespace } from '../support/namespace.ts';
import { OPERATOR, OPERATOR_NAMESPACE, may, run } from '../support/tools.ts';

const space = useNamespace('rights');

it('takes the usual values', async () => {
  const digest = `sha256:${'0'.repeat(64)}`;
  const affinity = { podAntiAffinity: {} };
  const values = {
    image: { digest },
    affinity,
    commonLabels: { team: 'a' },
    rbac: { create: false },
    serviceAccount: { create: false, name: 'mine' },
  };
  const text = await run('helm', ['template', 'eris', 'charts/eris', '--set', 'crds.enabled=false', '-f', '-'], {
    input: JSON.stringify(values),
  });
  const objects = Object.fromEntries(parseAllDocuments(text).map((each) => [each.get('kind'), each.toJS()]));
  expect(Object.keys(objects).sort()).toEqual(['Deployment', 'NetworkPolicy', 'PodDisruptionBudget']);
  for (const { metadata } of Object.values(objects)) expect(metadata.labels.team).toBe('a');
  expect(objects.Deployment.spec.template.spec).toMatchObject({
    affinity,
    serviceAccountName: 'mine',
    containers: [{ image: expect.stringContaining(`@${digest}`) }],
  });
});

it("names the cause when it has only an older chart's values", async () => {
  const rendered = run('helm', ['template', 'eris', 'charts/eris', '--set', 'rbac=null']);
  await expect(rendered).rejects.toThrow('Use --reset-then-reuse-values');
});

it('says where the dashboard is, and offers an example that could overwrite a cluster only at the install', async () => {
  const release = ['eris', '--namespace', OPERATOR_NAMESPACE];
  const installed = await run('helm', ['get', 'notes', ...release, '--revision=1']);
  const upgrade = await run('helm', ['upgrade', ...release, 'charts/eris', '--dry-run=client']);
  const upgraded = upgrade.split('\nNOTES:')[1];
  expect(installed).toContain('kubectl apply');
  expect(upgraded).not.toContain('kubectl apply');
  for (const notes of [installed, upgraded])
    expect(notes).toContain(`-n ${OPERATOR_NAMESPACE} get lease eris-operator `);
});

it("lets a namespace's viewers read ErisClusters, and its admins make them", async () => {
  for (const role of ['view', 'admin'])
    await space.kubectl('create', 'rolebinding', role, `--clusterrole=${role}`, `--user=${role}`);
  const asked = ['view list', 'view create', 'admin list', 'admin create'].map((question) => {
    const [user, verb] = question.split(' ');
    return may(user, verb, 'erisclusters', '-n', space.namespace);
  });
  expect(await Promise.all(asked)).toEqual([true, false, true, true]);
});

it('lets the operator write no Secret but its own', async () => {
  const asOperator = (...args) => space.kubectl('--as', OPERATOR, ...args);
  await space.kubectl('create', 'secret', 'generic', 'theirs-keys', '--from-literal=a=b');
  for (const request of [
    ['delete', 'secret', 'theirs-keys'],
    ['label', 'secret', 'theirs-keys', 'eris.dev/cluster=theirs'],
    ['create', 'secret', 'generic', 'another'],
  ])
    await expect(asOperator(...request)).rejects.toThrow('may write only the Secrets that it makes');
});
