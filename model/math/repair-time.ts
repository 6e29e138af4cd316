// The repair queue of Monteiro's chapter 5 in continuous time, for a real cluster. Times are in the bandwidth's unit.
import type { RepairTime } from './block-chain.ts';

export interface RepairLoad {
  /** The blocks (in ERIS, groups) that one loss leaves damaged alike. It may be an average. */
  blocks: number;
  /** The bytes that count against one member's cap while it repairs one block. */
  bytesPerBlock: number;
  /** The members that repair side by side, one block each at a time. */
  members: number;
  /** Each member's cap, in bytes per unit of time. */
  bandwidth: number;
  /** From a loss until its repair may start. */
  delay?: number;
  /** The rate of such losses in the whole cluster. Leave it out for blocks that go ahead of earlier ones. */
  lossRate?: number;
}

export interface QueuedRepair extends RepairTime {
  /** The share of the bandwidth that repair uses. From 1 on the queue grows without bound, and times are Infinity. */
  utilisation: number;
  /** From the loss until the average block, and until the last one, is whole again. */
  mean: number;
  last: number;
}

/** An M/D/1 queue of batches, each served in waves of one block a member. */
export function repairTime(load: RepairLoad): QueuedRepair {
  const { blocks, bytesPerBlock, members, bandwidth, delay = 0, lossRate = 0 } = load;
  const work = bytesPerBlock / bandwidth;
  const width = Math.max(1, members);
  const batchTime = (blocks * work) / width;
  const utilisation = lossRate * batchTime;
  // Pollaczek-Khinchine: the work that earlier losses have left in the queue.
  const backlog = utilisation < 1 ? (utilisation * batchTime) / (2 * (1 - utilisation)) : Infinity;
  const waves = Math.max(1, blocks / width);
  const wholeWaves = Math.floor(waves);
  const meanWavesAhead = (wholeWaves * (waves - (wholeWaves + 1) / 2)) / waves;
  const start = delay + backlog;
  return {
    delay: start,
    queue: 2 * meanWavesAhead * work,
    work,
    utilisation,
    mean: start + (meanWavesAhead + 1) * work,
    last: start + Math.ceil(waves) * work,
  };
}
