// What must go on working while something is wrong. Random seeds ask for service only once their faults have ended.
import { ROUND_MS, type Harness } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

/** Leaves the volumes with this share free, however large their index is. */
function fill(harness: Harness, members: number[], freeShare: number): void {
  for (const { conditions, volume } of members.map((member) => harness.machine(member))) {
    conditions.capacityBytes = 100_000;
    volume.setFile('ff-ballast', Buffer.alloc(conditions.capacityBytes * (1 - freeShare) - volume.usedBytes));
  }
}

export const SERVICE_SCRIPTS: Record<string, Script> = {
  'full volumes refuse a put, and serve a read and a delete': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    fill(harness, HERE.members, 0.05);
    harness.require((await harness.put()) === 'StorageFull', 'the put to be refused for room');
    await harness.get();
    harness.require((await harness.delete()) === 'ok', 'the delete to succeed');
    await harness.head();
  },

  'a move to a full volume waits for room': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    fill(harness, [4], 0.02);
    const copying = harness.copyTo(THERE);
    await harness.wait(3 * ROUND_MS);
    harness.require((await harness.moveReport())?.cause === 'full', 'the move to stall for room');
    await harness.get();
    harness.machine(4).conditions.capacityBytes *= 2;
    await copying;
    await harness.promote();
    await harness.dropRetired();
    await harness.get();
  },

  'requests with no operator and one member down': async (harness) => {
    await harness.found({ layout: 'rs-2+2', members: [1, 2, 3, 4] });
    await harness.put();
    harness.cluster.fleet.crash(harness.machine(1));
    await harness.get();
    harness.require((await harness.put()) === 'ok', 'the put to succeed');
    await harness.get();
  },
};
