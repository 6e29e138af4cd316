import type { ListRequest } from '../../../storage/objects/object-store.ts';
import type { Rng } from '../world/rng.ts';
import type { Fleet } from '../world/fleet.ts';
import { createBucket, deleteBucket, headBucket } from './buckets.ts';
import { amend, get, head, list, put, putIf, remove, removeIf, failingPut } from './objects.ts';
import { Request, type Ledger, type Outcome } from './request.ts';
import { PART_NUMBERS, type Uploads } from './uploads.ts';

/** The first bucket lasts for the whole run. The second is created and deleted again and again. */
export const LASTING_BUCKET = 'lasting';
export const PASSING_BUCKET = 'passing';

export const USUAL_MIX = {
  put: 10,
  failingPut: 1,
  delete: 5,
  get: 8,
  getRange: 2,
  head: 6,
  amend: 2,
  list: 3,
  upload: 8,
  bucket: 3,
  swap: 12,
};

export interface Load {
  clients: number;
  /** The mean pause between two requests of a client. */
  thinkMs: number;
  /** The longest pause of a slow client between two chunks. */
  pauseMs: number;
  maxBytes: number;
  mix: Partial<typeof USUAL_MIX>;
}

/** Clients that send random requests to random members. */
export class Clients {
  private readonly rng: Rng;
  private tags = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly fleet: Fleet,
    private readonly uploads: Uploads,
    private readonly load: Load,
  ) {
    this.rng = ledger.world.rng.fork();
  }

  /** Resolves when the last request that was begun before `endsAt` has ended. */
  async run(endsAt: number): Promise<void> {
    const { timeline } = this.ledger.world;
    const client = async (): Promise<void> => {
      while (timeline.now < endsAt) {
        await this.act();
        // Requests come in bursts, since races need them close together.
        await timeline.sleep(this.rng.chance(0.5) ? 0.01 : this.load.thinkMs * 4 * this.rng.random.fraction());
      }
    };
    await Promise.all(Array.from({ length: this.load.clients }, client));
  }

  private async send(work: (request: Request) => Promise<Outcome>): Promise<Outcome> {
    const lives = this.fleet.serving();
    if (lives.length === 0) return 'killed';
    const pauseMs = this.rng.chance(0.15) ? this.load.pauseMs : 0;
    return work(new Request(this.ledger, this.rng, this.rng.pick(lives), pauseMs));
  }

  private size(): number {
    return this.rng.chance(0.05) ? 0 : Math.floor(this.rng.spread(1, this.load.maxBytes));
  }

  private act(): Promise<unknown> {
    const { rng, load } = this;
    const bucket = load.mix.bucket && rng.chance(0.25) ? PASSING_BUCKET : LASTING_BUCKET;
    // The passing bucket has few keys, so that it is often empty.
    const key = rng.pick(bucket === PASSING_BUCKET ? this.ledger.keys.slice(0, 2) : this.ledger.keys);
    const actions: Record<keyof typeof USUAL_MIX, () => Promise<unknown>> = {
      put: () => this.send((request) => put(request, bucket, key, this.size())),
      failingPut: () => this.send((request) => failingPut(request, bucket, key, this.size())),
      delete: () => this.send((request) => remove(request, bucket, key)),
      get: () => this.send((request) => get(request, bucket, key)),
      getRange: () => this.send((request) => get(request, bucket, key, true)),
      head: () => this.send((request) => head(request, bucket, key)),
      amend: () => this.send((request) => amend(request, bucket, key, ++this.tags)),
      list: () => this.listPages(bucket),
      upload: () => this.workOnUpload(bucket, key),
      swap: () => this.swap(bucket, key),
      bucket: () => this.workOnBucket(),
    };
    return actions[rng.weighted(load.mix)]();
  }

  /** What a client takes the key to hold: mostly what it has just read, through any member. */
  private async guess(bucket: string, key: string): Promise<number | undefined> {
    let expected: number | undefined;
    if (this.rng.chance(0.85)) await this.send((request) => head(request, bucket, key, (data) => (expected = data)));
    return expected;
  }

  /** Often two at once on the same guess, since rivals must meet within a round trip. */
  private async swap(bucket: string, key: string): Promise<unknown> {
    const expected = await this.guess(bucket, key);
    const one = (request: Request): Promise<Outcome> =>
      expected !== undefined && this.rng.chance(0.25)
        ? removeIf(request, bucket, key, expected)
        : putIf(request, bucket, key, this.size(), expected);
    return Promise.all(Array.from({ length: this.rng.pick([1, 2, 2, 3]) }, () => this.send(one)));
  }

  private async listPages(bucket: string): Promise<void> {
    const { rng } = this;
    const { keys } = this.ledger;
    const query: ListRequest = {
      limit: rng.pick([1, 2, 3, 100]),
      prefix: rng.pick(['', '', 'a', 'a/', 'b/']),
      ...(rng.chance(0.5) && { delimiter: rng.pick(['/', '/', 'x/']) }),
    };
    let after = rng.chance(0.2) ? rng.pick(keys) : undefined;
    let outcome: Outcome;
    do outcome = await this.send((request) => list(request, bucket, { ...query, after }, (next) => (after = next)));
    while (outcome === 'ok' && after !== undefined);
  }

  private async workOnUpload(bucket: string, key: string): Promise<unknown> {
    const { rng, uploads } = this;
    if (uploads.open.length === 0 || (uploads.open.length < 3 && rng.chance(0.1))) {
      await this.send((request) => uploads.create(request, bucket, key));
    }
    if (uploads.all.length === 0) return undefined;
    const upload = rng.pick(uploads.open.length > 0 && rng.chance(0.95) ? uploads.open : uploads.all);
    const only =
      this.load.mix.swap && rng.chance(0.3) ? { expected: await this.guess(upload.bucket, upload.key) } : undefined;
    const actions = {
      part: (request: Request) => uploads.putPart(request, upload, rng.pick(PART_NUMBERS), this.size()),
      complete: (request: Request) => uploads.complete(request, upload, only),
      abort: (request: Request) => uploads.abort(request, upload),
      listParts: (request: Request) => uploads.listParts(request, upload),
      list: (request: Request) => uploads.list(request, upload.bucket),
    };
    return this.send(actions[rng.weighted({ part: 10, complete: 6, abort: 1, listParts: 1, list: 1 })]);
  }

  private async workOnBucket(): Promise<unknown> {
    const { rng } = this;
    const action = rng.pick([createBucket, createBucket, deleteBucket, deleteBucket, headBucket]);
    if (action === deleteBucket && rng.chance(0.6)) {
      for (const key of this.ledger.keys.slice(0, 2))
        await this.send((request) => remove(request, PASSING_BUCKET, key));
    }
    return this.send((request) => action(request, PASSING_BUCKET));
  }
}
