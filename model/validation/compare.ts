import { seededRandom } from '../../base/random.ts';
import { judge } from '../risk/judge.ts';
import { randomCluster } from './clusters.ts';
import { estimateRisk, type Interval } from './estimate.ts';

/** `safe` is above the interval by less than a factor of 2. `vague` is an interval too wide to judge by. */
type Verdict = 'inside' | 'safe' | 'optimistic' | 'pessimistic' | 'vague';

export interface Check {
  predicted: number;
  simulated: Interval;
  verdict: Verdict;
}

export interface Comparison {
  seed: number;
  layouts: string[];
  members: number;
  unavailability: Check;
  loss: Check;
  lossEvents: Check;
}

export function check(predicted: number, simulated: Interval): Check {
  const { low, high } = simulated;
  let verdict: Verdict = 'pessimistic';
  if (!(high < 2 * low)) verdict = 'vague';
  else if (predicted < low) verdict = 'optimistic';
  else if (predicted <= high) verdict = 'inside';
  else if (predicted < 2 * high) verdict = 'safe';
  return { predicted, simulated, verdict };
}

export function holds({ verdict }: Check): boolean {
  return verdict === 'inside' || verdict === 'safe';
}

/** The planner's predictions for the cluster of this seed, beside a simulation of it. */
export function compare(seed: number): Comparison {
  const cluster = randomCluster(seed);
  const predicted = judge(cluster);
  const simulated = estimateRisk(cluster, { random: seededRandom(-seed) });
  return {
    seed,
    layouts: [...new Set(cluster.assignments.map(({ layout }) => layout))],
    members: cluster.hosts.length,
    unavailability: check(predicted.unavailability, simulated.unavailability),
    loss: check(predicted.meanLossProbability, simulated.annualLossProbability),
    lossEvents: check(1 / predicted.meanYearsToDataLoss, simulated.lossEventsPerYear),
  };
}
