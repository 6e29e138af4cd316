import type { Clock } from '../../../base/clock.ts';
import type { MemberReport } from '../../../cluster/member.ts';
import { listed } from '../../../model/planner/words.ts';

/** A member that is silent and out of the Service for this long is not waited for. It reads the last step on its return. */
export const DOWN_MS = 30_000;
/** By then every call on an outdated link has ended. Someone who has the old secret must not hold a rotation up. */
export const OUTDATED_LINKS_MS = 120_000;

export interface Sighting {
  name: string;
  /** Its pod is ready, so it may be serving although it does not answer. */
  isReady: boolean;
  report?: Pick<MemberReport, 'credentials'>;
}

/** Whether the members have taken a step. A new leader starts without what this remembers, and so only waits longer. */
export class Evidence {
  readonly #clock: Clock;
  #downSince = new Map<string, number>();
  #taken: { step: number; at: number } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Call it when members are no longer being looked at. */
  forget(): void {
    this.#downSince.clear();
  }

  /** What is still waited for, if anything. `lingerMs` must pass after the last member has taken the step. */
  lacking(step: number, members: readonly Sighting[], lingerMs: number): string | undefined {
    const now = this.#clock.elapsed();
    const those = (test: (member: Sighting) => boolean): string[] => members.filter(test).map(({ name }) => name);
    const down = those(({ report, isReady }) => !report && !isReady);
    this.#downSince = new Map(down.map((name) => [name, this.#downSince.get(name) ?? now]));

    const old = those(({ report }) => report !== undefined && !report.credentials);
    if (old.length > 0) return `${listed(old)} to be upgraded`;
    const late = those(({ report }) => report !== undefined && report.credentials!.step !== step);
    if (late.length > 0) return `${listed(late)} to read the new credentials`;
    const silent = those(({ name, report }) => !report && now < (this.#downSince.get(name) ?? now) + DOWN_MS);
    if (silent.length > 0) return `${listed(silent)} to answer`;
    if (!members.some(({ report }) => report)) return 'a member to answer';

    if (this.#taken?.step !== step) this.#taken = { step, at: now };
    const linked = those(({ report }) => (report?.credentials!.outdatedLinks ?? 0) > 0);
    if (linked.length > 0 && now < this.#taken.at + OUTDATED_LINKS_MS)
      return `the links of ${listed(linked)} to be replaced`;
    return now < this.#taken.at + lingerMs ? 'callers to take up the change' : undefined;
  }
}
