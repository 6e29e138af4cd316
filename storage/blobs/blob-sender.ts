import type { Row } from '../../cluster/codes/gf256.ts';
import { sinceOf, type MemberId, type Placement } from '../../cluster/map.ts';
import { ignore } from '../../base/async.ts';
import { borrow, giveBack, isBorrowed } from '../buffer-pool.ts';
import { multiplyBlocks } from '../codec/blocks.ts';
import { StoreError } from '../errors.ts';
import type { Reference } from '../volume/fragments/fragments.ts';
import { newWriteId, type WriteId } from '../volume/record.ts';
import { rowNames, type NamedRow } from '../volume/slots.ts';
import { blockChecksum, CHECKSUM_BYTES, SPANS_IN_FLIGHT, type Stripes } from '../volume/stripes.ts';
import type { Context } from '../rpc/context.ts';
import { gather, type Quorum } from '../rpc/gather.ts';
import type { Reply, VersionQuery } from '../rpc/messages.ts';
import { paceBlocks, type RepairMeter } from '../rpc/meter.ts';

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** The rows that each member is to be sent. */
export type Targets = ReadonlyMap<MemberId, readonly NamedRow[]>;

export function distinctRows(targets: Targets): NamedRow[] {
  return [...new Map([...targets.values()].flat().map((row) => [row.name, row])).values()];
}

export function coefficientsOf(rows: readonly NamedRow[]): Row[] {
  return rows.map((row) => row.coefficients);
}

/** Cuts a body into stripes and codes each into `rows`. The last comes only once the body has ended at its size. */
export async function* encodeStripes(
  body: Chunks,
  stripes: Stripes,
  rows: readonly NamedRow[],
): AsyncGenerator<Uint8Array[]> {
  const matrix = coefficientsOf(rows);
  let stripe = 0;
  let filled = 0;
  let received = 0;
  let buffer: Buffer | undefined;
  const encode = (bytes: Buffer): Uint8Array[] => {
    const cellBytes = stripes.blockBytes(stripe);
    bytes.fill(0, filled);
    const cells = Array.from({ length: stripes.width }, (_, cell) =>
      bytes.subarray(cell * cellBytes, (cell + 1) * cellBytes),
    );
    return multiplyBlocks(matrix, cells);
  };
  for await (const chunk of body) {
    received += chunk.length;
    if (received > stripes.size) throw new StoreError('WrongSize', `The body is longer than ${stripes.size} bytes.`);
    for (let taken = 0; taken < chunk.length;) {
      buffer ??= borrow(stripes.blockBytes(stripe) * stripes.width);
      const length = Math.min(chunk.length - taken, stripes.bytesIn(stripe) - filled);
      buffer.set(chunk.subarray(taken, taken + length), filled);
      taken += length;
      filled += length;
      if (filled < stripes.fullBytes || stripe === stripes.count - 1) continue;
      yield encode(buffer);
      buffer = undefined;
      filled = 0;
      stripe++;
    }
  }
  if (received < stripes.size)
    throw new StoreError('WrongSize', `The body ended at ${received} of ${stripes.size} bytes.`);
  if (buffer) yield encode(buffer);
}

export interface BlobTransfer {
  group: number;
  to: Placement;
  owner: WriteId;
  blob: WriteId;
  stripes: Stripes;
  targets: Targets;
  /** The targets that must have synced all their fragments. */
  quorum: Quorum;
  /** Set for repair, which is paced. */
  meter?: RepairMeter;
  query?: VersionQuery;
}

export function referenceOn(
  { group, to, owner }: Pick<BlobTransfer, 'group' | 'to' | 'owner'>,
  member: MemberId,
): Reference {
  return { group, generation: sinceOf(to, member), owner };
}

/** A slow client or a low repair cap may leave longer between stripes than a target would wait. Returns the function that stops it. */
export function keepOpen({ host, tuning, peers }: Context, transfer: string, targets: readonly MemberId[]): () => void {
  const later = (): (() => void) =>
    host.clock.after(tuning.leaseMs / 3, () => {
      for (const member of targets) peers.tell(member, 'keep', { transfer });
      cancel = later();
    });
  let cancel = later();
  return () => cancel();
}

type Answers = Map<MemberId, Promise<Reply<'stage'>>>;
/** The targets' answers to the last stripe. */
export type StageReplies = ReadonlyMap<MemberId, Reply<'stage'>>;

/** Streams one blob's fragments to their slots. A slot that falls behind is left out while enough others keep up. */
class Sender {
  private readonly id: string;
  private readonly rows: NamedRow[];
  private readonly failures = new Map<MemberId, unknown>();
  private readonly unanswered: Answers[] = [];

  constructor(
    private readonly context: Context,
    private readonly transfer: BlobTransfer,
  ) {
    this.id = newWriteId(context.host.random);
    this.rows = distinctRows(transfer.targets);
  }

  async send(coded: AsyncIterable<Uint8Array[]>): Promise<StageReplies> {
    const { stripeWindow, slowPeerMs, stragglerMs } = this.context.tuning;
    const { stripes, targets, meter } = this.transfer;
    // Repair is paced, and must not come in bursts. Version 0.1.0 takes one stripe in a call.
    const isSingly = meter || !this.context.volume.maps.require().upgraded;
    const [span, window] = isSingly ? [1, stripeWindow] : [stripes.spanFor(stripeWindow), SPANS_IN_FLIGHT];
    const held: Uint8Array[][] = [];
    let stripe = 0;
    let replies: StageReplies = new Map();
    const stopKeeping = stripes.count > 1 ? keepOpen(this.context, this.id, [...targets.keys()]) : ignore;
    try {
      for await (const blocks of coded) {
        const last = stripe + held.push(blocks) === stripes.count;
        if (!last && held.length < span) continue;
        while (this.unanswered.length > (last ? 0 : window - 1)) await this.awaitOldest(slowPeerMs);
        if (meter && this.remoteRows() > 0) await meter.pace(this.remoteRows() * blocks[0]!.length, this.context.self);
        this.unanswered.push(this.dispatch(stripe, held, last));
        stripe += held.splice(0).length;
        if (last) replies = await this.awaitOldest(stragglerMs);
      }
      return replies;
    } finally {
      stopKeeping();
      // A target that is already sealing ignores this.
      const unfinished = stripe === stripes.count ? this.failures.keys() : targets.keys();
      if (stripes.count > 1)
        for (const member of unfinished) this.context.peers.tell(member, 'cancel', { transfer: this.id });
    }
  }

  private remoteRows(): number {
    let count = 0;
    for (const [member, rows] of this.transfer.targets) if (member !== this.context.self) count += rows.length;
    return count;
  }

  private dispatch(first: number, span: readonly Uint8Array[][], last: boolean): Answers {
    const { blob, stripes, targets, meter, query } = this.transfer;
    const coded: Uint8Array[] = [];
    const sums: number[] = [];
    span.forEach((blocks, at) => {
      coded.push(...blocks);
      const offset = stripes.offsetOf(first + at);
      this.rows.forEach(({ name }, index) => sums.push(blockChecksum(blob, name, offset, blocks[index]!)));
    });
    const answers: Answers = new Map();
    for (const [member, rows] of targets) {
      if (this.failures.has(member)) continue;
      const indexes = rows.map(({ name }) => this.rows.findIndex((row) => row.name === name));
      while (indexes.length < rows.length * span.length) indexes.push(indexes.at(-rows.length)! + this.rows.length);
      const answer = this.context.peers.ask(member, 'stage', {
        transfer: this.id,
        reference: referenceOn(this.transfer, member),
        blob,
        repair: meter !== undefined,
        rows: rowNames(rows),
        offset: stripes.offsetOf(first),
        blocks: indexes.map((index) => coded[index]!),
        checksums: indexes.map((index) => sums[index]!),
        last,
        query: last ? query : undefined,
      });
      const bytes = rows.length * (coded[0]!.length + CHECKSUM_BYTES);
      if (meter) answer.then(() => meter.wrote(bytes), ignore);
      else answer.catch(ignore);
      answers.set(member, answer);
    }
    // The blocks of a call that failed may still be waiting on its socket.
    if (coded.some(isBorrowed)) Promise.all(answers.values()).then(() => coded.forEach(giveBack), ignore);
    return answers;
  }

  private async awaitOldest(lingerMs: number): Promise<StageReplies> {
    const answers = this.unanswered.shift()!;
    const { failures } = this;
    const replies = await gather(this.context, {
      members: answers.keys(),
      ask: (member) => answers.get(member)!,
      quorum: this.transfer.quorum,
      lingerMs,
      failures,
    });
    for (const member of answers.keys()) {
      if (!replies.has(member) && !failures.has(member)) failures.set(member, new Error('It fell behind.'));
    }
    return replies;
  }
}

/** `coded` hands over each stripe's blocks, in the order of `distinctRows`. Resolves once a quorum has synced them all. */
export function sendBlob(
  context: Context,
  transfer: BlobTransfer,
  coded: AsyncIterable<Uint8Array[]>,
): Promise<StageReplies> {
  return new Sender(context, transfer).send(coded);
}

/** Sends blobs of one stripe each, in one call to each target. They share their targets, which must all sync them. */
export async function sendBatch(context: Context, transfers: BlobTransfer[], coded: Uint8Array[][]): Promise<void> {
  const { self, host, peers } = context;
  const { group, to, targets, quorum, meter } = transfers[0]!;
  const names = rowNames(distinctRows(targets));
  const writes = transfers.map(({ owner, blob }) => [owner, blob] as const);
  const lengths = transfers.map(({ stripes }) => stripes.blockBytes(0));
  const stage = async (member: MemberId): Promise<void> => {
    const rows = rowNames(targets.get(member)!);
    const blockOf = (at: number, row: string): Uint8Array => coded[at]![names.indexOf(row)]!;
    const blocks = writes.flatMap((_, at) => rows.map((row) => blockOf(at, row)));
    const checksums = writes.flatMap(([, blob], at) =>
      rows.map((row) => blockChecksum(blob, row, 0, blockOf(at, row))),
    );
    if (meter && member !== self) await paceBlocks(meter, { self, sender: self, rows: rows.length, lengths });
    const [transfer, generation] = [newWriteId(host.random), sinceOf(to, member)];
    await peers.ask(member, 'stageMany', { transfer, group, generation, writes, rows, blocks, checksums });
    meter?.wrote(blocks.reduce((sum, block) => sum + block.length + CHECKSUM_BYTES, 0));
  };
  await gather(context, { members: targets.keys(), ask: stage, quorum });
}
