import type { Action } from './access/actions.ts';
import type { Call, Reply } from './call.ts';
import { S3Error } from './errors.ts';
import * as acl from './operations/acl.ts';
import * as settings from './operations/bucket-settings.ts';
import * as buckets from './operations/buckets.ts';
import { completeMultipartUpload } from './operations/complete.ts';
import { copyObject, uploadPartCopy } from './operations/copy.ts';
import { deleteObject, deleteObjects } from './operations/delete.ts';
import * as listing from './operations/listing.ts';
import * as multipart from './operations/multipart.ts';
import { getObjectAttributes } from './operations/object-attributes.ts';
import { postObject } from './operations/post.ts';
import { getObject, headObject } from './operations/read.ts';
import * as tagging from './operations/tagging.ts';
import { putObject } from './operations/write.ts';
import type { S3Request } from './http/request.ts';
import { refuseUnsupportedParameters } from './unsupported.ts';
import * as versioning from './versioning/configuration.ts';
import * as lock from './versioning/object-lock.ts';

/** The permission depends on the object that is read, or on what the body names. */
export const CHECKED_BY_OPERATION = Symbol('checked by the operation');

export interface Route {
  /** S3's name for it, which is also its label in metrics. */
  operation: string;
  /** The permission that it needs. */
  action: Action | typeof CHECKED_BY_OPERATION;
  run(call: Call): Promise<Reply>;
  writes: boolean;
  /** The parameter that picks it among the routes of its method. */
  selector?: string;
  /** The parameters that a write may have. */
  parameters?: readonly string[];
  copies?: boolean;
  /** A signature in its headers or its URL does not count. */
  unsigned?: boolean;
}

function read(operation: string, action: Route['action'], run: Route['run'], selector?: string): Route {
  return { operation, action, run, selector, writes: false };
}

function write(
  operation: string,
  action: Route['action'],
  run: Route['run'],
  selector?: string,
  ...others: string[]
): Route {
  return { operation, action, run, selector, writes: true, parameters: selector ? [selector, ...others] : others };
}

const PREFLIGHT: Route = { ...read('Preflight', CHECKED_BY_OPERATION, settings.preflight), unsigned: true };

/** The first that fits is taken. */
const ROUTES: Record<'service' | 'bucket' | 'object', Record<string, Route[] | undefined>> = {
  service: { GET: [read('ListBuckets', 'ListAllMyBuckets', buckets.listBuckets)] },
  bucket: {
    HEAD: [read('HeadBucket', 'ListBucket', buckets.headBucket)],
    GET: [
      read('GetBucketLocation', 'GetBucketLocation', buckets.getBucketLocation, 'location'),
      read('GetBucketVersioning', 'GetBucketVersioning', versioning.getBucketVersioning, 'versioning'),
      read(
        'GetObjectLockConfiguration',
        'GetBucketObjectLockConfiguration',
        versioning.getObjectLockConfiguration,
        'object-lock',
      ),
      read('GetBucketLifecycleConfiguration', 'GetLifecycleConfiguration', settings.lifecycle.get, 'lifecycle'),
      read('GetBucketAcl', 'GetBucketAcl', acl.getBucketAcl, 'acl'),
      read('GetBucketCors', 'GetBucketCORS', settings.cors.get, 'cors'),
      read('GetBucketEncryption', 'GetEncryptionConfiguration', settings.encryption.get, 'encryption'),
      read('GetBucketOwnershipControls', 'GetBucketOwnershipControls', settings.ownership.get, 'ownershipControls'),
      read('GetBucketPolicy', 'GetBucketPolicy', settings.policy.get, 'policy'),
      read('GetBucketPolicyStatus', 'GetBucketPolicyStatus', settings.getBucketPolicyStatus, 'policyStatus'),
      read('GetBucketTagging', 'GetBucketTagging', settings.tagging.get, 'tagging'),
      read('GetPublicAccessBlock', 'GetBucketPublicAccessBlock', settings.publicBlock.get, 'publicAccessBlock'),
      read('ListMultipartUploads', 'ListBucketMultipartUploads', listing.listMultipartUploads, 'uploads'),
      read('ListObjectVersions', 'ListBucketVersions', listing.listObjectVersions, 'versions'),
      read('ListObjectsV2', 'ListBucket', listing.listObjectsV2, 'list-type'),
      read('ListObjects', 'ListBucket', listing.listObjects),
    ],
    PUT: [
      write('PutBucketAcl', 'PutBucketAcl', acl.putBucketAcl, 'acl'),
      write('PutBucketCors', 'PutBucketCORS', settings.cors.put, 'cors'),
      write('PutBucketEncryption', 'PutEncryptionConfiguration', settings.encryption.put, 'encryption'),
      write('PutBucketOwnershipControls', 'PutBucketOwnershipControls', settings.ownership.put, 'ownershipControls'),
      write('PutBucketPolicy', 'PutBucketPolicy', settings.policy.put, 'policy'),
      write('PutBucketTagging', 'PutBucketTagging', settings.tagging.put, 'tagging'),
      write('PutPublicAccessBlock', 'PutBucketPublicAccessBlock', settings.publicBlock.put, 'publicAccessBlock'),
      write('PutBucketVersioning', 'PutBucketVersioning', versioning.putBucketVersioning, 'versioning'),
      write(
        'PutObjectLockConfiguration',
        'PutBucketObjectLockConfiguration',
        versioning.putObjectLockConfiguration,
        'object-lock',
      ),
      write('PutBucketLifecycleConfiguration', 'PutLifecycleConfiguration', settings.lifecycle.put, 'lifecycle'),
      write('CreateBucket', 'CreateBucket', buckets.createBucket),
    ],
    POST: [
      write('DeleteObjects', CHECKED_BY_OPERATION, deleteObjects, 'delete'),
      { ...write('PostObject', CHECKED_BY_OPERATION, postObject), unsigned: true },
    ],
    DELETE: [
      write('DeleteBucketCors', 'PutBucketCORS', settings.cors.delete, 'cors'),
      write(
        'DeleteBucketOwnershipControls',
        'PutBucketOwnershipControls',
        settings.ownership.delete,
        'ownershipControls',
      ),
      write('DeleteBucketEncryption', 'PutEncryptionConfiguration', settings.encryption.delete, 'encryption'),
      write('DeleteBucketPolicy', 'DeleteBucketPolicy', settings.policy.delete, 'policy'),
      write('DeleteBucketTagging', 'PutBucketTagging', settings.tagging.delete, 'tagging'),
      write('DeletePublicAccessBlock', 'PutBucketPublicAccessBlock', settings.publicBlock.delete, 'publicAccessBlock'),
      write('DeleteBucketLifecycle', 'PutLifecycleConfiguration', settings.lifecycle.delete, 'lifecycle'),
      write('DeleteBucket', 'DeleteBucket', buckets.deleteBucket),
    ],
    OPTIONS: [PREFLIGHT],
  },
  object: {
    HEAD: [read('HeadObject', CHECKED_BY_OPERATION, headObject)],
    GET: [
      read('ListParts', 'ListMultipartUploadParts', multipart.listParts, 'uploadId'),
      read('GetObjectTagging', 'GetObjectTagging', tagging.getObjectTagging, 'tagging'),
      read('GetObjectAttributes', 'GetObjectAttributes', getObjectAttributes, 'attributes'),
      read('GetObjectAcl', 'GetObjectAcl', acl.getObjectAcl, 'acl'),
      read('GetObjectRetention', 'GetObjectRetention', lock.getObjectRetention, 'retention'),
      read('GetObjectLegalHold', 'GetObjectLegalHold', lock.getObjectLegalHold, 'legal-hold'),
      read('GetObject', CHECKED_BY_OPERATION, getObject),
    ],
    PUT: [
      { ...write('UploadPartCopy', 'PutObject', uploadPartCopy, 'uploadId', 'partNumber'), copies: true },
      write('UploadPart', 'PutObject', multipart.uploadPart, 'uploadId', 'partNumber'),
      write('PutObjectTagging', CHECKED_BY_OPERATION, tagging.putObjectTagging, 'tagging', 'versionId'),
      write('PutObjectAcl', 'PutObjectAcl', acl.putObjectAcl, 'acl', 'versionId'),
      write('PutObjectRetention', 'PutObjectRetention', lock.putObjectRetention, 'retention', 'versionId'),
      write('PutObjectLegalHold', 'PutObjectLegalHold', lock.putObjectLegalHold, 'legal-hold', 'versionId'),
      { ...write('CopyObject', 'PutObject', copyObject, undefined, 'versionId'), copies: true },
      write('PutObject', 'PutObject', putObject, undefined, 'versionId'),
    ],
    POST: [
      write('CreateMultipartUpload', 'PutObject', multipart.createMultipartUpload, 'uploads'),
      write('CompleteMultipartUpload', 'PutObject', completeMultipartUpload, 'uploadId'),
    ],
    DELETE: [
      write('AbortMultipartUpload', 'AbortMultipartUpload', multipart.abortMultipartUpload, 'uploadId'),
      write('DeleteObjectTagging', 'DeleteObjectTagging', tagging.deleteObjectTagging, 'tagging', 'versionId'),
      write('DeleteObject', 'DeleteObject', deleteObject, undefined, 'versionId'),
    ],
    OPTIONS: [PREFLIGHT],
  },
};

export const EVERY_ROUTE = Object.values(ROUTES).flatMap((methods) =>
  Object.values(methods).flatMap((routes) => routes ?? []),
);
/** A request that fits no route counts as `Unknown`. */
export const OPERATIONS = [...new Set(EVERY_ROUTE.map(({ operation }) => operation)), 'Unknown'];

const COPY_SOURCE = 'x-amz-copy-source';

export function routeOf(request: S3Request): Route {
  const { method, bucket, key, query, headers } = request;
  const copies = COPY_SOURCE in headers || [...query.keys()].some((name) => name.toLowerCase() === COPY_SOURCE);
  const route = ROUTES[key ? 'object' : bucket ? 'bucket' : 'service'][method]?.find(
    (each) => (each.selector === undefined || query.has(each.selector)) && (copies || !each.copies),
  );
  refuseUnsupportedParameters(request, route?.parameters);
  if (route) return route;
  throw new S3Error('MethodNotAllowed', `${method} is not allowed on this resource.`);
}
