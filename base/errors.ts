/** Something a person typed or saved is wrong. The message names the cause, and a command exits with 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
