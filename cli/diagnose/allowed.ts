// All that a diagnosis may hold. A field that is not named here stays out, and so does every message: any may quote a key.
import { constants } from 'node:os';
import { all, amount, each, fields, figure, figures, howMany, isSet, matching, word, type Rule } from './rules.ts';

/** Of an error's message, only the system's error code that Node puts first, as in `EIO: …` or `connect ETIMEDOUT …`. */
export const errorCode: Rule = (message) => {
  const code = typeof message === 'string' ? /^(?:[a-z]+ )?(E[A-Z]+)\b/.exec(message)?.[1] : undefined;
  return code !== undefined && code in constants.errno ? code : undefined;
};

/** Tasks are named in the code. */
export const task = matching(/^[a-zA-Z -]{1,60}$/);

/** Without the registry and the repository. */
const imageTag: Rule = (image) => (typeof image === 'string' ? /[:@]([\w.:@-]+)$/.exec(image)?.[1] : undefined);

const outage = fields(all(amount, 'every lasts'));
const resources = fields(all(fields(all(amount, 'cpu memory')), 'requests limits'));

export const allowedSpec = fields({
  target: fields({ ...all(amount, 'availability durability meanTimeToDataLoss'), survive: figures('members zones') }),
  members: figures('min max'),
  storage: fields({ size: amount, storageClassName: isSet, whenDeleted: word }),
  ...all(amount, 'capacity objectSize'),
  failureModel: fields({
    ...all(word, 'hardware bursts'),
    ...all(amount, 'volumeLifetime nodeLifetime replacement routingDelay memory'),
    ...all(outage, 'memberOutage zoneOutage'),
    learn: figure,
  }),
  redundancy: fields({ schemes: each(word), layout: word, lowerAfter: amount }),
  repair: fields({ mode: word, ...all(amount, 'threshold period floor after bandwidth') }),
  placement: fields({ strategy: word, neighbourhood: figure, rackLabel: isSet }),
  mirror: fields({ ...all(figure, 'fill readOnly pass'), durability: amount, bucketPrefix: isSet }),
  mode: word,
  allowExperiments: figure,
  pods: fields({ image: imageTag, resources, nodeSelector: isSet, tolerations: howMany }),
  service: fields({ type: word }),
  s3: fields({ ...all(howMany, 'keys domains'), ...all(word, 'publicAccess customerKeys') }),
  ...all(isSet, 'tenants tls'),
});

export const allowedStatus = fields({
  ...all(figure, 'observedGeneration memberCount plannedMembers overhead storedBytes'),
  conditions: each(fields(all(word, 'type status reason lastTransitionTime'))),
  members: each(fields({ ...all(word, 'name state zone node id'), usedPercent: figure, detail: isSet })),
  layouts: each(fields({ name: word, groups: figure })),
  groups: figures('healthy damaged moving unavailable lost'),
  danger: figures('groupsAtRisk repairIsStuck'),
  space: figures('usedPercent roomBytes fullInSeconds'),
  progress: figures('doneBytes leftBytes secondsLeft'),
  experiment: fields({ members: each(word) }),
  predicted: figures('availability annualLossProbability meanYearsToDataLoss repairBytes'),
  targets: each(
    fields({
      ...all(figure, 'overhead storedBytes'),
      asked: figures('availability annualLossProbability meanYearsToDataLoss'),
      met: fields(all(word, 'status reason')),
      layouts: each(fields({ name: word, groups: figure })),
      predicted: figures('availability annualLossProbability meanYearsToDataLoss'),
    }),
  ),
  budget: figures('remaining availability probedSeconds failedSeconds unprobedSeconds'),
  estimates: fields(
    all(
      figures('expected planned sureness'),
      'volumeLifetimeYears outagesPerYear outageSeconds zoneOutagesPerYear repairBytesPerSecond routingDelaySeconds',
    ),
  ),
  repair: fields({ mode: word, ...all(figure, 'deferredGroups afterSeconds') }),
  placement: fields({ strategy: word }),
  decisions: each(fields(all(word, 'time reason'))),
  waitingFor: each(word),
  mirror: fields({
    state: word,
    ...all(figure, 'objectsBehind bytesBehind lagSeconds restoringGroups'),
    fill: figures('pass objects checked copied copiedBytes removed kept vanished'),
    lastError: errorCode,
  }),
  loss: fields({ keyCount: figure, ...all(each(figure), 'groupsWithoutRecords groupsFromMinority') }),
});

export const allowedEvent = fields({ ...all(word, 'time type reason about'), count: figure, members: each(word) });

const placement = fields({
  ...all(figure, 'generation fresh purge retiredAt'),
  ...all(word, 'layout mover'),
  members: each(word),
  since: each(figure),
});

export const allowedMap = fields({
  ...all(figure, 'epoch blockSize bucketsChangedAt upgraded'),
  members: each(fields({ ...all(word, 'id name zone'), ...all(figure, 'gone removed') })),
  ...all(howMany, 'buckets keys'),
  groups: each(fields({ current: placement, next: placement, retired: each(placement), purgedAt: figure, loss: word })),
  grouping: fields({ ...all(figure, 'at origins'), sets: each(figures('bucket count')) }),
  rewound: figures('at to'),
  mirror: fields({ ...all(figure, 'since adopted'), ...all(howMany, 'away refills deletedBuckets') }),
});

export const allowedReport = fields({
  ...all(word, 'id name state incarnation networkFileSystem'),
  ...all(figure, 'epoch refusedEpoch mapFormat ready writesFail openTransfers'),
  credentials: fields(all(figure, 'step outdatedLinks')),
  space: figures('capacityBytes freeBytes full'),
  slots: each(
    figures(
      'group generation objects objectBytes fragmentBytes tombstones orphanBytes missing lost corrupt caughtUp estimated',
    ),
  ),
  moves: each(
    fields({ ...all(figure, 'group generation keys bytes seconds fromMinority'), ...all(word, 'state cause') }),
  ),
  bucketRequests: each(fields({ kind: word })),
  repair: figures('writtenBytes networkBytes'),
  scrub: figures('finishedAt badFragments'),
  errors: fields({ count: figure, lasting: each(fields({ task, group: figure, peer: word, message: errorCode })) }),
  mirror: fields({ ...all(figure, 'reachable objectsBehind bytesBehind lagMs'), error: errorCode }),
  requests: figures('served failed full'),
});

const containerState = fields(
  all(fields({ ...all(word, 'reason startedAt finishedAt'), exitCode: figure }), 'waiting running terminated'),
);

export const allowedPod = fields({
  metadata: fields(all(word, 'name creationTimestamp deletionTimestamp')),
  spec: fields({ nodeName: word }),
  status: fields({
    ...all(word, 'phase reason'),
    conditions: each(fields(all(word, 'type status reason'))),
    containerStatuses: each(
      fields({
        name: word,
        image: imageTag,
        ...all(figure, 'ready restartCount'),
        ...all(containerState, 'state lastState'),
      }),
    ),
  }),
});
