import type { ObjectStore } from '../../../storage/objects/object-store.ts';
import { grant } from '../operators/wild-rules.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { Violation } from '../world/world.ts';
import { FIRST_GATEWAY, type Director } from './director.ts';
import { HERE, type Script } from './rules.ts';

const storeOf = (director: Director, member: number): ObjectStore<unknown> =>
  director.machine(member).life!.member!.objects();

/** Each member adds its number to the settings, all at once, while this plays the operator. */
async function addThrough(director: Director, members: number[]): Promise<void> {
  let done = false;
  const changes = members.map((member) =>
    storeOf(director, member).changeSettings(LASTING_BUCKET, async (state) => {
      const old = ((await state.settings()) ?? []) as number[];
      return { settings: [...new Set([...old, member])], denies: true };
    }),
  );
  director.cluster.world.spawn(Promise.all(changes).then(() => (done = true)));
  while (!done) {
    const reports = await Promise.all(members.map((member) => director.machine(member).life!.member!.report()));
    const requests = reports.flatMap(({ bucketRequests }) => bucketRequests);
    if (requests.length > 0) await director.edit((draft) => requests.forEach((request) => grant(draft, request)));
    await director.wait(10);
  }
}

async function requireSettings(store: ObjectStore<unknown>, wanted: number[]): Promise<void> {
  const seen = ((await (await store.bucketState(LASTING_BUCKET))!.settings()) ?? []) as number[];
  if (seen.toSorted((a, b) => a - b).join() !== wanted.join())
    throw new Violation('linearizability', `A member sees the settings [${seen.join()}], not [${wanted.join()}].`);
}

export const BUCKET_SETTINGS_SCRIPTS: Record<string, Script> = {
  'a change of settings that one member cannot hear of': async (director) => {
    await director.found(HERE);
    await director.edit((draft) => draft.markUpgraded());
    const [cutOff, { name }] = [storeOf(director, FIRST_GATEWAY), director.machine(FIRST_GATEWAY)];
    await requireSettings(cutOff, []);
    director.uninformed = [FIRST_GATEWAY];
    const heal = director.addFilter(({ from, to }) => (from === name || to === name ? Infinity : 0));
    await addThrough(director, [8]);
    heal();
    await requireSettings(cutOff, [8]);
  },

  'changes of settings that race, and outlive a move': async (director) => {
    await director.found(HERE);
    await director.edit((draft) => draft.markUpgraded());
    await addThrough(director, [1, 2, 7, 8]);
    await director.copyTo({ ...HERE, members: [4, 5, 6] }, true);
    await director.promote();
    await director.dropRetired();
    await requireSettings(storeOf(director, 3), [1, 2, 7, 8]);
  },
};
