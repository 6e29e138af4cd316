// For each rule of conditional writes, a race that needs it. The shipped code passes them all.
import { LASTING_BUCKET } from '../workload/clients.ts';
import { amend, putIf } from '../workload/objects.ts';
import type { Outcome } from '../workload/request.ts';
import { FIRST_GATEWAY, KEY, SECOND_GATEWAY, UPKEEP_MS, type Director, type PlacementSpec } from './director.ts';
import { HERE, THERE, type Script } from './rules.ts';

/** The first body of a schedule. */
const FIRST_BODY = 0;

/** With a map of format 2, under which members keep promises and moves keep slots. */
export async function found(director: Director, placement: PlacementSpec = HERE): Promise<void> {
  await director.found(placement);
  await director.edit((draft) => draft.markUpgraded());
}

/** Without `expected`, the key must be absent. */
export function swap(director: Director, via: number, expected?: number): Promise<Outcome> {
  return director.send((request) => putIf(request, LASTING_BUCKET, KEY, 40, expected), via);
}

/** A conditional write that has been promised its ballot, and whose commits to these members wait for the result to be called. */
export async function prepared(director: Director, via: number, members: number[], expected?: number) {
  const release = director.holdUp('commit', members, via);
  const writing = swap(director, via, expected);
  await director.wait(150);
  return (): Promise<Outcome> => {
    release();
    return writing;
  };
}

function requireOutcomes(director: Director, outcomes: Outcome[], ...wanted: Outcome[]): void {
  // A wrong history says more than a wrong outcome.
  director.cluster.history.check();
  director.require(outcomes.join() === wanted.join(), `${wanted.join(' and ')}, and got ${outcomes.join(' and ')}`);
}

export const CONDITION_SCRIPTS: Record<string, Script> = {
  'two creates that are both prepared before either commits': async (director) => {
    await found(director);
    const first = await prepared(director, FIRST_GATEWAY, HERE.members);
    const second = await prepared(director, SECOND_GATEWAY, HERE.members);
    const outcomes = [await first(), await second()];
    requireOutcomes(director, outcomes, 'ok', 'precondition-failed');
  },

  'creates that are prepared in turn, and commit in either order': async (director) => {
    await found(director);
    // Which has the higher ballot is drawn, so one race would not be sure to show.
    for (let races = 0; races < 16; races++) {
      const finishers = [
        await prepared(director, FIRST_GATEWAY, HERE.members),
        await prepared(director, SECOND_GATEWAY, HERE.members),
      ];
      for (const finish of races % 2 ? finishers : finishers.reverse()) await finish();
      await director.delete();
      await director.editGroup((group) => ({ ...group }));
    }
  },

  'a create whose rival commits between its read and its prepare': async (director) => {
    await found(director);
    const release = director.holdUp('prepare', HERE.members);
    const late = swap(director, FIRST_GATEWAY);
    await director.wait(150);
    const rival = await swap(director, SECOND_GATEWAY);
    release();
    requireOutcomes(director, [rival, await late], 'ok', 'precondition-failed');
  },

  'a swap of a plain write': async (director) => {
    await found(director);
    await director.put();
    const outcome = await swap(director, FIRST_GATEWAY, FIRST_BODY);
    await director.head();
    requireOutcomes(director, [outcome], 'ok');
  },

  'catching up with a create that one member has, beside a prepared rival': async (director) => {
    await found(director);
    await director.reaching({ commit: [1] }, () => swap(director, FIRST_GATEWAY));
    const finish = await director.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
      prepared(director, SECOND_GATEWAY, HERE.members),
    );
    director.allowsCatchUp = true;
    await director.wait(1.2 * UPKEEP_MS);
    await director.head(HERE.members, FIRST_GATEWAY);
    requireOutcomes(director, [await finish()], 'precondition-failed');
  },

  'a swap that tries again after its first fragments were dropped': async (director) => {
    await found(director, { layout: 'rs-2+1', members: [1, 2, 3, 4, 5] });
    await director.put();
    const others = [3, 4, 5];
    const finish = await prepared(director, FIRST_GATEWAY, others, FIRST_BODY);
    await director.reaching({ lookup: others, prepare: others }, () =>
      director.send((request) => amend(request, LASTING_BUCKET, KEY, 1)),
    );
    await director.wait(1.2 * UPKEEP_MS);
    await finish();
    await director.get();
  },

  'a plain write between the prepare and the commit of a swap': async (director) => {
    await found(director);
    await director.put();
    const finish = await prepared(director, FIRST_GATEWAY, HERE.members, FIRST_BODY);
    await director.put();
    const outcome = await finish();
    await director.head();
    requireOutcomes(director, [outcome], 'ok');
  },

  'a late create after a rival and then a plain write': async (director) => {
    await found(director);
    const finish = await prepared(director, FIRST_GATEWAY, HERE.members);
    const rival = await swap(director, SECOND_GATEWAY);
    await director.put();
    requireOutcomes(director, [rival, await finish()], 'ok', 'Unavailable');
  },

  'a read of a create that one member has, beside a prepared rival': async (director) => {
    await found(director);
    await director.reaching({ commit: [1] }, () => swap(director, FIRST_GATEWAY));
    const finish = await director.reaching({ lookup: [2, 3], prepare: [2, 3] }, () =>
      prepared(director, SECOND_GATEWAY, HERE.members),
    );
    await director.head([1, 2], FIRST_GATEWAY);
    requireOutcomes(director, [await finish()], 'precondition-failed');
  },

  'a create that fails on a record which one member has': async (director) => {
    await found(director);
    await director.reaching({ commit: [1] }, () => director.put());
    const outcome = await director.reaching({ lookup: [2, 3], prepare: [1, 2] }, () => swap(director, FIRST_GATEWAY));
    await director.head([2, 3]);
    requireOutcomes(director, [outcome], 'precondition-failed');
  },

  'a create that stood, and meets a new epoch': async (director) => {
    await found(director);
    const finish = await prepared(director, FIRST_GATEWAY, [2, 3]);
    await director.head([1, 2]);
    await director.editGroup((group) => ({ ...group }));
    const successor = await swap(director, SECOND_GATEWAY, FIRST_BODY);
    requireOutcomes(director, [successor, await finish()], 'ok', 'ok');
  },

  'a create that stood and was overwritten, and meets a new epoch': async (director) => {
    await found(director);
    const finish = await prepared(director, FIRST_GATEWAY, [2, 3]);
    await director.head([1, 2]);
    await director.put();
    await director.editGroup((group) => ({ ...group }));
    requireOutcomes(director, [await finish()], 'Unavailable');
  },

  'two creates on either side of a purge': async (director) => {
    await found(director);
    await director.put();
    await director.delete();
    await director.copyTo(THERE, true);
    await director.reaching({ commit: [4] }, () => swap(director, FIRST_GATEWAY));
    await director.promote();
    const allowed = { lookup: [5, 6], prepare: [5, 6] };
    const outcome = await director.reaching(allowed, () => swap(director, SECOND_GATEWAY));
    await director.head([4, 5]);
    requireOutcomes(director, [outcome], 'ok');
  },

  'a swap that reached most of the data, and lost to a change of tags': async (director) => {
    await found(director, { layout: 'rs-2+1', members: [1, 2, 3, 4, 5] });
    await director.put();
    await director.reaching({ commit: [1, 2] }, () => swap(director, FIRST_GATEWAY, FIRST_BODY));
    const others = [3, 4, 5];
    await director.reaching({ lookup: others, prepare: others, commit: others }, () =>
      director.send((request) => amend(request, LASTING_BUCKET, KEY, 1)),
    );
    await director.wait(2 * UPKEEP_MS);
    await director.get();
  },
};
