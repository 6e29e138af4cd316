// A run with a mirror: chaos on both sites, then the mirror must match, then most volumes go and all must come back.
import { isDeepStrictEqual } from 'node:util';
import type { MirrorSettings } from '../../../cluster/mirror.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { unfinishedRepair } from '../checks/repair.ts';
import { Cluster } from '../cluster.ts';
import { Nemesis } from '../faults/nemesis.ts';
import { Operators } from '../operators/operators.ts';
import { drawSettings } from '../operators/specs.ts';
import { Liveness } from '../liveness.ts';
import { drawScenario, NEVER_MS, type Scenario } from '../scenario.ts';
import { createBucket } from '../workload/buckets.ts';
import { LASTING_BUCKET as BUCKET } from '../workload/clients.ts';
import { remove } from '../workload/objects.ts';
import { Violation, type World } from '../world/world.ts';
import { get, put, putInParts, retag, valueIn } from './clients.ts';
import { CALM, Site } from './site.ts';

const MIRROR: MirrorSettings = {
  site: { endpoint: 'http://mirror.invalid', region: 'us-east-1', bucketPrefix: '' },
  fill: false,
  lossProbability: 0,
};
const CHAOS_MS = 800;
/** Sixty-four rounds are the longest pause between two tries of a key. */
const ROUND_MS = 40;

function drawMirrorScenario(world: World): Scenario {
  const scenario = drawScenario(world.rng.fork());
  // The fault `spec-edit` would drop the mirror, so the story edits the spec itself.
  const { 'spec-edit': _edit, ...faults } = scenario.faults;
  const tuning = { ...scenario.tuning, roundMs: ROUND_MS, uploadExpiryMs: NEVER_MS };
  return { ...scenario, operator: 'real', reckless: false, startsDamaged: false, faults, tuning };
}

export class MirrorRun {
  private readonly cluster: Cluster;
  private readonly operators: Operators;
  private readonly liveness: Liveness;
  private readonly site: Site;
  /** The keys that a client has tried to delete. */
  private readonly deleted = new Set<string>();
  private tags = 0;

  constructor(private readonly world: World) {
    this.cluster = new Cluster(world, drawMirrorScenario(world));
    this.operators = new Operators(this.cluster);
    this.liveness = new Liveness(this.cluster);
    this.site = new Site(world);
    this.cluster.fleet.mirrorFor = (process) => async () => this.site.remoteFor(process);
    world.trace?.('story', JSON.stringify(this.cluster.scenario));
  }

  async run(): Promise<void> {
    const { cluster, liveness, site, world } = this;
    site.onChange = ({ key }, copy) => {
      if (!copy && !this.deleted.has(key))
        world.fail(new Violation('mirror', `${key} was deleted there, and not here.`));
      if (copy && !copy.body.equals(cluster.contents.bytesOf(valueIn(copy))))
        world.fail(new Violation('wrong bytes', `The mirror was sent other bytes than ${key} has.`));
    };
    this.editSpec();
    this.operators.start();
    await liveness.waitFor('founding', () => (cluster.platform.map ? undefined : 'there is no map'), 10);
    await liveness.retryUntilOk('creating the bucket', (request) => createBucket(request, BUCKET));

    await this.chaos();
    await this.requireMatch();
    this.deleted.clear();
    await this.loseMostVolumes();
    await this.requireMatch();
    cluster.history.check();
  }

  private editSpec(): void {
    const { platform, rng, scenario } = this.cluster;
    const settings = drawSettings(rng, scenario);
    const { afterMs, bytesPerSecond } = settings.repair;
    platform.settings = { ...settings, repair: { mode: 'eager', afterMs, bytesPerSecond }, mirror: MIRROR };
    platform.generation++;
    platform.changed();
  }

  private async chaos(): Promise<void> {
    const { cluster, world, site } = this;
    const { rng } = cluster;
    const endsAt = world.timeline.now + CHAOS_MS;
    const repeat = async (everyMs: number, act: () => unknown): Promise<void> => {
      while (world.timeline.now < endsAt) {
        await act();
        await world.timeline.sleep(rng.spread(1, everyMs));
      }
    };
    world.trace?.('story', 'chaos');
    await Promise.all([
      new Nemesis(cluster, this.operators).run(endsAt),
      ...[1, 2].map(() => repeat(150, () => this.request())),
      repeat(400, () => {
        const [slow, lostReplies] = [rng.pick([0, 0.3]), rng.pick([0, 0, 0.2])];
        site.conditions = { ...CALM, down: rng.chance(0.2), slow, lostReplies };
        if (site.conditions.down) world.count('fault.mirror-down');
        if (rng.chance(0.1)) this.editSpec();
      }),
    ]);
    site.conditions = CALM;
  }

  private async request(kinds?: { get: number }): Promise<void> {
    const { cluster } = this;
    const { rng, fleet, keys, scenario } = cluster;
    const machines = fleet.all().filter(({ life }) => life?.member);
    if (machines.length === 0) return;
    const [request, key] = [cluster.via(rng.pick(machines)), rng.pick(keys)];
    const size = (): number => Math.floor(rng.spread(1, scenario.load.maxBytes));
    const actions = {
      put: () => put(request, BUCKET, key, rng.chance(0.05) ? 0 : size()),
      parts: () => putInParts(request, BUCKET, key, [size(), size()]),
      retag: () => retag(request, BUCKET, key, ++this.tags),
      get: () => get(request, BUCKET, key),
      remove: () => this.deleted.add(key) && remove(request, BUCKET, key),
    };
    await actions[rng.weighted<keyof typeof actions>(kinds ?? { put: 4, parts: 2, retag: 2, get: 1, remove: 2 })]();
  }

  /** Once nothing changes and the status says `InSync`, the mirror holds exactly what clients read. */
  private async requireMatch(): Promise<void> {
    const { cluster, liveness, site, world } = this;
    world.trace?.('story', 'comparing the sites');
    await liveness.waitFor('repair', () => unfinishedRepair(cluster.map, cluster.tolerance));
    const values = new Map<string, Value | undefined>();
    for (const key of cluster.keys) {
      await liveness.retryUntilOk(`reading ${key}`, (request) =>
        get(request, BUCKET, key, (value) => values.set(key, value)),
      );
    }
    cluster.history.check();
    const differs = (key: string): boolean => {
      const copy = site.copyOf({ bucket: BUCKET, key });
      return !isDeepStrictEqual(copy && valueIn(copy), values.get(key));
    };
    // A status is a few rounds old, so only one that lasts speaks for the last write.
    let inSyncSince = Infinity;
    await liveness.waitFor('mirroring', () => {
      const { state, lastError } = cluster.platform.published?.status.mirror ?? {};
      inSyncSince = state === 'InSync' ? Math.min(inSyncSince, world.timeline.now) : Infinity;
      const key = cluster.keys.find(differs);
      if (key && world.timeline.now - inSyncSince > 25 * ROUND_MS)
        throw new Violation('mirror', `The status says InSync, and ${key} differs on the mirror.`);
      if (state !== 'InSync' || key) return `the mirror is ${state} ${lastError ?? ''}`;
      // The note of an upload is on its sender's volume, and goes if that does.
      const isNoted = (name: string): boolean => !world.counts['fault.wipe'] && cluster.fleet.machines.has(name);
      const open = [...site.openUploads].find(({ by }) => isNoted(by.name) && !world.counts['fault.snapshot-restored']);
      return open && `an upload of ${open.key} is still open`;
    });
  }

  private async loseMostVolumes(): Promise<void> {
    const { cluster, liveness, site, world } = this;
    const { rng, fleet, platform, scenario } = cluster;
    world.trace?.('story', 'losing most volumes');
    await liveness.waitFor('storing the map', () => (platform.stored ? undefined : 'there is none'));
    scenario.reckless = true;
    site.conditions = { ...CALM, damagedReads: rng.pick([0, 0.3]), lostReplies: rng.pick([0, 0.1]) };
    const nemesis = new Nemesis(cluster, this.operators);
    for (let left = fleet.all().length * rng.pick([1, 2, 5]); left > 0; left--) nemesis.strike('wipe', 50);
    for (const endsAt = world.timeline.now + CHAOS_MS; world.timeline.now < endsAt;) {
      await this.request({ get: 1 });
      await world.timeline.sleep(rng.spread(5, 100));
    }
    site.conditions = CALM;
    await liveness.waitFor('restoring', async () => {
      const unfinished = unfinishedRepair(cluster.map, cluster.tolerance);
      if (unfinished || cluster.map.mirror!.refills.length > 0) return unfinished ?? 'some group is being refilled';
      await this.operators.acceptLoss();
      return platform.published?.status.loss || cluster.map.groups.some(({ loss }) => loss)
        ? 'a loss is open'
        : undefined;
    });
    for (const { member } of fleet.serving()) {
      if ((await member!.report()).mirror?.restoredObjects) world.count('path.mirror-restored');
    }
  }
}
