// One real, idle member on a simulated clock and disk. Real links join it to stand-ins for all its peers.
import { encodeMap } from '../../cluster/map-codec.ts';
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { MemberReport } from '../../cluster/member.ts';
import { DEFAULT_INTERVALS } from '../../operator/intervals.ts';
import { packReply } from '../../storage/admin/app.ts';
import type { Host, Network, Packet } from '../../storage/host.ts';
import { Member } from '../../storage/member.ts';
import type { Channel } from '../../storage/rpc/net/channel.ts';
import { encodeFrame, Kind } from '../../storage/rpc/net/frames.ts';
import { Link } from '../../storage/rpc/net/link.ts';
import { TICK_MS } from '../../storage/rpc/net/peer-network.ts';
import { confirmedMap } from '../../storage/objects/buckets.ts';
import type { Context } from '../../storage/rpc/context.ts';
import type { Reply, ReplyHead, RequestHead } from '../../storage/rpc/messages.ts';
import { DEFAULT_TUNING } from '../../storage/tuning.ts';
import { SimulatedDisk } from '../../test/simulation/world/disk.ts';
import { Process } from '../../test/simulation/world/process.ts';
import { Volume } from '../../test/simulation/world/volume.ts';
import { World } from '../../test/simulation/world/world.ts';

const WARM_UP_MS = 3250;
const WINDOW_MS = 4000;

/** What the member sends in a second. */
export interface Traffic {
  heartbeats: number;
  pulls: number;
  pings: number;
  answers: number;
  frames: number;
  frameBytes: number;
  reports: number;
  reportBytes: number;
}

const noTraffic = (): Traffic => ({
  heartbeats: 0,
  pulls: 0,
  pings: 0,
  answers: 0,
  frames: 0,
  frameBytes: 0,
  reports: 0,
  reportBytes: 0,
});

/** Two ends of a connection with no socket, so that no real time passes. `onSend` sees what the first one sends. */
function channelPair(onSend: (kind: number, packet: Packet) => void): [Channel, Channel] {
  const end = (side: number): Pick<Channel, 'heard' | 'spoke' | 'send' | 'close'> => ({
    heard: false,
    spoke: false,
    send(kind, id, packet) {
      const other = ends[1 - side]!;
      if (side === 0) onSend(kind, packet);
      this.spoke = other.heard = true;
      queueMicrotask(() => other.listener!.frame({ kind, id, ...packet }));
    },
    close(reason) {
      throw new Error(`A link was closed: ${reason}.`);
    },
  });
  const ends = [end(0), end(1)] as [Channel, Channel];
  return ends;
}

/** Peers that answer as idle members do, and pull from the member as often as it pulls from them. */
class StandInPeers implements Network {
  sent = noTraffic();
  readonly links = new Map<MemberId, { near: Link; far: Link }>();
  private handler!: (packet: Packet) => Promise<Packet>;

  constructor(private readonly process: Process) {}

  serve(_id: MemberId, handler: (packet: Packet) => Promise<Packet>): void {
    this.handler = handler;
    this.tick();
  }

  learn(): void {}

  call(to: MemberId, packet: Packet, timeoutMs: number): Promise<Packet> {
    if (!this.links.has(to)) this.connect(to);
    return this.links.get(to)!.near.call(packet, timeoutMs);
  }

  private tick(): void {
    this.process.clock.after(TICK_MS, () => this.tick());
    for (const { near, far } of this.links.values()) for (const link of [near, far]) link.tick();
  }

  private connect(id: MemberId): void {
    const [ours, theirs] = channelPair((kind, packet) => this.count(kind, packet));
    const link = (channel: Channel, answer: (packet: Packet) => Promise<Packet>): Link => {
      const owner = { clock: this.process.clock, answer, notice: () => {}, closed: () => {} };
      return new Link(channel, { clusterId: '', id, incarnation: '', address: '' }, undefined, owner);
    };
    this.links.set(id, { near: link(ours, this.handler), far: link(theirs, this.standIn(id)) });
  }

  private standIn(id: MemberId): (packet: Packet) => Promise<Packet> {
    let cursor: Reply<'changes'>['cursor'] | undefined;
    const pullBack = async ({ epoch, request }: RequestHead): Promise<void> => {
      const to = (request as { asker: MemberId }).asker;
      const head: RequestHead = { to, name: 'changes', epoch, request: { asker: id, cursor } };
      const answer = (await this.links.get(id)!.far.call({ head }, DEFAULT_TUNING.callTimeoutMs)).head as ReplyHead;
      if ('refused' in answer) throw new Error(answer.message);
      ({ cursor } = answer.reply as Reply<'changes'>);
    };
    return async (packet) => {
      const head = packet.head as RequestHead;
      if (head.name === 'cursorOn') return { head: { reply: {} } };
      if (head.name === 'ping') return { head: { reply: { now: this.process.clock.now() } } };
      if (head.name !== 'changes') throw new Error(`An idle member asked for ${head.name}.`);
      void pullBack(head);
      const reply: Reply<'changes'> = { changes: [], drained: true, cursor: { incarnation: id.slice(-24), commit: 1 } };
      return { head: { reply } };
    };
  }

  private count(kind: number, packet: Packet): void {
    const { sent } = this;
    const name = kind === Kind.call ? (packet.head as RequestHead).name : undefined;
    if (kind === Kind.heartbeat) sent.heartbeats++;
    if (kind === Kind.reply) sent.answers++;
    if (name === 'changes') sent.pulls++;
    if (name === 'ping') sent.pings++;
    sent.frames++;
    for (const piece of encodeFrame(kind, 0, packet)) sent.frameBytes += piece.length;
  }
}

function withMember(map: ClusterMap, id: MemberId): ClusterMap {
  const rename = (old: MemberId): MemberId => (old === map.members[0]!.id ? id : old);
  return {
    ...map,
    members: map.members.map((member) => ({ ...member, id: rename(member.id) })),
    groups: map.groups.map(({ current }) => ({ current: { ...current, members: current.members.map(rename) } })),
  };
}

/** The member takes the place of the map's first. */
export async function idleTraffic(map: ClusterMap): Promise<Traffic & { links: number; report: MemberReport }> {
  const world = new World(1);
  const process = new Process(world, 'member');
  const conditions = { capacityBytes: 2 ** 42, latencyMs: 0.1, stalls: 0, refusesWrites: false };
  const disk = new SimulatedDisk(world, world.rng.fork(), process, new Volume(), conditions);
  const network = new StandInPeers(process);
  const host: Host = { clock: process.clock, log: process.log, random: world.rng.random, disk, network };
  const request = { repairBandwidth: 2 ** 20, allowExperiments: false, waitMs: DEFAULT_INTERVALS.idlePollMs };
  let report!: MemberReport;
  await world.run(async () => {
    const member = await Member.open(host, { name: map.members[0]!.name, clusterId: map.clusterId });
    await member.sync({ ...request, map: encodeMap(withMember(map, member.id)) });
    const poll = async (): Promise<void> => {
      for (;;) {
        report = await member.sync(request);
        network.sent.reports++;
        network.sent.reportBytes += packReply(report).length;
      }
    };
    world.spawn(poll());
    await world.timeline.sleep(WARM_UP_MS);
    network.sent = noTraffic();
    await world.timeline.sleep(WINDOW_MS);
  });
  const rates = noTraffic();
  for (const kind of Object.keys(rates) as (keyof Traffic)[]) rates[kind] = (network.sent[kind] * 1000) / WINDOW_MS;
  return { ...rates, links: network.links.size, report };
}

/** The most pings that any member gets when each confirms its map once. */
export async function mostPingsReceived(map: ClusterMap): Promise<number> {
  const received = new Map<MemberId, number>();
  for (const { id: self } of map.members) {
    const askUnder = async (_map: ClusterMap, to: MemberId): Promise<Reply<'ping'>> => {
      if (to !== self) received.set(to, (received.get(to) ?? 0) + 1);
      return { now: 0 };
    };
    await confirmedMap({
      self,
      tuning: DEFAULT_TUNING,
      host: { clock: { elapsed: () => 0 } },
      volume: { maps: { map, require: () => map } },
      peers: { isSlow: () => false, askUnder },
    } as unknown as Context);
  }
  return Math.max(...received.values());
}
