import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { newMemory } from '../../../operator/control/memory.ts';
import { HOUR, MINUTE, Rig, SECOND } from './rig.ts';
import { encodeMap } from '../../../cluster/map-codec.ts';

const pinned = (layout, min) => ({ members: { min, max: 12 }, redundancy: { layout } });
const losses = (rig) => new Set(rig.map.groups.map(({ loss }) => loss));

describe('a lost majority', () => {
  test('is rebuilt from the minority once the volumes are known to be destroyed', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    rig.wipe('c-1');
    rig.wipe('c-2');
    expect(losses(rig.settle())).toEqual(new Set(['recent']));
    expect(rig.condition('Ready').status).toBe('True');
    expect(rig.condition('FullyRedundant').message).toMatch(/32 groups may be missing recent writes/);
    expect(rig.status.groups.lost).toBe(32);
    expect(rig.said('DataLost')).toHaveLength(1);
  });

  test('is never given up on a timeout, and names whom a person could declare gone', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    rig.wipe('c-1');
    rig.member('c-2').down = true;
    rig.wait(1000 * HOUR);
    expect(rig.map.groups.every(({ current, next }) => current.generation === 1 && !next)).toBe(true);
    expect(rig.status.waitingFor).toEqual(['c-2']);
    expect(rig.condition('Ready').message).toMatch(/Bring back c-2, or declare/);

    rig.surroundings.orders = { gone: [rig.status.members[1].id] };
    expect(losses(rig.settle())).toEqual(new Set(['recent']));
    expect(rig.status.waitingFor).toBeUndefined();
    expect(rig.members.has('c-2')).toBe(true);
    rig.surroundings.orders = { ...rig.surroundings.orders, acceptLoss: rig.status.loss.id };
    expect(rig.settle().members.has('c-2')).toBe(false);
  });

  test('loses nothing if the member that was down returns', () => {
    const rig = Rig.settled(pinned('rs-2+1', 3));
    rig.member('c-1').down = rig.member('c-2').down = true;
    rig.wait(1000 * HOUR);
    rig.member('c-1').down = false;
    expect(losses(rig.settle())).toEqual(new Set([undefined]));
    expect(rig.condition('FullyRedundant').status).toBe('True');
  });

  test('adds and removes nothing while nobody answers', () => {
    const rig = Rig.settled();
    for (const member of rig.members.values()) member.down = true;
    rig.actions = [];
    expect(rig.wait(1000 * HOUR).actions).toEqual([]);
    expect(rig.map.epoch).toBe(1);
  });

  test('waits for data that a member that is down holds, although a majority is there', () => {
    const rig = Rig.settled(pinned('rs-5+1', 6));
    rig.wipe('c-1');
    rig.member('c-2').down = true;
    expect(rig.wait(HOUR).moving).toBe(0);
    expect(rig.status.waitingFor).toEqual(['c-2']);
  });

  test('waits for a rolled-back member that is down, since it may be all that is left', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    rig.moveState = { state: 'copying' };
    rig.member('c-1').rolledBack = true;
    rig.step().member('c-1').down = true;
    rig.wipe('c-2');
    rig.wipe('c-3');
    rig.moveState = undefined;
    expect(losses(rig.wait(HOUR))).toEqual(new Set([undefined]));
    expect(rig.status.waitingFor).toEqual(['c-1']);
    rig.member('c-1').down = false;
    expect(losses(rig.settle())).toEqual(new Set(['recent']));
  });
});

describe('a loss', () => {
  function everythingLost() {
    const rig = Rig.settled(pinned('replica-3', 3));
    for (const name of rig.members.keys()) rig.wipe(name);
    return rig.settle();
  }

  test('of every record refuses requests until it is accepted', () => {
    const rig = everythingLost();
    expect(losses(rig)).toEqual(new Set(['all']));
    expect(rig.condition('Ready').status).toBe('False');
    rig.surroundings.orders = { acceptLoss: 'another' };
    expect(rig.settle().status.loss.groupsWithoutRecords).toHaveLength(32);
    rig.restartOperator();
    rig.surroundings.orders = { acceptLoss: rig.status.loss.id };
    expect(rig.settle().status.loss).toBeUndefined();
    expect(rig.status.groups.healthy).toBe(32);
  });

  test('keeps naming the volumes that it took for gone until it is accepted', () => {
    const rig = everythingLost();
    expect(rig.map.groups.filter(({ retired }) => retired?.length === 1)).toHaveLength(32);
    rig.surroundings.orders = { acceptLoss: rig.status.loss.id };
    expect(rig.settle().map.groups.filter(({ retired }) => retired)).toEqual([]);
  });

  test('that comes later is not accepted by an order that still stands', () => {
    const rig = everythingLost();
    rig.surroundings.orders = { acceptLoss: rig.status.loss.id };
    rig.settle();
    for (const name of rig.members.keys()) rig.wipe(name);
    expect(losses(rig.settle())).toEqual(new Set(['all']));
  });
});

describe('a map', () => {
  function withHistory() {
    const rig = Rig.settled(pinned('replica-3', 3));
    const old = rig.map;
    rig.member('c-1').bucketRequests = [{ kind: 'create', name: 'photos' }];
    rig.edit(pinned('rs-3+2', 5)).settle();
    rig.member('c-1').bucketRequests = [];
    rig.memory = newMemory();
    rig.actions = [];
    return { rig, old, latest: rig.map };
  }

  test.each(['is lost', 'is overtaken'])('that %s is taken up from a majority of every placement', (fate) => {
    const { rig, old, latest } = withHistory();
    const stored = (rig.map = fate === 'is lost' ? undefined : old);
    for (const name of ['c-1', 'c-2', 'c-3']) rig.member(name).down = true;
    expect(rig.wait(100 * HOUR).map).toBe(stored);
    expect(rig.status.waitingFor).toEqual(['c-1', 'c-2', 'c-3']);
    rig.member('c-1').down = false;
    expect(rig.step().map).toMatchObject({ groups: latest.groups, buckets: latest.buckets });
    expect(rig.map.epoch).toBeGreaterThan(latest.epoch + 100_000);
    expect(rig.map.nextBucketId).toBeGreaterThan(latest.nextBucketId + 1000);
    expect(rig.actions).toEqual([]);
  });

  test('that is lost twice is not recovered under the same epoch', () => {
    const { rig } = withHistory();
    for (const member of rig.members.values()) member.deaf = true;
    const recover = () => Object.assign(rig, { map: undefined }).step().map.epoch;
    expect(recover()).toBeLessThan(recover());
    // Nor when the members' epoch is itself that of an earlier recovery.
    for (const member of rig.members.values()) member.deaf = false;
    rig.settle();
    for (const member of rig.members.values()) member.deaf = true;
    expect(recover()).toBeLessThan(recover());
  });

  test('is never made afresh while a volume has not shown what it holds', () => {
    const { rig } = withHistory();
    rig.map = undefined;
    for (const name of ['c-1', 'c-2', 'c-3', 'c-4']) rig.wipe(name);
    rig.member('c-5').pending = 'its node is gone';
    expect(rig.wait(100 * HOUR).map).toBeUndefined();
    expect(rig.condition('Ready').message).toMatch(/Nothing is created until c-5/);
    expect(rig.actions).toEqual([]);
  });

  test('of another cluster is left alone', () => {
    const rig = Rig.settled();
    const foreign = (rig.map = { ...rig.map, clusterId: 'other' });
    expect(rig.wait(HOUR).map).toBe(foreign);
    expect(rig.condition('Ready').reason).toBe('ForeignMap');
  });

  test("two members that come back with each other's volumes lose neither", () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    const [one, two] = [rig.member('c-1'), rig.member('c-2')];
    [one.id, two.id] = [two.id, one.id];
    expect(rig.wait(HOUR).map.members.filter(({ gone }) => gone)).toEqual([]);
    [one.id, two.id] = [two.id, one.id];
    expect(rig.settle().status.groups.healthy).toBe(32);
  });
});

describe('buckets', () => {
  function ask(rig, request, name = 'c-1') {
    rig.member(name).bucketRequests = [request];
    rig.step().member(name).bucketRequests = [];
    return rig.map.buckets;
  }

  test('are made, closed and removed, and an id is never used again', () => {
    const rig = Rig.settled();
    const [{ id }] = ask(rig, { kind: 'create', name: 'photos' });
    expect(ask(rig, { kind: 'create', name: 'photos' })).toHaveLength(1);
    const [{ closedAt }] = ask(rig, { kind: 'close', id });
    expect(closedAt).toBe(rig.map.epoch);
    expect(ask(rig, { kind: 'remove', id, closedAt })).toEqual([]);
    expect(ask(rig, { kind: 'create', name: 'photos' })[0].id).toBeGreaterThan(id);
  });

  test('a request made under an older map, or for an earlier closing, is not acted on', () => {
    const rig = Rig.settled();
    rig.member('c-2').deaf = true;
    const [{ id }] = ask(rig, { kind: 'create', name: 'photos' });
    expect(ask(rig, { kind: 'create', name: 'logs' }, 'c-2')).toHaveLength(1);
    const [{ closedAt }] = ask(rig, { kind: 'close', id });
    ask(rig, { kind: 'reopen', id, closedAt });
    ask(rig, { kind: 'close', id });
    expect(ask(rig, { kind: 'remove', id, closedAt })).toHaveLength(1);
  });

  test('one that stays closed for a minute is reopened', () => {
    const rig = Rig.settled();
    const [bucket] = ask(rig, { kind: 'create', name: 'photos' });
    ask(rig, { kind: 'close', id: bucket.id });
    expect(rig.step(59 * SECOND).map.buckets[0].closedAt).toBeDefined();
    expect(rig.step(SECOND).map.buckets).toEqual([bucket]);
  });
});

describe('disruption', () => {
  const restarted = (rig) => [...new Set(rig.actions.filter(({ kind }) => kind === 'restart').map(({ name }) => name))];

  function upgrading(spec) {
    const rig = Rig.settled(spec);
    for (const member of rig.members.values()) member.needsRestart = true;
    return rig.settle();
  }

  test('is allowed only where every group can spare the member', () => {
    const rig = Rig.settled(pinned('rs-3+2', 5));
    expect(rig.decision.disruption.anyOneOf).toHaveLength(5);
    rig.member('c-1').slot = (group) => group === 7 && { missing: 1 };
    expect(rig.step().decision.disruption.anyOneOf).toEqual(['c-1']);
    Object.assign(rig.member('c-1'), { slot: undefined, stoppedOnPurpose: true });
    expect(rig.step().decision.disruption.anyOneOf).toEqual([]);
  });

  test('an upgrade takes one member at a time, each caught up before the next, and teaches no outage', () => {
    const rig = upgrading(pinned('rs-2+3', 5));
    for (let done = 1; done <= 5; done++) {
      expect(restarted(rig)).toHaveLength(done);
      const member = Object.assign(rig.member(`c-${done}`), { down: false, slot: () => ({ caughtUp: false }) });
      expect(restarted(rig.wait(MINUTE))).toHaveLength(done);
      member.slot = undefined;
      rig.settle();
    }
    expect(rig.condition('Reconciling').status).toBe('False');
    expect(rig.memory.kept.learned.outages.events).toBe(0);
  });

  test('an upgrade goes on once the data of a member whose node died during its restart is rebuilt', () => {
    const rig = upgrading(pinned('rs-2+3', 6));
    rig.member('c-1').nodeDown = true;
    expect(restarted(rig.wait(5 * MINUTE))).toEqual(['c-1']);
    expect(restarted(rig.wait(6 * MINUTE).wait(MINUTE))).toEqual(['c-1', 'c-2']);
    expect(rig.groupsOf('c-1')).toEqual([]);
  });

  test('an upgrade stops at an image that does not start, and resumes when it is taken back', () => {
    const rig = upgrading(pinned('rs-2+3', 6));
    rig.newcomer = { down: true };
    rig.wait(HOUR).restartOperator();
    expect(restarted(rig.wait(100 * HOUR))).toEqual(['c-1']);
    expect(rig.condition('Reconciling').message).toMatch(/c-1 to come back/);
    rig.actions = [];
    for (const member of rig.members.values()) member.needsRestart = member.down;
    expect(restarted(rig.settle())).toEqual(expect.arrayContaining(['c-1', 'c-7']));
  });

  test('a layout with no slot to spare is restarted too, and the status says that writes pause', () => {
    const rig = upgrading(pinned('rs-4+1', 5));
    expect(restarted(rig)).toEqual(['c-1']);
    expect(rig.condition('Reconciling').message).toMatch(/writes pause/);
  });
});

describe('volumes that are restored from snapshots', () => {
  /** Gives the map of the snapshots. Those members then refuse the stored one. */
  function restore(rig, ...names) {
    const old = rig.map;
    rig.member('c-1').bucketRequests = [{ kind: 'create', name: 'later' }];
    rig.settle();
    rig.member('c-1').bucketRequests = [];
    for (const name of names) Object.assign(rig.member(name), { map: old, refusedEpoch: rig.map.epoch });
    return old;
  }

  test('can tell themselves from the end of a move, which the map notes until they have stored it', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    const { id } = rig.member('c-2');
    rig.moveState = { cursors: { [id]: { incarnation: 'start', commit: 7 } } };
    rig.wipe('c-1');
    const noted = [];
    rig.settle(({ map }) => map.storedCommits && noted.push(map));
    expect(noted[0].storedCommits).toEqual({ [id]: { incarnation: 'start', commit: 7, epoch: noted[0].epoch } });
    rig.member('c-2').bucketRequests = [{ kind: 'create', name: 'later' }];
    expect(rig.settle().map.storedCommits).toBeUndefined();
  });

  test('are replaced, with no loss, while another has the newer data', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    restore(rig, 'c-1');
    rig.settle();
    expect(rig.map.buckets.map(({ name }) => name)).toEqual(['later']);
    expect(losses(rig)).toEqual(new Set([undefined]));
    expect(rig.members.has('c-1')).toBe(false);
  });

  test('are replaced, though they have since stored the map that they refused', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    restore(rig, 'c-1');
    rig.member('c-1').map = rig.map;
    rig.wait(HOUR);
    expect(rig.members.has('c-1')).toBe(false);
    expect(losses(rig)).toEqual(new Set([undefined]));
  });

  test('take the map back only once no silent member could have the newer data', () => {
    const rig = Rig.settled(pinned('replica-3', 3));
    const old = restore(rig, 'c-1', 'c-2');
    const newer = rig.map;
    rig.member('c-3').down = true;
    expect(rig.wait(HOUR).map).toBe(newer);
    expect(rig.status.waitingFor).toEqual(['c-3']);

    Object.assign(rig.member('c-3'), { down: false, map: old, refusedEpoch: newer.epoch });
    rig.settle();
    expect(rig.said('VolumesRestored')).toHaveLength(1);
    expect([rig.map.buckets, rig.map.members]).toEqual([[], old.members]);
    expect(losses(rig)).toEqual(new Set(['recent']));
    expect(rig.condition('Ready').status).toBe('True');
  });
});

test('a member that is on a network file system serves, and the status names it', () => {
  const rig = Rig.settled(pinned('replica-3', 3));
  rig.member('c-2').networkFileSystem = 'nfs4';
  expect(rig.settle().status.members[1]).toMatchObject({ state: 'Up', detail: expect.stringContaining('(nfs4)') });
});

test('conditional writes start only once every member has shown that it keeps promises', () => {
  const rig = Rig.settled(pinned('replica-3', 3));
  for (const name of ['c-1', 'c-2']) rig.member(name).mapFormat = 2;
  expect(rig.settle().map.upgraded).toBeUndefined();
  rig.member('c-3').down = true;
  expect(rig.settle().map.upgraded).toBeUndefined();
  Object.assign(rig.member('c-3'), { down: false, mapFormat: 2 });
  expect(rig.settle().map.upgraded).toBe(true);
  // The last release reads only format 1, so it can never vote under this map.
  expect(JSON.parse(gunzipSync(encodeMap(rig.map)).toString()).format).toBe(2);
});
