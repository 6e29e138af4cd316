// What the planner is told of the members and their failures, whichever target it plans for.
import type { TargetClass } from '../../../model/planner/classes.ts';
import type { PlanRequest } from '../../../model/planner/types.ts';
import type { Host, Location } from '../../../model/types.ts';
import { IN, inState, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { hostOf } from '../observe/roster.ts';
import { widthOf } from '../shapes.ts';
import { destinationOf } from './arrangement.ts';
import { goalLayoutsIn, type PlanPass } from './memory.ts';

function inTurnOf(hosts: readonly Host[], domainOf: (host: Host) => string): Host[] {
  const seen = new Map<string, number>();
  const turns = hosts.map((host) => {
    const turn = seen.get(domainOf(host)) ?? 0;
    seen.set(domainOf(host), turn + 1);
    return { host, turn };
  });
  return turns.sort((a, b) => a.turn - b.turn).map(({ host }) => host);
}

/** Takes one host from each zone in turn, and there from each node, because a plan for fewer members keeps the first ones. */
function inTurn(hosts: readonly Host[]): Host[] {
  const byNode = inTurnOf(hosts, ({ id, node = id }) => node);
  return inTurnOf(byNode, ({ zone }) => zone);
}

/** The members, and then the free volumes as the scheduler would hand them out: spread widely, the smallest first. */
function withFreeVolumes(members: readonly Host[], volumes: readonly Host[] = []): Host[] {
  const free = new Set(volumes.toSorted((a, b) => a.sizeBytes - b.sizeBytes || a.id.localeCompare(b.id)));
  return [...inTurn(members), ...inTurn([...members, ...free]).filter((host) => free.has(host))];
}

function nodesOf(hosts: readonly Host[]): Location[] {
  const placed = hosts.filter(({ node }) => node !== undefined);
  return [...new Map(placed.map(({ zone, rack, node }) => [node, { zone, rack, node }])).values()];
}

function hostsKey(hosts: readonly Host[]): string {
  const firstOnNode = new Map<string, number>();
  const parts = hosts.map(({ zone, rack, sizeBytes, node }, index) => {
    if (node !== undefined && !firstOnNode.has(node)) firstOnNode.set(node, index);
    return `${zone} ${rack} ${sizeBytes} ${firstOnNode.get(node ?? '') ?? index}`;
  });
  return parts.join();
}

/**
 * Whether the members that cannot start are replacements, and still within `failureModel.replacement`. The plan has
 * allowed for that wait, and planning without them would rewrite the data now and again when they come.
 */
function awaitsHardware(pass: PlanPass, expected: number, stuck: readonly Server[]): boolean {
  const { goal, arrivedAt, joining } = pass.kept;
  if (!goal || arrivedAt !== destinationOf(pass) || expected + stuck.length > goal.members) return false;
  const isLate = ({ name }: Server): boolean =>
    pass.reached(joining[name]!.since + pass.settings.failureModel.replacementMs);
  return goalLayoutsIn(pass).every((shape) => widthOf(shape) <= expected) && !stuck.some(isLate);
}

/** The key changes whenever the request does. */
export function sharedRequest(
  pass: PlanPass,
  { servers, estimated: { rates }, hasOldMembers }: Pick<Observed, 'servers' | 'estimated' | 'hasOldMembers'>,
): { request: Omit<PlanRequest, keyof TargetClass>; key: string } {
  const { observation } = pass;
  const expected = inState(servers, ...IN, 'joining');
  const stuck = inState(servers, 'stuck');
  const limited = expected.length > 0 && stuck.length > 0 && !awaitsHardware(pass, expected.length, stuck);
  // Absent members stand in for their replacements, so that an outage does not itself change the plan.
  const counted = limited ? expected : inState(servers, ...IN, 'joining', 'stuck', 'out', 'leaving');
  // One that has only been asked for is among the free volumes, where those are known.
  const isPlaced = ({ zone, instance, member }: Server): boolean =>
    zone !== undefined && (!observation.freeVolumes || (instance?.node ?? member) !== undefined);
  const members = counted.filter(isPlaced).map((server) => hostOf(pass, server));
  const hosts = withFreeVolumes(members, observation.freeVolumes);
  const locations = observation.freeVolumes ? nodesOf(hosts) : observation.locations;
  const zones = observation.zones?.length ? observation.zones : undefined;
  const obtainable = limited ? expected.length : undefined;
  const rest = { rates, zones, locations, obtainable, hasOldMembers };
  return { request: { ...rest, hosts }, key: JSON.stringify([rest, hostsKey(hosts)]) };
}
