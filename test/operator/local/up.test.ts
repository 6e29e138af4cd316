import { once } from 'node:events';
import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import net from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eris, isRunning, isSettled, startLocalCluster } from '../../support/local-cluster.ts';
import { waitFor } from '../../support/wait.ts';

let cluster;
const read = async (key) => text(await cluster.s3().getObject('photos', key));
const pidsOf = (status) => [status.operatorPid, ...status.members.map(({ pid }) => pid)];

beforeAll(async () => {
  cluster = await startLocalCluster({ groups: 8, spec: { redundancy: { layout: 'replica-3' } } });
  await cluster.s3().makeBucket('photos');
  await cluster.s3().putObject('photos', 'first', 'one');
});

afterAll(() => cluster?.stop());

test('eris status shows the members, each a node of its own in zones a, b and c', async () => {
  const { code, stdout } = await cluster.run('status', '--json');
  const status = JSON.parse(stdout);
  expect(code).toBe(0);
  expect(status.members).toMatchObject(
    ['a', 'b', 'c'].map((zone, index) => ({
      name: `test-${index + 1}`,
      zone,
      dir: join(cluster.dir, `members/test-${index + 1}`),
    })),
  );
  expect(pidsOf(status).map(isRunning)).toEqual([true, true, true, true]);
  expect(cluster.output).not.toContain(cluster.secretKey);
  await expect.poll(() => cluster.output.replace(/\s+/g, ' '), { timeout: 20_000 }).toContain('really share one disk');
});

describe('refuses with one line', () => {
  async function expectRefusal(args, message, env = {}) {
    const { code, stderr } = await eris(['up', cluster.file, ...args], env);
    expect(stderr).toMatch(message);
    expect({ code, lines: stderr.trimEnd().split('\n').length }).toEqual({ code: 2, lines: 1 });
  }

  test('a folder that is in use', () =>
    expectRefusal(['--dir', cluster.dir, '--port', '0'], /in use by another `eris up`/));

  test('a port that is in use', async () => {
    const squatter = net.createServer().listen(0, '127.0.0.1');
    await once(squatter, 'listening');
    const { port } = squatter.address();
    await expectRefusal(
      ['--dir', join(cluster.root, 'other'), '--port', String(port)],
      `port ${port}: it is in use`,
    ).finally(() => squatter.close());
  });

  test('a folder with volumes of unknown origin', async () => {
    await mkdir(join(cluster.root, 'stray/members/test-1'), { recursive: true });
    await expectRefusal(['--dir', join(cluster.root, 'stray'), '--port', '0'], /holds volumes/);
  });
});

test('a wrong edit is named, and the cluster keeps its spec', async () => {
  const good = await readFile(cluster.file, 'utf8');
  const refused = async (edited, message) => {
    await writeFile(cluster.file, edited);
    await waitFor(message, () => cluster.output.replace(/\s+/g, ' ').includes(message));
  };
  await refused(good.replace('redundancy', 'redundency'), 'did you mean "redundancy"');
  await refused(`${good}  storage: {size: 1Gi}\n`, 'a volume cannot shrink');
  await refused(good.replace('name: test', 'name: other'), 'cannot be renamed');
  await writeFile(cluster.file, good);
  expect((await cluster.status()).generation).toBe(1);
});

test('reads and writes go on with the operator stopped and a member down, and both are started again', async () => {
  const before = await cluster.status();
  const stopped = [before.operatorPid, before.members[0].pid];
  for (const pid of stopped) process.kill(pid, 'SIGSTOP');
  try {
    const other = cluster.s3(before.members[1].port);
    await other.putObject('photos', 'second', 'two');
    expect(await text(await other.getObject('photos', 'first'))).toBe('one');
  } finally {
    for (const pid of stopped) process.kill(pid, 'SIGKILL');
  }
  const renewed = (status) => pidsOf(status).every((pid) => pid && !stopped.includes(pid)) && status.members[0].port;
  await cluster.until('new processes', (status) => renewed(status) && isSettled(status));
  expect(await waitFor('a read', () => read('second'))).toBe('two');
});

test('no process outlives kill -9, and the folder reopens on another port even without its map', async () => {
  const pids = pidsOf(await cluster.status());
  await cluster.halt('SIGKILL');
  await waitFor('the children to exit', () => !pids.some(isRunning));
  await rm(join(cluster.dir, 'map'));
  await cluster.launch();
  const status = await cluster.settled();
  expect(status.decisions.map(({ reason }) => reason)).toContain('MapRecovered');
  expect(await read('first')).toBe('one');
});

test('a loss beyond tolerance is listed, and the cluster serves again once it is accepted', async () => {
  await cluster.edit({ redundancy: { layout: 'rs-2+1' } });
  await cluster.settled();
  await cluster.loseVolumes('test-1', 'test-2');
  await cluster.until(
    'the loss',
    (status) => status.loss?.keys?.length === 2 && status.loss.groupsFromMinority.length === 8,
  );
  const refusal = await fetch(await cluster.s3().presignedGetObject('photos', 'first'));
  expect(await refusal.text()).toContain('<Code>DataLost</Code>');

  const loss = JSON.parse((await cluster.run('loss', 'list', '--json')).stdout);
  expect(loss.keys.map(({ bucket, key }) => `${bucket}/${key}`)).toEqual(['photos/first', 'photos/second']);
  const ownLists = await Promise.all(
    (await cluster.status()).members.map(({ name }) => cluster.runInPodOf(name, 'loss', 'list', '--json')),
  );
  expect(new Set(ownLists.flatMap(({ stdout }) => JSON.parse(stdout).keys.map(({ key }) => key)))).toEqual(
    new Set(['first', 'second']),
  );
  expect(await cluster.run('loss', 'declare-gone', 'test-3')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is Up'),
  });
  expect(await cluster.run('loss', 'accept', loss.id)).toMatchObject({ code: 0 });
  await expect(read('first')).rejects.toMatchObject({ code: 'NoSuchKey' });
  await cluster.settled();
  await cluster.s3().putObject('photos', 'first', 'again');
  expect(await read('first')).toBe('again');
});
