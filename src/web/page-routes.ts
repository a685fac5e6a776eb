import type Router from '@koa/router';
import type { Context } from 'koa';
import type { z } from 'zod';
import type { Origin } from '../audit/record.js';
import type { Settings } from '../config/settings.js';
import type { Site } from '../config/site.js';
import type { FirstTry } from '../database/receipts.js';
import { anotherAccount } from '../http/another-account.js';
import { readForm } from '../http/body.js';
import { wrongOrigin, type Callers } from '../http/caller.js';
import { readCookie } from '../http/cookies.js';
import { allowFraming, refuseSignInInFrame } from '../http/embedding.js';
import { sendPage, type PageContent } from '../http/page.js';
import { isBrowser, isReading, keptOrigin, parseInput, redirect, withoutBlanks } from '../http/request.js';
import type { Act } from '../identity/people.js';
import type { Caller } from '../identity/sessions.js';
import { LegateError } from '../kernel/errors.js';
import type { RateLimit } from '../network/rate-limit.js';
import { html, type Content } from '../text/html.js';
import type { Turns } from '../network/turns.js';
import { hidden } from './parts.js';
import type { SentForms } from './sent-forms.js';

/** One request for a page. */
export interface Visit {
  ctx: Context;
  site: Site;
  origin: Origin;
  params: Record<string, string | undefined>;
  /** The posted form, or the query. */
  form: URLSearchParams;
  url: Site['url'];
}

export interface SignedInVisit extends Visit {
  caller: Caller;
  act: Act;
  /** Present for a form that carries its token. */
  first?: FirstTry;
}

export interface Shown extends PageContent {
  /** Only for a refusal. */
  status?: number;
  /** As the answer to a form: for how many seconds it can be shown again. */
  keptFor?: number;
  /** It tells of things that can change afterwards. */
  isSnapshot?: boolean;
}

/** A page to show, a URL to go to, or nothing when the handler has answered. */
export type Outcome = Shown | string | undefined;

/** Room for a selection of a thousand long keys. */
const SIGNED_IN_FORM_BYTES = 8 * 1024 * 1024;

type Method = 'get' | 'post';
type Handler<V> = (visit: V) => Promise<Outcome> | Outcome;

/** Registers pages. A post must come from Legate's own origin, whether or not anyone is signed in. */
export class Pages {
  constructor(
    private readonly router: Router,
    private readonly settings: Settings,
    private readonly callers: Callers,
    private readonly sentForms: SentForms,
    private readonly signInRate: RateLimit,
    private readonly turns: Turns,
  ) {}

  open(method: Method, path: string, handle: Handler<Visit>): void {
    this.#route(method, path, (visit) => {
      const browser = hasToken(visit) && readCookie(visit.ctx, visit.site, 'browser');
      if (!browser) return handle(visit);
      // Anyone can send these, and each is a write.
      this.signInRate.spendFrom(visit.origin);
      return this.sentForms.once(visit, browser, () => handle(visit));
    });
  }

  signedIn(method: Method, path: string, handle: Handler<SignedInVisit>, purpose?: 'administer'): void {
    this.#route(method, path, async (visit) => {
      const { ctx, origin, url } = visit;
      try {
        const caller = await this.callers.require(ctx, purpose);
        const work = (first?: FirstTry): Promise<Outcome> =>
          this.turns.take(caller.person.id, async () => {
            // The session may have ended while it waited.
            const current = await this.callers.require(ctx, purpose);
            return handle({ ...visit, caller: current, act: { by: current.person, origin }, first });
          });
        const outcome = await (hasToken(visit) ? this.sentForms.once(visit, caller.person.id, work) : work());
        return typeof outcome === 'object' ? { person: caller.person, ...outcome } : outcome;
      } catch (error) {
        if (!(error instanceof LegateError) || !isBrowser(ctx)) throw error;
        if (error.code === 'sign-in-required') refuseSignInInFrame(ctx, visit.site, ctx.url);
        if (error.code === 'sign-in-required' && isReading(ctx)) return url('/_/auth/login', { next: ctx.url });
        if (error.code === 'sign-in-required') return sendAgainPage(visit);
        throw await this.#withWayOut(error, visit);
      }
    });
  }

  /** Lets the pages of `embedOrigins` frame it. This comes before the page's own route. */
  frameable(path: string): void {
    this.router.use(path, (ctx, next) => {
      allowFraming(ctx, this.settings);
      return next();
    });
  }

  #route(method: Method, path: string, handle: Handler<Visit>): void {
    const { settings, callers } = this;
    this.router[method](path, async (ctx) => {
      const { site } = settings;
      if (callers.isForgedWrite(ctx)) throw wrongOrigin();
      const form =
        method === 'post'
          ? await readForm(ctx, (await callers.identify(ctx).catch(() => undefined)) && SIGNED_IN_FORM_BYTES)
          : new URLSearchParams(ctx.querystring);
      const url: Visit['url'] = (...parts) => site.url(...parts);
      const outcome = await handle({ ctx, site, origin: keptOrigin(ctx), params: ctx.params, form, url });
      if (typeof outcome === 'string') redirect(ctx, outcome);
      else if (outcome) sendPage(ctx, settings, outcome, outcome.status);
    });
  }

  /** The wrong account is never a dead end. */
  async #withWayOut(error: LegateError, { ctx, site }: Visit): Promise<LegateError> {
    const { code, message, status, details } = error;
    const address =
      (status === 403 || code === 'unknown-link') &&
      !details.action &&
      (await this.callers.identify(ctx))?.person.address;
    if (!address) return error;
    const action = anotherAccount(site, isReading(ctx) ? ctx.url : '/_/');
    const who = message.includes(address) ? '' : ` You are signed in as ${address}.`;
    return new LegateError(code, message + who, { ...details, action });
  }
}

/** It holds all that was typed. */
function sendAgainPage({ ctx, form, url }: Visit): Shown {
  const title = 'Your sign-in has run out';
  const body = html`<h1>${title}</h1>
    <p>
      Nothing was done, and nothing that you typed is lost. Sign in, in a new tab, then come back here and send it
      again.
    </p>
    <form method="post" action="${url(ctx.path)}" class="actions">
      ${[...form].map(([name, value]) => hidden({ [name]: value }))}
      <a class="button primary" target="_blank" href="${url('/_/auth/login')}">Sign in</a><button>Send it again</button>
    </form>`;
  return { title, body, narrow: true, status: 401 };
}

function hasToken({ ctx, form }: Visit): boolean {
  return ctx.method === 'POST' && form.has('once');
}

export function fieldsOf<T>({ form }: Visit, schema: z.ZodType<T>): T {
  return parseInput(schema, withoutBlanks(Object.fromEntries(form)));
}

/** A mistake brings the form back, with what was typed and the reason. */
export async function orFormAgain(
  attempt: () => Promise<Outcome>,
  form: (error: LegateError) => Promise<PageContent> | PageContent,
): Promise<Outcome> {
  try {
    return await attempt();
  } catch (error) {
    if (!(error instanceof LegateError) || error.code === 'database-unavailable') throw error;
    return { ...(await form(error)), status: error.status };
  }
}

/** A page with filters. A mistake in one of them leaves the list out, and keeps the rest of the page. */
export function filteredList(
  visit: SignedInVisit,
  list: (visit: SignedInVisit) => Promise<Content>,
  page: (found: Content, error?: LegateError) => PageContent,
): Promise<Outcome> {
  return orFormAgain(
    async () => page(await list(visit)),
    (error) => page('', error),
  );
}
