import { parseQuantity } from '../../../api/pod-fields.ts';
import { messageOf } from '../../../base/errors.ts';
import { hasStatus, unless } from '../../../kube/client.ts';
import { CLAIMS, PODS, STATEFUL_SETS, isReady, type Claim, type KubeObject, type Pod } from '../../../kube/kinds.ts';
import type { Instance } from '../../control/types.ts';
import { hasLabels, retainedMetadata, readOwn, type Applier } from '../children/apply.ts';
import { ProvisioningError, type ClusterContext } from '../context.ts';
import { dryRunPod } from './dry-run.ts';
import { claimFor, quantityOf, templateFor, templateIn, statefulSetFor } from './objects.ts';
import {
  boundBytesOf,
  isBeingRemoved,
  isOverdue,
  wasEvicted,
  whyNotStarting,
  lastExitOf,
  locationOf,
  whyPending,
  type MemberParts,
} from './state.ts';
import { ANNOTATIONS, LABELS, clusterIdOf, podNameOf } from '../names.ts';
import { Rollout } from './rollout.ts';
import { nodeOfLocalVolume, volumeOf } from './volumes.ts';

/** What is known of a member beyond its objects. None of it is needed for safety, so a new leader starts without. */
interface Notes {
  /** Control asked for it, and its claim does not exist yet. */
  wanted?: boolean;
  wantedZone?: string;
  /** Control has ordered its removal. */
  unwanted?: boolean;
  /** The uid of a pod that was stopped on purpose. It is kept until the next pod is ready. */
  stopped?: string;
  /** Why the API server refused its last restart. */
  restartRefusal?: string;
  /** Its claim was found missing. `told` once `describe` has reported that to control. */
  destroyed?: 'found' | 'told';
  node?: string;
  zone?: string;
  rack?: string;
}

export type Member = MemberParts & { notes: Notes; removing?: boolean };

/** Creates, repairs, restarts and removes the claims and StatefulSets of one cluster. */
export class Members {
  readonly #context: ClusterContext;
  readonly #applier: Applier;
  readonly #clusterId: string;
  readonly #rollout: Rollout;
  #members = new Map<string, Member>();
  /** Claims with this cluster's labels but not its id, as a restore leaves them. Control never hears of them. */
  #foreign = new Map<string, Claim>();
  #isStale = true;

  constructor(context: ClusterContext, applier: Applier, clusterId: string) {
    this.#context = context;
    this.#applier = applier;
    this.#clusterId = clusterId;
    this.#rollout = new Rollout(context.host.clock);
  }

  /** Call it when the spec or one of the members' objects has changed. */
  invalidate(): void {
    this.#isStale = true;
  }

  all(): ReadonlyMap<string, Member> {
    if (this.#isStale) this.#rebuild();
    return this.#members;
  }

  /** Every name that `reconcile` has something to do or say about. */
  names(): Set<string> {
    return new Set([...this.all().keys(), ...this.#foreign.keys()]);
  }

  /** The members whose pods are ready and are not on their way out. */
  serving(): string[] {
    const isServing = ({ pod, notes, removing }: Member): boolean =>
      pod !== undefined && isReady(pod) && !pod.metadata.deletionTimestamp && !notes.stopped && !removing;
    return [...this.all()].flatMap(([name, member]) => (isServing(member) ? name : []));
  }

  /** No address is given while `volumeDestroyed` is set, or control could take the new volume for the destroyed one. */
  describe(name: string, member: Member): Instance & { podAddress?: string } {
    const { claim, pod, notes } = member;
    const podAddress = pod?.status?.phase === 'Running' ? pod.status.podIP : undefined;
    if (notes.destroyed) notes.destroyed = notes.destroyed === 'told' && claim && podAddress ? undefined : 'told';
    return {
      name,
      zone: notes.zone,
      rack: notes.rack,
      node: notes.node,
      nodeDown: this.#isNodeDown(member),
      nodeCordoned:
        notes.node !== undefined && this.#context.caches.nodes.get({ name: notes.node })?.spec?.unschedulable,
      sizeBytes: this.#largerSizeOf(claim),
      pending: whyPending(member),
      lastExit: lastExitOf(pod),
      volumeDestroyed: notes.destroyed !== undefined,
      needsRestart: this.#rollout.isDue(name, pod),
      stoppedOnPurpose: notes.stopped !== undefined,
      leaving: claim?.metadata.deletionTimestamp !== undefined,
      removing: member.removing,
      podAddress: notes.destroyed ? undefined : podAddress,
    };
  }

  add(name: string, zone: string | undefined): void {
    if (!this.all().has(name)) this.#members.set(name, { notes: { wanted: true, wantedZone: zone } });
    this.invalidate();
  }

  remove(name: string): void {
    const member = this.all().get(name);
    if (member) Object.assign(member.notes, { unwanted: true, wanted: false });
    this.invalidate();
  }

  admitTemplate(): Promise<void> {
    const pods = [...this.all().values()].flatMap(({ pod }) => pod ?? []);
    return this.#rollout.admit(pods, (template, replaced) => dryRunPod(this.#context, template, replaced));
  }

  /** `holdOthers` closes the disruption budget, so that no drain takes a second member at the same moment. */
  async restart(name: string, holdOthers: () => Promise<void>): Promise<void> {
    const { pod, notes } = this.all().get(name) ?? {};
    if (!notes || !this.#rollout.isDue(name, pod)) return;
    const before = notes.stopped;
    notes.stopped = pod?.metadata.uid;
    let replaced = false;
    try {
      await holdOthers();
      if (await this.#isAnotherStopping(name)) return;
      this.#rollout.advance(name);
      await this.#ensureSet(name);
      if (pod) await this.#context.client.delete(PODS, pod.metadata);
      replaced = true;
      notes.restartRefusal = undefined;
    } catch (error) {
      if (hasStatus(error, 400, 403, 422)) notes.restartRefusal = messageOf(error);
      throw error;
    } finally {
      if (!replaced) notes.stopped = before;
    }
  }

  async reconcile(name: string): Promise<void> {
    const member = this.all().get(name);
    if (member?.removing) return this.#deleteObjects(name, member);
    this.#refuseForeign(this.#foreign.get(name));
    if (!member) return;
    const claim = await this.#ensureClaim(name, member);
    await this.#ensureSet(name);
    const { pod } = member;
    // The kubelet will not mount a claim that is being deleted, and the pod keeps it from going.
    if (claim.metadata.deletionTimestamp && pod?.spec?.nodeName && pod.status?.phase === 'Pending') {
      return this.#context.client.delete(PODS, pod.metadata);
    }
    await this.#tellSize(claim, pod);
    await this.#expand(claim);
    const { notes } = member;
    if (notes.restartRefusal && !this.#rollout.isDue(name, pod)) notes.restartRefusal = undefined;
    if (notes.restartRefusal)
      throw new ProvisioningError('Refused', `${name} has not been restarted: ${notes.restartRefusal}`);
    const fault = whyNotStarting(pod);
    if (fault) throw new ProvisioningError('MemberNotStarting', `${name} does not start, as ${fault}.`);
  }

  #rebuild(): void {
    const { caches, name: cluster, namespace } = this.#context;
    const members = new Map<string, Member>();
    const memberOf = (name: string): Member => {
      if (!members.has(name)) members.set(name, { notes: this.#members.get(name)?.notes ?? {} });
      return members.get(name)!;
    };
    const collect = <T extends KubeObject>(
      objects: T[],
      part: keyof MemberParts,
      nameOf = (name: string) => name,
    ): void => {
      for (const object of objects) {
        const { [LABELS.cluster]: owner, [LABELS.member]: name } = object.metadata.labels ?? {};
        const isOurs = owner === cluster && object.metadata.namespace === namespace;
        if (isOurs && name && object.metadata.name === nameOf(name)) Object.assign(memberOf(name), { [part]: object });
      }
    };
    collect(caches.claims.list(), 'claim');
    this.#foreign = new Map();
    for (const [name, { claim }] of members) {
      if (clusterIdOf(claim!) === this.#clusterId) continue;
      this.#foreign.set(name, claim!);
      members.delete(name);
    }
    collect(caches.sets.list(), 'set');
    collect(caches.pods.list(), 'pod', podNameOf);
    for (const [name, { notes }] of this.#members) if (notes.wanted) memberOf(name);
    for (const [name, member] of members) {
      this.#updateNotes(member);
      this.#rollout.adopt(name, templateIn(member.set));
    }
    const pods = new Map([...members].map(([name, { pod }]) => [name, pod]));
    this.#rollout.update(templateFor(this.#context, this.#clusterId), pods, (name) =>
      this.#isNodeDown(members.get(name)!),
    );
    this.#members = members;
    this.#isStale = false;
  }

  #updateNotes(member: Member): void {
    const { claim, pod, notes } = member;
    const annotations = claim?.metadata.annotations ?? {};
    if (claim) Object.assign(notes, { wanted: false, wantedZone: annotations[ANNOTATIONS.wantedZone] });
    member.removing = notes.unwanted ?? isBeingRemoved(member);
    if (pod?.metadata.deletionTimestamp && wasEvicted(pod)) notes.stopped = pod.metadata.uid;
    else if (pod && isReady(pod) && pod.metadata.uid !== notes.stopped) notes.stopped = undefined;
    const { caches, settings } = this.#context;
    const nodeName =
      pod?.spec?.nodeName ??
      nodeOfLocalVolume(caches, volumeOf(caches, claim)) ??
      notes.node ??
      annotations['volume.kubernetes.io/selected-node'];
    const node = nodeName ? caches.nodes.get({ name: nodeName }) : undefined;
    if (node) Object.assign(notes, locationOf(node, settings.placement));
  }

  #largerSizeOf(claim: Claim | undefined): number | undefined {
    return boundBytesOf(claim) > this.#context.settings.storage.sizeBytes ? boundBytesOf(claim) : undefined;
  }

  /** Later pods have it from their StatefulSet. */
  async #tellSize(claim: Claim, pod: Pod | undefined): Promise<void> {
    const size = this.#largerSizeOf(claim)?.toString();
    if (!size || !pod || pod.metadata.annotations?.[ANNOTATIONS.volumeBytes] === size) return;
    const metadata = { annotations: { [ANNOTATIONS.volumeBytes]: size } };
    await unless([404], this.#context.client.patch(PODS, pod.metadata, { metadata }));
  }

  /** Also true while its pod cannot be scheduled because the node that has its volume is gone. */
  #isNodeDown({ notes }: Member): boolean {
    if (notes.node === undefined) return false;
    const node = this.#context.caches.nodes.get({ name: notes.node });
    return !node || !isReady(node);
  }

  #refuseForeign(claim: Claim | undefined): void {
    if (!claim || clusterIdOf(claim) === this.#clusterId) return;
    throw new ProvisioningError(
      'ForeignClaim',
      `The claim ${claim.metadata.name} is left untouched, because its annotation ${ANNOTATIONS.clusterId} is ` +
        `${clusterIdOf(claim) ?? 'missing'} and this cluster is ${this.#clusterId}.`,
    );
  }

  async #ensureClaim(name: string, { claim: cached, notes }: Member): Promise<Claim> {
    const { client, caches } = this.#context;
    const claim = cached ?? (await readOwn(this.#context, CLAIMS, name));
    this.#refuseForeign(claim);
    if (claim) {
      const metadata = retainedMetadata(this.#context, name, name);
      return hasLabels(claim, metadata)
        ? claim
        : caches.claims.note(await client.patch(CLAIMS, metadata, { metadata }));
    }
    if (!notes.wanted) notes.destroyed ??= 'found';
    return caches.claims.note(
      await client.create(CLAIMS, claimFor(this.#context, name, this.#clusterId, notes.wantedZone)),
    );
  }

  async #ensureSet(name: string): Promise<void> {
    const { claim, notes } = this.all().get(name) ?? {};
    const own = { zone: notes?.wantedZone, volumeBytes: this.#largerSizeOf(claim) };
    const set = statefulSetFor(this.#context, name, this.#rollout.templateOf(name), own);
    await this.#applier.ensure(this.#context.caches.sets, set);
  }

  async #expand(claim: Claim): Promise<void> {
    const { metadata, spec, status } = claim;
    const { client, caches, settings } = this.#context;
    const requested = spec?.resources?.requests?.storage ?? '0';
    if (
      status?.phase !== 'Bound' ||
      metadata.deletionTimestamp ||
      Math.max(parseQuantity(requested), boundBytesOf(claim)) >= settings.storage.sizeBytes
    )
      return;
    const change = { spec: { resources: { requests: { storage: quantityOf(settings.storage.sizeBytes) } } } };
    try {
      caches.claims.note(await client.patch(CLAIMS, metadata, change));
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      throw new ProvisioningError(
        'CannotExpand',
        `The claim ${metadata.name} stays at ${requested}: ${messageOf(error)}`,
      );
    }
  }

  /** A fresh read. A pod that is stopping still answers for a while, so control may not have counted it yet. */
  async #isAnotherStopping(name: string): Promise<boolean> {
    const { client, host, name: cluster, namespace } = this.#context;
    const { items } = await client.list(PODS, {
      namespace,
      labelSelector: `${LABELS.cluster}=${cluster},${LABELS.member}`,
    });
    return items.some((pod) => {
      const member = pod.metadata.labels![LABELS.member]!;
      const isStopping = pod.metadata.deletionTimestamp !== undefined && !isOverdue(pod, host.clock.now());
      return isStopping && member !== name && !this.all().get(member)?.removing;
    });
  }

  /** The claim is annotated first, so that the next leader finishes a removal that this one began. */
  async #deleteObjects(name: string, { claim, set, pod }: Member): Promise<void> {
    const { client, caches, host } = this.#context;
    if (claim && !isBeingRemoved({ claim })) {
      const metadata = { uid: claim.metadata.uid, annotations: { [ANNOTATIONS.removing]: 'true' } };
      caches.claims.note(await client.patch(CLAIMS, { name, namespace: claim.metadata.namespace }, { metadata }));
    }
    if (set && !set.metadata.deletionTimestamp) await client.delete(STATEFUL_SETS, set.metadata);
    if (claim && !claim.metadata.deletionTimestamp) await client.delete(CLAIMS, claim.metadata);
    if (pod && isOverdue(pod, host.clock.now())) await client.delete(PODS, pod.metadata, { gracePeriodSeconds: 0 });
    else if (pod && !set && !pod.metadata.deletionTimestamp) await client.delete(PODS, pod.metadata);
  }
}
