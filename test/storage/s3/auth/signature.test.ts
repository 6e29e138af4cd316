// The requests and signatures are the worked examples of Amazon's S3 reference.
import { hash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { authenticate } from '../../../../storage/s3/auth/authentication.ts';
import { S3Error } from '../../../../storage/s3/errors.ts';
import { Payload } from '../../../../storage/s3/http/payload.ts';
import { parseTarget } from '../../../../storage/s3/http/request.ts';
import { EVERY_ROUTE } from '../../../../storage/s3/routes.ts';
import { mutations } from '../fuzz.ts';

const KEY = { id: 'AKIAIOSFODNN7EXAMPLE', secret: 'wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY' };
const CREDENTIAL = `${KEY.id}/20130524/us-east-1/s3/aws4_request`;
const SIGNED_AT = Date.UTC(2013, 4, 24);
const MINUTE = 60_000;
const ring = { find: async (id) => (id === KEY.id ? [{ ...KEY, secret: 'an older one' }, KEY] : []) };

function request(method, url, headers) {
  return { method, headers: { ...headers }, ...parseTarget(url, headers.host, ['s3.amazonaws.com']) };
}

function withSignature(headers, signature) {
  const all = { ...headers, 'x-amz-date': '20130524T000000Z' };
  const names = Object.keys(all).sort().join(';');
  const authorization = `AWS4-HMAC-SHA256 Credential=${CREDENTIAL},SignedHeaders=${names},Signature=${signature}`;
  return { ...all, authorization };
}

async function outcome(work) {
  try {
    const signer = await work();
    return signer && Object.keys(signer).length === 0 ? 'anonymous' : 'accepted';
  } catch (error) {
    if (error instanceof S3Error) return error.code;
    throw error;
  }
}

const judge = (url, headers, now = SIGNED_AT) => outcome(() => authenticate(request('GET', url, headers), ring, now));
const host = 'examplebucket.s3.amazonaws.com';

describe('in the header', () => {
  const headers = withSignature(
    { host, range: 'bytes=0-9', 'x-amz-content-sha256': hash('sha256', '') },
    'f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41',
  );

  test.each([
    [-16, 'RequestTimeTooSkewed'],
    [-15, 'accepted'],
    [15, 'accepted'],
    [16, 'RequestTimeTooSkewed'],
  ])('with the clock %i minutes off: %s', async (minutes, expected) => {
    expect(await judge('/test.txt', headers, SIGNED_AT + minutes * MINUTE)).toBe(expected);
  });

  test.each([
    ['/test.txt?tagging', {}, 'SignatureDoesNotMatch'],
    ['/other.txt', {}, 'SignatureDoesNotMatch'],
    ['/test%2Etxt', {}, 'accepted'],
    ['/test.txt', { range: 'bytes=0-99' }, 'SignatureDoesNotMatch'],
    ['/test.txt', { 'x-amz-meta-added': 'later' }, 'AccessDenied'],
    ['/test.txt', { 'x-amz-date': '20130525T000000Z' }, 'AuthorizationHeaderMalformed'],
    ['/test.txt', { authorization: headers.authorization.replace('AKIA', 'AKIB') }, 'InvalidAccessKeyId'],
    ['/test.txt', { authorization: `AWS ${KEY.id}:c2lnbmF0dXJl` }, 'InvalidRequest'],
    ['/test.txt', { authorization: undefined }, 'anonymous'],
  ])('%s with %j: %s', async (url, changes, expected) => {
    expect(await judge(url, { ...headers, ...changes })).toBe(expected);
  });

  test('a damaged header is refused, unless the damage means nothing', async () => {
    const property = fc.asyncProperty(mutations(headers.authorization), async (authorization) => {
      if ((await judge('/test.txt', { ...headers, authorization })) !== 'accepted') return;
      for (const field of headers.authorization.split(/[ ,]/)) expect(authorization).toContain(field);
    });
    await fc.assert(property, { seed: 3, numRuns: 2000 });
  });
});

describe('presigned', () => {
  const url =
    `/test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=${encodeURIComponent(CREDENTIAL)}` +
    '&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host' +
    '&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404';

  test.each([
    [-16, 'AccessDenied'],
    [0, 'accepted'],
    [24 * 60, 'accepted'],
    [24 * 60 + 1, 'AccessDenied'],
  ])('used after %i minutes: %s', async (minutes, expected) => {
    expect(await judge(url, { host }, SIGNED_AT + minutes * MINUTE)).toBe(expected);
  });

  test('a damaged URL is refused, unless it addresses the same', async () => {
    const property = fc.asyncProperty(mutations(url), async (damaged) => {
      if ((await judge(damaged, { host })) !== 'accepted') return;
      expect(request('GET', damaged, { host }).query).toEqual(request('GET', url, { host }).query);
      expect(request('GET', damaged, { host }).key).toBe('test.txt');
    });
    await fc.assert(property, { seed: 4, numRuns: 2000 });
  });

  test('with version 2', async () => {
    const v2 = `/photos/puppy.jpg?AWSAccessKeyId=${KEY.id}&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620`;
    const headers = { host: 'johnsmith.s3.amazonaws.com' };
    expect(await judge(v2, headers, 1175139620_000)).toBe('accepted');
    expect(await judge(v2, headers, 1175139621_000)).toBe('AccessDenied');
    expect(await judge(v2, headers, 1175139620_000 - 8 * 86_400_000)).toBe('AccessDenied');
    expect(await judge(v2.replace('620', '999'), headers, 0)).toBe('SignatureDoesNotMatch');
    expect(await judge(`${v2}&tagging`, headers, 0)).toBe('SignatureDoesNotMatch');
    expect(await judge(`${v2}&x-amz-copy-source=b/k`, headers, 0)).toBe('SignatureDoesNotMatch');
  });

  // No client signs these two, and they only read in another form what the URL already reads.
  const selectors = new Set(EVERY_ROUTE.flatMap(({ selector }) => selector ?? []));
  test.each([...selectors].filter((selector) => !['attributes', 'list-type'].includes(selector)))(
    'with version 2, a URL cannot be turned into one for ?%s',
    async (selector) => {
      const v2 = `/photos/puppy.jpg?AWSAccessKeyId=${KEY.id}&Signature=NpgCjnDzrM%2BWFzoENXmpNDUsSn8%3D&Expires=1175139620`;
      const headers = { host: 'johnsmith.s3.amazonaws.com' };
      expect(await judge(`${v2}&${selector}`, headers, 1175139620_000)).toBe('SignatureDoesNotMatch');
    },
  );
});

describe('in chunks', () => {
  const common = {
    host: 's3.amazonaws.com',
    'content-encoding': 'aws-chunked',
    'x-amz-decoded-content-length': '66560',
    'x-amz-storage-class': 'REDUCED_REDUNDANCY',
  };
  const framed = (first, second, last) =>
    `10000;chunk-signature=${first}\r\n${'a'.repeat(65536)}\r\n` +
    `400;chunk-signature=${second}\r\n${'a'.repeat(1024)}\r\n0;chunk-signature=${last}\r\n`;
  const plain = {
    headers: withSignature(
      { ...common, 'content-length': '66824', 'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD' },
      '4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9',
    ),
    body: `${framed(
      'ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648',
      '0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497',
      'b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9',
    )}\r\n`,
  };
  const trailed = {
    headers: withSignature(
      {
        ...common,
        'x-amz-content-sha256': 'STREAMING-AWS4-HMAC-SHA256-PAYLOAD-TRAILER',
        'x-amz-trailer': 'x-amz-checksum-crc32c',
      },
      '106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e',
    ),
    body:
      framed(
        'b474d8862b1487a5145d686f57f013e54db672cee1c953b3010fb58501ef5aa2',
        '1c1344b170168f8e65b41376b44b20fe354e373826ccbbe2c1d40a8cae51e5c7',
        '2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992',
      ) +
      'x-amz-checksum-crc32c:sOO8/Q==\r\n' +
      'x-amz-trailer-signature:d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n\r\n',
  };

  async function decode(headers, body) {
    const { chain } = await authenticate(request('PUT', '/examplebucket/chunkObject.txt', headers), ring, SIGNED_AT);
    let text = '';
    for await (const piece of new Payload(headers, chain).read([Buffer.from(body)])) text += piece.toString();
    return text;
  }

  test.each([plain, trailed])('gives the data alone', async ({ headers, body }) => {
    expect(await decode(headers, body)).toBe('a'.repeat(66560));
  });

  test('takes the line ends of minio-go’s trailers', async () => {
    expect(await decode(trailed.headers, trailed.body.replace('==\r\n', '==\n\r\n'))).toHaveLength(66560);
  });

  test.each([
    ['changed data', (body) => body.replace('aaaa', 'aaab'), 'SignatureDoesNotMatch'],
    ['a dropped chunk', (body) => body.replace(/400;.*\r\na+\r\n/, ''), 'SignatureDoesNotMatch'],
    ['no last chunk', (body) => body.replace(/\r\n0;[^]*/, '\r\n'), 'IncompleteBody'],
    ['an unsigned chunk', (body) => body.replace(/;.*/, ''), 'IncompleteBody'],
    ['a changed trailer', (body) => body.replace('sOO8', 'sOO9'), 'SignatureDoesNotMatch'],
    ['an unsigned trailer', (body) => body.replace(/x-amz-trailer-signature.*/, ''), 'SignatureDoesNotMatch'],
    ['no trailer', (body) => body.replace(/x-amz-checksum[^]*/, '\r\n'), 'MalformedTrailerError'],
  ])('refuses %s', async (_, damage, expected) => {
    expect(await outcome(() => decode(trailed.headers, damage(trailed.body)))).toBe(expected);
  });
});
