// One local cluster keeps a single copy, and fetches what it loses from another over a narrow link.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Server } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { ignore } from '../../base/async.ts';
import { systemRandom } from '../../base/random.ts';
import { remoteRecovery } from '../../model/papers/index.ts';
import { groupOf, objectKey } from '../../storage/volume/keys.ts';
import { isSettled, startLocalCluster, type LocalCluster } from '../../test/support/local-cluster.ts';
import { waitFor } from '../../test/support/wait.ts';
import type { Case, Comparison } from './chart.ts';

const BUCKET = 'photos';
const [MEMBERS, GROUPS, OBJECTS_IN_GROUP, OBJECT_BYTES] = [4, 4, 8, 2 ** 20];
const DISK_BYTES = (GROUPS * OBJECTS_IN_GROUP * OBJECT_BYTES) / MEMBERS;
/** The paper's slowest link, 20 Mbit/s. */
const LINK_BYTES_PER_SECOND = 2_500_000;

const specOf = (members: number): ClusterSpecInput => ({
  target: { availability: '90%', survive: { members: 0 } },
  members: { min: members, max: members },
  redundancy: { layout: 'replica-1' },
});

/** A relay to that port, whose answers share the link's bandwidth. */
function narrowLinkTo(port: number): Server {
  let freeAtMs = 0;
  async function* paced(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      freeAtMs = Math.max(freeAtMs, performance.now()) + (1000 * chunk.length) / LINK_BYTES_PER_SECOND;
      await sleep(freeAtMs - performance.now());
      yield chunk;
    }
  }
  return createServer((socket) => {
    const onward = connect(port, '127.0.0.1');
    // Either end may hang up, which the member deals with.
    pipeline(socket, onward).catch(ignore);
    pipeline(onward, paced, socket).catch(ignore);
  }).listen(0, '127.0.0.1');
}

/** Gives the keys of each group. */
async function fill(home: LocalCluster, body: Buffer): Promise<string[][]> {
  await home.s3().makeBucket(BUCKET);
  const [{ id }] = (await home.map()).buckets;
  const keys = Array.from({ length: GROUPS }, (): string[] => []);
  for (let number = 0; keys.some(({ length }) => length < OBJECTS_IN_GROUP); number++) {
    const [key, inGroup] = [String(number), keys[groupOf(objectKey(id, String(number)), { groups: keys })]!];
    if (inGroup.length === OBJECTS_IN_GROUP) continue;
    inGroup.push(key);
    await home.s3().putObject(BUCKET, key, body);
  }
  return keys;
}

async function measure(home: LocalCluster, keys: string[][], body: Buffer, disks: number): Promise<Case> {
  const { groups, members } = await home.map();
  const ids = [...new Set(groups.map(({ current }) => current.members[0]!))].slice(0, disks);
  const lost = keys.filter((_, group) => ids.includes(groups[group]!.current.members[0]!)).flat();
  await home.loseVolumes(...members.filter(({ id }) => ids.includes(id)).map(({ name }) => name));
  const lostAtMs = performance.now();
  const seconds = await Promise.all(
    lost.map(async (key) => {
      const isBack = async (): Promise<boolean> => (await buffer(await home.s3().getObject(BUCKET, key))).equals(body);
      await waitFor(`${key} to be back`, isBack, 120_000);
      return (performance.now() - lostAtMs) / 1000;
    }),
  );
  await waitFor('the loss to be accepted', async () => {
    const { loss } = await home.status();
    return !loss || (await home.run('loss', 'accept', loss.id)).code === 0;
  });
  await home.until('calm', (status) => isSettled(status) && status.mirror?.state === 'InSync');

  const diskBytes = (2 * lost.length * OBJECT_BYTES) / disks;
  const model = remoteRecovery({
    diskBytes,
    fill: 0.5,
    bandwidthBytes: LINK_BYTES_PER_SECOND,
    disksPerNode: disks,
    nodeMttfHours: 87_600,
  });
  const modelSeconds = 3600 * (disks > 1 ? model.nodeRecoveryHours! : model.objectRecoveryHours);
  return {
    label: `${disks > 1 ? `A node of ${disks} disks` : 'A disk'}, ${(lost.length * OBJECT_BYTES) / 2 ** 20} MiB`,
    measured: [Math.max(...seconds), seconds.reduce((sum, each) => sum + each) / seconds.length],
    model: [modelSeconds, modelSeconds],
  };
}

export async function recovery(): Promise<Comparison> {
  const site = await startLocalCluster({ name: 'site', groups: 2, spec: specOf(1) });
  const link = narrowLinkTo(site.port);
  let home: LocalCluster | undefined;
  try {
    await once(link, 'listening');
    const mirror = { endpoint: `http://127.0.0.1:${(link.address() as AddressInfo).port}` };
    const env = { ERIS_MIRROR_ACCESS_KEY: site.accessKey, ERIS_MIRROR_SECRET_KEY: site.secretKey };
    home = await startLocalCluster({ name: 'home', groups: GROUPS, spec: { ...specOf(MEMBERS), mirror }, env });
    const body = systemRandom.bytes(OBJECT_BYTES);
    const keys = await fill(home, body);
    for (const key of keys.flat()) await waitFor(`${key} to be mirrored`, () => site.s3().statObject(BUCKET, key));
    return {
      title: 'Bruneo: recovery from the second site',
      method: `Two real clusters and a link of 20 Mbit/s. Each disk has the only local copy of ${DISK_BYTES / 2 ** 20} MiB.`,
      measures: [{ label: 'Seconds until all is back' }, { label: 'Seconds that an object is away' }],
      cases: [await measure(home, keys, body, 1), await measure(home, keys, body, 3)],
    };
  } finally {
    await home?.stop();
    await site.stop();
    link.close();
  }
}
