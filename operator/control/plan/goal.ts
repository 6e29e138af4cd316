// When to follow the planner: up at once, and down only after a calm period and if the saving pays for the move.
import { formatDuration, formatSize, timestamp } from '../../../base/units.ts';
import { parseLayout } from '../../../cluster/codes/layout.ts';
import { leastMembers, mostMembers } from '../../../model/planner/sizing.ts';
import type { Option } from '../../../model/planner/types.ts';
import type { Shortfall } from '../../../model/types.ts';
import { sameCounts, widthOf } from '../shapes.ts';
import { capitalised, counted, describeLayouts } from '../words.ts';
import { describeChange, describeHold, whyRaised } from './goal-words.ts';
import { lastingPlan, payingPlan, precaution } from './hysteresis.ts';
import type { Goal, PlanPass } from './memory.ts';
import type { Choice, Planning } from './planning.ts';

/** When no plan meets the target, a new one must come this many times nearer to it to be worth a move. */
const WORTHWHILE_GAIN = 1.5;
const WORTHWHILE_ROOM = 1.02;

export interface Desired {
  goal: Goal;
  /** The members to ask the platform for. More than the goal's, while some cannot be had. */
  asked: number;
  /** What the planner says of the goal. */
  option: Option;
  explanation: string;
  /** Why the spec is not being followed. */
  refusal?: string;
}

export interface GoalInputs {
  /** Nothing is being repaired, and the error budget is not burning. */
  calm: boolean;
  volumeLost: boolean;
  storedBytes: number;
}

function sameChoice(a: Choice, b: Choice): boolean {
  return a.members === b.members && sameCounts(a.layouts, b.layouts);
}

/**
 * Whether the spec allows the choice. If too few members exist for the spec's layouts, any other is allowed. So is a
 * bucket's, or the removal of its target would take it to a pinned layout without waiting for `lowerAfter`.
 */
function isAllowed(planning: Planning, { members, layouts }: Choice, wanted: Option): boolean {
  const { layout: pinned, schemes } = planning.request.settings.redundancy;
  const permitted = (layout: string): boolean =>
    pinned === undefined ? schemes.includes(parseLayout(layout).scheme) : layout === pinned;
  const standIn = planning.isBucket || wanted.shortfalls.includes('layout');
  return layouts.every((shape) => widthOf(shape) <= members && (standIn || permitted(shape.layout)));
}

/** Whether `wanted` meets, or comes clearly nearer to, a part of the target that `held` misses. */
function improves(wanted: Option, held: Option, leastGain: number): boolean {
  const [better, worse] = [wanted.predicted, held.predicted];
  const nearer: Record<Shortfall, boolean> = {
    availability: worse.unavailability > better.unavailability * leastGain,
    // In one rack the bursts outweigh all else, and must not hide what a layout can do against the rest.
    durability:
      worse.annualLossProbability > better.annualLossProbability * leastGain ||
      worse.avoidableLossProbability > better.avoidableLossProbability * leastGain,
    meanTimeToDataLoss: better.meanYearsToDataLoss > worse.meanYearsToDataLoss * leastGain,
    'survive.members': better.survives.members > worse.survives.members,
    'survive.zones': better.survives.zones > worse.survives.zones,
    capacity: wanted.members / wanted.overhead > (held.members / held.overhead) * WORTHWHILE_ROOM,
    layout: false,
  };
  return held.shortfalls.some((part) => !wanted.shortfalls.includes(part) || nearer[part]);
}

/** The least change that obeys the spec and does as well as `wanted`. It gives nothing back that it need not. */
function leastChange(planning: Planning, old: Goal, wanted: Option): Choice {
  const { request } = planning;
  const members = Math.max(leastMembers(request), Math.min(mostMembers(request), old.members));
  const more = Math.max(members, wanted.members);
  const leastGain = old.spec === planning.spec ? WORTHWHILE_GAIN : WORTHWHILE_ROOM;
  const choices: Choice[] = [
    { members, layouts: old.layouts },
    { members: more, layouts: old.layouts },
    { members: more, layouts: wanted.layouts },
  ];
  const suffices = (choice: Choice): boolean =>
    isAllowed(planning, choice, wanted) && !improves(wanted, planning.evaluate(choice), leastGain);
  return choices.find(suffices) ?? wanted;
}

/** When failures are so frequent that no plan meets the target, the planner picks a cheap one. That must not lower protection. */
function isRetreat(held: Option, lower: Option): boolean {
  const atRisk = lower.shortfalls.includes('durability') || lower.shortfalls.includes('meanTimeToDataLoss');
  const safer = held.predicted.meanYearsToDataLoss > lower.predicted.meanYearsToDataLoss;
  return (atRisk && safer) || improves(held, lower, WORTHWHILE_GAIN);
}

/** Refuses a choice that has less room than the stored data needs, unless the old goal has even less. */
function objectionTo(planning: Planning, choice: Choice, old: Goal, storedBytes: number): string | undefined {
  const [members, layouts] = [counted(choice.members, 'member'), describeLayouts(choice.layouts)];
  if (planning.fillOf(choice, storedBytes) <= Math.max(1, planning.fillOf(old, storedBytes))) return undefined;
  const beside = planning.request.others?.length ? ", beside the other targets' data" : '';
  return `${members} with ${layouts} cannot hold the ${formatSize(Number(storedBytes.toPrecision(2)))} that is stored${beside}`;
}

function adopt(pass: PlanPass, planning: Planning, goal: Goal, explanation: string): Desired {
  const limited = planning.request.obtainable !== undefined && pass.settings.mode === 'manage';
  const asked = limited ? Math.max(goal.members, planning.idealMembers()) : goal.members;
  planning.keep({ goal });
  return { goal, asked, explanation, option: planning.evaluate(goal) };
}

function goalOf({ members, layouts }: Choice, spec: string): Goal {
  return { members, layouts: layouts.map(({ layout, witnesses, groups }) => ({ layout, witnesses, groups })), spec };
}

/** With no data yet, the plan is simply followed. */
export function firstGoal(pass: PlanPass, planning: Planning): Desired {
  const wanted = planning.fresh();
  const desired = adopt(pass, planning, goalOf(wanted, planning.spec), wanted.explanation);
  return planning.request.obtainable === undefined ? desired : { ...desired, asked: planning.idealMembers() };
}

/** The goal so far, for as many groups as there are now. `present` stands in where none was remembered. */
function oldGoal(planning: Planning, present: Choice): Goal {
  // A bucket that has just got its groups has a target which nothing was chosen for.
  const goal = planning.kept.goal ?? goalOf(present, planning.isBucket ? '' : planning.spec);
  const { groups, members = goal.members } = planning.request;
  const splitInto = groups / goal.layouts.reduce((sum, shape) => sum + shape.groups, 0);
  const layouts = Number.isInteger(splitInto)
    ? goal.layouts.map((shape) => ({ ...shape, groups: shape.groups * splitInto }))
    : present.layouts;
  return goalOf({ members, layouts }, goal.spec);
}

/** Keeps a bucket as it is, and remembers nothing, until it is known whether another layout would have room. */
export function awaitCount(planning: Planning, present: Choice): Desired {
  const goal = oldGoal(planning, present);
  const explanation = `What ${planning.subject} holds is being counted.`;
  return { goal, asked: goal.members, option: planning.evaluate(goal), explanation };
}

/** Raises the goal at once, and lowers it after `lowerAfter`. */
export function chooseGoal(pass: PlanPass, planning: Planning, present: Choice, inputs: GoalInputs): Desired {
  const { spec, subject, lowerAfterMs } = planning;
  const old = oldGoal(planning, present);
  const edited = old.spec !== spec;
  // After a person's edit, and while there is little to move, the plan that a new cluster would get is followed exactly.
  const exact = edited || planning.cheap;
  const wanted = exact ? planning.fresh() : lastingPlan(planning, old);
  const lifetime = planning.estimates.volumeLifetimeMs;
  const least = leastChange(planning, old, wanted);
  const safer = (choice: Choice): Choice | undefined => (exact ? undefined : precaution(planning, choice, lifetime));
  const urgent = safer(least) ?? least;
  const settled = sameChoice(urgent, wanted);
  const lower = exact ? wanted : payingPlan(planning, urgent, lifetime);
  const lowers =
    lower &&
    !sameChoice(urgent, lower) &&
    !safer(lower) &&
    !objectionTo(planning, lower, old, inputs.storedBytes) &&
    (edited || !isRetreat(planning.evaluate(urgent), lower));
  const end = lowers ? lower : urgent;
  const explain = (goal: Choice): string =>
    [planning.fresh(), wanted, lower].find((plan) => plan && sameChoice(goal, plan))?.explanation ??
    describeHold(goal, planning.evaluate(goal));

  if (pass.settings.mode !== 'manage') {
    const who = planning.isBucket ? capitalised(subject) : 'ERIS';
    const advice = sameChoice(end, old) ? undefined : `${who} would go ${describeChange(planning, old, end)}.`;
    if (advice && advice !== planning.kept.advice) pass.emit('Advice', advice);
    planning.keep({ advice, calmSince: undefined });
    return adopt(pass, planning, old, explain(old));
  }
  planning.keep({ advice: undefined });
  const objection = objectionTo(planning, urgent, old, inputs.storedBytes);
  if (objection) {
    const refusal = `${capitalised(subject)} stays at ${counted(old.members, 'member')} with ${describeLayouts(old.layouts)}, because ${objection}.`;
    return { ...adopt(pass, planning, old, refusal), refusal };
  }
  const raised = !sameChoice(urgent, old);
  if (raised) {
    const why = whyRaised(planning, old);
    pass.decide('PlanChanged', `${why}, so ${subject} goes ${describeChange(planning, old, urgent)}.`);
  }
  const goal = goalOf(urgent, settled ? spec : old.spec);
  if (end === urgent) {
    planning.keep({ calmSince: undefined });
    return adopt(pass, planning, goal, explain(goal));
  }
  const calmSince = raised || inputs.volumeLost ? pass.now : Math.min(planning.kept.calmSince ?? pass.now, pass.now);
  if (!pass.reached(calmSince + lowerAfterMs) || !inputs.calm) {
    planning.keep({ calmSince });
    const when = `${formatDuration(lowerAfterMs)} of calm, at ${timestamp(calmSince + lowerAfterMs)} or later`;
    const change = describeChange(planning, goal, end);
    return adopt(pass, planning, goal, `${capitalised(subject)} goes ${change}, after ${when}.`);
  }
  const why = lowerAfterMs > 0 ? `Less has been enough for ${formatDuration(lowerAfterMs)}` : 'Less is enough';
  pass.decide('PlanLowered', `${why}, so ${subject} goes ${describeChange(planning, goal, end)}.`);
  planning.keep({ calmSince: undefined });
  return adopt(pass, planning, goalOf(end, spec), explain(end));
}
