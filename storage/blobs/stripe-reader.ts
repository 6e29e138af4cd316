import type { Row, Solution } from '../../cluster/codes/gf256.ts';
import { solveBlocks } from '../../cluster/codes/halves.ts';
import { goneMembers, type MemberId } from '../../cluster/map.ts';
import { ignore } from '../../base/async.ts';
import { giveBack, share } from '../buffer-pool.ts';
import { multiplyBlocks } from '../codec/blocks.ts';
import { StoreError } from '../errors.ts';
import type { RecordKey } from '../volume/keys.ts';
import type { Blob, WriteId } from '../volume/record.ts';
import type { NamedRow, Slot } from '../volume/slots.ts';
import { CHECKSUM_BYTES, checkedBlock, Stripes } from '../volume/stripes.ts';
import type { Context, QuorumError } from '../rpc/context.ts';
import { quorumError } from '../rpc/gather.ts';
import type { Reply } from '../rpc/messages.ts';
import { paceBlocks, type RepairMeter } from '../rpc/meter.ts';
import { rankSources } from '../rpc/nearness.ts';

/** A blob, and the write that refers to it. */
export interface BlobRef {
  readonly group: number;
  readonly key: RecordKey;
  readonly owner: WriteId;
  readonly blob: Blob;
}

/** The data cannot be rebuilt, and no member that failed to answer could change that. */
export class Undecodable extends StoreError {
  constructor() {
    super('DataLost', 'Too few fragments of this object survive to rebuild it.');
  }
}

/**
 * How long a repair waits for a holder, in units of `slowPeerMs`: as long as a link waits before its peer counts as down.
 * Going round one holder can double what is read, which is the last thing that busy members need.
 */
export const REPAIR_WAIT_FACTOR = 5;

/** One row on one member. */
interface Holding {
  readonly member: MemberId;
  readonly row: NamedRow;
}

/** A checked block for each piece, or why not. `absent` is the holder's word. `unreachable` says nothing either way. */
type FetchState = Uint8Array[] | 'asked' | 'late' | 'absent' | 'unreachable';

/** The order in which holdings are drawn on. */
const TIERS = ['fetched', 'asked', 'unasked', 'doubtful', 'late'] as const;

export interface ReadOptions {
  /** Rows that their members are known to lack, or to hold with bad blocks. */
  lacking?: ReadonlyMap<MemberId, readonly NamedRow[]>;
  /** Makes it a repair, which saves traffic where a client's read saves time. */
  meter?: RepairMeter;
}

/** One stripe of one blob. */
interface Piece {
  readonly ref: BlobRef;
  readonly offset: number;
  readonly length: number;
}

interface StripeRead {
  readonly pieces: readonly Piece[];
  readonly states: Map<Holding, FetchState>;
  readonly failures: Map<MemberId, unknown>;
  /** Called when all of `chosen` has arrived, or it must be chosen again. */
  wake(): void;
  chosen: readonly Holding[];
}

const isCell = ({ coefficients }: NamedRow): boolean => coefficients.reduce((sum, value) => sum + value) === 1;

/**
 * Reads stripes from slots of one width, and replaces rows that are slow, missing or corrupt by others. It reads one
 * blob, or a batch of blobs of one stripe each, for which it uses the same rows.
 */
export class StripeReader {
  readonly stripes: Stripes[];
  private readonly holdings: Holding[];
  private readonly holders: MemberId[];
  /** Those that failed on an earlier stripe are asked last. */
  private readonly doubtful = new Set<Holding>();
  private readonly reported = new Set<string>();

  constructor(
    private readonly context: Context,
    private readonly refs: readonly BlobRef[],
    slots: readonly Slot[],
    private readonly options: ReadOptions = {},
  ) {
    this.stripes = refs.map(({ blob }) => new Stripes(blob[1], slots[0]!.width, slots[0]!.blockSize));
    const holdings = new Map<string, Holding>();
    for (const { member, rows } of slots) for (const row of rows) holdings.set(member + row.name, { member, row });
    // Among equally near holders, the cells themselves come first: they need no arithmetic.
    this.holdings = [...holdings.values()].sort((a, b) => Number(isCell(b.row)) - Number(isCell(a.row)));
    this.holders = [...new Set(slots.map(({ member }) => member))];
    const gone = goneMembers(context.volume.maps.require());
    for (const holding of this.holdings) {
      const lacks = options.lacking?.get(holding.member)?.some(({ name }) => name === holding.row.name);
      if (lacks || gone.has(holding.member)) this.doubtful.add(holding);
    }
  }

  /** The blocks of the `wanted` rows in that stripe of each blob, or in each of `span` stripes of a lone blob. */
  async read(stripe: number, wanted: readonly Row[], span = 1): Promise<Uint8Array[][]> {
    const pieces = this.piecesAt(stripe, span);
    const ranks = rankSources(this.context, this.holders, this.context.self);
    const holdings = this.holdings.toSorted((a, b) => ranks.get(a.member)! - ranks.get(b.member)!);
    const states = new Map<Holding, FetchState>();
    const read: StripeRead = { pieces, states, failures: new Map(), wake: ignore, chosen: [] };
    for (;;) {
      const choice = this.choose(holdings, states, wanted);
      // Rows that are damaged in different stripes may still be enough for each.
      if (!choice && span > 1 && this.reported.size > 0)
        return (await Promise.all(pieces.map((_, at) => this.read(stripe + at, wanted)))).flat();
      if (!choice) throw this.failure(read, wanted);
      const { chosen, matrix } = choice;
      read.chosen = chosen;
      const unasked = chosen.filter((holding) => !states.has(holding));
      for (const member of new Set(unasked.map((holding) => holding.member))) {
        const asked = unasked.filter((holding) => holding.member === member);
        void this.fetch(read, asked);
      }
      if (!hasArrived(read)) await new Promise<void>((resolve) => (read.wake = resolve));
      if (!hasArrived(read)) continue;
      return pieces.map((_, at) => {
        const inputs = chosen.map((each) => (states.get(each) as Uint8Array[])[at]!);
        const outputs = multiplyBlocks(matrix, inputs);
        for (const input of inputs) if (!outputs.includes(input)) giveBack(input);
        return outputs;
      });
    }
  }

  private piecesAt(first: number, span: number): Piece[] {
    const pieces: Piece[] = [];
    this.stripes.forEach((stripes, blob) => {
      for (let stripe = first; stripe < first + span; stripe++)
        pieces.push({ ref: this.refs[blob]!, offset: stripes.offsetOf(stripe), length: stripes.blockBytes(stripe) });
    });
    return pieces;
  }

  /** Draws on each tier of holdings only when those before it do not suffice. */
  private choose(
    holdings: readonly Holding[],
    states: Map<Holding, FetchState>,
    wanted: readonly Row[],
  ): { chosen: Holding[]; matrix: readonly Row[] } | undefined {
    const tiers = holdings.map((holding) => this.tierOf(holding, states.get(holding)));
    const isFree = ({ member }: Holding): boolean => this.options.meter !== undefined && member === this.context.self;
    const free: Holding[] = [];
    const others: Holding[] = [];
    for (const name of TIERS) {
      const tier = holdings.filter((_, index) => tiers[index] === name);
      if (tier.length === 0) continue;
      for (const holding of tier) (isFree(holding) && name !== 'late' ? free : others).push(holding);
      const usable = [...free, ...others];
      const solution = this.solveFrom(usable, wanted, free.length);
      if (solution) return { chosen: solution.inputs.map((index) => usable[index]!), matrix: solution.matrix };
    }
    return undefined;
  }

  private solveFrom(holdings: readonly Holding[], wanted: readonly Row[], free = 0): Solution | undefined {
    const rows = holdings.map(({ row }) => row.coefficients);
    return rows.length > 0 ? solveBlocks(rows, wanted, this.stripes[0]!.width, free) : undefined;
  }

  private tierOf(holding: Holding, state: FetchState | undefined): (typeof TIERS)[number] | undefined {
    if (Array.isArray(state)) return 'fetched';
    if (state) return state === 'asked' || state === 'late' ? state : undefined;
    const isSlow = this.context.peers.isSlow(holding.member, this.options.meter ? REPAIR_WAIT_FACTOR : 1);
    return this.doubtful.has(holding) || isSlow ? 'doubtful' : 'unasked';
  }

  private async fetch(read: StripeRead, asked: Holding[]): Promise<void> {
    const { self, host, tuning, peers } = this.context;
    const { pieces, states, failures } = read;
    const { meter } = this.options;
    const { member } = asked[0]!;
    const rows = asked.map(({ row }) => row.name);
    for (const holding of asked) states.set(holding, 'asked');
    const lengths = pieces.map(({ length }) => length);
    const paidBytes =
      meter && member !== self ? await paceBlocks(meter, { self, sender: member, rows: rows.length, lengths }) : 0;
    const lateMs = meter ? REPAIR_WAIT_FACTOR * tuning.slowPeerMs : peers.stats.hedgeDelayMs('fetch');
    const cancelHedge = host.clock.after(lateMs, () => {
      for (const holding of asked) states.set(holding, 'late');
      read.wake();
    });
    const reply = await this.ask(member, rows, pieces).catch((error: unknown) => {
      failures.set(member, error);
    });
    cancelHedge();
    const unsentBytes = paidBytes - (reply?.blocks ?? []).reduce((sum, block) => sum + block.length, 0);
    if (unsentBytes > 0) meter!.refund(unsentBytes, member);
    let asExpected = states.get(asked[0]!) === 'asked';
    asked.forEach((holding, index) => {
      const row = rows[index]!;
      const blocks = pieces.map(({ ref, offset, length }, at) => {
        const block = checkedBlock(reply?.blocks[index * pieces.length + at], {
          blob: ref.blob[0],
          row,
          offset,
          length,
        });
        if (reply && !block) this.reportDamage(member, ref);
        return block;
      });
      if (blocks.every((block) => block !== undefined)) return void states.set(holding, blocks);
      const readError = reply?.errors?.[row];
      if (readError) failures.set(member, readError);
      states.set(holding, reply && !readError ? 'absent' : 'unreachable');
      this.doubtful.add(holding);
      asExpected = false;
    });
    if (!asExpected || hasArrived(read)) read.wake();
  }

  /** The blocks come row by row, and within a row, piece by piece. */
  private async ask(member: MemberId, rows: string[], pieces: readonly Piece[]): Promise<Reply<'fetch'>> {
    const { peers } = this.context;
    const { group, blob } = this.refs[0]!;
    if (this.refs.length > 1) {
      const blobs = pieces.map(({ ref, length }) => [ref.blob[0], length + CHECKSUM_BYTES] as const);
      const replies = await Promise.all(rows.map((row) => peers.ask(member, 'fetchMany', { group, blobs, row })));
      return { blocks: replies.flatMap(({ blocks }) => blocks) };
    }
    const start = pieces[0]!.offset;
    const endOf = ({ offset, length }: Piece): number => offset + length + CHECKSUM_BYTES - start;
    const request = { group, blob: blob[0], rows, offset: start, length: endOf(pieces.at(-1)!) };
    const { blocks: stored, errors } = await peers.ask(member, 'fetch', request);
    const blocks: Uint8Array[] = [];
    for (const row of stored) {
      share(row, pieces.length);
      for (const piece of pieces) blocks.push(row.subarray(piece.offset - start, endOf(piece)));
    }
    return { blocks, errors };
  }

  private reportDamage(member: MemberId, { group, key, owner }: BlobRef): void {
    if (this.reported.has(member + owner)) return;
    this.reported.add(member + owner);
    this.context.peers.tell(member, 'suspect', { group, key, owner });
  }

  private failure({ states, failures }: StripeRead, wanted: readonly Row[]): Undecodable | QuorumError {
    const gone = goneMembers(this.context.volume.maps.require());
    const possible = this.holdings.filter((holding) => {
      const state = states.get(holding);
      return state !== 'absent' && !(state === 'unreachable' && gone.has(holding.member));
    });
    return this.solveFrom(possible, wanted) ? quorumError(this.context, failures, () => false) : new Undecodable();
  }
}

function hasArrived({ chosen, states }: StripeRead): boolean {
  return chosen.every((holding) => Array.isArray(states.get(holding)));
}
