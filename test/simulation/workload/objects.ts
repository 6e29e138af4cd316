import type { ByteRange, Content, ListRequest } from '../../../storage/objects/object-store.ts';
import { claimsOf } from '../checks/listing.ts';
import type { Value } from '../../../agents/consistency/linearizability.ts';
import { Violation } from '../world/world.ts';
import { Abandoned, bucketRegister, keyRegister, PRESENT, type Outcome, type Request } from './request.ts';

export function put(request: Request, bucket: string, key: string, size: number): Promise<Outcome> {
  const { contents } = request.ledger;
  const value = contents.invent(size);
  return request.run('put', { bucket, key }, async () => {
    request.changing(keyRegister(bucket, key), { kind: 'write', value });
    await request.store.put(bucket, key, contents.stream(value, request.rng, request.pause));
    request.saw(bucketRegister(bucket), PRESENT);
  });
}

/** Only if the key has the data `expected`, or without that only if it is absent. */
export function putIf(
  request: Request,
  bucket: string,
  key: string,
  size: number,
  expected?: number,
): Promise<Outcome> {
  const { contents, world } = request.ledger;
  const [register, value] = [keyRegister(bucket, key), contents.invent(size)];
  return request.run('put-if', { bucket, key }, async () => {
    request.changing(register, { kind: 'swap', expected, value });
    const content = contents.stream(value, request.rng, request.pause);
    await request.store.put(bucket, key, content, request.expecting(register, expected));
    world.count(expected === undefined ? 'path.created-if-absent' : 'path.swapped');
  });
}

export function removeIf(request: Request, bucket: string, key: string, expected: number): Promise<Outcome> {
  const register = keyRegister(bucket, key);
  return request.run('delete-if', { bucket, key }, async () => {
    request.changing(register, { kind: 'swap', expected, value: undefined });
    await request.store.delete(bucket, key, request.expecting(register, expected));
    request.ledger.world.count('path.deleted-if-unchanged');
  });
}

/** A put that must store nothing. It is left out of the history, so any read of it is a violation. */
export function failingPut(request: Request, bucket: string, key: string, size: number): Promise<Outcome> {
  const { contents } = request.ledger;
  const whole = contents.stream(contents.invent(size + 1), request.rng, request.pause);
  const giveUp = (): never => {
    throw new Abandoned();
  };
  async function* brokenOff(): AsyncIterable<Uint8Array> {
    yield* whole.body;
    giveUp();
  }
  const flaw = request.rng.pick<Partial<Content<Value>>>([
    { size },
    { size: size + 2 },
    { attributes: giveUp },
    { body: brokenOff() },
  ]);
  return request.run('spoiled-put', { bucket, key }, async () => {
    await request.store.put(bucket, key, { ...whole, ...flaw });
    throw new Violation('wrong bytes', `A put of ${key} with a bad ${Object.keys(flaw).join()} succeeded.`);
  });
}

export function remove(request: Request, bucket: string, key: string): Promise<Outcome> {
  return request.run('delete', { bucket, key }, () => {
    request.changing(keyRegister(bucket, key), { kind: 'write', value: undefined });
    return request.store.delete(bucket, key);
  });
}

export function head(
  request: Request,
  bucket: string,
  key: string,
  onData?: (data?: number) => void,
): Promise<Outcome> {
  return request.run('head', { bucket, key }, async () => {
    const info = await request.store.head(bucket, key);
    request.saw(keyRegister(bucket, key), info && request.ledger.contents.valueOf(info));
    onData?.(info?.attributes.data);
  });
}

export function get(request: Request, bucket: string, key: string, ranged = false): Promise<Outcome> {
  const { contents } = request.ledger;
  let range: ByteRange | undefined;
  const choose = ({ size }: { size: number }): ByteRange => {
    const start = request.rng.below(size);
    return (range = { start, end: size && request.rng.from(start + 1, size) });
  };
  return request.run(ranged ? 'get-range' : 'get', { bucket, key }, async () => {
    const object = await request.store.open(bucket, key, ranged ? choose : undefined);
    const value = object && contents.valueOf(object.info);
    request.saw(keyRegister(bucket, key), value);
    if (!object || !value) return;
    const expected = contents.bytesOf(value).subarray(range?.start, range?.end);
    const wrong = (): Violation => new Violation('wrong bytes', `A read of ${key} differs from #${value.data}.`);
    let offset = 0;
    try {
      for await (const chunk of object.body) {
        if (!expected.subarray(offset, (offset += chunk.length)).equals(chunk)) throw wrong();
        await request.pause();
      }
    } finally {
      object.close();
    }
    if (offset !== expected.length) throw wrong();
  });
}

export function amend(request: Request, bucket: string, key: string, tag: number): Promise<Outcome> {
  const register = keyRegister(bucket, key);
  return request.run('amend', { bucket, key }, async () => {
    const info = await request.store.amend(bucket, key, (present) => {
      const value = { data: request.ledger.contents.valueOf(present).data, tag };
      request.mayChange(register, { kind: 'amend', value });
      return value;
    });
    // Success means that the new attributes were there at some moment, if only just before a later write.
    request.saw(register, info && request.ledger.contents.valueOf(info));
  });
}

/** `onPage` is told where the next page starts. */
export function list(
  request: Request,
  bucket: string,
  query: ListRequest,
  onPage?: (after: string | undefined) => void,
): Promise<Outcome> {
  const { contents, history, keys } = request.ledger;
  return request.run('list', { bucket }, async () => {
    const page = await request.store.list(bucket, query);
    const { absent, oneOf } = claimsOf(page, query, keys);
    for (const entry of page.entries) request.saw(keyRegister(bucket, entry.key), contents.valueOf(entry));
    for (const key of absent) request.saw(keyRegister(bucket, key), undefined);
    for (const [prefix, under] of oneOf) {
      const registers = under.map((key) => keyRegister(bucket, key));
      history.addSighting(registers, { ...request.span(), note: `A listing showed ${prefix}` });
    }
    const names = [...page.entries.map((entry) => entry.key), ...page.prefixes].map((name) => Buffer.from(name));
    onPage?.(
      page.truncated
        ? names
            .sort((a, b) => a.compare(b))
            .at(-1)!
            .toString()
        : undefined,
    );
  });
}
