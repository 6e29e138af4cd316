// The proposer's side of one key's Paxos, as in CASPaxos. Plain writes take no part: they sort by version, and a ballot
// only orders the records that share one. docs/design/protocol.md numbers the rules named here.
import { sleep } from '../../base/clock.ts';
import { bucketWithId, type Bucket, type ClusterMap } from '../../cluster/map.ts';
import { Preempted, type Context } from '../rpc/context.ts';
import { gather, majorityOfBoth, membersOf } from '../rpc/gather.ts';
import { Refusal } from '../rpc/messages.ts';
import { bucketOf, kindOf, OBJECTS, type RecordKey } from '../volume/keys.ts';
import { ballotOf, newWriteId, type Ballot, type KeyRecord, type Version, type WriteId } from '../volume/record.ts';
import { tally, type Tally } from './votes.ts';

interface Place {
  readonly map: ClusterMap;
  readonly group: number;
  readonly key: RecordKey;
}

/** The key's bucket, if the key is an object's and the bucket has ever had versioning. */
export function versionedBucket({ map, key }: Pick<Place, 'map' | 'key'>): Bucket | undefined {
  const bucket = kindOf(key) === OBJECTS ? bucketWithId(map, bucketOf(key)) : undefined;
  return bucket?.versionedAt ? bucket : undefined;
}

/** No plain write can still take a version of an earlier epoch. Epoch 0 is that of objects filled from a mirror. */
function floorOf(place: Place): number {
  return Math.max(place.map.groups[place.group]!.purgedAt ?? 1, versionedBucket(place)?.versionedAt ?? 1);
}

/**
 * Rule C2. After a purge, one proposer may see a tombstone and its rival no record at all. Both must take the same
 * version, so that their ballots decide between them.
 */
export function versionUnder(place: Place, judged: KeyRecord | undefined, ballot: Ballot, owner: WriteId): Version {
  const floor = floorOf(place);
  const [epoch, counter, writeId] = judged && judged.version[0] >= floor ? judged.version : [floor, 0, ''];
  return [epoch, counter, writeId, ballot, owner];
}

/** Whether a proposer that missed this record could sort above it, so that it must not spread unless it is settled. */
export function competesWithBallots(place: Place, { version, revision }: KeyRecord): boolean {
  return !!place.map.upgraded && (!!version[3] || !!revision || version[0] < floorOf(place));
}

/** Rule C4. Passing a record on is safe if its writer's own commit could still arrive. Otherwise it takes a new ballot. */
export function mayPassOn(place: Place, record: KeyRecord): boolean {
  return !competesWithBallots(place, record) || ballotOf(record)?.[0] === place.map.epoch;
}

/** One request's ballots on one key, under one map. */
export class Proposer {
  private highestRound = 0;
  private attempts = 0;

  constructor(
    private readonly context: Context,
    private readonly place: Place,
  ) {}

  /** Runs `attempt` again, after a random and growing pause, for as long as rivals preempt it. */
  async persist<T>(attempt: () => Promise<T>): Promise<T> {
    const { clock, random } = this.context.host;
    const { requestTimeoutMs, slowPeerMs } = this.context.tuning;
    const deadline = clock.elapsed() + requestTimeoutMs;
    for (;;) {
      const startedAt = clock.elapsed();
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof Preempted) || clock.elapsed() >= deadline) throw error;
      }
      // A rival needs about as long as this attempt took.
      const longestMs = Math.max(1, clock.elapsed() - startedAt) * 2 ** (++this.attempts + 1);
      await sleep(clock, random.fraction() * Math.min(longestMs, slowPeerMs));
    }
  }

  /** Rule C3. Has a majority of both placements promise a new ballot, and gives the newest of their records and `seen`. */
  async prepare(seen: KeyRecord | undefined): Promise<Tally & { ballot: Ballot }> {
    const { context } = this;
    const { map, group, key } = this.place;
    const placements = map.groups[group]!;
    this.note(ballotOf(seen));
    // One that has waited longer bids higher, since its rivals have gone on meanwhile.
    this.highestRound += 1 + this.attempts;
    const ballot: Ballot = [map.epoch, this.highestRound, newWriteId(context.host.random)];
    const replies = await gather(context, {
      members: membersOf(placements),
      ask: async (member) => {
        const reply = await context.peers.askUnder(map, member, 'prepare', { group, key, ballot });
        if (!('promised' in reply)) return reply;
        this.note(reply.promised);
        throw new Refusal('preempted', 'It has promised a higher ballot.');
      },
      quorum: majorityOfBoth(placements),
    });
    const outcome = tally(placements, (member) => replies.get(member), seen);
    return { ...outcome, ballot };
  }

  private note(ballot: Ballot | undefined): void {
    if (ballot?.[0] === this.place.map.epoch) this.highestRound = Math.max(this.highestRound, ballot[1]);
  }
}
