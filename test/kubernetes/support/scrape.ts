import { parseAllDocuments } from 'yaml';
import { LEASES } from '../../../kube/kinds.ts';
import { api } from './namespace.ts';
import { OPERATOR_NAMESPACE, kubectl, run } from './tools.ts';

export async function render(...settings) {
  const text = await run('helm', ['template', 'eris', 'charts/eris', ...settings.flatMap((each) => ['--set', each])]);
  return parseAllDocuments(text).flatMap((document) => document.toJS() ?? []);
}

/** Finds the pods and the port as a Prometheus would from the chart's PodMonitor, and gives each one's page. */
export async function scrapeAs(monitorName, namespace) {
  const { spec } = (await render('monitoring.enabled=true')).find(
    ({ kind, metadata }) => kind === 'PodMonitor' && metadata.name === monitorName,
  );
  const selector = [
    ...Object.entries(spec.selector.matchLabels).map((pair) => pair.join('=')),
    ...(spec.selector.matchExpressions ?? []).map(({ key }) => key),
  ];
  const { items } = JSON.parse(await kubectl('get', 'pods', '-n', namespace, '-l', selector.join(), '-o', 'json'));
  const pages = {};
  for (const { metadata, spec: pod } of items) {
    const { containerPort } = pod.containers[0].ports.find(({ name }) => name === spec.podMetricsEndpoints[0].port);
    const path = `/api/v1/namespaces/${namespace}/pods/${metadata.name}:${containerPort}/proxy/metrics`;
    pages[metadata.name] = await kubectl('get', '--raw', path);
  }
  return pages;
}

export async function leadersPage() {
  const lease = await api.get(LEASES, { namespace: OPERATOR_NAMESPACE, name: 'eris-operator' });
  return (await scrapeAs('eris-operator', OPERATOR_NAMESPACE))[lease.spec.holderIdentity];
}
