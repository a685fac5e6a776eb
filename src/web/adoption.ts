import { z } from 'zod';
import { hasEnded } from '../delegation/chain.js';
import { allows } from '../delegation/decide.js';
import type { Person } from '../delegation/person.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import type { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { groupBy } from '../sequences/grouping.js';
import type { Chains, StoredChain } from '../sharing/chains.js';
import type { LinkChanges } from '../sharing/link-changes.js';
import type { LinkViews } from '../sharing/link-view.js';
import type { Tree } from '../sharing/tree.js';
import { linkCount, listed, unusableOffer } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { linkTable } from './link-table.js';
import { done, inBatchesOf, MOST_IN_A_FORM } from './many-links.js';
import { announceDone } from './notice.js';
import { fieldsOf, orFormAgain, type Pages, type SignedInVisit } from './page-routes.js';
import { alert, empty, field, formToken, heading, hidden, more, sentTabs, who } from './parts.js';

const MOST_SHOWN = 100;

export interface AdoptionPageParts {
  chains: Chains;
  tree: Tree;
  views: LinkViews;
  linkChanges: LinkChanges;
}

/** Adopting links, and offering them to a colleague. A form names its links, so it acts on what was shown. */
export function addAdoptionPages(pages: Pages, parts: AdoptionPageParts): void {
  pages.signedIn('get', '/_/adopt', (visit) => adoptPage(visit, parts));
  pages.signedIn('post', '/_/adopt', (visit) =>
    orFormAgain(
      async () => {
        const adopted = await inBatchesOf(visit, { action: 'adopt' }, parts);
        const only = adopted.length === 1 && adopted[0]?.last.code;
        if (only) return visit.url(`/_/links/${only}`, announceDone(visit, 'adopted', only));
        const title = `You have adopted ${linkCount(adopted.length)}`;
        return done(visit, title, 'You are their signer now. Their URLs stay the same.');
      },
      (error) => adoptPage(visit, parts, error),
    ),
  );

  pages.signedIn('get', '/_/handover', (visit) => handoverPage(visit, parts));
  pages.signedIn('post', '/_/handover', (visit) =>
    orFormAgain(
      async () => {
        const { to } = visit.form.has('withdraw') ? { to: null } : fieldsOf(visit, z.object({ to: fields.newHolder }));
        const offered = await inBatchesOf(visit, { action: 'offer', to }, parts);
        const count = linkCount(offered.length);
        if (to === null) return done(visit, 'The offer is withdrawn', `It was for ${count}.`);
        const unusable = offered.length - (await parts.linkChanges.countUsable(offered, to));
        return done(
          visit,
          `You have offered ${count} to ${to}`,
          'Nothing changes until they adopt them, under Shared by me. They can do that even after the signer has left.',
          unusable > 0 && html`<p class="notice bad" role="alert">${unusableOffer(to, unusable)}</p>`,
        );
      },
      (error) => handoverPage(visit, parts, error),
    ),
  );
}

const codesOf = (chains: readonly StoredChain[]): string => chains.map(({ last }) => last.code).join(' ');

function recipients(chains: readonly StoredChain[]): Content {
  const groups = [...groupBy(chains, ({ last }) => last.to)].sort(([left], [right]) => left.localeCompare(right));
  return html`<ul class="subjects" tabindex="0" aria-label="Recipients">
    ${groups.map(([to, { length }]) => html`<li>${who(to)} <small>${linkCount(length)}</small></li>`)}
  </ul>`;
}

async function adoptPage(
  visit: SignedInVisit,
  { chains, tree, views }: AdoptionPageParts,
  error?: LegateError,
): Promise<PageContent> {
  const {
    caller: { person },
    url,
  } = visit;
  const { from } = fieldsOf(visit, z.object({ from: fields.recipient.optional() }));
  const { items, next } = await tree.find(person, { role: 'adoptable', from }, { limit: MOST_IN_A_FORM });
  const cards = [...groupBy(items, ({ last }) => last.signer.address)].map(
    ([signer, theirs]) =>
      html`<section class="card form">
        <h2>From ${signer}</h2>
        <p>${whyOf(theirs[0], person)} These people get access in your name, with the same URLs, dates and rights:</p>
        ${recipients(theirs)}
        <form method="post" action="${url('/_/adopt')}" class="actions">
          ${formToken()}${hidden({ codes: codesOf(theirs) })}<button class="primary">
            Adopt ${theirs.length > 1 && 'all '}${linkCount(theirs.length)}
          </button>
          ${!from && html`<a class="button" href="${url('/_/adopt', { from: signer })}">See them one by one</a>`}
        </form>
      </section>`,
  );
  const body = html`${heading('Shared by me', 'Adopting a link makes you its signer. Its recipients notice nothing.')}
  ${sentTabs(url, 'adoptable')} ${alert(error, [])}
  ${next && html`<p class="notice">These are the newest ${MOST_IN_A_FORM}. The rest show once you have adopted them.</p>`}
  ${cards.length > 0 ? cards : empty('Nothing to adopt', 'Links show here when they are offered to you, or when their signer has left and you could give the same access.')}
  ${from && items.length > 0 && [await linkTable(visit, chains, { items: await views.all(person, items.slice(0, MOST_SHOWN)), next: null }, { role: 'adoptable', from }), more(items.length > MOST_SHOWN && url('/_/sent', { role: 'managed', from }), 'All links from them')]}`;
  return { title: 'To adopt', section: '/_/sent', body };
}

function whyOf(chain: StoredChain, person: Person): string {
  const { signer, offeredTo = '' } = chain.last;
  if (person.names.has(offeredTo)) return 'This was offered to you.';
  if (signer.suspended) return 'They are suspended.';
  return chain.directory.isDormant(signer, unixNow())
    ? 'They have not signed in for too long.'
    : 'They are no longer entitled to give this.';
}

async function handoverPage(
  visit: SignedInVisit,
  { chains, tree }: AdoptionPageParts,
  error?: LegateError,
): Promise<PageContent> {
  const {
    caller: { person },
    url,
    form,
  } = visit;
  const { link, from } = fieldsOf(visit, z.object({ link: fields.code.optional(), from: fields.recipient.optional() }));
  const mayOffer = (all: StoredChain[]): StoredChain[] =>
    all.filter((chain) => !hasEnded(chain, unixNow()) && allows('offer', { chain, person }, unixNow()));
  const items = link
    ? [await chains.getFor('offer', person, link)]
    : (
        await tree.find(
          person,
          from ? { role: 'managed', from } : { role: 'sent' },
          { limit: MOST_IN_A_FORM },
          mayOffer,
        )
      ).items;
  const offered = [...new Set(items.flatMap(({ last }) => last.offeredTo ?? []))];
  const body = html`${heading(`Offer ${linkCount(items.length)}${from ? ` of ${from}` : ''}`, 'A colleague who adopts them becomes their signer, so that they outlast the present one. The URLs stay the same.')}
  ${
    items.length === 0
      ? empty('There is nothing to offer', 'Only links that have not ended can be.')
      : html`<form class="card form" method="post" action="${url('/_/handover')}">
          ${alert(error, ['to'])} ${recipients(items)} ${formToken()}${hidden({ link, from, codes: codesOf(items) })}
          ${offered.length > 0 && html`<p class="notice">Offered so far to ${listed(offered)}.</p>`}
          ${field(
            'to',
            'Your colleague’s address',
            (attributes) => html`<input required autocapitalize="none" ${attributes} value="${form.get('to')}" />`,
            {
              error,
              hint: 'They can adopt a link only if they own what it shares, or hold a link above it.',
            },
          )}
          <div class="actions">
            <button class="primary">Offer</button>
            ${offered.length > 0 && html`<button name="withdraw" value="1" formnovalidate>Withdraw the offer</button>`}
          </div>
        </form>`
  }`;
  return { title: 'Offer links', section: '/_/sent', body };
}
