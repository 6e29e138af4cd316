// `eris locate` and `eris diagnose` on one cluster, which the tests damage in turn.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { allowedReport, allowedSpec, allowedStatus } from '../../cli/diagnose/allowed.ts';
import { localSources } from '../../cli/diagnose/local.ts';
import { locate } from '../../cli/diagnose/location.ts';
import { fragmentFiles } from '../storage/process/support.ts';
import { eris, startLocalCluster, type LocalCluster } from '../support/local-cluster.ts';
import { waitFor } from '../support/wait.ts';

const BUCKET = 'planted-bucket';
const KEY = 'planted/näme\n1';
const PATH = `${BUCKET}/${KEY}`;

let cluster: LocalCluster;
let sources;

const statesOf = ({ slots }) => Object.fromEntries(slots.map(({ member, state }) => [member, state]));
const untilSound = (key) =>
  waitFor('every slot', async () => (await locate(sources, BUCKET, key)).slots.every(({ state }) => state === 'sound'));

function expectNothingPrivate(text) {
  expect(text).not.toMatch(/planted|näme/i);
  const secret = readFileSync(join(cluster.dir, 'secret'), 'utf8').trim();
  for (const hidden of [secret, cluster.accessKey, cluster.secretKey, cluster.root]) expect(text).not.toContain(hidden);
}

beforeAll(async () => {
  cluster = await startLocalCluster({
    groups: 4,
    spec: {
      target: { availability: '99%', survive: { members: 0 } },
      members: { min: 3, max: 3 },
      redundancy: { layout: 'rs-2+1' },
      pods: { annotations: { token: 'planted-token' } },
    },
  });
  sources = localSources(cluster.port, await cluster.status());
  // The first scrub would repair what a test damages.
  for (const name of sources.reachable)
    await waitFor('the first scrub', async () => (await sources.ask(name, (admin) => admin.report())).scrub.finishedAt);
  await cluster.s3().makeBucket(BUCKET);
  await cluster.s3().putObject(BUCKET, KEY, randomBytes(600_000));
  await untilSound(KEY);
});

afterAll(() => cluster?.stop());

test('locate shows the slot, member, zone and write of each fragment of a sound object', async () => {
  const { code, stdout } = await cluster.run('locate', PATH);
  expect(code).toBe(0);
  const [, group] = /^"planted-bucket\/planted\/näme\\n1" belongs to group (\d), in rs-2\+1\./.exec(stdout)!;
  const [, write] = /newest write found is (\S+),/.exec(stdout)!;
  const map = await cluster.map();
  const rows = map.groups[group].current.members.map((id, slot) => {
    const { name, zone } = map.members.find((member) => member.id === id)!;
    return [String(slot), name, zone, write, 'sound'];
  });
  const shown = stdout.split('\n').slice(2, 5);
  expect(shown.map((line) => line.trim().split(/ +/))).toEqual(rows);
});

test('locate tells an absent key, a deleted one and a member with an older write apart', async () => {
  const absent = await locate(sources, BUCKET, 'planted');
  expect(absent.newest).toBeUndefined();
  expect(Object.values(statesOf(absent))).toEqual(['missing', 'missing', 'missing']);
  await expect(locate(sources, 'absent', KEY)).rejects.toThrow('there is no bucket "absent"');

  await cluster.s3().putObject(BUCKET, 'twice', 'first');
  await untilSound('twice');
  const { group } = await locate(sources, BUCKET, 'twice');
  const old = await sources.ask('test-1', (admin) =>
    admin.inventory({ bucket: BUCKET, key: 'twice', groups: [group] }),
  );
  await cluster.s3().putObject(BUCKET, 'twice', 'second');
  await untilSound('twice');
  const ask = (name, call) =>
    sources.ask(name, (admin) => call(name === 'test-1' ? { ...admin, inventory: async () => old } : admin));
  const behind = await locate({ ...sources, ask }, BUCKET, 'twice');
  expect(statesOf(behind)).toEqual({ 'test-1': 'outdated', 'test-2': 'sound', 'test-3': 'sound' });
  expect(behind.newest?.size).toBe(6);

  await cluster.s3().removeObject(BUCKET, 'twice');
  expect((await locate(sources, BUCKET, 'twice')).newest?.record).toBe('deleted');
});

test("locate finds a flipped bit, and in a member's pod judges that member alone", async () => {
  const file = fragmentFiles((await cluster.member('test-2')).dir!).find((path) => statSync(path).size > 250_000)!;
  const bytes = readFileSync(file);
  bytes[bytes.length - 100] ^= 1;
  writeFileSync(file, bytes, { flag: 'r+' });
  const [whole, sound] = await Promise.all([
    cluster.run('locate', PATH, '--json'),
    cluster.runInPodOf('test-1', 'locate', PATH, '--json'),
  ]);
  expect([whole.code, sound.code]).toEqual([1, 0]);
  expect(statesOf(JSON.parse(whole.stdout))).toEqual({ 'test-1': 'sound', 'test-2': 'damaged', 'test-3': 'sound' });
  expect(statesOf(JSON.parse(sound.stdout))).toEqual({
    'test-1': 'sound',
    'test-2': 'unchecked',
    'test-3': 'unchecked',
  });
  expect(sound.stderr).toContain('Only this member was asked');
  expect(whole.stdout).toContain('fragments corrupt or missing: 1 of 1');
});

test('with a stand-in for the API server, both say what must be run in a pod', async () => {
  const status = { ...(await cluster.status()), operator: { namespace: 'ops', lease: 'eris', pod: 'eris-0' } };
  const spec = { target: { availability: '99%' }, s3: { keys: [{ secretName: 'planted', buckets: [BUCKET] }] } };
  const object = { metadata: { name: 'test', namespace: 'store' }, spec, status };
  const list = (...items) => ({ items, metadata: {} });
  const event = (kind, name) => ({ involvedObject: { kind, name }, reason: 'Failed', message: `test-3: ${PATH}` });
  const container = { name: 'member', image: 'planted.example:5000/eris:0.2.0', restartCount: 1 };
  const replies = {
    erisclusters: list(object),
    test: object,
    'test-map': { binaryData: { 'map.json.gz': readFileSync(join(cluster.dir, 'map'), 'base64') } },
    events: list(event('ErisCluster', 'test'), event('ErisBucket', BUCKET), event('Pod', 'planted-1-0')),
    pods: list({ metadata: { name: 'test-1-0', namespace: 'store' }, status: { containerStatuses: [container] } }),
    log: { level: 30, msg: 'Leading', identity: 'planted' },
  };
  const server = createServer((request, response) => {
    const reply = replies[request.url!.split('?')[0].split('/').at(-1)!];
    response.writeHead(reply ? 200 : 404).end(JSON.stringify(reply));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const env = { KUBECONFIG: join(cluster.root, 'kubeconfig') };
  const address = { server: `http://127.0.0.1:${server.address().port}`, 'insecure-skip-tls-verify': true };
  const config = {
    clusters: [{ name: 'c', cluster: address }],
    contexts: [{ name: 'c', context: { cluster: 'c' } }],
    'current-context': 'c',
  };
  writeFileSync(env.KUBECONFIG, JSON.stringify(config));

  const [located, diagnosed] = await Promise.all([
    eris(['locate', PATH, '-n', 'store'], env),
    eris(['diagnose', '-o', '-', '-n', 'store'], env),
  ]);
  expect(located.stderr).toContain('kubectl exec -n store test-2-0 -c member -- eris locate --this-member');
  expect(located).toMatchObject({ code: 1, stdout: expect.stringContaining('No slot was checked.') });
  expect(diagnosed.stderr).toContain('diagnose --this-member');
  expectNothingPrivate(diagnosed.stdout);
  const line = [{ level: 30, msg: 'Leading' }];
  expect(JSON.parse(diagnosed.stdout)).toMatchObject({
    spec: { s3: { keys: 1 } },
    status: { memberCount: 3 },
    events: [{ about: 'test', reason: 'Failed', members: ['test-3'] }],
    pods: [{ status: { containerStatuses: [{ image: '0.2.0' }] } }],
    map: { buckets: 1 },
    logs: { operator: line, 'test-1-0': line, 'test-1-0, previous': line },
  });
});

test('locate calls the slot of a member that is down unknown', async () => {
  const { dir, pid } = await cluster.member('test-2');
  // With a file in place of its folder, it cannot start again.
  renameSync(dir!, `${dir}.away`);
  writeFileSync(dir!, '');
  process.kill(pid!, 'SIGKILL');
  await waitFor('its end', async () => (await cluster.member('test-2')).pid !== pid);
  const { code, stdout } = await cluster.run('locate', PATH, '--json');
  expect(statesOf(JSON.parse(stdout))).toEqual({ 'test-1': 'sound', 'test-2': 'unknown', 'test-3': 'sound' });
  expect(code).toBe(1);
});

test('diagnose collects what it can with a member down, and nothing private', async () => {
  const stack = `Error: ${PATH}\n at get (file:///planted/dist/storage/member.js:12:3)\n at /dist/planted/a.js:1:1`;
  const lines = [
    { level: 50, msg: 'Background work failed', task: 'scrub', group: 2, key: KEY, error: `EIO: read ${PATH}` },
    { level: 50, msg: 'An S3 request failed', operation: 'GetObject', err: { message: cluster.secretKey, stack } },
    { level: 60, msg: `Cannot read ${PATH}`, task: 'planted', [BUCKET]: 1 },
  ];
  const planted = [...lines.map((line) => JSON.stringify(line)), `Error: ${BUCKET} ${cluster.accessKey}`, 'null'];
  appendFileSync(join(cluster.dir, 'logs', 'test-1.log'), `${planted.join('\n')}\n`);
  const file = join(cluster.root, 'diagnosis.json');
  await waitFor('an event', async () => (await sources.events()).some(({ message }) => message.includes('test-2')));
  const [whole, own] = await Promise.all([
    cluster.run('diagnose', '-o', file),
    cluster.runInPodOf('test-3', 'diagnose'),
  ]);
  expect(whole).toMatchObject({ code: 0, stderr: expect.stringContaining('Could not collect the report of test-2') });

  const text = readFileSync(file, 'utf8');
  expectNothingPrivate(text + own.stdout);
  const found = JSON.parse(text);
  expect(found).toMatchObject({
    versions: { eris: JSON.parse(readFileSync('package.json', 'utf8')).version },
    spec: { target: { availability: '99%' }, redundancy: { layout: 'rs-2+1' }, storage: { size: '10Gi' } },
    status: { layouts: [{ name: 'rs-2+1', groups: 4 }] },
    map: { buckets: 1, groups: Array(4).fill({ current: { layout: 'rs-2+1' } }) },
    reports: { 'test-1': { state: 'serving' }, 'test-2': 'could not be collected' },
  });
  expect(found.events.flatMap(({ members }) => members)).toContain('test-2');
  expect(JSON.stringify(found.logs['test-1'][0])).toContain('The member has started');
  expect(found.logs['test-1']).toEqual(
    expect.arrayContaining([
      { level: 50, msg: 'Background work failed', task: 'scrub', group: 2, code: 'EIO' },
      { level: 50, msg: 'An S3 request failed', operation: 'GetObject', at: ['storage/member.js:12'] },
      { level: 60, msg: '(left out)' },
    ]),
  );
  expect(JSON.parse(own.stdout)).toMatchObject({ map: { buckets: 1 }, reports: { 'test-3': { state: 'serving' } } });
});

test('the fields that can quote a name, and fields that are not known, stay out', () => {
  const message = 'planted';
  const status = allowedStatus({
    conditions: [{ type: 'Ready', message }],
    members: [{ detail: message }],
    decisions: [{ message }],
    mirror: { endpoint: message, lastError: message },
    loss: { keyCount: 1, keys: [{ bucket: BUCKET, key: KEY }] },
    buckets: [{ name: BUCKET }],
    groups: { healthy: message, [BUCKET]: 1 },
  });
  const report = allowedReport({
    moves: [{ state: 'stalled', detail: message }],
    bucketRequests: [{ kind: 'create', name: BUCKET }],
    errors: { lasting: [{ task: 'repair', key: KEY, file: message, message: 'EPLANTED: no' }] },
    mirror: { error: `connect ETIMEDOUT ${message}` },
  });
  const spec = allowedSpec({ mirror: { endpoint: message, bucketPrefix: message }, tls: { secretName: message } });
  expectNothingPrivate(JSON.stringify([status, report, spec]));
  expect(status).toMatchObject({ loss: { keyCount: 1 } });
  expect(report).toMatchObject({ errors: { lasting: [{ task: 'repair' }] }, mirror: { error: 'ETIMEDOUT' } });
});
