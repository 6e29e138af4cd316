import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { define } from '../../cli/commands/simulate.ts';
import { Command } from 'commander';

const dir = mkdtempSync(join(tmpdir(), 'eris-planning-'));
afterAll(() => rmSync(dir, { recursive: true }));

function manifest(spec, buckets = {}) {
  const file = join(dir, 'cluster.yaml');
  const document = (kind, name, body) =>
    `apiVersion: eris.dev/v1alpha1\nkind: ${kind}\nmetadata: {name: ${name}}\nspec: ${body}\n`;
  const others = Object.entries<string>(buckets).map(([name, body]) =>
    document('ErisBucket', name, `{cluster: photos, ${body}}`),
  );
  writeFileSync(file, [document('ErisCluster', 'photos', spec), ...others].join('---\n'));
  return file;
}

const eris = (...args) => spawnSync(process.execPath, [resolve('dist/cli/main.js'), ...args], { encoding: 'utf8' });
const PLAIN = '{target: {availability: "99.99%"}}';

test('eris plan --json gives the plan, its runners-up and three copies', () => {
  const { status, stdout } = eris('plan', manifest('{target: {availability: "99.99%"}, capacity: 30Gi}'), '--json');
  expect(status).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    // It must serve without one of three zones, which rs-4+2 on six members does not.
    members: 8,
    layouts: [{ name: 'rs-4+4', groups: 256 }],
    overhead: 2,
    predicted: { availability: expect.closeTo(0.99997, 4) },
    targetMet: true,
    runnersUp: expect.arrayContaining([expect.objectContaining({ members: 9, whyNot: 'needs 1 more member' })]),
    threeCopies: { members: 15 },
  });
});

test('eris plan compares a plan with three copies, unless it is three copies', () => {
  const coded = eris('plan', manifest('{target: {availability: "99.99%"}, capacity: 30Gi}')).stdout;
  expect(coded).toContain('Three copies would take 15 members and 3 raw bytes per byte; this plan stores 33% fewer.');
  const copied = eris('plan', 'examples/photos.yaml').stdout;
  expect(copied).toMatch(/Layout +replica-3/);
  expect(copied).not.toContain('Three copies would take');
});

test('eris plan exits with 1 and names the change when the target cannot be met', () => {
  const { status, stdout } = eris(
    'plan',
    manifest('{target: {availability: "99.99%", survive: {members: 3}}, members: {max: 5}}'),
  );
  expect(status).toBe(1);
  expect(stdout).toContain('To meet it, raise members.max to 7.');
});

test('eris plan breaks the risk down by cause, on the racks and nodes that it is given', () => {
  const file = manifest('{target: {availability: "99.9%", durability: "99.999999999%"}, members: {max: 8}}');
  const { status, stdout } = eris('plan', file, '--racks', '1', '--nodes', '8', '--json');
  const { predicted, plannedFor } = JSON.parse(stdout);
  expect([status, predicted.causes[0].cause]).toEqual([1, 'rack-burst']);
  expect(plannedFor).toMatchObject({ zones: 1, racks: 1, nodes: 8 });
  expect(eris('plan', file, '--racks', '1').stdout).toMatch(
    /largest risk of loss is from bursts[^]*1 zone, 1 rack and/,
  );
});

test('eris plan gives each bucket with a target its cost and risk, and refuses one too many', () => {
  const cluster = '{target: {availability: "99.9%"}, members: {max: 30}, storage: {size: 1Ti}}';
  const backups = 'quota: 2Ti, target: {durability: "99.999999999%"}';
  const file = manifest(cluster, { backups, cache: 'quota: 4Ti, target: {durability: "99%"}', plain: 'quota: 1Ti' });
  const { members, buckets } = JSON.parse(eris('plan', file, '--json').stdout);
  expect(buckets).toMatchObject([
    { name: 'backups', members, storedBytes: 2 * 2 ** 40, targetMet: true },
    { name: 'cache', members, storedBytes: 4 * 2 ** 40, targetMet: true },
  ]);
  expect(buckets[1].overhead).toBeLessThan(buckets[0].overhead);
  expect(eris('plan', file).stdout).toMatch(/backups +2 TiB +\S+.*\de-\d\d[^]*All others[^]*Together +6 TiB/);
  expect(eris('simulate', file)).toMatchObject({ status: 2, stderr: expect.stringContaining('that of backups') });
  const many = Object.fromEntries(Array.from({ length: 17 }, (_, index) => [`bucket-${index}`, backups]));
  expect(eris('plan', manifest(cluster, many)).stderr).toMatch(/"bucket-16" is refused.*16 buckets have had one/);
});

test('eris plan exits with 2 on a file that is not there', () => {
  expect(eris('plan', join(dir, 'none.yaml'))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no such file'),
  });
});

test('eris simulate reports intervals beside a fixed layout, and writes a page', () => {
  const page = join(dir, 'page.html');
  const flags = [
    '--years',
    '1',
    '--seed',
    '4',
    '--volume-failures',
    '200%',
    '--compare',
    'rs-2+1',
    '--json',
    '--html',
    page,
  ];
  const { status, stdout, stderr } = eris(
    'simulate',
    manifest('{target: {availability: "99.99%"}, members: {max: 3}, failureModel: {bursts: none, replacement: 2m}}'),
    ...flags,
  );
  expect([status, stderr]).toEqual([0, '']);
  const { eris: own, fixed, rareEventCheck } = JSON.parse(stdout);
  expect(own.availability.low).toBeLessThan(own.availability.high);
  expect(own.volumesLost).toBeGreaterThan(0);
  expect(fixed).toMatchObject([
    { name: 'rs-2+1', volumesLost: own.volumesLost, overhead: { estimate: expect.closeTo(1.5) } },
  ]);
  expect(fixed[0].unavailability.estimate).toBeGreaterThan(5 * own.unavailability.estimate);
  expect(Math.log2(rareEventCheck.predicted / rareEventCheck.annualLossProbability.estimate)).toBeCloseTo(0, 0);
  const html = readFileSync(page, 'utf8');
  expect(html.match(/<figure/g)).toHaveLength(6);
  expect(html).not.toMatch(/NaN|Infinity|undefined|<script/);
});

test('eris simulate leads with a loss, exits with 1, and claims no saving', () => {
  const trace = join(dir, 'burst.csv');
  writeFileSync(trace, `time,member\n${'abcdef'.replace(/./g, '1d,$&\n')}`);
  const spec = '{target: {availability: "99.9%", durability: "99.9999%"}, members: {max: 6}}';
  const { status, stdout } = eris('simulate', manifest(spec), '--trace', trace, '--compare', 'none');
  expect(stdout).toMatch(/^Counted: ERIS lost the data of 256 groups, which the target does not allow\./);
  expect(stdout).not.toContain('fewer raw bytes');
  expect(status).toBe(1);
});

test.each([
  ['--years 0', 'a number from 0.001'],
  ['--volume-failures 0.02', 'as a percentage'],
  ['--volume-failures 1000000%', '5000% or less'],
  ['--volume-failures 2%,8%', 'VALUE@TIME'],
  ['--data 1Ti,2Ti@3y,3Ti@2y', 'later than the one before'],
  ['--members 3,40@1y', 'above members.max'],
  ['--zone-outages 2h/2y', 'must end before the next'],
  ['--compare rs-17+3', 'needs more members'],
  ['--zones 3 --racks 2', 'at least as many racks'],
  ['--compare raid-5', 'is not a layout'],
  ['--trace t.csv --volume-failures 2%', 'cannot be used with'],
  ['--html /no/such/folder/page.html', 'cannot write'],
])('eris simulate %s is refused', async (flags, message) => {
  const command = new Command().exitOverride().configureOutput({ writeErr: () => {} });
  define(command);
  await expect(command.parseAsync([manifest(PLAIN), ...flags.split(' ')], { from: 'user' })).rejects.toThrow(message);
});
