// The real control function over a simulated platform.
import { HOUR_MS } from '../../base/units.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { control, type Decision } from '../control/control.ts';
import { newMemory, type ControlMemory } from '../control/memory.ts';
import { destinationOf } from '../control/plan/arrangement.ts';
import { DEFAULT_CONTROL_TUNING, type ControlTuning, type Observation } from '../control/types.ts';
import type { Scenario } from './scenario.ts';
import { World, type WorldState } from './world.ts';

/** An operator at rest only writes down that time has passed, and can do that whenever it is next woken. */
const IDLE_WAKE_MS = 12 * HOUR_MS;
const MOST_PASSES_AT_ONCE = 10_000;

/** All that is needed to go on from a moment when no member is down. */
export interface ClusterState extends WorldState {
  memory?: ControlMemory;
}

interface Options {
  tuning?: ControlTuning;
  /** Adds what a driver or a person would tell the operator. */
  amend?(observation: Observation): Observation;
  /** Takes the place of the wait for a silent member that the operator would choose from what it has learned. */
  repairAfterMs?: number;
  onDecision?(decision: Decision): void;
}

/** Whether the operator has a next step once members have the new map. Otherwise a second pass would only tidy up. */
function needsAnotherPass({ map, memory, status }: Decision, world: World): boolean {
  const leaving = memory.kept.surplus.length > 0 || map!.members.some(({ removed }) => removed);
  return leaving || status.loss !== undefined || world.store.hasEmptyMoves;
}

export class SimulatedCluster {
  readonly world: World;
  settings: ClusterSettings;
  last: Decision | undefined;
  private memory: ControlMemory;
  private wakeAtMs = 0;

  constructor(
    private readonly scenario: Scenario,
    private readonly options: Options = {},
    start: ClusterState = { nowMs: 0, members: [] },
  ) {
    this.settings = scenario.settings;
    this.world = new World(scenario, start);
    this.memory = start.memory ?? newMemory();
  }

  get state(): ClusterState {
    return { ...this.world.state, memory: this.memory };
  }

  get nextEventMs(): number {
    return Math.min(this.world.nextEventMs, this.wakeAtMs);
  }

  /** Tells a new operator that the data has reached its plan. Until it knows that, it defers no repair. */
  assumeArrived(): void {
    const { world, memory, options } = this;
    const { kept } = control(this.settings, world.observe(), world.store.map, memory, options.tuning).memory;
    const { goal, bucketGoals, arrangement } = kept;
    const arrivedAt = destinationOf({ kept });
    this.memory = { ...memory, kept: { ...memory.kept, goal, bucketGoals, arrangement, arrivedAt } };
  }

  pass(tuning = this.options.tuning ?? DEFAULT_CONTROL_TUNING): Decision {
    const { world, options } = this;
    const observed = world.observe();
    const { map } = world.store;
    const decision = control(this.settings, options.amend?.(observed) ?? observed, map, this.memory, tuning);
    options.onDecision?.(decision);
    world.apply(decision.map, decision.actions);
    if (decision.map !== map && (!map || needsAnotherPass(decision, world) || this.scenario.everyOutage))
      world.hasNews = true;
    const { calmSince, lostSince } = decision.memory.kept;
    const idle = decision.wakeAt - world.nowMs >= IDLE_WAKE_MS && calmSince === undefined && lostSince === undefined;
    this.wakeAtMs = idle && world.isAtRest ? Infinity : Math.max(decision.wakeAt, world.nowMs + 1);
    const { repairAfterMs } = options;
    const { kept, working } = decision.memory;
    this.memory = repairAfterMs === undefined ? decision.memory : { kept, working: { ...working, repairAfterMs } };
    return (this.last = decision);
  }

  runUntil(endMs: number): void {
    const { world } = this;
    for (;;) {
      for (let passes = 0; world.hasNews || this.wakeAtMs <= world.nowMs; passes++) {
        if (passes === MOST_PASSES_AT_ONCE)
          throw new Error('The operator goes on changing the map while time stands still.');
        this.pass();
      }
      if (world.nowMs >= endMs) return;
      world.advance(Math.min(endMs, this.nextEventMs));
    }
  }
}
