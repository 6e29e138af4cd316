// TLS goes on and off, and the secret and the authority are replaced, under load and with no restart.
import { expect, it } from 'vitest';
import { s3Bucket } from '../../../agents/prober/s3-bucket.ts';
import { EVENTS, SECRETS, secretValue } from '../../../kube/kinds.ts';
import { BUCKETS, KEYS } from '../../../operator/kubernetes/bucket-resources.ts';
import { credentialsIn } from '../../../operator/kubernetes/credentials/identity.ts';
import { PORTS } from '../../../operator/kubernetes/names.ts';
import { createAuthority } from '../../support/certificates.ts';
import { expectNoFailedRequest, uidsOf } from '../support/expectations.ts';
import { applyExperiment, THREE_COPIES } from '../support/experiments.ts';
import { expectEncryptedLinks } from '../support/links.ts';
import { conditionIn, kill, leader, useNamespace } from '../support/namespace.ts';
import { kubectl, until } from '../support/tools.ts';

const space = useNamespace('credentials');
const store = space.cluster('store');
const { key, cert, ca } = createAuthority().issue('s3', undefined, ['localhost', `store.${space.namespace}.svc`]);
const NEW_SECRET = 'the secret after the rotation';
let plain, secure, port, pods, authority, appKey;

const stored = async () => credentialsIn(await space.get(SECRETS, 'store-identity'));
const securedAs = (reason) => store.until(reason, (status) => conditionIn(status, 'Secured').reason === reason);
const valueOf = async (secret, name) => secretValue(await space.get(SECRETS, secret), name);
const endpoints = () => Promise.all(['store-s3', 'app-s3'].map((secret) => valueOf(secret, 'AWS_ENDPOINT_URL')));
const endpointsWith = (scheme) => Array(2).fill(`${scheme}://store.${space.namespace}.svc:9000`);
const appBucket = (scheme) => s3Bucket({ url: `${scheme}://localhost:${port}`, ca, ...appKey }, 'orders', 20_000);
const apply = ({ apiVersion, kind }, name, spec) => space.apply({ apiVersion, kind, metadata: { name }, spec });

async function setTls(tls) {
  await store.edit({ tls });
  await store.until('the change to end', async (status) => {
    const { status: isSecured, observedGeneration } = conditionIn(status, 'Secured');
    return isSecured === 'True' && observedGeneration === status.observedGeneration;
  });
}

async function expectNewAuthority() {
  const before = authority;
  authority = await expectEncryptedLinks(space, store);
  expect(authority).not.toBe(before);
}

it('a new cluster has encrypted links, and serves plain S3', async () => {
  await store.apply(THREE_COPIES);
  await apply(BUCKETS, 'orders', { cluster: 'store' });
  await apply(KEYS, 'app', { cluster: 'store', buckets: [{ name: 'orders' }] });
  await store.settled();
  await securedAs('Secured');
  await expectNewAuthority();
  pods = await store.pods();
  plain = await store.client();
  await plain.fill();
  port = await plain.forward();
  await until('the ErisKey', () => space.get(SECRETS, 'app-s3'));
  appKey = {
    accessKey: await valueOf('app-s3', 'AWS_ACCESS_KEY_ID'),
    secretKey: await valueOf('app-s3', 'AWS_SECRET_ACCESS_KEY'),
  };
  await appBucket('http').put('a', Buffer.from('kept'));
});

it('turns TLS on beside plain HTTP, and then refuses plain HTTP', async () => {
  const stringData = { 'tls.key': key, 'tls.crt': cert, 'ca.crt': ca };
  await space.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'store-tls' }, stringData });
  expectNoFailedRequest(await plain.during(() => setTls({ secretName: 'store-tls', mode: 'prefer' })));
  expect(await endpoints()).toEqual(endpointsWith('https'));
  secure = await store.client(ca);
  await secure.fill();
  expectNoFailedRequest(await secure.during(() => setTls({ mode: null })));
  await expect(appBucket('http').get('a')).rejects.toThrow('takes only HTTPS');
});

it('renews the certificate and its authority when asked, though the leader is killed in the middle', async () => {
  const requests = await secure.during(async () => {
    await space.kubectl('annotate', 'eris/store', 'eris.dev/renew-certificate=1');
    await until('the first step', async () => (await stored()).change, { everyMs: 100 });
    await kill(await leader());
    await until('the last step', async () => !(await stored()).change);
    await securedAs('Secured');
  });
  expectNoFailedRequest(requests);
  await expectNewAuthority();
});

it('has restarted no member for that, and taken none for down', async () => {
  const now = await store.pods();
  expect(uidsOf(now)).toEqual(uidsOf(pods));
  expect(now.map(({ status }) => status.containerStatuses[0].restartCount)).toEqual([0, 0, 0]);
  const reasons = (await space.list(EVENTS)).map(({ reason }) => reason);
  expect(reasons).toContain('ChangingTls');
  expect(reasons).not.toContain('MemberDown');
});

it('rotates the secret while a member is down throughout, which then comes back', async () => {
  const { metadata, spec } = pods[0];
  const requests = await secure.during(async () => {
    await kubectl('cordon', spec.nodeName);
    try {
      await space.kubectl('delete', 'pod', metadata.name);
      await space.kubectl(
        'patch',
        'secret/store-identity',
        '-p',
        JSON.stringify({ stringData: { secret: NEW_SECRET } }),
      );
      await securedAs('RotatingSecret');
      await securedAs('Secured');
    } finally {
      await kubectl('uncordon', spec.nodeName);
    }
    await store.settled();
  });
  expectNoFailedRequest(requests);
  const { current, next, previous } = await stored();
  expect([current.secret, next, previous]).toEqual([NEW_SECRET, undefined, undefined]);
  await expectNewAuthority();
  expect(await valueOf('app-s3', 'AWS_SECRET_ACCESS_KEY')).toBe(appKey.secretKey);
  expect(String(await appBucket('https').get('a'))).toBe('kept');
});

it('still serves an agent, eris locate and a scrape', async () => {
  const faults = [{ type: 'slow-network', latency: '5ms', for: '2s' }];
  const experiment = await applyExperiment(space, 'slow', { cluster: 'store', faults });
  const { name } = pods[0].metadata;
  expect(await space.kubectl('exec', name, '--', 'eris', 'locate', '--this-member', 'orders/a')).toContain('store-1');
  const metrics = `/api/v1/namespaces/${space.namespace}/pods/${name}:${PORTS.metrics}/proxy/metrics`;
  expect(await kubectl('get', '--raw', metrics)).toContain('eris_');
  expect(await experiment.finished()).toMatchObject({ verdict: 'Passed' });
});

it('turns TLS off, keeps the links encrypted, and has lost nothing', async () => {
  const requests = await secure.during(async () => {
    await setTls({ mode: 'allow' });
    expect(await endpoints()).toEqual(endpointsWith('http'));
  });
  expectNoFailedRequest(requests);
  expect(await secure.verify()).toEqual([]);
  expectNoFailedRequest(await plain.during(() => setTls(null)));
  await expect(appBucket('https').get('a')).rejects.toThrow(/EPROTO|ECONNRESET|socket/);
  expect(await expectEncryptedLinks(space, store)).toBe(authority);
  expect(await plain.verify()).toEqual([]);
});
