import fc from 'fast-check';
import { expect, test } from 'vitest';
import { sum } from '../../../model/math/binomial.ts';
import { fitTogether, requestsFor, settingsFor } from '../../../model/planner/classes.ts';
import { evaluate, plan } from '../../../model/planner/plan.ts';
import { proposalFor } from '../../../model/planner/proposal.ts';
import { Search } from '../../../model/planner/search.ts';
import { Sizing } from '../../../model/planner/sizing.ts';
import { GIB, requestOf } from './support.ts';

const SPEC = { members: { min: 3, max: 9 }, storage: { size: '1Ti' }, redundancy: { schemes: ['replica', 'rs'] } };

const buckets = fc.array(
  fc.record({
    target: fc.record({
      annualLossProbability: fc.constantFrom(1e-3, 1e-6, 1e-11),
      survive: fc.record({ members: fc.integer({ min: 0, max: 2 }) }),
    }),
    storedBytes: fc.integer({ min: 0, max: 1500 }).map((gib) => gib * GIB),
  }),
  { minLength: 1, maxLength: 3 },
);

/** By trying every shape of every class. */
function holdsOn(requests, members) {
  const fills = requests.map((request) => {
    const sizing = new Sizing(request, members);
    const meeting = new Search(request).candidates.filter(
      (shape) => shape.peers <= members && sizing.optionOf([{ shape, groups: 1 }]).shortfalls.length === 0,
    );
    return Math.min(...meeting.map((shape) => sizing.plannedFill(shape)));
  });
  return sum(fills) <= 1;
}

test('the members for several targets are the fewest on which each is met and all data has room', () => {
  const cluster = requestOf(SPEC, { groups: 8 });
  const counts = new Set();
  const property = fc.property(buckets, (some) => {
    const classes = some.map((each) => ({ ...each, settings: settingsFor(cluster.settings, each), groups: 8 }));
    const requests = requestsFor(cluster, [cluster, ...classes], { strategy: 'global', overhead: 0 });
    const fewest = [3, 4, 5, 6, 7, 8, 9].find((members) => holdsOn(requests, members));
    const { members, hasRoom } = fitTogether(requests);
    expect(hasRoom ? members : undefined).toBe(fewest);
    counts.add(fewest);
  });
  fc.assert(property, { seed: 1, numRuns: 20 });
  expect(counts.size).toBeGreaterThan(3);
});

test("a prediction allows for the repair of other targets' data, which never costs a target its protection", () => {
  const spec = { ...SPEC, target: { durability: '99.999999999%' } };
  const alone = requestOf(spec, { storedBytes: GIB });
  const chosen = plan(alone);
  const beside = (bytes) => ({ ...alone, others: [{ bytes, layouts: ['replica-3'] }] });
  const lossBeside = evaluate(beside(1024 * GIB), chosen).predicted.annualLossProbability;
  expect(lossBeside).toBeGreaterThan(2 * chosen.predicted.annualLossProbability);
  expect(plan(beside(4096 * GIB)).shortfalls).toEqual(['capacity']);
});

test('two buckets take fewer members and raw bytes than both would at the stricter target', () => {
  const { settings } = requestOf({ ...SPEC, members: { max: 200 } });
  const bucket = (annualLossProbability, tib) => ({
    settings: settingsFor(settings, { target: { annualLossProbability } }),
    storedBytes: tib * 1024 * GIB,
  });
  const costOf = (cacheLoss) => {
    const planned = proposalFor(settings, {}, [bucket(1e-15, 10), bucket(cacheLoss, 90)]).buckets;
    expect(planned.map((each) => each.plan.targetMet)).toEqual([true, true]);
    return [planned[0].plan.members, sum(planned.map((each) => each.plan.overhead * each.request.storedBytes))];
  };
  const [apart, alike] = [costOf(1e-4), costOf(1e-15)];
  expect(apart[0]).toBeLessThan(alike[0]);
  expect(apart[1]).toBeLessThan(alike[1]);
});
