import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { conditionOf } from '../../../api/cluster-status.ts';
import { type LocalCluster, startLocalCluster } from '../../support/local-cluster.ts';

const GROUPS = 8;
const objects = new Map(Array.from({ length: 24 }, (_, index) => [`key-${index}`, randomBytes(20_000)]));
let cluster: LocalCluster;

async function expectAllRead(port?: number) {
  for (const [key, body] of objects) {
    expect((await buffer(await cluster.s3(port).getObject('bucket', key))).equals(body), key).toBe(true);
  }
}

beforeAll(async () => {
  const spec = { members: { min: 7, max: 7 }, redundancy: { layout: 'rs-3+3' }, repair: { mode: 'eager' } } as const;
  cluster = await startLocalCluster({ groups: GROUPS, spec });
  await cluster.s3().makeBucket('bucket');
  for (const [key, body] of objects) await cluster.s3().putObject('bucket', key, body);
}, 200_000);
afterAll(() => cluster?.stop());

test('the planner gives rs-3+3 a witness, and it reads with three data members down', async () => {
  const { members } = await cluster.settled();
  const { groups } = await cluster.map();
  expect(groups.map(({ current }) => current.members.length)).toEqual(Array(GROUPS).fill(7));
  // Of these groups' six data members only three are left, and the witness makes the majority.
  const down = members.filter(({ id }) => groups[0].current.members.slice(0, 3).includes(id));
  const hit = groups.filter(({ current }) => down.every(({ id }) => current.members.indexOf(id) < 6));
  expect(hit.length).toBeGreaterThan(GROUPS / 3);
  for (const { pid } of down) process.kill(pid, 'SIGSTOP');
  try {
    await expectAllRead(members.find((member) => !down.includes(member)).port);
  } finally {
    for (const { pid } of down) process.kill(pid, 'SIGCONT');
  }
}, 200_000);

test('on-read leaves a lost volume unrepaired, takes writes, and repairs each group once it is read', async () => {
  await cluster.edit({ repair: { mode: 'on-read' } });
  const [victim] = (await cluster.settled()).members;
  const { groups } = await cluster.map();
  const withData = groups.filter(({ current }) => current.members.slice(0, 6).includes(victim.id)).length;
  const waiting = (count: number) =>
    cluster.until(
      `${count} groups to wait`,
      (status) =>
        status.repair.deferredGroups === count && conditionOf(status, 'Reconciling').reason === 'RepairDeferred',
    );
  await cluster.loseVolumes(victim.name);
  const { members } = await waiting(withData);
  const { port } = members[1];
  for (const key of objects.keys()) {
    objects.set(key, randomBytes(20_000));
    await cluster.s3(port).putObject('bucket', key, objects.get(key));
  }
  await waiting(withData);

  await expectAllRead(port);
  const status = await cluster.until(
    'the groups that were read to be repaired',
    ({ repair }) => repair.deferredGroups < withData / 2,
  );
  expect(status.repair.mode).toBe('on-read');
  await cluster.edit({ repair: { mode: 'eager' }, placement: { strategy: 'two-choices' } });
  expect((await cluster.settled()).placement.strategy).toBe('two-choices');
  await expectAllRead();
}, 300_000);
