import { expect, test } from 'vitest';
import { bucketsInDoubt } from '../../api/buckets/status.ts';
import { inDoubt } from '../../api/cluster-status.ts';
import { statusText } from '../../cli/status-text.ts';
import { bucketLinesOf } from '../../dashboard/figures.ts';
import { glanceOf } from '../../dashboard/glance.ts';
import { HOUR, MINUTE, Rig } from '../operator/control/rig.ts';

const THREE = { members: { min: 3, max: 3 }, redundancy: { layout: 'replica-3' } };
const MIRROR = {
  endpoint: 'https://far.example',
  state: 'InSync',
  objectsBehind: 0,
  bytesBehind: 0,
  lagSeconds: 0,
  restoringGroups: 0,
  annualLossProbabilityWithout: 1e-9,
};
const BUDGET = {
  left: '75%',
  remaining: 0.75,
  availability: 0.99975,
  probedSeconds: 86_400,
  failedSeconds: 21,
  unprobedSeconds: 0,
  updatedAt: '2030-01-01T09:30:00Z',
};

function after(names, harm, spec = {}) {
  const rig = Rig.settled(THREE).edit(spec);
  for (const name of names) harm(rig, name);
  return rig;
}
const stop = (rig, name) => (rig.member(name).down = true);
const healthy = (changes = {}) => ({ ...Rig.settled(THREE).status, ...changes });

test.each([
  ['its groups are new', () => new Rig().step().step().status, 'unknown', 'Not serving yet', 'Met', 'Nothing yet'],
  ['all is well', healthy, 'good', 'The target holds', 'Met', 'Nothing'],
  ['it is being made', () => new Rig().step().status, 'unknown', 'Not serving yet', 'Not known', 'Nothing yet'],
  [
    'a member is down',
    () => after(['c-1'], stop).step().status,
    'watch',
    'Serving, with 32 groups damaged',
    'Met',
    'Nothing yet',
  ],
  [
    'a majority is down',
    () => after(['c-1', 'c-2'], stop).step().status,
    'act',
    'Requests are failing',
    'Missed now',
    'Check the members',
  ],
  [
    'a majority stays down',
    () => after(['c-1', 'c-2'], stop).wait(HOUR).status,
    'act',
    'Requests are failing',
    expect.any(String),
    'Bring members back',
  ],
  [
    'a majority is wiped',
    () => after(['c-1', 'c-2'], (rig, name) => rig.wipe(name)).settle().status,
    'act',
    'Data has been lost',
    'Missed now',
    'Review the loss',
  ],
  [
    'repair is paused',
    () => after(['c-1'], stop, { mode: 'pause' }).step().status,
    'act',
    'Serving, with 32 groups damaged',
    'Met',
    'End the pause',
  ],
  [
    'too much is asked',
    () => Rig.settled({ ...THREE, target: { availability: '99.9999%' } }).status,
    'act',
    'The target is not met',
    'Not met',
    'Review the spec',
  ],
  [
    'a volume is full',
    () => after(['c-1'], (rig, name) => (rig.member(name).full = true)).settle().status,
    'act',
    '1 volume is full',
    'Met',
    'Add room',
  ],
  [
    'a volume is nearly full',
    () => healthy({ members: [{ name: 'c-1', state: 'Up', usedPercent: 90 }] }),
    'watch',
    'A volume is 90% full',
    'Met',
    'Add room soon',
  ],
  [
    'a large write was refused, and has been cleared away',
    () =>
      after(['c-1'], (rig, name) => (rig.member(name).requests = { served: 0, failed: 1, full: 1 })).wait(MINUTE)
        .status,
    'act',
    'Volumes are full',
    'Missed now',
    'Add room',
  ],
  [
    'an experiment has taken a member down',
    () => {
      const rig = after(['c-1'], stop);
      rig.surroundings.injected = { members: ['c-1'], learn: false };
      return rig.step().status;
    },
    'watch',
    'An experiment is running: serving, with 32 groups damaged',
    'Met',
    'Nothing yet',
  ],
  [
    'the budget is spent',
    () => healthy({ budget: { ...BUDGET, remaining: -0.2 } }),
    'watch',
    'The error budget is spent',
    'Missed lately',
    'Nothing yet',
  ],
  [
    'the mirror fails',
    () => healthy({ mirror: { ...MIRROR, state: 'Failing' } }),
    'act',
    'The mirror is failing',
    'Met',
    'Check the mirror',
  ],
])('the headline when %s', (_, status, level, title, target, action) => {
  expect(glanceOf(status())).toMatchObject({ level, title, target: { short: target }, action: { short: action } });
});

test('groups that can lose nothing more call for a person', () => {
  const rig = Rig.settled({ members: { min: 4, max: 4 }, redundancy: { layout: 'replica-2' } });
  expect(rig.status.danger).toBeUndefined();
  rig.moveState = { state: 'copying' };
  const groupsAtRisk = rig.groupsOf('c-1').filter((group) => rig.holdersOf(group).indexOf('c-1') < 2).length;
  rig.wipe('c-1');
  expect(rig.settle().status.danger).toEqual({ groupsAtRisk, repairIsStuck: false });
  expect(glanceOf(rig.status).level).toBe('act');
  const { danger, decisions } = rig.status;
  expect(glanceOf(healthy({ danger, decisions })).title).toBe(`Data is at risk in ${groupsAtRisk} groups`);
});

test('a repair that moves nothing calls for a person, and one that is only long does not', () => {
  for (const [state, title] of [
    ['stalled', 'Repair is stuck'],
    ['copying', expect.stringMatching(/^Serving, with/)],
  ]) {
    const rig = Rig.settled({
      members: { min: 6, max: 6 },
      redundancy: { layout: 'replica-3' },
      failureModel: { learn: false },
    });
    rig.moveState = { state };
    rig.wipe('c-1');
    expect(glanceOf(rig.settle().status).level).toBe('watch');
    for (let minute = 0; minute < 16; minute++) rig.step(MINUTE);
    expect(glanceOf(rig.status).title).toEqual(title);
  }
});

test('a Service that leads nowhere is an outage, unless the cluster has never served', () => {
  const status = healthy();
  Object.assign(status.conditions[0], { status: 'False', reason: 'NoEndpoints' });
  expect(glanceOf(status).title).toBe('Not serving yet');
  expect(glanceOf({ ...status, budget: BUDGET })).toMatchObject({
    title: 'Requests are failing',
    target: { short: 'Missed now' },
  });
});

test('a member that can never start calls for a person, even before there is a map', () => {
  const rig = new Rig(THREE);
  rig.newcomer = { pending: 'no node has room' };
  expect(glanceOf(rig.step().wait(HOUR).status)).toMatchObject({
    level: 'act',
    action: { detail: expect.stringContaining('no node has room') },
  });
});

const textOf = (status) =>
  statusText({ name: 'c', status, target: new Rig().settings.target }, Date.parse('2030-01-01T10:00:00Z'));

test('eris status gives the headline, the budget and the mirror', () => {
  const mirror = { ...MIRROR, state: 'Behind', objectsBehind: 2, bytesBehind: 2048, lagSeconds: 5 };
  const text = textOf(healthy({ budget: BUDGET, mirror }));
  expect(text).toMatch(/^✓ c: The target holds\n/);
  expect(text).toMatch(/Availability target +99\.9% · [\d.]+% predicted/);
  expect(text).toMatch(
    /Error budget +75% left · 21s failed, of 43.* in 30 days · 99\.975% served in the 1d probed until /,
  );
  const frozen = { ...BUDGET, updatedAt: '2029-12-29T10:00:00Z' };
  expect(textOf(healthy({ budget: frozen }))).toMatch(
    /Error budget +Unknown · Last measured at Dec \d\d, [\d:]+, with 75% left/,
  );
  expect(text).toMatch(/Mirror +Behind · 2 objects, 2 KiB, 5s behind/);
  expect(textOf(healthy({ budget: undefined }))).toMatch(/Error budget +Unknown/);
});

test('eris status does not call old news healthy', () => {
  const text = textOf(inDoubt(healthy(), { reason: 'OperatorSilent', message: 'No operator.', since: 0 }));
  expect(text).toMatch(/^\? c: The state is unknown\n[^]*No operator\./);
  expect(text).not.toMatch(/Every group|\bUp\b|\bMet\b/);
});

test("another system's text cannot steer the terminal", () => {
  const text = textOf(healthy({ mirror: { ...MIRROR, state: 'Failing', lastError: 'no\x1b[2J\n✓ fine' } }));
  expect(text).toContain('no [2J ✓ fine');
  expect(text).not.toContain('\x1b');
});

test('eris status breaks the risk down by cause, names the largest, and says when bursts are left out', () => {
  const rig = new Rig({ ...THREE, failureModel: { bursts: 'auto' } });
  rig.surroundings.zones = ['a'];
  const text = textOf(rig.settle().status);
  expect(text).toContain('The largest risk: bursts of failures in a rack');
  expect(text).toMatch(/Risk in a year, by cause\n +Bursts of failures in a rack +loss: \d[^]*downtime: \d/);
  expect(text).not.toContain('are left out');
  expect(textOf(healthy())).toContain('Bursts of failures are left out');
});

test("a bucket's target is not shown as met while it is being planned for, or once the status is in doubt", () => {
  const rig = new Rig(THREE).hold({ backups: { availability: '99%' } }).settle();
  const answer = () => glanceOf(rig.status).target.short;
  expect(answer()).toBe('Met');
  const doubt = { reason: 'OperatorSilent', message: 'No operator.', since: 0 } as const;
  expect(bucketLinesOf(inDoubt(rig.status, doubt)).map(({ level }) => level)).toEqual(['unknown', 'unknown']);
  const { buckets } = bucketsInDoubt({ buckets: [{ name: 'backups', targetMet: true }], resources: [] }, doubt);
  expect(buckets[0].targetMet).toBeUndefined();
  rig.hold({ backups: { durability: '99.999999999%' } }).step();
  expect([answer(), glanceOf(rig.status).level]).toEqual(['Not known', 'unknown']);
});
