// Every series that the operator exports for a cluster. Each is worked out when it is scraped, so none outlives its subject.
import { allSlots, parseLayout, spareLosses } from '../../cluster/codes/layout.ts';
import type { BucketSummary } from '../../api/buckets/status.ts';
import type { ClusterStatus, EstimateStatus } from '../../api/cluster-status.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import type { MemberReport } from '../../cluster/member.ts';
import { mirrorStatusSchema } from '../../api/mirror-spec.ts';
import { SECOND_MS, YEAR_MS } from '../../base/units.ts';
import { sum } from '../../model/math/binomial.ts';
import { budgetOf, type Budget } from '../control/observe/probe-ledger.ts';
import type { Decision, Findings } from '../control/control.ts';
import type { ClusterMonitor } from './cluster-monitor.ts';
import { PROBE_OPERATIONS, PROBE_OUTCOMES } from './prober.ts';

const YEAR_SECONDS = YEAR_MS / SECOND_MS;
const MOST_SPARE = 4;

/** The values of its labels, and then its own. One that is not known is left out. */
type Sample = [...labels: string[], value: number | undefined];

export interface Series {
  /** A counter if it ends in `_total`. */
  name: string;
  help: string;
  labels: string[];
  read(monitor: ClusterMonitor): Sample[];
}

type Reader<Source> = (source: Source, monitor: ClusterMonitor) => Sample[] | number | undefined;
type Define<Source> = (name: string, help: string, read: Reader<Source>, ...labels: string[]) => Series;

/** Defines series that exist only while `find` finds their source. */
function from<Source>(find: (monitor: ClusterMonitor) => Source | undefined): Define<Source> {
  return (name, help, read, ...labels) => ({
    name: `eris_${name}`,
    help,
    labels,
    read(monitor) {
      const source = find(monitor);
      const found = source && read(source, monitor);
      return Array.isArray(found) ? found : [[found as number | undefined]];
    },
  });
}

type Surveyed = Decision & { map: ClusterMap; findings: Findings };

const always = from((monitor) => monitor);
const ofTarget = from(({ settings }) => settings?.target);
const ofStatus = from(({ decision }) => decision?.status);
const ofData = from(({ decision }) => (decision?.findings ? (decision as Surveyed) : undefined));
const ofBudget = from<Budget>(({ decision, settings }) => {
  const ledger = decision?.memory.working.probing?.ledger;
  return ledger && budgetOf(ledger, settings!.target.unavailability);
});

const seconds = (ms: number | undefined): number | undefined => (ms === undefined ? undefined : ms / SECOND_MS);

function reportsOf({ status, memory }: Surveyed): [string, MemberReport][] {
  return status.members.flatMap(({ name, id }) => {
    const report = id === undefined ? undefined : memory.working.reports.get(id);
    return report ? [[name, report]] : [];
  });
}

function ofMembers(name: string, help: string, read: (report: MemberReport) => number | undefined): Series {
  return ofData(name, help, (data) => reportsOf(data).map(([member, report]) => [member, read(report)]), 'member');
}

type Estimates = NonNullable<ClusterStatus['estimates']>;

function ofEstimate(name: string, help: string, field: keyof Estimates, convert = (value: number) => value): Series {
  const bounds = (estimate: EstimateStatus | undefined): Sample[] =>
    (['expected', 'planned'] as const).map((bound) => [
      bound,
      estimate?.[bound] ? convert(estimate[bound]) : undefined,
    ]);
  return ofStatus(`learned_${name}`, help, ({ estimates }) => bounds(estimates?.[field]), 'bound');
}

function groupsBySpare({ map, findings }: Surveyed): Sample[] {
  const counts = new Map(Array.from({ length: MOST_SPARE + 2 }, (_, index) => [index - 1, 0]));
  map.groups.forEach(({ current }, group) => {
    const layout = parseLayout(current.layout);
    const spare = findings.groupHealth.get(group)?.spare ?? spareLosses(layout, allSlots(layout));
    const shown = Math.max(-1, Math.min(MOST_SPARE, spare));
    counts.set(shown, counts.get(shown)! + 1);
  });
  return [...counts].map(([spare, count]) => [spare === MOST_SPARE ? `${spare}+` : String(spare), count]);
}

function damagedBytes({ findings, memory }: Surveyed): number {
  const bytes = memory.working.stored?.groups;
  return sum([...findings.groupHealth].map(([group, { damaged }]) => (damaged ? (bytes?.[group] ?? 0) : 0)));
}

const PROMISE: Series[] = [
  ofTarget('target_availability_ratio', 'The availability that the spec asks for.', (t) => 1 - t.unavailability),
  ofTarget(
    'target_annual_loss_ratio',
    'The greatest chance of losing an object in a year that the spec allows.',
    (target) => target.annualLossProbability,
  ),
  ofTarget('target_time_to_data_loss_seconds', 'The mean time to any loss that the spec asks for.', (target) =>
    seconds(target.meanTimeToDataLossMs),
  ),
  ofStatus(
    'predicted_availability_ratio',
    'The availability that the model expects.',
    ({ predicted }) => predicted?.availability,
  ),
  ofStatus(
    'predicted_annual_loss_ratio',
    'The chance of losing an object in a year that the model expects.',
    ({ predicted }) => predicted?.annualLossProbability,
  ),
  ofStatus(
    'predicted_time_to_data_loss_seconds',
    'The mean time to any loss that the model expects.',
    ({ predicted }) => predicted && predicted.meanYearsToDataLoss * YEAR_SECONDS,
  ),
  ofBudget(
    'measured_availability_ratio',
    'The share of the probed time in 30 days that was served: the worse of reads and writes.',
    (budget) => budget.availability,
  ),
  ofBudget(
    'error_budget_remaining_ratio',
    'The share of the 30-day error budget that is left. Below 0, it is overspent.',
    (budget) => budget.remaining,
  ),
  ofBudget('error_budget_unprobed_seconds', 'The time in those 30 days in which nobody probed.', (budget) =>
    seconds(budget.unprobedMs),
  ),
  always(
    'probes_total',
    "The standing prober's requests through S3.",
    ({ prober }) =>
      PROBE_OPERATIONS.flatMap((operation) =>
        PROBE_OUTCOMES.map((outcome): Sample => [operation, outcome, prober.counts[operation][outcome]]),
      ),
    'operation',
    'outcome',
  ),
  ofStatus(
    'condition',
    '1 for the status that each condition has, and 0 for the other two.',
    ({ conditions }) =>
      conditions.flatMap(({ type, status }) =>
        ['True', 'False', 'Unknown'].map((each): Sample => [type, each.toLowerCase(), Number(each === status)]),
      ),
    'condition',
    'status',
  ),
];

const DATA: Series[] = [
  ofData('groups', 'Groups, each under the worst state that fits it.', (d) => Object.entries(d.status.groups), 'state'),
  ofData(
    'groups_by_spare',
    'Groups by the further volumes that they can lose. At -1, a group cannot be rebuilt now.',
    groupsBySpare,
    'spare',
  ),
  ofData(
    'groups_at_risk',
    'Damaged groups that can lose no further volume.',
    ({ findings }) => [...findings.groupHealth.values()].filter(({ damaged, spare }) => damaged && spare <= 0).length,
  ),
  ofData(
    'groups_by_layout',
    'Groups by their present layout.',
    ({ status }) => status.layouts.map(({ name, groups }) => [name, groups]),
    'layout',
  ),
  ofData(
    'lost_objects',
    'Objects that cannot be rebuilt, until the loss is accepted.',
    (d) => d.status.loss?.keyCount ?? 0,
  ),
  ofData('repair_backlog_groups', 'Groups that are due for repair.', ({ findings }) => findings.due),
  ofData('damaged_bytes', 'What users have stored in damaged groups, whether or not repair is due.', damagedBytes),
  ofData(
    'repair_remaining_seconds',
    'The time left at the pace of this repair so far. Missing until it has finished a group.',
    (_, monitor) => monitor.repairSecondsLeft,
  ),
  ofData('stored_bytes', 'What users have stored. Missing while some group is unavailable.', ({ status, memory }) =>
    status.groups.unavailable > 0 ? undefined : memory.working.stored?.total,
  ),
  ofData('raw_bytes', 'The fragments on the members that answer.', (data) =>
    sum(reportsOf(data).flatMap(([, { slots }]) => slots.map((slot) => slot.fragmentBytes))),
  ),
  ofData('overhead_ratio', 'Raw bytes per stored byte, by the layouts.', ({ status }) => status.overhead),
];

const MEMBERS: Series[] = [
  ofStatus(
    'members',
    'Members by state.',
    ({ members }) =>
      ['Joining', 'Up', 'Down', 'Draining'].map((each) => [
        each.toLowerCase(),
        members.filter(({ state }) => state === each).length,
      ]),
    'state',
  ),
  ofStatus('planned_members', 'Members that the plan asks for.', (status) => status.plannedMembers),
  ofStatus(
    'member_up',
    '1 if the member is up or draining.',
    ({ members }) => members.map(({ name, state }) => [name, Number(state === 'Up' || state === 'Draining')]),
    'member',
  ),
  ofMembers('volume_capacity_bytes', "The size of the member's volume.", ({ space }) => space.capacityBytes),
  ofMembers('volume_free_bytes', 'What is free of it. Writes stop at a tenth.', ({ space }) => space.freeBytes),
  ofMembers('repair_written_bytes_total', 'Bytes written by moves and repairs.', (r) => r.repair.writtenBytes),
  ofMembers('repair_network_bytes_total', 'Bytes that they sent or fetched.', (r) => r.repair.networkBytes),
  ofMembers('scrub_finished_timestamp_seconds', 'When the last whole scrub ended.', (r) => seconds(r.scrub.finishedAt)),
  ofMembers('scrub_bad_fragments_total', 'Corrupt or missing fragments that were found.', (r) => r.scrub.badFragments),
  ofMembers('background_errors_total', 'Failures of repair, catch-up, scrub and clean-up.', (r) => r.errors?.count),
];

function ofBuckets(name: string, help: string, read: (bucket: BucketSummary) => number | undefined): Series {
  const samples = (_: unknown, { buckets }: ClusterMonitor): Sample[] =>
    buckets.map((bucket) => [bucket.name, bucket.tenant ?? '', read(bucket)]);
  return ofData(`bucket_${name}`, help, samples, 'bucket', 'tenant');
}

const BUCKETS: Series[] = [
  ofBuckets('stored_bytes', 'What the bucket holds, with old versions and unfinished uploads.', (b) => b.storedBytes),
  ofBuckets('objects', 'Its objects. Each version counts.', (bucket) => bucket.objects),
  ofBuckets('quota_bytes', 'The quota in its ErisBucket.', (bucket) => bucket.quotaBytes),
  ofBuckets('overhead_ratio', 'Its raw bytes per stored byte, by its layouts.', (bucket) => bucket.overhead),
  ofBuckets('target_met', '1 if the model expects it to meet its target.', ({ targetMet }) =>
    targetMet === undefined ? undefined : Number(targetMet),
  ),
  ofBuckets('target_availability_ratio', 'The availability that it is held to.', (b) => b.asked?.availability),
  ofBuckets(
    'target_annual_loss_ratio',
    'The greatest chance of losing an object in a year that its target allows.',
    (bucket) => bucket.asked?.annualLossProbability,
  ),
  ofBuckets(
    'predicted_availability_ratio',
    'The availability that the model expects.',
    (b) => b.predicted?.availability,
  ),
  ofBuckets(
    'predicted_annual_loss_ratio',
    'The chance of losing an object in a year that the model expects.',
    (bucket) => bucket.predicted?.annualLossProbability,
  ),
];

const perYear = (count: number): number => YEAR_SECONDS / count;

const LEARNED: Series[] = [
  ofEstimate('volume_lifetime_seconds', 'The mean life of a volume.', 'volumeLifetimeYears', (y) => y * YEAR_SECONDS),
  ofEstimate('outage_interval_seconds', "The mean time between one member's outages.", 'outagesPerYear', perYear),
  ofEstimate('outage_duration_seconds', 'The mean length of an outage.', 'outageSeconds'),
  ofEstimate(
    'zone_outage_interval_seconds',
    "The mean time between one zone's outages.",
    'zoneOutagesPerYear',
    perYear,
  ),
  ofEstimate('repair_bytes_per_second', 'The speed at which one member repairs.', 'repairBytesPerSecond'),
];

const ofMirror = from(({ decision }) => decision?.status.mirror);
/** While its state is unknown, the figures may be too low. */
const ofKnownMirror = from(({ decision }) => {
  const mirror = decision?.status.mirror;
  return mirror?.state === 'Unknown' ? undefined : mirror;
});

const MIRROR: Series[] = [
  ofMirror(
    'mirror_state',
    "1 for the mirror's state, and 0 for the others.",
    ({ state }) => mirrorStatusSchema.shape.state.options.map((each) => [each, Number(each === state)]),
    'state',
  ),
  ofKnownMirror('mirror_lag_seconds', 'How long the oldest change has waited for the mirror.', (m) => m.lagSeconds),
  ofKnownMirror('mirror_behind_objects', 'Keys whose newest change is not on the mirror.', (m) => m.objectsBehind),
  ofKnownMirror('mirror_behind_bytes', 'The size of those keys.', (mirror) => mirror.bytesBehind),
];

const OPERATOR: Series[] = [
  always('reconcile_errors_total', 'Work that failed, and was tried again.', (m) => Object.entries(m.errors), 'stage'),
  always('reconcile_success_timestamp_seconds', 'When a pass last reached a decision, or 0.', ({ lastPassAt }) =>
    seconds(lastPassAt ?? 0),
  ),
];

export const SERIES: readonly Series[] = [
  ...PROMISE,
  ...DATA,
  ...BUCKETS,
  ...MEMBERS,
  ...LEARNED,
  ...MIRROR,
  ...OPERATOR,
];
