// What replies say of an object's or an upload's coming end.
import { DAY_MS, LAST_MOMENT_MS } from '../../../base/units.ts';
import { isStoreError } from '../../errors.ts';
import type { UploadInfo } from '../../objects/object-store.ts';
import type { Call } from '../call.ts';
import { uriEncode } from '../http/request.ts';
import { settingsIn } from '../settings.ts';
import { daysAfter, expiryOf, rulesFor, type Candidate, type LifecycleRule } from './rules.ts';

/** Rules that are lost expire nothing, and must not keep objects from being read. */
async function rulesOf({ store, bucket }: Call): Promise<readonly LifecycleRule[]> {
  // Authorising the request has just confirmed it.
  const state = store.lastBucketState(bucket);
  try {
    return (state?.expires && (await settingsIn(state)).lifecycle) || [];
  } catch (error) {
    if (isStoreError(error, 'DataLost')) return [];
    throw error;
  }
}

/** Called before a write, so that nothing can fail after it. The result gives the header for the key's current version. */
export async function expirationHeaderFor(
  call: Call,
): Promise<(object: Omit<Candidate, 'key'> & { modifiedAt: number }) => Record<string, string>> {
  const rules = call.query.has('versionId') ? [] : await rulesOf(call);
  return ({ size, tags, modifiedAt }): Record<string, string> => {
    const { at, ruleId } = expiryOf(rules, { key: call.key, size, tags, modifiedAt }, DAY_MS);
    // A rule may name a day that no date can.
    if (at > LAST_MOMENT_MS) return {};
    return { 'x-amz-expiration': `expiry-date="${new Date(at).toUTCString()}", rule-id="${uriEncode(ruleId!)}"` };
  };
}

export async function abortHeaders(
  call: Call,
  { key, initiatedAt }: UploadInfo<unknown>,
): Promise<Record<string, string>> {
  const [first] = rulesFor(await rulesOf(call), { key, size: 0 })
    .map(({ id, uploadDays }) => ({ id, at: daysAfter(initiatedAt, uploadDays, DAY_MS) }))
    .filter(({ at }) => at <= LAST_MOMENT_MS)
    .sort((a, b) => a.at - b.at);
  if (!first) return {};
  return { 'x-amz-abort-date': new Date(first.at).toUTCString(), 'x-amz-abort-rule-id': uriEncode(first.id) };
}
