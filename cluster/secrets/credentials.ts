// The secret and certificates of a cluster. The operator changes them in steps, and any two steps in a row work together.
import { lstat, readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { InputError, messageOf } from '../../base/errors.ts';
import { unless } from '../../base/files.ts';

/** Beside the file of the secret. It is one file, so that no reader sees half of a step. */
export const CREDENTIALS_FILE = 'credentials.json';

/** S3 takes plain HTTP too in the first two. Clients are sent to HTTPS in the last two. */
export const TLS_MODES = ['allow', 'prefer', 'require'] as const;

/** The files of a TLS Secret. */
export const CERTIFICATE_FILES = { key: 'tls.key', cert: 'tls.crt', ca: 'ca.crt' };

const certificateSchema = z.object({ key: z.string(), cert: z.string(), ca: z.string() });

const linkCredentialsSchema = z.object({
  secret: z.string(),
  /** Without it, links are plain. */
  certificate: certificateSchema.optional(),
  /** Set if the operator issued the certificate. */
  issuedAt: z.number().optional(),
});

const credentialsSchema = z.object({
  /** 0 is never stored: it stands for a cluster that has only its secret, and perhaps a mounted certificate. */
  step: z.int().min(0),
  /** What links and admin calls are made with. `next` and `previous` are accepted too. */
  current: linkCredentialsSchema,
  next: linkCredentialsSchema.optional(),
  previous: linkCredentialsSchema.optional(),
  s3: z.object({ mode: z.enum(TLS_MODES), certificate: certificateSchema }).optional(),
  /** By id, the secrets of the ErisKeys that were issued under an earlier cluster secret. */
  keptKeys: z.record(z.string(), z.string()).optional(),
  /** Set until the members have confirmed the last step. */
  change: z.enum(['EncryptingLinks', 'RotatingSecret', 'RenewingCertificate', 'ChangingTls']).optional(),
  /** The last request for a renewal that was acted on. */
  renewal: z.string().optional(),
});

export type Certificate = z.output<typeof certificateSchema>;
export type LinkCredentials = z.output<typeof linkCredentialsSchema>;
export type Credentials = z.output<typeof credentialsSchema>;

/** The same credentials always give the same text. */
export const encodeCredentials = (credentials: Credentials): string =>
  JSON.stringify(credentialsSchema.parse(credentials));

/** Nothing if it is damaged. A parser's message is not passed on, since it may quote a secret. */
export function decodeCredentials(text: string): Credentials | undefined {
  try {
    return credentialsSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Step 0, in which the one certificate serves every port. */
export function initialCredentials(secret: string, certificate?: Certificate): Credentials {
  return { step: 0, current: { secret, certificate }, s3: certificate && { mode: 'require', certificate } };
}

/** The current ones come first. */
export function acceptedIn({ current, next, previous }: Credentials): LinkCredentials[] {
  return [current, next, previous].filter((each) => each !== undefined);
}

function authoritiesOf(credentials: Credentials): string {
  return acceptedIn(credentials)
    .flatMap(({ certificate }) => certificate?.ca ?? [])
    .join('\n');
}

/** What the peer and admin ports show, with every authority that a member trusts. */
export function linkCertificateOf(credentials: Credentials): Certificate | undefined {
  const shown = acceptedIn(credentials).find(({ certificate }) => certificate)?.certificate;
  return shown && { ...shown, ca: authoritiesOf(credentials) };
}

/** What it takes to call a member. */
export interface Access {
  secret: string | Uint8Array;
  /** With this PEM the caller speaks TLS, and accepts any certificate that it signed. */
  ca?: string | Buffer;
}

export function accessOf(credentials: Credentials): { secret: string; ca?: string } {
  const { secret, certificate } = credentials.current;
  return { secret, ca: certificate && authoritiesOf(credentials) };
}

async function readCertificate(dir: string): Promise<Certificate> {
  const read = (part: keyof Certificate): Promise<string> => readFile(join(dir, CERTIFICATE_FILES[part]), 'utf8');
  return { key: await read('key'), cert: await read('cert'), ca: await read('ca') };
}

export async function readCredentials(files: { secretFile: string; tlsDir?: string }): Promise<Credentials> {
  const { secretFile, tlsDir } = files;
  const path = join(dirname(secretFile), CREDENTIALS_FILE);
  try {
    // The link is not followed, since its target is missing for a moment while the kubelet updates it.
    if (!(await lstat(path).catch(unless('ENOENT')))) {
      return initialCredentials(await readFile(secretFile, 'utf8'), tlsDir ? await readCertificate(tlsDir) : undefined);
    }
    const credentials = decodeCredentials(await readFile(path, 'utf8'));
    if (!credentials) throw new Error(`${path} is damaged`);
    return credentials;
  } catch (error) {
    throw new InputError(`The cluster secret or certificate cannot be read: ${messageOf(error)}`);
  }
}
