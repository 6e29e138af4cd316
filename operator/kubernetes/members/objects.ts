// A member is a claim and a one-replica StatefulSet, so that any one can be retired and pods return without an operator.
import type { z } from 'zod';
import {
  MEMBER_CONFIG_VARIABLE,
  MEMBER_ENVIRONMENT,
  SIZE_FILE_VARIABLE,
  type memberConfigSchema,
} from '../../../cluster/member-config.ts';
import type { Claim, Container, PodTemplate, StatefulSet } from '../../../kube/kinds.ts';
import { digestOf, retainedMetadata, labelsOf, ownedMetadata } from '../children/apply.ts';
import type { ClusterContext } from '../context.ts';
import { ANNOTATIONS, IDENTITY_KEYS, LABELS, MEMBER_CONTAINER, PORTS, memberSelector, namesOf } from '../names.ts';
import { serviceHost } from '../children/network.ts';
import { CONTAINER_SECURITY, podSecurity } from '../children/pod-security.ts';

/** How long a stopping member goes on serving, so that every node has taken it out of the Service first. */
const DRAIN_MS = 5000;
const GRACE_SECONDS = 60;
const DEFAULT_RESOURCES = { requests: { cpu: '100m', memory: '256Mi' } };
const MOUNTS = { data: '/data', identity: '/etc/eris/identity', keys: '/etc/eris/keys', tls: '/etc/eris/tls' };

/** A claim may be bound only after its pod was made. An annotation, shown as a file, reaches the member with no restart. */
const SIZE_MOUNT = { name: 'size', mountPath: '/etc/eris/size', readOnly: true };
const SIZE_FILE = { path: 'bytes', fieldRef: { fieldPath: `metadata.annotations['${ANNOTATIONS.volumeBytes}']` } };

/** The pod template that all members share, as JSON. */
export type Template = string;
export const revisionOf = (template: Template): string => digestOf(template);

function memberConfig(context: ClusterContext, clusterId: string): z.input<typeof memberConfigSchema> {
  const host = serviceHost(context.name, context.namespace);
  return {
    // The kubelet fills this in.
    name: '$(ERIS_MEMBER)',
    clusterId,
    dir: MOUNTS.data,
    capacityBytes: context.settings.storage.sizeBytes,
    listenHost: context.options.ipv6 ? '::' : '0.0.0.0',
    ports: PORTS,
    seeds: [`${serviceHost(namesOf(context.name).peers, context.namespace)}:${PORTS.peer}`],
    secretFile: `${MOUNTS.identity}/${IDENTITY_KEYS.secret}`,
    keyDirs: [MOUNTS.keys],
    ...(context.mountedTlsSecret && { tlsDir: MOUNTS.tls }),
    domains: [host, `${host}.cluster.local`, ...(context.spec.s3?.domains ?? [])],
    ...(context.spec.s3?.customerKeys === 'allowed' && { customerKeys: 'allowed' }),
    drainMs: DRAIN_MS,
  };
}

function secretMounts(context: ClusterContext): { name: keyof typeof MOUNTS; secretName: string }[] {
  const { name, mountedTlsSecret } = context;
  return [
    { name: 'identity', secretName: namesOf(name).identity },
    { name: 'keys', secretName: namesOf(name).keys },
    ...(mountedTlsSecret ? [{ name: 'tls' as const, secretName: mountedTlsSecret }] : []),
  ];
}

function memberContainer(context: ClusterContext, clusterId: string): Container {
  const { spec, options } = context;
  const scheme = context.mountedTlsSecret ? 'HTTPS' : 'HTTP';
  const get = (path: string): object => ({ httpGet: { path, port: 'admin', scheme } });
  const fromField = (fieldPath: string): object => ({ valueFrom: { fieldRef: { fieldPath } } });
  return {
    name: MEMBER_CONTAINER,
    image: spec.pods?.image ?? options.image,
    imagePullPolicy: options.imagePullPolicy,
    args: ['member'],
    env: [
      { name: 'POD_IP', ...fromField('status.podIP') },
      { name: 'ERIS_MEMBER', ...fromField(`metadata.labels['${LABELS.member}']`) },
      ...Object.entries(MEMBER_ENVIRONMENT).map(([name, value]) => ({ name, value })),
      { name: SIZE_FILE_VARIABLE, value: `${SIZE_MOUNT.mountPath}/${SIZE_FILE.path}` },
      { name: MEMBER_CONFIG_VARIABLE, value: JSON.stringify(memberConfig(context, clusterId)) },
    ],
    ports: Object.entries(PORTS).map(([name, containerPort]) => ({ name, containerPort, protocol: 'TCP' })),
    resources: (spec.pods?.resources ?? DEFAULT_RESOURCES) as Container['resources'],
    readinessProbe: { ...get('/readyz'), periodSeconds: 2, timeoutSeconds: 3, failureThreshold: 2 },
    livenessProbe: { ...get('/healthz'), periodSeconds: 20, timeoutSeconds: 10, failureThreshold: 6 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: CONTAINER_SECURITY,
    volumeMounts: [
      { name: 'data', mountPath: MOUNTS.data },
      SIZE_MOUNT,
      ...secretMounts(context).map(({ name }) => ({ name, mountPath: MOUNTS[name], readOnly: true })),
    ],
  };
}

function apart(
  cluster: string,
  topologyKey: string,
  weight: number,
): { weight: number; podAffinityTerm: { topologyKey: string } } {
  const podAffinityTerm = { topologyKey, labelSelector: { matchLabels: memberSelector(cluster) } };
  return { weight, podAffinityTerm };
}

export function templateFor(context: ClusterContext, clusterId: string): Template {
  const { labels, annotations, nodeSelector, tolerations, priorityClassName } = context.spec.pods ?? {};
  const template: PodTemplate = {
    metadata: { labels: { ...labels, ...labelsOf(context.name), ...memberSelector(context.name) }, annotations },
    spec: {
      containers: [memberContainer(context, clusterId)],
      volumes: secretMounts(context).map(({ name, secretName }) => ({
        name,
        secret: { secretName, defaultMode: 0o440 },
      })),
      imagePullSecrets: context.options.imagePullSecrets.map((name) => ({ name })),
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: GRACE_SECONDS,
      securityContext: podSecurity(context.platform, { fsGroupChangePolicy: 'OnRootMismatch' }),
      nodeSelector,
      tolerations,
      priorityClassName,
      affinity: {
        podAntiAffinity: {
          preferredDuringSchedulingIgnoredDuringExecution: [
            apart(context.name, 'kubernetes.io/hostname', 100),
            apart(context.name, LABELS.zone, 20),
          ],
        },
      },
    },
  };
  return JSON.stringify(template);
}

export function statefulSetFor(
  context: ClusterContext,
  member: string,
  template: Template,
  { zone, volumeBytes }: { zone?: string; volumeBytes?: number } = {},
): StatefulSet {
  const { metadata, spec } = JSON.parse(template) as Required<PodTemplate>;
  const preference = { matchExpressions: [{ key: LABELS.zone, operator: 'In', values: [zone ?? ''] }] };
  const nodeAffinity = { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, preference }] };
  // Like the zone, racks are left out of the template: they matter only when a pod is placed, and need no restart.
  const { rackLabel } = context.settings.placement;
  const spread = spec.affinity?.podAntiAffinity?.preferredDuringSchedulingIgnoredDuringExecution;
  if (rackLabel) spread?.push(apart(context.name, rackLabel, 50));
  return {
    metadata: { ...ownedMetadata(context, member, member), annotations: { [ANNOTATIONS.template]: template } },
    spec: {
      replicas: 1,
      serviceName: namesOf(context.name).peers,
      selector: { matchLabels: { [LABELS.cluster]: context.name, [LABELS.member]: member } },
      // The operator says when a pod may stop.
      updateStrategy: { type: 'OnDelete' },
      revisionHistoryLimit: 1,
      template: {
        metadata: {
          labels: { ...metadata.labels, [LABELS.member]: member },
          annotations: {
            ...metadata.annotations,
            [ANNOTATIONS.revision]: revisionOf(template),
            ...(volumeBytes && { [ANNOTATIONS.volumeBytes]: String(volumeBytes) }),
          },
        },
        spec: {
          ...spec,
          volumes: [
            { name: 'data', persistentVolumeClaim: { claimName: member } },
            { name: SIZE_MOUNT.name, downwardAPI: { items: [SIZE_FILE] } },
            ...(spec.volumes ?? []),
          ],
          affinity: { ...spec.affinity, ...(zone && { nodeAffinity }) },
        },
      },
    },
  };
}

/** The template that it was made from, unless someone has edited the record of that. */
export function templateIn(set: StatefulSet | undefined): Template | undefined {
  const template = set?.metadata.annotations?.[ANNOTATIONS.template];
  const revision = set?.spec?.template.metadata?.annotations?.[ANNOTATIONS.revision];
  return template !== undefined && revisionOf(template) === revision ? template : undefined;
}

/** The size in the API server's own notation. */
export function quantityOf(bytes: number): string {
  const power = ['Ki', 'Mi', 'Gi', 'Ti'].findLastIndex((_, index) => bytes % 1024 ** (index + 1) === 0) + 1;
  return `${bytes / 1024 ** power}${['', 'Ki', 'Mi', 'Gi', 'Ti'][power]}`;
}

export function claimFor(context: ClusterContext, member: string, clusterId: string, zone?: string): Claim {
  const { sizeBytes, storageClassName } = context.settings.storage;
  const metadata = retainedMetadata(context, member, member);
  const annotations = { [ANNOTATIONS.clusterId]: clusterId, ...(zone && { [ANNOTATIONS.wantedZone]: zone }) };
  return {
    metadata: { ...metadata, annotations: { ...metadata.annotations, ...annotations } },
    spec: {
      accessModes: ['ReadWriteOnce'],
      storageClassName,
      resources: { requests: { storage: quantityOf(sizeBytes) } },
    },
  };
}
