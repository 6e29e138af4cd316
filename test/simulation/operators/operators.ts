import { ignore } from '../../../base/async.ts';
import type { Cluster } from '../cluster.ts';
import { CLUSTER_NAME } from '../world/fleet.ts';
import { Process, type Skew } from '../world/process.ts';
import { runRealOperator } from './real.ts';
import { RandomOperator, type RandomOperatorOptions } from './random.ts';

/** Starts and ends operators of the kind that the scenario asks for. More than one may run at once. */
export class Operators {
  readonly running: Process[] = [];
  readonly skew: Skew = { offsetMs: 0, rate: 1 };
  readonly options: RandomOperatorOptions;
  private started = 0;

  constructor(private readonly cluster: Cluster) {
    const { fleet, scenario } = cluster;
    this.options = { mode: 'random', acceptsLoss: false, isWiped: (member) => fleet.homes.get(member)!.id !== member };
    // The real operator asks for its own members.
    if (scenario.operator === 'real') return;
    for (let number = 1; number <= scenario.members; number++) fleet.add(`${CLUSTER_NAME}-${number}`);
  }

  start(): Process {
    const { world, platform, scenario, rng } = this.cluster;
    const process = new Process(world, `operator${++this.started}`, this.skew);
    const driver = platform.driverFor(process);
    this.running.push(process);
    if (scenario.operator === 'real') world.spawn(runRealOperator(this.cluster, process, driver));
    else world.spawn(new RandomOperator(world, process, driver, scenario, this.options, rng.fork()).run());
    return process;
  }

  /** Does what a person would who accepts the loss that is reported now. */
  async acceptLoss(): Promise<void> {
    const { platform, scenario, fleet, tolerance } = this.cluster;
    if (scenario.operator === 'real') {
      platform.orders = { acceptLoss: platform.published?.status.loss?.id };
      return platform.changed();
    }
    this.options.acceptsLoss = true;
    for (const { member } of fleet.serving()) {
      if (tolerance.destroyed.has(member!.id)) continue;
      await member!
        .lostKeys()
        .then((keys) => member!.acceptLostKeys(keys))
        .catch(ignore);
    }
  }

  kill(process: Process): void {
    process.kill();
    if (this.running.includes(process)) this.running.splice(this.running.indexOf(process), 1);
  }
}
