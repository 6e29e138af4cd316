// Schedules for the rules that most seeds test too. They let the quick round of mutations do without seeds.
import { found } from '../scripts/conditions.ts';
import { FIRST_GATEWAY, KEY, ROUND_MS, type Harness } from '../scripts/harness.ts';
import { HERE, THERE, type Script } from '../scripts/rules.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { list, put } from '../workload/objects.ts';

async function listFrom(harness: Harness, listKeys: number[]): Promise<void> {
  const listing = () => harness.send((request) => list(request, LASTING_BUCKET, { limit: 10 }));
  harness.require((await harness.reaching({ listKeys }, listing)) === 'ok', 'the listing to succeed');
}

export const MUTATION_SCRIPTS: Record<string, Script> = {
  'a listing after a delete that reached one member': async (harness) => {
    await found(harness);
    await harness.reaching({ commit: [1, 2] }, () => harness.put());
    await harness.reaching({ commit: [1] }, () => harness.delete());
    await harness.wait(1.2 * ROUND_MS);
    await listFrom(harness, [1, 3]);
    await harness.head([2, 3]);
  },

  'a listing of a key that was unlisted and written again': async (harness) => {
    await found(harness);
    await harness.delete();
    await harness.wait(1.2 * ROUND_MS);
    await harness.put();
    await listFrom(harness, HERE.members);
  },

  'a write through a member that has not heard of the move': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    harness.uninformed = [FIRST_GATEWAY];
    await harness.copyTo(THERE);
    await harness.put(40, FIRST_GATEWAY);
    await harness.promote();
    await harness.head();
  },

  'a write whose calls for two members reach one': async (harness) => {
    const { homes } = harness.cluster.fleet;
    await harness.found(HERE);
    await harness.put();
    homes.set(harness.machine(2).id!, harness.machine(1));
    await harness.reaching({ commit: [1] }, () => harness.put(0));
    homes.set(harness.machine(2).id!, harness.machine(2));
    await harness.head([2, 3]);
  },

  'a write during a move, read once the old placement is gone': async (harness) => {
    await harness.found(HERE);
    await harness.copyTo(THERE);
    await harness.put();
    await harness.promote();
    await harness.dropRetired();
    await harness.get();
  },

  'a power cut as each write is acknowledged': async (harness) => {
    const { cluster } = harness;
    await harness.found({ layout: 'replica-1', members: [1] });
    const machine = harness.machine(1);
    // What a crash does to an unsynced write is drawn, so one cut would not be sure to show.
    for (let cuts = 0; cuts < 10; cuts++) {
      machine.conditions.latencyMs = 10;
      const outcome = await put(cluster.via(harness.machine(FIRST_GATEWAY)), LASTING_BUCKET, KEY, 40);
      harness.require(outcome === 'ok', `a put to succeed, and it ended as ${outcome}`);
      cluster.fleet.crash(machine);
      machine.conditions.latencyMs = 1;
      cluster.fleet.start(machine);
      await harness.wait(200);
      await harness.get();
    }
  },
};
