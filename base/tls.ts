import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { InputError, messageOf } from './errors.ts';

/**
 * TLS options that trust the certificates in `ca`, or the system's without it. An intermediate is trusted as it stands,
 * as Go and curl do: cert-manager often writes one to `ca.crt` without its root.
 */
export function trustOnly(ca: SecureContextOptions['ca']): SecureContextOptions {
  return ca ? { ca, allowPartialTrustChain: true } : {};
}

/** Throws unless all three are PEM, and the key is the certificate's. */
export function secureContextOf({ key, cert, ca }: { key: string; cert: string; ca: string }): SecureContext {
  try {
    if (![key, cert, ca].every((text) => text.includes('-----BEGIN'))) throw new Error('one of them is not PEM');
    // OpenSSL lets a key of another type pass, and then fails every handshake.
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) throw new Error('the key is another');
    return createSecureContext({ key, cert, ...trustOnly(ca) });
  } catch (error) {
    throw new InputError(`TLS needs a matching tls.key and tls.crt, and a ca.crt: ${messageOf(error)}`);
  }
}
