// Step 3. Takes the steps towards the plan that are safe now: it edits the map, and asks the platform for actions.
import type { LossStatus } from '../../../api/cluster-status.ts';
import type { ClusterMap, MemberId } from '../../../cluster/map.ts';
import { needsStrictZones } from '../../../model/planner/sizing.ts';
import type { Draft } from '../draft.ts';
import { checkGroups, type Health } from '../observe/health.ts';
import { inState, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import type { Roster } from '../observe/roster.ts';
import type { Planned } from '../plan/plan.ts';
import type { Disruption } from '../types.ts';
import { serveBuckets } from './buckets.ts';
import { serveClaims } from './claims.ts';
import { Dispatcher } from './dispatcher.ts';
import { disruptionOf, restartIdle, rollRestarts, withDrainedNode } from './disruption.ts';
import { collectGarbage } from './garbage.ts';
import { followLoss } from './loss.ts';
import type { ActPass } from './memory.ts';
import { followMirror } from './mirror.ts';
import { callOffObsolete, drain, rebalance, reshape, startRepairs } from './moves.ts';
import { assertRemovalsAreSafe, scale, type Scaling } from './scaling.ts';

export interface Acted extends Scaling {
  /** The map to store, and the health of its groups. */
  map: ClusterMap;
  health: Map<number, Health>;
  /** Repairs for which no volume has room. */
  unplaced: number;
  disruption: Disruption;
  /** A sentence on where a rolling restart stands, while there is one. */
  restarts: string | undefined;
  loss: LossStatus | undefined;
}

/** Repairs come first, and no other move starts while one waits for a mover. Gives the repairs that found no room. */
function startMoves(pass: ActPass, draft: Draft, observed: Observed, planned: Planned, draining: Server[]): number {
  const { roster, servers, burn, health } = observed;
  const { classes, repairs } = planned;
  const [{ planning }] = classes;
  const goals = classes.map(({ planning: { set }, goal }) => ({ set, layouts: goal.layouts }));
  const managed = pass.settings.mode === 'manage';
  if (managed) callOffObsolete(pass, draft, roster, goals);
  const outgoing = [...planned.surplus, ...inState(servers, 'leaving')];
  // Data that is placed before the new members are there would have to move again.
  const complete = pass.kept.requested.length + inState(servers, 'joining').length === 0;
  const dispatcher = new Dispatcher(pass, draft, roster, {
    goals,
    outgoing: new Set(outgoing.map(({ name }) => name)),
    strictZones: needsStrictZones(planning.request),
    cheap: planning.cheap,
    awaitsMembers: !complete || inState(servers, 'starting').length > 0,
  });
  const context = {
    pass,
    draft,
    roster,
    dispatcher,
    mayLower: burn?.holdUntil === undefined,
    deferred: repairs.deferred,
  };
  const { allBegun, unplaced } = startRepairs(context, repairs);
  if (!allBegun) return unplaced;
  const isBlocked = managed && (complete || planning.cheap) && !reshape(context);
  if (complete) drain(context, draining);
  if (managed && complete && outgoing.length === 0) rebalance(context, isBlocked);
  collectGarbage(context, health);
  return unplaced;
}

/** What each member is known to have stored. It goes into every new map, for a restored volume to tell itself by. */
function storedEpochsOf(map: ClusterMap, roster: Roster): Record<MemberId, number> {
  const known = (id: MemberId): number => Math.max(map.storedEpochs?.[id] ?? 0, roster.get(id)!.report?.epoch ?? 0);
  return Object.fromEntries([...roster.keys()].map((id) => [id, known(id)]));
}

export function act(pass: ActPass, map: ClusterMap, draft: Draft, observed: Observed, planned: Planned): Acted {
  const { roster, servers } = observed;
  const paused = pass.settings.mode === 'pause';
  const isHeld = observed.burn?.holdUntil !== undefined;
  pass.note({ finishing: new Map() });
  serveBuckets(pass, map, draft, roster);
  serveClaims(pass, draft);
  for (const { id, target } of draft.buckets) if (target && !paused) draft.wantOwnGroups.add(id);
  const scaling = paused ? { draining: [] } : scale(pass, draft, observed, planned);
  const unplaced = paused ? 0 : startMoves(pass, draft, observed, planned, scaling.draining);
  followMirror(pass, map, draft, roster);
  const loss = followLoss(pass, draft, observed.health);
  assertRemovalsAreSafe(pass, draft);

  const { groups } = draft;
  const health = groups === observed.groups ? observed.health : checkGroups(groups, roster);
  const oneByOne = disruptionOf(groups, roster, servers, health);
  if (!paused) restartIdle(pass, servers);
  const restarts = paused ? undefined : rollRestarts(pass, groups, servers, oneByOne, isHeld);
  // A member that is being restarted may still look up.
  const isClosed = isHeld || pass.actions.some(({ kind }) => kind === 'restart');
  const disruption = isClosed
    ? { ...oneByOne, anyOneOf: [] }
    : withDrainedNode(oneByOne, groups, roster, servers, health);
  const next = draft.finish(() => storedEpochsOf(map, roster));
  return { ...scaling, map: next, health, unplaced, disruption, restarts, loss };
}
