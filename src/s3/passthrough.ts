import * as http from 'node:http';
import * as https from 'node:https';
import { isIP } from 'node:net';
import { pipeline } from 'node:stream/promises';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import { HttpsProxyAgent } from 'https-proxy-agent';
import type { Context } from 'koa';
import { getProxyForUrl } from 'proxy-from-env';
import type { Origin } from '../audit/record.js';
import type { Settings } from '../config/settings.js';
import { invalid } from '../errors.js';
import { declaredLength, sendContinue } from '../http/body.js';
import { breakConnection } from '../http/connection.js';
import { isReading } from '../http/request.js';
import type { Outbound } from '../network/outbound.js';
import { storageUnavailable } from '../storage/bucket.js';
import { answerHeaders, requestHeaders, trailers } from './passthrough-headers.js';

/** MinIO's admin, metrics and cluster routes, however a path is spelled to get there. */
function reachesMinioRoutes(path: string): boolean {
  const segments = path
    .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
    .split(/[/\\]/)
    .filter((segment) => segment !== '' && segment !== '.');
  const resolved: string[] = [];
  for (const segment of segments) {
    if (segment === '..') resolved.pop();
    else resolved.push(segment);
  }
  return [segments[0], resolved[0]].some((first) => first?.trim().toLowerCase() === 'minio');
}

/**
 * Forwards S3 requests that are not Legate's own, exactly as they were signed and without Legate's credential.
 * It uses Node's client, as undici supports neither `Expect` nor trailers.
 */
export class Passthrough {
  readonly #agents = new Map<string, http.Agent>();

  constructor(
    private readonly settings: Settings,
    private readonly outbound: Outbound,
  ) {}

  /** A configured bucket's own storage, or else the first that passes through. */
  endpointFor(path: string): string | undefined {
    const { storage, buckets } = this.settings.config;
    const bucket = path.split('/')[1] ?? '';
    const candidates = this.settings.hasBucket(bucket)
      ? [storage[buckets[bucket]?.storage ?? '']]
      : Object.values(storage);
    return !path.startsWith('/') || reachesMinioRoutes(path)
      ? undefined
      : candidates.find((candidate) => candidate?.passthrough)?.endpoint;
  }

  async forward(ctx: Context, endpoint: string, origin: Origin): Promise<void> {
    const { req, res } = ctx;
    if (req.headers.trailer && !req.headers['transfer-encoding'])
      throw invalid('Only a chunked body can have trailers.');
    const answer = await this.#send(ctx, new URL(endpoint), origin);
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

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
  }

  #send(ctx: Context, url: URL, origin: Origin): Promise<http.IncomingMessage> {
    const { req } = ctx;
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const options = {
      host,
      protocol: url.protocol,
      port: Number(url.port) || undefined,
      // Otherwise Node would check the certificate against the caller's Host header.
      servername: isIP(host) ? '' : host,
      checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
      agent: this.#agent(url),
      method: req.method,
      path: ctx.originalUrl,
      headers: requestHeaders(req, origin.ip ?? 'unknown').flat(),
      secureContext: this.outbound.secureContext,
    } satisfies https.RequestOptions & ConnectionOptions;
    const upstream = (url.protocol === 'https:' ? https : http).request(options);

    return new Promise((resolve, reject) => {
      let [aborted, answered] = [false, false];
      const abort = (): void => {
        aborted = true;
        upstream.destroy();
      };
      // A copy or a completion can keep storage silent for long, so once connected the idle timeout applies.
      const connecting = setTimeout(() => upstream.socket?.connecting !== false && abort(), this.outbound.timeoutMs);
      upstream.setTimeout(this.settings.limits.idleTimeout * 1000 - 500, abort);
      req.socket.once('close', abort);
      upstream.once('close', () => {
        clearTimeout(connecting);
        req.socket.off('close', abort);
      });
      upstream.once('continue', () => sendContinue(ctx));
      upstream.on('error', (error: NodeJS.ErrnoException) => {
        // Storage may close a kept connection just as it is used. A read can then be asked again; a body is spent.
        const wasStale = upstream.reusedSocket && !aborted && ['ECONNRESET', 'EPIPE'].includes(error.code ?? '');
        if (wasStale && !answered && isReading(ctx) && declaredLength(ctx) === 0) resolve(this.#send(ctx, url, origin));
        else reject(storageUnavailable(error));
      });
      upstream.once('response', (answer) => {
        answered = true;
        // Storage may answer before it has the whole body. That connection cannot be used again.
        answer.once('close', () => upstream.writableEnded || abort());
        resolve(answer);
      });
      if (req.headers.expect) upstream.flushHeaders();
      const end = (): void => {
        upstream.addTrailers(trailers(req));
        upstream.end();
      };
      if (req.readableEnded) end();
      else req.once('end', end).pipe(upstream, { end: false });
    });
  }

  #agent(url: URL): http.Agent {
    let agent = this.#agents.get(url.origin);
    if (agent) return agent;
    const proxy = getProxyForUrl(url.href);
    // Idle connections are closed before storage would close them, so that none is lost under a request.
    const options = { keepAlive: true, timeout: 4000, secureContext: this.outbound.secureContext };
    agent = proxy ? new HttpsProxyAgent(proxy, options) : new (url.protocol === 'https:' ? https : http).Agent(options);
    this.#agents.set(url.origin, agent);
    return agent;
  }
}
