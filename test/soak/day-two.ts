// npm run soak -- day-two [--actions 200] [--seed 1]
// Random edits, drains, kills, restarts and rotations on `eris up`, under load. The seed fixes the actions, not their timing.
import assert from 'node:assert/strict';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { replaceFile } from '../../base/files.ts';
import { randomBelow, seededRandom } from '../../base/random.ts';
import { wholeNumber } from '../../cli/flags.ts';
import { NEWEST_KEY } from '../../cluster/secrets/encryption-keys.ts';
import { bodyOf, refusalOf, sdkFor } from '../storage/s3/sdk.ts';
import { startLoad } from '../support/load.ts';
import { isRunning, isSettled, startLocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';

const { values } = parseArgs({
  options: { actions: { type: 'string', default: '200' }, seed: { type: 'string', default: '1' } },
});
const total = wholeNumber(1, 1e6)(values.actions);
const random = seededRandom(wholeNumber(0, 2 ** 32)(values.seed));
const pick = (items) => items[randomBelow(random, items.length)];
const newSecret = () => random.bytes(32).toString('hex');

/** Actions overlap within a round. After it, the cluster must settle by itself. */
const ROUND = 50;
const LONGEST_PAUSE_MS = 600;
const SLOTS = { 'replica-3': 3, 'rs-2+1': 3, 'rs-2+2': 4, 'hybrid-2+1': 4, 'rs-3+2': 5 };
const MOST_MEMBERS = 6;

const wanted = { layout: 'replica-3', members: 4, gibibytes: 1, strategy: 'auto', edits: 0, domains: 0 };
const specOf = ({ layout, members, gibibytes, strategy, edits, domains }) => ({
  target: { availability: '99%', survive: { members: 0 } },
  members: { min: members, max: members },
  storage: { size: `${gibibytes}Gi` },
  redundancy: { layout },
  placement: { strategy },
  // The bandwidth makes every edit a change.
  repair: { mode: 'eager', after: '20s', bandwidth: `${50 + edits}Mi` },
  // Failed requests hold restarts back for a time that shrinks with the memory.
  failureModel: { learn: false, memory: '1m' },
  s3: { domains: [`s3-${domains}.example.com`] },
});

const cluster = await startLocalCluster({ groups: 8, spec: specOf(wanted) });
const s3 = sdkFor(cluster);
const appSecrets = [];
/** One for each encryption key that there has been. */
const sealed = new Map();
let mayLoseVolume = true;

async function edit(changes) {
  await cluster.edit(specOf(Object.assign(wanted, changes, { edits: wanted.edits + 1 })));
  return JSON.stringify(changes);
}

async function someMember() {
  const draw = random.fraction();
  return waitFor('a member that runs', async () => {
    const running = (await cluster.status()).members.filter(({ pid }) => pid && isRunning(pid));
    return running[Math.floor(draw * running.length)];
  });
}

function signal(pid, name) {
  try {
    process.kill(pid, name);
  } catch (error) {
    if (error.code !== 'ESRCH') throw error;
  }
}

async function signalMember(name) {
  const member = await someMember();
  signal(member.pid, name);
  return member.name;
}

async function restartEverything(how) {
  await cluster.halt(how);
  await cluster.launch(cluster.port);
  await waitFor('the spec to be applied', async () => (await cluster.status()).generation > 0);
}

async function sealOne() {
  const [Key, Body] = [`sealed-${sealed.size}`, random.bytes(40_000)];
  await waitFor('an encrypted write', () =>
    s3.putObject({ Bucket: 'sealed', Key, Body, ServerSideEncryption: 'AES256' }),
  );
  sealed.set(Key, Body);
}

/** Each with its weight. */
const ACTIONS = {
  'edit the layout': [
    6,
    () => {
      const layout = pick(Object.keys(SLOTS));
      return edit({ layout, members: Math.max(wanted.members, SLOTS[layout]) });
    },
  ],
  'edit the placement': [3, () => edit({ strategy: pick(['auto', 'chain', 'buddy', 'two-choices']) })],
  'add a member': [4, () => edit({ members: Math.min(MOST_MEMBERS, wanted.members + 1) })],
  'drain a member of its data': [
    6,
    () => {
      const members = Math.max(3, wanted.members - 1);
      return edit({ members, layout: SLOTS[wanted.layout] > members ? 'replica-3' : wanted.layout });
    },
  ],
  'evict a member': [4, () => signalMember('SIGTERM')],
  'kill a member': [5, () => signalMember('SIGKILL')],
  'kill the operator': [
    2,
    async () => signal(await waitFor('the operator', async () => (await cluster.status()).operatorPid), 'SIGKILL'),
  ],
  'kill everything': [1, () => restartEverything('SIGKILL')],
  // Every layout here survives one, and only a settled cluster is known to have made up for it.
  'destroy a volume, or kill its member': [
    2,
    async () => {
      if (!mayLoseVolume) return signalMember('SIGKILL');
      mayLoseVolume = false;
      const { name } = await someMember();
      await cluster.loseVolumes(name);
      return `the volume of ${name}`;
    },
  ],
  'restart for a setting': [2, () => edit({ domains: wanted.domains + 1 })],
  'restart for larger volumes': [2, () => edit({ gibibytes: wanted.gibibytes + 1 })],
  'rotate an access key': [
    4,
    async () => {
      appSecrets.unshift(newSecret());
      await replaceFile(join(cluster.dir, 'keys/app/AWS_SECRET_ACCESS_KEY'), appSecrets[0]);
    },
  ],
  'rotate the cluster secret': [2, () => replaceFile(join(cluster.dir, 'secret'), newSecret())],
  'rotate the encryption key': [
    1,
    async () => {
      await replaceFile(join(cluster.dir, 'encryption', NEWEST_KEY), newSecret());
      await restartEverything('SIGINT');
      await sealOne();
    },
  ],
};
const DECK = Object.entries(ACTIONS).flatMap(([name, [weight]]) => Array(weight).fill(name));

async function checkSettled() {
  const isAsWanted = ({ members, layouts }) =>
    members.length === wanted.members &&
    members.every(({ state }) => state === 'Up') &&
    layouts.every(({ name }) => name === wanted.layout);
  // The status may be from before the last action, so it must hold for a while.
  let since = Infinity;
  const { loss } = await cluster.until('the cluster to settle', (status) => {
    since = isSettled(status) && isAsWanted(status) ? Math.min(since, performance.now()) : Infinity;
    return performance.now() - since > 3000;
  });
  assert.equal(loss, undefined);
  for (const [Key, Body] of sealed) assert(Body.equals(await bodyOf(s3.getObject({ Bucket: 'sealed', Key }))), Key);
  for (const [age, secretKey] of appSecrets.slice(0, 2).entries()) {
    const answer = await refusalOf(sdkFor({ url: cluster.url, accessKey: 'app', secretKey }).listBuckets({}));
    assert.equal(answer, age === 0 ? 'accepted' : '403 SignatureDoesNotMatch');
  }
}

try {
  await mkdir(join(cluster.dir, 'keys/app'));
  await replaceFile(join(cluster.dir, 'keys/app/AWS_ACCESS_KEY_ID'), 'app');
  await s3.createBucket({ Bucket: 'sealed' });
  await sealOne();
  const load = await startLoad(cluster, { objects: 100, rate: 5 });
  const say = (text) => console.log(`${(performance.now() / 1000).toFixed(1)} s: ${text}`);
  for (let number = 1; number <= total; number++) {
    const name = pick(DECK);
    say(`${number}. ${name} ${(await ACTIONS[name][1]()) ?? ''}`);
    await sleep(random.fraction() * LONGEST_PAUSE_MS);
    if (number % ROUND > 0 && number < total) continue;
    await checkSettled();
    mayLoseVolume = true;
    say(`Ready and whole, with ${wanted.layout} on ${wanted.members} members.`);
  }
  const { requests, failures, wrong } = await load.finish();
  say(
    `${requests - failures.length} of ${requests} requests were served, and ${wrong.length} objects were lost or wrong.`,
  );
  assert.deepEqual(wrong, []);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
} finally {
  await cluster.stop();
}
// After a failure the load still runs.
process.exit();
