// For each rule of splits, a race that needs it. The shipped code passes them all.
import { withOwnGroups, withoutUnusedGroups, withSplit } from '../../../cluster/grouping.ts';
import { renumbered } from '../../../operator/control/regroup.ts';
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { promoted } from '../operators/wild-rules.ts';
import { LASTING_BUCKET, PASSING_BUCKET } from '../workload/clients.ts';
import { list, put } from '../workload/objects.ts';
import { found } from './conditions.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, UPKEEP_MS, type Director } from './director.ts';
import { HERE, THERE, type Script } from './rules.ts';

const [LASTING, PASSING] = [1, 2];

/** The key is then in group 1, and group 0, its origin, has nothing. */
function giveOwnGroup(director: Director): Promise<void> {
  return director.regroup((map) => withOwnGroups(map, LASTING));
}

async function moveAway(director: Director, group: number): Promise<void> {
  director.groups = [group];
  await director.copyTo(THERE);
  await director.promote();
  await director.dropRetired();
  await director.wait(2 * UPKEEP_MS);
}

export const SPLIT_SCRIPTS: Record<string, Script> = {
  'a key that stays while its origin moves away': async (director) => {
    await found(director);
    await director.put();
    await giveOwnGroup(director);
    await moveAway(director, 0);
    await director.get();
  },

  'a key that stays while a sibling with keys moves away': async (director) => {
    await found(director);
    await director.put();
    await director.regroup((map) => withSplit(map, {}));
    const groupHolding = (key: string): number => groupOf(objectKey(LASTING, key), director.cluster.map);
    const other = ['a', 'b', 'c', 'd', 'e'].find((key) => groupHolding(key) !== groupHolding(KEY))!;
    await director.send((request) => put(request, LASTING_BUCKET, other, 40));
    await moveAway(director, groupHolding(other));
    await director.get();
    director.require(director.machine(1).volume.files.size === 1, 'the fragment of the key that left to be dropped');
  },

  'an overwrite that one slot has, in a group whose origin has moved away': async (director) => {
    await found(director, { ...HERE, layout: 'rs-2+0' });
    await director.put();
    await giveOwnGroup(director);
    await moveAway(director, 0);
    await director.reaching({ commit: [1] }, () => director.put());
    await director.wait(2 * UPKEEP_MS);
    await director.get([2, 3]);
  },

  'a listing of a bucket that has left the shared groups': async (director) => {
    await found(director);
    await director.put();
    await giveOwnGroup(director);
    await moveAway(director, 1);
    const outcome = await director.send((request) => list(request, LASTING_BUCKET, { limit: 10 }));
    director.require(outcome === 'ok', `a listing to succeed, and it ended as ${outcome}`);
  },

  'a write that is retried after a delete, a purge and a split': async (director) => {
    await found(director);
    const release = director.holdUp('commit', [2, 3]);
    const writing = director.put(0, FIRST_GATEWAY);
    await director.wait(20);
    await director.head([1, 2]);
    await director.delete();
    await director.copyTo(THERE, true);
    await director.promote();
    await giveOwnGroup(director);
    release();
    await writing;
    await director.head();
  },

  'siblings that meet again after one has purged a key': async (director) => {
    await found(director);
    await director.put();
    await giveOwnGroup(director);
    director.groups = [1];
    await director.copyTo(THERE);
    await director.promote();
    await director.delete();
    await director.copyTo(THERE, true);
    await director.promote();
    director.groups = [0, 1];
    await director.copyTo({ ...HERE, members: [6, 1, 4] });
    await director.promote();
    await director.head();
  },

  'a move that is done, and whose number goes to one that is not': async (director) => {
    await found(director);
    await director.put();
    await director.edit((draft) => draft.addBucket(PASSING_BUCKET, 0));
    await director.regroup((map) => withOwnGroups(withOwnGroups(map, PASSING), LASTING));
    director.groups = [1, 2];
    const { member } = director.machine(SECOND_GATEWAY).life!;
    await director.reaching({ hold: [] }, async () => {
      await director.beginMove(THERE);
      await director.wait(200);
      const before = await member!.report();
      director.require(before.moves[0]?.state === 'done' && before.moves[1]?.state !== 'done', 'one move to be done');
      await director.regroup((map) => withoutUnusedGroups({ ...map, buckets: map.buckets.slice(0, 1) }));
      for (const report of [before, await member!.report()]) {
        const { map } = director.cluster;
        const group = promoted(map.groups[1]!, 1, map.epoch + 1, new Map([[report.id, renumbered(report, map)]]));
        if (group) await director.edit((draft) => draft.setGroup(1, group));
      }
    });
    await director.head();
  },
};
