import { ignore } from './async.ts';

/** The part of a pino logger that the code uses. */
export type Log = Record<'debug' | 'info' | 'warn' | 'error', (fields: object, message: string) => void>;

export const silentLog: Log = { debug: ignore, info: ignore, warn: ignore, error: ignore };

/** Adds `context` to every line. */
export function logWith(log: Log, context: object): Log {
  const at =
    (level: keyof Log): Log['info'] =>
    (fields, message) =>
      log[level]({ ...context, ...fields }, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
