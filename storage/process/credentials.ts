import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import { secureContextOf } from '../../base/tls.ts';
import { clusterKey } from '../../cluster/secrets/admin-auth.ts';
import {
  acceptedIn,
  linkCertificateOf,
  readCredentials,
  type Certificate,
  type Credentials,
} from '../../cluster/secrets/credentials.ts';
import { issuedSecret } from '../../cluster/secrets/issued-keys.ts';
import type { LinkSecurity } from '../rpc/net/link-security.ts';
import { DEFAULT_TUNING } from '../tuning.ts';
import type { ProcessConfig } from './config.ts';

interface InForce {
  credentials: Credentials;
  links: LinkSecurity;
  adminCertificate?: Certificate;
}

/** Throws if any part cannot be used, so that a member never reports a step that it has taken only in part. */
export function prepare(credentials: Credentials, clusterId: string): InForce {
  const accepted = acceptedIn(credentials);
  const adminCertificate = linkCertificateOf(credentials);
  if (credentials.s3) secureContextOf(credentials.s3.certificate);
  const links = {
    keys: [...new Set(accepted.map(({ secret }) => secret))].map((secret) => clusterKey(secret, clusterId)),
    context: adminCertificate && secureContextOf(adminCertificate),
    dialsTls: credentials.current.certificate !== undefined,
    refusesPlain: accepted.every(({ certificate }) => certificate),
    // A secret that is swapped with no steps reaches members at different times.
    closesRefused: credentials.step > 0,
  };
  return { credentials, links, adminCertificate };
}

/** The cluster's credentials as this member has them. The kubelet may replace the files at any time. */
export class MountedCredentials {
  /** The step that the operator last said it was at. */
  operatorStep = 0;

  private constructor(public inForce: InForce) {}

  /** It keeps reading the files. While they are wrong, the last good ones stay in use. */
  static async follow(config: ProcessConfig, clock: Clock, log: Log): Promise<MountedCredentials> {
    const mounted = new MountedCredentials(prepare(await readCredentials(config), config.clusterId));
    const { credentialsMs = DEFAULT_TUNING.credentialsMs } = config.tuning;
    let complaint: string | undefined;
    const reread = async (): Promise<void> => {
      try {
        const read = await readCredentials(config);
        if (!isDeepStrictEqual(read, mounted.inForce.credentials)) mounted.inForce = prepare(read, config.clusterId);
        complaint = undefined;
      } catch (error) {
        if (messageOf(error) !== complaint) log.warn({ error: messageOf(error) }, 'Kept the earlier credentials');
        complaint = messageOf(error);
      }
      schedule();
    };
    const schedule = (): void => void clock.after(credentialsMs, () => void reread());
    schedule();
    return mounted;
  }

  /** The operator went on while this member was down, and clients may now expect what its files still lack. */
  get isBehind(): boolean {
    return this.operatorStep > this.inForce.credentials.step + 1;
  }

  secretsOf(keyId: string): string[] {
    const { credentials, links } = this.inForce;
    const kept = credentials.keptKeys?.[keyId];
    return kept ? [kept] : links.keys.map((key) => issuedSecret(key, keyId));
  }
}
