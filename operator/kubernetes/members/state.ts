// What a member's objects, and the nodes, say about it. Nothing here calls the API.
import { constants } from 'node:os';
import type { ClusterSpec } from '../../../api/cluster-spec.ts';
import { parseQuantity } from '../../../api/pod-fields.ts';
import type { ClusterSettings } from '../../../cluster/settings.ts';
import type { Location } from '../../../model/types.ts';
import { containerStatus, type Claim, type Node, type Pod, type StatefulSet } from '../../../kube/kinds.ts';
import { NO_ZONE } from '../../control/observe/roster.ts';
import type { Instance } from '../../control/types.ts';
import { ANNOTATIONS, LABELS, MEMBER_CONTAINER } from '../names.ts';

export interface MemberParts {
  claim?: Claim;
  set?: StatefulSet;
  pod?: Pod;
}

const STARTING_REASONS = ['ContainerCreating', 'PodInitializing'];
/** The scheduler's words. */
const NO_FREE_VOLUME = "didn't find available persistent volumes to bind";
const MAX_DETAIL_LENGTH = 300;

export const zoneOf = (node: Node): string => node.metadata.labels?.[LABELS.zone] ?? NO_ZONE;

export function locationOf(node: Node, { rackLabel }: ClusterSettings['placement']): Location {
  return { node: node.metadata.name, zone: zoneOf(node), rack: rackLabel && node.metadata.labels?.[rackLabel] };
}

/** A claim asks for a least size, and may be given a larger volume. */
export const boundBytesOf = (claim: Claim | undefined): number => parseQuantity(claim?.status?.capacity?.storage ?? 0);

export function isBeingRemoved({ claim, set, pod }: MemberParts): boolean {
  if (claim) return claim.metadata.annotations?.[ANNOTATIONS.removing] !== undefined;
  return set ? set.metadata.deletionTimestamp !== undefined : pod !== undefined;
}

export function whyPending({ claim, set, pod }: MemberParts): string | undefined {
  if (claim?.status?.phase === 'Lost') return 'its claim has lost its volume';
  if (set && !pod)
    return `it has no pod yet; if that lasts, kubectl describe statefulset ${set.metadata.name} says why`;
  const scheduled = pod?.status?.conditions?.find(({ type }) => type === 'PodScheduled');
  if (scheduled?.status !== 'False') return undefined;
  const why = (scheduled.message ?? '').replace(/\.? (no new claims|preemption|not found$).*/s, '');
  if (!claim?.spec || claim.spec.volumeName || !why.includes(NO_FREE_VOLUME))
    return `its pod cannot be scheduled: ${why}`;
  const { storageClassName, resources } = claim.spec;
  const wanted = `a PersistentVolume of the class ${storageClassName} with at least ${resources?.requests?.storage}`;
  return `no free volume is left on a node that it may use: add ${wanted}`;
}

/** A container's exit code is this plus the number of the signal that killed it. */
const SIGNAL_CODES = 128;

/** Nothing for a pod that is being deleted, whose container was asked to end. */
export function lastExitOf(pod: Pod | undefined): Instance['lastExit'] {
  const { state, lastState } = containerStatus(pod, MEMBER_CONTAINER) ?? {};
  const exit = state?.terminated ?? lastState?.terminated;
  if (!exit || pod!.metadata.deletionTimestamp) return undefined;
  const id = `${pod!.metadata.uid} ${String(exit.finishedAt)}`;
  if (exit.reason === 'OOMKilled') return { id, why: 'it ran out of memory, and was killed' };
  const signal = Object.entries(constants.signals).find(([, number]) => number === exit.exitCode - SIGNAL_CODES);
  if (signal) return { id, why: `it was killed by ${signal[0]}` };
  const lastWords = exit.message?.trim().split('\n').at(-1)?.slice(0, MAX_DETAIL_LENGTH);
  return { id, why: `it exited with code ${exit.exitCode}${lastWords ? `: ${lastWords}` : ''}` };
}

/** Set when its container is not running and is not simply being started. */
export function whyNotStarting(pod: Pod | undefined): string | undefined {
  const { state, lastState, image } = containerStatus(pod, MEMBER_CONTAINER) ?? {};
  const reason = state?.waiting?.reason;
  if (!reason || STARTING_REASONS.includes(reason)) return undefined;
  // The kubelet goes back and forth between reasons for this one fault.
  if (reason.includes('Image')) return `its image ${image} cannot be pulled`;
  const lastLogLine = lastState?.terminated?.message?.trim().split('\n').at(-1);
  return `its container does not stay up: ${(lastLogLine ?? state?.waiting?.message ?? reason).slice(0, MAX_DETAIL_LENGTH)}`;
}

export function wasEvicted(pod: Pod): boolean {
  return (pod.status?.conditions ?? []).some(
    ({ status, reason }) => status === 'True' && reason === 'EvictionByEvictionAPI',
  );
}

/** The pod of a dead node stays in the API long after the time by which it was to be gone. */
export function isOverdue(pod: Pod, now: number): boolean {
  return pod.metadata.deletionTimestamp !== undefined && Date.parse(pod.metadata.deletionTimestamp) < now;
}

function accepts(node: Node, { nodeSelector = {}, tolerations = [] }: NonNullable<ClusterSpec['pods']>): boolean {
  const barred = (node.spec?.taints ?? []).some(
    (taint) =>
      taint.effect !== 'PreferNoSchedule' &&
      !tolerations.some(
        ({ key, operator, value = '', effect }) =>
          (!effect || effect === taint.effect) &&
          (!key || key === taint.key) &&
          (operator === 'Exists' || value === (taint.value ?? '')),
      ),
  );
  return !barred && Object.entries(nodeSelector).every(([key, value]) => node.metadata.labels?.[key] === value);
}

/** Kubernetes taints the nodes that are cordoned or not ready, so those are left out too. */
export function nodesOpenTo(nodes: Node[], pods: ClusterSpec['pods'] = {}): Node[] {
  return nodes.filter((node) => accepts(node, pods));
}
