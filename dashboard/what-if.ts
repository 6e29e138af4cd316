// What a nine more or less would cost, as the planner answers for this very cluster.
import type { ClusterSettings } from '../cluster/settings.ts';
import { formatPercentComplement, formatSize } from '../base/units.ts';
import { remedyFor } from '../model/planner/advice.ts';
import { plan } from '../model/planner/plan.ts';
import { plannedBytes } from '../model/planner/sizing.ts';
import type { Plan, PlanRequest } from '../model/planner/types.ts';
import { counted, describeLayouts, describeShortfalls } from '../model/planner/words.ts';
import type { Alternative, WhatIf } from './payload.ts';

type Part = 'unavailability' | 'annualLossProbability';

const SHORTFALLS = { unavailability: 'availability', annualLossProbability: 'durability' } as const;

const STEPS = [
  { nines: -1, label: 'One nine fewer' },
  { nines: 0, label: 'Your target' },
  { nines: 1, label: 'One nine more' },
];

function difference(other: Plan, base: Plan): string {
  const members = other.members - base.members;
  const bytes = Number((100 * (other.overhead / base.overhead - 1)).toPrecision(2));
  const parts = [
    members !== 0 && counted(Math.abs(members), members > 0 ? 'more member' : 'fewer member'),
    Math.abs(bytes) >= 0.1 && `${Math.abs(bytes)}% ${bytes > 0 ? 'more' : 'fewer'} raw bytes`,
  ];
  return parts.filter(Boolean).join(', ') || (bytes === 0 ? 'The same cost' : 'About the same cost');
}

/** A long row of nines is hard to count. */
function targetInWords(part: Part, share: number): string {
  const nines = Number((-Math.log10(share)).toFixed(9));
  return part === 'annualLossProbability' && Number.isInteger(nines)
    ? counted(nines, 'nine')
    : formatPercentComplement(share);
}

function alternatives(request: PlanRequest, base: Plan, part: Part): Alternative[] {
  const { settings } = request;
  const allowed = settings.target[part];
  if (allowed === undefined) return [];
  return STEPS.flatMap(({ nines, label }) => {
    const share = Number((allowed / 10 ** nines).toPrecision(12));
    if (share >= 1) return [];
    const changed: ClusterSettings = { ...settings, target: { ...settings.target, [part]: share } };
    const asked = { ...request, settings: changed };
    const answer = nines === 0 ? base : plan(asked);
    // A part of the target that the cluster misses anyway says nothing of this one.
    const shortfalls = answer.shortfalls.filter((each) => each === SHORTFALLS[part] || !base.shortfalls.includes(each));
    const row = { label, target: targetInWords(part, share), current: nines === 0, met: shortfalls.length === 0 };
    if (row.met) {
      const cost = `${counted(answer.members, 'member')}, ${answer.overhead.toFixed(2)}× raw`;
      const outcome = nines === 0 || base.shortfalls.includes(SHORTFALLS[part]) ? cost : difference(answer, base);
      return { ...row, outcome, detail: `${outcome === cost ? '' : `${cost}: `}${describeLayouts(answer.layouts)}` };
    }
    const remedy = remedyFor(asked);
    const best = `The best plan ${describeShortfalls({ ...answer, shortfalls }, asked)}.`;
    // Being told to ask for less answers nothing here.
    const detail = remedy === undefined || remedy.startsWith('lower ') ? best : `To meet it, ${remedy}.`;
    return { ...row, outcome: 'Out of reach with this spec', detail };
  });
}

/** It can take seconds in a large cluster, so the dashboard calls it in a thread of its own. */
export function whatIf(request: PlanRequest): WhatIf {
  const base = plan(request);
  const bytes = plannedBytes(request);
  const scope = request.others?.length
    ? ' It is for the buckets with no target, on no fewer members than all need now.'
    : '';
  return {
    basis: `Planned for ${bytes > 0 ? formatSize(bytes) : 'an empty cluster'}, at the failure rates that the operator plans on.${scope}`,
    availability: alternatives(request, base, 'unavailability'),
    durability: alternatives(request, base, 'annualLossProbability'),
  };
}
