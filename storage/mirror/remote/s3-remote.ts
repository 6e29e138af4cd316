// Any S3 service as the mirror. Only a member whose map names a mirror loads this file.
import { hash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import type { Client } from 'minio';
import type { MirrorSite } from '../../../cluster/mirror.ts';
import { ignore } from '../../../base/async.ts';
import type { ByteRange } from '../../objects/object-store.ts';
import { CONTENT_HEADERS, quoted, USER_METADATA_PREFIX, type Pair } from '../../s3/metadata/attributes.ts';
import { ALGORITHMS, type Checksum } from '../../s3/metadata/checksums.ts';
import { unquoted } from '../../s3/http/conditions.ts';
import { MAX_PARTS } from '../../s3/limits.ts';
import { DEFAULT_CONTENT_TYPE, taggingXml, tagsAsHeader } from '../../s3/metadata/headers-and-tags.ts';
import { MIRRORED_FROM_HEADER } from '../../s3/mirror-loop.ts';
import { uriEncode } from '../../s3/http/request.ts';
import { leaf, parseXml, root, type XmlElement } from '../../s3/http/xml.ts';
import type { MirrorCredentials } from './credentials.ts';
import { isEven } from '../hashing.ts';
import { asText, openClient, type MinioConnection } from './minio-client.ts';
import { UnevenParts, type Piece, type Remote, type RemoteName, type RemoteObject, type Upload } from './remote.ts';

interface Request extends Partial<RemoteName> {
  method: 'GET' | 'HEAD' | 'PUT' | 'POST' | 'DELETE';
  query?: string;
  headers?: Record<string, string>;
  acceptsGzip?: boolean;
}

const SUCCESS = [200, 204, 206];
/** MinIO's answers to a HEAD of a name that it would never store. For a key with a `.` or `..` segment it gives no code. */
const IMPOSSIBLE_NAME = ['XMinioInvalidObjectName', 'KeyTooLongError', 'InvalidBucketName'];
const DOT_SEGMENT = /(^|[/\\])\s*\.\.?\s*([/\\]|$)/;

const named = (parent: XmlElement | undefined, name: string): XmlElement[] =>
  parent?.children.filter((child) => child.name === name) ?? [];
const textIn = (parent: XmlElement, name: string): string => named(parent, name)[0]?.text ?? '';

/** A `catch` handler that ignores these S3 error codes and rethrows the rest. */
function ignoring(...codes: string[]): (error: { code?: string }) => undefined {
  return (error) => {
    if (!codes.includes(error.code ?? '')) throw error;
  };
}

/** GCS and R2 unpack a gzip object ignoring the request accepts gzip. The reply then describes other bytes than are stored. */
function isTranscoded({ headers }: IncomingMessage): boolean {
  const unpacked = headers['x-goog-stored-content-encoding'] === 'gzip' && headers['content-encoding'] !== 'gzip';
  return unpacked || headers['content-length'] === undefined || headers.etag?.startsWith('W/') === true;
}

/** A key in a listing that was asked for with `encoding-type=url`, which not every service honours. */
function keyIn(page: XmlElement, entry: XmlElement): string {
  const key = textIn(entry, 'Key');
  return textIn(page, 'EncodingType') === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key;
}

function describe({ bucket, key }: RemoteName, reply: IncomingMessage): RemoteObject {
  const { headers } = reply;
  const isKept = ([name, value]: Pair): boolean =>
    name.startsWith(USER_METADATA_PREFIX) || (CONTENT_HEADERS.includes(name) && value !== DEFAULT_CONTENT_TYPE);
  return {
    bucket,
    key,
    size: isTranscoded(reply) ? undefined : Number(headers['content-length']),
    etag: unquoted(headers.etag ?? ''),
    opaqueEtag:
      (headers['x-amz-server-side-encryption'] ?? 'AES256') !== 'AES256' ||
      'x-amz-server-side-encryption-customer-algorithm' in headers,
    hasTags: 'x-amz-tagging-count' in headers,
    modifiedAt: Date.parse(headers['last-modified'] ?? '') || 0,
    headers: (Object.entries(headers) as Pair[]).filter(isKept),
  };
}

/** The client's own parser turns a key or a tag such as "007" into a number, so replies are parsed here. */
export class S3Remote implements Remote {
  private connection: (MinioConnection & { credentials: MirrorCredentials }) | undefined;
  private closed = false;

  constructor(
    private readonly site: MirrorSite,
    private readonly clusterTag: string,
    private readonly readCredentials: () => Promise<MirrorCredentials>,
  ) {}

  /** Every probe calls this, so it also opens the client and picks up rotated credentials. */
  async listBuckets(): Promise<Map<string, string>> {
    const credentials = await this.readCredentials();
    if (!this.closed && !isDeepStrictEqual(credentials, this.connection?.credentials)) {
      this.connection?.close();
      this.connection = { ...openClient(this.site, credentials, this.clusterTag), credentials };
    }
    const [list] = named(await this.document({ method: 'GET' }, 'ListAllMyBucketsResult'), 'Buckets');
    return new Map(named(list, 'Bucket').map((bucket) => [textIn(bucket, 'Name'), textIn(bucket, 'CreationDate')]));
  }

  async createBucket(bucket: string): Promise<void> {
    await this.client.makeBucket(bucket, this.site.region).catch(ignoring('BucketAlreadyOwnedByYou'));
  }

  async removeBucket(bucket: string): Promise<void> {
    await this.call({ method: 'DELETE', bucket }).catch(ignoring('NoSuchBucket', 'BucketNotEmpty'));
  }

  async keepVersions(bucket: string): Promise<void> {
    const target = { bucket, query: 'versioning' };
    const document = await this.document({ method: 'GET', ...target }, 'VersioningConfiguration');
    if (textIn(document, 'Status') === 'Enabled') return;
    const body = Buffer.from(root('VersioningConfiguration', leaf('Status', 'Enabled')));
    await this.call({ method: 'PUT', ...target, headers: { 'content-md5': hash('md5', body, 'base64') } }, body);
  }

  async *listKeys(bucket: string, prefix = ''): AsyncGenerator<string[]> {
    for (let from = ''; ;) {
      const query = `${from}encoding-type=url&list-type=2&max-keys=1000&prefix=${uriEncode(prefix)}`;
      const page = await this.document({ method: 'GET', bucket, query }, 'ListBucketResult');
      yield named(page, 'Contents').map((entry) => keyIn(page, entry));
      if (textIn(page, 'IsTruncated') !== 'true') return;
      const token = textIn(page, 'NextContinuationToken');
      if (!token) throw new Error('It cut a listing short, and did not say where to go on.');
      from = `continuation-token=${uriEncode(token)}&`;
    }
  }

  async head(name: RemoteName): Promise<RemoteObject | undefined> {
    const { bucket, key } = name;
    let reply = await this.sendHead({ bucket, key });
    // Not at first, because Cloudflare would then compress objects that are stored plain.
    if (reply.statusCode === 200 && isTranscoded(reply))
      reply = await this.sendHead({ bucket, key, acceptsGzip: true });
    const [status, code] = [reply.statusCode!, String(reply.headers['x-minio-error-code'])];
    if (SUCCESS.includes(status)) return describe(name, reply);
    if (status === 404 || IMPOSSIBLE_NAME.includes(code) || DOT_SEGMENT.test(name.key)) return undefined;
    throw new Error(`It answered ${status} to a HEAD.`);
  }

  async partSizes({ bucket, key, etag, size = 0 }: RemoteObject): Promise<number[] | undefined> {
    const count = Number(/-(\d+)$/.exec(etag)?.[1] ?? 0);
    if (count === 0 || count > MAX_PARTS) return undefined;
    const sizes: number[] = [];
    let left = size;
    while (sizes.length < count - 1) {
      const reply = await this.sendHead({ bucket, key, query: `partNumber=${sizes.length + 1}` });
      const partSize = SUCCESS.includes(reply.statusCode!) ? Number(reply.headers['content-length']) : 0;
      left -= partSize;
      if (!(partSize > 0) || left <= 0) return undefined;
      sizes.push(partSize);
    }
    return [...sizes, left];
  }

  async checksum({ bucket, key, etag }: RemoteObject): Promise<Checksum | undefined> {
    const { headers } = await this.sendHead({ bucket, key, headers: { 'x-amz-checksum-mode': 'ENABLED' } });
    const [stated] = ALGORITHMS.filter(({ header }) => header in headers);
    const value = String(stated && headers[stated.header]);
    // A checksum that ends in a count is of the parts' checksums.
    if (!stated || headers.etag !== quoted(etag) || value.includes('-')) return undefined;
    return { algorithm: stated, digest: Buffer.from(value, 'base64') };
  }

  async *read(object: RemoteObject, { start, end }: ByteRange): AsyncGenerator<Uint8Array> {
    const { bucket, key, etag, size } = object;
    const isWhole = end - start === size;
    if (start === end && !isWhole) return;
    const headers = { 'if-match': quoted(etag), ...(!isWhole && { range: `bytes=${start}-${end - 1}` }) };
    const acceptsGzip = object.headers.some(([name, value]) => name === 'content-encoding' && value.includes('gzip'));
    const reply = await this.open({ method: 'GET', bucket, key, headers, acceptsGzip });
    const isRange = isWhole || reply.headers['content-range'] === `bytes ${start}-${end - 1}/${size}`;
    const isSame = unquoted(reply.headers.etag ?? '') === etag;
    // Node fails a body that ends short of its Content-Length.
    if (isRange && isSame && reply.headers['content-length'] === String(end - start)) return yield* reply;
    reply.destroy();
    throw new Error('Its answer to a GET has another ETag, range or length than its answer to a HEAD.');
  }

  async put(upload: Upload, piece: Piece): Promise<void> {
    await this.stream(
      { method: 'PUT', bucket: upload.bucket, key: upload.key, headers: this.headersOf(upload) },
      piece,
    );
  }

  async putParts(upload: Upload, pieces: AsyncIterable<Piece>): Promise<void> {
    const { bucket, key } = upload;
    const begin = { method: 'POST', bucket, key, query: 'uploads', headers: this.headersOf(upload) } as const;
    const uploadId = textIn(await this.document(begin, 'InitiateMultipartUploadResult'), 'UploadId');
    const ofUpload = `uploadId=${uriEncode(uploadId)}`;
    try {
      const parts: { part: number; size: number; etag?: string }[] = [];
      for await (const piece of pieces) {
        const part = parts.length + 1;
        const reply = await this.stream({ method: 'PUT', bucket, key, query: `partNumber=${part}&${ofUpload}` }, piece);
        parts.push({ part, size: piece.size, etag: reply.headers.etag });
      }
      await this.client
        .completeMultipartUpload(bucket, key, uploadId, parts)
        .catch((error: { code?: string; Code?: string }) => {
          if (error.code === 'InvalidPart' && !isEven(parts.map(({ size }) => size))) throw new UnevenParts();
          // An error inside a 200 comes as the bare document.
          throw error instanceof Error ? error : new Error(`It could not complete the upload: ${error.Code}.`);
        });
    } catch (error) {
      // If this fails too, `abortUploads` finds the upload later.
      await this.call({ method: 'DELETE', bucket, key, query: ofUpload }).catch(ignore);
      throw error;
    }
  }

  async abortUploads({ bucket, key }: RemoteName): Promise<void> {
    // The key sorts first among those with its prefix, so its uploads are on the first page.
    const query = `encoding-type=url&prefix=${uriEncode(key)}&uploads`;
    const page = await this.document({ method: 'GET', bucket, query }, 'ListMultipartUploadsResult').catch(
      ignoring('NoSuchBucket'),
    );
    for (const upload of named(page, 'Upload').filter((entry) => keyIn(page!, entry) === key)) {
      const ofUpload = `uploadId=${uriEncode(textIn(upload, 'UploadId'))}`;
      await this.call({ method: 'DELETE', bucket, key, query: ofUpload }).catch(ignoring('NoSuchUpload'));
    }
  }

  async tags({ bucket, key }: RemoteName): Promise<Pair[]> {
    const request = { method: 'GET', bucket, key, query: 'tagging' } as const;
    const document = await this.document(request, 'Tagging').catch(ignoring('NotImplemented'));
    return named(named(document, 'TagSet')[0], 'Tag').map((tag) => [textIn(tag, 'Key'), textIn(tag, 'Value')]);
  }

  async setTags({ bucket, key }: RemoteName, tags: Pair[]): Promise<void> {
    const target = { bucket, key, query: 'tagging' };
    const body = Buffer.from(taggingXml(tags));
    const headers = { 'content-md5': hash('md5', body, 'base64') };
    await (tags.length > 0
      ? this.call({ method: 'PUT', ...target, headers }, body)
      : this.call({ method: 'DELETE', ...target }));
  }

  async remove({ bucket, key }: RemoteName): Promise<void> {
    await this.call({ method: 'DELETE', bucket, key });
  }

  close(): void {
    this.closed = true;
    this.connection?.close();
  }

  private get client(): Client {
    if (!this.connection) throw new Error('It has not been reached yet.');
    return this.connection.client;
  }

  private headersOf({ headers, tags, via }: Upload): Record<string, string> {
    return {
      'content-type': DEFAULT_CONTENT_TYPE,
      ...asText(headers),
      ...(tags.length > 0 && { 'x-amz-tagging': tagsAsHeader(tags) }),
      [MIRRORED_FROM_HEADER]: [this.clusterTag, ...via].join(),
    };
  }

  private async open(request: Request, body: Buffer | string = '', statuses = SUCCESS): Promise<IncomingMessage> {
    const client = request.acceptsGzip ? this.connection!.gzipClient : this.client;
    return client.makeRequestAsync(optionsOf(request), body, statuses, this.site.region);
  }

  /** A HEAD's refusal has no body, so its status is all that there is to go by. */
  private async sendHead(request: Omit<Request, 'method'>): Promise<IncomingMessage> {
    const statuses = [...SUCCESS, 400, 404, ...(request.query ? [416, 501] : [])];
    return (await this.open({ ...request, method: 'HEAD' }, '', statuses)).resume();
  }

  private async call(request: Request, body?: Buffer): Promise<IncomingMessage> {
    const reply = await this.open(request, body);
    await buffer(reply);
    return reply;
  }

  private async document(request: Request, name: string): Promise<XmlElement> {
    const body = await buffer(await this.open(request));
    try {
      return parseXml(body, name);
    } catch (error) {
      throw new Error(`Its answer is not S3's ${name}.`, { cause: error });
    }
  }

  private async stream(request: Request, { size, md5, body }: Piece): Promise<IncomingMessage> {
    const headers = { ...request.headers, 'content-md5': md5.toString('base64'), 'content-length': String(size) };
    const source = Readable.from(body, { objectMode: false });
    let unreadable: unknown;
    source.on('error', (error) => (unreadable ??= error));
    try {
      const options = optionsOf({ ...request, headers });
      const reply = await this.client.makeRequestStreamAsync(options, source, '', SUCCESS, this.site.region);
      await buffer(reply);
      return reply;
    } catch (error) {
      // A body that fails takes the connection with it, which is all that the client sees.
      throw unreadable ?? error;
    } finally {
      source.destroy();
    }
  }
}

function optionsOf({ method, bucket, key, query, headers }: Request): Parameters<Client['makeRequestAsync']>[0] {
  return { method, bucketName: bucket, objectName: key, query, headers };
}
