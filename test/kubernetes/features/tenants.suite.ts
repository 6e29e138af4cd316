import { expect, it } from 'vitest';
import { PODS, SECRETS, secretValue } from '../../../kube/kinds.ts';
import { BUCKETS, KEYS } from '../../../operator/kubernetes/bucket-resources.ts';
import { totalOf } from '../../support/metrics.ts';
import { conditionIn, podRunning, useNamespace } from '../support/namespace.ts';
import { leadersPage } from '../support/scrape.ts';
import { until } from '../support/tools.ts';

const space = useNamespace('landlord');
const shop = useNamespace('shop');
const store = space.cluster('store');
const cluster = `${space.namespace}/store`;

const SCRIPT = `
import { s3Bucket } from '/opt/eris/dist/agents/prober/s3-bucket.js';
const { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } = process.env;
const [own, other] = ['orders', 'ledger'].map((name) => s3Bucket({ url, accessKey, secretKey }, name, 20_000));
const outcome = (request) => request.then((result) => String(result ?? 'served'), (error) => error.code);
const body = Buffer.from('hello');
console.log(await outcome(own.put('a', body)), await outcome(own.get('a')));
console.log(await outcome(other.put('a', body)), await outcome(other.list()));
`;

const [OBJECTS, OBJECT_BYTES] = [8, 2 ** 20];

/** Writes the same objects to two buckets if told to, and prints how many read back right. */
const objectsScript = (writes) => `
import { s3Bucket } from '/opt/eris/dist/agents/prober/s3-bucket.js';
const { AWS_ENDPOINT_URL: url, AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } = process.env;
let right = 0;
for (const name of ['vault', 'cache']) {
  const bucket = s3Bucket({ url, accessKey, secretKey }, name, 60_000);
  for (let key = 0; key < ${OBJECTS}; key++) {
    const body = Buffer.alloc(${OBJECT_BYTES}, name + key);
    if (${writes}) await bucket.put(String(key), body);
    right += Number((await bucket.get(String(key)))?.equals(body) ?? false);
  }
}
console.log(right + ' right');
`;

async function logsOnceEnded(where, pod) {
  await until('the pod to end', async () => /Succeeded|Failed/.test((await where.get(PODS, pod)).status.phase));
  return where.kubectl('logs', pod);
}

const resource = ({ apiVersion, kind }, name, spec) => ({ apiVersion, kind, metadata: { name }, spec });
const untilReason = (where, kind, name, reason) =>
  until(
    `${name} to be ${reason}`,
    async () => conditionIn((await where.get(kind, name)).status, 'Ready')?.reason === reason,
  );

it("gives a tenant's pod its own bucket and no other, from one apply", async () => {
  await space.apply(resource(BUCKETS, 'ledger', { cluster: 'store' }));
  await untilReason(space, BUCKETS, 'ledger', 'ClusterNotFound');
  const tenants = [{ namespace: shop.namespace }];
  await store.apply({ target: { availability: '99.9%' }, redundancy: { lowerAfter: '0s' }, tenants });
  await store.settled();
  await untilReason(space, BUCKETS, 'ledger', 'Bound');
  const items = [
    resource(BUCKETS, 'orders', { cluster, quota: '1Mi', publicAccess: 'blocked', whenDeleted: 'Delete' }),
    resource(BUCKETS, 'ledger', { cluster }),
    resource(KEYS, 'till', { cluster, buckets: [{ name: 'orders' }] }),
    podRunning('till', SCRIPT, 'till-s3'),
  ];
  await shop.apply({ apiVersion: 'v1', kind: 'List', items });
  expect(await logsOnceEnded(shop, 'till')).toContain('served hello\nAccessDenied AccessDenied\n');
  await untilReason(shop, BUCKETS, 'ledger', 'NameTaken');
  await until('the usage', async () => (await shop.get(BUCKETS, 'orders')).status.storedBytes === 5);
});

it('rotates the key, and deletes the Secret and the bucket with their resources', async () => {
  const keyId = async () => secretValue(await shop.get(SECRETS, 'till-s3'), 'AWS_ACCESS_KEY_ID');
  const first = await keyId();
  await shop.kubectl('patch', 'erisk', 'till', '--type=merge', '-p', '{"spec": {"rotation": 1}}');
  await until('the next key', async () => (await keyId()) !== first);
  await expect(
    shop.kubectl('patch', 'erisb', 'orders', '--type=merge', '-p', '{"spec": {"name": "other"}}'),
  ).rejects.toThrow('cannot be renamed');
  await shop.kubectl('delete', 'erisb,erisk', '--all');
  await until('the Secret to go', async () => !(await shop.get(SECRETS, 'till-s3')));
  // The name is free only once the shop's bucket is gone.
  await space.apply(resource(BUCKETS, 'orders', { cluster: 'store' }));
  await untilReason(space, BUCKETS, 'orders', 'Bound');
});

it('gives two buckets different layouts on the same members, in fewer raw bytes than both take at the stricter target', async () => {
  const strict = { durability: '99.999%' };
  const loose = { availability: '99%', durability: '99.99%', survive: { members: 0 } };
  const setTarget = (name, target) => space.apply(resource(BUCKETS, name, { cluster: 'store', target }));
  const targetIn = (status, name) => status.targets?.find(({ bucket }) => bucket === name);
  const labels = { namespace: space.namespace, eris_cluster: 'store' };
  /** Of the fragments that the members hold, once that is what the layouts predict. */
  const rawBytesUnder = (status) =>
    until('the raw bytes to be those of the layouts', async () => {
      const expected =
        OBJECTS * OBJECT_BYTES * (targetIn(status, 'vault').overhead + targetIn(status, 'cache').overhead);
      const rawBytes = totalOf(await leadersPage(), 'eris_raw_bytes', labels);
      expect(rawBytes / expected).toBeCloseTo(1, 1);
      return rawBytes;
    });
  const expectEveryObject = async (pod, writes) => {
    await space.apply(podRunning(pod, objectsScript(writes), 'store-s3'));
    expect(await logsOnceEnded(space, pod)).toMatch(new RegExp(`^${2 * OBJECTS} right$`, 'm'));
  };

  for (const name of ['vault', 'cache']) await setTarget(name, strict);
  const alike = await store.settled((status) =>
    ['vault', 'cache'].every((name) => targetIn(status, name) && targetIn(status, name).met.reason !== 'Planning'),
  );
  await expectEveryObject('writer', true);
  const atStricter = await rawBytesUnder(alike);

  await setTarget('cache', loose);
  const apart = await store.settled(
    (status) => targetIn(status, 'cache').overhead < targetIn(status, 'vault').overhead,
  );
  expect(apart.members.map(({ id }) => id)).toEqual(alike.members.map(({ id }) => id));
  const atOwnTargets = await rawBytesUnder(apart);
  console.log(`${atOwnTargets} raw bytes at their own targets, and ${atStricter} at the stricter.`);
  expect(atOwnTargets).toBeLessThan(0.9 * atStricter);
  await expectEveryObject('reader', false);
  for (const name of ['vault', 'cache']) {
    await until(`the status of ${name}`, async () => {
      const { status } = await space.get(BUCKETS, name);
      expect(status).toMatchObject({ layouts: targetIn(apart, name).layouts, objects: OBJECTS });
      return status.predicted.annualLossProbability > 0;
    });
  }
});
