import net from 'node:net';
import tls from 'node:tls';
import type { Clock } from '../../../base/clock.ts';
import type { Log } from '../../../base/log.ts';
import type { Random } from '../../../base/random.ts';
import { splitAddress } from './addresses.ts';
import { Channel, withOnread } from './channel.ts';
import { shakeHands, type Identity, type PeerIdentity } from './handshake.ts';
import { startsWithTls, type LinkSecurity } from './link-security.ts';

const HANDSHAKE_TICKS = 8;
/** Connections that have proved nothing yet. Past this many, the oldest is closed. */
const MAX_HANDSHAKES = 1024;
const WARN_EVERY_MS = 60_000;

export interface ConnectorOptions {
  /** It is asked each time, so a change takes effect. */
  security(): LinkSecurity;
  /** While this holds, the member has no links, as if it were not running. */
  offline?(): boolean;
  clock: Clock;
  random: Random;
  log: Log;
}

type Connected = (channel: Channel, peer: PeerIdentity, dialledAt?: string) => void;

/** Turns sockets, dialled or accepted, into authenticated channels. */
export class Connector {
  /** The age of each, in ticks. */
  private readonly handshakes = new Map<Pick<Channel, 'close'>, number>();
  private readonly dials = new Map<string, Promise<string>>();
  private warnedAt = -Infinity;

  constructor(
    private readonly self: Identity,
    private readonly options: ConnectorOptions,
    private readonly connected: Connected,
  ) {}

  accept(socket: net.Socket): void {
    if (this.options.offline?.()) return void socket.destroy();
    if (this.handshakes.size >= MAX_HANDSHAKES) this.handshakes.keys().next().value!.close('too many handshakes');
    const { context: secureContext, refusesPlain } = this.options.security();
    const address = String(socket.remoteAddress);
    const answer = (isTls: boolean): void => {
      const channel = new Channel((onread) =>
        isTls ? new tls.TLSSocket(socket, { isServer: true, secureContext }) : withOnread(socket, onread),
      );
      void this.begin(channel, address, false);
    };
    if (!secureContext || refusesPlain) return answer(secureContext !== undefined);
    const unread = {
      close: (): void => {
        this.handshakes.delete(unread);
        socket.destroy();
      },
    };
    this.handshakes.set(unread, 0);
    void startsWithTls(socket).then((isTls) => {
      this.handshakes.delete(unread);
      if (isTls !== undefined) answer(isTls);
    });
  }

  /** Resolves when the attempt is over, to the reason why the member that was meant may still have no link. */
  dial(address: string): Promise<string> {
    let attempt = this.dials.get(address);
    if (attempt) return attempt;
    if (this.options.offline?.()) return Promise.resolve('this member is offline');
    const target = splitAddress(address);
    if (!target) return Promise.resolve(`${JSON.stringify(address)} is not an address`);
    const { context: secureContext, dialsTls } = this.options.security();
    // Members are dialled by pod address, which no certificate names. The handshake says who is there.
    const channel = new Channel((onread) =>
      dialsTls
        ? tls.connect({ ...target, secureContext, checkServerIdentity: () => undefined })
        : net.connect({ ...target, onread }),
    );
    attempt = this.begin(channel, address, true).finally(() => this.dials.delete(address));
    this.dials.set(address, attempt);
    return attempt;
  }

  tick(): void {
    for (const [channel, age] of this.handshakes) {
      if (age >= HANDSHAKE_TICKS) channel.close('it did not answer in time');
      else this.handshakes.set(channel, age + 1);
    }
  }

  close(): void {
    for (const channel of this.handshakes.keys()) channel.close('this member is stopping');
  }

  private begin(channel: Channel, address: string, dialled: boolean): Promise<string> {
    const { socket } = channel;
    this.handshakes.set(channel, 0);
    return new Promise((resolve) => {
      shakeHands(channel, {
        self: this.self,
        keys: this.options.security().keys,
        nonce: this.options.random.bytes(16).toString('hex'),
        dialled,
        succeeded: (peer) => {
          this.handshakes.delete(channel);
          this.connected(channel, peer, dialled ? address : undefined);
          resolve(`another member is at ${address}`);
        },
        failed: (reason, refused) => {
          this.handshakes.delete(channel);
          if (refused || (socket as Partial<tls.TLSSocket>).authorizationError) this.warn(address, reason);
          resolve(reason);
        },
      });
    });
  }

  private warn(address: string, reason: string): void {
    const now = this.options.clock.elapsed();
    if (now - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = now;
    this.options.log.warn({ address, reason }, 'A connection between members was refused');
  }
}
