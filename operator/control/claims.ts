// What ErisBuckets and ErisKeys ask of a cluster, and the rules for who may have what.
import { hash } from 'node:crypto';
import type { BucketSpec } from '../../api/buckets/bucket.ts';
import type { Tenant } from '../../api/buckets/fields.ts';
import type { KeySpec } from '../../api/buckets/key.ts';
import type { Condition } from '../../api/cluster-status.ts';
import { MAX_BUCKETS_WITH_GROUPS, setOfBucket, whyNoOwnGroups, type Grouped } from '../../cluster/grouping.ts';
import { isBucketName, MAX_BUCKETS, type Bucket, type IssuedKey } from '../../cluster/map.ts';
import { EXPERIMENT_BUCKET_PREFIX } from '../testbed/agent-config.ts';

const MAX_KEYS = 500;
/** Of buckets, and of ErisKeys, so that no one tenant uses up the cluster's. */
const MAX_FOR_A_TENANT = 100;
const MAX_TARGETS_FOR_A_TENANT = 4;

/** In the order that they are usually put. A refusal of the last two must not leave a removed lifecycle rule deleting. */
export const SETTING_FIELDS = ['publicAccess', 'cors', 'lifecycle', 'versioning', 'lock'] as const;

export interface Resource<Spec> {
  namespace: string;
  name: string;
  uid: string;
  generation: number;
  spec: Spec;
  /** As an earlier operator left them. */
  conditions?: Condition[];
}

/** Every resource that names the cluster, oldest first, whether or not its namespace may. */
export interface Resources {
  /** The cluster's namespace. */
  home: string;
  tenants: readonly Tenant[];
  buckets: readonly Resource<BucketSpec>[];
  keys: readonly Resource<KeySpec>[];
  /** The uids of ErisBuckets that were seen to be deleted with `whenDeleted: Delete`. Any other absence keeps the data. */
  deleted: readonly string[];
}

export interface Usage {
  /** If not, some group is missing from it, and each figure may be too low. */
  isComplete: boolean;
  buckets: ReadonlyMap<number, { objects: number; bytes: number }>;
}

/** The resources, and what has been done for them outside the map. */
export interface Claims extends Resources {
  usage: Usage;
  /** By bucket id, the `settingsDigest` as of the last time that its settings were put. */
  applied: ReadonlyMap<number, string>;
  /** The ids of buckets that cannot be emptied. */
  undeletable: ReadonlySet<number>;
  /** The ids of access keys that are in their Secrets. */
  delivered: ReadonlySet<string>;
}

export type Refusal = Pick<Condition, 'reason' | 'message'>;

export const bucketNameOf = ({ name, spec }: Resource<BucketSpec>): string => spec.name ?? name;

/** As the map names it. */
export const ownerOf = ({ home }: Resources, { namespace }: Resource<unknown>): string | undefined =>
  namespace === home ? undefined : namespace;

export const tenantNamed = ({ tenants }: Resources, owner: string | undefined): Tenant | undefined =>
  tenants.find(({ namespace }) => namespace === owner);

export function tenancyRefusal(resources: Resources, resource: Resource<unknown>): Refusal | undefined {
  const owner = ownerOf(resources, resource);
  if (owner === undefined || tenantNamed(resources, owner)) return undefined;
  return { reason: 'NotATenant', message: `The cluster does not list the namespace ${owner} in spec.tenants.` };
}

/** Why a resource that holds no bucket cannot make or adopt the one that it names. */
export function bucketRefusal(
  resources: Resources,
  resource: Resource<BucketSpec>,
  buckets: readonly Bucket[],
  isFilling = false,
): Refusal | undefined {
  const stranger = tenancyRefusal(resources, resource);
  if (stranger) return stranger;
  const [name, owner] = [bucketNameOf(resource), ownerOf(resources, resource)];
  if (!isBucketName(name)) {
    const message = `Set spec.name: "${name}" is not 3 to 63 characters that make a host name and no IP address.`;
    return { reason: 'InvalidName', message };
  }
  if (name.startsWith(EXPERIMENT_BUCKET_PREFIX)) {
    const message = `Choose another name: experiments empty and remove buckets named ${EXPERIMENT_BUCKET_PREFIX}….`;
    return { reason: 'InvalidName', message };
  }
  const bucket = buckets.find((each) => each.name === name);
  const isOwn = bucket !== undefined && bucket.owner === owner;
  if (bucket && !isOwn && !isHandedOver(resources, bucket, owner))
    return { reason: 'NameTaken', message: `The bucket ${name} belongs to another namespace. Choose another name.` };
  if (bucket?.claim) return { reason: 'AlreadyHeld', message: `Another ErisBucket holds the bucket ${name}.` };
  if (bucket?.deleting)
    return { reason: 'BeingDeleted', message: `An earlier bucket named ${name} is still being emptied.` };
  // The mirror records no owners, so the fill would bring another's objects into a bucket of the same name.
  if (!bucket && owner && isFilling)
    return { reason: 'Filling', message: 'Tenants get no new bucket until the cluster is filled from its mirror.' };
  if (!bucket && buckets.length >= MAX_BUCKETS)
    return { reason: 'TooManyBuckets', message: `A cluster holds at most ${MAX_BUCKETS} buckets.` };
  if (owner && !isOwn && buckets.filter((each) => each.owner === owner).length >= MAX_FOR_A_TENANT)
    return { reason: 'TooManyBuckets', message: `A tenant has at most ${MAX_FOR_A_TENANT} buckets.` };
  return undefined;
}

/** Why the bucket cannot have a target. One that has ever had one keeps its groups, and so its place, until it is deleted. */
export function targetRefusal(
  bucket: Pick<Bucket, 'id' | 'owner'>,
  map: Grouped & { buckets: readonly Pick<Bucket, 'id' | 'owner' | 'target'>[] },
): Refusal | undefined {
  const hasGroups = (id: number): boolean => setOfBucket(map, id).bucket === id;
  if (hasGroups(bucket.id)) return undefined;
  const others = map.buckets.filter(({ id, target }) => id !== bucket.id && (target ?? hasGroups(id)));
  const why = [
    others.length >= MAX_BUCKETS_WITH_GROUPS && `${MAX_BUCKETS_WITH_GROUPS} buckets have had one, which is the most`,
    bucket.owner !== undefined &&
      others.filter(({ owner }) => owner === bucket.owner).length >= MAX_TARGETS_FOR_A_TENANT &&
      `${MAX_TARGETS_FOR_A_TENANT} buckets of this namespace have had one, which is the most for a tenant`,
    whyNoOwnGroups(map),
  ].find(Boolean);
  if (!why) return undefined;
  const message = `The bucket keeps the cluster's target, because ${why}. Remove spec.target, or delete such a bucket.`;
  return { reason: 'TooManyTargets', message };
}

/** A bucket is never taken from a namespace that is still a tenant. */
function isHandedOver(resources: Resources, bucket: Bucket, to: string | undefined): boolean {
  return !tenantNamed(resources, bucket.owner) && tenantNamed(resources, to)?.mayAdopt?.includes(bucket.name) === true;
}

/** It changes with the settings in the spec, and when anyone changes those of the bucket. */
export function settingsDigest(bucket: Bucket, spec: BucketSpec): string {
  const wanted = bucket.claim!.fields.map((field) => [field, spec[field as keyof BucketSpec]]);
  return hash('sha256', JSON.stringify([wanted, bucket.settings?.id]), 'base64url').slice(0, 16);
}

export function isConfigured(bucket: Bucket, spec: BucketSpec): boolean {
  return bucket.claim!.fields.length === 0 || bucket.claim!.applied === settingsDigest(bucket, spec);
}

/** Looks up, in one map, what each ErisKey may have. */
export class KeyRules {
  private readonly buckets: Map<string, Bucket>;
  private readonly specs: Map<string, BucketSpec>;
  private readonly keys = new Map<string, IssuedKey[]>();
  /** How many ErisKeys of each namespace have a key. */
  private readonly issued = new Map<string, number>();

  constructor(
    private readonly resources: Resources,
    map: { buckets: readonly Bucket[]; keys?: readonly IssuedKey[] },
  ) {
    this.buckets = new Map(map.buckets.map((bucket) => [bucket.name, bucket]));
    this.specs = new Map(resources.buckets.map(({ uid, spec }) => [uid, spec]));
    for (const key of map.keys ?? []) this.keys.set(key.uid, [...(this.keys.get(key.uid) ?? []), key]);
    for (const resource of resources.keys) if (this.keys.has(resource.uid)) this.noteIssued(resource);
  }

  /** Oldest first. */
  keysOf({ uid }: Resource<KeySpec>): IssuedKey[] {
    return this.keys.get(uid) ?? [];
  }

  noteIssued({ namespace }: Resource<KeySpec>): void {
    this.issued.set(namespace, (this.issued.get(namespace) ?? 0) + 1);
  }

  /** Only a bucket of the resource's own namespace. */
  bucketFor(resource: Resource<KeySpec>, name: string): Bucket | undefined {
    const bucket = this.buckets.get(name);
    return bucket && !bucket.deleting && bucket.owner === ownerOf(this.resources, resource) ? bucket : undefined;
  }

  missingBucket(resource: Resource<KeySpec>): Refusal | undefined {
    const missing = resource.spec.buckets.find(({ name }) => !this.bucketFor(resource, name));
    return (
      missing && {
        reason: 'BucketNotFound',
        message: `The namespace ${resource.namespace} has no bucket named ${missing.name}. Make an ErisBucket for it.`,
      }
    );
  }

  /** Why a resource gets no first key. A pod waits for its Secret, and so writes nothing that a lock would miss. */
  refusal(resource: Resource<KeySpec>): Refusal | undefined {
    return (
      tenancyRefusal(this.resources, resource) ??
      this.missingBucket(resource) ??
      this.unconfiguredBucket(resource) ??
      this.excess(resource)
    );
  }

  private unconfiguredBucket(resource: Resource<KeySpec>): Refusal | undefined {
    const bucket = resource.spec.buckets
      .map(({ name }) => this.bucketFor(resource, name)!)
      .find((each) => each.claim && !isConfigured(each, this.specs.get(each.claim.uid)!));
    return bucket && { reason: 'BucketNotReady', message: `The settings of ${bucket.name} are not in force yet.` };
  }

  private excess(resource: Resource<KeySpec>): Refusal | undefined {
    if ([...this.issued.values()].reduce((sum, count) => sum + count, 0) >= MAX_KEYS)
      return { reason: 'TooManyKeys', message: `A cluster has at most ${MAX_KEYS} ErisKeys.` };
    if (ownerOf(this.resources, resource) && (this.issued.get(resource.namespace) ?? 0) >= MAX_FOR_A_TENANT)
      return { reason: 'TooManyKeys', message: `A tenant has at most ${MAX_FOR_A_TENANT} ErisKeys.` };
    return undefined;
  }
}
