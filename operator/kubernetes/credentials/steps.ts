// The way from a cluster's credentials to those that are wanted. Members that are one step apart still work together.
import { DAY_MS } from '../../../base/units.ts';
import {
  TLS_MODES,
  type Certificate,
  type Credentials,
  type LinkCredentials,
} from '../../../cluster/secrets/credentials.ts';

export const RENEW_EVERY_MS = 90 * DAY_MS;

const S3_MODES = [undefined, ...TLS_MODES];

export type Change = NonNullable<Credentials['change']>;

export interface Wanted {
  secret: string;
  /** Another value than the last asks for a renewal. */
  renewal?: string;
  s3Mode?: (typeof TLS_MODES)[number];
  s3Certificate?: Certificate;
  now: number;
}

export interface Sources {
  issueCertificate(): Promise<Certificate>;
  /** The secrets that the ErisKeys have under these credentials. */
  keySecrets(credentials: Credentials): Promise<Credentials['keptKeys']>;
}

export interface Step {
  change: Change;
  /** Something that was accepted is refused after it. */
  refuses?: boolean;
  edits(sources: Sources): Promise<Partial<Credentials>> | Partial<Credentials>;
}

function changeOfLinks(from: LinkCredentials, secret: string): Change {
  if (from.secret !== secret) return 'RotatingSecret';
  return from.certificate ? 'RenewingCertificate' : 'EncryptingLinks';
}

/** Members first accept the new credentials, then use them, and last refuse the old ones. */
function linkStep(credentials: Credentials, { secret, renewal, now }: Wanted): Step | undefined {
  const { current, next, previous, keptKeys } = credentials;
  if (previous) {
    return { change: changeOfLinks(previous, current.secret), refuses: true, edits: () => ({ previous: undefined }) };
  }
  if (next) {
    const edits = async (sources: Sources): Promise<Partial<Credentials>> => ({
      previous: current,
      current: next,
      next: undefined,
      keptKeys: next.secret === current.secret ? keptKeys : await sources.keySecrets(credentials),
    });
    return { change: changeOfLinks(current, next.secret), edits };
  }
  const isAskedFor = renewal !== undefined && renewal !== credentials.renewal;
  const isDue = current.issuedAt === undefined || now >= current.issuedAt + RENEW_EVERY_MS;
  if (secret === current.secret && !isAskedFor && !isDue) return undefined;
  // A new secret comes with a new certificate, since whoever has read the one has read the other.
  const edits = async (sources: Sources): Promise<Partial<Credentials>> => ({
    next: { secret, certificate: await sources.issueCertificate(), issuedAt: now },
    renewal,
  });
  return { change: changeOfLinks(current, secret), edits };
}

function s3Step({ s3 }: Credentials, { s3Mode, s3Certificate }: Wanted): Step | undefined {
  const [from, to] = [S3_MODES.indexOf(s3?.mode), S3_MODES.indexOf(s3Mode)];
  const certificate = s3?.certificate ?? s3Certificate;
  if (from === to || !certificate) return undefined;
  const mode = S3_MODES[from + Math.sign(to - from)];
  const refuses = mode === undefined || mode === 'require';
  return { change: 'ChangingTls', refuses, edits: () => ({ s3: mode && { mode, certificate } }) };
}

export function nextStep(credentials: Credentials, wanted: Wanted): Step | undefined {
  return linkStep(credentials, wanted) ?? s3Step(credentials, wanted);
}

export async function takeStep(credentials: Credentials, step: Step, sources: Sources): Promise<Credentials> {
  return { ...credentials, ...(await step.edits(sources)), step: credentials.step + 1, change: step.change };
}
