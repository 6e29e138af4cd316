// Does for ErisBuckets and ErisKeys what the map cannot: settings, deletion, Secrets, usage and status. It runs beside
// the control loop, which edits the map from what `claims` gives it.
import PQueue from 'p-queue';
import type { KeySpec } from '../../api/buckets/key.ts';
import { bucketsInDoubt, type BucketsStatus } from '../../api/buckets/status.ts';
import { STALE_AFTER_MS, type Condition } from '../../api/cluster-status.ts';
import { Signal } from '../../base/async.ts';
import { sleep, type Clock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { inParallel } from '../../base/parallel.ts';
import { clusterKey } from '../../cluster/secrets/admin-auth.ts';
import { issuedSecret } from '../../cluster/secrets/issued-keys.ts';
import { bucketWithId, type Bucket, type IssuedKey } from '../../cluster/map.ts';
import { isConfigured, settingsDigest } from '../control/claims.ts';
import type { Claims, Refusal, Resource, Resources, Usage } from '../control/claims.ts';
import type { Decision } from '../control/control.ts';
import type { ControlEvent } from '../control/types.ts';
import type { PlatformState } from '../driver.ts';
import { refusedWith } from '../s3-client.ts';
import { ManagedBucket, whyUnconfigured } from './managed-bucket.ts';
import { bucketsStatus } from './status.ts';
import { countUsage, groupsToAsk, type Answering } from './usage.ts';

const ROUND_MS = 1000;
/** The least time between rounds, however fast the map changes. */
const GAP_MS = 100;
const RETRY_MS = 3000;
/** Secrets cannot be watched, so each is read this often, in case someone has changed or deleted it. */
const REDELIVER_MS = 30_000;
/** Usage is counted this often under a quota, and otherwise. A large cluster adds some time for each member asked. */
const COUNT_MS = { underQuota: 1000, otherwise: 5000, perMember: 10 };
const CONCURRENCY = 4;

/** What the reconciler needs from a platform. */
export interface BucketDriver {
  /** From a cache. Nothing while they are not all known, and then no bucket or key is touched. */
  resources(): Resources | undefined;
  /** Makes the resource's Secret hold this key, with the endpoint. */
  deliver(resource: Resource<KeySpec>, key: { id: string; secret: string }): Promise<void>;
  /** Called only when something in it has changed. */
  publish(status: BucketsStatus, events: ControlEvent[]): Promise<void>;
}

/** One pass of the control loop: what it was given, and what it stored. */
export interface Followed {
  platform: PlatformState;
  resources: Resources | undefined;
  decision: Decision;
  members: readonly Answering[];
}

export class BucketReconciler {
  /** What was last published. */
  status: BucketsStatus | undefined;
  /** Asks the control loop for a pass. */
  onNews: () => void = () => {};
  private last: (Followed & { at: number }) | undefined;
  private usage: Usage = { isComplete: false, buckets: new Map() };
  private completeUsage: Usage | undefined;
  private readonly applied = new Map<number, string>();
  private readonly undeletable = new Set<number>();
  /** By bucket id, when the next job on it may start. */
  private readonly freeAt = new Map<number, number>();
  /** These two are by the resource's uid. */
  private readonly secrets = new Map<
    string,
    { id: string; url: string; secret: string; isWritten: boolean; dueAt: number }
  >();
  private readonly failures = new Map<string, Refusal>();
  private events: ControlEvent[] = [];
  private readonly news: Signal;
  /** Emptying a bucket may take hours, and must not hold up settings. */
  private readonly configuring = new PQueue({ concurrency: CONCURRENCY });
  private readonly emptying = new PQueue({ concurrency: 1 });

  constructor(
    private readonly driver: BucketDriver,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.news = new Signal(clock);
  }

  claims(): Claims | undefined {
    const resources = this.driver.resources();
    const { usage, applied, undeletable } = this;
    return resources && { ...resources, usage, applied, undeletable, delivered: this.delivered() };
  }

  follow(followed: Followed): void {
    this.last = { ...followed, at: this.clock.elapsed() };
    this.news.notify();
  }

  /** Resolves once `signal` has aborted. It never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    signal.addEventListener('abort', () => this.news.notify());
    void this.keepCounting(signal);
    while (!signal.aborted) {
      const seen = this.last;
      await this.round(signal).catch((error: unknown) =>
        this.log.warn({ error: messageOf(error) }, 'Buckets and keys could not be brought up to date'),
      );
      await sleep(this.clock, GAP_MS, signal);
      if (this.last === seen && !signal.aborted) await this.news.wait(ROUND_MS);
    }
  }

  private delivered(): Set<string> {
    return new Set([...this.secrets.values()].flatMap(({ id, isWritten }) => (isWritten ? id : [])));
  }

  private async round(signal: AbortSignal): Promise<void> {
    const { last } = this;
    if (!last?.resources) return;
    const { platform, resources, decision, members } = last;
    const { map } = decision;
    const serving = members.filter(({ report }) => report.state === 'serving');
    const spreadEpoch = serving.length > 0 ? Math.min(...serving.map(({ report }) => report.epoch)) : 0;
    // Without findings the map is in doubt, and control has not acted on the resources.
    if (!decision.findings && map) return this.publish(this.doubted('The cluster is waiting for its members.'));
    if (this.clock.elapsed() > last.at + STALE_AFTER_MS)
      return this.publish(this.doubted('The operator has not finished a pass lately.'));
    this.forgetGone(resources, map?.buckets ?? []);
    if (map && platform.entrance) {
      this.startJobs(resources, map.buckets, signal);
      const newest = new Map(map.keys?.map((key) => [key.uid, key]));
      // A key goes into its Secret only once every member takes it.
      const due = resources.keys.filter(({ uid }) => (newest.get(uid)?.changedAt ?? Infinity) <= spreadEpoch);
      await inParallel(due, CONCURRENCY, async (resource) => {
        if (!signal.aborted) await this.deliver(platform, resource, newest.get(resource.uid)!);
      });
    }
    const previous = this.status?.resources.map(({ uid, status }): [string, Condition[]] => [uid, status.conditions]);
    const findings = {
      now: this.clock.now(),
      resources,
      settings: platform.settings,
      targets: decision.findings?.targets ?? [],
      map,
      usage: this.completeUsage,
      spreadEpoch,
      delivered: this.delivered(),
      failures: this.failures,
      previous: new Map(previous),
    };
    if (!signal.aborted) await this.publish(bucketsStatus(findings));
  }

  private doubted(message: string): BucketsStatus | undefined {
    return this.status && bucketsInDoubt(this.status, { reason: 'OperatorFailing', message, since: this.clock.now() });
  }

  private async publish(status: BucketsStatus | undefined): Promise<void> {
    if (!status || (this.events.length === 0 && JSON.stringify(status) === JSON.stringify(this.status))) return;
    await this.driver.publish(status, this.events.splice(0));
    this.status = status;
  }

  private forgetGone(resources: Resources, buckets: readonly Bucket[]): void {
    const uids = new Set([...resources.buckets, ...resources.keys].map(({ uid }) => uid));
    const ids = new Set(buckets.map(({ id }) => id));
    for (const byUid of [this.secrets, this.failures])
      for (const uid of byUid.keys()) if (!uids.has(uid)) byUid.delete(uid);
    for (const byId of [this.applied, this.freeAt]) for (const id of byId.keys()) if (!ids.has(id)) byId.delete(id);
    for (const { id, deleting } of buckets) if (!deleting) this.undeletable.delete(id);
  }

  private startJobs(resources: Resources, buckets: readonly Bucket[], signal: AbortSignal): void {
    const specs = new Map(resources.buckets.map(({ uid, spec }) => [uid, spec]));
    for (const bucket of buckets) {
      const { id, claim, deleting } = bucket;
      const needsSettings = claim && !isConfigured(bucket, specs.get(claim.uid)!);
      if (claim && !needsSettings) this.failures.delete(claim.uid);
      if (!(needsSettings || deleting) || this.clock.elapsed() < (this.freeAt.get(id) ?? 0)) continue;
      this.freeAt.set(id, Infinity);
      void (deleting ? this.emptying : this.configuring).add(async () => {
        const isDone = signal.aborted || (await (deleting ? this.remove(id, signal) : this.configure(id)));
        this.freeAt.set(id, this.clock.elapsed() + (isDone ? GAP_MS : RETRY_MS));
        this.onNews();
      });
    }
  }

  private bucketWith(id: number): Bucket | undefined {
    const { map } = this.last!.decision;
    return map && bucketWithId(map, id);
  }

  private open(bucket: Bucket): ManagedBucket {
    const { entrance, clusterId } = this.last!.platform;
    return new ManagedBucket(bucket, entrance!, clusterId);
  }

  /** Gives whether it succeeded. */
  private async configure(id: number): Promise<boolean> {
    const bucket = this.bucketWith(id);
    const resource = this.last!.resources?.buckets.find(({ uid }) => uid === bucket?.claim?.uid);
    if (!bucket || !resource || this.applied.get(id) === settingsDigest(bucket, resource.spec)) return true;
    try {
      await this.open(bucket).configure(resource.spec);
      // This operator granted each change before its call returned, so its map names the settings that were put.
      this.applied.set(id, settingsDigest({ ...bucket, settings: this.bucketWith(id)?.settings }, resource.spec));
      return true;
    } catch (error) {
      this.failures.set(resource.uid, whyUnconfigured(error));
      return false;
    }
  }

  /** Gives whether there is nothing more to try. */
  private async remove(id: number, signal: AbortSignal): Promise<boolean> {
    const bucket = this.bucketWith(id);
    if (!bucket?.deleting || this.undeletable.has(id)) return true;
    const keep = (why: string): void => {
      this.undeletable.add(id);
      this.announce('Warning', 'BucketKept', `The bucket ${bucket.name} is not deleted with its ErisBucket: ${why}`);
    };
    try {
      if (bucket.settings?.versioning?.lock) keep('it has object lock.');
      else await this.open(bucket).remove(signal);
      if (!this.bucketWith(id)) this.announce('Normal', 'BucketDeleted', `The bucket ${bucket.name} was deleted.`);
      return true;
    } catch (error) {
      if (refusedWith(error, 'AccessDenied')) keep(messageOf(error));
      else
        this.log.warn({ bucket: bucket.name, error: messageOf(error) }, 'Deleting a bucket failed, and is tried again');
      return false;
    }
  }

  private announce(type: ControlEvent['type'], reason: string, message: string): void {
    this.log[type === 'Normal' ? 'info' : 'warn']({ reason }, message);
    this.events.push({ type, reason, message });
  }

  private async deliver(platform: PlatformState, resource: Resource<KeySpec>, { id }: IssuedKey): Promise<void> {
    const { url, secret, keptKeys } = platform.entrance!;
    const key = { id, url, secret: keptKeys?.[id] ?? issuedSecret(clusterKey(secret, platform.clusterId), id) };
    const before = this.secrets.get(resource.uid);
    const isSame = before?.secret === key.secret && before.url === url;
    if (isSame && this.clock.elapsed() < before.dueAt) return;
    try {
      await this.driver.deliver(resource, key);
      this.secrets.set(resource.uid, { ...key, isWritten: true, dueAt: this.clock.elapsed() + REDELIVER_MS });
      this.failures.delete(resource.uid);
      if (!isSame || !before.isWritten) this.onNews();
    } catch (error) {
      this.secrets.set(resource.uid, { ...key, isWritten: false, dueAt: this.clock.elapsed() + RETRY_MS });
      this.failures.set(resource.uid, { reason: 'SecretNotWritten', message: messageOf(error) });
    }
  }

  private async keepCounting(signal: AbortSignal): Promise<void> {
    for (let dueAt = 0; !signal.aborted; await sleep(this.clock, COUNT_MS.underQuota, signal)) {
      const { decision, resources, members = [] } = this.last ?? {};
      const quotas = [...(resources?.buckets.map(({ spec }) => spec) ?? []), ...(resources?.tenants ?? [])];
      const hasQuota = quotas.some(({ quota }) => quota);
      if (!decision?.map?.buckets.length || (!hasQuota && this.clock.elapsed() < dueAt)) continue;
      const asked = groupsToAsk(decision.map, members);
      this.usage = await countUsage(decision.map, asked, this.log);
      if (this.usage.isComplete) {
        this.completeUsage = this.usage;
        dueAt = this.clock.elapsed() + COUNT_MS.otherwise;
      }
      if (hasQuota) this.onNews();
      await sleep(this.clock, asked.size * COUNT_MS.perMember, signal);
    }
  }
}
