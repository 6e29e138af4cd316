import type { MemberStatus } from '../../api/cluster-status.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { ClusterMap, Group, MemberId } from '../../cluster/map.ts';
import { chunks, SLOT_STATES, worseColumn, worstFirst } from './matrix-cells.ts';
import type { Matrix, MatrixColumn, SlotState } from './matrix-cells.ts';
import { groupStateOf, type Health } from '../control/observe/health.ts';
import { numberOf } from '../control/observe/roster.ts';
import type { Findings } from '../control/control.ts';

export const MOST_COLUMNS = 256;
export const MOST_ROWS = 128;
/** More zones than this are not told apart. */
const MOST_ZONES = 16;

/** Those of the status, and any that has left it while the map still counts on its volume. */
function everyMember(map: ClusterMap, listed: readonly MemberStatus[]): MemberStatus[] {
  const names = new Set(listed.map(({ name }) => name));
  const holders = new Set<MemberId>();
  for (const { current } of map.groups) for (const id of current.members) holders.add(id);
  const missed = map.members.filter(({ id, name }) => !names.has(name) && holders.has(id));
  const detail = 'it no longer exists';
  return [...listed, ...missed.map(({ name, zone }): MemberStatus => ({ name, zone, state: 'Down', detail }))];
}

function membersByRow(members: MemberStatus[]): { zone?: string; members: MemberStatus[] }[] {
  members.sort((a, b) => numberOf(a.name) - numberOf(b.name));
  const zones = [...new Set(members.map(({ zone }) => zone))].sort((a = '', b = '') => a.localeCompare(b));
  const parts =
    zones.length > MOST_ZONES
      ? [{ zone: undefined, members }]
      : zones.map((zone) => ({ zone, members: members.filter((member) => member.zone === zone) }));
  // The last row of each zone may be short.
  const perRow = members.length <= MOST_ROWS ? 1 : Math.ceil(members.length / (MOST_ROWS - parts.length));
  return parts.flatMap(({ zone, members: inZone }) => chunks(inZone, perRow).map((some) => ({ zone, members: some })));
}

/** By the member's name, so that a wiped volume and its replacement share a cell. */
function slotsOf(
  { current, next }: Group,
  health: Health | undefined,
  names: Map<MemberId, string>,
): Map<string, SlotState> {
  const dataSlots = parseLayout(current.layout).slots.length;
  const states = new Map<string, SlotState>();
  const stateOf = (id: MemberId, slot: number): SlotState => {
    if (health && !(health.up & (1 << slot))) return 'missing';
    if (health && !(health.whole & (1 << slot))) return 'behind';
    if (next && !next.members.includes(id)) return 'leaving';
    return slot < dataSlots ? 'whole' : 'witness';
  };
  current.members.forEach((id, slot) => states.set(names.get(id)!, stateOf(id, slot)));
  next?.members.forEach((id, slot) => {
    const heldAt = current.members.indexOf(id);
    const isDown = heldAt >= 0 && stateOf(id, heldAt) === 'missing';
    if (!isDown && (heldAt !== slot || next.layout !== current.layout)) states.set(names.get(id)!, 'arriving');
  });
  return states;
}

function columnOf(group: Group, health: Health | undefined): MatrixColumn {
  return {
    state: health ? groupStateOf(group, health) : 'healthy',
    layouts: [group.current.layout],
    ...(health?.damaged && { spare: health.spare }),
  };
}

/** However large the cluster, it has at most `MOST_ROWS` by `MOST_COLUMNS` cells. Each shows the worst of its slots. */
export function matrixOf(
  map: ClusterMap,
  listed: readonly MemberStatus[],
  groupHealth: Findings['groupHealth'],
): Matrix {
  const groupsPerColumn = Math.ceil(map.groups.length / MOST_COLUMNS);
  const width = Math.ceil(map.groups.length / groupsPerColumn);
  const rows = membersByRow(everyMember(map, listed)).map((row) => ({ ...row, cells: new Uint8Array(width) }));
  const cellsOf = new Map(rows.flatMap(({ members, cells }) => members.map(({ name }) => [name, cells] as const)));
  const names = new Map(map.members.map(({ id, name }) => [id, name]));
  const columns: MatrixColumn[] = [];
  const missedBy = new Map<string, number>();
  map.groups.forEach((group, index) => {
    const at = Math.floor(index / groupsPerColumn);
    const health = groupHealth.get(index);
    const column = columnOf(group, health);
    columns[at] = worseColumn(columns[at] ?? column, column);
    for (const [name, state] of slotsOf(group, health, names)) {
      if (state === 'missing') missedBy.set(name, (missedBy.get(name) ?? 0) + 1);
      const cells = cellsOf.get(name);
      if (cells) cells[at] = Math.max(cells[at]!, SLOT_STATES.indexOf(state));
    }
  });
  return {
    groupsPerColumn,
    columns,
    rows: rows.map(({ zone, members, cells }) => ({
      zone,
      members: members
        .map(({ name, state, detail }) => ({ name, state, detail, missedBy: missedBy.get(name) }))
        .sort(worstFirst),
      cells: cells.join(''),
    })),
  };
}
