import type { Command } from 'commander';
import { conditionOf } from '../../api/cluster-status.ts';
import { findCluster, withAccessOptions, type AccessOptions } from '../access/cluster-access.ts';
import { EXIT_FAILED } from '../exit-codes.ts';
import { statusText } from '../status-text.ts';
import { watch } from '../status-watch.ts';

const CANNOT_BE_MET = new Set(['TargetUnreachable', 'PlanRefused']);

export function define(command: Command): void {
  withAccessOptions(command)
    .option('--json', 'print JSON')
    .option('--watch', 'keep it up to date until Ctrl-C; with --json, print a line for each change')
    .action(async (options: AccessOptions & { json?: boolean; watch?: boolean }) => {
      const { json = false } = options;
      const cluster = await findCluster(options);
      if (options.watch)
        return watch(
          async () => (json ? JSON.stringify((await cluster.view()).status) : statusText(await cluster.view())),
          json,
        );
      const view = await cluster.view();
      console.log(json ? JSON.stringify(view.status, undefined, 2) : statusText(view));
      const isRefused = conditionOf(view.status, 'Provisioned')?.reason === 'InvalidSpec';
      const isReady = conditionOf(view.status, 'Ready')?.status === 'True';
      if (!isReady || isRefused || CANNOT_BE_MET.has(conditionOf(view.status, 'TargetMet')?.reason ?? ''))
        process.exitCode = EXIT_FAILED;
    });
}
