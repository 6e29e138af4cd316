// What the status step remembers from one pass to the next.
import type { Condition } from '../../../api/cluster-status.ts';
import type { GroupSet } from '../../../cluster/grouping.ts';
import type { Group } from '../../../cluster/map.ts';
import type { ActView } from '../act/memory.ts';
import type { PassView, Writes } from '../pass.ts';

interface StoredAt {
  readonly at: number;
  readonly bytes: number;
}

export interface StatusMemory {
  kept: {
    readonly conditions: readonly Omit<Condition, 'message' | 'observedGeneration'>[];
  };
  working: {
    /** When the repair that is under way began. */
    readonly repairSince?: number;
    /** When it last got anywhere, and how many groups were damaged in the last pass. */
    readonly repairProgress?: { readonly at: number; readonly damaged: number };
    /** The buckets, and the shared set, whose data has not reached its layout. */
    readonly reshaping?: readonly GroupSet['bucket'][];
    /** What users had stored at two earlier moments, the older first. */
    readonly storedEarlier?: readonly [StoredAt, StoredAt];
    /** The work that moves data, and the groups as the last pass left them. */
    readonly progress?: { reason: string; since: number; doneBytes: number; groups: readonly Group[] };
  };
}

export type StatusPass = ActView & PassView<StatusMemory> & Writes<StatusMemory>;
