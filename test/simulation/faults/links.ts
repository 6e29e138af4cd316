import type { MessageFilter } from '../world/wire.ts';
import { onOneMachine, type Fault, type FaultContext } from './fault.ts';

/** Races lie between the steps of a request, so some faults stop one kind of call and let the rest through. */
const CALL_WEIGHTS = {
  commit: 8,
  lookup: 3,
  stage: 3,
  hold: 2,
  fetch: 2,
  holdMany: 1,
  fetchMany: 1,
  stageMany: 1,
  scanGeneration: 2,
  changes: 3,
  putMap: 1,
  sync: 2,
  pin: 1,
  versions: 1,
  listKeys: 1,
};

function addFilter({ cluster: { wire }, undoLater }: FaultContext, filter: MessageFilter): void {
  wire.filters.add(filter);
  undoLater(() => wire.filters.delete(filter));
}

function someNames({ cluster, operators, rng }: FaultContext, share: number): string[] {
  const names = [...cluster.fleet.machines.keys(), ...operators.running.map(({ name }) => name)];
  return names.filter(() => rng.chance(share));
}

function hinderCalls(stage: FaultContext, delay: () => number): string {
  const { rng } = stage;
  const kind = rng.weighted(CALL_WEIGHTS);
  const replies = rng.chance(0.25);
  const senders = someNames(stage, rng.pick([0.5, 1]));
  const receivers = someNames(stage, rng.pick([0.5, 1]));
  addFilter(stage, (message) => {
    const chosen = message.kind === kind && message.isReply === replies;
    return chosen && senders.includes(message.from) && receivers.includes(message.to) ? delay() : 0;
  });
  return `${kind}${replies ? ' replies' : ''} from [${senders.join(' ')}] to [${receivers.join(' ')}]`;
}

export const LINK_FAULTS = {
  'one-way-partition': (stage) => {
    const side = someNames(stage, 0.4);
    addFilter(stage, ({ from, to }) => (side.includes(from) && !side.includes(to) ? Infinity : 0));
    return `nothing leaves [${side.join(' ')}]`;
  },

  partition: (stage) => {
    const side = someNames(stage, 0.5);
    addFilter(stage, ({ from, to }) => (side.includes(from) === side.includes(to) ? 0 : Infinity));
    return `around [${side.join(' ')}]`;
  },

  isolation: onOneMachine((stage, { name }) => {
    addFilter(stage, ({ from, to }) => (from === name || to === name ? Infinity : 0));
    return true;
  }),

  'slow-links': (stage) => {
    const senders = someNames(stage, 0.5);
    const receivers = someNames(stage, 0.6);
    const ms = stage.rng.spread(3, 100);
    addFilter(stage, ({ from, to }) => (senders.includes(from) && receivers.includes(to) ? ms : 0));
    return `from [${senders.join(' ')}] to [${receivers.join(' ')}] by ${ms.toFixed(0)} ms`;
  },

  'calls-lost': (stage) => hinderCalls(stage, () => Infinity),

  'calls-held': (stage) => hinderCalls(stage, () => stage.rng.spread(5, stage.cluster.scenario.tuning.callTimeoutMs)),

  storm: ({ cluster: { wire, scenario }, rng, undoLater }) => {
    wire.links = {
      ...scenario.links,
      lost: rng.pick([0, 0.1, 0.3]),
      late: rng.pick([0.1, 0.5]),
      doubled: rng.pick([0, 0.3]),
    };
    undoLater(() => (wire.links = scenario.links));
    return JSON.stringify(wire.links);
  },

  misdirection: ({ cluster: { fleet }, rng, undoLater }) => {
    fleet.misdirected = rng.pick([0.1, 0.4]);
    undoLater(() => (fleet.misdirected = 0));
    return `of ${fleet.misdirected} of calls`;
  },
} satisfies Record<string, Fault>;
