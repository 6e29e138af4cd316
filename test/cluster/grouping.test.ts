import { describe, expect, test } from 'vitest';
import { randomBelow, seededRandom } from '../../base/random.ts';
import { groupFor, MAX_BUCKETS_WITH_GROUPS, originOf, parentsOf, setOfBucket, setsOf } from '../../cluster/grouping.ts';
import { whyNoOwnGroups, withOwnGroups, withoutUnusedGroups, withSplit } from '../../cluster/grouping.ts';
import { changeBetween, decodeMap, encodeMap, withChanges } from '../../cluster/map-codec.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { Draft, withMove } from '../../operator/control/draft.ts';

function mapOf(groups: number, members = 6, random = seededRandom(1)): ClusterMap {
  const ids = Array.from({ length: members }, () => random.bytes(18).toString('hex'));
  const placement = () => {
    const first = randomBelow(random, members);
    return { generation: 1, layout: 'replica-3', members: [0, 1, 2].map((slot) => ids[(first + slot) % members]) };
  };
  return {
    clusterId: 'c',
    epoch: 1,
    blockSize: 16,
    members: ids.map((id, index) => ({ id, name: `m${index}`, zone: 'a' })),
    buckets: Array.from({ length: 20 }, (_, index) => ({ id: index + 1, name: `b${index}`, createdAt: 0 })),
    nextBucketId: 21,
    bucketsChangedAt: 1,
    upgraded: true,
    groups: Array.from({ length: groups }, () => ({ current: placement() })),
  };
}

function regroupedAtRandom(before: ClusterMap, random): ClusterMap {
  const map = { ...before, epoch: before.epoch + 1 };
  const bucket = 1 + randomBelow(random, 4);
  if (map.groups.length > 64) return withoutUnusedGroups({ ...map, buckets: [] });
  return [
    () => withSplit(map, setOfBucket(map, bucket)),
    () => (map.buckets.some(({ id }) => id === bucket) ? withOwnGroups(map, bucket) : map),
    () => withoutUnusedGroups({ ...map, buckets: map.buckets.filter(({ id }) => id !== bucket) }),
  ][randomBelow(random, 3)]();
}

describe('splits', () => {
  test('leave every key on its members, and under its origin', () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed);
      const first = mapOf(2 ** randomBelow(random, 4));
      for (let [map, step] = [first, 0]; step < 8; step++) {
        const next = regroupedAtRandom(map, random);
        const parents = parentsOf(next, map);
        for (const { id } of [{ id: 0 }, ...next.buckets.slice(0, 5)]) {
          const hash = random.bytes(4).readUInt32BE();
          const [before, after] = [groupFor(map, id, hash), groupFor(next, id, hash)];
          expect(parents[after]).toBe(before);
          expect(next.groups[after]).toBe(map.groups[before]);
          expect(originOf(first, after)).toBe(groupFor(first, id, hash));
        }
        map = next;
      }
    }
  });

  test('give each group of a set an equal share of its keys', () => {
    const random = seededRandom(1);
    const map = withSplit(withSplit(withOwnGroups(mapOf(4), 1), { bucket: 1 }), { bucket: 1 });
    const counts = map.groups.map(() => 0);
    for (let key = 0; key < 16_000; key++) counts[groupFor(map, 1, random.bytes(4).readUInt32BE())]++;
    expect(counts.slice(0, 4)).toEqual([0, 0, 0, 0]);
    expect(counts.slice(4).map((count) => Math.round(count / 250))).toEqual(Array(16).fill(4));
  });

  test('are refused before the upgrade, during a loss or a refill, and beyond the limits', () => {
    const map = mapOf(256);
    expect(() => withSplit({ ...map, upgraded: undefined }, {})).toThrow('not every member has been upgraded');
    expect(() => withOwnGroups({ ...map, groups: [{ ...map.groups[0], loss: 'all' }] }, 1)).toThrow('a loss');
    expect(() => withSplit({ ...map, mirror: { refills: [{}] } }, {})).toThrow('from the mirror');
    expect(() => withSplit(mapOf(8192), {})).toThrow('at most 8192 groups');
    expect(whyNoOwnGroups(withOwnGroups(mapOf(4096), 1))).toMatch('needs 4096 groups of its own');
    const full = map.buckets.slice(0, MAX_BUCKETS_WITH_GROUPS).reduce((each, { id }) => withOwnGroups(each, id), map);
    expect(whyNoOwnGroups(full)).toMatch('at most 16 buckets');
    expect(whyNoOwnGroups(withoutUnusedGroups({ ...full, buckets: full.buckets.slice(1) }))).toBeUndefined();
    expect(setsOf(withoutUnusedGroups({ ...full, buckets: [] }))).toEqual([{ first: 0, count: 256 }]);
  });
});

describe('changes to a map', () => {
  function withOneMove(map: ClusterMap, group: number): ClusterMap {
    const draft = new Draft(map);
    const members = map.members.slice(-3).map(({ id }) => id);
    const next = { generation: draft.epoch, layout: 'replica-3', members, mover: members[0] };
    draft.setGroup(
      group,
      withMove(draft.group(group), next, () => true),
    );
    return draft.finish(() => Object.fromEntries(map.members.map(({ id }) => [id, map.epoch])));
  }

  test('give the very map that they were made from, to a member that has only ever decoded one', () => {
    for (let seed = 0; seed < 20; seed++) {
      const random = seededRandom(seed);
      let map = mapOf(4);
      let theirs = decodeMap(encodeMap(map));
      for (let step = 0; step < 20; step++) {
        const epoch = map.epoch + 1;
        const next = [
          () => regroupedAtRandom(map, random),
          () => withOneMove(map, randomBelow(random, map.groups.length)),
          () => ({ ...map, epoch, members: [{ id: `new${epoch}`, name: 'new', zone: 'b' }, ...map.members] }),
          () => ({ ...map, epoch, rewound: map.rewound ? undefined : { at: epoch, to: 1 } }),
        ][randomBelow(random, 4)]();
        theirs = withChanges(theirs, [changeBetween(map, next)]);
        expect(theirs).toEqual(next);
        map = next;
      }
    }
  });

  test('give nothing from another map of the same epoch', () => {
    const map = mapOf(4);
    const change = changeBetween(map, withOneMove(map, 0));
    expect(withChanges({ ...map, groups: map.groups.toReversed() }, [change])).toBeUndefined();
    expect(withChanges({ ...map, members: [] }, [change])).toBeUndefined();
    expect(withChanges({ ...map, nextBucketId: 99 }, [change])).toBeUndefined();
  });

  test('are under a twentieth of a large map, even for a split', () => {
    const map = withOneMove(mapOf(1024, 200), 0);
    for (const next of [withOneMove(map, 1), withSplit({ ...map, epoch: map.epoch + 1 }, {})])
      expect(changeBetween(map, next).edits.length).toBeLessThan(encodeMap(map).length / 20);
  });

  test('are not made while a member may be too old to read them', () => {
    const map = mapOf(4);
    expect(changeBetween({ ...map, upgraded: undefined }, withOneMove(map, 0))).toBeUndefined();
  });
});
