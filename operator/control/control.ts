// The control function: one pass from what is observed to what should be done. It is pure, and every driver runs it.
import type { ClusterStatus, TargetStatus } from '../../api/cluster-status.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import type { ClusterSettings } from '../../cluster/settings.ts';
import type { PlanRequest } from '../../model/planner/types.ts';
import type { Policy } from '../../model/policy.ts';
import type { Prediction } from '../../model/types.ts';
import { act } from './act/act.ts';
import { bootstrap } from './bootstrap.ts';
import { Draft } from './draft.ts';
import type { ControlMemory } from './memory.ts';
import type { Health } from './observe/health.ts';
import { observe } from './observe/observe.ts';
import { budgetStatus, followProbes, saveProbes } from './observe/probe-ledger.ts';
import { Pass } from './pass.ts';
import { plan } from './plan/plan.ts';
import { regroup, withReportsRenumbered } from './regroup.ts';
import { status, waitingStatus } from './status/status.ts';
import {
  DEFAULT_CONTROL_TUNING,
  type Action,
  type ControlEvent,
  type ControlTuning,
  type Disruption,
  type Observation,
} from './types.ts';

/** What the status was summed up from, for those who show more of it. */
export interface Findings {
  /** By group. One that is not here is healthy and at rest. */
  groupHealth: ReadonlyMap<number, Health>;
  /** Groups that are due for repair. */
  due: number;
  /** The cluster's first, and then that of each bucket with groups of its own. */
  targets: readonly TargetStatus[];
  /** What the planner was asked for the cluster's own target. */
  request: PlanRequest;
  /** The repair mode and the strategy in force. */
  policy: Policy;
  prediction: Prediction;
}

export interface Decision {
  /** The map that was passed in, unless it changed. Store it before any member hears of it and before any action. */
  map: ClusterMap | undefined;
  actions: Action[];
  /** The same from pass to pass in a healthy, idle cluster. */
  status: ClusterStatus;
  /** For the next pass. If the map could not be stored, drop the whole decision and keep the old memory. */
  memory: ControlMemory;
  events: ControlEvent[];
  disruption: Disruption;
  /** Missing while there is no map to go by. */
  findings?: Findings;
  /** When a timer runs out, so that a pass may act although nothing else has changed. */
  wakeAt: number;
}

type Outcome = Pick<Decision, 'map' | 'status' | 'disruption' | 'findings'>;

function reconcile(pass: Pass<ControlMemory>, map: ClusterMap): Outcome {
  const draft = new Draft(map);
  pass.observation = withReportsRenumbered(pass.observation, map);
  const observed = observe(pass, draft);
  const planned = plan(pass, map, observed);
  const acted = act(pass, map, draft, observed, planned);
  const summary = status(pass, observed, planned, acted);
  const [{ planning, prediction }] = planned.classes;
  return {
    status: summary.status,
    map: regroup(pass, draft, acted.map, observed, planned),
    disruption: acted.disruption,
    findings: {
      groupHealth: acted.health,
      due: planned.repairs.due,
      targets: summary.targets,
      request: planning.request,
      policy: planned.policy,
      prediction,
    },
  };
}

/** It changes none of its inputs. */
export function control(
  settings: ClusterSettings,
  observation: Observation,
  map: ClusterMap | undefined,
  memory: ControlMemory,
  tuning: ControlTuning = DEFAULT_CONTROL_TUNING,
): Decision {
  const pass = new Pass(settings, observation, memory, tuning);
  followProbes(pass);
  const origin = bootstrap(pass, map);
  const outcome =
    'map' in origin
      ? reconcile(pass, origin.map)
      : {
          map: origin.store ?? map,
          status: waitingStatus(pass, origin.waiting),
          disruption: { anyOneOf: [], unneeded: [] },
        };
  saveProbes(pass, pass.kept !== memory.kept);
  const budget = budgetStatus(pass);
  const { actions, events, wakeAt, kept, working } = pass;
  return {
    ...outcome,
    status: { ...outcome.status, ...(budget && { budget }) },
    actions,
    events,
    wakeAt,
    memory: { kept, working },
  };
}
