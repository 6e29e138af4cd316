// The conditions of the status.
import type { ClusterStatus, Condition, LossStatus, RepairStatus } from '../../../api/cluster-status.ts';
import { formatPercent, formatPercentComplement, timestamp } from '../../../base/units.ts';
import { describeCause, describeShortfalls, largestCause } from '../../../model/planner/words.ts';
import { shortfallsOf } from '../../../model/risk/target.ts';
import { lossInWords } from '../act/loss.ts';
import { failsForLackOfRoom, type Burn } from '../observe/budget.ts';
import { inState, type Server } from '../observe/lifecycle.ts';
import { budgetStatus } from '../observe/probe-ledger.ts';
import type { Serving } from '../observe/serving.ts';
import type { PlannedClass } from '../plan/plan.ts';
import { capitalised, counted, listed, rounded } from '../words.ts';
import type { StatusPass } from './memory.ts';
import type { Mirrored } from './mirror.ts';

export type Verdict = Pick<Condition, 'status' | 'reason' | 'message'>;

export const yes = (reason: string, message: string): Verdict => ({ status: 'True', reason, message });
export const no = (reason: string, message: string): Verdict => ({ status: 'False', reason, message });
export const unknown = (reason: string, message: string): Verdict => ({ status: 'Unknown', reason, message });

export interface Tallies {
  /** Unlike `status.groups`, these count a group under every state that applies to it. */
  unavailable: number;
  /** Other than by a repair that waits on purpose. */
  damaged: number;
  /** The cluster is starting, and those counts say only that some members have yet to confirm what they hold. */
  unconfirmed: boolean;
  groups: ClusterStatus['groups'];
}

export function pendingInWords(servers: readonly Server[], isPlannedWithout = true): string | undefined {
  const stuck = inState(servers, 'stuck');
  if (stuck.length === 0) return undefined;
  const why = stuck.find(({ instance }) => instance?.pending)?.instance?.pending ?? 'no answer';
  const effect = isPlannedWithout ? 'the plan is for the members that exist' : 'new hardware is waited for';
  return `${listed(stuck.map(({ name }) => name))} cannot start, and ${effect} (${why}).`;
}

export function readiness(
  servers: readonly Server[],
  { unavailable, unconfirmed }: Tallies,
  waitingFor: string[],
): Verdict {
  if (unavailable > 0 && unconfirmed) return no('Starting', 'The members are starting.');
  const advice = waitingFor.length > 0 ? ` Bring back ${listed(waitingFor)}, or declare them gone.` : '';
  if (unavailable > 0) {
    return no('GroupsUnavailable', `${counted(unavailable, 'group')} cannot serve both reads and writes.${advice}`);
  }
  if (!servers.some(({ member }) => member?.up && member.report!.ready))
    return no('Starting', 'No member serves S3 yet.');
  return yes('Serving', 'Every group serves reads and writes.');
}

export function deferredInWords({ deferredGroups, rule }: RepairStatus): string {
  return `Repair waits on purpose in ${counted(deferredGroups, 'group')}. ${rule}`;
}

export function redundancy(
  { damaged, unconfirmed }: Tallies,
  loss: LossStatus | undefined,
  repair: RepairStatus,
  servers: readonly Server[],
): Verdict {
  if (loss) return no('DataLost', `${lossInWords(loss)}. See \`eris loss list\`.`);
  if (damaged > 0 && unconfirmed) return unknown('Starting', 'The members have yet to confirm what they hold.');
  if (damaged > 0) {
    const down = inState(servers, 'down', 'out').map(({ name }) => name);
    const who = down.length > 0 ? ` ${listed(down)} ${down.length > 1 ? 'are' : 'is'} down.` : '';
    return no('GroupsDamaged', `A slot is down or behind in ${counted(damaged, 'group')}.${who}`);
  }
  if (repair.deferredGroups > 0) return no('RepairDeferred', deferredInWords(repair));
  return yes('Whole', 'Every slot holds all its data.');
}

function sharedNodeInWords(servers: readonly Server[]): string {
  const on = (node: string | undefined): Server[] => servers.filter(({ instance }) => node && instance?.node === node);
  const node = servers.map(({ instance }) => instance?.node).find((each) => on(each).length > 1);
  return node ? ` ${listed(on(node).map(({ name }) => name))} share the node ${node}, and so fail as one.` : '';
}

export function target(
  { planning, ...desired }: PlannedClass,
  servers: Server[],
  { prediction, atBest }: Mirrored,
  atGoal: boolean,
): Verdict {
  const { settings } = planning.request;
  const subject = capitalised(planning.subject);
  const planned = desired.option.shortfalls;
  const real = shortfallsOf(atBest, settings.target);
  const shortfalls = [...new Set([...real, ...planned.filter((part) => part === 'capacity' || part === 'layout')])];
  if (desired.refusal) return no('PlanRefused', desired.refusal);
  if (shortfalls.length === 0) {
    if (shortfallsOf(prediction, settings.target).length > 0)
      return no('MirrorBehind', `${subject} meets the target only with its mirror, which is behind or out of reach.`);
    const cause = describeCause(largestCause(prediction, 'annualLossProbability'));
    const met = 'The model expects the data, as it is placed now, to meet the target.';
    return yes('Met', `${met} Its largest risk of loss is from ${cause}.`);
  }
  const short = `${subject} falls short on ${listed(shortfalls)}`;
  const { advice } = planning.kept;
  if (advice) return no('NotManaged', `${short}, and mode is ${settings.mode}. ${advice}`);
  if (planned.length === 0) {
    if (!atGoal) return no('RaisingProtection', `${short} until its data has moved.`);
    const nodes = planning.missingNodes(desired.goal);
    const remedy = nodes ? ` To meet the target, add ${counted(nodes, 'more node')}.` : '';
    return no(
      'PlacementFallsShort',
      `${short}, because of where its members are.${sharedNodeInWords(servers)}${remedy}`,
    );
  }
  const pending = pendingInWords(servers);
  if (pending) return no('MembersPending', `${short}: ${pending}`);
  const remedy = planning.remedy();
  const best = `The best plan that the spec allows ${describeShortfalls(desired.option, planning.request)}.`;
  return no('TargetUnreachable', remedy ? `${best} To meet the target, ${remedy}.` : best);
}

export function budget(pass: StatusPass, burn: Burn | undefined): Verdict {
  if (failsForLackOfRoom(pass))
    return no('VolumesFull', 'Writes fail while a volume is full. Raise storage.size or members.max, or delete data.');
  if (burn === undefined) return yes('WithinBudget', 'No burn of the error budget holds the operator back.');
  const goal = formatPercentComplement(pass.settings.target.unavailability);
  const failing = `About ${formatPercent(rounded(burn.share, 1))} of recent requests failed, against a target of ${goal}.`;
  const effect = burn.holdUntil
    ? `Restarts, drains and steps that lower protection wait until ${timestamp(burn.holdUntil)} at the latest; repair goes on.`
    : 'No work waits for that any longer.';
  return no('BudgetBurning', `${failing} ${effect}`);
}

function unless(verdict: Verdict, evidence: Verdict | undefined): Verdict {
  return verdict.status === 'True' && evidence ? evidence : verdict;
}

/** What requests really meet overrules what the members' reports and the model lead one to expect. */
export function unlessFailing(expected: Verdict, serving: Serving): Verdict {
  return unless(expected, serving.state === 'failing' ? no('RequestsFailing', serving.evidence) : undefined);
}

export function measured(
  pass: StatusPass,
  serving: Serving,
  expected: Record<'Ready' | 'WithinBudget', Verdict>,
): typeof expected {
  const unprobed =
    serving.state === 'unknown' ? unknown('NotProbed', 'No probe through S3 has been served lately.') : undefined;
  const isSpent = (budgetStatus(pass)?.remaining ?? 1) <= 0;
  const spent = isSpent ? no('BudgetSpent', 'More has failed in 30 days than the target allows.') : undefined;
  return {
    Ready: unless(unlessFailing(expected.Ready, serving), unprobed),
    WithinBudget: unless(unlessFailing(expected.WithinBudget, serving), spent ?? unprobed),
  };
}

/** Neither says that anything has failed. */
const NOT_YET_READY = new Set(['Starting', 'NotProbed']);

/** A change to one of these reasons makes an event and a line in `status.decisions`. The others come with every outage. */
const NOTABLE = new Set([
  'TargetUnreachable',
  'PlanRefused',
  'MembersPending',
  'BudgetBurning',
  'Paused',
  'ForeignMap',
]);

function isNews(old: Omit<Verdict, 'message'>, ready: Verdict): boolean {
  return !NOT_YET_READY.has(ready.reason) && (old.status !== ready.status || NOT_YET_READY.has(old.reason));
}

/** Adds to each condition the time at which it last changed. */
export function conditionsOf(pass: StatusPass, verdicts: Record<string, Verdict>): Condition[] {
  const observedGeneration = pass.observation.generation;
  const told = new Set<string>();
  const conditions = Object.entries(verdicts).map(([type, verdict]): Condition => {
    const old = pass.kept.conditions.find((condition) => condition.type === type);
    if (old?.reason !== verdict.reason && !told.has(verdict.reason)) {
      told.add(verdict.reason);
      if (NOTABLE.has(verdict.reason)) pass.decide(verdict.reason, verdict.message, 'Warning');
      else if (old?.reason === 'BudgetBurning') pass.decide(verdict.reason, verdict.message);
      else if (type === 'Ready' && old && isNews(old, verdict)) {
        pass.emit(verdict.reason, verdict.message, verdict.status === 'True' ? 'Normal' : 'Warning');
      }
    }
    const lastTransitionTime = old?.status === verdict.status ? old.lastTransitionTime : timestamp(pass.now);
    return { type, ...verdict, lastTransitionTime, observedGeneration };
  });
  pass.keep({
    conditions: conditions.map(({ type, status, reason, lastTransitionTime }) => ({
      type,
      status,
      reason,
      lastTransitionTime,
    })),
  });
  return conditions;
}
