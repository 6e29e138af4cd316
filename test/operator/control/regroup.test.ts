import { expect, test } from 'vitest';
import { groupsOfSet, setsOf, withOwnGroups } from '../../../cluster/grouping.ts';
import { Rig } from './rig.ts';

const GIB = 2 ** 30;
const SPEC = { members: { min: 6, max: 12 }, redundancy: { layout: 'replica-3' } };

function upgraded(tuning = {}) {
  return Object.assign(new Rig(SPEC, tuning), { newcomer: { mapFormat: 2 } }).settle();
}

test('groups split as data grows, and that moves nothing and changes no plan', () => {
  const rig = upgraded({ groupBytes: GIB / 8 });
  const deaf = rig.member('c-1');
  deaf.deaf = true;
  rig.storedBytes = 12 * GIB;
  rig.step();
  expect(rig.said('GroupsSplit')).toEqual(['The cluster has grown, so its 32 groups are split into 128.']);
  // One member still reports by the old numbers.
  expect(rig.step().status.groups).toMatchObject({ healthy: 128, damaged: 0 });
  expect(rig.memory.working.stored.total).toBe(12 * GIB);
  deaf.deaf = false;
  rig.settle();
  expect([rig.map.groups.length, rig.slotsMoved, rig.said('PlanChanged')]).toEqual([128, 0, []]);
});

test('no group splits until every member is upgraded, or while the cluster is paused', () => {
  const rig = new Rig(SPEC, { groupBytes: GIB / 8 });
  rig.newcomer = { mapFormat: 1 };
  rig.settle().storedBytes = 6 * GIB;
  expect(rig.settle().map.groups).toHaveLength(32);
  rig.edit({ mode: 'pause' }).map = { ...rig.map, upgraded: true };
  expect(rig.settle().map.groups).toHaveLength(32);
  expect(rig.edit({ mode: 'manage' }).settle().map.groups).toHaveLength(64);
});

test("a bucket's groups are spread evenly by themselves, and go when it does", () => {
  const rig = upgraded();
  const buckets = [{ id: 1, name: 'own', createdAt: 0 }];
  rig.map = withOwnGroups({ ...rig.map, epoch: rig.map.epoch + 1, buckets, nextBucketId: 2 }, 1);
  rig.settle().edit({ members: { min: 12, max: 12 } });
  rig.settle();
  for (const set of setsOf(rig.map)) {
    // Those after the three copies are witnesses, which hold no fragments.
    const copies = groupsOfSet(set).flatMap((group) => rig.holdersOf(group).slice(0, 3));
    const held = [...rig.members.keys()].map((name) => copies.filter((holder) => holder === name));
    expect(held.map(({ length }) => length)).toEqual(Array(12).fill(8));
  }
  rig.map = { ...rig.map, epoch: rig.map.epoch + 1, buckets: [] };
  expect(rig.settle().map.groups).toHaveLength(32);
  expect(rig.status.groups.healthy).toBe(32);
});
