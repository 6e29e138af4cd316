import { createHash } from 'node:crypto';
import PQueue from 'p-queue';
import { runLocalExperiment } from '../../agents/local/run.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { ErisExperiment } from '../../api/experiment.ts';
import type { Folder } from '../../operator/local/folder.ts';
import { say } from './output.ts';

function digestOf({ metadata, spec }: ErisExperiment): string {
  return createHash('sha256')
    .update(JSON.stringify([metadata.name, spec]))
    .digest('hex')
    .slice(0, 32);
}

/** Runs each experiment in the file once in the life of the folder, unless it has a schedule or is edited. */
export class FileExperiments {
  private readonly offered = new Map<string, AbortController>();
  private readonly queue = new PQueue({ concurrency: 1 });
  private readonly runs: Promise<void>[] = [];

  constructor(
    private readonly folder: Folder,
    private readonly port: number,
  ) {}

  hasRun(experiment: ErisExperiment): boolean {
    return !experiment.spec.schedule && this.folder.record.experiments.includes(digestOf(experiment));
  }

  /** Starts those that are new, and stops those that are no longer there. Resolves when those without a schedule end. */
  follow(experiments: readonly ErisExperiment[]): Promise<void> {
    const wanted = new Map(experiments.map((experiment) => [digestOf(experiment), experiment]));
    for (const [digest, stop] of this.offered) if (!wanted.has(digest) && this.offered.delete(digest)) stop.abort();
    for (const [digest, experiment] of wanted) {
      if (this.offered.has(digest) || this.hasRun(experiment)) continue;
      const stop = new AbortController();
      this.offered.set(digest, stop);
      const run = (): Promise<void> => this.run(experiment, digest, stop.signal);
      this.runs.push(experiment.spec.schedule ? run() : this.queue.add(run));
    }
    return this.queue.onIdle();
  }

  /** Resolves once every fault has been lifted. */
  async stop(): Promise<void> {
    await this.follow([]);
    await Promise.all(this.runs);
  }

  private async run({ metadata: { name }, spec }: ErisExperiment, digest: string, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return;
    const record = (ran: boolean): Promise<void> =>
      this.folder.update(({ experiments }) => ({
        experiments: [...experiments.filter((known) => known !== digest), ...(ran ? [digest] : [])],
      }));
    try {
      // Noted first, so that a run that is cut short is not repeated unasked.
      await record(true);
      console.log();
      await runLocalExperiment({ port: this.port, name, spec, signal, print: (line) => console.log(line) });
    } catch (error) {
      say(`The experiment ${name} did not run: ${messageOf(error)}`);
      // It was refused before any fault, so it is tried again once the file has been corrected.
      if (error instanceof InputError && this.offered.delete(digest)) await record(false);
    }
  }
}
