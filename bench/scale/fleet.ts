// The control tests' rig at scale: names as long as a real cluster's, and every pass timed.
import { seededRandom } from '../../base/random.ts';
import type { Decision } from '../../operator/control/control.ts';
import type { Action, Observation } from '../../operator/control/types.ts';
import { Rig, SECOND } from '../../test/operator/control/rig.ts';

export const ZONES = ['eu-central-1a', 'eu-central-1b', 'eu-central-1c'];
const VOLUME_BYTES = 4 * 2 ** 40;
const OBJECT_BYTES = 2 ** 20;

function uuid(seed: number): string {
  const hex = seededRandom(seed).bytes(16).toString('hex');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export interface FleetOptions {
  size: number;
  groups: number;
  layout: string;
  /** The share of the volumes that users' bytes would fill with no redundancy. */
  filled: number;
}

export interface Cost {
  wallMs: number;
  cpuMs: number;
}

export function timed<T>(work: () => T): [T, Cost] {
  const [started, used] = [performance.now(), process.cpuUsage()];
  const result = work();
  const { user, system } = process.cpuUsage(used);
  return [result, { wallMs: performance.now() - started, cpuMs: (user + system) / 1000 }];
}

export class Fleet extends Rig {
  /** Of each pass so far. Making the reports is not counted. */
  readonly costs: Cost[] = [];

  constructor(readonly options: FleetOptions) {
    const { size, groups, layout, filled } = options;
    const spec = {
      target: { availability: '99.99%', durability: '99.999999999%' },
      members: { min: size, max: size },
      storage: { size: `${VOLUME_BYTES / 2 ** 40}Ti` },
      redundancy: { layout },
    };
    super(spec, { groups });
    Object.assign(this.surroundings, { clusterName: 'photos', clusterId: uuid(0), zones: ZONES });
    this.storedBytes = size * VOLUME_BYTES * filled;
    this.objectsInGroup = Math.ceil(this.storedBytes / groups / OBJECT_BYTES);
  }

  /** Runs until the control function has made the first map, and every member has it. */
  static create(options: FleetOptions): Fleet {
    const fleet = new Fleet(options);
    while (!fleet.map) fleet.step(SECOND);
    return fleet.step(SECOND);
  }

  /** A copy that goes on by itself. */
  fork(changes: Partial<FleetOptions> = {}): Fleet {
    const { now, map, memory, volumes } = this;
    const members = new Map([...this.members].map(([name, member]) => [name, { ...member }]));
    return Object.assign(new Fleet({ ...this.options, ...changes }), { now, map, memory, volumes, members });
  }

  override wipe(name: string): void {
    super.wipe(name);
    Object.assign(this.member(name), { id: uuid(this.volumes), node: `node-of-${name}.eu-central-1.compute.internal` });
  }

  protected override decide(observation: Observation): Decision {
    const [decision, cost] = timed(() => super.decide(observation));
    this.costs.push(cost);
    return decision;
  }

  /** The checks of a map this large would take longer than the passes. */
  protected override check(): void {}

  protected override carryOut(action: Action): void {
    if (action.kind === 'add' && this.member(action.name)?.volumeDestroyed) this.members.delete(action.name);
    super.carryOut(action);
  }
}
