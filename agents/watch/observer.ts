import { ignore } from '../../base/async.ts';
import type { Clock } from '../../base/clock.ts';
import type { Testbed } from '../../operator/testbed/calls.ts';
import type { FaultReply, FaultRequest } from '../../cluster/fault-hooks.ts';
import { decodeMap } from '../../cluster/map-codec.ts';
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { MemberAdmin, MemberReport } from '../../cluster/member.ts';
import type { TestbedView } from '../../operator/testbed/testbed.ts';
import { sum } from '../../model/math/binomial.ts';
import { resolvesWithin } from '../retry.ts';

interface MemberLink extends Pick<MemberAdmin, 'report' | 'storedMap' | 'inventory' | 'lostKeys'> {
  setFaults(request: FaultRequest): Promise<FaultReply>;
  close(): void;
}
export type Connect = (options: { address: string; clusterId: string; timeoutMs?: number }) => MemberLink;

/** The cluster as its members tell it. */
export interface Snapshot {
  view: TestbedView;
  map: ClusterMap;
  /** From the members that answer. */
  reports: ReadonlyMap<MemberId, MemberReport>;
}

interface Connection {
  address: string;
  link: MemberLink;
  /** For calls that may take long, such as an inventory. It is closed when the member stops answering, so that nothing waits on a frozen one. */
  slowLink?: MemberLink;
  asking?: Promise<void>;
  report?: MemberReport;
  reportedAt: number;
}

/** One slow member, or an operator that is down, holds up a look no longer than this. */
const LOOK_TIMEOUT_MS = 500;
const REPORT_LIFE_MS = 5000;
const SLOW_LINK_TIMEOUT_MS = 600_000;
const RECOUNT_TIMEOUT_MS = 2000;

export class Observer {
  /** The newest that any member has shown. */
  map: ClusterMap | undefined;
  /** When whatever runs the cluster last answered, on the clock's `elapsed`. */
  viewedAt: number;
  private readonly connections = new Map<string, Connection>();
  private readonly writtenBytes = new Map<string, number>();
  private viewing: Promise<unknown> | undefined;

  constructor(
    public view: TestbedView,
    private readonly world: { testbed: Testbed; connect: Connect; clock: Clock },
  ) {
    this.viewedAt = world.clock.elapsed();
  }

  /** Fragment bytes written for repair by every member that was ever seen, restarted ones included. */
  get repairBytes(): number {
    return sum(this.writtenBytes.values());
  }

  /** Brings `repairBytes` up to date: a slow member's last report may be from before its repair. */
  async recount(): Promise<void> {
    const counted = [...this.connections.values()].map(async ({ link }) => {
      const { incarnation, repair } = await link.report();
      this.writtenBytes.set(incarnation, repair.writtenBytes);
    });
    await resolvesWithin(this.world.clock, RECOUNT_TIMEOUT_MS, Promise.allSettled(counted));
  }

  /** Throws only until some member has given a map. */
  async look(): Promise<Snapshot> {
    const { clock, testbed } = this.world;
    this.viewing ??= testbed({ method: 'view' })
      .then((view) => ([this.view, this.viewedAt] = [view, clock.elapsed()]))
      .catch(ignore)
      .finally(() => (this.viewing = undefined));
    this.followAddresses();
    const asked = [...this.connections.values()].map((connection) => (connection.asking ??= this.ask(connection)));
    await resolvesWithin(clock, LOOK_TIMEOUT_MS, Promise.all([this.viewing, ...asked]));
    if (!this.map) throw new Error('No member has a map yet.');
    const fresh = [...this.connections.values()].filter(
      ({ reportedAt }) => clock.elapsed() - reportedAt < REPORT_LIFE_MS,
    );
    const reports = fresh.flatMap(({ report }) => (report ? [[report.id, report] as const] : []));
    return { view: this.view, map: this.map, reports: new Map(reports) };
  }

  hooksOf(name: string): Pick<MemberLink, 'setFaults'> {
    return this.connectionTo(name).link;
  }

  slowLinkTo(name: string): Pick<MemberLink, 'inventory' | 'lostKeys' | 'setFaults'> {
    const connection = this.connectionTo(name);
    return (connection.slowLink ??= this.world.connect({
      address: connection.address,
      clusterId: this.view.clusterId,
      timeoutMs: SLOW_LINK_TIMEOUT_MS,
    }));
  }

  close(): void {
    for (const connection of this.connections.values()) disconnect(connection);
  }

  private connectionTo(name: string): Connection {
    const connection = this.connections.get(name);
    if (!connection) throw new Error(`${name} has no address.`);
    return connection;
  }

  private followAddresses(): void {
    const addresses = new Map(this.view.members.map(({ name, admin }) => [name, admin]));
    for (const [name, connection] of this.connections) {
      if (addresses.get(name) === connection.address) continue;
      disconnect(connection);
      this.connections.delete(name);
    }
    for (const [name, address] of addresses) {
      if (!address || this.connections.has(name)) continue;
      this.connections.set(name, {
        address,
        link: this.world.connect({ address, clusterId: this.view.clusterId }),
        reportedAt: 0,
      });
    }
  }

  private async ask(connection: Connection): Promise<void> {
    try {
      const report = await connection.link.report();
      this.writtenBytes.set(report.incarnation, report.repair.writtenBytes);
      if (report.epoch > (this.map?.epoch ?? 0)) await this.fetchMap(connection.link);
      Object.assign(connection, { report, reportedAt: this.world.clock.elapsed() });
    } catch {
      connection.slowLink?.close();
      Object.assign(connection, { report: undefined, slowLink: undefined });
    } finally {
      connection.asking = undefined;
    }
  }

  private async fetchMap(link: MemberLink): Promise<void> {
    const stored = await link.storedMap();
    const map = stored && decodeMap(stored);
    if (map && map.epoch > (this.map?.epoch ?? 0)) this.map = map;
  }
}

function disconnect({ link, slowLink }: Connection): void {
  link.close();
  slowLink?.close();
}
