// Access keys, from folders laid out as mounted Secrets are.
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { sleep, type Clock } from '../../../base/clock.ts';
import { messageOf } from '../../../base/errors.ts';
import type { Log } from '../../../base/log.ts';
import { mayBeIssued, type Grants } from '../../../cluster/secrets/issued-keys.ts';
import { PROBE_BUCKET, PROBE_KEY_ID } from '../../../cluster/probe.ts';
import { decodeText } from '../../../base/text.ts';

export interface AccessKey {
  id: string;
  secret: string;
  readOnly: boolean;
  /** Names, each of which may end in `*`. */
  buckets: readonly string[];
  /** Set for a key that the map grants: what it may do in each of `buckets`. */
  grants?: Grants;
}

/** Where the keys that the map grants are looked up. */
export interface Issuer {
  grantsOf(keyId: string): Promise<Grants | undefined>;
  /** Several while the cluster secret is being rotated. */
  secretsOf(keyId: string): string[];
}

/** Whether the bucket that the key was granted has given way to another of the same name since it was looked up. */
export function hasOutlived(key: AccessKey | undefined, name: string, bucket: { id: number } | undefined): boolean {
  const grant = key?.grants?.get(name);
  return grant !== undefined && grant.id !== bucket?.id;
}

export function coversBucket(key: AccessKey, bucket: string): boolean {
  return key.buckets.some((name) => (name.endsWith('*') ? bucket.startsWith(name.slice(0, -1)) : name === bucket));
}

const ID_FILE = 'AWS_ACCESS_KEY_ID';
const REFRESH_AFTER_MS = 1000;
/** Keys that were read longer ago than this are read again before a request is checked against them. */
const STALE_AFTER_MS = 2000;
/** Bounds the work that a stream of unknown keys can cause. */
const READING_GAP_MS = 100;

/** Reads its folders only while requests come, so that an idle member does no work. */
export class KeyRing {
  private keys = new Map<string, AccessKey[]>();
  private readAt = -Infinity;
  private reading: Promise<void> | undefined;
  /** A key's signing key is kept for as long as the key is the same object. */
  private readonly issued = new WeakMap<Grants, AccessKey[]>();
  private problems = new Set<string>();

  constructor(
    private readonly dirs: readonly string[],
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly probeSecrets?: () => string[],
    private readonly issuer?: Issuer,
  ) {}

  /** One id has several keys while its secret is being rotated. */
  async find(id: string): Promise<readonly AccessKey[]> {
    if (id === PROBE_KEY_ID && this.probeSecrets)
      return this.probeSecrets().map((secret) => ({ id, secret, readOnly: false, buckets: [PROBE_BUCKET.name] }));
    const grants = mayBeIssued(id) ? await this.issuer?.grantsOf(id) : undefined;
    if (grants) return this.issuedKeys(id, grants);
    const askedAt = this.clock.elapsed();
    const age = askedAt - this.readAt;
    if (age > STALE_AFTER_MS || !this.keys.has(id)) {
      while (this.readAt < askedAt) await this.refresh();
    } else if (age > REFRESH_AFTER_MS) void this.refresh();
    return this.keys.get(id) ?? [];
  }

  refresh(): Promise<void> {
    return (this.reading ??= this.read().finally(() => (this.reading = undefined)));
  }

  private issuedKeys(id: string, grants: Grants): AccessKey[] {
    const known = this.issued.get(grants) ?? [];
    const keyWith = (secret: string): AccessKey =>
      known.find((key) => key.secret === secret) ?? {
        id,
        secret,
        readOnly: false,
        buckets: [...grants.keys()],
        grants,
      };
    const keys = this.issuer!.secretsOf(id).map(keyWith);
    this.issued.set(grants, keys);
    return keys;
  }

  private async read(): Promise<void> {
    const waitMs = this.readAt + READING_GAP_MS - this.clock.elapsed();
    if (waitMs > 0) await sleep(this.clock, waitMs);
    const startedAt = this.clock.elapsed();
    let found = await readKeys(this.dirs);
    // A folder that changed while it was read looks broken for a moment.
    if (found.problems.length > 0) found = await readKeys(this.dirs);
    if (!found.interrupted) {
      this.keys = new Map();
      for (const key of found.keys) this.keys.set(key.id, [...(this.keys.get(key.id) ?? []), key]);
    }
    this.readAt = startedAt;
    for (const problem of found.problems) {
      if (!this.problems.has(problem)) this.log.warn({ problem }, 'An S3 access key cannot be used');
    }
    this.problems = new Set(found.problems);
  }
}

interface Found {
  keys: AccessKey[];
  problems: string[];
  /** The process ran short of descriptors or memory, which says nothing about the keys. */
  interrupted?: boolean;
}

async function readKeys(dirs: readonly string[]): Promise<Found> {
  const found: Found = { keys: [], problems: [] };
  for (const dir of dirs) await readFolder(dir, found, true);
  return found;
}

async function readFolder(mount: string, found: Found, descend: boolean): Promise<void> {
  const note = (error: unknown): void => {
    found.problems.push(`${mount}: ${messageOf(error)}`);
    found.interrupted ||= ['EMFILE', 'ENFILE', 'ENOMEM'].includes((error as NodeJS.ErrnoException).code ?? '');
  };
  let dir = mount;
  let names: string[];
  try {
    names = await readdir(dir);
    // The kubelet swaps this link to update a Secret. Following it once keeps an id with its own secret.
    if (names.includes('..data')) names = await readdir((dir = await realpath(join(dir, '..data'))));
  } catch (error) {
    if (dir !== mount || (error as NodeJS.ErrnoException).code !== 'ENOENT') note(error);
    return;
  }
  for (const name of names.filter((each) => !each.startsWith('.'))) {
    try {
      if (name === ID_FILE || name.endsWith(`.${ID_FILE}`)) {
        found.keys.push(await readKey(dir, names, name.slice(0, -ID_FILE.length)));
      } else if (descend && (await stat(join(dir, name))).isDirectory()) {
        await readFolder(join(dir, name), found, false);
      }
    } catch (error) {
      note(error);
    }
  }
}

async function readKey(dir: string, names: readonly string[], prefix: string): Promise<AccessKey> {
  // Passing over a misspelt limit would give the key full access.
  const limits = [`${prefix}ERIS_ACCESS`, `${prefix}ERIS_BUCKETS`];
  const stray = names.find(
    (name) => name.toUpperCase().startsWith(`${prefix}ERIS_`.toUpperCase()) && !limits.includes(name),
  );
  if (stray) throw new Error(`${stray} is neither ERIS_ACCESS nor ERIS_BUCKETS`);
  const read = async (file: string): Promise<string | undefined> =>
    names.includes(prefix + file)
      ? decodeText(await readFile(join(dir, prefix + file)), prefix + file).trim()
      : undefined;
  const [id, secret, access = 'read-write', bucketList = '*'] = await Promise.all(
    [ID_FILE, 'AWS_SECRET_ACCESS_KEY', 'ERIS_ACCESS', 'ERIS_BUCKETS'].map(read),
  );
  const buckets = bucketList.split(/[\s,]+/).filter((name) => name !== '');
  if (!id || !/^[!-+\--~]+$/.test(id)) throw new Error(`${prefix}${ID_FILE} must be ASCII, with no space or comma`);
  if (!secret) throw new Error(`${prefix}AWS_SECRET_ACCESS_KEY is missing or empty`);
  if (access !== 'read-only' && access !== 'read-write') {
    throw new Error(`${prefix}ERIS_ACCESS must be read-only or read-write`);
  }
  if (buckets.length === 0 || !buckets.every((name) => /^[a-z0-9.-]*\*?$/.test(name))) {
    throw new Error(`${prefix}ERIS_BUCKETS must list bucket names, each of which may end in *`);
  }
  return { id, secret, readOnly: access === 'read-only', buckets };
}
