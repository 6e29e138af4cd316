// Requests to a bucket with versioning and object lock. Each version is a register of its own, which holds its legal hold.
import type { ObjectInfo, VersionInfo } from '../../../storage/objects/object-store.ts';
import type { Span } from '../checks/history.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { Violation } from '../world/world.ts';
import { LASTING_BUCKET as bucket } from './clients.ts';
import type { Ledger, Outcome, Request } from './request.ts';

const [FREE, HELD] = [0, 1].map((data): Value => ({ data, tag: 0 })) as [Value, Value];
const PAGE = 1000;

export interface Version {
  key: string;
  register: string;
  /** Unknown until a reply has named it. */
  id?: string;
  /** Its `end` is Infinity unless the write was acknowledged. */
  write: Span;
  removalBegan: number;
  /** The version that its write had to replace. */
  over?: Version;
}

/** Ids sort newest first, and so does `null` here, since versioning is never suspended. */
const isNewer = (id: string | undefined, than: string | undefined): boolean => !!id && (!than || id < than);

export class Versions {
  readonly all: Version[] = [];
  private readonly byData = new Map<number, Version>();
  /** Each says that for a moment no version of the key was newer than `id`, or in a listing that none but `shown` existed. */
  private readonly sights: { key: string; span: Span; id?: string; shown?: Set<string> }[] = [];

  constructor(private readonly ledger: Ledger) {}

  known(key: string): Version[] {
    return this.all.filter((version) => version.key === key && version.id);
  }

  /** With `over`, only if that is the current version. */
  put(
    request: Request,
    key: string,
    size: number,
    { held = false, over }: { held?: boolean; over?: Version } = {},
  ): Promise<Outcome> {
    const { contents } = this.ledger;
    const value = contents.invent(size);
    const version = { ...this.add(request, key, `#${value.data}`), over };
    this.all.push(version);
    this.byData.set(value.data, version);
    return request.run('put-version', { bucket, key }, async () => {
      request.changing(version.register, { kind: 'write', value: held ? HELD : FREE });
      const content = {
        ...contents.stream(value, request.rng, request.pause),
        lock: held ? { legalHold: true } : undefined,
      };
      const condition = (current?: ObjectInfo<Value>): void => request.require(current?.versionId === over!.id);
      this.identify(await request.store.put(bucket, key, content, over && condition));
      version.write = request.span();
      if (over) request.sawSome(over.register);
    });
  }

  /** A marker whose write is not acknowledged is never identified, and stays out of the history. */
  addMarker(request: Request, key: string): Promise<Outcome> {
    return request.run('add-marker', { bucket, key }, async () => {
      const { versionId: id } = (await request.store.delete(bucket, key))!;
      const version = { ...this.add(request, key, id), id, write: request.span() };
      this.all.push(version);
      request.changing(version.register, { kind: 'write', value: FREE });
    });
  }

  async remove(request: Request, version: Version): Promise<Outcome> {
    const { key, register, id } = version;
    version.removalBegan = Math.min(version.removalBegan, request.span().start);
    const removal = request.mayChange(register, { kind: 'swap', expected: FREE.data, value: undefined });
    const outcome = await request.run('remove-version', { bucket, key }, async () => {
      if (await request.store.deleteVersion(bucket, key, id!)) removal.end = request.span().end;
      else request.saw(register, undefined);
    });
    if (outcome === 'Locked') request.saw(register, HELD);
    if (outcome === 'Locked' || (outcome === 'ok' && removal.end === Infinity)) this.ledger.history.withdraw(removal);
    return outcome;
  }

  hold(request: Request, { key, register, id: versionId }: Version, legalHold: boolean): Promise<Outcome> {
    const change = request.mayChange(register, { kind: 'update', value: legalHold ? HELD : FREE });
    return request.run('hold', { bucket, key }, async () => {
      let isMarker = false;
      const info = await request.store.changeLock(
        bucket,
        key,
        { legalHold },
        { versionId, onMarker: () => (isMarker = true) },
      );
      if (info) change.end = request.span().end;
      else {
        this.ledger.history.withdraw(change);
        request.saw(register, isMarker ? FREE : undefined);
      }
    });
  }

  /** Without `version`, of the current one. */
  get(request: Request, key: string, version?: Version): Promise<Outcome> {
    return request.run('get-version', { bucket, key }, async () => {
      let marker: VersionInfo<Value> | undefined;
      const onMarker = (found: VersionInfo<unknown>): void => void (marker = found as VersionInfo<Value>);
      const object = await request.store.open(bucket, key, undefined, { versionId: version?.id, onMarker });
      const info = object?.info ?? marker;
      if (info) this.saw(request, info);
      if (!version) this.sights.push({ key, span: request.span(), id: info && (info.versionId ?? 'null') });
      else if (!info) request.saw(version.register, undefined);
      else if (info.versionId !== version.id)
        throw new Violation('wrong bytes', `${version.id} gave ${info.versionId}.`);
      if (!object) return;
      const chunks: Uint8Array[] = [];
      try {
        for await (const chunk of object.body) chunks.push(chunk);
      } finally {
        object.close();
      }
      if (!Buffer.concat(chunks).equals(this.ledger.contents.bytesOf(object.info.attributes)))
        throw new Violation('wrong bytes', `A read of ${key} differs from #${object.info.attributes.data}.`);
    });
  }

  list(request: Request, onEntries?: (entries: VersionInfo<Value>[]) => void): Promise<Outcome> {
    return request.run('list-versions', { bucket }, async () => {
      const { entries } = await request.store.listVersions(bucket, { limit: PAGE });
      for (const entry of entries) this.saw(request, entry);
      for (const key of this.ledger.keys) {
        const ids = entries.filter((entry) => entry.key === key).map(({ versionId }) => versionId);
        if (ids.some((id, index) => index > 0 && !isNewer(ids[index - 1], id)))
          throw new Violation('listing', `The versions of ${key} are listed as ${ids.join(' ')}.`);
        this.sights.push({ key, span: request.span(), shown: new Set(ids) });
      }
      onEntries?.(entries);
    });
  }

  /** Adds what could be told only once the ids were known, and checks the history. */
  check(): void {
    const { history } = this.ledger;
    for (const { key, span, id, shown } of this.sights.splice(0)) {
      const absent = this.known(key).filter((other) => (shown ? !shown.has(other.id!) : isNewer(other.id, id)));
      for (const { register } of absent) history.add(register, { ...span, kind: 'read', value: undefined });
    }
    history.check();
    for (const version of this.all.filter(({ id }) => id)) {
      for (const other of this.known(version.key)) this.checkOrder(version, other);
    }
  }

  private checkOrder(version: Version, other: Version): void {
    const coexisted = other.removalBegan > version.write.end && version.removalBegan > other.write.end;
    if (!coexisted) return;
    if (other.write.end < version.write.start && !isNewer(version.id, other.id))
      throw new Violation('linearizability', `${version.register} sorts below the earlier ${other.register}.`);
    if (version.over && isNewer(version.id, other.id) && isNewer(other.id, version.over.id))
      throw new Violation(
        'linearizability',
        `${version.register} was written on a condition that ${other.register} broke.`,
      );
  }

  private add(request: Request, key: string, name: string): Version {
    return { key, register: `${key} ${name}`, write: { ...request.span(), end: Infinity }, removalBegan: Infinity };
  }

  private identify({ key, versionId = 'null', attributes }: ObjectInfo<Value>): Version | undefined {
    const version = attributes ? this.byData.get(attributes.data) : this.known(key).find(({ id }) => id === versionId);
    if (version && (version.id ??= versionId) !== versionId)
      throw new Violation('linearizability', `${version.register} is both ${version.id} and ${versionId}.`);
    return version;
  }

  private saw(request: Request, info: ObjectInfo<Value>): void {
    const version = this.identify(info);
    if (version) request.saw(version.register, info.lock?.legalHold ? HELD : FREE);
  }
}
