// Empties the outbox, a few groups at a time. A key that fails waits by itself, and holds up no other.
import { inParallel } from '../../../base/parallel.ts';
import { bucketWithId } from '../../../cluster/map.ts';
import { StoreError } from '../../errors.ts';
import type { Context } from '../../rpc/context.ts';
import { bucketOf, nameOf, type RecordKey } from '../../volume/keys.ts';
import type { Unsent } from '../../volume/schema.ts';
import type { Connection } from '../remote/connection.ts';
import type { OpenUploads } from './open-uploads.ts';
import type { Backlog, Outbox } from './outbox.ts';
import { sendKey } from './send-key.ts';

const CONCURRENT_GROUPS = 8;
const CONCURRENT_KEYS = 2;
const MAX_BACKOFF_ROUNDS = 64;

export class Sender {
  private readonly running = new Set<Backlog>();
  private waiting: Backlog[] = [];

  constructor(
    private readonly context: Context,
    private readonly connection: Connection,
    private readonly outbox: Outbox,
    private readonly openUploads: OpenUploads,
  ) {}

  /** Groups take turns, so that none starves while the mirror is slower than the clients. */
  round(): void {
    const busy = new Set([...this.waiting, ...this.running]);
    const due = [...this.outbox.backlogs.values()].filter(
      (backlog) => backlog.objects > 0 && this.isDue(backlog.dueAt),
    );
    this.waiting.push(...due.filter((backlog) => !busy.has(backlog)));
    this.startMore();
  }

  /** A time beyond the longest backoff means that the clock has gone back, so it counts as due. */
  private isDue(at: number): boolean {
    const { host, tuning } = this.context;
    const leftMs = at - host.clock.now();
    return leftMs <= 0 || leftMs > MAX_BACKOFF_ROUNDS * tuning.roundMs;
  }

  private startMore(): void {
    if (!this.connection.isUp) this.waiting = [];
    while (this.running.size < CONCURRENT_GROUPS && this.waiting.length > 0) {
      const backlog = this.waiting.shift()!;
      this.running.add(backlog);
      void this.context.volume.errors
        .attempt({ task: 'mirror outbox', group: backlog.group }, () => this.drain(backlog))
        .then(() => {
          this.running.delete(backlog);
          this.startMore();
        });
    }
  }

  private async drain(backlog: Backlog): Promise<void> {
    const { connection, outbox } = this;
    const mayGoOn = (): boolean => connection.isUp && outbox.has(backlog);
    for (const rows of outbox.pages(backlog)) {
      const due = rows.filter(([, unsent]) => this.isDue(unsent.retryAt));
      await inParallel(due, CONCURRENT_KEYS, async ([key, unsent]) => mayGoOn() && this.send(backlog, key, unsent));
      if (!mayGoOn()) return;
    }
    outbox.recount(backlog);
  }

  private async send(backlog: Backlog, key: RecordKey, unsent: Unsent): Promise<void> {
    const { context, connection, outbox } = this;
    const { clock } = context.host;
    const map = context.volume.maps.require();
    const bucket = bucketWithId(map, bucketOf(key))?.name;
    // An earlier bucket of that name is still being emptied there.
    if (map.mirror?.deletedBuckets.some(({ name, spared }) => name === bucket && !spared)) return;
    const readAt = clock.now();
    try {
      await sendKey(context, { connection, openUploads: this.openUploads }, key);
    } catch (error) {
      const scope = { task: 'mirror outbox', group: backlog.group, key };
      // A lost key or too few members is no fault of the mirror, so it stays out of the mirror's status.
      if (error instanceof StoreError) context.volume.errors.record(scope, error);
      else {
        if (!(await connection.isStillUp())) return;
        const what = `${JSON.stringify(`${bucket}/${nameOf(key)}`)} cannot be sent`;
        const text = connection.recordFailure(scope, what, error);
        if (unsent.failures > 0) backlog.error = text;
      }
      const rounds = Math.min(2 ** unsent.failures, MAX_BACKOFF_ROUNDS);
      return outbox.postpone(backlog, key, clock.now() + rounds * context.tuning.roundMs);
    }
    await outbox.sent(backlog, key, unsent, readAt);
  }
}
