// Real members under load, taken through the operator's steps one member at a time, while a fourth is down.
import { randomBytes } from 'node:crypto';
import { mkdirSync, copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { s3Bucket } from '../../../agents/prober/s3-bucket.ts';
import { replaceFile } from '../../../base/files.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import { createMemberClient } from '../../../cluster/admin-client.ts';
import {
  accessOf,
  CREDENTIALS_FILE,
  encodeCredentials,
  readCredentials,
} from '../../../cluster/secrets/credentials.ts';
import { issuedSecret } from '../../../cluster/secrets/issued-keys.ts';
import { PROBE_BUCKET, PROBE_KEY_ID, probeSecret } from '../../../cluster/probe.ts';
import { issueCertificate } from '../../../operator/kubernetes/credentials/issue.ts';
import { nextStep, takeStep } from '../../../operator/kubernetes/credentials/steps.ts';
import { createAuthority } from '../../support/certificates.ts';
import { startMembers } from '../../support/members.ts';
import { waitFor } from '../../support/wait.ts';
import { BUCKET } from './support.ts';

const s3Certificate = createAuthority().issue();
const KEY_ID = 'ERISK0123';
const written = new Map();
let cluster, up, down, credentials, wanted;

const keyOf = ({ current }) => clusterKey(current.secret, cluster.map.clusterId);
const mount = (member) => replaceFile(join(`${member.dir}-identity`, CREDENTIALS_FILE), encodeCredentials(credentials));
const usesTls = () => ['prefer', 'require'].includes(credentials.s3?.mode);
const statusOf = async ({ ports }, path) => (await fetch(`http://127.0.0.1:${ports.admin}${path}`)).status;

function bucketAt({ ports }, { tls = usesTls(), name = BUCKET, ...key } = {}) {
  const url = tls ? `https://localhost:${ports.s3}` : `http://127.0.0.1:${ports.s3}`;
  const { accessKey, secretKey } = cluster;
  return s3Bucket({ url, ca: s3Certificate.ca, accessKey, secretKey, ...key }, name, 60_000);
}

const probeAt = (member, under = credentials) =>
  bucketAt(member, { name: PROBE_BUCKET.name, accessKey: PROBE_KEY_ID, secretKey: probeSecret(keyOf(under)) });

function adminAt({ ports }, access) {
  const client = createMemberClient({
    address: `127.0.0.1:${ports.admin}`,
    clusterId: cluster.map.clusterId,
    ...access,
  });
  onTestFinished(() => client.close());
  return client;
}

/** What a client, the prober, an application with an ErisKey and the operator each ask of every member. */
async function callEveryMember() {
  for (const [index, member] of up.entries()) {
    const [key, body] = [randomBytes(8).toString('hex'), randomBytes(index === 0 ? 200_000 : 2000)];
    await bucketAt(member).put(key, body);
    written.set(key, body);
    expect((await bucketAt(up[(index + 1) % up.length], cluster.issued).get(key)).equals(body)).toBe(true);
    await probeAt(member).put(key, Buffer.from('probe'));
    await member.admin.report();
  }
}

/** Any call that fails, at any point, fails the test. */
async function change(edits) {
  wanted = { ...wanted, ...edits, now: Date.now() };
  const sources = {
    issueCertificate: () => issueCertificate(Date.now()),
    keySecrets: async () => ({ [KEY_ID]: cluster.issued.secretKey }),
  };
  const reportOf = async (member) => (await member.admin.report()).credentials;
  const underLoadUntil = async (isDone) => {
    do await callEveryMember();
    while (!(await isDone()));
  };
  for (let step; (step = nextStep(credentials, wanted));) {
    credentials = await takeStep(credentials, step, sources);
    for (const member of up) member.admin.use(accessOf(credentials));
    for (const member of credentials.step % 2 ? up : up.toReversed()) {
      await mount(member);
      await underLoadUntil(async () => (await reportOf(member)).step === credentials.step);
    }
    await underLoadUntil(async () => (await Promise.all(up.map(reportOf))).every((each) => each.outdatedLinks === 0));
  }
}

beforeAll(async () => {
  cluster = await startMembers({
    count: 4,
    groups: 4,
    buckets: [BUCKET],
    tuning: { roundMs: 200, credentialsMs: 30 },
    prepare({ config, dir }) {
      mkdirSync(`${dir}-identity`);
      copyFileSync(config.secretFile, (config.secretFile = join(`${dir}-identity`, 'secret')));
    },
  });
  [down, ...up] = cluster.members;
  credentials = await readCredentials(down.config);
  wanted = { secret: credentials.current.secret, s3Certificate };
  cluster.issued = { accessKey: KEY_ID, secretKey: issuedSecret(keyOf(credentials), KEY_ID) };
  cluster.map = { ...cluster.map, epoch: 2, keys: [{ id: KEY_ID, grants: [{ id: 1, readOnly: true }] }] };
  for (const { admin } of cluster.members) await waitFor('the key', async () => (await admin.report()).epoch === 2);
  await down.kill();
});

afterAll(() => cluster?.stop());

test('links become encrypted, and then plain calls are refused while probes are answered', async () => {
  const before = accessOf(credentials);
  await change({});
  for (const member of up) {
    await expect(adminAt(member, before).report()).rejects.toThrow('only over TLS');
    expect([await statusOf(member, '/healthz'), await statusOf(member, '/readyz')]).toEqual([200, 200]);
  }
});

test('S3 takes TLS beside plain HTTP, and then alone', async () => {
  await change({ s3Mode: 'prefer' });
  await bucketAt(up[0], { tls: false }).put('plain', randomBytes(300_000));
  await change({ s3Mode: 'require' });
  await expect(bucketAt(up[0], { tls: false }).get('plain')).rejects.toThrow('takes only HTTPS');
});

test('the secret and the authority are replaced, the old ones are refused, and an ErisKey keeps working', async () => {
  const before = credentials;
  await change({ secret: 'the secret after the rotation' });
  const [old, fresh] = [accessOf(before), accessOf(credentials)];
  await expect(adminAt(up[0], { ...fresh, secret: old.secret }).report()).rejects.toThrow('not signed with the secret');
  await expect(adminAt(up[0], { ...fresh, ca: old.ca }).report()).rejects.toThrow('certificate');
  await expect(probeAt(up[0], before).get('any')).rejects.toThrow('SignatureDoesNotMatch');
});

test('S3 goes back to plain HTTP, and the links stay encrypted', async () => {
  await change({ s3Mode: undefined });
  await expect(bucketAt(up[0], { tls: true }).get('plain')).rejects.toThrow(/EPROTO|ECONNRESET|socket/);
  await expect(adminAt(up[0], { secret: wanted.secret }).report()).rejects.toThrow('only over TLS');
});

test('the member that was down is kept out until it has the credentials, and then has lost nothing', async () => {
  await down.start();
  expect((await down.admin.report()).ready).toBe(false);
  await mount(down);
  down.admin.use(accessOf(credentials));
  await waitFor('it to be ready', async () => (await down.admin.report()).ready);
  for (const [key, body] of written) expect((await bucketAt(down).get(key)).equals(body)).toBe(true);
  for (const { output } of up) expect(output).not.toMatch(/PRIVATE KEY|the secret after/);
});

test('a member that hears that it has missed a step takes itself out of the Service', async () => {
  cluster.stopOperator();
  const readiness = async (credentialsStep) => {
    await up[0].admin.sync({ repairBandwidth: 2 ** 30, allowExperiments: false, waitMs: 0, credentialsStep });
    return statusOf(up[0], '/readyz');
  };
  expect([await readiness(credentials.step + 1), await readiness(credentials.step + 2)]).toEqual([200, 503]);
});
