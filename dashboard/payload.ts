// All that the page is told. It is built field by field, so that no key, secret or path gets there by accident.
import type { ClusterStatus } from '../api/cluster-status.ts';
import type { Matrix } from '../operator/view/matrix-cells.ts';
import type { Entry, Sample } from '../operator/view/history.ts';

/** `watch`: something is amiss that needs nobody yet. `busy`: work that was planned or asked for. */
export type Level = 'good' | 'busy' | 'watch' | 'act' | 'unknown';

export interface Answer {
  short: string;
  /** Commands in it stand between backticks, and times are in RFC 3339, for the viewer to put in local time. */
  detail: string;
}

/** What someone on call wants to know first. */
export interface Glance {
  level: Level;
  title: string;
  target: Answer;
  doing: Answer;
  action: Answer;
}

export interface Figure {
  label: string;
  value: string;
  notes: string[];
  /** From 0 to 1. */
  meter?: number;
  level?: Level;
}

/** What one cause of failure is expected to cost in a year. */
export interface Risk {
  cause: string;
  /** The chance of losing an object. */
  loss: string;
  downtime: string;
}

/** Cost and risk of the data that is held to one target. */
export interface BucketLine {
  name: string;
  level: Level;
  layout: string;
  cost: string;
  durability: string;
  availability: string;
  /** Why the target is not met. */
  trouble?: string;
}

export interface Alternative {
  label: string;
  target: string;
  current: boolean;
  met: boolean;
  outcome: string;
  detail: string;
}

export interface WhatIf {
  basis: string;
  availability: Alternative[];
  /** Empty if the spec asks for none. */
  durability: Alternative[];
}

export interface WhatIfState {
  answer?: WhatIf;
  failure?: string;
  /** The cluster has changed since it was worked out. */
  renewing?: boolean;
}

export interface ExperimentLine {
  name: string;
  run?: string;
  level: Level;
  /** The verdict, or else the phase. */
  outcome: string;
  startedAt?: number;
  message?: string;
  figures: string[];
}

export interface ClusterPayload {
  id: string;
  /** When the operator last finished a pass. */
  observedAt?: number;
  /** Why all of this may no longer be true. */
  stale?: string;
  glance: Glance;
  figures: Figure[];
  risks: Risk[];
  /** Empty unless some bucket has a target of its own. */
  buckets: BucketLine[];
  groups: ClusterStatus['groups'];
  /** A member that does not answer has no figure. */
  volumes: { name: string; usedPercent?: number }[];
  matrix?: Matrix;
  samples: Sample[];
  entries: Entry[];
  whatIf?: WhatIfState;
  experiments: ExperimentLine[];
}

/** Why there is no cluster to show. */
export interface Absence {
  title: string;
  detail: string;
  command?: string;
}

export interface Payload {
  /** The server's clock, which all times here are on. */
  now: number;
  clusters: string[];
  /** One of these two. */
  cluster?: ClusterPayload;
  absence?: Absence;
}
