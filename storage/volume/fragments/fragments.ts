import type { BackgroundErrors } from '../background-errors.ts';
import type { ByteString, Host } from '../../host.ts';
import type { Tuning } from '../../tuning.ts';
import { takeCommitNumber } from '../facts.ts';
import type { MapStore } from '../map-store.ts';
import type { Blob, WriteId } from '../record.ts';
import {
  commitOf,
  FRAGMENTS,
  fragmentsKeyOf,
  groupPrefix,
  INLINE,
  inlineKey,
  type Fragment,
  type Generation,
} from '../schema.ts';
import type { Slot } from '../slots.ts';
import { CHECKSUM_BYTES, checkedBlock, Stripes } from '../stripes.ts';
import { CORRUPT, unlessCorrupt, type Reader, type Tables, type Transaction } from '../tables.ts';
import { addUsage } from '../usage.ts';

/** A generation's claim, for one write, on fragments. The bytes go with the last reference. */
export interface Reference extends Generation {
  readonly owner: WriteId;
}

export interface NewFragment {
  row: string;
  length: number;
  bytes: { inline: Buffer } | { file: string };
}

export function fragmentFileName(group: number, blob: WriteId, unique: string): string {
  return `${Buffer.from(blob, 'base64url').toString('hex')}-${group.toString(16)}-${unique}`;
}

const ownerName = (owner: WriteId, blob: WriteId): WriteId => (owner === blob ? '' : owner);

function refersTo(fragment: Fragment, blob: WriteId, { generation, owner }: Reference): boolean {
  return fragment.references.some((held) => held[0] === generation && held[1] === ownerName(owner, blob));
}

/** These say that the process is short of something, and nothing about the file. */
const SHORTAGES = new Set(['EMFILE', 'ENFILE', 'ENOMEM', 'EAGAIN']);

function isIoError(error: unknown): boolean {
  const { code } = error as NodeJS.ErrnoException;
  return code !== undefined && !SHORTAGES.has(code);
}

function putInline(txn: Transaction, key: ByteString, bytes: Buffer): number {
  const commit = takeCommitNumber(txn);
  txn.put(INLINE, inlineKey(commit, key), bytes);
  return commit;
}

/** The fragments on this volume, and who refers to them. They are filed under their group's origin, whichever group is named. */
export class Fragments {
  /** By file and offset, since when every read of a block has failed. */
  private readonly unreadableSince = new Map<string, Map<number, number>>();

  constructor(
    private readonly host: Host,
    private readonly tuning: Tuning,
    private readonly tables: Tables,
    private readonly errors: BackgroundErrors,
    private readonly maps: MapStore,
  ) {}

  fileName(group: number, blob: WriteId, unique: string): string {
    return fragmentFileName(this.maps.originOf(group), blob, unique);
  }

  /** Adds bytes that are already synced, or will be with this transaction. They replace a bad copy. */
  add(txn: Transaction, reference: Reference, blob: WriteId, { row, length, bytes }: NewFragment): void {
    const key = this.blobKey(reference.group, blob);
    const fragments = this.load(txn, key);
    const old = fragments.find((fragment) => fragment.row === row);
    if (old) this.removeBytes(txn, key, old);
    const added = {
      row,
      length,
      place: 'file' in bytes ? bytes.file : putInline(txn, key, bytes.inline),
      bad: false,
      references: old?.references ?? [],
    };
    txn.put(FRAGMENTS, key, [...fragments.filter((other) => other !== old), this.refer(txn, added, blob, reference)]);
  }

  /** Refers to those of the rows that are here, or to every row that is. Returns the rows that are missing or bad. */
  hold(txn: Transaction, reference: Reference, blob: WriteId, rows: readonly string[], everyRow = false): string[] {
    const key = this.blobKey(reference.group, blob);
    const before = this.load(txn, key);
    const after = before.map((fragment) =>
      everyRow || rows.includes(fragment.row) ? this.refer(txn, fragment, blob, reference) : fragment,
    );
    if (after.some((fragment, index) => fragment !== before[index])) txn.put(FRAGMENTS, key, after);
    return rows.filter((row) => !after.some((fragment) => fragment.row === row && !fragment.bad));
  }

  /** Whether the slot has good fragments of all these blobs, as far as the index knows. */
  areHeld(reader: Reader, slot: Slot, owner: WriteId, blobs: readonly Blob[]): boolean {
    const reference = { group: slot.group, generation: slot.generation, owner };
    return blobs.every(([blob, size]) => {
      if (size === 0 || slot.rows.length === 0) return true;
      const good = this.find(reader, slot.group, blob).filter(
        (found) => !found.bad && refersTo(found, blob, reference),
      );
      return slot.rows.every(({ name }) => good.some((fragment) => fragment.row === name));
    });
  }

  release(txn: Transaction, reference: Reference, blobs: readonly Blob[]): void {
    for (const [blob] of blobs) this.releaseWhere(txn, reference, blob, (owner) => owner === reference.owner);
  }

  /** Drops the generation's references to a blob, for the owners that `chosen` picks. */
  releaseWhere(txn: Transaction, from: Generation, blob: WriteId, chosen: (owner: WriteId) => boolean): void {
    const key = this.blobKey(from.group, blob);
    const kept: Fragment[] = [];
    let releasedBytes = 0;
    for (const fragment of this.load(txn, key)) {
      const references = fragment.references.filter(
        ([generation, owner]) => generation !== from.generation || !chosen(owner || blob),
      );
      releasedBytes += (fragment.references.length - references.length) * fragment.length;
      if (references.length > 0) kept.push({ ...fragment, references });
      else this.removeBytes(txn, key, fragment);
    }
    if (releasedBytes === 0) return;
    this.countHeld(txn, from, -releasedBytes);
    if (kept.length > 0) txn.put(FRAGMENTS, key, kept);
    else txn.remove(FRAGMENTS, key);
  }

  markBad(txn: Transaction, group: number, blob: WriteId, row: string): void {
    const key = this.blobKey(group, blob);
    const fragments = this.load(txn, key);
    if (fragments.length === 0) return;
    const marked = fragments.map((fragment) => (fragment.row === row ? { ...fragment, bad: true } : fragment));
    txn.put(FRAGMENTS, key, marked);
  }

  /** Stored bytes, unchecked: whoever uses them checks them, so that the check covers the way there too. */
  async read(group: number, blob: WriteId, row: string, offset: number, length: number): Promise<Buffer | undefined> {
    for (let tried: string | undefined; ;) {
      const place = this.find(this.tables, group, blob).find((found) => found.row === row)?.place;
      if (place === undefined || place === tried) return undefined;
      if (typeof place === 'number') return this.inlineAt(place, group, blob)?.subarray(offset, offset + length);
      const bytes = await this.readFile(group, place, offset, length);
      if (bytes) return bytes;
      // The file may just have been replaced.
      tried = place;
    }
  }

  /** The slot's fragments, whole and unchecked, if all are here and small enough to live in the index. */
  readInline({ group, rows }: Slot, blob: WriteId): Buffer[] | undefined {
    const fragments = this.find(this.tables, group, blob);
    const blocks = rows.map(({ name }) => {
      const place = fragments.find(({ row }) => row === name)?.place;
      return typeof place === 'number' ? this.inlineAt(place, group, blob) : undefined;
    });
    return blocks.every((block) => block !== undefined) ? blocks : undefined;
  }

  /** Reads a fragment against its checksums: all of it, or the stripes from `first` up to `end`. */
  async isSound(
    slot: Pick<Slot, 'group' | 'width' | 'blockSize'>,
    [blob, size]: Blob,
    row: string,
    { first = 0, end = Infinity, pace }: { first?: number; end?: number; pace?: (bytes: number) => Promise<void> },
  ): Promise<boolean> {
    const stripes = new Stripes(size, slot.width, slot.blockSize);
    for (let stripe = first; stripe < Math.min(end, stripes.count); stripe++) {
      const place = { blob, row, offset: stripes.offsetOf(stripe), length: stripes.blockBytes(stripe) };
      await pace?.(place.length);
      // Rebuilding a fragment risks nothing, so here an I/O error is damage at once.
      const stored = await this.read(slot.group, blob, row, place.offset, place.length + CHECKSUM_BYTES).catch(
        (error: unknown) => (isIoError(error) ? undefined : Promise.reject(error)),
      );
      if (!checkedBlock(stored, place)) return false;
    }
    return true;
  }

  /** Whether the index may name this file. One that it does not was left by a crash. */
  mayUseFile(name: string): boolean {
    const [blobHex = '', groupHex = ''] = name.split('-');
    const key = this.blobKey(parseInt(groupHex, 16), Buffer.from(blobHex, 'hex').toString('base64url'));
    const fragments = this.tables.get(FRAGMENTS, key) ?? [];
    return fragments === CORRUPT || fragments.some((fragment) => fragment.place === name);
  }

  /** Whether a fragment names this row of INLINE. One that none does was left by a corrupt entry, and cannot be found. */
  usesInline(row: ByteString): boolean {
    const fragments = unlessCorrupt(this.tables.get(FRAGMENTS, fragmentsKeyOf(row))) ?? [];
    return fragments.some(({ place }) => place === commitOf(row));
  }

  /** The blobs that the generation may refer to, a page at a time. */
  *blobsIn({ group, generation }: Generation, pageRows: number): Generator<WriteId[]> {
    const prefix = groupPrefix(group);
    const isOurs = (fragment: Fragment): boolean => fragment.references.some((held) => held[0] === generation);
    for (const rows of this.tables.pages(FRAGMENTS, prefix, pageRows)) {
      yield rows
        .filter(([, found]) => found === CORRUPT || found.some(isOurs))
        .map(([key]) => key.slice(prefix.length));
    }
  }

  /** Rejects while an I/O error may still pass. After that the block counts as missing, so that a move can end. */
  private async readFile(group: number, file: string, offset: number, length: number): Promise<Buffer | undefined> {
    try {
      const bytes = await this.host.disk.files.read(file, offset, length);
      this.unreadableSince.get(file)?.delete(offset);
      return bytes;
    } catch (error) {
      this.errors.record({ task: 'reading fragments', group, file }, error);
      if (!isIoError(error)) throw error;
      const now = this.host.clock.elapsed();
      const blocks = this.unreadableSince.get(file) ?? new Map<number, number>();
      const since = blocks.get(offset) ?? now;
      this.unreadableSince.set(file, blocks.set(offset, since));
      if (now - since < this.tuning.readErrorGraceMs) throw error;
      return undefined;
    }
  }

  private blobKey(group: number, blob: WriteId): ByteString {
    return groupPrefix(this.maps.originOf(group)) + blob;
  }

  private countHeld(txn: Transaction, { group, generation }: Generation, heldBytes: number): void {
    addUsage(txn, { group: this.maps.originOf(group), generation }, { heldBytes });
  }

  private inlineAt(commit: number, group: number, blob: WriteId): Buffer | undefined {
    return unlessCorrupt(this.tables.get(INLINE, inlineKey(commit, this.blobKey(group, blob))));
  }

  private find(reader: Reader, group: number, blob: WriteId): readonly Fragment[] {
    return unlessCorrupt(reader.get(FRAGMENTS, this.blobKey(group, blob))) ?? [];
  }

  /** A corrupt row counts as the loss of the blob's fragments here, which repair rebuilds. The scrub frees their bytes. */
  private load(txn: Transaction, key: ByteString): readonly Fragment[] {
    const fragments = txn.get(FRAGMENTS, key);
    if (fragments !== CORRUPT) return fragments ?? [];
    txn.remove(FRAGMENTS, key);
    return [];
  }

  private refer(txn: Transaction, fragment: Fragment, blob: WriteId, reference: Reference): Fragment {
    if (refersTo(fragment, blob, reference)) return fragment;
    this.countHeld(txn, reference, fragment.length);
    const added = [reference.generation, ownerName(reference.owner, blob)] as const;
    return { ...fragment, references: [...fragment.references, added] };
  }

  private removeBytes(txn: Transaction, key: ByteString, { place }: Fragment): void {
    if (typeof place === 'number') return txn.remove(INLINE, inlineKey(place, key));
    txn.whenDurable(() => {
      this.unreadableSince.delete(place);
      // A file that outlives its row is swept up by the next scrub.
      void this.errors.attempt({ task: 'removing fragments', file: place }, () => this.host.disk.files.remove(place));
    });
  }
}
