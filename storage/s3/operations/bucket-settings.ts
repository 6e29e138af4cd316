// Getting, putting and deleting a bucket's policy, public access block, ownership controls, CORS rules, tags and encryption.
import { PUBLIC_ACCESS_BLOCKS } from '../../../base/xml.ts';
import { publicAccessBlocked } from '../access/acl.ts';
import { parsePolicy, policyOf } from '../access/policy.ts';
import { readDocument, type Call, type Reply } from '../call.ts';
import { corsHeaders, corsXml, parseCors } from '../cors.ts';
import { ignore } from '../../../base/async.ts';
import { noSuchBucket, S3Error, type S3ErrorCode } from '../errors.ts';
import { branch, childrenOf, fieldsOf, leaf, malformedXml, parseXml, root } from '../http/xml.ts';
import { lifecycleXml, parseLifecycle } from '../lifecycle/configuration.ts';
import { MAX_BUCKET_TAGS, MAX_POLICY_BYTES } from '../limits.ts';
import { parseTagging, taggingXml } from '../metadata/headers-and-tags.ts';
import { changeSettings, settingsIn, settingsOf, type Settings } from '../settings.ts';
import { encryptionXml, parseEncryption } from '../encryption/configuration.ts';

export type SettingOperations = Record<'get' | 'put' | 'delete', (call: Call) => Promise<Reply>>;

interface Setting<Value> {
  absent: S3ErrorCode;
  parse(body: Buffer, bucket: string): Value;
  show(value: Value): Reply;
  /** Throws if the bucket's other settings forbid the value. */
  check?(value: Value, settings: Settings, bucket: string): void;
  putStatus?: number;
}

function operationsOn<Field extends keyof Settings>(
  field: Field,
  setting: Setting<NonNullable<Settings[Field]>>,
): SettingOperations {
  return {
    async get(call) {
      const value = (await settingsOf(call))[field];
      if (value === undefined) throw new S3Error(setting.absent, `The bucket has no ${field} setting.`);
      return setting.show(value);
    },
    async put(call) {
      const value = setting.parse(await readDocument(call), call.bucket);
      await changeSettings(call, (old) => {
        setting.check?.(value, old, call.bucket);
        return { [field]: value };
      });
      return { status: setting.putStatus };
    },
    async delete(call) {
      await changeSettings(call, () => ({ [field]: undefined }));
      return { status: 204 };
    },
  };
}

export const policy = operationsOn('policy', {
  absent: 'NoSuchBucketPolicy',
  parse(body, bucket) {
    if (body.length > MAX_POLICY_BYTES)
      throw new S3Error('MalformedPolicy', `A policy can have at most ${MAX_POLICY_BYTES} bytes.`);
    const text = new TextDecoder().decode(body);
    parsePolicy(text, bucket);
    return text;
  },
  check(text, { publicAccessBlock }, bucket) {
    if (publicAccessBlock?.includes('BlockPublicPolicy') && parsePolicy(text, bucket).some(({ isPublic }) => isPublic))
      throw publicAccessBlocked('BlockPublicPolicy');
  },
  show(text) {
    const body = Buffer.from(text);
    return {
      headers: { 'Content-Type': 'application/json' },
      content: { size: body.length, body: [body], close: ignore },
    };
  },
  putStatus: 204,
});

export async function getBucketPolicyStatus(call: Call): Promise<Reply> {
  const settings = await settingsOf(call);
  const isPublic = settings.acl !== undefined || policyOf(settings, call.bucket).some((each) => each.isPublic);
  return { xml: root('PolicyStatus', leaf('IsPublic', isPublic)) };
}

export const publicBlock = operationsOn('publicAccessBlock', {
  absent: 'NoSuchPublicAccessBlockConfiguration',
  parse(body) {
    const fields = fieldsOf(parseXml(body, 'PublicAccessBlockConfiguration'), ...PUBLIC_ACCESS_BLOCKS);
    if (!Object.values(fields).every((text) => /^\s*(true|false)\s*$/i.test(text)))
      throw malformedXml('each block is true or false.');
    return PUBLIC_ACCESS_BLOCKS.filter((name) => /true/i.test(fields[name] ?? ''));
  },
  show: (blocks) => ({
    xml: root(
      'PublicAccessBlockConfiguration',
      ...PUBLIC_ACCESS_BLOCKS.map((name) => leaf(name, blocks.includes(name))),
    ),
  }),
});

export function checkedOwnership(name = ''): string {
  if (/^(BucketOwnerEnforced|BucketOwnerPreferred|ObjectWriter)$/.test(name)) return name;
  throw new S3Error(
    'InvalidArgument',
    'The ownership must be BucketOwnerEnforced, BucketOwnerPreferred or ObjectWriter.',
  );
}

export function requireNoAclIfEnforced(ownership: string | undefined, { acl }: Pick<Settings, 'acl'>): void {
  if (ownership === 'BucketOwnerEnforced' && acl)
    throw new S3Error(
      'InvalidBucketAclWithObjectOwnership',
      'BucketOwnerEnforced needs the bucket to have a private ACL.',
    );
}

export const ownership = operationsOn('ownership', {
  absent: 'OwnershipControlsNotFoundError',
  parse(body) {
    const [rule, another] = childrenOf(parseXml(body, 'OwnershipControls'), 'Rule');
    if (!rule || another) throw malformedXml('OwnershipControls must hold one Rule.');
    return checkedOwnership(fieldsOf(rule, 'ObjectOwnership').ObjectOwnership);
  },
  check: requireNoAclIfEnforced,
  show: (name) => ({ xml: root('OwnershipControls', branch('Rule', leaf('ObjectOwnership', name))) }),
});

export const tagging = operationsOn('tags', {
  absent: 'NoSuchTagSet',
  parse: (body) => parseTagging(body, MAX_BUCKET_TAGS),
  show: (tags) => ({ xml: taggingXml(tags) }),
  putStatus: 204,
});

export const cors = operationsOn('cors', {
  absent: 'NoSuchCORSConfiguration',
  parse: parseCors,
  show: (rules) => ({ xml: corsXml(rules) }),
});

export const encryption = operationsOn('encryption', {
  absent: 'ServerSideEncryptionConfigurationNotFoundError',
  parse: parseEncryption,
  show: (value) => ({ xml: encryptionXml(value) }),
});

export const lifecycle = operationsOn('lifecycle', {
  absent: 'NoSuchLifecycleConfiguration',
  parse: parseLifecycle,
  // Terraform waits until it sees S3's default here.
  show: (rules) => ({
    headers: { 'x-amz-transition-default-minimum-object-size': 'all_storage_classes_128K' },
    xml: lifecycleXml(rules),
  }),
});

/** A browser's question before a request from another origin. It is never signed. */
export async function preflight(call: Call): Promise<Reply> {
  if (!call.headers['origin'] || !call.headers['access-control-request-method'])
    throw new S3Error('BadRequest', 'A preflight request needs Origin and Access-Control-Request-Method.');
  const state = await call.store.bucketState(call.bucket);
  if (!state) throw noSuchBucket();
  if (corsHeaders((await settingsIn(state)).cors ?? [], call)) return {};
  throw new S3Error('AccessForbidden', "None of the bucket's CORS rules allows this origin, method and headers.");
}
