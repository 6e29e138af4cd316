// Members in this process, each on a real volume, under a map that the test writes by hand.
import { cp, mkdtemp, readdir, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pack, unpack } from 'msgpackr';
import { expect, onTestFinished } from 'vitest';
import { systemClock } from '../../../base/clock.ts';
import { silentLog } from '../../../base/log.ts';
import { encodeMap } from '../../../cluster/map-codec.ts';
import type { ClusterMap, Group } from '../../../cluster/map.ts';
import type { SlotReport } from '../../../cluster/member.ts';
import { seededRandom, systemRandom } from '../../../base/random.ts';
import { bare, withMove } from '../../../operator/control/draft.ts';
import { FolderDisk } from '../../../storage/volume/disk/folder-disk.ts';
import type { Packet } from '../../../storage/host.ts';
import { Member, type MemberOptions } from '../../../storage/member.ts';
import type { ByteRange } from '../../../storage/objects/object-store.ts';
import type { Tuning } from '../../../storage/tuning.ts';

// Comparing buffers one element at a time would take most of these tests' time.
expect.addEqualityTesters([(a, b) => (Buffer.isBuffer(a) && Buffer.isBuffer(b) ? a.equals(b) : undefined)]);

export const BLOCK = 1024;
export const BUCKET = 'photos';
export const eventually = <T>(read: () => T | Promise<T>) => expect.poll(read, { timeout: 60_000, interval: 20 });
export const bytes = (size: number, seed = size) => Buffer.from(seededRandom(seed).bytes(size));

interface Options {
  members: number;
  layout: string;
  /** How many members the first placement has. By default, all. */
  slots?: number;
  capacityBytes?: number;
  tuning?: Partial<Tuning>;
  connectMirror?: MemberOptions['connectMirror'];
  /** A letter for each member. By default all share a zone. */
  zones?: string;
}

export interface Call {
  from: number;
  to: number;
  name: string;
  /** Of the blocks in it and in its answer. */
  blockBytes: number;
}

type Sent = Call & { request: object };

export class Rig {
  map!: ClusterMap;
  /** Every call that crossed between members. */
  readonly calls: Call[] = [];
  /** Calls that this picks are lost. */
  drop: (call: Sent) => boolean = () => false;
  /** A call waits for what this gives. */
  delay: (call: Sent) => unknown = () => {};
  /** The fields of each warning and error that a member logged. */
  readonly logs: object[] = [];
  repairBandwidth = 2 ** 30;
  keepsSlots = true;
  /** By member, how far its time of day is ahead. */
  readonly clockOffsets: number[] = [];
  readonly ids: string[] = [];
  private readonly running = new Map<number, { member: Member; volume: FolderDisk }>();
  private readonly handlers = new Map<string, (packet: Packet) => Promise<Packet>>();

  private constructor(
    private readonly root: string,
    private readonly options: Options,
  ) {}

  static async start(options: Options) {
    const rig = new Rig(await mkdtemp(join(tmpdir(), 'eris-rig-')), options);
    onTestFinished(async () => {
      for (const index of Array.from(rig.running.keys())) await rig.stop(index);
      await rm(rig.root, { recursive: true });
    });
    for (let index = 0; index < options.members; index++) await rig.start(index);
    const current = { generation: 1, layout: options.layout, members: rig.ids.slice(0, options.slots) };
    rig.map = {
      clusterId: 'rig',
      epoch: 0,
      blockSize: BLOCK,
      members: rig.ids.map((id, index) => ({ id, name: `m${index}`, zone: options.zones?.[index] ?? 'a' })),
      buckets: [{ id: 1, name: BUCKET, createdAt: 0 }],
      nextBucketId: 2,
      bucketsChangedAt: 1,
      upgraded: true,
      groups: [{ current }, { current }],
    };
    await rig.publish({});
    return rig;
  }

  dir = (index: number) => join(this.root, String(index));
  member = (index: number) => this.running.get(index)!.member;
  disk = (index: number) => this.running.get(index)!.volume;
  rows = (index: number) => this.running.get(index)!.volume.index;
  store = (index = 0) => this.member(index).objects<string>();

  async start(index: number) {
    // A volume writes its whole log and reserve when it is made, and both grow with its capacity.
    const { capacityBytes = 2 ** 27, tuning } = this.options;
    const onFailure = (error: Error) => expect.unreachable(error.message);
    const volume = await FolderDisk.open({
      dir: this.dir(index),
      capacityBytes,
      clock: systemClock,
      log: silentLog,
      onFailure,
    });
    const call = async (id: string, { head, blocks }: Packet) => {
      const made = { from: index, to: this.ids.indexOf(id), name: (head as Call).name, blockBytes: 0 };
      const handler = this.handlers.get(id);
      const sent = { ...made, request: (head as Sent).request };
      if (!handler || this.drop(sent)) throw new Error('It cannot be reached.');
      this.calls.push(made);
      await new Promise(setImmediate);
      await this.delay(sent);
      const answer = await handler(unpack(pack({ head, blocks })));
      for (const block of [...(blocks ?? []), ...(answer.blocks ?? [])]) made.blockBytes += block.length;
      return unpack(pack(answer)) as Packet;
    };
    const network = { call, serve: this.handlers.set.bind(this.handlers), learn() {} };
    const note = (fields: object) => void this.logs.push(fields);
    const log = { ...silentLog, warn: note, error: note };
    const clock = { ...systemClock, now: () => Date.now() + (this.clockOffsets[index] ?? 0) };
    const host = { clock, random: systemRandom, log, disk: volume, network };
    const member = await Member.open(host, {
      name: `m${index}`,
      clusterId: 'rig',
      connectMirror: this.options.connectMirror,
      tuning: { roundMs: 50, inlineBytes: 256, pageRows: 8, ...tuning },
    });
    this.ids[index] = member.id;
    this.running.set(index, { member, volume });
  }

  async stop(index: number) {
    const { member, volume } = this.running.get(index)!;
    this.handlers.delete(member.id);
    this.running.delete(index);
    await member.stop();
    await volume.close();
  }

  /** Stops members and keeps copies of their volumes. The result puts those copies back. */
  async snapshot(...indexes: number[]) {
    const copyOf = (index: number) => `${this.dir(index)}-snapshot`;
    const whileStopped = async (action: (index: number) => Promise<void>) => {
      for (const index of indexes) await this.stop(index);
      for (const index of indexes) await action(index);
      for (const index of indexes) await this.start(index);
    };
    await whileStopped((index) => cp(this.dir(index), copyOf(index), { recursive: true }));
    return () =>
      whileStopped(async (index) => {
        await rm(this.dir(index), { recursive: true });
        await cp(copyOf(index), this.dir(index), { recursive: true });
      });
  }

  async destroy(...indexes: number[]) {
    for (const index of indexes) await this.stop(index);
    await this.publish({
      members: this.map.members.map((m, index) => (indexes.includes(index) ? { ...m, gone: true } : m)),
    });
  }

  async publish(change: Partial<ClusterMap>) {
    this.map = { ...this.map, ...change, epoch: this.map.epoch + 1 };
    await this.brief();
  }

  /** Offers the map to every running member. */
  async brief() {
    const { repairBandwidth } = this;
    const briefing = { map: encodeMap(this.map), repairBandwidth, allowExperiments: false, waitMs: 0 };
    await Promise.all([...this.running.values()].map(({ member }) => member.sync(briefing)));
  }

  changeGroups = (change: (group: Group) => Group) => this.publish({ groups: this.map.groups.map(change) });

  async beginMove(layout: string, indexes: number[], purge = false, mover = indexes.at(-1)!) {
    const generation = this.map.epoch + 1;
    const members = indexes.map((index) => this.ids[index]!);
    const next = { generation, layout, members, mover: this.ids[mover]!, purge };
    await this.changeGroups((group) => withMove(group, next, () => this.keepsSlots));
  }

  moves = async () => (await this.reports()).flatMap((report) => report.moves);

  async finishMove() {
    await eventually(async () => (await this.moves()).map((move) => move.detail ?? move.state)).toEqual([
      'done',
      'done',
    ]);
    const moves = await this.moves();
    const cursors = moves.flatMap((move) => Object.entries(move.cursors!)).sort(([, a], [, b]) => a.commit - b.commit);
    const epoch = this.map.epoch + 1;
    const storedCommits = Object.fromEntries(cursors.map(([id, cursor]) => [id, { ...cursor, epoch }]));
    this.map = { ...this.map, storedCommits };
    await this.changeGroups(({ next, purgedAt }) => ({
      current: bare(next!),
      purgedAt,
    }));
    return moves;
  }

  async move(layout: string, indexes: number[], purge = false) {
    await this.beginMove(layout, indexes, purge);
    return this.finishMove();
  }

  reports = () => Promise.all([...this.running.values()].map(({ member }) => member.report()));

  /** The sum of one figure over all slots. */
  async total(figure: keyof SlotReport) {
    return (await this.reports())
      .flatMap((report) => report.slots)
      .reduce((sum, slot) => sum + Number(slot[figure]), 0);
  }

  async files(...indexes: number[]) {
    const paths: string[] = [];
    for (const index of indexes.length > 0 ? indexes : this.running.keys()) {
      const folder = join(this.dir(index), 'fragments');
      for (const name of await readdir(folder, { recursive: true }).catch(() => [])) {
        if ((await stat(join(folder, name)).catch(() => undefined))?.isFile()) paths.push(join(folder, name));
      }
    }
    return paths;
  }

  put = (key: string, body: Buffer, via = 0) =>
    this.store(via).put(BUCKET, key, { size: body.length, body: [body], attributes: () => 'plain' });

  async get(key: string, via = 0, range?: ByteRange) {
    const open = await this.store(via).open(BUCKET, key, range && (() => range));
    return open && readAll(open.body);
  }
}

export async function readAll(body: AsyncIterable<Uint8Array>) {
  const chunks = [];
  for await (const chunk of body) chunks.push(chunk);
  return Buffer.concat(chunks);
}
