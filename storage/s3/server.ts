import { randomBytes } from 'node:crypto';
import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import net from 'node:net';
import type { Duplex } from 'node:stream';
import { sleep, type Clock } from '../../base/clock.ts';
import type { Log } from '../../base/log.ts';
import type { ObjectStore } from '../objects/object-store.ts';
import { KeyRing, type Issuer } from './auth/access-keys.ts';
import type { Attributes } from './metadata/attributes.ts';
import { S3Error } from './errors.ts';
import { Exchange } from './http/exchange.ts';
import { ReadBudget } from './http/read-budget.ts';
import { errorXml, Handler, type RequestReport } from './handler.ts';
import { DEFAULT_LOAD_LIMITS, MAX_HEADER_BYTES, type LoadLimits } from './limits.ts';
import { XML_DECLARATION } from './http/xml.ts';
import { ClusterKeys } from './encryption/cluster-keys.ts';

export type { RequestReport } from './handler.ts';

export interface S3ServerOptions {
  store: ObjectStore<Attributes>;
  keyDirs: readonly string[];
  customerKeys?: 'allowed';
  /** The secrets of the access key that the availability prober uses. */
  probeSecrets?: () => string[];
  issuer?: Issuer;
  /** Host names under which `BUCKET.name` addresses a bucket. `localhost` is always one. */
  domains: readonly string[];
  /** Identifies this cluster in requests from its own mirror client, which are refused. */
  clusterTag?: string;
  refusesPlain?(): boolean;
  clock: Clock;
  log: Log;
  onRequest?(report: RequestReport): void;
  limits?: Partial<LoadLimits>;
}

export interface S3Server {
  /** Not yet listening. */
  server: http.Server;
  /** From now on, each reply asks its client to close the connection. */
  drain(): void;
  /** Stops accepting connections, finishes the requests in flight, then closes the connections that are left. */
  close(): Promise<void>;
}

/** How long a closing server must have had no request before it cuts its idle connections. */
const QUIET_MS = 100;

export async function createS3Server(options: S3ServerOptions): Promise<S3Server> {
  const { clock, log } = options;
  const limits = { ...DEFAULT_LOAD_LIMITS, ...options.limits };
  const ring = new KeyRing(options.keyDirs, clock, log, options.probeSecrets, options.issuer);
  await ring.refresh();
  const domains = ['localhost', ...options.domains.map((domain) => domain.toLowerCase())];
  const encryption = { keys: new ClusterKeys(options.keyDirs, clock), customerKeys: options.customerKeys };
  const handler = new Handler({ ...options, ring, encryption, domains, limits });
  const server = createHttpServer(limits);

  let draining = false;
  let served = 0;
  const idPrefix = randomBytes(4).toString('hex').toUpperCase();
  const state = { clock, limits, reads: new ReadBudget(), isDraining: () => draining };
  const serve = (awaitsContinue: boolean) => (message: IncomingMessage, response: ServerResponse) => {
    const id = idPrefix + (++served).toString(16).toUpperCase().padStart(8, '0');
    handler.handle(new Exchange(message, response, id, state, awaitsContinue)).catch((error: unknown) => {
      log.error({ err: error, id }, 'An S3 reply could not be sent');
      message.socket.destroy();
    });
  };
  server.on('connection', () => handler.starts.noteConnection());
  server.on('request', serve(false));
  server.on('checkContinue', serve(true));

  const close = async (): Promise<void> => {
    draining = true;
    // The HTTP server's own close would also cut replies that have ended but are not yet flushed.
    if (server.listening) net.Server.prototype.close.call(server);
    for (let seen = -1; seen !== served || !handler.isIdle;) {
      seen = served;
      await sleep(clock, QUIET_MS);
    }
    server.closeAllConnections();
    server.close();
  };
  return { server, drain: () => void (draining = true), close };
}

function createHttpServer(limits: LoadLimits): http.Server {
  const server = http.createServer({
    maxHeaderSize: MAX_HEADER_BYTES,
    keepAliveTimeout: limits.idleMs,
    connectionsCheckingInterval: Math.ceil(limits.headersMs / 4),
    // A body is bounded by its pace, not by its duration.
    requestTimeout: 0,
  });
  server.headersTimeout = limits.headersMs;
  server.maxConnections = limits.connections;
  server.on('clientError', refuseUnparsed);
  return server;
}

function refuseUnparsed(cause: NodeJS.ErrnoException, socket: Duplex): void {
  // Node's own handler makes the same check: bytes written now would land inside a reply.
  const replying = (socket as { _httpMessage?: ServerResponse | null })._httpMessage?.headersSent;
  // A connection that never sent a request may be a client's spare, and would take this for its next reply.
  if (socket.writable && !replying && cause.code?.startsWith('HPE_')) {
    const error =
      cause.code === 'HPE_HEADER_OVERFLOW'
        ? new S3Error('RequestHeaderSectionTooLarge', `The headers can have at most ${MAX_HEADER_BYTES} bytes.`)
        : new S3Error('BadRequest', 'The request is not valid HTTP.');
    const body = XML_DECLARATION + errorXml(error);
    const headers = `Connection: close\r\nContent-Type: application/xml\r\nContent-Length: ${body.length}`;
    socket.write(`HTTP/1.1 400 Bad Request\r\n${headers}\r\n\r\n${body}`);
  }
  socket.destroy();
}
