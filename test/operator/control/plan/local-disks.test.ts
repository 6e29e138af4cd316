import { expect, it } from 'vitest';
import { profileOf } from '../../../../model/risk/profile.ts';
import { budgetSpec } from '../../../../operator/kubernetes/children/disruption-budget.ts';
import { HOUR, MINUTE, Rig } from '../rig.ts';

const TIB = 1024 ** 4;

/** Plays the scheduler: a member gets the smallest free disk of the node that has fewest members. */
class Servers extends Rig {
  free = [];

  constructor(nodes, spec) {
    super({ storage: { size: '1Ti' }, ...spec }, { groups: 128 });
    for (const [node, sizes] of Object.entries(nodes)) this.addDisks(node, sizes);
    this.surroundings.zones = ['a'];
    this.settle();
  }

  addDisks(node, sizes) {
    for (const size of sizes) this.free.push({ id: `${node} ${size}`, zone: 'a', node, sizeBytes: size * TIB });
    return this;
  }

  on(node) {
    return [...this.members.values()].filter((member) => member.node === node);
  }

  observe() {
    for (const member of this.on(undefined)) {
      this.free.sort((a, b) => this.on(a.node).length - this.on(b.node).length || a.sizeBytes - b.sizeBytes);
      const { node, sizeBytes } = this.free.shift() ?? {};
      Object.assign(member, {
        node,
        sizeBytes,
        zone: node && 'a',
        pending: node ? undefined : 'no free volume is left',
      });
    }
    return { ...super.observe(), freeVolumes: [...this.free] };
  }

  /** For each group, the members that hold its data. */
  get holders() {
    const membersOf = (group) => this.holdersOf(group).map((name) => this.member(name));
    return this.map.groups.map(({ current }, group) => membersOf(group).slice(0, profileOf(current.layout).slots));
  }

  /** The most data slots that one node has of one group. */
  get mostOnANode() {
    const mates = (all) => all.map(({ node }) => all.filter((other) => other.node === node).length);
    return Math.max(...this.holders.flatMap(mates));
  }
}

const THREE = { x: [1, 3], y: [1, 3], z: [2, 2] };
const ALL_SIX = { members: { min: 6, max: 12 } };

it('plans a layout that survives a node, though twelve members would allow a cheaper one', () => {
  const rig = new Servers({ x: [1, 1, 3, 3], y: [1, 1, 3, 3], z: [2, 2, 2, 2] }, { members: { min: 12, max: 24 } });
  expect(rig.condition('TargetMet').reason).toBe('Met');
  expect(rig.mostOnANode).toBeLessThanOrEqual(profileOf(rig.status.layouts[0].name).writeSpare);
});

it('gives each disk slots by its size', () => {
  const rig = new Servers(THREE, { ...ALL_SIX, redundancy: { layout: 'replica-3' } });
  const slotsPerTib = (member) => rig.holders.filter((all) => all.includes(member)).length / (member.sizeBytes / TIB);
  for (const member of rig.members.values()) expect(Math.abs(slotsPerTib(member) - 128 / 4)).toBeLessThanOrEqual(1);
});

it('counts a larger disk as larger, and so takes no more disks than the data needs', () => {
  const rig = new Servers(
    { x: [8, 8], y: [8, 8], z: [8, 8], w: [8, 8] },
    { capacity: '5Ti', redundancy: { layout: 'replica-3' } },
  );
  expect([rig.condition('TargetMet').reason, rig.members.size]).toEqual(['Met', 3]);
});

it('does not count on room that a small node keeps it from using', () => {
  const spec = { members: { min: 5, max: 5 }, redundancy: { layout: 'replica-3' } };
  const reasonFor = (capacity) =>
    new Servers({ x: [1], y: [4, 4], z: [4, 4] }, { ...spec, capacity }).condition('TargetMet');
  expect(reasonFor('800Gi').reason).toBe('Met');
  expect(reasonFor('2Ti')).toMatchObject({ status: 'False', message: expect.stringContaining('room') });
});

it('says that no free volume is left, and takes one that is added', () => {
  const rig = new Servers(THREE, ALL_SIX)
    .edit({ members: { min: 7, max: 12 } })
    .wait(MINUTE)
    .wait(MINUTE);
  expect(rig.condition('Reconciling').message).toContain('no free volume is left');
  rig.addDisks('z', [2]).wait(MINUTE);
  expect(rig.groupsOf('c-7')).not.toEqual([]);
});

it('moves slots that had to share a node onto a node that is added', () => {
  const rig = new Servers(THREE, { ...ALL_SIX, redundancy: { layout: 'replica-4' } });
  expect(rig.mostOnANode).toBe(2);
  rig
    .addDisks('w', [1])
    .edit({ members: { min: 7, max: 12 } })
    .wait(MINUTE);
  expect(rig.mostOnANode).toBe(1);
});

it.each([6, 12])('keeps the disks of a node that is away for a day, and uses them again (members.max %i)', (max) => {
  const rig = new Servers(THREE, { members: { min: 6, max }, redundancy: { layout: 'replica-3' } });
  const names = [...rig.members.keys()];
  for (const member of rig.on('x')) member.down = true;
  for (let hours = 0; hours < 24; hours += 6) rig.wait(6 * HOUR);
  expect(rig.condition('FullyRedundant').status).toBe('True');
  expect(rig.status.members[0].detail).toContain('no free volume is left to replace it');
  for (const member of rig.on('x')) member.down = false;
  rig.wait(MINUTE).wait(MINUTE);
  expect([[...rig.members.keys()], rig.mostOnANode, rig.condition('TargetMet').reason]).toEqual([names, 1, 'Met']);
});

it.each([
  ['replica-3', [], ['c-6']],
  ['replica-3', ['c-2'], []],
  ['rs-2+2', [], []],
])('a drain with %s and %j down may go on to evict %j', (layout, down, free) => {
  const rig = new Servers(THREE, { ...ALL_SIX, redundancy: { layout } });
  expect(rig.on('x').map(({ name }) => name)).toEqual(['c-1', 'c-6']);
  for (const member of rig.on('x')) member.nodeCordoned = true;
  expect(rig.step().decision.disruption.unneeded).toEqual([]);
  for (const name of ['c-1', ...down]) rig.member(name).down = true;
  const serving = [...rig.members.values()].flatMap((member) => (member.down ? [] : member.name));
  const { selector, maxUnavailable } = budgetSpec('c', rig.wait(MINUTE).decision.disruption, serving);
  expect([maxUnavailable, selector.matchExpressions?.[0].values ?? []]).toEqual([0, free]);
});
