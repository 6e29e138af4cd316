import { decodeMap } from '../../../cluster/map-codec.ts';
import type { ClusterMap } from '../../../cluster/map.ts';
import type { MemberAdmin } from '../../../cluster/member.ts';
import type { ClusterSettings } from '../../../cluster/settings.ts';
import type { InstanceAction, Orders } from '../../../operator/control/types.ts';
import type { Driver, Publication, ReachableInstance, StoredMap } from '../../../operator/driver.ts';
import type { Rng } from '../world/rng.ts';
import { CLUSTER_ID, CLUSTER_NAME, ZONES, type Fleet } from '../world/fleet.ts';
import type { Machine } from '../world/machine.ts';
import type { Process } from '../world/process.ts';
import type { Wire } from '../world/wire.ts';
import type { World } from '../world/world.ts';

/** What Kubernetes is to the operator: a stored map with compare-and-swap, a spec, and instances. */
export class Platform {
  stored: StoredMap | undefined;
  /** The last map that was stored, even if it was lost since. */
  map: ClusterMap | undefined;
  memory: string | undefined;
  published: Publication | undefined;
  orders: Orders = {};
  generation = 1;
  /** The chances that a request fails, before or after it took effect, and that it is slow. */
  trouble = { fails: 0, slow: 0, slowMs: 0 };
  readonly outdated = new Set<string>();
  readonly onMap: ((map: ClusterMap, before: ClusterMap | undefined) => void)[] = [];
  onRemove: ((machine: Machine) => void) | undefined;
  private versions = 0;
  private readonly rng: Rng;

  constructor(
    private readonly world: World,
    private readonly wire: Wire,
    private readonly fleet: Fleet,
    public settings: ClusterSettings,
    private readonly callTimeoutMs: number,
  ) {
    this.rng = world.rng.fork();
  }

  /** Tells the operators that `observe` would differ. */
  changed(): void {
    for (const watcher of this.fleet.watchers) watcher();
  }

  driverFor(operator: Process): Driver {
    const contacts = new Map<Machine, ReachableInstance['contact']>();
    const instanceOf = (machine: Machine): ReachableInstance => {
      const { name, zone, volumeDestroyed } = machine;
      if (!contacts.has(machine)) contacts.set(machine, { peerAddress: name, admin: this.adminOf(operator, machine) });
      const contact = machine.life?.member && contacts.get(machine);
      return { name, zone, volumeDestroyed, needsRestart: this.outdated.has(name), contact };
    };
    return {
      observe: async () => ({
        clusterName: CLUSTER_NAME,
        clusterId: CLUSTER_ID,
        generation: this.generation,
        settings: this.settings,
        zones: ZONES,
        orders: this.orders,
        instances: this.fleet.all().map(instanceOf),
      }),
      loadMap: () => this.request(operator, () => this.stored),
      swapMap: (bytes, version) => this.request(operator, () => this.swap(bytes, version)),
      loadMemory: () => this.request(operator, () => this.memory),
      saveMemory: (text) => this.request(operator, () => void (this.memory = text)),
      act: (action) => this.request(operator, () => this.act(action)),
      publish: async (publication) => {
        this.published = publication;
        const { repair } = publication.status;
        if (repair?.deferredGroups) this.world.count(`deferred.${repair.mode}`);
        for (const { reason, message } of publication.events) {
          this.world.count(`event.${reason}`);
          this.world.trace?.(operator.name, `${reason}: ${message}`);
        }
      },
    };
  }

  /** Takes effect even if its sender has died meanwhile. */
  private async request<T>(operator: Process, work: () => T): Promise<T> {
    const { rng, trouble, world } = this;
    const travel = (): number => (rng.chance(trouble.slow) ? rng.spread(1, trouble.slowMs) : rng.spread(0.5, 3));
    const mayFail = (): void => {
      if (!rng.chance(trouble.fails)) return;
      world.count('fault.api-request-failed');
      throw new Error('The API server did not answer.');
    };
    mayFail();
    await world.timeline.sleep(travel());
    let result: T;
    try {
      result = work();
    } catch (error) {
      world.fail(error);
      throw error;
    }
    await world.timeline.sleep(travel(), operator);
    mayFail();
    return result;
  }

  swap(bytes: Uint8Array, version: string | undefined): string | undefined {
    if (version !== this.stored?.version) {
      this.world.count('path.map-swap-refused');
      return undefined;
    }
    const before = this.map;
    this.stored = { bytes, version: String(++this.versions) };
    this.map = decodeMap(bytes);
    for (const listener of this.onMap) listener(this.map, before);
    return this.stored.version;
  }

  private act(action: InstanceAction): void {
    const { fleet } = this;
    const machine = fleet.machines.get(action.name);
    if (machine?.exempt) return;
    this.world.trace?.('platform', `${action.kind} ${action.name}`);
    if (action.kind === 'add') {
      if (!machine) fleet.add(action.name, action.zone);
    } else if (machine && action.kind === 'remove') {
      this.onRemove?.(machine);
      fleet.remove(machine);
    } else if (machine && this.outdated.delete(machine.name)) {
      fleet.crash(machine);
      fleet.start(machine);
    }
    this.world.count(`path.instance-${action.kind}`);
  }

  private adminOf(operator: Process, machine: Machine): MemberAdmin {
    const call = <T>(kind: string, work: (member: MemberAdmin) => Promise<T>, waitMs = 0): Promise<T> => {
      const answer = (): Promise<T> | undefined => machine.life?.member && work(machine.life.member);
      return this.wire.call(operator, machine, { kind, timeoutMs: this.callTimeoutMs + waitMs, answer });
    };
    return {
      sync: (briefing) => call('sync', (member) => member.sync(briefing), briefing.waitMs),
      report: () => call('report', (member) => member.report()),
      storedMap: () => call('storedMap', (member) => member.storedMap()),
      inventory: (request) => call('inventory', (member) => member.inventory(request)),
      lostKeys: () => call('lostKeys', (member) => member.lostKeys()),
      acceptLostKeys: (keys) => call('acceptLostKeys', (member) => member.acceptLostKeys(keys)),
    };
  }
}
