// The volume's own metadata, which no peer could restore. Each is stored twice, so that one bad row costs nothing.
import type { MapChange } from '../../cluster/map-codec.ts';
import type { MemberId } from '../../cluster/map.ts';
import { FACTS } from './schema.ts';
import { CORRUPT, type Reader, type Transaction } from './tables.ts';

export interface Facts {
  identity: { format: number; memberId: MemberId; clusterId: string };
  map: Uint8Array;
  /** What has changed since that map. */
  mapChanges: readonly MapChange[];
  /** The last commit number that was given out. */
  commit: number;
  /** The table of changes has no entries up to this commit number. */
  trimmed: number;
  /** The latest starts, oldest first, each with the last commit number from before it. */
  starts: { forgotten: boolean; list: [incarnation: string, after: number][] };
  rolledBack: boolean;
  /** The epoch of a rolled-back volume's own last map. It holds nothing of later generations. */
  restoredTo: number;
  scrub: { cursor: string; finishedAt?: number };
}

const COPIES = ['0', '1'];

export function readFact<Name extends keyof Facts>(reader: Reader, name: Name): Facts[Name] | undefined {
  for (const copy of COPIES) {
    const fact = reader.get(FACTS, copy + name);
    if (fact !== CORRUPT) return fact as Facts[Name] | undefined;
  }
  throw new Error(`Both copies of the volume's "${name}" entry are corrupt. Replace the volume.`);
}

export function writeFact<Name extends keyof Facts>(txn: Transaction, name: Name, fact: Facts[Name]): void {
  for (const copy of COPIES) txn.put(FACTS, copy + name, fact);
}

/** Writes a fact again if one of its copies has gone bad. */
export function repairFacts(txn: Transaction): void {
  for (const name of [
    'identity',
    'map',
    'mapChanges',
    'commit',
    'trimmed',
    'starts',
    'rolledBack',
    'restoredTo',
    'scrub',
  ] as const) {
    if (COPIES.some((copy) => txn.get(FACTS, copy + name) === CORRUPT)) writeFact(txn, name, readFact(txn, name)!);
  }
}

export function lastCommit(reader: Reader): number {
  return readFact(reader, 'commit') ?? 0;
}

export function takeCommitNumber(txn: Transaction): number {
  const commit = lastCommit(txn) + 1;
  writeFact(txn, 'commit', commit);
  return commit;
}
