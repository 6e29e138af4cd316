import { messageOf } from '../../base/errors.ts';
import type { ClusterMap } from '../../cluster/map.ts';
import { StoreError } from '../errors.ts';
import type { Packet } from '../host.ts';
import type { Volume } from '../volume/volume.ts';
import {
  joinBlocks,
  Refusal,
  splitBlocks,
  type FencedOperations,
  type Handlers,
  type OpenOperations,
  type Operations,
  type RefusalCode,
  type ReplyHead,
  type RequestHead,
} from './messages.ts';

const FENCED: Record<keyof FencedOperations, true> = {
  ping: true,
  lookup: true,
  lookupMany: true,
  prepare: true,
  commit: true,
  listKeys: true,
  scanGeneration: true,
  changes: true,
};

/** Refused by a volume that was rolled back, which is only read from until it is replaced. */
const FRAGMENT_WRITES = new Set<keyof Operations>(['stage', 'stageMany', 'hold', 'holdMany']);

function refusalCodeOf(error: unknown): RefusalCode {
  if (error instanceof Refusal) return error.code;
  return (error as NodeJS.ErrnoException).code === 'ENOSPC' ? 'full' : 'failed';
}

/** A failing disk or a bug. Handlers throw a plain `Error` for what is routine, which only the asker needs to hear. */
function isUnexpected(error: unknown): boolean {
  if (refusalCodeOf(error) !== 'failed' || error instanceof Refusal || error instanceof StoreError) return false;
  return !(error instanceof Error) || error.name !== 'Error' || 'code' in error;
}

/** Dispatches requests from peers. It refuses those meant for another volume, and record requests of another epoch. */
export class Fence {
  constructor(
    private readonly volume: Volume,
    private readonly fenced: Handlers<keyof FencedOperations, [ClusterMap]>,
    private readonly open: Handlers<keyof OpenOperations>,
    /** Gives a promise while the volume is still being checked for a rollback. */
    private readonly checking: () => Promise<void> | undefined,
  ) {}

  async handle(packet: Packet): Promise<Packet> {
    try {
      const [reply, blocks] = splitBlocks(await this.dispatch(packet));
      return { head: { reply } satisfies ReplyHead, blocks };
    } catch (error) {
      if (isUnexpected(error)) this.volume.errors.record({ task: 'peer-request' }, error);
      return { head: { refused: refusalCodeOf(error), message: messageOf(error) } satisfies ReplyHead };
    }
  }

  /** Whether a request for records of that epoch would be let in at once. */
  admits(epoch: number): boolean {
    const { identity, maps } = this.volume;
    return epoch === maps.epoch && !maps.storing && !this.checking() && !identity.rolledBack;
  }

  private dispatch(packet: Packet): object | Promise<object> {
    const { to, name, epoch = 0, request: rest } = packet.head as RequestHead;
    const { identity, maps } = this.volume;
    const request = joinBlocks(rest, packet.blocks);
    if (to !== identity.memberId) throw new Error('Another volume now answers at its address.');
    if (Object.hasOwn(this.open, name)) {
      if (FRAGMENT_WRITES.has(name)) this.requireTrust();
      return this.open[name as keyof OpenOperations](request as never);
    }
    if (!Object.hasOwn(FENCED, name)) throw new Error(`It does not know the request "${name}".`);

    const wait = maps.storing ?? this.checking();
    if (wait) return wait.then(() => this.dispatch(packet));
    // Nothing is awaited from here until the handler has read its rows or queued its commit.
    if (epoch < maps.epoch) throw new Refusal('stale', 'It has a newer map.');
    if (epoch > maps.epoch) throw new Refusal('behind', 'It has an older map.');
    if (!('salvage' in request && request.salvage)) this.requireTrust();
    return this.fenced[name as keyof FencedOperations](request as never, maps.require());
  }

  private requireTrust(): void {
    if (this.volume.identity.rolledBack) throw new Error('Its volume was rolled back.');
  }
}
