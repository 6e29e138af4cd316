import type { ClusterMap } from '../../cluster/map.ts';
import { MAP_FORMAT } from '../../cluster/map-codec.ts';
import type { MemberReport, SlotReport } from '../../cluster/member.ts';
import type { Location } from '../../model/types.ts';
import type { ObservedInstance } from '../control/types.ts';
import type { Copier } from './copier.ts';

export const CLUSTER_ID = 'simulated';
/** A real member refuses new data from this share of its volume on. */
export const FULL = 0.9;

/** A slot with nothing wrong. */
export function wholeSlot(group: number, generation: number, objectBytes: number, fragmentBytes: number): SlotReport {
  return {
    group,
    generation,
    objects: Math.sign(objectBytes),
    objectBytes,
    fragmentBytes,
    tombstones: 0,
    orphanBytes: 0,
    missing: 0,
    lost: 0,
    corrupt: false,
    caughtUp: true,
  };
}

/** A pod and its volume. It holds what the map says that it holds, since no bytes are simulated. */
export class SimulatedMember {
  /** Unset while it has no working volume. */
  id: string | undefined;
  volumeDestroyed = false;
  /** The outages that it is in, and those of them that the operator sees. */
  outages = 0;
  seenOutages = 0;
  /** The groups whose `current` or `next` names it. */
  readonly groups = new Set<number>();
  usedBytes = 0;
  starts = 0;
  readonly readGroups: NonNullable<MemberReport['readGroups']> = [];
  private readonly held = new Map<number, SlotReport>();
  /** The operator works on a list of slots only when it is a new one. */
  private slots: SlotReport[] | undefined;

  constructor(
    readonly name: string,
    readonly location: Location,
    readonly sizeBytes: number,
    readonly copier: Copier,
  ) {}

  get zone(): string {
    return this.location.zone;
  }

  get hasVolume(): boolean {
    return this.id !== undefined;
  }

  get serves(): boolean {
    return this.hasVolume && this.outages === 0;
  }

  get answers(): boolean {
    return this.hasVolume && this.seenOutages === 0;
  }

  /** Its `current` slot of that group is now this, if it has one. */
  hold(slot: SlotReport | undefined, group: number): void {
    this.usedBytes += (slot?.fragmentBytes ?? 0) - (this.held.get(group)?.fragmentBytes ?? 0);
    if (slot) this.held.set(group, slot);
    else this.held.delete(group);
    this.slots = undefined;
  }

  loseVolume(): void {
    this.id = undefined;
    this.dropGroups();
  }

  dropGroups(): void {
    for (const group of this.groups) this.hold(undefined, group);
    this.groups.clear();
  }

  observe(map: ClusterMap | undefined, nowMs: number): ObservedInstance {
    const { name, location, sizeBytes, volumeDestroyed } = this;
    if (!this.answers) return { name, ...location, volumeDestroyed, report: undefined };
    const bytes = this.usedBytes;
    const report: MemberReport = {
      id: this.id!,
      name,
      clusterId: CLUSTER_ID,
      incarnation: `${this.id} ${this.starts}`,
      epoch: map?.epoch ?? 0,
      grouping: map?.grouping,
      state: 'serving',
      mapFormat: MAP_FORMAT,
      ready: map !== undefined,
      space: { capacityBytes: sizeBytes, freeBytes: Math.max(0, sizeBytes - bytes), full: bytes >= FULL * sizeBytes },
      slots: (this.slots ??= [...this.held.values()]),
      moves: this.copier.reports(nowMs),
      readGroups: this.readGroups,
      bucketRequests: [],
      repair: { writtenBytes: 0, networkBytes: this.copier.sentBytes },
      scrub: { badFragments: 0 },
      requests: { served: 0, failed: 0 },
    };
    return { name, ...location, volumeDestroyed, report };
  }
}
