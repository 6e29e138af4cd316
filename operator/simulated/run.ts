// Plays a scenario on a simulated cluster, and samples it.
import { conditionOf } from '../../api/cluster-status.ts';
import { InputError } from '../../base/errors.ts';
import { seededRandom } from '../../base/random.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import { DAY_MS } from '../../base/units.ts';
import { cheapestSingleShape } from '../../model/planner/single.ts';
import { isLocal, ratesUnder } from '../../model/policy.ts';
import { estimateRisk, type RiskEstimate } from '../../model/validation/estimate.ts';
import { roundedBytes } from '../control/plan/stored.ts';
import type { Decision } from '../control/control.ts';
import { DEFAULT_CONTROL_TUNING, type ControlTuning } from '../control/types.ts';
import { SimulatedCluster } from './cluster.ts';
import { failuresOf } from './failures.ts';
import { emptyLedger, type Ledger } from './ledger.ts';
import { lineAt, settingsAt, type Scenario } from './scenario.ts';
import { snapshotOf, truthOf, type Snapshot, type Truth } from './snapshot.ts';

const STRETCHES = 120;

/** The state at the end of one stretch of the run, and what was measured during it. */
export interface Sample extends Snapshot {
  atMs: number;
  ledger: Ledger;
}

export interface Run {
  seed: number;
  samples: Sample[];
  decisions: { atMs: number; reason: string; message: string }[];
  passes: number;
  /** What the operator's status said at the end. */
  targetMet: boolean;
  /** The cheapest layout that, never changed, would have held the target at every sample. */
  bestSingleLayout?: string;
  /** The last placement, measured by rare-event simulation. */
  check?: RiskEstimate;
}

export const TUNING: ControlTuning = {
  ...DEFAULT_CONTROL_TUNING,
  // A member's moves are handed over at once and not three at a time, which takes as long and saves passes.
  choicesPerMover: 1024,
  // Only status shows that judgement, and samples make their own with the true rates.
  judgeEveryMs: Infinity,
};
/** The cluster is made in the day before the clock starts. */
export const START_MS = DAY_MS;
const MOST_PASSES = 1_000_000;
/** Bounds the time that the rare-event measurement takes. Its interval is then wider than it aims for. */
const MOST_CHECK_EVENTS = 2048;
const TOLD = new Set(['Created', 'PlanChanged', 'PlanLowered']);

class Simulation {
  readonly run: Run;
  private readonly cluster: SimulatedCluster;

  constructor(
    private readonly scenario: Scenario,
    seed: number,
    settings: ClusterSettings,
  ) {
    this.run = { seed, samples: [], decisions: [], passes: 0, targetMet: false };
    this.cluster = new SimulatedCluster(scenario, {
      tuning: TUNING,
      // A person accepts each loss at once, so that the run goes on.
      amend: (observation) => ({ ...observation, orders: { acceptLoss: this.cluster.last?.status.loss?.id } }),
      onDecision: (decision) => this.record(decision),
    });
    this.cluster.settings = settings;
  }

  private record({ events }: Decision): void {
    const { run } = this;
    if (++run.passes > MOST_PASSES) {
      throw new InputError('the operator was woken a million times: simulate fewer years, or lower the failure rates');
    }
    const atMs = Math.max(0, this.cluster.world.nowMs - START_MS);
    for (const { reason, message } of events) if (TOLD.has(reason)) run.decisions.push({ atMs, reason, message });
  }

  private followSchedules(atMs: number): void {
    this.cluster.settings = settingsAt(this.scenario, atMs);
    this.cluster.world.holdData(lineAt(this.scenario.storedBytes, atMs));
  }

  complete(checked: boolean): Run {
    const { cluster, scenario, run } = this;
    const { world } = cluster;
    cluster.runUntil(START_MS);
    if (!world.store.map) throw new InputError(`the cluster cannot be made: ${cluster.last!.status.explanation}`);
    const failures = failuresOf(scenario, run.seed);
    // The data arrives in two steps, so that the second stops when the volumes are full.
    world.holdData(1);
    const truths: Truth[] = [];
    let next = 0;
    for (let stretch = 0; stretch < STRETCHES; stretch++) {
      const [fromMs, toMs] = [stretch, stretch + 1].map((at) => Math.round((scenario.durationMs * at) / STRETCHES)) as [
        number,
        number,
      ];
      world.ledger = emptyLedger();
      this.followSchedules(fromMs);
      for (; next < failures.length && failures[next]!.atMs < toMs; next++) {
        cluster.runUntil(START_MS + failures[next]!.atMs);
        world.inject(failures[next]!);
      }
      cluster.runUntil(START_MS + toMs);
      const truth = truthOf(scenario, world, fromMs, cluster.last!.findings!.policy);
      truths.push(truth);
      run.samples.push({
        ...snapshotOf(scenario, truth, cluster.last!.status, fromMs),
        atMs: toMs,
        ledger: world.ledger,
      });
    }
    // The last status must judge the map as it is now.
    cluster.pass({ ...TUNING, judgeEveryMs: 0 });
    const last = truths.at(-1)!;
    // The rare-event simulation repairs at once, on every member.
    const measurable = !last.policy.deferral && !isLocal(last.policy.strategy);
    const check = { random: seededRandom(run.seed), maxEvents: MOST_CHECK_EVENTS };
    return {
      ...run,
      targetMet: conditionOf(cluster.last!.status, 'TargetMet')?.status === 'True',
      bestSingleLayout: cheapestSingleShape(truths)?.layout,
      check:
        checked && measurable
          ? estimateRisk({ ...last, rates: ratesUnder(last.policy, last.rates) }, check)
          : undefined,
    };
  }
}

/** `checked` adds the rare-event measurement. */
export function simulate(scenario: Scenario, seed: number, checked = false): Run {
  // The first plan is made for the data that is about to arrive.
  const capacityBytes = Math.max(
    scenario.settings.capacityBytes ?? 0,
    roundedBytes(scenario.settings, lineAt(scenario.storedBytes, 0)),
  );
  return new Simulation(scenario, seed, { ...settingsAt(scenario, 0), capacityBytes }).complete(checked);
}
