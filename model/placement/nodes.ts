import type { Host } from '../types.ts';
import { membersIn, spreadOf, zoneCaps, zonesOf, type Zone } from './zones.ts';

/** The volumes of each node. None if every member has a node to itself. */
export function sharedNodesOf(hosts: readonly Host[]): Zone[] {
  if (hosts.every(({ node }) => node === undefined)) return [];
  const nodes = zonesOf(hosts.map((host) => ({ ...host, zone: host.node ?? host.id })));
  return nodes.size < hosts.length ? [...nodes.values()] : [];
}

/**
 * The most that one slot can hold before some node is full. The placer deals a group's slots to the nodes in rounds,
 * so a small node gets one in every full round, whatever room the others have.
 */
export function slotBytesOnNodes(nodes: readonly Zone[], slots: number): number {
  if (nodes.length === 0) return Infinity;
  const fullRounds = Math.max(...zoneCaps(nodes, slots, true)) - 1;
  const alone = (node: Zone): number => spreadOf([node], Math.min(fullRounds, membersIn(node)), true).slotBytes;
  return Math.min(spreadOf(nodes, slots, true).slotBytes, ...(fullRounds > 0 ? nodes.map(alone) : []));
}
