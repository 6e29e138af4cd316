import { MAX_SLOTS } from '../../cluster/map.ts';
import { YEAR_MS } from '../../base/units.ts';
import { chanceWithin } from '../math/binomial.ts';
import { downShare } from '../risk/availability.ts';
import { cheapestShape, goalOf, isEligible, roomTaken, budgetSharesOf, type Goal } from './goal.ts';
import { candidatesOf, pricedAt, type Candidate } from './shapes.ts';
import { bestPlaced, isWithinOverhead, leastMembers, mostMembers, sizingsOf, type Sizing } from './sizing.ts';
import type { Shape } from '../types.ts';
import type { Option, PlanRequest } from './types.ts';

/** A target out of reach is not worth more members than bring the risk within this factor of the least possible. */
const NEAR_ENOUGH = 2;

/** Once loss within a year is likely, its chance no longer tells shapes apart, and how often it happens does. */
function certainLosses(sizing: Sizing, shape: Candidate, goal: Goal): number {
  const { annualLossProbability, lossEventsPerYear } = sizing.risk(shape);
  return annualLossProbability > Math.max(0.25, goal.annualLossProbability) ? lossEventsPerYear : 0;
}

/** Finds the fewest members on which a goal can be met, and the cheapest layouts on them. */
export class Search {
  readonly least: number;
  readonly most: number;
  readonly candidates: readonly Candidate[];
  /** Nothing that the spec allows fits on the members that can be had, so these candidates are others. */
  readonly isFallback: boolean;
  private readonly sizings = new Map<number, Sizing[]>();

  constructor(readonly request: PlanRequest) {
    const allowed = candidatesOf(request.settings.redundancy, request.width).filter(({ layout }) =>
      isWithinOverhead(request, layout),
    );
    this.most = request.members ?? mostMembers(request);
    this.least = leastMembers(request);
    this.isFallback = !allowed.some(({ peers }) => peers <= this.most);
    const candidates = this.isFallback ? candidatesOf({ schemes: ['replica', 'rs'] }) : allowed;
    this.candidates = pricedAt(candidates, request.rates.objectBytes);
  }

  /** One for each strategy and scrub rate that may be chosen. */
  sizingsOn(members: number): Sizing[] {
    if (!this.sizings.has(members)) this.sizings.set(members, sizingsOf(this.request, members));
    return this.sizings.get(members)!;
  }

  /** Under the preferred strategy. */
  sizing(members: number): Sizing {
    return this.sizingsOn(members)[0]!;
  }

  on(members: number, goal: Goal, candidates = this.candidates): Option | undefined {
    const sizings = goal.preferredStrategyOnly ? [this.sizing(members)] : this.sizingsOn(members);
    const shape = cheapestShape(sizings, candidates, goal);
    return shape && this.optionOf(members, shape);
  }

  /** Whether the loss of the only rack, or the outage of one of too few zones, misses the goal whatever the layout. */
  isBeyondAnyLayout(goal = goalOf(this.request)): boolean {
    const sizing = this.sizing(this.most);
    const { zones, racks } = sizing.fleet;
    const { zoneOutage, bursts = [] } = this.request.rates;
    const zoneDown = zoneOutage && zones.length < 3 ? downShare(zoneOutage) : 0;
    const wholeRack = racks.length < 2 && !goal.isFloor ? bursts.find(({ nodeShare }) => nodeShare === 1) : undefined;
    const rackLost = wholeRack ? chanceWithin(1 / wholeRack.everyMs, YEAR_MS) : 0;
    return zoneDown > goal.unavailability(sizing) || rackLost > goal.annualLossProbability;
  }

  fewest(goal: Goal): Option | undefined {
    if (this.isBeyondAnyLayout(goal)) return undefined;
    // Each count up to the widest layout allows new shapes. Beyond it more members only add room and repair speed.
    let [failed, members] = [this.least - 1, this.least];
    let found = this.on(members, goal);
    for (let step = 1; !found; found = this.on(members, goal)) {
      if (members === this.most) return undefined;
      if (members > MAX_SLOTS) step *= 2;
      [failed, members] = [members, Math.min(this.most, members + step)];
    }
    return this.fewestAbove(failed, found, goal);
  }

  /** Between a number of members that `failed` and those of an option that was `found`. */
  fewestAbove(failed: number, found: Option, goal: Goal, candidates = this.candidates): Option {
    while (found.members - failed > 1) {
      const middle = (found.members + failed) >> 1;
      const option = this.on(middle, goal, candidates);
      if (option) found = option;
      else failed = middle;
    }
    return found;
  }

  /** The best within the bounds. It gives up room to grow before protection, and never chooses what cannot fit. */
  bestEffort(): Option {
    const goal = this.attainable(goalOf(this.request));
    const roomy = this.fewest(goal);
    if (roomy) return roomy;
    const cramped = this.on(this.most, { ...goal, room: 'stored' });
    if (cramped) return cramped;
    const partial = this.againstOtherCauses();
    if (partial) return partial;

    const shape = this.safest(this.most, { ...goal, room: 'stored' });
    if (certainLosses(this.sizing(this.most), shape, goal) > 0) return this.optionOf(this.most, shape);
    const [unavailability, loss, events] = budgetSharesOf(this.sizing(this.most), shape, goal).map((used) =>
      used > 1 ? used * NEAR_ENOUGH : 1,
    ) as [number, number, number];
    const near = this.fewest({
      ...goal,
      preferredStrategyOnly: true,
      unavailability: (sizing) => goal.unavailability(sizing) * unavailability,
      annualLossProbability: goal.annualLossProbability * loss,
      lossEventsPerYear: goal.lossEventsPerYear * events,
    });
    const members = near?.members ?? this.most;
    return this.optionOf(members, near ? this.safest(members, goal) : shape);
  }

  /**
   * No layout outlives its only rack, or keeps a majority without one of two zones. The plan is then made without those
   * causes, as few as will do, and judged with them.
   */
  private againstOtherCauses(): Option | undefined {
    const { request } = this;
    const { zones, racks } = this.sizing(this.most).fleet;
    const noZones = zones.length < 3 && request.rates.zoneOutage ? [{ zoneOutage: undefined }] : [];
    const noBursts = racks.length < 2 && request.rates.bursts ? [{ bursts: undefined }] : [];
    const both = noZones.flatMap((one) => noBursts.map((other) => ({ ...one, ...other })));
    const searches = [...noZones, ...noBursts, ...both].map(
      (without) => new Search({ ...request, rates: { ...request.rates, ...without } }),
    );
    let found: Option | undefined;
    for (const search of searches) found ??= search.fewest(search.attainable(goalOf(search.request)));
    found ??= searches.at(-1)?.bestEffort();
    return found && this.optionOf(found.members, found.layouts[0]!);
  }

  private optionOf(members: number, shape: Shape): Option {
    const option = bestPlaced(this.sizingsOn(members), [{ shape, groups: this.request.groups }]);
    return this.isFallback ? { ...option, shortfalls: ['layout', ...option.shortfalls] } : option;
  }

  /** The shapes that can hold what is stored on the most members, or all if none can. */
  private storable(): Candidate[] {
    const sizing = this.sizing(this.most);
    const narrowEnough = this.candidates.filter(({ peers }) => peers <= this.most);
    const fitting = narrowEnough.filter((shape) => sizing.overflow(shape) <= 1);
    return fitting.length > 0 ? fitting : narrowEnough;
  }

  /** The goal with `survive` lowered to what some shape can give. */
  private attainable(goal: Goal): Goal {
    const survivals = this.storable().map((shape) => this.sizing(this.most).survives(shape));
    const members = Math.min(goal.survive.members, Math.max(...survivals.map((each) => each.members)));
    const zones = survivals.filter((each) => each.members >= members).map((each) => each.zones);
    return { ...goal, survive: { members, zones: Math.min(goal.survive.zones, Math.max(...zones)) } };
  }

  /** The shape that misses the goal by least, among those that fit. If none fits, the smallest. */
  private safest(members: number, goal: Goal): Candidate {
    const sizing = this.sizing(members);
    const eligible = this.candidates.filter((shape) => isEligible(sizing, shape, goal));
    const miss = (shape: Candidate): number =>
      budgetSharesOf(sizing, shape, goal).reduce((total, used) => total + Math.log(Math.max(1, used)), 0) +
      Math.log1p(certainLosses(sizing, shape, goal));
    const fitting = eligible.filter((shape) => roomTaken(sizing, shape, goal) <= 1);
    const nearest = (shapes: Candidate[]): Candidate =>
      shapes.reduce((best, shape) => (miss(shape) < miss(best) - 1e-9 ? shape : best), shapes[0] ?? eligible[0]!);
    const best = nearest(fitting);
    if (fitting.length === 0 || certainLosses(sizing, best, goal) === 0) return best;
    // When every figure is hopeless, one copy can look best: it has no quorum to lose. Failures may stop, though.
    const mostSpare = Math.max(...fitting.map(({ readSpare }) => readSpare));
    return nearest(fitting.filter(({ readSpare }) => readSpare === mostSpare));
  }
}
