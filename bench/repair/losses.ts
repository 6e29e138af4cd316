// Destroys volumes of a stocked cluster, and counts what its repair sends.
import type { ClusterSpecInput } from '../../api/cluster-spec.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import type { ClusterMap, MemberId } from '../../cluster/map.ts';
import type { RepairMode } from '../../cluster/settings.ts';
import { repairTraffic } from '../../model/risk/traffic.ts';
import { isWhole, type StockedCluster } from './stock.ts';

export const MODES: Record<RepairMode, ClusterSpecInput['repair']> = {
  eager: { mode: 'eager' },
  lazy: { mode: 'lazy', threshold: 2 },
  periodic: { mode: 'periodic', period: '2s' },
  auto: { mode: 'auto' },
  // It comes last, because its markers stay.
  'on-read': { mode: 'on-read' },
};

export interface Repair {
  membersLost: number;
  lostBytes: number;
  /** By the sockets' counters: all of it, and the part that crossed between zones. */
  sentBytes: number;
  crossingBytes: number;
  /** What the planner expects, which counts fragments alone. */
  modelBytes: number;
}

/** Loses the first of these members, and then whatever the mode waits for: a read of each group, or the next member. */
export async function loseMember(
  cluster: StockedCluster,
  policy: ClusterSpecInput['repair'],
  names = [...cluster.running.keys()],
): Promise<Repair> {
  const { layout, groups, objectBytes, objectsInGroup } = cluster.stock;
  const mode = policy?.mode;
  const readEachGroup = mode === 'on-read' ? await cluster.addMarkers() : undefined;
  await cluster.setRepair(policy);
  const before = { map: cluster.map!, traffic: cluster.sockets.read() };
  const lost: MemberId[] = [];
  let lostBytes = 0;
  const isRepaired = (map: ClusterMap): boolean =>
    map.groups.every(({ current }) => !current.members.some((id) => lost.includes(id)));
  for (const name of names) {
    const { member } = cluster.running.get(name)!;
    lostBytes += (await member.report()).slots.reduce((sum, slot) => sum + slot.fragmentBytes, 0);
    lost.push(member.id);
    await cluster.loseVolume(name);
    await cluster.until('the loss to be judged', (status, map) => {
      const isKnown = !map.members.some(({ id, gone }) => id === member.id && !gone);
      const waits = mode !== 'periodic' && status.repair?.deferredGroups === groups;
      return isKnown && (waits || isRepaired(map));
    });
    await readEachGroup?.();
    if (readEachGroup || isRepaired(cluster.map!)) break;
  }
  await cluster.until('the repair to end', (status, map) => isRepaired(map) && isWhole(status, map));
  const { total, crossing } = cluster.sockets.read();

  const { slots } = parseLayout(layout);
  const modelBytes = before.map.groups.reduce((sum, { current }) => {
    const lostSlots = current.members.slice(0, slots.length).filter((id) => lost.includes(id)).length;
    return sum + repairTraffic(layout, lostSlots) * objectBytes * objectsInGroup;
  }, 0);
  const [sentBytes, crossingBytes] = [total - before.traffic.total, crossing - before.traffic.crossing];
  return { membersLost: lost.length, lostBytes, sentBytes, crossingBytes, modelBytes };
}

/** Slots differ in what their repair sends, so one member is a sample. All of them in turn lose each slot once. */
export async function loseEachMember(cluster: StockedCluster): Promise<Repair> {
  const total: Repair = { membersLost: 0, lostBytes: 0, sentBytes: 0, crossingBytes: 0, modelBytes: 0 };
  for (const name of Array.from(cluster.running.keys())) {
    const repair = await loseMember(cluster, MODES.eager, [name]);
    for (const figure of Object.keys(total) as (keyof Repair)[]) total[figure] += repair[figure];
  }
  return total;
}
