import { pack } from 'msgpackr';
import type { Bucket } from '../../cluster/map.ts';
import { grantsIn } from '../../cluster/secrets/issued-keys.ts';
import { ignore } from '../../base/async.ts';
import type { BucketInfo, Content, ObjectInfo, ObjectStore, UploadName, VersionChoice } from './object-store.ts';
import { bucketOf, justAfter, objectKey, OBJECTS, type RecordKey } from '../volume/keys.ts';
import type { KeyRecord } from '../volume/record.ts';
import { BucketSettings } from './bucket-settings.ts';
import { confirmedMap, type Buckets } from './buckets.ts';
import type { Context } from '../rpc/context.ts';
import { describe, objectIn, openObject } from './object-reader.ts';
import { listPage } from './pages.ts';
import { PinnedBuckets } from './pinned-buckets.ts';
import { withinQuota } from './quota.ts';
import { lookUpWithRoom, readRecord } from '../register/register.ts';
import { Uploads, type Upload } from './uploads.ts';
import { writeContent, type Terms } from '../register/write.ts';
import { awaitsUpgrade } from '../register/conditional-write.ts';
import { amendVersion, changeLock, deleteVersion } from './versions/change.ts';
import { findVersion } from './versions/find.ts';
import { listVersions } from './versions/listing.ts';
import { deleteObject, writeObject } from './versions/write.ts';

const describeBucket = ({ name, createdAt }: Bucket): BucketInfo => ({ name, createdAt });

/** The cluster's objects, as this member serves them. */
export function objectStore<A>(
  context: Context,
  all: Buckets,
  onRead: (key: RecordKey) => void = ignore,
  settings = new BucketSettings(context, all),
  buckets = new PinnedBuckets(all),
): ObjectStore<A> {
  const uploads = new Uploads<A>(context);
  const onKey = <T>(bucket: string, name: string, request: (key: RecordKey) => Promise<T>): Promise<T> =>
    buckets.within(bucket, (id) => request(objectKey(id, name)));
  const onUpload = <T>(name: UploadName, request: (upload: Upload) => Promise<T>): Promise<T> =>
    buckets.within(name.bucket, (bucket) => request({ ...name, bucket }));
  const head = async (key: RecordKey, version?: VersionChoice): Promise<ObjectInfo<A> | undefined> =>
    objectIn(await findVersion(context, await readRecord(context, key), version?.versionId), version);
  const limited = (bucket: number, content: Content<A>): Content<A> =>
    withinQuota(context.volume.maps.require(), bucket, content);

  return {
    forRequest: () => objectStore(context, all, onRead, settings, new PinnedBuckets(all, new Map())),
    listBuckets: async () => (await all.list()).map(describeBucket),
    headBucket: async (bucket) => describeBucket(await buckets.confirm(bucket)),
    createBucket: (bucket) => all.create(bucket),
    deleteBucket: async (bucket) => all.delete(await buckets.confirm(bucket)),
    requireUpgraded(requests) {
      if (!context.volume.maps.require().upgraded) throw awaitsUpgrade(requests);
    },
    allowsPublicBuckets: async () => (await confirmedMap(context)).map.publicAccess === 'allowed',
    bucketState: async (bucket) => buckets.pin(bucket, await settings.stateOf(bucket)),
    lastBucketState: (bucket) => settings.lastStateOf(bucket),
    changeSettings: (bucket, change) => settings.change(bucket, (state) => change(buckets.pin(bucket, state))),
    grantsOf: async (keyId) => grantsIn(await settings.leasedMap(), keyId),

    put: (bucket, name, content, condition) =>
      onKey(bucket, name, async (key) => {
        const admitted = limited(bucketOf(key), content);
        const write = (terms: Terms): Promise<KeyRecord> => writeContent(context, key, admitted, terms);
        return describe(key, await writeObject(context, key, { condition, lock: content.lock }, write));
      }),
    head: (bucket, name, version) => onKey(bucket, name, (key) => head(key, version)),
    open: (bucket, name, choose, version) =>
      onKey(bucket, name, async (key) => {
        const opened = await openObject(context, key, choose, version);
        if (opened) onRead(key);
        return opened;
      }),
    amend: (bucket, name, change, { atomic = false, ...version } = {}) =>
      onKey(bucket, name, async (key) => {
        if (atomic && !context.volume.maps.require().upgraded) {
          const info = await head(key, version);
          if (!info || pack(change(info)).equals(pack(info.attributes))) return info;
          throw awaitsUpgrade('Changes of this kind');
        }
        return amendVersion<A>(context, key, version, async (info, found) => {
          const attributes = change(info);
          if (pack(attributes).length > pack(info.attributes).length) await lookUpWithRoom(context, found);
          return { attributes };
        });
      }),
    changeLock: (bucket, name, change, options = {}) =>
      onKey(bucket, name, (key) => changeLock(context, key, change, options)),
    delete: (bucket, name, condition) => onKey(bucket, name, (key) => deleteObject(context, key, condition)),
    deleteVersion: (bucket, name, versionId, options = {}) =>
      onKey(bucket, name, (key) => deleteVersion(context, key, versionId, options)),
    listVersions: (bucket, request) => buckets.within(bucket, (id) => listVersions(context, id, request)),
    list: (name, request) =>
      buckets.within(name, (bucket) =>
        listPage(context, { bucket, kind: OBJECTS, resume: justAfter }, request, ({ key, record }) =>
          describe<A>(key, record),
        ),
      ),

    createUpload: (bucket, name, attributes, lock) =>
      buckets.within(bucket, (id) => uploads.create(id, name, attributes, lock)),
    headUpload: (name) => onUpload(name, (upload) => uploads.head(upload)),
    putPart: (name, partNumber, content) =>
      onUpload(name, (upload) => uploads.putPart(upload, partNumber, limited(upload.bucket, content))),
    listParts: (name, request) => onUpload(name, (upload) => uploads.listParts(upload, request)),
    listUploads: (bucket, request) => buckets.within(bucket, (id) => uploads.list(id, request)),
    completeUpload: (name, assemble, condition) =>
      onUpload(name, (upload) => uploads.complete(upload, assemble, condition)),
    abortUpload: (name) => onUpload(name, (upload) => uploads.abort(upload)),
  };
}
