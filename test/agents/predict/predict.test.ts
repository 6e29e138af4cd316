import { describe, expect, test } from 'vitest';
import { scriptedFaults } from '../../../agents/faults/script.ts';
import { LOCAL_DELAYS } from '../../../agents/predict/delays.ts';
import { delaysSeen, predict } from '../../../agents/predict/predict.ts';
import { Meter } from '../../../agents/report/meter.ts';
import { resolveSettings } from '../../../api/cluster-spec.ts';
import { experimentSpecSchema } from '../../../api/experiment.ts';
import { YEAR_MS } from '../../../base/units.ts';
import { Placer } from '../../../model/placement/placer.ts';
import { parseTrace } from '../../../model/trace.ts';
import { addUp } from '../../../operator/simulated/ledger.ts';
import { simulate } from '../../../operator/simulated/run.ts';
import { scenarioOf } from '../../../operator/simulated/scenario.ts';
import { expectNear } from '../../model/papers/near.ts';
import { INDEPENDENT } from '../../support/failure-model.ts';

const INSTANT = {
  noticeMs: 1e-3,
  repairDelayMs: 1e-3,
  replacementMs: 1e-3,
  unreadyMs: 1e-3,
  roundTripMs: 1e-3,
  queuedMs: 0,
};
const LOOK_SECONDS = 0.2;

/** Unless there is `allTime`, it is at once late enough for the fewest rehearsals. Each later reading takes `tickMs`. */
function clockOf(tickMs: number, allTime: boolean) {
  let readings = 0;
  return {
    elapsed: () => (readings++ === 0 || allTime ? 0 : 3000 + readings * tickMs),
    after: (_, act) => (queueMicrotask(act), () => {}),
  };
}

/** Movers have been seen to repair one group in `groupSeconds`. That is far below the cap, unless `cluster` lowers it. */
function forecast(
  fields,
  {
    layout = 'rs-2+1',
    witnesses = 0,
    members = 4,
    groups = 4,
    groupSeconds = 10,
    delays = {},
    cluster = {},
    hit = [],
    objects = 0,
    tickMs = 0,
    allTime = false,
    alter = (_start) => {},
  } = {},
) {
  const hosts = Array.from({ length: members }, (_, at) => ({
    id: `c-${at + 1}`,
    name: `c-${at + 1}`,
    zone: 'abc'[at % 3],
    sizeBytes: 1,
  }));
  // With a rack each, the members hold equal shares.
  const racked = hosts.map((host) => ({ ...host, rack: host.name }));
  const placer = new Placer({ hosts: racked, assignments: [], strictZones: false });
  const indexes = [...Array(groups).keys()];
  const settings = resolveSettings({
    target: { availability: '99%', survive: { members: 0 } },
    members: { min: members, max: members },
    storage: { size: '1Ti' },
    failureModel: INDEPENDENT,
    repair: { mode: 'eager', bandwidth: '5Mi' },
    ...cluster,
  });
  const slots = indexes.map((group) => ({ group, generation: 1, objects, objectBytes: groupSeconds * 2 ** 20 }));
  const start = {
    view: {
      cluster: 'c',
      settings,
      members: hosts,
      status: { estimates: { repairBytesPerSecond: { expected: 2 ** 20 } } },
    },
    map: {
      epoch: 1,
      members: hosts.map(({ id, name, zone }) => ({ id, name, zone })),
      buckets: [],
      groups: indexes.map((group) => ({
        current: { generation: 1, layout, members: placer.place(group, { layout, witnesses }) },
      })),
    },
    reports: new Map(hosts.map((host) => [host.id, { ...host, state: 'serving', slots }])),
  };
  alter(start);
  const spec = experimentSpecSchema.parse({ cluster: 'c', load: { objects: groups, writes: '100%' }, ...fields });
  return predict(
    {
      spec,
      start,
      startedAt: Date.UTC(2030, 0, 1, 0, 30),
      delays: { ...INSTANT, ...delays },
      durationMs: 0,
      objectCounts: indexes.map(() => 1),
      faults: hit.map((name, at) => ({ planned: scriptedFaults(spec)[at], fault: { members: [name] } })),
    },
    clockOf(tickMs, allTime),
  );
}
const predicted = async (...args: Parameters<typeof forecast>) => (await forecast(...args)).predicted;

describe('a scripted run', () => {
  const lose = { faults: [{ type: 'lose-volume', names: ['c-1'] }], duration: '100s' };

  test('repairs three groups side by side, and they take no puts meanwhile', async () => {
    const { predicted: figures, repairSeconds } = await forecast(lose, { hit: ['c-1'] });
    expect(figures.repairSeconds).toBeCloseTo(10 + LOOK_SECONDS, 1);
    expect(repairSeconds).toEqual([expect.closeTo(figures.repairSeconds, 1)]);
    expectNear(1 - figures.availability, (0.9 * (3 / 4) * 10) / 100, 0.01);
    expect(figures.availabilityInterval.low).toBeLessThan(figures.availability);
    expect(figures.availabilityInterval.high).toBeGreaterThan(figures.availability);
  });

  test.each([
    ['starts at a sixteenth of the cap and doubles', 'rs-2+2', 0.25 * (15 / 16 + 7 / 8 + 3 / 4 + 1 / 2)],
    ['has the whole cap when a group can spare nothing', 'rs-2+1', 0],
  ])('repair under load %s', async (_, layout, lagSeconds) => {
    const secondsFor = async (groupSeconds) => {
      const cluster = { repair: { mode: 'eager', bandwidth: '64Mi' } };
      const alter = (start) => delete start.view.status.estimates;
      const options = { layout, members: 5, groups: 1, groupSeconds, cluster, alter };
      return (await predicted({ faults: [{ type: 'lose-volume' }] }, options)).repairSeconds - LOOK_SECONDS;
    };
    // What does not grow with the bytes is the time that the start lost.
    expect(2 * (await secondsFor(128)) - (await secondsFor(256))).toBeCloseTo(lagSeconds, 1);
  });

  test('repair stays at its least rate while clients queue', async () => {
    const cluster = { repair: { mode: 'eager', bandwidth: '64Mi' } };
    const alter = (start) => delete start.view.status.estimates;
    const options = { layout: 'rs-2+2', members: 5, groups: 1, groupSeconds: 400, cluster, alter };
    const figures = await predicted({ faults: [{ type: 'lose-volume' }] }, { ...options, delays: { queuedMs: 25 } });
    expectNear(figures.repairSeconds, 400 / 4, 0.01);
  });

  test.each([
    ['no object', 0, 0, 3],
    ['ten objects, two at a time', 10, 10, 3 + 5 * 6],
  ])('a move of %s waits for its round trips', async (_, objects, groupSeconds, trips) => {
    const figures = await predicted(lose, { objects, groupSeconds, delays: { roundTripMs: 1000 } });
    expect(figures.repairSeconds).toBeCloseTo(trips + 2 + 2 + LOOK_SECONDS, 1);
  });

  test("gives each fault's repair time for the member that it hit", async () => {
    const alter = ({ map, reports }) => {
      const unheld = map.groups.findIndex(({ current }) => !current.members.includes('c-1'));
      reports.get('c-1').slots[unheld].objectBytes *= 3;
    };
    const secondsFor = async (name) =>
      (await forecast({ faults: [{ type: 'lose-volume' }] }, { hit: [name], alter })).repairSeconds[0];
    expect(await secondsFor('c-1')).toBeLessThan(11);
    expect(await secondsFor('c-2')).toBeGreaterThan(30);
  });

  test('waits for a new member only where no other is free', async () => {
    const delays = { replacementMs: 50_000 };
    expect((await predicted(lose, { delays })).repairSeconds).toBeLessThan(11);
    expectNear((await predicted(lose, { delays, members: 3, groups: 3, allTime: true })).repairSeconds, 60, 0.15);
  });

  test('an outage costs what the layout cannot serve, and what is sent to the member before that is noticed', async () => {
    const outage = { faults: [{ type: 'outage', for: '30s' }], duration: '100s' };
    const unavailability = async (options) => 1 - (await predicted(outage, { members: 3, ...options })).availability;
    expectNear(await unavailability({}), 0.9 * 0.3, 0.01);
    expectNear(await unavailability({ layout: 'replica-3', delays: { unreadyMs: 3000 } }), 0.01, 0.01);
  });

  test('two volumes at once lose the groups that they share', async () => {
    const faults = [{ type: 'lose-volume', members: 2 }];
    expect(await predicted({ faults, acceptDataLoss: true })).toMatchObject({
      lostObjects: 2,
      lostObjectsInterval: { low: 2, high: 2 },
    });
  });

  test('a repair that the mode defers has no time, unless the run waits for its round', async () => {
    const shape = { layout: 'rs-2+3', members: 6, groups: 6 };
    const periodic = { ...shape, cluster: { repair: { mode: 'periodic', period: '1h', bandwidth: '1Mi' } } };
    expect((await predicted(lose, { ...shape, cluster: { repair: { mode: 'lazy' } } })).repairSeconds).toBeUndefined();
    expectNear(
      (await predicted({ ...lose, timeLimit: '2h', expect: { repairWithin: '90m' } }, periodic)).repairSeconds,
      1800,
      0.02,
    );
  });

  test('a second loss sets off the repair that an earlier one left waiting', async () => {
    const cluster = { redundancy: { layout: 'rs-2+3' }, repair: { mode: 'lazy' } };
    const alter = ({ view, map, reports }) => {
      view.status.repair = { mode: 'lazy', deferredGroups: 4 };
      const replacement = { ...map.members[1], id: 'new' };
      map.members[1].gone = true;
      map.members.push(replacement);
      reports.delete('c-2');
      reports.set('new', { ...replacement, state: 'serving', slots: [] });
    };
    const figures = await predicted(
      { ...lose, acceptDataLoss: true },
      { layout: 'rs-2+3', members: 5, cluster, alter },
    );
    expect(figures.repairSeconds).toBeGreaterThan(10);
  });

  test('a silent member is waited for as long as the operator has chosen to', async () => {
    // The member that is out for longer than the wait is rebuilt elsewhere, so that two more can go without harm.
    const faults = [
      { type: 'outage', names: ['c-1'], for: '1h' },
      { type: 'outage', names: ['c-2', 'c-3'], at: '30m', for: '1m' },
    ];
    const availability = async (afterSeconds?: number) => {
      const alter = ({ view }) => void (view.status.repair = { mode: 'eager', deferredGroups: 0, afterSeconds });
      return (await predicted({ faults }, { layout: 'replica-5', members: 6, groups: 6, alter })).availability;
    };
    expect(await availability()).toBeCloseTo(1, 6);
    expect(await availability(7200)).toBeLessThan(0.999);
  });

  test('repairs a group as soon, on average, as the real control loop does', async () => {
    const cluster = {
      members: { min: 9, max: 9 },
      storage: { size: '1Ti' },
      capacity: '1Ti',
      redundancy: { layout: 'rs-4+1' },
    };
    const settings = resolveSettings({
      target: { availability: '90%', survive: { members: 0 } },
      repair: { after: '1s' },
      failureModel: INDEPENDENT,
      ...cluster,
    });
    const trace = parseTrace(Buffer.from('time,member,event\n1d,x,loss'), 'trace');
    const real = addUp(simulate(scenarioOf(settings, YEAR_MS / 100, { trace }), 1).samples.map(({ ledger }) => ledger));
    const figures = await predicted(
      { ...lose, duration: '1d' },
      { layout: 'rs-4+1', members: 9, groups: 256, groupSeconds: 4096 / 50, delays: { replacementMs: 120_000 } },
    );
    const repairingMs = ((1 - figures.availability) / 0.9) * 86_400_000 * 256;
    expectNear(repairingMs, real.repairingMs, 0.1);
  });
});

test('a batch is taken to last as long as a GET and a PUT did while groups were damaged', () => {
  const meter = new Meter(0);
  const serve = (dueAt, kind, latencyMs, failure?) => meter.record({ dueAt, kind, latencyMs, failure });
  serve(0, 'get', 30);
  meter.recordCluster(1000, 1, {});
  for (const latencyMs of [20, 20, 20, 100]) serve(1000, 'get', latencyMs);
  serve(1000, 'put', 200);
  serve(1000, 'put', 5000, 'no answer');
  const incidents = [{ fault: { type: 'lose-volume' }, injectedAt: 900, detectedAt: 1100 }];
  expect(delaysSeen(LOCAL_DELAYS, { startsMs: [], incidents }, meter)).toMatchObject({
    roundTripMs: (40 + 200) / 6,
    queuedMs: (40 + 200 - 2 * 30) / 6,
    repairDelayMs: 200,
  });
});

describe('a churn', () => {
  const shape = { layout: 'rs-4+1', members: 8, groups: 32, groupSeconds: 4 };

  test("agrees with the planner's formulas where failures are rare and groups are large", async () => {
    const figures = await predicted({ churn: { volumeLifetime: '20h', for: '25h' } }, { ...shape, groupSeconds: 20 });
    expectNear(figures.planner.repairSeconds, figures.repairSeconds, 0.25);
    const caution = (1 - figures.planner.availability) / (1 - figures.availability);
    expect(caution).toBeGreaterThan(1);
    expect(caution).toBeLessThan(1.5);
  });

  test('loses data only with consent, and gives a range of loss events', async () => {
    const churn = { volumeLifetime: '4m', for: '3m' };
    expect(await predicted({ churn }, shape)).toMatchObject({ lostObjectsInterval: { low: 0, high: 0 } });
    const { lossEvents, lossEventsInterval } = await predicted({ churn, acceptDataLoss: true }, shape);
    expect(lossEventsInterval.low).toBeLessThan(lossEvents);
    expect(lossEventsInterval.high).toBeGreaterThan(lossEvents);
  });

  test("that is too long to rehearse has the planner's figures alone", async () => {
    const figures = await predicted({ churn: { volumeLifetime: '1h', for: '1y' } }, { ...shape, tickMs: 5 });
    expect(figures).toMatchObject({ rehearsals: 0, planner: { repairSeconds: expect.any(Number) } });
    expect(figures.availability).toBeUndefined();
  });
});
