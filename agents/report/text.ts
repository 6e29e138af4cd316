import type { ExperimentStatus } from '../../api/experiment-status.ts';
import { linedUp } from '../../base/words.ts';
import { violationTables } from '../consistency/timeline.ts';
import { comparisonTable, faultTable, summaryOf, type Table } from './figures.ts';

const MOST_FAULTS_SHOWN = 20;

const aligned = ({ head, rows }: Table): string[] => linedUp([head, ...rows], '   ');

/** A message may quote a server, whose escape sequences must not reach the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, ' ');
}

export function textReport(name: string, status: ExperimentStatus): string {
  const { faults = [], checks = [], notes = [], faultCounts } = status;
  const unshown = Math.max(faults.length, faultCounts?.injected ?? 0) - MOST_FAULTS_SHOWN;
  const sections = [
    status.requests ? aligned(comparisonTable(status)) : [],
    summaryOf(status),
    faults.length > 0
      ? [
          ...aligned(faultTable(faults.slice(0, MOST_FAULTS_SHOWN), status)),
          ...(unshown > 0 ? [`and ${unshown} more`] : []),
        ]
      : [],
    checks.map(
      (check) => `${check.passed ? 'ok     ' : check.unknown ? 'unknown' : 'FAILED '} ${check.name}: ${check.detail}`,
    ),
    ...violationTables(status).map((violation) => [`${violation.title}:`, ...aligned(violation)]),
    [...notes, ...(status.nextRunAt ? [`The next run is at ${status.nextRunAt}.`] : [])],
  ];
  const body = sections.filter((lines) => lines.length > 0).map((lines) => lines.map((line) => `  ${line}`).join('\n'));
  const title = `Experiment ${name}: ${status.verdict ?? status.phase}. ${status.verdict === 'Aborted' ? status.message : ''}`;
  return printable(`\n${[title.trimEnd(), ...body].join('\n\n')}`);
}
