import { originOf } from '../../cluster/grouping.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { groupOf, objectKey } from '../../storage/volume/keys.ts';
import { History } from './checks/history.ts';
import { checkMapChange, checkRemoval, countMapChange, describeMap } from './checks/maps.ts';
import { Tolerance } from './checks/tolerance.ts';
import { Platform } from './operators/platform.ts';
import { drawFirstSettings } from './operators/specs.ts';
import { NEVER_MS, type Scenario } from './scenario.ts';
import { PASSING_BUCKET } from './workload/clients.ts';
import { Contents } from './workload/contents.ts';
import { bucketRegister, Request, type Ledger } from './workload/request.ts';
import { Uploads } from './workload/uploads.ts';
import type { Rng } from './world/rng.ts';
import { Fleet } from './world/fleet.ts';
import type { Machine } from './world/machine.ts';
import { Wire } from './world/wire.ts';
import { Violation, type World } from './world/world.ts';

/** The machines, the platform and the checks of one run. */
export class Cluster implements Ledger {
  readonly rng: Rng;
  readonly wire: Wire;
  readonly fleet: Fleet;
  readonly platform: Platform;
  readonly tolerance: Tolerance;
  readonly uploads: Uploads;
  readonly history = new History();
  readonly contents = new Contents();
  readonly keys: readonly string[];
  /** The name of every bucket that there has been, by its id. */
  readonly buckets = new Map<number, string>();
  /** The losses that maps have owned up to, by their groups' origin. */
  readonly reportedLoss = new Map<number, Set<'recent' | 'all'>>();

  constructor(
    readonly world: World,
    readonly scenario: Scenario,
  ) {
    const { tuning } = scenario;
    this.rng = world.rng.fork();
    this.keys = scenario.keys;
    this.wire = new Wire(world, scenario.links);
    this.fleet = new Fleet(world, this.wire, scenario);
    this.platform = new Platform(
      world,
      this.wire,
      this.fleet,
      drawFirstSettings(this.rng, scenario),
      tuning.callTimeoutMs,
    );
    this.tolerance = new Tolerance(this.fleet, 'map-lost' in scenario.faults);
    this.uploads = new Uploads((bucket) => bucket === PASSING_BUCKET || tuning.uploadExpiryMs < NEVER_MS);
    this.platform.onMap.push((map, before) => this.follow(map, before));
    this.platform.onRemove = (machine) => checkRemoval(this.map, machine);
  }

  get map(): ClusterMap {
    return this.platform.map!;
  }

  /** A request from a client that does not pause. */
  via(machine: Machine): Request {
    return new Request(this, this.rng, machine.life!);
  }

  onDataLost(bucket: string, key: string | undefined): void {
    const { map } = this;
    const ids = [...this.buckets].filter(([, name]) => name === bucket).map(([id]) => id);
    const groups = key === undefined ? [...map.groups.keys()] : ids.map((id) => groupOf(objectKey(id, key), map));
    if (groups.some((group) => this.tolerance.mayHaveLost(originOf(map, group)))) return;
    throw new Violation('durability', `${bucket}/${key ?? ''} was said to be lost, and no fault took enough for that.`);
  }

  private follow(map: ClusterMap, before: ClusterMap | undefined): void {
    this.world.trace?.('map', describeMap(map));
    checkMapChange(map, before, this.tolerance);
    if (before)
      countMapChange(this.world, map, before, this.scenario.operator === 'real' ? this.platform.settings : undefined);
    for (const { id, name } of map.buckets) {
      this.buckets.set(id, name);
      this.history.loosen(bucketRegister(name));
    }
    for (const [group, { loss }] of map.groups.entries()) {
      const origin = originOf(map, group);
      if (loss) this.reportedLoss.set(origin, (this.reportedLoss.get(origin) ?? new Set<typeof loss>()).add(loss));
    }
  }
}
