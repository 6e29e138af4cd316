import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { Host } from '../host.ts';
import { StoreError } from '../errors.ts';
import type { RecordKey } from '../volume/keys.ts';
import type { KeyRecord } from '../volume/record.ts';
import type { Volume } from '../volume/volume.ts';
import type { Tuning } from '../tuning.ts';
import type { Peers } from './peers.ts';

/** What every part of a running member works with. */
export interface Context {
  readonly self: MemberId;
  readonly host: Host;
  readonly tuning: Tuning;
  readonly volume: Volume;
  readonly peers: Peers;
  /** When the latest successful `confirmedMap` began, by the clock's `elapsed`. */
  mapConfirmedAt?: number;
  /** Asked before a purge drops tombstones. */
  mirror?: { stillNeeded(group: number, tombstones: [RecordKey, KeyRecord][]): Promise<[RecordKey, KeyRecord][]> };
}

/** No quorum did what was asked. The request is tried again if a newer map has come. */
export class QuorumError extends StoreError {}

/** A rival has a higher ballot on the key. */
export class Preempted extends QuorumError {}

/** A request can go on only once the map has changed. */
export class AwaitingMap extends QuorumError {
  constructor(message: string) {
    super('Unavailable', message);
  }
}

/** Even a request that has used up its time, carrying much data, gets this many tries. */
const LEAST_ATTEMPTS = 4;

/** Runs `attempt` under the newest map, and again for as long as it falls short and a newer one has come. */
export async function underNewestMap<T>(context: Context, attempt: (map: ClusterMap) => Promise<T>): Promise<T> {
  const { maps } = context.volume;
  const { clock } = context.host;
  const deadline = clock.elapsed() + context.tuning.requestTimeoutMs;
  for (let attempts = 1; ; attempts++) {
    const map = maps.require();
    try {
      return await attempt(map);
    } catch (error) {
      if (!(error instanceof QuorumError)) throw error;
      const leftMs = deadline - clock.elapsed();
      if (error instanceof AwaitingMap && maps.map === map && leftMs > 0) await maps.changed.wait(leftMs);
      if (maps.map === map || (leftMs <= 0 && attempts >= LEAST_ATTEMPTS)) throw error;
    }
  }
}
