import { expect, test } from 'vitest';
import { MINUTE, Rig } from '../rig.ts';

const SPEC = { members: { min: 6, max: 12 }, redundancy: { layout: 'replica-3' } };

test('groups are spread over racks once the platform names them', () => {
  const rig = new Rig({ ...SPEC, failureModel: { bursts: 'auto' } });
  rig.surroundings.zones = ['a'];
  const burstLoss = () => rig.decision.findings.prediction.annualLossProbability;
  rig.settle();
  const inOneRack = burstLoss();
  [...rig.members.values()].forEach((member, index) => (member.rack = `r${index % 3}`));
  rig.wait(MINUTE);
  const rackOf = (id) => [...rig.members.values()].find((member) => member.id === id).rack;
  for (const { current } of rig.map.groups) expect(new Set(current.members.slice(0, 3).map(rackOf)).size).toBe(3);
  expect(burstLoss()).toBeLessThan(inOneRack / 1e6);
});
