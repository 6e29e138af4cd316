import { ignore } from '../base/async.ts';
import { type Clock, sleep } from '../base/clock.ts';
import { renewsLostObjects } from '../api/experiment.ts';
import { overheadOf, parseLayout } from '../cluster/codes/layout.ts';
import { parseDuration } from '../base/units.ts';
import { limitReached, lookPeriodMs, OPERATOR_SILENCE_MS, OPERATOR_SILENT, timeLimitMs } from './limits.ts';
import type { Prober } from './prober/prober.ts';
import { mean } from './report/statistics.ts';
import type { Evidence } from './report/status.ts';
import type { SlotHealth } from './watch/slot-health.ts';
import type { Observer, Snapshot } from './watch/observer.ts';

interface World {
  observer: Observer;
  prober: Prober;
  clock: Clock;
  signal: AbortSignal;
  onProgress(): void;
}

function damagedGroups(health: SlotHealth, { scheduler }: Evidence): number {
  const open = new Set(scheduler.awaitingRepair.flatMap(({ openGroups }) => [...openGroups]));
  return health.snapshot.map.groups.filter((_, group) => open.has(group) || health.isDamaged(group)).length;
}

function sizeOf({ view, map }: Snapshot): { members: number; overhead: number } {
  const overhead = mean(map.groups.map(({ current }) => overheadOf(parseLayout(current.layout))));
  return { members: view.members.length, overhead: Number(overhead.toFixed(2)) };
}

/** Runs a job beside the loop, one at a time. A failed one is simply begun again by the next pass. */
function sideJob(): { start(job: () => Promise<void>): void; idle(): Promise<void> } {
  let running: Promise<void> | undefined;
  return {
    start(job) {
      running ??= job()
        .catch(ignore)
        .finally(() => (running = undefined));
    },
    idle: async () => running,
  };
}

/** The timed part of an experiment: load and faults until all is repaired. Gives the reason if it was cut short. */
export async function runTimed(evidence: Evidence, world: World): Promise<string | undefined> {
  const { spec, scheduler, meter, watch, startedAt } = evidence;
  const { observer, prober, clock, signal } = world;
  const leastMs = parseDuration(spec.duration);
  const limitMs = timeLimitMs(spec, scheduler.endMs);
  const renews = renewsLostObjects(spec);
  const [checking, renewing] = [sideJob(), sideJob()];
  const stopProbing = new AbortController();
  const probing = prober.run(stopProbing.signal, (probe) => meter.record(probe));
  const racing = evidence.races?.run(startedAt, stopProbing.signal);
  try {
    for (;;) {
      const lookedAt = clock.elapsed();
      const snapshot = await observer.look();
      if (signal.aborted) return String(signal.reason);
      if (!snapshot.view.settings.allowExperiments) return 'The cluster stopped allowing experiments.';
      if (clock.elapsed() - observer.viewedAt > OPERATOR_SILENCE_MS) return OPERATOR_SILENT;
      const reached = limitReached(spec, evidence, clock.elapsed());
      if (reached) return reached;
      await scheduler.step(snapshot);
      const health = scheduler.healthIn(snapshot);
      checking.start(() => watch.check(health, scheduler.awaitingRepair));
      if (renews) renewing.start(() => prober.renewLost(watch.listed));
      meter.recordCluster(clock.elapsed(), damagedGroups(health, evidence), sizeOf(snapshot));
      evidence.durationMs = clock.elapsed() - startedAt;
      if ((scheduler.isOver && evidence.durationMs >= leastMs) || evidence.durationMs >= limitMs) return undefined;
      world.onProgress();
      const periodMs = lookPeriodMs(snapshot.view.members.length);
      await sleep(clock, Math.max(0, lookedAt + periodMs - clock.elapsed()), signal);
    }
  } finally {
    stopProbing.abort();
    await Promise.all([scheduler.lift(), probing, racing, renewing.idle()]);
  }
}
