import { type ExperimentStatus, MAX_TIMELINE_POINTS, type TimelinePoint } from '../../api/experiment-status.ts';
import { sum } from '../../model/math/binomial.ts';
import type { Probe } from '../prober/prober.ts';
import { failureInterval, mean } from './statistics.ts';

/** Latencies are counted in bins 5% wide, so memory follows a run's length and not its rate. */
const BIN_RATIO = 1.05;
const LEAST_LATENCY_MS = 0.1;

type Size = Pick<TimelinePoint, 'members' | 'overhead'>;

interface Second {
  requests: number;
  failed: number;
  damagedGroups: number;
  size?: Size;
  latencies: Map<number, number>;
  served: Record<Probe['kind'], { count: number; ms: number }>;
}

function latencyOf(seconds: readonly Second[]): { p50Ms: number; p99Ms: number } | undefined {
  const bins = seconds.flatMap(({ latencies }) => [...latencies]).sort(([a], [b]) => a - b);
  const served = sum(bins.map(([, count]) => count));
  const percentile = (share: number): number => {
    let left = share * served;
    const [bin] = bins.find(([, count]) => (left -= count) <= 0) ?? bins.at(-1)!;
    return Number((BIN_RATIO ** bin).toPrecision(3));
  };
  return served > 0 ? { p50Ms: percentile(0.5), p99Ms: percentile(0.99) } : undefined;
}

function totalsOf(seconds: readonly Pick<Second, 'requests' | 'failed'>[]): { requests: number; failed: number } {
  return { requests: sum(seconds.map(({ requests }) => requests)), failed: sum(seconds.map(({ failed }) => failed)) };
}

/** What the prober saw, second by second. A request belongs to the second in which it was due. */
export class Meter {
  /** Each kind of failure, and how often it was seen. */
  readonly failures = new Map<string, number>();
  private readonly seconds: Second[] = [];
  /** By the second in which they ended, since one that hangs may end long after it was due. */
  private readonly ended: { requests: number; failed: number }[] = [];
  private damagedGroups = 0;

  constructor(private readonly startedAt: number) {}

  record({ kind, dueAt, latencyMs, failure }: Probe): void {
    const second = this.secondAt(dueAt);
    second.requests++;
    const ended = (this.ended[this.indexOf(dueAt + latencyMs)] ??= { requests: 0, failed: 0 });
    ended.requests++;
    ended.failed += Number(failure !== undefined);
    if (failure === undefined) {
      const bin = Math.round(Math.log(Math.max(latencyMs, LEAST_LATENCY_MS)) / Math.log(BIN_RATIO));
      second.latencies.set(bin, (second.latencies.get(bin) ?? 0) + 1);
      second.served[kind].count++;
      second.served[kind].ms += latencyMs;
    } else {
      second.failed++;
      this.failures.set(failure, (this.failures.get(failure) ?? 0) + 1);
    }
  }

  recordCluster(at: number, damagedGroups: number, size: Size): void {
    const second = this.secondAt(at);
    this.damagedGroups = damagedGroups;
    Object.assign(second, { size, damagedGroups: Math.max(second.damagedGroups, damagedGroups) });
  }

  /** The requests that have ended in the last so many seconds. */
  recent(now: number, seconds: number): { requests: number; failed: number } {
    return totalsOf(this.ended.slice(Math.max(0, this.indexOf(now) + 1 - seconds)).filter(Boolean));
  }

  figures(): Pick<ExperimentStatus, 'availability' | 'availabilityInterval' | 'requests' | 'latency'> {
    const { requests, failed } = totalsOf(this.seconds);
    if (requests === 0) return {};
    const { low, high } = failureInterval(this.seconds);
    // One request shows in the last digits, and rounding down never meets a figure that was missed.
    const unit = 10 ** (String(requests).length + 1);
    return {
      availability: Math.floor(((requests - failed) * unit) / requests) / unit,
      availabilityInterval: { low: 1 - high, high: 1 - low },
      requests: { sent: requests, failed },
      latency: latencyOf(this.seconds),
    };
  }

  /** The mean latency of a GET plus that of a PUT, while groups were damaged or while none was. One may stand for both. */
  getAndPutMs(state: 'damaged' | 'whole'): number | undefined {
    const seconds = this.seconds.filter(({ damagedGroups }) => (damagedGroups > 0 ? 'damaged' : 'whole') === state);
    const meansMs = (['get', 'put'] as const).flatMap((kind) => {
      const count = sum(seconds.map(({ served }) => served[kind].count));
      return count > 0 ? sum(seconds.map(({ served }) => served[kind].ms)) / count : [];
    });
    return meansMs.length > 0 ? 2 * mean(meansMs) : undefined;
  }

  timeline(): TimelinePoint[] {
    const step = Math.ceil(this.seconds.length / MAX_TIMELINE_POINTS);
    const points: TimelinePoint[] = [];
    for (let atSeconds = 0; atSeconds < this.seconds.length; atSeconds += step) {
      const seconds = this.seconds.slice(atSeconds, atSeconds + step);
      const damagedGroups = Math.max(...seconds.map((second) => second.damagedGroups));
      points.push({ atSeconds, ...totalsOf(seconds), ...latencyOf(seconds), damagedGroups, ...seconds.at(-1)!.size });
    }
    return points;
  }

  private indexOf(at: number): number {
    return Math.max(0, Math.floor((at - this.startedAt) / 1000));
  }

  private secondAt(at: number): Second {
    const index = this.indexOf(at);
    while (this.seconds.length <= index) {
      // A second in which the cluster was not looked at is taken to be like the last.
      const last = this.seconds.at(-1);
      this.seconds.push({
        requests: 0,
        failed: 0,
        damagedGroups: this.damagedGroups,
        size: last?.size,
        latencies: new Map(),
        served: { get: { count: 0, ms: 0 }, put: { count: 0, ms: 0 }, delete: { count: 0, ms: 0 } },
      });
    }
    return this.seconds[index]!;
  }
}
