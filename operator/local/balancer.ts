// Spreads S3 connections over the ready members, as a Service does. Each is handed over whole, so no byte is copied.
import http from 'node:http';
import net from 'node:net';
import { sleep, systemClock } from '../../base/clock.ts';
import { LOOPBACK, type MemberProcess } from './member-process.ts';

const PROBE_EVERY_MS = 1000;
const UNREADY_PROBE_EVERY_MS = 200;
const PROBE_TIMEOUT_MS = 2500;
/** How long a connection waits for any member to be ready. */
const HOLD_MS = 3000;

type Ports = NonNullable<MemberProcess['ports']>;

/** Not by `fetch`, which costs several times as much. */
function isReady({ admin }: Ports): Promise<boolean> {
  return new Promise((resolve) => {
    const options = { host: LOOPBACK, port: admin, path: '/readyz', signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) };
    http.get(options, (reply) => resolve(reply.resume().statusCode === 200)).on('error', () => resolve(false));
  });
}

export class Balancer {
  readonly server = net.createServer({ pauseOnConnect: true, noDelay: true }, (connection) => {
    void this.serve(connection.on('error', () => {}));
  });
  /** By the ports of one run of one member. */
  private readonly ready = new WeakMap<Ports, boolean>();
  private readonly closing = new AbortController();
  private members: () => MemberProcess[] = () => [];
  private turn = 0;

  /** Call whenever a member has started or stopped. */
  follow(members: () => MemberProcess[]): void {
    this.members = members;
    for (const member of members())
      if (member.ports && !this.ready.has(member.ports)) void this.watch(member, member.ports);
  }

  close(): void {
    this.closing.abort();
    this.server.close();
  }

  private async watch(member: MemberProcess, ports: Ports): Promise<void> {
    this.ready.set(ports, false);
    while (member.ports === ports && !this.closing.signal.aborted) {
      const ready = await isReady(ports);
      this.ready.set(ports, ready);
      await sleep(systemClock, ready ? PROBE_EVERY_MS : UNREADY_PROBE_EVERY_MS);
    }
  }

  /** The ready member whose turn it is. When none is ready any will do, since it can answer with the reason. */
  private async choose(): Promise<MemberProcess | undefined> {
    const serving = (): MemberProcess[] => this.members().filter((member) => member.inService);
    const ready = (): MemberProcess[] => serving().filter((member) => this.ready.get(member.ports!));
    const deadline = systemClock.elapsed() + HOLD_MS;
    while (ready().length === 0 && systemClock.elapsed() < deadline && !this.closing.signal.aborted) {
      await sleep(systemClock, UNREADY_PROBE_EVERY_MS / 4);
    }
    const found = ready().length > 0 ? ready() : serving();
    return found[this.turn++ % found.length];
  }

  private async serve(connection: net.Socket): Promise<void> {
    const member = await this.choose();
    if (member) member.serve(connection);
    else connection.destroy();
  }
}
