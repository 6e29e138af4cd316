import { isIP } from 'node:net';
import { messageOf } from '../base/errors.ts';
import type { AnswerTo, Call, Fault, Testbed } from '../operator/testbed/calls.ts';
import type { ExperimentStatus } from '../api/experiment-status.ts';
import type { ExperimentSpec } from '../api/experiment.ts';
import { seededRandom } from '../base/random.ts';
import type { TestbedView } from '../operator/testbed/testbed.ts';
import { MINUTE_MS } from '../base/units.ts';
import { type Agent, bucketNameOf, proberOf, runInBucket } from './agent.ts';
import { racesOf } from './consistency/races.ts';
import { FaultScheduler } from './faults/scheduler.ts';
import { builtinInjector } from './faults/builtin.ts';
import { chaosMeshInjector } from './faults/chaos-mesh.ts';
import type { Injector } from './faults/injector.ts';
import { scriptsOf } from './faults/sources.ts';
import { OPERATOR_SILENT } from './limits.ts';
import { retryFor } from './retry.ts';
import type { Delays } from './predict/delays.ts';
import { delaysSeen, predict } from './predict/predict.ts';
import { checkCluster, checkFaults, checkInjector, checkRoom, checkTimeLimit } from './preflight.ts';
import type { S3Access } from './prober/s3-bucket.ts';
import { Meter } from './report/meter.ts';
import { type Evidence, progressOf, reportOf } from './report/status.ts';
import { runTimed } from './timed-run.ts';
import { SlotHealth } from './watch/slot-health.ts';
import { type Connect, Observer, type Snapshot } from './watch/observer.ts';
import { RepairWatch } from './watch/repair-watch.ts';

export interface ClusterAgent extends Agent {
  testbed: Testbed;
  connect: Connect;
  delays: Delays;
}

const WHOLE_TIMEOUT_MS = 2 * MINUTE_MS;

/** For the calls that may be repeated, and must outlast a change of operator. */
export function askWithRetry<C extends Call>({ testbed, clock, signal }: ClusterAgent, call: C): Promise<AnswerTo<C>> {
  return retryFor(clock, WHOLE_TIMEOUT_MS, () => testbed(call), signal);
}

/** A repair time means nothing unless all was whole before the fault. */
async function awaitWhole(observer: Observer, watch: RepairWatch, { clock, signal }: Agent): Promise<Snapshot> {
  const attempt = async (): Promise<Snapshot> => {
    const snapshot = await observer.look();
    await watch.proveWhole(new SlotHealth(snapshot));
    return snapshot;
  };
  return retryFor(clock, WHOLE_TIMEOUT_MS, attempt, signal).catch((error: unknown) => {
    throw new Error(`No fault was injected, since the cluster is not whole: ${messageOf(error)}.`);
  });
}

/** The balancer or Service, and each member's own port. */
function memberEndpoints({ members }: TestbedView, s3: S3Access): Map<string, S3Access> {
  const { protocol, host, hostname } = new URL(s3.url);
  const serverName = s3.serverName ?? (isIP(hostname) ? undefined : hostname);
  const endpoints = new Map([[host, s3]]);
  for (const member of members) {
    if (member.s3) endpoints.set(member.name, { ...s3, url: `${protocol}//${member.s3}`, serverName });
  }
  return endpoints;
}

async function measure(
  spec: ExperimentSpec,
  view: TestbedView,
  observer: Observer,
  agent: ClusterAgent,
): Promise<ExperimentStatus> {
  const { testbed, clock, random, signal, delays } = agent;
  const scripts = scriptsOf(spec, view);
  checkTimeLimit(spec, scripts);
  const chaosTypes = spec.injector === 'builtin' ? [] : await askWithRetry(agent, { method: 'chaos-types' });
  checkInjector(spec, chaosTypes);
  const first = await retryFor(clock, WHOLE_TIMEOUT_MS, () => observer.look(), signal);
  checkFaults(spec, first);
  checkRoom(spec, first);

  agent.onProgress({ phase: 'Loading' });
  const bucket = bucketNameOf(view.clusterId);
  const prober = proberOf(spec, bucket, agent);
  const watch = new RepairWatch(observer, prober.ledger, bucket, clock);
  await prober.clear();
  await prober.fill(signal);
  const start = await awaitWhole(observer, watch, agent);
  checkFaults(spec, start);
  const objectCounts = start.map.groups.map((_, group) => watch.objectsIn(group));

  const aiming = spec.churn ? seededRandom(spec.churn.seed) : random;
  const builtin = builtinInjector({ testbed, observer, clock, random: aiming, bucket });
  const injectorFor = ({ type }: Fault): Injector =>
    chaosTypes.includes(type) ? chaosMeshInjector(testbed, clock) : builtin;
  const [startedAt, wallTime] = [clock.elapsed(), clock.now()];
  const scheduler = new FaultScheduler(
    { spec, scripts, injectorFor, testbed, observer, clock, random: aiming },
    startedAt,
  );
  const { ledger } = prober;
  const evidence: Evidence = {
    spec,
    start,
    startedAt,
    durationMs: 0,
    scheduler,
    ledger,
    meter: new Meter(startedAt),
    races: racesOf(spec, bucket, () => memberEndpoints(observer.view, agent.s3), agent),
    watch,
  };
  const onProgress = (): void => agent.onProgress({ phase: 'Running', ...progressOf(evidence) });
  let abortedBy = await runTimed(evidence, { observer, prober, clock, signal, onProgress });

  // A cluster that was shut down has lost nothing by that.
  if (abortedBy === OPERATOR_SILENT && (await observer.look()).reports.size === 0) {
    return reportOf(evidence, 'The cluster has stopped, so the objects were not read back.');
  }
  agent.onProgress({ phase: 'Verifying', ...progressOf(evidence) });
  try {
    await prober.readBack(signal);
    await watch.listLost(await observer.look());
  } catch (error) {
    if (!signal.aborted) throw error;
    abortedBy = `${String(signal.reason)} The objects were not read back.`;
  }
  if (abortedBy) return reportOf(evidence, abortedBy);
  const baseline = {
    spec,
    start,
    startedAt: wallTime,
    objectCounts,
    faults: scheduler.incidents,
    durationMs: evidence.durationMs,
    delays: delaysSeen(delays, scheduler, evidence.meter),
  };
  return reportOf(evidence, undefined, await predict(baseline, clock, signal));
}

/** Runs the experiment once. It throws an InputError if it refuses to begin, and reports all else in the status. */
export async function runExperiment(spec: ExperimentSpec, agent: ClusterAgent): Promise<ExperimentStatus> {
  const view = await askWithRetry(agent, { method: 'view' });
  checkCluster(spec, view);
  return runInBucket(bucketNameOf(view.clusterId), agent, (reporting) => {
    const observer = new Observer(view, agent);
    return measure(spec, view, observer, reporting).finally(() => observer.close());
  });
}
