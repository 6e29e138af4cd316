// Many proposers on one key, which must all get on.
import type { Request } from '../../../storage/rpc/messages.ts';
import { unfinishedRepair } from '../checks/repair.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { head, putIf } from '../workload/objects.ts';
import { found, prepared, swap } from './conditions.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, UPKEEP_MS, type Director } from './director.ts';
import { HERE, THERE, type Script } from './rules.ts';

async function requireRepair(director: Director, withinMs: number): Promise<void> {
  const { cluster } = director;
  const isWhole = (): boolean => unfinishedRepair(cluster.map, cluster.tolerance) === undefined;
  director.require(await cluster.world.until(isWhole, withinMs, UPKEEP_MS / 5), 'every slot to hold the record');
}

/** Its value is the size of the key's object. */
class Counter {
  acknowledged = 0;
  unknown = 0;
  stopped = false;

  constructor(private readonly director: Director) {}

  async read(via: number): Promise<{ data: number; value: number } | undefined> {
    let data: number | undefined;
    await this.director.send((request) => head(request, LASTING_BUCKET, KEY, (seen) => (data = seen)), via);
    if (data === undefined) return undefined;
    return { data, value: this.director.cluster.contents.bytesOf({ data, tag: 0 }).length };
  }

  async keepIncrementing(via: number): Promise<void> {
    const { director } = this;
    for (; !this.stopped; await director.wait(20)) {
      const before = director.machine(via).life?.member && (await this.read(via));
      if (!before || !director.machine(via).life?.member) continue;
      const { data, value } = before;
      const outcome = await director.send((request) => putIf(request, LASTING_BUCKET, KEY, value + 1, data), via);
      if (outcome === 'ok') this.acknowledged++;
      else if (outcome !== 'precondition-failed') this.unknown++;
    }
  }

  async awaitIncrements(): Promise<void> {
    const wanted = this.acknowledged + 3;
    const goesOn = await this.director.cluster.world.until(() => this.acknowledged >= wanted, 10_000, 7);
    this.director.require(goesOn, 'the counter to go on');
  }
}

export const CONTENTION_SCRIPTS: Record<string, Script> = {
  'the mover and every catch-up meet one unsettled record, and commits are slow': async (director) => {
    const wide = { layout: 'replica-5', members: [1, 2, 3, 4, 5] };
    await found(director, wide);
    await director.reaching({ commit: [1] }, () => swap(director, FIRST_GATEWAY));
    const bidders = new Map<string, string>();
    let catchUpBegins: () => void;
    const catchingUp = new Promise<void>((resolve) => (catchUpBegins = resolve));
    director.addFilter(({ kind, from, isReply, request }) => {
      if (isReply) return 0;
      if (kind === 'changes' && director.allowsCatchUp) catchUpBegins();
      if (kind === 'prepare') bidders.set((request as { request: Request<'prepare'> }).request.ballot.join(), from);
      return kind === 'scanGeneration' ? catchingUp : kind === 'commit' ? 100 : 0;
    });
    await director.beginMove({ ...wide, members: [1, 2, 3, 4, 6] });
    director.allowsCatchUp = true;
    await director.awaitMover();
    await director.promote();
    await requireRepair(director, 4 * UPKEEP_MS);
    const members = new Set(bidders.values()).size;
    director.require(members > 2, 'several members to bid');
    director.require(bidders.size === members, `one ballot from each of ${members}, and there were ${bidders.size}`);
    await director.get();
  },

  'catching up with a create that one member has, beside a rival that died with its promise': async (director) => {
    await found(director);
    await director.reaching({ commit: [1] }, () => swap(director, FIRST_GATEWAY));
    for (let rivals = 0; rivals < 3; rivals++) {
      await director.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
        prepared(director, SECOND_GATEWAY, HERE.members),
      );
    }
    director.cluster.fleet.crash(director.machine(SECOND_GATEWAY));
    director.allowsCatchUp = true;
    await requireRepair(director, 10 * UPKEEP_MS);
    await director.head(HERE.members, FIRST_GATEWAY);
  },

  'a counter that is kept by If-Match, under kills, partitions and moves': async (director) => {
    const { fleet } = director.cluster;
    await found(director);
    director.allowsCatchUp = true;
    await director.put(0);
    const counter = new Counter(director);
    const clients = Promise.all([1, 4, FIRST_GATEWAY, SECOND_GATEWAY].map((via) => counter.keepIncrementing(via)));
    const disturb = async ([killed, cutOff]: number[]): Promise<void> => {
      fleet.crash(director.machine(killed!));
      await counter.awaitIncrements();
      fleet.start(director.machine(killed!));
      await director.wait(UPKEEP_MS / 2);
      const { name } = director.machine(cutOff!);
      const heal = director.addFilter(({ from, to }) => (from === name || to === name ? Infinity : 0));
      await counter.awaitIncrements();
      heal();
    };
    for (const next of [{ layout: 'rs-2+2', members: [1, 2, 3, 4, 5] }, THERE, { ...THERE, members: [4, 5, 1] }]) {
      await director.beginMove(next);
      await disturb(next.members);
      await director.awaitMover();
      await director.promote();
      await disturb(next.members.toReversed());
    }
    counter.stopped = true;
    await clients;
    const { acknowledged, unknown } = counter;
    const { value = -1 } = (await counter.read(SECOND_GATEWAY)) ?? {};
    const adds = value >= acknowledged && value <= acknowledged + unknown;
    director.require(adds, `${acknowledged} increments and up to ${unknown} more, and the counter is ${value}`);
  },
};
