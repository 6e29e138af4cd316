// Schedules that once broke a promise.
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { USAGE } from '../../../storage/volume/schema.ts';
import { LASTING_BUCKET, PASSING_BUCKET } from '../workload/clients.ts';
import { get, head, put } from '../workload/objects.ts';
import { bucketRegister, PRESENT } from '../workload/request.ts';
import { FIRST_GATEWAY, KEY, ROUND_MS, type Harness } from './harness.ts';
import { HERE, THERE, type Script } from './rules.ts';

function rotFiles(harness: Harness, member: number): void {
  const { volume } = harness.machine(member);
  harness.require(volume.files.size > 0, 'a file to spoil');
  for (const [name, bytes] of volume.files) volume.setFile(name, Buffer.from(bytes).fill(0, 0, 4));
}

export const REGRESSION_SCRIPTS: Record<string, Script> = {
  'a move that keeps only the rotten copies': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    for (const member of [1, 2]) rotFiles(harness, member);
    await harness.copyTo({ ...HERE, layout: 'replica-2' });
    await harness.promote();
    await harness.dropRetired();
    await harness.get();
  },

  'a move onto the rotten leftovers of an abandoned one': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.copyTo(THERE);
    await harness.abandon();
    for (const member of THERE.members) rotFiles(harness, member);
    await harness.copyTo(THERE);
    await harness.promote();
    await harness.dropRetired();
    await harness.get();
  },

  'a move that reads the shared fragments of a wide layout': async (harness) => {
    const wide = { layout: 'mbr-3+2', members: [1, 2, 3, 4, 5] };
    await harness.found(wide);
    await harness.put(200);
    await harness.copyTo({ ...wide, members: [1, 2, 3, 4, 6] });
    await harness.abandon();
    await harness.copyTo({ ...wide, members: [1, 2, 3, 4, 6] });
    harness.require((await harness.moveReport())?.bytes === 0, 'sound fragments to be shared');
  },

  'an object so small that its lost fragment was only padding': async (harness) => {
    await harness.found({ ...HERE, layout: 'rs-2+0' });
    await harness.put(1);
    rotFiles(harness, 2);
    const member = harness.machine(2).life!.member!;
    member.scrubSoon();
    await harness.wait(3 * ROUND_MS);
    const { slots, scrub } = await member.report();
    harness.require(scrub.badFragments === 1 && slots[0]!.lost + slots[0]!.missing === 0, 'the fragment repaired');
  },

  'an old generation with corrupt totals and a pinned fragment': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    const reader = await harness.machine(FIRST_GATEWAY).life!.member!.objects().open(LASTING_BUCKET, KEY);
    await harness.copyTo(THERE);
    await harness.promote();
    const { volume } = harness.machine(1);
    for (const [key, row] of volume.allRows()) if (key[0] === USAGE.tag) volume.setRow(key, row.subarray(1));
    harness.machine(1).life!.member!['context'].volume.tables.forgetCached();
    await harness.dropRetired();
    harness.require(volume.files.size > 0, 'the pin to hold');
    reader!.close();
    await harness.wait(2 * ROUND_MS);
    harness.require(volume.files.size === 0, 'the fragment to go with its pin');
  },

  'a write that ends after its first holders have left': async (harness) => {
    await harness.found(HERE);
    const release = harness.holdUp('stage', HERE.members);
    const writing = harness.put(40, FIRST_GATEWAY);
    await harness.wait(50);
    await harness.copyTo(THERE);
    await harness.promote();
    release();
    harness.require((await writing) === 'ok', 'the put to succeed');
    harness.require((await harness.machine(1).life!.member!.report()).openTransfers === 0, 'its pins to end');
    await harness.dropRetired();
    await harness.get();
  },

  'a read through a member that has not heard of the bucket': async (harness) => {
    const holders = groupOf(objectKey(2, KEY), { groups: { length: 2 } });
    await harness.found(...(holders === 0 ? [HERE, THERE] : [THERE, HERE]));
    harness.uninformed = [...THERE.members, FIRST_GATEWAY];
    harness.addFilter(({ kind, to }) => (kind === 'putMap' || (kind === 'ping' && to < 'sim-4') ? Infinity : 0));
    harness.cluster.history.add(bucketRegister(PASSING_BUCKET), {
      kind: 'write',
      value: PRESENT,
      start: 0,
      end: Infinity,
    });
    await harness.edit((draft) => draft.addBucket(PASSING_BUCKET, 0));
    harness.require((await harness.send((request) => put(request, PASSING_BUCKET, KEY, 10))) === 'ok', 'the put');
    await harness.send((request) => head(request, PASSING_BUCKET, KEY), FIRST_GATEWAY);
  },

  'a slow read whose object is overwritten while its pins are lost': async (harness) => {
    await harness.found(HERE);
    await harness.put(100);
    harness.addFilter(({ kind }) => (kind === 'pin' ? Infinity : 0));
    const reading = harness.send((request) => {
      request.pause = () => harness.wait(2 * ROUND_MS);
      return get(request, LASTING_BUCKET, KEY);
    }, FIRST_GATEWAY);
    await harness.wait(100);
    await harness.put();
    harness.require((await reading) === 'Unavailable', 'the read to be cut short');
  },
};
