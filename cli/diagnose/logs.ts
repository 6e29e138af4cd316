// What may be shared of a log. A line can quote a key anywhere, even in its message.
import { existsSync } from 'node:fs';
import { errorCode, task } from './allowed.ts';
import { all, fields, figure, word } from './rules.ts';
import { LOG_LINES } from './sources.ts';

/** Of a line with any other message, only the time, the level, an error code and places in the code are kept. */
const KNOWN_MESSAGES = new Set([
  'A connection between members was refused',
  'A connection could not be accepted',
  'A pass failed, and is tried again',
  'A pass failed, and will be tried again',
  'A probe through S3 was not served',
  'A seed does not resolve',
  'An action failed, and will be tried again',
  'An admin call failed',
  'An agent stopped answering',
  'An S3 access key cannot be used',
  'An S3 reply could not be sent',
  'An S3 request failed',
  'Background work failed',
  'Buckets and keys could not be brought up to date',
  'Could not look up where to probe',
  'Could not publish the status',
  'Deleting a bucket failed, and is tried again',
  'Found corrupt or missing fragments',
  'Kept the earlier credentials',
  'Leading',
  'Maintenance of the volume failed',
  'The lease could not be reached',
  'The lease could not be renewed, so no longer leading',
  'The member has started',
  'The member was told to stop',
  "The peers' addresses cannot be saved",
  'The stored map is damaged',
  'The volume is an old copy, and must be replaced',
  'What was learned cannot be read, and is learned afresh',
]);

const ofKnownLine = fields({
  ...all(figure, 'epoch group generation bucketId fragments failures'),
  ...all(word, 'peer operation route'),
  task,
});

interface Line {
  time?: unknown;
  level?: unknown;
  msg?: string;
  error?: unknown;
  err?: { message?: unknown; stack?: unknown };
}

/** The places that a stack trace names in ERIS's own files. */
function placesIn(stack: unknown): string[] | undefined {
  if (typeof stack !== 'string') return undefined;
  const places = [...stack.matchAll(/\/dist\/((?:[a-z\d-]+\/){1,5}[a-z\d-]+\.js):(\d{1,4}):\d/g)]
    .filter(([, file]) => existsSync(new URL(`../../${file}`, import.meta.url)))
    .map(([, file, line]) => `${file}:${line}`);
  return places.length > 0 ? places : undefined;
}

/** Node writes a crash as plain text. */
function parseLine(text: string): Line {
  try {
    return Object(JSON.parse(text)) as Line;
  } catch {
    return { err: { message: text.replace(/^\w*Error: /, ''), stack: text } };
  }
}

function allowedLine(line: Line): object {
  const { time, level, msg = '', error, err } = line;
  return {
    time: figure(time),
    level: figure(level),
    ...(KNOWN_MESSAGES.has(msg) ? { msg, ...(ofKnownLine(line) as object) } : { msg: '(left out)' }),
    code: errorCode(error ?? err?.message ?? msg),
    at: placesIn(err?.stack),
  };
}

export function allowedLog(text: string): object[] {
  return text.split('\n').filter(Boolean).slice(-LOG_LINES).map(parseLine).map(allowedLine);
}
