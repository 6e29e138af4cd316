import { DAY_MS, HOUR_MS } from '../base/units.ts';
import { LEAST_SCRUB_BYTES_PER_SECOND, SCRUB_PAUSE_MS } from '../cluster/scrub.ts';
import { REPAIR_RESERVE, WRITE_RESERVE } from '../cluster/member.ts';

/** A member's limits and intervals. None of them bears on safety, and the simulation shrinks them to reach rare cases. */
export interface Tuning {
  /** How long one call to a peer may take. */
  callTimeoutMs: number;
  /** How long a request goes on trying while maps change under it. */
  requestTimeoutMs: number;
  /** How long the rest of the slots are waited for once enough have answered. */
  stragglerMs: number;
  /** A peer that leaves a call unanswered this long is neither waited for nor asked first. */
  slowPeerMs: number;
  /** Stripes in flight for one read or write, or up to twice as many small ones. It bounds a request's memory. */
  stripeWindow: number;
  /** Fragments up to this size live in the index. */
  inlineBytes: number;
  /** Rows in one page of a scan, a catch-up pull or a clean-up. */
  pageRows: number;
  /** How long a pin or a half-sent fragment outlives its last sign of life. */
  leaseMs: number;
  /** The pause between rounds of catch-up, repair and clean-up. */
  roundMs: number;
  /** The pause between readings of the cluster's secret and certificates. */
  credentialsMs: number;
  /** How long a block must stay unreadable before it counts as lost. An I/O error may pass, and giving up is final. */
  readErrorGraceMs: number;
  concurrentMoves: number;
  concurrentKeysPerMove: number;
  /** The least rate. A volume too full to be read in a week is scrubbed faster. */
  scrubBytesPerSecond: number;
  /** The pause between the end of one scrub and the start of the next. */
  scrubEveryMs: number;
  uploadExpiryMs: number;
  /** The pause between searches for expired uploads. */
  uploadSweepMs: number;
  /** What lifecycle rules count as a day. */
  lifecycleDayMs: number;
  /** The shares of a volume that client data, and then repair, leave free for records, moves and the index. */
  writeReserve: number;
  repairReserve: number;
}

export const DEFAULT_TUNING: Tuning = {
  callTimeoutMs: 15_000,
  requestTimeoutMs: 30_000,
  stragglerMs: 250,
  slowPeerMs: 1000,
  stripeWindow: 4,
  inlineBytes: 16 * 1024,
  pageRows: 500,
  leaseMs: 120_000,
  roundMs: 1000,
  credentialsMs: 2000,
  readErrorGraceMs: 60_000,
  concurrentMoves: 4,
  concurrentKeysPerMove: 2,
  scrubBytesPerSecond: LEAST_SCRUB_BYTES_PER_SECOND,
  scrubEveryMs: SCRUB_PAUSE_MS,
  uploadExpiryMs: 7 * DAY_MS,
  uploadSweepMs: HOUR_MS / 6,
  lifecycleDayMs: DAY_MS,
  writeReserve: WRITE_RESERVE,
  repairReserve: REPAIR_RESERVE,
};
