import { z } from 'zod';
import { parseAddress } from '../delegation/recipient.js';

import { html, type Content } from '../html.js';
import { requireAdmin } from '../http/caller.js';
import * as fields from '../http/fields.js';
import { parseInput, withoutBlanks } from '../http/request.js';
import { PERSON_ACTIONS } from '../identity/people.js';
import { fieldsOf, orFormAgain, type Pages, type SignedInVisit } from './page-routes.js';
import { action, alert, empty, field, heading, more, table, when } from './parts.js';
import { recordTable } from './record-table.js';

const FILTERS = {
  actor: 'Person',
  bucket: 'Bucket',
  prefix: 'Key starts with',
  link: 'Link code',
  since: 'From day (UTC)',
  until: 'Before day (UTC)',
};

/** People, for admins; and the trail, which shows each reader what they may see. */
export function addAdminPages(pages: Pages): void {
  pages.signedIn('get', '/_/people', peoplePage);

  pages.signedIn('post', '/_/people', async (visit) => {
    requireAdmin(visit.services, visit.caller.person);
    const { change, address } = fieldsOf(
      visit,
      z.object({ change: z.enum(PERSON_ACTIONS), address: fields.recipient }),
    );
    await visit.services.people.change(change, address, visit.act);
    return visit.url('/_/people', { q: address, done: change });
  });

  pages.signedIn('get', '/_/trail', (visit) => {
    const { form, url, services, caller } = visit;
    const typed = withoutBlanks(
      Object.fromEntries([...Object.keys(FILTERS), 'outcome'].map((name) => [name, form.get(name)?.trim() ?? ''])),
    ) as Record<string, string>;
    const isDay = (name: string): boolean => name === 'since' || name === 'until';
    const query = Object.fromEntries(
      Object.entries(typed).map(([name, value]) => [name, isDay(name) ? `${value}T00:00:00Z` : value]),
    );
    const page = (
      results: Content,
      error?: Parameters<typeof alert>[0],
    ): { title: string; section: string; body: Content } => ({
      title: 'Trail',
      section: '/_/trail',
      body: html`${heading(
          'Trail',
          'Every use, refusal and change, newest first.',
          ['csv', 'jsonl'].map(
            (format) =>
              html`<a class="button" href="${url('/_/api/v1/audit/export', { ...query, format })}"
                >Export ${format === 'csv' ? 'CSV' : 'JSON Lines'}</a
              >`,
          ),
        )}
        ${alert(error, Object.keys(FILTERS))}
        <form class="card filters" role="search" action="${url('/_/trail')}">
          ${Object.entries(FILTERS).map(([name, label]) => field(name, label, (attributes) => html`<input type="${isDay(name) ? 'date' : 'text'}" ${attributes} value="${typed[name]}" />`, { error }))}
          <label class="choice"
            ><input type="checkbox" name="outcome" value="denied" ${typed.outcome && 'checked'} /><span
              >Refusals only</span
            ></label
          >
          <button>Search</button>
        </form>
        ${results}`,
    });
    return orFormAgain(
      async () => {
        const { after } = fieldsOf(visit, z.object({ after: fields.seq.optional() }));
        const { items, next } = await services.records.page(
          caller.person,
          parseInput(z.object(fields.recordFilters), query),
          { limit: 100, order: 'desc', after },
        );
        return page([
          items.length > 0 ? recordTable(items) : empty('No record matches', 'Try fewer filters.'),
          more(next && url('/_/trail', { ...typed, after: next }), 'Older records'),
        ]);
      },
      (error) => {
        return page('', error);
      },
    );
  });
}

const DONE = {
  suspend: 'Suspended. They, and every link below theirs, are stopped.',
  resume: 'Resumed. Their links work again.',
  rebind: 'Rebound. The next account that proves this address takes it over, with its links.',
  reset: 'Reset. The former holder’s links have ended, and the address is free for a new person.',
};

async function peoplePage(visit: SignedInVisit): Promise<{ title: string; section: string; body: Content }> {
  const { services, caller, url } = visit;
  requireAdmin(services, caller.person);
  const { q, done, ...paging } = fieldsOf(
    visit,
    z.object({ q: fields.plainText(320).prefault(''), done: z.enum(PERSON_ACTIONS).optional(), ...fields.paging }),
  );
  const { items, next } = await services.people.list(q.trim(), paging);
  const button = (address: string, change: string, label: string, question?: string): Content =>
    action(url('/_/people'), label, { address, change }, question);
  const rows = items.map(({ address, tenant, suspended, signedInAt }) => [
    html`<a href="${url('/_/trail', { actor: address })}">${address}</a>
      ${suspended && html`<span class="badge bad">Suspended</span>`}`,
    tenant ?? (address.startsWith('service:') ? 'Service' : 'Guest'),
    signedInAt ? when(signedInAt) : 'Never',
    address !== caller.person.address && [
      suspended ? button(address, 'resume', 'Resume') : button(address, 'suspend', 'Suspend'),
      button(address, 'rebind', 'Rebind', `Let the next account that proves ${address} take it over, with its links?`),
      button(address, 'reset', 'Reset', `End every link that ${address} had or gave? This cannot be undone.`),
    ],
  ]);
  const stranger = parseAddress(q.trim());
  const body = html`${heading('People', 'Suspending stops a person and every link below theirs. Rebind after their account was made anew; reset when the address goes to someone else.')}
    ${done && html`<p class="notice good" role="status">${DONE[done]}</p>`}
    <form class="search" role="search" action="${url('/_/people')}">
      <input
        type="search"
        name="q"
        value="${q}"
        aria-label="Address starts with"
        placeholder="Address starts with"
      /><button>Search</button>
    </form>
    ${rows.length > 0 ? table(['Address', 'Tenant', 'Last sign-in', '.Actions'], rows) : [empty('Nobody matches', 'People show here once they have signed in.'), stranger && button(stranger, 'suspend', `Suspend ${stranger} beforehand`)]}
    ${more(next && url('/_/people', { q, after: next }))}`;
  return { title: 'People', section: '/_/people', body };
}
