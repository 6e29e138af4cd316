// Rule 1: a write's fragments are synced in every active placement before its record is sent.
import { activePlacements, hasMajority, type Placement } from '../../cluster/map.ts';
import { distinctRows, encodeStripes, sendBlob, type BlobTransfer, type Chunks } from '../blobs/blob-sender.ts';
import type { StageReplies } from '../blobs/blob-sender.ts';
import { migrate } from '../blobs/migrate.ts';
import { QuorumError, underNewestMap, type Context } from '../rpc/context.ts';
import { membersOf } from '../rpc/gather.ts';
import type { RecordKey } from '../volume/keys.ts';
import { compareVersions, type Blob, type Version, type WriteId } from '../volume/record.ts';
import { dataSlots, enoughForWrite } from '../volume/slots.ts';
import { Stripes, UNKNOWN_SIZE } from '../volume/stripes.ts';
import { locate, locateForClient, type Located } from './register.ts';

interface Staging extends Pick<BlobTransfer, 'meter' | 'query'> {
  owner: WriteId;
  blob: Blob;
  body: Chunks;
}

/** Resolves once enough slots of the key's `current` have synced their fragments of the body. */
export async function stageOnCurrent(
  context: Context,
  { map, group, placements: { current } }: Located,
  { owner, blob: [blob, size], body, meter, query }: Staging,
): Promise<{ size: number; replies: StageReplies }> {
  const slots = dataSlots(map, group, current);
  const targets = new Map(slots.map(({ member, rows }) => [member, rows]));
  const stripes = new Stripes(size, slots[0]!.width, slots[0]!.blockSize);
  const replies = await sendBlob(
    context,
    {
      group,
      to: current,
      owner,
      blob,
      stripes,
      targets,
      quorum: (holds) => enoughForWrite(current, holds),
      meter,
      query,
    },
    encodeStripes(size === UNKNOWN_SIZE ? stripes.measure(body) : body, stripes, distinctRows(targets)),
  );
  return { size: stripes.size, replies };
}

/** The fragments of one write, from its first byte until its record is committed or it has surely failed. */
export class StagedData {
  /** The placements that were sent the data, or are known to have had it. */
  private readonly sources: Map<number, Placement>;
  /** The generations in which enough slots have synced it. */
  private readonly staged = new Set<number>();
  private queried: { epoch: number; replies: StageReplies } | undefined;

  /** `sources` say where the blobs already are. */
  constructor(
    private readonly context: Context,
    readonly key: RecordKey,
    readonly owner: WriteId,
    public blobs: readonly Blob[] = [],
    sources: Iterable<Placement> = [],
  ) {
    this.sources = new Map([...sources].map((placement) => [placement.generation, placement]));
  }

  get isEmpty(): boolean {
    return this.blobs.every(([, size]) => size === 0);
  }

  /** The same blobs, for another write to take its own references to. */
  forOwner(owner: WriteId): StagedData {
    return new StagedData(this.context, this.key, owner, this.blobs, this.sources.values());
  }

  async stage({ size, body }: { size: number; body: Chunks }): Promise<void> {
    const { context, key, owner } = this;
    const located = await underNewestMap(context, async (map) => locateForClient(map, key));
    const { current } = located.placements;
    this.sources.set(current.generation, current);
    this.blobs = [[owner, size]];
    const { epoch } = located.map;
    const sent = await stageOnCurrent(context, located, { owner, blob: this.blobs[0]!, body, query: { epoch, key } });
    this.blobs = [[owner, sent.size]];
    this.staged.add(current.generation);
    this.queried = { epoch, replies: sent.replies };
  }

  /** The newest version that the slots held as they synced the data, if a look-up under this map would need no more votes. */
  versionHeld({ map, placements: { current, next } }: Located): { version: Version | undefined } | undefined {
    if (this.queried?.epoch !== map.epoch || next) return undefined;
    const { replies } = this.queried;
    if (!hasMajority(current, (member) => replies.get(member)?.held !== undefined)) return undefined;
    const versions = [...replies.values()].map(({ held }) => held ?? undefined);
    return { version: versions.reduce((a, b) => (compareVersions(a, b) < 0 ? b : a)) };
  }

  /** Takes the data to whichever active placement lacks it. */
  async place({ group, placements }: Located, { evenIfLost = false } = {}): Promise<void> {
    const { context, key, owner, blobs } = this;
    for (const to of activePlacements(placements).reverse()) {
      if (this.staged.has(to.generation)) continue;
      const from = [...this.sources.values(), placements.current];
      this.sources.set(to.generation, to);
      const lost = await migrate(context, {
        group,
        writes: [{ key, owner, blobs }],
        from,
        to,
        slots: 'enough',
        pin: true,
      });
      if (lost.size > 0 && !evenIfLost) throw new QuorumError('Unavailable', 'The data of this write went away.');
      this.staged.add(to.generation);
    }
  }

  /** The commit ends the pins on the members that get it. Those that have left the group would wait out a lease. */
  unpinLeavers(): void {
    if (this.sources.size < 2) return;
    const { context, owner } = this;
    const staying = membersOf(locate(context.volume.maps.require(), this.key).placements);
    const sent = new Set([...this.sources.values()].flatMap(({ members }) => members));
    for (const member of sent) {
      if (!staying.includes(member)) context.peers.tell(member, 'pin', { owner, holder: owner, pinned: false });
    }
  }

  /** Frees the fragments. Call it only once the write's record can never be settled. */
  discard(): void {
    const { blobs, owner, context } = this;
    if (blobs.length === 0 || this.sources.size === 0) return;
    const { map, group } = locate(context.volume.maps.require(), this.key);
    for (const placement of this.sources.values()) {
      for (const { member, generation } of dataSlots(map, group, placement)) {
        context.peers.tell(member, 'discard', { reference: { group, generation, owner }, blobs });
      }
    }
  }
}
