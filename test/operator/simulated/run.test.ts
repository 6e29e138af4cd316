import { expect, test } from 'vitest';
import { DAY_MS, HOUR_MS, YEAR_MS } from '../../../base/units.ts';
import { parseTrace } from '../../../model/trace.ts';
import { costOf } from '../../../operator/simulated/copier.ts';
import { failuresOf } from '../../../operator/simulated/failures.ts';
import { pinnedTo } from '../../../operator/simulated/fixed.ts';
import { addUp } from '../../../operator/simulated/ledger.ts';
import { simulate } from '../../../operator/simulated/run.ts';
import { scenarioOf, steady } from '../../../operator/simulated/scenario.ts';
import { expectNear } from '../../model/papers/near.ts';
import { ELEVEN_NINES, GIB, settingsOf } from '../../model/planner/support.ts';

const scenario = (spec, years, changes) => scenarioOf(settingsOf(spec), years * YEAR_MS, changes);
const totalOf = ({ samples }) => addUp(samples.map(({ ledger }) => ledger));
const from = (...points) => points.map(([year, value]) => ({ atMs: year * YEAR_MS, value }));
const NO_FAILURES = { events: [], members: [], zones: [], lengthMs: 0 };
const traceOf = (...rows) => parseTrace(Buffer.from(['time,member,event,duration,zone', ...rows].join('\n')), 't.csv');

test('failures come at the rates of the schedule, and are the same whatever the layout', () => {
  const world = scenario({ members: { max: 480 } }, 4, { volumeLossesPerYear: from([0, 1], [2, 0], [3, 4]) });
  const losses = failuresOf(world, 7).filter(({ kind, at }) => kind === 'lose-volume' && at < 480);
  const inYear = (year) => losses.filter(({ atMs }) => Math.floor(atMs / YEAR_MS) === year).length;
  expectNear(inYear(0) + inYear(1), 960, 0.1);
  expect(inYear(2)).toBe(0);
  expectNear(inYear(3), 1920, 0.1);
  expect(failuresOf(pinnedTo(world, 'rs-4+2'), 7)[5000]).toEqual(failuresOf(world, 7)[5000]);
  expect(failuresOf(world, 8)[5000]).not.toEqual(failuresOf(world, 7)[5000]);
});

test.each([
  ['a repair by the member that gains the slot', 'rs-4+2', 'abcdeg', 'g', 'f', { network: 1, written: 0.25 }],
  ['a slot whose holder still answers', 'rs-4+2', 'abcdeg', 'g', '', { network: 0.25, written: 0.25 }],
  ['one more parity', 'rs-4+3', 'abcdefg', 'g', '', { network: 1, written: 0.25 }],
  ['one parity fewer', 'rs-4+1', 'abcde', 'a', '', { network: 0, written: 0 }],
  ['another code', 'rs-2+2', 'abcd', 'a', '', { network: 2.25, written: 2 }],
])('the bytes of %s', (_, layout, members, mover, dead, cost) => {
  const current = { generation: 1, layout: 'rs-4+2', members: 'abcdef'.split('') };
  expect(costOf(current, { generation: 2, layout, members: members.split(''), mover }, (id) => id !== dead)).toEqual(
    cost,
  );
});

test('a lost volume is repaired in the time and with the traffic that the model predicts', () => {
  const spec = { members: { min: 12 }, storage: { size: '1Ti' }, capacity: '4Ti', redundancy: { layout: 'rs-4+2' } };
  const run = simulate(scenario(spec, 0.1, { trace: traceOf('1d,x,loss') }), 1);
  const { predicted } = run.samples[0];
  const total = totalOf(run);
  expect(total).toMatchObject({ volumesLost: 1, groupsRepaired: 128, groupsLost: 0 });
  expectNear(total.repairBytes, predicted.repairBytes, 0.05);
  expectNear(total.repairingMs / total.groupsRepaired, predicted.repairMs / 2, 0.2);
  // Its replacement takes its share, partly by the repair, and no more.
  expect(total.rebalanceBytes).toBeLessThan(512 * GIB);
});

test('the requests that fail are those that the model predicts, and the seed fixes the run', () => {
  const failureModel = { memberOutage: { every: '10h', lasts: '5m' }, volumeLifetime: '10000y', learn: false };
  const world = scenario(
    { target: { availability: '99%' }, members: { min: 6 }, redundancy: { layout: 'rs-4+2' }, failureModel },
    2,
  );
  const run = simulate(world, 3);
  const { unavailability, routingUnavailability } = run.samples[0].predicted;
  expect(routingUnavailability).toBeLessThan(0.6 * unavailability);
  expectNear(totalOf(run).failedMs / totalOf(run).ms, unavailability, 0.08);
  expect(totalOf(simulate(world, 3))).toEqual(totalOf(run));
});

test('waking the operator for every outage changes nothing that is measured, and teaches the same', () => {
  const world = scenario({ members: { min: 4 } }, 1, { volumeLossesPerYear: steady(0) });
  const [brief, every] = [simulate(world, 2), simulate({ ...world, everyOutage: true }, 2)];
  expect(every.passes).toBeGreaterThan(brief.passes + 50);
  expectNear(totalOf(every).failedMs, totalOf(brief).failedMs, 1e-9);
  expect(every.samples.at(-1).layouts).toEqual(brief.samples.at(-1).layouts);
});

test('a zone outage stops a layout that cannot do without a zone, and no other', () => {
  const world = scenario({ members: { min: 6, max: 6 }, repair: { after: '1d' } }, 0.1, {
    trace: traceOf('1d,,zone-outage,2h,b'),
  });
  const failedMs = (layout) => totalOf(simulate(pinnedTo(world, layout), 1)).failedMs;
  expectNear(failedMs('rs-4+2'), 2 * HOUR_MS, 0.01);
  expect(failedMs('rs-3+3')).toBe(15_000);
});

test('more losses at once than the layout survives are counted, and the run goes on', () => {
  const trace = traceOf('1d,x,loss', '1d,y,loss', '1d,z,loss');
  const run = simulate(scenario({ members: { min: 6, max: 6 }, redundancy: { layout: 'rs-4+2' } }, 0.1, { trace }), 1);
  expect(totalOf(run).groupsLost).toBe(256);
  expect(totalOf(run).failedMs).toBeLessThan(DAY_MS);
  expect(run.samples.at(-1).ledger.failedMs).toBe(0);
});

test('members follow the data up and down', () => {
  const storedBytes = from([0, 100 * GIB], [0.4, 300 * GIB], [0.6, 50 * GIB]);
  const { samples } = simulate(scenario({ storage: { size: '100Gi' } }, 1, { storedBytes, trace: NO_FAILURES }), 1);
  expect(samples.some(({ full }) => full)).toBe(false);
  expect([samples[0].members, Math.max(...samples.map(({ members }) => members)), samples.at(-1).members]).toEqual([
    4, 6, 3,
  ]);
});

test('protection rises with the failures that happen, and is given back as far as that pays', () => {
  const spec = {
    // rs-4+2 meets it until the storm. Eleven nines start on rs-3+3, whose margin outlasts it.
    target: { durability: '99.9999999%' },
    members: { min: 6 },
    storage: { size: '100Gi' },
    capacity: '100Gi',
  };
  const trace = traceOf(...Array.from({ length: 8 }, (_, index) => `${100 + 5 * index}d,m${index},loss`));
  const { samples } = simulate(scenario({ ...spec, failureModel: { memory: '60d' } }, 3, { trace }), 1);
  const cost = ({ members, overhead }) => members * overhead;
  const peak = Math.max(...samples.map(cost));
  expect(peak).toBeGreaterThan(1.2 * cost(samples[0]));
  const last = samples.at(-1);
  expect(last.members).toBe(samples[0].members);
  expect(last.overhead).toBeLessThan(samples[0].overhead / 0.75);
  expect(cost(last)).toBeLessThan(peak);
});

test('the verdict is on the cluster as it ends, not as it began', () => {
  const spec = { target: { durability: ELEVEN_NINES }, members: { max: 3 }, storage: { size: '100Ti' } };
  const storedBytes = from([0, GIB], [0.05, 50_000 * GIB]);
  const { samples, targetMet } = simulate(scenario(spec, 0.1, { storedBytes, trace: NO_FAILURES }), 1);
  expect([samples[0].holdsTarget, targetMet]).toEqual([true, false]);
});
