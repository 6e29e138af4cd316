// Step 4. Says what the cluster is and what is being done to it.
import type { ClusterStatus, RepairStatus, TargetStatus } from '../../../api/cluster-status.ts';
import { formatDuration, timestamp } from '../../../base/units.ts';
import { sum } from '../../../model/math/binomial.ts';
import { describeRepair } from '../../../model/planner/words.ts';
import type { Acted } from '../act/act.ts';
import { indexOf } from '../map-index.ts';
import { isBooting } from '../observe/cold-start.ts';
import { groupStateOf } from '../observe/health.ts';
import { IN, inState, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { isAsIntended } from '../plan/deferral.ts';
import type { Desired } from '../plan/goal.ts';
import type { Planned, PlannedClass } from '../plan/plan.ts';
import { counted, describeLayouts, listed, rounded } from '../words.ts';
import { dangerStatus } from './danger.ts';
import { estimatesStatus, predictedStatus } from './estimates.ts';
import { memberCount, membersOf, shownState } from './members.ts';
import type { StatusPass } from './memory.ts';
import { mirrored } from './mirror.ts';
import { progressStatus } from './progress.ts';
import { spaceStatus } from './space.ts';
import { hasArrived, layoutsStatus, overheadOfAll, targetStatus } from './targets.ts';
import * as verdict from './conditions.ts';

/** What the three steps before this one found and decided. The health of the groups is as the act step left it. */
type Summary = Observed & Planned & Acted;

function tally(pass: StatusPass, { groups, health: groupHealth, repairs }: Summary): verdict.Tallies {
  const counts = { healthy: groups.length, damaged: 0, moving: 0, unavailable: 0, lost: 0 };
  let [unavailable, damaged] = [0, 0];
  for (const [index, health] of groupHealth) {
    unavailable += Number(!health.serves);
    damaged += Number(!isAsIntended(repairs, index, groups[index]!, health));
    counts[groupStateOf(groups[index]!, health)]++;
    counts.healthy--;
  }
  return { unavailable, damaged, unconfirmed: isBooting(pass), groups: counts };
}

function dataOf({ planning }: PlannedClass): string {
  return planning.isBucket ? `data of ${planning.subject}` : 'data';
}

function repairOf({ repairs, groups, classes, policy: { repairAfterMs } }: Summary): RepairStatus {
  // One that holds garbage may have begun to move since it was found to wait.
  const waiting = [...repairs.deferred.keys()].filter((index) => !groups[index]!.next);
  const ruleOf = ({ policy, prediction }: PlannedClass): string => describeRepair(policy, prediction.deferredSlots);
  const exceptions = classes
    .filter((each) => ruleOf(each) !== ruleOf(classes[0]))
    .map((each) => ` One of ${each.planning.subject} is repaired ${ruleOf(each)}.`);
  return {
    mode: classes.find(({ policy }) => policy.deferral)?.policy.deferral!.mode ?? 'eager',
    rule: `A group is repaired ${ruleOf(classes[0])}.${exceptions.join('')}`,
    deferredGroups: waiting.length,
    ...(repairAfterMs !== undefined && { afterSeconds: repairAfterMs / 1000 }),
  };
}

function downInWords({ repairs: { dueAt } }: Summary, { mode }: RepairStatus): string {
  const [are, they] = dueAt.size > 1 ? ['are', 'they return'] : ['is', 'it returns'];
  const then = mode === 'eager' ? 'the rebuild starts' : 'the repair mode decides what is rebuilt';
  return `${listed([...dueAt.keys()].sort())} ${are} down. Unless ${they}, ${then} at ${timestamp(Math.min(...dueAt.values()))}.`;
}

function activity(pass: StatusPass, summary: Summary, waitingFor: string[], repair: RepairStatus): verdict.Verdict {
  const { groups, servers, repairs, classes, restarts } = summary;
  const { busy, moving } = indexOf(groups);
  const names = (some: readonly Server[]): string => listed(some.map(({ name }) => name));
  if (pass.settings.mode === 'pause')
    return verdict.no('Paused', 'Nothing is changed or repaired while mode is pause.');
  if (waitingFor.length > 0) {
    return verdict.yes(
      'WaitingForMembers',
      `Repair needs ${listed(waitingFor)}. Bring them back, or declare them gone.`,
    );
  }
  if (repairs.due > 0) {
    const { unplaced } = summary;
    const waiting = unplaced
      ? ` ${counted(unplaced, 'group')} ${unplaced > 1 ? 'wait' : 'waits'} for a volume with room.`
      : '';
    return verdict.yes('Repairing', `Rebuilding ${counted(repairs.due, 'group')}.${waiting}`);
  }
  if (restarts) return verdict.yes('Restarting', restarts);
  const joining = [
    ...inState(servers, 'joining'),
    ...pass.kept.requested.filter(({ name }) => !servers.some((server) => server.name === name)),
  ];
  if (joining.length > 0)
    return verdict.yes('AddingMembers', `Waiting for ${listed(joining.map(({ name }) => name))} to join.`);
  const changing = pass.settings.mode === 'manage' ? classes.filter((each) => !hasArrived(each, summary)) : [];
  if (changing.length > 0) {
    const changes = changing.map((each) => `the ${dataOf(each)} to ${describeLayouts(each.goal.layouts)}`);
    return verdict.yes('ChangingLayout', `Moving ${listed(changes)}.`);
  }
  if (summary.held) {
    const { awaited, empty } = summary.held;
    return verdict.yes('RemovingMembers', `Waiting for ${names(awaited)} to run before removing ${names(empty)}.`);
  }
  const outgoing = [...summary.surplus, ...inState(servers, 'leaving', 'obsolete', 'removing')].filter(
    (server) => server.state !== 'removing' || server.instance?.report,
  );
  if (outgoing.length > 0)
    return verdict.yes('RemovingMembers', `Emptying and removing ${names(outgoing)}, one at a time.`);
  if (moving.length > 0)
    return verdict.yes('Moving', 'Moving groups to their places, to even out the members or to free space.');
  if (busy.some((index) => groups[index]!.retired))
    return verdict.yes('Moving', 'Clearing away what moves left behind.');
  const unready = inState(servers, ...IN).filter(
    (server) => shownState(pass, summary.roster, server, false).state === 'Joining',
  );
  if (unready.length > 0) return verdict.yes('AddingMembers', `Waiting for ${names(unready)} to join.`);
  if (repairs.dueAt.size > 0) return verdict.yes('MembersDown', downInWords(summary, repair));
  const pending = verdict.pendingInWords(servers, classes[0].planning.request.obtainable !== undefined);
  if (pending) return verdict.yes('MembersPending', pending);
  if (repair.deferredGroups > 0) return verdict.no('RepairDeferred', verdict.deferredInWords(repair));
  const lowering = classes.find(({ planning }) => planning.kept.calmSince !== undefined);
  if (lowering) {
    const why = 'It waits for redundancy.lowerAfter, so that no data is moved twice if more is needed again.';
    return verdict.no(
      'LoweringDeferred',
      `${lowering.explanation} ${why} Meanwhile repair is ${repair.mode}. ${repair.rule}`,
    );
  }
  return verdict.no('Settled', 'Nothing is being changed.');
}

/** Says when a repair begins and ends, and when the data has reached its layout. */
function announce(pass: StatusPass, { repairs, groups, classes }: Summary): void {
  const { repairSince } = pass.working;
  if (repairs.due > 0 && repairSince === undefined && pass.settings.mode !== 'pause') {
    const first = classes.length > 1 ? 'those nearest to missing their targets' : 'the most damaged';
    pass.decide('RepairStarted', `Rebuilding ${counted(repairs.due, 'group')}, ${first} first.`);
    pass.note({ repairSince: pass.now });
  } else if (repairs.due === 0 && repairSince !== undefined) {
    const left = repairs.deferred.size > 0 ? 'Nothing more is due to be rebuilt' : 'Nothing is left to rebuild';
    pass.decide('RepairFinished', `${left}, after ${formatDuration(pass.now - repairSince)}.`);
    pass.note({ repairSince: undefined });
  }
  const changing = classes.filter((each) => !hasArrived(each, { groups }));
  for (const each of classes) {
    if (!changing.includes(each) && pass.working.reshaping?.includes(each.planning.set.bucket))
      pass.emit('LayoutChanged', `The ${dataOf(each)} is now in ${describeLayouts(each.goal.layouts)}.`);
  }
  pass.note({ reshaping: changing.map(({ planning }) => planning.set.bucket) });
}

/** The status shows `targets` only where there are several. */
export function status(
  pass: StatusPass,
  observed: Observed,
  planned: Planned,
  acted: Acted,
): { status: ClusterStatus; targets: TargetStatus[] } {
  const summary = { ...observed, ...planned, ...acted, groups: acted.map.groups };
  const { groups, roster, servers, classes, policy, loss } = summary;
  const repair = repairOf(summary);
  const tallies = tally(pass, summary);
  const waitingFor = [...summary.repairs.waitingFor].sort();
  const shown = classes.filter(({ planning, bucket }) => bucket ?? !planning.isBucket);
  const mirrors = shown.map((each) => mirrored(pass, each, acted.map, roster));
  const targets = shown.map((each, at) => targetStatus(pass, each, mirrors[at]!, summary));
  const mirror = mirrors[0]!;
  announce(pass, summary);
  const { Ready, WithinBudget } = verdict.measured(pass, summary.serving, {
    Ready: verdict.readiness(servers, tallies, waitingFor),
    WithinBudget: verdict.budget(pass, summary.burn),
  });
  const Reconciling = activity(pass, summary, waitingFor, repair);
  const conditions = verdict.conditionsOf(pass, {
    Ready,
    TargetMet: targets[0]!.met,
    FullyRedundant: verdict.redundancy(tallies, loss, repair, servers),
    Reconciling,
    WithinBudget,
  });
  const overhead = overheadOfAll(classes, acted.map);
  const isCounted = tallies.unavailable === 0 && !tallies.unconfirmed;
  const space = spaceStatus(pass, roster, { storedBytes: summary.storedBytes, overhead, isCounted });
  const progress = progressStatus(pass, {
    reason: Reconciling.reason,
    groups,
    health: summary.health,
    deferred: summary.repairs.deferred,
    classes,
    outgoing: [...summary.surplus, ...inState(servers, 'leaving')],
  });
  const { injected } = pass.observation;
  const traffic = {
    repairBytes: sum(classes.map(({ prediction }) => prediction.repairBytes)),
    crossZoneRepairBytes: sum(classes.map(({ prediction }) => prediction.crossZoneRepairBytes)),
  };
  const advice = classes.flatMap(({ planning }) => planning.kept.advice ?? []).join(' ');
  const cluster: ClusterStatus = {
    observedGeneration: pass.observation.generation,
    conditions,
    members: membersOf(pass, roster, servers, summary.draining),
    memberCount: memberCount(servers),
    plannedMembers: planned.asked,
    layouts: layoutsStatus(indexOf(groups).shapes),
    groups: tallies.groups,
    ...(!tallies.unconfirmed && dangerStatus(pass, groups, roster, summary.health)),
    overhead: rounded(overhead, 3),
    storedBytes: rounded(summary.storedBytes, 2),
    ...(space && { space }),
    ...(progress && { progress }),
    ...(injected && { experiment: { members: injected.members } }),
    predicted: predictedStatus({ ...mirror.prediction, ...traffic }, pass.settings.failureModel.bursts),
    ...(targets.length > 1 && { targets }),
    ...(mirror.status && { mirror: mirror.status }),
    estimates: estimatesStatus(observed.estimated.estimates),
    repair,
    placement: { strategy: policy.strategy },
    explanation: classes[0].explanation,
    ...(advice && { advice }),
    decisions: pass.kept.decisions,
    ...(waitingFor.length > 0 && { waitingFor }),
    ...(loss && { loss }),
  };
  return { status: cluster, targets };
}

/** Why there is no map to go by yet. */
export interface Waiting {
  reason: string;
  message: string;
  servers: Server[];
  waitingFor?: string[];
  desired?: Desired;
}

/** For a cluster that has no map to go by. */
export function waitingStatus(
  pass: StatusPass,
  { reason, message, servers, desired, waitingFor }: Waiting,
): ClusterStatus {
  const said = `${message} ${verdict.pendingInWords(servers) ?? ''}`.trim();
  const conditions = verdict.conditionsOf(pass, {
    Ready: desired || reason === 'Paused' ? verdict.no(reason, said) : verdict.unknown(reason, said),
    TargetMet: verdict.unknown(reason, said),
    FullyRedundant: verdict.unknown(reason, said),
    Reconciling: reason === 'Paused' ? verdict.no(reason, said) : verdict.yes(reason, said),
  });
  return {
    observedGeneration: pass.observation.generation,
    conditions,
    members: membersOf(pass, new Map(), servers, []),
    memberCount: memberCount(servers),
    ...(desired && { plannedMembers: desired.asked }),
    layouts: [],
    groups: { healthy: 0, damaged: 0, moving: 0, unavailable: 0, lost: 0 },
    explanation: desired?.explanation ?? message,
    decisions: pass.kept.decisions,
    ...(waitingFor && { waitingFor }),
  };
}
