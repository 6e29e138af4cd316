// For each rule whose omission needs a rare race to show, that race. The shipped code passes them all.
import { RECORDS } from '../../../storage/volume/schema.ts';
import { LASTING_BUCKET } from '../workload/clients.ts';
import { head } from '../workload/objects.ts';
import { FIRST_GATEWAY, KEY, ROUND_MS, type Harness } from './harness.ts';

export type Script = (harness: Harness) => Promise<void>;

export const HERE = { layout: 'replica-3', members: [1, 2, 3] };
export const THERE = { layout: 'replica-3', members: [4, 5, 6] };

/** A write that one member has, that a reader has seen, and whose other commits are held up. Returns how to end it. */
async function stalledWrite(harness: Harness): Promise<() => Promise<unknown>> {
  await harness.found(HERE);
  const release = harness.holdUp('commit', [2, 3]);
  const writing = harness.put(0, FIRST_GATEWAY);
  await harness.wait(20);
  await harness.head([1, 2]);
  return () => {
    release();
    return writing;
  };
}

/** During a move, a read through members 2 and 3 writes back what it finds, which reaches only member 4. */
function partialWriteBack(harness: Harness): Promise<unknown> {
  const allowed = { lookup: [2, 3, 5, 6], commit: [4] };
  return harness.reaching(allowed, () => harness.send((request) => head(request, LASTING_BUCKET, KEY)));
}

function deleteOvertakesWrite(purge: boolean): Script {
  return async (harness) => {
    const finishWrite = await stalledWrite(harness);
    await harness.delete();
    await harness.copyTo(HERE, purge);
    await harness.promote();
    await finishWrite();
    await harness.head();
  };
}

export const RULE_SCRIPTS: Record<string, Script> = {
  'a write that reached just enough slots to decode, and then lost one': async (harness) => {
    await harness.found({ layout: 'rs-2+2', members: [1, 2, 3, 4] });
    await harness.reaching({ stage: [1, 2] }, () => harness.put());
    const { volume } = harness.machine(1);
    for (const name of volume.files.keys()) volume.setFile(name, undefined);
    await harness.get();
  },

  'a write whose data slots, a minority, all missed two others': async (harness) => {
    await harness.found({ layout: 'replica-2', members: [1, 2, 3, 4, 5] });
    for (let puts = 0; puts < 2; puts++) await harness.reaching({ commit: [3, 4, 5] }, () => harness.put(0));
    await harness.put();
    await harness.head([1, 2, 3]);
  },

  'a write that stages its data on a placement which has been left': async (harness) => {
    await harness.found(HERE);
    harness.uninformed = [FIRST_GATEWAY];
    await harness.copyTo(THERE);
    await harness.promote();
    await harness.put();
    await harness.put(40, FIRST_GATEWAY);
    await harness.head();
  },

  'two reads of a write that reached one member': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.reaching({ commit: [1] }, () => harness.put());
    await harness.head([1, 2]);
    await harness.head([2, 3]);
  },

  'a read of a corrupt record beside a member that missed the write': async (harness) => {
    await harness.found(HERE);
    await harness.reaching({ commit: [1, 2] }, () => harness.put());
    const { volume } = harness.machine(1);
    for (const [key, row] of volume.allRows()) if (key[0] === RECORDS.tag) volume.setRow(key, row.subarray(1));
    await harness.reaching({ lookup: [1, 3] }, () => harness.send((request) => head(request, LASTING_BUCKET, KEY)));
    await harness.head([2, 3]);
  },

  'a write that cannot reach next, after the mover has passed': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.copyTo(THERE);
    await harness.reaching({ commit: HERE.members }, () => harness.put());
    await harness.head();
    await harness.promote();
    await harness.head();
  },

  'a purge beside a member that missed the delete': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => harness.delete());
    await harness.copyTo({ ...HERE, members: [3, 4, 5] }, true);
    await harness.promote();
    await harness.dropRetired();
    await harness.head([3, 4]);
  },

  'a write that meets a new epoch after a later write': async (harness) => {
    const finishWrite = await stalledWrite(harness);
    await harness.put();
    await harness.editGroup((group) => ({ ...group }));
    await finishWrite();
    await harness.head();
  },

  'a write that a delete and a purge overtake': deleteOvertakesWrite(true),

  'a write that a delete and a plain move overtake': deleteOvertakesWrite(false),

  'a purge of a tombstone that one member has': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => harness.put());
    await harness.reaching({ commit: [1] }, () => harness.delete());
    await harness.copyTo(THERE, true);
    await partialWriteBack(harness);
    await harness.promote();
    await harness.head([5, 6]);
    await harness.head([4, 5]);
  },

  'a write after a purge that a tombstone outlived': async (harness) => {
    await harness.found(HERE);
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => harness.delete());
    await harness.copyTo(THERE, true);
    await partialWriteBack(harness);
    await harness.promote();
    await harness.reaching({ stage: [5, 6] }, () => harness.put());
    await harness.head([4, 5]);
  },

  'an overwrite that reached most of the data and few of the records': async (harness) => {
    await harness.found({ layout: 'rs-2+1', members: [1, 2, 3, 4, 5] });
    await harness.put();
    await harness.reaching({ commit: [1, 2] }, () => harness.put());
    await harness.wait(2 * ROUND_MS);
    await harness.get([3, 4, 5]);
  },
};
