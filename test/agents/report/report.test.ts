import { XMLParser, XMLValidator } from 'fast-xml-parser';
import { describe, expect, test } from 'vitest';
import { predictionNotes } from '../../../agents/report/agreement.ts';
import { htmlReport } from '../../../agents/report/html.ts';
import { junitReport } from '../../../agents/report/junit.ts';
import { Meter } from '../../../agents/report/meter.ts';
import { sideBySidePage, sideBySideText } from '../../../agents/report/side-by-side.ts';
import { drawCount, failureInterval, mean, meanInterval, rangeOf } from '../../../agents/report/statistics.ts';
import { textReport } from '../../../agents/report/text.ts';
import { checksOf, shortRunNote } from '../../../agents/report/verdict.ts';
import type { ExperimentStatus } from '../../../api/experiment-status.ts';
import { experimentSpecSchema } from '../../../api/experiment.ts';
import { seededRandom } from '../../../base/random.ts';

function meterOf(seconds: number, rate: number, fails: (at: number) => boolean = () => false) {
  const meter = new Meter(0);
  for (let sent = 0; sent < seconds * rate; sent++) {
    const dueAt = (sent * 1000) / rate;
    meter.record({ kind: 'get', dueAt, latencyMs: 1 + (sent % 100), failure: fails(dueAt) ? 'down' : undefined });
  }
  return meter;
}

describe('intervals', () => {
  test('match the tables', () => {
    expect(failureInterval([{ requests: 1000, failed: 0 }]).high).toBeCloseTo(0.003827, 5);
    expect(meanInterval([1, 2, 3, 4, 5])!.high).toBeCloseTo(3 + (2.776 * 1.5811) / 2.2361, 1);
  });

  test('a range takes 39 values, and leaves out one in forty at each end', () => {
    const upTo = (length: number) => Array.from({ length }, (_, index) => length - index);
    expect([38, 39, 399].map((length) => rangeOf(upTo(length)))).toEqual([
      undefined,
      { low: 1, high: 39 },
      { low: 10, high: 390 },
    ]);
  });

  test.each([0, 0.01, 0.3, 0.99, 1])('a drawn count of chance %d has the mean and spread of a binomial', (chance) => {
    const random = seededRandom(1);
    const counts = Array.from({ length: 4000 }, () => drawCount(random, 1000, chance));
    const variance = 1000 * chance * (1 - chance);
    expect(Math.abs(mean(counts) - 1000 * chance)).toBeLessThanOrEqual(0.05 * Math.sqrt(variance));
    expect(Math.abs(mean(counts.map((count) => (count - 1000 * chance) ** 2)) - variance)).toBeLessThanOrEqual(
      0.1 * variance,
    );
  });

  test('hold the true share about 95 times in 100, although failures come in bursts', () => {
    const random = seededRandom(3);
    const run = () => Array.from({ length: 1000 }, () => ({ requests: 50, failed: random.fraction() < 0.02 ? 50 : 0 }));
    const covered = Array.from({ length: 400 }, () => failureInterval(run())).filter(
      ({ low, high }) => low <= 0.02 && high >= 0.02,
    );
    expect(covered.length).toBeGreaterThan(360);
    expect(covered.length).toBeLessThan(398);
  });
});

test('the meter gives shares, percentiles and a bounded timeline', () => {
  const meter = meterOf(1000, 10, (at) => at < 10_000);
  expect(meter.figures()).toMatchObject({ availability: 0.99, requests: { sent: 10_000, failed: 100 } });
  expect(meter.figures().latency!.p50Ms / 50).toBeCloseTo(1, 1);
  expect(meter.figures().latency!.p99Ms / 99).toBeCloseTo(1, 1);
  expect(meter.timeline()).toHaveLength(250);
  expect(meter.timeline()[2]).toMatchObject({ atSeconds: 8, requests: 40, failed: 20 });
});

test('a run too short to confirm a figure says so, and a long one does not', () => {
  const noteAfter = (seconds: number) => shortRunNote(meterOf(seconds, 50).figures(), 1e-3, 'the target');
  expect(noteAfter(10)).toEqual([
    expect.stringMatching(/too short to confirm the target of 99.9%: it sent 500.*3,838/),
  ]);
  expect(noteAfter(80)).toEqual([]);
});

test('a run with enough requests, but failures that leave the figure in doubt, blames the failures', () => {
  expect(shortRunNote(meterOf(60, 50, (at) => at < 5000).figures(), 0.1, 'the target')).toEqual([
    expect.stringMatching(/it sent 3,000 requests, and with 250 failed that takes more\.$/),
  ]);
});

test('a run that ended before a scripted fault was due does not pass', () => {
  const spec = experimentSpecSchema.parse({ cluster: 'c', faults: [{ at: '5s', type: 'kill' }] });
  const faultCounts = { injected: 1, heldBack: 0, unrepaired: 0 };
  const isRandom = { type: 'outage', members: ['e'], atSeconds: 1 };
  expect(checksOf(spec, { faultCounts }, [isRandom], 1)).toContainEqual({
    name: 'faults',
    passed: false,
    detail: '1 fault injected, and the run ended with 1 still to come',
  });
});

test('each expectation can fail', () => {
  const spec = experimentSpecSchema.parse({ cluster: 'c', expect: { availability: '99%', repairWithin: '10s' } });
  const objects = { acknowledged: 9, lost: 0, corrupt: 0, stale: 0, resurrected: 0 };
  const failing = (status: ExperimentStatus, fault = {}) =>
    checksOf(
      spec,
      { availability: 0.99, objects, ...status },
      [{ type: 'kill', members: [], atSeconds: 1, repairSeconds: 10, ...fault }],
      0,
    )
      .filter(({ passed }) => !passed)
      .map(({ name }) => name);
  expect(failing({})).toEqual([]);
  expect(failing({ availability: 0.989 })).toEqual(['availability']);
  expect(failing({ objects: { ...objects, lost: 1 } })).toEqual(['lostObjects']);
  expect(failing({ objects: { ...objects, resurrected: 1 } })).toEqual(['consistency']);
  expect(failing({ faultCounts: { injected: 1, heldBack: 0, unrepaired: 1 } })).toEqual(['repaired', 'repairWithin']);
  expect(failing({ faultCounts: { injected: 1, heldBack: 0, unrepaired: 0, deferred: 1 } })).toEqual(['repairWithin']);
  expect(failing({ loss: { keys: [], listedByCluster: 1, matchesCluster: true, events: 1 } })).toEqual(['lostObjects']);
  expect(failing({ faultCounts: { injected: 0, heldBack: 3, unrepaired: 0 } })).toEqual(['faults']);
  expect(failing({ faultCounts: { injected: 1, heldBack: 3, unrepaired: 0 } })).toEqual([]);
  expect(failing({}, { repairSeconds: 10.1 })).toEqual(['repairWithin']);
  expect(failing({}, { notInjected: 'No.' })).toEqual(['faults']);
});

test('predictions stand beside the measured figures with their ranges, and a miss is said', () => {
  const status: ExperimentStatus = {
    ...meterOf(100, 10, (at) => at < 1000).figures(),
    repairSeconds: 9,
    predicted: {
      availability: 0.98,
      availabilityInterval: { low: 0.97, high: 0.995 },
      repairSeconds: 5,
      repairSecondsInterval: { low: 4, high: 7 },
      rehearsals: 39,
      planner: { repairSeconds: 6 },
    },
  };
  const page = htmlReport('name', status)
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ');
  expect(page).toMatch(/Availability as predicted Measured 99% \(.*\) Predicted 98% \(97% to 99.5%\)/);
  expect(page).toContain('Repair time above the predicted range Measured 9s Predicted 5s (4s to 7s) Planner 6s');
  const report = textReport('name', status);
  expect(report).toMatch(/Availability +99% +\(.*\) +98% +\(97% to 99.5%\)/);
  expect(report).toMatch(/Repair time +9s +5s +\(4s to 7s\) +6s/);
  const spec = experimentSpecSchema.parse({ cluster: 'c' });
  expect(predictionNotes(spec, status)).toEqual(['Repair time: 9s is above the predicted range.']);
  expect(predictionNotes(spec, { predicted: { rehearsals: 3 } })).toEqual([expect.stringContaining('too few')]);
});

test('side by side, runs with the same faults share a table, and no missing figure looks like a good one', () => {
  const objects = { acknowledged: 9, lost: 0, corrupt: 0, stale: 0, resurrected: 0 };
  const run = (name, fault, more = {}) => ({
    name,
    status: {
      verdict: 'Passed',
      availability: 0.98,
      latency: { p50Ms: 1, p99Ms: 40 },
      objects,
      faults: [{ type: 'kill', members: ['m'], atSeconds: 1, ...fault }],
      ...more,
    },
  });
  const reports = [
    run('a', { repairSeconds: 4 }),
    run('b', { type: 'outage', members: ['m', 'n'], notMeasured: 'No.' }, { objects: { ...objects, stale: 2 } }),
    run('c', {}, { verdict: 'Aborted', message: 'Why.', objects: undefined, faultCounts: { unrepaired: 1 } }),
    run('d', { repairSeconds: 16 }, { checks: [{ name: 'linearizable', passed: false }] }),
  ];
  const lines = sideBySideText(reports).split('\n');
  expect(lines.filter((line) => !line.includes('Verdict')).map((line) => line.trim().replace(/ +/g, ' '))).toEqual([
    'kill on 1 member',
    'a Passed 98% 40ms 4s 0 not checked',
    'c Aborted 98% 40ms did not end not read back not checked',
    'd Passed 98% 40ms 16s 0 violated',
    'c: Why.',
    '',
    'outage on 2 members',
    'b Passed 98% 40ms not measured 0 2 objects wrong',
  ]);
  expect(sideBySidePage(reports)).toMatch(/>4s<i [^>]*width: 25%.*>16s<i [^>]*width: 100%/s);
});

describe('text from outside stays text', () => {
  const odd = '<script>"&\u001b[2J';
  const meter = meterOf(5, 10);
  const status: ExperimentStatus = {
    verdict: 'Aborted',
    message: odd,
    seconds: 5,
    ...meter.figures(),
    timeline: meter.timeline(),
    faults: [{ type: 'kill', members: [odd], atSeconds: 1, repairSeconds: 2 }],
    checks: [{ name: 'faults', passed: false, detail: odd }],
    notes: [odd],
  };

  test('in the page, which needs nothing else', () => {
    const page = htmlReport(odd, status);
    expect(page).not.toMatch(/<script|NaN|undefined|https?:|src=/);
    expect(page).toContain('&#60;script&#62;');
  });

  test('side by side', () => {
    const reports = [status, status].map((each) => ({ name: odd, status: each }));
    expect(sideBySidePage(reports)).not.toMatch(/<script|NaN|undefined/);
    expect(sideBySideText(reports)).not.toContain('\u001b');
  });

  test('in JUnit XML', () => {
    const xml = junitReport(odd, status);
    expect(XMLValidator.validate(xml)).toBe(true);
    const { testsuite } = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', htmlEntities: true }).parse(
      xml,
    ).testsuites;
    expect(testsuite).toMatchObject({ tests: '2', failures: '1', errors: '1' });
    expect(testsuite.testcase[1].failure.message).toBe('<script>"& [2J');
  });

  test('in the terminal', () => {
    expect(textReport('name', status)).not.toContain('\u001b');
  });
});
