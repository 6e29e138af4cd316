// A real Prometheus watches a local cluster through a rolling restart, a lost volume and an outage, in that order.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { holds, isSettled, startLocalCluster, type LocalCluster } from '../support/local-cluster.ts';
import { promtool, RULES, SHIPPED, startPrometheus } from './prometheus.ts';

const PAGE = 'ALERTS{alertname="ErisBudgetBurningFast", severity="critical", eris_cluster="test"}';
const PROBES = 'sum(eris_probes_total)';

let cluster: LocalCluster;
let prometheus: Awaited<ReturnType<typeof startPrometheus>>;
/** A mirror that is down, so that there is a lag to show. */
const mirror = createServer((request, response) => request.resume().on('end', () => response.writeHead(503).end()));

const valueOf = async (query) => Number((await prometheus.until(query)).value[1]);

/** Waits until the rules have been evaluated on a scrape that was made after this call. */
async function catchUp() {
  const scraped = await valueOf(`max(timestamp(eris_probes_total)) > ${Date.now() / 1000}`);
  await prometheus.until(`timestamp(eris:probe_failure:ratio_rate5m) > ${scraped + 3}`);
}

beforeAll(async () => {
  await once(mirror.listen(0, '127.0.0.1'), 'listening');
  cluster = await startLocalCluster({
    groups: 16,
    documents: [
      {
        apiVersion: 'eris.dev/v1alpha1',
        kind: 'ErisBucket',
        metadata: { name: 'cache' },
        spec: { cluster: 'test', target: { durability: '99.999%' } },
      },
    ],
    spec: {
      target: { availability: '99.9%', durability: '99.9999%' },
      failureModel: { learn: false },
      mirror: { endpoint: `http://127.0.0.1:${mirror.address().port}` },
    },
    env: { ERIS_MIRROR_ACCESS_KEY: 'mirror-access-key', ERIS_MIRROR_SECRET_KEY: 'mirror-secret-key' },
  });
  prometheus = await startPrometheus(cluster.root, `127.0.0.1:${cluster.port + 1}`);
  await prometheus.until('eris:probe_failure:ratio_rate5m');
  const s3 = cluster.s3();
  await s3.makeBucket('photos');
  for (let key = 0; key < 40; key++) await s3.putObject('photos', String(key), Buffer.alloc(50_000, key));
  await (await s3.getObject('photos', '0')).toArray();
  await catchUp();
});

afterAll(async () => {
  await prometheus?.stop();
  await cluster?.stop();
  mirror.close().closeAllConnections();
});

test('promtool check metrics, on the page of the operator and the members together', async () => {
  const page = await (await fetch(`http://127.0.0.1:${cluster.port + 1}/metrics`)).text();
  expect(page).toMatch(/^eris_groups\{/m);
  expect(page).toMatch(/^eris_s3_requests_total\{/m);
  expect(promtool(['check', 'metrics'], page)).toEqual({ status: 0, output: '' });
});

test('a rolling restart does not page', async () => {
  const before = { pids: (await cluster.status()).members.map(({ pid }) => pid), probes: await valueOf(PROBES) };
  await cluster.edit({ s3: { domains: ['s3.example.com'] } });
  await cluster.until(
    'every member to restart',
    (status) => isSettled(status) && status.members.every(({ pid }) => pid && !before.pids.includes(pid)),
  );
  await catchUp();
  expect(await valueOf(PROBES)).toBeGreaterThan(before.probes);
  expect(await prometheus.ever(PAGE)).toEqual([]);
});

test('a lost volume shows as repair traffic', async () => {
  await cluster.loseVolumes('test-1');
  await cluster.until('the loss to be seen', (status) => !holds(status, 'FullyRedundant'));
  await cluster.settled();
  await catchUp();
  expect(await valueOf('sum(eris_repair_written_bytes_total) > 0')).toBeGreaterThan(50_000);
  expect(await valueOf('eris_stored_bytes')).toBe(40 * 50_000);
});

test('an outage pages, although no member is left to count an error', async () => {
  await catchUp();
  expect(await prometheus.now(PAGE)).toEqual([]);
  const { members } = await cluster.status();
  for (const { pid } of members) process.kill(pid, 'SIGSTOP');
  try {
    expect((await prometheus.until(PAGE)).metric.alertstate).toBe('firing');
  } finally {
    for (const { pid } of members) process.kill(pid, 'SIGCONT');
  }
  expect(await valueOf('eris_error_budget_remaining_ratio')).toBeLessThan(1);
});

test('every rule evaluates, and names only metrics that were scraped', async () => {
  const rules = (await prometheus.call('rules')).groups.flatMap((group) => group.rules);
  expect(new Set(rules.map(({ health }) => health))).toEqual(new Set(['ok']));
  const named = new Set(readFileSync(RULES, 'utf8').match(/\beris[_:][\w:]+/g));
  // A label, not a metric.
  named.delete('eris_cluster');
  expect(await prometheus.call('label/__name__/values')).toEqual(expect.arrayContaining([...named]));
});

test('every query in the Grafana dashboard returns data', async () => {
  await cluster.settled();
  await catchUp();
  const { panels, templating } = JSON.parse(readFileSync(join(SHIPPED, 'dashboard.json'), 'utf8'));
  const filled = (query) =>
    query
      .replace(/\$(namespace|kubernetes)/g, '.*')
      .replaceAll('$cluster', 'test')
      .replaceAll('$__rate_interval', '15s');
  const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(templating.list.at(-1).query);
  expect(await prometheus.call(`label/${label}/values`, { 'match[]': filled(selector) })).toEqual(['test']);

  const targets = panels.flatMap((panel) => panel.targets ?? []);
  const empty = [];
  for (const { expr, instant } of targets) {
    const found = await (instant ? prometheus.now(filled(expr)) : prometheus.ever(filled(expr)));
    if (found.length === 0) empty.push(expr);
  }
  expect(targets).not.toEqual([]);
  expect(empty).toEqual([]);
});
