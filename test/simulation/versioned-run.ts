// A seeded run on a bucket with versioning and object lock. Its faults take no more than the layouts survive.
import { unreturnedSpace } from './checks/repair.ts';
import { Cluster } from './cluster.ts';
import { drawScenario } from './scenario.ts';
import { SeededRun } from './seeded-run.ts';
import { LASTING_BUCKET } from './workload/clients.ts';
import { Request, type Outcome } from './workload/request.ts';
import { Versions } from './workload/versions.ts';
import type { World } from './world/world.ts';

/** A versioned write takes about this many times the round trips of a plain one. */
const SLOWDOWN = 4;
const MIX = { put: 5, swap: 2, marker: 2, remove: 6, hold: 4, get: 3, getVersion: 3, list: 2 };

/** Gives the bucket object lock with no record of settings, so that all space can come back. */
function turnOnLocks(request: Request): Promise<Outcome> {
  const to = { id: 'none', versioning: { lock: {} } };
  return request.run('configure', { bucket: LASTING_BUCKET }, async () => {
    const buckets = request.life.member!['buckets'];
    const { id } = await buckets.confirm(LASTING_BUCKET);
    await buckets.request({ kind: 'configure', id, to }, (map) => map.buckets.some((each) => each.versionedAt));
    await buckets['spreadMap']();
  });
}

export class VersionedRun extends SeededRun {
  private readonly versions = new Versions(this.cluster);

  constructor(world: World) {
    const drawn = drawScenario(world.rng.fork());
    const chaosMs = Math.min(drawn.chaosMs, 250) * SLOWDOWN;
    const slower = {
      chaosMs,
      faultEveryMs: drawn.faultEveryMs * SLOWDOWN,
      randomMoveMs: drawn.randomMoveMs * SLOWDOWN,
    };
    super(
      new Cluster(world, { ...drawn, ...slower, keys: drawn.keys.slice(0, 2), reckless: false, startsDamaged: false }),
    );
  }

  override async run(): Promise<void> {
    const { cluster, liveness, versions } = this;
    await this.found();
    await liveness.retryUntilOk('writing', (request) => versions.put(request, cluster.keys[0]!, 50));
    await liveness.waitFor('the upgrade', () => (cluster.map.upgraded ? undefined : 'it is not done'), 10);
    await liveness.retryUntilOk('turning locks on', turnOnLocks);
    await this.chaos();
    const dead = this.keepSomeDown();
    await this.repair();
    await liveness.retryUntilOk('listing', (request) => versions.list(request));
    for (const version of versions.all.filter(({ id }) => id))
      await liveness.retryUntilOk(`reading ${version.register}`, (request) =>
        versions.get(request, version.key, version),
      );
    versions.check();
    this.revive(dead);
    this.operators.options.mode = 'tidy';
    await liveness.waitFor('clean-up', async () => {
      await this.removeAll();
      return unreturnedSpace(cluster.map, cluster.fleet.all());
    });
  }

  protected override async runClients(endsAt: number): Promise<void> {
    const { world, scenario, rng } = this.cluster;
    const client = async (): Promise<void> => {
      while (world.timeline.now < endsAt) {
        await this.act();
        await world.timeline.sleep(rng.chance(0.5) ? 0.01 : scenario.load.thinkMs * 4 * rng.random.fraction());
      }
    };
    await Promise.all(Array.from({ length: scenario.load.clients }, client));
  }

  private async act(): Promise<unknown> {
    const { cluster, versions } = this;
    const { rng, fleet, keys, scenario } = cluster;
    if (fleet.serving().length === 0) return undefined;
    const request = new Request(cluster, rng, rng.pick(fleet.serving()));
    const key = rng.pick(keys);
    const size = rng.below(scenario.load.maxBytes);
    // The newest few, since races need requests to meet.
    const known = versions.known(key);
    const recent = (rng.chance(0.8) ? known.filter(({ removalBegan }) => removalBegan === Infinity) : known).slice(-3);
    if (recent.length === 0) return versions.put(request, key, size);
    const version = rng.pick(recent);
    return {
      put: () => versions.put(request, key, size, { held: rng.chance(0.2) }),
      swap: () => versions.put(request, key, size, { over: recent.at(-1) }),
      marker: () => versions.addMarker(request, key),
      remove: () => versions.remove(request, version),
      hold: () => versions.hold(request, version, rng.chance(0.6)),
      get: () => versions.get(request, key),
      getVersion: () => versions.get(request, key, version),
      list: () => versions.list(request),
    }[rng.weighted(MIX)]();
  }

  private removeAll(): Promise<Outcome> {
    return this.liveness.retryUntilOk('removing every version', (request) =>
      request.run('remove-all', { bucket: LASTING_BUCKET }, async () => {
        const { store } = request;
        const { entries } = await store.listVersions(LASTING_BUCKET, { limit: 1000 });
        for (const { key, versionId, lock } of entries.reverse()) {
          if (lock?.legalHold) await store.changeLock(LASTING_BUCKET, key, { legalHold: false }, { versionId });
          await store.deleteVersion(LASTING_BUCKET, key, versionId);
        }
      }),
    );
  }
}
