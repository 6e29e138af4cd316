import type { PartInfo, UploadName } from '../../../storage/objects/object-store.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { Violation } from '../world/world.ts';
import { Abandoned, keyRegister, PRESENT, type Outcome, type Request } from './request.ts';

export const PART_NUMBERS = [1, 2, 3];

const uploadRegister = ({ bucket, key, uploadId }: UploadName): string => `upload ${uploadId} of ${bucket}/${key}`;
const partRegister = (upload: UploadName, part: number): string => `part ${part} of ${uploadRegister(upload)}`;

/** Multipart uploads. Any client may work on any of them, so parts race with each other, completion and abortion. */
export class Uploads {
  /** Every upload that was acknowledged, and of those the ones not yet known to have ended. */
  readonly all: UploadName[] = [];
  open: UploadName[] = [];

  /** `mayVanish` tells the buckets whose uploads can end unasked, by expiry or with the bucket. */
  constructor(private readonly mayVanish: (bucket: string) => boolean) {}

  create(request: Request, bucket: string, key: string): Promise<Outcome> {
    return request.run('create-upload', { bucket, key }, async () => {
      const { uploadId } = await request.store.createUpload(bucket, key, PRESENT);
      const upload = { bucket, key, uploadId };
      request.changing(uploadRegister(upload), { kind: 'write', value: PRESENT });
      if (this.mayVanish(bucket)) this.ending(request, upload, 'maybe');
      this.all.push(upload);
      this.open.push(upload);
    });
  }

  putPart(request: Request, upload: UploadName, partNumber: number, size: number): Promise<Outcome> {
    const { contents } = request.ledger;
    const value = contents.invent(size);
    return this.run(request, 'put-part', upload, async () => {
      request.changing(partRegister(upload, partNumber), { kind: 'write', value });
      await request.store.putPart(upload, partNumber, contents.stream(value, request.rng, request.pause));
    });
  }

  listParts(request: Request, upload: UploadName): Promise<Outcome> {
    return this.run(request, 'list-parts', upload, async () => {
      const page = await request.store.listParts(upload, { limit: PART_NUMBERS.length });
      this.sawParts(request, upload, page.entries);
    });
  }

  /** `onPage` is given all that the bucket holds, which includes uploads whose creation was never acknowledged. */
  list(request: Request, bucket: string, onPage?: (uploads: UploadName[]) => void): Promise<Outcome> {
    const known = this.all.filter((upload) => upload.bucket === bucket);
    return request.run('list-uploads', { bucket }, async () => {
      const { entries } = await request.store.listUploads(bucket, { limit: 1000 });
      for (const upload of known) {
        const shown = entries.some(({ key, uploadId }) => key === upload.key && uploadId === upload.uploadId);
        request.saw(uploadRegister(upload), shown ? PRESENT : undefined);
      }
      onPage?.(entries.map(({ key, uploadId }) => ({ bucket, key, uploadId })));
    });
  }

  /** With `only`, it is conditional as `putIf` is. */
  complete(request: Request, upload: UploadName, only?: { expected?: number }): Promise<Outcome> {
    const { contents } = request.ledger;
    const register = keyRegister(upload.bucket, upload.key);
    return this.run(request, 'complete-upload', upload, async () => {
      let sizes: number[] = [];
      const assemble = (_: unknown, stored: PartInfo<Value>[]): { partNumbers: number[]; attributes: Value } => {
        this.sawParts(request, upload, stored);
        const chosen = stored.filter(() => request.rng.chance(0.85));
        if (chosen.length === 0) throw new Abandoned();
        const value = contents.join(chosen.map((part) => part.attributes));
        sizes = chosen.map((part) => part.size);
        request.changing(register, only ? { kind: 'swap', expected: only.expected, value } : { kind: 'write', value });
        this.ending(request, upload, 'surely');
        return { partNumbers: chosen.map((part) => part.partNumber), attributes: value };
      };
      const info = await request.store.completeUpload(
        upload,
        assemble,
        only && request.expecting(register, only.expected),
      );
      if (info.partSizes.join() !== sizes.join()) throw new Violation('wrong bytes', `${upload.key} has other parts.`);
      request.ledger.world.count('path.upload-completed');
      this.forget(upload);
    });
  }

  abort(request: Request, upload: UploadName): Promise<Outcome> {
    return this.run(request, 'abort-upload', upload, async () => {
      this.ending(request, upload, 'surely');
      await request.store.abortUpload(upload);
      this.forget(upload);
    });
  }

  /** Every register of the uploads of a key. */
  registersOf(bucket: string, key: string): string[] {
    return this.all
      .filter((upload) => upload.bucket === bucket && upload.key === key)
      .flatMap((upload) => [uploadRegister(upload), ...PART_NUMBERS.map((part) => partRegister(upload, part))]);
  }

  private async run(request: Request, name: string, upload: UploadName, work: () => Promise<void>): Promise<Outcome> {
    const outcome = await request.run(name, upload, work);
    if (outcome === 'NoSuchUpload') {
      request.saw(uploadRegister(upload), undefined);
      this.forget(upload);
    }
    return outcome;
  }

  private ending(request: Request, upload: UploadName, certainty: 'surely' | 'maybe'): void {
    const { history } = request.ledger;
    const effect = { kind: 'write', value: undefined } as const;
    if (certainty === 'surely') request.changing(uploadRegister(upload), effect);
    else request.mayChange(uploadRegister(upload), effect);
    // Parts are cleared away one by one once their upload has ended.
    for (const part of PART_NUMBERS) history.cutOff(partRegister(upload, part), request.span().end);
  }

  private sawParts(request: Request, upload: UploadName, parts: PartInfo<Value>[]): void {
    request.saw(uploadRegister(upload), PRESENT);
    for (const number of PART_NUMBERS) {
      const part = parts.find(({ partNumber }) => partNumber === number);
      request.saw(partRegister(upload, number), part && request.ledger.contents.valueOf(part));
    }
  }

  private forget(upload: UploadName): void {
    this.open = this.open.filter((other) => other !== upload);
  }
}
