import { readFile } from 'node:fs/promises';
import { InputError, messageOf } from '../../base/errors.ts';
import { noLocalCluster } from '../../operator/local/ports.ts';
import { testbedToken } from '../../operator/testbed/agent-config.ts';
import type { Testbed } from '../../operator/testbed/calls.ts';
import { type Admission, LOCAL_PURPOSE, TESTBED_PATH } from './server.ts';

const CALL_TIMEOUT_MS = 60_000;

export interface LocalCluster {
  secret: string;
  begin(name: string): Promise<Admission>;
  testbedFor(run: string): Testbed;
}

/** Finds the `eris up` whose S3 is on `port`. */
export async function reachLocalCluster(port: number): Promise<LocalCluster> {
  const url = `http://127.0.0.1:${port + 1}${TESTBED_PATH}`;
  const found = await fetch(url, { signal: AbortSignal.timeout(CALL_TIMEOUT_MS) })
    .then((response) => response.json() as Promise<{ secretFile?: unknown }>)
    .catch(() => undefined);
  if (typeof found?.secretFile !== 'string') throw noLocalCluster(port);
  const secret = await readFile(found.secretFile, 'utf8').catch((error: unknown) => {
    throw new InputError(`Only a user who can read the cluster's folder may run experiments: ${messageOf(error)}`);
  });
  const headers = { authorization: testbedToken(secret, LOCAL_PURPOSE), 'content-type': 'application/json' };
  const post = async <T>(path: string, body: unknown): Promise<T> => {
    const signal = AbortSignal.timeout(CALL_TIMEOUT_MS);
    const response = await fetch(url + path, { method: 'POST', headers, body: JSON.stringify(body), signal });
    const { value, error } = (await response.json()) as { value: T; error?: string };
    if (!response.ok) throw response.status === 400 ? new InputError(error) : new Error(error);
    return value;
  };
  return {
    secret,
    begin: (name) => post('/runs', { name }),
    testbedFor: (run) => (call) => post(`/runs/${run}`, call),
  };
}
