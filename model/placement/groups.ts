import { parseLayout } from '../../cluster/codes/layout.ts';
import { MAX_GROUPS } from '../../cluster/grouping.ts';

export const FEWEST_GROUPS = 256;
/** Enough that every member can take part in a repair. */
const GROUPS_PER_MEMBER = 4;
/** Volumes differ by a slot within a zone, and by one more between zones of unequal size. Two are 5% of this many. */
const SLOTS_PER_MEMBER = 40;

/** The groups, a power of two, that fill so many members evenly. The widest of the layouts is taken to be the one to come. */
export function groupCountFor(members: number, layouts: readonly { layout: string }[]): number {
  const slots = layouts.reduce((most, { layout }) => Math.max(most, parseLayout(layout).slots.length), 1);
  const wanted = 2 ** Math.ceil(Math.log2(members * Math.max(GROUPS_PER_MEMBER, SLOTS_PER_MEMBER / slots)));
  return Math.min(MAX_GROUPS, Math.max(FEWEST_GROUPS, wanted));
}

/** The groups that a new cluster's first plan calls for. A plan needs a number of groups itself, and is given plenty. */
export function firstGroupCount(
  maxMembers: number,
  planWith: (groups: number) => { members: number; layouts: readonly { layout: string }[] },
): number {
  const plenty = groupCountFor(maxMembers, [{ layout: 'replica-3' }]);
  if (plenty === FEWEST_GROUPS) return plenty;
  const { members, layouts } = planWith(plenty);
  return groupCountFor(members, layouts);
}
