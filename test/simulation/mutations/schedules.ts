// Schedules for the rules that most seeds test too. They let the quick round of mutations do without seeds.
import { found } from '../scripts/conditions.ts';
import { FIRST_GATEWAY, KEY, UPKEEP_MS, type Director } from '../scripts/director.ts';
import { HERE, THERE, type Script } from '../scripts/rules.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { list, put } from '../workload/objects.ts';

async function listFrom(director: Director, listKeys: number[]): Promise<void> {
  const listing = () => director.send((request) => list(request, LASTING_BUCKET, { limit: 10 }));
  director.require((await director.reaching({ listKeys }, listing)) === 'ok', 'the listing to succeed');
}

export const MUTATION_SCRIPTS: Record<string, Script> = {
  'a listing after a delete that reached one member': async (director) => {
    await found(director);
    await director.reaching({ commit: [1, 2] }, () => director.put());
    await director.reaching({ commit: [1] }, () => director.delete());
    await director.wait(1.2 * UPKEEP_MS);
    await listFrom(director, [1, 3]);
    await director.head([2, 3]);
  },

  'a listing of a key that was unlisted and written again': async (director) => {
    await found(director);
    await director.delete();
    await director.wait(1.2 * UPKEEP_MS);
    await director.put();
    await listFrom(director, HERE.members);
  },

  'a write through a member that has not heard of the move': async (director) => {
    await director.found(HERE);
    await director.put();
    director.uninformed = [FIRST_GATEWAY];
    await director.copyTo(THERE);
    await director.put(40, FIRST_GATEWAY);
    await director.promote();
    await director.head();
  },

  'a write whose calls for two members reach one': async (director) => {
    const { homes } = director.cluster.fleet;
    await director.found(HERE);
    await director.put();
    homes.set(director.machine(2).id!, director.machine(1));
    await director.reaching({ commit: [1] }, () => director.put(0));
    homes.set(director.machine(2).id!, director.machine(2));
    await director.head([2, 3]);
  },

  'a write during a move, read once the old placement is gone': async (director) => {
    await director.found(HERE);
    await director.copyTo(THERE);
    await director.put();
    await director.promote();
    await director.dropRetired();
    await director.get();
  },

  'a power cut as each write is acknowledged': async (director) => {
    const { cluster } = director;
    await director.found({ layout: 'replica-1', members: [1] });
    const machine = director.machine(1);
    // What a crash does to an unsynced write is drawn, so one cut would not be sure to show.
    for (let cuts = 0; cuts < 10; cuts++) {
      machine.conditions.latencyMs = 10;
      const outcome = await put(cluster.via(director.machine(FIRST_GATEWAY)), LASTING_BUCKET, KEY, 40);
      director.require(outcome === 'ok', `a put to succeed, and it ended as ${outcome}`);
      cluster.fleet.crash(machine);
      machine.conditions.latencyMs = 1;
      cluster.fleet.start(machine);
      await director.wait(200);
      await director.get();
    }
  },
};
