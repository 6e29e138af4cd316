// The server in this process, over real members, with its limits made small.
import { once } from 'node:events';
import { statSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../base/clock.ts';
import { silentLog } from '../../../base/log.ts';
import { withSettings } from '../../../cluster/map.ts';
import { createS3Server } from '../../../storage/s3/server.ts';
import { eventually, Rig } from '../member/rig.ts';
import { fragmentFiles } from '../process/support.ts';
import { addKey } from './cluster.ts';
import { begin, replyTo, send, signedHeaders } from './raw.ts';
import { writeRecord } from '../../../storage/register/write.ts';
import { locate } from '../../../storage/register/register.ts';
import { objectKey, settingsKey } from '../../../storage/volume/keys.ts';

const MIB = 1024 * 1024;
/** More than the kernel buffers for a loopback connection. */
const UNBUFFERABLE = Buffer.alloc(16 * MIB, 1);

async function serve(limits = {}, options = {}) {
  const rig = await Rig.start({ members: 1, layout: 'replica-1', ...options });
  await rig.publish({ blockSize: MIB / 4 });
  const keyDir = join(rig.dir(0), '../keys');
  const key = addKey(keyDir, 'user');
  const reports = [];
  const s3 = await createS3Server({
    store: rig.member(0).objects(),
    keyDirs: [keyDir],
    domains: [],
    clock: systemClock,
    log: silentLog,
    limits,
    onRequest: ({ operation, status }) => reports.push(`${operation} ${status}`),
  });
  await once(s3.server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => {
    s3.server.closeAllConnections();
    await s3.close();
  });
  const endpoint = { ...key, port: s3.server.address().port };
  return {
    ...s3,
    rig,
    reports,
    endpoint,
    send: (...request) => send(endpoint, ...request),
    outcome: async (...request) => (await send(endpoint, ...request)).outcome,
    connections: () => new Promise((resolve) => s3.server.getConnections((_, count) => resolve(count))),
    /** An upload that the server has admitted, and that has sent nothing yet. */
    async upload(path, size, agent?) {
      const request = begin(endpoint, 'PUT', path, { 'content-length': size, expect: '100-continue' }, agent);
      await once(request, 'continue');
      return request;
    },
    /** A connection that has sent `bytes`, and reads nothing unless it is asked to. */
    open(bytes) {
      const socket = connect(endpoint.port, '127.0.0.1').on('error', () => {});
      socket.write(bytes);
      onTestFinished(() => void socket.destroy());
      return socket;
    },
  };
}

function head(method, path, headers) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${String(value)}\r\n`);
  return `${method} ${path} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

describe('load', () => {
  test('past the limit on requests comes SlowDown, until one ends', async () => {
    const s3 = await serve({ requests: 2 });
    const [first] = [await s3.upload('/photos/a', 1), await s3.upload('/photos/b', 1)];
    const refused = await s3.send('GET', '/photos');
    expect([refused.outcome, refused.headers['retry-after']]).toEqual(['503 SlowDown', '1']);
    expect((await replyTo(first.end('x'))).outcome).toBe('200');
    expect(await s3.outcome('GET', '/photos')).toBe('200');
    expect(s3.reports).toEqual(['ListObjects 503', 'PutObject 200', 'ListObjects 200']);
  });

  test('while requests wait for the cluster the limit falls, and those that were admitted finish', async () => {
    const s3 = await serve({ requestsWhenBusy: 1 }, { members: 3, layout: 'replica-3' });
    const slowClients = [await s3.upload('/photos/a', 1), await s3.upload('/photos/b', 1)];
    await sleep(1000);
    expect(await s3.outcome('GET', '/photos')).toBe('200');
    let release;
    const held = new Promise((resolve) => (release = resolve));
    onTestFinished(() => release());
    s3.rig.delay = () => held;
    const replies = slowClients.map((upload) => replyTo(upload.end('x')));
    // Without a signature it needs no other member, so it is answered either way.
    const unsigned = async () => (await fetch(`http://127.0.0.1:${s3.endpoint.port}/`)).status;
    // Each that is answered counts as work done, so they are few. One in each sample is let in, to try the cluster.
    const two = async () => [await unsigned(), await unsigned()];
    await expect.poll(two, { interval: 1000, timeout: 20_000 }).toContain(503);
    release();
    for (const reply of replies) expect((await reply).outcome).toBe('200');
    await eventually(() => s3.outcome('GET', '/photos')).toBe('200');
  });

  test('requests that wait for a dead group bring no SlowDown on another', async () => {
    const s3 = await serve({ requestsWhenBusy: 4 }, { members: 3, layout: 'replica-3' });
    const keys = Array.from({ length: 200 }, (_, index) => `key-${index}`);
    const keysOf = (wanted) => keys.filter((key) => locate(s3.rig.map, objectKey(1, key)).group === wanted);
    const [[healthy], dead] = [keysOf(0), keysOf(1).slice(0, 40)];
    expect(await s3.outcome('PUT', `/photos/${healthy}`, {}, 'x')).toBe('200');
    let release;
    const held = new Promise((resolve) => (release = resolve));
    onTestFinished(() => release());
    s3.rig.delay = ({ request }) => request.group === 1 && held;
    const stuck = dead.map((key) => s3.outcome('GET', `/photos/${key}`));
    for (let reads = 0; reads < 10; reads++, await sleep(100))
      expect(await s3.outcome('GET', `/photos/${healthy}`)).toBe('200');
    release();
    expect(new Set(await Promise.all(stuck))).toEqual(new Set(['404 NoSuchKey']));
  });

  test('a flood of new connections meets the limit, and does not wait where it cannot be seen', async () => {
    const s3 = await serve({ requests: 8 });
    const request = head('GET', '/photos', { host: 'localhost', connection: 'close' });
    await Promise.all(Array.from({ length: 100 }, () => text(s3.open(request))));
    await eventually(() => s3.reports.length).toBe(100);
    expect(s3.reports.filter((report) => report === 'ListObjects 503').length).toBeGreaterThan(50);
    expect(await s3.outcome('GET', '/photos')).toBe('200');
  });

  test('a page on another origin can read a 503, whether of load or of too few members', async () => {
    const s3 = await serve({ requests: 1 }, { members: 3, layout: 'replica-3', tuning: { roundMs: 100 } });
    const cors = [
      { ID: [], AllowedHeader: [], AllowedMethod: ['GET'], AllowedOrigin: ['*'], ExposeHeader: [], MaxAgeSeconds: [] },
    ];
    await writeRecord(s3.rig.member(0).context, settingsKey(1, 'rules'), {
      attributes: { format: 1, cors },
      blobs: [],
    });
    await s3.rig.publish({ buckets: s3.rig.map.buckets.map((bucket) => ({ ...bucket, settings: { id: 'rules' } })) });
    const seen = async () => {
      const { outcome, headers } = await s3.send('GET', '/photos/a', { origin: 'https://app.example.com' });
      return `${outcome} ${headers['access-control-allow-origin']}`;
    };
    const holder = await s3.upload('/photos/a', 1);
    expect(await seen()).toBe('503 SlowDown *');
    const preflight = { origin: 'https://app.example.com', 'access-control-request-method': 'GET' };
    expect(await s3.outcome('OPTIONS', '/photos/a', preflight)).toBe('200');
    await replyTo(holder.end('x'));
    for (const index of [1, 2]) await s3.rig.stop(index);
    // Until its lease on the map is over.
    await sleep(500);
    expect(await seen()).toBe('503 ServiceUnavailable *');
  });

  test('past the limit on large transfers, small ones go on', async () => {
    const s3 = await serve({ largeTransfers: 1 });
    await s3.send('PUT', '/photos/large', {}, Buffer.alloc(MIB));
    const holder = await s3.upload('/photos/other', MIB);
    expect(await s3.outcome('GET', '/photos/large')).toBe('503 SlowDown');
    expect(await s3.outcome('GET', '/photos/large', { range: 'bytes=0-9' })).toBe('206');
    const unsized = { 'transfer-encoding': 'chunked' };
    expect(await s3.outcome('PUT', '/photos/unsized', unsized, Buffer.alloc(MIB))).toBe('503 SlowDown');
    holder.destroy();
    await eventually(() => s3.outcome('GET', '/photos/large')).toBe('200');
    expect(await s3.outcome('GET', '/photos/other')).toBe('404 NoSuchKey');
  });

  test('headers and XML past their limits are refused', async () => {
    const s3 = await serve();
    const many = Object.fromEntries(Array.from({ length: 300 }, (_, index) => [`h${index}`, '1']));
    expect(await s3.outcome('GET', '/photos', many)).toBe('400 RequestHeaderSectionTooLarge');
    expect(await s3.outcome('GET', '/photos', { long: 'x'.repeat(17_000) })).toBe('400 RequestHeaderSectionTooLarge');
    expect(await text(s3.open('not HTTP\r\n\r\n'))).toContain('<Code>BadRequest</Code>');

    const agent = new Agent({ keepAlive: true });
    const post = (path, headers) => begin(s3.endpoint, path.includes('?') ? 'POST' : 'PUT', path, headers, agent);
    const [body, chunked] = [Buffer.alloc(4 * MIB + 1, ' '), { 'transfer-encoding': 'chunked' }];
    expect((await replyTo(post('/photos?delete', {}).end(body))).outcome).toBe('400 MaxMessageLengthExceeded');
    expect((await replyTo(post('/photos?delete', chunked).end(body))).outcome).toBe('400 MaxMessageLengthExceeded');
  });
});

describe('a client is let go', () => {
  test('that sends no headers, or only some', async () => {
    const s3 = await serve({ headersMs: 200 });
    const sockets = [s3.open(''), s3.open('GET / HTTP/1.1\r\nHost: x\r\n')];
    expect(await Promise.all(sockets.map((socket) => text(socket)))).toEqual(['', '']);
  });

  test('that sends its body a byte at a time', async () => {
    const s3 = await serve({ stallMs: 300 });
    const request = await s3.upload('/photos/slow', MIB);
    const drip = setInterval(() => request.write('x'), 20);
    onTestFinished(() => clearInterval(drip));
    await eventually(() => s3.reports).toEqual(['PutObject 400']);
    await eventually(s3.connections).toBe(0);
    expect(await s3.outcome('GET', '/photos/slow')).toBe('404 NoSuchKey');
  });

  test('that stops sending, and is told why', async () => {
    const s3 = await serve({ stallMs: 300 });
    expect((await replyTo(await s3.upload('/photos/silent', 10))).outcome).toBe('400 RequestTimeout');
  });

  test('that does not read, and so are the fragments that it pinned', async () => {
    const s3 = await serve({ stallMs: 300 });
    await s3.rig.store().put('photos', 'big', {
      size: UNBUFFERABLE.length,
      body: [UNBUFFERABLE],
      attributes: () => [1, Buffer.alloc(16)],
    });
    const socket = s3.open(head('GET', '/photos/big', signedHeaders(s3.endpoint, 'GET', '/photos/big')));
    await eventually(() => s3.reports).toEqual(['GetObject 200']);
    await eventually(s3.connections).toBe(0);
    await eventually(async () => (await s3.rig.member(0).report()).openTransfers).toBe(0);
    expect((await buffer(socket)).length).toBeLessThan(UNBUFFERABLE.length);
  });

  test('that was refused and never ends its body', async () => {
    const s3 = await serve({ lingerMs: 200 });
    const socket = s3.open(head('PUT', '/photos/key', { host: 'x', 'content-length': MIB }));
    expect(await text(socket)).toContain('<Code>AccessDenied</Code>');
  });
});

test('a connection serves on after a refused upload', async () => {
  const s3 = await serve();
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const refused = begin(s3.endpoint, 'PUT', '/photos/key', { 'x-amz-storage-class': 'GLACIER' }, agent).end(
    UNBUFFERABLE,
  );
  const next = begin(s3.endpoint, 'GET', '/photos', {}, agent).end();
  const replies = await Promise.all([replyTo(refused), replyTo(next)]);
  expect(replies.map(({ status }) => status)).toEqual([501, 200]);
  expect(next.socket).toBe(refused.socket);
});

test('a slow copy keeps its client waiting with blanks', async () => {
  const s3 = await serve({ heartbeatMs: 1 });
  await s3.send('PUT', '/photos/source', {}, UNBUFFERABLE);
  const reply = await s3.send('PUT', '/photos/copy', { 'x-amz-copy-source': 'photos/source' });
  expect(reply.text).toMatch(/^<\?xml[^>]*>\n +<CopyObjectResult.*<ETag>/);
});

test('a slow copy names the versions that it read and made', async () => {
  const s3 = await serve({ heartbeatMs: 1 });
  const versioned = withSettings(s3.rig.map.buckets[0], { id: 'none', versioning: {} }, s3.rig.map.epoch + 1);
  await s3.rig.publish({ buckets: [versioned] });
  const source = (await s3.send('PUT', '/photos/source', {}, UNBUFFERABLE)).headers['x-amz-version-id'];
  const from = { 'x-amz-copy-source': 'photos/source' };
  const copied = await s3.send('PUT', '/photos/copy', from);
  const made = (await s3.send('HEAD', '/photos/copy')).headers['x-amz-version-id'];
  expect([source, made]).toEqual([expect.any(String), expect.any(String)]);
  expect(copied.headers).toMatchObject({ 'x-amz-copy-source-version-id': source, 'x-amz-version-id': made });

  const [, uploadId] = /<UploadId>(\w+)/.exec((await s3.send('POST', '/photos/parts?uploads')).text);
  const part = await s3.send('PUT', `/photos/parts?partNumber=1&uploadId=${uploadId}`, from);
  expect(part.text).toMatch(/\n +<CopyPartResult/);
  expect(part.headers['x-amz-copy-source-version-id']).toBe(source);
});

test('closing finishes the requests in flight, and takes no new connection', async () => {
  const s3 = await serve();
  await s3.send('PUT', '/photos/big', {}, UNBUFFERABLE);
  const agent = new Agent({ keepAlive: true });
  const upload = await s3.upload('/photos/late', 1, agent);
  const [download] = await once(begin(s3.endpoint, 'GET', '/photos/big', {}, agent).end(), 'response');
  const closed = s3.close();
  await expect(s3.send('GET', '/photos')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
  expect(await Promise.race([closed, sleep(300, 'still open')])).toBe('still open');
  const reply = await replyTo(upload.end('x'));
  expect([reply.status, reply.headers.connection]).toEqual([200, 'close']);
  expect((await buffer(download)).equals(UNBUFFERABLE)).toBe(true);
  await closed;
  await eventually(s3.connections).toBe(0);
});

describe('the store’s failures have their own codes', () => {
  test('too few members', async () => {
    const s3 = await serve({}, { members: 3, layout: 'replica-3' });
    s3.rig.drop = () => true;
    expect(await s3.outcome('GET', '/photos/key')).toBe('503 ServiceUnavailable');
    expect(await s3.outcome('GET', '/photos')).toBe('503 ServiceUnavailable');
  });

  test('a full volume', async () => {
    const s3 = await serve({}, { capacityBytes: 8 * MIB });
    const request = begin(s3.endpoint, 'PUT', '/photos/key', {}, new Agent({ keepAlive: true }));
    expect((await replyTo(request.end(UNBUFFERABLE))).outcome).toBe('507 InsufficientStorage');
  });

  test('lost data', async () => {
    const s3 = await serve();
    await s3.send('PUT', '/photos/key', {}, Buffer.alloc(MIB));
    for (const path of fragmentFiles(s3.rig.dir(0))) writeFileSync(path, Buffer.alloc(statSync(path).size, 9));
    await eventually(() => s3.outcome('GET', '/photos/key')).toBe('500 DataLost');
    expect((await s3.send('GET', '/photos')).text).toContain('<Key>key</Key>');
  });
});
