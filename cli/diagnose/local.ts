import { createReadStream } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { LocalStatus } from '../../api/cluster-status.ts';
import { timestamp } from '../../base/units.ts';
import { decodeMap } from '../../cluster/map-codec.ts';
import type { LocalCluster } from '../../operator/local/cluster.ts';
import { secretFileIn } from '../../operator/local/folder.ts';
import { callMember, type Sources } from './sources.ts';

export const ANSWER_MS = 10_000;
const MAX_LOG_BYTES = 4 * 2 ** 20;

async function tailOf(file: string): Promise<string> {
  const { size } = await stat(file);
  return text(createReadStream(file, { start: Math.max(0, size - MAX_LOG_BYTES) }));
}

export function localSources(port: number, { dir, clusterId, members }: LocalStatus): Sources {
  const details = async (): Promise<ReturnType<LocalCluster['details']>> => {
    const reply = await fetch(`http://127.0.0.1:${port + 1}/api/details`, { signal: AbortSignal.timeout(ANSWER_MS) });
    if (!reply.ok) throw new Error(`\`eris up\` answered ${reply.status}. It may be an older version.`);
    return (await reply.json()) as ReturnType<LocalCluster['details']>;
  };
  const names = members.map(({ name }) => name);
  return {
    map: async () => decodeMap(await readFile(join(dir, 'map'))),
    reachable: names,
    async ask(name, call) {
      const adminPort = members.find((member) => member.name === name)?.adminPort;
      if (!adminPort) throw new Error('it is not running');
      const secret = await readFile(secretFileIn(dir));
      return callMember({ address: `127.0.0.1:${adminPort}`, clusterId, secret }, call);
    },
    spec: async () => (await details()).spec,
    events: async () =>
      (await details()).events.map(({ at, warning, reason, message }) => ({
        time: timestamp(at),
        type: warning ? 'Warning' : 'Normal',
        reason,
        message,
      })),
    logs: async () =>
      Object.fromEntries(['operator', ...names].map((name) => [name, () => tailOf(join(dir, 'logs', `${name}.log`))])),
  };
}
