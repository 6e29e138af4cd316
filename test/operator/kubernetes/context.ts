import { clusterSpecSchema, resolveSettings } from '../../../api/cluster-spec.ts';

/** What the context of the cluster `c` in the namespace `n` has besides its client, caches and host. */
export function baseContext() {
  const spec = clusterSpecSchema.parse({ target: { availability: '99%' } });
  return {
    name: 'c',
    namespace: 'n',
    spec,
    settings: resolveSettings(spec),
    options: { imagePullSecrets: [] },
    platform: {},
  };
}
