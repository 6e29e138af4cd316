// What S3 keeps for a bucket. `Settings` is a stored format.
import { isDeepStrictEqual } from 'node:util';
import { PUBLIC_ACCESS_BLOCKS } from '../../base/xml.ts';
import type { Versioning } from '../../cluster/map.ts';
import { isStoreError } from '../errors.ts';
import type { BucketState } from '../objects/object-store.ts';
import { policyOf } from './access/policy.ts';
import type { Call } from './call.ts';
import type { CorsRule } from './cors.ts';
import { noSuchBucket } from './errors.ts';
import type { LifecycleRule } from './lifecycle/rules.ts';
import type { Pair, PublicAcl } from './metadata/attributes.ts';

const FORMAT = 1;

type PublicAccessBlock = (typeof PUBLIC_ACCESS_BLOCKS)[number];

export interface BucketEncryption {
  /** Whether a write that names no key gets SSE-S3. */
  readonly byDefault: boolean;
  /** Only shown back: on S3 too, it matters to SSE-KMS alone. */
  readonly bucketKey: boolean;
  readonly customerKeys?: 'blocked' | 'allowed';
}

export interface Settings {
  readonly format: number;
  /** The blocks that are on. Absent once the configuration has been deleted. */
  readonly publicAccessBlock?: readonly PublicAccessBlock[];
  /** The JSON text as it was put. */
  readonly policy?: string;
  readonly acl?: PublicAcl;
  /** `BucketOwnerEnforced` turns ACLs off. With one account, the other values change nothing. */
  readonly ownership?: string;
  readonly cors?: readonly CorsRule[];
  readonly tags?: readonly Pair[];
  readonly lifecycle?: readonly LifecycleRule[];
  readonly encryption?: BucketEncryption;
}

const OPEN: Settings = { format: FORMAT };
const BLOCKED: Settings = { format: FORMAT, publicAccessBlock: PUBLIC_ACCESS_BLOCKS };

export async function settingsIn(state: BucketState): Promise<Settings> {
  const settings = ((await state.settings()) as Settings | undefined) ?? (state.startedPublic ? OPEN : BLOCKED);
  if (settings.format === FORMAT) return settings;
  throw new Error(`These bucket settings have format ${settings.format}, and this release reads ${FORMAT}.`);
}

export async function stateOf({ store, bucket }: Call): Promise<BucketState> {
  const state =
    (await store.bucketState(bucket)) ?? (await store.headBucket(bucket).then(() => store.bucketState(bucket)));
  if (!state) throw noSuchBucket();
  return state;
}

export async function settingsOf(call: Call): Promise<Settings> {
  return settingsIn(await stateOf(call));
}

/** Versioning is kept in the map, and changes in one step with the settings. */
export type SettingsChange = Partial<Settings> & { versioning?: Versioning };

/** `change` gives the fields to replace, with `undefined` for those to remove. Lost settings start again as blocked. */
export function changeSettings(
  { store, bucket }: Call,
  change: (old: Settings, versioning: Versioning | undefined) => SettingsChange,
): Promise<void> {
  return store.changeSettings(bucket, async (state) => {
    const old = await settingsIn(state).catch((error: unknown) => {
      if (isStoreError(error, 'DataLost')) return BLOCKED;
      throw error;
    });
    const { versioning = state.versioning, ...changed } = change(old, state.versioning);
    const fields = Object.entries({ ...old, ...changed }).filter(([, value]) => value !== undefined);
    const settings = Object.fromEntries(fields) as unknown as Settings;
    const denies =
      settings.encryption?.byDefault === true || policyOf(settings, bucket).some(({ effect }) => effect === 'Deny');
    const expires = settings.lifecycle?.some(({ enabled }) => enabled);
    const unchanged = isDeepStrictEqual([settings, versioning], [old, state.versioning]);
    return { settings, denies, expires, versioning, unchanged };
  });
}
