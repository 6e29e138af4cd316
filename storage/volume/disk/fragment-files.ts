import fs from 'node:fs';
import { mkdir, readdir, stat, unlink } from 'node:fs/promises';
import { promisify } from 'node:util';
import type { Clock } from '../../../base/clock.ts';
import type { Files, FileWriter } from '../../host.ts';
import { Descriptors } from './descriptors.ts';
import { codeOf, noRoom, quotaAsNoRoom, syncPath, unless } from '../../../base/files.ts';
import { allocated, Usage } from './usage.ts';

const NAME = /^[0-9a-f]{2}[0-9a-f-]{0,200}$/;
const FOLDER = /^[0-9a-f]{2}$/;

const open = promisify(fs.open);
const close = promisify(fs.close);
const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);
const writev = promisify(fs.writev);

const folderOf = (name: string): string => name.slice(0, 2);

async function writeAll(descriptor: number, offset: number, chunks: readonly Uint8Array[]): Promise<void> {
  let rest = chunks.filter((chunk) => chunk.length > 0);
  while (rest.length > 0) {
    // A write that fills the disk is cut short, and only the next one fails.
    let { bytesWritten } = await writev(descriptor, rest, offset);
    offset += bytesWritten;
    rest = rest.flatMap((chunk) => {
      const taken = Math.min(bytesWritten, chunk.length);
      bytesWritten -= taken;
      return taken === chunk.length ? [] : [chunk.subarray(taken)];
    });
  }
}

class Writer implements FileWriter {
  private readonly underWay = new Set<Promise<unknown>>();
  private size = 0;
  private syncFailure?: unknown;
  private closed?: Promise<void>;

  constructor(
    private readonly descriptor: number,
    private readonly folderDescriptor: number,
    /** Throws if there is no room. */
    private readonly grow: (from: number, to: number) => void,
    private readonly onClose: () => void,
  ) {}

  write(offset: number, chunks: readonly Uint8Array[]): Promise<void> {
    return this.whileOpen(async () => {
      const end = chunks.reduce((sum, chunk) => sum + chunk.length, offset);
      if (end > this.size) {
        this.grow(this.size, end);
        this.size = end;
      }
      await writeAll(this.descriptor, offset, chunks);
    });
  }

  sync(): Promise<void> {
    const earlier = [...this.underWay];
    return this.whileOpen(async () => {
      await Promise.all(earlier);
      const results = await Promise.allSettled([fdatasync(this.descriptor), fsync(this.folderDescriptor)]);
      // The kernel reports a failed write-back once and then drops the pages, so a second sync would lie.
      this.syncFailure ??= results.find((result) => result.status === 'rejected')?.reason;
      if (this.syncFailure) throw this.syncFailure;
    });
  }

  close(): Promise<void> {
    // The number of a closed descriptor goes to the next file, which a late write would then land in.
    return (this.closed ??= Promise.allSettled(this.underWay).then(() => {
      this.onClose();
      return close(this.descriptor);
    }));
  }

  private async whileOpen(action: () => Promise<void>): Promise<void> {
    if (this.closed) throw new Error('The fragment file is closed.');
    const done = action().catch(quotaAsNoRoom);
    this.underWay.add(done);
    await done.finally(() => this.underWay.delete(done));
  }
}

/** One file for each fragment, in a folder named by the first two digits of its name. */
export class FragmentFiles implements Files {
  private readonly usage: Usage;
  private readonly descriptors: Descriptors;
  private readonly folders = new Map<string, Promise<number>>();
  /** Files being written count with the size that their writes have claimed. */
  private readonly writing = new Map<string, { size: number }>();
  private closed = false;

  constructor(
    private readonly root: string,
    clock: Clock,
    private readonly hasRoom: (bytes: number) => boolean,
  ) {
    this.usage = new Usage(root);
    this.descriptors = new Descriptors(clock);
  }

  get usedBytes(): number {
    return this.usage.bytes;
  }

  /** A file of that name is replaced. */
  async create(name: string): Promise<FileWriter> {
    const path = this.pathOf(name);
    const [descriptor, folderDescriptor] = await this.openNew(name, path).catch(quotaAsNoRoom);
    this.descriptors.forget(path);
    const claim = { size: 0 };
    this.writing.set(name, claim);
    const isCurrent = (): boolean => this.writing.get(name) === claim;
    const grow = (from: number, to: number): void => {
      if (!this.hasRoom(allocated(to) - allocated(from))) throw noRoom();
      claim.size = to;
      if (isCurrent()) this.usage.resized(folderOf(name), name, from, to);
    };
    return new Writer(descriptor, folderDescriptor, grow, () => isCurrent() && this.writing.delete(name));
  }

  async read(name: string, offset: number, length: number): Promise<Buffer | undefined> {
    return this.descriptors.read(this.pathOf(name), offset, length);
  }

  async remove(name: string): Promise<void> {
    const path = this.pathOf(name);
    const size = this.writing.get(name)?.size ?? (await stat(path).catch(unless('ENOENT')))?.size;
    this.writing.delete(name);
    const removed = size !== undefined && (await unlink(path).then(() => true, unless('ENOENT')));
    if (removed) this.usage.resized(folderOf(name), name, size, 0);
    this.descriptors.forget(path);
  }

  async *list(): AsyncIterable<string> {
    for (const folder of await this.listFolders()) {
      const names = (await readdir(`${this.root}/${folder}`).catch(unless('ENOENT'))) ?? [];
      yield* names.filter((name) => NAME.test(name) && folderOf(name) === folder);
    }
  }

  /** Measures the files afresh, which also notices those that were changed from outside. */
  async recount(): Promise<void> {
    for (const folder of new Set([...(await this.listFolders()), ...this.usage.knownFolders()])) {
      if (!this.closed) await this.usage.recount(folder);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    this.descriptors.forgetAll();
    await Promise.allSettled([...this.folders.values()].map((folder) => folder.then(close)));
  }

  private pathOf(name: string): string {
    if (this.closed) throw new Error('The volume is closed.');
    if (!NAME.test(name)) throw new RangeError(`${JSON.stringify(name)} is not the name of a fragment file.`);
    return `${this.root}/${folderOf(name)}/${name}`;
  }

  private async listFolders(): Promise<string[]> {
    return ((await readdir(this.root).catch(unless('ENOENT'))) ?? []).filter((name) => FOLDER.test(name));
  }

  private async openNew(name: string, path: string): Promise<[file: number, folder: number]> {
    const attempt = async (): Promise<[number, number]> => {
      const folder = await this.openFolder(folderOf(name));
      return [await open(path, 'wx'), folder];
    };
    try {
      return await attempt();
    } catch (error) {
      if (codeOf(error) === 'EEXIST') await this.remove(name);
      // The folder was deleted from outside. Its descriptor stays open for the writers that still hold it.
      else if (codeOf(error) === 'ENOENT') this.folders.delete(folderOf(name));
      else throw error;
      return attempt();
    }
  }

  private openFolder(folder: string): Promise<number> {
    let opened = this.folders.get(folder);
    if (!opened) {
      opened = this.makeFolder(folder);
      this.folders.set(folder, opened);
      opened.catch(() => this.folders.delete(folder));
    }
    return opened;
  }

  private async makeFolder(folder: string): Promise<number> {
    if (await mkdir(this.root).then(() => true, unless('EEXIST'))) await syncPath(`${this.root}/..`);
    await mkdir(`${this.root}/${folder}`).catch(unless('EEXIST'));
    await syncPath(this.root);
    return open(`${this.root}/${folder}`, 'r');
  }
}
