import { z } from 'zod';
import type { Site } from '../config/site.js';
import { termsOf } from '../delegation/chain.js';
import { describeRights } from '../delegation/refusal.js';
import { isFolder } from '../delegation/resource.js';
import * as fields from '../http/fields.js';
import { toRfc3339 } from '../kernel/time.js';
import type { Chains } from '../sharing/chains.js';
import type { LinkViews } from '../sharing/link-view.js';
import type { Access, Reach } from '../sharing/reach.js';
import type { LinkFilter } from '../sharing/tree.js';
import { listed } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { linkFilterForm } from './link-filter-form.js';
import { linkTable } from './link-table.js';
import { fieldsOf, filteredList, type Pages, type SignedInVisit } from './page-routes.js';
import { empty, folderNote, heading, linkBadge, more, resourceName, sentTabs, table, when, who } from './parts.js';
import { Place } from './place.js';
import { waitingNotice, type WaitingPageParts } from './waiting.js';

const listFields = z.object({ ...fields.linkFilters, ...fields.paging });

export interface LinkListParts extends WaitingPageParts {
  site: Site;
  chains: Chains;
  views: LinkViews;
  reach: Reach;
}

export function addLinkLists(pages: Pages, parts: LinkListParts): void {
  const { site, chains, views, tree, reach } = parts;
  const received = async (visit: SignedInVisit): Promise<Content> => {
    const { caller, url } = visit;
    const { limit, after, ...filter } = fieldsOf(visit, listFields);
    const { items, next } = await tree.find(caller.person, { ...filter, role: 'received' }, { limit, after });
    const outlook = await views.outlooks(items);
    const rows = items.map((chain) => {
      const { last: link } = chain;
      const place = new Place(site, chain, caller.person);
      const reads = place.mayUse(link.key, 'r');
      const opens = reads || (isFolder(link.key) && place.mayUse(link.key, ''));
      return [
        [
          opens ? html`<a href="${place.page(link.key)}">${resourceName(link)}</a>` : resourceName(link),
          folderNote(link),
        ],
        link.signer.address,
        outlook(chain).recipientState === 'active'
          ? when(toRfc3339(termsOf(chain).expiresAt))
          : linkBadge({ ...outlook(chain), to: chain.last.to }),
        html`${reads && html`<a href="${place.content(link.key)}?${isFolder(link.key) ? 'zip' : 'download'}">Download</a>`}
          ${place.mayShare(link.key) && html`<a href="${place.share(link.key)}">Pass on</a>`}
          <a href="${url(`/_/links/${link.code}`)}">Details</a>`,
      ];
    });
    const none = noLinks(
      filter,
      'Nothing has been shared with you yet',
      'When someone sends you a link, it shows here too.',
    );
    return [
      rows.length > 0 ? table(['Name', 'From', 'Until', '.Actions'], rows) : none,
      more(next && url('/_/received', { ...filter, after: next })),
    ];
  };

  pages.signedIn('get', '/_/received', (visit) =>
    filteredList(visit, received, (found, error) => ({
      title: 'Shared with me',
      section: '/_/received',
      body: [heading('Shared with me'), linkFilterForm(visit, '/_/received', 'received', error), found],
    })),
  );

  pages.signedIn('get', '/_/sent', async (visit) => {
    const { caller, url } = visit;
    const { role } = fieldsOf(visit, z.object({ role: z.enum(['sent', 'managed']).prefault('sent') }));
    const sent = async (): Promise<Content> => {
      const { limit, after, ...filter } = fieldsOf(visit, listFields);
      const { items, next } = await tree.list(caller.person, { ...filter, role }, { limit, after });
      const none = noLinks(
        filter,
        'You have shared nothing yet',
        'Share a file that you own, or pass on one that you were sent.',
      );
      return [
        items.length > 0 ? await linkTable(visit, chains, { items, next }, { ...filter, role }) : none,
        more(next && url('/_/sent', { ...filter, role, after: next })),
      ];
    };
    const waiting = await waitingNotice(visit, parts);
    return filteredList(visit, sent, (found, error) => ({
      title: 'Shared by me',
      section: '/_/sent',
      body: html`${heading('Shared by me', 'Open a link to see who passed it to whom, and who used it.', html`<a class="button" href="${url('/_/handover')}">Offer my links…</a>`)}
      ${sentTabs(url, role)} ${waiting} ${linkFilterForm(visit, '/_/sent', role, error)} ${found}`,
    }));
  });

  pages.signedIn('get', '/_/access', async (visit) => {
    const { bucket, key, ...page } = fieldsOf(visit, fields.resourceFields.extend(fields.paging));
    const access = await reach.access(visit.caller.person, { bucket, key }, page);
    const { items, next, hiddenLinks } = access;
    const body = html`${heading('Who has access', html`${resourceName({ bucket, key })}${owners(access)}`, (hiddenLinks !== 'unknown' || items.some(({ from }) => from === visit.act.by.address)) && html`<a class="button" href="${visit.url('/_/report', { bucket, key })}">Who has read what</a>`)}
    ${hiddenLinks === 'some' && html`<p class="notice" id="hidden-links">Others also reach this, through a link to a folder above it. Only that folder’s owners, or an admin, can say who.</p>`}
    ${hiddenLinks === 'unknown' && html`<p class="notice" id="hidden-links">You do not own this, so you see only the links that you have a part in. There may be others.</p>`}
    ${items.length > 0 ? await linkTable(visit, chains, access, { bucket, key }) : hiddenLinks === 'none' && !page.after && empty('No working link leads here', 'Only owners can reach it through this service.')}
    ${
      access.ownedInside.length > 0 &&
      html`<h2>Owners of folders inside it</h2>
        ${table(
          ['Folder', 'Owners'],
          access.ownedInside.map((folder) => [
            html`<bdi>${folder.key}</bdi>`,
            listed(folder.owners.map((name) => who(name))),
          ]),
        )}`
    }
    ${more(next && visit.url('/_/access', { bucket, key, after: next }))}`;
    return { title: 'Who has access', section: '/_/files', body };
  });
}

function noLinks(filter: LinkFilter, title: string, text: string): Content {
  return Object.values(filter).some(Boolean)
    ? empty('No link matches', 'Try fewer words or filters.')
    : empty(title, text);
}

function owners({ owners: sure, possibleOwners, ownersCan }: Access): string {
  const rights = describeRights(ownersCan);
  return [
    sure.length > 0 && ` is owned by ${listed(sure.map((name) => who(name)))}, who may ${rights}.`,
    possibleOwners.length > 0 &&
      ` ${sure.length > 0 ? 'It also belongs' : 'belongs'} to ${listed(possibleOwners)} if they are in a group that owns such folders, which is not known until they sign in.`,
  ]
    .filter(Boolean)
    .join('');
}
