import type { Clock } from '../../../base/clock.ts';
import { messageOf } from '../../../base/errors.ts';
import { giveBack, isBorrowed } from '../../buffer-pool.ts';
import type { Packet } from '../../host.ts';
import type { Channel } from './channel.ts';
import { Kind, type Frame } from './frames.ts';
import type { PeerIdentity } from './handshake.ts';

/** Silence is counted in ticks of our own, so a stall of this process is never blamed on the peer. */
const HEARTBEAT_TICKS = 3;
const SILENCE_TICKS = 10;
/** Calls from one peer that are being answered at a time. */
const MAX_CALLS_SERVED = 16_384;

export interface LinkOwner {
  clock: Clock;
  answer(packet: Packet): Promise<Packet>;
  /** A frame that is neither a call nor an answer to one. */
  notice(link: Link, frame: Frame): void;
  closed(link: Link, reason: string): void;
}

interface Call {
  resolve(packet: Packet): void;
  reject(error: Error): void;
  timeoutMs: number;
  sentAt: number;
}

/** An authenticated connection, on which both sides make many calls at a time. */
export class Link {
  /** Ticks since it last carried a call. */
  idleTicks = 0;
  private readonly calls = new Map<number, Call>();
  private lastId = 0;
  private serving = 0;
  private silentTicks = 0;
  private quietTicks = 0;

  constructor(
    private readonly channel: Channel,
    readonly peer: PeerIdentity,
    /** The address that was dialled, if this side made the connection. */
    readonly dialledAt: string | undefined,
    private readonly owner: LinkOwner,
  ) {
    channel.listener = {
      frame: (frame) => this.receive(frame),
      closed: (reason) => {
        for (const id of this.calls.keys()) this.fail(id, reason);
        owner.closed(this, reason);
      },
    };
  }

  /** It times out at a tick, which saves a timer for each call. */
  call(packet: Packet, timeoutMs: number): Promise<Packet> {
    return new Promise((resolve, reject) => {
      const id = (this.lastId = (this.lastId + 1) >>> 0);
      this.channel.send(Kind.call, id, packet);
      this.calls.set(id, { resolve, reject, timeoutMs, sentAt: this.owner.clock.elapsed() });
      this.idleTicks = 0;
    });
  }

  /** Sends a frame that gets no answer. A peer that cannot take even that is dropped. */
  tell(kind: number, head?: unknown, id = 0): void {
    try {
      this.channel.send(kind, id, { head });
    } catch (error) {
      this.close(messageOf(error));
    }
  }

  tick(): void {
    const { channel } = this;
    const now = this.owner.clock.elapsed();
    for (const [id, { sentAt, timeoutMs }] of this.calls) {
      if (now - sentAt >= timeoutMs) this.fail(id, `no answer in ${timeoutMs} ms`);
    }
    this.silentTicks = channel.heard ? 0 : this.silentTicks + 1;
    this.quietTicks = channel.spoke ? 0 : this.quietTicks + 1;
    this.idleTicks = this.calls.size + this.serving > 0 ? 0 : this.idleTicks + 1;
    channel.heard = channel.spoke = false;
    if (this.silentTicks >= SILENCE_TICKS) this.close('it fell silent');
    else if (this.quietTicks >= HEARTBEAT_TICKS - 1) this.tell(Kind.heartbeat);
  }

  close(reason: string): void {
    this.channel.close(reason);
  }

  private receive(frame: Frame): void {
    if (frame.kind === Kind.call) void this.serve(frame);
    else if (frame.kind === Kind.reply) this.settle(frame.id)?.resolve(frame);
    else if (frame.kind === Kind.failure) this.fail(frame.id, String(frame.head));
    else if (frame.kind !== Kind.heartbeat) this.owner.notice(this, frame);
  }

  private async serve(frame: Frame): Promise<void> {
    this.idleTicks = 0;
    try {
      if (this.serving++ >= MAX_CALLS_SERVED) throw new Error('it has too many calls to answer');
      const reply = await this.owner.answer(frame);
      const blocks = reply.blocks ?? frame.blocks;
      const free = blocks?.some(isBorrowed) ? () => blocks.forEach(giveBack) : undefined;
      this.channel.send(Kind.reply, frame.id, reply, free);
    } catch (error) {
      this.tell(Kind.failure, messageOf(error), frame.id);
    } finally {
      this.serving--;
    }
  }

  private settle(id: number): Call | undefined {
    const call = this.calls.get(id);
    this.calls.delete(id);
    return call;
  }

  private fail(id: number, reason: string): void {
    this.settle(id)?.reject(new Error(`A call to member ${this.peer.id} failed: ${reason}.`));
  }
}
