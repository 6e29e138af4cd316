// The arithmetic of AWS Signature Version 4.
import { createHmac, hash } from 'node:crypto';
import { sameSignature } from '../../../cluster/secrets/admin-auth.ts';
import type { AccessKey } from './access-keys.ts';
import { S3Error } from '../errors.ts';
import { uriDecode, uriEncode, uriEncodePath, type S3Request } from '../http/request.ts';

export const ALGORITHM = 'AWS4-HMAC-SHA256';
const EMPTY_SHA256 = hash('sha256', '');

/** What a request says about its own signature. */
export interface SignatureFields {
  keyId: string;
  /** `DATE/REGION/s3/aws4_request` */
  scope: string;
  /** `YYYYMMDDTHHMMSSZ` */
  timestamp: string;
  signedHeaders: readonly string[];
  payloadHash: string;
  signature: string;
}

/** Checks the signatures that follow a request's own, each of which covers the one before. */
export class SignatureChain {
  constructor(
    private readonly signingKey: Buffer,
    private readonly signed: SignatureFields,
    private previous = signed.signature,
  ) {}

  verifyChunk(sha256: string, signature: string): void {
    this.verify('PAYLOAD', `${EMPTY_SHA256}\n${sha256}`, signature);
  }

  verifyTrailer(trailer: string, signature: string): void {
    this.verify('TRAILER', sha256OfBytes(trailer), signature);
  }

  private verify(kind: string, hashes: string, signature: string): void {
    const expected = sign(this.signingKey, `${ALGORITHM}-${kind}`, this.signed, `${this.previous}\n${hashes}`);
    if (!sameSignature(signature, expected)) throw signatureMismatch();
    this.previous = signature;
  }
}

/** The chain that starts at the request's signature, or nothing if `key` did not make that signature. */
export function verifyV4(request: S3Request, signed: SignatureFields, key: AccessKey): SignatureChain | undefined {
  const signingKey = signingKeyFor(key, signed.scope);
  const rest = canonicalRest(request, signed);
  const signs = (path: string): boolean =>
    sameSignature(
      signed.signature,
      sign(signingKey, ALGORITHM, signed, sha256OfBytes(`${request.method}\n${path}\n${rest}`)),
    );
  // Some clients sign the path as they send it, rather than in its canonical encoding.
  const path = uriEncodePath(uriDecode(request.rawPath));
  const valid = signs(path) || (path !== request.rawPath && signs(request.rawPath));
  return valid ? new SignatureChain(signingKey, signed) : undefined;
}

function canonicalRest({ query, headers }: S3Request, { signedHeaders, payloadHash }: SignatureFields): string {
  const parameters = [...query]
    .filter(([name]) => name !== 'X-Amz-Signature')
    .map(([name, value]) => [uriEncode(name), uriEncode(value)] as const)
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .map(([name, value]) => `${name}=${value}`);
  let lines = '';
  for (const name of signedHeaders) lines += `${name}:${(headers[name] ?? '').replace(/[ \t]+/g, ' ')}\n`;
  return `${parameters.join('&')}\n${lines}\n${signedHeaders.join(';')}\n${payloadHash}`;
}

const latestSigningKeys = new WeakMap<AccessKey, { scope: string; signingKey: Buffer }>();

export function signingKeyFor(key: AccessKey, scope: string): Buffer {
  const latest = latestSigningKeys.get(key);
  if (latest?.scope === scope) return latest.signingKey;
  let signingKey = Buffer.from(`AWS4${key.secret}`);
  for (const part of scope.split('/')) signingKey = createHmac('sha256', signingKey).update(part).digest();
  latestSigningKeys.set(key, { scope, signingKey });
  return signingKey;
}

function sign(signingKey: Buffer, algorithm: string, { timestamp, scope }: SignatureFields, text: string): string {
  return createHmac('sha256', signingKey).update(`${algorithm}\n${timestamp}\n${scope}\n${text}`).digest('hex');
}

function sha256OfBytes(bytes: string): string {
  return hash('sha256', Buffer.from(bytes, 'latin1'));
}

export function signatureMismatch(): S3Error {
  return new S3Error(
    'SignatureDoesNotMatch',
    'The request signature we calculated does not match the signature you provided. Check your key and signing method.',
  );
}
