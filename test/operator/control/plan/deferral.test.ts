import { describe, expect, test } from 'vitest';
import { HOUR, MINUTE, Rig } from '../rig.ts';

const GIB = 2 ** 30;
const DAY = 24 * HOUR;

function rigOf(layout, min, repair, more = {}) {
  const failureModel = { learn: false };
  const rig = new Rig({
    members: { min, max: 12 },
    redundancy: { layout, lowerAfter: '0s' },
    failureModel,
    repair,
    ...more,
  });
  rig.storedBytes = 4 * GIB;
  return rig.settle();
}

function lose(rig, ...names) {
  for (const name of names) rig.wipe(name);
  return rig.settle();
}

/** For each group, how many of its members are gone. */
function lostSlots(rig) {
  const gone = new Set(rig.map.members.filter((member) => member.gone).map(({ id }) => id));
  return rig.map.groups.map(({ current }) => current.members.filter((id) => gone.has(id)).length);
}

function expectWhole(rig) {
  expect(rig.condition('FullyRedundant').status).toBe('True');
  expect(rig.condition('Reconciling').reason).toBe('Settled');
  expect(rig.status.repair.deferredGroups).toBe(0);
}

const surviving = (survive) => ({ target: { availability: '99.9%', survive } });

describe('lazy', () => {
  test('waits for the threshold, says so, and then repairs both slots in one move', () => {
    const rig = lose(rigOf('rs-4+3', 7, { mode: 'lazy' }), 'c-1').wait(30 * DAY);
    expect(rig.slotsMoved).toBe(0);
    expect(rig.status.repair).toEqual({
      mode: 'lazy',
      deferredGroups: 32,
      rule: 'A group is repaired at 2 lost slots.',
    });
    expect(rig.condition('Ready').status).toBe('True');
    expect(rig.condition('FullyRedundant')).toMatchObject({ status: 'False', reason: 'RepairDeferred' });
    expect(rig.condition('Reconciling').message).toMatch(/waits on purpose in 32 groups/);
    rig.restartOperator();
    expect(rig.settle().slotsMoved).toBe(0);
    expectWhole(lose(rig, 'c-2'));
    expect(rig.slotsMoved).toBe(64);
  });

  test('repairs only the groups that reach the threshold', () => {
    const rig = rigOf('rs-4+3', 12, { mode: 'lazy' });
    const [first, second] = ['c-1', 'c-2'].map((name) => rig.groupsOf(name));
    const expected = rig.map.groups.map((_, group) => Number(first.includes(group) !== second.includes(group)));
    expect(first.some((group) => second.includes(group))).toBe(true);
    expect(lostSlots(lose(lose(rig, 'c-1'), 'c-2'))).toEqual(expected);
  });

  test.each([
    ['writes need a spare slot with a member down', 'rs-4+2', 6, {}, {}, 0],
    ['a member may be evicted, whatever survive says', 'rs-4+2', 6, {}, surviving({ members: 0 }), 0],
    ['the majority must outlive one more', 'replica-4', 4, {}, surviving({ members: 0 }), 0],
    ['survive.members', 'rs-4+5', 9, {}, surviving({ members: 2 }), 2],
    ['survive.zones', 'rs-4+5', 9, {}, surviving({ zones: 1 }), 1],
    ['the floor', 'rs-4+5', 9, { floor: 4 }, {}, 1],
    ['the threshold', 'rs-4+5', 9, { threshold: 3 }, {}, 2],
  ])('stops waiting where it must: %s', (_, layout, members, repair, more, most) => {
    const rig = rigOf(layout, members, { mode: 'lazy', threshold: 9, ...repair }, more);
    for (let lost = 1; lost <= most; lost++)
      expect(new Set(lostSlots(lose(rig, `c-${lost}`)))).toEqual(new Set([lost]));
    expect(rig.condition('TargetMet').status).toBe('True');
    expectWhole(lose(rig, `c-${most + 1}`));
  });

  test('does not wait where one node holds two of the members', () => {
    const rig = rigOf('rs-4+3', 7, { mode: 'lazy' });
    rig.member('c-1').node = rig.member('c-4').node = 'shared';
    expectWhole(lose(rig.settle(), 'c-2'));
  });

  test.each([
    [['c-2'], 9 * MINUTE, false],
    [['c-2'], 11 * MINUTE, true],
    [['c-2', 'c-3'], 0, true],
  ])('with %j behind for %i ms, repairs: %s', (names, ms, repairs) => {
    const rig = lose(rigOf('rs-4+3', 7, { mode: 'lazy' }), 'c-1');
    for (const name of names) rig.member(name).slot = (_, generation) => ({ missing: Number(generation === 1) });
    expect(rig.wait(ms).slotsMoved).toBe(repairs ? 32 : 0);
  });

  test('is not set off by a short outage', () => {
    const rig = lose(rigOf('rs-4+3', 7, { mode: 'lazy' }), 'c-1');
    rig.member('c-2').down = true;
    expect(rig.wait(5 * MINUTE).condition('FullyRedundant').reason).toBe('GroupsDamaged');
    expect(rig.decision.disruption.anyOneOf).toEqual([]);
    rig.member('c-2').down = false;
    expect(rig.settle().slotsMoved).toBe(0);
  });

  test('is in the prediction, and ends with a change of mode', () => {
    const rig = lose(rigOf('rs-4+3', 7, { mode: 'lazy' }), 'c-1');
    const lazy = rig.status.predicted.annualLossProbability;
    expectWhole(rig.edit({ repair: { mode: 'eager' } }).settle());
    expect(lazy / rig.status.predicted.annualLossProbability).toBeGreaterThan(1000);
  });
});

test('periodic repairs at the next round, also under a new operator, and sooner at the floor', () => {
  const rig = lose(rigOf('rs-4+3', 7, { mode: 'periodic', period: '6h' }), 'c-1');
  expect(rig.decision.wakeAt).toBe(Date.UTC(2030, 0, 1, 6));
  expect(rig.wait(5 * HOUR).slotsMoved).toBe(0);
  rig.restartOperator();
  expectWhole(rig.wait(HOUR));
  expect(lose(rig, 'c-2').status.repair.deferredGroups).toBe(32);
  expectWhole(lose(rig, 'c-3'));
});

test('on-read repairs the groups that were read, and the rest at the floor', () => {
  const rig = lose(rigOf('rs-4+3', 7, { mode: 'on-read' }), 'c-1');
  rig.member('c-4').readGroups = [
    { group: 5, generation: 1 },
    { group: 6, generation: 0 },
  ];
  expect(lostSlots(rig.settle())).toEqual(rig.map.groups.map((_, group) => Number(group !== 5)));
  expect(lostSlots(lose(rig, 'c-2'))).toEqual(rig.map.groups.map((_, group) => Number(group === 5)));
});

describe('auto', () => {
  test('waits while two failures are to spare and the target holds', () => {
    const rig = lose(lose(rigOf('rs-4+4', 9, {}), 'c-1'), 'c-2');
    expect(rig.status.repair.mode).toBe('lazy');
    expect(Math.max(...lostSlots(rig))).toBe(2);
    expect(rig.condition('TargetMet').status).toBe('True');
    expect(Math.max(...lostSlots(lose(rig, 'c-3')))).toBeLessThanOrEqual(2);
  });

  test.each([
    ['fewer than two would be to spare', 'rs-4+2', 6, surviving({ members: 0 })],
    ['the target would not hold', 'rs-4+3', 7, { target: { availability: '99.9%', durability: '99.9999999999999%' } }],
    ['waiting would save no traffic', 'replica-5', 5, {}],
  ])('repairs at once where %s', (_, layout, members, more) => {
    const rig = lose(rigOf(layout, members, {}, more), 'c-1');
    expectWhole(rig);
    expect(rig.status.repair.mode).toBe('eager');
    expect(rig.condition('TargetMet').status).toBe('True');
  });
});

describe('groups that wait hold nothing up:', () => {
  const waiting = (layout = 'rs-4+3', members = 8, more = {}) => {
    const rig = lose(rigOf(layout, members, { mode: 'lazy' }, more), 'c-1');
    expect(rig.status.repair.deferredGroups).toBeGreaterThan(20);
    return rig;
  };

  test.each([
    ['fewer members', { members: { min: 7, max: 7 } }, 7],
    ['more members', { members: { min: 10, max: 12 } }, 10],
    ['a new layout', { redundancy: { layout: 'rs-3+3' } }, 8],
    ['a new strategy', { placement: { strategy: 'chain' } }, 8],
  ])('%s', (_, edit, members) => {
    const rig = waiting().edit(edit).settle();
    expectWhole(rig);
    expect(rig.members.size).toBe(members);
    for (const name of rig.members.keys()) expect(rig.groupsOf(name).length).toBeGreaterThan(10);
  });

  test.each(['c-1', 'c-2'])('%s being asked to leave', (name) => {
    const rig = waiting();
    rig.member(name).leaving = true;
    expect(rig.wait(MINUTE).members.has(name)).toBe(false);
  });

  test('an eviction or an upgrade', () => {
    const rig = waiting('rs-4+3', 7, surviving({ members: 0 }));
    expect(Object.values(rig.decision.disruption).flat()).toHaveLength(7);
    for (const member of rig.members.values()) member.needsRestart = true;
    rig.settle(() => {
      expect(rig.condition('Ready').status).toBe('True');
      if (!rig.decision.actions.length) for (const member of rig.members.values()) member.down = false;
    });
    expect(rig.said('MemberRestarting')).toHaveLength(7);
  });

  test('deleting a volume that stays down, or that was rolled back', () => {
    const rig = rigOf('rs-4+3', 8, { mode: 'lazy' });
    rig.member('c-1').down = true;
    expect(rig.wait(HOUR).slotsMoved).toBe(0);
    expectWhole(rig.wait(HOUR));
    rig.member('c-2').rolledBack = true;
    expectWhole(rig.settle());
    expect(rig.members.has('c-1') || rig.members.has('c-2')).toBe(false);
  });

  test('a replacement that members.max has no room for', () => {
    const rig = rigOf('rs-4+3', 8, { mode: 'lazy' }, { members: { min: 8, max: 8 } });
    rig.member('c-1').down = true;
    expectWhole(rig.wait(11 * MINUTE));
    expect(rig.members.has('c-9')).toBe(true);
  });

  test('freeing space', () => {
    const rig = waiting('rs-4+3', 7);
    const litter = [{ orphanBytes: GIB }, { tombstones: 5000 }, { tombstones: 20 }];
    rig.member('c-2').slot = (group) =>
      !rig.map.groups[group].purgedAt &&
      (group === 1 || rig.map.groups[group].current.generation === 1) &&
      litter[group];
    expect(lostSlots(rig.wait(MINUTE)).slice(0, 3)).toEqual([0, 0, 1]);
    expect(rig.map.groups[1].purgedAt).toBeDefined();
  });
});
