// The keys of SSE-S3, as the entries of a Secret or the files of a folder.
import { hkdfSync } from 'node:crypto';
import { InputError } from '../../base/errors.ts';

/** The entry that a person changes to rotate the key. Members do not read it. */
export const NEWEST_KEY = 'ENCRYPTION_KEY';
/** Starts the name of each key that members read. None is ever removed, since stored objects may need it. */
export const KEPT_KEY_PREFIX = 'ENCRYPTION_KEY_';
/** Tells members the id of the key for new objects. */
export const WRITE_KEY_ID = 'ENCRYPTION_WRITE_KEY_ID';

const MIN_KEY_LENGTH = 32;

const derive = (text: string, purpose: string, bytes: number): Buffer =>
  Buffer.from(hkdfSync('sha256', text.trim(), '', `eris sse-s3 ${purpose}`, bytes));

/** Objects name their key by this, so a key may be kept under any name. */
export const keyIdOf = (text: string): string => derive(text, 'id', 8).toString('hex');
export const wrappingKeyOf = (text: string): Buffer => derive(text, 'wrapping key', 32);

export function checkNewestKey(text: string, place: string): void {
  if (text.trim().length >= MIN_KEY_LENGTH && /^[!-~]+$/.test(text.trim())) return;
  throw new InputError(
    `${NEWEST_KEY} in ${place} must be one line of at least ${MIN_KEY_LENGTH} ASCII characters, as \`openssl rand -hex 32\` prints.`,
  );
}

/** Every key among the entries, under the name that its id gives it. */
export function keptKeys(entries: Iterable<readonly [name: string, text: string]>): Record<string, string> {
  const texts = [...entries].filter(([name]) => name.startsWith(KEPT_KEY_PREFIX)).map(([, text]) => text.trim());
  return Object.fromEntries(texts.filter(Boolean).map((text) => [KEPT_KEY_PREFIX + keyIdOf(text), text]));
}
