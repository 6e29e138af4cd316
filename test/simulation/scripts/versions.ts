// For each rule of versions that takes a race to show, that race. The shipped code passes them all.
import { withSettings } from '../../../cluster/map.ts';
import type { Outcome, Request } from '../workload/request.ts';
import { Versions, type Version } from '../workload/versions.ts';
import { found } from './conditions.ts';
import { FIRST_GATEWAY, KEY, type Harness } from './harness.ts';
import { HERE, type Script } from './rules.ts';

function turnOnLocks(harness: Harness): Promise<void> {
  const settings = { id: 'none', versioning: { lock: {} } };
  return harness.edit((draft) => draft.setBuckets([withSettings(draft.buckets[0]!, settings, draft.epoch)]));
}

async function put(harness: Harness, versions: Versions): Promise<Version> {
  harness.require((await harness.send((request) => versions.put(request, KEY, 40))) === 'ok', 'a put to succeed');
  return versions.all.at(-1)!;
}

/** Runs `meanwhile` while `slow` waits to take references to a version's data. */
async function whileSharing(
  harness: Harness,
  slow: (request: Request) => Promise<Outcome>,
  meanwhile: (request: Request) => Promise<Outcome>,
): Promise<void> {
  const release = harness.holdUp('hold', HERE.members);
  const waiting = harness.send(slow, FIRST_GATEWAY);
  await harness.wait(150);
  harness.require((await harness.send(meanwhile)) === 'ok', 'the request in between to succeed');
  release();
  harness.require((await waiting) === 'ok', 'the slow request to succeed');
}

export const VERSION_SCRIPTS: Record<string, Script> = {
  'a plain write that one member has, from before versioning': async (harness) => {
    const versions = new Versions(harness.cluster);
    await found(harness);
    await harness.reaching({ commit: [1] }, () => harness.put());
    await turnOnLocks(harness);
    const version = await harness.reaching({ lookup: [2, 3], prepare: [2, 3] }, () => put(harness, versions));
    await harness.reaching({ lookup: [1, 2] }, () => harness.send((request) => versions.get(request, KEY, version)));
    versions.check();
  },

  'a version that is removed while a put keeps it': async (harness) => {
    const versions = new Versions(harness.cluster);
    await found(harness);
    await turnOnLocks(harness);
    const first = await put(harness, versions);
    await whileSharing(
      harness,
      (request) => versions.put(request, KEY, 40),
      (request) => versions.remove(request, first),
    );
    await harness.send((request) => versions.list(request));
    versions.check();
  },

  'a hold on a version that is becoming current': async (harness) => {
    const versions = new Versions(harness.cluster);
    await found(harness);
    await turnOnLocks(harness);
    const [first, second] = [await put(harness, versions), await put(harness, versions)];
    await whileSharing(
      harness,
      (request) => versions.remove(request, second),
      (request) => versions.hold(request, first, true),
    );
    await harness.send((request) => versions.remove(request, first));
    versions.check();
  },
};
