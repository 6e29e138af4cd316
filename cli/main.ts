#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { messageOf } from '../base/errors.ts';
import { COMMANDS } from './commands.ts';
import { EXIT_BAD_INPUT, exitCodeOf } from './exit-codes.ts';
import { readVersion } from './version.ts';

const program = new Command('eris').description('S3 storage that holds a stated target at least cost').exitOverride();
const named = process.argv[2] === 'help' ? process.argv[3] : process.argv[2];

try {
  if (!COMMANDS.some(({ name }) => name === named)) program.version(readVersion());
  for (const { name, summary, hidden, load } of COMMANDS) {
    const command = program.command(name, { hidden }).description(summary);
    // Only the command that runs is loaded: a member has no use for the Kubernetes client's memory.
    if (name !== named) continue;
    (await load()).define(command);
    if (!hidden) (await import('./output.ts')).reportFailedPrinting();
  }
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
  } else {
    console.error(`eris: ${messageOf(error)}`);
    process.exitCode = exitCodeOf(error);
  }
}
