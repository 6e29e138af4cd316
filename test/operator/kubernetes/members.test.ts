import { expect, it } from 'vitest';
import { systemClock } from '../../../base/clock.ts';
import { clusterSpecSchema, resolveSettings } from '../../../api/cluster-spec.ts';
import { KubeError } from '../../../kube/client.ts';
import { purge } from '../../../operator/kubernetes/children/retained.ts';
import { lastExitOf } from '../../../operator/kubernetes/members/state.ts';
import { LABELS, MEMBER_CONTAINER } from '../../../operator/kubernetes/names.ts';
import { claimFor } from '../../../operator/kubernetes/members/objects.ts';
import { Members } from '../../../operator/kubernetes/members/members.ts';
import { baseContext } from './context.ts';

/** A cluster with the id `ours`, and a claim for each of `ids`. Any write but a deletion fails the test. */
function clusterWith(ids, { isCached = true } = {}) {
  const base = baseContext();
  const claims = ids.map((id, index) => claimFor(base, `c-${index + 1}`, id));
  const deleted = [];
  const client = {
    get: async (_, { name }) => claims.find(({ metadata }) => metadata.name === name),
    list: async () => ({ items: claims }),
    delete: async (_, { name }) => void deleted.push(name),
  };
  const none = { list: () => [] };
  const caches = { claims: { list: () => (isCached ? claims : []) }, sets: none, pods: none };
  return {
    client,
    deleted,
    members: new Members({ ...base, client, caches, host: { clock: systemClock } }, {}, 'ours'),
  };
}

it.each(['theirs', undefined])('hides a claim whose cluster id is %s from control, and says why', async (id) => {
  const { members } = clusterWith(['ours', id]);
  expect([[...members.all().keys()], [...members.names()]]).toEqual([['c-1'], ['c-1', 'c-2']]);
  await expect(members.reconcile('c-2')).rejects.toMatchObject({ reason: 'ForeignClaim' });
});

it.each([true, false])(
  'neither uses nor deletes it when control takes its name (in the cache: %s)',
  async (isCached) => {
    const { members, deleted } = clusterWith(['theirs'], { isCached });
    members.add('c-1');
    await expect(members.reconcile('c-1')).rejects.toMatchObject({ reason: 'ForeignClaim' });
    members.remove('c-1');
    await members.reconcile('c-1').catch(() => {});
    expect(deleted).toEqual([]);
  },
);

it('spares it when the cluster is deleted with its volumes', async () => {
  const { client, deleted } = clusterWith(['theirs', 'ours']);
  await purge(client, { name: 'c', namespace: 'n' }, 'ours');
  expect(deleted).toEqual(['c-2']);
});

it('says that a member has not been restarted while the deletion of its pod is refused', async () => {
  const spec = clusterSpecSchema.parse({ target: { availability: '99%' } });
  const options = { imagePullSecrets: [] };
  const base = { name: 'c', namespace: 'n', spec, settings: resolveSettings(spec), options, platform: {} };
  const labels = { [LABELS.cluster]: 'c', [LABELS.member]: 'c-1' };
  const outdated = { metadata: { name: 'c-1-0', namespace: 'n', uid: 'old', labels } };
  const client = {
    create: async () => {},
    list: async () => ({ items: [] }),
    delete: () => Promise.reject(new KubeError(403, 'a policy protects this pod')),
  };
  const cacheOf = (...objects) => ({ list: () => objects });
  const caches = { claims: cacheOf(claimFor(base, 'c-1', 'ours')), sets: cacheOf(), pods: cacheOf(outdated) };
  const members = new Members({ ...base, client, caches, host: { clock: systemClock } }, { ensure: () => {} }, 'ours');
  const restart = () => members.restart('c-1', async () => {});
  await members.admitTemplate();

  await expect(restart()).rejects.toThrow('a policy');
  await expect(members.reconcile('c-1')).rejects.toMatchObject({
    reason: 'Refused',
    message: 'c-1 has not been restarted: a policy protects this pod',
  });
  client.delete = async () => {};
  await restart();
  await expect(members.reconcile('c-1')).resolves.toBeUndefined();
});

// The API server keeps 1.2Gi as 1288490188800m.
it.each([
  ['1288490188800m', ['10Gi']],
  ['10952166604800m', []],
  ['12e9', []],
  ['10Gi', []],
])('grows a claim of %s only if it is too small', async (storage, wanted) => {
  const base = baseContext();
  const claim = {
    ...claimFor(base, 'c-1', 'ours'),
    spec: { resources: { requests: { storage } } },
    status: { phase: 'Bound' },
  };
  const asked = [];
  const client = { patch: async (_, __, change) => asked.push(change.spec.resources.requests.storage) };
  const none = { list: () => [] };
  const caches = { claims: { list: () => [claim], note: () => {} }, sets: none, pods: none };
  const members = new Members({ ...base, client, caches, host: { clock: systemClock } }, { ensure: () => {} }, 'ours');
  await members.reconcile('c-1');
  expect(asked).toEqual(wanted);
});

it.each([
  [{ exitCode: 137, reason: 'OOMKilled' }, 'it ran out of memory, and was killed'],
  [{ exitCode: 139, reason: 'Error' }, 'it was killed by SIGSEGV'],
  [
    { exitCode: 1, message: 'a line\neris: the volume is locked\n' },
    'it exited with code 1: eris: the volume is locked',
  ],
])('a container that ended with %o says why', (terminated, why) => {
  const pod = { metadata: {}, status: { containerStatuses: [{ name: MEMBER_CONTAINER, lastState: { terminated } }] } };
  expect(lastExitOf(pod).why).toBe(why);
});
