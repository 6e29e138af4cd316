import { expect, it } from 'vitest';
import { MINUTE, Rig, SECOND } from '../rig.ts';

function place(rig, nodes) {
  for (const [index, node] of nodes.split('').entries())
    Object.assign(rig.member(`c-${index + 1}`), { node, zone: 'a' });
}

function threeOn(nodes, redundancy = {}) {
  const rig = Rig.settled({ members: { min: 3 }, redundancy: { layout: 'replica-3', ...redundancy } });
  place(rig, nodes);
  return rig;
}

const nodesOf = (rig) => [...rig.members.values()].map(({ node }) => node).join('');

function targetOn(nodes, layout, members) {
  const rig = Rig.settled({
    target: { availability: '99.9%', survive: { members } },
    members: { min: nodes.length },
    redundancy: { layout },
  });
  place(rig, nodes);
  rig.settle();
  expect(rig.status.memberCount).toBe(nodes.length);
  return rig.condition('TargetMet');
}

it.each([
  ['xyz', 'replica-3', 1, 'Met'],
  ['xxy', 'replica-3', 1, 'PlacementFallsShort'],
  ['xxx', 'replica-3', 0, 'Met'],
  ['xxyyz', 'replica-5', 1, 'Met'],
  ['wwxyz', 'replica-5', 2, 'PlacementFallsShort'],
])('counts members on one node as one failure: nodes %s, %s, survive %i', (nodes, layout, members, reason) => {
  expect(targetOn(nodes, layout, members).reason).toBe(reason);
});

it('names the members that share a node, and how many nodes are missing', () => {
  expect(targetOn('xxy', 'replica-3', 1).message).toContain(
    'c-1 and c-2 share the node x, and so fail as one. To meet the target, add 1 more node.',
  );
});

it('gives back a member that shares a node, rather than one that is starting on its own', () => {
  const rig = threeOn('xxy', { lowerAfter: '1s' });
  rig.newcomer = { node: 'z', zone: 'a', down: true };
  rig.edit({ members: { min: 4 } }).wait(SECOND);
  rig.edit({ members: { min: 3 } }).wait(10 * SECOND);
  rig.member('c-4').down = false;
  rig.settle();
  expect(nodesOf(rig)).toBe('xyz');
  expect(rig.condition('TargetMet').status).toBe('True');
});

it.each([[[]], [['c-6']], [['c-7']], [['c-6', 'c-7']]])(
  'keeps every surplus member with a node to itself when others start on shared ones: %j started first',
  (early) => {
    const rig = threeOn('xyz', { lowerAfter: '1s' });
    rig.newcomer = { zone: 'a', down: true };
    rig.edit({ members: { min: 7 } }).wait(SECOND);
    rig.member('c-6').node = 'v';
    rig.member('c-7').node = 'w';
    rig.edit({ members: { min: 5, max: 5 } }).wait(SECOND);
    for (const name of early) rig.member(name).down = false;
    rig.wait(SECOND);
    Object.assign(rig.member('c-4'), { node: 'x', down: false });
    Object.assign(rig.member('c-5'), { node: 'y', down: false });
    rig.step();
    for (const member of rig.members.values()) member.down = false;
    rig.settle();
    expect(nodesOf(rig)).toBe('xyzvw');
    expect(rig.condition('TargetMet').status).toBe('True');
  },
);

it.each(['runs', 'is due for repair'])('names the member that an empty one is kept for, until it %s', (end) => {
  const rig = threeOn('xyz', { lowerAfter: '1s' });
  rig.newcomer = { node: 'w', zone: 'a' };
  rig.edit({ members: { min: 4 } }).wait(SECOND);
  rig.member('c-4').openTransfers = 1;
  rig.edit({ members: { min: 3, max: 3 } }).wait(10 * SECOND);
  expect(rig.condition('Reconciling').message).toBe('Emptying and removing c-4, one at a time.');
  rig.member('c-1').down = true;
  rig.member('c-4').openTransfers = 0;
  rig.wait(MINUTE);
  expect(rig.condition('Reconciling').message).toBe('Waiting for c-1 to run before removing c-4.');
  rig.member('c-1').down = end !== 'runs';
  rig.wait(15 * MINUTE);
  expect(rig.condition('Reconciling').reason).toBe('Settled');
  expect(nodesOf(rig)).toBe(end === 'runs' ? 'xyz' : 'yzw');
});

it.each([
  ['before', 1],
  ['after', 11],
])('a member on a dead node holds up no upgrade that begins %s its data is rebuilt', (_, minutes) => {
  const rig = Rig.settled({ members: { min: 3 }, redundancy: { layout: 'replica-3' } });
  rig.member('c-1').down = true;
  rig.wait(minutes * MINUTE);
  for (const member of rig.members.values()) member.needsRestart = true;
  const living = () => [...rig.members.values()].filter(({ name }) => name !== 'c-1');
  for (let minute = 0; minute < 14; minute++) {
    rig.wait(MINUTE);
    for (const member of living()) member.down = false;
  }
  expect(rig.members.has('c-1')).toBe(true);
  expect(living().map(({ needsRestart }) => Boolean(needsRestart))).toEqual([false, false, false]);
});

/** Deleting a claim and its pod starts a stand-in and a new volume, in any order and on whichever nodes are free. */
it.each(
  [true, false].flatMap((standInJoinsFirst) =>
    [true, false].flatMap((seenLate) => [
      [standInJoinsFirst, seenLate, 'x', 'y'],
      [standInJoinsFirst, seenLate, 'y', 'x'],
    ]),
  ),
)(
  'keeps one member a node after a claim is deleted: stand-in first %s, loss seen late %s, stand-in on %s, new volume on %s',
  (standInJoinsFirst, seenLate, standInNode, newNode) => {
    const rig = threeOn('xyz');
    rig.newcomer = { node: standInNode, zone: 'a', down: !standInJoinsFirst };
    rig.member('c-1').leaving = true;
    rig
      .step()
      .step(5 * SECOND)
      .member('c-1').down = true;
    rig.wait(SECOND);
    expect(rig.members.has('c-4')).toBe(true);
    rig.member('c-1').leaving = false;
    if (seenLate) rig.wait(SECOND);
    rig.member('c-1').volumeDestroyed = true;
    rig.wait(SECOND);
    if (rig.members.has('c-1')) {
      rig.wipe('c-1');
      Object.assign(rig.member('c-1'), { node: newNode, volumeDestroyed: false, down: false });
    }
    rig.wait(SECOND);
    for (const member of rig.members.values()) member.down = false;
    rig.settle();
    expect([...rig.members.values()].map(({ node }) => node).sort((a, b) => a.localeCompare(b))).toEqual(
      'xyz'.split(''),
    );
    expect(rig.condition('TargetMet').status).toBe('True');
  },
);

it('a member whose claim and pod are deleted together gets one replacement, and its data is rebuilt once', () => {
  const rig = threeOn('xyz');
  rig.member('c-1').leaving = true;
  rig.wait(SECOND).member('c-1').down = true;
  Object.assign(rig.wait(MINUTE).member('c-1'), { leaving: false, volumeDestroyed: true });
  Object.assign(rig.wait(10 * SECOND).member('c-1'), { down: false, volumeDestroyed: false });
  rig.wipe('c-1');
  expect(rig.settle().status.groups.healthy).toBe(32);
  expect([rig.said('MembersAdded'), rig.slotsMoved]).toEqual([[], 32]);
});

it('moves members that share a node apart, one at a time, as nodes free up', () => {
  const rig = threeOn('xxx');
  expect(rig.wait(MINUTE).said('MembersAdded')).toEqual([]);
  const free = ['y', 'z'];
  const schedule = () => {
    for (const member of rig.members.values()) member.node ??= free.shift();
    rig.surroundings.freeNodes = free.length;
    expect(rig.members.size).toBeLessThanOrEqual(4);
    expect(rig.condition('FullyRedundant').status).toBe('True');
    rig.restartOperator();
  };
  rig.settle(schedule);
  expect(nodesOf(rig)).toBe('xyz');
  expect(rig.condition('TargetMet').status).toBe('True');
});

it.each([
  [['a', 'b'], 'b'],
  [['a'], 'a'],
])('with free nodes in zones %j, asks for the member that moves two in b apart in %s', (freeZones, zone) => {
  const rig = threeOn('xyy');
  for (const name of ['c-2', 'c-3']) rig.member(name).zone = 'b';
  Object.assign(rig.surroundings, { zones: ['a', 'b', 'c'], freeNodes: freeZones.length, freeZones });
  expect(rig.wait(10 * SECOND).member('c-4').zone).toBe(zone);
});

it.each([
  ['starts on the shared node', { node: 'x', zone: 'a' }],
  ['cannot be scheduled', { pending: 'no nodes' }],
])('takes back a member that was to move others apart and %s, and tries again hours later', (_, newcomer) => {
  const rig = threeOn('xxy');
  Object.assign(rig, { newcomer }).surroundings.freeNodes = 1;
  for (let minutes = 0; minutes < 60; minutes += 10) rig.wait(10 * MINUTE);
  expect([[...rig.members.keys()], rig.slotsMoved]).toEqual([['c-1', 'c-2', 'c-3'], 0]);
  expect(rig.said('MembersAdded')).toHaveLength(1);
  expect(rig.wait(6 * 60 * MINUTE).said('MembersAdded')).toHaveLength(2);
});
