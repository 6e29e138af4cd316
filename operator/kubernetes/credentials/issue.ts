// The X.509 library needs this loaded first.
import 'reflect-metadata';
import { KeyObject, randomUUID, webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { DAY_MS } from '../../../base/units.ts';
import type { Certificate } from '../../../cluster/secrets/credentials.ts';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
/** A certificate ends when its authority is no longer trusted. Its dates must outlast a wrong clock or an absent operator. */
const VALID_MS = { before: 365 * DAY_MS, after: 3650 * DAY_MS };

const newKeys = (): Promise<webcrypto.CryptoKeyPair> =>
  webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);

/** A certificate for the members' links, from a new authority whose key is then forgotten, so that it signs no other. */
export async function issueCertificate(now: number): Promise<Certificate> {
  const [authorityKeys, memberKeys] = await Promise.all([newKeys(), newKeys()]);
  const terms = {
    notBefore: new Date(now - VALID_MS.before),
    notAfter: new Date(now + VALID_MS.after),
    signingAlgorithm: ALGORITHM,
  };
  const authority = await x509.X509CertificateGenerator.createSelfSigned({
    ...terms,
    // Two authorities are trusted during a renewal, and OpenSSL tells them apart by name.
    name: `CN=ERIS links ${randomUUID()}`,
    keys: authorityKeys,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    ],
  });
  const member = await x509.X509CertificateGenerator.create({
    ...terms,
    subject: 'CN=ERIS member',
    issuer: authority.subject,
    publicKey: memberKeys.publicKey,
    signingKey: authorityKeys.privateKey,
    extensions: [new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true)],
  });
  return {
    key: KeyObject.from(memberKeys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString(),
    cert: member.toString('pem'),
    ca: authority.toString('pem'),
  };
}
