// Shows that a long command is alive. It goes to stderr, so that stdout stays fit for a pipe.
import { formatDuration } from '../base/units.ts';

const CLEAR_LINE = '\r\x1b[K';
/** A terminal has one line rewritten. A log gets a new line each time, so it gets few. */
const EVERY_MS = { terminal: 1000, log: 30_000 };

export interface Progress {
  set(what: string): void;
  /** Call before printing anything else. The line comes back when all is quiet again. */
  clear(): void;
}

type Stream = Pick<NodeJS.WriteStream, 'isTTY' | 'columns' | 'write'>;

/** Work that ends within the first interval shows nothing. */
export async function withProgress<Result>(
  first: string,
  work: (progress: Progress) => Promise<Result>,
  stream: Stream = process.stderr,
): Promise<Result> {
  const startedAt = performance.now();
  let what = first;
  let isShown = false;
  const clear = (): void => {
    if (isShown) stream.write(CLEAR_LINE);
    isShown = false;
  };
  const draw = (): void => {
    const line = `${what} (${formatDuration(Math.round((performance.now() - startedAt) / 1000) * 1000)})`;
    clear();
    isShown = stream.isTTY;
    // A line that wraps could not be cleared.
    stream.write(isShown ? line.slice(0, (stream.columns || 80) - 1) : `${line}\n`);
  };
  const timer = setInterval(draw, stream.isTTY ? EVERY_MS.terminal : EVERY_MS.log).unref();
  try {
    return await work({
      set: (text) => void (what = text),
      clear() {
        clear();
        timer.refresh();
      },
    });
  } finally {
    clearInterval(timer);
    clear();
  }
}
