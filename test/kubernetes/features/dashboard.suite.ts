import { once } from 'node:events';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { CONFIG_MAPS, PODS } from '../../../kube/kinds.ts';
import { launchChromium, openPage } from '../../browser/chromium.ts';
import { applyExperiment } from '../support/experiments.ts';
import { api, leader, useNamespace } from '../support/namespace.ts';
import { OPERATOR_NAMESPACE, shell, start, until } from '../support/tools.ts';

const space = useNamespace('dashboard');
const cluster = space.cluster('photos');
const small = space.cluster('small');
const id = `${space.namespace}/photos`;
const SOON = { timeout: 60_000 };

async function forwardTo(pod) {
  const forward = start('kubectl', ['-n', OPERATOR_NAMESPACE, 'port-forward', '--address=127.0.0.1', pod, ':8080']);
  onTestFinished(() => void forward.kill());
  const [line] = await once(forward.stdout, 'data');
  return `http://127.0.0.1:${/:(\d+) ->/.exec(line)[1]}/`;
}

const forwardToLeader = async () => forwardTo((await leader()).metadata.name);

async function open(url) {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  return openPage(browser, url);
}

beforeAll(async () => {
  await cluster.apply({ target: { availability: '99.9%' } });
  await small.apply({
    target: { availability: '90%' },
    members: { min: 1, max: 1 },
    redundancy: { layout: 'replica-1' },
  });
  await applyExperiment(space, 'refused', { cluster: 'photos', faults: [{ type: 'kill' }] });
  await Promise.all([cluster.settled(), small.settled()]);
});

test("the leader serves a cluster's data, reports and history, and no secret", async () => {
  const url = await forwardToLeader();
  const get = (path) => fetch(url + path);
  const shown = await until('a whole matrix and a what-if', async () => {
    const { cluster: data } = await (await get(`api/dashboard?cluster=${id}`)).json();
    return data.groups.healthy === 16 && data.whatIf.answer && data;
  });
  expect(shown).toMatchObject({ id, experiments: [{ name: 'refused', outcome: 'Aborted' }] });
  expect(shown.matrix.rows.map(({ members }) => members[0].name).sort()).toEqual(['photos-1', 'photos-2', 'photos-3']);
  expect(JSON.stringify(shown)).not.toContain((await cluster.keys()).secretKey);
  expect(await (await get(`report?cluster=${id}&experiment=refused`)).text()).toContain('allowExperiments');
  expect((await space.get(CONFIG_MAPS, 'photos-memory')).data['history.json']).toContain('Created');
});

test('the page shows the cluster that its link names, and then the one that is chosen', async () => {
  const { page, text, complaints } = await open(`${await forwardToLeader()}?cluster=${id}`);
  const volumes = async () => (await text('#volumes')).match(/(photos|small)-\d+/g)?.sort();
  await expect.poll(volumes, SOON).toEqual(['photos-1', 'photos-2', 'photos-3']);
  expect(await text('#experiments')).toMatch(/refused\s+Aborted/);

  await page.getByLabel('Cluster', { exact: true }).selectOption(`${space.namespace}/small`);
  await expect.poll(volumes, SOON).toEqual(['small-1']);
  expect(await text('#experiments')).not.toContain('refused');
  expect(complaints).toEqual([]);
});

test('the page of an operator that does not lead says so, and how to reach the leader', async () => {
  const leading = (await leader()).metadata.name;
  const { items } = await api.list(PODS, {
    namespace: OPERATOR_NAMESPACE,
    labelSelector: 'app.kubernetes.io/name=eris',
  });
  const other = items.find(({ metadata }) => metadata.name !== leading && !metadata.deletionTimestamp);
  const { page, text, complaints } = await open(`${await forwardTo(other.metadata.name)}?cluster=${id}`);
  expect(await text('#absence h1')).toContain('This operator does not lead');
  expect(await page.locator('#content').isVisible()).toBe(false);
  const command = await text('#absence pre');
  expect(await shell(`echo ${command}`)).toBe(`kubectl -n ${OPERATOR_NAMESPACE} port-forward ${leading} 8080\n`);
  expect(complaints).toEqual([]);
});
