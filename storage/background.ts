import { Mirror, type Task } from './mirror/mirror.ts';
import type { Connect } from './mirror/remote/remote.ts';
import { confirmedMap, type Buckets } from './objects/buckets.ts';
import { objectStore } from './objects/objects.ts';
import { LifecycleExpiry } from './s3/lifecycle/expiry.ts';
import type { Context } from './rpc/context.ts';
import { CatchUp } from './repair/catch-up.ts';
import { GarbageCollector } from './maintenance/collector.ts';
import { FragmentRepair } from './repair/fragment-repair.ts';
import { Mover } from './repair/mover.ts';
import { RateLimiter } from './repair/rate-limiter.ts';
import { RepairCap } from './repair/repair-cap.ts';
import { Scrubber } from './maintenance/scrubber.ts';
import { ChangeTrimmer } from './maintenance/change-trimmer.ts';
import { Unlister } from './maintenance/unlister.ts';
import { SharedRows } from './maintenance/shared-rows.ts';
import { UploadSweeper } from './maintenance/upload-sweeper.ts';

/** For how many rounds a member stays ready after it last reached a majority. */
const IN_TOUCH_ROUNDS = 5;

/** Runs a round of each background task at every tick, unless the task is still busy with its last. */
export class BackgroundTasks {
  readonly repairCap: RepairCap;
  readonly mover: Mover;
  readonly catchUp: CatchUp;
  readonly scrubber: Scrubber;
  readonly mirror: Mirror;
  private readonly tasks: Record<string, Task>;
  private readonly busy = new Set<string>();
  private readonly stopping = new AbortController();
  private cancelTick: (() => void) | undefined;
  private inTouchAt = -Infinity;

  constructor(
    private readonly context: Context,
    private readonly onProgress: () => void,
    buckets: Buckets,
    connectMirror?: Connect,
  ) {
    const { clock } = context.host;
    const { signal } = this.stopping;
    this.repairCap = new RepairCap(context, signal);
    this.mover = new Mover(context, this.repairCap, onProgress);
    this.catchUp = new CatchUp(context);
    this.scrubber = new Scrubber(context, new RateLimiter(clock, context.tuning.scrubBytesPerSecond, signal));
    const fragmentRepair = new FragmentRepair(context, this.repairCap);
    const collector = new GarbageCollector(context);
    const unlister = new Unlister(context);
    const trimmer = new ChangeTrimmer(context);
    const sharedRows = new SharedRows(context);
    const uploadSweeper = new UploadSweeper(context);
    const lifecycle = new LifecycleExpiry(context, objectStore(context, buckets));
    context.mirror = this.mirror = new Mirror(context, this.repairCap, buckets, connectMirror);
    this.tasks = {
      contact: () => this.keepInTouch(),
      // Until the map has format 2, a member may still go back to the release before.
      format: (map) => map.upgraded && context.host.disk.upgradeFormat(),
      moves: (map) => this.mover.round(map),
      'catch-up': (map) => this.catchUp.round(map),
      repair: () => fragmentRepair.round(),
      'clean-up': (map) => collector.round(map),
      unlisting: (map) => map.upgraded && unlister.round(),
      trimming: (map) => map.upgraded && trimmer.round(map),
      'shared rows': (map) => sharedRows.round(map),
      scrub: () => this.scrubber.round(),
      'upload expiry': (map) => uploadSweeper.round(map),
      lifecycle: (map) => lifecycle.round(map),
      ...this.mirror.tasks,
    };
  }

  /** Whether it has lately reached a majority of some group. One that is cut off could serve nothing. */
  get inTouch(): boolean {
    const { host, tuning } = this.context;
    return host.clock.elapsed() - this.inTouchAt < IN_TOUCH_ROUNDS * tuning.roundMs;
  }

  start(): void {
    if (this.stopping.signal.aborted) return;
    for (const name of Object.keys(this.tasks)) void this.run(name);
    this.cancelTick = this.context.host.clock.after(this.context.tuning.roundMs, () => this.start());
  }

  mapChanged(): void {
    if (!this.cancelTick) return;
    void this.run('moves');
    void this.run('shared rows');
    if (!this.inTouch) void this.run('contact');
  }

  stop(): void {
    this.stopping.abort();
    this.context.volume.errors.muted = true;
    this.mirror.stop();
    this.cancelTick?.();
  }

  private async keepInTouch(): Promise<void> {
    await confirmedMap(this.context);
    if (!this.inTouch) this.onProgress();
    this.inTouchAt = this.context.host.clock.elapsed();
  }

  private async run(name: string): Promise<void> {
    const { volume } = this.context;
    if (this.busy.has(name) || volume.identity.rolledBack || this.stopping.signal.aborted) return;
    this.busy.add(name);
    await volume.errors.attempt({ task: name }, () => this.tasks[name]!(volume.maps.require()));
    this.busy.delete(name);
  }
}
