import { originOf } from '../../cluster/grouping.ts';
import { changesSince, decodeMap, encodeMap, withChange, withChanges, withRecent } from '../../cluster/map-codec.ts';
import type { MapChange, MapUpdate } from '../../cluster/map-codec.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { Signal } from '../../base/async.ts';
import { StoreError } from '../errors.ts';
import type { Host } from '../host.ts';
import { readFact, takeCommitNumber, writeFact } from './facts.ts';
import type { Identity } from './identity.ts';
import type { Tables } from './tables.ts';

/** Changes are stored beside the last whole map, until there are more than this many. */
const MOST_STORED_CHANGES = 16;

export function storedMap(tables: Tables): ClusterMap | undefined {
  const whole = readFact(tables, 'map');
  return whole && (readFact(tables, 'mapChanges') ?? []).reduce(withChange, decodeMap(whole));
}

/** The newest map that is on this member's disk. */
export class MapStore {
  map: ClusterMap | undefined;
  /** Set while a newer map is on its way to the disk. It never rejects. */
  storing: Promise<void> | undefined;
  readonly changed: Signal;
  private readonly listeners: (() => void)[] = [];
  /** The map's bytes, once they have been needed, and the last few changes that led to it. */
  private whole: Uint8Array | undefined;
  private recent: readonly MapChange[] = [];
  /** Those that the disk has beside its whole map. */
  private onDisk: readonly MapChange[];
  /** A write of the map failed, and may have reached the disk all the same. So no change is stored on top of it. */
  private isInDoubt = false;

  constructor(
    private readonly tables: Tables,
    private readonly identity: Identity,
    private readonly clusterId: string,
    private readonly host: Pick<Host, 'clock' | 'log'>,
  ) {
    this.changed = new Signal(host.clock);
    this.map = storedMap(tables);
    this.onDisk = readFact(tables, 'mapChanges') ?? [];
  }

  get epoch(): number {
    return this.map?.epoch ?? 0;
  }

  get encoded(): Uint8Array | undefined {
    return (this.whole ??= this.map && encodeMap(this.map));
  }

  require(): ClusterMap {
    if (!this.map) throw new StoreError('Unavailable', 'This member has not been given a cluster map yet.');
    return this.map;
  }

  /** Rows and fragments are filed under this, so that a split moves none. The group may be that of any map. */
  originOf(group: number): number {
    return originOf(this.require(), group);
  }

  /** What a member with the map of that epoch lacks: the changes since, if they are known, or else the whole map. */
  updateFrom(epoch: number | undefined): MapUpdate {
    const mapChanges = changesSince(this.recent, epoch);
    return mapChanges ? { mapChanges } : { map: this.encoded };
  }

  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /**
   * Stores the map if it is newer. Commits accepted under the old map are queued first, so they are synced by then.
   * Changes that do not fit this member's map are passed over, and their sender then sends the whole map.
   */
  async adopt({ map: encoded, mapChanges }: MapUpdate): Promise<void> {
    while (this.storing) await this.storing;
    if (encoded) {
      if (!this.whole || Buffer.compare(encoded, this.whole) !== 0) await this.store(decodeMap(encoded), encoded, []);
      return;
    }
    const changes = changesSince(mapChanges ?? [], this.epoch);
    if (!changes || !this.map) return;
    const map = withChanges(this.map, changes);
    if (map) await this.store(map, undefined, changes);
    else this.host.log.warn({ epoch: this.epoch }, 'Changes to the map did not give the map that they were made from');
  }

  private async store(map: ClusterMap, encoded: Uint8Array | undefined, changes: readonly MapChange[]): Promise<void> {
    if (map.clusterId !== this.clusterId) {
      throw new Error(`The map is of another cluster: ${map.clusterId}, and this is ${this.clusterId}.`);
    }
    if (map.epoch <= this.epoch || (this.map && this.identity.refuses(this.map, map))) return;
    const recent = encoded ? [] : withRecent(this.recent, changes);
    const isDue = this.onDisk.length + changes.length > MOST_STORED_CHANGES || this.isInDoubt;
    const whole = encoded ?? (isDue ? encodeMap(map) : undefined);
    const onDisk = whole ? [] : [...this.onDisk, ...changes];
    const stored = this.tables.update((txn) => {
      this.identity.checkAgainstMap(txn, this.epoch, map);
      if (whole) writeFact(txn, 'map', whole);
      if (map.upgraded || this.map?.upgraded) writeFact(txn, 'mapChanges', onDisk);
      // Moves the peers' cursors on, so that they would notice a volume restored to an older map.
      takeCommitNumber(txn);
      txn.whenDurable(() => Object.assign(this, { map, whole, recent, onDisk }));
    });
    const done = (hasFailed: boolean): void => {
      [this.storing, this.isInDoubt] = [undefined, hasFailed];
    };
    this.storing = stored.then(
      () => done(false),
      () => done(true),
    );
    await stored;
    this.changed.notify();
    for (const listener of this.listeners) listener();
  }
}
