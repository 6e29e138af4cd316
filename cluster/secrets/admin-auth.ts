// How a member and those who call its admin port prove the cluster secret to each other.
import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { InputError } from '../../base/errors.ts';

const MIN_SECRET_BYTES = 16;

/** On a request: `CHALLENGE NONCE BODY_HASH SIGNATURE`. On a reply: `SIGNATURE`. */
export const SIGNATURE_HEADER = 'eris-signature';
/** On every reply: the challenge that the next request must carry. */
export const CHALLENGE_HEADER = 'eris-challenge';
export const BODY_TYPE = 'application/vnd.msgpack';

/** The key that the secret gives within one cluster. White space around the secret does not count. */
export function clusterKey(secret: string | Uint8Array, clusterId: string): Buffer {
  const text = Buffer.from(secret).toString('latin1');
  const trimmed = Buffer.from(text.replace(/^[ \t\r\n]+|[ \t\r\n]+$/g, ''), 'latin1');
  if (trimmed.length < MIN_SECRET_BYTES) {
    throw new InputError(`The cluster secret has ${trimmed.length} bytes, and needs at least ${MIN_SECRET_BYTES}.`);
  }
  return createHmac('sha256', trimmed).update(`eris cluster ${clusterId}`).digest();
}

/** The first part names the purpose, so that a signature is good for nothing else. */
export function sign(key: Buffer, ...parts: string[]): string {
  return createHmac('sha256', key).update(JSON.stringify(parts)).digest('base64url');
}

export function sameSignature(given: unknown, expected: string): boolean {
  if (typeof given !== 'string' || Buffer.byteLength(given) !== expected.length) return false;
  return timingSafeEqual(Buffer.from(given), Buffer.from(expected));
}

export function bodyHash(body: Uint8Array): string {
  return createHash('sha256').update(body).digest('base64url');
}

export interface Claim {
  challenge: string;
  nonce: string;
  bodyHash: string;
}

export function requestSignature(key: Buffer, route: string, claim: Claim): string {
  return sign(key, 'admin request', route, claim.challenge, claim.nonce, claim.bodyHash);
}

export function replySignature(key: Buffer, ofRequest: string, status: number, body: Uint8Array): string {
  return sign(key, 'admin reply', ofRequest, String(status), bodyHash(body));
}
