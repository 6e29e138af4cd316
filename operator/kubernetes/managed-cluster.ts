import { sleep } from '../../base/clock.ts';
import { clusterSpecSchema, resolveSettings } from '../../api/cluster-spec.ts';
import { logWith } from '../../base/log.ts';
import { validate } from '../../api/problems.ts';
import type { Hardware } from '../../cluster/settings.ts';
import { keyOf } from '../../kube/kinds.ts';
import { BucketReconciler, type BucketDriver } from '../buckets/reconciler.ts';
import { clientVariables } from '../driver.ts';
import { ControlLoop } from '../loop.ts';
import type { ClusterMonitor } from '../metrics/cluster-monitor.ts';
import type { StandingProber } from '../metrics/prober.ts';
import { Recorder } from '../view/recorder.ts';
import { ProvisioningError, type ClusterContext } from './context.ts';
import { KubernetesDriver } from './driver.ts';
import type { BucketResources } from './bucket-resources.ts';
import { ensureKeySecret } from './children/key-secret.ts';
import { s3UrlOf } from './children/network.ts';
import { findClusterId } from './children/retained.ts';
import { hardwareOf } from './members/volumes.ts';
import { ANNOTATIONS, clusterIdOf, type ClusterObject } from './names.ts';
import { StatusWriter } from './status-writer.ts';
import { Tasks } from './tasks.ts';

/** How often Secrets are read again, and every other object is compared with what is wanted. */
const RESYNC_MS = 5000;
const GROUP_COUNTS = Array.from({ length: 10 }, (_, doublings) => 16 << doublings);

type Identity = Omit<ClusterContext, 'generation' | 'spec' | 'settings'>;

/** It counts only for a cluster that has no map yet. */
function groupsAskedFor(cluster: ClusterObject | undefined): number | undefined {
  const text = cluster?.metadata.annotations?.[ANNOTATIONS.groups];
  if (text === undefined) return undefined;
  if (GROUP_COUNTS.includes(Number(text))) return Number(text);
  throw new ProvisioningError(
    'InvalidSpec',
    `Make the annotation ${ANNOTATIONS.groups} one of ${GROUP_COUNTS.join(', ')}.`,
  );
}

/** Runs one ErisCluster, from when it is first seen until it is deleted or this operator stops leading. */
export class ManagedCluster {
  readonly uid: string;
  readonly recorder: Recorder;
  clusterId: string | undefined;
  /** Set once the spec has been valid and members can be called. */
  driver: KubernetesDriver | undefined;
  readonly #identity: Identity;
  readonly #statusWriter: StatusWriter;
  readonly #tasks: Tasks;
  readonly #monitor: ClusterMonitor;
  readonly #resources: BucketResources;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>[];
  #context: ClusterContext | undefined;
  #loop: ControlLoop | undefined;
  #generation: number | undefined;
  #hardware: Hardware | undefined;

  constructor(
    shared: Omit<Identity, 'name' | 'namespace' | 'uid' | 'recorder'>,
    { metadata }: ClusterObject,
    prober: StandingProber,
    resources: BucketResources,
  ) {
    this.#resources = resources;
    const host = { ...shared.host, log: logWith(shared.host.log, { cluster: keyOf(metadata) }) };
    this.uid = metadata.uid!;
    const recorder = (this.recorder = new Recorder(host.clock));
    this.#identity = { ...shared, host, recorder, name: metadata.name, namespace: metadata.namespace!, uid: this.uid };
    this.#statusWriter = new StatusWriter(this.#identity);
    const labels = { namespace: metadata.namespace!, eris_cluster: metadata.name };
    this.#monitor = shared.metrics.monitor(labels, prober, this.#stopping.signal);
    this.#tasks = new Tasks(
      host,
      this.#statusWriter,
      () => this.#loop?.wake(),
      () => this.#monitor.errors.platform++,
    );
    this.#running = [this.#resyncLoop()];
  }

  update({ metadata: { generation }, spec }: ClusterObject): void {
    if (generation !== this.#generation) this.#takeSpec(generation!, spec);
    this.#tasks.report();
    this.wake();
  }

  wake(): void {
    this.#loop?.wake();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#tasks.stop();
    await Promise.all(this.#running);
    this.driver?.close();
  }

  /** The API server has checked it, unless its CRD is of another version. The last valid spec then stays in force. */
  #takeSpec(generation: number, { pods, service, ...input }: ClusterObject['spec']): void {
    this.#generation = generation;
    // The API server judges `pods` and `service` when they are used. A bad one that is stored must not stop repair.
    const result = validate(clusterSpecSchema, input);
    const problem = result.problems && new ProvisioningError('InvalidSpec', `In spec, ${result.problems[0]!.message}`);
    this.#statusWriter.setProblem('spec', problem);
    if (result.problems) return;
    const edited = {
      generation,
      spec: { ...result.value, pods, service },
      settings: resolveSettings(result.value, this.#hardware),
    };
    this.#context = Object.assign(this.#context ?? this.#identity, edited);
    this.#reconcile();
    this.#tasks.retryNow();
  }

  #reconcile(): void {
    const context = this.#context;
    this.driver?.reconcileAll();
    if (this.driver) this.#detectHardware(context!);
    else if (context) this.#tasks.run('start', () => this.#start(context));
  }

  #detectHardware(context: ClusterContext): void {
    const claims = context.caches.claims.list().filter((claim) => clusterIdOf(claim) === this.clusterId);
    const hardware = hardwareOf(context.caches, claims);
    if (hardware === undefined || hardware === this.#hardware) return;
    this.#hardware = hardware;
    context.settings = resolveSettings({ ...context.spec, pods: undefined, service: undefined }, hardware);
  }

  async #start(context: ClusterContext): Promise<void> {
    if (this.driver) return;
    const tuning = { groups: groupsAskedFor(context.caches.clusters.get(context)) };
    this.clusterId ??= await findClusterId(context);
    const driver = new KubernetesDriver(context, this.clusterId, this.#statusWriter, this.#tasks);
    await driver.prepare();
    // Before control's first pass, or every new leader would begin with a plan for local disks.
    this.#detectHardware(context);
    const { clock, log } = context.host;
    this.driver = driver;
    const onDecision = this.recorder.note.bind(this.recorder);
    const buckets = new BucketReconciler(this.#bucketDriver(context), clock, log);
    this.#loop = new ControlLoop({ driver, clock, log, tuning, onDecision, buckets, monitor: this.#monitor });
    driver.reconcileAll();
    this.#running.push(this.#loop.run(this.#stopping.signal));
  }

  #bucketDriver(context: ClusterContext): BucketDriver {
    return {
      resources: () => {
        const resources = this.#resources.of(context);
        return resources && { ...resources, home: context.namespace, tenants: context.spec.tenants ?? [] };
      },
      deliver: (resource, key) => ensureKeySecret(context.client, resource, clientVariables(s3UrlOf(context), key)),
      publish: async ({ resources }, events) => {
        this.#resources.publish(resources);
        this.#statusWriter.addEvents(events);
        if (events.length > 0) this.#tasks.report();
      },
    };
  }

  async #resyncLoop(): Promise<void> {
    const { signal } = this.#stopping;
    for (;;) {
      await sleep(this.#identity.host.clock, RESYNC_MS, signal);
      if (signal.aborted) return;
      this.#reconcile();
    }
  }
}
