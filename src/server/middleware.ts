import { randomUUID } from 'node:crypto';
import type { Context, Middleware } from 'koa';
import type { Logger } from 'pino';
import type { Settings } from '../config/settings.js';
import type { Identify } from '../http/caller.js';
import { breakConnection } from '../http/connection.js';
import { sendError } from '../http/error-answer.js';
import { keepOrigin, type Target } from '../http/request.js';
import { explain, LegateError } from '../kernel/errors.js';
import { senderFinder } from '../network/ip-address.js';
import type { FaceFinder } from './faces.js';

/** How long the rest of a refused upload is read, so that its sender gets to see the answer. */
const LINGER_MS = 5000;

export interface Served {
  face: string;
  status: number;
  ms: number;
  error: string | undefined;
}

export interface MiddlewareOptions {
  standalone: boolean;
  /** Counts the requests that are being served. Once it is closed, none is begun. */
  busy: { count: number; isClosed: boolean };
  identify?: Identify;
  observe?: (served: Served) => void;
}

/** What every request has in common: an id, the safe headers, one rendering of errors, and a line in the log. */
export function createMiddleware(
  settings: Settings,
  log: Logger,
  findFace: FaceFinder,
  { standalone, busy, identify, observe }: MiddlewareOptions,
): Middleware {
  const senderOf = senderFinder(settings.config.trustedProxies);

  return async (ctx, next) => {
    const target = targetOf(ctx.originalUrl, settings.site.basePath, standalone);
    const face = target && findFace(ctx, target);
    if (!face) return next() as Promise<void>;

    const [requestId, began] = [randomUUID(), performance.now()];
    ctx.res.setHeader('x-request-id', requestId);
    ctx.res.setHeader('cache-control', 'no-store');
    ctx.res.setHeader('x-content-type-options', 'nosniff');
    // Not `no-referrer`: with that, browsers send `Origin: null` from Legate's own forms.
    ctx.res.setHeader('referrer-policy', 'same-origin');
    // The host's own CORS rules would let other origins read all of Legate with the host's cookie.
    if (identify) ctx.res.removeHeader('access-control-allow-credentials');
    const ip = senderOf(ctx.req);
    const origin = { ip, method: ctx.method, requestId };
    keepOrigin(ctx, origin);

    let error: LegateError | undefined;
    busy.count++;
    try {
      if (busy.isClosed) throw shuttingDown();
      await face.serve(ctx, target, origin);
    } catch (thrown) {
      error =
        thrown instanceof LegateError
          ? thrown
          : new LegateError('internal', 'This service has a fault. Tell whoever runs it.', { cause: thrown });
      if (ctx.headerSent) breakConnection(ctx.req.socket);
      else sendError(ctx, settings, error);
    } finally {
      busy.count--;
    }
    if (!ctx.req.complete) dropRestOfBody(ctx);

    const served = {
      requestId,
      ip,
      method: ctx.method,
      // The query is left out: it can hold a provider's code or a presigned URL's signature.
      path: target.path,
      face: face.name,
      status: ctx.status,
      ms: Math.round(performance.now() - began),
      error: error?.code,
      cause: causeOf(error),
    };
    observe?.(served);
    log[error && error.status >= 500 ? 'error' : 'info'](served, 'request');
  };
}

export const shuttingDown = (): LegateError =>
  new LegateError('database-unavailable', 'This service is shutting down. Try again.');

function causeOf(error: LegateError | undefined): string | undefined {
  if (error?.cause === undefined) return undefined;
  return error.code === 'internal' && error.cause instanceof Error ? error.cause.stack : explain(error.cause);
}

/** A proxy may pass the sub-path on or take it off; only a server of its own can assume the second. */
export function targetOf(url: string, basePath: string, standalone: boolean): Target | undefined {
  // Node reads raw bytes in a URL as Latin-1.
  const sent = url
    .replace(/^https?:\/\/[^/?]*/i, '')
    .replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  const mark = sent.indexOf('?');
  const [path, query] = mark < 0 ? [sent, ''] : [sent.slice(0, mark), sent.slice(mark + 1)];
  if (path === basePath || path.startsWith(`${basePath}/`)) return { path: path.slice(basePath.length) || '/', query };
  return standalone ? { path, query } : undefined;
}

function dropRestOfBody({ req }: Context): void {
  req.unpipe().resume();
  setTimeout(() => req.complete || req.socket.destroy(), LINGER_MS).unref();
}
