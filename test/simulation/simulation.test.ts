import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it } from 'vitest';
import { clusterSpecSchema } from '../../api/cluster-spec.ts';
import type { Summary } from './main.ts';
import { mutate, MUTATIONS } from './mutations/mutations.ts';
import { WAITING_MODES } from './operators/specs.ts';
import { SCRIPTS } from './run.ts';
import { FAULT_WEIGHTS } from './scenario.ts';

const SEEDS = 300;
const execute = promisify(execFile);

// Compiled and in a process of its own, because it runs several times faster there.
async function simulate(...flags: string[]) {
  const main = 'test/simulation/dist/test/simulation/main.js';
  const ended = await execute(process.execPath, ['--max-semi-space-size=32', main, ...flags], {
    maxBuffer: 1 << 26,
  }).catch((error) => (error.stdout ? error : Promise.reject(error)));
  return ended.stdout as string;
}

beforeAll(() => execute('node_modules/.bin/tsc', ['--noCheck', '-p', 'test/simulation']));

describe(`every schedule and ${SEEDS} seeds`, () => {
  let summary: Summary;
  beforeAll(async () => {
    summary = JSON.parse(await simulate('--json', '--scripts', '--seeds', String(SEEDS)));
  }, 900_000);

  const unreached = (kind: string, names: readonly string[]) =>
    names.filter((name) => !summary.counts[`${kind}.${name}`]);

  it('pass', () => {
    expect(summary.failures).toEqual([]);
    expect(summary.runs).toBeGreaterThan(SEEDS);
  });

  it('inject every fault, and see it bite', () => {
    const effects = [
      ...['message-lost', 'message-late', 'message-doubled', 'message-blocked', 'message-misdirected'],
      ...['commit-lost', 'commit-landed-unacknowledged', 'unsynced-file-lost', 'unsynced-file-torn', 'removal-undone'],
      ...[
        'eio',
        'no-space',
        'snapshot-restored',
        'move-abandoned',
        'beyond-tolerance',
        'kept-down',
        'api-request-failed',
      ],
    ];
    expect(unreached('fault', [...Object.keys(FAULT_WEIGHTS), ...effects])).toEqual([]);
  });

  it('reach the rare paths', () => {
    const paths = [
      'purge-finished',
      'slots-kept',
      'mover-changed',
      'upload-completed',
      'bucket-deleted',
      'map-swap-refused',
    ];
    expect(unreached('path', [...paths, 'loss-recent', 'loss-all', 'lost-key-refused', 'instance-remove'])).toEqual([]);
    expect(unreached('outcome', ['StorageFull', 'DataLost', 'BucketNotEmpty', 'NoSuchUpload', 'killed'])).toEqual([]);
    expect(unreached('path', ['created-if-absent', 'swapped', 'deleted-if-unchanged'])).toEqual([]);
    expect(unreached('path', ['groups-split', 'own-groups-given', 'own-groups-removed'])).toEqual([]);
    expect(unreached('path', ['regrouped-in-a-move', 'moved-after-a-split'])).toEqual([]);
    expect(unreached('outcome', ['precondition-failed'])).toEqual([]);
    expect(unreached('event', ['MapRecovered', 'LossAccepted', 'MemberRestarting', 'GroupsSplit'])).toEqual([]);
  });

  it('finish moves under every code, repair mode and placement that a spec may name', () => {
    const { redundancy, repair, placement } = clusterSpecSchema.shape;
    expect(unreached('layout', redundancy.unwrap().shape.schemes.unwrap().element.options)).toEqual([]);
    expect(unreached('mode', repair.unwrap().shape.mode.unwrap().options)).toEqual([]);
    expect(unreached('placement', placement.unwrap().shape.strategy.unwrap().options)).toEqual([]);
    expect(unreached('event', ['PlacementChanged'])).toEqual([]);
  });

  it('leave groups damaged in every mode that waits, and write to them', () => {
    expect(unreached('deferred', WAITING_MODES)).toEqual([]);
    expect(unreached('path', ['written-while-deferred'])).toEqual([]);
  });
});

it('passes seeds with a mirror, which reach its faults and bring back what was lost', async () => {
  const { failures, counts }: Summary = JSON.parse(await simulate('--json', '--seeds', '0', '--mirror-seeds', '15'));
  expect(failures).toEqual([]);
  const faults = ['fault.mirror-down', 'fault.mirror-reply-lost', 'fault.mirror-read-damaged'];
  const paths = ['path.mirror-restored', 'path.mirror-upload-aborted', 'path.loss-all', 'path.loss-recent'];
  expect([...faults, ...paths].filter((name) => !counts[name])).toEqual([]);
}, 600_000);

it('passes seeds with versions and locks, which meet holds, conditions and purges', async () => {
  const { failures, counts }: Summary = JSON.parse(await simulate('--json', '--seeds', '0', '--version-seeds', '15'));
  expect(failures).toEqual([]);
  const wanted = ['outcome.Locked', 'outcome.precondition-failed', 'outcome.killed', 'path.purge-finished'];
  expect(wanted.filter((name) => !counts[name])).toEqual([]);
}, 600_000);

it('replays a seed exactly, whether it is traced and whatever ran before it', async () => {
  const seeds = ['1', '2', '3', '4'];
  const together: Summary = JSON.parse(await simulate('--json', '--only', ...seeds));
  expect(Object.keys(together.counts)).toEqual(expect.arrayContaining(['operator.real', 'operator.random']));
  const traces = await Promise.all(
    [...seeds, '4'].map(async (seed) => (await simulate('--json', '--replay', seed)).trimEnd().split('\n')),
  );
  const alone = traces.map((lines): Summary => JSON.parse(lines.pop()!));
  expect(alone.slice(0, 4).reduce((sum, { fingerprint }) => sum + fingerprint, 0)).toBe(together.fingerprint);
  expect(traces[3]!.length).toBeGreaterThan(50);
  expect(traces[4]).toEqual(traces[3]);
});

it.each(MUTATIONS)('can still leave out rule $rule: $omission', (mutation) => {
  const source = readFileSync(mutation.file, 'utf8');
  if (mutation.schedule) expect(Object.keys(SCRIPTS)).toContain(mutation.schedule);
  expect(mutate(source, mutation)).not.toBe(source);
  expect(() => mutate(source + source, mutation)).toThrow(/at 2 places/);
});
