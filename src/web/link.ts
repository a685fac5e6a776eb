import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import { allows } from '../delegation/decide.js';
import { baseName, isFolder } from '../delegation/resource.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { invalid, LegateError } from '../kernel/errors.js';
import { toUnix, unixNow } from '../kernel/time.js';
import type { Mailer } from '../mail/mailer.js';
import { MAX_PAGE } from '../sequences/paging.js';
import type { Chains } from '../sharing/chains.js';
import { hasMailbox } from '../sharing/invitations.js';
import type { LinkChanges } from '../sharing/link-changes.js';
import type { LinkView, LinkViews } from '../sharing/link-view.js';
import type { Links } from '../sharing/links.js';
import type { Tree } from '../sharing/tree.js';
import type { Undelivered } from '../sharing/undelivered.js';
import { counted, listed } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { controlList } from './controls.js';
import { lastDayField, readLastDay } from './last-day.js';
import { drawTree } from './link-tree.js';
import { announceDone, takeDone } from './notice.js';
import { fieldsOf, orFormAgain, type Pages, type SignedInVisit } from './page-routes.js';
import {
  action,
  alert,
  copyable,
  cutShort,
  empty,
  formToken,
  heading,
  linkBadge,
  more,
  passingOn,
  whoOf,
} from './parts.js';
import { Place } from './place.js';
import { recordTable, type RecordTableParts } from './record-table.js';
import { approvalCard } from './waiting.js';

const TREE_PAGE = 200;
const RECENT = 20;

const NOTICES = {
  revoked: () => 'Revoked, with everything below it.',
  adopted: () => 'You are its signer now. Its URLs stay the same.',
  mailed: (link) => `Mailed to ${whoOf(link)}.`,
  controlled: () => 'Saved. The controls below are in force.',
  paused: () => 'Paused, with everything below it.',
  resumed: ({ state }) => (state === 'paused' ? 'Your pause is lifted, but another still holds.' : 'Resumed.'),
  approved: ({ state }) =>
    state === 'awaiting-approval' ? 'Approved. It still waits for another approval.' : 'Approved.',
  declined: ({ from }) => `Declined. The link is revoked, and ${from} can see that.`,
  granted: ({ state }) => (state === 'awaiting-approval' ? 'Granted. The link waits for approval.' : 'Granted.'),
} satisfies Record<string, (link: LinkView) => string>;

export interface LinkPageParts extends RecordTableParts {
  settings: Settings;
  chains: Chains;
  links: Links;
  linkChanges: LinkChanges;
  views: LinkViews;
  tree: Tree;
  mailer: Mailer;
  undelivered: Undelivered;
}

/** One link: its tree, its uses and its renewal. */
export function addLinkPages(pages: Pages, parts: LinkPageParts): void {
  pages.signedIn('get', '/_/links/:code', (visit) => linkPage(visit, parts));

  pages.signedIn('post', '/_/links/:code/renew', (visit) =>
    orFormAgain(
      async () => {
        const until = readLastDay(visit.form);
        if (!until) throw invalid('Choose the new last day.', 'expiresAt');
        const { last } = await parts.linkChanges.one(
          { action: 'renew', expiresAt: until },
          visit.params.code ?? '',
          visit.act,
        );
        return visit.url(`/_/links/${last.code}`, announceDone(visit, 'renewed', last.code));
      },
      (error) => linkPage(visit, parts, error),
    ),
  );

  pages.signedIn('post', '/_/links/:code/notify', (visit) =>
    orFormAgain(
      async () => {
        const { code, mail } = await parts.links.notify(visit.params.code ?? '', visit.act);
        if (mail === 'skipped') throw invalid('There is nobody to mail it to.');
        if (mail === 'failed')
          throw new LegateError(
            'mail-unavailable',
            'The mail could not be sent now. You can also copy the link, and send it yourself.',
          );
        return visit.url(`/_/links/${code}`, announceDone(visit, 'mailed', code));
      },
      (error) => linkPage(visit, parts, error),
    ),
  );
}

async function linkPage(visit: SignedInVisit, parts: LinkPageParts, error?: LegateError): Promise<PageContent> {
  const { settings, chains, views, tree, records } = parts;
  const {
    caller: { person },
    site,
    url,
    form,
  } = visit;
  const { after } = fieldsOf(visit, z.object({ after: fields.paging.after }));
  const chain = await chains.getFor('see', person, visit.params.code ?? '');
  const link = await views.one(person, chain);
  const below = await tree.find(person, { under: link.code }, { limit: TREE_PAGE, after });
  const now = unixNow();
  const managed = new Set(
    [chain, ...below.items]
      .filter((each) => allows('inspect', { chain: each, person }, now))
      .map(({ last }) => last.code),
  );
  const inspects = managed.has(link.code);
  const uses = inspects && (await records.page(person, { link: link.code }, { limit: RECENT, order: 'desc' }));
  const here = `/_/links/${link.code}`;
  const opens = new Place(site, chain, person).mayUse(link.key, isFolder(link.key) ? '' : 'r');
  const { maxLifetime } = chain.policy;
  const suggested = Math.min(
    Math.max(now, toUnix(link.expiresAt)) + settings.limits.defaultLifetime,
    now + maxLifetime,
  );
  const done = takeDone(visit, ['renewed', ...(Object.keys(NOTICES) as (keyof typeof NOTICES)[])], link.code);
  const mayMail =
    parts.mailer.enabled &&
    hasMailbox(link.to) &&
    link.recipientState !== 'sign-in-refused' &&
    allows('notify', { chain, person }, now);
  const mayControl = allows('control', { chain, person }, now);
  const mails = inspects ? (await parts.undelivered.list(person, { limit: MAX_PAGE })).items : [];
  const unsent = mails.filter(({ links }) => links.includes(link.code)).length;

  const body = html`${heading(
      html`<bdi>${baseName(link)}</bdi>`,
      html`<bdi>${link.bucket}/${link.key}</bdi>`,
      html`${opens && html`<a class="button" href="${link.shortUrl}">Open</a>`}
      ${inspects && html`<a class="button" href="${url('/_/report', { link: link.code })}">Who has read what</a>`}
      ${allows('manage', { chain, person }, now) && link.state !== 'revoked' && html`<a class="button danger" href="${url(`${here}/revoke`)}">Revoke…</a>`}`,
    )}
    ${done && done !== 'renewed' && html`<p class="notice good" role="status">${NOTICES[done](link)}</p>`}
    ${unsent > 0 && html`<p class="notice" id="unsent">${counted(unsent, 'mail with this link has', 'mails with this link have')} not been delivered. <a href="${url('/_/waiting')}">See why</a></p>`}
    ${done === 'renewed' ? renewalNotice(link, maxLifetime) : link.awaitsRenewalBy.length > 0 && html`<p class="notice">${awaiting(link)}</p>`}
    ${alert(error, ['expiresAt'])} ${link.mayApprove && approvalCard(visit, link)}
    <div class="columns">
      <section class="card" aria-labelledby="tree">
        <h2 id="tree">Who passed it to whom</h2>
        ${drawTree(visit, link, await views.all(person, below.items), ({ code }) => managed.has(code))}
        ${more(below.next && url(here, { after: below.next }), 'More of the tree')}
      </section>
      <div>
        <section class="card">
          <h2>Link for ${whoOf(link)}</h2>
          ${copyable('The link', link.shortUrl)}
          <p class="hint">${passingOn(link)}</p>
          ${link.offeredTo && html`<p class="hint">It is offered to ${link.offeredTo}${!link.offerUsable && ', who could not adopt it as things stand'}.</p>`}
          ${link.message && html`<blockquote>${link.message}</blockquote>`}
          <div class="actions">
            ${mayMail && action(url(`${here}/notify`), 'Mail it again')}
            ${allows('adopt', { chain, person }, now) && action(url('/_/adopt'), 'Adopt it', { codes: link.code })}
            ${allows('offer', { chain, person }, now) && html`<a class="button small" href="${url('/_/handover', { link: link.code })}">Offer it…</a>`}
          </div>
        </section>
        ${
          (mayControl || link.controlDetails.length > 0) &&
          html`<section class="card" id="controls">
            <h2>Controls</h2>
            ${controlList(visit, link)}
            ${mayControl && html`<div class="actions">${!link.controlDetails.some(({ name, link: at, by }) => name === 'paused' && at === link.code && by === person.address) && action(url(`${here}/controls`), 'Pause', { pause: '1' })}<a class="button small" href="${url(`${here}/controls`)}">Change…</a></div>`}
          </section>`
        }
        ${allows('renew', { chain, person }, now) && html`<form class="card" method="post" action="${url(`${here}/renew`)}">${formToken()}${lastDayField('New last day', form, { suggested, maxLifetime }, error)}<button>Renew</button></form>`}
      </div>
    </div>
    ${
      uses &&
      html`<h2>What happened</h2>
        ${uses.items.length > 0 ? await recordTable(uses.items, parts) : empty('Nothing yet', 'Every use will show here.')}
        ${more(uses.next && url('/_/trail', { link: link.code }), 'The whole trail')}`
    }`;
  return { title: baseName(link), section: inspects ? '/_/sent' : '/_/received', body };
}

function awaiting({ awaitsRenewalBy: signers, from }: LinkView): string {
  if (signers.length > 1) return `It stays expired until ${listed(signers)} have each renewed their link.`;
  return `It stays expired until ${listed(signers)} renews ${signers[0] === from ? 'it' : 'the link above it'}.`;
}

/** It says "Renewed" only of a link that then works, or will once it opens. */
function renewalNotice(link: LinkView, maxLifetime: number): Content {
  if (link.awaitsRenewalBy.length > 0)
    return html`<p class="notice" role="status">The new last day is saved. ${awaiting(link)}</p>`;
  if (link.recipientState !== 'active' && link.state !== 'not-yet-valid')
    return html`<p class="notice" role="status">
      The new last day is saved, but the link does not work now: ${linkBadge(link)}
    </p>`;
  return html`<p class="notice ${!link.cutShortBy && 'good'}" role="status">
    Renewed. ${cutShort(link, maxLifetime)} Every URL that was sent for it stays the same.
  </p>`;
}
