import { describe, expect, test } from 'vitest';
import { sinceOf } from '../../../../cluster/map.ts';
import { HOUR, MINUTE, Rig, SECOND } from '../rig.ts';

const pinned = (layout, min, more = {}) => ({ members: { min, max: 12 }, redundancy: { layout }, ...more });

function expectHealthy(rig) {
  expect(rig.status.groups.healthy).toBe(rig.map.groups.length);
  const conditions = Object.fromEntries(rig.status.conditions.map(({ type, status }) => [type, status]));
  expect(conditions).toMatchObject({ Ready: 'True', FullyRedundant: 'True', Reconciling: 'False' });
  expect(new Set(rig.map.members.map(({ id }) => id))).toEqual(new Set([...rig.members.values()].map(({ id }) => id)));
}

describe('a new cluster', () => {
  test('gets its members, then its map', () => {
    const rig = Rig.settled();
    expectHealthy(rig);
    expect(rig.map.epoch).toBe(1);
    expect(rig.status.members.map(({ name, zone, state }) => `${name} ${zone} ${state}`)).toEqual([
      'c-1 a Up',
      'c-2 b Up',
      'c-3 c Up',
    ]);
    expect(rig.condition('TargetMet').status).toBe('True');
    expect(rig.said('Created')).toEqual([rig.status.explanation]);
  });

  test('changes nothing, and has nothing to save, while it is idle', () => {
    const rig = Rig.settled();
    const { map, status } = rig;
    const { kept } = rig.memory;
    for (let pass = 0; pass < 100; pass++) rig.step(MINUTE);
    expect(rig.map).toBe(map);
    expect(rig.memory.kept).toBe(kept);
    expect(rig.status).toEqual(status);
    rig.restartOperator();
    expect(rig.step().status).toEqual(status);
  });

  test('is planned with what exists when a pod stays pending, and grows once it starts', () => {
    const rig = new Rig({ members: { min: 5, max: 8 } }).step();
    rig.member('c-5').pending = '0/4 nodes are available';
    expect(rig.settle().map).toBeUndefined();
    rig.wait(MINUTE);
    expect(rig.map.members).toHaveLength(4);
    expect(rig.condition('Ready').status).toBe('True');
    expect(rig.condition('Reconciling').message).toMatch(/c-5 cannot start.*0\/4 nodes/);
    expect([...rig.members.keys()]).toHaveLength(5);
    rig.member('c-5').pending = undefined;
    expectHealthy(rig.settle());
    expect(rig.groupsOf('c-5').length).toBeGreaterThan(0);
  });
});

test('a repair keeps the slots that stay and are sound, once every member is upgraded', () => {
  const rig = Rig.settled(pinned('replica-3', 3));
  const repair = () => {
    const { generation } = rig.map.groups[5].current;
    rig.member('c-1').slot = (group, held) => ({ corrupt: group === 5 && held === generation });
    const { current } = rig.settle().map.groups[5];
    expect(current.generation).toBeGreaterThan(generation);
    return rig.map.members.filter(({ id }) => sinceOf(current, id) !== current.generation).map(({ name }) => name);
  };
  expect(repair()).toEqual([]);
  for (const member of rig.members.values()) member.mapFormat = 2;
  expect(repair()).toEqual(['c-2', 'c-3']);
});

describe('a lost volume', () => {
  test('is rebuilt at once when its member comes back empty', () => {
    const rig = Rig.settled(pinned('rs-4+2', 6));
    rig.wipe('c-2');
    expect(rig.step().status.groups.damaged).toBe(32);
    expectHealthy(rig.settle());
    expect(rig.slotsMoved).toBe(32);
    expect(rig.members.size).toBe(6);
    expect(rig.said('VolumeLost')).toHaveLength(1);
  });

  test('is rebuilt at once on the others when its claim is destroyed', () => {
    const rig = Rig.settled(pinned('rs-4+2', 8));
    Object.assign(rig.member('c-2'), { down: true, volumeDestroyed: true });
    rig.settle();
    expect(rig.groupsOf('c-2')).toEqual([]);
    expect(rig.condition('FullyRedundant').status).toBe('True');
    Object.assign(rig.member('c-2'), { down: false, volumeDestroyed: false });
    rig.wipe('c-2');
    expectHealthy(rig.settle());
    expect(rig.members.size).toBe(8);
  });

  test('is repaired in the most damaged groups first, by members that gain a slot', () => {
    const rig = Rig.settled(pinned('rs-2+2', 9), { groups: 256, movesPerMover: 1 });
    const both = rig.groupsOf('c-1').filter((group) => rig.groupsOf('c-2').includes(group));
    expect(both.length).toBeGreaterThan(7);
    for (const name of ['c-1', 'c-2']) Object.assign(rig.member(name), { down: true, volumeDestroyed: true });
    const moves = [...rig.step().map.groups.entries()].filter(([, group]) => group.next);
    expect(moves.length).toBeGreaterThan(3);
    expect(both).toEqual(expect.arrayContaining(moves.map(([index]) => index)));
    const [, first] = moves[0];
    expect(first.current.members).not.toContain(first.next.mover);
  });

  test('a rolled-back one lends its data until nothing names it, and is then replaced', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    rig.member('c-1').rolledBack = true;
    expectHealthy(rig.settle());
    expect([...rig.members.keys()]).toEqual(['c-2', 'c-3', 'c-4']);
  });
});

describe('a member that is down', () => {
  test('is waited for, and nothing moves if it returns', () => {
    const rig = Rig.settled(pinned('rs-4+2', 7));
    rig.member('c-3').down = true;
    rig.wait(9 * MINUTE);
    expect(rig.condition('Ready').status).toBe('True');
    expect(rig.condition('FullyRedundant').status).toBe('False');
    expect(rig.decision.wakeAt - rig.now).toBeLessThan(MINUTE);
    rig.member('c-3').down = false;
    expectHealthy(rig.settle());
    expect(rig.map.epoch).toBe(1);
  });

  test('is replaced after repair.after, never marked gone, and deleted only much later', () => {
    const rig = Rig.settled(pinned('rs-4+2', 6));
    rig.member('c-3').down = true;
    rig.wait(10 * MINUTE);
    expect(rig.groupsOf('c-3')).toEqual([]);
    expect(rig.map.members.filter((member) => member.gone)).toEqual([]);
    expect(rig.decision.disruption.unneeded).toEqual(['c-3']);
    expect(rig.members.size).toBe(7);
    expectHealthy(rig.wait(2 * HOUR));
    expect(rig.members.has('c-3')).toBe(false);
  });

  test('is waited for less where the next loss would destroy the group', () => {
    const rig = Rig.settled(pinned('rs-3+2', 8));
    const [thin, other] = [true, false].map((shared) =>
      rig.groupsOf('c-1').filter((group) => rig.groupsOf('c-2').includes(group) === shared),
    );
    rig.member('c-1').down = rig.member('c-2').down = true;
    rig.wait(3 * MINUTE);
    expect(thin.length * other.length).toBeGreaterThan(0);
    expect(rig.groupsOf('c-1')).toEqual(other);
  });

  test('keeps its time across a restart of the operator', () => {
    const rig = Rig.settled(pinned('rs-4+2', 7));
    rig.member('c-3').down = true;
    rig.wait(9 * MINUTE).restartOperator();
    expect(rig.wait(70 * SECOND).groupsOf('c-3')).toEqual([]);
  });

  test('counts as down when it answers but is cut off from its peers', () => {
    const rig = Rig.settled(pinned('rs-4+2', 7));
    rig.member('c-3').cutOff = true;
    expect(rig.step().status.members[2]).toMatchObject({ state: 'Down', detail: 'it cannot reach its peers' });
    expect(rig.wait(10 * MINUTE).groupsOf('c-3')).toEqual([]);
  });

  test('at members.max, is removed to make room once it is empty', () => {
    const rig = Rig.settled({ members: { min: 7, max: 7 }, redundancy: { layout: 'rs-4+2' } });
    rig.member('c-3').down = true;
    rig.wait(10 * MINUTE, () => expect(rig.members.size).toBeLessThanOrEqual(7));
    expectHealthy(rig);
    expect(rig.members.size).toBe(7);
  });
});

describe('a move', () => {
  function underWay(moveState) {
    const rig = Rig.settled(pinned('replica-3', 6));
    rig.moveState = moveState;
    rig.wipe('c-1');
    const index = rig
      .step()
      .step()
      .map.groups.findIndex((group) => group.next);
    const nameOf = (id) => rig.map.members.find((member) => member.id === id).name;
    return { rig, index, next: rig.map.groups[index].next, nameOf };
  }

  test('is given to others when its mover dies', () => {
    const { rig, index, next, nameOf } = underWay({ state: 'copying' });
    rig.member(nameOf(next.mover)).down = true;
    rig.step().step(5 * SECOND);
    expect(rig.map.groups[index].retired).toMatchObject([{ generation: next.generation, retiredAt: rig.map.epoch }]);
    rig.moveState = undefined;
    expect(rig.settle().holdersOf(index)).not.toContain(nameOf(next.mover));
    expect(rig.map.groups[index].current.generation).toBeGreaterThan(next.generation);
  });

  test('waits a minute for a member that still answers, and finishes when it is ready again', () => {
    for (const [slowMs, kept] of [
      [50 * SECOND, true],
      [61 * SECOND, false],
    ]) {
      const { rig, index, next, nameOf } = underWay({ state: 'copying' });
      const slow = Object.assign(rig.member(nameOf(next.mover)), { cutOff: true });
      rig.step().step(slowMs);
      [slow.cutOff, rig.moveState] = [false, undefined];
      expect(rig.settle().map.groups[index].current.generation === next.generation).toBe(kept);
    }
  });

  test.each([
    ['copying', true],
    ['stalled', false],
  ])('that is %s, and that writes depend on a slow member for, is kept: %s', (state, kept) => {
    const rig = Rig.settled(pinned('replica-3', 6));
    rig.moveState = { state };
    const index = rig
      .edit(pinned('rs-5+1', 6))
      .step()
      .step()
      .map.groups.findIndex((group) => group.next);
    const outsider = [...rig.members.values()].find(({ name }) => !rig.holdersOf(index).includes(name));
    outsider.cutOff = true;
    expect(rig.step().step(10 * SECOND).map.groups[index].next !== undefined).toBe(kept);
  });

  test('is not made current when a member of it was wiped after it was done', () => {
    const { rig, index, next, nameOf } = underWay({ state: 'copying' });
    const { current } = rig.map.groups[index];
    rig.moveState = undefined;
    rig.wipe(nameOf(next.members.find((id) => id !== next.mover)));
    rig.member(nameOf(next.mover)).down = true;
    expect(rig.step().map.groups[index].current).toEqual(current);
  });

  test('that stalls gets another mover, and is then begun afresh', () => {
    const { rig, index, next } = underWay({ state: 'stalled', cause: 'unreachable' });
    rig.step().step(61 * SECOND);
    expect(rig.map.groups[index].next.generation).toBe(next.generation);
    expect(rig.map.groups[index].next.mover).not.toBe(next.mover);
    expect(rig.step(61 * SECOND).map.groups[index].next).toBeUndefined();
    rig.moveState = undefined;
    expectHealthy(rig.wait(MINUTE));
  });

  test('to a full volume goes elsewhere, with its source kept', () => {
    const { rig, index, next, nameOf } = underWay({ state: 'copying' });
    const { current } = rig.map.groups[index];
    rig.member(nameOf(next.mover)).full = true;
    rig.moveState = { state: 'stalled', cause: 'full' };
    expect(rig.step().map.groups[index].current).toEqual(current);
    rig.moveState = undefined;
    expect(rig.wait(5 * SECOND).holdersOf(index)).not.toContain(nameOf(next.mover));
    expect(rig.condition('FullyRedundant').status).toBe('True');
  });

  test('is given up when a record of its new generation is corrupt', () => {
    const { rig, index, next, nameOf } = underWay({ state: 'copying' });
    rig.member(nameOf(next.mover)).slot = (_, generation) => ({ corrupt: generation === next.generation });
    expect(rig.step().map.groups[index].next?.generation).not.toBe(next.generation);
  });

  test('leaves its old generation until majorities have stored the map that ended it', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    rig.member('c-1').slot = (group, generation) => ({ corrupt: group === 5 && generation === 1 });
    rig.step();
    rig.member('c-2').deaf = rig.member('c-3').deaf = true;
    expect(rig.settle().map.groups[5]).toMatchObject({ current: { generation: 2 }, retired: [{ generation: 1 }] });
    rig.member('c-2').deaf = false;
    expect(rig.settle().map.groups[5]).toEqual({ current: { ...rig.map.groups[5].current, generation: 2 } });
  });

  test('frees orphans that stay, but not an upload in flight, and purges only for tombstones', () => {
    const rig = Rig.settled();
    let uploaded = 1e6;
    const litter = [{ orphanBytes: 1e6 }, { tombstones: 5000 }, { tombstones: 10 }];
    rig.member('c-1').slot = (group, generation) =>
      generation === 1 && (group === 3 ? { orphanBytes: uploaded++ } : litter[group]);
    rig.wait(MINUTE);
    const groups = rig.map.groups.slice(0, 4);
    expect(groups.map(({ current }) => current.generation > 1)).toEqual([true, true, false, false]);
    expect(groups.map(({ purgedAt }) => purgedAt)).toEqual([
      undefined,
      groups[1].current.generation,
      undefined,
      undefined,
    ]);
    expect(rig.slotsMoved).toBe(0);
  });

  test('purges what an emptied bucket leaves once the deletes have ended, but not a few tombstones among many objects', () => {
    const rig = Rig.settled();
    let deleted = 100;
    const litter = [() => ({ tombstones: 100 }), () => ({ tombstones: Math.min(999, (deleted += 0.1)) })];
    litter.push(() => ({ tombstones: 100, objects: 10_000 }));
    rig.member('c-1').slot = (group, generation) => generation === 1 && { objects: 0, ...litter[group]?.() };
    const purged = () => rig.map.groups.slice(0, 3).map(({ purgedAt }) => purgedAt !== undefined);
    rig.wait(MINUTE);
    expect(purged()).toEqual([true, false, false]);
    rig.wait(10 * MINUTE);
    expect(purged()).toEqual([true, true, false]);
  });
});
