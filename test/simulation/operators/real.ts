import type { Driver } from '../../../operator/driver.ts';
import { ControlLoop } from '../../../operator/loop.ts';
import type { Cluster } from '../cluster.ts';
import type { Process } from '../world/process.ts';

/** The shipped control loop, with its waits shrunk to the scale of a run. */
export function runRealOperator({ scenario, fleet }: Cluster, process: Process, driver: Driver): Promise<void> {
  const { groups, blockSize, closedBucketMs, splitShare, keys, load } = scenario;
  const { roundMs, callTimeoutMs } = scenario.tuning;
  const loop = new ControlLoop({
    driver,
    clock: process.clock,
    log: process.log,
    tuning: {
      groups,
      groupBytes: (keys.length * load.maxBytes) / (16 * splitShare),
      blockSize,
      closedBucketMs,
      voluntaryShare: 1,
      moveGraceMs: 50,
      stallMs: 3 * roundMs,
      joinMs: 1000,
      pendingMs: 200,
      settleMs: 100,
      orphanBytes: 1,
      tombstones: 1,
      orphanMs: roundMs,
    },
    intervals: {
      idlePollMs: roundMs,
      busyPollMs: roundMs,
      batchPollMs: roundMs,
      answerMs: callTimeoutMs,
      retryMs: 30,
      passMs: 10,
      publishMs: 50,
      actionMs: 100,
      reloadMs: 500,
    },
  });
  fleet.watchers.add(() => process.alive && loop.wake());
  return loop.run(new AbortController().signal);
}
