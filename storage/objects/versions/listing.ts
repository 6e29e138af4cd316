// Merges the keys' current records with those of their earlier versions.
import type { ByteString } from '../../host.ts';
import { idOf } from '../../register/compare-and-swap.ts';
import { walkKeys, type Listed, type Walk } from '../../register/listing.ts';
import { versionedBucket } from '../../register/paxos.ts';
import { readRecord } from '../../register/register.ts';
import type { Context } from '../../rpc/context.ts';
import * as keys from '../../volume/keys.ts';
import { isVacant } from '../../volume/record.ts';
import { describeVersion } from '../object-reader.ts';
import type { Page, VersionInfo, VersionsRequest } from '../object-store.ts';
import { takePage, walkFor } from '../pages.ts';
import { findVersion, holdsVersion } from './find.ts';
import { currentId, shownId, storedId } from './ids.ts';
import { tidy } from './succession.ts';

const placeOf = ({ key, folded }: Listed): ByteString => folded ?? key;
const isShown = ({ record, folded }: Listed): boolean => !!folded || !isVacant(record);

class VersionWalk {
  private readonly currents: Listed[] = [];
  private passed = 0;
  /** The id after which the versions of the key `walk.from` resume. */
  private afterId: string | undefined;

  constructor(
    private readonly context: Context,
    private readonly walk: Walk,
    private readonly isWanted: (listed: Listed) => boolean,
  ) {}

  /** Rule V6. The current records are read first, since a version has its own record before it stops being current. */
  async *entries(afterVersionId: string | undefined): AsyncGenerator<Listed> {
    const last = await this.readCurrents();
    const { context, walk, currents } = this;
    const resumed = currents.find(({ key }) => key === walk.from);
    this.afterId = afterVersionId && storedId(afterVersionId, resumed?.record);
    const isVersioned = versionedBucket({ map: context.volume.maps.require(), key: walk.prefix });
    for await (const earlier of isVersioned ? walkKeys(context, this.earlierVersionsUpTo(last)) : []) {
      const key = keys.objectKeyOf(earlier.key);
      const folded = keys.foldedPrefix(key, walk.fold);
      yield* this.currentsUpTo(folded ?? key);
      const latest = currents[this.passed - 1];
      const current = latest && placeOf(latest) === (folded ?? key) ? latest : undefined;
      const entry = folded ? !current && { ...earlier, folded } : await this.confirm(earlier, key, current);
      if (entry) yield entry;
    }
    yield* this.currentsUpTo(undefined);
  }

  /** Enough of them to fill the page. Gives the last, unless there are no more. */
  private async readCurrents(): Promise<Listed | undefined> {
    let wanted = this.walk.expected;
    for await (const current of walkKeys(this.context, this.walk)) {
      this.currents.push(current);
      if (isVacant(current.record)) this.tidyLater(current);
      if (isShown(current) && this.isWanted(current) && current.key !== this.walk.from && --wanted === 0)
        return current;
    }
    return undefined;
  }

  private earlierVersionsUpTo(last: Listed | undefined): Walk {
    const { prefix, from, fold } = this.walk;
    return {
      ...this.walk,
      prefix: keys.amongVersions(prefix),
      from: from && (this.afterId ? keys.justAfter(keys.versionKey(from, this.afterId)) : keys.amongVersions(from)),
      to: last && keys.amongVersions(placeOf(last)),
      fold: fold && { ...fold, delimiter: keys.shifted(fold.delimiter) },
    };
  }

  private *currentsUpTo(place: ByteString | undefined): Generator<Listed> {
    for (let next; (next = this.currents[this.passed]) && (place === undefined || placeOf(next) <= place);) {
      this.passed++;
      const wasListed = next.key === this.walk.from && !!this.afterId && (currentId(next.record) ?? '') <= this.afterId;
      if (isShown(next) && !wasListed) yield next;
    }
  }

  /** The version as the listing shows it, or nothing if it is not an earlier version of the record that was listed. */
  private async confirm(earlier: Listed, key: keys.RecordKey, current?: Listed): Promise<Listed | undefined> {
    const [id, latestId] = [keys.versionIdOf(earlier.key), currentId(current?.record)];
    if (id === latestId) return undefined;
    if (id === current?.record.value?.versioning?.removed) return this.tidyLater(current);
    const isOlder = latestId !== undefined && id > latestId;
    if (this.walk.whileClosed) return isVacant(earlier.record) ? undefined : earlier;
    if (isOlder && !isVacant(earlier.record)) return earlier;
    const now = await readRecord(this.context, key);
    // It was written since the listing began, unless a loss took the current record.
    if (!isOlder && idOf(now.record?.value && now.record) !== idOf(current?.record.value && current.record))
      return undefined;
    const record = isVacant(earlier.record)
      ? (await findVersion(this.context, now, shownId(id)))?.record
      : earlier.record;
    return holdsVersion(record) ? { key: earlier.key, record } : undefined;
  }

  private tidyLater({ key, record }: Listed): undefined {
    const { context, walk } = this;
    if (!walk.whileClosed)
      void context.volume.errors.attempt({ task: 'removing a version', key }, () => tidy(context, key, record));
  }
}

export async function listVersions<A>(
  context: Context,
  bucket: number,
  request: VersionsRequest,
  { whileClosed = false } = {},
): Promise<Page<VersionInfo<A>>> {
  let afterVersionId: string | undefined;
  const resume = (after: ByteString): ByteString => {
    afterVersionId = request.afterVersionId;
    return afterVersionId ? after : keys.justAfter(after);
  };
  const walk = { ...walkFor({ bucket, kind: keys.OBJECTS, resume }, request), withMarkers: true, whileClosed };
  const isWanted = ({ record, folded }: Listed): boolean => !(request.skipLost && record.unreadable && !folded);
  const entries = new VersionWalk(context, walk, isWanted).entries(afterVersionId);
  const page = await takePage(entries, request.limit, (listed) => (isWanted(listed) ? listed : undefined));
  return { ...page, entries: page.entries.map(({ key, record }) => describeVersion<A>(key, record)) };
}
