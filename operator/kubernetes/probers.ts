// Every operator pod probes every cluster, so that one which stands by has measured the outage that the leader died in.
import { sleep } from '../../base/clock.ts';
import { messageOf } from '../../base/errors.ts';
import { logWith } from '../../base/log.ts';
import { initialCredentials, type Credentials } from '../../cluster/secrets/credentials.ts';
import { keyOf, SECRETS, secretValue, SERVICES, type Service } from '../../kube/kinds.ts';
import { WatchCache } from '../../kube/watch-cache.ts';
import type { S3Endpoint } from '../driver.ts';
import type { StandingProber } from '../metrics/prober.ts';
import { serviceHost } from './children/network.ts';
import type { Operator } from './context.ts';
import { clientsUseTls, credentialsIn } from './credentials/identity.ts';
import { certificateIn } from './credentials/s3-certificate.ts';
import { addressOf } from './members/admin-clients.ts';
import { CLUSTERS, IDENTITY_KEYS, namesOf, PORTS, type ClusterObject } from './names.ts';

/** How often a standby reads each cluster's Service and Secrets again. */
const RESYNC_MS = 10_000;
/** A leader saves a failure within 10 s of counting it, so those from before this are in its ledger. */
const UNSAVED_MS = 15_000;

/** By the Service's address, so that a fault of the cluster's DNS is not charged to this store. */
export function entranceOf(service: Service | undefined, credentials: Credentials | undefined): S3Endpoint | undefined {
  if (!service?.spec?.clusterIP || !credentials) return undefined;
  const { current, s3, keptKeys } = credentials;
  const ca = clientsUseTls(credentials) ? s3!.certificate.ca : undefined;
  const url = `${ca ? 'https' : 'http'}://${addressOf(service.spec.clusterIP, PORTS.s3)}`;
  const serverName = serviceHost(service.metadata.name, service.metadata.namespace!);
  return { url, secret: current.secret, keptKeys, ca, serverName };
}

/** The standing probers of this process. They run whether or not it leads. */
export class Probers {
  readonly #operator: Operator;
  readonly #clusters: WatchCache<ClusterObject>;
  /** By the cluster's uid. */
  readonly #running = new Map<string, { prober: StandingProber; stop: AbortController }>();
  #isLeading = false;

  constructor(operator: Operator, namespace: string | undefined) {
    const { client, host } = operator;
    this.#operator = operator;
    this.#clusters = new WatchCache(client, host, CLUSTERS, { namespace });
  }

  of({ metadata }: ClusterObject): StandingProber {
    const { metrics, host } = this.#operator;
    if (!this.#running.has(metadata.uid!)) {
      const stop = new AbortController();
      const prober = metrics.startProber(logWith(host.log, { cluster: keyOf(metadata) }), stop.signal);
      this.#running.set(metadata.uid!, { prober, stop });
    }
    return this.#running.get(metadata.uid!)!.prober;
  }

  /** The control loops aim the probers until `term` aborts. The last leader was alive until `vacantSince`. */
  lead(vacantSince: number, term: AbortSignal): void {
    for (const { prober } of this.#running.values()) prober.failuresCountFrom = vacantSince - UNSAVED_MS;
    this.#isLeading = true;
    term.addEventListener('abort', () => (this.#isLeading = false));
  }

  async run(signal: AbortSignal): Promise<void> {
    const { clock } = this.#operator.host;
    const watching = this.#clusters.run(signal);
    let missing = new Set<string>();
    for (await this.#clusters.synced; !signal.aborted; await sleep(clock, RESYNC_MS, signal)) {
      const clusters = this.#clusters.list();
      // The leader's own watch may be ahead of this one, so a prober goes only when its cluster is missed twice.
      const unlisted = [...this.#running.keys()].filter(
        (uid) => !clusters.some(({ metadata }) => metadata.uid === uid),
      );
      for (const uid of unlisted) if (missing.has(uid)) this.#stop(uid);
      missing = new Set(unlisted);
      for (const cluster of clusters) if (!this.#isLeading) await this.#aim(cluster);
    }
    for (const uid of this.#running.keys()) this.#stop(uid);
    await watching;
  }

  #stop(uid: string): void {
    this.#running.get(uid)!.stop.abort();
    this.#running.delete(uid);
  }

  async #aim(cluster: ClusterObject): Promise<void> {
    const { client, host } = this.#operator;
    const { metadata, spec, status } = cluster;
    const { name, namespace } = metadata;
    try {
      const [service, identity] = await Promise.all([
        client.get(SERVICES, { name, namespace }),
        client.get(SECRETS, { name: namesOf(name).identity, namespace }),
      ]);
      const [clusterId, secret] = [IDENTITY_KEYS.clusterId, IDENTITY_KEYS.secret].map((key) =>
        secretValue(identity, key),
      );
      if (!clusterId || !secret) return;
      let credentials = credentialsIn(identity);
      if (!credentials) {
        const tls = spec.tls && (await client.get(SECRETS, { name: spec.tls.secretName, namespace }));
        const certificate = certificateIn(tls);
        if (spec.tls && !certificate) return;
        credentials = initialCredentials(secret, certificate);
      }
      if (this.#isLeading) return;
      const entrance = entranceOf(service, credentials);
      if (entrance) this.of(cluster).aim(entrance, clusterId);
      this.of(cluster).hasServed = status?.budget !== undefined;
    } catch (error) {
      host.log.warn({ cluster: keyOf(metadata), error: messageOf(error) }, 'Could not look up where to probe');
    }
  }
}
