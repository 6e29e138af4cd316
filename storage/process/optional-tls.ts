import type http from 'node:http';
import type { Socket } from 'node:net';
import tls from 'node:tls';
import type { Certificate } from '../../cluster/secrets/credentials.ts';
import { startsWithTls } from '../rpc/net/link-security.ts';

/**
 * Lets an HTTP server take TLS on the same port, whenever there is a certificate. It goes on taking plain connections,
 * so that it can answer probes and say why it refuses a request.
 */
export function acceptTls(server: http.Server, certificateNow: () => Certificate | undefined): void {
  // Node's own listener is the first. Any other goes on hearing of every connection.
  const [parseHttp] = server.listeners('connection') as ((socket: Socket) => void)[];
  const serve = (socket: Socket): void => parseHttp!.call(server, socket);
  const terminators = new WeakMap<Certificate, tls.Server>();

  const terminatorFor = (certificate: Certificate): tls.Server => {
    if (!terminators.has(certificate)) {
      const options = { ...certificate, ALPNProtocols: ['http/1.1'], handshakeTimeout: server.headersTimeout };
      const terminator = tls.createServer(options, serve).on('tlsClientError', (_, socket) => socket.destroy());
      terminators.set(certificate, terminator);
    }
    return terminators.get(certificate)!;
  };

  const sort = async (socket: Socket, certificate: Certificate): Promise<void> => {
    const drop = (): void => void socket.destroy();
    const isTls = await startsWithTls(socket.setTimeout(server.headersTimeout, drop));
    if (isTls === undefined) return;
    socket.setTimeout(0, drop);
    if (isTls) terminatorFor(certificate).emit('connection', socket);
    else serve(socket.resume());
  };

  server.off('connection', parseHttp!).on('connection', (socket) => {
    const certificate = certificateNow();
    if (certificate) void sort(socket, certificate);
    else serve(socket);
  });
}
