import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { NEVER_PRUNE } from '../../../api/fields.ts';
import { unless } from '../../../kube/client.ts';
import { SECRETS, secretData, type Kind, type KubeObject, type Metadata, type Secret } from '../../../kube/kinds.ts';
import type { WatchCache } from '../../../kube/watch-cache.ts';
import { ProvisioningError, type ClusterContext } from '../context.ts';
import { CLUSTERS, FIELD_MANAGER, LABELS } from '../names.ts';

export function digestOf(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}

export function labelsOf(cluster: string, member?: string): Record<string, string> {
  return {
    'app.kubernetes.io/name': 'eris',
    [LABELS.instance]: cluster,
    'app.kubernetes.io/managed-by': FIELD_MANAGER,
    [LABELS.cluster]: cluster,
    ...(member && { [LABELS.member]: member }),
  };
}

/**
 * For what outlives the ErisCluster: claims, the map and the Secrets. They get no instance label, because Argo CD takes
 * an object with that label and no owner for one that was removed from Git.
 */
export function retainedMetadata(context: ClusterContext, name: string, member?: string): Metadata {
  const { [LABELS.instance]: _instance, ...labels } = labelsOf(context.name, member);
  return { name, namespace: context.namespace, labels, annotations: NEVER_PRUNE };
}

/** For what Kubernetes deletes with the ErisCluster. No finalizer is used, so a deletion never waits for an operator. */
export function ownedMetadata(context: ClusterContext, name: string, member?: string): Metadata {
  const owner = { apiVersion: CLUSTERS.apiVersion, kind: CLUSTERS.kind, name: context.name, uid: context.uid };
  const labels = labelsOf(context.name, member);
  return { name, namespace: context.namespace, labels, ownerReferences: [{ ...owner, controller: true }] };
}

/** A fresh read. It refuses an object that has the name but was made for something else. */
export async function readOwn<T extends KubeObject>(
  context: Pick<ClusterContext, 'client' | 'name' | 'namespace'>,
  kind: Kind<T>,
  name: string,
): Promise<T | undefined> {
  const live = await context.client.get(kind, { namespace: context.namespace, name });
  if (!live) return undefined;
  const { labels, managedFields = [] } = live.metadata;
  const owner = labels?.[LABELS.cluster];
  const wasOurs = !labels?.[LABELS.key] && managedFields.some(({ manager }) => manager === FIELD_MANAGER);
  if (owner ? owner === context.name : wasOurs) return live;
  throw new ProvisioningError(
    'NameTaken',
    `The ${kind.kind} ${name} exists and does not belong to this cluster. Remove it, or give the ErisCluster another name.`,
  );
}

export function hasLabels(live: KubeObject, { labels = {} }: Metadata): boolean {
  return Object.entries(labels).every(([key, value]) => live.metadata.labels?.[key] === value);
}

/** Fails with 409 rather than overwrite an edit made since `live` was read. Gives the stored version. */
export async function writeSecret(
  context: ClusterContext,
  name: string,
  live: Secret | undefined,
  values: Record<string, string>,
): Promise<string | undefined> {
  const { client } = context;
  const metadata = { ...retainedMetadata(context, name), resourceVersion: live?.metadata.resourceVersion };
  const data = secretData(values);
  if (!live) return (await client.create(SECRETS, { metadata, data })).metadata.resourceVersion;
  if (hasLabels(live, metadata) && isDeepStrictEqual(live.data, data)) return metadata.resourceVersion;
  const cleared = Object.fromEntries(Object.keys(live.data ?? {}).map((key) => [key, null]));
  return (await client.patch(SECRETS, metadata, { metadata, data: { ...cleared, ...data } })).metadata.resourceVersion;
}

type Child = KubeObject & { spec?: object };

function hasForeignSpec({ metadata: { managedFields = [] } }: Child): boolean {
  return managedFields.some(({ manager, fieldsV1 = {} }) => manager !== FIELD_MANAGER && 'f:spec' in fieldsV1);
}

function fingerprintOf({ metadata, spec }: Child): string {
  return digestOf([metadata.uid, metadata.labels, metadata.annotations, metadata.ownerReferences, spec]);
}

/** Applies an object only when it, or what is wanted of it, has changed since the last time. */
export class Applier {
  readonly #context: ClusterContext;
  readonly #applied = new Map<string, { wanted: string; live: string }>();

  constructor(context: ClusterContext) {
    this.#context = context;
  }

  async ensure<T extends Child>(cache: WatchCache<T>, object: NoInfer<T>): Promise<void> {
    const key = `${cache.kind.kind}/${object.metadata.name}`;
    const wanted = digestOf(object);
    const live = cache.get(object.metadata);
    const last = this.#applied.get(key);
    if (live && last?.wanted === wanted && last.live === fingerprintOf(live)) return;
    if (!live || live.metadata.labels?.[LABELS.cluster] !== this.#context.name) {
      await readOwn(this.#context, cache.kind, object.metadata.name);
    }
    const result = cache.note(await this.#write(cache.kind, object, live !== undefined));
    this.#applied.set(key, { wanted, live: fingerprintOf(result) });
  }

  /**
   * An apply keeps what others have added to a list, such as a variable or a port, and is refused if that clashes with
   * what it sets. A merge patch replaces lists whole.
   */
  async #write<T extends Child>(kind: Kind<T>, object: T, exists: boolean): Promise<T> {
    const { client } = this.#context;
    const applied = await unless(exists ? [422] : [], client.apply(kind, object));
    if (applied && !hasForeignSpec(applied)) return applied;
    const patched = await client.patch(kind, object.metadata, { spec: object.spec });
    return applied ? patched : client.apply(kind, object);
  }
}
