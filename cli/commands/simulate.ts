import type { Command } from 'commander';
import { InputError } from '../../base/errors.ts';
import { parseLayout } from '../../cluster/codes/layout.ts';
import { layoutOfFirstDay, pinnedTo } from '../../operator/simulated/fixed.ts';
import type { Scenario } from '../../operator/simulated/scenario.ts';
import { EXIT_FAILED } from '../exit-codes.ts';
import { flag, wholeNumber } from '../flags.ts';
import { readCluster } from '../input.ts';
import { checkWritable, writeOutput } from '../output.ts';
import { withProgress } from '../progress.ts';
import { addWorldFlags, scenarioFrom, type WorldFlags } from '../simulate/flags.ts';
import { pageOf } from '../simulate/page.ts';
import { runAll } from '../simulate/pool.ts';
import { summarize, type Policy } from '../simulate/summary.ts';
import { textOf } from '../simulate/text.ts';
import type { Job } from '../simulate/worker.ts';

interface Flags extends WorldFlags {
  seed: number;
  seeds: number;
  compare?: string[];
  html?: string;
  json?: boolean;
}

const THREE_COPIES = 'replica-3';

function layoutList(text: string): string[] {
  return text === 'none' ? [] : text.split(',').map((name) => parseLayout(name.trim()).name);
}

function fixedLayouts(scenario: Scenario, asked: string[] | undefined): string[] {
  const { members, redundancy } = scenario.settings;
  const fits = (layout: string): boolean => parseLayout(layout).slots.length <= members.max;
  const tooWide = asked?.find((layout) => !fits(layout));
  if (tooWide)
    throw new InputError(`--compare: ${tooWide} needs more members than members.max, which is ${members.max}`);
  const usual = (): string[] =>
    [layoutOfFirstDay(scenario) ?? THREE_COPIES, THREE_COPIES].filter(
      (layout) => fits(layout) && layout !== redundancy.layout,
    );
  return [...new Set(asked ?? usual())];
}

async function runPolicies(scenario: Scenario, flags: Flags): Promise<Policy[]> {
  const seeds = Array.from({ length: flags.seeds }, (_, index) => flags.seed + index);
  const layouts = fixedLayouts(scenario, flags.compare);
  const jobs = [scenario, ...layouts.map((layout) => pinnedTo(scenario, layout))].flatMap((each) =>
    seeds.map((seed): Job => [each, seed, each === scenario && seed === flags.seed]),
  );
  const told = (done: number): string => `Simulating: ${done} of ${jobs.length} runs done`;
  const runs = await withProgress(told(0), (progress) => runAll(jobs, (done) => progress.set(told(done))));
  return ['ERIS', ...layouts].map((name) => ({ name, runs: runs.splice(0, seeds.length) }));
}

export function define(command: Command): void {
  addWorldFlags(command.argument('<file>', 'a manifest with one ErisCluster'))
    .option('--seed <number>', 'the same seed gives the same failures', wholeNumber(0, 2 ** 32 - 1), 1)
    .option('--seeds <count>', 'repeat it with this many seeds, counting up from --seed', wholeNumber(1, 1000), 1)
    .option(
      '--compare <layouts>',
      "fixed layouts to run too, or none (default: the first day's best, and replica-3)",
      flag(layoutList),
    )
    .option('--html <file>', 'also write a page of plots')
    .option('--json', 'print JSON')
    .action(async (file: string, flags: Flags) => {
      const { name, settings, buckets } = await readCluster(file);
      if (buckets.length > 0)
        throw new InputError(`${file}: only the cluster's target can be simulated: remove that of ${buckets[0]!.name}`);
      if (flags.trace && flags.seeds > 1) throw new InputError('a trace is the same for every seed: leave out --seeds');
      const scenario = await scenarioFrom(settings, flags);
      await checkWritable(flags.html);
      const [eris, ...fixed] = (await runPolicies(scenario, flags)) as [Policy, ...Policy[]];
      const summary = summarize(scenario, eris, fixed);
      console.log(flags.json ? JSON.stringify(summary, undefined, 2) : textOf(summary, scenario));
      if (flags.html) await writeOutput(flags.html, pageOf(name, scenario, summary, eris, fixed));
      if (!summary.targetMet || summary.eris.missed.includes('loss')) process.exitCode = EXIT_FAILED;
    });
}
