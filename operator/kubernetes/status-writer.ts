import { isDeepStrictEqual } from 'node:util';
import { conditionOf, type ClusterStatus, type Condition } from '../../api/cluster-status.ts';
import { timestamp } from '../../base/units.ts';
import { unless } from '../../kube/client.ts';
import { EVENTS } from '../../kube/kinds.ts';
import type { ControlEvent } from '../control/types.ts';
import type { ClusterContext, ProvisioningError } from './context.ts';
import { CLUSTERS, memberSelector } from './names.ts';

const MAX_WAITING_EVENTS = 200;
const MAX_MESSAGE_LENGTH = 1024;

type ClusterRef = Pick<ClusterContext, 'client' | 'host' | 'options' | 'caches' | 'name' | 'namespace' | 'uid'>;
type Verdict = Pick<Condition, 'type' | 'status' | 'reason' | 'message'>;

export type Secured = Omit<Condition, 'type' | 'lastTransitionTime'>;

const NO_ENDPOINTS: Verdict = {
  type: 'Ready',
  status: 'False',
  reason: 'NoEndpoints',
  message: 'The members serve, but no pod is ready, so the Service leads nowhere yet.',
};

/** Writes an ErisCluster's status and Events. */
export class StatusWriter {
  /** What control last said. */
  status: ClusterStatus | undefined;
  /** Some pod is ready, so the Service leads somewhere. */
  hasEndpoints = false;
  readonly #cluster: ClusterRef;
  #secured: Secured | undefined;
  readonly #problems = new Map<string, ProvisioningError>();
  #events: (ControlEvent & { time: string })[] = [];

  constructor(cluster: ClusterRef) {
    this.#cluster = cluster;
  }

  addEvents(events: ControlEvent[]): void {
    const time = new Date(this.#cluster.host.clock.now()).toISOString();
    this.#events.push(
      ...events.slice(0, MAX_WAITING_EVENTS - this.#events.length).map((event) => ({ ...event, time })),
    );
  }

  /** True if that changed. The start and the end of a change are Events. */
  setSecured(secured: Secured): boolean {
    const before = this.#secured;
    this.#secured = secured;
    const { reason, message } = secured;
    if (before && before.reason !== reason) this.addEvents([{ type: 'Normal', reason, message }]);
    return !isDeepStrictEqual(before, secured);
  }

  /** Records what stops `task`, or that nothing does. True if that changed. */
  setProblem(task: string, problem: ProvisioningError | undefined): boolean {
    if (this.#problems.get(task)?.message === problem?.message) return false;
    if (!problem) return this.#problems.delete(task);
    this.#problems.set(task, problem);
    this.addEvents([{ type: 'Warning', reason: problem.reason, message: problem.message }]);
    return true;
  }

  problemOf(task: string): ProvisioningError | undefined {
    return this.#problems.get(task);
  }

  async writeStatus(): Promise<void> {
    const { client, options, caches, name, namespace, uid } = this.#cluster;
    const live = caches.clusters.get({ name, namespace });
    if (live?.metadata.uid !== uid || (!this.status && this.#problems.size === 0)) return;
    const old = live.status ?? {};
    const generation = live.metadata.generation!;
    const conditions = this.#conditions(old, generation);
    const selector = Object.entries(memberSelector(name))
      .map((pair) => pair.join('='))
      .join();
    const { operatorPod, leaseName } = options;
    const operator = { namespace: operatorPod.namespace, lease: leaseName, pod: operatorPod.name };
    const status = { ...(this.status ?? { ...old, observedGeneration: generation }), conditions, selector, operator };
    if (isDeepStrictEqual(JSON.parse(JSON.stringify(status)), old)) return;
    const written = client.apply(CLUSTERS, { metadata: { name, namespace, uid }, status }, 'status');
    const stored = await unless([404], written);
    if (stored) caches.clusters.note(stored);
  }

  async writeEvents(): Promise<void> {
    const { client, host, name, namespace, uid } = this.#cluster;
    for (let event = this.#events[0]; event; event = this.#events[0]) {
      const created = client.create(EVENTS, {
        metadata: { namespace, name: `${name}.${host.random.bytes(8).toString('hex')}` },
        involvedObject: { apiVersion: CLUSTERS.apiVersion, kind: CLUSTERS.kind, name, namespace, uid },
        type: event.type,
        reason: event.reason,
        message: event.message.slice(0, MAX_MESSAGE_LENGTH),
        source: { component: 'eris-operator' },
        firstTimestamp: event.time,
        lastTimestamp: event.time,
        count: 1,
      });
      // A namespace that is being deleted takes no more.
      await unless([403, 404, 422], created);
      this.#events.shift();
    }
  }

  /** Adds its own to control's conditions, and keeps the stored transition time of each that has not changed. */
  #conditions({ conditions = [], members }: Partial<ClusterStatus>, observedGeneration: number): Condition[] {
    const lastTransitionTime = timestamp(this.#cluster.host.clock.now());
    const own = (verdict: Verdict): Condition => ({ ...verdict, observedGeneration, lastTransitionTime });
    const provisioned = own(this.#provisioned());
    const blocked: Condition = { ...provisioned, type: 'Ready', status: members ? 'Unknown' : 'False' };
    const secured = this.#secured ? [{ type: 'Secured', ...this.#secured, lastTransitionTime }] : [];
    return [...(this.status?.conditions ?? [blocked]), provisioned, ...secured].map((given) => {
      const isPremature =
        given.type === 'Ready' && ['Serving', 'NotProbed'].includes(given.reason) && !this.hasEndpoints;
      const condition = isPremature ? own(NO_ENDPOINTS) : given;
      const before = conditionOf({ conditions }, condition.type);
      if (before?.status !== condition.status) return condition;
      return { ...condition, lastTransitionTime: before.lastTransitionTime };
    });
  }

  #provisioned(): Verdict {
    const [first, ...others] = this.#problems.values();
    const type = 'Provisioned';
    if (!first) return { type, status: 'True', reason: 'Provisioned', message: 'Nothing stops the operator.' };
    const more = others.length > 0 ? ` The Events name ${others.length} more.` : '';
    return { type, status: 'False', reason: first.reason, message: first.message.slice(0, MAX_MESSAGE_LENGTH) + more };
  }
}
