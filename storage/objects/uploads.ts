// Multipart uploads are ordinary records in the group of their final key. Completing one copies no data.
import { inParallel } from '../../base/parallel.ts';
import { isStoreError, StoreError } from '../errors.ts';
import type { Condition, Content, ListRequest, Lock, ObjectInfo, Page, PartInfo, UploadInfo } from './object-store.ts';
import * as keys from '../volume/keys.ts';
import { blobsOf, type KeyRecord } from '../volume/record.ts';
import type { Context } from '../rpc/context.ts';
import { walkKeys, type Listed } from '../register/listing.ts';
import { describe, liveRecord } from './object-reader.ts';
import { listPage, takePage } from './pages.ts';
import { readRecord, type Found } from '../register/register.ts';
import { writeContent, writeRecord } from '../register/write.ts';
import { requireObjectLock } from './versions/lock.ts';
import { writeObject } from './versions/write.ts';

export interface Upload {
  bucket: number;
  key: string;
  uploadId: string;
}

const TIME_DIGITS = 12;
const UPLOAD_ID = new RegExp(`^[0-9a-f]{${keys.UPLOAD_ID_LENGTH}}$`);
const MAX_PART_NUMBER = 0xffff;
const CONCURRENT_DELETES = 8;

function describeUpload<A>(key: keys.RecordKey, record: KeyRecord): UploadInfo<A> {
  const { key: name, modifiedAt, attributes } = describe<A>(key, record);
  return { key: name, uploadId: keys.uploadIdOf(key), initiatedAt: modifiedAt, attributes };
}

function describePart<A>(key: keys.RecordKey, record: KeyRecord): PartInfo<A> {
  const { size, modifiedAt, attributes } = describe<A>(key, record);
  return { partNumber: keys.partNumberOf(key), size, modifiedAt, attributes };
}

const noSuchUpload = (): StoreError =>
  new StoreError('NoSuchUpload', 'There is no such upload. It may have been completed or aborted, or have expired.');

export class Uploads<A> {
  constructor(private readonly context: Context) {}

  async create(bucket: number, name: string, attributes: A, lock?: Lock): Promise<UploadInfo<A>> {
    if (lock) requireObjectLock(this.context, keys.objectKey(bucket, name));
    const { clock, random } = this.context.host;
    const time = Math.max(0, Math.floor(clock.now())).toString(16).padStart(TIME_DIGITS, '0');
    const uploadId = time + random.bytes((keys.UPLOAD_ID_LENGTH - TIME_DIGITS) / 2).toString('hex');
    const key = keys.uploadKey(bucket, name, uploadId);
    return describeUpload(
      key,
      await writeRecord(this.context, key, { attributes, blobs: [], ...(lock && { versioning: { lock } }) }),
    );
  }

  async head(upload: Upload): Promise<UploadInfo<A>> {
    const { key, record } = await this.find(upload);
    return describeUpload(key, record);
  }

  async putPart(upload: Upload, partNumber: number, content: Content<A>): Promise<PartInfo<A>> {
    if (!Number.isInteger(partNumber) || partNumber < 0 || partNumber > MAX_PART_NUMBER) {
      throw new RangeError(`The part number ${partNumber} cannot be stored.`);
    }
    await this.find(upload);
    const key = keys.partKey(upload.bucket, upload.key, upload.uploadId, partNumber);
    const record = await writeContent(this.context, key, content);
    // An abort that came meanwhile has not seen this part.
    await this.find(upload).catch((error: unknown) => {
      if (isStoreError(error, 'NoSuchUpload')) void this.cleanUp(key, () => writeRecord(this.context, key));
      throw error;
    });
    return describePart(key, record);
  }

  async listParts(upload: Upload, { after, limit }: { after?: number; limit: number }): Promise<Page<PartInfo<A>>> {
    const walk = this.walkParts(upload, limit + 1, after);
    const page = await takePage(walk, limit, ({ key, record }) => describePart<A>(key, record));
    await this.find(upload);
    return page;
  }

  list(bucket: number, request: ListRequest & { afterUploadId?: string }): Promise<Page<UploadInfo<A>>> {
    const { afterUploadId } = request;
    const resume = (after: string): string =>
      keys.justAfter(`${after}\0${afterUploadId ? keys.utf8(afterUploadId) : '~'}`);
    const scope = { bucket, kind: keys.UPLOADS, resume } as const;
    return listPage(this.context, scope, request, ({ key, record }) => describeUpload<A>(key, record));
  }

  async complete(
    upload: Upload,
    assemble: (upload: UploadInfo<A>, parts: PartInfo<A>[]) => { partNumbers: number[]; attributes: A },
    condition?: Condition<A>,
  ): Promise<ObjectInfo<A>> {
    const parts = await this.partsOf(upload);
    // Parts are removed only after their upload is, so an upload that is still there had all of them listed.
    const found = await this.find(upload);
    const infos = parts.map(({ key, record }) => describePart<A>(key, record));
    const { partNumbers, attributes } = assemble(describeUpload(found.key, found.record), infos);
    const byNumber = new Map(parts.map(({ key, record }) => [keys.partNumberOf(key), record]));
    const blobs = partNumbers.flatMap((number) => blobsOf(byNumber.get(number)!));
    const key = keys.objectKey(upload.bucket, upload.key);
    const options = { condition, lock: found.record.value?.versioning?.lock };
    const record = await writeObject(this.context, key, options, (terms) =>
      writeRecord(this.context, key, { attributes, blobs }, { ...terms, placement: found.placements.current }),
    );
    await writeRecord(this.context, found.key).catch((error: StoreError) => {
      throw new StoreError('Unavailable', `The object was stored, but its upload is still open. ${error.message}`);
    });
    void this.cleanUp(key, () => this.removeParts(parts));
    return describe(key, record);
  }

  async abort(upload: Upload): Promise<void> {
    const { key } = await this.find(upload);
    await writeRecord(this.context, key);
    await this.cleanUp(key, () => this.removeLeftovers(upload));
  }

  async removeLeftovers(upload: Upload): Promise<void> {
    await this.removeParts(await this.partsOf(upload));
  }

  async partsOf(upload: Upload): Promise<Listed[]> {
    const parts: Listed[] = [];
    for await (const part of this.walkParts(upload, this.context.tuning.pageRows)) parts.push(part);
    return parts;
  }

  /** A failure does not fail the request: the sweep for expired uploads removes the parts that stay behind. */
  private cleanUp(key: keys.RecordKey, work: () => Promise<unknown>): Promise<boolean> {
    return this.context.volume.errors.attempt({ task: 'removing parts', key }, work);
  }

  private removeParts(parts: Listed[]): Promise<void> {
    return inParallel(parts, CONCURRENT_DELETES, ({ key }) => writeRecord(this.context, key));
  }

  private async find({ bucket, key, uploadId }: Upload): Promise<Found & { record: KeyRecord }> {
    if (!UPLOAD_ID.test(uploadId)) throw noSuchUpload();
    const found = await readRecord(this.context, keys.uploadKey(bucket, key, uploadId));
    const record = liveRecord(found);
    if (!record) throw noSuchUpload();
    return { ...found, record };
  }

  private async *walkParts(
    { bucket, key, uploadId }: Upload,
    expected: number,
    after?: number,
  ): AsyncGenerator<Listed> {
    if (!UPLOAD_ID.test(uploadId)) throw noSuchUpload();
    const prefix = keys.partsPrefix(bucket, key, uploadId);
    const partKey = (number: number): keys.RecordKey => keys.partKey(bucket, key, uploadId, number);
    const from = after === undefined ? undefined : keys.justAfter(partKey(Math.min(after, MAX_PART_NUMBER)));
    for await (const part of walkKeys(this.context, { prefix, from, beside: partKey(0), expected })) {
      // Another key may hold this one's name and upload id within its own.
      if (part.key.length === partKey(0).length) yield part;
    }
  }
}
