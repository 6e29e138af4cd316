// One run: chaos, then repair with only a quorum healed, then everything deleted.
import { conditionOf } from '../../api/cluster-status.ts';
import { canRebuild, parseLayout } from '../../cluster/codes/layout.ts';
import { maskOf, type MemberId } from '../../cluster/map.ts';
import type { UploadName } from '../../storage/objects/object-store.ts';
import { miscounted, unfinishedRepair, unreturnedSpace } from './checks/repair.ts';
import { isBearable } from './checks/tolerance.ts';
import type { Cluster } from './cluster.ts';
import { Nemesis } from './faults/nemesis.ts';
import { Loss } from './loss.ts';
import { Operators } from './operators/operators.ts';
import { Liveness } from './liveness.ts';
import { createBucket, headBucket } from './workload/buckets.ts';
import { Clients, LASTING_BUCKET, PASSING_BUCKET } from './workload/clients.ts';
import { get, list, put, remove } from './workload/objects.ts';
import type { Outcome, Request } from './workload/request.ts';
import type { Machine } from './world/machine.ts';

const PRELUDE_MS = 500;

export class SeededRun {
  protected readonly operators: Operators;
  protected readonly liveness: Liveness;
  private readonly loss: Loss;

  constructor(protected readonly cluster: Cluster) {
    this.operators = new Operators(cluster);
    this.liveness = new Liveness(cluster);
    this.loss = new Loss(cluster, this.operators, this.liveness);
  }

  async run(): Promise<void> {
    await this.found();
    if (this.cluster.scenario.startsDamaged) await this.loseOneVolume();
    await this.chaos();
    const dead = this.keepSomeDown();
    await this.repair();
    await this.loss.audit();
    if (this.cluster.map.grouping) await this.checkCounts();
    await this.readEverything();
    this.loss.excuseForgotten();
    this.cluster.history.check();
    this.revive(dead);
    await this.deleteEverything();
    this.cluster.history.check();
  }

  private phase(name: string): void {
    this.cluster.world.trace?.('story', name);
  }

  protected async found(): Promise<void> {
    const { platform } = this.cluster;
    this.operators.start();
    await this.liveness.waitFor('founding', () => (platform.map ? undefined : 'there is no map'), 10);
    await this.liveness.retryUntilOk('creating the bucket', (request) => createBucket(request, LASTING_BUCKET));
  }

  private waitsOnPurpose(): boolean {
    const status = this.cluster.platform.published?.status;
    return status !== undefined && conditionOf(status, 'FullyRedundant')?.reason === 'RepairDeferred';
  }

  private async writeEveryKey(): Promise<void> {
    for (const key of this.cluster.keys) {
      await this.liveness.retryUntilOk(
        `writing ${key}`,
        (request) => put(request, LASTING_BUCKET, key, 50),
        'DataLost',
      );
    }
  }

  private async writeWhileDeferred(): Promise<void> {
    this.phase('writing to groups that wait');
    await this.writeEveryKey();
    this.cluster.world.count('path.written-while-deferred');
  }

  /** Amid chaos, few groups are ever calm enough to be left waiting. So some runs begin with such groups. */
  private async loseOneVolume(): Promise<void> {
    const { cluster } = this;
    this.phase('losing one volume');
    await this.writeEveryKey();
    new Nemesis(cluster, this.operators).strike('wipe', PRELUDE_MS / 10);
    await cluster.world.timeline.sleep(PRELUDE_MS / 10);
    // The volume may have held only witnesses, which do not wait.
    if (await cluster.world.until(() => this.waitsOnPurpose(), PRELUDE_MS, 10)) await this.writeWhileDeferred();
  }

  protected runClients(endsAt: number): Promise<void> {
    const { fleet, uploads, scenario } = this.cluster;
    return new Clients(this.cluster, fleet, uploads, scenario.load).run(endsAt);
  }

  protected async chaos(): Promise<void> {
    const { cluster } = this;
    const { world, scenario } = cluster;
    this.phase('chaos');
    const endsAt = world.timeline.now + scenario.chaosMs;
    let running = 2;
    world.spawn(this.runClients(endsAt).then(() => running--));
    world.spawn(new Nemesis(cluster, this.operators).run(endsAt).then(() => running--));
    await world.timeline.sleep(scenario.chaosMs);
    this.operators.options.mode = 'repair';
    await this.liveness.waitFor('the end of chaos', () => (running > 0 ? 'a request or a start hangs' : undefined), 10);
  }

  /** Healing everything would hide a repair that waits for a member which it can do without. */
  protected keepSomeDown(): Map<MemberId, Machine> {
    const { fleet, tolerance, rng, map, world, platform } = this.cluster;
    const dead = new Map<MemberId, Machine>();
    // What is lost is not declared so while any holder may return, and a lost map waits for those that may hold it.
    if (tolerance.doomed.size + tolerance.outvoted.size > 0 || !platform.stored) return dead;
    for (const machine of rng.shuffle(fleet.all()).slice(0, rng.from(0, 3))) {
      if (!machine.id || tolerance.destroyed.has(machine.id)) continue;
      if (this.isNeeded(machine)) continue;
      const cost = tolerance.assess(map, machine, undefined);
      if (!isBearable(cost) || cost.breaksQuorum) continue;
      tolerance.charge(cost, world.timeline.now);
      tolerance.destroyed.add(machine.id);
      dead.set(machine.id, machine);
      machine.retired = true;
      fleet.crash(machine);
      world.count('fault.kept-down');
    }
    return dead;
  }

  /** Whether the operator would rightly wait for it, even if no data is at stake. */
  private isNeeded(machine: Machine): boolean {
    const { map, fleet, tolerance } = this.cluster;
    // Only its return shows that the volume which it had before was wiped.
    if (map.members.some(({ id, gone }) => !gone && id !== machine.id && fleet.homes.get(id) === machine)) return true;
    const stays = (member: MemberId): boolean => member !== machine.id && !tolerance.destroyed.has(member);
    return map.groups.some(
      ({ current }) =>
        current.members.includes(machine.id!) && !canRebuild(parseLayout(current.layout), maskOf(current, stays)),
    );
  }

  /** The mode must repair all that it does not say it leaves. What it leaves must take writes, and be repaired on request. */
  protected async repair(): Promise<void> {
    const { cluster, liveness } = this;
    const { platform } = cluster;
    const unfinished = (): string | undefined => unfinishedRepair(cluster.map, cluster.tolerance);
    this.phase('repair');
    let deferred = false;
    await liveness.waitFor('repair', () => {
      deferred = this.waitsOnPurpose();
      return deferred ? undefined : unfinished();
    });
    if (!deferred) return;
    await this.writeWhileDeferred();
    platform.settings = { ...platform.settings, repair: { ...platform.settings.repair, mode: 'eager' } };
    platform.generation++;
    platform.changed();
    await liveness.waitFor('eager repair', unfinished);
  }

  private checkCounts(): Promise<void> {
    const { cluster } = this;
    return this.liveness.waitFor('counting', async () => {
      const reports = await Promise.all(cluster.fleet.serving().map(({ member }) => member!.report()));
      const census = cluster.tolerance.census(cluster.map);
      return reports.map((report) => census(report.id) && miscounted(cluster.map, census, report)).find(Boolean);
    });
  }

  /** A delete whose outcome is unknown may take the passing bucket away at any time. */
  private retryIn(
    bucket: string,
    goal: string,
    send: (request: Request) => Promise<Outcome>,
    ...allowed: Outcome[]
  ): Promise<Outcome> {
    return this.liveness.retryUntilOk(
      goal,
      send,
      ...allowed,
      ...(bucket === PASSING_BUCKET ? (['NoSuchBucket'] as const) : []),
    );
  }

  private async buckets(): Promise<string[]> {
    const outcome = await this.retryIn(PASSING_BUCKET, 'finding a bucket', (request) =>
      headBucket(request, PASSING_BUCKET),
    );
    return outcome === 'ok' ? [LASTING_BUCKET, PASSING_BUCKET] : [LASTING_BUCKET];
  }

  private async readEverything(): Promise<void> {
    const { liveness, cluster } = this;
    this.phase('reading everything');
    for (const bucket of await this.buckets()) {
      await this.retryIn(bucket, 'listing', (request) => list(request, bucket, { limit: 100 }));
      await Promise.all(
        cluster.keys.map((key) => this.retryIn(bucket, `reading ${key}`, (request) => get(request, bucket, key))),
      );
    }
    await liveness.retryUntilOk('writing', (request) => put(request, LASTING_BUCKET, cluster.keys[0]!, 50));
  }

  protected revive(dead: Map<MemberId, Machine>): void {
    const { fleet, tolerance } = this.cluster;
    for (const [id, machine] of dead) {
      if (!fleet.machines.has(machine.name)) continue;
      tolerance.destroyed.delete(id);
      machine.retired = false;
      fleet.start(machine);
    }
  }

  private async deleteEverything(): Promise<void> {
    const { liveness, cluster } = this;
    this.phase('deleting everything');
    for (const bucket of await this.buckets()) {
      let open: UploadName[] = [];
      await this.retryIn(bucket, 'listing uploads', (request) =>
        cluster.uploads.list(request, bucket, (found) => (open = found)),
      );
      await Promise.all([
        ...cluster.keys.map((key) =>
          this.retryIn(bucket, `deleting ${key}`, (request) => remove(request, bucket, key)),
        ),
        ...open.map((upload) =>
          this.retryIn(bucket, 'aborting', (request) => cluster.uploads.abort(request, upload), 'NoSuchUpload'),
        ),
      ]);
    }
    this.operators.options.mode = 'tidy';
    await liveness.waitFor('clean-up', () => unreturnedSpace(cluster.map, cluster.fleet.all()));
    await liveness.retryUntilOk('listing', (request) => list(request, LASTING_BUCKET, { limit: 100 }));
  }
}
