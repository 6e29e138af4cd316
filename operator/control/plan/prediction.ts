import type { Group } from '../../../cluster/map.ts';
import { otherBytes, plannedBytes } from '../../../model/planner/sizing.ts';
import type { Policy } from '../../../model/policy.ts';
import { judge } from '../../../model/risk/judge.ts';
import { shortfallsOf } from '../../../model/risk/target.ts';
import type { Prediction } from '../../../model/types.ts';
import { indexOf, indexOfSet } from '../map-index.ts';
import { isLive, memberHost, type Member, type Roster } from '../observe/roster.ts';
import { sameCounts } from '../shapes.ts';
import type { CachedPrediction, PlanPass } from './memory.ts';
import type { Planning } from './planning.ts';

/** While layouts change, the map is judged this often. */
const JUDGE_EVERY_MS = 5000;

function wantedPolicy(pass: PlanPass, planning: Planning): Policy {
  const { arrangement } = pass.kept;
  const policy = planning.policyFor(planning.kept.goal);
  return arrangement ? { ...policy, strategy: arrangement.strategy, neighbourhood: arrangement.neighbourhood } : policy;
}

/** Leaves only the waits that the spec itself asks for. */
function withoutChosenWaits(pass: PlanPass, policy: Policy): Policy {
  const deferral = pass.settings.repair.mode === 'auto' ? undefined : policy.deferral;
  return { ...policy, deferral, repairAfterMs: undefined };
}

/** The repair mode and the strategy in force. */
export function policyIn(pass: PlanPass, planning: Planning): Policy {
  const policy = wantedPolicy(pass, planning);
  return pass.working.judged?.get(planning.set.bucket)?.waitingRefused ? withoutChosenWaits(pass, policy) : policy;
}

/** It is expensive, so it is not recomputed for each move. */
function judgeClass(pass: PlanPass, planning: Planning, groups: readonly Group[], roster: Roster): CachedPrediction {
  const { set, request } = planning;
  const policy = wantedPolicy(pass, planning);
  const conditions = `${planning.key} ${JSON.stringify(policy)}`;
  const { busy, shapes } = indexOfSet(groups, set);
  const last = pass.before.judged?.get(set.bucket);
  if (last && pass.now < last.at + (pass.tuning.judgeEveryMs ?? 0)) return last;
  if (last?.conditions === conditions) {
    if (last.groups === groups) return last;
    const hasArrived = indexOf(groups).busy.length === 0 || (busy.length === 0 && !sameCounts(last.shapes, shapes));
    const renew = hasArrived || (!sameCounts(last.shapes, shapes) && pass.reached(last.at + JUDGE_EVERY_MS));
    if (!renew) return last;
  }
  const index = indexOf(groups);
  // Where groups wait, lost volumes stay in the map long after their successors have come.
  const successors = new Set(
    [...roster.values()].filter((member) => policy.deferral && isLive(member)).map(({ name }) => name),
  );
  const counts = (member: Member): boolean =>
    member.up || (index.names(member.id) && (isLive(member) || !successors.has(member.name)));
  const cluster = {
    assignments: groups.slice(set.first, set.first + set.count).map((group) => group.current),
    hosts: [...roster.values()].filter(counts).map((member) => memberHost(pass, member)),
    rates: request.rates,
    storedBytes: plannedBytes(request),
    otherBytes: otherBytes(request),
  };
  const wanted = judge({ ...cluster, policy });
  const eager = withoutChosenWaits(pass, policy);
  const choseToWait = policy.repairAfterMs !== undefined || policy.deferral !== eager.deferral;
  const waitingRefused = choseToWait && shortfallsOf(wanted, request.settings.target).length > 0;
  const prediction = waitingRefused ? judge({ ...cluster, policy: eager }) : wanted;
  return { at: pass.now, conditions, groups, shapes, prediction, waitingRefused };
}

/** What the model predicts for each class, as its groups are placed in the real map. */
export function predict(
  pass: PlanPass,
  plannings: readonly Planning[],
  groups: readonly Group[],
  roster: Roster,
): Prediction[] {
  const judged = new Map(plannings.map((each) => [each.set.bucket, judgeClass(pass, each, groups, roster)]));
  pass.note({ judged });
  return [...judged.values()].map(({ prediction }) => prediction);
}
