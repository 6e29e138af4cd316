// The last release writes a cluster and is killed in the middle of a move. Today's code opens copies of it.
import { cp, mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { seededRandom } from '../../base/random.ts';
import { startLoad } from '../support/load.ts';
import { holds, isRunning, LocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';
import { clientOf, expectConditionalWrites, expectContents, finishOpenUpload, writeContents } from './contents.ts';
import { Images } from './images.ts';
import { buildRelease, exportRelease, OLD_FAILURE_MODEL, ROOT } from './release.ts';

const SEED = Number(process.env.ERIS_SEED ?? 1);
const BEFORE = { members: { min: 5, max: 5 }, failureModel: OLD_FAILURE_MODEL, redundancy: { layout: 'replica-3' } };
/** So slow that the move lasts until a test lets it end. */
const MOVING = { redundancy: { layout: 'rs-2+2' }, repair: { bandwidth: '32Ki' } };

let release: string, oldScript: string, old: LocalCluster, names: string[];

const newFolder = () => mkdtemp(join(tmpdir(), 'eris-upgrade-'));
const isMoving = async (cluster: LocalCluster) => (await cluster.map()).groups.some(({ next }) => next);
const isConverted = async (cluster: LocalCluster) => (await cluster.map()).upgraded === true;

async function killAll(cluster: LocalCluster) {
  const { operatorPid, members } = await cluster.status();
  const pids = [operatorPid, ...members.map(({ pid }) => pid)].filter((pid) => pid && isRunning(pid));
  cluster.child.kill('SIGSTOP');
  for (const pid of pids) process.kill(pid, 'SIGKILL');
  await cluster.halt('SIGKILL');
}

beforeAll(async () => {
  release = process.env.ERIS_BUILT_RELEASE ?? (await exportRelease());
  if (!process.env.ERIS_BUILT_RELEASE) await buildRelease(release);
  oldScript = join(release, 'dist/cli/main.js');
  old = new LocalCluster(await newFolder(), { spec: BEFORE, groups: 16, script: oldScript });
  await old.launch();
  names = (await old.settled()).members.map(({ name }) => name);
  await writeContents(clientOf(old));
  await old.edit(MOVING);
  await old.until('some groups to have moved', ({ groups, layouts }) => groups.moving > 0 && layouts.length === 2);
  await killAll(old);
});

afterAll(async () => {
  await old?.stop();
  if (release && !process.env.ERIS_BUILT_RELEASE) await rm(release, { recursive: true });
});

async function copyOfOld(root: string, script?: string) {
  expect([await isMoving(old), await isConverted(old)]).toEqual([true, false]);
  const cluster = new LocalCluster(root, { spec: { ...BEFORE, ...MOVING }, script });
  onTestFinished(() => cluster.stop());
  await cp(old.dir, cluster.dir, { recursive: true });
  return cluster;
}

const allUp = (cluster: LocalCluster) =>
  cluster.until(
    'every member to be up',
    (status) => holds(status, 'Ready') && status.members.every(({ state, port }) => state === 'Up' && port),
  );

async function expectUpgraded(cluster: LocalCluster) {
  await waitFor('the new format', () => isConverted(cluster));
  const s3 = clientOf(cluster);
  await expectContents(s3, 'open');
  await cluster.edit({ repair: { bandwidth: '1Gi' } });
  expect((await cluster.settled()).layouts.map(({ name }) => name)).toEqual(['rs-2+2']);
  await finishOpenUpload(s3);
  await expectConditionalWrites(s3);
  await expectContents(s3, 'finished');
}

test('eris up opens the folder, though it is killed as it starts, and can rebuild what the last release wrote', async () => {
  const random = seededRandom(SEED);
  const cluster = await copyOfOld(await newFolder());
  for (let kills = 0; kills < 2; kills++) {
    await cluster.launch();
    await sleep(4000 * random.fraction());
    await cluster.halt('SIGKILL');
  }
  await cluster.launch();
  await allUp(cluster);
  await expectUpgraded(cluster);

  await cluster.loseVolumes(...names.slice(0, 2));
  await cluster.until('the loss to show', (status) => !holds(status, 'FullyRedundant'));
  await cluster.settled();
  await expectContents(clientOf(cluster), 'finished');
});

test('members are upgraded one by one under load and kills, and any can go back until the last has started', async () => {
  const random = seededRandom(SEED);
  const pick = <T>(choices: T[]) => choices[Math.floor(random.fraction() * choices.length)];
  const root = await newFolder();
  const images = new Images(root);
  for (const name of names) images.set(name, oldScript);
  const cluster = await copyOfOld(root, images.script);
  await cluster.launch();
  await allUp(cluster);
  const load = await startLoad(cluster);

  const signal = async (name: string, how: NodeJS.Signals) => {
    const pid = await waitFor(`${name} to run`, async () => (await cluster.member(name)).pid);
    process.kill(pid, how);
    await waitFor(`${name} to end`, async () => (await cluster.member(name)).pid !== pid);
  };
  const restart = (name: string, script?: string) => {
    images.set(name, script);
    return signal(name, 'SIGTERM');
  };
  const [last, ...others] = names
    .map((name) => ({ name, turn: random.fraction() }))
    .sort((a, b) => a.turn - b.turn)
    .map(({ name }) => name);

  for (const name of others) {
    await restart(name);
    await sleep(2000 * random.fraction());
    const victim = pick([name, pick(names), 'operator']);
    if (victim === 'operator') process.kill((await cluster.status()).operatorPid, 'SIGKILL');
    else await signal(victim, 'SIGKILL');
    await allUp(cluster);
  }
  await expectContents(clientOf(cluster), 'open');

  await restart(last, join(root, 'an image that does not start'));
  await cluster.until(`${last} to be down`, ({ members }) => members.some(({ state }) => state === 'Down'));
  expect([await isMoving(cluster), await isConverted(cluster)]).toEqual([true, false]);
  images.set(last, oldScript);
  await allUp(cluster);
  await restart(others[0], oldScript);
  await allUp(cluster);
  await expectContents(clientOf(cluster, (await cluster.member(others[0])).port), 'open');

  for (const name of [others[0], last]) {
    await restart(name);
    await allUp(cluster);
  }
  await expectUpgraded(cluster);
  const { requests, failures, wrong } = await load.finish();
  console.log(`Seed ${SEED}: ${failures.length} of ${requests} requests failed.`, new Set(failures));
  expect(wrong).toEqual([]);
  // A kill fails the requests that the member was serving, and one beside a restart can leave a group short.
  expect(failures.length).toBeLessThan(requests / 10);
});

/** What the API server makes of an object under a CRD's schema. */
function withDefaults(schema, value = schema.default) {
  if (value === undefined || !schema.properties) return value;
  const fields = Object.entries(schema.properties).map(([name, field]) => [name, withDefaults(field, value[name])]);
  return Object.fromEntries(fields.filter(([, field]) => field !== undefined));
}

// The chart changes the CRDs first, and the old operator must go on repairing if the new image does not start.
test("the last release's operator accepts a spec with the defaults of today's CRD", async () => {
  const crd = parse(await readFile(join(ROOT, 'crds/erisclusters.yaml'), 'utf8'));
  const schema = crd.spec.versions[0].schema.openAPIV3Schema.properties.spec;
  const { clusterSpecSchema } = await import(join(release, 'dist/api/cluster-spec.js'));
  const mirror = { endpoint: 'https://mirror.example', secretName: 'mirror' };
  const s3 = { keys: [{ secretName: 'key' }] };
  const spec = withDefaults(schema, { target: { availability: '99.9%' }, s3, mirror, pods: {}, service: {} });
  expect(clusterSpecSchema.safeParse(spec).error?.issues).toBeUndefined();
});
