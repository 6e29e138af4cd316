import { originOf, setOfGroup } from '../../cluster/grouping.ts';
import { sinceOf, type ClusterMap } from '../../cluster/map.ts';
import type { SlotReport } from '../../cluster/member.ts';
import type { Context } from '../rpc/context.ts';
import type { Generation, Usage } from '../volume/schema.ts';
import { NO_USAGE, usageOf } from '../volume/usage.ts';
import type { CatchUp } from './catch-up.ts';
import { assignmentOf } from './assignment.ts';

type Figures = Omit<SlotReport, 'group' | 'generation' | 'corrupt' | 'caughtUp'>;

function orphansIn({ heldBytes, lost }: Usage, wantedBytes: number): number {
  // What is left of a lost key is kept on purpose, and no move would free it.
  return lost > 0 ? 0 : Math.max(0, heldBytes - wantedBytes);
}

function figuresOf(usage: Usage, fragmentBytes: number, orphanBytes: number): Figures {
  const { objects, objectBytes, tombstones, missing, lost } = usage;
  return { objects, objectBytes, fragmentBytes, tombstones, orphanBytes, missing, lost };
}

/** Until the rows are counted, any damage may be this group's. A bucket's own group claims no data of a shared one. */
function estimate(map: ClusterMap, total: Usage, group: number, sharers: readonly number[]): Figures {
  const shared = sharers.filter((each) => setOfGroup(map, each).bucket === undefined);
  const holders = shared.length > 0 ? shared : sharers;
  const part = (amount: number): number => (holders.includes(group) ? Math.round(amount / holders.length) : 0);
  const usage = { ...total, objects: part(total.objects), objectBytes: part(total.objectBytes), tombstones: 0 };
  return { ...figuresOf(usage, part(total.heldBytes), 0), estimated: true };
}

/** One group's part of rows that its siblings may share. No key names an orphan, so each takes an equal part of those. */
function partOf({ self, volume }: Context, map: ClusterMap, rows: Generation, total: Usage, group: number): Figures {
  const sharers = assignmentOf(map, self).sharersOf(rows);
  const counts = volume.groupCounts.of(rows)?.groups;
  if (!counts) return estimate(map, total, group, sharers);
  const own = counts.get(group) ?? NO_USAGE;
  const wantedBytes = sharers.reduce((sum, each) => sum + (counts.get(each)?.wantedBytes ?? 0), 0);
  const hasLeavers = [...counts.keys()].some((each) => !sharers.includes(each));
  const orphanBytes = hasLeavers ? 0 : Math.ceil(orphansIn(total, wantedBytes) / sharers.length);
  return figuresOf(own, Math.min(own.wantedBytes, total.heldBytes) + orphanBytes, orphanBytes);
}

export function slotReports(context: Context, catchUp: CatchUp): SlotReport[] {
  const { self, volume } = context;
  const { map } = volume.maps;
  if (!map) return [];
  return assignmentOf(map, self)
    .placements.filter(({ placement }) => volume.identity.tookPartIn(sinceOf(placement, self)))
    .map(({ group, placement }) => {
      const rows = { group: originOf(map, group), generation: sinceOf(placement, self) };
      const total = usageOf(volume.tables, rows);
      return {
        group,
        generation: placement.generation,
        ...(map.grouping
          ? partOf(context, map, rows, total, group)
          : figuresOf(total, total.heldBytes, orphansIn(total, total.wantedBytes))),
        corrupt: total.corruptRows > 0,
        caughtUp: !volume.identity.rolledBack && catchUp.isCaughtUp(rows.group, placement),
      };
    });
}
