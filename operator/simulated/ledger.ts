/** What was measured in one stretch of simulated time. Every figure is a sum, so stretches can be added up. */
export interface Ledger {
  ms: number;
  /** The time, times the share of requests that failed in it. */
  failedMs: number;
  memberMs: number;
  /** Bytes times the time for which they were held. */
  storedByteMs: number;
  rawByteMs: number;
  /** Sent over the network. */
  repairBytes: number;
  recodeBytes: number;
  rebalanceBytes: number;
  /** Written by moves that changed a layout: in stored bytes, so that a new code counts each once, and in raw bytes. */
  rewrittenBytes: number;
  rewrittenRawBytes: number;
  volumesLost: number;
  groupsLost: number;
  /** Groups that were repaired after a lost volume, and the time from each loss until then. */
  groupsRepaired: number;
  repairingMs: number;
}

export function emptyLedger(): Ledger {
  return {
    ms: 0,
    failedMs: 0,
    memberMs: 0,
    storedByteMs: 0,
    rawByteMs: 0,
    repairBytes: 0,
    recodeBytes: 0,
    rebalanceBytes: 0,
    rewrittenBytes: 0,
    rewrittenRawBytes: 0,
    volumesLost: 0,
    groupsLost: 0,
    groupsRepaired: 0,
    repairingMs: 0,
  };
}

export function addUp(ledgers: readonly Ledger[]): Ledger {
  const total = emptyLedger();
  for (const ledger of ledgers) for (const key of Object.keys(total) as (keyof Ledger)[]) total[key] += ledger[key];
  return total;
}

export function movedIn({ repairBytes, recodeBytes, rebalanceBytes }: Ledger): number {
  return repairBytes + recodeBytes + rebalanceBytes;
}
