// What was copied from a read-only mirror follows that mirror in each later pass, until a client writes the key.
import { hash } from 'node:crypto';
import type { Random } from '../../../base/random.ts';
import type { MirrorSite } from '../../../cluster/mirror.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { locate, readRecord, type Found } from '../../register/register.ts';
import type { Context } from '../../rpc/context.ts';
import type { RecordKey } from '../../volume/keys.ts';
import { isListed, newWriteId, ownerOf, type KeyRecord, type WriteId } from '../../volume/record.ts';
import type { Connection } from '../remote/connection.ts';
import type { Remote, RemoteName } from '../remote/remote.ts';
import { Ingest } from './ingest.ts';

const MARK_LENGTH = 6;

/** It names the site, so that a fill from a second store leaves alone what came from the first. */
const markOf = ({ endpoint, bucketPrefix }: MirrorSite): string =>
  hash('sha256', `${endpoint} ${bucketPrefix}`, 'base64url').slice(0, MARK_LENGTH);

/** A write id of its own for one copy of what the mirror knows as `origin`. */
export function fetchedOwner(origin: WriteId, site: MirrorSite, random: Random): WriteId {
  const unique = newWriteId(random);
  return `${origin}~${site.readOnly ? markOf(site) + unique.slice(MARK_LENGTH) : unique}`;
}

export function isImported(site: MirrorSite, record: KeyRecord | undefined): boolean {
  return !!site.readOnly && !!record && ownerOf(record).includes(`~${markOf(site)}`);
}

/** A bucket with versioning takes no change but a client's. */
export const followsMirror = (site: MirrorSite, found: Found): boolean =>
  isImported(site, found.record) && !versionedBucket(found);

/** A HEAD's 404 has no body, so a deleted bucket or a proxy gives the same. A listing fails in those cases. */
async function isUnlisted(remote: Remote, name: RemoteName): Promise<boolean> {
  for await (const keys of remote.listKeys(name.bucket, name.key)) {
    // A key comes before all that begin with it.
    if (keys.length > 0) return !keys.includes(name.key);
  }
  return true;
}

/** Deletes an imported object that the mirror no longer has. */
export async function removeIfGone(
  context: Context,
  connection: Connection,
  key: RecordKey,
): Promise<'removed' | 'kept' | undefined> {
  const { site } = connection.mirror;
  const name = connection.nameFor(context.volume.maps.require(), key);
  if (!name || (await connection.remote.head(name))) return undefined;
  const found = await readRecord(context, key, locate);
  if (!found.record || !isListed(found.record)) return undefined;
  if (!followsMirror(site, found)) return 'kept';
  if (!(await isUnlisted(connection.remote, name))) return undefined;
  // With the `~` at its end it is no client's delete, and so is never sent to a mirror.
  const owner = `${fetchedOwner('', site, context.host.random)}~`;
  await new Ingest(context, found, owner).replace(found);
  return 'removed';
}
