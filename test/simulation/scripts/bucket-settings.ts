import type { ObjectStore } from '../../../storage/objects/object-store.ts';
import { grant } from '../operators/rules.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { Violation } from '../world/world.ts';
import { FIRST_GATEWAY, type Harness } from './harness.ts';
import { HERE, type Script } from './rules.ts';

const storeOf = (harness: Harness, member: number): ObjectStore<unknown> =>
  harness.machine(member).life!.member!.objects();

/** Each member adds its number to the settings, all at once, while this plays the operator. */
async function addThrough(harness: Harness, members: number[]): Promise<void> {
  let done = false;
  const changes = members.map((member) =>
    storeOf(harness, member).changeSettings(LASTING_BUCKET, async (state) => {
      const old = ((await state.settings()) ?? []) as number[];
      return { settings: [...new Set([...old, member])], denies: true };
    }),
  );
  harness.cluster.world.spawn(Promise.all(changes).then(() => (done = true)));
  while (!done) {
    const reports = await Promise.all(members.map((member) => harness.machine(member).life!.member!.report()));
    const requests = reports.flatMap(({ bucketRequests }) => bucketRequests);
    if (requests.length > 0) await harness.edit((draft) => requests.forEach((request) => grant(draft, request)));
    await harness.wait(10);
  }
}

async function requireSettings(store: ObjectStore<unknown>, wanted: number[]): Promise<void> {
  const seen = ((await (await store.bucketState(LASTING_BUCKET))!.settings()) ?? []) as number[];
  if (seen.toSorted((a, b) => a - b).join() !== wanted.join())
    throw new Violation('linearizability', `A member sees the settings [${seen.join()}], not [${wanted.join()}].`);
}

export const BUCKET_SETTINGS_SCRIPTS: Record<string, Script> = {
  'a change of settings that one member cannot hear of': async (harness) => {
    await harness.found(HERE);
    await harness.edit((draft) => draft.markUpgraded());
    const [cutOff, { name }] = [storeOf(harness, FIRST_GATEWAY), harness.machine(FIRST_GATEWAY)];
    await requireSettings(cutOff, []);
    harness.uninformed = [FIRST_GATEWAY];
    const heal = harness.addFilter(({ from, to }) => (from === name || to === name ? Infinity : 0));
    await addThrough(harness, [8]);
    heal();
    await requireSettings(cutOff, [8]);
  },

  'changes of settings that race, and outlive a move': async (harness) => {
    await harness.found(HERE);
    await harness.edit((draft) => draft.markUpgraded());
    await addThrough(harness, [1, 2, 7, 8]);
    await harness.copyTo({ ...HERE, members: [4, 5, 6] }, true);
    await harness.promote();
    await harness.dropRetired();
    await requireSettings(storeOf(harness, 3), [1, 2, 7, 8]);
  },
};
