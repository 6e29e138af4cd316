import type { ByteString, Disk, Files, FileWriter, Index } from '../../../storage/host.ts';
import type { Rng } from './rng.ts';
import type { Process } from './process.ts';
import { UNREADABLE, type Volume } from './volume.ts';
import { Violation, type World } from './world.ts';

/** How a machine's disk behaves now. Faults change it while the disk is in use. */
export interface DiskConditions {
  capacityBytes: number;
  latencyMs: number;
  /** The chance that a request takes a hundred times as long. */
  stalls: number;
  /** Writes fail although `space` shows room, as when a neighbour fills the file system. */
  refusesWrites: boolean;
  /** The chance that a request about a file fails with EIO. A member that cannot commit its index exits: a crash. */
  ioErrors: number;
}

interface Write {
  offset: number;
  bytes: Buffer;
}

type Changes = ReadonlyMap<ByteString, Buffer | undefined>;

const MAX_KEY_BYTES = 1200;
/** How long a file's removal stays in the page cache. */
const WRITEBACK_MS = 500;

/** A volume as one process sees it, with the page cache that a crash takes away. */
export class SimulatedDisk implements Disk {
  private readonly unsynced = new Map<string, Write[]>();
  private unsyncedBytes = 0;
  private readonly removals = new Map<string, { bytes: Buffer; at: number }>();
  private committing: Changes | undefined;
  /** Called as each write is asked for, so that a crash can be aimed at one. */
  onWrite: (() => void) | undefined;

  constructor(
    private readonly world: World,
    private readonly rng: Rng,
    private readonly process: Process,
    private readonly volume: Volume,
    private readonly conditions: DiskConditions,
  ) {}

  readonly index: Index = {
    get: (key) => this.volume.get(key),
    range: (from, to) => this.volume.range(from, to),
    commit: (changes) => this.commit(changes),
  };

  readonly files: Files = {
    create: (name) => this.fallibly(() => this.create(name)),
    read: (name, offset, length) => this.fallibly(() => this.read(name)?.subarray(offset, offset + length)),
    remove: (name) => this.fallibly(() => this.remove(name)),
    list: () => this.list(),
  };

  async upgradeFormat(): Promise<void> {}

  space(): { capacityBytes: number; freeBytes: number } {
    const { capacityBytes } = this.conditions;
    return { capacityBytes, freeBytes: Math.max(0, capacityBytes - this.volume.usedBytes - this.unsyncedBytes) };
  }

  /** Decides what a power cut leaves of all that was not synced. */
  crash(): void {
    const { rng, volume, world } = this;
    if (this.committing) {
      const landed = rng.chance(0.5);
      if (landed) this.apply(this.committing);
      world.count(landed ? 'fault.commit-landed-unacknowledged' : 'fault.commit-lost');
    }
    for (const [name, writes] of this.unsynced) {
      const fate = rng.pick(['lost', 'torn', 'kept'] as const);
      if (fate !== 'lost')
        volume.setFile(name, overlay(volume.files.get(name), fate === 'torn' ? this.tear(writes) : writes));
      world.count(`fault.unsynced-file-${fate}`);
    }
    for (const [name, { bytes, at }] of this.removals) {
      if (world.timeline.now - at > WRITEBACK_MS || rng.chance(0.5)) continue;
      volume.setFile(name, bytes);
      world.count('fault.removal-undone');
    }
  }

  private tear(writes: Write[]): Write[] {
    return writes
      .filter(() => this.rng.chance(0.7))
      .map(({ offset, bytes }) => ({ offset, bytes: bytes.subarray(0, this.rng.from(0, bytes.length)) }));
  }

  private later<T>(work: () => T): Promise<T> {
    const { latencyMs, stalls } = this.conditions;
    const delay = latencyMs * (0.2 + this.rng.random.fraction()) * (this.rng.chance(stalls) ? 100 : 1);
    return this.world.timeline.sleep(delay, this.process).then(work);
  }

  private fallibly<T>(work: () => T): Promise<T> {
    const { ioErrors } = this.conditions;
    return this.later(() => (ioErrors > 0 && this.rng.chance(ioErrors) ? this.failWithEio() : work()));
  }

  private read(name: string): Buffer | undefined {
    const bytes = this.cached(name);
    return bytes === UNREADABLE ? this.failWithEio() : bytes;
  }

  private failWithEio(): never {
    this.world.count('fault.eio');
    throw Object.assign(new Error('EIO: i/o error'), { code: 'EIO' });
  }

  private expect(holds: boolean, complaint: string): void {
    if (!holds) this.world.fail(new Violation('host contract', `${this.process.name} ${complaint}.`));
  }

  private claim(bytes: number): void {
    if (bytes <= 0 || (bytes <= this.space().freeBytes && !this.conditions.refusesWrites)) return;
    this.world.count('fault.no-space');
    throw Object.assign(new Error('No space left on the device.'), { code: 'ENOSPC' });
  }

  private commit(changes: Changes): Promise<void> {
    this.expect(!this.committing, 'began a commit before the last one ended');
    this.committing = changes;
    this.onWrite?.();
    return this.later(() => {
      this.committing = undefined;
      let growth = 0;
      for (const [key, value] of changes) growth += this.volume.growth(key, value);
      this.claim(growth);
      this.apply(changes);
    });
  }

  private apply(changes: Changes): void {
    for (const [key, value] of changes) {
      this.expect(key.length <= MAX_KEY_BYTES, 'used too long an index key');
      this.volume.setRow(key, value && Buffer.from(value));
    }
  }

  private cached(name: string): Buffer | undefined {
    const writes = this.unsynced.get(name);
    const durable = this.volume.files.get(name);
    return writes ? overlay(durable, writes) : durable;
  }

  private create(name: string): FileWriter {
    this.expect(!this.cached(name), `created the file ${name} twice`);
    this.removals.delete(name);
    this.unsynced.set(name, []);
    let open = true;
    const use = (work: () => void): Promise<void> => {
      this.onWrite?.();
      if (!open) return Promise.reject(Object.assign(new Error('The file is closed.'), { code: 'EBADF' }));
      // Writes to a file that was removed while open go nowhere.
      return this.fallibly(() => (this.unsynced.has(name) || this.volume.files.has(name) ? work() : undefined));
    };
    return {
      write: (offset, chunks) => use(() => this.write(name, { offset, bytes: Buffer.concat(chunks) })),
      sync: () => {
        // A sync covers only the writes that had ended when it began.
        const covered = new Set(this.unsynced.get(name));
        return use(() => this.sync(name, covered));
      },
      close: async () => void (open = false),
    };
  }

  private write(name: string, write: Write): void {
    this.claim(write.bytes.length);
    this.unsynced.set(name, [...(this.unsynced.get(name) ?? []), write]);
    this.unsyncedBytes += write.bytes.length;
  }

  private sync(name: string, covered: ReadonlySet<Write>): void {
    const writes = this.forget(name);
    const synced = writes.filter((write) => covered.has(write));
    this.volume.setFile(name, overlay(this.volume.files.get(name), synced));
    for (const write of writes) {
      if (covered.has(write)) continue;
      this.unsynced.set(name, [...(this.unsynced.get(name) ?? []), write]);
      this.unsyncedBytes += write.bytes.length;
    }
  }

  private forget(name: string): Write[] {
    const writes = this.unsynced.get(name) ?? [];
    for (const { bytes } of writes) this.unsyncedBytes -= bytes.length;
    this.unsynced.delete(name);
    return writes;
  }

  private remove(name: string): void {
    this.forget(name);
    const bytes = this.volume.files.get(name);
    if (bytes) this.removals.set(name, { bytes, at: this.world.timeline.now });
    this.volume.setFile(name, undefined);
  }

  private async *list(): AsyncIterable<string> {
    yield* await this.fallibly(() => this.rng.shuffle(new Set([...this.volume.files.keys(), ...this.unsynced.keys()])));
  }
}

function overlay(base: Buffer | undefined, writes: readonly Write[]): Buffer {
  const length = Math.max(base?.length ?? 0, ...writes.map(({ offset, bytes }) => offset + bytes.length));
  const result = Buffer.allocUnsafe(length).fill(0);
  base?.copy(result);
  for (const { offset, bytes } of writes) bytes.copy(result, offset);
  return result;
}
