import type { NetworkPolicy, Service } from '../../../kube/kinds.ts';
import { AGENT_PORT } from '../../testbed/agent-config.ts';
import { ownedMetadata, type Applier } from './apply.ts';
import type { ClusterContext } from '../context.ts';
import { LABELS, PORTS, memberSelector, namesOf } from '../names.ts';

export const serviceHost = (service: string, namespace: string): string => `${service}.${namespace}.svc`;

export const s3UrlOf = ({ name, namespace, clientsUseTls }: ClusterContext): string =>
  `${clientsUseTls ? 'https' : 'http'}://${serviceHost(name, namespace)}:${PORTS.s3}`;

function s3Service(context: ClusterContext): Service {
  const { type = 'ClusterIP', annotations } = context.spec.service ?? {};
  return {
    metadata: { ...ownedMetadata(context, context.name), annotations },
    spec: {
      type,
      selector: memberSelector(context.name),
      ports: [{ name: 's3', port: PORTS.s3, targetPort: PORTS.s3, protocol: 'TCP' }],
    },
  };
}

/** A starting member finds its first peer here, so it lists those that are not ready too. */
function peerService(context: ClusterContext): Service {
  return {
    metadata: ownedMetadata(context, namesOf(context.name).peers),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: memberSelector(context.name),
      ports: [{ name: 'peer', port: PORTS.peer, targetPort: PORTS.peer, protocol: 'TCP' }],
    },
  };
}

/** OpenShift's DNS pods listen on 5353. */
const DNS = { ports: [53, 5353].flatMap((port) => ['UDP', 'TCP'].map((protocol) => ({ port, protocol }))) };

type Rules = NonNullable<NetworkPolicy['spec']>;

const inNamespace = (name: string): object => ({
  namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } },
});

/** Egress rules would cut off a mesh's sidecar, so they are added only where all egress is denied already. */
function deniesEgress({ caches, namespace }: ClusterContext): boolean {
  return caches.policies.list().some(({ metadata, spec }) => {
    const { matchLabels = {}, matchExpressions = [] } = spec?.podSelector ?? {};
    const selectsAll = Object.keys(matchLabels).length + matchExpressions.length === 0;
    return metadata.namespace === namespace && selectsAll && spec?.policyTypes?.includes('Egress');
  });
}

/** One for the members, and one for an experiment's agent. */
export function networkPolicies(context: ClusterContext): NetworkPolicy[] {
  const { name, options, settings } = context;
  const members = { podSelector: { matchLabels: memberSelector(name) } };
  const agents = { podSelector: { matchLabels: { [LABELS.agent]: name } } };
  const operators = {
    ...inNamespace(options.operatorPod.namespace),
    podSelector: { matchLabels: { 'app.kubernetes.io/name': 'eris', [LABELS.component]: 'operator' } },
  };
  const policy = (policyName: string, { egress, ...rules }: Rules): NetworkPolicy => ({
    metadata: ownedMetadata(context, policyName),
    spec: deniesEgress(context)
      ? { ...rules, policyTypes: ['Ingress', 'Egress'], egress }
      : { ...rules, policyTypes: ['Ingress'] },
  });
  const scrapers = options.scrapeFrom.map(inNamespace);
  return [
    policy(name, {
      ...members,
      ingress: [
        { ports: [{ port: PORTS.s3 }] },
        { ports: [{ port: PORTS.peer }], from: [members] },
        { ports: [{ port: PORTS.admin }], from: [operators, agents] },
        // An empty `from` would let everyone in.
        ...(scrapers.length > 0 ? [{ ports: [{ port: PORTS.metrics }], from: scrapers }] : []),
      ],
      egress: [DNS, { to: [members] }, ...(settings.mirror ? [mirrorRule(settings.mirror.site.endpoint)] : [])],
    }),
    policy(namesOf(name).agent, {
      ...agents,
      ingress: [{ ports: [{ port: AGENT_PORT }], from: [operators] }],
      egress: [DNS, { ports: [{ port: PORTS.s3 }, { port: PORTS.admin }], to: [members] }],
    }),
  ];
}

/** A policy cannot name a host, only its port. */
function mirrorRule(endpoint: string): object {
  const { port, protocol } = new URL(endpoint);
  return { ports: [{ port: Number(port) || (protocol === 'https:' ? 443 : 80) }] };
}

export async function ensureNetwork(context: ClusterContext, applier: Applier): Promise<void> {
  const { services, policies } = context.caches;
  await applier.ensure(services, peerService(context));
  for (const policy of networkPolicies(context)) {
    const live = policies.get(policy.metadata)?.metadata;
    if (context.options.networkPolicies) await applier.ensure(policies, policy);
    else if (live?.labels?.[LABELS.cluster] === context.name) await context.client.delete(policies.kind, live);
  }
  await applier.ensure(services, s3Service(context));
}
