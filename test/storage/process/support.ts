import { readdirSync } from 'node:fs';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { Client } from 'minio';
import { onTestFinished } from 'vitest';
import {
  ACCESS_KEY,
  SECRET_KEY,
  startMembers,
  type MemberProcess,
  type MembersOptions,
} from '../../support/members.ts';

export const BUCKET = 'photos';

/** Members with one bucket, which are stopped when the test ends. */
export async function membersForTest(options: MembersOptions = {}) {
  const cluster = await startMembers({ buckets: [BUCKET], ...options, tuning: { roundMs: 200, ...options.tuning } });
  onTestFinished(() => cluster.stop());
  return cluster;
}

/** The bucket through one member, with no retries. */
export function bucketAt(member: MemberProcess, ca?: string) {
  const client = new Client({
    endPoint: '127.0.0.1',
    port: member.ports.s3,
    useSSL: ca !== undefined,
    transportAgent: ca ? new Agent({ ca, servername: 'localhost' }) : undefined,
    accessKey: ACCESS_KEY,
    secretKey: SECRET_KEY,
    region: 'us-east-1',
    retryOptions: { disableRetry: true },
  });
  return {
    client,
    put: (key, body) => client.putObject(BUCKET, key, body),
    get: async (key) => buffer(await client.getObject(BUCKET, key)),
    holds: async (key, body) => (await buffer(await client.getObject(BUCKET, key))).equals(Buffer.from(body)),
    remove: (key) => client.removeObject(BUCKET, key),
  };
}

export function fragmentFiles(dir: string) {
  return readdirSync(dir, { recursive: true })
    .filter((path) => /^fragments\/..\/./.test(path))
    .map((path) => join(dir, path));
}

/** Writes objects until the store refuses one, and gives the keys that it took and the refusal. */
export async function fillUp(bucket, body: Buffer, prefix = 'filler') {
  const keys = [];
  while (keys.length < 10_000) {
    const key = `${prefix}-${keys.length}`;
    const refusal = await bucket.put(key, body).then(
      () => undefined,
      (error) => error,
    );
    if (refusal) return { keys, refusal };
    keys.push(key);
  }
  throw new Error('The volume never filled.');
}
