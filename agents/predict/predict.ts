// What the model expects of an experiment: from its spec, the cluster as it was before, and the platform's speed.
import { type Clock, sleep } from '../../base/clock.ts';
import type { ExperimentStatus } from '../../api/experiment-status.ts';
import { type ExperimentSpec, renewsLostObjects } from '../../api/experiment.ts';
import { randomBelow, seededRandom } from '../../base/random.ts';
import { MINUTE_MS, parseDuration, YEAR_MS } from '../../base/units.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { sum } from '../../model/math/binomial.ts';
import { setsOf } from '../../cluster/grouping.ts';
import { policyOf } from '../../model/policy.ts';
import { judge } from '../../model/risk/judge.ts';
import { SimulatedCluster } from '../../operator/simulated/cluster.ts';
import { scenarioOf } from '../../operator/simulated/scenario.ts';
import type { Incident } from '../faults/incident.ts';
import { secondsBetween } from '../faults/injected-fault.ts';
import type { FaultScheduler } from '../faults/scheduler.ts';
import type { Meter } from '../report/meter.ts';
import { deferralIn } from '../watch/deferral.ts';
import { SlotHealth } from '../watch/slot-health.ts';
import type { Snapshot } from '../watch/observer.ts';
import type { Delays } from './delays.ts';
import { type Outcome, Replay, requestShares, type ReplaySetup, TRIPS_PER_BATCH, TUNING } from './replay.ts';
import { drawCount, LEAST_FOR_A_RANGE, mean, rangeOf } from '../report/statistics.ts';

const MOST_REPLAYS = 399;
/** Replays stop after `enough` once they give a range, and after `most` in any case. A long run is worth more. */
const REPLAYING_MS = { enough: 1000, most: 20_000, atAStretch: 50 };
const REPLAYING_SHARE = { enough: 1 / 40, most: 1 / 4 };
/** A new operator holds back for a while, and the real one was past that. */
const WARM_UP_MS = MINUTE_MS;
const NEVER_MS = 1e6 * YEAR_MS;

type Predicted = NonNullable<ExperimentStatus['predicted']>;

export interface Forecast {
  predicted: Predicted;
  /** For each fault of the run, given the members that it hit. */
  repairSeconds: (number | undefined)[];
}

interface Baseline {
  spec: ExperimentSpec;
  delays: Delays;
  start: Snapshot;
  /** When the clock started, in milliseconds since 1970. Rounds of periodic repair go by the time of day. */
  startedAt: number;
  /** Of the real run. It says only how long the predicting may take. */
  durationMs: number;
  /** How many of the experiment's objects each group holds. */
  objectCounts: readonly number[];
  faults: readonly Pick<Incident, 'planned' | 'fault'>[];
}

/** These vary too much between platforms, and with what else they run, to be assumed. So they are taken from the run. */
export function delaysSeen(usual: Delays, { startsMs, incidents }: FaultScheduler, meter: Meter): Delays {
  const detectionsMs = incidents.flatMap(({ fault, injectedAt, detectedAt }) =>
    fault.type === 'lose-volume' && detectedAt !== undefined ? detectedAt - injectedAt! : [],
  );
  // A move's batch reads and writes an object, as a GET and a PUT do.
  const wholeMs = meter.getAndPutMs('whole');
  const batchMs = meter.getAndPutMs('damaged') ?? wholeMs;
  return {
    ...usual,
    ...(startsMs.length > 0 && { replacementMs: mean(startsMs) }),
    ...(detectionsMs.length > 0 && { repairDelayMs: mean(detectionsMs) }),
    // A dying member also takes with it the requests that it has begun.
    noticeMs: usual.noticeMs + (meter.figures().latency?.p50Ms ?? 0),
    ...(batchMs && {
      roundTripMs: batchMs / TRIPS_PER_BATCH,
      queuedMs: (batchMs - (wholeMs ?? batchMs)) / TRIPS_PER_BATCH,
    }),
  };
}

/** The simulated operator has learned nothing, so it is held to what the real one had decided. */
function pinnedSettings({ view: { settings, members, status }, map }: Snapshot): ClusterSettings {
  // A pin is for the shared groups, which come first.
  const shared = map.groups.slice(0, setsOf(map)[0]!.count);
  const [layout, other] = new Set(shared.map(({ current }) => current.layout));
  const isEager = settings.repair.mode === 'auto' && status?.repair?.mode !== 'lazy';
  return {
    ...settings,
    members: { ...settings.members, min: members.length, max: Math.max(settings.members.max, members.length) },
    redundancy: { ...settings.redundancy, ...(other === undefined && { layout }) },
    repair: { ...settings.repair, ...(isEager && { mode: 'eager' }) },
    failureModel: { ...settings.failureModel, learn: false },
    placement: { ...settings.placement, strategy: status?.placement?.strategy ?? settings.placement.strategy },
  };
}

function setupOf({ spec, delays, start, startedAt, objectCounts }: Baseline): ReplaySetup {
  const { view, map, reports } = start;
  const health = new SlotHealth(start);
  const byGroup = (figure: 'objects' | 'objectBytes'): number[] =>
    map.groups.map(({ current }, group) =>
      Math.max(...current.members.map((id) => health.slot(id, group, current)?.[figure] ?? 0)),
    );
  const ids = new Map([...reports.values()].map(({ id, name }) => [name, id]));
  const cap = view.settings.repair.bytesPerSecond;
  const scenario = scenarioOf(pinnedSettings(start), 0, {
    zones: [...new Set(view.members.map(({ zone }) => zone))],
    platform: {
      limits: { moving: Math.min(cap, view.status?.estimates?.repairBytesPerSecond?.expected ?? cap), sending: cap },
    },
  });
  const cluster = new SimulatedCluster(
    scenario,
    { tuning: TUNING },
    {
      nowMs: startedAt - WARM_UP_MS,
      members: view.members.map(({ name, zone }) => ({ name, zone, id: ids.get(name) })),
      map,
      groupBytes: byGroup('objectBytes'),
    },
  );
  if (view.status?.repair?.deferredGroups) cluster.assumeArrived();
  cluster.runUntil(startedAt);
  const weights = objectCounts.map((count) => count / spec.load.objects);
  return {
    view,
    scenario,
    start: cluster.state,
    weights,
    groupObjects: byGroup('objects'),
    delays,
    random: seededRandom(0),
  };
}

/** The planner's formulas for the same map, with the churn's failure rates in place of the spec's. */
function plannerFigures({ spec, delays, start }: Baseline, setup: ReplaySetup): Predicted['planner'] {
  if (!spec.churn) return undefined;
  const { volumeLifetime, memberOutage } = spec.churn;
  const { settings, status } = start.view;
  const { members, map, groupBytes } = setup.start;
  const { unavailability, routingUnavailability, repairMs, meanYearsToDataLoss } = judge({
    assignments: map!.groups.map(({ current }) => current),
    hosts: members.map(({ id, name, zone }) => ({ id: id ?? name, zone, sizeBytes: settings.storage.sizeBytes })),
    policy: { ...policyOf(settings, status?.placement?.strategy), deferral: deferralIn(start.view) },
    storedBytes: sum(groupBytes!),
    rates: {
      ...delays,
      volumeLifetimeMs: volumeLifetime ? parseDuration(volumeLifetime) : NEVER_MS,
      memberOutage: memberOutage
        ? { everyMs: parseDuration(memberOutage.every), lastsMs: parseDuration(memberOutage.lasts) }
        : { everyMs: NEVER_MS, lastsMs: 1 },
      repairBytesPerSecond: setup.scenario.platform!.limits!.moving,
    },
  });
  return {
    // The planner's figure is for writes, which stop before reads do.
    availability: 1 - routingUnavailability - requestShares(spec).put * (unavailability - routingUnavailability),
    ...(volumeLifetime && Number.isFinite(repairMs) && { repairSeconds: Math.round(repairMs) / 1000 }),
    ...(spec.acceptDataLoss && { lossEvents: parseDuration(spec.churn.for) / YEAR_MS / meanYearsToDataLoss }),
  };
}

function summaryOf({ spec }: Baseline, outcomes: readonly Outcome[]): Predicted {
  const random = seededRandom(0);
  const figure = (name: keyof Predicted, values: number[], centre = mean(values)): object =>
    values.length > 0 ? { [name]: centre, [`${name}Interval`]: rangeOf(values) } : {};
  // The prober's requests are only a sample of the run, and that widens the range.
  const served = outcomes.map(({ durationMs, unavailability }) => {
    const requests = Math.ceil((durationMs / 1000) * spec.load.rate);
    return 1 - drawCount(random, requests, unavailability) / requests;
  });
  const repairs = outcomes.flatMap((outcome) =>
    outcome.repairs.length > 0 ? [Math.round(mean(outcome.repairs.map(({ ms }) => ms))) / 1000] : [],
  );
  return {
    ...figure('availability', served, 1 - mean(outcomes.map(({ unavailability }) => unavailability))),
    ...figure('repairSeconds', repairs, Number(mean(repairs).toFixed(3))),
    ...figure(
      'lostObjects',
      outcomes.map(({ lostShare }) => Math.round(lostShare * spec.load.objects)),
    ),
    ...(renewsLostObjects(spec) &&
      figure(
        'lossEvents',
        outcomes.map(({ lossEvents }) => lossEvents),
      )),
    rehearsals: outcomes.length,
  };
}

/** Replays the experiment many times. A churn gets a new seed each time, so the ranges are those of any such run. */
export async function predict(baseline: Baseline, clock: Clock, signal?: AbortSignal): Promise<Forecast> {
  const { spec } = baseline;
  const setup = setupOf(baseline);
  const startedAt = clock.elapsed();
  let restedAt = startedAt;
  const isPast = (limit: 'enough' | 'most'): boolean =>
    clock.elapsed() - startedAt > Math.max(REPLAYING_MS[limit], REPLAYING_SHARE[limit] * baseline.durationMs);
  const hasTime = async (): Promise<boolean> => {
    if (clock.elapsed() - restedAt < REPLAYING_MS.atAStretch) return true;
    await sleep(clock, 0);
    restedAt = clock.elapsed();
    return !signal?.aborted && !isPast('most');
  };
  const faults = baseline.faults.map(({ planned, fault: { members } }) => ({ ...planned, aim: { names: members } }));
  const own = await new Replay(spec, setup, faults).play(hasTime);
  const repairMs = new Map(own?.repairs.map(({ planned, ms }) => [planned, ms]));
  const outcomes: Outcome[] = [];
  while (outcomes.length < LEAST_FOR_A_RANGE || (outcomes.length < MOST_REPLAYS && !isPast('enough'))) {
    const churn = spec.churn && { ...spec.churn, seed: randomBelow(setup.random, 2 ** 31) };
    const outcome = await new Replay({ ...spec, churn }, setup).play(hasTime);
    if (!outcome) break;
    outcomes.push(outcome);
  }
  return {
    predicted: {
      ...summaryOf(baseline, outcomes),
      planner: plannerFigures(baseline, setup),
      memberStartSeconds: Math.round(baseline.delays.replacementMs) / 1000,
    },
    repairSeconds: faults.map((fault) => secondsBetween(0, repairMs.get(fault))),
  };
}
