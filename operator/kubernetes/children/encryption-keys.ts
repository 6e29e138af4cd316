// What the Secret of a cluster's encryption keys must hold, and what members get of it.
import type { Clock } from '../../../base/clock.ts';
import { messageOf } from '../../../base/errors.ts';
import type { Random } from '../../../base/random.ts';
import {
  checkNewestKey,
  KEPT_KEY_PREFIX,
  keptKeys,
  keyIdOf,
  NEWEST_KEY,
  WRITE_KEY_ID,
} from '../../../cluster/secrets/encryption-keys.ts';
import { secretValue, type Secret } from '../../../kube/kinds.ts';

/** A new key encrypts nothing until every kubelet has had time to give it to its members. */
export const KEY_SPREAD_MS = 120_000;

type Entries = Record<string, string>;

function entriesOf(secret: Secret | undefined): Entries {
  return Object.fromEntries(Object.keys(secret?.data ?? {}).map((name) => [name, secretValue(secret, name) ?? '']));
}

export class EncryptionKeys {
  #newest: { id: string; since: number } | undefined;

  constructor(private readonly host: { clock: Clock; random: Random }) {}

  /** `copies` is the Secret that members mount. Whatever either Secret has lost comes back from the other. */
  reconcile(
    secretName: string,
    live: Secret | undefined,
    copies: Secret | undefined,
  ): { own: Entries; forMembers: Entries; problem?: string } {
    const [own, copied] = [entriesOf(live), entriesOf(copies)];
    const kept = keptKeys([...Object.entries(copied), ...Object.entries(own)]);
    const inUse = kept[KEPT_KEY_PREFIX + copied[WRITE_KEY_ID]];
    const newest = own[NEWEST_KEY] || inUse || this.host.random.bytes(32).toString('hex');
    let writeKey = inUse;
    let problem: string | undefined;
    try {
      checkNewestKey(newest, `the Secret ${secretName}`);
      kept[KEPT_KEY_PREFIX + keyIdOf(newest)] = newest.trim();
      if (this.#hasSpread(keyIdOf(newest)) || !inUse) writeKey = newest;
    } catch (error) {
      problem = messageOf(error);
    }
    return {
      own: { ...own, ...kept, [NEWEST_KEY]: newest },
      forMembers: { ...kept, ...(writeKey && { [WRITE_KEY_ID]: keyIdOf(writeKey) }) },
      problem,
    };
  }

  #hasSpread(id: string): boolean {
    const now = this.host.clock.elapsed();
    if (this.#newest?.id !== id) this.#newest = { id, since: now };
    return now - this.#newest.since >= KEY_SPREAD_MS;
  }
}
