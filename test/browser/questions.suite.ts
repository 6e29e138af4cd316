// Chromium against the page as an operator on Kubernetes serves it. The control function is real, and the members are
// make-believe, so that each state can be held and days can pass.
import assert from 'node:assert/strict';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { KubernetesSource } from '../../dashboard/kubernetes-source.ts';
import { Recorder } from '../../operator/view/recorder.ts';
import { serveDashboard } from '../dashboard/serve.ts';
import { MINUTE, Rig, SECOND } from '../operator/control/rig.ts';
import { launchChromium, openPage } from './chromium.ts';

const GIB = 2 ** 30;
const THREE = { members: { min: 3, max: 3 }, redundancy: { layout: 'replica-3' }, storage: { size: '10Gi' } };
const source = new KubernetesSource({ namespace: 'eris-system', name: 'eris' }, 8080);
let now = 0;
const clock = { now: () => now, elapsed: () => performance.now() };
let browser, server, page, text, complaints;

/** Shows each rig's last pass as the cluster of that name. */
function lead(rigs, experiments = []) {
  now = Object.values(rigs)[0].now;
  const recorders = new Map(Object.keys(rigs).map((name) => [name, new Recorder(clock)]));
  for (const [name, rig] of Object.entries(rigs)) recorders.get(name).note({ ...rig.decision, events: rig.events });
  source.overview = {
    clusters: () => Object.keys(rigs).map((name) => ({ metadata: { namespace: 'n', name } })),
    recorderOf: ({ name }) => recorders.get(name),
    experiments: () => experiments,
  };
}

const shown = (selector) => expect.poll(() => text(selector), { timeout: 30_000 });

function holding(bytes, spec = THREE) {
  const rig = new Rig(spec);
  rig.storedBytes = bytes;
  return rig.settle();
}

beforeAll(async () => {
  [browser, server] = await Promise.all([launchChromium(), serveDashboard(source, clock)]);
  // Nine hours ahead of UTC, all year.
  ({ page, text, complaints } = await openPage(browser, server.url, { timezoneId: 'Asia/Tokyo' }));
});
afterEach(() => assert.deepEqual(complaints, []));
afterAll(() => Promise.all([browser?.close(), server?.close()]));

test('it says how full the cluster and each member are, and when they will be full', async () => {
  const rig = holding(3 * GIB);
  lead({ c: rig });
  await shown('#figures').toMatch(/Space\s+33% full\s+Of 27 GiB raw\s+Not growing now/);
  expect(await text('#volumes')).toMatch(/c-1 33%\s+c-2 33%\s+c-3 33%/);
  expect(await text('#headline')).toBe('The target holds');
  // 3 GiB in 3 minutes leaves room for 3 minutes more.
  rig.storedBytes = 6 * GIB;
  lead({ c: rig.step(3 * MINUTE) });
  await shown('#figures').toMatch(/66% full[^]*Full in about 3m/);
});

test('a change of layout is planned work, with the bytes done and left and the time to go', async () => {
  const rig = holding(2 * GIB, { ...THREE, members: { min: 4, max: 4 } }).edit({ redundancy: { layout: 'rs-2+2' } });
  while (!(rig.step(10 * SECOND).status.progress?.doneBytes >= 0.99 * GIB)) assert(rig.now < Date.UTC(2030, 0, 2));
  lead({ c: rig });
  await shown('#headline').toBe('Changing layout, 50% done');
  expect(await text('#answers')).toMatch(/1020 MiB done, 1020 MiB left, about \d.* to go/);
  // A slot that has just been written counts as damaged until its member has confirmed it.
  rig.member('c-1').slot = () => ({ caughtUp: false });
  lead({ c: rig.step() });
  await shown('#group-counts').toContain('damaged');
  expect(await text('#headline')).toMatch(/^Changing layout/);
});

test('after a looser target it says what waits, why and until when, in local time', async () => {
  const rig = holding(GIB, { target: { availability: '99.99%', survive: { members: 2 } } });
  lead({ c: rig.edit({ target: { availability: '99%' } }).settle() });
  await shown('#answers').toMatch(/Waiting to give some back[^]*10:00[^]*redundancy\.lowerAfter[^]*Meanwhile/);
  expect(await text('main')).not.toMatch(/UTC|\d\dZ/);
});

test('the budget names its periods, and an outage has an entry for its end', async () => {
  const rig = holding(0);
  const probed = (seconds, failed) => ({ probedMs: seconds * SECOND, failedReadMs: 0, failedWriteMs: failed * SECOND });
  for (const totals of [probed(20, 0), probed(45, 4), probed(60, 4)]) {
    rig.surroundings.probed = totals;
    rig.step(15 * SECOND);
  }
  lead({ c: rig });
  await shown('#figures').toMatch(
    /99% left\s+4s failed, of 43.*m.* allowed in 30 days\s+91\.1\d*% served in the 45s probed until [^\n]*09:00/,
  );
  expect(await text('#entries')).toMatch(/Outage ended[^]*spent 4s[^]*Outage began/);
});

test('an availability that is out of reach does not put every durability out of reach', async () => {
  lead({ c: holding(0, { ...THREE, target: { availability: '99.99999%', durability: '99.99%' } }) });
  await shown('#what-if').toMatch(/99\.99999%[^]*Out of reach[^]*Durability[^]*4 nines/);
  expect((await text('#what-if')).split('Durability')[1]).not.toContain('Out of reach');
});

test('it breaks the risk down by cause, the largest first', async () => {
  const rig = new Rig({ ...THREE, failureModel: { bursts: 'auto' } });
  rig.surroundings.zones = ['a'];
  lead({ c: rig.settle() });
  await shown('#risks').toMatch(/Downtime\s+Bursts of failures in a rack\s+\d/);
  expect(await text('#figures')).toContain('The largest risk: bursts of failures in a rack');
});

test('it shows cost and risk by bucket, and a bucket that misses its target takes the headline', async () => {
  const rig = holding(0, { members: { min: 5, max: 5 } });
  lead({ c: rig });
  await shown('#figures').toContain('5 members');
  expect(await page.locator('#by-bucket').isVisible()).toBe(false);
  rig.bucketBytes = { backups: GIB, cache: 2 * GIB };
  const cache = { availability: '99%', durability: '99.9%', survive: { members: 0 } };
  lead({ c: rig.hold({ backups: { durability: '99.999999999%', survive: { members: 2 } }, cache }).settle() });
  await shown('#buckets').toMatch(
    /All other buckets[^]*backups\s+rs-2\+3\s+2\.\d+ GiB raw for 1\S* GiB, 2\.50×[^]*11 nines asked/,
  );
  expect(await text('#buckets')).toMatch(/cache\s+rs-4\+1\s.*1\.25×\s+\d+ nines; 3 nines asked/);
  expect(await text('#headline')).toBe('The target holds');
  lead({ c: rig.hold({ backups: { survive: { members: 3 } }, cache }).settle() });
  await shown('#headline').toBe('The target of backups is not met');
  expect(await text('#buckets')).toContain('raise members.max to 7');
});

test("a report's chart fits a phone, and its times are the viewer's", async () => {
  const timeline = [0, 1, 2].map((atSeconds) => ({ atSeconds, requests: 10, failed: 0, damagedGroups: 0 }));
  const status = { phase: 'Finished', verdict: 'Passed', startedAt: '2030-01-01T00:00:00Z', seconds: 3, timeline };
  lead({ c: holding(0) }, [{ metadata: { namespace: 'n', name: 'kill' }, spec: { cluster: 'c' }, status }]);
  await page.setViewportSize({ width: 390, height: 800 });
  await page.getByRole('link', { name: 'kill' }).click();
  const { x, width } = await page.locator('figure > svg').first().boundingBox();
  expect(x + width).toBeLessThanOrEqual(390);
  expect((await page.locator('figure .tick').first().boundingBox()).height).toBeGreaterThan(10);
  expect(await text('body')).toContain('2030-01-01 09:00:00');
  await page.goBack();
});

test('it tells two clusters apart, and an operator that does not lead says where to look', async () => {
  const hurt = holding(0);
  hurt.member('c-1').down = true;
  lead({ c: holding(0), hurt: hurt.step() });
  await shown('#headline').toBe('The target holds');
  await page.getByLabel('Cluster', { exact: true }).selectOption('n/hurt');
  await shown('#headline').toBe('Serving, with 32 groups damaged');
  source.overview = undefined;
  await shown('#absence').toMatch(/This operator does not lead[^]*port-forward/);
  expect(await page.locator('#content').isVisible()).toBe(false);
});
