import { formatPercentComplement } from '../../base/units.ts';
import { profileOf } from '../risk/profile.ts';
import { sentPerByteLost } from '../risk/traffic.ts';
import type { ShapeCount } from '../types.ts';
import { withCheaperRepair } from './cheaper-repair.ts';
import { withFewerCopysets } from './copysets.ts';
import { goalOf, type Goal } from './goal.ts';
import { Search } from './search.ts';
import { bestPlaced, sizingsOf } from './sizing.ts';
import type { Option, Plan, PlanRequest } from './types.ts';
import { counted, describeData, describeLayouts, describeShortfalls, formatFigure, listed } from './words.ts';

/** A margin that cannot be had is cut back, and below this given up. */
const LEAST_MARGIN = 1.5;

/** The parts of the goal that one member fewer could not meet, found by asking for each alone. */
function reasonForMembers(search: Search, members: number): string {
  const { request } = search;
  const { target, redundancy } = request.settings;
  const { min } = request.settings.members;
  if (members <= search.least) {
    if (members > min) return "fewer could not hold every bucket's data at its target";
    return members < min ? 'no more can be had' : 'that is members.min';
  }
  const goal = goalOf(request);
  const nothing: Goal = {
    unavailability: () => Infinity,
    annualLossProbability: Infinity,
    lossEventsPerYear: Infinity,
    survive: { members: 0, zones: 0 },
    room: 'any',
  };
  const fails = (part: Partial<Goal>): boolean => !search.on(members - 1, { ...nothing, ...part });
  if (fails({})) return `${redundancy.layout ?? 'the narrowest layout allowed'} needs that many`;
  const { survive, unavailability, annualLossProbability, isFloor, lossEventsPerYear } = goal;
  const data = `hold ${describeData(request)} with room to repair`;
  const parts: [string, Partial<Goal>][] = [
    [`serve with ${counted(survive.members, 'member')} down`, { survive: { ...survive, zones: 0 } }],
    [`serve with ${counted(survive.zones, 'zone')} down`, { survive }],
    [`reach ${formatPercentComplement(target.unavailability)} availability`, { unavailability }],
    [isFloor ? 'keep to the floor on durability' : 'reach the durability', { annualLossProbability, isFloor }],
    ['reach the mean time to data loss', { lossEventsPerYear }],
    [data, { room: 'planned' }],
  ];
  const [alone] = parts.filter(([, part]) => fails(part)).map(([words]) => words);
  if (alone) return `fewer could not ${alone}`;
  if (!fails(goal)) return 'fewer would leave no margin';
  return `fewer could not ${fails({ ...goal, room: 'any' }) ? 'meet all of the target' : listed(['meet the target', data])}`;
}

function explain(search: Search, option: Option, padded: boolean): string {
  const { request } = search;
  const { strategy } = option.policy;
  const layouts = describeLayouts(option.layouts) + (strategy === 'global' ? '' : ` in ${strategy} placement`);
  const members = counted(option.members, 'member');
  const cost = `${option.overhead.toFixed(2)} raw bytes per byte`;
  if (option.shortfalls.length > 0) {
    const bounds =
      search.most < request.settings.members.max ? `the ${counted(search.most, 'member')} to be had` : 'the bounds';
    return `The target cannot be met within ${bounds}: the best plan, ${layouts} on ${members} at ${cost}, ${describeShortfalls(option, request)}.`;
  }
  if (padded)
    return `${layouts} on ${members} meets the target at ${cost}, with a margin that saves moving data again soon.`;
  const choice = request.settings.redundancy.layout
    ? 'is pinned, and meets the target'
    : 'is the cheapest that meets the target';
  if (request.members !== undefined) return `On ${members}, ${layouts} ${choice}, at ${cost}.`;
  return `${members}, because ${reasonForMembers(search, option.members)}; on them ${layouts} ${choice}, at ${cost}.`;
}

function explainTrade(option: Option, cheapest: Option): string {
  const named = ({ layouts, members }: Option): string =>
    `${describeLayouts(layouts)} on ${counted(members, 'member')}`;
  const sent = ({ layouts }: Option): string => formatFigure(sentPerByteLost(layouts[0]!.layout));
  const [cost, least] = [option, cheapest].map(({ overhead }) => overhead.toFixed(2));
  return `${named(option)} meets the target at ${cost} raw bytes per byte, and sends ${sent(option)} to repair each byte lost; ${named(cheapest)} would take ${least} and send ${sent(cheapest)}.`;
}

/** The fewest members that hold the target and the data, and on them the fewest raw bytes, unless cheaper repair is worth more. */
export function plan(request: PlanRequest): Plan {
  const search = new Search(request);
  const margins: number[] = [];
  for (let margin = request.margin ?? 1; margin > LEAST_MARGIN; margin = Math.sqrt(margin)) margins.push(margin);
  for (const margin of [...margins, 1]) {
    const goal = goalOf(request, margin);
    const cheapest = search.fewest(goal);
    if (!cheapest) continue;
    const traded = cheapest.shortfalls.length === 0 ? withCheaperRepair(search, goal, cheapest) : undefined;
    const option = withFewerCopysets(request, traded ?? cheapest);
    const explanation = traded ? explainTrade(option, cheapest) : explain(search, option, margin > 1);
    return { ...option, targetMet: option.shortfalls.length === 0, explanation };
  }
  const option = withFewerCopysets(request, search.bestEffort());
  return { ...option, targetMet: option.shortfalls.length === 0, explanation: explain(search, option, false) };
}

/** What `plan` would say of this choice. One with more peers than members is judged with the missing members, and falls short. */
export function evaluate(request: PlanRequest, choice: { members: number; layouts: readonly ShapeCount[] }): Option {
  const used = choice.layouts.filter(({ groups }) => groups > 0);
  const peers = Math.max(...used.map(({ layout, witnesses }) => profileOf(layout).slots + witnesses));
  const mix = used.map((shape) => ({ shape, groups: shape.groups }));
  const option = bestPlaced(sizingsOf(request, Math.max(peers, choice.members)), mix);
  if (peers <= choice.members) return withFewerCopysets(request, option);
  return { ...option, members: choice.members, shortfalls: ['layout', ...option.shortfalls] };
}
