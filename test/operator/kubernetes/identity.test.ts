// The operator's changes of credentials, against an API that compares and swaps, and members whose kubelets are slow.
import { X509Certificate } from 'node:crypto';
import { expect, it } from 'vitest';
import { readAccess } from '../../../agents/pod.ts';
import { randomBelow, seededRandom } from '../../../base/random.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import {
  acceptedIn,
  CREDENTIALS_FILE,
  initialCredentials,
  linkCertificateOf,
} from '../../../cluster/secrets/credentials.ts';
import { issuedSecret } from '../../../cluster/secrets/issued-keys.ts';
import { encodeMap } from '../../../cluster/map-codec.ts';
import { KubeError } from '../../../kube/client.ts';
import { secretData, secretValue } from '../../../kube/kinds.ts';
import { agentPod } from '../../../operator/experiments/objects.ts';
import { s3UrlOf } from '../../../operator/kubernetes/children/network.ts';
import { DOWN_MS, OUTDATED_LINKS_MS } from '../../../operator/kubernetes/credentials/evidence.ts';
import { credentialsIn, Identity } from '../../../operator/kubernetes/credentials/identity.ts';
import { RENEW_EVERY_MS } from '../../../operator/kubernetes/credentials/steps.ts';
import { templateFor } from '../../../operator/kubernetes/members/objects.ts';
import { ANNOTATIONS, LABELS } from '../../../operator/kubernetes/names.ts';
import { AGENT_CONFIG_VARIABLE } from '../../../operator/testbed/agent-config.ts';
import { createAuthority } from '../../support/certificates.ts';
import { baseContext } from './context.ts';

const PASS_MS = 5000;
const [OLD_SECRET, NEW_SECRET] = ['o'.repeat(32), 'n'.repeat(32)];
const authority = createAuthority();
const usersCertificate = authority.issue('s3', undefined, ['c.n.svc']);
const own = (name) => ({ name, namespace: 'n', labels: { [LABELS.cluster]: 'c' }, resourceVersion: '0' });

/** Whether someone with the first credentials can call a member with the second. */
function canCall(caller, member) {
  const { secret, certificate } = caller.current;
  const accepted = acceptedIn(member);
  if (!accepted.some((each) => each.secret === secret)) return false;
  if (!certificate) return accepted.some((each) => !each.certificate);
  const shown = accepted.find((each) => each.certificate)?.certificate;
  return shown !== undefined && linkCertificateOf(caller).ca.includes(shown.ca);
}

/** The operator and the members that run can all call each other, and each member serves the endpoint that clients get. */
function expectAllInTouch({ members, identity, context }) {
  const running = members.filter(({ isDown }) => !isDown).map(({ has }) => has);
  const cutOff = [identity.credentials, ...running].filter((caller) => running.some((to) => !canCall(caller, to)));
  const refusing = running.filter(({ s3 }) => (context.clientsUseTls ? !s3 : s3?.mode === 'require'));
  expect([...cutOff, ...refusing].map(({ step }) => step)).toEqual([]);
}

class Rig {
  objects = new Map();
  annotations = {};
  members = [];
  volumes = [];
  now = Date.parse('2030-01-01');
  writes = 0;
  losesReply = false;
  problems = [];

  constructor() {
    const store = (_, { metadata, data }) => {
      if (metadata.resourceVersion !== this.objects.get(metadata.name)?.metadata.resourceVersion)
        throw new KubeError(409, 'changed');
      const kept = Object.fromEntries(Object.entries(data).filter(([, value]) => value !== null));
      this.objects.set(metadata.name, {
        metadata: { ...metadata, resourceVersion: String(++this.writes) },
        data: kept,
      });
      if (this.losesReply) throw new Error('The reply was lost.');
      return this.objects.get(metadata.name);
    };
    const sets = () =>
      this.members.map(({ name }) => ({
        metadata: own(name),
        spec: { template: { spec: { volumes: this.volumes } } },
      }));
    this.context = {
      ...baseContext(),
      client: {
        get: async (_, { name }) => this.objects.get(name),
        create: store,
        patch: (kind, _, change) => store(kind, change),
      },
      caches: {
        sets: { list: sets },
        pods: { list: () => [] },
        clusters: { get: () => ({ metadata: { annotations: this.annotations } }) },
      },
      host: { clock: { now: () => this.now, elapsed: () => this.now }, random: seededRandom(1) },
    };
    this.identity = new Identity(this.context, 'id');
  }

  get stored() {
    return credentialsIn(this.objects.get('c-identity'));
  }

  get template() {
    return templateFor(this.context, 'id');
  }

  edit(name, values) {
    const { metadata = own(name), data } = this.objects.get(name) ?? {};
    this.objects.set(name, {
      metadata: { ...metadata, resourceVersion: String(++this.writes) },
      data: { ...data, ...secretData(values) },
    });
  }

  giveCertificate({ key, cert, ca } = usersCertificate, mode?) {
    this.edit('tls', { 'tls.key': key, 'tls.crt': cert, 'ca.crt': ca });
    this.context.spec.tls = { secretName: 'tls', mode };
  }

  addMembers(has, more = {}) {
    this.members = [1, 2, 3].map((number) => ({ name: `c-${number}`, has, isReady: true, outdatedLinks: 0, ...more }));
  }

  async newLeader() {
    this.identity = new Identity(this.context, 'id');
    await this.identity.ensure();
  }

  async pass() {
    this.now += PASS_MS;
    for (const member of this.members)
      if (!member.isStale && !member.isDown && !member.isOld) member.has = this.stored ?? member.has;
    const sighting = ({ name, has, isReady, isDown, isOld, outdatedLinks }) => {
      const report = isOld ? {} : { credentials: { step: has.step, outdatedLinks } };
      return { name, isReady, report: !isDown && canCall(this.identity.credentials, has) ? report : undefined };
    };
    this.problems = await this.identity.ensure(async () => this.members.map(sighting));
  }

  async runFor(ms) {
    for (const end = this.now + ms; this.now < end; expectAllInTouch(this)) await this.pass();
    return this.identity.secured;
  }
}

async function newCluster() {
  const rig = new Rig();
  await rig.newLeader();
  rig.addMembers(rig.stored);
  return rig;
}

async function clusterOfLastRelease(certificate?) {
  const rig = new Rig();
  rig.edit('c-identity', { 'cluster-id': 'id', secret: OLD_SECRET });
  rig.addMembers(initialCredentials(OLD_SECRET, certificate), { isOld: true });
  if (certificate) {
    rig.giveCertificate(certificate);
    rig.volumes = [{ name: 'tls', secret: { secretName: 'tls' } }];
  }
  await rig.newLeader();
  return rig;
}

it('gives a new cluster encrypted links and plain S3 before it has a member, and then writes nothing', async () => {
  const rig = await newCluster();
  const { writes, stored } = rig;
  expect([acceptedIn(stored).length, s3UrlOf(rig.context)]).toEqual([1, 'http://c.n.svc:9000']);
  const [cert, ca] = [stored.current.certificate.cert, stored.current.certificate.ca].map(
    (pem) => new X509Certificate(pem),
  );
  expect([cert.verify(ca.publicKey), cert.ca, ca.ca]).toEqual([true, false, true]);
  await rig.newLeader();
  expect((await rig.runFor(60_000)).status).toBe('True');
  expect(rig.writes).toBe(writes);
});

it.each([undefined, usersCertificate])(
  'leaves a cluster of 0.1.0 as it is until all are upgraded (%#)',
  async (certificate) => {
    const rig = await clusterOfLastRelease(certificate);
    for (const member of rig.members.slice(1)) member.isOld = false;
    expect((await rig.runFor(600_000)).message).toContain('c-1 to be upgraded');
    expect([rig.stored, rig.template.includes('tlsDir'), rig.template.includes('HTTPS')]).toEqual([
      undefined,
      !!certificate,
      !!certificate,
    ]);
    rig.members[0].isOld = false;
    expect((await rig.runFor(60_000)).status).toBe('True');
    expect(acceptedIn(rig.stored)).toEqual([
      expect.objectContaining({ secret: OLD_SECRET, issuedAt: expect.any(Number) }),
    ]);
    expect([rig.stored.s3?.mode, rig.template.includes('tlsDir')]).toEqual([certificate && 'require', false]);
  },
);

it('keeps speaking TLS to members of 0.1.0 when spec.tls is removed in the middle of the upgrade', async () => {
  const rig = await clusterOfLastRelease(usersCertificate);
  rig.context.spec.tls = undefined;
  await rig.newLeader();
  await rig.runFor(60_000);
  for (const member of rig.members) member.isOld = false;
  expect([(await rig.runFor(180_000)).status, rig.stored.s3]).toEqual(['True', undefined]);
});

it.each([1, 2, 3])(
  'keeps all in touch through edits, dead leaders, lost replies and slow kubelets (%i)',
  async (seed) => {
    const random = seededRandom(seed);
    const oneIn = (count) => randomBelow(random, count) === 0;
    const rig = seed % 2 ? await newCluster() : await clusterOfLastRelease();
    for (const member of rig.members) member.isOld = false;
    Object.assign(rig.members[0], { isDown: true, isReady: false });
    const firstStep = rig.identity.credentials.step;
    for (let pass = 0; pass < 400; pass++) {
      if (oneIn(80)) rig.edit('c-identity', { secret: random.bytes(16).toString('hex') });
      if (oneIn(120)) rig.annotations[ANNOTATIONS.renewCertificate] = String(pass);
      if (oneIn(30)) rig.giveCertificate(usersCertificate, ['allow', 'prefer', 'require'][randomBelow(random, 3)]);
      if (oneIn(60)) rig.context.spec.tls = undefined;
      if (oneIn(25)) await rig.newLeader();
      for (const member of rig.members) if (oneIn(member.isStale ? 8 : 16)) member.isStale = !member.isStale;
      rig.losesReply = oneIn(10);
      await rig.pass().catch((error) => expect(error.message).toBe('The reply was lost.'));
      rig.losesReply = false;
      expectAllInTouch(rig);
    }
    for (const member of rig.members) member.isStale = false;
    expect((await rig.runFor(300_000)).status).toBe('True');
    expect(rig.stored.step).toBeGreaterThan(firstStep + 10);
    expect(acceptedIn(rig.stored).map(({ secret }) => secret)).toEqual([
      secretValue(rig.objects.get('c-identity'), 'secret'),
    ]);
    expect(rig.stored.s3?.mode).toBe(rig.context.spec.tls?.mode);
  },
);

it.each([
  ['a kubelet that does not refresh', { isStale: true }, 'c-1 to read the new credentials', Infinity],
  ['a member that is ready and silent', { isDown: true }, 'c-1 to answer', Infinity],
  ['a member that has just gone down', { isDown: true, isReady: false }, 'c-1 to answer', DOWN_MS],
  ['an old link', { outdatedLinks: 1 }, 'the links of c-1', OUTDATED_LINKS_MS],
])('waits for %s', async (_, fault, words, patienceMs) => {
  const rig = await newCluster();
  const before = rig.stored.current;
  Object.assign(rig.members[0], fault);
  rig.edit('c-identity', { secret: NEW_SECRET });
  expect(await rig.runFor(Math.min(patienceMs, 3_600_000))).toMatchObject({
    reason: 'RotatingSecret',
    message: expect.stringContaining(words),
  });
  expect(rig.stored.current).toEqual(before);
  expect((await rig.runFor(900_000)).status).toBe(patienceMs === Infinity ? 'False' : 'True');
});

it('takes no step while no member answers, or an agent runs', async () => {
  const rig = await newCluster();
  const { stored } = rig;
  rig.edit('c-identity', { secret: NEW_SECRET });
  rig.objects.set('c-agent', { metadata: { labels: { [LABELS.agent]: 'c' } }, status: { phase: 'Running' } });
  expect((await rig.runFor(600_000)).message).toContain('the experiment to end');
  rig.objects.delete('c-agent');
  rig.addMembers(stored, { isDown: true, isReady: false });
  expect((await rig.runFor(600_000)).message).toContain('a member to answer');
  expect(rig.stored).toEqual(stored);
});

it('renews the certificate and its authority when they are due, long before they expire', async () => {
  const rig = await newCluster();
  const before = rig.stored.current;
  rig.now += RENEW_EVERY_MS - 120_000;
  await rig.runFor(60_000);
  expect(rig.stored.current).toEqual(before);
  expect((await rig.runFor(180_000)).status).toBe('True');
  expect(rig.stored.current.secret).toBe(before.secret);
  expect(linkCertificateOf(rig.stored).ca).not.toContain(before.certificate.ca);
  expect(Date.parse(new X509Certificate(before.certificate.cert).validTo)).toBeGreaterThan(
    rig.now + 20 * RENEW_EVERY_MS,
  );
});

it('keeps the secrets of the ErisKeys in the map through two rotations, and not the old cluster secret', async () => {
  const rig = await newCluster();
  const secretOf = (id) => issuedSecret(clusterKey(rig.stored.current.secret, 'id'), id);
  const rotateWith = async (ids, secret) => {
    const map = {
      clusterId: 'id',
      epoch: 1,
      members: [],
      groups: [],
      buckets: [],
      keys: ids.map((id) => ({ id, grants: [] })),
    };
    rig.objects.set('c-map', {
      metadata: own('c-map'),
      binaryData: { 'map.json.gz': Buffer.from(encodeMap(map)).toString('base64') },
    });
    rig.edit('c-identity', { secret });
    await rig.runFor(60_000);
  };
  const a = secretOf('a');
  await rotateWith(['a', 'deleted'], OLD_SECRET);
  const b = secretOf('b');
  await rotateWith(['a', 'b'], NEW_SECRET);
  expect(rig.stored.keptKeys).toEqual({ a, b });
  expect(JSON.stringify(rig.stored)).not.toContain(OLD_SECRET);
});

it.each([
  ['a short secret', (rig) => rig.edit('c-identity', { secret: 'short' }), 'needs at least 16'],
  ['a missing Secret', (rig) => (rig.context.spec.tls = { secretName: 'absent' }), 'absent in spec.tls does not exist'],
  [
    'the key of another',
    (rig) => rig.giveCertificate({ ...usersCertificate, key: authority.issue().key }),
    'matching tls.key',
  ],
  ['a certificate for another host', (rig) => rig.giveCertificate(authority.issue()), 'does not name c.n.svc'],
])('names %s, and changes nothing', async (_, mistake, words) => {
  const rig = await newCluster();
  const { stored } = rig;
  mistake(rig);
  await rig.newLeader();
  await rig.runFor(60_000);
  expect([rig.stored, rig.problems.map(({ message }) => message)]).toEqual([stored, [expect.stringContaining(words)]]);
});

it('passes a renewed S3 certificate on at once, though a member is late', async () => {
  const rig = await newCluster();
  rig.giveCertificate();
  await rig.runFor(60_000);
  rig.members[0].isStale = true;
  const renewed = authority.issue('renewed', undefined, ['c.n.svc']);
  rig.giveCertificate(renewed);
  await rig.runFor(PASS_MS);
  expect(rig.stored.s3).toEqual({ mode: 'require', certificate: renewed });
});

it.each([
  ['deleted', (rig) => rig.objects.delete('c-identity')],
  ['damaged', (rig) => rig.edit('c-identity', { [CREDENTIALS_FILE]: '{' })],
])('puts back credentials that were %s, and a new leader makes new ones that are encrypted', async (_, harm) => {
  const rig = await newCluster();
  const { data } = rig.objects.get('c-identity');
  harm(rig);
  await rig.pass();
  expect(rig.objects.get('c-identity').data).toEqual(data);
  harm(rig);
  await rig.newLeader();
  expect(acceptedIn(rig.stored).map(({ certificate }) => certificate !== undefined)).toEqual([true]);
});

it.each([
  ['deleted', (rig) => rig.objects.delete('c-identity')],
  ['damaged', (rig) => rig.edit('c-identity', { [CREDENTIALS_FILE]: '{' })],
])('is not Secured until the members have read credentials that replace %s ones', async (_, harm) => {
  const rig = await newCluster();
  harm(rig);
  await rig.newLeader();
  // A change that is under way is also what makes a new leader hurry the kubelets.
  expect([rig.identity.secured.status, rig.stored.change]).toEqual(['False', 'RotatingSecret']);
  rig.members[0].isStale = true;
  for (let pass = 0; pass < 20; pass++) await rig.pass();
  expect(rig.identity.secured.message).toContain('c-1 to answer');
  rig.members[0].isStale = false;
  expect((await rig.runFor(60_000)).status).toBe('True');
});

it('puts back the credentials in force when an old copy of the Secret is applied, and goes to its secret by steps', async () => {
  const rig = await newCluster();
  const copy = rig.objects.get('c-identity');
  rig.edit('c-identity', { secret: NEW_SECRET });
  await rig.runFor(60_000);
  rig.objects.set('c-identity', copy);
  // The operator looks every 5 s, and a kubelet about once a minute.
  await rig.identity.ensure();
  rig.members[0].isStale = true;
  await rig.runFor(60_000);
  rig.members[0].isStale = false;
  expect((await rig.runFor(60_000)).status).toBe('True');
  expect(acceptedIn(rig.stored).map(({ secret }) => secret)).toEqual([secretValue(copy, 'secret')]);
});

it.each([undefined, 'PEM'])("gives the agent of another store that store's key, and the authority %s", async (ca) => {
  const files = { AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key\n', 'ca.crt': ca };
  const read = async (path) => files[path] ?? Promise.reject(Object.assign(new Error(path), { code: 'ENOENT' }));
  expect(await readAccess({ s3Dir: '.' }, { endpoint: 'https://store' }, read)).toEqual({
    members: { secret: 'key' },
    s3: { url: 'https://store', accessKey: 'id', secretKey: 'key', ca },
  });
});

it.each([
  ['is new', newCluster],
  ['is of 0.1.0', () => clusterOfLastRelease(usersCertificate)],
])('gives the agent of a cluster that %s the secret in force and the authorities, and no key', async (_, make) => {
  const rig = await make();
  rig.giveCertificate();
  await rig.runFor(60_000);
  rig.edit('c-s3', { AWS_ENDPOINT_URL: s3UrlOf(rig.context), AWS_ACCESS_KEY_ID: 'id', AWS_SECRET_ACCESS_KEY: 'key' });
  const experiment = { metadata: { name: 'x', uid: 'u' }, spec: { cluster: 'c' } };
  const { spec } = agentPod(experiment, { metadata: own('c'), spec: rig.context.spec }, rig.context, false);
  const [{ env, volumeMounts }] = spec.containers;
  const files = new Map();
  for (const { name, secret } of spec.volumes.filter(({ secret }) => secret)) {
    const source = rig.objects.get(secret.secretName);
    const { mountPath } = volumeMounts.find((mount) => mount.name === name);
    for (const { key, path } of secret.items ?? Object.keys(source.data).map((key) => ({ key, path: key })))
      files.set(`${mountPath}/${path}`, secretValue(source, key));
  }
  expect([...files].filter(([, text]) => text.includes('PRIVATE KEY')).map(([path]) => path)).toEqual([]);

  const config = JSON.parse(env.find(({ name }) => name === AGENT_CONFIG_VARIABLE).value);
  const { secret, certificate } = rig.identity.credentials.current;
  expect(await readAccess(config, undefined, async (path) => files.get(path))).toEqual({
    members: { secret, ca: certificate.ca },
    s3: { url: 'https://c.n.svc:9000', accessKey: 'id', secretKey: 'key', ca: usersCertificate.ca },
  });
});
