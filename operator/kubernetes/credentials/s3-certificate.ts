import { X509Certificate } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../../base/errors.ts';
import { secureContextOf } from '../../../base/tls.ts';
import { CERTIFICATE_FILES, type Certificate } from '../../../cluster/secrets/credentials.ts';
import { SECRETS, secretValue, type Secret } from '../../../kube/kinds.ts';
import { serviceHost } from '../children/network.ts';
import { ProvisioningError, type ClusterContext } from '../context.ts';

export function certificateIn(secret: Secret | undefined): Certificate | undefined {
  const [key, cert, ca] = (['key', 'cert', 'ca'] as const).map((part) => secretValue(secret, CERTIFICATE_FILES[part]));
  return key && cert && ca ? { key, cert, ca } : undefined;
}

/** Reads a user's TLS Secret. Its names and dates are checked only while S3 has none, or a refusal could let one expire. */
export async function readS3Certificate(
  { client, host, name, namespace }: ClusterContext,
  secretName: string,
  { hasOne, inUse }: { hasOne: boolean; inUse?: Certificate },
): Promise<Certificate | ProvisioningError> {
  const problem = (reason: string, fault: string): ProvisioningError =>
    new ProvisioningError(reason, `The Secret ${secretName} in spec.tls ${fault}.`);
  const secret = await client.get(SECRETS, { namespace, name: secretName });
  if (!secret) return problem('SecretMissing', 'does not exist');
  const certificate = certificateIn(secret);
  if (!certificate) {
    const missing = Object.values(CERTIFICATE_FILES).filter((file) => !secretValue(secret, file));
    return problem('SecretMissing', `has no ${missing.join(' or ')}`);
  }
  if (isDeepStrictEqual(certificate, inUse)) return certificate;
  try {
    secureContextOf(certificate);
  } catch (error) {
    return problem('SecretInvalid', `is not used. ${messageOf(error)}`);
  }
  if (hasOne) return certificate;
  const [parsed, service] = [new X509Certificate(certificate.cert), serviceHost(name, namespace)];
  if (!parsed.checkHost(service)) return problem('SecretInvalid', `has a certificate that does not name ${service}`);
  const hasExpired = Date.parse(parsed.validTo) < host.clock.now();
  return hasExpired ? problem('SecretInvalid', `has a certificate that expired on ${parsed.validTo}`) : certificate;
}
