// Which links a member makes and which it takes. While the credentials change, it takes more than it makes.
import type { Socket } from 'node:net';
import type { SecureContext } from 'node:tls';

export interface LinkSecurity {
  /** It dials with the first, and accepts any. */
  keys: readonly Buffer[];
  /** With it, TLS is accepted. */
  context?: SecureContext;
  dialsTls?: boolean;
  refusesPlain?: boolean;
  /** An open link that would now be refused is closed. */
  closesRefused?: boolean;
}

/** What a link was made with. */
export interface Protection {
  key: Buffer;
  encrypted: boolean;
}

/** This member would make the link otherwise today. */
export function isOutdated({ key, encrypted }: Protection, { keys, dialsTls }: LinkSecurity): boolean {
  return !key.equals(keys[0]!) || (dialsTls === true && !encrypted);
}

export function isRefused({ key, encrypted }: Protection, { keys, refusesPlain }: LinkSecurity): boolean {
  return !keys.some((accepted) => accepted.equals(key)) || (refusesPlain === true && !encrypted);
}

const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
/** A link's first frame begins with a checksum, which may be anything, but has a zero here. */
const MESSAGE_TYPE_AT = 5;

/** Looks at the first bytes, puts them back, and leaves the socket paused. Gives nothing if it closes before. */
export function startsWithTls(socket: Socket): Promise<boolean | undefined> {
  return new Promise((resolve) => {
    let head = Buffer.alloc(0);
    const drop = (): void => void socket.destroy();
    const closed = (): void => resolve(undefined);
    const look = (chunk: Buffer): void => {
      head = Buffer.concat([head, chunk]);
      if (head.length <= MESSAGE_TYPE_AT) return;
      socket.pause().off('data', look).off('end', drop).off('close', closed).unshift(head);
      resolve(head[0] === HANDSHAKE_RECORD && head[MESSAGE_TYPE_AT] === CLIENT_HELLO);
    };
    socket.on('data', look).on('end', drop).on('error', drop).on('close', closed);
  });
}
