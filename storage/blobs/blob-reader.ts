import { identityRows } from '../../cluster/codes/layout.ts';
import { activePlacements, type Group, type MemberId, type Placement } from '../../cluster/map.ts';
import { ignore, readAhead } from '../../base/async.ts';
import { groupNow } from '../volume/keys.ts';
import { newWriteId, type WriteId } from '../volume/record.ts';
import { dataSlots, type Slot } from '../volume/slots.ts';
import { SPANS_IN_FLIGHT, type Stripes } from '../volume/stripes.ts';
import type { Context } from '../rpc/context.ts';
import { gather } from '../rpc/gather.ts';
import type { RepairMeter } from '../rpc/meter.ts';
import { StripeReader, Undecodable, type BlobRef } from './stripe-reader.ts';

/** From `start` up to, but not including, `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

/** The data slots of these placements, by width: fragments of different widths cannot be decoded together. */
export function slotsByWidth(context: Context, group: number, placements: readonly Placement[]): Map<number, Slot[]> {
  const map = context.volume.maps.require();
  const sources = new Map<number, Slot[]>();
  for (const placement of placements) {
    const slots = dataSlots(map, group, placement);
    sources.set(slots[0]!.width, [...(sources.get(slots[0]!.width) ?? []), ...slots]);
  }
  return sources;
}

/** Keeps a write's fragments on their holders for as long as they are being read. */
export class Lease {
  private readonly members = new Set<MemberId>();
  private readonly holder: string;
  private cancelRenewal: () => void = ignore;

  constructor(
    private readonly context: Context,
    private readonly owner: WriteId,
  ) {
    this.holder = newWriteId(context.host.random);
  }

  async cover(slots: readonly Slot[]): Promise<void> {
    const added = new Set(slots.map(({ member }) => member).filter((member) => !this.members.has(member)));
    if (added.size === 0) return;
    if (this.members.size === 0) this.renewLater();
    for (const member of added) this.members.add(member);
    await gather(this.context, {
      members: added,
      ask: (member) => this.pin(member, true),
      quorum: () => true,
      lingerMs: this.context.peers.stats.hedgeDelayMs('lookup'),
    });
  }

  end(): void {
    this.cancelRenewal();
    for (const member of this.members) this.pin(member, false).catch(ignore);
    this.members.clear();
  }

  private pin(member: MemberId, pinned: boolean): Promise<unknown> {
    return this.context.peers.ask(member, 'pin', { owner: this.owner, holder: this.holder, pinned });
  }

  private renewLater(): void {
    this.cancelRenewal = this.context.host.clock.after(this.context.tuning.leaseMs / 3, () => {
      for (const member of this.members) this.pin(member, true).catch(ignore);
      this.renewLater();
    });
  }
}

export interface BlobSource {
  /** Where the data is known to have been. The group's newest placements are tried as well. */
  placements: readonly Placement[];
  lease?: Lease;
  meter?: RepairMeter;
}

/** The cells that a range of one stripe, or of whole stripes, touches, cut to it. Only those are fetched. */
async function readCells(reader: StripeReader, { start, end }: ByteRange): Promise<Uint8Array[]> {
  const stripes = reader.stripes[0]!;
  const stripe = Math.floor(start / stripes.fullBytes);
  const span = Math.ceil(end / stripes.fullBytes) - stripe;
  const [stripeStart, cellBytes] = [stripe * stripes.fullBytes, stripes.blockBytes(stripe)];
  const first = Math.floor((start - stripeStart) / cellBytes);
  const wanted = identityRows(stripes.width).slice(first, Math.ceil((end - stripeStart) / cellBytes));
  const cut: Uint8Array[] = [];
  let cellStart = stripeStart + first * cellBytes;
  for (const cell of (await reader.read(stripe, wanted, span)).flat()) {
    if (cellStart < end) cut.push(cell.subarray(Math.max(start - cellStart, 0), end - cellStart));
    cellStart += cell.length;
  }
  return cut;
}

/** Cuts a range in spans of up to so many whole stripes. A stripe that it covers only in part comes alone. */
function* spansOf({ fullBytes, size }: Stripes, { start, end }: ByteRange, span: number): Generator<ByteRange> {
  const wholeEnd = end === size ? end : end - (end % fullBytes);
  while (start < end) {
    const next =
      start % fullBytes === 0 && start < wholeEnd
        ? Math.min(start + span * fullBytes, wholeEnd)
        : Math.min(start - (start % fullBytes) + fullBytes, end);
    yield { start, end: next };
    start = next;
  }
}

/** A range of a blob's bytes, in order. If the slots of one width fail, it goes on from those of another. */
export async function* readBlob(
  context: Context,
  ref: BlobRef,
  { start, end }: ByteRange,
  { placements, lease, meter }: BlobSource,
): AsyncGenerator<Uint8Array> {
  const { maps } = context.volume;
  const newestGroup = (): Group => maps.require().groups[groupNow(maps.require(), ref)]!;
  let position = start;
  while (position < end) {
    const group = newestGroup();
    const before = position;
    let failure: unknown;
    const known = [...placements, ...activePlacements(group).reverse()];
    for (const slots of slotsByWidth(context, ref.group, known).values()) {
      await lease?.cover(slots);
      const reader = new StripeReader(context, [ref], slots, { meter });
      const [stripes, { stripeWindow }] = [reader.stripes[0]!, context.tuning];
      // Repair is paced, and must not come in bursts.
      const [span, window] = meter ? [1, stripeWindow] : [stripes.spanFor(stripeWindow), SPANS_IN_FLIGHT];
      const spans = spansOf(stripes, { start: position, end }, span);
      try {
        for await (const cells of readAhead(spans, window, (range) => readCells(reader, range))) {
          for (const cell of cells) {
            position += cell.length;
            yield cell;
          }
        }
        return;
      } catch (error) {
        // The data is lost only if every source says so.
        if (failure === undefined || failure instanceof Undecodable) failure = error;
      }
    }
    if (position === before && newestGroup().current.generation === group.current.generation) throw failure;
  }
}
