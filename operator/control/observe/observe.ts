// Step 1. Brings the map up to date with what has happened, learns from it, and finds the state of each member and group.
import type { Group } from '../../../cluster/map.ts';
import type { Draft } from '../draft.ts';
import { watchBudget, type Burn } from './budget.ts';
import { endBootOnceKnown } from './cold-start.ts';
import { assessDamage, type Damage } from './damage.ts';
import { checkGroups, type Health } from './health.ts';
import { learnFrom, updateEstimates } from './learning.ts';
import { serversOf, type Server } from './lifecycle.ts';
import { admit, markGone, isUpgraded } from './membership.ts';
import type { Estimated, ObservePass } from './memory.ts';
import { advanceMoves } from './move-progress.ts';
import { followOutages } from './outages.ts';
import { rosterOf, type Roster } from './roster.ts';
import { observeServing, type Serving } from './serving.ts';

export interface Observed {
  groups: readonly Group[];
  roster: Roster;
  servers: Server[];
  /** By group. One that is not here is healthy and not moving. */
  health: Map<number, Health>;
  damage: Damage;
  /** A volume was found lost in this pass. */
  volumeLost: boolean;
  estimated: Estimated;
  burn: Burn | undefined;
  serving: Serving;
  /** Some member may still run a release that reads only the first format of map. */
  hasOldMembers: boolean;
}

export function observe(pass: ObservePass, draft: Draft): Observed {
  const paused = pass.settings.mode === 'pause';
  const departed = paused ? [] : markGone(pass, draft);
  if (!paused) admit(pass, draft);
  if (!paused && !draft.upgraded && isUpgraded(pass, draft.members)) draft.markUpgraded();
  const roster = rosterOf(pass, draft.members);
  learnFrom(pass, roster, followOutages(pass, roster, departed));
  if (!paused) advanceMoves(pass, draft, roster);
  const { groups } = draft;
  const health = checkGroups(groups, roster);
  const damage = assessDamage(pass, groups, roster, health);
  endBootOnceKnown(pass, groups, roster, health, damage.due);
  pass.note({ reports: new Map([...roster.values()].flatMap(({ id, report }) => (report ? [[id, report]] : []))) });
  return {
    groups,
    roster,
    servers: serversOf(pass, roster, groups),
    health,
    damage,
    volumeLost: departed.length > 0,
    estimated: updateEstimates(pass),
    burn: watchBudget(pass, roster),
    serving: observeServing(pass, roster),
    hasOldMembers: !draft.upgraded,
  };
}
