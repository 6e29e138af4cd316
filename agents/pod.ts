import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { systemClock as clock } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import { unless } from '../base/files.ts';
import {
  AGENT_DIED,
  type AgentAccess,
  type AgentConfig,
  agentConfigSchema,
  testbedToken,
} from '../operator/testbed/agent-config.ts';
import type { ExperimentStatus } from '../api/experiment-status.ts';
import { experimentSpecSchema } from '../api/experiment.ts';
import type { StoreSpec } from '../api/store-spec.ts';
import { createMemberClient } from '../cluster/admin-client.ts';
import { systemRandom } from '../base/random.ts';
import { MINUTE_MS } from '../base/units.ts';
import { abortedStatus, bucketNameOf, cleanUp } from './agent.ts';
import { createCallQueue } from './call-queue.ts';
import { retryFor } from './retry.ts';
import { KUBERNETES_DELAYS } from './predict/delays.ts';
import type { S3Access } from './prober/s3-bucket.ts';
import { Publisher } from './publisher.ts';
import { progressPrinter } from './progress.ts';
import { textReport } from './report/text.ts';
import { askWithRetry, type ClusterAgent, runExperiment } from './run.ts';
import { podPlatform } from './store/platform.ts';
import { runStoreExperiment } from './store/run.ts';

const PUBLISH_EVERY_MS = 3000;
/** How long a finished agent keeps its report for an operator that is down. */
const DELIVERY_TIMEOUT_MS = 30 * MINUTE_MS;

/** It is read once: the operator changes no credentials while an agent runs. */
export async function readAccess(
  { s3Dir, accessFile }: AgentConfig,
  store: StoreSpec | undefined,
  readText = (path: string): Promise<string> => readFile(path, 'utf8'),
): Promise<{ members: AgentAccess['members']; s3: S3Access }> {
  const read = async (name: string): Promise<string> => (await readText(join(s3Dir, name))).trim();
  const secretKey = await read('AWS_SECRET_ACCESS_KEY');
  // For another store, the operator proves itself with the secret key. Its Secret need not have an authority.
  const { members, s3Ca }: AgentAccess = accessFile
    ? (JSON.parse(await readText(accessFile)) as AgentAccess)
    : { members: { secret: secretKey }, s3Ca: await read('ca.crt').catch(unless('ENOENT')) };
  const url = store?.endpoint ?? (await read('AWS_ENDPOINT_URL'));
  const accessKey = await read('AWS_ACCESS_KEY_ID');
  return { members, s3: { url, region: store?.region, accessKey, secretKey, ca: s3Ca } };
}

/** Runs one experiment in a pod, and resolves once the operator has its report. */
export async function runAgent(configText: string, signal: AbortSignal, print: (line: string) => void): Promise<void> {
  const config = agentConfigSchema.parse(JSON.parse(configText));
  const spec = experimentSpecSchema.parse(JSON.parse(await readFile(config.specFile, 'utf8')));
  const { members, s3 } = await readAccess(config, spec.store);
  const { app, testbed } = createCallQueue(testbedToken(members.secret, config.run), clock);
  const server = app.listen(config.port, process.env.POD_IP ?? '127.0.0.1');
  await once(server, 'listening');

  const publisher = new Publisher(testbed, clock, PUBLISH_EVERY_MS);
  const printProgress = progressPrinter(config.name, spec, print);
  const agent: ClusterAgent = {
    testbed,
    connect: (member) => createMemberClient({ ...member, ...members }),
    s3,
    delays: KUBERNETES_DELAYS,
    clock,
    random: systemRandom,
    signal,
    onProgress(progress) {
      publisher.update(progress);
      printProgress(progress);
    },
  };
  const run = async (): Promise<ExperimentStatus> => {
    if (config.interrupted) {
      const id = spec.store ? config.run : (await askWithRetry(agent, { method: 'view' })).clusterId;
      return abortedStatus(clock, AGENT_DIED, await cleanUp(bucketNameOf(id), agent));
    }
    if (!spec.store) return runExperiment(spec, agent);
    return runStoreExperiment(spec, { ...agent, platform: podPlatform(spec, agent), bucket: bucketNameOf(config.run) });
  };
  const status = await run().catch((error: unknown) => abortedStatus(clock, messageOf(error)));
  print(textReport(config.name, status));
  await publisher.stop();
  await retryFor(clock, DELIVERY_TIMEOUT_MS, () => testbed({ method: 'publish', status }), signal);
  server.close();
}
