import { randomUUID } from 'node:crypto';
import { ignore } from '../../base/async.ts';
import { sleep, systemClock as clock } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { historyAfter, nextRunAt } from '../../api/experiment-schedule.ts';
import type { ExperimentStatus } from '../../api/experiment-status.ts';
import type { ExperimentSpec } from '../../api/experiment.ts';
import { createMemberClient } from '../../cluster/admin-client.ts';
import { systemRandom } from '../../base/random.ts';
import { HOUR_MS } from '../../base/units.ts';
import { bucketNameOf } from '../agent.ts';
import { LOCAL_DELAYS } from '../predict/delays.ts';
import { Publisher } from '../publisher.ts';
import { progressPrinter } from '../progress.ts';
import { textReport } from '../report/text.ts';
import { runExperiment } from '../run.ts';
import { localPlatform } from '../store/platform.ts';
import { runStoreExperiment } from '../store/run.ts';
import { type LocalCluster, reachLocalCluster } from './client.ts';
import type { Admission } from './server.ts';

const PUBLISH_EVERY_MS = 1000;
const TURN_POLL_MS = 1000;

interface LocalExperiment {
  /** The cluster's S3 port. */
  port: number;
  name: string;
  spec: ExperimentSpec;
  signal: AbortSignal;
  /** Takes the progress, and the report of each run unless `onReport` does. */
  print: (line: string) => void;
  onReport?: (status: ExperimentStatus) => Promise<void>;
}

const STOPPED = 'It was stopped before its end.';

async function awaitTurn(
  cluster: LocalCluster,
  { name, signal, print }: LocalExperiment,
): Promise<Admission | undefined> {
  for (let told = false; !signal.aborted; told = true) {
    const admission = await cluster.begin(name);
    if (admission.run) return admission;
    if (!told) print(`Waiting for the experiment ${admission.busyWith}: one runs at a time.`);
    await sleep(clock, TURN_POLL_MS, signal);
  }
  return undefined;
}

function withNextRun({ spec, signal }: LocalExperiment, result: ExperimentStatus): ExperimentStatus {
  return { ...result, nextRunAt: signal.aborted ? undefined : nextRunAt(spec, result) };
}

async function runOnStore(
  experiment: LocalExperiment,
  history: ExperimentStatus['history'],
): Promise<ExperimentStatus> {
  const { name, spec, signal, print } = experiment;
  const store = spec.store!;
  const { AWS_ACCESS_KEY_ID: accessKey, AWS_SECRET_ACCESS_KEY: secretKey } = process.env;
  if (!accessKey || !secretKey) {
    throw new InputError('Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY to a key that may create a bucket.');
  }
  const bucket = bucketNameOf(randomUUID());
  print(`It uses only the bucket ${bucket}, and removes it at the end.`);
  const result = await runStoreExperiment(spec, {
    platform: localPlatform(spec, store, clock),
    bucket,
    s3: { url: store.endpoint, region: store.region, accessKey, secretKey },
    clock,
    random: systemRandom,
    signal,
    onProgress: progressPrinter(name, spec, print),
  });
  return withNextRun(experiment, { ...result, history });
}

async function runOnCluster(
  experiment: LocalExperiment,
  history: ExperimentStatus['history'],
): Promise<ExperimentStatus> {
  const { name, spec, signal, print } = experiment;
  const cluster = await reachLocalCluster(experiment.port);
  const admission = await awaitTurn(cluster, experiment);
  if (!admission) return { phase: 'Finished', verdict: 'Aborted', message: STOPPED };
  const testbed = cluster.testbedFor(admission.run!);
  const publisher = new Publisher(testbed, clock, PUBLISH_EVERY_MS);
  const printProgress = progressPrinter(name, spec, print);
  let status: ExperimentStatus = { phase: 'Finished', verdict: 'Aborted' };
  try {
    const result = await runExperiment(spec, {
      testbed,
      connect: (member) => createMemberClient({ ...member, secret: cluster.secret, ca: admission.s3.ca }),
      s3: admission.s3,
      delays: LOCAL_DELAYS,
      clock,
      random: systemRandom,
      signal,
      onProgress(progress) {
        publisher.update({ ...progress, history });
        printProgress(progress);
      },
    });
    return (status = withNextRun(experiment, { ...result, history }));
  } catch (error) {
    status.message = messageOf(error);
    throw error;
  } finally {
    await publisher.stop();
    // The cluster may have stopped. The report is still good.
    await testbed({ method: 'publish', status }).catch(ignore);
  }
}

/** Runs an experiment against `eris up` or a store, again and again if it has a schedule. Throws an InputError if it is refused. */
export async function runLocalExperiment(experiment: LocalExperiment): Promise<ExperimentStatus> {
  const { name, signal, print, onReport = async (status) => print(textReport(name, status)) } = experiment;
  const stop = new AbortController();
  signal.addEventListener('abort', () => stop.abort(STOPPED), { signal: stop.signal });
  if (signal.aborted) stop.abort(STOPPED);
  const runOnce = experiment.spec.store ? runOnStore : runOnCluster;
  for (let status: ExperimentStatus | undefined; ;) {
    status = await runOnce({ ...experiment, signal: stop.signal }, historyAfter(status));
    await onReport(status);
    if (!status.nextRunAt) return status;
    const dueAt = Date.parse(status.nextRunAt);
    // A timer cannot span more than 24 days.
    while (!signal.aborted && clock.now() < dueAt) await sleep(clock, Math.min(HOUR_MS, dueAt - clock.now()), signal);
    if (signal.aborted) return status;
  }
}
