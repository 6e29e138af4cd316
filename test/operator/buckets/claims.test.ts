import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { bucketSpecSchema } from '../../../api/buckets/bucket.ts';
import { keySpecSchema } from '../../../api/buckets/key.ts';
import { parseManifest } from '../../../api/manifest.ts';
import { seededRandom } from '../../../base/random.ts';
import { serveClaims } from '../../../operator/control/act/claims.ts';
import { bucketRefusal, targetRefusal } from '../../../operator/control/claims.ts';
import { Draft } from '../../../operator/control/draft.ts';
import { quotaInMap } from '../../../operator/control/quotas.ts';

const EMPTY = { epoch: 1, groups: [], buckets: [], nextBucketId: 1, upgraded: true };

function resource(id, spec) {
  const [namespace, name] = id.split('/');
  return { namespace, name, uid: id, generation: 1, spec };
}
const bucket = (id, spec = {}) => resource(id, bucketSpecSchema.parse({ cluster: 'c', ...spec }));
const key = (id, name, spec = {}) => resource(id, keySpecSchema.parse({ cluster: 'c', buckets: [{ name }], ...spec }));

const claimsOf = (given) => ({
  home: 'home',
  tenants: [{ namespace: 'shop' }],
  buckets: [],
  keys: [],
  deleted: [],
  usage: { isComplete: true, buckets: new Map() },
  applied: new Map(),
  undeletable: new Set(),
  delivered: new Set(),
  ...given,
});

function pass(map, given, now = 1000, settings = {}) {
  const draft = new Draft(map);
  const observation = { clusterId: 'id', claims: given && claimsOf(given) };
  serveClaims({ observation, now, settings, reached: (at) => now >= at }, draft);
  return draft.finish();
}

const SHOP = { buckets: [bucket('shop/orders', { quota: '1Mi' })], keys: [key('shop/till', 'orders')] };

test('nothing changes while the resources are unknown, a member is not upgraded, or all is as it should be', () => {
  const map = pass(EMPTY, SHOP);
  expect(map.keys).toHaveLength(1);
  expect(pass(map, undefined)).toBe(map);
  expect(pass(map, SHOP)).toBe(map);
  expect(pass({ ...EMPTY, upgraded: undefined }, SHOP).buckets).toEqual([]);
});

test('a tenant gets no new bucket before the fill from a mirror has ended, which could bring it the objects of another', () => {
  const made = (mirror) => pass({ ...EMPTY, mirror }, SHOP, 1000, { mirror: { fill: true } }).buckets.length;
  expect(made(undefined)).toBe(0);
  expect(made({ adopted: true, refills: [{ group: 0, since: 1, fill: true }] })).toBe(0);
  expect(made({ adopted: true, refills: [] })).toBe(1);
});

test('only a deletion that was seen marks a bucket, and one that cannot be emptied is kept', () => {
  const map = pass(EMPTY, SHOP);
  const kept = [{ id: 1, name: 'orders', createdAt: 1000, owner: 'shop' }];
  expect(pass(map, {}).buckets).toEqual(kept);
  expect(pass(map, { ...SHOP, tenants: [] })).toMatchObject({ buckets: kept, keys: [] });
  const marked = pass(map, { keys: SHOP.keys, deleted: ['shop/orders'] });
  expect(marked).toMatchObject({ buckets: [{ deleting: true }], keys: [{ grants: [] }] });
  expect(bucketRefusal(claimsOf({}), SHOP.buckets[0], marked.buckets).reason).toBe('BeingDeleted');
  expect(pass(marked, { undeletable: new Set([1]) }).buckets).toEqual(kept);
});

test("mayAdopt hands over the cluster's bucket or a former tenant's, and never a present tenant's", () => {
  const buckets = [undefined, 'former', 'blog'].map((owner, id) => ({ id, name: `name-${id}`, owner }));
  const names = buckets.map(({ name }) => name);
  const owners = (mayAdopt) =>
    pass(
      { ...EMPTY, buckets },
      {
        tenants: [{ namespace: 'shop', mayAdopt }, { namespace: 'blog' }],
        buckets: names.map((name) => bucket(`shop/${name}`)),
      },
    ).buckets.map(({ owner }) => owner);
  expect(owners([])).toEqual([undefined, 'former', 'blog']);
  expect(owners(names)).toEqual(['shop', 'shop', 'blog']);
});

test.each([
  ['AlreadyHeld', [bucket('home/one'), bucket('home/two', { name: 'one' })]],
  ['InvalidName', [bucket('home/ab')]],
  ['InvalidName', [bucket('home/address', { name: '10.0.0.1' })]],
  ['InvalidName', [bucket('shop/eris-experiment-0123456789ab')]],
  ['TooManyBuckets', Array.from({ length: 101 }, (_, index) => bucket(`shop/name-${index}`))],
  ['TooManyBuckets', Array.from({ length: 1001 }, (_, index) => bucket(`home/name-${index}`))],
])('the last ErisBucket is refused as %s', (reason, buckets) => {
  const map = pass(EMPTY, { buckets });
  expect(map.buckets).toHaveLength(buckets.length - 1);
  expect(bucketRefusal(claimsOf({}), buckets.at(-1), map.buckets).reason).toBe(reason);
});

test.each([
  ['shop', 100],
  ['home', 500],
])('%s has at most %i keys', (namespace, most) => {
  const keys = Array.from({ length: most + 1 }, (_, index) => key(`${namespace}/key-${index}`, 'data'));
  const given = { buckets: [bucket(`${namespace}/data`)], keys };
  expect(pass(pass(EMPTY, given), given).keys).toHaveLength(most);
});

test('no key is issued before the settings of its bucket are in force', () => {
  const given = { ...SHOP, buckets: [bucket('shop/orders', { versioning: true, lock: {} })] };
  expect(pass(pass(EMPTY, given), given).keys).toBeUndefined();
});

test('the overlap begins when the new key is in the Secret, and a revoked key never returns', () => {
  const rotated = (rotation, more = {}) => ({
    ...SHOP,
    keys: [key('shop/till', 'orders', { rotation, overlap: '1s' })],
    ...more,
  });
  const both = pass(pass(pass(EMPTY, rotated(0)), rotated(1)), rotated(1), 50_000);
  const [first, second] = both.keys.map(({ id }) => id);
  const delivered = { delivered: new Set([second]) };
  const overlapping = pass(pass(both, rotated(1, delivered), 60_000), rotated(1, delivered), 60_999);
  expect(overlapping.keys.map(({ id }) => id)).toEqual([first, second]);
  const ended = pass(overlapping, rotated(1, delivered), 61_000);
  expect(ended.keys.map(({ id }) => id)).toEqual([second]);
  expect(pass(ended, rotated(0)).keys.map(({ id }) => id)).not.toContain(first);
});

test("a tenant's quota is shared by its buckets", () => {
  const buckets = [bucket('shop/one'), bucket('shop/two'), bucket('home/three')];
  const usage = { isComplete: true, buckets: new Map([1, 2, 3].map((id) => [id, { objects: 1, bytes: 512 }])) };
  const map = pass(EMPTY, { buckets, usage, tenants: [{ namespace: 'shop', quota: '1Ki' }] });
  expect(map.buckets.map(({ quota }) => quota?.room)).toEqual([0, 0, undefined]);
});

test('the room in the map is never too low, at most 2% too high, and 0 just when none is left', () => {
  const [random, bytes] = [seededRandom(1), 1_000_000];
  let [used, inMap, changes, timesFull] = [0, undefined, 0, 0];
  for (let step = 0; step < 5000; step++) {
    used = Math.max(0, Math.min(1.01 * bytes, used + Math.round((random.fraction() - 0.35) * 2000)));
    const room = Math.max(0, bytes - used);
    const next = quotaInMap({ bytes, room }, inMap, { isComplete: true });
    changes += Number(next !== inMap);
    timesFull += Number(room === 0);
    inMap = next;
    expect(inMap.room - room).toSatisfy((excess) => excess >= 0 && excess <= (room === 0 ? 0 : 0.02 * bytes));
  }
  expect(timesFull).toBeGreaterThan(0);
  expect(changes).toBeLessThan(200);
  expect(quotaInMap({ bytes, room: bytes }, { bytes, room: 0 }, { isComplete: false }).room).toBe(0);
});

const STRICT = { target: { durability: '99.999999999%' } };

test('a target outlasts its ErisBucket, and goes when one that holds the bucket has none', () => {
  const map = pass(EMPTY, { buckets: [bucket('shop/orders', STRICT)] });
  expect(pass(map, {}).buckets[0].target).toEqual({ annualLossProbability: 1e-11 });
  expect(pass(map, { buckets: [bucket('shop/orders', { target: {} })] }).buckets[0]).not.toHaveProperty('target');
  expect(pass(map, { buckets: [bucket('shop/orders', STRICT), bucket('home/orders')] })).toBe(map);
});

test.each([
  ['shop', 4, 'the most for a tenant'],
  ['home', 16, '16 buckets have had one'],
])('%s has at most %i buckets with a target', (namespace, most, why) => {
  const buckets = Array.from({ length: most + 1 }, (_, index) => bucket(`${namespace}/name-${index}`, STRICT));
  const map = pass(EMPTY, { buckets });
  expect(map.buckets.map(({ target }) => target !== undefined)).toEqual(buckets.map((_, index) => index < most));
  expect(targetRefusal(map.buckets.at(-1), map).message).toContain(why);
});

test.each([
  ['ErisBucket', { lock: {} }, 'object lock needs versioning: true'],
  ['ErisBucket', { versioning: true, lock: {}, whenDeleted: 'Delete' }, 'never deleted with its resource'],
  ['ErisBucket', { versioning: true, lock: { days: 3 } }, 'set both mode and days'],
  ['ErisBucket', { lifecycle: [{ prefix: 'a' }] }, 'give the rule something to do'],
  ['ErisBucket', { qouta: '1Gi' }, 'did you mean "quota"'],
  ['ErisKey', { buckets: [] }, 'name at least one bucket'],
  ['ErisKey', { buckets: [{ name: 'logs-*' }] }, 'write a bucket name'],
])('an %s with %j is refused', (kind, spec, advice) => {
  const document = {
    apiVersion: 'eris.dev/v1alpha1',
    kind,
    metadata: { name: 'abc' },
    spec: { cluster: 'c', ...spec },
  };
  expect(() => parseManifest(Buffer.from(stringify(document)), 'file')).toThrow(advice);
});
