import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { createMemberClient } from '../../../cluster/admin-client.ts';
import { readProcessConfig } from '../../../storage/process/config.ts';
import { createAuthority } from '../../support/certificates.ts';
import { MemberProcess } from '../../support/members.ts';
import { waitFor } from '../../support/wait.ts';
import { bucketAt, membersForTest } from './support.ts';

test('a volume that is in use, of another cluster or of a newer format is refused with the reason, and unharmed', async () => {
  const cluster = await membersForTest({ layout: 'replica-1' });
  const [member] = cluster.members;
  await bucketAt(member).put('kept', 'safe');
  const expectRefusal = async (changes, reason) => {
    const other = new MemberProcess({ ...member.config, ...changes });
    onTestFinished(() => other.kill());
    await expect(other.start()).rejects.toThrow(reason);
    expect(other.output.trim().split('\n')).toHaveLength(1);
  };
  await expectRefusal({}, 'in use by another process');
  await expectRefusal({ dir: join(cluster.dir, 'new'), ports: member.ports }, 'cannot listen on 127.0.0.1');
  await member.kill();
  await expectRefusal({ clusterId: 'another' }, 'belongs to another cluster');
  const marker = join(member.dir, 'format.json');
  const original = readFileSync(marker);
  writeFileSync(marker, '{"format":3}');
  await expectRefusal({}, 'has format 3');

  writeFileSync(marker, original);
  await member.start();
  await cluster.untilReady();
  expect(await bucketAt(member).holds('kept', 'safe')).toBe(true);
});

test('with TLS all three ports speak it, and a renewed certificate and secret are taken up without a restart', async () => {
  const authority = createAuthority();
  const cluster = await membersForTest({
    layout: 'replica-2',
    prepare(member) {
      member.config.tlsDir = `${member.dir}-tls`;
      authority.issue('first', member.config.tlsDir);
    },
  });
  const [member, peer] = cluster.members;
  const namesShown = () =>
    Promise.all(
      Object.values(member.ports).map(async (port) => {
        const socket = connect({ port, host: '127.0.0.1', servername: 'localhost', ca: authority.ca });
        await once(socket, 'secureConnect');
        const name = socket.getPeerCertificate().subject.CN;
        socket.destroy();
        return name;
      }),
    );
  await bucketAt(member, authority.ca).put('sealed', 'in transit');
  expect(await bucketAt(peer, authority.ca).holds('sealed', 'in transit')).toBe(true);
  await expect(bucketAt(member).get('sealed')).rejects.toThrow('takes only HTTPS');

  writeFileSync(join(member.config.tlsDir, 'tls.crt'), 'half written');
  await waitFor('a warning', () => member.output.includes('Kept the earlier credentials'));
  expect(await namesShown()).toEqual(['first', 'first', 'first']);
  authority.issue('second', member.config.tlsDir);
  await waitFor('the new certificate', async () => (await namesShown()).every((name) => name === 'second'));

  const secret = 'a secret that replaces the first';
  const { clusterId, secretFile } = member.config;
  const client = createMemberClient({
    address: `127.0.0.1:${member.ports.admin}`,
    clusterId,
    secret,
    ca: authority.ca,
  });
  onTestFinished(() => client.close());
  await expect(client.report()).rejects.toThrow('refused the request');
  writeFileSync(secretFile, secret);
  await waitFor('the new secret', () => client.report());
  await expect(member.admin.report()).rejects.toThrow('refused the request');
  expect(member.output).not.toContain(secret);
});

test('a wrong configuration is refused with the cause', () => {
  const good = {
    name: 'a',
    clusterId: 'one',
    dir: 'volume',
    capacityBytes: 1,
    ports: { s3: 0, peer: 0, admin: 0 },
    secretFile: 'secret',
    keyDirs: [],
  };
  const read = (changes, more?) =>
    readProcessConfig({ ERIS_MEMBER_CONFIG: JSON.stringify({ ...good, ...changes }), ...more });
  expect(() => readProcessConfig({})).toThrow('ERIS_MEMBER_CONFIG is not set');
  expect(() => read({ capacityBytes: '1Gi' })).toThrow('capacityBytes');
  expect(() => read({ seeds: ['peers'] })).toThrow('host:port');
  expect(() => read({ listenHost: '0.0.0.0' })).toThrow('Peers cannot dial 0.0.0.0');
  expect(() => read({}, { ERIS_MEMBER_TUNING: '{"upkepMs":1}' })).toThrow('upkepMs');
  expect(read({ listenHost: '::' }, { POD_IP: 'fd00::7' }).advertiseHost).toBe('fd00::7');
});
