import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { totalOf } from '../../support/metrics.ts';
import { useNamespace } from '../support/namespace.ts';
import { leadersPage, render, scrapeAs } from '../support/scrape.ts';
import { ROOT, until } from '../support/tools.ts';

const space = useNamespace('metrics');
const cluster = space.cluster('watched');
const labels = { namespace: space.namespace, eris_cluster: 'watched' };

it('ships the rules and the dashboard unchanged, and only when asked', async () => {
  expect((await render()).filter(({ apiVersion }) => apiVersion.startsWith('monitoring.'))).toEqual([]);
  const objects = await render('monitoring.enabled=true', 'monitoring.grafanaDashboard=true');
  const shipped = (name) => readFileSync(join(ROOT, 'charts/eris/monitoring', name), 'utf8');
  expect(objects.find(({ kind }) => kind === 'PrometheusRule').spec).toEqual(parse(shipped('rules.yaml')));
  expect(objects.find(({ kind }) => kind === 'ConfigMap').data['eris.json']).toBe(shipped('dashboard.json'));
});

it('probes through the Service, and shows the budget in kubectl get', async () => {
  await cluster.apply({ target: { availability: '99.9%' } });
  await cluster.settled((status) => status.budget);
  const [header, row] = (await space.kubectl('get', 'eris')).split('\n');
  expect(row.slice(header.indexOf('BUDGET'))).toMatch(/^(100|99)% /);

  const page = await until("the leader's metrics", leadersPage);
  expect(totalOf(page, 'eris_operator_leader')).toBe(1);
  expect(totalOf(page, 'eris_probes_total', { ...labels, operation: 'write', outcome: 'served' })).toBeGreaterThan(0);
  expect(totalOf(page, 'eris_target_availability_ratio', labels)).toBe(0.999);
  expect(totalOf(page, 'eris_groups', labels)).toBe(16);
});

it("serves each member's own metrics", async () => {
  const { members } = await cluster.settled();
  const pages = await scrapeAs('eris-operator-members', space.namespace);
  expect(Object.keys(pages)).toHaveLength(members.length);
  for (const { name } of members)
    expect(totalOf(pages[`${name}-0`], 'eris_s3_requests_total', { eris_cluster: 'watched', member: name })).toBe(0);
});

it('drops the series of a deleted cluster', async () => {
  await space.kubectl('delete', 'eris', 'watched');
  const page = await until('its series to go', async () => {
    const text = await leadersPage();
    return !text.includes(space.namespace) && text;
  });
  expect(totalOf(page, 'eris_operator_leader')).toBe(1);
});
