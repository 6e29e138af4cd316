// Whether the mirror can be used now, and which buckets it has.
import { messageOf } from '../../../base/errors.ts';
import { bucketWithId, type ClusterMap } from '../../../cluster/map.ts';
import type { MapMirror } from '../../../cluster/mirror.ts';
import { StoreError } from '../../errors.ts';
import type { Context } from '../../rpc/context.ts';
import { isBucketName } from '../../s3/call.ts';
import type { ErrorScope } from '../../volume/background-errors.ts';
import { bucketOf, nameOf, type RecordKey } from '../../volume/keys.ts';
import type { Connect, Remote, RemoteName } from './remote.ts';

const ROUNDS_BETWEEN_PROBES = { up: 30, down: 3 };
const MAX_ERROR_LENGTH = 300;
const PROBING = { task: 'reaching the mirror' };

/** The mirror's error text is untrusted and ends up on terminals, so it is cleaned and cut short. */
function remoteErrorText(error: unknown): string {
  const { code } = error as { code?: unknown };
  const message = messageOf(error);
  const text = typeof code === 'string' && !message.includes(code) ? `${message} (${code})` : message;
  return text
    .replace(/\p{Cc}/gu, ' ')
    .trim()
    .slice(0, MAX_ERROR_LENGTH);
}

export class Connection {
  /** Why the last probe failed. */
  error: string | undefined;
  /** Counted for the report. */
  restoredObjects = 0;
  /** Set once the service has refused an upload for its uneven parts. */
  needsEvenParts = false;
  private connected: Remote | undefined;
  private buckets: Map<string, string> | undefined;
  private readonly versioned = new Set<string>();
  private probing: Promise<void> | undefined;
  private probedAt = -Infinity;
  private closed = false;

  constructor(
    private readonly context: Context,
    readonly mirror: Pick<MapMirror, 'site' | 'since'>,
    private readonly connect: Connect,
  ) {}

  get isUp(): boolean {
    return !this.closed && this.buckets !== undefined && this.error === undefined;
  }

  get remote(): Remote {
    if (!this.isUp) throw new Error(this.error ?? 'The mirror has not been reached yet.');
    return this.connected!;
  }

  /** The local names of the mirror's buckets, as of the last probe. */
  get bucketNames(): string[] {
    const { bucketPrefix } = this.mirror.site;
    const names = [...(this.buckets?.keys() ?? [])].filter((name) => name.startsWith(bucketPrefix));
    return names.map((name) => name.slice(bucketPrefix.length)).filter(isBucketName);
  }

  /** By local bucket id, when the bucket was created on the mirror. Undefined until the mirror has answered. */
  creationDates(map: ClusterMap): Map<number, string | undefined> | undefined {
    return this.buckets && new Map(map.buckets.map(({ id, name }) => [id, this.buckets!.get(this.remoteBucket(name))]));
  }

  remoteBucket(bucket: string): string {
    return this.mirror.site.bucketPrefix + bucket;
  }

  /** Nothing for a key whose bucket is gone. */
  nameFor(map: ClusterMap, key: RecordKey): RemoteName | undefined {
    const bucket = bucketWithId(map, bucketOf(key));
    return bucket && { bucket: this.remoteBucket(bucket.name), key: nameOf(key) };
  }

  async ensureBucket(bucket: string): Promise<void> {
    if (this.buckets?.has(bucket)) return;
    if (!isBucketName(bucket)) throw new Error(`${bucket} is too long for a bucket's name. Shorten bucketPrefix.`);
    await this.remote.createBucket(bucket);
    await this.probe();
  }

  /** It is asked again after each probe, in case someone has suspended versioning there. */
  async keepVersions(bucket: string): Promise<void> {
    if (this.versioned.has(bucket)) return;
    await this.remote.keepVersions(bucket).catch((error: unknown) => {
      throw new Error(`The mirror must keep versions, as the bucket here does. ${remoteErrorText(error)}`);
    });
    this.versioned.add(bucket);
  }

  async round(): Promise<void> {
    const { host, tuning } = this.context;
    const rounds = ROUNDS_BETWEEN_PROBES[this.isUp ? 'up' : 'down'];
    if (host.clock.elapsed() >= this.probedAt + rounds * tuning.roundMs) await this.probe();
  }

  /** After a call has failed: whether the fault lies with that one key rather than with the whole mirror. */
  async isStillUp(): Promise<boolean> {
    if (this.isUp) await this.probe();
    return this.isUp;
  }

  /** Lists the mirror's buckets, and sets `error` instead of rejecting. */
  probe(): Promise<void> {
    return (this.probing ??= this.listBuckets().finally(() => (this.probing = undefined)));
  }

  /** Logs and counts a failed call to the mirror. Returns the words for the mirror's status. */
  recordFailure(scope: ErrorScope, what: string, error: unknown): string {
    const text = `${what}: ${remoteErrorText(error)}`;
    if (!this.closed) this.context.volume.errors.record(scope, new StoreError('Unavailable', text));
    return text;
  }

  close(): void {
    this.closed = true;
    this.connected?.close();
  }

  private async listBuckets(): Promise<void> {
    try {
      this.connected ??= await this.connect(this.mirror.site);
      if (this.closed) return this.connected.close();
      this.buckets = await this.connected.listBuckets();
      this.versioned.clear();
      this.error = undefined;
      this.context.volume.errors.clear(PROBING);
    } catch (error) {
      this.error = this.recordFailure(PROBING, 'The mirror cannot be used', error);
    }
    this.probedAt = this.context.host.clock.elapsed();
  }
}
