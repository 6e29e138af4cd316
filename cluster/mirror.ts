// What the operator and the members say to each other about the second site.

/** Where a member finds the mirror's keys: in its environment, or in files of these names beside its access keys. */
export const MIRROR_CREDENTIALS = {
  accessKey: 'ERIS_MIRROR_ACCESS_KEY',
  secretKey: 'ERIS_MIRROR_SECRET_KEY',
  ca: 'ERIS_MIRROR_CA',
} as const;

export interface MirrorSite {
  /** A URL's origin. */
  readonly endpoint: string;
  readonly region: string;
  readonly bucketPrefix: string;
  /** It is only filled from, and is sent nothing. */
  readonly readOnly?: boolean;
}

export interface MirrorSettings {
  site: MirrorSite;
  fill: boolean;
  /** A new number asks for a read-only mirror to be gone through again. */
  pass?: number;
  /** The chance that the mirror no longer has an object that it was sent. */
  lossProbability: number;
}

/** An order to fetch whatever the mirror has of one group that is newer than what is here. */
export interface Refill {
  readonly group: number;
  /** The epoch that gave the order. */
  readonly since: number;
  /** Buckets that only the mirror has are made here first. */
  readonly fill?: boolean;
}

/** How far one pass of a fill has got. `status.mirror.fill` says what each count means. */
export const NOTHING_FILLED = { objects: 0, checked: 0, copied: 0, copiedBytes: 0, removed: 0, kept: 0, vanished: 0 };
export type FillCounts = typeof NOTHING_FILLED;

export function sumOfFills(parts: readonly FillCounts[]): FillCounts {
  const total = { ...NOTHING_FILLED };
  for (const name of Object.keys(total) as (keyof FillCounts)[]) for (const part of parts) total[name] += part[name];
  return total;
}

export interface DeletedBucket {
  readonly id: number;
  readonly name: string;
  /** The epoch that deleted it. What was stamped later belongs to a new bucket of that name. */
  readonly epoch: number;
  /** The mirror had been adopted by then, so the bucket also held what others left there. */
  readonly adopted?: boolean;
  /** It may only have looked empty. Its objects stay on the mirror, and this entry keeps them from coming back. */
  readonly spared?: boolean;
  /** It had versioning, so its objects are deleted there only if the mirror keeps their versions. */
  readonly versioned?: boolean;
}

/** The mirror's part of the map, so that members go on with it while the operator is down. */
export interface MapMirror {
  readonly site: MirrorSite;
  /** The epoch that chose this site. What was sent to an earlier one counts for nothing. */
  readonly since: number;
  /** It was filled from, so what other clusters left there is this one's own. */
  readonly adopted?: boolean;
  /** The latest pass of the fill, and the counts of the groups that have finished it. */
  readonly fill?: { readonly pass: number; readonly finished: FillCounts };
  /** The ids of members that have been down for a while. Others send their groups. */
  readonly away: readonly string[];
  readonly refills: readonly Refill[];
  /** For each group with a loss that is not accepted yet, the last generation for which a refill was ordered. */
  readonly losses: Readonly<Record<number, number>>;
  /** An entry goes once its bucket has been removed there. */
  readonly deletedBuckets: readonly DeletedBucket[];
}

export const isFilling = (mirror: MapMirror | undefined): boolean => mirror?.refills.some(({ fill }) => fill) ?? false;

export function awaitsRefill(mirror: MapMirror | undefined, group: number): boolean {
  return mirror?.refills.some((order) => order.group === group) ?? false;
}

export interface MirrorReport {
  /** The `since` of the site that this is about. */
  since: number;
  reachable: boolean;
  /** The groups whose backlog is counted here. */
  groups: [group: number, generation: number, objectsBehind: number][];
  objectsBehind: number;
  bytesBehind: number;
  lagMs: number;
  error?: string;
  /** Orders of the map that it has carried out. */
  refilled: Refill[];
  /** For each order to fill that it has begun. */
  filling?: (Refill & FillCounts)[];
  removedBuckets: number[];
  /** From the member's start. */
  restoredObjects: number;
}
