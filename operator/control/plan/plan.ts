// Step 2. Decides what the cluster should be: its members, layouts and placement, and which repairs may wait. It changes no map.
import { setsOf } from '../../../cluster/grouping.ts';
import type { Bucket, ClusterMap } from '../../../cluster/map.ts';
import { sum } from '../../../model/math/binomial.ts';
import type { Policy } from '../../../model/policy.ts';
import type { Prediction } from '../../../model/types.ts';
import { indexOf } from '../map-index.ts';
import type { Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { holderNames } from '../observe/roster.ts';
import { arrange } from './arrangement.ts';
import { classesOf, Plannings } from './classes.ts';
import { defer, isRearranging, type Repairs } from './deferral.ts';
import { awaitCount, chooseGoal, type Desired } from './goal.ts';
import type { PlanPass } from './memory.ts';
import type { Planning } from './planning.ts';
import { policyIn, predict } from './prediction.ts';
import { needsExtraMember } from './spreading.ts';
import { storedIn } from './stored.ts';
import { chooseSurplus } from './surplus.ts';
import { byUrgency } from './urgency.ts';

/** The plan for one target. */
export interface PlannedClass extends Desired {
  planning: Planning;
  bucket?: Bucket;
  /** The repair mode and the strategy in force, and what the model expects of its real groups under them. */
  policy: Policy;
  prediction: Prediction;
  storedBytes: number;
}

export interface Planned {
  /** The cluster's own first, whose goal has the members of all. */
  classes: [PlannedClass, ...PlannedClass[]];
  /** The members to ask the platform for. */
  asked: number;
  /** The members to give back, in order. They take no new data. */
  surplus: Server[];
  /** The damage, less the groups that the repair mode leaves for later. */
  repairs: Repairs;
  /** The cluster's own, with the shortest wait for a silent member and the fastest scrub that any class needs. */
  policy: Policy;
  storedBytes: number;
}

function commonPolicy([first, ...others]: Planned['classes']): Policy {
  if (others.length === 0) return first.policy;
  const policies = [first, ...others].map(({ policy }) => policy);
  const repairAfterMs = Math.min(...policies.map((each) => each.repairAfterMs ?? 0)) || undefined;
  const scrubBytesPerSecond = Math.max(...policies.map((each) => each.scrubBytesPerSecond ?? 0)) || undefined;
  return { ...first.policy, repairAfterMs, scrubBytesPerSecond };
}

function forgetDeletedBuckets(pass: PlanPass, map: ClusterMap): void {
  const goals = Object.entries(pass.kept.bucketGoals ?? {});
  const kept = goals.filter(([id]) => setsOf(map).some(({ bucket }) => bucket === Number(id)));
  pass.keep({ bucketGoals: kept.length > 0 ? Object.fromEntries(kept) : undefined });
}

export function plan(pass: PlanPass, map: ClusterMap, observed: Observed): Planned {
  const { groups, roster, servers, burn, volumeLost } = observed;
  const { mode } = pass.settings;
  const index = indexOf(groups);
  forgetDeletedBuckets(pass, map);
  const stored = storedIn(pass, setsOf(map), groups, roster);
  const groupClasses = classesOf(pass, map, groups, stored);
  const members = holderNames(roster, index).size;
  const plannings = new Plannings(pass, observed, groupClasses, members);
  const deferrals = groupClasses.flatMap(({ set }, at) => {
    const { deferral } = policyIn(pass, plannings.of(at));
    return deferral ? { set, deferral } : [];
  });
  const repairs = defer(pass, deferrals, observed);
  const calm = repairs.due === 0 && burn?.holdUntil === undefined;
  const chosen = groupClasses.map(({ bucket, present: layouts }, at) => {
    const planning = plannings.of(at);
    const { bytes: storedBytes, isCounted } = stored[at]!;
    const desired =
      planning.isBucket && !planning.kept.goal && !isCounted
        ? awaitCount(planning, { members, layouts })
        : chooseGoal(pass, planning, { members, layouts }, { calm, volumeLost, storedBytes });
    return { ...desired, planning, bucket, storedBytes };
  });
  const desired = chosen[0]!;
  const asked = desired.asked + Number(mode === 'manage' && needsExtraMember(pass, observed, desired.asked));
  const surplus = mode === 'manage' ? chooseSurplus(pass, servers, asked, index) : [];
  if (mode !== 'pause') arrange(pass, desired.option.policy, servers, desired.asked, groups);
  // A new goal ends the deferrals that were granted above, so the next pass must come at once.
  if (repairs.deferred.size > 0 && isRearranging(pass, servers)) pass.reached(pass.now + 1);
  const predictions = predict(
    pass,
    chosen.map(({ planning }) => planning),
    groups,
    roster,
  );
  const classes = chosen.map((each, at) => ({
    ...each,
    prediction: predictions[at]!,
    policy: policyIn(pass, each.planning),
  })) as Planned['classes'];
  const policy = commonPolicy(classes);
  pass.note({ repairAfterMs: policy.repairAfterMs });
  const ordered = classes.length > 1 ? { ...repairs, repairs: byUrgency(repairs.repairs, groups, classes) } : repairs;
  return { classes, asked, surplus, repairs: ordered, policy, storedBytes: sum(stored.map(({ bytes }) => bytes)) };
}
