// Where a command writes: the files that a person names, and standard output.
import { constants } from 'node:fs';
import { access, stat, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { InputError } from '../base/errors.ts';
import { unless } from '../base/files.ts';
import { EXIT_FAILED } from './exit-codes.ts';
import { causeOf } from './input.ts';

/** A run may take hours, so a file that cannot be written is found out first. */
export async function checkWritable(...files: (string | undefined)[]): Promise<void> {
  for (const file of files) {
    if (file === undefined) continue;
    try {
      const found = await stat(file).catch(unless('ENOENT'));
      if (found?.isDirectory() || file.endsWith('/')) throw new Error('it is a folder');
      await access(found ? file : dirname(file), constants.W_OK);
    } catch (error) {
      throw new InputError(`cannot write ${file}: ${causeOf(error)}`);
    }
  }
}

/** `console.log` hides a write that fails, and any other write ends in a stack trace. */
export function reportFailedPrinting(): void {
  let told = false;
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    // A reader such as `head` has had all that it wants.
    if (told || error.code === 'EPIPE') return;
    told = true;
    console.error(`eris: cannot write the output: ${causeOf(error)}`);
    process.once('exit', () => (process.exitCode ||= EXIT_FAILED));
  });
}

export async function writeOutput(file: string, text: string): Promise<void> {
  try {
    await writeFile(file, text);
  } catch (error) {
    throw new Error(`cannot write ${file}: ${causeOf(error)}`, { cause: error });
  }
}
