// All that a member needs from the world. The real parts are in volume/disk/ and rpc/net/; the simulation brings its own.
import type { Clock } from '../base/clock.ts';
import type { Log } from '../base/log.ts';
import type { MemberId } from '../cluster/map.ts';
import type { Random } from '../base/random.ts';

/** Bytes held in a string, one to a character (latin1), so that `<` is byte order and a Map can key on them. */
export type ByteString = string;

/** `undefined` deletes a row. */
export type IndexChanges = ReadonlyMap<ByteString, Buffer | undefined>;

/** An ordered table. Keys are at most 1,200 bytes. Reads see only what is already durable. */
export interface Index {
  /** The caller may keep the buffer, but must not change it. */
  get(key: ByteString): Buffer | undefined;
  /** Rows from `from` up to, but not including, `to`. The caller ends the walk before it awaits anything. */
  range(from: ByteString, to: ByteString): Iterable<readonly [key: ByteString, value: Buffer]>;
  /** Applies all of the changes or none, and resolves once they are synced. The caller must not change them. One at a time. */
  commit(changes: IndexChanges): Promise<void>;
}

export interface FileWriter {
  /** Writes may overlap in time and come in any order. */
  write(offset: number, chunks: readonly Uint8Array[]): Promise<void>;
  /** Makes the contents and the name durable. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** Files that are written once. A name is hex digits and dashes, and starts with two well-spread digits. */
export interface Files {
  create(name: string): Promise<FileWriter>;
  /** Gives fewer bytes if the file ends early, and `undefined` if there is no such file. */
  read(name: string, offset: number, length: number): Promise<Buffer | undefined>;
  /** Succeeds if there is no such file. */
  remove(name: string): Promise<void>;
  list(): AsyncIterable<string>;
}

/** A write that finds no room rejects with an error whose `code` is `ENOSPC`. */
export interface Disk {
  readonly index: Index;
  readonly files: Files;
  /** Cheap enough to ask on every write. Room that the index can reuse counts as free. */
  space(): { capacityBytes: number; freeBytes: number };
  /** Takes the newest format, unless it has it. Earlier releases then refuse the volume. */
  upgradeFormat(): Promise<void>;
}

export interface Packet {
  /** Anything that MessagePack carries. Byte arrays arrive as Buffers. */
  head: unknown;
  /**
   * Bulk data, which travels beside the head. Those of a call are only lent to the handler, until it answers. Those of a
   * reply are handed over, and may then be given back to the buffer pool.
   */
  blocks?: readonly Uint8Array[];
}

export interface Network {
  /** Rejects at once when the member is known to be unreachable, and otherwise after `timeoutMs`. Never to itself. */
  call(to: MemberId, packet: Packet, timeoutMs: number): Promise<Packet>;
  /** Starts answering peers as the member `id`. The handler never rejects. */
  serve(id: MemberId, handler: (packet: Packet) => Promise<Packet>): void;
  /** Takes addresses from the operator. */
  learn(addresses: Readonly<Record<MemberId, string>>): void;
}

export interface Host {
  readonly clock: Clock;
  readonly random: Random;
  readonly disk: Disk;
  readonly network: Network;
  readonly log: Log;
}
