// Real member processes, as S3 clients see them.
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { KEPT_KEY_PREFIX, keyIdOf, WRITE_KEY_ID } from '../../../cluster/secrets/encryption-keys.ts';
import { createAuthority } from '../../support/certificates.ts';
import { startMembers, type Members, type MembersOptions } from '../../support/members.ts';
import { waitFor } from '../../support/wait.ts';

export async function startS3Cluster({ tls = false, ...options }: MembersOptions & { tls?: boolean } = {}) {
  const tlsDir = tls ? mkdtempSync(join(tmpdir(), 'eris-tls-')) : undefined;
  const ca = tlsDir && createAuthority().issue('member', tlsDir, ['localhost', '127.0.0.1']).ca;
  const members = await startMembers({ layout: 'rs-2+1', ...options, config: { tlsDir, ...options.config } });
  const { accessKey, secretKey } = members;
  const endpoints = members.members.map(({ ports: { s3: port } }) => {
    return { url: tls ? `https://localhost:${port}` : `http://127.0.0.1:${port}`, port, accessKey, secretKey, ca };
  });
  return {
    ...endpoints[0],
    endpoints,
    members: members.members,
    caFile: tlsDir && join(tlsDir, 'ca.crt'),
    addKey: (name, files = {}) => ({ ...endpoints[0], ...addKey(members.keyDir, name, files) }),
    keyDir: members.keyDir,
    /** Members encrypt with it within 2 s. */
    useEncryptionKey(text) {
      writeFileSync(join(members.keyDir, KEPT_KEY_PREFIX + keyIdOf(text)), `${text}\r\n`);
      writeFileSync(join(members.keyDir, WRITE_KEY_ID), keyIdOf(text));
    },
    /** Publishes the next map, and waits until every member has it. */
    editMap: (change) => editMap(members, change),
    changeLayout: (layout) => changeLayout(members, layout),
    async stop() {
      await members.stop();
      if (tlsDir) rmSync(tlsDir, { recursive: true });
    },
  };
}

export function addKey(keyDir, name, settings = {}) {
  const files = { AWS_ACCESS_KEY_ID: name, AWS_SECRET_ACCESS_KEY: `secret-of-${name}`, ...settings };
  const [draft, dir] = [join(keyDir, `.${name}`), join(keyDir, name)];
  mkdirSync(draft, { recursive: true });
  for (const [file, text] of Object.entries(files)) writeFileSync(join(draft, file), text);
  renameSync(draft, dir);
  return { dir, accessKey: files.AWS_ACCESS_KEY_ID, secretKey: files.AWS_SECRET_ACCESS_KEY };
}

async function editMap(cluster: Members, change) {
  const epoch = cluster.map.epoch + 1;
  cluster.map = { ...cluster.map, ...change(cluster.map), epoch };
  for (const { admin } of cluster.members)
    await waitFor(`epoch ${epoch}`, async () => (await admin.report()).epoch >= epoch);
}

/** Moves every group to `layout` on the same members, and drops the old generation. */
async function changeLayout(cluster: Members, layout) {
  const reports = () => Promise.all(cluster.members.map(({ admin }) => admin.report()));
  const publish = (change) =>
    editMap(cluster, (map) => ({ groups: map.groups.map((group) => change(group, map.epoch + 1)) }));
  await publish(({ current }, generation) => ({
    current,
    next: { generation, layout, members: current.members, mover: current.members[0] },
  }));
  await waitFor('the moves to end', async () => {
    const done = (await reports()).flatMap(({ moves }) => moves).filter(({ state }) => state === 'done');
    return done.length === cluster.map.groups.length;
  });
  await publish(({ current, next: { generation } }, retiredAt) => ({
    current: { generation, layout, members: current.members },
    retired: [{ ...current, retiredAt }],
  }));
  await publish(({ current }) => ({ current }));
}
