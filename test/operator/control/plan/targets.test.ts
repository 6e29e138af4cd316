import { expect, test } from 'vitest';
import { groupsOfSet, setOfBucket } from '../../../../cluster/grouping.ts';
import { HOUR, MINUTE, Rig } from '../rig.ts';

const GIB = 2 ** 30;
const FIVE = { members: { min: 5, max: 5 } };
const CACHE = { availability: '99%', durability: '99.9%', survive: { members: 0 } };
const BACKUPS = { durability: '99.999999999%', survive: { members: 2 } };

/** A cluster whose buckets have been full for some time, and have no targets. */
function holding(bucketBytes, spec = FIVE, tuning = {}) {
  const rig = new Rig(spec, { groups: 8, ...tuning });
  rig.bucketBytes = Object.fromEntries(Object.entries(bucketBytes).map(([id, bytes]) => [id.split('/').at(-1), bytes]));
  rig.hold(Object.fromEntries(Object.keys(bucketBytes).map((name) => [name, undefined])));
  return rig.settle().wait(2 * HOUR);
}

const targetOf = (rig, name?) => rig.decision.findings.targets.find(({ bucket }) => bucket === name);
const layoutOf = (rig, name?) =>
  targetOf(rig, name)
    .layouts.map((layout) => layout.name)
    .join();
const groupsOf = (rig, name) =>
  groupsOfSet(setOfBucket(rig.map, rig.map.buckets.find((each) => each.name === name)?.id));
const verdictsOf = (rig) => rig.decision.findings.targets.map(({ met }) => met.reason);

test('a raise moves the data at once, and a lowering or a removal only after lowerAfter', () => {
  const rig = holding({ backups: GIB, cache: 4 * GIB });
  expect(rig.status.targets).toBeUndefined();
  const seen = new Set();
  rig.hold({ backups: BACKUPS, cache: CACHE }).settle(() => {
    const backups = targetOf(rig, 'backups');
    if (backups && layoutOf(rig, 'backups') !== 'rs-2+3') seen.add(backups.met.reason);
  });
  expect(seen).toContain('RaisingProtection');
  expect(seen).not.toContain('Met');
  const layouts = () => [undefined, 'backups', 'cache'].map((name) => layoutOf(rig, name));
  expect(layouts()).toEqual(['rs-3+2', 'rs-2+3', 'rs-3+2']);
  expect(rig.condition('Reconciling')).toMatchObject({
    reason: 'LoweringDeferred',
    message: expect.stringContaining('The bucket cache goes from rs-3+2 to rs-4+1'),
  });
  rig.wait(50 * MINUTE).restartOperator();
  rig.wait(11 * MINUTE);
  expect(layouts()).toEqual(['rs-3+2', 'rs-2+3', 'rs-4+1']);
  expect(verdictsOf(rig)).toEqual(['Met', 'Met', 'Met']);
  expect(rig.status.overhead).toBeCloseTo((2.5 + 4 * 1.25) / 5, 1);

  rig
    .hold({ backups: undefined, cache: undefined })
    .settle()
    .wait(50 * MINUTE);
  expect(layouts()).toEqual(['rs-3+2', 'rs-2+3', 'rs-3+2']);
  rig.wait(11 * MINUTE);
  expect(layouts()).toEqual(['rs-3+2', 'rs-3+2', 'rs-3+2']);
  const { kept } = rig.memory;
  expect(rig.step().memory.kept).toBe(kept);
});

test('a pinned layout is for buckets with no target, and one that loses its target waits before it goes there', () => {
  const rig = holding({ backups: GIB }, { ...FIVE, redundancy: { layout: 'rs-3+2' } });
  expect(layoutOf(rig.hold({ backups: BACKUPS }).settle(), 'backups')).toBe('rs-2+3');
  expect(
    layoutOf(
      rig
        .hold({ backups: undefined })
        .settle()
        .wait(50 * MINUTE),
      'backups',
    ),
  ).toBe('rs-2+3');
  expect(layoutOf(rig.wait(11 * MINUTE), 'backups')).toBe('rs-3+2');
});

test('a new bucket gets a cheap layout without waiting, and no target changes while the resources are unknown', () => {
  const rig = new Rig(FIVE, { groups: 8 }).hold({ cache: CACHE, backups: BACKUPS }).settle();
  expect(layoutOf(rig, 'cache')).toBe('rs-4+1');
  rig.surroundings.claims = undefined;
  expect(layoutOf(rig.wait(2 * HOUR), 'backups')).toBe('rs-2+3');
});

test('members are added for a target and for the room that it takes, and given back once it is lowered', () => {
  const rig = holding({ backups: GIB }, { members: { min: 3, max: 20 } });
  expect(rig.hold({ backups: BACKUPS }).settle().status.memberCount).toBe(5);
  for (let gib = 1; gib <= 20; gib++) {
    rig.storedBytes = rig.bucketBytes.backups = gib * GIB;
    rig.settle();
  }
  const grown = rig.wait(2 * HOUR).status;
  expect(verdictsOf(rig)).toEqual(['Met', 'Met']);
  expect(grown.space.usedPercent).toSatisfy((used) => used > 60 && used < 90);
  const strict = layoutOf(rig, 'backups');

  rig
    .hold({ backups: CACHE })
    .settle()
    .wait(50 * MINUTE);
  expect([rig.status.memberCount, layoutOf(rig, 'backups')]).toEqual([grown.memberCount, strict]);
  for (let hours = 0; hours < 3; hours++) rig.wait(HOUR);
  expect(rig.status.memberCount).toBeLessThan(grown.memberCount);
  expect(verdictsOf(rig)).toEqual(['Met', 'Met']);
  const { map } = rig;
  expect(rig.wait(5 * HOUR).map).toBe(map);
});

test('a raise that has no room is refused, and changes nothing for the others', () => {
  const rig = holding({ 'shop/orders': 12 * GIB, photos: 10 * GIB });
  rig.hold({ 'shop/orders': BACKUPS, photos: undefined }).wait(2 * HOUR);
  expect(targetOf(rig, 'orders').met).toMatchObject({
    reason: 'PlanRefused',
    message: expect.stringContaining("beside the other targets' data"),
  });
  expect([layoutOf(rig), rig.slotsMoved, rig.condition('TargetMet').status]).toEqual(['rs-3+2', 0, 'True']);
  rig.bucketBytes.photos = 2 * GIB;
  expect(layoutOf(rig.wait(MINUTE), 'orders')).toBe('rs-2+3');
});

test('a tenant gets no less survive than the cluster has, and no more than three raw bytes for one', () => {
  const rig = holding({ 'shop/cache': GIB, 'shop/vault': GIB, vault2: GIB });
  const absurd = { durability: `99.${'9'.repeat(30)}%` };
  rig
    .hold({ 'shop/cache': CACHE, 'shop/vault': absurd, vault2: absurd })
    .settle()
    .wait(2 * HOUR);
  expect(['cache', 'vault', 'vault2'].map((name) => layoutOf(rig, name))).toEqual(['rs-3+2', 'rs-2+3', 'replica-5']);
  expect(verdictsOf(rig)).toEqual(['Met', 'Met', 'TargetUnreachable', 'TargetUnreachable']);
  expect(rig.condition('TargetMet').status).toBe('True');
});

test('a bucket that is deleted while its data moves is forgotten, and those after it keep their layouts', () => {
  const rig = holding({ scratch: GIB, backups: GIB }).hold({ scratch: BACKUPS, backups: undefined }).settle();
  rig.hold({ scratch: BACKUPS, backups: BACKUPS });
  for (let steps = 0; !rig.map.groups.at(-1).next; steps++, rig.step()) expect(steps).toBeLessThan(100);
  rig.map = { ...rig.map, epoch: rig.map.epoch + 1, buckets: rig.map.buckets.slice(1) };
  rig.hold({ backups: BACKUPS }).settle();
  expect(rig.status.targets.map(({ bucket }) => bucket)).toEqual([undefined, 'backups']);
  expect([layoutOf(rig), layoutOf(rig, 'backups')]).toEqual(['rs-3+2', 'rs-2+3']);
  expect(Object.keys(rig.memory.kept.bucketGoals)).toHaveLength(1);
});

test('in mode advise a target moves nothing, and says what it would', () => {
  const rig = holding({ backups: GIB })
    .edit({ mode: 'advise' })
    .hold({ backups: BACKUPS })
    .wait(2 * HOUR);
  expect([layoutOf(rig, 'backups'), verdictsOf(rig)[1]]).toEqual(['rs-3+2', 'NotManaged']);
  expect(rig.status.advice).toContain('The bucket backups would go from rs-3+2 to rs-2+3');
});

/** The buckets of the groups whose repair begins after these volumes are lost, in that order. */
function repairOrder(rig, lost, names) {
  for (const name of lost) rig.wipe(name);
  const order = [];
  const begun = new Set();
  rig.settle(() => {
    const now = [...rig.map.groups.keys()].filter((group) => rig.map.groups[group].next && !begun.has(group));
    for (const group of now) begun.add(group);
    if (now.length > 0)
      order.push(new Set(now.map((group) => names.find((name) => groupsOf(rig, name).includes(group)))));
  });
  return order;
}

const SLOW_REPAIR = { ...FIVE, repair: { bandwidth: '1Mi', mode: 'eager' } };

test('repair goes first to what is nearest to missing its own target, not to what has least to spare', () => {
  const rig = holding({ backups: GIB, scratch: GIB }, SLOW_REPAIR, { movesPerMover: 1 });
  rig
    .hold({ scratch: { durability: '99%' }, backups: BACKUPS })
    .settle()
    .wait(2 * HOUR);
  const allowed = targetOf(rig, 'backups').predicted.annualLossProbability * 2;
  rig.hold({
    scratch: { durability: '99%' },
    backups: { ...BACKUPS, durability: `${(100 - 100 * allowed).toFixed(14)}%` },
  });
  expect([layoutOf(rig.settle(), 'scratch'), layoutOf(rig, 'backups')]).toEqual(['rs-3+2', 'rs-2+3']);
  expect(repairOrder(rig, ['c-1'], ['backups', 'scratch'])[0]).toEqual(new Set(['backups']));
});

test("no target, however strict, goes ahead of another's group that has nothing to spare", () => {
  const rig = holding({ 'shop/vault': GIB, photos: GIB }, SLOW_REPAIR, { movesPerMover: 1 });
  rig.hold({ 'shop/vault': { durability: `99.${'9'.repeat(30)}%` }, photos: undefined }).wait(2 * HOUR);
  expect(repairOrder(rig, ['c-1', 'c-2'], ['vault', 'photos'])[0]).toEqual(new Set(['photos']));
});

const NINE = { members: { min: 9, max: 9 }, redundancy: { layout: 'rs-6+3' } };

test('in the same layout, lazy repair waits only where the target allows it', () => {
  const rig = holding({ backups: GIB, photos: GIB }, { ...NINE, repair: { mode: 'lazy' } });
  expect(layoutOf(rig.hold({ backups: BACKUPS, photos: undefined }).settle(), 'backups')).toBe('rs-6+3');
  rig.wipe('c-1');
  const health = [...rig.settle().decision.findings.groupHealth];
  expect(health.flatMap(([group, { damaged }]) => (damaged ? group : []))).toEqual(groupsOf(rig, 'photos'));
  expect(rig.status.repair.rule).toMatch(
    /at 2 lost slots. One of the bucket backups is repaired at the first lost slot/,
  );
});

test('with a member down, no eviction may stop a bucket that has less to spare than the others', () => {
  const rig = holding({ logs: GIB }, NINE);
  const evictableWithOneDown = () => {
    rig.member('c-1').down = true;
    const { anyOneOf } = rig.step().decision.disruption;
    rig.member('c-1').down = false;
    rig.settle();
    return anyOneOf;
  };
  expect(evictableWithOneDown()).toHaveLength(8);
  expect(
    layoutOf(
      rig
        .hold({ logs: { durability: '99.99%' } })
        .settle()
        .wait(2 * HOUR),
      'logs',
    ),
  ).toBe('rs-7+2');
  expect(rig.decision.disruption.anyOneOf).toHaveLength(9);
  expect(evictableWithOneDown()).toEqual([]);
});
