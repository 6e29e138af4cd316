import type { TestbedView } from '../testbed/testbed.ts';
import { unless } from '../../kube/client.ts';
import {
  BUDGETS,
  CONFIG_MAPS,
  isReady,
  PODS,
  type Kind,
  type KubeObject,
  type Node,
  type Pod,
} from '../../kube/kinds.ts';
import { NO_ZONE } from '../control/observe/roster.ts';
import type { Disruption, Instance, InstanceAction, Orders, PlatformView } from '../control/types.ts';
import type { Driver, Publication, PlatformState } from '../driver.ts';
import { budgetSpec } from './children/disruption-budget.ts';
import { Applier, ownedMetadata } from './children/apply.ts';
import { AdminClients, addressOf } from './members/admin-clients.ts';
import type { ClusterContext } from './context.ts';
import type { Sighting } from './credentials/evidence.ts';
import { Identity } from './credentials/identity.ts';
import { MapStore } from './children/map-store.ts';
import { locationOf, nodesOpenTo, zoneOf } from './members/state.ts';
import { capacityOf, freeLocalVolumes, nodeOfLocalVolume } from './members/volumes.ts';
import { Members } from './members/members.ts';
import { ANNOTATIONS, LABELS, PORTS } from './names.ts';
import { ensureNetwork } from './children/network.ts';
import { entranceOf } from './probers.ts';
import type { StatusWriter } from './status-writer.ts';
import { Secrets } from './children/secrets.ts';
import type { Tasks } from './tasks.ts';
import { StaleReadiness, unreadyPatch } from './members/stale-readiness.ts';

const MEMBER_TASK = 'member ';
type ClusterTask = 'admission' | 'identity' | 'secrets' | 'network' | 'budget' | 'map' | 'readiness';

/** Control's view of one ErisCluster. It answers from the caches, and hands writes to tasks that retry by themselves. */
export class KubernetesDriver extends MapStore implements Driver {
  readonly #context: ClusterContext;
  readonly #clusterId: string;
  readonly #statusWriter: StatusWriter;
  readonly #tasks: Tasks;
  readonly #applier: Applier;
  readonly #members: Members;
  readonly #secrets: Secrets;
  readonly #identity: Identity;
  readonly #adminClients: AdminClients;
  readonly #staleReadiness = new StaleReadiness();
  readonly #podOf = (member: string): Pod | undefined => this.#members.all().get(member)?.pod;
  #disruption: Disruption | undefined;
  #budgetWritten: Promise<unknown> = Promise.resolve();
  readonly #mountedVersions = new Map<ClusterTask, string | undefined>();

  constructor(context: ClusterContext, clusterId: string, statusWriter: StatusWriter, tasks: Tasks) {
    super(context);
    this.#context = context;
    this.#clusterId = clusterId;
    this.#statusWriter = statusWriter;
    this.#tasks = tasks;
    this.#applier = new Applier(context);
    this.#members = new Members(context, this.#applier, clusterId);
    this.#secrets = new Secrets(context);
    this.#identity = new Identity(context, clusterId);
    this.#adminClients = new AdminClients(clusterId);
  }

  /** Must succeed before control runs, or it would take members that it cannot call for members that are down. */
  async prepare(): Promise<void> {
    await this.#identity.ensure();
    this.#followIdentity();
    // The last leader may have died between a step and telling the kubelets.
    const { credentials, version } = this.#identity;
    this.#mountedVersions.set('identity', credentials!.change ? 'unknown' : version);
  }

  observe(): Promise<PlatformState> {
    const { name: clusterName, generation, settings, caches } = this.#context;
    const members = this.#members.all();
    this.#adminClients.keepOnly((name) => members.has(name));
    const instances = [...members].map(([name, member]) => {
      const { podAddress, ...instance } = this.#members.describe(name, member);
      const refusal = member.claim && member.set ? undefined : this.#statusWriter.problemOf(MEMBER_TASK + name);
      const contact = this.#adminClients.of(name, podAddress);
      return { ...instance, pending: refusal?.message ?? instance.pending, contact };
    });
    const [clusterId, injected, orders] = [this.#clusterId, this.#context.injected(), this.#orders()];
    return Promise.resolve({
      clusterName,
      clusterId,
      generation,
      settings,
      entrance: entranceOf(caches.services.get(this.#context), this.#identity.credentials),
      instances,
      ...this.#roomBeside(instances),
      injected,
      orders,
    });
  }

  async act(action: InstanceAction): Promise<void> {
    if (action.kind === 'add') this.#members.add(action.name, action.zone === NO_ZONE ? undefined : action.zone);
    else if (action.kind === 'remove') this.#members.remove(action.name);
    else await this.#members.restart(action.name, () => this.#writeBudget());
    this.#reconcileMember(action.name);
    this.#run('budget');
  }

  publish({ status, events, disruption }: Publication): Promise<void> {
    this.#disruption = disruption;
    this.#statusWriter.status = status;
    this.#statusWriter.addEvents(events);
    this.#staleReadiness.note(status.members, this.#podOf);
    this.#run('readiness', 'budget');
    this.#report();
    return Promise.resolve();
  }

  /** An object that is already right causes no write. */
  reconcileAll(): void {
    this.#members.invalidate();
    this.#run('admission', 'identity', 'secrets', 'network', 'budget', 'map');
    for (const name of this.#members.names()) this.#reconcileMember(name);
  }

  childChanged(kind: Kind, child: KubeObject): void {
    const member = child.metadata.labels?.[LABELS.member];
    if (member) {
      this.#members.invalidate();
      this.#reconcileMember(member);
      this.#report();
    }
    if (member || kind === BUDGETS) this.#run('budget');
    else if (kind === CONFIG_MAPS) this.#run('map');
    else this.#run('network');
  }

  testbedView(): TestbedView {
    const { name: cluster, settings } = this.#context;
    const members = [...this.#members.all()].flatMap(([name, { pod, notes, removing }]) => {
      const ip = pod?.status?.podIP;
      const addresses = ip && { admin: addressOf(ip, PORTS.admin), s3: addressOf(ip, PORTS.s3) };
      return removing ? [] : { name, zone: notes.zone ?? NO_ZONE, rack: notes.rack, node: notes.node, ...addresses };
    });
    return { cluster, clusterId: this.#clusterId, settings, members, status: this.#statusWriter.status };
  }

  close(): void {
    this.#adminClients.keepOnly(() => false);
  }

  /** Where further members could go. */
  #roomBeside(instances: readonly Instance[]): Pick<PlatformView, 'zones' | 'freeNodes' | 'freeZones' | 'freeVolumes'> {
    const { caches, namespace, settings, spec } = this.#context;
    const open = new Map(nodesOpenTo(caches.nodes.list(), spec.pods).map((node) => [node.metadata.name, node]));
    const zonesOf = (nodes: Iterable<Node>): string[] => [...new Set([...nodes].map(zoneOf))].sort();
    const unplaced = new Set(instances.flatMap(({ name, node }) => (node === undefined ? name : [])));
    const local = freeLocalVolumes(
      caches,
      settings.storage,
      (claim) => claim.namespace === namespace && unplaced.has(claim.name!),
    );
    if (!local) {
      const taken = new Set(instances.map(({ node }) => node));
      const unused = [...open.values()].filter(({ metadata }) => !taken.has(metadata.name));
      return { zones: zonesOf(open.values()), freeNodes: unused.length, freeZones: zonesOf(unused) };
    }
    const free = local.flatMap((volume) => {
      const node = open.get(nodeOfLocalVolume(caches, volume) ?? '');
      return node ? { volume, node } : [];
    });
    const freeVolumes = free.map(({ volume, node }) => ({
      id: volume.metadata.name,
      sizeBytes: capacityOf(volume),
      ...locationOf(node, settings.placement),
    }));
    // No free nodes are counted: the plan itself then knows whether a member on one would help.
    return { zones: zonesOf(free.map(({ node }) => node)), freeVolumes };
  }

  #run(...tasks: ClusterTask[]): void {
    const jobs = {
      admission: () => this.#members.admitTemplate(),
      identity: () => this.#ensureIdentity(),
      secrets: () => this.#ensureSecrets(),
      network: () => ensureNetwork(this.#context, this.#applier),
      budget: () => this.#writeBudget(),
      map: () => this.restore(),
      readiness: () => this.#markUnready(),
    };
    for (const task of tasks) this.#tasks.run(task, jobs[task]);
  }

  #report(): void {
    this.#statusWriter.hasEndpoints = this.#members.serving().length > 0;
    this.#tasks.report();
  }

  #reconcileMember(name: string): void {
    this.#tasks.run(MEMBER_TASK + name, () => this.#members.reconcile(name));
  }

  #orders(): Orders {
    const annotations = this.#context.caches.clusters.get(this.#context)?.metadata.annotations ?? {};
    return {
      gone: annotations[ANNOTATIONS.declareGone]?.split(/[\s,]+/).filter(Boolean),
      acceptLoss: annotations[ANNOTATIONS.acceptLoss]?.trim(),
    };
  }

  /** Writes are serialized, or one that allows evictions could land after a later one that forbids them. */
  #writeBudget(): Promise<void> {
    const { name, caches } = this.#context;
    const written = this.#budgetWritten.then(() =>
      this.#applier.ensure(caches.budgets, {
        metadata: ownedMetadata(this.#context, name),
        spec: budgetSpec(name, this.#disruption, this.#members.serving()),
      }),
    );
    this.#budgetWritten = written.catch(() => {});
    return written;
  }

  async #markUnready(): Promise<void> {
    const { client, caches, host } = this.#context;
    for (const [member, pod] of this.#staleReadiness.due(this.#podOf)) {
      caches.pods.note(await client.patch(PODS, pod.metadata, unreadyPatch(pod, host.clock.now()), 'status'));
      this.#staleReadiness.done(member);
    }
  }

  async #ensureIdentity(): Promise<void> {
    const [problem] = await this.#identity.ensure(() => this.#survey());
    this.#followIdentity();
    await this.#refreshMounts('identity', this.#identity.version);
    if (problem) throw problem;
  }

  #followIdentity(): void {
    this.#adminClients.use(this.#identity.credentials!);
    if (this.#statusWriter.setSecured(this.#identity.secured!)) this.#tasks.report();
  }

  #survey(): Promise<Sighting[]> {
    return Promise.all(
      [...this.#members.all()].map(async ([name, { pod }]) => ({
        name,
        isReady: pod !== undefined && isReady(pod),
        report: await this.#adminClients.reportOf(name),
      })),
    );
  }

  async #ensureSecrets(): Promise<void> {
    try {
      await this.#secrets.ensure();
    } finally {
      await this.#refreshMounts('secrets', this.#secrets.version);
    }
  }

  /** A kubelet takes a minute or more to update a mounted Secret, unless the pod itself changes. */
  async #refreshMounts(task: ClusterTask, version: string | undefined): Promise<void> {
    if ((this.#mountedVersions.get(task) ?? version) !== version) {
      const change = { metadata: { annotations: { [ANNOTATIONS.secretsVersion]: version } } };
      for (const { pod } of this.#members.all().values()) {
        if (pod) await unless([404], this.#context.client.patch(PODS, pod.metadata, change));
      }
    }
    this.#mountedVersions.set(task, version);
  }
}
