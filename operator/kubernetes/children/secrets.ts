import { MIRROR_CREDENTIALS } from '../../../cluster/mirror.ts';
import { SECRETS, secretValue, type Secret } from '../../../kube/kinds.ts';
import { clientVariables } from '../../driver.ts';
import { readOwn, writeSecret } from './apply.ts';
import { ProvisioningError, type ClusterContext } from '../context.ts';
import { namesOf } from '../names.ts';
import { s3UrlOf } from './network.ts';
import { EncryptionKeys } from './encryption-keys.ts';

const KEY_ID = 'AWS_ACCESS_KEY_ID';
const SECRET_KEY = 'AWS_SECRET_ACCESS_KEY';

type AccessKey = { id: string; secret: string; ca?: string };

const secretMissing = (message: string): ProvisioningError => new ProvisioningError('SecretMissing', message);

/** The Secret with the keys that a cluster's members mount, and those that it is made from. */
export class Secrets {
  /** Of the one that members mount. */
  version: string | undefined;
  readonly #context: ClusterContext;
  readonly #encryptionKeys: EncryptionKeys;

  constructor(context: ClusterContext) {
    this.#context = context;
    this.#encryptionKeys = new EncryptionKeys(context.host);
  }

  /** Copies every access key into the one Secret that members mount, so that a new key needs no new pod. */
  async ensure(): Promise<void> {
    const { name, spec } = this.#context;
    const problems: ProvisioningError[] = [];
    const live = await readOwn(this.#context, SECRETS, namesOf(name).keys);
    const files = await this.#ensureGeneratedKey(live);
    for (const { secretName, access, buckets } of spec.s3?.keys ?? []) {
      const key = await this.#readAccessKey(secretName, 'spec.s3.keys', 'it grants nothing', problems);
      if (!key) continue;
      files[`${secretName}.${KEY_ID}`] = key.id;
      files[`${secretName}.${SECRET_KEY}`] = key.secret;
      files[`${secretName}.ERIS_ACCESS`] = access;
      if (buckets) files[`${secretName}.ERIS_BUCKETS`] = buckets.join(',');
    }
    Object.assign(files, await this.#readMirrorKeys(problems), await this.#ensureEncryptionKeys(live, problems));
    this.version = await writeSecret(this.#context, namesOf(name).keys, live, files);
    if (problems[0]) throw problems[0];
  }

  /** The keys are stored here before any member can encrypt with them. */
  async #ensureEncryptionKeys(
    copies: Secret | undefined,
    problems: ProvisioningError[],
  ): Promise<Record<string, string>> {
    const name = namesOf(this.#context.name).encryption;
    const live = await readOwn(this.#context, SECRETS, name);
    const { own, forMembers, problem } = this.#encryptionKeys.reconcile(name, live, copies);
    await writeSecret(this.#context, name, live, own);
    if (problem) problems.push(secretMissing(problem));
    return forMembers;
  }

  /** Under names that no member takes for an access key of its own. */
  async #readMirrorKeys(problems: ProvisioningError[]): Promise<Record<string, string>> {
    const { mirror } = this.#context.spec;
    if (mirror && !mirror.secretName)
      problems.push(secretMissing('spec.mirror has no secretName, so nothing is mirrored.'));
    if (!mirror?.secretName) return {};
    const key = await this.#readAccessKey(mirror.secretName, 'spec.mirror', 'nothing is mirrored', problems);
    const { accessKey, secretKey, ca } = MIRROR_CREDENTIALS;
    return key ? { [accessKey]: key.id, [secretKey]: key.secret, ...(key.ca && { [ca]: key.ca }) } : {};
  }

  async #readAccessKey(
    name: string,
    field: string,
    effect: string,
    problems: ProvisioningError[],
  ): Promise<AccessKey | undefined> {
    const source = await this.#context.client.get(SECRETS, { namespace: this.#context.namespace, name });
    const [id, secret, ca] = [KEY_ID, SECRET_KEY, 'ca.crt'].map((key) => secretValue(source, key));
    if (id && secret) return { id, secret, ca };
    const fault = source ? `needs both ${KEY_ID} and ${SECRET_KEY}` : 'does not exist';
    problems.push(secretMissing(`The Secret ${name} in ${field} ${fault}, so ${effect}.`));
    return undefined;
  }

  /** A person may set other keys here. If it is deleted, it comes back from the members' copy. */
  async #ensureGeneratedKey(copies: Secret | undefined): Promise<Record<string, string>> {
    const { name, host } = this.#context;
    const secretName = namesOf(name).s3;
    const live = await readOwn(this.#context, SECRETS, secretName);
    const kept = (key: string): string | undefined =>
      secretValue(live, key) ?? secretValue(copies, `${secretName}.${key}`);
    const id = kept(KEY_ID) ?? `ERIS${host.random.bytes(8).toString('hex').toUpperCase()}`;
    const secret = kept(SECRET_KEY) ?? host.random.bytes(20).toString('hex');
    await writeSecret(this.#context, secretName, live, clientVariables(s3UrlOf(this.#context), { id, secret }));
    return { [`${secretName}.${KEY_ID}`]: id, [`${secretName}.${SECRET_KEY}`]: secret };
  }
}
