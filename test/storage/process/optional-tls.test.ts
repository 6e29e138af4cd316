import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { expect, onTestFinished, test } from 'vitest';
import { acceptTls } from '../../../storage/process/optional-tls.ts';
import { createAuthority } from '../../support/certificates.ts';

const certificate = createAuthority().issue();
const REQUEST = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';

async function start(headersTimeout: number) {
  const seen = { connections: 0 };
  const server = http.createServer({ headersTimeout }, ({ socket }, reply) =>
    reply.end('encrypted' in socket ? 'tls' : 'plain'),
  );
  server.on('connection', () => seen.connections++);
  acceptTls(server, () => certificate);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { seen, target: { host: '127.0.0.1', port: server.address().port, noDelay: true } };
}

test('serves both kinds, however the first bytes are split, and other listeners hear of each once', async () => {
  const { seen, target } = await start(60_000);
  const plain = net.connect(target);
  plain.write(REQUEST.slice(0, 2));
  await sleep(20);
  plain.write(REQUEST.slice(2));
  const secure = tls.connect({ ...target, ca: certificate.ca, servername: 'localhost' });
  secure.write(REQUEST);
  expect([await text(plain), await text(secure)]).toEqual([
    expect.stringMatching(/plain$/),
    expect.stringMatching(/tls$/),
  ]);
  expect(seen.connections).toBe(2);
});

test.each(['', '1603', '16030100ff01'])('closes a connection that stops after the bytes "%s"', async (hex) => {
  const socket = net.connect((await start(100)).target);
  socket.write(Buffer.from(hex, 'hex'));
  expect(await text(socket)).toBe('');
});
