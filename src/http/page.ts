import type { Context } from 'koa';
import type { Settings } from '../config/settings.js';
import { allows } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import { apartFromLinks } from '../delegation/question.js';
import { unixNow } from '../kernel/time.js';
import { html, type Content, type Html } from '../text/html.js';
import { embeddingOf } from './embedding.js';

export interface PageContent {
  title: string;
  body: Content;
  /** Who is signed in; the page then has the app's navigation. */
  person?: Person;
  /** The path of the navigation's current entry. */
  section?: string;
  /** One card in the middle, for sign-in and refusals. */
  narrow?: boolean;
  /** A form here leads on to a provider. Browsers apply `form-action` to that redirect too. */
  leavesSite?: boolean;
}

export function sendPage(ctx: Context, settings: Settings, page: PageContent, status = 200): void {
  // Only this path, not 'self': stored objects are served from the same origin.
  const assets = settings.site.url('/_/assets/');
  const { ancestors = "'none'", isFramed = false } = embeddingOf(ctx) ?? {};
  const policy = [
    `default-src 'none'; script-src ${assets}; style-src ${assets}`,
    `img-src 'self'; media-src 'self'; frame-src 'self'; connect-src 'self'; base-uri 'none'; frame-ancestors ${ancestors}`,
    ...(page.leavesSite || settings.config.tenants[page.person?.tenant ?? '']?.signOut ? [] : ["form-action 'self'"]),
  ];
  ctx.set({ 'Content-Security-Policy': policy.join('; '), 'Cross-Origin-Opener-Policy': 'same-origin' });
  ctx.status = status;
  ctx.type = 'html';
  ctx.body = shell(settings, page, isFramed).toString();
}

/** In another app's frame there is no header, and whatever leads on opens a tab, since most pages cannot be framed. */
function shell(settings: Settings, { title, body, person, section, narrow }: PageContent, isFramed: boolean): Html {
  const { name = 'Legate', logo, colors, help } = settings.brand;
  const icon = settings.site.url(`/_/assets/${logo ? 'logo' : 'icon.svg'}`);
  const header = html`<header class="top">
    <a class="brand" href="${settings.site.url('/_/')}"><img src="${icon}" alt="" /><span>${name}</span></a>
    ${person && navigation(settings, person, section)}
  </header>`;
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <meta name="robots" content="noindex" />
        <title>${title} · ${name}</title>
        ${isFramed && html`<base target="_blank" />`}
        <link rel="icon" href="${icon}" />
        <link rel="stylesheet" href="${settings.site.url('/_/assets/legate.css')}" />
        ${colors && html`<link rel="stylesheet" href="${settings.site.url('/_/assets/brand.css')}" />`}
        <script type="module" src="${settings.site.url('/_/assets/main.js')}"></script>
      </head>
      <body>
        <a class="skip" href="#main">Skip to the content</a>
        ${!isFramed && header}
        <main id="main" class="${narrow ? 'narrow card' : 'wide'}">${body}</main>
        ${help && html`<footer>Need help? <a href="${help.href}">${help.label}</a></footer>`}
      </body>
    </html>`;
}

function navigation(settings: Settings, person: Person, section?: string): Html {
  const isAdmin = allows('administer', apartFromLinks(settings.directory, person), unixNow());
  const [readsAll, couldSign] = [settings.directory.readsAll(person), settings.directory.couldSign(person)];
  const isOwner = settings.directory.ownership.foldersOf(person).length > 0;
  const entries = [
    isOwner && ['/_/files', 'Files'],
    ['/_/received', 'Shared with me'],
    (couldSign || readsAll) && ['/_/sent', 'Shared by me'],
    couldSign && ['/_/lists', 'Lists'],
    ['/_/keys', 'Keys'],
    (readsAll || settings.directory.stewardedBy(person).length > 0) && ['/_/owners', 'Owners'],
    isAdmin && ['/_/people', 'People'],
    (readsAll || isOwner) && ['/_/trail', 'Trail'],
    readsAll && ['/_/usage', 'Usage'],
    isAdmin && Object.keys(settings.config.webhooks).length > 0 && ['/_/webhooks', 'Webhooks'],
  ].filter((entry) => entry !== false);
  // The host's people sign out at the host.
  const isHosted = settings.hostTenants.includes(person.tenant ?? '');
  return html`<nav aria-label="Main">
      ${entries.map(([path = '', label]) => html`<a href="${settings.site.url(path)}" aria-current="${path === section ? 'page' : 'false'}">${label}</a>`)}
    </nav>
    <form class="who" method="post" action="${settings.site.url('/_/auth/logout')}">
      <span>${person.address}</span> ${!isHosted && html`<button class="quiet">Sign out</button>`}
    </form>`;
}
