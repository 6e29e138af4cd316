import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { ManagedBucket, whyUnconfigured } from '../../../operator/buckets/managed-bucket.ts';

const lifecycle = [{ expireAfterDays: 1 }];

async function bucketBehind(answer, versioning) {
  const server = createServer((request, reply) => request.resume().on('end', () => answer(request, reply)));
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const bucket = { id: 1, name: 'photos', settings: { versioning }, claim: { fields: ['lifecycle', 'versioning'] } };
  const endpoint = { url: `http://127.0.0.1:${server.address().port}`, secret: 'secret'.repeat(8) };
  return new ManagedBucket(bucket, endpoint, 'cluster');
}

test.each([
  [undefined, { versioning: true, lifecycle }, ['PUT versioning', 'PUT lifecycle']],
  [{ suspended: true }, { versioning: true, lifecycle }, ['PUT versioning', 'PUT lifecycle']],
  [undefined, { versioning: true }, ['DELETE lifecycle', 'PUT versioning']],
  [{}, { versioning: false, lifecycle }, ['PUT lifecycle', 'PUT versioning']],
])('from versioning %j to %j, no step lets a rule remove what the spec keeps', async (versioning, spec, expected) => {
  const requests = [];
  const bucket = await bucketBehind((request, reply) => {
    requests.push(`${request.method} ${request.url.split('?')[1]}`);
    reply.end();
  }, versioning);
  await bucket.configure(spec);
  expect(requests).toEqual(expected);
});

test.each([
  ['InvalidAccessKeyId', 'Configuring'],
  ['AccessDenied', 'SettingsRefused'],
])('a member that answers %s leaves the bucket %s', async (code, reason) => {
  const bucket = await bucketBehind((_, reply) => reply.writeHead(403).end(`<Error><Code>${code}</Code></Error>`));
  expect(await bucket.configure({ lifecycle }).catch(whyUnconfigured)).toMatchObject({ reason });
});
