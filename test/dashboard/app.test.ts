import { afterAll, expect, test } from 'vitest';
import { KubernetesSource } from '../../dashboard/kubernetes-source.ts';
import { WhatIfCache } from '../../dashboard/what-if-cache.ts';
import { whatIf } from '../../dashboard/what-if.ts';
import { Recorder } from '../../operator/view/recorder.ts';
import { Rig } from '../operator/control/rig.ts';
import { waitFor } from '../support/wait.ts';
import { serveDashboard } from './serve.ts';

const SPEC = {
  target: { availability: '99.99%', durability: '99.99999999%' },
  capacity: '12Gi',
  members: { min: 9, max: 12 },
};
const rig = Rig.settled(SPEC);
let now = 0;
const clock = { now: () => now, elapsed: () => now };
const recorder = new Recorder(clock);
const source = new KubernetesSource({ namespace: 'eris-system', name: 'eris' }, 8080);
const server = await serveDashboard(source, clock);
afterAll(server.close);

const get = (path, options) => fetch(server.url + path, options);
const data = async (cluster = '') => (await get(`api/dashboard?cluster=${cluster}`)).json();
const experiment = (namespace, name) => ({ metadata: { namespace, name }, spec: { cluster: 'c' } });

function lead(decision = rig.decision) {
  now += 1000;
  recorder.note(decision);
  const obstacle = { type: 'Provisioned', status: 'False', reason: 'InvalidSpec', message: 'Fix the spec.' };
  source.overview = {
    clusters: () => [
      { metadata: { namespace: 'a', name: 'c' } },
      { metadata: { namespace: 'b', name: 'c' }, status: { conditions: [obstacle] } },
    ],
    recorderOf: ({ namespace }) => (namespace === 'a' ? recorder : undefined),
    experiments: () => [experiment('a', 'ours'), experiment('b', 'theirs')],
  };
}

test('an operator that does not lead shows no cluster, and says how to reach the leader', async () => {
  lead();
  await data();
  source.overview = undefined;
  const { cluster, absence } = await data('a/c');
  expect(cluster).toBeUndefined();
  expect(absence.command).toContain('kubectl -n eris-system get lease eris');
});

test('each cluster has its own state and experiments', async () => {
  lead();
  expect(await data()).toMatchObject({
    clusters: ['a/c', 'b/c'],
    cluster: { id: 'a/c', glance: { level: 'good' }, experiments: [{ name: 'ours' }] },
  });
  expect((await data('b/c')).cluster.glance).toMatchObject({ level: 'act', action: { detail: 'Fix the spec.' } });
  expect((await data('x/y')).absence.title).toBe('No such cluster');
  expect((await get('report?cluster=a/c&experiment=ours')).status).toBe(200);
  expect((await get('report?cluster=a/c&experiment=theirs')).status).toBe(404);
});

test('data is stale once the operator has stopped making passes', async () => {
  lead();
  expect((await data()).cluster.stale).toBeUndefined();
  now += 20_000;
  expect((await data()).cluster.stale).toMatch(/has not finished a pass/);
});

test("the data names no object and no volume's identity", async () => {
  const members = rig.status.members.map((member) => ({ ...member, id: 'private-id' }));
  const loss = { id: 'x', keyCount: 1, keys: [{ bucket: 'private-bucket', key: 'private-key', size: 1 }] };
  lead({ ...rig.decision, status: { ...rig.status, members, loss } });
  expect(JSON.stringify(await data())).toContain('c-1');
  expect(JSON.stringify(await data())).not.toContain('private');
});

test('it serves the page under a strict policy, no other file, and takes no writes', async () => {
  const policy = (await get('')).headers.get('content-security-policy');
  expect(policy).toContain("default-src 'none'");
  expect(policy).not.toMatch(/unsafe|https?:|\*/);
  expect((await get('assets/dashboard/page/main.js')).status).toBe(200);
  for (const path of [
    'assets/dashboard/app.js',
    'assets/dashboard/page/..%2Fapp.js',
    'assets/dashboard/page/none.js',
  ]) {
    expect((await get(path)).status, path).toBe(404);
  }
  expect((await get('api/dashboard', { method: 'POST' })).status).toBe(404);
});

test('another nine costs what a cluster that asks for it is given', async () => {
  lead();
  const { durability, availability } = await waitFor('the planner', async () => {
    now += 1000;
    return (await data()).cluster.whatIf.answer;
  });
  const { status } = Rig.settled({ ...SPEC, target: { ...SPEC.target, durability: '99.999999999%' } });
  expect(status.overhead).toBeGreaterThan(rig.status.overhead);
  expect(durability.map(({ target }) => target)).toEqual(['9 nines', '10 nines', '11 nines']);
  expect(durability[2].detail).toContain(`${status.memberCount} members, ${status.overhead.toFixed(2)}× raw`);
  expect(availability[2]).toMatchObject({
    target: '99.999%',
    met: false,
    detail: expect.stringContaining('more members cannot'),
  });
});

test('there is no nine fewer than one, and no durability that was not asked for', () => {
  const answer = whatIf(Rig.settled({ target: { availability: '90%' } }).decision.findings.request);
  expect(answer).toMatchObject({ availability: [{ target: '90%' }, { target: '99%' }], durability: [] });
});

test('viewers cannot keep the planner busy', async () => {
  const asked = [];
  const cache = new WhatIfCache(
    clock,
    (request) => new Promise((resolve, reject) => asked.push({ request, resolve, reject })),
  );
  for (let storedBytes = 0; storedBytes < 50; storedBytes++) cache.get('c', { storedBytes });
  expect(asked).toHaveLength(1);
  now += 1000;
  await Promise.resolve(asked[0].resolve('first'));
  expect(cache.get('c', { storedBytes: 0 })).toEqual({ answer: 'first', renewing: false });
  expect(cache.get('c', { storedBytes: 1 })).toEqual({ answer: 'first', renewing: true });
  expect(asked).toHaveLength(1);
  now += 4000;
  cache.get('c', { storedBytes: 1 });
  await Promise.resolve(asked[1].reject(new Error('it broke')));
  expect(cache.get('c', { storedBytes: 1 }).failure).toContain('it broke');
});
