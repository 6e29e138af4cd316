import type { Command } from 'commander';
import { runLocalExperiment } from '../../agents/local/run.ts';
import { InputError } from '../../base/errors.ts';
import type { ErisExperiment } from '../../api/experiment.ts';
import { parseManifest } from '../../api/manifest.ts';
import { DEFAULT_PORT, portNumber } from '../flags.ts';
import { readInput } from '../input.ts';
import { checkWritable } from '../output.ts';
import { withProgress, type Progress } from '../progress.ts';
import { addReportOptions, emitReport, type ReportOptions } from '../report-files.ts';

async function readExperiment(file: string, name: string | undefined): Promise<ErisExperiment> {
  const { experiments } = parseManifest(await readInput(file), file);
  const chosen = experiments.filter(({ metadata }) => (name ?? metadata.name) === metadata.name);
  if (chosen.length === 1) return chosen[0]!;
  if (experiments.length === 0) throw new InputError(`${file} holds no ErisExperiment`);
  throw new InputError(
    `choose one experiment of ${file} with --name: ${experiments.map(({ metadata }) => metadata.name).join(', ')}`,
  );
}

export function define(command: Command): void {
  addReportOptions(command)
    .argument('<file>', 'a manifest with an ErisExperiment')
    .option('--port <port>', 'the S3 port of the local cluster', portNumber, DEFAULT_PORT)
    .option('--name <name>', 'the experiment to run, if the file has several')
    .action(async (file: string, options: ReportOptions & { port: number; name?: string }) => {
      const {
        metadata: { name },
        spec,
      } = await readExperiment(file, options.name);
      await checkWritable(options.junit, options.html);
      const stop = new AbortController();
      for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
      const print = options.json ? console.error : console.log;
      const run = (progress?: Progress): Promise<unknown> =>
        runLocalExperiment({
          port: options.port,
          name,
          spec,
          signal: stop.signal,
          print(line) {
            progress?.clear();
            print(line);
          },
          onReport(status) {
            progress?.clear();
            return emitReport(name, status, options);
          },
        });
      // One with a schedule spends most of its time waiting.
      await (spec.schedule ? run() : withProgress(`Running the experiment ${name}`, run));
    });
}
