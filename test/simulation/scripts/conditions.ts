// For each rule of conditional writes, a race that needs it. The shipped code passes them all.
import { LASTING_BUCKET } from '../workload/clients.ts';
import { amend, putIf } from '../workload/objects.ts';
import type { Outcome } from '../workload/request.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, ROUND_MS, type Harness, type PlacementSpec } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

/** The first body of a schedule. */
const FIRST_BODY = 0;

/** With a map of format 2, under which members keep promises and moves keep slots. */
export async function found(harness: Harness, placement: PlacementSpec = HERE): Promise<void> {
  await harness.found(placement);
  await harness.edit((draft) => draft.markUpgraded());
}

/** Without `expected`, the key must be absent. */
export function swap(harness: Harness, via: number, expected?: number): Promise<Outcome> {
  return harness.send((request) => putIf(request, LASTING_BUCKET, KEY, 40, expected), via);
}

/** A conditional write that has been promised its ballot, and whose commits to these members wait for the result to be called. */
export async function prepared(harness: Harness, via: number, members: number[], expected?: number) {
  const release = harness.holdUp('commit', members, via);
  const writing = swap(harness, via, expected);
  await harness.wait(150);
  return (): Promise<Outcome> => {
    release();
    return writing;
  };
}

function requireOutcomes(harness: Harness, outcomes: Outcome[], ...wanted: Outcome[]): void {
  // A wrong history says more than a wrong outcome.
  harness.cluster.history.check();
  harness.require(outcomes.join() === wanted.join(), `${wanted.join(' and ')}, and got ${outcomes.join(' and ')}`);
}

export const CONDITION_SCRIPTS: Record<string, Script> = {
  'two creates that are both prepared before either commits': async (harness) => {
    await found(harness);
    const first = await prepared(harness, FIRST_GATEWAY, HERE.members);
    const second = await prepared(harness, SECOND_GATEWAY, HERE.members);
    const outcomes = [await first(), await second()];
    requireOutcomes(harness, outcomes, 'ok', 'precondition-failed');
  },

  'creates that are prepared in turn, and commit in either order': async (harness) => {
    await found(harness);
    // Which has the higher ballot is drawn, so one race would not be sure to show.
    for (let races = 0; races < 16; races++) {
      const finishers = [
        await prepared(harness, FIRST_GATEWAY, HERE.members),
        await prepared(harness, SECOND_GATEWAY, HERE.members),
      ];
      for (const finish of races % 2 ? finishers : finishers.reverse()) await finish();
      await harness.delete();
      await harness.editGroup((group) => ({ ...group }));
    }
  },

  'a create whose rival commits between its read and its prepare': async (harness) => {
    await found(harness);
    const release = harness.holdUp('prepare', HERE.members);
    const late = swap(harness, FIRST_GATEWAY);
    await harness.wait(150);
    const rival = await swap(harness, SECOND_GATEWAY);
    release();
    requireOutcomes(harness, [rival, await late], 'ok', 'precondition-failed');
  },

  'a swap of a plain write': async (harness) => {
    await found(harness);
    await harness.put();
    const outcome = await swap(harness, FIRST_GATEWAY, FIRST_BODY);
    await harness.head();
    requireOutcomes(harness, [outcome], 'ok');
  },

  'catching up with a create that one member has, beside a prepared rival': async (harness) => {
    await found(harness);
    await harness.reaching({ commit: [1] }, () => swap(harness, FIRST_GATEWAY));
    const finish = await harness.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
      prepared(harness, SECOND_GATEWAY, HERE.members),
    );
    harness.allowsCatchUp = true;
    await harness.wait(1.2 * ROUND_MS);
    await harness.head(HERE.members, FIRST_GATEWAY);
    requireOutcomes(harness, [await finish()], 'precondition-failed');
  },

  'a swap that tries again after its first fragments were dropped': async (harness) => {
    await found(harness, { layout: 'rs-2+1', members: [1, 2, 3, 4, 5] });
    await harness.put();
    const others = [3, 4, 5];
    const finish = await prepared(harness, FIRST_GATEWAY, others, FIRST_BODY);
    await harness.reaching({ lookup: others, prepare: others }, () =>
      harness.send((request) => amend(request, LASTING_BUCKET, KEY, 1)),
    );
    await harness.wait(1.2 * ROUND_MS);
    await finish();
    await harness.get();
  },

  'a plain write between the prepare and the commit of a swap': async (harness) => {
    await found(harness);
    await harness.put();
    const finish = await prepared(harness, FIRST_GATEWAY, HERE.members, FIRST_BODY);
    await harness.put();
    const outcome = await finish();
    await harness.head();
    requireOutcomes(harness, [outcome], 'ok');
  },

  'a late create after a rival and then a plain write': async (harness) => {
    await found(harness);
    const finish = await prepared(harness, FIRST_GATEWAY, HERE.members);
    const rival = await swap(harness, SECOND_GATEWAY);
    await harness.put();
    requireOutcomes(harness, [rival, await finish()], 'ok', 'Unavailable');
  },

  'a read of a create that one member has, beside a prepared rival': async (harness) => {
    await found(harness);
    await harness.reaching({ commit: [1] }, () => swap(harness, FIRST_GATEWAY));
    const finish = await harness.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
      prepared(harness, SECOND_GATEWAY, HERE.members),
    );
    await harness.head([1, 2], FIRST_GATEWAY);
    requireOutcomes(harness, [await finish()], 'precondition-failed');
  },

  'a create that fails on a record which one member has': async (harness) => {
    await found(harness);
    await harness.reaching({ commit: [1] }, () => harness.put());
    const outcome = await harness.reaching({ lookup: [2, 3], prepare: [1, 2] }, () => swap(harness, FIRST_GATEWAY));
    await harness.head([2, 3]);
    requireOutcomes(harness, [outcome], 'precondition-failed');
  },

  'a create that stood, and meets a new epoch': async (harness) => {
    await found(harness);
    const finish = await prepared(harness, FIRST_GATEWAY, [2, 3]);
    await harness.head([1, 2]);
    await harness.editGroup((group) => ({ ...group }));
    const successor = await swap(harness, SECOND_GATEWAY, FIRST_BODY);
    requireOutcomes(harness, [successor, await finish()], 'ok', 'ok');
  },

  'a create that stood and was overwritten, and meets a new epoch': async (harness) => {
    await found(harness);
    const finish = await prepared(harness, FIRST_GATEWAY, [2, 3]);
    await harness.head([1, 2]);
    await harness.put();
    await harness.editGroup((group) => ({ ...group }));
    requireOutcomes(harness, [await finish()], 'Unavailable');
  },

  'two creates on either side of a purge': async (harness) => {
    await found(harness);
    await harness.put();
    await harness.delete();
    await harness.copyTo(THERE, true);
    await harness.reaching({ commit: [4] }, () => swap(harness, FIRST_GATEWAY));
    await harness.promote();
    const allowed = { lookup: [5, 6], prepare: [5, 6] };
    const outcome = await harness.reaching(allowed, () => swap(harness, SECOND_GATEWAY));
    await harness.head([4, 5]);
    requireOutcomes(harness, [outcome], 'ok');
  },

  'a swap that reached most of the data, and lost to a change of tags': async (harness) => {
    await found(harness, { layout: 'rs-2+1', members: [1, 2, 3, 4, 5] });
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => swap(harness, FIRST_GATEWAY, FIRST_BODY));
    const others = [3, 4, 5];
    await harness.reaching({ lookup: others, prepare: others, commit: others }, () =>
      harness.send((request) => amend(request, LASTING_BUCKET, KEY, 1)),
    );
    await harness.wait(2 * ROUND_MS);
    await harness.get();
  },
};
