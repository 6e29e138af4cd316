import { sleep, type Clock } from '../base/clock.ts';
import { messageOf } from '../base/errors.ts';
import type { Log } from '../base/log.ts';
import { changesSince, type MapChange, type MapUpdate } from '../cluster/map-codec.ts';
import type { MemberId } from '../cluster/map.ts';
import type { SyncRequest, MemberAdmin, MemberReport } from '../cluster/member.ts';
import { hasEnded } from './move-batch.ts';
import type { Intervals } from './intervals.ts';

/** What every member is to be told. */
export interface SyncState extends Omit<SyncRequest, keyof MapUpdate | 'addresses'> {
  clusterId: string;
  /** Only ever a map that has been stored, with the last few changes that led to it. */
  map?: { epoch: number; bytes: Uint8Array; recent: readonly MapChange[] };
  /** A new object only when something in it has changed. */
  addresses: Record<MemberId, string>;
}

export interface PollHost {
  clock: Clock;
  log: Log;
  intervals: Intervals;
  syncState(): SyncState;
  /** A pass now may well do something. */
  heard(): void;
  /** The same, but all that has changed is the member's map, its moves or the groups that were read. */
  heardProgress(report: MemberReport): void;
}

function conditionIn(report: MemberReport | undefined): string {
  if (!report) return '';
  const { incarnation, state, ready, bucketRequests } = report;
  return JSON.stringify([incarnation, state, ready, bucketRequests]);
}

function progressIn(report: MemberReport | undefined): string {
  if (!report) return '';
  const ended = report.moves.filter(hasEnded).map((move) => [move.group, move.state]);
  return JSON.stringify([report.epoch, ended, report.readGroups]);
}

const summaryOf = (report: MemberReport | undefined): string => conditionIn(report) + progressIn(report);

const TICK_MS = 1000;

/** Like `clock.after`, but a stall of this process counts as one tick, so that an answer which came meanwhile is read first. */
function afterRunningFor(clock: Clock, ms: number, action: () => void): () => void {
  let cancel: () => void;
  const tick = (leftMs: number): void => {
    cancel = clock.after(Math.min(leftMs, TICK_MS), () => (leftMs > TICK_MS ? tick(leftMs - TICK_MS) : action()));
  };
  tick(ms);
  return () => cancel();
}

/** Keeps one long poll open to one member. */
export class MemberPoll {
  /** Its latest report, while it answers. */
  report: MemberReport | undefined;
  /** It has answered or failed at least once. */
  tried = false;
  private calls = 0;
  private lastFailure: string | undefined;
  /** Answers to calls before this one count only if they are from the same process, and no older. */
  private newestHeard = 0;
  private told: { incarnation: string; addresses: SyncState['addresses'] } | undefined;
  /** The epoch at which the member last stayed, although it was sent the changes since. */
  private unchangedEpoch: number | undefined;
  /** Ends the wait for a long poll, so that news need not wait for it. */
  private interrupt: (() => void) | undefined;
  private readonly stopped = new AbortController();

  constructor(
    private readonly host: PollHost,
    private readonly name: string,
    readonly admin: MemberAdmin,
    readonly peerAddress: string,
  ) {
    void this.run();
  }

  /** Call when the state to send has changed. */
  notify(): void {
    if (this.hasNews()) this.interrupt?.();
  }

  stop(): void {
    this.stopped.abort();
    this.interrupt?.();
  }

  private hasNews(): boolean {
    const { map, mapChanges, addresses } = this.request();
    return (map ?? mapChanges ?? addresses) !== undefined;
  }

  private updateFrom(epoch: number, { bytes, recent }: NonNullable<SyncState['map']>): MapUpdate {
    const mapChanges = epoch === this.unchangedEpoch ? undefined : changesSince(recent, epoch);
    const size = mapChanges?.reduce((sum, { edits }) => sum + edits.length, 0) ?? Infinity;
    return size < bytes.length ? { mapChanges } : { map: bytes };
  }

  private request(): SyncRequest {
    const { clusterId, map, addresses, waitMs, ...settings } = this.host.syncState();
    const request = { ...settings, waitMs: 0 };
    const { report, told } = this;
    if (report?.clusterId !== clusterId) return { ...request, waitMs: report ? waitMs : 0 };
    const news = {
      ...(map && report.epoch < map.epoch && this.updateFrom(report.epoch, map)),
      ...((told?.incarnation !== report.incarnation || told.addresses !== addresses) && { addresses }),
    };
    return { ...request, ...news, waitMs: Object.keys(news).length > 0 ? 0 : waitMs };
  }

  private async run(): Promise<void> {
    const { clock, intervals } = this.host;
    const { signal } = this.stopped;
    while (!signal.aborted) {
      const [before, request] = [summaryOf(this.report), this.request()];
      const startedAt = clock.elapsed();
      const outcome = await this.call(request);
      // A member that answers at once with nothing new, as one that cannot store the map would, is not asked in a spin.
      const idle = outcome === 'answered' && !request.addresses && summaryOf(this.report) === before;
      const leftMs = startedAt + intervals.passMs - clock.elapsed();
      if (outcome === 'failed') await sleep(clock, intervals.retryMs, signal);
      else if (idle && (request.map || leftMs > 0))
        await sleep(clock, request.map ? intervals.retryMs : leftMs, signal);
    }
  }

  private call(request: SyncRequest): Promise<'answered' | 'failed' | 'interrupted'> {
    const number = ++this.calls;
    const { clock, intervals } = this.host;
    const timeoutMs = request.waitMs + intervals.answerMs;
    const deadline = clock.elapsed() + timeoutMs;
    return new Promise((resolve) => {
      let awaited = true;
      const end = (outcome: 'answered' | 'failed' | 'interrupted'): void => {
        if (!awaited) return;
        awaited = false;
        cancelTimer();
        this.interrupt = undefined;
        resolve(outcome);
      };
      const fail = (error: unknown): void => {
        if (awaited) this.lose(number, error);
        end('failed');
      };
      // A call that outlives its deadline was slept through, and the client's own timeout then says nothing of the member.
      const reject = (error: unknown): void => (clock.elapsed() > deadline ? end('interrupted') : fail(error));
      const cancelTimer = afterRunningFor(clock, timeoutMs, () => fail('no answer in time'));
      this.interrupt = () => {
        if (request.waitMs > 0 || this.stopped.signal.aborted) end('interrupted');
      };
      this.admin.sync(request).then((report) => {
        this.hear(number, request, report);
        end('answered');
      }, reject);
    });
  }

  private hear(number: number, { addresses, mapChanges }: SyncRequest, report: MemberReport): void {
    const last = this.report;
    const stale = number <= this.newestHeard && (report.incarnation !== last?.incarnation || report.epoch < last.epoch);
    if (stale || this.stopped.signal.aborted) return;
    if (addresses) this.told = { incarnation: report.incarnation, addresses };
    if (mapChanges && report.epoch < mapChanges.at(-1)!.to) this.unchangedEpoch = report.epoch;
    this.newestHeard = Math.max(this.newestHeard, number);
    this.report = report;
    this.tried = true;
    if (conditionIn(report) !== conditionIn(last)) this.host.heard();
    else if (progressIn(report) !== progressIn(last)) this.host.heardProgress(report);
  }

  private lose(number: number, error: unknown): void {
    const news = this.report !== undefined || !this.tried;
    // The status says only that it is down. A refused secret or certificate shows nowhere else.
    const cause = messageOf(error);
    if (news || cause !== this.lastFailure) {
      // One that has never answered is most likely starting.
      this.host.log[this.report ? 'warn' : 'info']({ member: this.name, error: cause }, 'A member does not answer');
    }
    this.lastFailure = cause;
    this.newestHeard = number;
    this.report = undefined;
    this.tried = true;
    if (news) this.host.heard();
  }
}
