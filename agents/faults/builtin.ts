import { originOf } from '../../cluster/grouping.ts';
import { type Clock, sleep } from '../../base/clock.ts';
import type { Fault, Testbed } from '../../operator/testbed/calls.ts';
import { MOST_STRESS, type FaultRequest, type Hook, MAX_CORRUPTED_WRITES } from '../../cluster/fault-hooks.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { type Random, shuffled } from '../../base/random.ts';
import { sum } from '../../model/math/binomial.ts';
import { retryFor } from '../retry.ts';
import type { Observer } from '../watch/observer.ts';
import type { Victim } from './aim.ts';
import type { Injector, Injection } from './injector.ts';

/** A hook ends this long after its agent does. */
const HOOK_LEASE_MS = 5000;
const RENEW_MS = 1000;
/** Long enough for another operator to take over. */
const PLATFORM_TIMEOUT_MS = 120_000;
/** After this long, what made a fault safe may no longer hold. */
const FRESH_AIM_MS = 2000;

interface World {
  testbed: Testbed;
  observer: Observer;
  clock: Clock;
  random: Random;
  bucket: string;
}

/** The hook for each member that takes part. Both sides of a partition drop what they would send across it. */
function hooksOf(fault: Fault, victims: readonly Victim[], map: ClusterMap): [member: string, hook: Hook][] {
  const { type, latencyMs, offsetMs, share } = fault;
  const onVictims = (hook: Hook): [string, Hook][] => victims.map(({ name }) => [name, hook]);
  switch (type) {
    case 'outage':
    case 'fill-disk':
      return onVictims({ type });
    case 'slow-network':
    case 'slow-disk':
      return onVictims({ type, latencyMs });
    case 'stress':
      return onVictims({ type, share: Math.min(share, MOST_STRESS) });
    case 'clock-skew':
      return onVictims({ type, offsetMs });
    case 'partition': {
      const others = map.members.filter(({ name }) => !fault.members.includes(name));
      const fromVictims: Hook = { type, peers: victims.map(({ id }) => id) };
      return [
        ...onVictims({ type, peers: others.map(({ id }) => id) }),
        ...[...new Set(others.map(({ name }) => name))].map((name): [string, Hook] => [name, fromVictims]),
      ];
    }
    default:
      throw new Error(`${type} is not made by a hook.`);
  }
}

async function holdHooks(world: World, { fault, victims, signal, onInjected }: Injection): Promise<number> {
  const { clock, observer } = world;
  const { id } = fault;
  const effects = new Map<string, number>();
  const ask = async (name: string, request: FaultRequest): Promise<void> => {
    effects.set(name, effects.get(name) ?? 0);
    const reply = await observer.hooksOf(name).setFaults(request);
    effects.set(name, Math.max(effects.get(name)!, reply.effects));
  };
  const hold = (): Promise<void>[] =>
    hooksOf(fault, victims, observer.map!).map(([name, hook]) =>
      ask(name, { kind: 'hold', id, hook, leaseMs: HOOK_LEASE_MS }).catch((error: unknown) => {
        if (fault.members.includes(name)) throw error;
      }),
    );
  let renewed: Promise<unknown> | undefined;
  try {
    let begunAt = 0;
    const begin = (): Promise<unknown> => {
      begunAt = clock.elapsed();
      return Promise.all(hold());
    };
    await retryFor(clock, HOOK_LEASE_MS, begin, signal);
    onInjected(begunAt);
    const endsAt = clock.elapsed() + fault.forMs;
    for (;;) {
      await sleep(clock, Math.min(RENEW_MS, endsAt - clock.elapsed()), signal);
      if (signal.aborted || clock.elapsed() >= endsAt) break;
      // One member that does not answer must not let the others' leases run out.
      renewed = Promise.allSettled(hold());
    }
  } finally {
    await renewed;
    await Promise.allSettled([...effects.keys()].map((name) => ask(name, { kind: 'lift', id })));
  }
  return sum(effects.values());
}

/**
 * All victims lose the same objects where they share a group, as that is what could do harm. A write that has not
 * reached every slot is spared, since it survives fewer losses than its layout.
 */
async function corrupt(
  { observer, random, bucket, clock }: World,
  { fault, victims, onInjected }: Injection,
): Promise<number> {
  const { map, reports } = await observer.look();
  const holders = new Map<string, { group: number; names: Set<string> }>();
  const takeInventory = async ({ name }: { name: string }): Promise<void> => {
    for (const { group, objects } of (await observer.slowLinkTo(name).inventory({ bucket })).slots) {
      for (const { writeId } of objects.filter(({ intact }) => intact)) {
        holders.set(writeId, { group, names: (holders.get(writeId)?.names ?? new Set<string>()).add(name) });
      }
    }
  };
  await Promise.all([...reports.values()].map(takeInventory));
  const held = new Map<string, number>();
  for (const [writeId, { group, names }] of holders) {
    const answering = map.groups[group]!.current.members.flatMap((id) => reports.get(id) ?? []);
    const isComplete = answering.every(({ name }) => names.has(name));
    if (isComplete && victims.some(({ name }) => names.has(name))) held.set(writeId, group);
  }
  const count = Math.min(Math.ceil(held.size * fault.share), MAX_CORRUPTED_WRITES);
  const writes = shuffled(random, held)
    .slice(0, count)
    .map(([writeId, group]) => ({ writeId, group }));
  const begunAt = clock.elapsed();
  const filed = writes.map(({ writeId, group }) => ({ writeId, group: originOf(map, group) }));
  const replies = await Promise.all(
    victims.map(({ name }) => observer.slowLinkTo(name).setFaults({ kind: 'corrupt', writes: filed })),
  );
  const flipped = sum(replies.map(({ effects }) => effects));
  if (flipped === 0) throw new Error("They hold no fragment of the experiment's objects.");
  onInjected(
    begunAt,
    writes.map(({ group }) => group),
  );
  return flipped;
}

async function endProcesses(
  { testbed, clock }: Pick<World, 'testbed' | 'clock'>,
  { fault, signal, isStillSafe, onInjected }: Injection,
): Promise<undefined> {
  const method = fault.type === 'lose-volume' ? fault.type : 'kill';
  const aimedAt = clock.elapsed();
  const ask = <T>(call: () => Promise<T>): Promise<T> => retryFor(clock, PLATFORM_TIMEOUT_MS, call, signal);
  const targets = await Promise.all(
    fault.members.map(async (member) => ({
      member,
      instance: await ask(() => testbed({ method: 'identify', member })),
    })),
  );
  const begunAt = clock.elapsed();
  const end = async (target: (typeof targets)[number]): Promise<unknown> => {
    if (clock.elapsed() - aimedAt > FRESH_AIM_MS && !isStillSafe()) {
      throw new Error('By the time the operator answered, it could have destroyed data.');
    }
    return testbed({ method, ...target });
  };
  // Without an instance, a second try could hit the member's successor.
  await Promise.all(targets.map((target) => (target.instance ? ask(() => end(target)) : end(target))));
  onInjected(begunAt);
  return undefined;
}

/** Makes `kill` and `lose-volume`, which need nothing of the member itself. */
export function builtinPodInjector(world: Pick<World, 'testbed' | 'clock'>): Injector {
  return { name: 'builtin', inject: (injection) => endProcesses(world, injection) };
}

export function builtinInjector(world: World): Injector {
  return {
    name: 'builtin',
    async inject(inject) {
      const { type } = inject.fault;
      if (type === 'corrupt') return corrupt(world, inject);
      if (type === 'kill' || type === 'lose-volume') return endProcesses(world, inject);
      if (type !== 'kill-operator') return holdHooks(world, inject);
      await world.testbed({ method: type });
      inject.onInjected(world.clock.elapsed());
      return undefined;
    },
  };
}
