import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { pack, unpack } from 'msgpackr';
import { Pool } from 'undici';
import { InputError, messageOf } from '../base/errors.ts';
import { trustOnly } from '../base/tls.ts';
import type { Access } from './secrets/credentials.ts';
import type { FaultReply, FaultRequest } from './fault-hooks.ts';
import {
  BODY_TYPE,
  bodyHash,
  CHALLENGE_HEADER,
  clusterKey,
  replySignature,
  requestSignature,
  sameSignature,
  SIGNATURE_HEADER,
} from './secrets/admin-auth.ts';
import type { MemberAdmin } from './member.ts';

const DEFAULT_TIMEOUT_MS = 10_000;
/** For the calls that read all that a member holds. */
const SURVEY_TIMEOUT_MS = 600_000;
const IDLE_SOCKET_MS = 30_000;
const MAX_REPLY_BYTES = 256 * 1024 * 1024;
/** One to learn the challenge, one for a kept connection that the member had closed, and one that counts. */
const MAX_ATTEMPTS = 3;

export interface MemberClientOptions extends Access {
  /** `host:port` of the admin port. */
  address: string;
  clusterId: string;
  /** For each call. `sync` adds its `waitMs`. */
  timeoutMs?: number;
}

export interface MemberClient extends MemberAdmin {
  setFaults(request: FaultRequest): Promise<FaultReply>;
  /** Calls an authenticated route by its name. The body and the result are anything that MessagePack carries. */
  call<Result>(route: string, body?: unknown, options?: { timeoutMs: number }): Promise<Result>;
  /** For later calls. Those in flight finish as they began. */
  use(access: Access): void;
  /** Ends the calls in flight and the kept connections. */
  close(): void;
}

const CLOSED_BY_PEER = new Set(['ECONNRESET', 'EPIPE', 'UND_ERR_SOCKET']);

export function createMemberClient(options: MemberClientOptions): MemberClient {
  const { address, clusterId, timeoutMs: usualTimeoutMs = DEFAULT_TIMEOUT_MS } = options;
  const open = ({ secret, ca }: Access): { key: Buffer; pool: Pool } => ({
    key: clusterKey(secret, clusterId),
    pool: new Pool(`${ca ? 'https' : 'http'}://${address}`, {
      // Members are dialled by pod address, which no certificate names. The signatures say who is there.
      connect: { ...trustOnly(ca), checkServerIdentity: () => undefined, timeout: usualTimeoutMs },
      keepAliveMaxTimeout: IDLE_SOCKET_MS,
      maxResponseSize: MAX_REPLY_BYTES,
      headersTimeout: 0,
    }),
  });
  let inUse = open(options);
  let challenge = 'none';

  const exchange = async (
    route: string,
    body: Buffer,
    signal: AbortSignal,
  ): Promise<{ status: number; body: Buffer }> => {
    // Every attempt has the same nonce, so the member acts on one at most.
    const claim = { nonce: randomUUID(), bodyHash: bodyHash(body) };
    let refusal = 'it closed the connection';
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const used = challenge;
      const { key, pool } = inUse;
      const signature = requestSignature(key, route, { ...claim, challenge: used });
      const headers = {
        'content-type': BODY_TYPE,
        [SIGNATURE_HEADER]: [used, claim.nonce, claim.bodyHash, signature].join(' '),
      };
      const response = await pool
        .request({ method: 'POST', path: `/${route}`, headers, body, signal })
        .catch((error: NodeJS.ErrnoException) => (CLOSED_BY_PEER.has(error.code!) ? undefined : Promise.reject(error)));
      if (!response) continue;
      const reply = { status: response.statusCode, body: Buffer.from(await response.body.arrayBuffer()) };
      // The pool frees a connection one turn later, and would open a second for a call made before that.
      await setImmediate();
      const offered = response.headers[CHALLENGE_HEADER];
      if (typeof offered === 'string') challenge = offered;
      if (sameSignature(response.headers[SIGNATURE_HEADER], replySignature(key, signature, reply.status, reply.body))) {
        return reply;
      }
      if (reply.status !== 401) throw new Error(`its reply (${reply.status}) is not signed with the cluster secret`);
      refusal = `it refused the request: ${JSON.stringify(reply.body.toString('utf8', 0, 200))}`;
      if (challenge === used) break;
    }
    throw new Error(refusal);
  };

  const call = async <Result>(
    route: string,
    body?: unknown,
    { timeoutMs } = { timeoutMs: usualTimeoutMs },
  ): Promise<Result> => {
    const signal = AbortSignal.timeout(Math.ceil(timeoutMs));
    const reply = await exchange(route, pack(body), signal).catch((error: unknown) => {
      const cause = signal.aborted ? `no answer in ${timeoutMs} ms` : messageOf(error);
      throw new Error(`Calling ${route} on the member at ${address} failed: ${cause}`, { cause: error });
    });
    const result: unknown = unpack(reply.body);
    if (reply.status === 200) return result as Result;
    if (reply.status === 400) throw new InputError(String(result));
    throw new Error(`The member at ${address} could not do ${route}: ${String(result)}`);
  };

  const survey = { timeoutMs: Math.max(usualTimeoutMs, SURVEY_TIMEOUT_MS) };
  return {
    call,
    sync: (request) => call('sync', request, { timeoutMs: usualTimeoutMs + request.waitMs }),
    report: () => call('report'),
    storedMap: () => call('stored-map'),
    inventory: (request) => call('inventory', request, survey),
    bucketUsage: (groups) => call('bucket-usage', groups),
    lostKeys: () => call('lost-keys', undefined, survey),
    acceptLostKeys: (keys) => call('accept-listed-keys', keys, survey),
    setFaults: (request) => call('faults', request),
    use(access) {
      const { pool } = inUse;
      inUse = open(access);
      void pool.close();
    },
    close: () => void inUse.pool.destroy(new Error('the client was closed')),
  };
}
