import { open } from 'node:fs/promises';
import { resolveTarget } from '../api/buckets/bucket.ts';
import { clusterNamedBy } from '../api/buckets/fields.ts';
import { resolveSettings, type ErisCluster } from '../api/cluster-spec.ts';
import { InputError, messageOf } from '../base/errors.ts';
import { onlyCluster, parseManifest, type Manifest } from '../api/manifest.ts';
import { parseSize } from '../base/units.ts';
import type { Bucket } from '../cluster/map.ts';
import type { ClusterSettings } from '../cluster/settings.ts';
import { FEWEST_GROUPS } from '../model/placement/groups.ts';
import { bucketNameOf, bucketRefusal, ownerOf, targetRefusal } from '../operator/control/claims.ts';
import { resourcesIn } from '../operator/local/resources.ts';

const MAX_INPUT_BYTES = 64 * 2 ** 20;
const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of its path is a file, not a folder',
  EACCES: 'permission is denied',
  EROFS: 'the file system is read-only',
  ENOSPC: 'the disk is full',
};

/** Why a file could not be read or written, in plain words where the cause is a usual one. */
export function causeOf(error: unknown): string {
  return CAUSES[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
}

/** The bytes of a file that a person named. It may be a pipe. */
export async function readInput(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    let length = 0;
    for await (const chunk of (await open(file)).createReadStream() as AsyncIterable<Buffer>) {
      if ((length += chunk.length) > MAX_INPUT_BYTES) throw new Error('it is over 64 MiB');
      chunks.push(chunk);
    }
  } catch (error) {
    throw new InputError(`cannot read ${file}: ${causeOf(error)}`);
  }
  return Buffer.concat(chunks);
}

export interface TargetedBucket extends Pick<Bucket, 'id' | 'name' | 'owner' | 'target'> {
  quotaBytes?: number;
}

/** The cluster's ErisBuckets that have a target. One that the operator would refuse is an error. */
function targetedBuckets(cluster: ErisCluster, { buckets }: Manifest, file: string): TargetedBucket[] {
  const resources = resourcesIn({ cluster, buckets, keys: [] }, undefined);
  const groups = { length: FEWEST_GROUPS };
  const found: (TargetedBucket & Bucket)[] = [];
  for (const resource of resources.buckets) {
    const { namespace, name, uid, spec } = resource;
    const [named, target] = [clusterNamedBy(spec.cluster, namespace), resolveTarget(spec)];
    if (!target || named.namespace !== resources.home || named.name !== cluster.metadata.name) continue;
    const bucket = { id: found.length, name: bucketNameOf(resource), owner: ownerOf(resources, resource), target };
    const refusal = bucketRefusal(resources, resource, found) ?? targetRefusal(bucket, { groups, buckets: found });
    if (refusal) throw new InputError(`${file}: the ErisBucket "${name}" is refused. ${refusal.message}`);
    const quotaBytes = spec.quota === undefined ? undefined : parseSize(spec.quota);
    found.push({ ...bucket, quotaBytes, createdAt: 0, claim: { uid, fields: [] } });
  }
  return found;
}

export async function readCluster(
  file: string,
): Promise<{ name: string; settings: ClusterSettings; buckets: TargetedBucket[] }> {
  const manifest = parseManifest(await readInput(file), file);
  const cluster = onlyCluster(manifest, file);
  const buckets = targetedBuckets(cluster, manifest, file);
  return { name: cluster.metadata.name, settings: resolveSettings(cluster.spec), buckets };
}
