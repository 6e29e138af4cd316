// What the operator does to a bucket as an S3 client, so that locks, policies and the mirror apply as to any other.
import { hash } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { Client } from 'minio';
import type { BucketSpec } from '../../api/buckets/bucket.ts';
import { messageOf } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import { branch, leaf, PUBLIC_ACCESS_BLOCKS, root } from '../../base/xml.ts';
import { clusterKey } from '../../cluster/secrets/admin-auth.ts';
import { issuedSecret, operatorKeyId } from '../../cluster/secrets/issued-keys.ts';
import type { Bucket } from '../../cluster/map.ts';
import type { Refusal, SETTING_FIELDS } from '../control/claims.ts';
import type { S3Endpoint } from '../driver.ts';
import { refusedWith, s3Client, textIn } from '../s3-client.ts';

/** A change of settings takes some seconds while a member is silent. */
const TIMEOUT_MS = 30_000;
const CONCURRENT_DELETES = 8;

const leaves = (name: string, values: readonly string[] = []): string[] => values.map((value) => leaf(name, value));
const unlessEmpty = (name: string, children: string[]): string | undefined =>
  children.length > 0 ? root(name, ...children) : undefined;
const nested = (name: string, child: string, value: number | undefined): string =>
  value === undefined ? '' : branch(name, leaf(child, value));

/** For each field, S3's name for the setting, and its document. Without one, the setting is deleted. */
const DOCUMENTS: Record<(typeof SETTING_FIELDS)[number], (spec: BucketSpec) => [string, string | undefined]> = {
  publicAccess: ({ publicAccess }) => [
    'publicAccessBlock',
    unlessEmpty(
      'PublicAccessBlockConfiguration',
      publicAccess === 'allowed' ? [] : PUBLIC_ACCESS_BLOCKS.map((block) => leaf(block, true)),
    ),
  ],
  cors: ({ cors = [] }) => [
    'cors',
    unlessEmpty(
      'CORSConfiguration',
      cors.map((rule) =>
        branch(
          'CORSRule',
          ...leaves('AllowedOrigin', rule.origins),
          ...leaves('AllowedMethod', rule.methods),
          ...leaves('AllowedHeader', rule.headers),
          ...leaves('ExposeHeader', rule.exposeHeaders),
          leaf('MaxAgeSeconds', rule.maxAgeSeconds),
        ),
      ),
    ),
  ],
  versioning: ({ versioning }) => [
    'versioning',
    root('VersioningConfiguration', leaf('Status', versioning ? 'Enabled' : 'Suspended')),
  ],
  lock: ({ lock }) => [
    'object-lock',
    root(
      'ObjectLockConfiguration',
      leaf('ObjectLockEnabled', 'Enabled'),
      lock?.mode
        ? branch('Rule', branch('DefaultRetention', leaf('Mode', lock.mode.toUpperCase()), leaf('Days', lock.days)))
        : '',
    ),
  ],
  lifecycle: ({ lifecycle = [] }) => [
    'lifecycle',
    unlessEmpty(
      'LifecycleConfiguration',
      lifecycle.map((rule, index) =>
        branch(
          'Rule',
          leaf('ID', `rule-${index + 1}`),
          branch('Filter', leaf('Prefix', rule.prefix ?? '')),
          leaf('Status', 'Enabled'),
          nested('Expiration', 'Days', rule.expireAfterDays),
          nested('NoncurrentVersionExpiration', 'NoncurrentDays', rule.expireNoncurrentAfterDays),
          nested('AbortIncompleteMultipartUpload', 'DaysAfterInitiation', rule.abortUploadsAfterDays),
        ),
      ),
    ),
  ],
};

export class ManagedBucket {
  private readonly client: Client;

  constructor(
    private readonly bucket: Bucket,
    { secret, ...address }: S3Endpoint,
    clusterId: string,
  ) {
    const accessKey = operatorKeyId(bucket.id);
    const secretKey = issuedSecret(clusterKey(secret, clusterId), accessKey);
    this.client = s3Client({ ...address, accessKey, secretKey }, TIMEOUT_MS);
  }

  /** Puts each setting that the claim names. */
  async configure(spec: BucketSpec): Promise<void> {
    const versioning = this.bucket.settings?.versioning;
    const fields = this.bucket.claim!.fields as typeof SETTING_FIELDS;
    // Until versioning is on, a rule would remove for good what it is meant to keep as an earlier version.
    const versioningFirst = spec.versioning && spec.lifecycle?.length && (!versioning || versioning.suspended);
    for (const field of versioningFirst ? new Set(['versioning', ...fields] as const) : fields) {
      // Putting either would turn it on for good.
      if (field === 'versioning' && !spec.versioning && !versioning) continue;
      if (field === 'lock' && !spec.lock && !versioning?.lock) continue;
      const [setting, document] = DOCUMENTS[field](spec);
      await this.request(document ? 'PUT' : 'DELETE', setting, document);
    }
  }

  /** Deletes every version, and then the bucket. */
  async remove(signal: AbortSignal): Promise<void> {
    const { client, bucket } = this;
    // A key's versions may span two pages, so only a listing from the start shows that nothing is left.
    for (let after = ''; !signal.aborted;) {
      const versions = await this.versionsAfter(after);
      if (versions.length === 0 && after === '') return client.removeBucket(bucket.name);
      await inParallel(versions, CONCURRENT_DELETES, ({ key, versionId }) =>
        client.removeObject(bucket.name, key, { versionId }),
      );
      after = versions.at(-1)?.key ?? '';
    }
  }

  private async versionsAfter(key: string): Promise<{ key: string; versionId: string }[]> {
    const marker = key && `key-marker=${encodeRfc3986(key)}&`;
    const listing = await this.request('GET', `encoding-type=url&${marker}versions`);
    return [...listing.matchAll(/<(Version|DeleteMarker)>.*?<\/\1>/gs)].map(([entry]) => ({
      key: decodeURIComponent(textIn(entry, 'Key').replaceAll('+', ' ')),
      versionId: textIn(entry, 'VersionId'),
    }));
  }

  private async request(method: string, query: string, body = ''): Promise<string> {
    const headers = body ? { 'content-md5': hash('md5', body, 'base64') } : {};
    const options = { method, bucketName: this.bucket.name, query, headers };
    return text(await this.client.makeRequestAsync(options, Buffer.from(body), [200, 204]));
  }
}

/** As a signature needs it. */
function encodeRfc3986(value: string): string {
  return encodeURIComponent(value).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** The operator's key comes with the map, so a member that does not know it is only behind. */
export function whyUnconfigured(error: unknown): Refusal {
  return refusedWith(error, 'InvalidAccessKeyId')
    ? { reason: 'Configuring', message: 'Its settings wait for a member that has not heard of the bucket yet.' }
    : { reason: 'SettingsRefused', message: `Its settings could not be put: ${messageOf(error)}` };
}
