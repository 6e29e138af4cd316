import { Socket } from 'node:net';
import { setFlagsFromString } from 'node:v8';
import type { Command } from 'commander';
import { messageOf } from '../../base/errors.ts';
import { exitCodeOf } from '../exit-codes.ts';

const STDERR = 2;

async function runMember(): Promise<void> {
  const { destination, pino } = await import('pino');
  const { readProcessConfig } = await import('../../storage/process/config.ts');
  const { startMemberProcess } = await import('../../storage/process/process.ts');

  const config = readProcessConfig(process.env);
  const log = pino({ base: { member: config.name } }, destination({ dest: STDERR, sync: true }));
  const fail = (error: unknown): never => {
    log.fatal({}, messageOf(error));
    process.exit(exitCodeOf(error));
  };
  // All that was acknowledged is on the disk, so without a parent there is nothing to finish.
  if (process.connected === false && process.send) process.exit();
  process.on('disconnect', () => process.exit());
  const told = new Promise((resolve) => process.on('SIGTERM', resolve).on('SIGINT', resolve));

  const member = await startMemberProcess(config, log, fail).catch(fail);
  // V8 counts buffers as growth of its small heap, and by default would mark all of it every few stripes.
  setFlagsFromString('--heap-growing-percent=250');
  // By default a buffer of 4 KiB is already allocated on its own, and each small request makes several.
  Buffer.poolSize = 64 * 1024;
  process.on('message', (_, handle) => handle instanceof Socket && member.adopt(handle));
  log.info({ dir: config.dir, ports: member.ports }, 'The member has started');
  process.send?.({ listening: member.ports });
  await told;
  log.info({}, 'The member was told to stop');
  await member.stop().catch(fail);
  process.exit();
}

export function define(command: Command): void {
  command.action(runMember);
}
