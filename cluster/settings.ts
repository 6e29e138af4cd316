import type { MirrorSettings } from './mirror.ts';

export const SCHEMES = ['replica', 'rs', 'hybrid', 'grid', 'rlnc', 'mbr', 'lrc', 'piggyback'] as const;
export type Scheme = (typeof SCHEMES)[number];
export type RepairMode = 'auto' | 'eager' | 'lazy' | 'on-read' | 'periodic';
export type PlacementStrategy = 'auto' | 'global' | 'chain' | 'buddy' | 'two-choices';

export type Hardware = 'local-disks' | 'network-volumes';

export interface Outage {
  everyMs: number;
  lastsMs: number;
}

/** The chance of losing an object in a year that ERIS keeps to when it is given no durability. */
export const LOSS_FLOOR = 1e-6;

/** Kept as small complements. */
export interface Target {
  /** The share of requests that may fail: 1e-4 for 99.99%. */
  unavailability: number;
  /** The chance that a given object is lost in a year. */
  annualLossProbability?: number;
  /** The same, where no durability is given and no layout is pinned. It leaves out bursts in a cluster of one rack. */
  lossFloor?: number;
  meanTimeToDataLossMs?: number;
  survive: { members: number; zones: number };
}

/** The parts of a target that an ErisBucket states. The others are the cluster's. */
export type BucketTarget = Partial<Omit<Target, 'lossFloor' | 'survive'>> & { survive?: Partial<Target['survive']> };

/** An ErisCluster's spec with its defaults filled in and its units resolved. */
export interface ClusterSettings {
  target: Target;
  members: { min: number; max: number };
  storage: { sizeBytes: number; storageClassName?: string };
  capacityBytes?: number;
  objectBytes?: number;
  failureModel: {
    hardware: Hardware;
    volumeLifetimeMs: number;
    nodeLifetimeMs?: number;
    replacementMs: number;
    /** Whether rack bursts count, and zone outages that the spec does not name. */
    bursts: boolean;
    memberOutage: Outage;
    zoneOutage?: Outage;
    routingDelayMs: number;
    learn: boolean;
    memoryMs: number;
  };
  redundancy: { schemes: Scheme[]; layout?: string; lowerAfterMs: number };
  repair: {
    mode: RepairMode;
    threshold?: number;
    periodMs?: number;
    floor?: number;
    afterMs: number;
    /** If not, the planner may wait longer than `afterMs`. */
    afterIsSet: boolean;
    bytesPerSecond: number;
  };
  placement: { strategy: PlacementStrategy; neighbourhood?: number; rackLabel?: string };
  mirror?: MirrorSettings;
  /** New buckets start without the block on public access. */
  publicAccess?: 'allowed';
  /** `advise` repairs but only says what else it would change. `pause` changes nothing but buckets. */
  mode: 'manage' | 'advise' | 'pause';
  allowExperiments: boolean;
}
