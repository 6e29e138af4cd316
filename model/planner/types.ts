import type { ClusterSettings } from '../../cluster/settings.ts';
import type { Policy, Strategy } from '../policy.ts';
import type { Host, Location, Prediction, Rates, ShapeCount, Shortfall } from '../types.ts';

/** The data of another target, on the same members. */
export interface OtherData {
  bytes: number;
  objectBytes?: number;
  /** It takes room in the first of these that the members are enough for. */
  layouts: readonly string[];
}

export interface PlanRequest {
  settings: ClusterSettings;
  rates: Rates;
  /** The members that exist. A plan for fewer keeps the first ones. */
  hosts: readonly Host[];
  /** Where new members can go, each to the zone that has fewest. Defaults to the zones of `hosts`. */
  zones?: readonly string[];
  /** Every rack or node that new members can go to, where that is known. It takes the place of `zones`. */
  locations?: readonly Location[];
  /** The most members that can be had, when that is under `members.max`. It may be under `members.min` too. */
  obtainable?: number;
  /** What users have stored. The plan is for this or `capacity`, whichever is more. */
  storedBytes: number;
  groups: number;
  /** Plans for risks this many times below the target where it can, so that small changes need no new plan. */
  margin?: number;
  /** Allows only codes of this width, between which a move rewrites nothing: it adds or drops parity. */
  width?: number;
  /** Allows only this number of members. */
  members?: number;
  /** The fewest members on which all targets can be met together. */
  fewestForAll?: number;
  others?: readonly OtherData[];
  /** Some other target needs slots spread evenly over the zones. */
  strictZones?: boolean;
  /** Allows only layouts with at most this many raw bytes per byte, records aside. */
  mostOverhead?: number;
  /** Where the data lies now. It stays so unless another strategy does better. */
  placed?: Strategy;
  /** Some member may run a release that cannot read local or piggybacked codes. */
  hasOldMembers?: boolean;
}

/** A number of members, and what the groups on them are stored as. */
export interface Option {
  members: number;
  /** A plan has one. A cluster may hold several, the better protected first. */
  layouts: ShapeCount[];
  /** Raw bytes for each stored byte. */
  overhead: number;
  /** What `predicted` is for. Plans are made for eager repair in mode `auto`, which `withLeastTraffic` then relaxes. */
  policy: Policy;
  predicted: Prediction;
  shortfalls: Shortfall[];
}

export interface Plan extends Option {
  targetMet: boolean;
  /** One sentence on why this plan. */
  explanation: string;
}

export interface RunnerUp extends Option {
  whyNot: string;
}
