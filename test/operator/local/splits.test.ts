import { expect, onTestFinished, test } from 'vitest';
import { startLoad } from '../../support/load.ts';
import { isSettled, startLocalCluster } from '../../support/local-cluster.ts';

test('groups split and part under load, and every object reads back', async () => {
  const cluster = await startLocalCluster({
    spec: { members: { min: 3, max: 3 }, redundancy: { layout: 'rs-2+1' } },
    env: { ERIS_CONTROL_TUNING: JSON.stringify({ groups: 2, groupBytes: 2 ** 20 }) },
  });
  onTestFinished(() => cluster.stop());
  const load = await startLoad(cluster, { objects: 40, sizeBytes: 24 * 1024, rate: 40 });
  expect((await cluster.map()).groups).toHaveLength(2);

  const s3 = cluster.s3();
  await s3.makeBucket('more');
  const bodies = Array.from({ length: 24 }, (_, index) => Buffer.alloc(200 * 1024, index));
  for (const [index, body] of bodies.entries()) await s3.putObject('more', `key-${index}`, body);
  await cluster.until('the split', ({ groups }) => groups.healthy === 8);
  await cluster.edit({ members: { min: 4, max: 4 } });
  await cluster.until(
    'a fourth member to take its share',
    (status) => status.members.length === 4 && isSettled(status),
  );

  const { groups, grouping } = await cluster.map();
  const holders = (group) => groups[group].current.members.join();
  expect(grouping).toMatchObject({ origins: 2, sets: [{ count: 8 }] });
  expect(new Set([0, 2, 4, 6].map(holders)).size + new Set([1, 3, 5, 7].map(holders)).size).toBeGreaterThan(2);
  expect(await load.finish()).toMatchObject({ failures: [], wrong: [] });
  expect(await s3.listObjectsV2('more').toArray()).toHaveLength(bodies.length);
  for (const [index, body] of bodies.entries())
    expect(Buffer.concat(await (await s3.getObject('more', `key-${index}`)).toArray()).equals(body)).toBe(true);
});
