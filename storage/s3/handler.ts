// The life of one request: admit, route, authenticate, authorize, run, reply, count.
import type { Clock } from '../../base/clock.ts';
import type { Log } from '../../base/log.ts';
import { PROBE_BUCKET, PROBE_KEY_ID } from '../../cluster/probe.ts';
import type { BucketState, ObjectStore } from '../objects/object-store.ts';
import type { KeyRing } from './auth/access-keys.ts';
import type { Attributes } from './metadata/attributes.ts';
import { authenticate } from './auth/authentication.ts';
import { authorize } from './access/authorize.ts';
import { isBucketName, type Call, type Reply } from './call.ts';
import { corsHeaders } from './cors.ts';
import { S3Error, toS3Error } from './errors.ts';
import type { Exchange, ReplyHeaders } from './http/exchange.ts';
import { LARGE_TRANSFER_BYTES, type LoadLimits } from './limits.ts';
import { LoadShedder } from './load-shedder.ts';
import { refuseMirrorLoop } from './mirror-loop.ts';
import { readRequest, type S3Request } from './http/request.ts';
import { CHECKED_BY_OPERATION, routeOf, type Route } from './routes.ts';
import { settingsIn } from './settings.ts';
import { StartQueue } from './start-queue.ts';
import { refuseUnsupportedHeaders } from './unsupported.ts';
import { checkVersionId } from './versioning/versions.ts';
import { branch, leaf } from './http/xml.ts';
import { revealsEtag } from './http/write-conditions.ts';

export interface RequestReport {
  /** One of S3's operation names, or `Unknown`. */
  operation: string;
  /** The error's status, even if the error came after a 200 had been sent. */
  status: number;
  seconds: number;
}

export interface HandlerOptions {
  store: ObjectStore<Attributes>;
  ring: KeyRing;
  encryption: Call['encryption'];
  domains: readonly string[];
  clusterTag?: string;
  refusesPlain?(): boolean;
  limits: LoadLimits;
  clock: Clock;
  log: Log;
  /** Not called for the availability prober's requests. */
  onRequest?(report: RequestReport): void;
}

/** Made once: under overload most requests get it, and a stack trace would be much of their cost. */
const TOO_MANY_REQUESTS = slowDown('requests');

export class Handler {
  readonly starts = new StartQueue(() => this.requests.startsPerTurn);
  private handling = 0;
  private readonly requests: LoadShedder;
  private readonly largeTransfers: LoadShedder;

  constructor(private readonly options: HandlerOptions) {
    const { clock, limits } = options;
    this.requests = new LoadShedder(clock, limits.requests, limits.requestsWhenBusy);
    this.largeTransfers = new LoadShedder(clock, limits.largeTransfers, limits.largeTransfersWhenBusy);
  }

  get isIdle(): boolean {
    return this.handling === 0;
  }

  async handle(exchange: Exchange): Promise<void> {
    const { clock, domains } = this.options;
    const startedAt = clock.elapsed();
    let operation = 'Unknown';
    let status = 500;
    let request: S3Request | undefined;
    this.handling++;
    try {
      try {
        request = readRequest(exchange.message, domains);
        if (this.options.refusesPlain?.() && !('encrypted' in exchange.message.socket))
          throw new S3Error('InvalidRequest', 'This endpoint takes only HTTPS.');
        const route = routeOf(request);
        operation = route.operation;
        // A preflight costs no more than a refusal, and a page cannot tell why one failed.
        if (operation === 'Preflight' || this.requests.admit(exchange))
          status = await send(exchange, await this.run(route, request, exchange));
        else status = await this.refuse(exchange, request, operation, TOO_MANY_REQUESTS);
      } catch (error) {
        status = await this.refuse(exchange, request, operation, error);
      }
      await exchange.finish();
    } finally {
      this.handling--;
      this.requests.release(exchange, status < 400);
      this.largeTransfers.release(exchange, status < 400);
    }
    if (request?.bucket === PROBE_BUCKET.name) return;
    this.options.onRequest?.({ operation, status, seconds: (clock.elapsed() - startedAt) / 1000 });
  }

  private async run(route: Route, request: S3Request, exchange: Exchange): Promise<Reply> {
    const { ring, encryption, clock } = this.options;
    const turn = this.starts.wait();
    if (turn) await turn;
    const store = this.options.store.forRequest();
    refuseMirrorLoop(request.headers, this.options.clusterTag);
    if ('origin' in request.headers)
      exchange.extraHeaders = await corsHeadersFor(request, await store.bucketState(request.bucket));
    const now = clock.now();
    const signer = route.unsigned ? {} : await authenticate(request, ring, now);
    // The spread comes last: V8 would otherwise make a new hidden class for every call, which is slow.
    const call: Call = {
      store,
      ring,
      encryption,
      now,
      signer,
      exchange,
      admit: (bytes) => this.admit(exchange, bytes),
      ...request,
    };
    if (route.action !== CHECKED_BY_OPERATION) await authorize(call, route.action);
    refuseUnsupportedHeaders(request, route);
    if (route.writes && revealsEtag(request.headers['if-match'])) await authorize(call, 'GetObject');
    checkVersionId(request.query.get('versionId'));
    // The prober's key opens only its own bucket, whose name is one that S3 does not allow.
    const isNamed = request.bucket !== '' && call.signer.key?.id !== PROBE_KEY_ID;
    if (isNamed && route.operation !== 'CreateBucket' && !isBucketName(request.bucket)) {
      throw new S3Error('NoSuchBucket', 'The specified bucket does not exist, and its name is not valid.');
    }
    return route.run(call);
  }

  private admit(exchange: Exchange, bytes: number): void {
    if (bytes > LARGE_TRANSFER_BYTES && !this.largeTransfers.admit(exchange)) throw slowDown('large transfers');
  }

  private async refuse(
    exchange: Exchange,
    request: S3Request | undefined,
    operation: string,
    cause: unknown,
  ): Promise<number> {
    const error = toS3Error(cause);
    if (error.status === 500)
      this.options.log.error({ err: cause, operation, id: exchange.id }, 'An S3 request failed');
    // A browser hides an error that lacks these, even one that comes before the bucket's state can be confirmed.
    if (request && 'origin' in request.headers && !exchange.extraHeaders) {
      const state = this.options.store.lastBucketState(request.bucket);
      // If the rules cannot be read, the first error is still the one to report.
      exchange.extraHeaders = await corsHeadersFor(request, state).catch(() => undefined);
    }
    if (exchange.isGone) return error.status;
    const headers = error.status === 503 ? { 'Retry-After': 1 } : { ...error.headers };
    if (error.status === 304 || exchange.message.method === 'HEAD') exchange.sendEmpty(error.status, headers);
    else await exchange.sendXml(error.status, headers, errorXml(error, exchange.id, exchange.message.url));
    return error.status;
  }
}

async function corsHeadersFor(request: S3Request, state: BucketState | undefined): Promise<ReplyHeaders> {
  const rules = state && (await settingsIn(state)).cors;
  if (!rules) return {};
  return {
    Vary: 'Origin, Access-Control-Request-Headers, Access-Control-Request-Method',
    ...corsHeaders(rules, request),
  };
}

async function send(exchange: Exchange, { status = 200, headers = {}, xml, content }: Reply): Promise<number> {
  if (content) {
    try {
      await exchange.sendBytes(status, headers, content.body, content.size);
    } finally {
      content.close();
    }
  } else if (xml === undefined) exchange.sendEmpty(status, headers);
  else await exchange.sendXml(status, headers, xml);
  return status;
}

export function errorXml(error: S3Error, requestId?: string, url?: string): string {
  // A message may quote the request, and XML has no way to write these.
  const message = error.message.replace(/[\p{Cc}\ufffe\uffff]/gu, '?');
  const resource = leaf('Resource', url?.split('?', 1)[0]);
  return branch('Error', leaf('Code', error.code), leaf('Message', message), resource, leaf('RequestId', requestId));
}

function slowDown(kind: string): S3Error {
  return new S3Error('SlowDown', `Please reduce your request rate: this member has all the ${kind} that it can serve.`);
}
