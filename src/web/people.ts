import { z } from 'zod';
import { parseAddress, withAsciiDomain } from '../delegation/recipient.js';
import { UNSEEN } from '../delegation/typed-recipient.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import type { PeopleSearch } from '../identity/people-search.js';
import { PERSON_ACTIONS, type PersonChanges } from '../sharing/person-changes.js';
import { html, type Content } from '../text/html.js';
import { announceDone, takeDone } from './notice.js';
import { fieldsOf, type Pages, type SignedInVisit } from './page-routes.js';
import { action, empty, heading, more, table, when } from './parts.js';
import { changesOf, NEVER_OPENED, personPath, standingOf } from './person.js';

export interface PeoplePageParts {
  peopleSearch: PeopleSearch;
  personChanges: PersonChanges;
}

/** Where admins suspend, resume, rebind and reset people. */
export function addPeoplePages(pages: Pages, parts: PeoplePageParts): void {
  pages.signedIn('get', '/_/people', (visit) => peoplePage(visit, parts), 'administer');

  pages.signedIn(
    'post',
    '/_/people',
    async (visit) => {
      const { change, address } = fieldsOf(
        visit,
        z.object({ change: z.enum(PERSON_ACTIONS), address: fields.recipient }),
      );
      await parts.personChanges.apply(change, address, visit.act);
      return visit.url('/_/people', { q: address, ...announceDone(visit, change, address) });
    },
    'administer',
  );
}

const DONE = {
  suspend: 'Suspended. They, and every link below theirs, are stopped.',
  resume: 'Resumed. An admin’s suspension no longer stops them or their links.',
  rebind:
    'Rebound. The former account is signed out, and its S3 credentials and signing keys no longer work. The next account that proves this address gets its stored links.',
  reset: `Reset. The former holder’s stored links have ended, and the address is free for a new person. ${NEVER_OPENED}`,
};

async function peoplePage(visit: SignedInVisit, parts: PeoplePageParts): Promise<PageContent> {
  const { url } = visit;
  const { q, ...paging } = fieldsOf(visit, z.object({ q: fields.plainText(320).prefault(''), ...fields.paging }));
  const start = withAsciiDomain(q.replace(UNSEEN, '').trim());
  const { items, next } = await parts.peopleSearch.list(start, paging);
  const button = (address: string, change: string, label: string, question?: string): Content =>
    action(url('/_/people'), label, { address, change }, question);
  const rows = items.map((person) => {
    const { address, tenant, suspended, formerSuspended, signedInAt, vouchedAt } = person;
    return [
      html`<a href="${url(personPath(address))}">${address}</a> ${standingOf(person)}
        ${formerSuspended && !suspended && !signedInAt && button(address, 'resume', 'Resume it')}`,
      tenant ?? (address.startsWith('service:') ? 'Service' : 'Guest'),
      vouchedAt ? when(vouchedAt) : 'Never',
      changesOf(visit, person),
    ];
  });
  const done = takeDone(visit, PERSON_ACTIONS, q);
  const isStillBarred =
    done === 'resume' &&
    items.some((each) => each.address === start && (each.suspended || (each.formerSuspended && !each.signedInAt)));
  const stranger = parseAddress(start);
  const body = html`${heading('People', 'Suspending stops a person and every link below theirs. Rebind after their account was made anew; reset when the address goes to someone else.')}
    ${done && html`<p class="notice good" role="status">${DONE[done]}</p>`}
    ${isStillBarred && html`<p class="notice">The provider’s suspension stands. Only the provider, or a rebind, lifts it.</p>`}
    <form class="search" role="search" action="${url('/_/people')}">
      <input
        type="search"
        name="q"
        value="${q}"
        aria-label="Address starts with"
        placeholder="Address starts with"
      /><button>Search</button>
    </form>
    ${rows.length > 0 ? table(['Address', 'Tenant', 'Vouched for', '.Actions'], rows) : [empty('Nobody matches', 'People show here once they have signed in.'), stranger && button(stranger, 'suspend', `Suspend ${stranger} beforehand`, `Nobody has signed in here as ${stranger}. Check the spelling: a mistyped address stops nobody. Suspend it all the same?`), stranger && html`<p><a href="${url(`${personPath(stranger)}/erase`)}">Erase this address from links and records…</a></p>`]}
    ${more(next && url('/_/people', { q, after: next }))}`;
  return { title: 'People', section: '/_/people', body };
}
