// Whether the target holds, what ERIS is doing, and whether to act. The page and `eris status` both say this.
import { conditionOf, doubtIn, FULL_VOLUME, type ClusterStatus, type Condition } from '../api/cluster-status.ts';
import { inWords } from '../base/words.ts';
import { counted, listed } from '../model/planner/words.ts';
import { fullestPercent, isFillingUp, PASSING_SHORTFALLS, progressInWords, shareDone } from './figures.ts';
import type { Answer, Glance, Level } from './payload.ts';

type Status = Pick<
  ClusterStatus,
  | 'conditions'
  | 'groups'
  | 'members'
  | 'budget'
  | 'mirror'
  | 'waitingFor'
  | 'decisions'
  | 'danger'
  | 'space'
  | 'progress'
  | 'experiment'
  | 'targets'
>;

/** A candidate for the headline. `short` and `detail` say what a person should do about it. */
interface Finding extends Answer {
  level: Level;
  title: string;
}

const ACTIVITIES: Record<string, string> = {
  Settled: 'Keeping watch',
  MembersDown: 'Waiting to repair',
  WaitingForMembers: 'Waiting for members',
  MembersPending: 'Waiting for members',
  Restarting: 'Restarting members',
  Moving: 'Moving data',
  LoweringDeferred: 'Waiting to give some back',
};
const PLANNED = new Set(['ChangingLayout', 'Moving', 'RemovingMembers', 'AddingMembers', 'Restarting']);
const MOST_NAMES = 3;

const act = (title: string, short: string, detail: string): Finding => ({ level: 'act', title, short, detail });
const watch = (title: string, detail: string): Finding => ({ level: 'watch', title, short: 'Nothing yet', detail });

function failing(status: Status, type: string): Condition | undefined {
  const condition = conditionOf(status, type);
  return condition?.status === 'False' ? condition : undefined;
}

/** The verdict on the cluster's target or, if that says less, on a bucket's. `what` names that target. */
function worstTarget(
  status: Status,
): (Pick<Condition, 'status' | 'reason' | 'message'> & { what: string }) | undefined {
  const own = conditionOf(status, 'TargetMet');
  if (!own) return undefined;
  const ofBuckets = (status.targets ?? []).flatMap(({ bucket, met }) =>
    bucket ? { ...met, what: `The target of ${bucket}` } : [],
  );
  const all = [{ ...own, what: 'The target' }, ...ofBuckets];
  const missed = all.filter((each) => each.status === 'False');
  return (
    missed.find(({ reason }) => !PASSING_SHORTFALLS.includes(reason)) ??
    missed[0] ??
    all.find((each) => each.status === 'Unknown') ??
    all[0]
  );
}

function withReason({ conditions }: Status, reason: string): Condition | undefined {
  return conditions.find((condition) => condition.reason === reason);
}

function downInWords({ members }: Status): string {
  const down = members.filter(({ state }) => state === 'Down').map(({ name }) => name);
  if (down.length === 0) return '';
  const who = down.length > MOST_NAMES ? counted(down.length, 'member') : listed(down);
  return `${who} ${down.length === 1 ? 'is' : 'are'} down. `;
}

function unavailability(status: Status): Condition | undefined {
  const hasNeverServed = !status.budget && status.decisions?.at(-1)?.reason === 'Created';
  const failure = withReason(status, 'GroupsUnavailable') ?? withReason(status, 'RequestsFailing');
  return failure ?? (hasNeverServed ? undefined : withReason(status, 'NoEndpoints'));
}

/** Slots that a planned step has just written or restarted count as damaged until they are confirmed. Nothing has failed. */
function plannedWork(status: Status): Condition | undefined {
  const activity = conditionOf(status, 'Reconciling');
  if (!activity || !PLANNED.has(activity.reason) || withReason(status, 'RepairDeferred')) return undefined;
  const troubled = status.members.filter(({ state, detail }) => state === 'Down' || (state === 'Up' && detail));
  return troubled.length <= (activity.reason === 'Restarting' ? 1 : 0) ? activity : undefined;
}

const activityInWords = ({ reason }: Condition): string => ACTIVITIES[reason] ?? inWords(reason);

function damagedInWords({ groups }: Status): string {
  return `Serving, with ${counted(groups.damaged, 'group')} damaged`;
}

/** A volume that refuses a large write has room again once that write is cleared away, and refuses the next. */
function lackOfRoom(status: Status): Finding | undefined {
  const full = status.members.filter(({ detail }) => detail === FULL_VOLUME).length;
  if (full === 0 && !withReason(status, 'VolumesFull')) return undefined;
  const title = full === 0 ? 'Volumes are full' : `${counted(full, 'volume')} ${full === 1 ? 'is' : 'are'} full`;
  return act(title, 'Add room', 'Writes and repairs may fail. Raise storage.size or members.max, or delete data.');
}

/** What ERIS cannot fix without a person, the gravest first. */
function* alerts(status: Status): Generator<Finding> {
  const { groups, mirror, danger, waitingFor = [] } = status;
  const down = downInWords(status);
  const lost = withReason(status, 'DataLost');
  if (lost) yield act('Data has been lost', 'Review the loss', lost.message);
  const unavailable = unavailability(status);
  if (waitingFor.length > 0) {
    const detail = `${down}For any that will never return, run \`eris loss declare-gone NAME\`.`;
    yield act(unavailable ? 'Requests are failing' : 'Repair is stuck', 'Bring members back', detail);
  }
  const noRoom = lackOfRoom(status);
  if (unavailable && !(noRoom && unavailable.reason === 'RequestsFailing'))
    yield act('Requests are failing', 'Check the members', down + unavailable.message);
  if (noRoom) yield noRoom;
  if (danger?.repairIsStuck)
    yield act(
      'Repair is stuck',
      'Give it somewhere to go',
      `${down}No data is moving. Bring members back, or make room for new ones.`,
    );
  if (danger?.groupsAtRisk && !plannedWork(status)) {
    const detail = `${down}One more lost volume could destroy data. Hold off drains and restarts.`;
    yield act(`Data is at risk in ${counted(danger.groupsAtRisk, 'group')}`, 'See the repair through', detail);
  }
  const blocked = failing(status, 'Provisioned') ?? withReason(status, 'ForeignMap');
  if (blocked?.reason === 'InvalidSpec') yield act('The last edit was refused', 'Correct the spec', blocked.message);
  else if (blocked) yield act('The operator is held up', 'Clear the obstacle', blocked.message);
  const pending = withReason(status, 'MembersPending');
  if (pending) yield act('Some members cannot start', 'Make room for them', pending.message);
  const short = worstTarget(status);
  if (short?.status === 'False' && !PASSING_SHORTFALLS.includes(short.reason)) {
    const remedy = short.reason === 'PlacementFallsShort' ? 'Add zones or nodes' : 'Review the spec';
    yield act(`${short.what} is not met`, remedy, 'ERIS cannot meet the target by itself.');
  }
  const burning = withReason(status, 'BudgetBurning');
  if (burning) yield act('The error budget is burning', 'Find what fails', burning.message);
  if (mirror?.state === 'Failing')
    yield act('The mirror is failing', 'Check the mirror', mirror.lastError ?? 'It takes no copies.');
  if (withReason(status, 'Paused') && groups.damaged > 0) {
    yield act(damagedInWords(status), 'End the pause', `${down}Set spec.mode to manage, so that repair can start.`);
  }
}

/** What is amiss and can wait, the gravest first. */
function* warnings(status: Status): Generator<Finding> {
  const { groups, budget, mirror } = status;
  if (withReason(status, 'Paused'))
    yield { ...watch('ERIS is paused', 'Set spec.mode to manage when you are done.'), short: 'End the pause' };
  const ready = conditionOf(status, 'Ready')?.status;
  if (ready !== 'True') {
    const title = ready === 'False' ? 'Not serving yet' : 'The state is not known yet';
    const cause = withReason(status, 'NotProbed') ? 'the operator cannot reach S3' : 'the members do not start';
    yield { ...watch(title, `If this lasts, see why ${cause}.`), level: 'unknown' };
  }
  const whole = conditionOf(status, 'FullyRedundant');
  if (whole?.status === 'Unknown') yield { ...watch('Starting', whole.message), level: 'unknown' };
  const planned = plannedWork(status);
  if (groups.damaged > 0 && !planned) {
    const down = downInWords(status);
    const course = down
      ? 'If that lasts, see why: repair needs somewhere to put the data.'
      : 'ERIS repairs this by itself.';
    yield watch(damagedInWords(status), down + (withReason(status, 'RepairDeferred')?.message ?? course));
  }
  if (mirror?.state === 'Restoring') yield watch('Restoring from the mirror', 'ERIS does this by itself.');
  if (isFillingUp(status)) {
    const detail = 'Writes fail once it is full. Raise storage.size or members.max, or delete data.';
    yield { ...watch(`A volume is ${fullestPercent(status)}% full`, detail), short: 'Add room soon' };
  }
  if (worstTarget(status)?.reason === 'MirrorBehind')
    yield watch('The mirror is behind', 'The target is met again once it has caught up.');
  const done = shareDone(status.progress);
  const soFar = done === undefined ? '' : `, ${Math.floor(100 * done)}% done`;
  if (worstTarget(status)?.status === 'False')
    yield watch(`Raising protection${soFar}`, 'The target is met once the data has moved.');
  if (budget && budget.remaining <= 0) {
    yield watch('The error budget is spent', 'More has failed than the target allows. Put off risky work.');
  }
  if (planned)
    yield { level: 'busy', title: activityInWords(planned) + soFar, short: 'Nothing', detail: 'This is planned work.' };
}

function targetAnswer(status: Status): Answer {
  const met = worstTarget(status);
  if (!met || met.status === 'Unknown') return { short: 'Not known', detail: 'There is nothing to judge it by.' };
  if (met.status === 'False' && met.reason !== 'RequestsFailing') {
    return { short: PASSING_SHORTFALLS.includes(met.reason) ? 'Not met yet' : 'Not met', detail: met.message };
  }
  // The condition is a prediction. What is happening counts for more.
  const burning = withReason(status, 'BudgetBurning') ?? withReason(status, 'VolumesFull');
  const broken = withReason(status, 'DataLost') ?? unavailability(status) ?? burning;
  if (broken)
    return {
      short: 'Missed now',
      detail: 'The plan meets it, but more has failed than was planned for.',
    };
  if (status.budget && status.budget.remaining <= 0) {
    return {
      short: 'Missed lately',
      detail: 'The plan meets it, but the measured availability does not.',
    };
  }
  const unprobed = withReason(status, 'NotProbed');
  if (unprobed) return { short: 'Not known', detail: `The plan meets it. ${unprobed.message}` };
  return { short: 'Met', detail: met.message };
}

function doingAnswer(status: Status): Answer {
  const activity = conditionOf(status, 'Reconciling');
  if (!activity) return { short: 'Starting', detail: 'No pass has finished yet.' };
  if (
    ['Settled', 'LoweringDeferred'].includes(activity.reason) &&
    failing(status, 'FullyRedundant') &&
    status.groups.damaged > 0
  ) {
    const waiting = 'It rebuilds what does not come back by itself within repair.after.';
    const detail = withReason(status, 'RepairDeferred') ? 'Repair is put off while enough is to spare.' : waiting;
    return { short: 'Waiting to repair', detail };
  }
  const progress = status.progress ? ` ${progressInWords(status.progress)}.` : '';
  return { short: activityInWords(activity), detail: activity.message + progress };
}

function inDoubtGlance({ reason, message }: Condition): Glance {
  const isFailing = reason === 'OperatorFailing';
  return {
    level: isFailing ? 'act' : 'unknown',
    title: isFailing ? 'The operator is failing' : 'The state is unknown',
    target: { short: 'Not known', detail: 'The last status may no longer be true.' },
    doing: { short: isFailing ? 'Unable to work' : 'Not heard from', detail: message },
    action: { short: 'Check the operator', detail: 'See that it runs, and read its log.' },
  };
}

/** So that nobody hunts for a fault that was ordered. What is wrong still shows. */
function duringExperiment(finding: Finding, { experiment }: Status, name: string | undefined): Finding {
  const running = `${name === undefined ? 'An experiment' : `Experiment ${name}`} is running`;
  const members = experiment?.members ?? [];
  const who = members.length > MOST_NAMES ? counted(members.length, 'member') : listed(members);
  const hit = members.length > 0 ? `It has hit ${who} on purpose.` : 'It breaks the cluster on purpose.';
  if (finding.level === 'good') return { level: 'busy', title: running, short: 'Nothing', detail: hit };
  const title = `${running}: ${finding.title.replace(/^[A-Z](?![A-Z])/, (letter) => letter.toLowerCase())}`;
  return { ...finding, title, detail: `${hit} ${finding.detail}` };
}

/** `experiment` is the name of one that is running, where that is known. */
export function glanceOf(status: Status, experiment?: string): Glance {
  const doubt = doubtIn(status);
  if (doubt) return inDoubtGlance(doubt);
  const fine: Finding =
    worstTarget(status)?.status === 'True'
      ? { level: 'good', title: 'The target holds', short: 'Nothing', detail: 'Every group serves, and is whole.' }
      : { ...watch('Serving', 'The target has not been judged yet.'), level: 'unknown' };
  const [gravest = fine] = [...alerts(status), ...warnings(status)];
  const { level, title, ...action } =
    experiment !== undefined || status.experiment ? duringExperiment(gravest, status, experiment) : gravest;
  return { level, title, target: targetAnswer(status), doing: doingAnswer(status), action };
}
