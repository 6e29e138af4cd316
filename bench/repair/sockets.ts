// Counts what members send each other by the sockets' own counters, so nothing rests on what a member reports.
import type { Socket } from 'node:net';
import type { MemberId } from '../../cluster/map.ts';
import type { PeerNetwork } from '../../storage/rpc/net/peer-network.ts';

export interface Traffic {
  sent: Map<MemberId, number>;
  received: Map<MemberId, number>;
  total: number;
  /** The part of the total that went between zones. */
  crossing: number;
}

export class SocketCounts {
  private readonly networks = new Map<PeerNetwork, MemberId>();
  /** Each has one accepting end, which counts both directions. Those that have closed are kept. */
  private readonly connections = new Map<Socket, { acceptor: MemberId; dialler: MemberId }>();
  private readonly zones = new Map<MemberId, string>();

  watch(network: PeerNetwork, member: MemberId, zone: string): void {
    this.zones.set(member, zone);
    this.networks.set(network, member);
  }

  read(): Traffic {
    for (const [network, acceptor] of this.networks) {
      for (const link of [...network['peers'].values()].flatMap(({ links }) => links)) {
        if (!link.dialledAt) this.connections.set(link['channel'].socket, { acceptor, dialler: link.peer.id });
      }
    }
    const traffic: Traffic = { sent: new Map(), received: new Map(), total: 0, crossing: 0 };
    const count = (from: MemberId, to: MemberId, bytes: number): void => {
      traffic.sent.set(from, (traffic.sent.get(from) ?? 0) + bytes);
      traffic.received.set(to, (traffic.received.get(to) ?? 0) + bytes);
      traffic.total += bytes;
      if (this.zones.get(from) !== this.zones.get(to)) traffic.crossing += bytes;
    };
    for (const [socket, { acceptor, dialler }] of this.connections) {
      count(dialler, acceptor, socket.bytesRead);
      count(acceptor, dialler, socket.bytesWritten);
    }
    return traffic;
  }
}
