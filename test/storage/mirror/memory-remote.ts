import { hash } from 'node:crypto';
import type { Remote, RemoteName } from '../../../storage/mirror/remote/remote.ts';
import { readAll } from '../member/rig.ts';

/** A mirror with one bucket's worth of plain objects, which a test can break. */
export class MemoryRemote implements Remote {
  readonly objects = new Map();
  readonly puts: string[] = [];
  /** The bodies that were replaced or removed while it kept versions. */
  readonly earlier: Buffer[] = [];
  private versioned = false;
  down = false;
  madeAt = 'first';
  /** Runs before each call on a key. It may wait, or throw. */
  before: (call: string, key: string) => unknown = () => {};

  private async reach(call = '', key = '') {
    await this.before(call, key);
    if (this.down) throw new Error('It is down.');
  }

  async listBuckets() {
    await this.reach();
    return new Map([['photos', this.madeAt]]);
  }

  async *listKeys(_bucket, prefix = '') {
    await this.reach();
    yield [...this.objects.keys()].filter((key) => key.startsWith(prefix));
  }

  async head({ bucket, key }: RemoteName) {
    await this.reach('head', key);
    const { body, etag, headers } = this.objects.get(key) ?? {};
    return body && { bucket, key, size: body.length, etag, modifiedAt: 1000, headers };
  }

  async *read({ key }: RemoteName, { start, end }) {
    const { body } = this.objects.get(key);
    await this.reach('read', key);
    yield body.subarray(start, end);
  }

  async put({ key, headers, tags }, piece) {
    const body = await readAll(piece.body);
    await this.reach('put', key);
    this.puts.push(key);
    this.keep(key);
    this.objects.set(key, { body, headers, tags, etag: hash('md5', body) });
  }

  async remove({ key }: RemoteName) {
    await this.reach('remove', key);
    this.keep(key);
    this.objects.delete(key);
  }

  private keep(key: string) {
    if (this.versioned && this.objects.has(key)) this.earlier.push(this.objects.get(key).body);
  }

  async keepVersions() {
    await this.reach();
    this.versioned = true;
  }

  partSizes = async () => undefined;
  tags = async ({ key }: RemoteName) => this.objects.get(key).tags ?? [];
  close() {}
  checksum = unexpected;
  abortUploads = unexpected;
  createBucket = unexpected;
  removeBucket = async () => {};
  putParts = unexpected;
  setTags = unexpected;
}

function unexpected(): never {
  throw new Error('No test with this remote makes that call.');
}
