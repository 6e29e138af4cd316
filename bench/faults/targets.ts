// Each store as an experiment sees it: two processes to hit, what its operator would do next, and its own word on repair.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { z } from 'zod';
import type { storeSpecSchema } from '../../api/store-spec.ts';
import { familyOf } from '../processes.ts';
import { startEris } from '../stores/eris.ts';
import { startCeph, startGarage, startMinio, startSeaweedFs } from '../stores/peers.ts';
import type { Store } from '../stores/store.ts';

export const MEMBER = '"$FAULT_SCRIPT"';
const RESTART = `${MEMBER} restart`;

export interface Target {
  store: Store;
  /** The load goes to the first, which is never hit. */
  ports: number[];
  victims: { name: string; pid: number; folders: string[] }[];
  /** Shell commands. ERIS needs none. */
  afterKill?: string;
  afterLoss?: string;
  repair?: z.input<typeof storeSpecSchema>['repair'];
}

/** The store's process that has these arguments side by side. */
function processWith({ pid }: Store, ...args: string[]): number {
  const has = (each: number): boolean =>
    readFileSync(`/proc/${each}/cmdline`, 'utf8').includes(`\0${args.join('\0')}\0`);
  return familyOf(pid).find(has)!;
}

async function eris(layout: string): Promise<Target> {
  const store = await startEris(layout);
  const { members } = await store.cluster.status();
  return {
    store,
    ports: members.map(({ port }) => port!),
    victims: members.slice(-2).map(({ name, pid, dir }) => ({ name, pid: pid!, folders: [dir!] })),
    repair: {
      url: `http://127.0.0.1:${store.cluster.port + 1}/metrics`,
      metrics: [{ series: 'eris_condition{condition="FullyRedundant",status="true"}', equals: 1 }],
      settle: '5s',
    },
  };
}

async function minio(): Promise<Target> {
  const store = await startMinio();
  const ports = [store.port].flat();
  return {
    store,
    ports,
    victims: ports.slice(-2).map((port) => ({
      name: String(port),
      pid: processWith(store, '--address', `:${port}`),
      folders: [join(store.dir, `drive${port}`)],
    })),
    afterKill: RESTART,
    afterLoss: RESTART,
    repair: {
      url: `http://127.0.0.1:${ports[0]}/minio/v2/metrics/cluster`,
      metrics: [
        { series: 'minio_cluster_health_erasure_set_online_drives', equals: ports.length },
        { series: 'minio_cluster_health_erasure_set_healing_drives' },
      ],
      // It keeps each reading for 10 s.
      settle: '12s',
    },
  };
}

/** It has no figure for missing copies: its resync queue also holds deletes that wait on purpose. */
async function garage(): Promise<Target> {
  const store = await startGarage();
  const layout = 'garage -c 0.toml layout';
  const own = 'garage -c "$ERIS_MEMBER.toml"';
  // An empty node has a new id, which must be given the old one's place.
  const replace = [
    `cd '${store.dir}'`,
    `old=$(${layout} show | awk -v zone="zone$ERIS_MEMBER" '$0 ~ zone {print $1; exit}')`,
    `until ${own} status >/dev/null 2>&1; do sleep 0.2; done`,
    `id=$(${own} node id -q)`,
    'exec 9>layout.lock && flock 9',
    'garage -c 0.toml node connect "$id"',
    `${layout} assign "\${id%@*}" -z "zone$ERIS_MEMBER" -c 10G --replace "$old"`,
    `${layout} apply --version $(($(${layout} show | sed -n 's/^Current cluster layout version: //p') + 1))`,
  ];
  return {
    store,
    ports: [store.port].flat(),
    victims: ['5', '6'].map((name) => ({
      name,
      pid: processWith(store, `${name}.toml`, 'server'),
      folders: [join(store.dir, `meta${name}`), join(store.dir, `data${name}`)],
    })),
    afterKill: RESTART,
    afterLoss: [RESTART, ...replace].join(' && '),
  };
}

/** It makes no new copies until a person runs volume.fix.replication, so there is no repair to time. */
async function seaweedFs(): Promise<Target> {
  const store = await startSeaweedFs();
  return {
    store,
    ports: [store.port].flat(),
    victims: ['volume6', 'volume7'].map((name) => ({
      name,
      pid: processWith(store, '-dir', name),
      folders: [join(store.dir, name)],
    })),
    afterKill: RESTART,
    afterLoss: RESTART,
  };
}

async function ceph(): Promise<Target> {
  const store = await startCeph();
  const [port] = [store.port].flat();
  // Like the others, it gets an empty disk at once. Left alone, it would wait ten minutes.
  const replace = [
    `export CEPH_CONF='${join(store.dir, 'ceph.conf')}'`,
    'uuid=$(cat /proc/sys/kernel/random/uuid)',
    'until ceph osd destroy "$ERIS_MEMBER" --force; do sleep 0.2; done',
    'ceph osd new "$uuid" "$ERIS_MEMBER"',
    'ceph-osd -i "$ERIS_MEMBER" --mkfs --osd-uuid "$uuid"',
  ];
  return {
    store,
    ports: [port!],
    victims: ['5', '6'].map((name) => ({
      name,
      pid: processWith(store, '-f', '-i', name),
      folders: [join(store.dir, `osd${name}`)],
    })),
    afterKill: RESTART,
    afterLoss: [...replace, RESTART].join(' && '),
    repair: {
      url: await store.serveMetrics(),
      metrics: [
        { series: 'ceph_osd_up', equals: 1 },
        ...['degraded', 'undersized', 'peering', 'remapped'].map((state) => ({ series: `ceph_pg_${state}` })),
      ],
      settle: '8s',
    },
  };
}

export const TARGETS: Record<string, () => Promise<Target>> = {
  'eris-rs-4+2': () => eris('rs-4+2'),
  ceph,
  minio,
  'eris-replica-3': () => eris('replica-3'),
  garage,
  seaweedfs: seaweedFs,
};
