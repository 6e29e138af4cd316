import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../../base/clock.ts';
import { silentLog } from '../../../../base/log.ts';
import { clusterKey } from '../../../../cluster/secrets/admin-auth.ts';
import { systemRandom } from '../../../../base/random.ts';
import { giveBack } from '../../../../storage/buffer-pool.ts';
import { AddressFile } from '../../../../storage/rpc/net/addresses.ts';
import { encodeFrame, Kind, MAX_FRAME_BYTES } from '../../../../storage/rpc/net/frames.ts';
import { PeerNetwork } from '../../../../storage/rpc/net/peer-network.ts';
import { prepare } from '../../../../storage/process/credentials.ts';
import { createAuthority } from '../../../support/certificates.ts';
import { waitFor } from '../../../support/wait.ts';

const FOREVER_MS = 600_000;

function newFile() {
  const dir = mkdtempSync(join(tmpdir(), 'eris-net-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  return join(dir, 'peers.json');
}

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}

/** It answers each call with its own id and what it was sent, and never answers `hang`. */
async function start(id, { secret = 'the secret of this test', file = newFile(), tls, ...options } = {}) {
  const [warnings, heard] = [[], []];
  const clusterId = options.clusterId ?? 'one';
  const network = new PeerNetwork({
    clusterId,
    security: () => ({ keys: [clusterKey(secret, clusterId)], context: tls?.(), dialsTls: !!tls, refusesPlain: !!tls }),
    seeds: [],
    addressFile: new AddressFile(file),
    tickMs: 40,
    clock: systemClock,
    random: systemRandom,
    log: { ...silentLog, warn: ({ reason }) => warnings.push(reason) },
    ...options,
  });
  const address = await listen(network.server);
  await network.start(options.advertised ?? address);
  network.serve(id, async ({ head, blocks }) => {
    heard.push(head);
    return head === 'hang' ? new Promise(() => {}) : { head: [id, head], blocks };
  });
  onTestFinished(() => network.close());
  const call = async (to, head = 'hi') => (await network.call(to, { head }, FOREVER_MS)).head;
  const reaches = (to) => waitFor(`${id} to reach ${to}`, () => call(to));
  const accepted = () => new Promise((resolve) => network.server.getConnections((_, count) => resolve(count)));
  return { network, address, file, warnings, heard, call, reaches, accepted };
}

/** Passes bytes on and keeps them. While it is frozen, it drops them. */
async function startRelay(address) {
  const relay = { frozen: false, sent: [], address: '' };
  const sockets = [];
  const server = net.createServer((near) => {
    const far = net.connect(Number(address.split(':')[1]), '127.0.0.1');
    sockets.push(near, far);
    near.on('data', (chunk) => relay.sent.push(chunk));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on('data', (chunk) => relay.frozen || to.write(chunk));
      from.on('error', () => {}).on('close', () => relay.frozen || to.destroy());
    }
  });
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(relay, { address: await listen(server) });
}

async function sendRaw(address, bytes) {
  const socket = net.connect(Number(address.split(':')[1]), '127.0.0.1').on('error', () => {});
  socket.resume().write(bytes);
  await new Promise((resolve) => socket.once('close', resolve));
}

describe('calls', () => {
  test('wait for the first connection, and go both ways, many at a time, with their blocks', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address });
    const blocks = [0, 1, 70_000, 1 << 20].map((size) => randomBytes(size));
    const replies = await Promise.all(
      [...Array(20).keys()].map((head) => a.network.call('b', { head, blocks }, FOREVER_MS)),
    );
    replies.forEach((reply, at) => {
      expect(reply.head).toEqual(['b', at]);
      expect(reply.blocks.map((block, index) => blocks[index].equals(block))).toEqual([true, true, true, true]);
    });
    expect(await b.call('a', new Uint8Array([1]))).toEqual(['a', Buffer.from([1])]);
    expect([await a.accepted(), await b.accepted()]).toEqual([0, 1]);
  });

  test.each(['plain', 'TLS'])('keep their blocks whole over %s links, whose buffers are reused', async (kind) => {
    const context = kind === 'TLS' && createSecureContext(createAuthority().issue());
    const options = { tickMs: 500, ...(context && { tls: () => context }) };
    const [a, b] = [await start('a', options), await start('b', options)];
    a.network.learn({ b: b.address });
    const buffers = new Set();
    const echo = async (from, to) => {
      for (let turn = 0; turn < 8; turn++) {
        const block = randomBytes(256 * 1024 - turn);
        const { blocks } = await from.network.call(to, { head: 0, blocks: [block] }, FOREVER_MS);
        expect(block.equals(blocks[0])).toBe(true);
        buffers.add(blocks[0].buffer);
        giveBack(blocks[0]);
      }
    };
    await a.call('b');
    await Promise.all(Array.from({ length: 24 }, (_, index) => (index % 2 ? echo(a, 'b') : echo(b, 'a'))));
    expect(buffers.size).toBeLessThanOrEqual(2 * 24);
  });

  test('never fail while two members that dialled each other settle on one connection', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address });
    b.network.learn({ a: a.address });
    do await Promise.all([a.call('b'), b.call('a')]);
    while ((await a.accepted()) > 0);
    expect(await b.call('a')).toEqual(['a', 'hi']);
    expect(await b.accepted()).toBe(1);
  });

  test('that time out or are too large leave the connection in use', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address });
    await a.call('b');
    await expect(a.network.call('b', { head: 'hang' }, 30)).rejects.toThrow('no answer in 30 ms');
    const huge = { head: 0, blocks: [Buffer.allocUnsafe(MAX_FRAME_BYTES)] };
    await expect(a.network.call('b', huge, FOREVER_MS)).rejects.toThrow('too large');
    expect(await a.call('b')).toEqual(['b', 'hi']);
  });

  test('to a member that is stopped, unknown or replaced fail without their timeout', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address, wiped: b.address });
    await expect(a.call('wiped')).rejects.toThrow('another member is at');
    await expect(a.call('nobody')).rejects.toThrow('address is not known');
    expect(b.heard).toEqual([]);
    const hanging = a.call('b', 'hang').catch((error) => error.message);
    await b.network.close();
    expect(await hanging).toContain('failed');
    await expect(a.call('b')).rejects.toThrow('unreachable');
  });

  test('to a silent member fail, and work again when it speaks', async () => {
    const b = await start('b', { advertised: 'nowhere' });
    const a = await start('a', { advertised: 'nowhere' });
    const relay = await startRelay(b.address);
    a.network.learn({ b: relay.address });
    await a.call('b');
    relay.frozen = true;
    await expect(a.call('b')).rejects.toThrow('fell silent');
    await expect(a.call('b')).rejects.toThrow('unreachable');
    relay.frozen = false;
    await a.reaches('b');
  });

  test('outlast a stall of the caller that is longer than the silence allowed', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address });
    await a.call('b');
    const waiting = a.network.call('b', { head: 'hang' }, 1500);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    await expect(waiting).rejects.toThrow('no answer in 1500 ms');
  });
});

describe('finding members', () => {
  test('a member that comes back on a new address announces itself to those in its file', async () => {
    const [a, b] = [await start('a'), await start('b')];
    a.network.learn({ b: b.address });
    await a.call('b');
    await b.network.close();
    await start('b', { file: b.file });
    expect(await a.reaches('b')).toEqual(['b', 'hi']);
  });

  test('members that know only one seed by name find each other through it', async () => {
    const seed = await start('seed');
    const seeds = [seed.address.replace('127.0.0.1', 'localhost')];
    const file = newFile();
    writeFileSync(file, '{"damaged');
    const [a] = [await start('a', { seeds, file }), await start('b', { seeds })];
    expect(await a.reaches('b')).toEqual(['b', 'hi']);
  });

  test('a stale address from the operator does not displace a working one', async () => {
    const [a, b, old] = [await start('a'), await start('b'), await start('old')];
    await old.network.close();
    a.network.learn({ b: b.address });
    a.network.learn({ b: old.address });
    expect(await a.call('b')).toEqual(['b', 'hi']);
  });
});

describe('authentication', () => {
  test.each([
    [{ secret: 'some other long secret' }, 'the cluster secrets differ'],
    [{ clusterId: 'two' }, 'the members belong to different clusters'],
  ])('a member with %j is refused with the reason', async (options, reason) => {
    const [a, b] = [await start('a'), await start('b', options)];
    a.network.learn({ b: b.address });
    b.network.learn({ a: a.address });
    await Promise.all([expect(a.call('b')).rejects.toThrow(reason), expect(b.call('a')).rejects.toThrow(reason)]);
    expect([a.heard, b.heard, a.warnings]).toEqual([[], [], [reason]]);
  });

  test('a recorded session, a bare call, noise and silence each get the connection closed', async () => {
    const [a, b] = [await start('a'), await start('b')];
    const relay = await startRelay(b.address);
    a.network.learn({ b: relay.address });
    await a.call('b', 'once');
    const bareCall = Buffer.concat(encodeFrame(Kind.call, 1, { head: 'bare' }));
    for (const bytes of [Buffer.concat(relay.sent), bareCall, Buffer.from('GET / HTTP/1.1\r\n\r\n'), '']) {
      await sendRaw(b.address, bytes);
    }
    await a.call('b', 'still');
    expect(b.heard).toEqual(['once', 'still']);
  });

  test('TLS hides the traffic, and a certificate of another authority is refused until it is renewed', async () => {
    const authority = createAuthority();
    let context = createSecureContext(createAuthority().issue());
    const good = createSecureContext(authority.issue());
    const a = await start('a', { tls: () => good });
    const b = await start('b', { tls: () => context });
    const relay = await startRelay(b.address);
    a.network.learn({ b: relay.address });
    await expect(a.call('b')).rejects.toThrow('certificate');
    context = createSecureContext(authority.issue());
    await a.reaches('b');
    await a.call('b', 'plain words');
    expect(Buffer.concat(relay.sent).includes('plain words')).toBe(false);

    const plain = await start('plain');
    plain.network.learn({ b: b.address });
    await expect(plain.call('b')).rejects.toThrow('unreachable');
  });
});

describe('a change of credentials', () => {
  const certificates = [createAuthority().issue(), createAuthority().issue()];
  const [plain, first] = [undefined, certificates[0]].map((certificate) => ({ secret: 'a'.repeat(16), certificate }));
  const second = { secret: 'b'.repeat(16), certificate: certificates[1] };
  const stepsBetween = (from, to) =>
    [{ current: from }, { current: from, next: to }, { current: to, previous: from }, { current: to }].map(
      (links, step) => prepare({ step, ...links }, 'one').links,
    );
  const CHANGES = [
    ['from plain links', stepsBetween(plain, first)],
    ['to a new secret and authority', stepsBetween(first, second)],
  ];

  test.each(CHANGES)('%s: members link up one step apart, and never across the whole change', async (_, steps) => {
    const outcome = async (dialler, dialled) => {
      const a = await start('a', { security: () => steps[dialler] });
      const b = await start('b', { security: () => steps[dialled] });
      a.network.learn({ b: b.address });
      const answered = await a.call('b').then(Boolean, () => false);
      await Promise.all([a.network.close(), b.network.close()]);
      return answered;
    };
    for (const step of [0, 1, 2])
      expect([await outcome(step, step + 1), await outcome(step + 1, step)]).toEqual([true, true]);
    expect([await outcome(0, 3), await outcome(3, 0), await outcome(1, 3)]).toEqual([false, false, false]);
  });

  test.each(CHANGES)('%s: a link is replaced, and stays open while a call is in flight', async (_, steps) => {
    let step = 1;
    const [a, b] = [
      await start('a', { security: () => steps[step] }),
      await start('b', { security: () => steps[step] }),
    ];
    b.network.learn({ a: a.address });
    await b.reaches('a');
    const inFlight = b.network.call('a', { head: 'hang' }, 1000);
    step = 2;
    expect([a.network.outdatedLinks, b.network.outdatedLinks]).toEqual([1, 1]);
    await expect(inFlight).rejects.toThrow('no answer in 1000 ms');
    await waitFor('the old link to go', () => a.network.outdatedLinks + b.network.outdatedLinks === 0);
    step = 3;
    expect([await a.call('b'), await b.call('a')]).toEqual([
      ['b', 'hi'],
      ['a', 'hi'],
    ]);
  });

  test.each(CHANGES)('%s: the last step closes the link of someone who stays behind', async (_, steps) => {
    let step = 1;
    const [a, b] = [await start('a', { security: () => steps[0] }), await start('b', { security: () => steps[step] })];
    a.network.learn({ b: b.address });
    await a.reaches('b');
    const inFlight = a.call('b', 'hang');
    step = 3;
    await expect(inFlight).rejects.toThrow('failed');
    await expect(a.call('b')).rejects.toThrow('unreachable');
  });
});

test('addresses that cannot be saved are logged, once', async () => {
  const said = [];
  const log = { ...silentLog, warn: (_, message) => said.push(message) };
  const a = await start('a');
  const b = await start('b', { seeds: [a.address], file: join(newFile(), 'no', 'folder'), log });
  await b.reaches('a');
  await waitFor('the warning', () => said.length > 0);
  await b.network.close();
  expect(said).toEqual(["The peers' addresses cannot be saved"]);
});
