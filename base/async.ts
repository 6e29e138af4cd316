import type { Clock } from './clock.ts';

export const ignore = (): void => {};

/** A condition variable: `wait` ends at its timeout, or at the next `notify`. */
export class Signal {
  private readonly waiters = new Set<() => void>();

  constructor(private readonly clock: Clock) {}

  notify(): void {
    for (const wake of this.waiters) wake();
  }

  wait(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        this.waiters.delete(wake);
        resolve();
      };
      const cancel = this.clock.after(ms, wake);
      this.waiters.add(wake);
    });
  }
}

/** Yields what `produce` gives for each item, in order, with up to `window` of them under way. */
export async function* readAhead<Item, T>(
  items: Iterable<Item>,
  window: number,
  produce: (item: Item) => Promise<T>,
): AsyncGenerator<T> {
  const started: Promise<T>[] = [];
  for (const item of items) {
    const result = produce(item);
    // The consumer may stop before it comes to this one.
    result.catch(ignore);
    if (started.push(result) >= window) yield await started.shift()!;
  }
  while (started.length > 0) yield await started.shift()!;
}
