// Each key is a majority register, linearizable without clocks. docs/design/protocol.md numbers the rules named here.
import { activePlacements, bucketWithId, hasMajority, sinceOf } from '../../cluster/map.ts';
import type { ClusterMap, Group, MemberId, Placement } from '../../cluster/map.ts';
import { isStoreError, StoreError } from '../errors.ts';
import { bucketOf, groupOf, isProbeKey, type RecordKey } from '../volume/keys.ts';
import { ownerOf, type Ballot, type KeyedRecord, type KeyRecord } from '../volume/record.ts';
import { dataOf, migrate } from '../blobs/migrate.ts';
import { AwaitingMap, underNewestMap, type Context } from '../rpc/context.ts';
import { everyOne, gather, majorityOfBoth, membersOf } from '../rpc/gather.ts';
import type { CommitOptions, LookupOptions, Reply } from '../rpc/messages.ts';
import { nearestSlots } from '../rpc/nearness.ts';
import { isCast, tally, type Tally } from './votes.ts';
import { mayPassOn, Proposer, versionUnder } from './paxos.ts';

/** A key as one map places it. */
export interface Located {
  readonly map: ClusterMap;
  readonly key: RecordKey;
  readonly group: number;
  readonly placements: Group;
}

export interface Found extends Located {
  readonly record: KeyRecord | undefined;
}

/** What the members that were asked about a key answered. */
export type LookupReplies = ReadonlyMap<MemberId, Reply<'lookup'>>;

export function locate(map: ClusterMap, key: RecordKey): Located {
  const group = groupOf(key, map);
  return { map, key, group, placements: map.groups[group]! };
}

/** Checked under each map that a client's request goes on under, so that the fence stops requests to a closed bucket. */
export function requireOpenBucket(map: ClusterMap, id: number): void {
  const bucket = bucketWithId(map, id);
  if (!bucket) throw new StoreError('NoSuchBucket', 'The bucket has been deleted.');
  if (bucket.closedAt !== undefined) throw new AwaitingMap(`The bucket ${bucket.name} is being deleted.`);
}

export function requireRecords(map: ClusterMap, group: number): void {
  if (map.groups[group]!.loss !== 'all') return;
  throw new StoreError(
    'DataLost',
    `Every record of group ${group} was lost. It serves again once the loss is accepted.`,
  );
}

function locateInOpenBucket(map: ClusterMap, key: RecordKey): Located {
  if (!isProbeKey(key)) requireOpenBucket(map, bucketOf(key));
  return locate(map, key);
}

export function locateForClient(map: ClusterMap, key: RecordKey): Located {
  const located = locateInOpenBucket(map, key);
  requireRecords(map, located.group);
  return located;
}

/** Adds to `first` what a majority of `next` needs. Members that stay come first: the others may lack the record as yet. */
function withMajorityOfNext(
  { peers }: Context,
  first: readonly MemberId[],
  all: readonly MemberId[],
  next: Placement,
): MemberId[] {
  const asked = new Set(first);
  for (const member of all.toSorted((a, b) => Number(peers.isSlow(a)) - Number(peers.isSlow(b)))) {
    if (hasMajority(next, (each) => asked.has(each))) break;
    if (next.members.includes(member)) asked.add(member);
  }
  return [...asked];
}

/** Hears a majority of both placements (rule 4). The nearest slots that suffice are asked first. */
async function poll(
  context: Context,
  { map, key, group, placements }: Located,
  { withData, needsRoom }: LookupOptions,
  seen?: KeyRecord,
): Promise<{ replies: LookupReplies; outcome: Tally }> {
  const { self, host, peers } = context;
  const { members, forMajority, forData } = nearestSlots(context, placements.current);
  const senders = withData ? members.slice(0, forData) : [];
  const { next } = placements;
  const all = next ? [...new Set([...members, ...next.members])] : members;
  const nearest = members.slice(0, Math.max(forMajority, senders.length));
  const askedFirst = next ? withMajorityOfNext(context, nearest, all, next) : nearest;
  const reserve = all.filter((member) => !askedFirst.includes(member));
  const replies = await gather(context, {
    members: askedFirst,
    reserve: { members: reserve, afterMs: peers.stats.hedgeDelayMs('lookup') },
    async ask(member) {
      const askedAt = host.clock.elapsed();
      const request = { group, key, ...(senders.includes(member) && { withData }), ...(needsRoom && { needsRoom }) };
      const votes = await peers.askUnder(map, member, 'lookup', request);
      if (member !== self) peers.stats.noteQuorumLookup(member, host.clock.elapsed() - askedAt);
      if (!isCast(votes.current) || !isCast(votes.next)) throw new Error('Its record of that key is corrupt.');
      return votes;
    },
    quorum: majorityOfBoth(placements),
  });
  return { replies, outcome: tally(placements, (member) => replies.get(member), seen) };
}

/** The newest record of a majority of both placements. */
export async function lookUp(context: Context, located: Located, seen?: KeyRecord): Promise<Tally> {
  return (await poll(context, located, {}, seen)).outcome;
}

/** The same, but it fails with `StorageFull` unless a majority has room for a client's write. */
export async function lookUpWithRoom(context: Context, located: Located): Promise<Tally> {
  return (await poll(context, located, { needsRoom: true })).outcome;
}

/** One call to each member of the keys' groups. A key on which too few answer within `lingerMs` is not `settled`. */
export async function lookUpMany(
  context: Context,
  map: ClusterMap,
  keys: readonly RecordKey[],
  lingerMs: number,
): Promise<Tally[]> {
  const located = keys.map((key) => locate(map, key));
  // For each member, its keys and their places in its answer.
  const asked = new Map<MemberId, Map<RecordKey, number>>();
  for (const { key, placements } of located) {
    for (const member of membersOf(placements)) {
      const places = asked.get(member) ?? new Map<RecordKey, number>();
      asked.set(member, places.set(key, places.size));
    }
  }
  const replies = await gather(context, {
    members: asked.keys(),
    ask: (member) => context.peers.askUnder(map, member, 'lookupMany', { keys: [...asked.get(member)!.keys()] }),
    quorum: () => true,
    lingerMs,
  });
  return located.map(({ key, placements }) =>
    tally(placements, (member) => replies.get(member)?.votes[asked.get(member)!.get(key)!]),
  );
}

/** Resolves once a majority of the placement has the records or, if they are for `only` some members, all of those. */
export async function commitOn(
  context: Context,
  { map, group }: Pick<Located, 'map' | 'group'>,
  placement: Placement,
  records: readonly KeyedRecord[],
  options?: CommitOptions,
  only?: readonly MemberId[],
): Promise<void> {
  await gather(context, {
    members: only ?? placement.members,
    ask: (member) =>
      context.peers.askUnder(map, member, 'commit', {
        group,
        generation: sinceOf(placement, member),
        records,
        ...options,
      }),
    quorum: only ? everyOne(only) : (counts) => hasMajority(placement, counts),
  });
}

/** On `next` before `current` (rule 5), so that a mover never misses it and `next` can be abandoned at any time. */
export async function commit(
  context: Context,
  located: Located,
  record: KeyRecord,
  options?: CommitOptions,
): Promise<void> {
  const records = [[located.key, record] as const];
  for (const placement of activePlacements(located.placements))
    await commitOn(context, located, placement, records, options);
}

/** Commits a record whose data is in `current`, and may not be in `next` yet. */
export async function commitWithData(context: Context, located: Located, record: KeyRecord): Promise<void> {
  const { key, group } = located;
  const { current, next } = located.placements;
  // The record goes on even if its data is lost, so that the key never reads as absent.
  if (next)
    await migrate(context, { group, writes: [dataOf(key, record)], from: [current], to: next, slots: 'enough' });
  // Reads must work on full volumes, but add to one only if no majority can be had without it.
  await commit(context, located, record).catch((error: unknown) => {
    if (!isStoreError(error, 'StorageFull')) throw error;
    return commit(context, located, record, { evenIfFull: true });
  });
}

/** Settles the newest record that a prepare found, by committing it unchanged under that ballot. */
export async function commitUnder(
  context: Context,
  located: Located,
  newest: KeyRecord,
  ballot: Ballot,
): Promise<KeyRecord> {
  const record = { ...newest, version: versionUnder(located, newest, ballot, ownerOf(newest)) };
  await commitWithData(context, located, record);
  return record;
}

export async function settleByBallot(
  context: Context,
  located: Located,
  seen: KeyRecord,
  proposer: Proposer,
): Promise<KeyRecord | undefined> {
  const { settled, newest, ballot } = await proposer.prepare(seen);
  return settled ? newest : commitUnder(context, located, newest!, ballot);
}

/** The newest record, once no later read can miss it. Work that no client waits for uses `settleInBackground`. */
export async function settle(context: Context, located: Located): Promise<KeyRecord | undefined> {
  return writeBack(context, located, await lookUp(context, located));
}

/** Commits a record that is not yet settled before it is shown, under a new ballot if it must (rules 2 and C4). */
async function writeBack(
  context: Context,
  located: Located,
  { newest, settled }: Tally,
): Promise<KeyRecord | undefined> {
  if (settled || !newest) return newest;
  let needsBallot = !mayPassOn(located, newest);
  const proposer = new Proposer(context, located);
  return proposer.persist(async () => {
    if (needsBallot) return settleByBallot(context, located, newest, proposer);
    needsBallot = true;
    await commitWithData(context, located, newest);
    return newest;
  });
}

async function read(
  context: Context,
  located: Located,
  withData: boolean,
): Promise<{ found: Found; replies: LookupReplies }> {
  const { map, key, group, placements } = located;
  const { replies, outcome } = await poll(context, located, { withData });
  return { found: { map, key, group, placements, record: await writeBack(context, located, outcome) }, replies };
}

/** A group that lost every record gives a client only what has come back from the mirror. */
export function readForClient(
  context: Context,
  key: RecordKey,
  withData: boolean,
): Promise<{ found: Found; replies: LookupReplies }> {
  return underNewestMap(context, async (map) => {
    const result = await read(context, locateInOpenBucket(map, key), withData);
    if (!result.found.record) requireRecords(map, result.found.group);
    return result;
  });
}

/** For a client, unless `find` says how else to locate the key. */
export async function readRecord(context: Context, key: RecordKey, find?: typeof locate): Promise<Found> {
  const reading = find
    ? underNewestMap(context, (map) => read(context, find(map, key), false))
    : readForClient(context, key, false);
  return (await reading).found;
}
