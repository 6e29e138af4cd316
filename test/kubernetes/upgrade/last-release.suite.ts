// `helm upgrade` from the last release's chart, CRDs and image, with no other step.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { decodeMap } from '../../../cluster/map-codec.ts';
import { CLAIMS, CONFIG_MAPS, SECRETS } from '../../../kube/kinds.ts';
import { mapBytesIn } from '../../../operator/kubernetes/children/map-store.ts';
import { isPrunable } from '../../../operator/kubernetes/children/retained.ts';
import { clientOf, expectConditionalWrites, expectContents } from '../../upgrade/contents.ts';
import { finishOpenUpload, writeContents } from '../../upgrade/contents.ts';
import { exportRelease, OLD_FAILURE_MODEL } from '../../upgrade/release.ts';
import { expectNoFailedRequest, layoutsIn, uidsOf } from '../support/expectations.ts';
import { expectEncryptedLinks, linksOf } from '../support/links.ts';
import { holds, kill, leader, useNamespace } from '../support/namespace.ts';
import { CRDS, IMAGE, OPERATOR_NAMESPACE, OPERATOR_SHARE } from '../support/tools.ts';
import { kubectl, loadImage, run, uninstallChart, until } from '../support/tools.ts';

const OLD_TAG = 'released';
const space = useNamespace('upgrade');
const store = space.cluster('store');
let release, client, s3, retainedBefore, keysBefore;

const helm = (command, chart, ...rest) => run('helm', [command, 'eris', chart, '-n', OPERATOR_NAMESPACE, ...rest]);
/** The manual's command. */
const upgradeTo = (tag) => helm('upgrade', 'charts/eris', '--reset-then-reuse-values', '--set', `image.tag=${tag}`);
const runs = (tag) => (pod) => pod.spec.containers[0].image.endsWith(`:${tag}`);
const map = async () => decodeMap(mapBytesIn(await space.get(CONFIG_MAPS, 'store-map')));
const retained = async () =>
  (await Promise.all([CLAIMS, SECRETS].map((kind) => space.list(kind, 'eris.dev/cluster=store')))).flat();

beforeAll(async () => {
  release = await exportRelease();
  await loadImage(release, `${IMAGE.repository}:${OLD_TAG}`);
  await uninstallChart();
  await kubectl('delete', 'crd', ...CRDS);
  const values = [`image.repository=${IMAGE.repository}`, `image.tag=${OLD_TAG}`, OPERATOR_SHARE];
  await helm('install', join(release, 'charts/eris'), '--wait', '--set', values.join(','));
});

afterAll(() => release && rm(release, { recursive: true }));

it('the last release stores objects and an open upload, and begins a move', async () => {
  await store.apply({
    target: { availability: '99.9%' },
    members: { min: 4, max: 4 },
    redundancy: { layout: 'replica-3' },
    failureModel: OLD_FAILURE_MODEL,
  });
  await store.settled();
  expect((await store.pods()).every(runs(OLD_TAG))).toBe(true);
  expect(await linksOf(space, store)).toEqual(Array(4).fill({ takesPlain: true }));
  [retainedBefore, keysBefore] = [await retained(), await store.keys()];
  client = await store.client();
  await client.fill();
  s3 = clientOf(keysBefore, await client.forward());
  await writeContents(s3);
  await store.edit({ redundancy: { layout: 'rs-2+2' }, repair: { bandwidth: '32Ki' } });
  await store.until('the move to be under way', ({ groups }) => groups.moving > 0);
});

it('an image that does not start changes nothing, and the old operator goes on under the new CRDs', async () => {
  const pods = await store.pods();
  const requests = await client.during(async () => {
    await upgradeTo('missing');
    await store.edit({ repair: { bandwidth: '33Ki' } });
    await store.until('the old operator to take an edit', (status) => holds(status, 'Provisioned'));
  });
  expectNoFailedRequest(requests);
  expect(runs(OLD_TAG)(await leader())).toBe(true);
  expect(uidsOf(await store.pods())).toEqual(uidsOf(pods));
  expect((await map()).upgraded).toBeUndefined();
});

it('the upgrade loses nothing under load, though the leader and a new member are killed in the middle', async () => {
  const { reads, writes, failures } = await client.during(async () => {
    await upgradeTo(IMAGE.tag);
    const canary = await until('the first new member to run', async () =>
      (await store.pods()).find((pod) => runs(IMAGE.tag)(pod) && pod.status.containerStatuses[0].state.running),
    );
    expect((await map()).upgraded).toBeUndefined();
    await Promise.all([kill(canary), kill(await leader())]);
    await until('the new format', async () => (await map()).upgraded, { seconds: 600 });
    await store.edit({ repair: { bandwidth: '50Mi' } });
    expect(layoutsIn(await store.settled((status) => holds(status, 'Secured')))).toEqual(['rs-2+2']);
  });
  console.log(`${reads} reads and ${writes} writes were served.`, failures);
  // Only what reached the killed member, before it left the Service, may fail.
  expect(failures.length).toBeLessThan((reads + writes) / 20);
  expect((await store.pods()).every(runs(IMAGE.tag))).toBe(true);
  await expectEncryptedLinks(space, store);
  expect(await client.verify()).toEqual([]);
  await expectContents(s3, 'open');
  await finishOpenUpload(s3);
  await expectConditionalWrites(s3);
  await expectContents(s3, 'finished');
});

it('keeps the claims and Secrets, and protects them from pruning', async () => {
  expect(retainedBefore.every(isPrunable)).toBe(true);
  await until('the labels to change', async () => !(await retained()).some(isPrunable));
  expect(uidsOf(await retained())).toEqual(expect.arrayContaining(uidsOf(retainedBefore)));
  expect(await store.keys()).toEqual(keysBefore);
});
