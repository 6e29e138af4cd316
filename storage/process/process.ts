// A member with its real disk, network and servers.
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo, Server, Socket } from 'node:net';
import { join } from 'node:path';
import { sleep, systemClock as clock } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import type { MemberConfig } from '../../cluster/member-config.ts';
import { probeSecret } from '../../cluster/probe.ts';
import { systemRandom as random } from '../../base/random.ts';
import { createAdminApp, memberRoutes } from '../admin/app.ts';
import { FolderDisk } from '../volume/disk/folder-disk.ts';
import { VOLUME_FILES } from '../volume/disk/format.ts';
import { createFaults } from '../faults/faults.ts';
import { Member } from '../member.ts';
import { MemberMetrics, outcomeOf } from './metrics.ts';
import { readMirrorCredentials } from '../mirror/remote/credentials.ts';
import type { Connect } from '../mirror/remote/remote.ts';
import { tagOf } from '../mirror/stamp.ts';
import { AddressFile, joinAddress } from '../rpc/net/addresses.ts';
import type { LinkSecurity } from '../rpc/net/link-security.ts';
import { PeerNetwork } from '../rpc/net/peer-network.ts';
import type { ProcessConfig } from './config.ts';
import { MountedCredentials } from './credentials.ts';
import { acceptTls } from './optional-tls.ts';
import type { Attributes } from '../s3/metadata/attributes.ts';
import { createS3Server } from '../s3/server.ts';

/** Longer than a client keeps an idle connection, so that it is the client who closes it. */
const ADMIN_KEEP_ALIVE_MS = 65_000;
/** With the usual drain, this fits the 30 s that Kubernetes allows by default. */
const FINISH_REQUESTS_MS = 20_000;

export interface MemberProcess {
  ports: MemberConfig['ports'];
  /** Serves S3 on a connection that another process accepted. */
  adopt(socket: Socket): void;
  /** Stops being ready, serves on for `drainMs`, finishes the requests in flight, and closes the volume. */
  stop(): Promise<void>;
}

async function listen(server: Server, host: string, port: number, log: Log): Promise<number> {
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new InputError(`The member cannot listen on ${joinAddress(host, port)}: ${messageOf(error)}`);
  });
  // Running out of descriptors fails one accept, and must not end the member.
  server.on('error', (error) => log.warn({ error: error.message }, 'A connection could not be accepted'));
  return (server.address() as AddressInfo).port;
}

/** The client is loaded only by a member that has a mirror. */
function mirrorConnector({ clusterId, keyDirs }: ProcessConfig): Connect {
  return async (site) => {
    const { S3Remote } = await import('../mirror/remote/s3-remote.ts');
    return new S3Remote(site, tagOf(clusterId), () => readMirrorCredentials(process.env, keyDirs));
  };
}

/** `onFailure` must end the process. So must the caller if this throws. */
export async function startMemberProcess(
  config: ProcessConfig,
  log: Log,
  onFailure: (error: Error) => void,
): Promise<MemberProcess> {
  const { name, clusterId, dir, capacityBytes, listenHost, tuning } = config;
  const mounted = await MountedCredentials.follow(config, clock, log);
  const security = (): LinkSecurity => mounted.inForce.links;
  const disk = await FolderDisk.open({ dir, capacityBytes, sizeFile: config.sizeFile, clock, log, onFailure });
  const faults = createFaults({
    clock,
    random,
    allowed: () => member.allowExperiments,
    onCorrupted: () => member.scrubSoon(),
  });

  const network = new PeerNetwork({
    clusterId,
    seeds: config.seeds,
    addressFile: new AddressFile(join(dir, VOLUME_FILES.peers)),
    security,
    offline: () => faults.down,
    clock,
    random,
    log,
  });
  const peer = await listen(network.server, listenHost, config.ports.peer, log);
  await network.start(joinAddress(config.advertiseHost, peer));

  const host = faults.wrap({ clock, random, disk, network, log });
  const member: Member = await Member.open(host, {
    name,
    clusterId,
    tuning,
    connectMirror: mirrorConnector(config),
    networkFileSystem: disk.networkFileSystem,
  });

  const metrics = new MemberMetrics(name);
  const store = member.objects<Attributes>();
  const s3 = await createS3Server({
    store,
    keyDirs: config.keyDirs,
    probeSecrets: () => security().keys.map(probeSecret),
    issuer: { grantsOf: (id) => store.grantsOf(id), secretsOf: (id) => mounted.secretsOf(id) },
    domains: config.domains,
    customerKeys: config.customerKeys,
    clusterTag: tagOf(clusterId),
    refusesPlain: () => mounted.inForce.credentials.s3?.mode === 'require',
    clock: host.clock,
    log,
    onRequest(report) {
      member.countRequest(outcomeOf(report.status) !== 'server_error', report.status === 507);
      metrics.count(report);
    },
  });
  acceptTls(s3.server, () => mounted.inForce.credentials.s3?.certificate);
  faults.guard(s3.server);

  let stopping = false;
  const routes = memberRoutes(member, {
    hear: ({ credentialsStep = 0 }) => void (mounted.operatorStep = credentialsStep),
    complete: (report) => ({
      ...report,
      ready: report.ready && !stopping,
      credentials: { step: mounted.inForce.credentials.step, outdatedLinks: network.outdatedLinks },
    }),
  });
  const app = createAdminApp({
    routes: { ...routes, faults: (request) => faults.apply(request) },
    keys: () => security().keys,
    refusesPlain: () => security().refusesPlain === true,
    ready: () => member.ready && !stopping && !mounted.isBehind,
    silent: (path) => path !== '/faults' && path !== '/healthz' && faults.down,
    clock,
    random,
    log,
  });
  const admin = http.createServer(app);
  admin.keepAliveTimeout = ADMIN_KEEP_ALIVE_MS;
  acceptTls(admin, () => mounted.inForce.adminCertificate);

  const scraped = http.createServer(metrics.app);
  const { metrics: metricsPort } = config.ports;

  return {
    ports: {
      peer,
      s3: await listen(s3.server, listenHost, config.ports.s3, log),
      admin: await listen(admin, listenHost, config.ports.admin, log),
      ...(metricsPort !== undefined && { metrics: await listen(scraped, listenHost, metricsPort, log) }),
    },
    adopt: (socket) => void s3.server.emit('connection', socket),
    async stop() {
      stopping = true;
      s3.drain();
      await sleep(clock, config.drainMs);
      await Promise.race([s3.close(), sleep(clock, FINISH_REQUESTS_MS)]);
      for (const server of [admin, scraped]) server.close().closeAllConnections();
      await network.close();
      await member.stop();
      await disk.close();
    },
  };
}
