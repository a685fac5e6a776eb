import type { S3Client } from '@aws-sdk/client-s3';
import type { Dispatcher } from 'undici';
import { hasCode, type LegateError } from '../kernel/errors.js';
import { encode, encodePath } from '../text/encoding.js';
import {
  CACHING_HEADERS,
  CONTENT_HEADERS,
  storageUnavailable,
  type ByteRange,
  type ObjectBody,
  type ObjectInfo,
  type StoredObject,
  type WantedRange,
} from './bucket.js';
import { Download, EARLY_BYTES, type Headers } from './download.js';
import { likelyFault, NameRefused } from './name-refused.js';
import { ReadSigner } from './read-signer.js';
import { passingFault, repeating } from './repeat.js';
import { ResumingBody } from './resuming-body.js';
import { fromCredentialError, storageError } from './s3-errors.js';

/** The SDK takes a difference of this much as a skewed clock. Storage allows 15 minutes. */
const SKEW_MS = 240_000;

interface ObjectName {
  key: string;
  versionId: string | undefined;
}

interface Place {
  origin: string;
  host: string;
  path: string;
  region: string;
}

/** GET and HEAD, signed here and sent straight through undici: the SDK's `GetObject` is about a third as fast. */
export class S3Reader {
  #place: Place | undefined;
  #signer: ReadSigner | undefined;
  /** Without this, some servers compress their answer. Google does not, and inflates stored gzip unless that is accepted. */
  #accepts: 'identity' | 'gzip' = 'identity';

  constructor(
    private readonly client: S3Client,
    private readonly dispatcher: Dispatcher,
    private readonly bucket: { name: string; endpoint: string | undefined; pathStyle: boolean },
  ) {}

  async head(key: string, versionId?: string): Promise<ObjectInfo> {
    return (await repeating(() => this.#ask('HEAD', { key, versionId }, []))).info;
  }

  async get(key: string, wanted?: WantedRange, versionId?: string): Promise<StoredObject> {
    const name = { key, versionId };
    const object = await repeating(() => this.#ask('GET', name, wanted ? ['range', toHeader(wanted)] : []));
    const { etag, size } = object.info;
    const { start, end } = object.range ?? { start: 0, end: size - 1 };
    // Without an ETag, nothing would show that the rest is of the same version.
    if (end - start < EARLY_BYTES || !etag) return object;
    const reopen = (offset: number): Promise<ObjectBody> => this.#rest(name, etag, { start: start + offset, end });
    return { ...object, body: new ResumingBody(object.body, end - start + 1, reopen) };
  }

  async #rest(name: ObjectName, etag: string, wanted: ByteRange): Promise<ObjectBody> {
    const changed = (): LegateError => storageUnavailable('the object changed while it was being read');
    const { info, range, body } = await repeating(() =>
      this.#ask('GET', name, ['range', toHeader(wanted), 'if-match', etag]),
    ).catch((error: unknown) => {
      throw hasCode(error, 'already-exists', 'no-such-object', 'range-not-satisfiable') ? changed() : error;
    });
    const { start, end } = range ?? { start: 0, end: info.size - 1 };
    if (info.etag === etag && start === wanted.start && end === wanted.end) return body;
    body.cancel();
    throw changed();
  }

  async #ask(method: 'GET' | 'HEAD', { key, versionId }: ObjectName, conditions: string[]): Promise<StoredObject> {
    const { config } = this.client;
    const credentials = await config.credentials().catch(fromCredentialError);
    const place = (this.#place ??= await this.#locate());
    const path = `${place.path}/${encodePath(key)}`;
    const query = versionId ? `versionId=${encode(versionId)}` : '';
    const [accepts, offset] = [this.#accepts, config.systemClockOffset];
    const second = Math.floor((Date.now() + offset) / 1000);
    if (!this.#signer?.isFor(credentials, second))
      this.#signer = new ReadSigner(place, credentials, second, this.#signer);
    const headers = this.#signer.headers(method, path, query);
    headers.push('accept-encoding', accepts, ...conditions);
    const body = new Download();
    // Left to itself, undici hangs up after each HEAD.
    const request: Dispatcher.RequestOptions = {
      origin: place.origin,
      path: query ? `${path}?${query}` : path,
      method,
      headers,
      reset: false,
    };
    this.dispatcher.dispatch(request, body);
    try {
      const { status, headers: answered } = await body.answer;
      if (status === 200 || status === 206) {
        if (answered['x-goog-stored-content-encoding'] !== 'gzip' || accepts === 'gzip')
          return toObject(status, answered, body);
        this.#accepts = 'gzip';
        throw passingFault(new Error('storage inflated the object'));
      }
      const text = await body.text();
      // An answer to HEAD has no body to say that the clock is the cause.
      const theirOffset = Date.parse(single(answered.date) ?? '') - Date.now();
      const isSkewed = (status === 403 || status === 400) && Math.abs(theirOffset - offset) > SKEW_MS;
      if (isSkewed) config.systemClockOffset = theirOffset;
      const code = isSkewed ? 'RequestTimeTooSkewed' : /<Code>([\w.]+)<\/Code>/.exec(text)?.[1];
      // Nor can it say that the name is.
      if (status === 400 && !code && likelyFault(key)) throw new NameRefused();
      throw storageError(status, code, single(answered['x-amz-bucket-region']), /<Message>([^<]*)</.exec(text)?.[1]);
    } catch (error) {
      body.cancel();
      throw error;
    }
  }

  /** Asks with no signature. */
  async isOpen(key: string): Promise<boolean> {
    const { origin, path } = await this.#locate();
    const { statusCode, body } = await this.dispatcher.request({
      origin,
      path: `${path}/${encodePath(key)}`,
      method: 'GET',
      // MinIO hangs up after this refusal without saying so.
      reset: true,
    });
    await body.dump();
    return statusCode === 200;
  }

  /** The SDK's own rules say where a bucket lives: in each partition, with FIPS or dual-stack, and for names with dots. */
  async #locate(): Promise<Place> {
    const [{ config }, { name, endpoint, pathStyle }] = [this.client, this.bucket];
    const region = await config.region();
    const { url, properties } = config.endpointProvider({
      Bucket: name,
      Region: region,
      Endpoint: endpoint,
      ForcePathStyle: pathStyle,
      UseFIPS: await config.useFipsEndpoint(),
      UseDualStack: await config.useDualstackEndpoint(),
    });
    const { name: scheme = 'sigv4', signingRegion = region } = properties?.authSchemes?.[0] ?? {};
    if (scheme !== 'sigv4') throw storageUnavailable(`the bucket ${name} needs ${scheme}: S3 Express is not supported`);
    return { origin: url.origin, host: url.host, path: url.pathname.replace(/\/$/, ''), region: signingRegion };
  }
}

function toHeader(range: WantedRange): string {
  return 'last' in range ? `bytes=-${range.last}` : `bytes=${range.start}-${range.end ?? ''}`;
}

function single(value: string | string[] | undefined): string | undefined {
  return Array.isArray(value) ? value.join(', ') : value;
}

function toObject(status: number, headers: Headers, body: Download): StoredObject {
  const [, start, end, total] = /^bytes (\d+)-(\d+)\/(\d+)$/.exec(single(headers['content-range']) ?? '') ?? [];
  const size = Number(status === 206 ? total : headers['content-length']);
  if (!Number.isSafeInteger(size)) throw storageUnavailable('storage did not say how long the object is');
  const info: ObjectInfo = {
    size,
    etag: single(headers.etag),
    lastModified: single(headers['last-modified']),
    versionId: single(headers['x-amz-version-id']),
    headers: {},
    metadata: {},
  };
  for (const name of CONTENT_HEADERS) if (headers[name]) info.headers[name] = single(headers[name]);
  for (const name of CACHING_HEADERS) if (headers[name]) (info.caching ??= {})[name] = single(headers[name]);
  for (const name in headers) {
    if (name.startsWith('x-amz-meta-')) info.metadata[name.slice('x-amz-meta-'.length)] = single(headers[name]) ?? '';
  }
  return { info, range: status === 206 ? { start: Number(start), end: Number(end) } : undefined, body };
}
