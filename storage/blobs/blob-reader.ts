import { identityRows } from '../../cluster/codes/layout.ts';
import { activePlacements, type Group, type MemberId, type Placement } from '../../cluster/map.ts';
import { ignore, readAhead } from '../../base/async.ts';
import { groupNow } from '../volume/keys.ts';
import { newWriteId, type WriteId } from '../volume/record.ts';
import { dataSlots, type Slot } from '../volume/slots.ts';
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

/** The cells of one stripe that `range` touches, cut to it. Only those are fetched. */
async function readCells(reader: StripeReader, stripe: number, range: ByteRange): Promise<Uint8Array[]> {
  const stripes = reader.stripes[0]!;
  const cellBytes = stripes.blockBytes(stripe);
  const start = Math.max(range.start - stripe * stripes.fullBytes, 0);
  const end = Math.min(range.end - stripe * stripes.fullBytes, stripes.bytesIn(stripe));
  const first = Math.floor(start / cellBytes);
  const wanted = identityRows(stripes.width).slice(first, Math.ceil(end / cellBytes));
  const [cells] = await reader.read(stripe, wanted);
  return cells!.map((cell, index) => {
    const cellStart = (first + index) * cellBytes;
    return cell.subarray(Math.max(start - cellStart, 0), Math.min(end - cellStart, cellBytes));
  });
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
      const range = { start: position, end };
      const { fullBytes } = reader.stripes[0]!;
      const read = (stripe: number): Promise<Uint8Array[]> => readCells(reader, stripe, range);
      try {
        const [first, last] = [Math.floor(position / fullBytes), Math.ceil(end / fullBytes)];
        for await (const cells of readAhead(first, last, context.tuning.stripeWindow, read)) {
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
