import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { systemClock as clock } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import { AGENT_DIED, type AgentConfig, agentConfigSchema, testbedToken } from '../operator/testbed/agent-config.ts';
import type { ExperimentStatus } from '../api/experiment-status.ts';
import { experimentSpecSchema } from '../api/experiment.ts';
import type { StoreSpec } from '../api/store-spec.ts';
import { createMemberClient } from '../cluster/admin-client.ts';
import { accessOf, readCredentials, type Credentials } from '../cluster/credentials.ts';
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

async function readS3Access(
  { s3Dir, caFile }: AgentConfig,
  store: StoreSpec | undefined,
  { s3 }: Credentials,
): Promise<S3Access> {
  const read = async (name: string): Promise<string> => (await readFile(join(s3Dir, name), 'utf8')).trim();
  return {
    url: store?.endpoint ?? (await read('AWS_ENDPOINT_URL')),
    region: store?.region,
    accessKey: await read('AWS_ACCESS_KEY_ID'),
    secretKey: await read('AWS_SECRET_ACCESS_KEY'),
    // A store's Secret need not have one.
    ca: s3?.certificate.ca ?? (caFile && (!store || existsSync(caFile)) ? await readFile(caFile, 'utf8') : undefined),
  };
}

/** Runs one experiment in a pod, and resolves once the operator has its report. */
export async function runAgent(configText: string, signal: AbortSignal, print: (line: string) => void): Promise<void> {
  const config = agentConfigSchema.parse(JSON.parse(configText));
  const spec = experimentSpecSchema.parse(JSON.parse(await readFile(config.specFile, 'utf8')));
  // The operator changes no credentials while an agent runs.
  const credentials = await readCredentials(config);
  const s3 = await readS3Access(config, spec.store, credentials);
  // Until the operator has issued a certificate, the admin port speaks what S3 does.
  const { secret, ca = s3.url.startsWith('https:') ? s3.ca : undefined } = accessOf(credentials);
  const { app, testbed } = createCallQueue(testbedToken(secret, config.run), clock);
  const server = app.listen(config.port, process.env.POD_IP ?? '127.0.0.1');
  await once(server, 'listening');

  const publisher = new Publisher(testbed, clock, PUBLISH_EVERY_MS);
  const printProgress = progressPrinter(config.name, spec, print);
  const agent: ClusterAgent = {
    testbed,
    connect: (member) => createMemberClient({ ...member, secret, ca }),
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
