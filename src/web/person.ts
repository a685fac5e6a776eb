import { z } from 'zod';
import { hasEnded } from '../delegation/chain.js';
import { isAddress } from '../delegation/recipient.js';
import { receives } from '../delegation/relations.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput } from '../http/request.js';
import type { PersonView } from '../identity/people-search.js';
import type { People } from '../identity/people.js';
import { unixNow } from '../kernel/time.js';
import type { Chains, StoredChain } from '../sharing/chains.js';
import type { Sources } from '../sharing/link-search.js';
import type { LinkViews } from '../sharing/link-view.js';
import type { Entitlements, Profiles } from '../sharing/profiles.js';
import type { Tree } from '../sharing/tree.js';
import { linkCount, listed } from '../text/display.js';
import { encode } from '../text/encoding.js';
import { html, type Content } from '../text/html.js';
import { linkTable } from './link-table.js';
import type { Pages, SignedInVisit } from './page-routes.js';
import { action, formToken, heading, hidden, more, when } from './parts.js';

const SHOWN = 20;
const named = z.object({ address: fields.recipient });

/** Legate has never seen such a link, so it cannot tell it from one that is meant for the new holder. */
export const NEVER_OPENED =
  'Links that were signed offline to this address, and never opened, will open for the new holder.';

export interface PersonPageParts {
  people: People;
  profiles: Profiles;
  chains: Chains;
  tree: Tree;
  views: LinkViews;
}

/** One person, for an admin. */
export function addPersonPages(pages: Pages, parts: PersonPageParts): void {
  pages.signedIn('get', '/_/people/:address', (visit) => personPage(visit, parts), 'administer');
  pages.signedIn('get', '/_/people/:address/reset', (visit) => resetPage(visit, parts), 'administer');
}

export const personPath = (address: string): string => `/_/people/${encode(address)}`;

export function standingOf({ suspendedBy, formerSuspended, dormant, sameAccount }: PersonView): Content {
  return html`${suspendedBy.map((source) => html`<span class="badge bad">Suspended by ${source === 'admin' ? 'an admin' : 'the provider'}</span> `)}
  ${formerSuspended && html`<span class="badge idle">Former account suspended</span>`}
  ${dormant && html`<span class="badge idle">Dormant</span>`}
  ${sameAccount.length > 0 && html`<small>The same account as ${listed(sameAccount)}</small>`}`;
}

/** The buttons for what an admin does to someone else. */
export function changesOf({ caller, url }: SignedInVisit, { address, suspendedBy }: PersonView): Content {
  const button = (change: string, label: string, question?: string): Content =>
    action(url('/_/people'), label, { address, change }, question);
  const rebind = `Sign ${address} out everywhere, retire their keys, and give their stored links to the next account that proves the address?`;
  return (
    address !== caller.person.address && [
      suspendedBy.includes('admin') ? button('resume', 'Resume') : button('suspend', 'Suspend'),
      button('rebind', 'Rebind', rebind),
      html`<a class="button small danger" href="${url(`${personPath(address)}/reset`)}">Reset…</a>`,
    ]
  );
}

function entitlements({ owns, roles }: Entitlements, ifNone: string): Content {
  const items = [
    ...roles.map((role) => html`<li>The role ${role}</li>`),
    ...owns.slice(0, 200).map(({ bucket, key }) => html`<li>The folder <bdi>${bucket}/${key}</bdi></li>`),
  ];
  return items.length > 0
    ? html`<ul>
        ${items}${owns.length > 200 && html`<li>And ${owns.length - 200} more</li>`}
      </ul>`
    : html`<p>${ifNone}</p>`;
}

async function personPage(
  visit: SignedInVisit,
  { people, profiles, chains, tree, views }: PersonPageParts,
): Promise<PageContent> {
  const { caller, url } = visit;
  const profile = await profiles.of(parseInput(named, visit.params).address);
  const { address, tenant, vouchedAt, signedInAt, groups, formerAddresses, suspendedBy, sent, holds } = profile;
  const person = await people.byAddress(address);
  const links = async (sources: Sources, belongs: (chain: StoredChain) => boolean): Promise<Content> => {
    const sift = (found: StoredChain[]): StoredChain[] =>
      found.filter((chain) => !hasEnded(chain, unixNow()) && belongs(chain));
    const { items } = await tree.find(caller.person, { sources }, { limit: SHOWN }, sift);
    return items.length > 0 && linkTable(visit, chains, { items: await views.all(caller.person, items), next: null });
  };
  const actions = html`<a class="button" href="${url('/_/trail', { actor: address })}">What they did</a>
    <a class="button" href="${url('/_/trail', { subject: address })}">What was done to them</a>
    ${sent > 0 && html`<a class="button" href="${url('/_/handover', { from: address })}">Offer their links…</a>`}
    ${!caller.person.names.has(address) && isAddress(address) && html`<a class="button danger" href="${url(`${personPath(address)}/erase`)}">Erase…</a>`}`;
  const body = html`${heading(address, standingOf(profile), actions)}
    <section class="card">
      <p>
        ${vouchedAt ? html`Last vouched for by ${tenant ?? 'a mailed code'}: ${when(vouchedAt)}. Last signed in: ${when(signedInAt)}.` : 'Nobody has vouched for them yet.'}
      </p>
      ${suspendedBy.includes('provider') && html`<p>Their provider has deactivated them. Only it can lift that, or a rebind.</p>`}
      ${profile.provisioned === false && html`<p class="notice">No SCIM user is tied to them, so their provider cannot suspend them.</p>`}
      ${tenant && html`<p>Groups: ${groups ? listed(groups) || 'none' : 'not known'}.</p>`}
      ${formerAddresses.map((former) => html`<p>Formerly ${former}. <a href="${url('/_/trail', { actor: former })}">What they did under it</a> · <a href="${url(`${personPath(former)}/reset`)}">Free that address…</a></p>`)}
      <div class="actions">${changesOf(visit, profile)}</div>
      <h2>Folders and roles</h2>
      ${entitlements(profile, 'No folder, and no role.')}
    </section>
    <h2>Has signed ${linkCount(sent)}</h2>
    ${person && (await links({ signerId: person.id }, () => true))}
    ${more(sent > SHOWN && url('/_/sent', { role: 'managed', from: address }), 'All of them')}
    <h2>Holds ${linkCount(holds)}</h2>
    ${person && (await links({ recipients: person.names }, (chain) => receives(person, chain)))}
    ${more(holds > SHOWN && url('/_/sent', { role: 'managed', q: address }), 'All that name their address')}`;
  return { title: address, section: '/_/people', body };
}

async function resetPage({ params, url }: SignedInVisit, { profiles }: PersonPageParts): Promise<PageContent> {
  const { address } = parseInput(named, params);
  const profile = await profiles.of(address);
  const body = html`${heading(`Reset ${address}?`, 'This frees the address for a new person, and cannot be undone.')}
    <form class="card form" method="post" action="${url('/_/people')}">
      <h2>What ends</h2>
      <p>
        ${
          profile.address === address
            ? `The ${linkCount(profile.sent)} that they signed, which nobody can adopt afterwards, and those that name their address, with all below them.`
            : `The links that name this address, with all below them. ${profile.address} keeps the rest.`
        }
        Stewards must name the next holder as an owner anew.
      </p>
      <h2>What the config gives the next holder</h2>
      ${entitlements(profile.nextHolder, 'Nothing, apart from what their groups bring.')}
      <p class="hint">${NEVER_OPENED} To end those, have their signers retire their keys.</p>
      ${formToken()}${hidden({ address, change: 'reset' })}
      <div class="actions">
        <button class="primary danger">Reset</button><a class="button" href="${url(personPath(address))}">Leave it</a>
      </div>
    </form>`;
  return { title: `Reset ${address}?`, section: '/_/people', body };
}
