import { formatDuration, formatSize } from '../../../base/units.ts';
import { otherBytes } from '../../../model/planner/sizing.ts';
import type { Option } from '../../../model/planner/types.ts';
import { meanOverhead, sameCounts } from '../shapes.ts';
import { counted, describeLayouts, rounded } from '../words.ts';
import type { Goal } from './memory.ts';
import type { Choice, Planning } from './planning.ts';

function overheadInWords({ layouts }: Choice): string {
  return meanOverhead(layouts).toFixed(2);
}

/** What changes and what it costs, to follow the word "goes". */
export function describeChange(planning: Planning, from: Choice, to: Choice): string {
  const [resized, recoded] = [from.members !== to.members, !sameCounts(from.layouts, to.layouts)];
  const changes = [
    ...(resized ? [`from ${from.members} to ${counted(to.members, 'member')}`] : []),
    ...(recoded ? [`from ${describeLayouts(from.layouts)} to ${describeLayouts(to.layouts)}`] : []),
  ];
  const volumes = ({ members }: Choice): string => formatSize(planning.capacityOf(members));
  const costs = [
    ...(resized ? [`${volumes(to)} of volumes in place of ${volumes(from)}`] : []),
    ...(recoded ? [`${overheadInWords(to)} raw bytes per stored byte in place of ${overheadInWords(from)}`] : []),
  ];
  return `${changes.join(' and ')}, which takes ${costs.join(' and ')}`;
}

export function describeHold(goal: Choice, option: Option): string {
  const held = `${counted(goal.members, 'member')} with ${describeLayouts(goal.layouts)}`;
  const verdict = option.shortfalls.length === 0 ? 'hold the target' : 'do not hold the target';
  return `The present ${held} ${verdict}, at ${overheadInWords(goal)} raw bytes per stored byte, and are kept.`;
}

export function whyRaised(planning: Planning, old: Goal): string {
  const { obtainable, fewestForAll = 0, rates } = planning.request;
  const storedBytes = planning.request.storedBytes + otherBytes(planning.request);
  if (obtainable !== undefined && obtainable < old.members) return `Only ${counted(obtainable, 'member')} can be had`;
  if (old.spec !== planning.spec) return planning.isBucket ? 'Its target changed' : 'The spec changed';
  if (fewestForAll > old.members) return "More members are needed to hold every bucket's data at its target";
  const { shortfalls } = planning.evaluate(old);
  if (planning.isBucket && shortfalls.includes('layout')) return 'There are to be fewer members';
  if (shortfalls.includes('capacity')) return `The data has grown to ${formatSize(rounded(storedBytes, 2))}`;
  const { volumeLifetimeMs, outageEveryMs, outageLastsMs, repairBytesPerSecond } = planning.estimates;
  const worse = (ratio: number, finding: string): string[] => (ratio > 1.25 ? [finding] : []);
  const findings = [
    ...worse(
      volumeLifetimeMs.assumed / volumeLifetimeMs.likely,
      `volumes may last only ${formatDuration(rates.volumeLifetimeMs)}`,
    ),
    ...worse(
      (outageEveryMs.assumed / outageEveryMs.likely) * (outageLastsMs.likely / outageLastsMs.assumed),
      `a member may be down for ${formatDuration(rates.memberOutage.lastsMs)} every ${formatDuration(rates.memberOutage.everyMs)}`,
    ),
    ...worse(
      repairBytesPerSecond.assumed / repairBytesPerSecond.likely,
      `repair runs at ${formatSize(rates.repairBytesPerSecond)} a second`,
    ),
  ];
  if (findings.length > 0) return `What has happened shows that ${findings.join(' and ')}`;
  return shortfalls.length > 0
    ? `With these members and this much data, the plan fell short on ${shortfalls.join(' and ')}`
    : 'More members can be had';
}
