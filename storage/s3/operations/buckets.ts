import { aclInHeader, publicAccessBlocked, requirePublicAclsAllowed } from '../access/acl.ts';
import { authorize } from '../access/authorize.ts';
import { coversBucket } from '../auth/access-keys.ts';
import { DEFAULT_REGION, isBucketName, OWNER_XML, readDocument, regionOf, type Call, type Reply } from '../call.ts';
import { notImplemented, S3Error } from '../errors.ts';
import { wholeNumber } from '../http/request.ts';
import { branch, leaf, parseXml, root, timeLeaf } from '../http/xml.ts';
import { MAX_BUCKET_TAGS } from '../limits.ts';
import type { Pair } from '../metadata/attributes.ts';
import { tagsIn } from '../metadata/headers-and-tags.ts';
import { changeSettings, type SettingsChange } from '../settings.ts';
import { BUCKET_LOCK_HEADER } from '../versioning/object-lock.ts';
import { checkedOwnership, requireNoAclIfEnforced } from './bucket-settings.ts';

export async function listBuckets(call: Call): Promise<Reply> {
  const { store, query, signer } = call;
  const limit = wholeNumber('max-buckets', query.get('max-buckets')) ?? Infinity;
  if (limit === 0) throw new S3Error('InvalidArgument', 'max-buckets must be at least 1.');
  const after = query.get('continuation-token') ?? '';
  const prefix = query.get('prefix');
  const region = query.get('bucket-region') ?? regionOf(call);
  const wanted = (await store.listBuckets()).filter(
    ({ name }) => name > after && name.startsWith(prefix ?? '') && coversBucket(signer.key!, name),
  );
  const page = wanted.slice(0, limit);
  const entries = page.map(({ name, createdAt }) =>
    branch('Bucket', leaf('Name', name), timeLeaf('CreationDate', createdAt), leaf('BucketRegion', region)),
  );
  return {
    xml: root(
      'ListAllMyBucketsResult',
      branch('Owner', OWNER_XML),
      branch('Buckets', entries.join('')),
      leaf('ContinuationToken', wanted.length > limit ? page.at(-1)!.name : undefined),
      leaf('Prefix', prefix),
    ),
  };
}

/** Creating a bucket again succeeds, as it does in S3's us-east-1. */
export async function createBucket(call: Call): Promise<Reply> {
  if (!isBucketName(call.bucket)) {
    throw new S3Error(
      'InvalidBucketName',
      'A bucket name is 3 to 63 lower-case letters, digits, dots and dashes that make a host name, not an IP address.',
    );
  }
  const settings = await initialSettings(call);
  await call.store.createBucket(call.bucket);
  if (Object.keys(settings).length > 0) {
    // The bucket may have been there already, with a policy.
    if (settings.acl) await authorize(call, 'PutBucketAcl');
    if (settings.ownership) await authorize(call, 'PutBucketOwnershipControls');
    if (settings.tags) await authorize(call, 'PutBucketTagging');
    if (settings.versioning) {
      await authorize(call, 'PutBucketVersioning');
      await authorize(call, 'PutBucketObjectLockConfiguration');
    }
    await changeSettings(call, (old, versioning) => {
      if (settings.acl) requirePublicAclsAllowed({ ...old, ...settings });
      requireNoAclIfEnforced(settings.ownership, old);
      return versioning?.lock ? { ...settings, versioning } : settings;
    });
  }
  return { headers: { Location: `/${call.bucket}` } };
}

async function initialSettings(call: Call): Promise<SettingsChange> {
  const body = await readDocument(call);
  let tags: Pair[] = [];
  for (const element of body.length > 0 ? parseXml(body, 'CreateBucketConfiguration').children : []) {
    if (element.name === 'Tags') tags = tagsIn(element, MAX_BUCKET_TAGS);
    else if (element.name !== 'LocationConstraint') throw notImplemented(`${element.name} in a bucket's configuration`);
  }
  const acl = aclInHeader(call.headers);
  const ownership = call.headers['x-amz-object-ownership'] && checkedOwnership(call.headers['x-amz-object-ownership']);
  requireNoAclIfEnforced(ownership, { acl });
  if (acl && !(await call.store.allowsPublicBuckets()) && !(await call.store.bucketState(call.bucket)))
    throw new S3Error('InvalidBucketAclWithBlockPublicAccessError', publicAccessBlocked('BlockPublicAcls').message);
  const locks = call.headers[BUCKET_LOCK_HEADER]?.toLowerCase() || 'false';
  if (locks !== 'true' && locks !== 'false')
    throw new S3Error('InvalidArgument', `${BUCKET_LOCK_HEADER} must be true or false.`);
  return {
    ...(locks === 'true' && { versioning: { lock: {} } }),
    ...(acl && { acl }),
    ...(ownership && { ownership }),
    ...(tags.length > 0 && { tags }),
  };
}

/** S3 writes us-east-1 as nothing. */
export async function getBucketLocation(call: Call): Promise<Reply> {
  await call.store.headBucket(call.bucket);
  const region = regionOf(call);
  return { xml: root('LocationConstraint', region === DEFAULT_REGION ? '' : region) };
}

export async function headBucket(call: Call): Promise<Reply> {
  await call.store.headBucket(call.bucket);
  return { headers: { 'x-amz-bucket-region': regionOf(call) } };
}

export async function deleteBucket({ store, bucket }: Call): Promise<Reply> {
  await store.deleteBucket(bucket);
  return { status: 204 };
}
