import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../../support/wait.ts';
import { BUCKET, bucketAt, membersForTest } from './support.ts';

const probe = async (member, path) => (await fetch(`http://127.0.0.1:${member.ports.admin}${path}`)).status;

const STARTED = 'The member has started';
const messagesOf = ({ output }) =>
  output
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg);

test('with the operator stopped and one member down, reads and writes go on, and members come back elsewhere', async () => {
  const cluster = await membersForTest({ layout: 'replica-3' });
  const [first, second, third] = cluster.members;
  const [before, during] = [randomBytes(700_000), randomBytes(700_000)];
  await bucketAt(first).client.makeBucket('another');
  await bucketAt(first).put('before', before);
  expect(cluster.members.map(messagesOf)).toEqual([[STARTED], [STARTED], [STARTED]]);
  cluster.stopOperator();
  await third.kill();
  await bucketAt(second).put('during', during);
  expect([await bucketAt(first).holds('during', during), await bucketAt(second).holds('before', before)]).toEqual([
    true,
    true,
  ]);

  const { id } = third;
  await third.start();
  expect(third.id).toBe(id);
  await cluster.untilWhole();
  await first.kill();
  await first.start();
  await second.kill();
  await cluster.untilReady([first, third]);
  await bucketAt(first).remove('before');
  expect(await bucketAt(third).holds('during', during)).toBe(true);
  await expect(bucketAt(third).get('before')).rejects.toMatchObject({ code: 'NoSuchKey' });

  await third.kill();
  await waitFor('the lone member to leave the Service', async () => (await probe(first, '/readyz')) === 503);
  expect(await probe(first, '/healthz')).toBe(200);
});

test('on SIGTERM a member stops being ready, finishes the upload in flight, and exits cleanly', async () => {
  const cluster = await membersForTest({ layout: 'replica-1', config: { drainMs: 300 } });
  const [member] = cluster.members;
  const body = randomBytes(600_000);
  const url = await bucketAt(member).client.presignedPutObject(BUCKET, 'slow');
  const upload = request(url, { method: 'PUT', headers: { 'content-length': body.length, expect: '100-continue' } });
  await once(upload, 'continue');
  expect(await probe(member, '/readyz')).toBe(200);

  const exited = member.kill('SIGTERM');
  await waitFor('the member not to be ready', async () => (await probe(member, '/readyz')) === 503);
  expect((await member.admin.report()).ready).toBe(false);
  await waitFor('the drain to end', () =>
    fetch(member.url).then(
      () => false,
      () => true,
    ),
  );
  const [reply] = await once(upload.end(body), 'response');
  expect([reply.statusCode, await exited, messagesOf(member)]).toEqual([
    200,
    0,
    [STARTED, 'The member was told to stop'],
  ]);

  await member.start();
  await cluster.untilReady();
  expect(await bucketAt(member).holds('slow', body)).toBe(true);
});

test('a member serves a connection that its parent hands over, and exits when the parent goes', async () => {
  const [member] = (await membersForTest({ layout: 'replica-1' })).members;
  const front = createServer({ pauseOnConnect: true }, (socket) => member.child.send('connection', socket));
  onTestFinished(() => void front.close());
  await once(front.listen(0, '127.0.0.1'), 'listening');
  const bucket = bucketAt({ ports: { s3: front.address().port } });
  await bucket.put('handed', 'over');
  expect(await bucket.holds('handed', 'over')).toBe(true);
  member.exited = once(member.child, 'exit');
  member.child.disconnect();
  expect(await member.exited).toEqual([0, null]);
});
