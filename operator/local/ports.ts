import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { InputError, messageOf } from '../../base/errors.ts';
import { LOOPBACK } from './member-process.ts';

const TRIES_FOR_A_PAIR = 50;

export function noLocalCluster(port: number): Error {
  return new Error(`No local cluster answers on port ${port}. Start one with \`eris up FILE\`, or give its --port.`);
}

async function listen(server: Server, port: number): Promise<number> {
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new InputError(
      `cannot listen on port ${port}: ${cause}. Choose another with --port, which takes that port and the next.`,
    );
  });
  return (server.address() as AddressInfo).port;
}

/** Listens on a port and on the next, and gives the first. Port 0 takes any free pair. */
export async function listenOnPair(first: Server, second: Server, port: number): Promise<number> {
  for (let tries = 1; ; tries++) {
    const taken = await listen(first, port);
    try {
      await listen(second, taken + 1);
      return taken;
    } catch (error) {
      await new Promise((resolve) => first.close(resolve));
      if (port !== 0 || tries === TRIES_FOR_A_PAIR) throw error;
    }
  }
}
