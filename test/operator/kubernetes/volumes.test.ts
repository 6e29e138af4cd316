import { expect, it } from 'vitest';
import { whyPending } from '../../../operator/kubernetes/members/state.ts';
import { freeLocalVolumes, hardwareOf, nodeOfLocalVolume } from '../../../operator/kubernetes/members/volumes.ts';

const csi = (...keys: string[]) => ({
  csi: { driver: 'any' },
  nodeAffinity: { required: { nodeSelectorTerms: [{ matchExpressions: keys.map((key) => ({ key })) }] } },
});
const EBS = csi('topology.ebs.csi.aws.com/zone');
const UNBOUND = { spec: {}, status: { phase: 'Pending' } };

const cacheOf = (objects) => ({
  list: () => objects,
  get: ({ name }) => objects.find(({ metadata }) => metadata.name === name),
});

function detect(specs: object[]) {
  const volumes = cacheOf(specs.map((spec, index) => ({ metadata: { name: String(index) }, spec })));
  return hardwareOf({ volumes }, [...specs.map((_, index) => ({ spec: { volumeName: String(index) } })), UNBOUND]);
}

it.each([
  ['EBS', [EBS, EBS], 'network-volumes'],
  ['Ceph RBD', [{ csi: { driver: 'rbd.csi.ceph.com' } }], 'network-volumes'],
  ['local volumes', [{ local: { path: '/mnt/a' } }], 'local-disks'],
  ['host paths', [{ hostPath: { path: '/mnt/a' } }], 'local-disks'],
  ['TopoLVM', [csi('topology.topolvm.io/node')], 'local-disks'],
  ['DirectPV', [csi('directpv.min.io/zone', 'directpv.min.io/node')], 'local-disks'],
  ['a mix', [EBS, { local: { path: '/mnt/a' } }], 'local-disks'],
  ['no bound claim', [], undefined],
])('takes %s for what they are', (_, specs, hardware) => {
  expect(detect(specs)).toBe(hardware);
});

const disk = (name, spec = {}, phase = 'Available') => ({
  metadata: { name },
  spec: { storageClassName: 'disks', capacity: { storage: '2Ki' }, accessModes: ['ReadWriteOnce'], local: {}, ...spec },
  status: { phase },
});

it.each([
  ['kubernetes.io/no-provisioner', 'disks', ['free', 'awaited']],
  ['kubernetes.io/no-provisioner', undefined, ['free', 'awaited']],
  ['topolvm.io', 'disks', undefined],
])('with the provisioner %s and the class %s, the free volumes are %j', (provisioner, storageClassName, names) => {
  const annotations = { 'storageclass.kubernetes.io/is-default-class': 'true' };
  const volumes = [
    disk('free'),
    disk('awaited', { claimRef: { name: 'c-1' } }, 'Bound'),
    disk('taken', { claimRef: { name: 'other' } }, 'Bound'),
    disk('released', { claimRef: { name: 'c-1' } }, 'Released'),
    disk('small', { capacity: { storage: '1000' } }),
    disk('raw', { volumeMode: 'Block' }),
    disk('of another class', { storageClassName: 'other' }),
  ];
  const caches = {
    classes: cacheOf([{ metadata: { name: 'disks', annotations }, provisioner }]),
    volumes: cacheOf(volumes),
  };
  const free = freeLocalVolumes(caches, { storageClassName, sizeBytes: 1024 }, ({ name }) => name === 'c-1');
  expect(free?.map(({ metadata }) => metadata.name)).toEqual(names);
});

it.each([
  [{ matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'In', values: ['y'] }] }, 'y.example'],
  [{ matchFields: [{ key: 'metadata.name', operator: 'In', values: ['y.example'] }] }, 'y.example'],
  [{ matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'In', values: ['gone'] }] }, undefined],
])('a local volume with the affinity %j is on %s', (term, node) => {
  const nodes = ['x', 'y'].map((name) => ({
    metadata: { name: `${name}.example`, labels: { 'kubernetes.io/hostname': name } },
  }));
  const volume = disk('a', { nodeAffinity: { required: { nodeSelectorTerms: [term] } } });
  expect(nodeOfLocalVolume({ nodes: cacheOf(nodes) }, volume)).toBe(node);
});

it('says which volume to add when the scheduler finds none', () => {
  const message = "0/3 nodes are available: 3 node(s) didn't find available persistent volumes to bind.";
  const pod = { status: { conditions: [{ type: 'PodScheduled', status: 'False', message }] } };
  const claim = { spec: { storageClassName: 'disks', resources: { requests: { storage: '1Ti' } } } };
  expect(whyPending({ pod, claim })).toBe(
    'no free volume is left on a node that it may use: add a PersistentVolume of the class disks with at least 1Ti',
  );
});
