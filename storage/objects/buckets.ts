// Buckets live in the map. A member asks the operator for a change, and answers once every group's majority has it.
import {
  bucketNamed,
  bucketWithId,
  MAX_BUCKETS,
  type Bucket,
  type ClusterMap,
  type Group,
  type MemberId,
} from '../../cluster/map.ts';
import type { BucketRequest } from '../../cluster/member.ts';
import { PROBE_BUCKET } from '../../cluster/probe.ts';
import { isStoreError, StoreError } from '../errors.ts';
import { QuorumError, underNewestMap, type Context } from '../rpc/context.ts';
import { gather, majorityOfBoth, membersOf } from '../rpc/gather.ts';
import { distinctGroups, majorityOfEach } from '../register/listing.ts';
import { requireOpenBucket } from '../register/register.ts';
import { listVersions } from './versions/listing.ts';

const CONFIRM_ATTEMPTS = 3;

/** A group whose majority is likely to answer. Each member starts its search at another group, to spread the load. */
function groupToAsk({ self, peers }: Context, map: ClusterMap, groups: readonly Group[], attempt: number): Group {
  const place = map.members.findIndex(({ id }) => id === self) + 1;
  const first = Math.floor((place * groups.length) / map.members.length);
  const groupAt = (step: number): Group => groups[(first + step) % groups.length]!;
  for (let step = 0; step < groups.length; step++) {
    if (majorityOfBoth(groupAt(step))((member) => !peers.isSlow(member))) return groupAt(step);
  }
  return groupAt(attempt);
}

/**
 * A map that has every bucket change which was acknowledged before this call: a majority of every group has those, so
 * any one group's majority will do. Also gives that majority's clocks, and as `now` the earliest.
 */
export function confirmedMap(
  context: Context,
): Promise<{ map: ClusterMap; now: number; clocks: ReadonlyMap<MemberId, { now: number }> }> {
  const { host, peers } = context;
  const startedAt = host.clock.elapsed();
  return underNewestMap(context, async (map) => {
    const groups = distinctGroups(map);
    for (let attempt = 1; ; attempt++) {
      const group = groupToAsk(context, map, groups, attempt);
      try {
        const replies = await gather(context, {
          members: membersOf(group),
          ask: (member) => peers.askUnder(map, member, 'ping', {}),
          quorum: majorityOfBoth(group),
        });
        context.mapConfirmedAt = Math.max(context.mapConfirmedAt ?? startedAt, startedAt);
        return { map, now: Math.min(...[...replies.values()].map(({ now }) => now)), clocks: replies };
      } catch (error) {
        if (attempt === Math.min(CONFIRM_ATTEMPTS, groups.length) || context.volume.maps.map !== map) throw error;
      }
    }
  });
}

export function madeAgain(name: string): StoreError {
  return new StoreError('Unavailable', `The bucket ${name} was deleted and made again. Try again.`);
}

export class Buckets {
  private readonly wanted = new Map<BucketRequest, (map: ClusterMap) => boolean>();

  constructor(
    private readonly context: Context,
    private readonly onRequest: () => void,
  ) {}

  /** What the operator is being asked for. */
  requests(): BucketRequest[] {
    const { map } = this.context.volume.maps;
    return [...this.wanted].filter(([, isDone]) => map && !isDone(map)).map(([request]) => request);
  }

  async list(): Promise<readonly Bucket[]> {
    const { map } = await confirmedMap(this.context);
    return map.buckets.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  }

  async confirm(name: string): Promise<Bucket> {
    // A bucket may hold acknowledged objects before its own creation is acknowledged, and only their groups know of it.
    const bucket =
      bucketNamed((await confirmedMap(this.context)).map, name) ?? bucketNamed(await this.spreadMap(0), name);
    if (!bucket) throw new StoreError('NoSuchBucket', `There is no bucket named ${name}.`);
    return bucket;
  }

  /** Runs a request in the bucket of that name. The fence tells it if the local map was wrong about the bucket. */
  async within<T>(name: string, request: (id: number) => Promise<T>): Promise<T> {
    if (name === PROBE_BUCKET.name) return request(PROBE_BUCKET.id);
    const { maps } = this.context.volume;
    const { id } = bucketNamed(maps.require(), name) ?? (await this.confirm(name));
    try {
      return await request(id);
    } catch (error) {
      if (!isStoreError(error, 'NoSuchBucket')) throw error;
      if ((await this.confirm(name)).id === id) throw error;
      throw madeAgain(name);
    }
  }

  async create(name: string): Promise<void> {
    const { map } = await confirmedMap(this.context);
    if (!bucketNamed(map, name) && map.buckets.length >= MAX_BUCKETS) {
      throw new StoreError('TooManyBuckets', `A cluster holds at most ${MAX_BUCKETS} buckets.`);
    }
    await this.request({ kind: 'create', name }, (newer) => bucketNamed(newer, name) !== undefined);
    await this.spreadMap();
  }

  /** Closes the bucket, lets the fence stop writes, lists it, and then removes or reopens it. */
  async delete({ id, name }: Bucket): Promise<void> {
    const state = (map: ClusterMap): Bucket | undefined => bucketWithId(map, id);
    const notEmpty = new StoreError(
      'BucketNotEmpty',
      `The bucket ${name} still holds objects, versions or delete markers.`,
    );
    // Closing stalls the bucket's other clients, so a delete that is bound to fail stops short of it.
    await underNewestMap(this.context, async (map) => requireOpenBucket(map, id));
    if (await this.hasObjects(id)) throw notEmpty;

    const closed = await this.request(
      { kind: 'close', id },
      (map) => !state(map) || state(map)!.closedAt !== undefined,
    );
    const closedAt = state(closed)?.closedAt;
    if (closedAt !== undefined) {
      const isDecided = (map: ClusterMap): boolean => state(map)?.closedAt !== closedAt;
      const reopen = (): Promise<ClusterMap> => this.request({ kind: 'reopen', id, closedAt }, isDecided);
      try {
        if (await this.hasObjects(id)) throw notEmpty;
      } catch (error) {
        await reopen();
        throw error;
      }
      if (state(await this.request({ kind: 'remove', id, closedAt }, isDecided))) {
        throw new StoreError('Unavailable', `The bucket ${name} was reopened before it could be deleted. Try again.`);
      }
    }
    await this.spreadMap();
  }

  private async hasObjects(id: number): Promise<boolean> {
    return (await listVersions(this.context, id, { limit: 0 }, { whileClosed: true })).truncated;
  }

  /** Asks the operator for a change, until the map shows that it is decided. */
  async request(request: BucketRequest, isDone: (map: ClusterMap) => boolean): Promise<ClusterMap> {
    const { host, tuning, volume } = this.context;
    const deadline = host.clock.elapsed() + tuning.callTimeoutMs;
    this.wanted.set(request, isDone);
    try {
      for (let map = volume.maps.require(); ; map = volume.maps.require()) {
        if (isDone(map)) return map;
        const leftMs = deadline - host.clock.elapsed();
        if (leftMs <= 0)
          throw new QuorumError('Unavailable', 'The operator, which makes and deletes buckets, did not answer.');
        this.onRequest();
        await volume.maps.changed.wait(leftMs);
      }
    } finally {
      this.wanted.delete(request);
    }
  }

  /** Gives a map that a majority of every group has stored. */
  private spreadMap(lingerMs = this.context.tuning.stragglerMs): Promise<ClusterMap> {
    return underNewestMap(this.context, async (map) => {
      await gather(this.context, {
        ...majorityOfEach(distinctGroups(map)),
        ask: (member) => this.context.peers.askUnder(map, member, 'ping', {}),
        lingerMs,
      });
      return map;
    });
  }
}
