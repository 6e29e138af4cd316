// Applies lifecycle rules. One member goes through each bucket once a day, and whenever its settings change.
// It uses the calls that clients use, so it cannot remove what a lock protects.
import { inParallel } from '../../../base/parallel.ts';
import { bucketWithId, type Bucket, type ClusterMap } from '../../../cluster/map.ts';
import { isStoreError } from '../../errors.ts';
import { confirmedMap } from '../../objects/buckets.ts';
import type { ObjectInfo, ObjectStore, UploadInfo, VersionInfo } from '../../objects/object-store.ts';
import { NULL_VERSION } from '../../objects/versions/ids.ts';
import type { Context } from '../../rpc/context.ts';
import { objectKey } from '../../volume/keys.ts';
import { MAX_PAGE_ENTRIES } from '../limits.ts';
import type { Attributes } from '../metadata/attributes.ts';
import { describe } from '../operations/read.ts';
import { settingsIn } from '../settings.ts';
import { daysAfter, expiryOf, rulesFor, type Candidate, type LifecycleRule } from './rules.ts';

const TASK = 'lifecycle expiry';
const CONCURRENT_REMOVALS = 16;
const TRIES_A_DAY = 24;

type Version = VersionInfo<Attributes>;
type Removal = { key: string; run: () => Promise<unknown> };

class NoLongerDue extends Error {}

function candidateOf(info: ObjectInfo<Attributes> & { isDeleteMarker?: boolean }): Candidate & { modifiedAt: number } {
  const { size, tags } = info.isDeleteMarker ? { size: 0, tags: undefined } : describe(info);
  return { key: info.key, modifiedAt: info.modifiedAt, size, tags };
}

/** A condition that judges again the very version that was listed, whose tags may have changed. */
function stillDue<Info extends ObjectInfo<Attributes>>(listed: Version, isDue: (info: Info) => boolean) {
  return (info: Info | undefined): void => {
    const isSame = info?.modifiedAt === listed.modifiedAt && (info.versionId ?? listed.versionId) === listed.versionId;
    if (!isSame || !isDue(info)) throw new NoLongerDue();
  };
}

/** One bucket, under one set of rules, at one time. */
class Pass {
  private failed = false;

  constructor(
    private readonly context: Context,
    private readonly store: ObjectStore<Attributes>,
    private readonly bucket: Bucket,
    private readonly rules: readonly LifecycleRule[],
    private readonly now: number,
  ) {}

  /** Whether it removed all that was due. */
  async run(): Promise<boolean> {
    const { rules } = this;
    if (rules.some((rule) => rule.uploadDays)) await this.carryOut(this.dueUploads());
    if (rules.some((rule) => (rule.days ?? rule.date ?? rule.noncurrentDays) !== undefined || rule.loneMarkers))
      await this.carryOut(this.dueVersions());
    return !this.failed;
  }

  private async carryOut(batches: AsyncIterable<Removal[]>): Promise<void> {
    const { context, bucket } = this;
    for await (const batch of batches) {
      await inParallel(batch, CONCURRENT_REMOVALS, async ({ key, run }) => {
        if (!(await this.rulesHold())) return;
        const done = await context.volume.errors.attempt({ task: TASK, key: objectKey(bucket.id, key) }, () =>
          run().catch((error: unknown) => {
            const isKept = error instanceof NoLongerDue || isStoreError(error, 'Locked');
            if (!isKept && !isStoreError(error, 'NoSuchUpload')) throw error;
          }),
        );
        this.failed ||= !done;
      });
      if (!(await this.rulesHold())) return;
    }
  }

  /** Once a change of the rules has returned, the old ones start no removal. */
  private async rulesHold(): Promise<boolean> {
    const { id, name, settings } = this.bucket;
    await this.store.bucketState(name);
    return bucketWithId(this.context.volume.maps.require(), id)?.settings?.id === settings!.id;
  }

  private hasPassed(time: number, days: number | undefined): boolean {
    return daysAfter(time, days, this.context.tuning.lifecycleDayMs) <= this.now;
  }

  private async *dueUploads(): AsyncGenerator<Removal[]> {
    const { store, rules } = this;
    const bucket = this.bucket.name;
    const isDue = ({ key, initiatedAt }: UploadInfo<Attributes>): boolean =>
      rulesFor(rules, { key, size: 0 }).some(({ uploadDays }) => this.hasPassed(initiatedAt, uploadDays));
    for (let last: UploadInfo<Attributes> | undefined; ;) {
      const request = { after: last?.key, afterUploadId: last?.uploadId, limit: MAX_PAGE_ENTRIES };
      const { entries, truncated } = await store.listUploads(bucket, request);
      yield entries
        .filter(isDue)
        .map(({ key, uploadId }) => ({ key, run: () => store.abortUpload({ bucket, key, uploadId }) }));
      if (!truncated) return;
      last = entries.at(-1);
    }
  }

  private async *dueVersions(): AsyncGenerator<Removal[]> {
    let previous: Version | undefined;
    let newerVersions = 0;
    for (;;) {
      const request = { after: previous?.key, afterVersionId: previous?.versionId, limit: MAX_PAGE_ENTRIES };
      const { entries, truncated } = await this.store.listVersions(this.bucket.name, { ...request, skipLost: true });
      // The id `null` passes to a newer version while versioning is suspended, so it cannot mark the place to resume.
      if (truncated && entries.at(-1)!.versionId === NULL_VERSION && !entries.at(-1)!.isLatest) entries.pop();
      const due: (Removal | undefined)[] = [];
      for (const version of entries) {
        if (version.key !== previous?.key) {
          due.push(previous && this.ifLoneMarker(previous), this.ifCurrent(version));
          newerVersions = 0;
        } else if (!version.isLatest) {
          due.push(this.ifNoncurrent(version, previous.modifiedAt, newerVersions));
          if (!version.isDeleteMarker) newerVersions++;
        }
        previous = version;
      }
      if (!truncated) due.push(previous && this.ifLoneMarker(previous));
      yield due.filter((removal) => removal !== undefined);
      if (!truncated) return;
    }
  }

  private ifCurrent(version: Version): Removal | undefined {
    const { key } = version;
    const isDue = (info: ObjectInfo<Attributes>): boolean =>
      expiryOf(this.rules, candidateOf(info), this.context.tuning.lifecycleDayMs).at <= this.now;
    if (!version.isLatest || version.isDeleteMarker || !isDue(version)) return undefined;
    return { key, run: () => this.store.delete(this.bucket.name, key, stillDue(version, isDue)) };
  }

  /** A version has been noncurrent since its successor was made. */
  private ifNoncurrent(version: Version, since: number, newer: number): Removal | undefined {
    const expires = ({ noncurrentDays, newerVersions = 0 }: LifecycleRule): boolean =>
      newer >= newerVersions && this.hasPassed(since, noncurrentDays);
    return this.removalIf(version, (info) => !info.isLatest && rulesFor(this.rules, candidateOf(info)).some(expires));
  }

  /** `last` is the oldest version of its key. */
  private ifLoneMarker(last: Version): Removal | undefined {
    const expires = ({ loneMarkers, days }: LifecycleRule): boolean =>
      loneMarkers === true || this.hasPassed(last.modifiedAt, days);
    return this.removalIf(
      last,
      (info) => info.isLatest && info.isDeleteMarker && rulesFor(this.rules, candidateOf(info)).some(expires),
    );
  }

  private removalIf(version: Version, isDue: (info: Version) => boolean): Removal | undefined {
    if (!isDue(version)) return undefined;
    const { key, versionId } = version;
    const condition = stillDue(version, isDue);
    return { key, run: () => this.store.deleteVersion(this.bucket.name, key, versionId, { condition }) };
  }
}

export class LifecycleExpiry {
  /** By bucket id, the last pass: its settings and day, and when to try again if it failed. */
  private readonly passes = new Map<number, { settings: string; day: number; retryAt: number }>();

  constructor(
    private readonly context: Context,
    private readonly store: ObjectStore<Attributes>,
  ) {}

  async round(map: ClusterMap): Promise<void> {
    const { self, volume } = this.context;
    const own = map.buckets.filter(
      ({ id, settings }) => settings?.expires && map.groups[id % map.groups.length]!.current.members[0] === self,
    );
    for (const id of this.passes.keys()) if (!own.some((bucket) => bucket.id === id)) this.passes.delete(id);
    for (const bucket of own)
      await volume.errors.attempt({ task: `${TASK} in ${bucket.name}` }, () => this.passIfDue(bucket));
  }

  private async passIfDue(bucket: Bucket): Promise<void> {
    const { context, store } = this;
    const { clock } = context.host;
    const dayMs = context.tuning.lifecycleDayMs;
    const [last, settings] = [this.passes.get(bucket.id), bucket.settings!.id];
    const isDue = (time: number): boolean =>
      last?.settings !== settings || Math.floor(time / dayMs) > last.day || clock.elapsed() >= last.retryAt;
    if (!isDue(clock.now())) return;
    // The earliest of several clocks, so that one which runs ahead expires nothing early.
    const { now } = await confirmedMap(context);
    const state = isDue(now) && (await store.bucketState(bucket.name));
    if (!state) return;
    const pass = { settings, day: Math.floor(now / dayMs), retryAt: clock.elapsed() + dayMs / TRIES_A_DAY };
    this.passes.set(bucket.id, pass);
    const rules = (await settingsIn(state)).lifecycle?.filter(({ enabled }) => enabled) ?? [];
    if (await new Pass(context, store, bucket, rules, now).run()) pass.retryAt = Infinity;
  }
}
