// A member's answers to the requests that need no fence, and so are taken under any epoch. Most are for fragments.
import { ignore } from '../../base/async.ts';
import { messageOf } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import type { RecordKey } from '../volume/keys.ts';
import type { WriteId } from '../volume/record.ts';
import { CURSORS } from '../volume/schema.ts';
import { CORRUPT, unlessCorrupt } from '../volume/tables.ts';
import type { Volume } from '../volume/volume.ts';
import type { Handlers, OpenOperations, Reply, Request } from '../rpc/messages.ts';
import type { Reservation } from '../rpc/meter.ts';

/** What the service needs of the rest of the member. */
export interface ServiceHooks {
  admits(epoch: number): boolean;
  suspect(group: number, key: RecordKey, owner: WriteId): void;
  forward(request: Request<'forward'>): Promise<void>;
  combine(request: Request<'combine'>): Promise<Reply<'combine'>>;
  reserve(bytes: number): Reservation;
}

const NOTHING = new Uint8Array(0);

export function fragmentService(volume: Volume, hooks: ServiceHooks): Handlers<keyof OpenOperations> {
  const { tables, maps, records, fragments, receiver, pins } = volume;
  const done = (): object => ({});
  return {
    getMap: ({ since }) => maps.updateFrom(since),
    putMap: (update) => maps.adopt(update).then(() => ({ epoch: maps.epoch })),
    cursorOn: ({ member }) => ({ cursor: unlessCorrupt(tables.get(CURSORS, member)) }),
    versions: ({ keys }) => ({
      versions: keys.map((asked) => unlessCorrupt(records.get(asked, asked.key))?.version ?? null),
    }),
    async stage(request) {
      const { reference, query } = request;
      const { owner } = reference;
      // Until its record is committed, a write may have to migrate these out of a generation that has gone.
      if (request.last && !request.repair) pins.add(owner, owner);
      await receiver.receive(request);
      if (!query || !hooks.admits(query.epoch)) return {};
      const held = records.get(reference, query.key);
      return held === CORRUPT ? {} : { held: held?.version ?? null };
    },
    forward: (request) => hooks.forward(request).then(done),
    combine: (product) => hooks.combine(product),
    reserve: ({ bytes }) => hooks.reserve(bytes),
    keep({ transfer }) {
      receiver.keep(transfer);
      return {};
    },
    cancel: ({ transfer }) => receiver.cancel(transfer).then(done),
    hold({ reference, blobs, rows, everyRow, pin }) {
      if (pin) pins.add(reference.owner, reference.owner);
      return tables.update((txn) => ({
        missing: blobs.map(([blob, size]) => (size > 0 ? fragments.hold(txn, reference, blob, rows, everyRow) : [])),
      }));
    },
    async verify({ group, blob, width, blockSize, rows, first, end }) {
      const shape = { group, width, blockSize };
      const bad: string[] = [];
      for (const row of rows) if (!(await fragments.isSound(shape, blob, row, { first, end }))) bad.push(row);
      if (bad.length > 0)
        await tables.update((txn) => bad.forEach((row) => fragments.markBad(txn, group, blob[0], row)));
      return { bad };
    },
    discard({ reference, blobs }) {
      pins.remove(reference.owner, reference.owner);
      return tables.update((txn) => fragments.release(txn, reference, blobs)).then(done);
    },
    async fetch({ group, blob, rows, offset, length }) {
      let errors: Record<string, string> | undefined;
      const read = rows.map((row) =>
        fragments.read(group, blob, row, offset, length).catch((error: unknown) => {
          (errors ??= {})[row] = messageOf(error);
        }),
      );
      const blocks = (await Promise.all(read)).map((bytes) => bytes ?? NOTHING);
      return errors ? { blocks, errors } : { blocks };
    },
    holdMany: ({ group, generation, writes, rows }) =>
      tables.update((txn) => ({
        missing: writes.map(([owner, blob]) => fragments.hold(txn, { group, generation, owner }, blob, rows)),
      })),
    async fetchMany({ group, blobs, row }) {
      const read = blobs.map(([blob, length]) => fragments.read(group, blob, row, 0, length).catch(ignore));
      return { blocks: (await Promise.all(read)).map((bytes) => bytes ?? NOTHING) };
    },
    async stageMany({ transfer, group, generation, writes, rows, blocks, checksums }) {
      // Even after a failure it must not answer while any of the blocks is still being written.
      await inParallel(writes.entries(), writes.length, ([index, [owner, blob]]) => {
        const own = <T>(all: readonly T[]): T[] => all.slice(index * rows.length, (index + 1) * rows.length);
        return receiver.receive({
          transfer: `${transfer}/${index}`,
          reference: { group, generation, owner },
          blob,
          repair: true,
          rows,
          offset: 0,
          blocks: own(blocks),
          checksums: own(checksums),
          last: true,
        });
      });
      return {};
    },
    pin({ owner, holder, pinned }) {
      if (pinned) pins.add(owner, holder);
      else pins.remove(owner, holder);
      return {};
    },
    suspect({ group, key, owner }) {
      hooks.suspect(group, key, owner);
      return {};
    },
  };
}
