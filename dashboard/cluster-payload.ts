import { percent, seconds } from '../agents/report/figures.ts';
import { doubtIn, inDoubt, STALE_AFTER_MS, type ClusterStatus, type Condition } from '../api/cluster-status.ts';
import { counted } from '../model/planner/words.ts';
import { bucketLinesOf, figuresOf, risksOf } from './figures.ts';
import { glanceOf } from './glance.ts';
import type { ClusterPayload, ExperimentLine, Level } from './payload.ts';
import type { ExperimentRun, WatchedCluster } from './source.ts';
import type { WhatIfCache } from './what-if-cache.ts';

const MOST_EXPERIMENTS = 50;
const NO_GROUPS: ClusterStatus['groups'] = { healthy: 0, damaged: 0, moving: 0, unavailable: 0, lost: 0 };
const VERDICT_LEVELS = { Passed: 'good', Failed: 'act', Aborted: 'watch' } satisfies Record<string, Level>;

function isRunning({ phase }: ExperimentRun['status']): boolean {
  return phase === 'Loading' || phase === 'Running' || phase === 'Verifying';
}

function experimentLine({ name, run, status }: ExperimentRun): ExperimentLine {
  const { verdict, phase, startedAt, message, availability, repairSeconds, objects } = status;
  const figures = [
    availability !== undefined && `${percent(availability)} served`,
    repairSeconds !== undefined && `repaired in ${seconds(repairSeconds)}`,
    objects?.lost !== undefined && verdict && `${counted(objects.lost, 'object')} lost`,
  ];
  return {
    name,
    run,
    level: verdict ? VERDICT_LEVELS[verdict] : isRunning(status) ? 'busy' : 'unknown',
    outcome: verdict ?? phase ?? 'Waiting',
    startedAt: startedAt === undefined ? undefined : Date.parse(startedAt),
    message: verdict === 'Passed' ? undefined : message,
    figures: figures.filter((figure) => typeof figure === 'string'),
  };
}

function overlaid(own: readonly Condition[], platform: readonly Condition[] = []): Condition[] {
  return [...own.filter(({ type }) => !platform.some((other) => other.type === type)), ...platform];
}

export function clusterPayload(id: string, cluster: WatchedCluster, whatIfs: WhatIfCache, now: number): ClusterPayload {
  const view = cluster.view();
  const conditions = overlaid(view?.status.conditions ?? [], cluster.conditions);
  const last = { groups: NO_GROUPS, members: [], ...view?.status, conditions };
  const isOld = view && now - view.at > STALE_AFTER_MS && !doubtIn(last);
  const message = 'The operator has not finished a pass lately. Its log may say why.';
  const status = isOld ? inDoubt(last, { reason: 'OperatorSilent', message, since: view.at }) : last;
  const experiments = cluster.experiments();
  return {
    id,
    observedAt: view?.at,
    stale: doubtIn(status)?.message,
    glance: glanceOf(status, experiments.find((each) => isRunning(each.status))?.name),
    figures: view?.request ? figuresOf(view.status, view.request.settings.target, now) : [],
    risks: risksOf(status),
    buckets: bucketLinesOf(status),
    groups: status.groups,
    volumes: status.members.map(({ name, usedPercent }) => ({ name, usedPercent })),
    matrix: view?.matrix,
    samples: view?.samples ?? [],
    entries: view?.entries ?? [],
    whatIf: view?.request && whatIfs.get(id, view.request),
    experiments: experiments.slice(0, MOST_EXPERIMENTS).map(experimentLine),
  };
}
