// Many proposers on one key, which must all get on.
import type { Request } from '../../../storage/rpc/messages.ts';
import { unfinishedRepair } from '../checks/repair.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { head, putIf } from '../workload/objects.ts';
import { found, prepared, swap } from './conditions.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, ROUND_MS, type Harness } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

async function requireRepair(harness: Harness, withinMs: number): Promise<void> {
  const { cluster } = harness;
  const isWhole = (): boolean => unfinishedRepair(cluster.map, cluster.tolerance) === undefined;
  harness.require(await cluster.world.until(isWhole, withinMs, ROUND_MS / 5), 'every slot to hold the record');
}

/** Its value is the size of the key's object. */
class Counter {
  acknowledged = 0;
  unknown = 0;
  stopped = false;

  constructor(private readonly harness: Harness) {}

  async read(via: number): Promise<{ data: number; value: number } | undefined> {
    let data: number | undefined;
    await this.harness.send((request) => head(request, LASTING_BUCKET, KEY, (seen) => (data = seen)), via);
    if (data === undefined) return undefined;
    return { data, value: this.harness.cluster.contents.bytesOf({ data, tag: 0 }).length };
  }

  async keepIncrementing(via: number): Promise<void> {
    const { harness } = this;
    for (; !this.stopped; await harness.wait(20)) {
      const before = harness.machine(via).life?.member && (await this.read(via));
      if (!before || !harness.machine(via).life?.member) continue;
      const { data, value } = before;
      const outcome = await harness.send((request) => putIf(request, LASTING_BUCKET, KEY, value + 1, data), via);
      if (outcome === 'ok') this.acknowledged++;
      else if (outcome !== 'precondition-failed') this.unknown++;
    }
  }

  async awaitIncrements(): Promise<void> {
    const wanted = this.acknowledged + 3;
    const goesOn = await this.harness.cluster.world.until(() => this.acknowledged >= wanted, 10_000, 7);
    this.harness.require(goesOn, 'the counter to go on');
  }
}

export const CONTENTION_SCRIPTS: Record<string, Script> = {
  'the mover and every catch-up meet one unsettled record, and commits are slow': async (harness) => {
    const wide = { layout: 'replica-5', members: [1, 2, 3, 4, 5] };
    await found(harness, wide);
    await harness.reaching({ commit: [1] }, () => swap(harness, FIRST_GATEWAY));
    const bidders = new Map<string, string>();
    let catchUpBegins: () => void;
    const catchingUp = new Promise<void>((resolve) => (catchUpBegins = resolve));
    harness.addFilter(({ kind, from, isReply, request }) => {
      if (isReply) return 0;
      if (kind === 'changes' && harness.allowsCatchUp) catchUpBegins();
      if (kind === 'prepare') bidders.set((request as { request: Request<'prepare'> }).request.ballot.join(), from);
      return kind === 'scanGeneration' ? catchingUp : kind === 'commit' ? 100 : 0;
    });
    await harness.beginMove({ ...wide, members: [1, 2, 3, 4, 6] });
    harness.allowsCatchUp = true;
    await harness.awaitMover();
    await harness.promote();
    await requireRepair(harness, 4 * ROUND_MS);
    const members = new Set(bidders.values()).size;
    harness.require(members > 2, 'several members to bid');
    harness.require(bidders.size === members, `one ballot from each of ${members}, and there were ${bidders.size}`);
    await harness.get();
  },

  'catching up with a create that one member has, beside a rival that died with its promise': async (harness) => {
    await found(harness);
    await harness.reaching({ commit: [1] }, () => swap(harness, FIRST_GATEWAY));
    for (let rivals = 0; rivals < 3; rivals++) {
      await harness.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
        prepared(harness, SECOND_GATEWAY, HERE.members),
      );
    }
    harness.cluster.fleet.crash(harness.machine(SECOND_GATEWAY));
    harness.allowsCatchUp = true;
    await requireRepair(harness, 10 * ROUND_MS);
    await harness.head(HERE.members, FIRST_GATEWAY);
  },

  'a counter that is kept by If-Match, under kills, partitions and moves': async (harness) => {
    const { fleet } = harness.cluster;
    await found(harness);
    harness.allowsCatchUp = true;
    await harness.put(0);
    const counter = new Counter(harness);
    const clients = Promise.all([1, 4, FIRST_GATEWAY, SECOND_GATEWAY].map((via) => counter.keepIncrementing(via)));
    const disturb = async ([killed, cutOff]: number[]): Promise<void> => {
      fleet.crash(harness.machine(killed!));
      await counter.awaitIncrements();
      fleet.start(harness.machine(killed!));
      await harness.wait(ROUND_MS / 2);
      const { name } = harness.machine(cutOff!);
      const heal = harness.addFilter(({ from, to }) => (from === name || to === name ? Infinity : 0));
      await counter.awaitIncrements();
      heal();
    };
    for (const next of [{ layout: 'rs-2+2', members: [1, 2, 3, 4, 5] }, THERE, { ...THERE, members: [4, 5, 1] }]) {
      await harness.beginMove(next);
      await disturb(next.members);
      await harness.awaitMover();
      await harness.promote();
      await disturb(next.members.toReversed());
    }
    counter.stopped = true;
    await clients;
    const { acknowledged, unknown } = counter;
    const { value = -1 } = (await counter.read(SECOND_GATEWAY)) ?? {};
    const adds = value >= acknowledged && value <= acknowledged + unknown;
    harness.require(adds, `${acknowledged} increments and up to ${unknown} more, and the counter is ${value}`);
  },
};
