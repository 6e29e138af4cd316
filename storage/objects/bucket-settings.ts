// A bucket's settings are an immutable record that the map names, so members cache them and the map stays small.
// A member trusts its map for a short lease. A change returns once every member has the new map, or its lease is over.
import { sleep } from '../../base/clock.ts';
import { bucketNamed, bucketWithId, hasBucket, type Bucket, type ClusterMap } from '../../cluster/map.ts';
import { StoreError } from '../errors.ts';
import { awaitsUpgrade } from '../register/conditional-write.ts';
import { distinctGroups, majorityOfEach } from '../register/listing.ts';
import { readRecord } from '../register/register.ts';
import { writeRecord } from '../register/write.ts';
import { underNewestMap, type Context } from '../rpc/context.ts';
import { gather } from '../rpc/gather.ts';
import { settingsKey } from '../volume/keys.ts';
import { newWriteId } from '../volume/record.ts';
import { confirmedMap, type Buckets } from './buckets.ts';
import type { BucketState, ObjectStore } from './object-store.ts';

const LEASE_ROUNDS = 2;
/** A change waits this many leases for a silent member, whose clock may run slow. */
const LEASES_TO_WAIT = 2;
/** Each attempt that fails has lost to a change that succeeded. */
const MAX_ATTEMPTS = 16;

export class BucketSettings {
  private readonly cache = new Map<number, { id: string; settings: Promise<unknown> }>();
  private readonly leaseMs: number;
  private renewing: Promise<unknown> | undefined;

  constructor(
    private readonly context: Context,
    private readonly buckets: Buckets,
  ) {
    this.leaseMs = LEASE_ROUNDS * context.tuning.roundMs;
  }

  async stateOf(name: string): Promise<BucketState | undefined> {
    const bucket = bucketNamed(await this.leasedMap(), name);
    return bucket && this.describe(bucket);
  }

  async leasedMap(): Promise<ClusterMap> {
    const { self, host, volume } = this.context;
    const askedAt = host.clock.elapsed();
    // A member confirms its map in every round of background work, which keeps this off the requests' path.
    while (askedAt - (this.context.mapConfirmedAt ?? -Infinity) > this.leaseMs) await this.renew();
    // A change does not wait for a member that the map does not list yet.
    if (!volume.maps.require().members.some(({ id }) => id === self)) await confirmedMap(this.context);
    return volume.maps.require();
  }

  lastStateOf(name: string): BucketState | undefined {
    const { map } = this.context.volume.maps;
    const bucket = map && bucketNamed(map, name);
    return bucket && this.describe(bucket);
  }

  async change(name: string, change: Parameters<ObjectStore<unknown>['changeSettings']>[1]): Promise<void> {
    const { context, buckets } = this;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const bucket = await buckets.confirm(name);
      const state = this.describe(bucket);
      const { settings, denies, expires, versioning = state.versioning, unchanged } = await change(state);
      // An older member would ignore the settings, and look for their record in the wrong group.
      if (!context.volume.maps.require().upgraded) {
        if (unchanged) return;
        throw awaitsUpgrade("Changes of a bucket's settings");
      }
      const summary = { ...(denies && { denies }), ...(expires && { expires }), ...(versioning && { versioning }) };
      const [from, to] = [bucket.settings?.id, { id: newWriteId(context.host.random), ...summary }];
      await writeRecord(context, settingsKey(bucket.id, to.id), { attributes: settings, blobs: [] });
      const idIn = (map: ClusterMap): string | undefined => bucketWithId(map, bucket.id)?.settings?.id;
      const isDecided = (map: ClusterMap): boolean => idIn(map) !== from || !hasBucket(map, bucket.id);
      const won = idIn(await buckets.request({ kind: 'configure', id: bucket.id, from, to }, isDecided)) === to.id;
      if (won) await this.enforce();
      const unused = won ? from : to.id;
      if (unused) {
        const key = settingsKey(bucket.id, unused);
        void context.volume.errors.attempt({ task: 'removing old bucket settings', key }, () =>
          writeRecord(context, key),
        );
      }
      if (won) return;
    }
    throw new StoreError('Unavailable', `The settings of ${name} are being changed by too many requests at once.`);
  }

  private describe(bucket: Bucket): BucketState {
    return {
      id: bucket.id,
      startedPublic: bucket.publicAccess === 'allowed',
      denies: bucket.settings?.denies === true,
      expires: bucket.settings?.expires === true,
      versioning: bucket.settings?.versioning,
      settings: () => this.load(bucket),
    };
  }

  private async load(bucket: Bucket): Promise<unknown> {
    if (!bucket.settings) return undefined;
    const { id } = bucket.settings;
    const cached = this.cache.get(bucket.id);
    if (cached?.id === id) return cached.settings;
    const map = this.context.volume.maps.require();
    for (const old of this.cache.keys()) if (!hasBucket(map, old)) this.cache.delete(old);
    const settings = this.read(bucket, id);
    this.cache.set(bucket.id, { id, settings });
    return settings.catch((error: unknown) => {
      if (this.cache.get(bucket.id)?.settings === settings) this.cache.delete(bucket.id);
      throw error;
    });
  }

  private async read(bucket: Bucket, id: string): Promise<unknown> {
    const { record } = await readRecord(this.context, settingsKey(bucket.id, id));
    if (record?.value) return record.value.attributes;
    // They may have been replaced and removed since this member's map named them.
    const now = await this.buckets.confirm(bucket.name);
    if (now.settings?.id !== id) return this.load(now);
    throw new StoreError(
      'DataLost',
      `The settings of ${bucket.name} are lost. Put or delete its policy to start anew.`,
    );
  }

  private renew(): Promise<unknown> {
    return (this.renewing ??= confirmedMap(this.context).finally(() => (this.renewing = undefined)));
  }

  /** Once a majority of every group has the map, no lease can start on an older one. */
  private async enforce(): Promise<void> {
    const { context } = this;
    const everyoneKnows = await underNewestMap(context, async (map) => {
      const replies = await gather(context, {
        members: map.members.map(({ id }) => id),
        quorum: majorityOfEach(distinctGroups(map)).quorum,
        ask: (member) => context.peers.askUnder(map, member, 'ping', {}),
        lingerMs: context.tuning.slowPeerMs,
      });
      return replies.size === map.members.length;
    });
    if (!everyoneKnows) await sleep(context.host.clock, LEASES_TO_WAIT * this.leaseMs);
  }
}
