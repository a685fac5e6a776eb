import { z } from 'zod';
import type { Erasures } from '../erasure/erasures.js';
import type { ErasurePreviews } from '../erasure/preview.js';
import { erasureWords, OUT_OF_REACH } from '../erasure/words.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput } from '../http/request.js';
import { LegateError } from '../kernel/errors.js';
import { listed } from '../text/display.js';
import { html } from '../text/html.js';
import type { Pages, Shown, SignedInVisit } from './page-routes.js';
import { formToken, heading, hidden, table, who } from './parts.js';
import { personPath } from './person.js';

const SECTION = '/_/people';
const named = z.object({ address: fields.recipient });

export interface ErasurePageParts {
  erasures: Erasures;
  erasurePreviews: ErasurePreviews;
}

export function addErasurePages(pages: Pages, parts: ErasurePageParts): void {
  pages.signedIn('get', '/_/people/:address/erase', (visit) => previewPage(visit, parts), 'administer');
  pages.signedIn('post', '/_/people/:address/erase', (visit) => erase(visit, parts), 'administer');
}

async function previewPage(
  { params, url, caller }: SignedInVisit,
  { erasurePreviews }: ErasurePageParts,
): Promise<PageContent> {
  const { address } = parseInput(named, params);
  const preview = await erasurePreviews.of(address);
  const { namedInConfig, lose, known } = preview;
  const obstacle = caller.person.names.has(address)
    ? 'You cannot erase yourself.'
    : namedInConfig.length > 0 &&
      `The config names them, at ${listed(namedInConfig)}. Whoever runs this service must take them out of it first.`;
  const losses = lose.map(({ to, bucket, key, link }) => [
    html`<a href="${url(`/_/links/${link}`)}">${who(to)}</a>`,
    html`<bdi>${bucket}/${key}</bdi>`,
  ]);
  const body = html`${heading(`Erase ${address}?`, 'This resets them and takes their address out of the database. It cannot be undone.')}
    ${obstacle && html`<p class="notice">${obstacle}</p>`}
    <form class="card form" method="post" action="${url(`${personPath(address)}/erase`)}">
      <h2>What will go</h2>
      <ul>
        ${erasureWords(preview).map((line) => html`<li>${line}</li>`)}
      </ul>
      <p class="hint">${OUT_OF_REACH}</p>
      <h2>Who else loses a link</h2>
      ${
        losses.length > 0
          ? html`${table(['Recipient', 'Link to'], losses)}
              <p class="hint">
                To keep these, <a href="${url('/_/handover', { from: address })}">hand their links over</a> first.
              </p>`
          : html`<p>Nobody.</p>`
      }
      ${formToken()}${hidden({ people: preview.people.join() })}
      <div class="actions">
        ${!obstacle && html`<button class="primary danger">Erase</button>`}<a
          class="button"
          href="${url(known ? personPath(address) : SECTION)}"
          >Leave it</a
        >
      </div>
    </form>`;
  return { title: `Erase ${address}?`, section: SECTION, body };
}

/** Its answer is kept for a reload, so it does not name them. */
async function erase({ params, form, url, act }: SignedInVisit, { erasures }: ErasurePageParts): Promise<Shown> {
  const { address } = parseInput(named, params);
  const { people } = await erasures.subjectOf(address);
  if (people.some((id) => !form.get('people')?.includes(id))) {
    const action = { label: 'See what would go now', href: url(`${personPath(address)}/erase`) };
    throw new LegateError(
      'invalid-request',
      'Someone else has got this address since that page was shown. Nothing was erased.',
      { action },
    );
  }
  const { placeholder, finished } = await erasures.erase(address, act);
  const title = finished ? 'Erased' : 'The erasure has begun';
  const body = html`<h1>${title}</h1>
    <p>
      Their access has ended, and ${placeholder} stands in their place.
      ${!finished && 'The trail is still being gone through. Its record “Erasure finished” will tell when that is done.'}
    </p>
    <p class="actions">
      <a class="button primary" href="${url(SECTION)}">Back to people</a>
      <a class="button" href="${url('/_/trail', { subject: placeholder })}">See its records</a>
    </p>`;
  return { title, section: SECTION, body, narrow: true };
}
