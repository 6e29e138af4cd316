import { expect, test } from 'vitest';
import { MINUTE, Rig, SECOND } from './rig.ts';

/** A cluster that was stopped, operator and all, and whose members have just come up. */
function started() {
  const rig = Rig.settled({ members: { min: 6, max: 9 } }).wait(MINUTE);
  for (const member of rig.members.values()) member.down = true;
  rig.restartOperator();
  rig.step().wait(MINUTE);
  for (const member of rig.members.values()) member.down = false;
  return rig.step();
}

function dropOutInTurn(rig) {
  for (const name of ['c-1', 'c-2', 'c-3', 'c-4', 'c-5']) {
    rig.member(name).cutOff = true;
    rig.step().wait(SECOND).member(name).cutOff = false;
    rig.step();
  }
  return rig.memory.kept.learned;
}

test('members that drop out while the cluster starts teach nothing, and none is added', () => {
  const rig = started();
  const names = [...rig.members.keys()];
  expect(dropOutInTurn(rig).outages.events).toBe(0);
  expect([...rig.settle().members.keys()]).toEqual(names);
});

test('nor do they if all were up when the operator first looked', () => {
  const rig = Rig.settled({ members: { min: 6, max: 9 } }).wait(MINUTE);
  rig.restartOperator();
  expect(dropOutInTurn(rig.step()).outages.events).toBe(0);
});

test('the same outages count once it has started', () => {
  expect(dropOutInTurn(started().wait(MINUTE)).outages.events).toBeCloseTo(5, 1);
});

test('a volume that is lost while the cluster starts still counts', () => {
  const rig = started();
  rig.member('c-1').down = true;
  rig.step().member('c-1').down = false;
  rig.wipe('c-1');
  expect(rig.settle().memory.kept.learned.volumeLosses.events).toBeCloseTo(1, 1);
});
