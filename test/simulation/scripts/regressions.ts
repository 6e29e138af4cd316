// Schedules that once broke a promise.
import { groupOf, objectKey } from '../../../storage/volume/keys.ts';
import { USAGE } from '../../../storage/volume/schema.ts';
import { LASTING_BUCKET, PASSING_BUCKET } from '../workload/clients.ts';
import { get, head, put } from '../workload/objects.ts';
import { bucketRegister, PRESENT } from '../workload/request.ts';
import { FIRST_GATEWAY, KEY, UPKEEP_MS, type Director } from './director.ts';
import { HERE, THERE, type Script } from './rules.ts';

function rotFiles(director: Director, member: number): void {
  const { volume } = director.machine(member);
  director.require(volume.files.size > 0, 'a file to spoil');
  for (const [name, bytes] of volume.files) volume.setFile(name, Buffer.from(bytes).fill(0, 0, 4));
}

export const REGRESSION_SCRIPTS: Record<string, Script> = {
  'a move that keeps only the rotten copies': async (director) => {
    await director.found(HERE);
    await director.put();
    for (const member of [1, 2]) rotFiles(director, member);
    await director.copyTo({ ...HERE, layout: 'replica-2' });
    await director.promote();
    await director.dropRetired();
    await director.get();
  },

  'a move onto the rotten leftovers of an abandoned one': async (director) => {
    await director.found(HERE);
    await director.put();
    await director.copyTo(THERE);
    await director.abandon();
    for (const member of THERE.members) rotFiles(director, member);
    await director.copyTo(THERE);
    await director.promote();
    await director.dropRetired();
    await director.get();
  },

  'a move that reads the shared fragments of a wide layout': async (director) => {
    const wide = { layout: 'mbr-3+2', members: [1, 2, 3, 4, 5] };
    await director.found(wide);
    await director.put(200);
    await director.copyTo({ ...wide, members: [1, 2, 3, 4, 6] });
    await director.abandon();
    await director.copyTo({ ...wide, members: [1, 2, 3, 4, 6] });
    director.require((await director.moveReport())?.bytes === 0, 'sound fragments to be shared');
  },

  'an object so small that its lost fragment was only padding': async (director) => {
    await director.found({ ...HERE, layout: 'rs-2+0' });
    await director.put(1);
    rotFiles(director, 2);
    const member = director.machine(2).life!.member!;
    member.scrubSoon();
    await director.wait(3 * UPKEEP_MS);
    const { slots, scrub } = await member.report();
    director.require(scrub.badFragments === 1 && slots[0]!.lost + slots[0]!.missing === 0, 'the fragment repaired');
  },

  'an old generation with corrupt totals and a pinned fragment': async (director) => {
    await director.found(HERE);
    await director.put();
    const reader = await director.machine(FIRST_GATEWAY).life!.member!.objects().open(LASTING_BUCKET, KEY);
    await director.copyTo(THERE);
    await director.promote();
    const { volume } = director.machine(1);
    for (const [key, row] of volume.allRows()) if (key[0] === USAGE.tag) volume.setRow(key, row.subarray(1));
    director.machine(1).life!.member!['context'].volume.tables.forgetCached();
    await director.dropRetired();
    director.require(volume.files.size > 0, 'the pin to hold');
    reader!.close();
    await director.wait(2 * UPKEEP_MS);
    director.require(volume.files.size === 0, 'the fragment to go with its pin');
  },

  'a write that ends after its first holders have left': async (director) => {
    await director.found(HERE);
    const release = director.holdUp('stage', HERE.members);
    const writing = director.put(40, FIRST_GATEWAY);
    await director.wait(50);
    await director.copyTo(THERE);
    await director.promote();
    release();
    director.require((await writing) === 'ok', 'the put to succeed');
    director.require((await director.machine(1).life!.member!.report()).openTransfers === 0, 'its pins to end');
    await director.dropRetired();
    await director.get();
  },

  'a read through a member that has not heard of the bucket': async (director) => {
    const holders = groupOf(objectKey(2, KEY), { groups: { length: 2 } });
    await director.found(...(holders === 0 ? [HERE, THERE] : [THERE, HERE]));
    director.uninformed = [...THERE.members, FIRST_GATEWAY];
    director.addFilter(({ kind, to }) => (kind === 'putMap' || (kind === 'ping' && to < 'sim-4') ? Infinity : 0));
    director.cluster.history.add(bucketRegister(PASSING_BUCKET), {
      kind: 'write',
      value: PRESENT,
      start: 0,
      end: Infinity,
    });
    await director.edit((draft) => draft.addBucket(PASSING_BUCKET, 0));
    director.require((await director.send((request) => put(request, PASSING_BUCKET, KEY, 10))) === 'ok', 'the put');
    await director.send((request) => head(request, PASSING_BUCKET, KEY), FIRST_GATEWAY);
  },

  'a slow read whose object is overwritten while its pins are lost': async (director) => {
    await director.found(HERE);
    await director.put(100);
    director.addFilter(({ kind }) => (kind === 'pin' ? Infinity : 0));
    const reading = director.send((request) => {
      request.pause = () => director.wait(2 * UPKEEP_MS);
      return get(request, LASTING_BUCKET, KEY);
    }, FIRST_GATEWAY);
    await director.wait(100);
    await director.put();
    director.require((await reading) === 'Unavailable', 'the read to be cut short');
  },
};
