// The table of changes has an entry for each record, which is of no more use once all who follow it have passed it.
// A member that becomes a neighbour later is owed only the commits since.
import type { ClusterMap } from '../../cluster/map.ts';
import { assignmentOf } from '../repair/assignment.ts';
import type { Context } from '../rpc/context.ts';
import { gather } from '../rpc/gather.ts';
import { lastCommit, readFact } from '../volume/facts.ts';
import { MIRROR_STATE } from '../volume/schema.ts';
import { unlessCorrupt } from '../volume/tables.ts';

const ROUNDS_BETWEEN_SURVEYS = 3;

export class ChangeTrimmer {
  private rounds = 0;
  private passedBefore = 0;

  constructor(private readonly context: Context) {}

  /** It stays one survey behind. By then this member has pulled its neighbours in turn, and would notice their rollback. */
  async round(map: ClusterMap): Promise<void> {
    const { volume, tuning } = this.context;
    if (++this.rounds % ROUNDS_BETWEEN_SURVEYS !== 0) return;
    const trimmed = readFact(volume.tables, 'trimmed') ?? 0;
    if (lastCommit(volume.tables) - trimmed < tuning.pageRows) return;
    const passed = await this.survey(map);
    const upTo = Math.min(passed, this.passedBefore);
    this.passedBefore = passed;
    if (upTo > trimmed) await volume.records.trimLog(upTo, tuning.pageRows);
  }

  /** The last commit that every neighbour, and the mirror's outbox, would not ask for again even after a restart. */
  private async survey(map: ClusterMap): Promise<number> {
    const { self, peers, tuning, volume } = this.context;
    const { tables, identity } = volume;
    const last = lastCommit(tables);
    const { neighbours } = assignmentOf(map, self);
    const replies = await gather(this.context, {
      members: neighbours,
      ask: (member) => peers.ask(member, 'cursorOn', { member: self }),
      quorum: () => true,
      lingerMs: tuning.slowPeerMs,
    });
    const cursors = [...neighbours].map((member) => replies.get(member)?.cursor);
    const passed = cursors.map((cursor) => (cursor && !identity.isBehind(cursor) ? cursor.commit : 0));
    const outbox = unlessCorrupt(tables.get(MIRROR_STATE, ''));
    if (map.mirror) passed.push(outbox?.site === map.mirror.since ? outbox.cursor : 0);
    return Math.min(last, ...passed);
  }
}
