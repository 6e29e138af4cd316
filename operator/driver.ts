import type { ClusterStatus } from '../api/cluster-status.ts';
import type { MemberAdmin } from '../cluster/member.ts';
import type { ClusterSettings } from '../cluster/settings.ts';
import type { ControlEvent, Disruption, Instance, InstanceAction, PlatformView } from './control/types.ts';

export interface ReachableInstance extends Instance {
  /** Set while it has an address. When `peerAddress` or `admin` changes, the call in flight is given up. */
  contact?: {
    /** `host:port`, for its peers. */
    peerAddress: string;
    /** The same object for as long as the address is the same. */
    admin: MemberAdmin;
  };
}

/** Where clients reach S3, for the standing prober. */
export interface S3Endpoint {
  url: string;
  /** With TLS: the authority in PEM, and the name that the certificate must have. */
  ca?: string;
  serverName?: string;
  /** The cluster's. */
  secret: string;
  /** By id, the secrets of the ErisKeys that were issued under an earlier one. */
  keptKeys?: Record<string, string>;
}

/** What the AWS SDKs read from the environment. */
export function clientVariables(url: string, key: { id: string; secret: string }): Record<string, string> {
  return {
    AWS_ACCESS_KEY_ID: key.id,
    AWS_SECRET_ACCESS_KEY: key.secret,
    AWS_REGION: 'us-east-1',
    AWS_ENDPOINT_URL: url,
  };
}

export interface PlatformState extends PlatformView {
  entrance?: S3Endpoint;
  settings: ClusterSettings;
  instances: readonly ReachableInstance[];
}

export interface StoredMap {
  /** From `encodeMap`. */
  bytes: Uint8Array;
  /** Whatever the store compares, such as a resourceVersion. */
  version: string;
}

export interface Publication {
  status: ClusterStatus;
  /** Those since the last publication. */
  events: ControlEvent[];
  disruption: Disruption;
}

/** What the loop needs from a platform. Any call may reject: the loop logs it, waits, and starts the pass again. */
export interface Driver {
  /** Called on every pass, many times a second while groups move, so answer from a cache. */
  observe(): Promise<PlatformState>;
  /** A fresh read, never from a cache. Called at the start, and whenever the loop's copy is in doubt. */
  loadMap(): Promise<StoredMap | undefined>;
  /** Stores it only if the stored version is still `version` (none: no map). Gives the new one, or nothing if not. */
  swapMap(bytes: Uint8Array, version: string | undefined): Promise<string | undefined>;
  /** What was learned, as a few kilobytes of JSON. Keep it beside the map, without changing the map's version. */
  loadMemory(): Promise<string | undefined>;
  /** Called only when something worth keeping has changed. */
  saveMemory(text: string): Promise<void>;
  /** The next `observe` should show that it has begun. */
  act(action: InstanceAction): Promise<void>;
  /** Called only when something in it has changed, and at most a few times a second. */
  publish(publication: Publication): Promise<void>;
}
