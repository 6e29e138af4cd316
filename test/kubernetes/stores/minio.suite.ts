// A real MinIO, tested through the ErisExperiment alone. It needs `minio` from bench/stores/install.sh.
import { copyFile, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { CLAIMS, isReady, PODS } from '../../../kube/kinds.ts';
import { EXPERIMENTS } from '../../../operator/experiments/objects.ts';
import { applyExperiment, LIGHT_LOAD } from '../support/experiments.ts';
import { useNamespace } from '../support/namespace.ts';
import { attempt, clusterScript, shell, until } from '../support/tools.ts';

const IMAGE = 'docker.io/library/minio-test:first';
const SERVERS = [0, 1, 2, 3];
const space = useNamespace('minio');
const host = (server: number | string) => `minio-${server}.minio-peers.${space.namespace}.svc.cluster.local`;
const labels = { app: 'minio' };
const store = {
  endpoint: 'http://minio:9000',
  endpoints: SERVERS.map((server) => `http://${host(server)}:9000`),
  secretName: 'minio-key',
  pods: { matchLabels: labels },
};
const repair = {
  url: `http://${host(0)}:9000/minio/v2/metrics/cluster`,
  metrics: [
    { series: 'minio_cluster_health_erasure_set_online_drives', equals: SERVERS.length },
    { series: 'minio_cluster_health_erasure_set_healing_drives' },
  ],
};

async function buildImage() {
  const dir = await mkdtemp(join(tmpdir(), 'eris-minio-'));
  await copyFile((await shell('command -v minio')).trim(), join(dir, 'minio'));
  await writeFile(join(dir, 'Dockerfile'), 'FROM scratch\nCOPY minio /minio\nENTRYPOINT ["/minio"]\n');
  await clusterScript('image', IMAGE, dir).finally(() => rm(dir, { recursive: true }));
}

function minio() {
  const keys = { AWS_ACCESS_KEY_ID: 'test-access-key', AWS_SECRET_ACCESS_KEY: 'test-secret-key' };
  const env = {
    MINIO_ROOT_USER: keys.AWS_ACCESS_KEY_ID,
    MINIO_ROOT_PASSWORD: keys.AWS_SECRET_ACCESS_KEY,
    MINIO_PROMETHEUS_AUTH_TYPE: 'public',
    MINIO_UPDATE: 'off',
    MINIO_BROWSER: 'off',
    MINIO_CI_CD: '1',
    HOME: '/tmp',
  };
  const container = {
    name: 'minio',
    image: IMAGE,
    args: ['server', `http://${host('{0...3}')}:9000/data/drive`],
    env: Object.entries(env).map(([name, value]) => ({ name, value })),
    readinessProbe: { httpGet: { path: '/minio/health/cluster', port: 9000 }, periodSeconds: 2, timeoutSeconds: 5 },
    volumeMounts: ['data', 'tmp'].map((name) => ({ name, mountPath: `/${name}` })),
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const pod = {
    containers: [container],
    volumes: [{ name: 'tmp', emptyDir: {} }],
    enableServiceLinks: false,
    securityContext: { runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000, seccompProfile: { type: 'RuntimeDefault' } },
  };
  const claim = { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } };
  const service = (name, more = {}) => ({
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { name },
    spec: { selector: labels, ports: [{ port: 9000 }], ...more },
  });
  return [
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: store.secretName }, stringData: keys },
    service('minio'),
    service('minio-peers', { clusterIP: 'None', publishNotReadyAddresses: true }),
    {
      apiVersion: 'apps/v1',
      kind: 'StatefulSet',
      metadata: { name: 'minio' },
      spec: {
        serviceName: 'minio-peers',
        replicas: SERVERS.length,
        podManagementPolicy: 'Parallel',
        selector: { matchLabels: labels },
        template: { metadata: { labels }, spec: pod },
        volumeClaimTemplates: [{ metadata: { name: 'data' }, spec: claim }],
      },
    },
  ];
}

const consent = (pod: string) => space.kubectl('label', 'pod', pod, 'eris.dev/allow-experiments=true');
const uids = async () =>
  new Map(
    [...(await space.list(PODS, 'app=minio')), ...(await space.list(CLAIMS))].map(({ metadata }) => [
      metadata.name,
      metadata.uid,
    ]),
  );

/** Gives the report, and the pods and claims that were replaced. */
async function run(name, spec) {
  const before = await uids();
  const status = await (await applyExperiment(space, name, { store, injector: 'auto', ...spec })).finished();
  const after = await uids();
  console.log(JSON.stringify({ ...status, timeline: undefined }));
  return { status, replaced: [...before.keys()].filter((each) => after.get(each) !== before.get(each)).sort() };
}

/** What the API server says to such an experiment. */
async function answerTo(spec, ...flags: string[]) {
  const { apiVersion, kind } = EXPERIMENTS;
  const input = JSON.stringify({ apiVersion, kind, metadata: { name: 'asked' }, spec: { store, ...spec } });
  const args = ['-n', space.namespace, 'create', '--dry-run=server', '-f', '-', ...flags];
  const { stdout, stderr } = await attempt('kubectl', args, { input });
  return stdout + stderr;
}

beforeAll(async () => {
  await buildImage();
  for (const object of minio()) await space.apply(object);
});

test('the API server refuses commands, and a lost volume without acceptDataLoss', async () => {
  const commands = [{ type: 'kill', start: 'true' }];
  expect(await answerTo({ store: { ...store, commands } })).toContain('work only with eris experiment');
  expect(await answerTo({ faults: [{ type: 'lose-volume' }] })).toContain('need acceptDataLoss');
  expect(await answerTo({ cluster: 'photos' })).toContain('set either cluster');
});

test('whoever creates an experiment needs every right that it uses', async () => {
  const grant = async (name, ...rule) => {
    await space.kubectl('create', 'role', name, ...rule);
    await space.kubectl('create', 'rolebinding', name, `--role=${name}`, '--user=tester');
  };
  const spec = { faults: [{ type: 'lose-volume' }], acceptDataLoss: true };
  const hears = (words, asked = spec) =>
    until(words, async () => (await answerTo(asked, '--as=tester')).includes(words), { seconds: 20 });
  await grant('experiments', '--verb=create', '--resource=erisexperiments.eris.dev');
  expect(await hears('created', { store: undefined, cluster: 'photos' })).toBe(true);
  for (const [lacking, ...rule] of [
    ['get its Secret', '--verb=get', '--resource=secrets', `--resource-name=${store.secretName}`],
    ['create pods', '--verb=create', '--resource=pods'],
    ['list them', '--verb=list', '--resource=pods'],
    ['delete pods', '--verb=delete', '--resource=pods'],
    ['delete persistentvolumeclaims', '--verb=delete', '--resource=persistentvolumeclaims'],
  ]) {
    expect(await hears(`right to ${lacking}`)).toBe(true);
    await grant(lacking.toLowerCase().replaceAll(' ', '-'), ...rule);
  }
  expect(await hears('created')).toBe(true);
  expect(await hears('right to get its Secret', { store: { ...store, secretName: 'another' } })).toBe(true);
  expect(await hears('right to create networkchaos', { faults: [{ type: 'partition' }] })).toBe(true);
});

test('no pod is hit without its label', async () => {
  await until('MinIO', async () => (await space.list(PODS, 'app=minio')).filter(isReady).length === SERVERS.length);
  expect(await run('unlabelled', { faults: [{ type: 'kill' }] })).toMatchObject({
    status: { verdict: 'Aborted', message: expect.stringContaining('eris.dev/allow-experiments') },
    replaced: [],
  });
});

test('a kill takes the one pod that consents, while clients race through every server', async () => {
  await consent('minio-2');
  // MinIO has served an old version of an object that was rewritten meanwhile, so only the racing clients write.
  const spec = {
    load: { ...LIGHT_LOAD, writes: '0%' },
    faults: [{ at: '2s', type: 'kill' }],
    consistency: { rate: 10, conditionalWrites: false },
  };
  const { status, replaced } = await run('kill', spec);
  expect(replaced).toEqual(['minio-2']);
  expect(status).toMatchObject({
    objects: { lost: 0 },
    consistency: { endpoints: SERVERS.length + 1 },
    faults: [{ members: ['minio-2'], notMeasured: expect.any(String) }],
  });
});

test("a lost volume is replaced, and MinIO's own metrics time its repair", async () => {
  await consent('minio-3');
  const spec = { store: { ...store, repair }, faults: [{ at: '2s', type: 'lose-volume' }], acceptDataLoss: true };
  const { status, replaced } = await run('lose-volume', spec);
  expect(replaced).toEqual(['data-minio-3', 'minio-3']);
  expect(status).toMatchObject({ verdict: 'Passed', objects: { lost: 0 } });
  expect(status.repairSeconds).toBeGreaterThan(0);
  await until('the agent to go', async () => (await space.list(PODS, 'eris.dev/agent')).length === 0);
});
