import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, it } from 'vitest';
import { s3Bucket } from '../../../agents/prober/s3-bucket.ts';
import { SECRETS, secretValue } from '../../../kube/kinds.ts';
import { createAuthority } from '../../support/certificates.ts';
import { uidsOf } from '../support/expectations.ts';
import { conditionIn, useNamespace } from '../support/namespace.ts';
import { until } from '../support/tools.ts';

const space = useNamespace('security');
const vault = space.cluster('vault');
const authority = createAuthority();
const NAMES = ['localhost', `vault.${space.namespace}.svc`];
const BODY = Buffer.from('a secret');
let port, pods;

const applySecret = (name, stringData) =>
  space.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData });
const applyKey = (name, key) =>
  applySecret(name, { AWS_ACCESS_KEY_ID: key.accessKey, AWS_SECRET_ACCESS_KEY: key.secretKey });
const bucketAs = (key, name = 'reports') =>
  s3Bucket({ url: `https://localhost:${port}`, ca: authority.ca, ...key }, name, 20_000);
const refusalOf = (request) =>
  request.then(
    () => 'served',
    (error) => error.code,
  );

function applyCertificate(commonName) {
  const { key, cert, ca } = authority.issue(commonName, undefined, NAMES);
  return applySecret('vault-tls', { 'tls.key': key, 'tls.crt': cert, 'ca.crt': ca });
}

async function servedName() {
  const socket = connect({ host: '127.0.0.1', port, servername: 'localhost', ca: authority.ca });
  await once(socket, 'secureConnect');
  const { subject } = socket.getPeerCertificate();
  socket.end().resume();
  return subject.CN;
}

/** Each request reaches a member at random, and each member sees a changed Secret in its own time. */
const untilEverywhere = (what, check) =>
  until(what, async () => {
    for (let request = 0; request < 40; request++) if (!(await check())) return false;
    return true;
  });

it('waits for its TLS Secret, and then serves over TLS alone', async () => {
  await vault.apply({ target: { availability: '99.9%' }, tls: { secretName: 'vault-tls' }, allowExperiments: true });
  await vault.until('the reason', (status) =>
    conditionIn(status, 'Provisioned').message.includes('vault-tls in spec.tls does not exist'),
  );
  await applyCertificate('first');
  // The budget shows once the operator's own probe has been served.
  await vault.settled((status) => status.budget);
  pods = await vault.pods();
  expect(secretValue(await space.get(SECRETS, 'vault-s3'), 'AWS_ENDPOINT_URL')).toBe(`https://${NAMES[1]}:9000`);
  const client = await vault.client(authority.ca);
  await client.fill();
  expect(await client.verify()).toEqual([]);
  port = await client.forward();
  expect(await servedName()).toBe('first');
  expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toContain('takes only HTTPS');
});

it('takes a renewed certificate', async () => {
  await applyCertificate('second');
  expect(await untilEverywhere('the new certificate', async () => (await servedName()) === 'second')).toBe(true);
});

it('adds, rotates and revokes an access key', async () => {
  const owner = await vault.keys();
  for (const name of ['reports', 'private']) await bucketAs(owner, name).create();
  await bucketAs(owner).put('a', BODY);
  const [first, second] = ['first', 'second'].map((word) => ({
    accessKey: `reader-${word}`,
    secretKey: `${word}-0123456789`,
  }));
  const reads = async (key) => (await refusalOf(bucketAs(key).get('a'))) === 'served';
  const isUnknown = async (key) => (await refusalOf(bucketAs(key).get('a'))) === 'InvalidAccessKeyId';

  await applyKey('reader', first);
  await vault.edit({ s3: { keys: [{ secretName: 'reader', access: 'read-only', buckets: ['rep*'] }] } });
  await untilEverywhere('the new key', () => reads(first));
  expect(await bucketAs(first).get('a')).toEqual(BODY);
  expect(await refusalOf(bucketAs(first).put('a', BODY))).toBe('AccessDenied');
  expect(await refusalOf(bucketAs(first, 'private').get('a'))).toBe('AccessDenied');

  await applyKey('reader', second);
  await untilEverywhere('the rotation', async () => (await reads(second)) && (await isUnknown(first)));
  await space.kubectl('delete', 'secret', 'reader');
  await untilEverywhere('the revocation', () => isUnknown(second));
  expect(await reads(owner)).toBe(true);
});

it('has restarted nothing for any of that', async () => {
  const now = await vault.pods();
  expect(uidsOf(now)).toEqual(uidsOf(pods));
  expect(now.map(({ status }) => status.containerStatuses[0].restartCount)).toEqual(pods.map(() => 0));
});
