const TARGET = 'target: {availability: 99.9%}';

/** Specs that a person might type: the spec, the field at fault, and the advice that every tool must give. */
export const WRONG_SPECS = [
  ['{members: {min: 3}}', 'spec.target', 'state a target under spec, such as target: {availability: "99.99%"}'],
  ['{target: {durability: 99.9999%}}', 'spec.target.availability', 'write a percentage from 50% to just under 100%'],
  ['{target: {availability: 100%}}', 'spec.target.availability', 'write a percentage from 50% to just under 100%'],
  ['{target: {availability: 99.99}}', 'spec.target.availability', 'write a percentage from 50% to just under 100%'],
  ['{target: {availability: "0.9999"}}', 'spec.target.availability', 'write a percentage from 50% to just under 100%'],
  ['{target: {availability: 99.9%, durability: 11 nines}}', 'spec.target.durability', 'such as "99.999999999%"'],
  [
    '{target: {availability: 99.9%, survive: {zones: -1}}}',
    'spec.target.survive.zones',
    'write a whole number from 0 to 9',
  ],
  [`{${TARGET}, members: {min: 20}}`, 'spec.members', 'min is above max: lower min or raise max'],
  [`{${TARGET}, members: {min: 0}}`, 'spec.members.min', 'write a whole number from 1 to 1000'],
  [`{${TARGET}, storage: {size: 10 gigs}}`, 'spec.storage.size', 'write a number of bytes with a unit, such as 50Mi'],
  [
    `{${TARGET}, storage: {size: "100"}}`,
    'spec.storage.size',
    'make it 16Mi or more; a number without a unit counts bytes',
  ],
  [`{${TARGET}, repair: {after: 600}}`, 'spec.repair.after', 'write one number and a unit (ms, s, m, h, d or y)'],
  [
    `{${TARGET}, repair: {after: 10 minutes}}`,
    'spec.repair.after',
    'write one number and a unit (ms, s, m, h, d or y)',
  ],
  [`{${TARGET}, repair: {threshold: 3}}`, 'spec.repair.threshold', 'this applies only when mode is lazy'],
  [`{${TARGET}, repair: {mode: lazy, period: 1d}}`, 'spec.repair.period', 'this applies only when mode is periodic'],
  [`{${TARGET}, repair: {floor: 1}}`, 'spec.repair.floor', 'write a whole number from 2 to 20'],
  [
    `{${TARGET}, placement: {neighbourhood: 8}}`,
    'spec.placement.neighbourhood',
    'this applies only when strategy is chain',
  ],
  [`{${TARGET}, repair: {bandwidth: 1KB}}`, 'spec.repair.bandwidth', 'make it 1Ki or more'],
  [`{${TARGET}, redundancy: {layout: 4+2}}`, 'spec.redundancy.layout', 'write a layout such as replica-3, rs-4+2'],
  [
    `{${TARGET}, redundancy: {layout: rs-10+4}}`,
    'spec.redundancy.layout',
    'raise members.max or pin a narrower layout',
  ],
  [`{${TARGET}, members: {max: 30}, redundancy: {layout: grid-4x4}}`, 'spec.redundancy.layout', 'at most 20 slots'],
  [`{${TARGET}, members: {max: 30}, redundancy: {layout: lrc-16+3+2}}`, 'spec.redundancy.layout', 'at most 20 slots'],
  [`{${TARGET}, redundancy: {layout: lrc-2+3+1}}`, 'spec.redundancy.layout', 'no more groups than data slots'],
  [`{${TARGET}, redundancy: {schemes: [erasure]}}`, 'spec.redundancy.schemes[0]', 'supported values: "replica", "rs"'],
  [`{${TARGET}, redundancy: {schemes: []}}`, 'spec.redundancy.schemes', 'name at least one scheme'],
  [
    `{${TARGET}, failureModel: {memberOutage: {every: 5m, lasts: 30d}}}`,
    'spec.failureModel.memberOutage',
    'make lasts shorter than every',
  ],
  [
    `{${TARGET}, failureModel: {volumeLifetime: 2%}}`,
    'spec.failureModel.volumeLifetime',
    'write one number and a unit',
  ],
  [
    `{${TARGET}, mirror: {endpoint: "https://me:pw@s3.example.com"}}`,
    'spec.mirror.endpoint',
    'no path, user or password',
  ],
  [
    `{${TARGET}, mirror: {endpoint: "https://s3.example.com/photos"}}`,
    'spec.mirror.endpoint',
    'no path, user or password',
  ],
  [`{${TARGET}, mirror: {endpoint: "http://s3", readOnly: true}}`, 'spec.mirror.readOnly', 'set fill: true'],
  [`{${TARGET}, mirror: {endpoint: "http://s3", fill: true, pass: 2}}`, 'spec.mirror.pass', 'set readOnly: true'],
  [`{${TARGET}, mirror: {endpoint: "http://s3", bucketPrefix: a/}}`, 'spec.mirror.bucketPrefix', 'such as photos-'],
  [`{${TARGET}, s3: {keys: [{secretName: a}, {secretName: a}]}}`, 'spec.s3.keys', 'name each Secret once'],
  [`{${TARGET}, s3: {keys: [{secretName: ${'a'.repeat(232)}}]}}`, 'spec.s3.keys[0].secretName', 'at most 231'],
  [`{${TARGET}, storage: {storageClassName: fast..ssd}}`, 'spec.storage.storageClassName', 'write a name of'],
  [`{${TARGET}, service: {annotations: {"a b": c}}}`, 'spec.service.annotations', 'write each key as a name'],
  ...[
    ['resources: {limits: {memory: 512mb}}', 'resources.limits', 'write each amount as a quantity'],
    ['resources: {requests: {cpu: -1}}', 'resources.requests', 'write each amount as a quantity'],
    ['resources: {limits: {memory: 512m}}', 'resources.limits', 'm means thousandths of a byte'],
    ['resources: {limits: {ram: 1Gi}}', 'resources.limits', 'name cpu, memory'],
    ['resources: {requests: {memory: 1Gi}, limits: {memory: 512Mi}}', 'resources', 'request for memory is above'],
    ['resources: {requests: {cpu: 2}, limits: {cpu: 1500m}}', 'resources', 'request for cpu is above'],
    ['resources: {requests: {example.com/fpga: 1}}', 'resources', 'the same amount under limits'],
    ['labels: {"my team": a}', 'labels', 'write each key as a name'],
    ['labels: {team: "a b"}', 'labels', 'write each value with at most 63'],
    ['nodeSelector: {disk: ssd/nvme}', 'nodeSelector', 'write each value with at most 63'],
    ['annotations: {a/b/c: d}', 'annotations', 'write each key as a name'],
    ['tolerations: [{key: a, operator: Exists, value: b}]', 'tolerations[0]', 'remove value'],
    ['tolerations: [{effect: NoSchedule}]', 'tolerations[0]', 'set operator to Exists'],
    ['tolerations: [{key: a, tolerationSeconds: 5}]', 'tolerations[0]', 'set effect to NoExecute'],
    ['tolerations: [{key: "a=b"}]', 'tolerations[0].key', 'write the key of a taint'],
    ['image: "eris:1\\n"', 'image', 'write an image name'],
  ].map(([pods, field, advice]) => [`{${TARGET}, pods: {${pods}}}`, `spec.pods.${field}`, advice]),
];

export function clusterYaml(spec, name = 'photos') {
  return `apiVersion: eris.dev/v1alpha1\nkind: ErisCluster\nmetadata: {name: ${name}}\nspec: ${spec}\n`;
}
