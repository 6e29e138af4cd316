// Merges the members' sorted key streams. A key is shown only once a majority of every group has been read past it.
import { groupsOfSet, setOfBucket } from '../../cluster/grouping.ts';
import { MAX_SLOTS, type ClusterMap, type Group, type MemberId } from '../../cluster/map.ts';
import type { ByteString } from '../host.ts';
import { beyond, bucketOf, foldedPrefix, groupOf, justAfter, type Fold, type RecordKey } from '../volume/keys.ts';
import { isListed, type KeyRecord } from '../volume/record.ts';
import { underNewestMap, type Context } from '../rpc/context.ts';
import { gather, majorityOfBoth, membersOf, type Quorum } from '../rpc/gather.ts';
import type { ListedKey, Request, Scanned, Votes } from '../rpc/messages.ts';
import { digestOf, isShared, stampOf } from './listing-digest.ts';
import { locate, locateForClient, lookUpMany, readRecord, requireOpenBucket, requireRecords } from './register.ts';
import { tally, type Tally } from './votes.ts';

export interface Walk {
  /** Only keys that start with this, from `from` on. */
  prefix: ByteString;
  from?: ByteString;
  /** Where to stop, if before the end of the prefix. */
  to?: ByteString;
  /** Also gives delete markers and vacant records. */
  withMarkers?: boolean;
  fold?: Fold;
  /** How many are likely to be taken. It sizes the pages. */
  expected: number;
  /** Set when all the keys are in the group of this one. */
  beside?: RecordKey;
  /** For the delete that has closed the bucket. */
  whileClosed?: boolean;
}

/** With `folded`, it stands for all the keys under that common prefix. */
export interface Listed {
  key: RecordKey;
  record: KeyRecord;
  folded?: ByteString;
}

const NO_VOTES: Votes = { current: 'none', next: 'none' };
const SPARE_ROWS = 2;

const distinctByMap = new WeakMap<ClusterMap, Map<number | undefined, Group[]>>();

/** One group for each set of members that must give a majority: of all groups, or of those that hold the bucket's keys. */
export function distinctGroups(map: ClusterMap, bucket?: number): Group[] {
  const set = bucket === undefined ? undefined : setOfBucket(map, bucket);
  const known = distinctByMap.get(map) ?? new Map<number | undefined, Group[]>();
  let groups = known.get(set?.first);
  if (!groups) {
    const name = ({ current, next }: Group): string =>
      [current, next].map((p) => p?.members.toSorted().join()).join('/');
    const among = set ? map.groups.slice(set.first, set.first + set.count) : map.groups;
    groups = [...new Map(among.map((group) => [name(group), group])).values()];
    distinctByMap.set(map, known.set(set?.first, groups));
  }
  return groups;
}

export function majorityOfEach(groups: readonly Group[]): { members: Set<MemberId>; quorum: Quorum } {
  const quorums = groups.map(majorityOfBoth);
  return { members: new Set(groups.flatMap(membersOf)), quorum: (counts) => quorums.every((quorum) => quorum(counts)) };
}

/** The key up to which every reply is complete, or nothing if all reached the end of the range. */
export function commonHorizon(replies: Iterable<Scanned<unknown>>): ByteString | undefined {
  let least: ByteString | undefined;
  for (const { horizon } of replies)
    if (horizon !== undefined && (least === undefined || horizon < least)) least = horizon;
  return least;
}

interface Row extends Tally {
  key: RecordKey;
  /** Some member has not shown the rest of this key's common prefix. */
  skipped: boolean;
}

type Page = Scanned<ListedKey>;

/** This member goes first, and the others send only what its page does not say. */
function pagesOf(
  { self, peers }: Context,
  map: ClusterMap,
  request: Request<'listKeys'>,
): (member: MemberId) => Promise<Page> {
  const ownPage = peers.askUnder(map, self, 'listKeys', request);
  const ask = async (member: MemberId, own: Page): Promise<Page> => {
    const shared = own.entries.filter((entry) => isShared(map, entry, self, member));
    const known = { asker: self, digest: digestOf(shared.map(stampOf)) };
    const reply = await peers.askUnder(map, member, 'listKeys', { ...request, to: own.horizon ?? request.to, known });
    const entries = reply.agrees ? shared.concat(reply.entries) : reply.entries;
    return { entries, horizon: reply.horizon ?? own.horizon };
  };
  // A member whose volume cannot answer still lists from the others.
  const ownOrNone = ownPage.catch((): Page => ({ entries: [] }));
  return (member) => (member === self ? ownPage : ownOrNone.then((own) => ask(member, own)));
}

function merge(map: ClusterMap, pages: ReadonlyMap<MemberId, Page>): Scanned<Row> {
  const horizon = commonHorizon(pages.values());
  const members = [...pages.keys()];
  const keys = new Map<RecordKey, ListedKey[]>();
  members.forEach((member, index) => {
    for (const entry of pages.get(member)!.entries) {
      if (horizon !== undefined && entry.key >= horizon) continue;
      const listed = keys.get(entry.key) ?? [];
      listed[index] = entry;
      keys.set(entry.key, listed);
    }
  });
  const rows = [...keys].map(([key, listed]): Row => {
    const group = listed.at(-1)!.group ?? groupOf(key, map);
    const votesOf = (member: MemberId): Votes | undefined =>
      pages.has(member) ? (listed[members.indexOf(member)] ?? NO_VOTES) : undefined;
    const { newest, settled } = tally(map.groups[group]!, votesOf);
    return { key, newest, settled, skipped: listed.some((entry) => entry.skipped) };
  });
  return { entries: rows.sort((a, b) => (a.key < b.key ? -1 : 1)), horizon };
}

function fetchRound(context: Context, walk: Walk, from: ByteString, wanted: number): Promise<Scanned<Row>> {
  const { self, peers, tuning } = context;
  return underNewestMap(context, async (map) => {
    const bucket = bucketOf(walk.prefix);
    if (!walk.whileClosed) requireOpenBucket(map, bucket);
    const only = walk.beside === undefined ? undefined : groupOf(walk.beside, map);
    for (const group of only === undefined ? groupsOfSet(setOfBucket(map, bucket)) : [only]) requireRecords(map, group);
    const { members, quorum } = majorityOfEach(only === undefined ? distinctGroups(map, bucket) : [map.groups[only]!]);
    // In a large cluster each member holds only its share of any run of keys.
    const share = Math.min(1, MAX_SLOTS / members.size);
    const limit = Math.min(Math.ceil(wanted * share) + SPARE_ROWS, tuning.pageRows);
    const { to = beyond(walk.prefix), fold, withMarkers } = walk;
    const ask = pagesOf(context, map, { from, to, limit, fold, withMarkers });

    const rank = (member: MemberId): number => (member === self ? 0 : peers.isSlow(member) ? 2 : 1);
    const spare = [...members].sort((a, b) => rank(a) - rank(b));
    const first = new Set<MemberId>();
    while (!quorum((member) => first.has(member))) first.add(spare.shift()!);
    const reserve = { members: spare, afterMs: tuning.stragglerMs };
    const round = merge(map, await gather(context, { members: first, ask, quorum, reserve }));
    // A member that lags, or has yet to unlist its tombstones, would otherwise cost a read for each key.
    const disputed = round.entries.filter(({ settled }) => !settled);
    const keys = disputed.map(({ key }) => key);
    const tallies = await lookUpMany(context, map, keys, tuning.stragglerMs);
    disputed.forEach((row, index) => Object.assign(row, tallies[index]));
    return round;
  });
}

/** The live keys in order. It throws rather than leave one out. */
export async function* walkKeys(context: Context, walk: Walk): AsyncGenerator<Listed> {
  let cursor = walk.from !== undefined && walk.from > walk.prefix ? walk.from : walk.prefix;
  let [shown, deleted] = [0, 0];
  while (cursor < (walk.to ?? beyond(walk.prefix))) {
    // Pages grow with the tombstones that were met, and with what was taken beyond the expected.
    const { entries, horizon } = await fetchRound(context, walk, cursor, Math.abs(walk.expected - shown) + deleted);
    let covered = true;
    for (const { key, newest, settled, skipped } of entries) {
      if (key < cursor) continue;
      const record = settled
        ? newest
        : (await readRecord(context, key, walk.whileClosed ? locate : locateForClient)).record;
      cursor = justAfter(key);
      if (record && isListed(record, walk.withMarkers)) {
        const folded = foldedPrefix(key, walk.fold);
        if (folded) cursor = beyond(folded);
        shown++;
        yield { key, record, folded };
      } else if (skipped) {
        // A member took this key for live, and so has not shown the keys after it.
        covered = false;
        break;
      } else deleted++;
    }
    if (!covered) continue;
    if (horizon === undefined) return;
    if (horizon > cursor) cursor = horizon;
  }
}
