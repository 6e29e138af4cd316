// Members that hold the same groups nearly always list the same keys, and a digest shows that without sending them.
import { hash } from 'node:crypto';
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { ListedKey } from '../rpc/messages.ts';
import { recordIn } from './votes.ts';

/** Whether both members vote on the key, and in one placement only. */
export function isShared(map: ClusterMap, { group }: ListedKey, one: MemberId, other: MemberId): boolean {
  const { current, next } = map.groups[group!]!;
  return !next && current.members.includes(one) && current.members.includes(other);
}

/** All that a listing judges a shared key by. */
export function stampOf({ key, current, skipped }: ListedKey): string {
  const record = recordIn(current);
  // Most records are of plain writes, and need nothing as slow as JSON.
  if (record?.version.length === 3 && !record.revision) {
    const [epoch, counter, writeId] = record.version;
    return `${key.length} ${key} ${epoch} ${counter} ${writeId} ${skipped}`;
  }
  return JSON.stringify([key, record?.version ?? current, record?.revision, skipped]);
}

export function digestOf(stamps: readonly string[]): string {
  return hash('sha256', stamps.join(), 'base64');
}
