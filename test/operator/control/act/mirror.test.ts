import { expect, test } from 'vitest';
import { isInSet, setsOf } from '../../../../cluster/grouping.ts';
import { senderOf } from '../../../../cluster/map.ts';
import { NOTHING_FILLED } from '../../../../cluster/mirror.ts';
import { MINUTE, Rig, SECOND } from '../rig.ts';

const mirror = { endpoint: 'https://mirror.example.com' };

/** Its members have sent everything, but for what a test puts in `member.mirror`. */
class MirrorRig extends Rig {
  report(member) {
    const { map, id } = member;
    if (!map?.mirror) return super.report(member);
    const groups = map.groups.flatMap(({ current }, group) =>
      senderOf(map, group) === id ? [[group, current.generation, 0]] : [],
    );
    const idle = { objectsBehind: 0, bytesBehind: 0, lagMs: 0, refilled: [], removedBuckets: [], reachable: true };
    return { ...super.report(member), mirror: { since: map.mirror.since, groups, ...idle, ...member.mirror } };
  }

  ask(request) {
    this.member('c-1').bucketRequests = [request];
    this.step();
    this.member('c-1').bucketRequests = [];
    return this.settle();
  }

  makeAndDelete(name, settings?) {
    const { id } = this.ask({ kind: 'create', name }).map.buckets[0];
    if (settings) this.ask({ kind: 'configure', id, to: settings });
    this.ask({ kind: 'remove', id, closedAt: this.ask({ kind: 'close', id }).map.buckets[0].closedAt });
    return id;
  }
}

const gain = ({ status }) => status.mirror.annualLossProbabilityWithout / status.predicted.annualLossProbability;

test('lag counts in the prediction, and a sender that is silent makes the mirror count for nothing until another takes over', () => {
  const rig = new MirrorRig({ mirror }).settle();
  expect(rig.status.mirror.state).toBe('InSync');
  expect(gain(rig)).toBeCloseTo(1e4, -3);

  rig.member('c-1').mirror = { objectsBehind: 16, bytesBehind: 99, lagMs: 7000 };
  expect(rig.step().status.mirror).toMatchObject({
    state: 'Behind',
    objectsBehind: 16,
    bytesBehind: 99,
    lagSeconds: 7,
  });
  expect(gain(rig)).toBeCloseTo(2, 0);

  rig.member('c-1').down = true;
  expect([rig.wait(10 * SECOND).status.mirror.state, gain(rig)]).toEqual(['Unknown', 1]);
  expect(rig.wait(MINUTE).status.mirror.state).toBe('InSync');
  expect(rig.map.mirror.away).toEqual([rig.member('c-1').id]);
});

test('a bucket that is deleted before the fill has ended is left on the mirror, and the fill happens once', () => {
  const rig = new MirrorRig({ mirror: { ...mirror, fill: true } }).settle();
  expect(rig.status.mirror).toMatchObject({ state: 'Restoring', restoringGroups: 32 });
  rig.makeAndDelete('early');
  expect([rig.map.buckets, rig.map.mirror.deletedBuckets]).toMatchObject([[], [{ name: 'early', spared: true }]]);

  rig.member('c-1').mirror = { refilled: rig.map.mirror.refills };
  rig.settle().restartOperator();
  expect([rig.settle().status.mirror.state, rig.said('FillStarted').length]).toEqual(['InSync', 1]);
  const id = rig.makeAndDelete('late');
  expect(rig.map.mirror.deletedBuckets.slice(1)).toEqual([
    { id, name: 'late', epoch: expect.any(Number), adopted: true },
  ]);
});

test('the mirror is told that a deleted bucket had versioning', () => {
  const rig = new MirrorRig({ mirror }).settle();
  rig.makeAndDelete('kept', { id: 'settings', versioning: {} });
  expect(rig.map.mirror.deletedBuckets).toMatchObject([{ name: 'kept', versioned: true }]);
});

test('another site starts afresh, and owns nothing that the last one adopted', () => {
  const rig = new MirrorRig({ mirror: { ...mirror, fill: true } }).settle();
  const first = rig.map.mirror;
  const second = rig.edit({ mirror: { ...mirror, bucketPrefix: 'new-' } }).settle().map.mirror;
  expect([second.since > first.since, second.adopted, second.refills]).toEqual([true, undefined, []]);
  rig.edit({ mirror: undefined }).settle();
  expect([rig.map.mirror, rig.status.mirror]).toEqual([undefined, undefined]);
});

test('a mirror that is in sync meets a target that one rack cannot, for as long as it keeps up', () => {
  const spec = { target: { availability: '99%', durability: '99.9999%' }, failureModel: { bursts: 'auto' } };
  const rig = new MirrorRig(spec);
  rig.surroundings.zones = ['a'];
  expect(rig.settle().condition('TargetMet')).toMatchObject({
    status: 'False',
    message: expect.stringMatching(/rack/),
  });
  expect(rig.status.predicted.causes[0].cause).toBe('rack-burst');
  const { predicted } = rig.edit({ mirror }).settle().status;
  expect(rig.condition('TargetMet')).toMatchObject({ status: 'True', message: expect.stringMatching(/bursts/) });
  const total = predicted.causes.reduce((sum, cause) => sum + cause.annualLossProbability, 0);
  expect(total / predicted.annualLossProbability).toBeCloseTo(1, 0.5);
  rig.member('c-1').mirror = { objectsBehind: 16, lagMs: 7000 };
  expect(rig.step().condition('TargetMet').reason).toBe('MirrorBehind');
});

test('a mirror counts for nothing once a bucket has versions, since earlier ones do not come back', () => {
  const spec = { target: { availability: '99%', durability: '99.9999%' }, failureModel: { bursts: 'auto' }, mirror };
  const rig = new MirrorRig(spec);
  rig.surroundings.zones = ['a'];
  const ask = (request) => rig.ask(request).condition('TargetMet').status;
  rig.settle();
  expect(ask({ kind: 'create', name: 'photos' })).toBe('True');
  expect(ask({ kind: 'configure', id: rig.map.buckets[0].id, to: { id: 'first', versioning: {} } })).toBe('False');
  expect(rig.status.predicted.annualLossProbability).toBe(rig.status.mirror.annualLossProbabilityWithout);
});

test('a read-only mirror shows the progress of each pass, keeps the result, and adds nothing to durability', () => {
  const source = { ...mirror, fill: true, readOnly: true };
  const rig = new MirrorRig({ mirror: source }).settle();
  const filling = rig.map.mirror.refills.map((order) => ({ ...order, ...NOTHING_FILLED, objects: 2, checked: 1 }));
  rig.member('c-1').mirror = { filling, refilled: rig.map.mirror.refills.slice(0, 8) };
  expect(rig.settle().status.mirror).toMatchObject({ state: 'Restoring', fill: { pass: 1, objects: 64, checked: 32 } });
  rig.member('c-1').mirror = { filling, refilled: rig.map.mirror.refills };
  rig.settle().member('c-1').mirror = {};
  rig.restartOperator();
  expect(rig.settle().status.mirror).toMatchObject({ state: 'Filled', fill: { pass: 1, objects: 64 } });
  expect(gain(rig)).toBeCloseTo(1);

  rig.edit({ mirror: { ...source, pass: 2 } }).settle();
  expect(rig.status.mirror).toMatchObject({ state: 'Restoring', restoringGroups: 32, fill: { pass: 2, objects: 0 } });

  // A pass deletes, so an edit that is reverted must not start one.
  const { refills } = rig.map.mirror;
  expect(rig.edit({ mirror: { ...source, pass: 1 } }).settle().map.mirror).toMatchObject({
    refills,
    fill: { pass: 2 },
  });
});

test("a bucket's prediction goes by its own objects that the mirror lacks, however many the others have there", () => {
  const spec = { target: { availability: '99%', durability: '99.9999%' }, failureModel: { bursts: 'auto' }, mirror };
  const rig = new MirrorRig(spec);
  rig.surroundings.zones = ['a'];
  rig.hold({ backups: { availability: '99%' } }).settle();
  const verdicts = () => rig.step().status.targets.map(({ met }) => met.reason);
  const own = setsOf(rig.map)[1];
  const behind = (isBehind) => {
    for (const member of rig.members.values()) {
      member.slot = (group) => ({ objects: isInSet(own, group) ? 1 : 1e9 });
      member.mirror = {};
      const groups = rig.report(member).mirror.groups.map(([group, at]) => [group, at, Number(isBehind(group))]);
      member.mirror = { groups, objectsBehind: groups.filter(([, , count]) => count).length };
    }
  };
  behind(() => false);
  expect(verdicts()).toEqual(['Met', 'Met']);
  behind((group) => isInSet(own, group));
  expect(verdicts()).toEqual(['Met', 'MirrorBehind']);
});
