// A request that asks for something ERIS does not do is refused, unless it asks for what holds anyway.
// Any other unknown header is ignored, as on S3, so that newer SDKs work.
import { USER_METADATA_PREFIX } from './metadata/attributes.ts';
import { OWNER } from './call.ts';
import { ALGORITHMS } from './metadata/checksums.ts';
import { notImplemented, S3Error } from './errors.ts';
import type { S3Request } from './http/request.ts';
import { ENCRYPTION_HEADERS } from './encryption/headers.ts';
import { BUCKET_LOCK_HEADER, LOCK_HEADERS } from './versioning/object-lock.ts';

/** The headers of every signed request, and those that match a pattern of `MISSING_FEATURES` but are acted on. */
const SUPPORTED = new Set([
  'x-amz-date',
  'x-amz-content-sha256',
  ...ENCRYPTION_HEADERS,
  ...LOCK_HEADERS,
  BUCKET_LOCK_HEADER,
  'x-amz-bucket-object-lock-token',
  ...ALGORITHMS.map((algorithm) => algorithm.header),
  ...['algorithm', 'mode', 'type'].map((name) => `x-amz-checksum-${name}`),
  ...['match', 'none-match', 'modified-since', 'unmodified-since'].map((name) => `x-amz-copy-source-if-${name}`),
]);

const ALREADY_SO = new Map([
  ['x-amz-bucket-namespace', /^global$/],
  ['x-amz-storage-class', /^STANDARD$/],
  ['x-amz-confirm-remove-self-bucket-access', /^false$/i],
  ['x-amz-server-side-encryption-bucket-key-enabled', /^false$/i],
]);

/** By the families of their headers, so that a new header of a missing feature is refused too. */
const MISSING_FEATURES: [RegExp, string][] = [
  [/^x-amz-grant-/, 'ACLs other than the canned ones'],
  [/^x-amz-confirm-remove-self/, 'locking the owner out of a bucket'],
  [/-encryption/, 'encryption other than SSE-S3 and SSE-C'],
  [/-object-lock/, 'this part of object lock'],
  [/-storage-class/, 'storage classes other than STANDARD'],
  [/-if-/, 'this condition'],
  [/^x-amz-checksum-/, 'this checksum'],
  [/^x-amz-website-/, 'websites'],
  [/^x-amz-write-offset/, 'appending'],
  [/^x-amz-rename-/, 'renaming'],
  [/^x-amz-mfa/, 'MFA'],
  [/^x-amz-bucket-namespace/, 'bucket namespaces'],
];

const CONDITIONS = ['if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'];
/** By operation, the conditions that a write keeps. */
const WRITE_CONDITIONS: Partial<Record<string, string[]>> = {
  PutObject: ['if-match', 'if-none-match'],
  CopyObject: ['if-match', 'if-none-match'],
  CompleteMultipartUpload: ['if-match', 'if-none-match'],
  DeleteObject: ['if-match'],
};

export function refuseUnsupportedHeaders(
  { headers }: S3Request,
  { operation, writes }: { operation: string; writes: boolean },
): void {
  for (const name in headers) {
    if (name.startsWith('x-amz-') && !SUPPORTED.has(name) && !name.startsWith(USER_METADATA_PREFIX)) {
      checkAmazonHeader(name, headers[name]!);
    }
  }
  const coding = headers['transfer-encoding'] ?? 'chunked';
  if (coding.toLowerCase() !== 'chunked') throw notImplemented('any Transfer-Encoding but chunked');
  if (!writes) return;
  const condition = CONDITIONS.find((name) => name in headers && !WRITE_CONDITIONS[operation]?.includes(name));
  if (condition) throw notImplemented(`${condition} on ${operation}`);
  if ('content-range' in headers || 'range' in headers) throw notImplemented('writing a range of an object');
}

function checkAmazonHeader(name: string, value: string): void {
  if (value === '' || ALREADY_SO.get(name)?.test(value)) return;
  if (name.endsWith('expected-bucket-owner')) {
    if (value === OWNER) return;
    throw new S3Error('AccessDenied', `The owner of every bucket is "${OWNER}".`);
  }
  if (name === 'x-amz-security-token') {
    throw new S3Error('InvalidToken', 'ERIS issues no session tokens. Is AWS_SESSION_TOKEN set?');
  }
  const feature = MISSING_FEATURES.find(([pattern]) => pattern.test(name))?.[1];
  if (feature) throw notImplemented(`${feature} (${name})`);
}

const UNSUPPORTED_SUBRESOURCES = new Set(
  `abac accelerate analytics annotation default-storage-class intelligent-tiering inventory logging
  metadataAnnotationTable metadataConfiguration metadataInventoryTable metadataJournalTable
  metadataTable metrics notification
  renameObject replication requestPayment restore select session torrent
  website`.split(/\s+/),
);

/** Parameters that sign a request, stand for a header, or by convention are for logs. */
const NEUTRAL_PARAMETER = /^(x-.*|AWSAccessKeyId|Signature|Expires|content-type|content-md5)$/i;

/** `PUT ?something` must never be taken for a plain write. Reads may carry extra parameters, as on S3. */
export function refuseUnsupportedParameters({ query }: S3Request, known: readonly string[] | undefined): void {
  for (const name of query.keys()) {
    const unknown = known !== undefined && !known.includes(name) && !NEUTRAL_PARAMETER.test(name);
    if (unknown || UNSUPPORTED_SUBRESOURCES.has(name)) throw notImplemented(`?${name} on this request`);
  }
}
