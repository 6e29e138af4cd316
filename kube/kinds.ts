import type * as k8s from '@kubernetes/client-node';

/** An object as it is on the wire. The library's own types have dates, and some fields under other names. */
export type Wire<T> = T extends Date
  ? string
  : T extends (infer Item)[]
    ? Wire<Item>[]
    : T extends object
      ? { [Key in keyof T as Key extends `_${infer Name}` ? Name : Key]: Wire<T[Key]> }
      : T;

export type Metadata = Wire<k8s.V1ObjectMeta> & { name: string };

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

export interface Kind<T extends KubeObject = KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set. It ties the kind to the type of its objects. */
  type?: T;
}

type Named<T> = Omit<Wire<T>, 'metadata'> & KubeObject;
export type Pod = Named<k8s.V1Pod>;
export type PodTemplate = Wire<k8s.V1PodTemplateSpec>;
export type Container = Wire<k8s.V1Container>;
export type Node = Named<k8s.V1Node>;
export type Claim = Named<k8s.V1PersistentVolumeClaim>;
export type Volume = Named<k8s.V1PersistentVolume>;
export type StorageClass = Named<k8s.V1StorageClass>;
export type Service = Named<k8s.V1Service>;
export type Secret = Named<k8s.V1Secret>;
export type ConfigMap = Named<k8s.V1ConfigMap>;
export type Event = Named<k8s.CoreV1Event>;
export type StatefulSet = Named<k8s.V1StatefulSet>;
export type DisruptionBudget = Named<k8s.V1PodDisruptionBudget>;
export type NetworkPolicy = Named<k8s.V1NetworkPolicy>;
export type Lease = Named<k8s.V1Lease>;

export function kindOf<T extends KubeObject>(apiVersion: string, kind: string, plural: string): Kind<T> {
  return { apiVersion, kind, plural };
}

export const PODS = kindOf<Pod>('v1', 'Pod', 'pods');
export const NODES = kindOf<Node>('v1', 'Node', 'nodes');
export const CLAIMS = kindOf<Claim>('v1', 'PersistentVolumeClaim', 'persistentvolumeclaims');
export const VOLUMES = kindOf<Volume>('v1', 'PersistentVolume', 'persistentvolumes');
export const STORAGE_CLASSES = kindOf<StorageClass>('storage.k8s.io/v1', 'StorageClass', 'storageclasses');
export const SERVICES = kindOf<Service>('v1', 'Service', 'services');
export const SECRETS = kindOf<Secret>('v1', 'Secret', 'secrets');
export const CONFIG_MAPS = kindOf<ConfigMap>('v1', 'ConfigMap', 'configmaps');
export const EVENTS = kindOf<Event>('v1', 'Event', 'events');
export const STATEFUL_SETS = kindOf<StatefulSet>('apps/v1', 'StatefulSet', 'statefulsets');
export const BUDGETS = kindOf<DisruptionBudget>('policy/v1', 'PodDisruptionBudget', 'poddisruptionbudgets');
export const NETWORK_POLICIES = kindOf<NetworkPolicy>('networking.k8s.io/v1', 'NetworkPolicy', 'networkpolicies');
export const LEASES = kindOf<Lease>('coordination.k8s.io/v1', 'Lease', 'leases');

/** Names one object. An object's `metadata` will do. */
export interface Ref {
  name: string;
  namespace?: string;
}

export function keyOf({ namespace, name }: Ref): string {
  return namespace ? `${namespace}/${name}` : name;
}

/** The reverse of `keyOf`, for an object in a namespace. */
export function refOf(key: string): Required<Ref> {
  const [namespace, name] = key.split('/') as [string, string];
  return { namespace, name };
}

export function isReady(object: Pod | Node): boolean {
  const conditions: { type: string; status: string }[] = object.status?.conditions ?? [];
  return conditions.some(({ type, status }) => type === 'Ready' && status === 'True');
}

/** By name, since a service mesh or a log shipper may have added containers of its own. */
export function containerStatus(pod: Pod | undefined, name: string): Wire<k8s.V1ContainerStatus> | undefined {
  return pod?.status?.containerStatuses?.find((status) => status.name === name);
}

export function secretValue(secret: Secret | undefined, key: string): string | undefined {
  const encoded = secret?.data?.[key];
  return encoded ? Buffer.from(encoded, 'base64').toString() : undefined;
}

export function secretData(values: Record<string, string>): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([key, text]) => [key, Buffer.from(text).toString('base64')]));
}
