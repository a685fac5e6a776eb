import { describeRights } from '../delegation/refusal.js';
import { baseName } from '../delegation/resource.js';
import type { Page } from '../sequences/paging.js';
import type { Chains } from '../sharing/chains.js';
import type { LinkView } from '../sharing/link-view.js';
import { html, type Content } from '../text/html.js';
import { VERBS, verbsFor } from './link-verbs.js';
import type { SignedInVisit } from './page-routes.js';
import { folderNote, formToken, hidden, linkBadge, resourceName, signersOf, table, when, whoOf } from './parts.js';

/** Links that can be selected. `filter` is what found them, so that all of its finds can be, on every page. */
export async function linkTable(
  { url, caller }: SignedInVisit,
  chains: Chains,
  { items: links, next }: Page<LinkView>,
  filter?: Record<string, string | undefined>,
): Promise<Content> {
  const verbs = verbsFor(caller.person, await chains.getMany(links.map(({ code }) => code)), !!filter && !!next);
  const rows = links.map((link) => {
    const isOwn = link.chain.length === 1 && link.from === caller.person.address && !link.adoptedFrom;
    return [
      html`<div class="entry">
        ${verbs.length > 0 && html`<input type="checkbox" name="code" value="${link.code}" aria-label="Select ${baseName(link)} for ${whoOf(link)}" />`}
        <div><a href="${url(`/_/links/${link.code}`)}">${resourceName(link)}</a>${folderNote(link)}</div>
      </div>`,
      html`${whoOf(link)}${!isOwn && html`<small>through ${signersOf(link.chain)}</small>`}`,
      describeRights(link.recipientCan || link.can),
      linkBadge(link),
      when(link.expiresAt),
      link.lastUse ? when(link.lastUse.time) : 'Never',
    ];
  });
  const shown = table(['Name', 'To', 'May', 'State', 'Until', 'Last used'], rows);
  if (verbs.length === 0) return shown;
  return html`<form method="post" action="${url('/_/many')}">
    ${formToken()}${filter && html`${hidden(filter)}<label class="choice"><input type="checkbox" name="all" /><span>Select all that are found, on every page</span></label>`}
    ${shown}
    <div class="selection actions" role="group" aria-label="With the selected links">
      ${verbs.map((verb) => html`<button name="verb" value="${verb}" class="${verb === 'revoke' && 'danger'}">${VERBS[verb]}…</button>`)}
    </div>
  </form>`;
}
