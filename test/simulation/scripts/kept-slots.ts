// For each rule of a move that keeps slots, a race that needs it. The shipped code passes them all.
import { found } from './conditions.ts';
import { ROUND_MS, type Harness } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

/** Members 1 and 2 are a majority of `HERE`, and a minority of this. */
const WIDER = { ...HERE, members: [1, 2, 4, 5, 6] };

/** A write during a move to `WIDER`, after the mover has passed, which reaches only the kept slots. */
async function writeOnKeptSlots(harness: Harness): Promise<void> {
  await harness.put();
  await harness.copyTo({ ...WIDER, layout: harness.cluster.map.groups[0]!.current.layout });
  await harness.reaching({ commit: [1, 2] }, () => harness.put());
}

async function finishMove(harness: Harness): Promise<void> {
  await harness.promote();
  await harness.dropRetired();
}

export const KEPT_SLOT_SCRIPTS: Record<string, Script> = {
  'a member that comes back after a delete and a purge': async (harness) => {
    await found(harness);
    await harness.put();
    await harness.copyTo({ ...HERE, members: [1, 2, 4] });
    await harness.promote();
    await harness.delete();
    await harness.copyTo({ ...HERE, members: [1, 2, 4] }, true);
    await harness.promote();
    await harness.copyTo(HERE);
    await harness.promote();
    await harness.head([2, 3]);
  },

  'a purge in which the member that missed the delete stays in its slot': async (harness) => {
    await found(harness);
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => harness.delete());
    await harness.copyTo({ ...THERE, members: [4, 5, 3] }, true);
    await harness.promote();
    await harness.head([3, 4]);
  },

  'a read of a write that only the kept slots have': async (harness) => {
    await found(harness);
    await writeOnKeptSlots(harness);
    await harness.head([1, 2, 4]);
    await finishMove(harness);
    await harness.head([4, 5, 6]);
  },

  'an overwrite that only the kept slots have': async (harness) => {
    await found(harness, { ...HERE, layout: 'rs-2+1' });
    await writeOnKeptSlots(harness);
    await harness.wait(2 * ROUND_MS);
    await finishMove(harness);
    await harness.get([4, 5, 6]);
  },

  'a write that only the one kept slot has, which the mover is slow to hear': async (harness) => {
    const coded = { ...HERE, layout: 'rs-2+1' };
    await found(harness, coded);
    await harness.put();
    await harness.reaching({ commit: [1] }, () => harness.put());
    await harness.reaching({ scanGeneration: [2, 3] }, async () => {
      await harness.beginMove({ ...coded, members: [1, 4, 5] });
      await harness.wait(200);
    });
    await harness.awaitMover();
    await finishMove(harness);
    // The pins of the write that never ended must run out.
    await harness.wait(5 * ROUND_MS);
    await harness.get([1, 4]);
  },

  'a move whose kept slots both missed a write': async (harness) => {
    await found(harness, { ...HERE, members: [1, 2, 3, 4, 5] });
    await harness.put();
    await harness.reaching({ commit: [3, 4, 5] }, () => harness.put());
    await harness.copyTo({ ...HERE, members: [1, 2, 6] });
    await harness.promote();
    await harness.head([1, 2]);
  },

  'a member that joins, and misses a write after the mover has passed': async (harness) => {
    await found(harness);
    await harness.copyTo({ ...HERE, members: [1, 2, 4] });
    await harness.reaching({ commit: HERE.members }, () => harness.put());
    await finishMove(harness);
    harness.allowsCatchUp = true;
    await harness.wait(4 * ROUND_MS);
    const { slots } = await harness.machine(4).life!.member!.report();
    harness.require(slots[0]!.objects === 1 && slots[0]!.missing === 0, 'it to catch up from the kept slots');
  },
};
