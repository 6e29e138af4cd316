// The cluster's keys for SSE-S3, from the folders that hold the access keys.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Clock } from '../../../base/clock.ts';
import { unless } from '../../../base/files.ts';
import { decodeText } from '../../../base/text.ts';
import { KEPT_KEY_PREFIX, keyIdOf, wrappingKeyOf, WRITE_KEY_ID } from '../../../cluster/secrets/encryption-keys.ts';
import { S3Error } from '../errors.ts';

const STALE_AFTER_MS = 2000;

interface Keys {
  byId: Map<string, Buffer>;
  writeId?: string;
}

async function readKeys(dirs: readonly string[]): Promise<Keys> {
  const keys: Keys = { byId: new Map() };
  for (const dir of dirs) {
    for (const name of (await readdir(dir).catch(unless('ENOENT'))) ?? []) {
      if (name !== WRITE_KEY_ID && !name.startsWith(KEPT_KEY_PREFIX)) continue;
      const bytes = await readFile(join(dir, name)).catch(unless('ENOENT'));
      const text = bytes && decodeText(bytes, name).trim();
      if (text && name === WRITE_KEY_ID) keys.writeId = text;
      else if (text) keys.byId.set(keyIdOf(text), wrappingKeyOf(text));
    }
  }
  return keys;
}

function missing(what: string): S3Error {
  const place = 'the Secret CLUSTER-encryption, or the folder encryption of a local cluster';
  return new S3Error('EncryptionKeyMissing', `This member lacks ${what}. Nothing was changed. Check ${place}.`);
}

/** Reads its folders only while encrypted objects are asked for. */
export class ClusterKeys {
  private latest: { readAt: number; keys: Promise<Keys> } | undefined;

  constructor(
    private readonly dirs: readonly string[],
    private readonly clock: Clock,
  ) {}

  async forWriting(): Promise<{ id: string; key: Buffer }> {
    const { writeId: id, byId } = await this.read();
    const key = id === undefined ? undefined : byId.get(id);
    if (!key) throw missing('a key to encrypt with');
    return { id: id!, key };
  }

  async find(id: string): Promise<Buffer> {
    const key = (await this.read()).byId.get(id);
    if (!key) throw missing(`the encryption key ${KEPT_KEY_PREFIX}${id}`);
    return key;
  }

  private read(): Promise<Keys> {
    const now = this.clock.elapsed();
    if (!this.latest || now - this.latest.readAt > STALE_AFTER_MS)
      this.latest = { readAt: now, keys: readKeys(this.dirs) };
    return this.latest.keys;
  }
}
