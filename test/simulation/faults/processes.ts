import { drawSettings } from '../operators/specs.ts';
import type { Process } from '../world/process.ts';
import { crashForAWhile, onOneMachine, someVolumeHasMap, type Fault, type FaultContext } from './fault.ts';

const LONGEST_FREEZE_MS = 300;
const DAY_MS = 86_400_000;

function freeze({ cluster, rng }: FaultContext, process: Process | undefined): string | undefined {
  if (!process) return undefined;
  const ms = rng.spread(5, LONGEST_FREEZE_MS);
  process.frozenUntil = Math.max(process.frozenUntil, cluster.world.timeline.now + ms);
  return `for ${ms.toFixed(0)} ms`;
}

export const PROCESS_FAULTS = {
  crash: onOneMachine((stage, machine) => {
    if (!machine.life) return false;
    crashForAWhile(stage, machine);
    return true;
  }),

  /** Most moments find a disk idle, so this waits for one that does not. */
  'crash-in-write': onOneMachine((stage, machine) => {
    const { life } = machine;
    if (!life) return false;
    let writesLeft = stage.rng.from(1, 6);
    const crash = (): void => {
      if (!machine.exempt) crashForAWhile(stage, machine);
    };
    life.disk.onWrite = () => {
      if (--writesLeft === 0) stage.cluster.world.timeline.after(stage.rng.pick([0, 0, 1, 3]), crash, life.process);
    };
    stage.undoLater(() => (life.disk.onWrite = undefined));
    return 'is armed';
  }),

  'power-cut': (stage) => {
    const { fleet } = stage.cluster;
    const victims = stage.victims();
    for (const machine of victims) fleet.crash(machine);
    stage.undoLater(() => victims.forEach((machine) => fleet.start(machine)));
    return 'everywhere';
  },

  restart: onOneMachine((stage, machine) => {
    const { life } = machine;
    if (!life?.member) return false;
    const { member } = life;
    // Peers go on calling until it has stopped, and its clients get no answer.
    life.member = undefined;
    life.process.hangUp();
    const exit = (): void => {
      if (machine.life === life) crashForAWhile(stage, machine);
    };
    stage.cluster.world.spawn(member.stop().then(exit));
    return true;
  }),

  freeze: onOneMachine((stage, machine) => freeze(stage, machine.process)),

  'clock-jump': (stage) => {
    const { rng } = stage;
    const { skew, name } = rng.pick([...stage.victims(), { skew: stage.operators.skew, name: 'operator' }]);
    skew.offsetMs = rng.pick([-1, 1]) * rng.spread(10, DAY_MS);
    return `${name} by ${skew.offsetMs.toFixed(0)} ms`;
  },

  'operator-killed': ({ operators, undoLater }) => {
    const [process] = operators.running;
    if (!process) return undefined;
    operators.kill(process);
    undoLater(() => operators.running.length === 0 && operators.start());
    return process.name;
  },

  'operator-doubled': ({ operators, undoLater, rng }) => {
    if (operators.running.length !== 1) return undefined;
    undoLater(() => operators.running.length > 1 && operators.kill(rng.pick(operators.running)));
    return operators.start().name;
  },

  'operator-frozen': (stage) => freeze(stage, stage.operators.running[0]),

  'api-trouble': ({ cluster: { platform }, rng, undoLater }) => {
    platform.trouble = { fails: rng.pick([0, 0.2, 1]), slow: rng.pick([0.1, 0.5]), slowMs: 200 };
    undoLater(() => (platform.trouble = { fails: 0, slow: 0, slowMs: 0 }));
    return JSON.stringify(platform.trouble);
  },

  /** Only the clock orders two recoveries of which the first reached no majority. */
  'map-lost': (stage) => {
    const { operators, rng } = stage;
    const { platform, world, scenario } = stage.cluster;
    if (!someVolumeHasMap(stage)) return undefined;
    if (!platform.stored || (world.counts['fault.map-lost'] && scenario.faults['clock-jump'])) return undefined;
    platform.stored = undefined;
    if (rng.chance(0.5)) platform.memory = undefined;
    if (rng.chance(0.3)) return 'under a running operator';
    while (operators.running[0]) operators.kill(operators.running[0]);
    return `before ${operators.start().name} starts`;
  },

  'spec-edit': ({ cluster: { platform, scenario }, rng }) => {
    const { members, redundancy } = (platform.settings = drawSettings(rng, scenario));
    platform.generation++;
    platform.changed();
    return `to ${redundancy.layout ?? 'any layout'} on at least ${members.min}`;
  },

  upgrade: ({ cluster: { platform, fleet } }) => {
    for (const name of fleet.machines.keys()) platform.outdated.add(name);
    platform.changed();
    return 'of every member';
  },
} satisfies Record<string, Fault>;
