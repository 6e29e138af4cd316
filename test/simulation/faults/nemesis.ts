import type { Cluster } from '../cluster.ts';
import type { Operators } from '../operators/operators.ts';
import type { FaultName } from '../scenario.ts';
import type { Rng } from '../world/rng.ts';
import type { Machine } from '../world/machine.ts';
import type { Fault, FaultContext } from './fault.ts';
import { LINK_FAULTS } from './links.ts';
import { PROCESS_FAULTS } from './processes.ts';
import { VOLUME_FAULTS } from './volumes.ts';

const FAULTS: Record<FaultName, Fault> = { ...PROCESS_FAULTS, ...LINK_FAULTS, ...VOLUME_FAULTS };

/** Injects the scenario's faults, which overlap, and ends them all when their time is up. */
export class Nemesis implements FaultContext {
  readonly rng: Rng;
  private endsAt = 0;
  private unfinished = 0;

  constructor(
    readonly cluster: Cluster,
    readonly operators: Operators,
  ) {
    this.rng = cluster.world.rng.fork();
  }

  readonly victims = (): Machine[] => this.rng.shuffle(this.cluster.fleet.all().filter(({ exempt }) => !exempt));

  readonly undoLater = (undo: () => void): void => {
    const { timeline } = this.cluster.world;
    this.unfinished++;
    timeline.after(Math.min(this.rng.spread(5, 250), this.endsAt - timeline.now), () => {
      this.unfinished--;
      undo();
    });
  };

  private inject(name: FaultName): void {
    const { world } = this.cluster;
    const detail = FAULTS[name](this);
    if (detail === undefined) return;
    world.count(`fault.${name}`);
    world.trace?.('fault', `${name}: ${detail}`);
  }

  /** One fault by itself, which ends within that time. */
  strike(name: FaultName, withinMs: number): void {
    this.endsAt = this.cluster.world.timeline.now + withinMs;
    this.inject(name);
  }

  async run(endsAt: number): Promise<void> {
    const { world, scenario, fleet, wire, platform } = this.cluster;
    const { timeline } = world;
    this.endsAt = endsAt;
    for (;;) {
      await timeline.sleep(Math.min(scenario.faultEveryMs * 2 * this.rng.random.fraction(), endsAt - timeline.now));
      if (timeline.now >= endsAt) break;
      this.inject(this.rng.weighted(scenario.faults));
    }
    const isOver = (): boolean =>
      this.unfinished === 0 && fleet.all().every(({ exempt, life }) => !exempt && life?.member);
    await world.until(isOver, Infinity, 5);
    wire.links = { ...scenario.links, lost: 0, late: 0, doubled: 0 };
    for (const { conditions } of fleet.all()) conditions.stalls = 0;
    platform.changed();
  }
}
