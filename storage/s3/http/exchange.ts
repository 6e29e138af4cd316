// One request and its reply on the socket: back-pressure both ways, and an end to clients that stall or vanish.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Clock } from '../../../base/clock.ts';
import { giveBack, isBorrowed } from '../../buffer-pool.ts';
import type { Chunks } from '../../objects/object-store.ts';
import { S3Error } from '../errors.ts';
import type { LoadLimits } from '../limits.ts';
import type { ReadBudget } from './read-budget.ts';
import { XML_DECLARATION } from './xml.ts';

export type ReplyHeaders = Record<string, string | number>;

/** A slow reader shows progress once for each write, so writes are kept this small. */
const WRITE_BYTES = 256 * 1024;

export interface ServerState {
  clock: Clock;
  limits: LoadLimits;
  reads: ReadBudget;
  isDraining(): boolean;
}

export class Exchange {
  /** Added to the reply, whether that is a result or an error. */
  extraHeaders: ReplyHeaders | undefined;
  awaitsClient = false;
  /** Of both bodies. */
  bytesMoved = 0;
  private timeLeftMs: number;
  private stalled = false;
  private answered = false;
  private wakeReader: (() => void) | undefined;

  constructor(
    readonly message: IncomingMessage,
    private readonly response: ServerResponse,
    readonly id: string,
    private readonly server: ServerState,
    /** The client holds its body back until it is asked for. */
    private awaitsContinue: boolean,
  ) {
    this.timeLeftMs = server.limits.stallMs;
  }

  get isGone(): boolean {
    return this.message.socket.destroyed;
  }

  /** The body as it arrives. Leaving the loop early keeps the connection, which an error reply still needs. */
  async *receive(): AsyncGenerator<Buffer> {
    const { message } = this;
    if (this.awaitsContinue && !this.answered) this.response.writeContinue();
    this.awaitsContinue = false;
    while (!this.answered) {
      const chunk = message.read() as Buffer | null;
      if (chunk !== null) {
        this.creditTime(chunk.length);
        const turn = this.server.reads.spend(chunk.length);
        if (turn) await turn;
        yield chunk;
      } else if (message.complete && !message.readableAborted) return;
      else if (this.isGone) break;
      else if (!(await this.waitFor(message, 'readable'))) {
        throw new S3Error('RequestTimeout', 'The body of the request came too slowly.');
      }
    }
    throw new S3Error('IncompleteBody', 'The connection closed before the end of the body.');
  }

  sendEmpty(status: number, headers: ReplyHeaders): void {
    if (status !== 204 && status !== 304) headers['Content-Length'] ??= 0;
    this.writeHead(status, headers);
    this.response.end();
  }

  /** After a heartbeat, only the XML is left to send. */
  async sendXml(status: number, headers: ReplyHeaders, xml: string): Promise<void> {
    const body = Buffer.from(this.response.headersSent ? xml : XML_DECLARATION + xml);
    if (!this.response.headersSent) {
      this.writeHead(status, { ...headers, 'Content-Type': 'application/xml', 'Content-Length': body.length });
    }
    await this.writeBody([body], body.length);
  }

  /** If `body` throws, this cuts the connection and rethrows: once the headers are out, HTTP has no other way to fail. */
  async sendBytes(status: number, headers: ReplyHeaders, body: Chunks, size: number): Promise<void> {
    // Node re-encodes a Content-Disposition that comes after the length.
    headers['Content-Length'] = size;
    this.writeHead(status, headers);
    try {
      await this.writeBody(body, size);
    } catch (error) {
      this.message.socket.destroy();
      throw error;
    }
  }

  /** As S3 does, answers 200 and sends blanks while `work` is slow. A failure then comes as the body. */
  async withHeartbeat<Result>(work: Promise<Result>, headers?: ReplyHeaders): Promise<Result> {
    const { clock, limits } = this.server;
    const beat = (): void => {
      if (this.response.headersSent) this.response.write(' ');
      else {
        this.writeHead(200, { ...headers, 'Content-Type': 'application/xml' });
        this.response.write(XML_DECLARATION);
      }
      cancel = clock.after(limits.heartbeatMs, beat);
    };
    let cancel = clock.after(limits.heartbeatMs, beat);
    try {
      return await work;
    } finally {
      cancel();
    }
  }

  /** Resolves once the reply has left this process, or the connection has been cut. */
  async finish(): Promise<void> {
    const { message, response } = this;
    if (!response.writableFinished && !this.isGone && !(await this.waitFor(response, 'finish'))) {
      message.socket.destroy();
    }
    message.resume();
    if (message.complete || this.isGone) return;
    // Closing on a client that is still sending would reset the connection, and lose the reply.
    const cancel = this.server.clock.after(this.server.limits.lingerMs, () => message.socket.destroy());
    const stop = (): void => {
      cancel();
      message.socket.off('close', stop);
    };
    message.once('end', stop);
    message.socket.once('close', stop);
  }

  private writeHead(status: number, headers: ReplyHeaders): void {
    this.answered = true;
    // A store that has given up may leave its read of the body waiting.
    this.wakeReader?.();
    if (this.extraHeaders) Object.assign(headers, this.extraHeaders);
    headers['x-amz-request-id'] = this.id;
    if (this.stalled || this.server.isDraining()) headers['Connection'] = 'close';
    this.timeLeftMs = this.server.limits.stallMs;
    this.response.writeHead(status, headers);
  }

  private async writeBody(body: Chunks, size: number): Promise<void> {
    const { response } = this;
    let left = size;
    for await (const chunk of body) {
      if (chunk.length > left) throw new Error('The store gave more bytes than were asked for.');
      for (let at = 0; at < chunk.length; at += WRITE_BYTES) {
        if (this.isGone) return;
        const piece = chunk.subarray(at, at + WRITE_BYTES);
        left -= piece.length;
        this.creditTime(piece.length);
        const isDone = at + WRITE_BYTES >= chunk.length && isBorrowed(chunk);
        const written = isDone ? (): unknown => this.isGone || giveBack(chunk) : undefined;
        if (left === 0) response.end(piece, written);
        else if (!response.write(piece, written) && !(await this.waitFor(response, 'drain')))
          this.message.socket.destroy();
      }
    }
    if (left > 0) throw new Error('The store gave fewer bytes than were asked for.');
    if (size === 0) response.end();
  }

  /** Each byte moved extends the client's deadline, so that a slow but steady client is not cut off. */
  private creditTime(bytes: number): void {
    const { stallMs, minBytesPerSecond } = this.server.limits;
    this.bytesMoved += bytes;
    this.timeLeftMs = Math.min(stallMs, this.timeLeftMs + (1000 * bytes) / minBytesPerSecond);
  }

  /** Gives true on `event` or when the connection closes, and false when the client has used up its time. */
  private waitFor(emitter: EventEmitter, event: string): Promise<boolean> {
    const { clock } = this.server;
    const { socket } = this.message;
    const startedAt = clock.elapsed();
    this.awaitsClient = true;
    return new Promise((resolve) => {
      const settle = (inTime = true): void => {
        cancel();
        emitter.off(event, wake);
        socket.off('close', wake);
        this.wakeReader = undefined;
        this.awaitsClient = false;
        this.timeLeftMs -= clock.elapsed() - startedAt;
        this.stalled ||= !inTime;
        resolve(inTime);
      };
      const wake = (): void => settle();
      const cancel = clock.after(Math.max(0, this.timeLeftMs), () => settle(false));
      emitter.on(event, wake);
      socket.on('close', wake);
      if (emitter === this.message) this.wakeReader = wake;
    });
  }
}
