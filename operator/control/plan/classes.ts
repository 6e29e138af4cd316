// Each set of groups is a class with a target. This gives each class its own view of the planner, on the members that all share.
import { hash } from 'node:crypto';
import { MINUTE_MS } from '../../../base/units.ts';
import { setsOf, type GroupSet } from '../../../cluster/grouping.ts';
import type { Bucket, ClusterMap, Group } from '../../../cluster/map.ts';
import { sum } from '../../../model/math/binomial.ts';
import { fitTogether, othersOf, requestsFor, settingsFor } from '../../../model/planner/classes.ts';
import type { Fit, TargetClass } from '../../../model/planner/classes.ts';
import { evaluate } from '../../../model/planner/plan.ts';
import type { PlanRequest } from '../../../model/planner/types.ts';
import { strategiesOf } from '../../../model/policy.ts';
import { rawBytesPerByte } from '../../../model/risk/profile.ts';
import type { ShapeCount } from '../../../model/types.ts';
import { indexOfSet } from '../map-index.ts';
import type { Observed } from '../observe/observe.ts';
import { goalMemoryOf, type PlanPass } from './memory.ts';
import { grown, Planning, specKey, type Variation } from './planning.ts';
import { sharedRequest } from './shared-request.ts';
import { plannedBytesOf, type Stored } from './stored.ts';

/** Data that can all be rewritten in this time is cheap to move. */
const CHEAP_SECONDS = 60;
/** Members are given back only if every target keeps this margin on fewer. */
const SHRINKING_MARGIN = 2;
/** A bucket that gets its target within this time of its making has had no other to be cautious about. */
const NEW_BUCKET_MS = MINUTE_MS;

export interface GroupClass extends TargetClass {
  set: GroupSet;
  /** Missing for the shared set, and for that of a bucket which has just been deleted. */
  bucket?: Bucket;
  /** The shapes that its groups have once the moves under way are done. */
  present: readonly ShapeCount[];
}

export function classesOf(
  pass: PlanPass,
  map: ClusterMap,
  groups: readonly Group[],
  stored: readonly Stored[],
): GroupClass[] {
  const planned = plannedBytesOf(pass.settings, stored);
  return setsOf(map).map((set, index) => {
    const bucket = map.buckets.find(({ id }) => id === set.bucket);
    return {
      set,
      bucket,
      settings: settingsFor(pass.settings, bucket ?? {}),
      storedBytes: planned[index]!,
      objectBytes: stored[index]!.objectBytes,
      groups: set.count,
      owner: bucket?.target && bucket.owner,
      present: indexOfSet(groups, set).comingShapes,
    };
  });
}

/** For a bucket, only a change of its target counts as a person's edit. */
function specOf({ set, settings }: GroupClass): string {
  const { schemes, layout } = settings.redundancy;
  return set.bucket === undefined ? specKey(settings) : JSON.stringify([settings.target, schemes, layout]);
}

export class Plannings {
  /** One for each class, which knows the others' bytes and not their layouts. */
  private readonly requests: readonly PlanRequest[];
  /** Changes whenever one of them does. */
  private readonly key: string;
  private readonly cheap: boolean;

  constructor(
    private readonly pass: PlanPass,
    private readonly observed: Pick<Observed, 'servers' | 'estimated' | 'hasOldMembers'>,
    private readonly classes: readonly GroupClass[],
    /** How many members hold data. */
    private readonly holders = 0,
  ) {
    const shared = sharedRequest(pass, observed);
    const first = {
      strategy: pass.kept.arrangement?.strategy ?? strategiesOf(pass.settings)[0]!,
      overhead: classes.some(({ owner }) => owner) ? rawBytesPerByte(this.heldBy(0)[0]!.layout) : 0,
    };
    this.requests = requestsFor(shared.request, classes, first);
    const parts = classes.map((each) => [specOf(each), each.storedBytes, each.objectBytes, each.groups, each.owner]);
    const key = `${shared.key} ${JSON.stringify([parts, classes.length > 1 && first])}`;
    // The whole key is long in a large cluster, so questions carry a short name for it.
    this.key = pass.memoize(key, () => hash('sha256', key, 'base64'));
    const storedBytes = sum(classes.map((each) => each.storedBytes));
    this.cheap = storedBytes <= observed.estimated.rates.repairBytesPerSecond * CHEAP_SECONDS;
  }

  /** It goes by the goals as they are now, so a class that is planned later sees what the earlier ones chose. */
  of(index: number): Planning {
    const { pass, classes, requests, key, cheap } = this;
    const own = classes[index]!;
    const spec = specOf(own);
    // As with layouts, a new cluster's choice is followed after an edit, and while there is little to move.
    const placed = cheap || pass.kept.goal?.spec !== spec ? undefined : pass.kept.arrangement?.strategy;
    const basis = { set: own.set, spec, cheap, estimates: this.observed.estimated.estimates };
    if (classes.length === 1)
      return new Planning(pass, { ...basis, request: { ...requests[0]!, placed }, key: `${key} ${placed}` });

    const members = pass.kept.goal?.members ?? this.holders;
    const isEdited = (each: GroupClass): boolean => goalMemoryOf(pass, each.set).goal?.spec !== specOf(each);
    // No member is added for a layout that a bucket does not need: short of room, it goes to a cheaper one.
    const layouts = classes.map((each, other) =>
      other === index ? [] : this.layoutsOf(other, members, index === 0 && !isEdited(each)),
    );
    const othersRawBytes = sum(
      requests.map(({ storedBytes, rates }, other) =>
        other === index ? 0 : storedBytes * rawBytesPerByte(this.heldBy(other)[0]!.layout, rates.objectBytes),
      ),
    );
    const request = { ...requests[index]!, others: othersOf(requests, index, layouts) };
    if (index > 0) {
      const isNew = !goalMemoryOf(pass, own.set).goal && pass.now < (own.bucket?.createdAt ?? 0) + NEW_BUCKET_MS;
      return new Planning(pass, {
        ...basis,
        request: { ...request, members },
        key: `${key} ${JSON.stringify([index, layouts, members])}`,
        othersRawBytes,
        bucketName: own.bucket?.name,
        ...(isNew && { lowerAfterMs: 0 }),
      });
    }
    // Fewer members would force a narrower layout on a bucket whose lower target is still being waited out.
    const kept = classes.slice(1).some(isEdited) ? members : 0;
    const fewestForAll = (variation: Variation): number =>
      Math.max(kept, this.fit('exact').members, this.fit(variation).members);
    return new Planning(pass, {
      ...basis,
      request: { ...request, placed, fewestForAll: fewestForAll('exact') },
      key: `${key} ${JSON.stringify([layouts, kept, placed])}`,
      othersRawBytes,
      fewestForAll,
    });
  }

  private heldBy(index: number): readonly ShapeCount[] {
    const { set, present } = this.classes[index]!;
    return goalMemoryOf(this.pass, set).goal?.layouts ?? present;
  }

  private fit(variation: Variation): Fit {
    const { key, requests } = this;
    const varied = {
      exact: (request: PlanRequest) => request,
      padded: (request: PlanRequest) => ({ ...grown(request), margin: SHRINKING_MARGIN }),
      ideal: (request: PlanRequest) => ({ ...request, obtainable: undefined }),
    };
    return this.pass.memoize(`fit ${key} ${variation}`, () => fitTogether(requests.map(varied[variation])));
  }

  /**
   * The layout that a class has and the one that it needs, the one to count its room in first. That is the one that it
   * has, unless it must and can go to a dearer one, or `mayFall` lets it go to a cheaper one.
   */
  private layoutsOf(index: number, members: number, mayFall: boolean): string[] {
    const { key, requests } = this;
    const fit = this.fit('exact');
    const choice = { members: Math.max(members, fit.members), layouts: this.heldBy(index) };
    const [held, needed] = [choice.layouts[0]!.layout, fit.layouts[index]!];
    const fallsShort = (): boolean => evaluate(requests[index]!, choice).shortfalls.length > 0;
    const mustRise =
      fit.hasRoom &&
      rawBytesPerByte(needed) > rawBytesPerByte(held) &&
      this.pass.memoize(`short ${key} ${JSON.stringify([index, choice])}`, fallsShort);
    const falls = mayFall && fit.hasRoom && rawBytesPerByte(needed) < rawBytesPerByte(held);
    return mustRise || falls ? [needed, held] : [held, needed];
  }
}
