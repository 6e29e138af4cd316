import { doubtIn, type ClusterStatus } from '../api/cluster-status.ts';
import { formatDuration, formatSize, YEAR_MS } from '../base/units.ts';
import { withLocalTimes } from '../base/words.ts';
import { bucketLinesOf, figuresOf, risksOf } from '../dashboard/figures.ts';
import { glanceOf } from '../dashboard/glance.ts';
import type { Level } from '../dashboard/payload.ts';
import { counted, describeTraffic, listed } from '../model/planner/words.ts';
import type { StatusView } from './access/cluster-handle.ts';
import { columns } from './columns.ts';

const DECISIONS_SHOWN = 5;
/** Of a larger cluster, only the members that are not simply up are listed. */
const MEMBERS_SHOWN = 12;
const SIGNS: Record<Level, string> = { good: '✓', busy: '→', watch: '!', act: '✗', unknown: '?' };

export function layoutsInWords({ layouts }: ClusterStatus): string {
  return listed(
    layouts.map(({ name, groups }) => (layouts.length > 1 ? `${name} (${counted(groups, 'group')})` : name)),
  );
}

function estimateRows({ estimates = {} }: ClusterStatus): string[][] {
  const years = (count: number): string => formatDuration(count * YEAR_MS);
  const every = (perYear: number): string => `every ${formatDuration(YEAR_MS / perYear)}`;
  const seconds = (count: number): string => formatDuration(count * 1000);
  const figures = [
    ['A volume lasts', estimates.volumeLifetimeYears, years],
    ['A member is down', estimates.outagesPerYear, every],
    ['and stays down', estimates.outageSeconds, seconds],
    ['and draws requests for', estimates.routingDelaySeconds, seconds],
    ['A zone is down', estimates.zoneOutagesPerYear, every],
    ['A member repairs', estimates.repairBytesPerSecond, (bytes: number) => `${formatSize(bytes)} a second`],
  ] as const;
  return figures.flatMap(([label, figure, format]) =>
    figure
      ? [
          [
            label,
            format(figure.expected),
            `planned for ${format(figure.planned)}`,
            `${Math.round(figure.sureness * 100)}% from what was seen`,
          ],
        ]
      : [],
  );
}

function trafficRows({ predicted }: ClusterStatus): string[][] {
  const { repairBytes, crossZoneRepairBytes = 0 } = predicted ?? {};
  return repairBytes ? [['A lost volume', describeTraffic({ repairBytes, crossZoneRepairBytes })]] : [];
}

function bucketRows(status: ClusterStatus): string[][] {
  return bucketLinesOf(status).map(({ name, level, layout, cost, durability, trouble }) => [
    `${SIGNS[level]} ${name}`,
    layout,
    [cost, durability, trouble].filter(Boolean).join(' · '),
  ]);
}

function memberRows({ members }: ClusterStatus): string[][] {
  const shown =
    members.length > MEMBERS_SHOWN ? members.filter(({ state, detail }) => state !== 'Up' || detail) : members;
  const rows = shown.map((member) => [
    member.name,
    member.state,
    member.zone ?? '',
    member.usedPercent === undefined ? '' : `${member.usedPercent}% full`,
    member.detail ?? '',
  ]);
  const rest = members.length - shown.length;
  return rest > 0 ? [...rows, [shown.length > 0 ? `${rest} more` : `All ${rest}`, 'Up']] : rows;
}

/** Some of the text comes from other systems, and may hold line ends or a terminal's escapes. */
function paragraphs(blocks: string[][]): string {
  const printable = (line: string): string => line.replace(/\p{Cc}/gu, ' ');
  return blocks.flatMap((lines) => (lines.length > 0 ? lines.map(printable).join('\n') : [])).join('\n\n');
}

/** What matters most comes first, since a small terminal shows only the top. */
export function statusText({ name, status, target }: StatusView, now = Date.now()): string {
  const { conditions, groups, advice, placement, repair, decisions = [] } = status;
  const glance = glanceOf(status);
  const answers = { 'The target is': glance.target, 'ERIS is': glance.doing, 'For you to do': glance.action };
  const aligned = (rows: string[][]): string[] =>
    columns(rows.map((row) => row.map((cell) => withLocalTimes(cell, now))));
  const headline = [`${SIGNS[glance.level]} ${name}: ${glance.title}`];
  const answerRows = Object.entries(answers).map(([question, { short, detail }]) => [question, `${short}. ${detail}`]);
  // The rest would be old news, and easily taken for the present.
  if (doubtIn(status)) return paragraphs([headline, aligned(answerRows)]);
  const states = Object.entries(groups).flatMap(([state, count]) => (count > 0 ? [`${count} ${state}`] : []));
  const section = (title: string, rows: string[][]): string[] => (rows.length > 0 ? [title, ...aligned(rows)] : []);
  return paragraphs([
    headline,
    aligned([
      ...answerRows,
      [],
      ...(target ? figuresOf(status, target, now) : []).map(({ label, value, notes }) => [
        label,
        [value, ...notes].join(' · '),
      ]),
      ['Groups', states.join(', ') || 'none yet'],
    ]),
    section('Buckets', bucketRows(status)),
    section('Members', memberRows(status)),
    section(
      'Decisions',
      decisions.slice(-DECISIONS_SHOWN).map(({ time, message }) => [time, message]),
    ),
    section('Plan', [
      ['Why', status.explanation],
      ...(status.layouts.length > 0 ? [['In place', layoutsInWords(status)]] : []),
      ...(placement ? [['Placement', placement.strategy]] : []),
      ...(repair ? [['Repair', `${repair.mode}: ${repair.rule}`]] : []),
      ...trafficRows(status),
      ...(advice ? [['Advice', advice]] : []),
    ]),
    section(
      'Conditions',
      conditions.map((condition) => [condition.type, condition.status, condition.message]),
    ),
    section(
      'Risk in a year, by cause',
      risksOf(status).map(({ cause, loss, downtime }) => [cause, `loss: ${loss}`, `downtime: ${downtime}`]),
    ),
    section('Estimates', estimateRows(status)),
  ]);
}
