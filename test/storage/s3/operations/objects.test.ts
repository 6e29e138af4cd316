import { hash } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { getSignedUrl } from '@aws-sdk/s3-request-presigner';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startS3Cluster } from '../cluster.ts';
import { begin, replyTo, send } from '../raw.ts';
import { bodyOf, bytesOf, MIB, refusalOf, sdkFor } from '../sdk.ts';

const Bucket = 'objects';
let cluster, s3;

beforeAll(async () => {
  cluster = await startS3Cluster();
  s3 = sdkFor(cluster);
  await s3.createBucket({ Bucket });
});
afterAll(() => cluster?.stop());

test('a bucket is made, found and listed, and deleted only when empty', async () => {
  const mine = { Bucket: 'short-lived' };
  await s3.createBucket(mine);
  await s3.putObject({ ...mine, Key: 'k', Body: 'kept' });
  await s3.createBucket(mine);
  expect((await s3.headBucket(mine)).BucketRegion).toBe('us-east-1');
  expect((await s3.getBucketLocation(mine)).LocationConstraint).toBeFalsy();
  expect((await s3.listBuckets({})).Buckets.map(({ Name }) => Name)).toEqual([Bucket, mine.Bucket]);
  expect(await refusalOf(s3.deleteBucket(mine))).toBe('409 BucketNotEmpty');
  await s3.deleteObject({ ...mine, Key: 'k' });
  await s3.deleteBucket(mine);
  expect(await refusalOf(s3.getObject({ ...mine, Key: 'k' }))).toBe('404 NoSuchBucket');
  expect(await refusalOf(s3.createBucket({ Bucket: 'Not_Valid' }))).toBe('400 InvalidBucketName');
});

test.each([0, 1, 4096, 3 * MIB + 1])('%i bytes come back from another member, with the MD5 as ETag', async (size) => {
  const [Key, Body] = [`size-${size}`, bytesOf(size)];
  expect((await s3.putObject({ Bucket, Key, Body })).ETag).toBe(`"${hash('md5', Body)}"`);
  const other = sdkFor(cluster.endpoints[1]);
  expect((await bodyOf(other.getObject({ Bucket, Key }))).equals(Body)).toBe(true);
  expect((await other.headObject({ Bucket, Key })).ContentLength).toBe(size);
});

test('a reader that stalls gets its own bytes, though other transfers reuse buffers meanwhile', async () => {
  const [slow, other] = [bytesOf(24 * MIB), Buffer.alloc(3 * MIB + 5, 'other')];
  await send(cluster, 'PUT', `/${Bucket}/slow`, {}, slow);
  const [response] = await once(begin(cluster, 'GET', `/${Bucket}/slow`).end(), 'response');
  const transfer = async (key) => {
    await send(cluster, 'PUT', `/${Bucket}/${key}`, {}, other);
    expect((await send(cluster, 'GET', `/${Bucket}/${key}`)).body.equals(other)).toBe(true);
  };
  for (let round = 0; round < 2; round++) await Promise.all(['one', 'two', 'three'].map(transfer));
  expect((await buffer(response)).equals(slow)).toBe(true);
});

test.each(['CRC32', 'CRC32C', 'CRC64NVME', 'SHA1', 'SHA256'])('a stream with a %s trailer', async (algorithm) => {
  const data = bytesOf(200_000);
  const Body = Readable.from([data.subarray(0, 70_000), data.subarray(70_000)]);
  const Key = algorithm;
  const put = await s3.putObject({ Bucket, Key, Body, ContentLength: data.length, ChecksumAlgorithm: algorithm });
  const got = await s3.getObject({ Bucket, Key });
  expect(got[`Checksum${algorithm}`]).toMatch(/=$/);
  expect(got[`Checksum${algorithm}`]).toBe(put[`Checksum${algorithm}`]);
  expect(got.ContentEncoding).toBeUndefined();
  expect((await bodyOf(got)).equals(data)).toBe(true);
});

test('the host may name the bucket', async () => {
  const byHost = sdkFor({ ...cluster, url: `http://localhost:${cluster.port}` });
  await byHost.putObject({ Bucket, Key: 'by/host', Body: 'hosted' });
  expect(await getSignedUrl(byHost, new GetObjectCommand({ Bucket, Key: 'k' }))).toMatch('//objects.localhost:');
  expect((await send(cluster, 'GET', '/objects/by/host')).text).toBe('hosted');
});

test('metadata and content headers are kept byte for byte, and can be overridden', async () => {
  const headers = {
    'cache-control': 'max-age=5',
    'content-disposition': Buffer.from('attachment; filename="é€"').toString('latin1'),
    'content-encoding': 'gzip',
    'content-language': 'fr',
    'content-type': 'text/plain; charset=utf-8',
    expires: 'Thu, 01 Jan 2099 00:00:00 GMT',
    'x-amz-meta-empty': '',
    'x-amz-meta-name': Buffer.from('Zoë').toString('latin1'),
  };
  // Node's client re-encodes a Content-Disposition once it knows the body's length.
  const request = begin(cluster, 'PUT', '/objects/described', headers);
  request.write(Buffer.from('x'));
  expect((await replyTo(request.end())).outcome).toBe('200');
  expect((await send(cluster, 'GET', '/objects/described')).headers).toMatchObject(headers);
  expect((await send(cluster, 'HEAD', '/objects/described')).headers).toMatchObject(headers);
  const overridden = await send(cluster, 'GET', '/objects/described?response-content-type=a%2Fb');
  expect(overridden.headers['content-type']).toBe('a/b');
  const split = await send(cluster, 'GET', '/objects/described?response-expires=a%0D%0Ab%3Ac');
  expect(split.outcome).toBe('400 InvalidArgument');
});

describe('an object of several stripes', () => {
  const [Key, Body] = ['striped', bytesOf(2 * MIB)];
  const ETag = `"${hash('md5', Body)}"`;
  beforeAll(() => s3.putObject({ Bucket, Key, Body }));

  test.each([
    ['bytes=0-0', 0, 1],
    ['bytes=524280-1500000', 524280, 1500001],
    ['bytes=-10', 2 * MIB - 10, 2 * MIB],
    ['bytes=2000000-9999999', 2000000, 2 * MIB],
  ])('gives the range %s', async (Range, start, end) => {
    const reply = await s3.getObject({ Bucket, Key, Range });
    expect(reply.ContentRange).toBe(`bytes ${start}-${end - 1}/${Body.length}`);
    expect((await bodyOf(reply)).equals(Body.subarray(start, end))).toBe(true);
  });

  const [past, future] = ['Sat, 01 Jan 2000 00:00:00 GMT', 'Thu, 01 Jan 2099 00:00:00 GMT'];
  test.each([
    [{ 'if-match': `"other", ${ETag}` }, 200],
    [{ 'if-match': '"other"' }, 412],
    [{ 'if-match': ETag, 'if-unmodified-since': past }, 200],
    [{ 'if-unmodified-since': past }, 412],
    [{ 'if-none-match': `W/${ETag}` }, 304],
    [{ 'if-none-match': '"other"', 'if-modified-since': future }, 200],
    [{ 'if-modified-since': future }, 304],
    [{ 'if-modified-since': 'never' }, 200],
    [{ range: 'bytes=0-1', 'if-range': ETag }, 206],
    [{ range: 'bytes=0-1', 'if-range': '"other"' }, 200],
    [{ range: `bytes=${Body.length}-` }, 416],
  ])('answers %j with %i', async (headers, status) => {
    expect((await send(cluster, 'GET', '/objects/striped', headers)).status).toBe(status);
    expect((await send(cluster, 'HEAD', '/objects/striped', headers)).status).toBe(status);
  });

  test('is not modified since the time that it gave', async () => {
    const { headers } = await send(cluster, 'HEAD', '/objects/striped');
    const again = await send(cluster, 'GET', '/objects/striped', { 'if-modified-since': headers['last-modified'] });
    expect([again.status, again.headers.etag]).toEqual([304, ETag]);
  });

  test('has attributes', async () => {
    const ObjectAttributes = ['ETag', 'ObjectSize', 'Checksum', 'ObjectParts'];
    const found = await s3.getObjectAttributes({ Bucket, Key, ObjectAttributes });
    expect(found).toMatchObject({ ETag: ETag.slice(1, -1), ObjectSize: Body.length });
    expect(found.Checksum.ChecksumType).toBe('FULL_OBJECT');
    expect(found.ObjectParts).toBeUndefined();
  });
});

test('tags change, and nothing else does', async () => {
  const object = { Bucket, Key: 'tagged' };
  await s3.putObject({ ...object, Body: 'data', Tagging: 'b=2&a=x%20y', Metadata: { m: '1' } });
  const tags = async () => (await s3.getObjectTagging(object)).TagSet.map(({ Key, Value }) => `${Key}=${Value}`);
  const { ETag, LastModified, Metadata } = await s3.headObject(object);
  expect(await tags()).toEqual(['a=x y', 'b=2']);
  await s3.putObjectTagging({ ...object, Tagging: { TagSet: [{ Key: '<é>', Value: '&' }] } });
  expect(await tags()).toEqual(['<é>=&']);
  await s3.deleteObjectTagging(object);
  expect(await tags()).toEqual([]);
  const after = await s3.getObject(object);
  expect(after).toMatchObject({ ETag, LastModified, Metadata });
  expect(String(await bodyOf(after))).toBe('data');
  expect(await refusalOf(s3.deleteObjectTagging({ Bucket, Key: 'absent' }))).toBe('404 NoSuchKey');
});

// A stripe of rs-2+1 holds half a MiB.
test.each([0, 1, MIB / 2 - 1, MIB / 2, MIB / 2 + 1, MIB, 6 * MIB + 7])('%i bytes sent with no length', async (size) => {
  const [body, chunked] = [bytesOf(size), { 'transfer-encoding': 'chunked' }];
  const { headers } = await send(cluster, 'PUT', `/${Bucket}/unsized`, chunked, body);
  expect(headers.etag).toBe(`"${hash('md5', body)}"`);
  expect((await send(cluster.endpoints[1], 'GET', `/${Bucket}/unsized`)).body.equals(body)).toBe(true);

  const object = { Bucket, Key: 'unsized-part' };
  const { UploadId } = await s3.createMultipartUpload(object);
  await send(cluster, 'PUT', `/${Bucket}/${object.Key}?partNumber=1&uploadId=${UploadId}`, chunked, body);
  await s3.completeMultipartUpload({
    ...object,
    UploadId,
    MultipartUpload: { Parts: [{ PartNumber: 1, ETag: headers.etag }] },
  });
  expect((await bodyOf(s3.getObject(object))).equals(body)).toBe(true);
});

test('an object has one time, wherever it is shown', async () => {
  const [object, list] = [
    { Bucket, Key: 'timed' },
    { Bucket, Prefix: 'timed' },
  ];
  await s3.putObject({ Bucket, Key: 'untimed', Body: 'x' });
  const { CopyObjectResult } = await s3.copyObject({ ...object, CopySource: `${Bucket}/untimed` });
  const shown = [
    CopyObjectResult,
    (await s3.listObjects(list)).Contents[0],
    (await s3.listObjectsV2(list)).Contents[0],
    (await s3.listObjectVersions(list)).Versions[0],
    await s3.getObjectAttributes({ ...object, ObjectAttributes: ['ETag'] }),
  ];
  expect(shown.map(({ LastModified }) => LastModified)).toEqual(
    Array(5).fill((await s3.headObject(object)).LastModified),
  );
});

test.each(['eu-west-1', 'auto', 'garage'])('a client set to the region %s finds its buckets there', async (region) => {
  const [client, mine] = [sdkFor({ ...cluster, region }), { Bucket: `in-${region}` }];
  await client.createBucket({ ...mine, CreateBucketConfiguration: { LocationConstraint: region } });
  expect((await client.getBucketLocation(mine)).LocationConstraint).toBe(region);
  expect((await client.headBucket(mine)).BucketRegion).toBe(region);
  expect((await client.listBuckets({ BucketRegion: region })).Buckets.map(({ Name }) => Name)).toContain(mine.Bucket);
  await client.deleteBucket(mine);
});

test('a plus in the source of a copy is a space, as Go clients send it', async () => {
  for (const Key of ['a b', 'a+b']) await s3.putObject({ Bucket, Key, Body: Key });
  const copy = { Bucket, Key: 'copied' };
  const { UploadId } = await s3.createMultipartUpload(copy);
  for (const [sent, meant] of [
    ['a+b', 'a b'],
    ['a%20b', 'a b'],
    ['a%2Bb', 'a+b'],
  ]) {
    const CopySource = `${Bucket}/${sent}`;
    const { CopyObjectResult } = await s3.copyObject({ ...copy, CopySource });
    const { CopyPartResult } = await s3.uploadPartCopy({ ...copy, CopySource, UploadId, PartNumber: 1 });
    expect([CopyObjectResult.ETag, CopyPartResult.ETag]).toEqual(Array(2).fill(`"${hash('md5', meant)}"`));
  }
  await s3.abortMultipartUpload({ ...copy, UploadId });
});

test('a copy keeps or replaces metadata and tags, and outlives its source', async () => {
  const [Key, Body] = ['from ?é+%', bytesOf(MIB + 5)];
  const CopySource = `${Bucket}/${encodeURIComponent(Key)}`;
  const { ETag } = await s3.putObject({ Bucket, Key, Body, Metadata: { a: '1' }, Tagging: 't=1', ContentType: 'a/b' });
  expect((await s3.copyObject({ Bucket, Key: 'kept', CopySource })).CopyObjectResult.ETag).toBe(ETag);
  expect(await refusalOf(s3.copyObject({ Bucket, Key, CopySource }))).toBe('400 InvalidRequest');
  const unchanged = s3.copyObject({ Bucket, Key: 'no', CopySource, CopySourceIfNoneMatch: ETag });
  expect(await refusalOf(unchanged)).toBe('412 PreconditionFailed');
  const replace = { MetadataDirective: 'REPLACE', Metadata: { b: '2' }, TaggingDirective: 'REPLACE' };
  await s3.copyObject({ Bucket, Key, CopySource, ...replace });
  const replaced = await s3.getObject({ Bucket, Key });
  expect([replaced.Metadata, replaced.TagCount]).toEqual([{ b: '2' }, undefined]);
  expect((await bodyOf(replaced)).equals(Body)).toBe(true);

  await s3.deleteObject({ Bucket, Key });
  const kept = await s3.getObject({ Bucket, Key: 'kept' });
  expect(kept).toMatchObject({ Metadata: { a: '1' }, TagCount: 1, ContentType: 'a/b' });
  expect((await bodyOf(kept)).equals(Body)).toBe(true);
  expect(await refusalOf(s3.copyObject({ Bucket, Key: 'no', CopySource }))).toBe('404 NoSuchKey');
});

test('a batch delete takes exactly the keys that it names, and reports each', async () => {
  const keys = ['batch', ' batch ', 'batch\r\n', '<batch>&', '007'];
  for (const Key of keys) await s3.putObject({ Bucket, Key, Body: Key });
  const Objects = [...keys.slice(1).map((Key) => ({ Key })), { Key: 'absent' }, { Key: 'batch', VersionId: 'v1' }];
  const { Deleted, Errors } = await s3.deleteObjects({ Bucket, Delete: { Objects }, BypassGovernanceRetention: true });
  expect(Deleted.map(({ Key }) => Key)).toEqual([...keys.slice(1), 'absent']);
  expect(Errors).toMatchObject([{ Key: 'batch', Code: 'InvalidArgument' }]);
  const left = await Promise.all(keys.map((Key) => refusalOf(s3.headObject({ Bucket, Key }))));
  expect(left).toEqual(['accepted', ...Array(4).fill('404 NotFound')]);
});

test('presigned URLs put and get', async () => {
  const object = { Bucket, Key: 'pre signed+' };
  const upload = await getSignedUrl(s3, new PutObjectCommand({ ...object, Metadata: { from: 'url' } }));
  expect((await fetch(upload, { method: 'PUT', body: 'sent later' })).status).toBe(200);
  const got = await fetch(await getSignedUrl(s3, new GetObjectCommand(object)));
  expect([await got.text(), got.headers.get('x-amz-meta-from')]).toEqual(['sent later', 'url']);

  const pinned = new PutObjectCommand({ ...object, ChecksumSHA256: hash('sha256', 'agreed', 'base64') });
  const url = await getSignedUrl(s3, pinned);
  expect((await fetch(url, { method: 'PUT', body: 'other' })).status).toBe(400);
  expect((await fetch(url, { method: 'PUT', body: 'agreed' })).status).toBe(200);
  const signingDate = new Date(Date.now() - 61_000);
  const old = await getSignedUrl(s3, new GetObjectCommand(object), { expiresIn: 60, signingDate });
  expect(await (await fetch(old)).text()).toContain('Request has expired');
});
