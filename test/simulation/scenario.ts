// All that a seed decides before its run begins. Most faults and requests are off in any one run, so the rest go deep.
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { Tuning } from '../../storage/tuning.ts';
import { USUAL_MIX, type Load } from './workload/clients.ts';
import type { Dice } from './world/dice.ts';
import type { DiskConditions } from './world/disk.ts';
import type { LinkConditions } from './world/wire.ts';

const LAYOUTS = [
  ...['replica-1', 'replica-2', 'replica-2', 'replica-3', 'replica-3', 'replica-3', 'replica-4', 'replica-5'],
  ...['rs-2+0', 'rs-2+1', 'rs-2+2', 'rs-2+2', 'rs-3+1', 'rs-3+2', 'rs-2+3', 'rs-4+2', 'rs-3+3'],
  ...['hybrid-2+0', 'hybrid-2+1', 'hybrid-2+2', 'grid-1x2', 'grid-2x1', 'grid-2x2'],
  ...['rlnc-2+1', 'rlnc-2+2', 'rlnc-3+2', 'mbr-2+1', 'mbr-2+2', 'mbr-3+2'],
  ...['lrc-2+2+1', 'lrc-3+2+1', 'lrc-4+2+1', 'piggyback-2+2', 'piggyback-2+3', 'piggyback-3+3'],
];

/** With a witness where they need one, these can be left without a slot. */
const LAYOUTS_THAT_WAIT = ['replica-4', 'rs-2+3', 'hybrid-2+2', 'rlnc-2+3', 'mbr-2+3'];

/** Prefixes that nest, and a pair whose order differs between UTF-8 and UTF-16. */
const KEYS = ['a', 'a/1', 'a/2', 'a/x/1', 'b/', 'b/x/1', 'a0', '\uffee', '😀'];

export const FAULT_WEIGHTS = {
  crash: 4,
  'crash-in-write': 4,
  'power-cut': 2,
  restart: 1,
  freeze: 2,
  'clock-jump': 1,
  'one-way-partition': 3,
  partition: 2,
  isolation: 2,
  'slow-links': 3,
  'calls-lost': 4,
  'calls-held': 4,
  storm: 2,
  misdirection: 1,
  'slow-disk': 2,
  'full-disk': 2,
  'refusing-disk': 1,
  'file-rot': 3,
  'file-missing': 1,
  'bad-sector': 3,
  'io-errors': 3,
  'index-rot': 3,
  wipe: 3,
  rollback: 3,
  'operator-killed': 2,
  'operator-doubled': 1,
  'operator-frozen': 1,
  'api-trouble': 1,
  'map-lost': 1,
  'spec-edit': 6,
  upgrade: 1,
};
export type FaultName = keyof typeof FAULT_WEIGHTS;

const FOR_THE_REAL_OPERATOR: FaultName[] = ['map-lost', 'spec-edit', 'upgrade'];

export interface Scenario {
  operator: 'real' | 'wild';
  members: number;
  /** The members that the narrowest layout needs. */
  fewestMembers: number;
  layouts: string[];
  groups: number;
  blockSize: number;
  tuning: Tuning;
  repairBandwidth: number;
  closedBucketMs: number;
  keys: string[];
  load: Load;
  /** How long clients and faults run. */
  chaosMs: number;
  links: LinkConditions;
  disk: DiskConditions;
  drift: number;
  packs: boolean;
  faults: Partial<Record<FaultName, number>>;
  faultEveryMs: number;
  /** Faults may destroy more than the layouts survive. */
  reckless: boolean;
  /** The wild operator's mean pause between random moves, and how it behaves. */
  randomMoveMs: number;
  purgeShare: number;
  /** The share of members that it tells of a new map at once. */
  notifiedShare: number;
  /** The chance that a pass takes up a finished move. */
  promptness: number;
  /** The first spec lets a group wait for its repair, and a volume is lost before the chaos begins. */
  startsDamaged: boolean;
  /** The chance that the wild operator splits groups along with a random move. The real one splits them by size. */
  splitShare: number;
}

export const NEVER_MS = 1e9;

function drawTuning(dice: Dice): Tuning {
  return {
    callTimeoutMs: dice.pick([40, 80, 200]),
    requestTimeoutMs: dice.pick([100, 600]),
    stragglerMs: dice.pick([1, 5, 20]),
    slowPeerMs: dice.pick([15, 40]),
    stripeWindow: dice.from(1, 3),
    inlineBytes: dice.pick([0, 24, 1000]),
    pageRows: dice.pick([2, 3, 8, 50]),
    leaseMs: dice.pick([30, 300]),
    upkeepMs: dice.pick([60, 150, 150, 300]),
    // Longer than any run's faults, so that only a bad sector outlasts it.
    readErrorGraceMs: 2000,
    concurrentMoves: dice.from(1, 3),
    concurrentKeysPerMove: dice.from(1, 3),
    scrubBytesPerSecond: dice.pick([1e6, 1e9]),
    scrubEveryMs: dice.pick([400, 1000]),
    uploadExpiryMs: dice.chance(0.15) ? 150 : NEVER_MS,
    uploadSweepMs: 300,
    lifecycleDayMs: NEVER_MS,
    writeReserve: 0.1,
    repairReserve: 0.03,
  };
}

function someOf<Name extends string>(
  dice: Dice,
  weights: Record<Name, number>,
  share: number,
): Partial<Record<Name, number>> {
  const kept = Object.entries<number>(weights).filter(() => dice.chance(share));
  return Object.fromEntries(kept.map(([name, weight]) => [name, weight * dice.spread(0.5, 2)])) as Record<Name, number>;
}

function drawFaults(dice: Dice, operator: Scenario['operator'], reckless: boolean): Scenario['faults'] {
  const faults = { crash: 0.5, ...someOf(dice, FAULT_WEIGHTS, dice.pick([0.15, 0.35, 0.7])) };
  if (reckless) faults[dice.pick(['wipe', 'wipe', 'file-rot', 'bad-sector', 'index-rot'] as const)] = 12;
  if (operator === 'real') faults['spec-edit'] ??= 2;
  else for (const name of FOR_THE_REAL_OPERATOR) delete faults[name];
  return faults;
}

export function drawScenario(dice: Dice): Scenario {
  const operator = dice.chance(0.3) ? 'real' : 'wild';
  const members = Number(dice.weighted({ 3: 6, 4: 6, 5: 6, 6: 2, 7: 0.6, 8: 0.6 }));
  const slotsOf = (layout: string): number => parseLayout(layout).slots.length;
  const fitting = LAYOUTS.filter((layout) => slotsOf(layout) <= members);
  const widest = fitting.filter((layout) => slotsOf(layout) >= Math.min(members - 1, 6));
  const layouts = [dice.pick(widest), ...Array.from({ length: dice.from(0, 3) }, () => dice.pick(fitting))];
  const reckless = dice.chance(0.15);
  const blockSize = dice.pick([16, 32, 64]);
  const rate = (): number => dice.pick([0, 0, 0.002, 0.02]);
  const scenario: Scenario = {
    operator,
    members,
    fewestMembers: Math.max(3, Math.min(...layouts.map(slotsOf))),
    layouts,
    groups: dice.pick([1, 1, 2, 2, 4]),
    blockSize,
    tuning: drawTuning(dice),
    // The cap counts each call too, which outweighs blocks this small about fifteen times.
    repairBandwidth: dice.pick([3e5, 1e9]),
    closedBucketMs: dice.pick([30, 500]),
    keys: dice.shuffle(KEYS).slice(0, dice.pick([1, 2, 3, 5, 8])),
    load: {
      clients: dice.from(2, 4),
      thinkMs: dice.pick([5, 10, 20]),
      pauseMs: dice.pick([0, 20, 200]),
      maxBytes: blockSize * dice.pick([1, 4, 10]),
      mix: { put: 3, head: 1, get: 1, ...someOf(dice, USUAL_MIX, 0.7) },
    },
    chaosMs: Number(dice.weighted({ 150: 3, 250: 4, 400: 2, 1000: 0.5 })),
    links: {
      latencyMs: dice.pick([0.5, 1, 2]),
      lost: rate() / 2,
      late: rate() * 2,
      doubled: rate(),
      lateMs: dice.pick([30, 300]),
    },
    disk: {
      capacityBytes: 1 << 24,
      latencyMs: dice.pick([0.3, 1, 3]),
      stalls: rate() / 2,
      refusesWrites: false,
      ioErrors: 0,
    },
    drift: dice.pick([0, 0.01, 0.3]),
    packs: dice.chance(0.1),
    faults: drawFaults(dice, operator, reckless),
    faultEveryMs: dice.pick([15, 35, 80]),
    reckless,
    randomMoveMs: dice.pick([20, 50, 120]),
    purgeShare: dice.pick([0, 0.3, 0.9]),
    notifiedShare: dice.pick([0.1, 0.5, 1]),
    promptness: dice.pick([0.1, 1]),
    startsDamaged: operator === 'real' && members >= 5 && dice.chance(0.5),
    splitShare: dice.pick([0, 0, 0.3, 0.8]),
  };
  if (!scenario.startsDamaged) return scenario;
  const waiting = dice.pick(LAYOUTS_THAT_WAIT.filter((layout) => slotsOf(layout) <= members));
  return { ...scenario, layouts: [waiting, ...layouts.slice(1)] };
}
