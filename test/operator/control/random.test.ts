import { expect, test } from 'vitest';
import { newMemory } from '../../../operator/control/memory.ts';
import { randomBelow, seededRandom } from '../../../base/random.ts';
import { HOUR, MINUTE, Rig, SECOND } from './rig.ts';

const SEEDS = Number(process.env.CONTROL_SEEDS ?? 20);
const LAYOUTS = [
  undefined,
  undefined,
  'replica-2',
  'replica-3',
  'rs-2+1',
  'rs-2+2',
  'rs-3+2',
  'hybrid-2+1',
  'rs-2+3',
  'rs-2+3',
];
const MODES = ['auto', 'eager', 'lazy', 'on-read', 'periodic'];
const STRATEGIES = ['auto', 'chain', 'buddy', 'two-choices'];

function deepFreeze(value) {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value) || ArrayBuffer.isView(value)) return;
  Object.values(Object.freeze(value)).forEach(deepFreeze);
}

function mischief(rig, random) {
  const pick = (items) => items[randomBelow(random, items.length)];
  const member = pick([...rig.members.values()]) ?? {};
  const toggle = (field) => () => (member[field] = !member[field]);
  const revive = () => rig.members.forEach((each) => Object.assign(each, { down: false, cutOff: false, deaf: false }));
  const edit = () => {
    const min = 3 + randomBelow(random, 5);
    const members = { min, max: Math.max(5, min + randomBelow(random, 3)) };
    rig.edit({
      members,
      redundancy: { layout: pick(LAYOUTS) },
      repair: { mode: pick(MODES) },
      placement: { strategy: pick(STRATEGIES) },
      mode: pick(['manage', 'manage', 'manage', 'advise', 'pause']),
    });
  };
  pick([
    ...['down', 'down', 'cutOff', 'deaf', 'full', 'needsRestart'].map(toggle),
    revive,
    revive,
    edit,
    () => member.name && (rig.wipe(member.name), (member.rolledBack = false)),
    () => (member[pick(['rolledBack', 'leaving'])] = member.map !== undefined),
    () => (rig.moveState = pick([undefined, undefined, { state: 'copying' }, { state: 'stalled', cause: 'full' }])),
    () => (rig.newcomer = pick([{}, {}, { pending: 'no nodes' }, { down: true }])),
    () => (random.fraction() < 0.3 ? (rig.memory = newMemory()) : rig.restartOperator()),
  ])();
  for (let steps = randomBelow(random, 5); steps >= 0; steps--) {
    deepFreeze(rig.map);
    deepFreeze(rig.memory.kept);
    rig.step(pick([100, 100, 100, 5 * SECOND, MINUTE, 11 * MINUTE, 2 * HOUR]));
  }
}

// The rig checks every map and every removal on the way.
test.each(Array.from({ length: SEEDS }, (_, seed) => seed))(
  'after random faults and edits, seed %i comes to rest',
  (seed) => {
    const random = seededRandom(seed);
    const rig = Rig.settled({ failureModel: { learn: seed % 2 === 0 } }, { groups: 8 });
    for (let round = 0; round < 30; round++) mischief(rig, random);

    Object.assign(rig, { moveState: undefined, newcomer: {} });
    const repair = () => {
      for (const member of rig.members.values()) {
        Object.assign(member, { down: false, cutOff: false, deaf: false, full: false, pending: undefined });
      }
      rig.surroundings.orders = { acceptLoss: rig.status.loss?.id };
    };
    rig.edit({ mode: 'manage' });
    for (let hours = 0; hours < 4; hours++) rig.wait(HOUR, repair);
    expect(rig.status.groups.healthy + rig.status.repair.deferredGroups).toBe(8);
    expect(rig.condition('Reconciling').status).toBe('False');
    expect([...rig.members.values()].filter((member) => member.leaving || member.needsRestart)).toEqual([]);
    rig.edit({ repair: { mode: 'eager' } }).wait(HOUR, repair);
    expect(rig.status.groups.healthy).toBe(8);
    expect(rig.condition('Reconciling').message).toBe('Nothing is being changed.');
    expect(rig.members.size).toBeGreaterThanOrEqual(rig.settings.members.min);
    expect(rig.members.size).toBeLessThanOrEqual(rig.settings.members.max);
    expect(rig.map.members).toHaveLength(rig.members.size);
  },
);
