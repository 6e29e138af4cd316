import { Packr } from 'msgpackr';
import { messageOf } from '../../../base/errors.ts';
import type { MemberId } from '../../../cluster/map.ts';
import type { Host, Network, Packet } from '../../../storage/host.ts';
import { Member, type MemberOptions } from '../../../storage/member.ts';
import type { RequestHead } from '../../../storage/rpc/messages.ts';
import type { Tuning } from '../../../storage/tuning.ts';
import type { Rng } from './rng.ts';
import { SimulatedDisk, type DiskConditions } from './disk.ts';
import { Machine, type Incarnation } from './machine.ts';
import { Process } from './process.ts';
import type { Wire } from './wire.ts';
import { Violation, type World } from './world.ts';

export const CLUSTER_NAME = 'sim';
export const CLUSTER_ID = 'simulated-cluster';
export const ZONES = ['a', 'b', 'c'];

export interface FleetSettings {
  tuning: Tuning;
  disk: DiskConditions;
  /** The most that a clock runs fast or slow, as a share. */
  drift: number;
  /** Messages really go through MessagePack, which is too slow to do in every run. */
  packs: boolean;
}

const packr = new Packr({ useRecords: false });
const asBuffer = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

/** What arrives shares no object with what was sent, and has lost whatever MessagePack cannot carry. */
function throughMessagePack({ head, blocks }: Packet): Packet {
  return { head: packr.unpack(packr.pack(head)), blocks: blocks?.map(asBuffer) };
}

/** The machines, and the shipped members that run on them. */
export class Fleet {
  readonly machines = new Map<string, Machine>();
  /** Where each member was last heard of. A wiped member's address leads to its successor. */
  readonly homes = new Map<MemberId, Machine>();
  /** The chance that a call reaches some other machine, as when an address was given to another pod. */
  misdirected = 0;
  /** Called when a member starts or stops. */
  readonly watchers = new Set<() => void>();
  /** Gives a member's process its way to the mirror, in runs that have one. */
  mirrorFor: ((process: Process) => MemberOptions['connectMirror']) | undefined;
  private readonly rng: Rng;

  constructor(
    private readonly world: World,
    private readonly wire: Wire,
    private readonly settings: FleetSettings,
  ) {
    this.rng = world.rng.fork();
  }

  all(): Machine[] {
    return [...this.machines.values()];
  }

  serving(): Incarnation[] {
    return this.all().flatMap(({ life }) => (life?.member ? [life] : []));
  }

  add(name: string, zone = ZONES[this.machines.size % ZONES.length]!): Machine {
    const { disk, drift } = this.settings;
    const rate = 1 + drift * (2 * this.rng.random.fraction() - 1);
    const machine = new Machine(name, zone, { ...disk }, { offsetMs: 0, rate });
    this.machines.set(name, machine);
    this.start(machine);
    return machine;
  }

  remove(machine: Machine): void {
    machine.retired = true;
    this.machines.delete(machine.name);
    this.crash(machine);
  }

  crash(machine: Machine): void {
    if (machine.life) this.world.trace?.(machine.name, 'crashes');
    machine.crash();
    for (const watcher of this.watchers) watcher();
  }

  start(machine: Machine): void {
    if (machine.life || machine.retired) return;
    this.world.trace?.(machine.name, 'starts');
    const process = new Process(this.world, machine.name, machine.skew);
    const rng = this.rng.fork();
    const life: Incarnation = {
      process,
      disk: new SimulatedDisk(this.world, rng, process, machine.volume, machine.conditions),
    };
    machine.life = life;
    const { clock, log } = process;
    const host: Host = {
      clock,
      log,
      random: rng.fork().random,
      disk: life.disk,
      network: this.networkOf(machine, life),
    };
    this.world.spawn(this.open(machine, life, host));
  }

  private async open(machine: Machine, life: Incarnation, host: Host): Promise<void> {
    try {
      life.member = await Member.open(host, {
        name: machine.name,
        clusterId: CLUSTER_ID,
        tuning: this.settings.tuning,
        connectMirror: this.mirrorFor?.(life.process),
      });
      for (const watcher of this.watchers) watcher();
    } catch (error) {
      const { refusesWrites } = machine.conditions;
      const { code } = error as NodeJS.ErrnoException;
      // A new volume is checked for stray files, and must not be formatted while they cannot be listed.
      if (code !== 'ENOSPC' && !(code === 'EIO' && !machine.id))
        throw new Violation('start', `${machine.name}: ${messageOf(error)}`);
      this.world.count(refusesWrites || code === 'EIO' ? 'path.start-refused-by-disk' : 'path.start-on-full-disk');
      this.crash(machine);
      this.world.timeline.after(this.settings.tuning.roundMs, () => this.start(machine));
    }
  }

  private networkOf(machine: Machine, life: Incarnation): Network {
    return {
      call: (to, packet, timeoutMs) => this.call(life.process, this.route(machine, to), packet, timeoutMs),
      serve: (id, handler) => {
        life.handler = handler;
        machine.id = id;
        machine.volumeDestroyed = false;
        this.homes.set(id, machine);
      },
      learn: () => {},
    };
  }

  private route(from: Machine, to: MemberId): Machine | undefined {
    if (to === from.id) this.world.fail(new Violation('host contract', `${from.name} called itself.`));
    if (from.exempt || !this.rng.chance(this.misdirected)) return this.homes.get(to);
    this.world.count('fault.message-misdirected');
    return this.rng.pick(this.all());
  }

  private call(caller: Process, target: Machine | undefined, packet: Packet, timeoutMs: number): Promise<Packet> {
    if (!target) return Promise.reject(new Error('That member has no address.'));
    const { packs } = this.settings;
    const request = packs ? throughMessagePack(packet) : packet;
    const kind = (request.head as RequestHead).name;
    const answer = (): Promise<Packet> | undefined => {
      const reply = target.life?.handler?.(request);
      reply?.catch(this.world.fail);
      return packs ? reply?.then(throughMessagePack) : reply;
    };
    return this.wire.call(caller, target, { kind, request: request.head, timeoutMs, answer });
  }
}
