import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { LostKey, MemberReport } from '../../cluster/member.ts';
import type { Host, Location } from '../../model/types.ts';
import type { InjectedFailures } from '../testbed/testbed.ts';
import type { Claims } from './claims.ts';

/** A pod and its volume, or a process and its folder, as the platform sees it. Listed while any part of it exists. */
export interface Instance {
  /** `CLUSTER-N`, as an `add` action gave it. */
  name: string;
  /** Unknown until it is scheduled. Members on one node share a failure domain. */
  zone?: string;
  node?: string;
  /** Without it, its zone is one rack. */
  rack?: string;
  /** Its node does not answer or has been removed, which explains its silence whatever image it has. */
  nodeDown?: boolean;
  /** Its node takes no new pods, as during a drain. */
  nodeCordoned?: boolean;
  /** The size of its volume, where that is more than `storage.size`. */
  sizeBytes?: number;
  /** Why it cannot start: its pod is unschedulable, or its claim stays Pending. It does not count meanwhile. */
  pending?: string;
  /** The volume that it last answered from is known to exist no more. Never set on a timeout. */
  volumeDestroyed?: boolean;
  /** Its process has been started, and does not listen yet. */
  starting?: boolean;
  /** How its process last ended unasked. `id` differs from one exit to the next. */
  lastExit?: { id: string; why: string };
  /** It runs an old image or configuration, and gets a `restart` action when that is safe. */
  needsRestart?: boolean;
  /** It is being stopped on purpose, as by a drain. It counts as down at once, and the outage teaches nothing. */
  stoppedOnPurpose?: boolean;
  /** A person has asked for it to go. It is replaced, emptied and then removed. */
  leaving?: boolean;
  /** A `remove` action is under way. */
  removing?: boolean;
}

export interface ObservedInstance extends Instance {
  /**
   * Its latest report, while it answers. Work on `report.slots` is cached by the identity of that array, so hand in
   * the same one while it has not changed, and never change one in place.
   */
  report?: MemberReport;
}

/** Orders from a person. Both are safe to leave in place for ever, as an annotation is. */
export interface Orders {
  /** From `status.members[].id`. */
  gone?: readonly MemberId[];
  /** From `status.loss.id`. */
  acceptLoss?: string;
}

/** What a driver knows without asking any member. */
export interface PlatformView {
  clusterName: string;
  /** The same for as long as the volumes exist. */
  clusterId: string;
  /** Of the spec. */
  generation: number;
  instances: readonly Instance[];
  /** The zones that a new member could be put in. Without it, those that members are in. */
  zones?: readonly string[];
  /** How many nodes could take a member and have none. */
  freeNodes?: number;
  /** The zones that those nodes are in. */
  freeZones?: readonly string[];
  /** Set where volumes are local disks that were made beforehand, so that a new member can only have one of these. */
  freeVolumes?: readonly Host[];
  /** Every rack or node that a new member could be put in, where the platform knows them all. */
  locations?: readonly Location[];
  /** What a running experiment has hit. */
  injected?: InjectedFailures;
  orders?: Orders;
}

/** One write and read by the standing prober. It was served unless it has a `cause`. */
export interface RecentProbe {
  cause?: string;
}

/** Milliseconds. Each probe stands for the time since the one before. */
export interface ProbedTime {
  readonly probedMs: number;
  readonly failedReadMs: number;
  readonly failedWriteMs: number;
}

export interface Observation extends PlatformView {
  /** Milliseconds since 1970. */
  now: number;
  instances: readonly ObservedInstance[];
  /** The lengths of outages that began and ended since the last pass. A simulator need not run a pass for each. */
  briefOutagesMs?: readonly number[];
  /** The highest map that a member holds, when that is higher than the stored one or its volume was restored. */
  memberMap?: ClusterMap;
  /** The union of the members' lists, while some slot reports a lost key. */
  lostKeys?: readonly LostKey[];
  /** Missing while the ErisBuckets and ErisKeys are not all known. */
  claims?: Claims;
  /** The standing prober's totals since this operator started. */
  probed?: ProbedTime;
  /** Its last few rounds, oldest first. Missing where nothing probes. */
  recentProbes?: readonly RecentProbe[];
}

/** An action may be given again until an observation shows its result, so doing it twice must be harmless. */
export type InstanceAction =
  /** Creates whatever is missing of it, and keeps a volume that is there. `zone` is a wish. */
  | { kind: 'add'; name: string; zone?: string }
  /** Deletes it with its volume. No placement names it. */
  | { kind: 'remove'; name: string }
  /** Brings it up to date, so that `needsRestart` clears. */
  | { kind: 'restart'; name: string };

export type Action = InstanceAction | { kind: 'accept-lost-keys'; keys: readonly LostKey[] };

/** Shaped as a Kubernetes Event. */
export interface ControlEvent {
  type: 'Normal' | 'Warning';
  /** CamelCase. */
  reason: string;
  message: string;
}

/** Who may be taken down on purpose now, by name. Those in neither list must stay. */
export interface Disruption {
  /** Any one of these, and only one. */
  anyOneOf: string[];
  /** No group needs these, so they may all go. */
  unneeded: string[];
}

/** Intervals and limits. None affects safety, and simulations change them. */
export interface ControlTuning {
  /** The groups of a new cluster: a power of two. Without it, they follow from its first plan. */
  groups?: number;
  /** Groups split once they hold more than this on average, so that no move takes long. */
  groupBytes: number;
  blockSize?: number;
  /** Moves that one member is given to copy at a time. */
  movesPerMover: number;
  /** How many of them may be by choice. Without it, long moves leave one place for a repair. */
  choicesPerMover?: number;
  /** Repairs begin in its rising order instead of the most damaged first. It is for measuring what that order is worth. */
  repairRank?: (group: number) => number;
  /** The least time between two predictions for the real map. */
  judgeEveryMs?: number;
  /** The share of the groups that may be moving at once for reasons other than repair. */
  voluntaryShare: number;
  /** How long a member of a move may be silent before the move is given to others. */
  moveGraceMs: number;
  /** How long a move may stay stalled before it is begun again. */
  stallMs: number;
  /** How long a bucket may stay closed before it is reopened. */
  closedBucketMs: number;
  /** How long a new member may be silent, or pending, before plans stop counting on it. */
  joinMs: number;
  pendingMs: number;
  /** How long a member whose restart has not helped, or an operator that has just started, is given. */
  settleMs: number;
  /** A group is moved to free space once it has this much of either, and that is a fair share of what it holds. */
  orphanBytes: number;
  tombstones: number;
  /** How long orphaned bytes, or fewer tombstones, must stay the same before they count: an upload in flight looks alike. */
  orphanMs: number;
}

export const DEFAULT_CONTROL_TUNING: ControlTuning = {
  groupBytes: 2 ** 38,
  movesPerMover: 4,
  voluntaryShare: 1 / 8,
  moveGraceMs: 3000,
  stallMs: 60_000,
  closedBucketMs: 60_000,
  joinMs: 300_000,
  pendingMs: 15_000,
  settleMs: 30_000,
  orphanBytes: 64 * 1024,
  tombstones: 1000,
  orphanMs: 30_000,
};
