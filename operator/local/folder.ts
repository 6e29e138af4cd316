// All that a local cluster keeps on disk, besides what is inside its volumes.
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { access, constants, mkdir, readdir, readFile, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import PQueue from 'p-queue';
import { z } from 'zod';
import { InputError, messageOf } from '../../base/errors.ts';
import { replaceFile, syncPath, unless } from '../../base/files.ts';
import { decodeText } from '../../base/text.ts';
import {
  checkNewestKey,
  KEPT_KEY_PREFIX,
  keyIdOf,
  NEWEST_KEY,
  WRITE_KEY_ID,
} from '../../cluster/secrets/encryption-keys.ts';
import { decodeMap } from '../../cluster/map-codec.ts';
import { numberOf } from '../control/observe/roster.ts';
import type { StoredMap } from '../driver.ts';

const FOLDER_FORMAT = 1;
export const LOCAL_ZONES = ['a', 'b', 'c'];

const recordSchema = z.object({
  format: z.literal(FOLDER_FORMAT),
  name: z.string(),
  clusterId: z.string(),
  /** The largest that the volumes have been. */
  volumeBytes: z.number().default(0),
  /** Each member's zone. */
  members: z.record(z.string(), z.string()).default({}),
  /** A digest of each experiment that has been started here. */
  experiments: z.array(z.string()).default([]),
});

export type FolderRecord = z.output<typeof recordSchema>;

export type StateFile = 'memory.json' | 'history.json' | 'experiments.json';

export interface AccessKey {
  accessKey: string;
  secretKey: string;
}

const readIfThere = (file: string): Promise<Buffer | undefined> => readFile(file).catch(unless('ENOENT'));
const writePrivate = (file: string, contents: string | Uint8Array): Promise<void> => replaceFile(file, contents, 0o600);

export const secretFileIn = (dir: string): string => join(dir, 'secret');

function versionOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

export function zoneInTurn(member: string): string {
  return LOCAL_ZONES.at((numberOf(member) - 1) % LOCAL_ZONES.length)!;
}

/** Takes a lock that ends with the process, and gives what lets go of it. Gives nothing if another has it. */
export type LockFile = (path: string) => (() => void) | undefined;

async function lock(dir: string, lockFile: LockFile): Promise<() => void> {
  try {
    await mkdir(dir, { recursive: true, mode: 0o700 });
    for (const part of ['members', 'logs', 'keys']) await mkdir(join(dir, part), { recursive: true });
    // Otherwise each child would fail to start, again and again.
    for (const part of ['.', 'members', 'logs']) await access(join(dir, part), constants.W_OK);
    const unlock = lockFile(join(dir, 'lock'));
    if (unlock) return unlock;
  } catch (error) {
    throw new InputError(`cannot write in ${dir}: ${messageOf(error)}. Choose another folder with --dir.`);
  }
  throw new InputError(`${dir} is in use by another \`eris up\`. Stop that one, or choose another folder with --dir.`);
}

/** Volumes that are there belong to a cluster, so a missing record is made again from the map and never afresh. */
async function readRecord(dir: string, name: string, volumes: string[]): Promise<FolderRecord> {
  const file = join(dir, 'cluster.json');
  const [text, map] = [await readIfThere(file), await readIfThere(join(dir, 'map'))];
  if (!text && !map && volumes.length > 0) {
    throw new InputError(`${dir} holds volumes, but neither cluster.json nor a map says whose. Put one of them back.`);
  }
  if (!text)
    return recordSchema.parse({
      format: FOLDER_FORMAT,
      name,
      clusterId: map ? decodeMap(map).clusterId : randomUUID(),
    });
  let record: FolderRecord;
  try {
    const found = JSON.parse(text.toString()) as { format?: unknown };
    if (found.format !== FOLDER_FORMAT)
      throw new Error(`it is not of format ${FOLDER_FORMAT}, which this version of ERIS reads`);
    record = recordSchema.parse(found);
  } catch (error) {
    throw new InputError(`cannot use ${file}: ${error instanceof z.ZodError ? 'it is damaged' : messageOf(error)}`);
  }
  if (record.name === name) return record;
  throw new InputError(`${dir} holds the cluster "${record.name}", not "${name}". Choose another folder with --dir.`);
}

export class Folder {
  readonly secretFile: string;
  private readonly queue = new PQueue({ concurrency: 1 });

  /** Locks the folder, and makes what is missing in it. */
  static async open(path: string, name: string, lockFile: LockFile): Promise<Folder> {
    const dir = resolve(path);
    const unlock = await lock(dir, lockFile);
    try {
      const volumes = (await readdir(join(dir, 'members'))).filter((entry) => /-\d+$/.test(entry));
      const folder = new Folder(dir, unlock, await readRecord(dir, name, volumes));
      const found = Object.fromEntries(volumes.map((member) => [member, zoneInTurn(member)]));
      await folder.update(({ members }) => ({ members: { ...found, ...members } }));
      if (!(await readIfThere(folder.secretFile)))
        await writePrivate(folder.secretFile, randomBytes(32).toString('hex'));
      await rm(join(dir, 'trash'), { recursive: true, force: true });
      return folder;
    } catch (error) {
      unlock();
      throw error;
    }
  }

  private constructor(
    readonly dir: string,
    private readonly unlock: () => void,
    public record: FolderRecord,
  ) {
    this.secretFile = secretFileIn(dir);
  }

  volumeOf(member: string): string {
    return join(this.dir, 'members', member);
  }

  logOf(process: string): string {
    return join(this.dir, 'logs', `${process}.log`);
  }

  update(change: (record: FolderRecord) => Partial<FolderRecord>): Promise<void> {
    return this.inTurn(async () => {
      const record = { ...this.record, ...change(this.record) };
      await writePrivate(join(this.dir, 'cluster.json'), `${JSON.stringify(record, undefined, 2)}\n`);
      this.record = record;
    });
  }

  /** The given key, or else the generated one. Gives the folders that members read keys from. */
  async installKey(given: AccessKey | undefined): Promise<{ key: AccessKey; keyDirs: string[] }> {
    const givenDir = join(this.dir, 'given-key');
    const dir = given ? givenDir : join(this.dir, 'generated-key');
    await rm(givenDir, { recursive: true, force: true });
    await mkdir(dir, { recursive: true, mode: 0o700 });
    const part = async (name: string, value: string): Promise<string> => {
      const kept = (await readIfThere(join(dir, name)))?.toString().trim();
      if (!kept) await writePrivate(join(dir, name), value);
      return kept || value;
    };
    const accessKey = await part(
      'AWS_ACCESS_KEY_ID',
      given?.accessKey ?? `ERIS${randomBytes(8).toString('hex').toUpperCase()}`,
    );
    const secretKey = await part('AWS_SECRET_ACCESS_KEY', given?.secretKey ?? randomBytes(20).toString('hex'));
    return { key: { accessKey, secretKey }, keyDirs: [dir, join(this.dir, 'keys'), await this.keepEncryptionKey()] };
  }

  /** Members encrypt only with a key that is kept under its id, so replacing the newest loses none. Gives the folder. */
  private async keepEncryptionKey(): Promise<string> {
    const dir = join(this.dir, 'encryption');
    await mkdir(dir, { recursive: true, mode: 0o700 });
    await syncPath(this.dir);
    const given = await readIfThere(join(dir, NEWEST_KEY));
    const newest = given ? decodeText(given, NEWEST_KEY) : randomBytes(32).toString('hex');
    checkNewestKey(newest, dir);
    if (!given) await writePrivate(join(dir, NEWEST_KEY), newest);
    await writePrivate(join(dir, KEPT_KEY_PREFIX + keyIdOf(newest)), newest);
    await writePrivate(join(dir, WRITE_KEY_ID), keyIdOf(newest));
    return dir;
  }

  loadMap(): Promise<StoredMap | undefined> {
    return this.inTurn(() => this.readMap());
  }

  swapMap(bytes: Uint8Array, version: string | undefined): Promise<string | undefined> {
    return this.inTurn(async () => {
      if ((await this.readMap())?.version !== version) return undefined;
      await writePrivate(join(this.dir, 'map'), bytes);
      return versionOf(bytes);
    });
  }

  load(file: StateFile): Promise<string | undefined> {
    return this.inTurn(async () => (await readIfThere(join(this.dir, file)))?.toString());
  }

  save(file: StateFile, text: string): Promise<void> {
    return this.inTurn(() => writePrivate(join(this.dir, file), text));
  }

  close(): Promise<void> {
    return this.inTurn(async () => this.unlock());
  }

  private inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.queue.add(work) as Promise<Result>;
  }

  private async readMap(): Promise<StoredMap | undefined> {
    const bytes = await readIfThere(join(this.dir, 'map'));
    return bytes && { bytes, version: versionOf(bytes) };
  }
}
