// What the operator must do unaided, under load. The tests run in order, and share two ErisClusters.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'minio';
import { afterAll, beforeAll, beforeEach, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { inParallel } from '../../../base/parallel.ts';
import { CLAIMS, LEASES, PODS, isReady } from '../../../kube/kinds.ts';
import { CLUSTERS } from '../../../operator/kubernetes/names.ts';
import { ERIS } from '../../support/local-cluster.ts';
import { expectNoFailedRequest, uidsOf } from '../support/expectations.ts';
import { api, conditionIn, holds, useNamespace } from '../support/namespace.ts';
import { withNodesStopped } from '../support/nodes.ts';
import { IS_OWN_CLUSTER, NEEDS_OWN_CLUSTER, OPERATOR_NAMESPACE, ROOT, STATE } from '../support/tools.ts';
import { attempt, kubectl, until } from '../support/tools.ts';

const MIB = 1024 * 1024;
const OPEN = 'eris.test/open';
/** In MiB. `store` keeps off node-4 until that has been drained. */
const DISKS = { 'node-3': [32, 96], 'node-4': [32, 96], 'node-5': [48, 80] };

const space = useNamespace('day-two');
const store = space.cluster('store');
const disks = space.cluster('disks', { 'eris.dev/groups': '32' });
const guide = readFileSync(join(ROOT, 'docs/guide/local-disks.md'), 'utf8');
const [storageClass, volume, recipe] = parseAllDocuments(/```yaml\n([^]*?)```/.exec(guide)[1]).map((each) =>
  each.toJS(),
);
let storeClient, disksClient, follower;

const open = (...nodes) => kubectl('label', 'node', ...nodes, `${OPEN}=yes`, '--overwrite');
const nodesOf = ({ members }) => members.map(({ node }) => node).sort();
const eris = (...args) => attempt(process.execPath, [ERIS, ...args, '--cluster', 'store', '-n', space.namespace]);

async function addDisk(node, mebibytes) {
  const name = `${node}-${mebibytes}`;
  const path = join(STATE, 'volumes', name);
  mkdirSync(path);
  const spec = JSON.parse(JSON.stringify(volume.spec).replace('node-1', node));
  await space.apply({
    ...volume,
    metadata: { name, labels: { 'eris.dev/test': 'true' } },
    spec: { ...spec, capacity: { storage: `${mebibytes}Mi` }, local: { path } },
  });
}

async function s3Of(cluster, client) {
  const endpoint = { endPoint: '127.0.0.1', port: await client.forward(), useSSL: false, region: 'us-east-1' };
  const s3 = new Client({ ...endpoint, ...(await cluster.keys()), retryOptions: { disableRetry: true } });
  await s3.makeBucket('private-name');
  return s3;
}

/** Prints what the operator does as it goes, so that a wait that never ends explains itself. */
beforeAll(() => {
  const said = new Map();
  const print = async () => {
    for (const { metadata, status = {} } of await space.list(CLUSTERS)) {
      const members = status.members?.map(({ name, state, node }) => `${name} ${state} ${node}`);
      const line = `${conditionIn(status, 'Reconciling')?.message} [${members}]`;
      if (line !== said.get(metadata.name)) console.log(new Date().toISOString(), line);
      said.set(metadata.name, line);
    }
  };
  follower = setInterval(() => void print().catch(console.log), 2000);
});

beforeEach(({ skip }) => skip(!IS_OWN_CLUSTER, NEEDS_OWN_CLUSTER));

afterAll(async () => {
  clearInterval(follower);
  await kubectl('label', 'node', '--all', `${OPEN}-`);
  await kubectl('delete', 'pv', '-l', 'eris.dev/test', '--wait=false');
  await kubectl('delete', 'storageclass', storageClass.metadata.name, '--ignore-not-found');
});

it.concurrent('moves members that share a node apart when another node frees up', async () => {
  await open('node-1', 'node-2');
  await store.apply({
    target: { availability: '99.9%' },
    members: { min: 3, max: 3 },
    redundancy: { layout: 'replica-3' },
    pods: { nodeSelector: { [OPEN]: 'yes' } },
  });
  expect(conditionIn(await store.settled(), 'TargetMet').message).toContain('share the node');
  storeClient = await store.client();
  await storeClient.fill();
  const requests = await storeClient.during(async () => {
    await open('node-3');
    await store.settled((status) => nodesOf(status).join() === 'node-1,node-2,node-3' && holds(status, 'TargetMet'));
  });
  expectNoFailedRequest(requests);
  expect(await storeClient.verify()).toEqual([]);
});

it.concurrent("follows the guide's recipe for local disks, and fills each by its size", async () => {
  await space.apply(storageClass);
  for (const [node, sizes] of Object.entries(DISKS)) for (const size of sizes) await addDisk(node, size);
  // With so few disks the planner might give each a slot of every group.
  const small = {
    capacity: '64Mi',
    storage: { ...recipe.spec.storage, size: '32Mi' },
    redundancy: { layout: 'replica-3' },
  };
  await disks.apply({ ...recipe.spec, ...small });
  // A tenth of each volume is kept for repair.
  const room = 0.9 * 384 * MIB;
  await disks.settled((status) => Math.abs(status.space.roomBytes - room) < MIB);
  disksClient = await disks.client();
  await disksClient.fill();
  const { overhead, explanation } = await disks.settled((status) => holds(status, 'TargetMet'));
  console.log(explanation);

  const s3 = await s3Of(disks, disksClient);
  const keys = Array.from({ length: Math.ceil((0.45 * room) / overhead / (MIB / 4)) }, (_, index) => `key-${index}`);
  await inParallel(keys, 4, (key) => s3.putObject('private-name', key, randomBytes(MIB / 4)));
  const { members } = await disks.settled((status) => status.space.usedPercent >= 45);
  const percents = members.map(({ usedPercent }) => usedPercent);
  console.log(`The volumes are ${percents.join(', ')}% full.`);
  // Equal shares would leave the largest under a third full, and the smallest nearly full.
  expect(Math.min(...percents)).toBeGreaterThan(30);
  expect(Math.max(...percents)).toBeLessThan(75);
  expect((await disks.pods()).map(({ status }) => status.containerStatuses[0].restartCount)).toEqual([
    0, 0, 0, 0, 0, 0,
  ]);
});

it.concurrent('locates an object, and writes a diagnosis that does not name it', async () => {
  await until('the first test to start its client', () => storeClient);
  await (await s3Of(store, storeClient)).putObject('private-name', 'private-key', randomBytes(100_000));
  await store.settled((status) => holds(status, 'TargetMet'));
  const outside = await eris('locate', 'private-name/private-key');
  console.log(outside.stdout, outside.stderr);
  const commands = [...outside.stderr.matchAll(/^ +kubectl (.*) BUCKET\/KEY$/gm)];
  expect(commands).toHaveLength(3);
  expect(await kubectl(...commands[0][1].split(' '), 'private-name/private-key')).toMatch(/ sound$/m);

  const { code, stdout, stderr } = await eris('diagnose', '-o', '-');
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringContaining('Could not collect') });
  const { pods, logs, events } = JSON.parse(stdout);
  expect([pods.length, Object.keys(logs).length]).toEqual([3, 4]);
  expect(events).not.toEqual([]);
  for (const secret of ['private-', ...Object.values(await store.keys())]) expect(stdout).not.toContain(secret);
});

it('says when no free volume is left, takes one that is added, and lets a node of two disks be drained', async () => {
  const requests = await disksClient.during(async () => {
    await space.kubectl('scale', 'eris/disks', '--replicas=7');
    await disks.until('the want of a volume', ({ members }) => members[6]?.detail?.includes('no free volume is left'));
    await addDisk('node-5', 40);
    await disks.settled(({ members }) => members.length === 7 && members[6].usedPercent > 20);

    const claims = uidsOf(await space.list(CLAIMS, 'eris.dev/cluster=disks'));
    try {
      await kubectl('drain', 'node-4', '--ignore-daemonsets', '--delete-emptydir-data', '--timeout=2m');
      await disks.until(
        'both to be missed',
        ({ members }) => members.filter(({ state }) => state === 'Down').length === 2,
      );
    } finally {
      await kubectl('uncordon', 'node-4');
    }
    await disks.settled();
    expect(uidsOf(await space.list(CLAIMS, 'eris.dev/cluster=disks'))).toEqual(claims);
  });
  expectNoFailedRequest(requests);
  expect(await disksClient.verify()).toEqual([]);
});

it('goes on with an upgrade when the node of the member that is being restarted dies', async () => {
  await space.kubectl('delete', 'eris', 'disks', '--ignore-not-found');
  await open('node-4');
  const { spec: lease } = await api.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'eris-operator' });
  const { spec: leader } = await api.get(PODS, { namespace: OPERATOR_NAMESPACE, name: lease.holderIdentity });
  const isNew = (pod) => pod.metadata.labels.round === 'second';
  const requests = await storeClient.during(async () => {
    await store.edit({ members: { max: 4 }, repair: { after: '30s' }, pods: { labels: { round: 'second' } } });
    const isVictim = (pod) => isNew(pod) && !isReady(pod) && pod.spec.nodeName && pod.spec.nodeName !== leader.nodeName;
    const { spec } = await until('a restart', async () => (await store.pods()).find(isVictim), { everyMs: 100 });
    console.log(`Cutting the power of ${spec.nodeName}.`);
    await withNodesStopped([spec.nodeName], () =>
      store.until('the others to be upgraded', async (status) => {
        const pods = (await store.pods()).filter((pod) => pod.spec.nodeName !== spec.nodeName);
        return pods.length === 3 && pods.every((pod) => isNew(pod) && isReady(pod)) && holds(status, 'FullyRedundant');
      }),
    );
  });
  expectNoFailedRequest(requests);
  expect(await storeClient.verify()).toEqual([]);
  expect((await store.until('a status', () => true)).loss).toBeUndefined();
});
