// The moves that one simulated member carries out, and what each costs.
import { sharedSlots } from '../../cluster/codes/layout.ts';
import type { NextPlacement, Placement } from '../../cluster/map.ts';
import type { MoveReport } from '../../cluster/member.ts';
import { profileOf } from '../../model/risk/profile.ts';
import { repairTraffic } from '../../model/risk/traffic.ts';

type Purpose = 'repair' | 'recode' | 'rebalance';

export interface Transfer {
  readonly group: number;
  readonly generation: number;
  readonly purpose: Purpose;
  readonly networkBytes: number;
  readonly writtenBytes: number;
  readonly startedMs: number;
  sentBytes: number;
  stalled: boolean;
  /** Unset, it has an equal part of its mover's cap. */
  bytesPerMs?: number;
}

/** As many as a real member copies at once. They share its cap. */
const CONCURRENT_MOVES = 4;
/** Less than this is left only by rounding. */
const ROUNDING_BYTES = 0.5;

/** The bytes of a move, for each byte that the group stores. */
export function costOf(
  current: Placement,
  next: NextPlacement,
  answers: (member: string) => boolean,
): { network: number; written: number } {
  const [from, to] = [profileOf(current.layout), profileOf(next.layout)];
  const shared = sharedSlots(current.layout, next.layout);
  let [written, sent, copied, rebuilt] = [0, 0, 0, 0];
  for (const [slot, share] of to.shares.entries()) {
    const holder = slot < shared ? current.members[slot] : undefined;
    if (holder === next.members[slot]) continue;
    written += share;
    if (next.members[slot] !== next.mover) sent += share;
    if (holder === undefined || !answers(holder)) rebuilt++;
    else if (holder !== next.mover) copied += share;
  }
  if (rebuilt === 0) return { network: sent + copied, written };
  if (current.layout !== next.layout) {
    // The mover decodes the object, and makes every new fragment from it.
    const own = from.shares[current.members.indexOf(next.mover)] ?? 0;
    return { network: sent + Math.max(0, 1 - own), written };
  }
  // A mover outside the group sends on one more slot than `repairTraffic` counts.
  const extra = next.members.includes(next.mover) ? 0 : to.overhead / to.slots;
  return { network: repairTraffic(next.layout, rebuilt) + copied + extra, written };
}

export function isDone(transfer: Transfer): boolean {
  return transfer.networkBytes - transfer.sentBytes < ROUNDING_BYTES;
}

export class Copier {
  readonly transfers: Transfer[] = [];
  sentBytes = 0;
  private asOfMs = 0;

  constructor(
    private readonly bytesPerMs: number,
    private readonly onSent: (transfer: Transfer, bytes: number) => void,
  ) {}

  running(): Transfer[] {
    const running: Transfer[] = [];
    for (const transfer of this.transfers) {
      if (!transfer.stalled && !isDone(transfer) && running.push(transfer) === CONCURRENT_MOVES) break;
    }
    return running;
  }

  get isIdle(): boolean {
    return this.running().length === 0;
  }

  /** When the next transfer ends, if nothing changes. */
  get nextEndMs(): number {
    const running = this.running();
    const even = this.bytesPerMs / running.length;
    const left = running.map(
      ({ networkBytes, sentBytes, bytesPerMs = even }) => (networkBytes - sentBytes) / bytesPerMs,
    );
    return this.asOfMs + Math.ceil(Math.min(...left));
  }

  /** Brings it up to a time no later than `nextEndMs`, and returns the transfers that end then. */
  advance(nowMs: number): Transfer[] {
    const running = this.running();
    const ms = nowMs - this.asOfMs;
    this.asOfMs = nowMs;
    for (const transfer of running) {
      const bytes = Math.min(
        ms * (transfer.bytesPerMs ?? this.bytesPerMs / running.length),
        transfer.networkBytes - transfer.sentBytes,
      );
      transfer.sentBytes += bytes;
      this.sentBytes += bytes;
      this.onSent(transfer, bytes);
    }
    return running.filter(isDone);
  }

  /** The operator keeps a lane free for repairs, so a repair never waits behind other moves. */
  add(transfer: Transfer): void {
    const firstOther = this.transfers.findIndex(({ purpose }) => purpose !== 'repair');
    const jumps = transfer.purpose === 'repair' && firstOther >= 0;
    this.transfers.splice(jumps ? firstOther : this.transfers.length, 0, transfer);
  }

  remove(transfer: Transfer): void {
    this.transfers.splice(this.transfers.indexOf(transfer), 1);
  }

  reports(nowMs: number): MoveReport[] {
    if (this.transfers.length === 0) return [];
    const running = this.running();
    return this.transfers.map((transfer) => ({
      group: transfer.group,
      generation: transfer.generation,
      state:
        transfer.stalled && !isDone(transfer)
          ? 'stalled'
          : isDone(transfer)
            ? 'done'
            : running.includes(transfer)
              ? 'copying'
              : 'waiting',
      ...(transfer.stalled && !isDone(transfer) && { cause: 'unreachable' as const }),
      keys: 0,
      bytes: isDone(transfer)
        ? transfer.writtenBytes
        : (transfer.writtenBytes * transfer.sentBytes) / transfer.networkBytes,
      seconds: (nowMs - transfer.startedMs) / 1000,
      fromMinority: false,
    }));
  }
}
