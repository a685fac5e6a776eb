import { pipeline } from 'node:stream/promises';
import type { Context } from 'koa';
import type { Origin } from '../audit/record.js';
import type { Settings } from '../config/settings.js';
import { breakConnection } from '../http/connection.js';
import { invalid, LegateError } from '../kernel/errors.js';
import type { Outbound } from '../network/outbound.js';
import { PassthroughClient } from './passthrough-client.js';
import { answerHeaders, requestHeaders, trailers } from './passthrough-headers.js';

/** What a server may take for a path's first segment, however it is spelled. */
function firstSegments(path: string): string[] {
  const segments = path
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
    .split(/[/\\]/)
    .filter((segment) => segment !== '' && segment !== '.');
  const resolved: string[] = [];
  for (const segment of segments) {
    if (segment === '..') resolved.pop();
    else resolved.push(segment);
  }
  return [segments[0], resolved[0]].map((first = '') => first.trim().toLowerCase());
}

/** MinIO's admin, metrics and cluster routes. */
const reachesMinioRoutes = (path: string): boolean => firstSegments(path).includes('minio');

/** Forwards S3 requests that are not Legate's own, exactly as they were signed and without Legate's credential. */
export class Passthrough {
  readonly #client: PassthroughClient;

  constructor(
    private readonly settings: Settings,
    outbound: Outbound,
  ) {
    this.#client = new PassthroughClient(settings, outbound);
  }

  /** A configured bucket's own storage, or else the first that passes through. */
  endpointFor(path: string): string | undefined {
    const { storage, buckets } = this.settings.config;
    const bucket = path.split('/')[1] ?? '';
    const candidates = this.settings.directory.hasBucket(bucket)
      ? [storage[buckets[bucket]?.storage ?? '']]
      : Object.values(storage);
    return !path.startsWith('/') || reachesMinioRoutes(path)
      ? undefined
      : candidates.find((candidate) => candidate?.passthrough)?.endpoint;
  }

  async forward(ctx: Context, endpoint: string, origin: Origin): Promise<void> {
    const { req, res } = ctx;
    if (this.#goesRoundScanner(ctx)) {
      const message =
        'Uploads to this bucket are scanned for viruses, so they need an S3 credential from this service.';
      throw new LegateError('not-permitted', message);
    }
    if (req.headers.trailer && !req.headers['transfer-encoding'])
      throw invalid('Only a chunked body can have trailers.');
    const answer = await this.#client.send(ctx, new URL(endpoint), requestHeaders(req, origin.ip ?? 'unknown'));
    for (const name of res.getHeaderNames()) res.removeHeader(name);
    for (const [name, value] of answerHeaders(answer)) res.appendHeader(name, value);
    ctx.respond = false;
    res.writeHead(answer.statusCode ?? 502, answer.statusMessage);
    try {
      await pipeline(answer, res, { end: false });
      res.addTrailers(trailers(answer));
      res.end();
    } catch {
      breakConnection(req.socket);
    }
  }

  /** A bucket can be named in the path or in the host, and a form's POST stores an object too. */
  #goesRoundScanner({ method, originalUrl, req }: Context): boolean {
    if (['GET', 'HEAD', 'OPTIONS', 'DELETE'].includes(method)) return false;
    const [, authority = '', path = ''] = /^(?:https?:\/\/([^/?]*))?([^?]*)/i.exec(originalUrl) ?? [];
    const hosts = [authority, req.headers.host ?? ''].map((host) => host.toLowerCase());
    // Legate's own host may begin with a bucket's name by chance.
    const others = hosts.filter((host) => host !== new URL(this.settings.site.origin).host);
    return Object.entries(this.settings.config.buckets).some(([shown, { scan, name = shown }]) => {
      const stored = name.toLowerCase();
      return scan && (firstSegments(path).includes(stored) || others.some((host) => host.startsWith(`${stored}.`)));
    });
  }

  close(): void {
    this.#client.close();
  }
}
