// The Secret that holds a cluster's id, the secret that is wanted, and the credentials that are in force.
import { messageOf } from '../../../base/errors.ts';
import { timestamp } from '../../../base/units.ts';
import { clusterKey } from '../../../cluster/secrets/admin-auth.ts';
import {
  CREDENTIALS_FILE,
  decodeCredentials,
  encodeCredentials,
  initialCredentials,
  type Credentials,
} from '../../../cluster/secrets/credentials.ts';
import { issuedSecret } from '../../../cluster/secrets/issued-keys.ts';
import { decodeMap } from '../../../cluster/map-codec.ts';
import { CONFIG_MAPS, PODS, SECRETS, secretValue, type KubeObject, type Secret } from '../../../kube/kinds.ts';
import { agentNameOf } from '../../experiments/objects.ts';
import { agentAccessOf } from '../../testbed/agent-config.ts';
import { readOwn, writeSecret } from '../children/apply.ts';
import { mapBytesIn } from '../children/map-store.ts';
import { ProvisioningError, type ClusterContext } from '../context.ts';
import { ANNOTATIONS, IDENTITY_KEYS, LABELS, namesOf } from '../names.ts';
import type { Secured } from '../status-writer.ts';
import { Evidence, type Sighting } from './evidence.ts';
import { readS3Certificate } from './s3-certificate.ts';
import { nextStep, RENEW_EVERY_MS, takeStep, type Change, type Sources, type Step, type Wanted } from './steps.ts';

/** Before anything is refused. An operator that stands by reads the Secret every 10 s, and gives no report. */
const LINGER_MS = 15_000;

const CHANGES: Record<Change, string> = {
  EncryptingLinks: 'The links are being encrypted.',
  RotatingSecret: 'The cluster secret is being rotated.',
  RenewingCertificate: "The links' certificate and authority are being renewed.",
  ChangingTls: "S3's TLS is being changed.",
};

const S3_TAKES = { off: 'plain HTTP', allow: 'HTTP and HTTPS', prefer: 'HTTPS and HTTP', require: 'only HTTPS' };

/** Asks every member for a report. */
export type Survey = () => Promise<Sighting[]>;

export function credentialsIn(identity: Secret | undefined): Credentials | undefined {
  const text = secretValue(identity, CREDENTIALS_FILE);
  return text === undefined ? undefined : decodeCredentials(text);
}

export const clientsUseTls = ({ s3 }: Credentials): boolean => s3 !== undefined && s3.mode !== 'allow';

function verdictOn(credentials: Credentials, wanted: Wanted, awaited?: string): Omit<Secured, 'observedGeneration'> {
  const { current, s3 } = credentials;
  const change = nextStep(credentials, wanted)?.change ?? credentials.change;
  if (change) {
    return { status: 'False', reason: change, message: CHANGES[change] + (awaited ? ` Waiting for ${awaited}.` : '') };
  }
  if (s3?.mode !== wanted.s3Mode) {
    return {
      status: 'False',
      reason: 'NoCertificate',
      message: 'S3 takes plain HTTP until spec.tls has a certificate.',
    };
  }
  const renewal = timestamp(current.issuedAt! + RENEW_EVERY_MS);
  const message = `Links take only TLS, with a certificate that is renewed at ${renewal}. S3 takes ${S3_TAKES[s3?.mode ?? 'off']}.`;
  return { status: 'True', reason: 'Secured', message };
}

/** All progress is in the Secret, and each write is a compare-and-swap, so any leader goes on where the last one stopped. */
export class Identity {
  /** As they were last stored. */
  credentials: Credentials | undefined;
  secured: Secured | undefined;
  /** The Secret's. */
  version: string | undefined;
  readonly #context: ClusterContext;
  readonly #clusterId: string;
  readonly #evidence: Evidence;
  readonly #sources: Sources;
  #wantedSecret: string | undefined;

  constructor(context: ClusterContext, clusterId: string) {
    this.#context = context;
    this.#clusterId = clusterId;
    this.#evidence = new Evidence(context.host.clock);
    this.#sources = {
      // The library is needed four times a year.
      issueCertificate: async () => (await import('./issue.ts')).issueCertificate(context.host.clock.now()),
      keySecrets: (credentials) => this.#keySecrets(credentials),
    };
  }

  /**
   * Takes the next step if `survey` shows that it is safe. Throws unless members can be called afterwards, and returns
   * the problems that do not prevent that.
   */
  async ensure(survey?: Survey): Promise<ProvisioningError[]> {
    const { name, host, generation } = this.#context;
    const problems: ProvisioningError[] = [];
    const live = await readOwn(this.#context, SECRETS, namesOf(name).identity);
    const found = credentialsIn(live);
    // Steps only rise, so a lower one is from an old copy of the Secret, which the members may no longer accept.
    const stored = (this.credentials?.step ?? 0) > (found?.step ?? 0) ? this.credentials : found;
    const secret =
      secretValue(live, IDENTITY_KEYS.secret) ??
      this.#wantedSecret ??
      (stored?.next ?? stored?.current)?.secret ??
      host.random.bytes(32).toString('hex');
    const usable = this.#usableSecret(secret, stored ?? this.credentials, problems);

    // With no member, or with all record lost of what the members have, there is nobody to keep in step with.
    const isLost = !stored && !this.credentials && (!live || secretValue(live, CREDENTIALS_FILE) !== undefined);
    const isAtOnce = isLost || !this.#hasMembers();
    const mountedSecret = stored || isAtOnce ? undefined : this.#mountedTlsSecret();
    let credentials = stored ?? (await this.#initial(usable, mountedSecret));
    const wanted = await this.#wanted(usable, credentials, problems);
    if (credentials.step > 0 && credentials.s3 && wanted.s3Certificate) {
      credentials = { ...credentials, s3: { ...credentials.s3, certificate: wanted.s3Certificate } };
    }

    let awaited: string | undefined;
    if (isAtOnce) {
      if (wanted.s3Mode && !wanted.s3Certificate && !credentials.s3) throw problems.at(-1)!;
      credentials = await this.#takeAllSteps(credentials, wanted);
      // Members that run still have the lost ones, and are cut off until their kubelets have these.
      if (this.#hasMembers()) credentials = { ...credentials, change: 'RotatingSecret' };
    } else if (survey && credentials.step === this.credentials?.step) {
      // After a write whose reply was lost, this operator first takes that step itself.
      const step = nextStep(credentials, wanted);
      awaited = await this.#awaited(credentials, step, survey);
      if (!awaited) credentials = await this.#advance(credentials, step);
    }

    this.version = await writeSecret(this.#context, namesOf(name).identity, live, {
      [IDENTITY_KEYS.clusterId]: this.#clusterId,
      [IDENTITY_KEYS.secret]: secret,
      [IDENTITY_KEYS.agent]: JSON.stringify(agentAccessOf(credentials)),
      ...(credentials.step > 0 && { [CREDENTIALS_FILE]: encodeCredentials(credentials) }),
    });
    this.#wantedSecret = secret;
    this.credentials = credentials;
    this.secured = { ...verdictOn(credentials, wanted, awaited), observedGeneration: generation };
    this.#context.clientsUseTls = clientsUseTls(credentials);
    this.#context.mountedTlsSecret = credentials.step === 0 ? mountedSecret : undefined;
    return problems;
  }

  #usableSecret(secret: string, known: Credentials | undefined, problems: ProvisioningError[]): string {
    try {
      clusterKey(secret, this.#clusterId);
      return secret;
    } catch (error) {
      const where = `The key secret of the Secret ${namesOf(this.#context.name).identity} is not used.`;
      const problem = new ProvisioningError('SecretInvalid', `${where} ${messageOf(error)}`);
      if (!known) throw problem;
      problems.push(problem);
      return (known.next ?? known.current).secret;
    }
  }

  #own<T extends KubeObject>(objects: T[]): T[] {
    const { name, namespace } = this.#context;
    return objects.filter(
      ({ metadata }) => metadata.namespace === namespace && metadata.labels?.[LABELS.cluster] === name,
    );
  }

  #hasMembers(): boolean {
    const { sets, pods } = this.#context.caches;
    return this.#own(sets.list()).length + this.#own(pods.list()).length > 0;
  }

  /** Members of version 0.1.0 mount `spec.tls`, and use it on every port whatever the spec says since. */
  #mountedTlsSecret(): string | undefined {
    const { caches, spec } = this.#context;
    const volumes = this.#own(caches.sets.list()).flatMap((set) => set.spec?.template.spec?.volumes ?? []);
    const mounted = volumes.find(({ name }) => name === 'tls')?.secret?.secretName;
    return mounted && (spec.tls?.secretName ?? mounted);
  }

  async #initial(secret: string, mountedSecret: string | undefined): Promise<Credentials> {
    if (!mountedSecret) return initialCredentials(secret);
    const inUse = this.credentials?.current.certificate;
    const read = await readS3Certificate(this.#context, mountedSecret, { hasOne: true, inUse });
    const certificate = read instanceof ProvisioningError ? inUse : read;
    if (!certificate) throw read as ProvisioningError;
    return initialCredentials(secret, certificate);
  }

  async #wanted(secret: string, { s3 }: Credentials, problems: ProvisioningError[]): Promise<Wanted> {
    const { caches, host, spec } = this.#context;
    const renewal = caches.clusters.get(this.#context)?.metadata.annotations?.[ANNOTATIONS.renewCertificate];
    const wanted = { secret, renewal, now: host.clock.now() };
    if (!spec.tls) return wanted;
    const s3Mode = spec.tls.mode ?? 'require';
    const present = { hasOne: s3 !== undefined, inUse: s3?.certificate };
    const read = await readS3Certificate(this.#context, spec.tls.secretName, present);
    if (!(read instanceof ProvisioningError)) return { ...wanted, s3Mode, s3Certificate: read };
    problems.push(read);
    return { ...wanted, s3Mode };
  }

  async #takeAllSteps(from: Credentials, wanted: Wanted): Promise<Credentials> {
    let credentials = from;
    for (let step; (step = nextStep(credentials, wanted));)
      credentials = await takeStep(credentials, step, this.#sources);
    return { ...credentials, change: undefined };
  }

  /** With no step left, the last one is confirmed. */
  async #advance(credentials: Credentials, step: Step | undefined): Promise<Credentials> {
    return step ? takeStep(credentials, step, this.#sources) : { ...credentials, change: undefined };
  }

  async #awaited(credentials: Credentials, step: Step | undefined, survey: Survey): Promise<string | undefined> {
    const isIdle = !step && !credentials.change;
    if (isIdle || (step && (await this.#hasAgent()))) {
      this.#evidence.forget();
      return isIdle ? undefined : 'the experiment to end';
    }
    return this.#evidence.lacking(credentials.step, await survey(), step?.refuses ? LINGER_MS : 0);
  }

  /** An agent reads the credentials once, and gives no report. */
  async #hasAgent(): Promise<boolean> {
    const { client, name, namespace } = this.#context;
    const pod = await client.get(PODS, { namespace, name: agentNameOf(name) });
    return pod?.metadata.labels?.[LABELS.agent] === name && !['Succeeded', 'Failed'].includes(pod.status?.phase ?? '');
  }

  async #keySecrets({ current, keptKeys }: Credentials): Promise<Credentials['keptKeys']> {
    const bytes = mapBytesIn(await readOwn(this.#context, CONFIG_MAPS, namesOf(this.#context.name).map));
    if (!bytes) return keptKeys;
    const key = clusterKey(current.secret, this.#clusterId);
    const { keys = [] } = decodeMap(bytes);
    return Object.fromEntries(keys.map(({ id }) => [id, keptKeys?.[id] ?? issuedSecret(key, id)]));
  }
}
