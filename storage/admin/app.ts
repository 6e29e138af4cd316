import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import { Packr, unpack } from 'msgpackr';
import type { Clock } from '../../base/clock.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { Log } from '../../base/log.ts';
import {
  BODY_TYPE,
  bodyHash,
  CHALLENGE_HEADER,
  replySignature,
  requestSignature,
  sameSignature,
  SIGNATURE_HEADER,
} from '../../cluster/secrets/admin-auth.ts';
import type { SyncRequest, LostKey, MemberAdmin, MemberReport } from '../../cluster/member.ts';
import type { Random } from '../../base/random.ts';
import { Challenges } from './challenges.ts';

const MAX_REQUEST_BYTES = 16 * 1024 * 1024;
/** A report has hundreds of slots, and this spells out the names of their fields only once. */
const packr = new Packr({ useRecords: true });
export const packReply = (result: unknown): Buffer => packr.pack(result);

/** Each is served at `POST /NAME`, to callers who know the cluster secret. An InputError becomes a 400. */
type AdminRoutes = Record<string, (body: unknown) => Promise<unknown>>;

interface AdminOptions {
  routes: AdminRoutes;
  /** A request may be signed with any. */
  keys(): readonly Buffer[];
  /** Only the probes are answered without TLS. */
  refusesPlain?(): boolean;
  ready(): boolean;
  /** Requests for these paths have their connections dropped. */
  silent?(path: string): boolean;
  clock: Clock;
  random: Random;
  log: Log;
}

interface Admitted {
  hash: string;
  answer(status: number, result: unknown): void;
}

/** What a member's process hears and says, beside the member itself. */
interface ProcessView {
  hear(request: SyncRequest): void;
  complete: (report: MemberReport) => MemberReport;
}

export function memberRoutes(member: MemberAdmin, view: ProcessView): AdminRoutes {
  return {
    sync(request) {
      view.hear(request as SyncRequest);
      return member.sync(request as SyncRequest).then(view.complete);
    },
    report: () => member.report().then(view.complete),
    'stored-map': () => member.storedMap(),
    inventory: (request) => member.inventory(request as Parameters<MemberAdmin['inventory']>[0]),
    'bucket-usage': (groups) => member.bucketUsage(groups as number[]),
    'lost-keys': () => member.lostKeys(),
    // Not `accept-lost-keys`: older members serve that name, ignore the list, and delete every lost key.
    'accept-listed-keys': (keys) => member.acceptLostKeys(keys as LostKey[]),
  };
}

function refuse(response: Response, status: number, reason: string): void {
  response.status(status).type('text').send(reason);
}

export function createAdminApp(options: AdminOptions): Express {
  const challenges = new Challenges(options.clock, options.random);

  /** The signature covers the body's hash, so a stranger's body is never held in memory. */
  const admit = (request: Request<{ route: string }>, response: Response, next: NextFunction): void => {
    response.set(CHALLENGE_HEADER, challenges.current());
    if (options.refusesPlain?.() && !request.secure)
      return refuse(response, 401, 'This port takes calls only over TLS.');
    const [challenge = '', nonce = '', hash = '', given] = request.get(SIGNATURE_HEADER)?.split(' ') ?? [];
    const claim = { challenge, nonce, bodyHash: hash };
    const key = options
      .keys()
      .find((each) => sameSignature(given, requestSignature(each, request.params.route, claim)));
    if (!key) return refuse(response, 401, 'The request is not signed with the secret and id of this cluster.');
    const refusal = challenges.spend(challenge, nonce);
    if (refusal) return refuse(response, 401, refusal);
    const answer = (status: number, result: unknown): void => {
      const body = packReply(result);
      response.status(status).type(BODY_TYPE);
      response.set(SIGNATURE_HEADER, replySignature(key, given!, status, body)).end(body);
    };
    Object.assign(response.locals, { hash, answer } satisfies Admitted);
    next();
  };

  const dispatch = async (request: Request<{ route: string }>, response: Response): Promise<void> => {
    const admitted = response.locals as Admitted;
    const { route } = request.params;
    const body = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
    if (bodyHash(body) !== admitted.hash) return refuse(response, 401, 'The body is not the one that was signed.');
    if (!Object.hasOwn(options.routes, route)) return admitted.answer(404, 'This version has no such route.');
    try {
      admitted.answer(200, await options.routes[route]!(unpack(body)));
    } catch (error) {
      if (!(error instanceof InputError)) options.log.warn({ route, error: messageOf(error) }, 'An admin call failed');
      admitted.answer(error instanceof InputError ? 400 : 500, messageOf(error));
    }
  };

  const app = express().disable('x-powered-by').disable('etag');
  app.use((request, _, next) => (options.silent?.(request.path) ? void request.socket.destroy() : next()));
  app.get('/healthz', (_, response) => void response.type('text').send('ok'));
  app.get('/readyz', (_, response) => {
    if (options.ready()) response.type('text').send('ok');
    else refuse(response, 503, 'not ready');
  });
  app.post('/:route', admit, express.raw({ type: () => true, limit: MAX_REQUEST_BYTES, inflate: false }), dispatch);
  app.use((_, response) => refuse(response, 404, 'There is no such route.'));
  app.use((error: { status?: number }, _: Request, response: Response, _next: NextFunction) => {
    const status = error.status ?? 500;
    const admitted = response.locals as Partial<Admitted>;
    if (admitted.answer) admitted.answer(status, messageOf(error));
    else refuse(response, status, messageOf(error));
  });
  return app;
}
