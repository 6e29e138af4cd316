// Moves members that share a node apart. A volume may be tied to its node, so one more member is added on a free node,
// and `chooseSurplus` then empties and removes one that shares.
import { HOUR_MS } from '../../../base/units.ts';
import { inState, REQUESTED, type Server } from '../observe/lifecycle.ts';
import type { Observed } from '../observe/observe.ts';
import { listed } from '../words.ts';
import type { PlanPass } from './memory.ts';
import { tally } from './surplus.ts';

/** The scheduler may not use the node that looks free, so an attempt that gained nothing is not repeated for this long. */
const RETRY_MS = 6 * HOUR_MS;

function sharingANode(servers: readonly Server[]): Server[] {
  const nodes = tally(servers.map(({ instance }) => instance?.node));
  return servers.filter(({ instance }) => instance?.node !== undefined && nodes.get(instance.node)! > 1);
}

/** Whether to ask for one member more than `asked`. */
export function needsExtraMember(pass: PlanPass, { servers, health, burn }: Observed, asked: number): boolean {
  const last = pass.kept.spreading;
  const present = inState(servers, ...REQUESTED);
  const sharing = sharingANode(present);
  if (last && !last.isOver) {
    const isAwaited = present.length <= asked || inState(servers, 'joining', 'starting').length > 0;
    if (isAwaited && sharing.length > 0 && !pass.reached(last.since + pass.tuning.joinMs)) return true;
    pass.keep({ spreading: { ...last, isOver: true } });
    return false;
  }
  const isSteady = servers.length === asked && inState(servers, 'up').length === asked && health.size === 0;
  if (!isSteady) return false;
  if (sharing.length === 0) pass.keep({ spreading: undefined });
  if (sharing.length === 0 || !pass.observation.freeNodes || burn?.holdUntil !== undefined) return false;
  if (last && sharing.length >= last.sharing && !pass.reached(last.since + RETRY_MS)) return false;
  // The smallest zone, where a new member would otherwise go, may have no free node.
  const { freeZones = [] } = pass.observation;
  const own = freeZones.filter((free) => sharing.some((server) => server.zone === free));
  pass.keep({ spreading: { since: pass.now, sharing: sharing.length, zones: own.length > 0 ? own : freeZones } });
  const names = listed(sharing.map(({ name }) => name));
  pass.decide(
    'MembersSpreading',
    `${names} share nodes and another is free, so a member is added there to replace one of them.`,
  );
  return true;
}
