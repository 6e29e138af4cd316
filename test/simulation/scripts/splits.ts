// For each rule of splits, a race that needs it. The shipped code passes them all.
import { withOwnGroups, withoutUnusedGroups, withSplit } from '../../../cluster/grouping.ts';
import { renumbered } from '../../../operator/control/regroup.ts';
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { promoted } from '../operators/rules.ts';
import { LASTING_BUCKET, PASSING_BUCKET } from '../workload/clients.ts';
import { list, put } from '../workload/objects.ts';
import { found } from './conditions.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, ROUND_MS, type Harness } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

const [LASTING, PASSING] = [1, 2];

/** The key is then in group 1, and group 0, its origin, has nothing. */
function giveOwnGroup(harness: Harness): Promise<void> {
  return harness.regroup((map) => withOwnGroups(map, LASTING));
}

async function moveAway(harness: Harness, group: number): Promise<void> {
  harness.groups = [group];
  await harness.copyTo(THERE);
  await harness.promote();
  await harness.dropRetired();
  await harness.wait(2 * ROUND_MS);
}

export const SPLIT_SCRIPTS: Record<string, Script> = {
  'a key that stays while its origin moves away': async (harness) => {
    await found(harness);
    await harness.put();
    await giveOwnGroup(harness);
    await moveAway(harness, 0);
    await harness.get();
  },

  'a key that stays while a sibling with keys moves away': async (harness) => {
    await found(harness);
    await harness.put();
    await harness.regroup((map) => withSplit(map, {}));
    const groupHolding = (key: string): number => groupOf(objectKey(LASTING, key), harness.cluster.map);
    const other = ['a', 'b', 'c', 'd', 'e'].find((key) => groupHolding(key) !== groupHolding(KEY))!;
    await harness.send((request) => put(request, LASTING_BUCKET, other, 40));
    await moveAway(harness, groupHolding(other));
    await harness.get();
    harness.require(harness.machine(1).volume.files.size === 1, 'the fragment of the key that left to be dropped');
  },

  'an overwrite that one slot has, in a group whose origin has moved away': async (harness) => {
    await found(harness, { ...HERE, layout: 'rs-2+0' });
    await harness.put();
    await giveOwnGroup(harness);
    await moveAway(harness, 0);
    await harness.reaching({ commit: [1] }, () => harness.put());
    await harness.wait(2 * ROUND_MS);
    await harness.get([2, 3]);
  },

  'a listing of a bucket that has left the shared groups': async (harness) => {
    await found(harness);
    await harness.put();
    await giveOwnGroup(harness);
    await moveAway(harness, 1);
    const outcome = await harness.send((request) => list(request, LASTING_BUCKET, { limit: 10 }));
    harness.require(outcome === 'ok', `a listing to succeed, and it ended as ${outcome}`);
  },

  'a write that is retried after a delete, a purge and a split': async (harness) => {
    await found(harness);
    const release = harness.holdUp('commit', [2, 3]);
    const writing = harness.put(0, FIRST_GATEWAY);
    await harness.wait(20);
    await harness.head([1, 2]);
    await harness.delete();
    await harness.copyTo(THERE, true);
    await harness.promote();
    await giveOwnGroup(harness);
    release();
    await writing;
    await harness.head();
  },

  'siblings that meet again after one has purged a key': async (harness) => {
    await found(harness);
    await harness.put();
    await giveOwnGroup(harness);
    harness.groups = [1];
    await harness.copyTo(THERE);
    await harness.promote();
    await harness.delete();
    await harness.copyTo(THERE, true);
    await harness.promote();
    harness.groups = [0, 1];
    await harness.copyTo({ ...HERE, members: [6, 1, 4] });
    await harness.promote();
    await harness.head();
  },

  'a move that is done, and whose number goes to one that is not': async (harness) => {
    await found(harness);
    await harness.put();
    await harness.edit((draft) => draft.addBucket(PASSING_BUCKET, 0));
    await harness.regroup((map) => withOwnGroups(withOwnGroups(map, PASSING), LASTING));
    harness.groups = [1, 2];
    const { member } = harness.machine(SECOND_GATEWAY).life!;
    await harness.reaching({ hold: [] }, async () => {
      await harness.beginMove(THERE);
      await harness.wait(200);
      const before = await member!.report();
      harness.require(before.moves[0]?.state === 'done' && before.moves[1]?.state !== 'done', 'one move to be done');
      await harness.regroup((map) => withoutUnusedGroups({ ...map, buckets: map.buckets.slice(0, 1) }));
      for (const report of [before, await member!.report()]) {
        const { map } = harness.cluster;
        const group = promoted(map.groups[1]!, 1, map.epoch + 1, new Map([[report.id, renumbered(report, map)]]));
        if (group) await harness.edit((draft) => draft.setGroup(1, group));
      }
    });
    await harness.head();
  },
};
