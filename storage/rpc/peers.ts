import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import { ignore } from '../../base/async.ts';
import type { Host, Packet } from '../host.ts';
import type { Volume } from '../volume/volume.ts';
import type { Tuning } from '../tuning.ts';
import {
  isRefusal,
  joinBlocks,
  Refusal,
  splitBlocks,
  type FencedOperations,
  type OpenOperations,
  type Operations,
  type Reply,
  type ReplyHead,
  type Request,
  type RequestHead,
} from './messages.ts';
import { PeerStats } from './peer-stats.ts';

/** Calls members, this one included, and passes maps to and from those whose epoch differs. */
export class Peers {
  readonly stats: PeerStats;
  private readonly exchanges = new Map<string, Promise<unknown>>();

  constructor(
    private readonly host: Host,
    private readonly tuning: Tuning,
    private readonly volume: Volume,
    private readonly local: (packet: Packet) => Promise<Packet>,
  ) {
    this.stats = new PeerStats(host.clock, tuning, volume.identity.memberId);
  }

  /** A hint for whom to wait for or ask first. Safety never rests on it. */
  isSlow(member: MemberId, patience?: number): boolean {
    return this.stats.isSlow(member, patience);
  }

  ask<Name extends keyof OpenOperations>(to: MemberId, name: Name, request: Request<Name>): Promise<Reply<Name>> {
    return this.send(to, name, request);
  }

  /** Fire and forget, for messages whose loss does no harm. */
  tell<Name extends keyof OpenOperations>(to: MemberId, name: Name, request: Request<Name>): void {
    this.send(to, name, request).catch(ignore);
  }

  /** Asks under the epoch of `map`. When it is refused as `stale`, a newer map has been stored here. */
  askUnder<Name extends keyof FencedOperations>(
    { epoch }: ClusterMap,
    to: MemberId,
    name: Name,
    request: Request<Name>,
  ): Promise<Reply<Name>> {
    return this.send(to, name, request, epoch).catch(async (error: unknown) => {
      const { maps } = this.volume;
      try {
        if (!isRefusal(error, 'behind')) throw error;
        await this.once(`put ${to} ${maps.epoch}`, () => this.pushMap(to));
        return await this.send(to, name, request, epoch);
      } catch (last) {
        if (isRefusal(last, 'stale') && maps.epoch <= epoch) await this.pullMap(to);
        throw last;
      }
    });
  }

  /** A peer that is behind nearly always has the map before this one. */
  private async pushMap(to: MemberId): Promise<void> {
    const { maps } = this.volume;
    const { epoch } = maps;
    const update = maps.updateFrom(epoch - 1);
    const reply = await this.send(to, 'putMap', update);
    if (update.mapChanges && reply.epoch < epoch) await this.send(to, 'putMap', { map: maps.encoded });
  }

  private async pullMap(from: MemberId): Promise<void> {
    const { maps } = this.volume;
    await this.once(`get ${from} ${maps.epoch}`, async () => {
      const since = maps.epoch;
      const update = await this.send(from, 'getMap', { since });
      await maps.adopt(update);
      if (update.mapChanges && maps.epoch < update.mapChanges.at(-1)!.to)
        await maps.adopt(await this.send(from, 'getMap', {}));
    });
  }

  /** Many requests meet a new epoch at once, and one copy of the map serves them all. */
  private once(name: string, exchange: () => Promise<unknown>): Promise<unknown> {
    let running = this.exchanges.get(name);
    if (!running) {
      running = exchange().finally(() => this.exchanges.delete(name));
      this.exchanges.set(name, running);
    }
    return running;
  }

  private async send<Name extends keyof Operations>(
    to: MemberId,
    name: Name,
    message: Request<Name>,
    epoch?: number,
  ): Promise<Reply<Name>> {
    const [request, blocks] = splitBlocks(message);
    const packet = { head: { to, name, epoch, request } satisfies RequestHead, blocks };
    const isLocal = to === this.volume.identity.memberId;
    const call = this.stats.began(to, name);
    let answer: Packet | undefined;
    try {
      answer = await (isLocal ? this.local(packet) : this.host.network.call(to, packet, this.tuning.callTimeoutMs));
    } finally {
      this.stats.ended(call, answer !== undefined);
    }
    const head = answer.head as ReplyHead;
    if ('refused' in head) throw new Refusal(head.refused, head.message);
    return joinBlocks(head.reply, answer.blocks) as Reply<Name>;
  }
}
