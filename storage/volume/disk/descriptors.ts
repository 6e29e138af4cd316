import fs from 'node:fs';
import { promisify } from 'node:util';
import type { Clock } from '../../../base/clock.ts';
import { ignore } from '../../../base/async.ts';
import { unless } from '../../../base/files.ts';
import { borrow } from '../../buffer-pool.ts';

const MAX_OPEN = 64;
/** An open descriptor hides that its file was deleted or replaced from outside, and keeps its space taken. */
const KEEP_MS = 1000;

const open = promisify(fs.open);
const read = promisify(fs.read);

interface Entry {
  descriptor: Promise<number | undefined>;
  readers: number;
  retired: boolean;
}

/** Reads files through a few descriptors that are kept for a moment, since a stream reads one file many times. */
export class Descriptors {
  private readonly entries = new Map<string, Entry>();
  private cancelSweep?: () => void;

  constructor(private readonly clock: Clock) {}

  async read(path: string, offset: number, length: number): Promise<Buffer | undefined> {
    const entry = this.entries.get(path) ?? this.add(path);
    entry.readers++;
    let descriptor: number | undefined;
    try {
      descriptor = await entry.descriptor;
      if (descriptor === undefined) return undefined;
      const buffer = borrow(length);
      let filled = 0;
      while (filled < length) {
        const { bytesRead } = await read(descriptor, buffer, filled, length - filled, offset + filled);
        if (bytesRead === 0) return buffer.subarray(0, filled);
        filled += bytesRead;
      }
      return buffer;
    } finally {
      if (descriptor === undefined && !entry.retired) this.forget(path);
      entry.readers--;
      closeIfDone(entry);
    }
  }

  /** Reads that are under way finish on the old file. */
  forget(path: string): void {
    const entry = this.entries.get(path);
    if (!entry) return;
    this.entries.delete(path);
    entry.retired = true;
    closeIfDone(entry);
  }

  forgetAll(): void {
    this.cancelSweep?.();
    this.cancelSweep = undefined;
    for (const path of this.entries.keys()) this.forget(path);
  }

  private add(path: string): Entry {
    if (this.entries.size >= MAX_OPEN) this.forget(this.entries.keys().next().value!);
    const entry = { descriptor: open(path, 'r').catch(unless('ENOENT')), readers: 0, retired: false };
    this.entries.set(path, entry);
    this.cancelSweep ??= this.clock.after(KEEP_MS, () => this.forgetAll());
    return entry;
  }
}

function closeIfDone({ descriptor, readers, retired }: Entry): void {
  if (retired && readers === 0) descriptor.then((opened) => opened !== undefined && fs.close(opened, ignore), ignore);
}
