// Signed requests made by hand, for what no SDK will send.
import { createHmac, hash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';

/** `url` must be in canonical form, with its parameters sorted. */
export function signedHeaders({ port, accessKey, secretKey }, method, url, extra = {}) {
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const headers = {
    host: `127.0.0.1:${port}`,
    'x-amz-date': time,
    'x-amz-content-sha256': 'UNSIGNED-PAYLOAD',
    ...extra,
  };
  const names = Object.keys(headers).sort();
  const [path, query = ''] = url.split('?');
  const parameters = query.replace(/(?<=^|&)[^=&]+(?=&|$)/g, '$&=');
  const lines = names.map((name) => `${name}:${headers[name]}\n`).join('');
  const canonical = [method, path, parameters, lines, names.join(';'), headers['x-amz-content-sha256']].join('\n');
  const scope = `${time.slice(0, 8)}/us-east-1/s3/aws4_request`;
  const text = `AWS4-HMAC-SHA256\n${time}\n${scope}\n${hash('sha256', Buffer.from(canonical, 'latin1'))}`;
  const signature = [...scope.split('/'), text].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    Buffer.from(`AWS4${secretKey}`),
  );
  const fields = `Credential=${accessKey}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature.toString('hex')}`;
  return { ...headers, authorization: `AWS4-HMAC-SHA256 ${fields}` };
}

/** A request whose body the caller writes. */
export function begin(endpoint, method, url, headers = {}, agent: http.Agent | false = false) {
  const signed = signedHeaders(endpoint, method, url, headers);
  const request = http.request({ host: '127.0.0.1', port: endpoint.port, method, path: url, headers: signed, agent });
  // Once the reply is in, the server may close on a body that is still being sent.
  request.on('error', () => {});
  // Node takes its own listener off a kept socket as that write fails, just before the socket reports it.
  request.on('socket', (socket) => socket.on('error', () => {}));
  return request;
}

export async function replyTo(request) {
  const [response] = await once(request, 'response');
  const body = await buffer(response);
  const text = body.toString();
  const code = /<Code>(.*?)<\/Code>/.exec(text)?.[1];
  const { statusCode: status, headers } = response;
  return { status, headers, body, text, outcome: code ? `${status} ${code}` : String(status) };
}

export function send(endpoint, method, url, headers = {}, body?: string | Buffer) {
  return replyTo(begin(endpoint, method, url, headers).end(body === undefined ? body : Buffer.from(body)));
}
