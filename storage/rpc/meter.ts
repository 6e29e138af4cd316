import type { MemberId } from '../../cluster/map.ts';

/** Resolves once `sender` may put one message with so many bytes of fragments on the network. */
type Pace = (bytes: number, sender: MemberId) => Promise<void>;

type PaceSeveral = (shares: readonly (readonly [bytes: number, sender: MemberId])[]) => Promise<void>;

/** Holds repair to its cap, and counts it. */
export interface RepairMeter {
  readonly pace: Pace;
  /** The same for records and calls, which are not counted as repair traffic. */
  readonly paceRecords: Pace;
  /** For a step that makes several members send. */
  readonly paceTogether: PaceSeveral;
  /** The same for the holders' terms of one sum, which are counted. */
  readonly paceTerms: PaceSeveral;
  /** Gives back what `pace` allowed, and `sender` did not send. */
  readonly refund: (bytes: number, sender: MemberId) => void;
  readonly wrote: (bytes: number) => void;
  /** The largest batch that is no burst at the present rate. */
  readonly stepBytes: () => number;
}

/** About what a call and its answer take on the wire, without a record or blocks. */
export const CALL_BYTES = 220;
/** The same for each further blob that a call names. */
export const BATCH_ENTRY_BYTES = 45;

/** Bytes that may be sent for a repair, once `waitMs` has passed. */
export interface Reservation {
  bytes: number;
  waitMs: number;
}

/** Waits until `sender` may send so many rows of blocks with these lengths, in one call that `self` makes. Gives their bytes. */
export async function paceBlocks(
  meter: RepairMeter,
  { self, sender, rows, lengths }: { self: MemberId; sender: MemberId; rows: number; lengths: readonly number[] },
): Promise<number> {
  if (lengths.length > 1) await meter.paceRecords((lengths.length - 1) * BATCH_ENTRY_BYTES, self);
  const bytes = rows * lengths.reduce((sum, length) => sum + length);
  await meter.pace(bytes, sender);
  return bytes;
}
