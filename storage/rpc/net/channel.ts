import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';
import { messageOf } from '../../../base/errors.ts';
import type { Packet } from '../../host.ts';
import { encodeFrame, FrameReader, Kind, MAX_FRAME_BYTES, type Frame } from './frames.ts';

const MAX_HANDSHAKE_FRAME_BYTES = 4096;
/** Only catches a peer that has stopped reading. It is high because queued blocks are not copies, and cost no memory. */
const MAX_QUEUED_BYTES = 256 * 1024 * 1024;

/** Every channel reads into this, except for the rest of a longer block, which it reads straight into its place. */
const READ_BUFFER = Buffer.allocUnsafeSlow(16 * 1024);

/** Up to here, copying the pieces together costs less than writing each. */
const JOIN_BYTES = 16 * 1024;

/** Node gives `onread` only to sockets that it dials. This moves an accepted connection to a socket that has it. */
export function withOnread(accepted: Socket, onread: OnReadOpts): Socket {
  const inner = accepted as Socket & { _handle: unknown };
  const [early, handle] = [accepted.read() as Buffer | null, inner._handle];
  inner._handle = null;
  const socket = new Socket({ handle, onread } as SocketConstructorOpts);
  if (early) socket.unshift(early);
  // The server counts the connection until the old socket is destroyed.
  return socket.once('close', () => accepted.destroy());
}

export interface ChannelListener {
  /** If it throws, the channel closes. */
  frame(frame: Frame): void;
  closed(reason: string): void;
}

/** Frames over one socket. */
export class Channel {
  listener?: ChannelListener;
  /** Set at each read and write. Whoever watches the channel clears them. */
  heard = false;
  spoke = false;
  readonly socket: Socket;
  private readonly reader = new FrameReader(MAX_HANDSHAKE_FRAME_BYTES, (frame) => {
    if (!this.closed) this.listener?.frame(frame);
  });
  private gap?: Buffer;
  private queue: Uint8Array[] = [];
  private queuedBytes = 0;
  private whenWritten: (() => void)[] = [];
  private closed = false;

  /** A socket that takes `onread` saves a new buffer for each read, and a copy of each block. Any other works too. */
  constructor(open: (onread: OnReadOpts) => Socket) {
    const socket = (this.socket = open({
      buffer: () => (this.gap = this.reader.gap(READ_BUFFER.length)) ?? READ_BUFFER,
      callback: (length) => this.receive(READ_BUFFER, length),
    }));
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.receive(chunk, chunk.length));
    socket.on('error', (error) => this.close(error.message));
    socket.on('close', () => this.close('the connection was closed'));
  }

  /** The other side has proved who it is, and may now send frames of full size. */
  trust(): void {
    this.reader.maxBytes = MAX_FRAME_BYTES;
  }

  /** Throws if the packet is too large or the queue is full. Once `written` is called, the blocks are no longer needed. */
  send(kind: number, id: number, packet: Packet, written?: () => void): void {
    if (this.closed) return;
    if (this.socket.writableLength + this.queuedBytes > MAX_QUEUED_BYTES)
      throw new Error('too much is already waiting to be sent');
    const pieces = encodeFrame(kind, id, packet);
    // All calls of one turn of the event loop leave together. Replies that could share a write are ready together.
    if (this.queue.length === 0 && kind === Kind.reply) process.nextTick(this.flush);
    else if (this.queue.length === 0) setImmediate(this.flush);
    for (const piece of pieces) {
      this.queue.push(piece);
      this.queuedBytes += piece.length;
    }
    if (written) this.whenWritten.push(written);
    this.spoke = true;
  }

  close(reason: string): void {
    if (this.closed) return;
    this.closed = true;
    this.flush();
    this.socket.destroy();
    this.listener?.closed(reason);
  }

  private readonly flush = (): void => {
    const { socket, queue, queuedBytes, whenWritten } = this;
    if (queue.length === 0) return;
    [this.queue, this.queuedBytes, this.whenWritten] = [[], 0, []];
    const done =
      whenWritten.length > 0 ? (error?: unknown) => error || whenWritten.forEach((tell) => tell()) : undefined;
    if (queue.length === 1) return void socket.write(queue[0]!, done);
    if (queuedBytes <= JOIN_BYTES) return void socket.write(Buffer.concat(queue, queuedBytes), done);
    socket.cork();
    queue.forEach((piece, index) => socket.write(piece, index === queue.length - 1 ? done : undefined));
    socket.uncork();
  };

  private receive(bytes: Buffer, length: number): boolean {
    this.heard = true;
    try {
      if (this.gap) this.reader.advance(length);
      else this.reader.push(bytes, length);
    } catch (error) {
      this.close(messageOf(error));
    }
    return !this.closed;
  }
}
