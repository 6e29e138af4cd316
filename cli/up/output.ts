// What `eris up` says while it runs.
import type { BucketsStatus } from '../../api/buckets/status.ts';
import { conditionOf, type ClusterStatus } from '../../api/cluster-status.ts';
import { formatDuration, formatPercent, formatSize, YEAR_MS } from '../../base/units.ts';
import { withLocalTimes } from '../../base/words.ts';
import { risksOf } from '../../dashboard/figures.ts';
import { counted, formatFigure } from '../../model/planner/words.ts';
import type { ControlEvent } from '../../operator/control/types.ts';
import type { AccessKey } from '../../operator/local/folder.ts';
import { secretFileOf } from '../../operator/local/resources.ts';
import { columns } from '../columns.ts';
import { DEFAULT_PORT } from '../flags.ts';
import { layoutsInWords } from '../status-text.ts';

const WIDTH = 100;
const TIME_WIDTH = '00:00:00  '.length;
/** These say nothing that the lines around them do not. */
const UNPRINTED = new Set(['Created', 'Serving', 'MemberExited']);
/** Reasons in the conditions of buckets and keys. */
const PASSING = new Set(['ClusterNotReady', 'Configuring', 'BucketNotReady', 'Issuing']);
const FOR_A_PERSON = new Set(['TargetUnreachable', 'PlanRefused', 'QuotaExceeded']);

const ONE_DISK =
  'These figures are for the fleet that this cluster plays: a node for each member, in three zones. Its members really share one disk, and lose everything with it.';

export interface Access {
  port: number;
  key: AccessKey;
  /** It came from the environment, so its owner knows it. */
  given: boolean;
}

/** Breaks lines at spaces. A word that is longer than a line, such as a path, stays whole. */
function wrapped(text: string, indent = 0): string {
  const line = new RegExp(`(.{1,${WIDTH - indent}}|\\S+)(?: |$)`, 'gm');
  return [...text.matchAll(line)].map(([, words]) => words).join(`\n${' '.repeat(indent)}`);
}

export function say(message: string): void {
  console.log(`${new Date().toTimeString().slice(0, 8)}  ${wrapped(withLocalTimes(message), TIME_WIDTH)}`);
}

export function tellEvent({ reason, message }: ControlEvent): void {
  if (!UNPRINTED.has(reason)) say(message);
}

/** Says each lasting change in what an ErisBucket or ErisKey reports. `dir` is the cluster's folder. */
export function resourceTeller(dir: string): (status: BucketsStatus) => void {
  let said = new Set<string>();
  return ({ resources }) => {
    const lines = resources.flatMap((resource) =>
      resource.status.conditions
        .filter(({ type, reason }) => (type === 'Ready' && !PASSING.has(reason)) || FOR_A_PERSON.has(reason))
        .map(({ reason, message }) => {
          const words = reason === 'Issued' ? `The key is in ${secretFileOf(dir, resource)}` : message;
          return `${resource.kind} ${resource.name}: ${words}`;
        }),
    );
    for (const line of lines) if (!said.has(line)) say(line);
    said = new Set(lines);
  };
}

/** The cluster's size, layouts and predictions, as rows for `columns`. */
function figureRows(status: ClusterStatus): string[][] {
  const { members, layouts, overhead, predicted, storedBytes } = status;
  const zones = new Set(members.flatMap((member) => member.zone ?? []));
  const rows = [['Members', `${members.length}, in ${counted(zones.size, 'zone')}`]];
  if (layouts.length > 0) {
    rows.push(['Layout', `${layoutsInWords(status)}, at ${overhead?.toFixed(2)} raw bytes per stored byte`]);
  }
  if (storedBytes) rows.push(['Stored', `about ${formatSize(storedBytes)}`]);
  if (predicted) {
    rows.push(
      ['Availability', `${formatPercent(predicted.availability)}, predicted`],
      ['Loss of an object', `a chance of ${formatFigure(predicted.annualLossProbability)} a year`],
      ['Time to any loss', formatDuration(predicted.meanYearsToDataLoss * YEAR_MS)],
      ...risksOf(status)
        .slice(0, 1)
        .map(({ cause }) => ['Largest risk', cause]),
    );
  }
  return rows;
}

export function tellPlan(status: ClusterStatus): void {
  const target = conditionOf(status, 'TargetMet');
  const lines = [
    '',
    wrapped(`The plan: ${withLocalTimes(status.explanation)}`),
    ...(target?.status === 'False' ? [wrapped(target.message)] : []),
    '',
    ...columns(figureRows(status)),
    '',
    wrapped(ONE_DISK),
  ];
  console.log(lines.join('\n'));
}

export function tellAccess({ port, key, given }: Access): void {
  const rows = [
    ['S3', `http://127.0.0.1:${port}, region us-east-1`],
    ['Access key', key.accessKey],
    ['Secret key', given ? 'as in ERIS_SECRET_KEY' : key.secretKey],
    ['Dashboard', `http://127.0.0.1:${port + 1}`],
  ];
  console.log(`${columns(rows).join('\n')}\n`);
}

/** `doneBefore` names those of the file's `experimentCount` experiments that were not run again. */
export function tellServing(
  { port, key, given }: Access,
  file: string,
  doneBefore: string[],
  experimentCount: number,
): void {
  const flag = port === DEFAULT_PORT ? '' : ` --port ${port}`;
  const again = `No fault is injected, because ${doneBefore.join(' and ')} ran before. To run it again:`;
  const rerun = (name: string): string =>
    `  npx eris experiment ${file}${experimentCount > 1 ? ` --name ${name}` : ''}${flag}`;
  const lines = [
    ...(doneBefore.length > 0 ? ['', again, '', ...doneBefore.map(rerun)] : []),
    '',
    'Serving until Ctrl-C. In another terminal, try:',
    '',
    `  export AWS_ENDPOINT_URL=http://127.0.0.1:${port} AWS_REGION=us-east-1`,
    given
      ? '  export AWS_ACCESS_KEY_ID=$ERIS_ACCESS_KEY AWS_SECRET_ACCESS_KEY=$ERIS_SECRET_KEY'
      : `  export AWS_ACCESS_KEY_ID=${key.accessKey} AWS_SECRET_ACCESS_KEY=${key.secretKey}`,
    '  aws s3 mb s3://photos && echo hello | aws s3 cp - s3://photos/hello.txt',
    `  npx eris status${flag}`,
    '',
    `Or change the target in ${file}, and watch the cluster follow.`,
    '',
  ];
  console.log(lines.join('\n'));
}
