// The life of one block in continuous time (Monteiro, chapter 3). Any one unit of time serves for rates and times.
import { chanceWithin, sum } from './binomial.ts';

export interface Block {
  /** The rate at which each slot's volume is lost. They may differ. */
  failureRates: readonly number[];
  /**
   * How many slots may be lost: r for an MDS code. For other codes, entry i is the share of the sets of i lost slots
   * that leave the block whole, starting with 1.
   */
  survives: number | readonly number[];
  /** Repair starts when this many slots are lost, and restores them all. The default, 1, is eager. */
  repairAt?: number;
  /** The rate at which a damaged block is repaired all the same, while it is short of `repairAt`. */
  earlyRepairRate?: number;
}

/** The three stages of a repair through a queue. */
export interface RepairTime {
  /** From a loss until its repair may start. Each further loss starts it again. */
  delay: number;
  /** How long the last of the blocks that are damaged alike waits for its turn. The first does not wait. */
  queue: number;
  /** The block's own repair. A further loss starts it again. */
  work: number;
}

export interface BlockLife {
  lossRate: number;
  /** Finished repairs, and the slots that they restore, per unit of time. */
  repairRate: number;
  repairedSlotRate: number;
  /** Entry i is the rate of finished repairs that restore i slots. */
  repairRates: number[];
  /** Entry i is the share of time with i slots lost. */
  occupancy: number[];
}

/** What happens at one number of lost slots, in one cycle from whole to whole or dead. */
interface Visit {
  time: number;
  /** The chances that the cycle loses another slot here, and that it ends in a repair here. */
  failed: number;
  repaired: number;
}

interface Level {
  failureRate: number;
  /** The chance that the block outlives that failure. */
  outlives: number;
  dies: number;
}

/**
 * A set of lost slots is as likely as the product of their rates, so the next loss comes at a ratio of elementary
 * symmetric polynomials. With equal rates that is the paper's (s + i)·α.
 */
function levelsOf({ failureRates, survives }: Block): Level[] {
  const scale = Math.max(...failureRates) || 1;
  const products = [1];
  for (const rate of failureRates) {
    products.push(0);
    for (let i = products.length - 1; i > 0; i--) products[i]! += (products[i - 1]! * rate) / scale;
  }
  const share = (lost: number): number => {
    if (lost >= failureRates.length) return 0;
    return typeof survives === 'number' ? Number(lost <= survives) : (survives[lost] ?? 0);
  };
  const levels: Level[] = [];
  for (let lost = 0; share(lost) > 0; lost++) {
    levels.push({
      failureRate: products[lost]! > 0 ? (scale * (lost + 1) * products[lost + 1]!) / products[lost]! : 0,
      outlives: share(lost + 1) / share(lost),
      dies: (share(lost) - share(lost + 1)) / share(lost),
    });
  }
  return levels;
}

/** `underRepair` is called for each level from the threshold on, with the chance that a cycle gets there. */
function lifeOf(block: Block, underRepair: (lost: number, failureRate: number, reached: number) => Visit): BlockLife {
  const levels = levelsOf(block);
  const times: number[] = [];
  const repairs: number[] = [];
  let [reached, deaths] = [1, 0];
  for (const [lost, { failureRate, outlives, dies }] of levels.entries()) {
    const waiting = lost < (block.repairAt ?? 1);
    const early = lost > 0 ? (block.earlyRepairRate ?? 0) : 0;
    if (waiting && failureRate + early === 0) {
      const occupancy = levels.map((_, i) => Number(i === lost));
      return { lossRate: 0, repairRate: 0, repairedSlotRate: 0, repairRates: [], occupancy };
    }
    const time = reached / (failureRate + early);
    const visit = waiting
      ? { time, failed: time * failureRate, repaired: time * early }
      : underRepair(lost, failureRate, reached);
    times.push(visit.time);
    deaths += visit.failed * dies;
    repairs.push(visit.repaired);
    reached = visit.failed * outlives;
  }
  const cycle = sum(times);
  return {
    lossRate: deaths / cycle,
    repairRate: sum(repairs) / cycle,
    repairedSlotRate: sum(repairs.map((repaired, lost) => repaired * lost)) / cycle,
    repairRates: repairs.map((repaired) => repaired / cycle),
    occupancy: times.map((time) => time / cycle),
  };
}

/** The paper's chain: repair takes an exponential time with this mean. A dead block is replaced at once. */
export function blockChain(block: Block, meanRepairTime: number): BlockLife {
  return lifeOf(block, (_, failureRate, reached) => {
    const time = reached / (failureRate + 1 / meanRepairTime);
    return { time, failed: time * failureRate, repaired: time / meanRepairTime };
  });
}

/**
 * The chain with repair through a queue that serves the most damaged blocks first (the semi-Markov form of section 3.6).
 * An exponential time with the same mean would overstate the loss several times over for each spare slot.
 *
 * `place` is the block's place among those that are damaged alike: `average` gives the loss of a given block, and
 * `last` the rate at which any of them is lost.
 */
export function queuedBlockChain(
  block: Block,
  repairTime: (lost: number) => RepairTime,
  place: 'average' | 'last' = 'average',
): BlockLife {
  // A block keeps its place from level to level. The blocks that were being repaired at a loss start again, so their
  // share of the queue is still ahead of it. After k losses in the queue, so is on average 1/(k + 2) of the rest.
  // Entry k is the weight of that history, and `front` that of having had its turn.
  let queued = [{ weight: 1, restarted: 0 }];
  let front = 0;
  return lifeOf(block, (lost, rate, reached) => {
    const { delay, queue, work } = repairTime(lost);
    const scale = reached > 0 ? reached / (sum(queued.map(({ weight }) => weight)) + front) : 0;
    const visit = { time: 0, failed: 0, repaired: 0 };
    /** Spends `time` in a stage, and returns the weight that meets another loss there and the weight that goes on. */
    const stage = (weight: number, time: number): [number, number] => {
      if (weight === 0) return [0, 0];
      const failed = weight * chanceWithin(rate, time);
      visit.failed += failed;
      visit.time += rate > 0 ? failed / rate : weight * time;
      return [failed, rate > 0 ? weight * Math.exp(-rate * time) : weight];
    };
    const next = Array.from({ length: queued.length + 1 }, () => ({ weight: 0, restarted: 0 }));
    const enter = (k: number, weight: number, restarted: number): void => {
      if (weight === 0) return;
      const history = next[k]!;
      history.weight += weight;
      history.restarted += (restarted - history.restarted) * (weight / history.weight);
    };
    [front, visit.repaired] = stage(front * scale, delay + work);
    for (const [k, { weight, restarted }] of queued.entries()) {
      const [inDelay, noticed] = stage(weight * scale, delay);
      const ahead = restarted + (1 - restarted) / (k + (place === 'average' ? 2 : 1));
      const [inQueue, started] = stage(noticed, queue * ahead);
      const [inWork, repaired] = stage(started, work);
      enter(k, inDelay, restarted);
      enter(k + 1, inQueue, work / (queue + work));
      front += inWork;
      visit.repaired += repaired;
    }
    queued = next;
    return visit;
  });
}
