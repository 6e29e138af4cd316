import { sleep } from '../../base/clock.ts';
import type { Context } from '../rpc/context.ts';

const lastInLine = new WeakMap<Context, Map<string, Promise<unknown>>>();

/** A member's proposers on one key take turns, so that they do not preempt each other. None waits for long. */
export async function inTurn<T>(context: Context, key: string, work: () => Promise<T>): Promise<T> {
  const lines = lastInLine.get(context) ?? new Map<string, Promise<unknown>>();
  lastInLine.set(context, lines);
  const [ahead, over] = [lines.get(key), new AbortController()];
  const waiting = ahead && Promise.race([ahead, sleep(context.host.clock, context.tuning.callTimeoutMs, over.signal)]);
  const result = Promise.resolve(waiting).then(work);
  const ended = Promise.allSettled([result]);
  lines.set(key, ended);
  await ended;
  over.abort();
  if (lines.get(key) === ended) lines.delete(key);
  return result;
}
