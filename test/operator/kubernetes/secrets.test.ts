import { expect, it } from 'vitest';
import { NEVER_PRUNE } from '../../../api/fields.ts';
import { seededRandom } from '../../../base/random.ts';
import { KEPT_KEY_PREFIX, keyIdOf, NEWEST_KEY, WRITE_KEY_ID } from '../../../cluster/secrets/encryption-keys.ts';
import { secretData, secretValue } from '../../../kube/kinds.ts';
import { KEY_SPREAD_MS } from '../../../operator/kubernetes/children/encryption-keys.ts';
import { purge } from '../../../operator/kubernetes/children/retained.ts';
import { Secrets } from '../../../operator/kubernetes/children/secrets.ts';

const NEW_KEY = 'n'.repeat(40);

async function start() {
  const stored = new Map();
  const store = (_, secret) => stored.set(secret.metadata.name, secret).get(secret.metadata.name);
  const client = {
    get: async (_, { name }) => stored.get(name),
    list: async () => ({ items: [] }),
    create: store,
    patch: (kind, _, { metadata, data }) =>
      store(kind, { metadata, data: Object.fromEntries(Object.entries(data).filter(([, value]) => value !== null)) }),
    delete: async (_, { name }) => void stored.delete(name),
  };
  let now = 0;
  const host = { clock: { elapsed: () => now }, random: seededRandom(1) };
  const secrets = new Secrets({ name: 'c', namespace: 'n', spec: {}, client, host });
  await secrets.ensure();
  return {
    stored,
    client,
    first: secretValue(stored.get('c-encryption'), NEWEST_KEY),
    pass: (afterMs = 0) => ((now += afterMs), secrets.ensure()),
    replaceWith: (text) => (stored.get('c-encryption').data = secretData({ [NEWEST_KEY]: text })),
    has: (name, text) => secretValue(stored.get(name), KEPT_KEY_PREFIX + keyIdOf(text)) === text,
    writesWith: (text) => secretValue(stored.get('c-keys'), WRITE_KEY_ID) === keyIdOf(text),
  };
}

it('gives members a new encryption key before they write with it, and keeps the old one', async () => {
  const { first, pass, replaceWith, has, writesWith } = await start();
  expect([has('c-keys', first), writesWith(first)]).toEqual([true, true]);
  replaceWith(NEW_KEY);
  await pass(KEY_SPREAD_MS);
  expect([has('c-keys', NEW_KEY), writesWith(first)]).toEqual([true, true]);
  await pass(KEY_SPREAD_MS);
  expect([writesWith(NEW_KEY), has('c-keys', first), has('c-encryption', first)]).toEqual([true, true, true]);
});

it('goes on with the old key if the new one is weak, and says so', async () => {
  const { first, pass, replaceWith, has, writesWith } = await start();
  replaceWith('password');
  for (const afterMs of [0, KEY_SPREAD_MS]) await expect(pass(afterMs)).rejects.toThrow('at least 32');
  expect([writesWith(first), has('c-keys', 'password')]).toEqual([true, false]);
});

it('lets no prune, deleted Secret or deleted cluster take the key', async () => {
  const { stored, client, first, pass, has, writesWith } = await start();
  for (const name of ['c-encryption', 'c-keys']) {
    stored.delete(name);
    await pass(KEY_SPREAD_MS);
    expect([has(name, first), writesWith(first)]).toEqual([true, true]);
  }
  await purge(client, { name: 'c', namespace: 'n' }, 'id');
  expect([...stored.keys()]).toEqual(['c-encryption']);
  const { annotations, ownerReferences, labels } = stored.get('c-encryption').metadata;
  expect([annotations, ownerReferences, labels['app.kubernetes.io/instance']]).toEqual([
    NEVER_PRUNE,
    undefined,
    undefined,
  ]);
});
