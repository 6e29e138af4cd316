import { open, rename, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** For `catch`: gives `undefined` for an error with this code, and throws any other. */
export function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error;
    return undefined;
  };
}

export function noRoom(cause?: unknown): Error {
  return Object.assign(new Error('The volume has no room left.', { cause }), { code: 'ENOSPC' });
}

export function quotaAsNoRoom(error: unknown): never {
  throw codeOf(error) === 'EDQUOT' ? noRoom(error) : error;
}

/** Syncs a file's contents, or the names in a folder. */
export async function syncPath(path: string): Promise<void> {
  const handle = await open(path, 'r');
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** After a crash the file has its old contents or all of the new ones. Call it for one file at a time. */
export async function replaceFile(
  path: string,
  contents: string | Uint8Array | Iterable<Uint8Array>,
  mode?: number,
): Promise<void> {
  const draft = `${path}.new`;
  const handle = await open(draft, 'w', mode);
  try {
    await writeFile(handle, contents);
    await handle.sync();
  } finally {
    await handle.close();
  }
  await rename(draft, path);
  await syncPath(dirname(path));
}
