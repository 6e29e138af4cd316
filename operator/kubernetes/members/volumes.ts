// What the PersistentVolumes say: the kind of hardware, the node that each is tied to, and which local ones are free.
import { parseQuantity } from '../../../api/pod-fields.ts';
import type { ClusterSettings, Hardware } from '../../../cluster/settings.ts';
import type { Claim, Node, StorageClass, Volume } from '../../../kube/kinds.ts';
import type { Caches } from '../caches.ts';

/** Drivers for local disks each have their own label for a node, so any topology but these counts as one. */
const WIDER_THAN_A_NODE = /(zone|region)$/;
const NO_PROVISIONER = 'kubernetes.io/no-provisioner';
const IS_DEFAULT_CLASS = 'storageclass.kubernetes.io/is-default-class';

function outlivesItsNode({ spec = {} }: Volume): boolean {
  const isAttached = spec.csi ?? spec.awsElasticBlockStore ?? spec.gcePersistentDisk ?? spec.azureDisk;
  const terms = spec.nodeAffinity?.required?.nodeSelectorTerms ?? [];
  const keys = terms.flatMap(({ matchExpressions = [], matchFields = [] }) => [...matchExpressions, ...matchFields]);
  return isAttached !== undefined && keys.every(({ key }) => WIDER_THAN_A_NODE.test(key));
}

export function volumeOf({ volumes }: Caches, claim: Claim | undefined): Volume | undefined {
  return claim?.spec?.volumeName ? volumes.get({ name: claim.spec.volumeName }) : undefined;
}

/** What `failureModel.hardware: auto` stands for. Nothing while no claim is bound, and one local volume decides it. */
export function hardwareOf(caches: Caches, claims: Claim[]): Hardware | undefined {
  const volumes = claims.flatMap((claim) => volumeOf(caches, claim) ?? []);
  if (volumes.length === 0) return undefined;
  return volumes.every(outlivesItsNode) ? 'network-volumes' : 'local-disks';
}

function isTiedTo({ spec }: Volume, { metadata: { name, labels = {} } }: Node): boolean {
  const holds = (facts: Record<string, string>) => (rule: { key: string; operator: string; values?: string[] }) =>
    rule.operator === 'In' && rule.values!.includes(facts[rule.key]!);
  return (spec?.nodeAffinity?.required?.nodeSelectorTerms ?? []).some(
    ({ matchExpressions = [], matchFields = [] }) =>
      matchExpressions.every(holds(labels)) && matchFields.every(holds({ 'metadata.name': name })),
  );
}

/** It is asked for on every pass, and a volume's affinity never changes. */
const nodeNames = new WeakMap<Volume, string | undefined>();

export function nodeOfLocalVolume({ nodes }: Caches, volume: Volume | undefined): string | undefined {
  if (!volume?.spec?.local) return undefined;
  if (!nodeNames.get(volume)) nodeNames.set(volume, nodes.list().find((node) => isTiedTo(volume, node))?.metadata.name);
  return nodeNames.get(volume);
}

export const capacityOf = (volume: Volume): number => parseQuantity(volume.spec?.capacity?.storage ?? 0);

/** As the API server chooses it: of several defaults, the newest. */
function classOfNewClaims({ classes }: Caches, name: string | undefined): StorageClass | undefined {
  if (name) return classes.get({ name });
  return classes
    .list()
    .filter(({ metadata }) => metadata.annotations?.[IS_DEFAULT_CLASS] === 'true')
    .sort((a, b) => b.metadata.creationTimestamp!.localeCompare(a.metadata.creationTimestamp!))[0];
}

/**
 * The volumes that a new claim could be given. Undefined unless its class is of local volumes that were made
 * beforehand, since only then is it known what there is to have. `isAwaited` says whether a volume that was just given
 * to that claim still counts.
 */
export function freeLocalVolumes(
  caches: Caches,
  { storageClassName, sizeBytes }: ClusterSettings['storage'],
  isAwaited: (claim: { namespace?: string; name?: string }) => boolean,
): Volume[] | undefined {
  const storageClass = classOfNewClaims(caches, storageClassName);
  if (storageClass?.provisioner !== NO_PROVISIONER) return undefined;
  const volumes = caches.volumes.list().filter(({ spec }) => spec?.storageClassName === storageClass.metadata.name);
  if (!volumes.every(({ spec }) => spec!.local)) return undefined;
  return volumes.filter((volume) => {
    const { claimRef, accessModes, volumeMode } = volume.spec!;
    const fits = capacityOf(volume) >= sizeBytes && accessModes?.includes('ReadWriteOnce') && volumeMode !== 'Block';
    const isSpent = volume.metadata.deletionTimestamp || ['Released', 'Failed'].includes(volume.status?.phase ?? '');
    return fits && !isSpent && (!claimRef || isAwaited(claimRef));
  });
}
