import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { groupCountFor } from '../../../model/placement/groups.ts';
import { Placer } from '../../../model/placement/placer.ts';
import { judge } from '../../../model/risk/judge.ts';
import { profileOf } from '../../../model/risk/profile.ts';
import { GIB, hostsOf, requestOf, placeAll, judgeShapes } from '../planner/support.ts';

const placerOf = (hosts, assignments, strictZones = false) => new Placer({ hosts, assignments, strictZones });
const dataOf = ({ layout, members }) => members.slice(0, profileOf(layout).slots);
const slotsOn = (assignments, id) => assignments.filter((assignment) => dataOf(assignment).includes(id)).length;
const changedSlots = (before, after) =>
  after.flatMap((assignment, group) => dataOf(assignment).filter((id, slot) => before[group].members[slot] !== id));

/** Rebalances in batches, each with a new placer, as the operator does. */
function settle(hosts, start, strictZones) {
  const assignments = [...start];
  const moved = [];
  for (let round = 0; round < 100; round++) {
    const moves = placerOf(hosts, assignments, strictZones).rebalance(32);
    if (moves.length === 0) return { assignments, moved };
    expect(moves.length).toBeLessThanOrEqual(32);
    const before = [...assignments];
    for (const { group, members } of moves) assignments[group] = { ...assignments[group], members };
    moved.push(...changedSlots(before, assignments));
  }
  throw new Error('The rebalance never ends.');
}

test('the number of groups is a power of two that grows with the cluster', () => {
  const counts = (layout) => [1, 12, 64, 65, 200, 1000].map((members) => groupCountFor(members, [{ layout }]));
  expect(counts('rs-8+4')).toEqual([256, 256, 256, 512, 1024, 4096]);
  expect(counts('replica-3')).toEqual([256, 256, 1024, 1024, 4096, 8192]);
});

describe('placing', () => {
  test('fills volumes in proportion to their size', () => {
    const hosts = hostsOf(12, 3, (index) => (index < 3 ? 200 : 100) * GIB);
    const assignments = placeAll(hosts, [{ layout: 'rs-4+2', groups: 250 }]);
    expect(hosts.map(({ id }) => slotsOn(assignments, id))).toEqual(hosts.map((_, index) => (index < 3 ? 200 : 100)));
  });

  test('keeps a group off two members of one node', () => {
    const hosts = hostsOf(8, 1).map((host, index) => ({ ...host, node: `n${index % 4}` }));
    const { assignments } = settle(hosts, placeAll(hosts, [{ layout: 'replica-3', groups: 64 }]));
    for (const { members } of assignments) expect(new Set(members.map((id) => Number(id.slice(1)) % 4)).size).toBe(3);
  });

  test('gives up when there are too few members', () => {
    expect(placerOf(hostsOf(6), []).place(0, { layout: 'rs-4+2', witnesses: 1 })).toBeUndefined();
  });

  test.each([
    ['rs-4+2', 'rs-4+3', 256],
    ['rs-4+3', 'rs-4+2', 0],
    ['replica-2', 'replica-3', 256],
  ])('from %s to %s writes %d new slots', (from, layout, written) => {
    const hosts = hostsOf(9, 1);
    const before = placeAll(hosts, [{ layout: from, groups: 256 }]);
    const placer = placerOf(hosts, before);
    const after = before.map((_, group) => ({ layout, members: placer.place(group, { layout, witnesses: 0 }) }));
    expect(changedSlots(before, after)).toHaveLength(written);
  });

  test('a repair moves the lost slots alone, and spreads them', () => {
    const hosts = hostsOf(12, 1);
    const before = placeAll(hosts, [{ layout: 'rs-4+2', groups: 256 }]);
    const placer = placerOf(hosts.slice(1), before);
    const after = before.map((assignment, group) =>
      assignment.members.includes('m0')
        ? { ...assignment, members: placer.place(group, { ...assignment, witnesses: 0 }) }
        : assignment,
    );
    const moved = changedSlots(before, after);
    expect(moved).toHaveLength(slotsOn(before, 'm0'));
    expect(new Set(moved).size).toBe(11);
  });

  test('a witness takes the data when nobody else can', () => {
    const assignments = [{ layout: 'replica-2', members: ['m0', 'lost', 'm1'] }];
    expect(placerOf(hostsOf(2), assignments).place(0, { layout: 'replica-2', witnesses: 0 })).toEqual(['m0', 'm1']);
  });
});

describe('rebalancing', () => {
  test.each([
    ['replica-3', 3],
    ['replica-3', 9],
    ['rs-4+2', 6],
    ['rs-4+2', 13],
    ['rs-17+3', 79],
  ])('with %s on %d members, a new one takes its share and little else moves', (layout, count) => {
    const hosts = hostsOf(count + 1);
    const start = settle(hosts.slice(0, -1), placeAll(hosts.slice(0, -1), [{ layout, groups: 256 }])).assignments;
    const { assignments, moved } = settle(hosts, start);
    const fair = (256 * profileOf(layout).slots) / hosts.length;
    expect(slotsOn(assignments, hosts.at(-1).id)).toBeGreaterThan(0.95 * fair);
    expect(moved.length).toBeLessThan(1.05 * fair);
  });

  test('touches only the groups that it may', () => {
    const assignments = placeAll(hostsOf(3), [{ layout: 'replica-3', groups: 64 }]);
    const moves = placerOf(hostsOf(6), assignments).rebalance(64, (group) => group < 5);
    expect(moves.map(({ group }) => group).sort((a, b) => a - b)).toEqual([0, 1, 2, 3, 4]);
  });

  test('always ends, with distinct members and zones spread at least as well as the planner assumes', () => {
    const anyHosts = fc.array(
      fc.record({ zone: fc.constantFrom('a', 'b', 'c', 'd'), size: fc.constantFrom(1, 1, 2, 7) }),
      {
        minLength: 9,
        maxLength: 14,
      },
    );
    const layouts = fc.constantFrom('replica-2', 'replica-3', 'rs-3+3', 'rs-2+3', 'hybrid-2+2');
    fc.assert(
      fc.property(
        anyHosts,
        layouts,
        fc.integer({ min: 0, max: 2 }),
        fc.boolean(),
        (drawn, layout, witnesses, strictZones) => {
          const hosts = drawn.map(({ zone, size }, index) => ({ id: `m${index}`, zone, sizeBytes: size * GIB }));
          const shapes = [{ layout, witnesses, groups: 64 }];
          const start = placeAll(
            hosts.slice(0, 8).map((host) => ({ ...host, zone: 'a' })),
            shapes,
          );
          const { assignments } = settle(hosts, start, strictZones);
          for (const { members } of assignments)
            expect(new Set(members).size).toBe(profileOf(layout).slots + witnesses);
          const cluster = { hosts, rates: requestOf().rates, storedBytes: 0 };
          const assumed = judgeShapes({ ...cluster, layouts: shapes, strictZones }).survives.zones;
          expect(judge({ ...cluster, assignments }).survives.zones).toBeGreaterThanOrEqual(assumed);
        },
      ),
      { seed: 2, numRuns: Number(process.env.ERIS_TEST_RUNS ?? 100) },
    );
  });
});
