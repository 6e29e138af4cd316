import { encodeMap } from '../../../cluster/map-codec.ts';
import type { ClusterMap, Group } from '../../../cluster/map.ts';
import type { MoveReport } from '../../../cluster/member.ts';
import { Draft, withMove, withRetired } from '../../../operator/control/draft.ts';
import type { ReplyHead, RequestHead } from '../../../storage/rpc/messages.ts';
import { Cluster } from '../cluster.ts';
import { promoted } from '../operators/rules.ts';
import { drawScenario, NEVER_MS, type Scenario } from '../scenario.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { get, head, put, remove } from '../workload/objects.ts';
import { bucketRegister, PRESENT, type Outcome, type Request } from '../workload/request.ts';
import { Rng } from '../world/rng.ts';
import { CLUSTER_ID, CLUSTER_NAME } from '../world/fleet.ts';
import type { Incarnation, Machine } from '../world/machine.ts';
import type { Message, MessageFilter } from '../world/wire.ts';
import { Violation, type World } from '../world/world.ts';

export const KEY = 'k';
export const ROUND_MS = 500;
const MEMBERS = [1, 2, 3, 4, 5, 6, 7, 8];
/** These two hold nothing, so that every call which they make crosses the wire. */
export const FIRST_GATEWAY = 7;
export const SECOND_GATEWAY = 8;

export interface PlacementSpec {
  layout: string;
  members: number[];
}

function calmScenario(): Scenario {
  const drawn = drawScenario(new Rng(0));
  return {
    ...drawn,
    keys: [KEY],
    blockSize: 16,
    faults: {},
    drift: 0,
    links: { latencyMs: 1, lost: 0, late: 0, doubled: 0, lateMs: 1 },
    disk: { ...drawn.disk, latencyMs: 1, stalls: 0 },
    tuning: {
      ...drawn.tuning,
      ...{ callTimeoutMs: 1000, requestTimeoutMs: 1000, stragglerMs: 20, slowPeerMs: 50, roundMs: ROUND_MS },
      ...{
        stripeWindow: 1,
        inlineBytes: 0,
        pageRows: 50,
        leaseMs: 2000,
        scrubEveryMs: NEVER_MS,
        uploadExpiryMs: NEVER_MS,
      },
    },
  };
}

const nameOf = (member: number): string => `${CLUSTER_NAME}-${member}`;

/** Stages one schedule by hand: it is the operator, and says which calls get through. */
export class Harness {
  readonly cluster: Cluster;
  /** These are not told of new maps. */
  uninformed: number[] = [];
  allowsCatchUp = false;
  /** Those that are moved. */
  groups = [0];

  constructor(world: World) {
    this.cluster = new Cluster(world, calmScenario());
  }

  machine(member: number): Machine {
    return this.cluster.fleet.machines.get(nameOf(member))!;
  }

  wait(ms: number): Promise<void> {
    return this.cluster.world.timeline.sleep(ms);
  }

  /** A schedule that no longer reaches the state that it is about must not pass quietly. */
  require(holds: boolean, what: string): void {
    if (!holds) throw new Violation('schedule', `The schedule needs ${what}.`);
  }

  async found(...placements: PlacementSpec[]): Promise<void> {
    const { fleet, scenario } = this.cluster;
    for (const member of MEMBERS) fleet.add(nameOf(member));
    await this.wait(50);
    for (const life of fleet.serving()) this.controlCatchUp(life);
    this.cluster.history.add(bucketRegister(LASTING_BUCKET), { kind: 'write', value: PRESENT, start: 0, end: 0 });
    await this.store({
      clusterId: CLUSTER_ID,
      epoch: 1,
      blockSize: scenario.blockSize,
      members: fleet.all().map(({ id, name, zone }) => ({ id: id!, name, zone })),
      buckets: [{ id: 1, name: LASTING_BUCKET, createdAt: 0 }],
      nextBucketId: 2,
      bucketsChangedAt: 1,
      groups: placements.map(({ layout, members }) => ({
        current: { generation: 1, layout, members: this.idsOf(members) },
      })),
    });
    await this.wait(50);
  }

  async edit(change: (draft: Draft) => void): Promise<void> {
    const draft = new Draft(this.cluster.map);
    change(draft);
    await this.store(draft.finish());
  }

  editGroup(change: (group: Group, epoch: number, index: number) => Group): Promise<void> {
    return this.edit((draft) => {
      for (const index of this.groups) draft.setGroup(index, change(draft.group(index), draft.epoch, index));
    });
  }

  regroup(change: (map: ClusterMap) => ClusterMap): Promise<void> {
    const { map } = this.cluster;
    return this.store(change({ ...map, epoch: map.epoch + 1 }));
  }

  /** Sets `next`. Slots are kept as the operator would keep them. */
  beginMove({ layout, members }: PlacementSpec, purge = false): Promise<void> {
    const next = { layout, members: this.idsOf(members), mover: this.machine(SECOND_GATEWAY).id!, purge };
    const keeps = !!this.cluster.map.upgraded;
    return this.editGroup((group, generation) => withMove(group, { ...next, generation }, () => keeps));
  }

  async copyTo(placement: PlacementSpec, purge = false): Promise<void> {
    await this.beginMove(placement, purge);
    await this.awaitMover();
  }

  async awaitMover(): Promise<void> {
    const isDone = async (): Promise<boolean> => (await this.moveReport())?.state === 'done';
    this.require(await this.cluster.world.until(isDone, 5000, 5), 'the move to finish');
  }

  async moveReport(): Promise<MoveReport | undefined> {
    const { moves } = await this.machine(SECOND_GATEWAY).life!.member!.report();
    return moves.find(({ state }) => state !== 'done') ?? moves[0];
  }

  async promote(): Promise<void> {
    const report = await this.machine(SECOND_GATEWAY).life!.member!.report();
    await this.editGroup((group, epoch, index) => promoted(group, index, epoch, new Map([[report.id, report]]))!);
  }

  abandon(): Promise<void> {
    return this.editGroup((group, epoch) => withRetired(group, group.next!, epoch));
  }

  async dropRetired(): Promise<void> {
    await this.editGroup((group) => ({ ...group, retired: [] }));
    await this.wait(ROUND_MS * 1.2);
  }

  /** Returns the function that lifts it. */
  addFilter(filter: MessageFilter): () => void {
    this.cluster.wire.filters.add(filter);
    return () => void this.cluster.wire.filters.delete(filter);
  }

  /** While `work` runs, calls of each kind that is named reach only the members given for it. */
  async reaching<T>(allowed: Record<string, number[]>, work: () => Promise<T>): Promise<T> {
    const isBarred = ({ kind, to, isReply }: Message): boolean =>
      !isReply && allowed[kind]?.map(nameOf).includes(to) === false;
    const lift = this.addFilter((message) => (isBarred(message) ? Infinity : 0));
    const result = await work();
    await this.wait(5);
    lift();
    return result;
  }

  /** Holds up a gateway's calls of one kind to these members, until the returned function is called. */
  holdUp(kind: string, members: number[], gateway = FIRST_GATEWAY): () => void {
    let release: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const lift = this.addFilter((message) => {
      const chosen = message.kind === kind && message.from === nameOf(gateway);
      return chosen && members.map(nameOf).includes(message.to) ? released : 0;
    });
    return () => {
      lift();
      release();
    };
  }

  async send(work: (request: Request) => Promise<Outcome>, via = SECOND_GATEWAY): Promise<Outcome> {
    const outcome = await work(this.cluster.via(this.machine(via)));
    await this.wait(5);
    return outcome;
  }

  put(size = 40, via?: number): Promise<Outcome> {
    return this.send((request) => put(request, LASTING_BUCKET, KEY, size), via);
  }

  delete(): Promise<Outcome> {
    return this.send((request) => remove(request, LASTING_BUCKET, KEY));
  }

  /** A read of the record that must be answered, by these members if any are named. */
  async head(lookup = MEMBERS, via?: number): Promise<void> {
    const outcome = await this.reaching({ lookup }, () =>
      this.send((request) => head(request, LASTING_BUCKET, KEY), via),
    );
    this.require(outcome === 'ok', `a head to succeed, and it ended as ${outcome}`);
  }

  async get(lookup = MEMBERS): Promise<void> {
    const outcome = await this.reaching({ lookup }, () => this.send((request) => get(request, LASTING_BUCKET, KEY)));
    this.require(outcome === 'ok', `a get to succeed, and it ended as ${outcome}`);
  }

  /** Dropping these calls would make every member look slow to the rest, so they are refused. */
  private controlCatchUp(life: Incarnation): void {
    const handle = life.handler!;
    const refusal: ReplyHead = { refused: 'failed', message: 'The schedule allows no catching up.' };
    life.handler = (packet) => {
      const isRefused = !this.allowsCatchUp && (packet.head as RequestHead).name === 'changes';
      return isRefused ? Promise.resolve({ head: refusal }) : handle(packet);
    };
  }

  private idsOf(members: number[]): string[] {
    return members.map((member) => this.machine(member).id!);
  }

  private async store(map: ClusterMap): Promise<void> {
    const bytes = encodeMap(map);
    this.cluster.platform.swap(bytes, this.cluster.platform.stored?.version);
    const briefing = { map: bytes, repairBandwidth: 1e9, allowExperiments: false, waitMs: 0 };
    const told = MEMBERS.filter((member) => !this.uninformed.includes(member));
    await Promise.all(told.flatMap((member) => this.machine(member).life?.member?.sync(briefing) ?? []));
  }
}
