import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { pack } from 'msgpackr';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../base/clock.ts';
import { InputError } from '../../../base/errors.ts';
import { silentLog } from '../../../base/log.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import { createMemberClient } from '../../../cluster/admin-client.ts';
import { systemRandom } from '../../../base/random.ts';
import { createAdminApp, memberRoutes } from '../../../storage/admin/app.ts';
import { createAuthority } from '../../support/certificates.ts';

const secret = 'the secret of this test';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return `127.0.0.1:${server.address().port}`;
}

async function startMember(tls?, moreRoutes = {}) {
  const state = { calls: [], skippedMs: 0, ready: false };
  const app = createAdminApp({
    routes: {
      echo: async (body) => (state.calls.push(body), body),
      hang: () => new Promise(() => {}),
      picky: () => Promise.reject(new InputError('Not like that.')),
      broken: () => Promise.reject(new Error('The disk failed.')),
      ...moreRoutes,
    },
    keys: () => [clusterKey(secret, 'one')],
    ready: () => state.ready,
    clock: { ...systemClock, elapsed: () => state.skippedMs },
    random: systemRandom,
    log: silentLog,
  });
  const server = tls ? https.createServer(tls, app) : http.createServer(app);
  return Object.assign(state, { server, address: await listen(server) });
}

function clientOf(address, options = {}) {
  const client = createMemberClient({ address, clusterId: 'one', secret, timeoutMs: 60_000, ...options });
  onTestFinished(() => client.close());
  return client;
}

const send = (address, { url, headers, body }) =>
  fetch(`http://${address}${url}`, { method: 'POST', headers: { 'eris-signature': headers['eris-signature'] }, body });

/** Stands between a client and a member, keeps what passes, and may change it. */
async function startRelay(target, { onRequest = (sent) => sent, onReply = (reply) => reply } = {}) {
  const requests = [];
  const server = http.createServer((request, response) => {
    void (async () => {
      const sent = { url: request.url, headers: request.headers, body: await buffer(request) };
      requests.push(sent);
      const answer = await send(target, onRequest(sent));
      const headers = Object.fromEntries([...answer.headers].filter(([name]) => name.startsWith('eris-')));
      const reply = { status: answer.status, headers, body: Buffer.from(await answer.arrayBuffer()) };
      const passed = reply.status === 200 ? onReply(reply) : reply;
      response.writeHead(passed.status, passed.headers).end(passed.body);
    })();
  });
  return { requests, address: await listen(server) };
}

test('calls carry bytes and errors, over one kept connection', async () => {
  const member = await startMember();
  let connections = 0;
  member.server.on('connection', () => connections++);
  const client = clientOf(member.address, { secret: Buffer.from(`${secret}\r\n`) });
  expect(await client.call('echo', { map: Buffer.from([0, 255]) })).toEqual({ map: Buffer.from([0, 255]) });
  expect(await client.call('echo')).toBeUndefined();
  await expect(client.call('picky')).rejects.toEqual(new InputError('Not like that.'));
  await expect(client.call('broken')).rejects.toThrow('The disk failed.');
  await expect(client.call('constructor')).rejects.toThrow('no such route');
  expect(connections).toBe(1);
  await expect(client.call('echo', Buffer.alloc(17 << 20))).rejects.toThrow('too large');
});

test('a caller without the secret, or of another cluster, is refused', async () => {
  const member = await startMember();
  for (const options of [{ secret: 'some other long secret' }, { clusterId: 'two' }]) {
    await expect(clientOf(member.address, options).call('echo')).rejects.toThrow('not signed with the secret and id');
  }
  expect((await fetch(`http://${member.address}/echo`, { method: 'POST' })).status).toBe(401);
  expect(member.calls).toEqual([]);
  expect(() => clientOf(member.address, { secret: 'short' })).toThrow('needs at least 16');
});

test('a recorded request is refused at once, later, and by another member, and never holds the secret', async () => {
  const [member, other] = [await startMember(), await startMember()];
  const relay = await startRelay(member.address);
  const client = clientOf(relay.address);
  await client.call('echo', 1);
  const recorded = relay.requests.at(-1);
  expect(JSON.stringify(recorded.headers) + recorded.body).not.toContain(secret);
  expect((await send(other.address, recorded)).status).toBe(401);
  for (const skippedMs of [0, 61_000, 121_000, 1e9]) {
    member.skippedMs = skippedMs;
    expect((await send(member.address, recorded)).status).toBe(401);
  }
  await client.call('echo', 2);
  expect([member.calls, other.calls]).toEqual([[1, 2], []]);
});

test('a changed request is not acted on', async () => {
  const member = await startMember();
  for (const change of [{ body: pack('changed') }, { url: '/picky' }]) {
    const relay = await startRelay(member.address, { onRequest: (sent) => ({ ...sent, ...change }) });
    await expect(clientOf(relay.address).call('echo', 'sent')).rejects.toThrow('refused the request');
  }
  expect(member.calls).toEqual([]);
});

test('a changed reply, or the reply to an earlier call, is not believed', async () => {
  const member = await startMember();
  const changing = await startRelay(member.address, { onReply: (reply) => ({ ...reply, body: pack(2) }) });
  await expect(clientOf(changing.address).call('echo', 1)).rejects.toThrow('not signed with the cluster secret');

  let first;
  const repeating = clientOf((await startRelay(member.address, { onReply: (reply) => (first ??= reply) })).address);
  expect(await repeating.call('echo', 1)).toBe(1);
  await expect(repeating.call('echo', 1)).rejects.toThrow('not signed with the cluster secret');
});

test('a call ends on its timeout or the closing of the client', async () => {
  const client = clientOf((await startMember()).address);
  await expect(client.call('hang', undefined, { timeoutMs: 20 })).rejects.toThrow('no answer in 20 ms');
  const hanging = client.call('hang');
  client.close();
  await expect(hanging).rejects.toThrow('closed');
});

test('a kept connection that the member closed costs no call', async () => {
  const member = await startMember();
  const client = clientOf(member.address);
  await client.call('echo', 1);
  member.server.closeAllConnections();
  expect(await client.call('echo', 2)).toBe(2);
});

test('TLS is checked against the authority', async () => {
  const authority = createAuthority();
  const { address } = await startMember(authority.issue());
  expect(await clientOf(address, { ca: authority.ca }).call('echo', 1)).toBe(1);
  await expect(clientOf(address, { ca: createAuthority().ca }).call('echo')).rejects.toThrow('certificate');
});

test('the probes need no secret', async () => {
  const member = await startMember();
  const status = async (path) => (await fetch(`http://${member.address}${path}`)).status;
  expect([await status('/healthz'), await status('/readyz')]).toEqual([200, 503]);
  member.ready = true;
  expect(await status('/readyz')).toBe(200);
});

test('a list of accepted keys never reaches the older route that deletes every lost key', async () => {
  const keys = [{ bucket: 'photos', key: 'one', size: 1 }];
  let deletedAll = false;
  const older = await startMember(undefined, { 'accept-lost-keys': async () => void (deletedAll = true) });
  await expect(clientOf(older.address).acceptLostKeys(keys)).rejects.toThrow('no such route');
  expect(deletedAll).toBe(false);

  const routes = memberRoutes({ acceptLostKeys: async (listed) => listed } as never, {} as never);
  expect(await clientOf((await startMember(undefined, routes)).address).acceptLostKeys(keys)).toEqual(keys);
});
