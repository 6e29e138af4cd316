import { sinceOf, type ClusterMap } from '../../cluster/map.ts';
import { isStoreError } from '../errors.ts';
import { confirmedMap } from '../objects/buckets.ts';
import type { Context } from '../rpc/context.ts';
import { locate } from '../register/register.ts';
import { Uploads, type Upload } from '../objects/uploads.ts';
import { keyPrefix, nameOf, PARTS, uploadIdOf, uploadKey, UPLOADS } from '../volume/keys.ts';
import { isTombstone } from '../volume/record.ts';
import { KEYS } from '../volume/schema.ts';
import { unlessCorrupt } from '../volume/tables.ts';

/** Aborts uploads that were abandoned, and removes parts whose upload is over. A group's first slot does it. */
export class UploadSweeper {
  private readonly uploads: Uploads<unknown>;
  private sweptAt: number;

  constructor(private readonly context: Context) {
    this.uploads = new Uploads(context);
    this.sweptAt = context.host.clock.elapsed();
  }

  async round(map: ClusterMap): Promise<void> {
    const { host, tuning, volume } = this.context;
    if (host.clock.elapsed() - this.sweptAt < tuning.uploadSweepMs) return;
    this.sweptAt = host.clock.elapsed();
    let now: number | undefined;
    for (const { id } of map.buckets) {
      for (const upload of this.uploadsIn(map, id)) {
        // The earliest of several clocks, so that one which runs ahead ends no live upload.
        now ??= (await confirmedMap(this.context)).now;
        const idleSince = now - tuning.uploadExpiryMs;
        const key = uploadKey(id, upload.key, upload.uploadId);
        const scope = { task: 'upload expiry', group: locate(map, key).group, key };
        await volume.errors.attempt(scope, () => this.sweep(upload, idleSince));
      }
    }
  }

  private *uploadsIn(map: ClusterMap, bucket: number): Generator<Upload> {
    const { self, volume, tuning } = this.context;
    const seen = new Set<string>();
    for (const kind of [UPLOADS, PARTS] as const) {
      for (const rows of volume.tables.pages(KEYS, keyPrefix(bucket, kind), tuning.pageRows)) {
        for (const [key] of rows) {
          const { group, placements } = locate(map, key);
          const { current } = placements;
          const uploadId = uploadIdOf(key);
          if (current.members[0] !== self || seen.has(uploadId)) continue;
          const record = unlessCorrupt(volume.records.get({ group, generation: sinceOf(current, self) }, key));
          if (!record || isTombstone(record)) continue;
          seen.add(uploadId);
          yield { bucket, key: nameOf(key), uploadId };
        }
      }
    }
  }

  private async sweep(upload: Upload, idleSince: number): Promise<void> {
    try {
      if ((await this.uploads.head(upload)).initiatedAt > idleSince) return;
    } catch (error) {
      if (!isStoreError(error, 'NoSuchUpload')) throw error;
      return this.uploads.removeLeftovers(upload);
    }
    const parts = await this.uploads.partsOf(upload);
    if (parts.every(({ record }) => (record.value?.modifiedAt ?? 0) <= idleSince)) await this.uploads.abort(upload);
  }
}
