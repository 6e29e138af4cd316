// Every slot's catch-up and the mover may meet the same unsettled record at once. None of them is in a hurry, so
// unlike a client they never answer a higher ballot with a higher one: they wait, and look whether its owner has finished.
import { sleep } from '../../base/clock.ts';
import { Preempted, underNewestMap, type Context } from '../rpc/context.ts';
import type { RecordKey } from '../volume/keys.ts';
import { compareRecords, type KeyRecord } from '../volume/record.ts';
import { mayPassOn, Proposer } from './paxos.ts';
import { commitWithData, locate, lookUp, settleByBallot, type Found, type Located } from './register.ts';
import { inTurn } from './turns.ts';

/** To outbid a proposer that has died takes three: one meets its promise, one learns its round, and one bids above it. */
const MOST_ATTEMPTS = 5;

/** As `settle`. `seen` is a record that was found elsewhere in the same placements. */
export function settleInBackground(
  context: Context,
  located: Located,
  seen?: KeyRecord,
): Promise<KeyRecord | undefined> {
  const { clock, random } = context.host;
  return inTurn(context, `settling ${located.key}`, async () => {
    const proposer = new Proposer(context, located);
    let tried: KeyRecord | undefined;
    for (let attempt = 0; ; attempt++) {
      const { newest, settled } = await lookUp(context, located, tried ?? seen);
      if (settled || !newest) return newest;
      const isNew = compareRecords(newest, tried) > 0;
      tried = newest;
      try {
        if (!isNew || !mayPassOn(located, newest)) return await settleByBallot(context, located, newest, proposer);
        await commitWithData(context, located, newest);
        return newest;
      } catch (error) {
        if (!(error instanceof Preempted) || attempt + 1 === MOST_ATTEMPTS) throw error;
      }
      await sleep(clock, context.tuning.roundMs * 2 ** attempt * (1 + random.fraction()));
    }
  });
}

export function readInBackground(context: Context, key: RecordKey): Promise<Found> {
  return underNewestMap(context, async (map) => {
    const located = locate(map, key);
    return { ...located, record: await settleInBackground(context, located) };
  });
}
