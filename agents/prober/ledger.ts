/** What a read found: a version of the key, no object, or bytes that nobody wrote. */
export type ReadResult = number | 'absent' | 'garbled';
export type Anomaly = 'lost' | 'corrupt' | 'stale' | 'resurrected';

interface Write {
  readonly version: number;
  readonly deletes: boolean;
  readonly begunAt: number;
  /** The tick by which it is known to have taken effect. A write of unknown outcome may do so at any time. */
  effectBy: number;
}

interface KeyHistory {
  lastVersion: number;
  /** The writes that a read which began now could still return. */
  possible: Write[];
  /** The same list for each read in flight. */
  readonly reads: Set<Write[]>;
  /** The read that first found it absent: when it ended, and the writes that it should have seen. */
  missed?: { at: number; writes: Write[] };
}

/** Remembers what was written to each key, and judges each read against a register that never goes back. */
export class Ledger {
  acknowledged = 0;
  /** Until every key has been read after the last fault, finding nothing wrong proves nothing. */
  isReadBack = false;
  readonly anomalies: Record<Anomaly, Set<string>> = {
    lost: new Set(),
    corrupt: new Set(),
    stale: new Set(),
    resurrected: new Set(),
  };
  private readonly histories = new Map<string, KeyHistory>();
  private ticks = 0;

  keys(): string[] {
    return [...this.histories.keys()];
  }

  has(key: string): boolean {
    return this.histories.has(key);
  }

  /** The version that the key must hold now, if only one is possible. */
  certainVersion(key: string): number | undefined {
    const [only, other] = this.histories.get(key)?.possible ?? [];
    return only && !other && !only.deletes ? only.version : undefined;
  }

  /** False when the key may rightly be absent. */
  mustExist(key: string): boolean {
    return this.histories.get(key)?.possible.every((write) => !write.deletes) ?? false;
  }

  /** Whether it has been written or deleted since it was first stored. */
  wasRewritten(key: string): boolean {
    return (this.histories.get(key)?.lastVersion ?? 0) > 1;
  }

  /** A write that is never acknowledged stays unknown. */
  beginWrite(key: string, kind: 'put' | 'delete'): { version: number; acknowledge(): void } {
    const history = this.historyOf(key);
    const version = ++history.lastVersion;
    const write = { version, deletes: kind === 'delete', begunAt: ++this.ticks, effectBy: Infinity };
    history.possible.push(write);
    for (const allowed of history.reads) allowed.push(write);
    return {
      version,
      acknowledge: () => {
        this.acknowledged++;
        this.confirm(history, write, write.begunAt);
      },
    };
  }

  /** Call the result once, with `undefined` if the read failed. */
  beginRead(key: string): (result: ReadResult | undefined) => Anomaly | undefined {
    const history = this.historyOf(key);
    const allowed = [...history.possible];
    const begunAt = ++this.ticks;
    history.reads.add(allowed);
    return (result) => {
      history.reads.delete(allowed);
      if (result === undefined) return undefined;
      const [match, other] = allowed.filter((write) => (write.deletes ? 'absent' : write.version) === result);
      if (match && !other) this.confirm(history, match, begunAt);
      if (match) return this.noteReturn(key, match, begunAt);
      const anomaly = classify(result, allowed, history.lastVersion);
      if (anomaly === 'lost' && !this.anomalies.lost.has(key))
        history.missed = { at: this.ticks, writes: allowed.filter(({ effectBy }) => effectBy < begunAt) };
      this.anomalies[anomaly].add(key);
      return anomaly;
    };
  }

  /** An object that comes back was never lost. The store gave a stale answer: that from before it was written. */
  private noteReturn(key: string, write: Write, begunAt: number): undefined {
    const { missed } = this.historyOf(key);
    if (!missed || begunAt <= missed.at || !missed.writes.includes(write)) return;
    this.anomalies.lost.delete(key);
    this.anomalies.stale.add(key);
  }

  /** `write` was the key's value at some tick after `since`, so all that took effect before then is over. */
  private confirm(history: KeyHistory, write: Write, since: number): void {
    write.effectBy = Math.min(write.effectBy, ++this.ticks);
    const after = Math.max(since, write.begunAt);
    history.possible = history.possible.filter((other) => other === write || other.effectBy >= after);
  }

  private historyOf(key: string): KeyHistory {
    let history = this.histories.get(key);
    if (!history) {
      const neverWritten = { version: 0, deletes: true, begunAt: 0, effectBy: 0 };
      history = { lastVersion: 0, possible: [neverWritten], reads: new Set() };
      this.histories.set(key, history);
    }
    return history;
  }
}

function classify(result: ReadResult, allowed: readonly Write[], lastVersion: number): Anomaly {
  if (result === 'absent') return 'lost';
  if (result === 'garbled' || result > lastVersion) return 'corrupt';
  return allowed.every((write) => write.deletes || write.effectBy === Infinity) ? 'resurrected' : 'stale';
}
