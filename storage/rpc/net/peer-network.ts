import net from 'node:net';
import type { MemberId } from '../../../cluster/map.ts';
import { messageOf } from '../../../base/errors.ts';
import { shuffled } from '../../../base/random.ts';
import type { Network, Packet } from '../../host.ts';
import { resolveSeeds, type Addresses, type AddressFile } from './addresses.ts';
import type { Channel } from './channel.ts';
import { Connector, type ConnectorOptions } from './connector.ts';
import { Kind, type Frame } from './frames.ts';
import type { Identity, PeerIdentity } from './handshake.ts';
import { Link, type LinkOwner } from './link.ts';
import { isOutdated, isRefused } from './link-security.ts';
import { Peer } from './peer.ts';

export const TICK_MS = 500;
/** How long calls wait for a member whose address nobody has given. */
const UNKNOWN_ADDRESS_TICKS = 4;
/** A member that is not reached is sought for this long after the last call to it. */
const WANTED_TICKS = 120;
const SEED_TICKS = 4;
const SPARE_LINK_TICKS = 4;
/** How many peers are asked at a time for the address of a missing one. */
const PEERS_ASKED = 2;

export interface PeerNetworkOptions extends ConnectorOptions {
  clusterId: string;
  /** `host:port`, where a name may resolve to many. */
  seeds: readonly string[];
  addressFile: AddressFile;
  tickMs?: number;
}

/** The real network: one TCP connection for each pair of members, and the search for those that have moved. */
export class PeerNetwork implements Network {
  /** The caller makes it listen, and then calls `start`. */
  readonly server = net.createServer((socket) => (this.connector ? this.connector.accept(socket) : socket.destroy()));
  private readonly peers = new Map<MemberId, Peer>();
  private address?: string;
  private self?: Identity;
  private connector?: Connector;
  private owner?: LinkOwner;
  private ticks = 0;
  private cancelTick?: () => void;
  private resolving = false;
  /** Logged once, until a seed resolves again. */
  private readonly unresolved = new Set<string>();
  private unsaved = false;
  private saving = false;
  private saveFailed = false;
  private closed = false;

  constructor(private readonly options: PeerNetworkOptions) {}

  /** `address` is what it tells its peers. */
  async start(address: string): Promise<void> {
    this.address = address;
    this.addAddresses(await this.options.addressFile.load());
  }

  serve(id: MemberId, handler: (packet: Packet) => Promise<Packet>): void {
    const { clusterId, clock, random } = this.options;
    if (!this.address || this.self) throw new Error('The network serves once, after it has started.');
    this.self = { clusterId, id, incarnation: random.bytes(8).toString('hex'), address: this.address };
    this.owner = {
      clock,
      answer: handler,
      notice: (link, frame) => this.notice(link, frame),
      closed: (link, reason) => this.lost(link, reason),
    };
    this.connector = new Connector(this.self, this.options, (...made) => this.connected(...made));
    this.peers.delete(id);
    this.tick();
  }

  call(to: MemberId, packet: Packet, timeoutMs: number): Promise<Packet> {
    if (this.closed) return Promise.reject(new Error('This member is stopping.'));
    const peer = this.peerOf(to);
    peer.wantedAt = this.ticks;
    if (!peer.link && !peer.down && peer.waitingSince === undefined) {
      peer.waitingSince = this.ticks;
      if (peer.addresses.length > 0) void this.dial(peer);
      else this.askPeersFor([peer]);
    }
    return peer.call(packet, timeoutMs);
  }

  learn(addresses: Readonly<Addresses>): void {
    this.addAddresses(addresses);
    for (const peer of this.peers.values()) {
      if (Object.hasOwn(addresses, peer.id) || peer.link || this.isWanted(peer)) continue;
      this.peers.delete(peer.id);
      this.unsaved = true;
    }
    this.saveChanges();
  }

  /** Those that were made with other credentials than this member now dials with. */
  get outdatedLinks(): number {
    const security = this.options.security();
    const links = [...this.peers.values()].flatMap((peer) => peer.links);
    return links.filter((link) => isOutdated(link.peer, security)).length;
  }

  async close(): Promise<void> {
    this.closed = true;
    this.cancelTick?.();
    this.server.close();
    this.connector?.close();
    this.closeLinks('this member is stopping');
    if (this.self) await this.saveAddresses();
  }

  private closeLinks(reason: string): void {
    for (const peer of this.peers.values()) {
      for (const link of peer.links) link.close(reason);
      peer.giveUp(reason);
    }
  }

  private peerOf(id: MemberId): Peer {
    let peer = this.peers.get(id);
    if (!peer) this.peers.set(id, (peer = new Peer(id, this.options.clock, this.ticks)));
    return peer;
  }

  private isWanted(peer: Peer): boolean {
    return this.ticks - peer.wantedAt < WANTED_TICKS;
  }

  private addAddresses(addresses: Readonly<Addresses>): void {
    for (const [id, address] of Object.entries(addresses)) {
      if (id === this.self?.id || typeof address !== 'string') continue;
      const peer = this.peerOf(id);
      if (!peer.addAddress(address)) continue;
      this.unsaved = true;
      // If the link is to a process that has since been replaced, the new one takes over.
      void this.dial(peer);
    }
  }

  private async dial(peer: Peer): Promise<void> {
    const { connector } = this;
    const tried = peer.addresses;
    if (!connector || this.closed || tried.length === 0) return;
    const untaken = tried.filter((address) => address !== peer.link?.peer.address);
    const reasons = await Promise.all(untaken.map((address) => connector.dial(address)));
    if (peer.addresses === tried && reasons[0]) peer.giveUp(reasons[0]);
  }

  private connected(channel: Channel, identity: PeerIdentity, dialledAt?: string): void {
    if (identity.id === this.self!.id) return channel.close('it has the id of this member');
    const peer = this.peerOf(identity.id);
    if (peer.addresses[0] !== identity.address) this.unsaved = true;
    const link = new Link(channel, identity, dialledAt, this.owner!);
    const first = !this.anyLink();
    peer.attach(link, this.self!.id);
    if (first) this.askPeersFor(this.missingPeers());
    this.saveChanges();
  }

  private lost(link: Link, reason: string): void {
    const peer = this.peerOf(link.peer.id);
    peer.detach(link, reason);
    if (peer.link || this.closed) return;
    this.options.log.debug({ peer: peer.id, reason }, 'Lost the link to a member');
    void this.dial(peer);
  }

  private notice(link: Link, { kind, head }: Frame): void {
    if (kind === Kind.addresses) this.addAddresses(head as Addresses);
    if (kind !== Kind.whereAre) return;
    // Only what is known at first hand is passed on, so a stale address never circulates.
    const reached = (head as MemberId[]).flatMap((id) => this.peers.get(id)?.link?.peer ?? []);
    if (reached.length > 0) link.tell(Kind.addresses, Object.fromEntries(reached.map((at) => [at.id, at.address])));
  }

  private anyLink(): boolean {
    for (const peer of this.peers.values()) if (peer.link) return true;
    return false;
  }

  private missingPeers(): Peer[] {
    return [...this.peers.values()].filter((peer) => !peer.link && this.isWanted(peer));
  }

  private askPeersFor(missing: Peer[]): void {
    if (missing.length === 0) return;
    const ids = missing.map((peer) => peer.id);
    const links = [...this.peers.values()].flatMap((peer) => peer.link ?? []);
    for (const link of shuffled(this.options.random, links).slice(0, PEERS_ASKED)) link.tell(Kind.whereAre, ids);
  }

  private async dialSeeds(): Promise<void> {
    if (this.resolving) return;
    this.resolving = true;
    const addresses = await resolveSeeds(this.options.seeds, (seed, error) => {
      if (this.unresolved.has(seed)) return;
      this.unresolved.add(seed);
      this.options.log.warn({ seed, error: messageOf(error) }, 'A seed does not resolve');
    }).finally(() => (this.resolving = false));
    if (addresses.length > 0) this.unresolved.clear();
    const taken = new Set([this.address, ...[...this.peers.values()].map((peer) => peer.link?.peer.address)]);
    for (const address of addresses) if (!taken.has(address) && !this.closed) void this.connector!.dial(address);
  }

  /** At once, since a member that is killed before it has saved any address may have no other way back to its peers. */
  private saveChanges(): void {
    if (!this.unsaved || this.saving || this.closed) return;
    this.saving = true;
    void this.saveAddresses().then((saved) => {
      this.saving = false;
      if (saved) this.saveChanges();
    });
  }

  private async saveAddresses(): Promise<boolean> {
    this.unsaved = false;
    const known = [...this.peers.values()].filter((peer) => peer.addresses.length > 0);
    const addresses = Object.fromEntries(known.map((peer) => [peer.id, peer.addresses[0]!]));
    try {
      await this.options.addressFile.save(addresses);
      this.saveFailed = false;
    } catch (error) {
      if (!this.saveFailed) this.options.log.warn({ error: messageOf(error) }, "The peers' addresses cannot be saved");
      this.unsaved = this.saveFailed = true;
    }
    return !this.saveFailed;
  }

  /** Both sides prefer the newest link that the lower id dialled. The old one finishes its calls, and goes as a spare. */
  private replaceOutdatedLinks(peer: Peer): void {
    const security = this.options.security();
    for (const link of peer.links) {
      if (security.closesRefused && isRefused(link.peer, security))
        link.close('its credentials are no longer accepted');
    }
    const { link } = peer;
    if (!link || this.self!.id > peer.id || !isOutdated(link.peer, security)) return;
    void this.connector!.dial(link.dialledAt ?? link.peer.address);
  }

  private tick(): void {
    this.cancelTick = this.options.clock.after(this.options.tickMs ?? TICK_MS, () => this.tick());
    this.connector!.tick();
    if (this.options.offline?.()) this.closeLinks('this member is offline');
    for (const peer of this.peers.values()) {
      for (const link of peer.links) {
        link.tick();
        if (link !== peer.link && link.dialledAt && link.idleTicks >= SPARE_LINK_TICKS) link.close('it was a spare');
      }
      this.replaceOutdatedLinks(peer);
      const waited = this.ticks - (peer.waitingSince ?? this.ticks);
      if (peer.addresses.length === 0 && waited >= UNKNOWN_ADDRESS_TICKS) peer.giveUp('its address is not known');
    }
    const missing = this.missingPeers();
    for (const peer of missing) void this.dial(peer);
    this.askPeersFor(missing);
    if (this.ticks % SEED_TICKS === 0 && (missing.length > 0 || !this.anyLink())) void this.dialSeeds();
    this.saveChanges();
    this.ticks++;
  }
}
