import Router, { type RouterContext } from '@koa/router';
import type { Context } from 'koa';
import { addApiRoutes, type ApiParts } from '../api/routes.js';
import type { Origin } from '../audit/record.js';
import type { Database } from '../database/database.js';
import { isCode } from '../delegation/link.js';
import { withoutPunctuation } from '../delegation/punctuation.js';
import { Callers, type Identify } from '../http/caller.js';
import type { FilePages } from '../http/files.js';
import { providerRedirect } from '../http/provider-redirect.js';
import { Relay } from '../http/relay.js';
import { isBrowser, redirect, type Target } from '../http/request.js';
import { Zips } from '../http/zip.js';
import { LegateError } from '../kernel/errors.js';
import { Shares } from '../network/shares.js';
import { Turns } from '../network/turns.js';
import { isLink } from '../proxy/link-request.js';
import { serveLink } from '../proxy/links.js';
import { addOwnFiles, type OwnFileParts } from '../proxy/own-files.js';
import { isForS3Face, serveS3 } from '../s3/face.js';
import type { Passthrough } from '../s3/passthrough.js';
import { addScimRoutes, type ScimParts } from '../scim/routes.js';
import { sendArrivalPage } from '../web/arrival.js';
import { sendFolderPage } from '../web/folder.js';
import { addWebRoutes, type WebParts } from '../web/routes.js';
import type { Layers } from './layers.js';

export interface Face {
  name: 'link' | 'api' | 'web' | 'scim' | 's3' | 'passthrough' | 'other';
  serve(ctx: Context, target: Target, origin: Origin): Promise<void> | void;
}

/** The routes under `/_/`. */
export function createRouter(parts: ApiParts & WebParts & OwnFileParts & ScimParts & { database: Database }): Router {
  const router = new Router({ sensitive: true, strict: true });
  router.get('/_/healthz', (ctx) => {
    ctx.body = { status: 'ok' };
  });
  // Anyone may ask, so those who ask together share one turn at the write lock.
  let asking: Promise<unknown> | undefined;
  // Storage and providers are left out: one that is down is down for every replica, and the rest still works.
  router.get('/_/readyz', async (ctx) => {
    asking ??= parts.database.confirmWritable().finally(() => (asking = undefined));
    await asking;
    ctx.body = { status: 'ok' };
  });
  addApiRoutes(router, parts);
  addScimRoutes(router, parts);
  addOwnFiles(router, parts);
  addWebRoutes(router, parts);
  return router;
}

export type FaceFinder = (ctx: Context, target: Target) => Face | undefined;

/** Says which face a request is for. Mounted in another app, Legate claims only what is surely its own. */
export function createFaceFinder(
  { foundation, identity, sharing, transfer, upkeep }: Layers,
  passthrough: Passthrough,
  { standalone, identify }: { standalone: boolean; identify?: Identify },
): FaceFinder {
  const { settings, database, receipts, trail, mailer, webhooks } = foundation;
  const { site } = settings;
  const { credentials, sessions, providerSignIn, hostSignIn, signInRate } = identity;
  const { chains, shortener } = sharing;
  const { gate, grants, transfers, uploads, reads, writes, copies, multipart, resumable, existence } = transfer;
  const callers = new Callers(settings, sessions, hostSignIn, identify);
  const sendToProvider = providerRedirect(site, providerSignIn, hostSignIn, signInRate);
  const relay = new Relay(reads, gate, transfers);
  const zips = new Zips(reads, relay, gate, transfers, transfer.caps, settings.limits.maxZipMembers);

  const filePages: FilePages = {
    folder: (...request) => sendFolderPage(...request, { settings, gate, reads, resumable }),
    arrival: (...request) => sendArrivalPage(...request, { settings, relay }),
  };

  const forFiles = { settings, callers, chains, gate, reads, relay, zips, writes, resumable, receipts, filePages };
  const forLinks = { ...forFiles, sendToProvider, shortener };
  const forS3 = { settings, credentials, grants, gate, reads, relay, writes, copies, uploads, multipart };
  const forRoutes = { site, database, trail, mailer, webhooks, grants, transfers, existence };
  const fairness = { turns: new Turns(8, 2000), exports: new Shares({ person: 4 }) };
  const router = createRouter({ ...fairness, ...forLinks, ...identity, ...sharing, ...upkeep, ...forRoutes });
  const routes = router.routes();

  const serveRoute: Face['serve'] = (ctx, { path, query }) => {
    ctx.url = query ? `${path}?${query}` : path;
    return routes(ctx as RouterContext, () => {
      const allowed = [...new Set(router.match(path, ctx.method).path.flatMap(({ methods }) => methods))].join(', ');
      if (!allowed) throw new LegateError('not-found', 'There is no such page or API route.');
      throw new LegateError('method-not-allowed', `This route takes ${allowed}.`, { headers: { Allow: allowed } });
    }) as Promise<void>;
  };
  const link: Face = { name: 'link', serve: (...request) => serveLink(...request, forLinks) };
  const s3: Face = { name: 's3', serve: (...request) => serveS3(...request, forS3) };
  const home: Face = { name: 'web', serve: (ctx) => redirect(ctx, site.url('/_/')) };

  return (ctx, target) => {
    const { path } = target;
    const [, first = '', second = ''] = path.split('/', 3);
    if (first === '_' && (standalone || router.match(path, ctx.method).path.length > 0)) {
      return path === '/_' ? home : { name: second === 'api' || second === 'scim' ? second : 'web', serve: serveRoute };
    }
    if (
      isLink(target) &&
      (standalone ||
        (first === 's' ? isCode(withoutPunctuation(`/s/${second}`).slice(3)) : settings.directory.hasBucket(first)))
    )
      return link;
    if (isForS3Face(ctx, target)) return s3;
    if (path === '/' && isBrowser(ctx) && (standalone || site.basePath)) return home;
    if (!standalone) return undefined;
    const endpoint = passthrough.endpointFor(path);
    return endpoint
      ? { name: 'passthrough', serve: (_, __, origin) => passthrough.forward(ctx, endpoint, origin) }
      : { name: 'other', serve: refuse };
  };
}

function refuse(): never {
  throw new LegateError(
    'not-permitted',
    'This is not a link, or the link is incomplete. If it came by mail, copy all of it.',
  );
}
