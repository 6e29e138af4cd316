import type { MapMirror } from './mirror.ts';
import type { BucketTarget } from './settings.ts';

/** The UUID written when a volume was formatted. A wiped volume is a new member. */
export type MemberId = string;

export interface MapMember {
  readonly id: MemberId;
  readonly name: string;
  readonly zone: string;
  /** Its volume is known to be destroyed or rolled back, or a person said so. Never set on a timeout, never unset. */
  readonly gone?: boolean;
  /** Empty, and being deleted. It is in the map so that no second operator gives it data meanwhile. */
  readonly removed?: boolean;
}

export interface Bucket {
  /** Never reused. It prefixes the bucket's keys. */
  readonly id: number;
  readonly name: string;
  readonly createdAt: number;
  /** The epoch at which a delete closed it to requests. The delete then removes or reopens it. */
  readonly closedAt?: number;
  /** It was created without S3's block on public access. Its settings, once it has any, say how that stands now. */
  readonly publicAccess?: 'allowed';
  readonly settings?: SettingsReference;
  /** The epoch that first gave it versioning. From then on its objects take no plain writes. */
  readonly versionedAt?: number;
  /** The namespace that it belongs to, unless that is the cluster's. It outlasts the claim. */
  readonly owner?: string;
  readonly claim?: BucketClaim;
  /** From its ErisBucket. It outlasts the claim, so that a bucket which is kept stays as safe. */
  readonly target?: BucketTarget;
  /** Its ErisBucket went with `whenDeleted: Delete`, and the operator is emptying it. */
  readonly deleting?: true;
  /** Set once a quota could refuse a single write. */
  readonly quota?: QuotaLeft;
}

/** The ErisBucket that holds a bucket. */
interface BucketClaim {
  readonly uid: string;
  /** The settings that its spec has ever stated. The others are left to S3 clients. */
  readonly fields: readonly string[];
  /** A digest of the spec's settings and of the bucket's, from when they last agreed. */
  readonly applied?: string;
}

export interface QuotaLeft {
  readonly bytes: number;
  /** The largest write that is taken. At 0, none is. */
  readonly room: number;
  /** The quota is that of the owner's buckets together. */
  readonly shared?: true;
}

export interface Grant {
  /** The bucket's id, which a later bucket of the same name does not have. */
  readonly id: number;
  readonly readOnly: boolean;
}

/** An access key of an ErisKey. */
export interface IssuedKey {
  readonly id: string;
  /** Of the ErisKey, whose `spec.rotation` it was made for. */
  readonly uid: string;
  readonly rotation: number;
  readonly grants: readonly Grant[];
  /** The epoch that made it or last changed its grants. */
  readonly changedAt: number;
  /** When a later key took its place in the Secret. */
  readonly replacedAt?: number;
}

export type RetentionMode = 'GOVERNANCE' | 'COMPLIANCE';

export interface Versioning {
  readonly suspended?: boolean;
  /** Object lock, which is never turned off again. */
  readonly lock?: { readonly defaultRetention?: { mode: RetentionMode; days?: number; years?: number } };
}

/** A bucket's policy, CORS rules and the like are a record among its keys, which is never changed. The map only names it. */
export interface SettingsReference {
  readonly id: string;
  /** They deny something, so every request must consult them. */
  readonly denies?: boolean;
  /** They have lifecycle rules. */
  readonly expires?: boolean;
  /** In the map, so that the fence holds every write to it, and no loss of a record turns it off. */
  readonly versioning?: Versioning;
}

/** The bucket as the map of this epoch has it once its settings have changed. */
export function withSettings(bucket: Bucket, settings: SettingsReference, epoch: number): Bucket {
  return { ...bucket, settings, ...(settings.versioning && { versionedAt: bucket.versionedAt ?? epoch }) };
}

export interface Placement {
  /** The epoch that made it. */
  readonly generation: number;
  readonly layout: string;
  /** A distinct member for each slot of the layout, in order. Any further ones are witnesses. */
  readonly members: readonly MemberId[];
  /** For each member, the generation in which its slot began empty. Without it, every slot began in this one. */
  readonly since?: readonly number[];
  /** It became `current` empty, with no move, because nothing of its group survived. */
  readonly fresh?: boolean;
}

export interface NextPlacement extends Placement {
  /** The member that copies the keys. It may be changed without a new generation. */
  readonly mover: MemberId;
  /** The move drops agreed tombstones. */
  readonly purge?: boolean;
}

export interface RetiredPlacement extends Placement {
  /** The epoch at which it stopped being `current` or `next`. */
  readonly retiredAt: number;
}

export interface Group {
  readonly current: Placement;
  readonly next?: NextPlacement;
  /** Kept until a majority of it and of `current` has stored `retiredAt`. Members drop generations that are not named. */
  readonly retired?: readonly RetiredPlacement[];
  /** The generation of the last purge that was begun, finished or not. */
  readonly purgedAt?: number;
  /**
   * Set until a person accepts the loss. `recent`: rebuilt from a minority, so recent writes may be missing.
   * `all`: no record survived, and the group refuses every request.
   */
  readonly loss?: 'recent' | 'all';
}

/** How the keys are divided among the groups. cluster/grouping.ts reads and changes it. */
export interface Grouping {
  /** The epoch that last changed it. A group's number may have stood for other keys before. */
  readonly at: number;
  /** The number of groups that the cluster was made with. */
  readonly origins: number;
  /** In the order of their groups, the shared set first. Each count is `origins` times a power of two. */
  readonly sets: readonly { readonly bucket?: number; readonly count: number }[];
}

/** A point in a volume's history: one of its starts, and a commit number. */
export interface Cursor {
  readonly incarnation: string;
  readonly commit: number;
}

/** Who holds what. Only the operator writes it, by compare-and-swap, so an epoch names one map. */
export interface ClusterMap {
  readonly clusterId: string;
  readonly epoch: number;
  /** The bytes of a fragment that one checksum covers. Fixed at creation. */
  readonly blockSize: number;
  /** Every member that a placement names, and those that are ready to be used. */
  readonly members: readonly MapMember[];
  readonly buckets: readonly Bucket[];
  readonly nextBucketId: number;
  /** Oldest first. */
  readonly keys?: readonly IssuedKey[];
  /** What a new bucket starts with. */
  readonly publicAccess?: 'allowed';
  /** The epoch of the last change to `buckets`. A bucket request made under an older map is not acted on. */
  readonly bucketsChangedAt: number;
  readonly groups: readonly Group[];
  /** Without it, the groups are those that the cluster was made with, and all buckets share them. */
  readonly grouping?: Grouping;
  /**
   * Set, for good, once every member reads format 2, which the map then has. Conditional writes, versions, kept slots,
   * splits and the write-ahead log wait for it. An older member cannot read such a map, and so casts no vote.
   */
  readonly upgraded?: true;
  /** The newest map that each member had reported as stored. A volume with an older one was restored from a snapshot. */
  readonly storedEpochs?: Readonly<Record<MemberId, number>>;
  /**
   * Where each member's volume stood when a move onto it was done, until it has stored `epoch`, which ended that move.
   * A snapshot from the middle of the move has the same map as the finished volume, and differs only in this.
   */
  readonly storedCommits?: Readonly<Record<MemberId, Cursor & { readonly epoch: number }>>;
  /** The last time that every volume was restored: the map of epoch `at` went back to their map, of epoch `to`. */
  readonly rewound?: { readonly at: number; readonly to: number };
  readonly mirror?: MapMirror;
}

export const DEFAULT_BLOCK_SIZE = 256 * 1024;
export const MAX_SLOTS = 20;
export const MAX_BUCKETS = 1000;

export function isBucketName(name: string): boolean {
  return /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(name) && !/\.\.|\.-|-\.|^\d+\.\d+\.\d+\.\d+$/.test(name);
}

export function majorityOf(placement: Pick<Placement, 'members'>): number {
  return (placement.members.length >> 1) + 1;
}

/** The placements that reads and writes need a majority of, `next` first. */
export function activePlacements(group: Group): Placement[] {
  return group.next ? [group.next, group.current] : [group.current];
}

/** Every placement whose generation members must keep. */
export function keptPlacements(group: Group): Placement[] {
  return [...activePlacements(group), ...(group.retired ?? [])];
}

/** The generation that the member's records and fragment references in this placement belong to. */
export function sinceOf({ generation, members, since }: Placement, member: MemberId): number {
  return since?.[members.indexOf(member)] ?? generation;
}

/** The members whose one slot serves both `current` and `next`. */
export function keptMembers({ current, next }: Group): MemberId[] {
  return next ? current.members.filter((member) => sinceOf(next, member) === sinceOf(current, member)) : [];
}

export function hasMajority(placement: Pick<Placement, 'members'>, counts: (member: MemberId) => boolean): boolean {
  let count = 0;
  for (const member of placement.members) if (counts(member)) count++;
  return count >= majorityOf(placement);
}

/** Bit i is set where the placement's member i counts. */
export function maskOf<Member>(
  { members }: { members: readonly Member[] },
  counts: (member: Member) => boolean,
): number {
  return members.reduce((mask, member, slot) => (counts(member) ? mask | (1 << slot) : mask), 0);
}

const goneByMap = new WeakMap<ClusterMap, ReadonlySet<MemberId>>();

/** Kept for each map, since every read asks. */
export function goneMembers(map: ClusterMap): ReadonlySet<MemberId> {
  let gone = goneByMap.get(map);
  if (!gone) goneByMap.set(map, (gone = new Set(map.members.filter((member) => member.gone).map(({ id }) => id))));
  return gone;
}

/** The member that sends a group's changes to the mirror, and refills it. */
export function senderOf(map: Pick<ClusterMap, 'groups' | 'mirror'>, group: number): MemberId {
  const { members } = map.groups[group]!.current;
  const inTurn = members.map((_, index) => members[(group + index) % members.length]!);
  return inTurn.find((member) => !map.mirror?.away.includes(member)) ?? inTurn[0]!;
}

const bucketsById = new WeakMap<readonly Bucket[], ReadonlyMap<number, Bucket>>();

/** A look-up, since every record that is committed or moved asks for its bucket. */
export function bucketWithId({ buckets }: Pick<ClusterMap, 'buckets'>, id: number): Bucket | undefined {
  let byId = bucketsById.get(buckets);
  if (!byId) bucketsById.set(buckets, (byId = new Map(buckets.map((bucket) => [bucket.id, bucket]))));
  return byId.get(id);
}

export function hasBucket(map: Pick<ClusterMap, 'buckets'>, id: number): boolean {
  return bucketWithId(map, id) !== undefined;
}

export function bucketNamed({ buckets }: ClusterMap, name: string): Bucket | undefined {
  return buckets.find((bucket) => bucket.name === name);
}
