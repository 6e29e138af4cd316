// All that a seed decides before its run begins. Most faults and requests are off in any one run, so the rest go deep.
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { Tuning } from '../../storage/tuning.ts';
import { USUAL_MIX, type Load } from './workload/clients.ts';
import type { Rng } from './world/rng.ts';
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
  operator: 'real' | 'random';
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
  /** The random operator's mean pause between random moves, and how it behaves. */
  randomMoveMs: number;
  purgeShare: number;
  /** The share of members that it tells of a new map at once. */
  notifiedShare: number;
  /** The chance that a pass takes up a finished move. */
  promptness: number;
  /** The first spec lets a group wait for its repair, and a volume is lost before the chaos begins. */
  startsDamaged: boolean;
  /** The chance that the random operator splits groups along with a random move. The real one splits them by size. */
  splitShare: number;
}

export const NEVER_MS = 1e9;

function drawTuning(rng: Rng): Tuning {
  return {
    callTimeoutMs: rng.pick([40, 80, 200]),
    requestTimeoutMs: rng.pick([100, 600]),
    stragglerMs: rng.pick([1, 5, 20]),
    slowPeerMs: rng.pick([15, 40]),
    stripeWindow: rng.from(1, 3),
    inlineBytes: rng.pick([0, 24, 1000]),
    pageRows: rng.pick([2, 3, 8, 50]),
    leaseMs: rng.pick([30, 300]),
    roundMs: rng.pick([60, 150, 150, 300]),
    // Longer than any run's faults, so that only a bad sector outlasts it.
    readErrorGraceMs: 2000,
    concurrentMoves: rng.from(1, 3),
    concurrentKeysPerMove: rng.from(1, 3),
    scrubBytesPerSecond: rng.pick([1e6, 1e9]),
    scrubEveryMs: rng.pick([400, 1000]),
    uploadExpiryMs: rng.chance(0.15) ? 150 : NEVER_MS,
    uploadSweepMs: 300,
    lifecycleDayMs: NEVER_MS,
    writeReserve: 0.1,
    repairReserve: 0.03,
  };
}

function someOf<Name extends string>(
  rng: Rng,
  weights: Record<Name, number>,
  share: number,
): Partial<Record<Name, number>> {
  const kept = Object.entries<number>(weights).filter(() => rng.chance(share));
  return Object.fromEntries(kept.map(([name, weight]) => [name, weight * rng.spread(0.5, 2)])) as Record<Name, number>;
}

function drawFaults(rng: Rng, operator: Scenario['operator'], reckless: boolean): Scenario['faults'] {
  const faults = { crash: 0.5, ...someOf(rng, FAULT_WEIGHTS, rng.pick([0.15, 0.35, 0.7])) };
  if (reckless) faults[rng.pick(['wipe', 'wipe', 'file-rot', 'bad-sector', 'index-rot'] as const)] = 12;
  if (operator === 'real') faults['spec-edit'] ??= 2;
  else for (const name of FOR_THE_REAL_OPERATOR) delete faults[name];
  return faults;
}

export function drawScenario(rng: Rng): Scenario {
  const operator = rng.chance(0.3) ? 'real' : 'random';
  const members = Number(rng.weighted({ 3: 6, 4: 6, 5: 6, 6: 2, 7: 0.6, 8: 0.6 }));
  const slotsOf = (layout: string): number => parseLayout(layout).slots.length;
  const fitting = LAYOUTS.filter((layout) => slotsOf(layout) <= members);
  const widest = fitting.filter((layout) => slotsOf(layout) >= Math.min(members - 1, 6));
  const layouts = [rng.pick(widest), ...Array.from({ length: rng.from(0, 3) }, () => rng.pick(fitting))];
  const reckless = rng.chance(0.15);
  const blockSize = rng.pick([16, 32, 64]);
  const rate = (): number => rng.pick([0, 0, 0.002, 0.02]);
  const scenario: Scenario = {
    operator,
    members,
    fewestMembers: Math.max(3, Math.min(...layouts.map(slotsOf))),
    layouts,
    groups: rng.pick([1, 1, 2, 2, 4]),
    blockSize,
    tuning: drawTuning(rng),
    // The cap counts each call too, which outweighs blocks this small about fifteen times.
    repairBandwidth: rng.pick([3e5, 1e9]),
    closedBucketMs: rng.pick([30, 500]),
    keys: rng.shuffle(KEYS).slice(0, rng.pick([1, 2, 3, 5, 8])),
    load: {
      clients: rng.from(2, 4),
      thinkMs: rng.pick([5, 10, 20]),
      pauseMs: rng.pick([0, 20, 200]),
      maxBytes: blockSize * rng.pick([1, 4, 10]),
      mix: { put: 3, head: 1, get: 1, ...someOf(rng, USUAL_MIX, 0.7) },
    },
    chaosMs: Number(rng.weighted({ 150: 3, 250: 4, 400: 2, 1000: 0.5 })),
    links: {
      latencyMs: rng.pick([0.5, 1, 2]),
      lost: rate() / 2,
      late: rate() * 2,
      doubled: rate(),
      lateMs: rng.pick([30, 300]),
    },
    disk: {
      capacityBytes: 1 << 24,
      latencyMs: rng.pick([0.3, 1, 3]),
      stalls: rate() / 2,
      refusesWrites: false,
      ioErrors: 0,
    },
    drift: rng.pick([0, 0.01, 0.3]),
    packs: rng.chance(0.1),
    faults: drawFaults(rng, operator, reckless),
    faultEveryMs: rng.pick([15, 35, 80]),
    reckless,
    randomMoveMs: rng.pick([20, 50, 120]),
    purgeShare: rng.pick([0, 0.3, 0.9]),
    notifiedShare: rng.pick([0.1, 0.5, 1]),
    promptness: rng.pick([0.1, 1]),
    startsDamaged: operator === 'real' && members >= 5 && rng.chance(0.5),
    splitShare: rng.pick([0, 0, 0.3, 0.8]),
  };
  if (!scenario.startsDamaged) return scenario;
  const waiting = rng.pick(LAYOUTS_THAT_WAIT.filter((layout) => slotsOf(layout) <= members));
  return { ...scenario, layouts: [waiting, ...layouts.slice(1)] };
}
