import { z } from 'zod';
import type { Settings } from '../config/settings.js';
import * as fields from '../http/fields.js';
import type { PageContent } from '../http/page.js';
import { parseInput, withoutBlanks } from '../http/request.js';
import type { LegateError } from '../kernel/errors.js';
import type { Chains } from '../sharing/chains.js';
import { html, type Content } from '../text/html.js';
import { fieldsOf, filteredList, orFormAgain, type Pages, type SignedInVisit } from './page-routes.js';
import { alert, archivedNote, empty, field, heading, more } from './parts.js';
import { readPlace } from './pasted-place.js';
import { recordTable, type RecordTableParts } from './record-table.js';

const FILTERS = {
  where: 'Path, link or URL',
  actor: 'Done by',
  subject: 'Person acted on',
  since: 'From day (UTC)',
  until: 'Before day (UTC)',
};
const SWITCHES = [
  ['downloads', 'true', 'Downloads only'],
  ['outcome', 'denied', 'Refusals only'],
] as const;
/** Other pages link here with these. The form shows them as `where`. */
const PLACE = ['link', 'bucket', 'prefix'];
const EXPORTS = { csv: 'CSV', jsonl: 'JSON Lines' };

type Filters = Record<string, string>;

export interface TrailPageParts extends RecordTableParts {
  settings: Settings;
  chains: Chains;
}

const recordFilters = z.object(fields.recordFilters);
const isDay = (name: string): boolean => name === 'since' || name === 'until';

/** The trail shows each reader what they may see. */
export function addTrailPage(pages: Pages, parts: TrailPageParts): void {
  pages.signedIn('get', '/_/trail', (visit) =>
    filteredList(
      visit,
      () => results(visit, parts),
      (found, error) => trailPage(visit, parts, found, error),
    ),
  );

  pages.signedIn('get', '/_/trail/export', (visit) =>
    orFormAgain(
      async () => {
        const query = await toQuery(visit, parts);
        await parts.records.page(visit.caller.person, parseInput(recordFilters, query), { limit: 1 });
        return visit.url('/_/api/v1/audit/export', { ...query, format: visit.form.get('format') ?? undefined });
      },
      (error) => trailPage(visit, parts, '', error),
    ),
  );
}

function typedFilters({ form }: SignedInVisit): Filters {
  const names = [...Object.keys(FILTERS), ...SWITCHES.map(([name]) => name), ...PLACE];
  return withoutBlanks(Object.fromEntries(names.map((name) => [name, form.get(name)?.trim() ?? ''])));
}

/** As the API takes them. */
async function toQuery(visit: SignedInVisit, parts: TrailPageParts): Promise<Filters> {
  const { where, ...typed } = typedFilters(visit);
  const place = where ? await readPlace(where, visit.caller.person, parts) : {};
  const times = Object.entries(typed).flatMap(([name, day]) =>
    isDay(name) ? [[name, `${day}T00:00:00Z`] as const] : [],
  );
  return withoutBlanks({ ...typed, ...place, ...Object.fromEntries(times) });
}

async function results(visit: SignedInVisit, parts: TrailPageParts): Promise<Content> {
  const query = parseInput(recordFilters, await toQuery(visit, parts));
  const { after } = fieldsOf(visit, z.object({ after: fields.seq.optional() }));
  const { items, next, archivedUntil } = await parts.records.page(visit.caller.person, query, {
    limit: 100,
    order: 'desc',
    after,
  });
  return [
    items.length > 0 ? await recordTable(items, parts) : empty('No record matches', 'Try fewer filters.'),
    more(next && visit.url('/_/trail', { ...typedFilters(visit), after: next }), 'Older records'),
    !next && archivedNote(archivedUntil),
  ];
}

function trailPage(
  visit: SignedInVisit,
  { settings }: TrailPageParts,
  found: Content,
  error?: LegateError,
): PageContent {
  const typed: Partial<Filters> = typedFilters(visit);
  typed.where ??= typed.link ?? [typed.bucket, typed.prefix].filter(Boolean).join('/');
  const inputs = Object.entries(FILTERS).map(([name, label]) =>
    field(
      name,
      label,
      (attributes) => html`<input type="${isDay(name) ? 'date' : 'text'}" ${attributes} value="${typed[name]}" />`,
      { error },
    ),
  );
  const switches = SWITCHES.map(
    ([name, value, label]) =>
      html`<label class="choice"
        ><input type="checkbox" name="${name}" value="${value}" ${typed[name] === value && 'checked'} /><span
          >${label}</span
        ></label
      >`,
  );
  const exports = Object.entries(EXPORTS).map(
    ([format, label]) =>
      html`<button formaction="${visit.url('/_/trail/export')}" name="format" value="${format}">
        Export ${label}
      </button>`,
  );
  const reach = settings.directory.readsAll(visit.caller.person)
    ? ''
    : ' of what you own and of the links that you manage';
  const body = html`${heading('Trail', `Every use, refusal and change${reach}, newest first.`)}
    ${alert(error, Object.keys(FILTERS))}
    <form class="card filters" role="search" action="${visit.url('/_/trail')}">
      ${inputs} ${switches}
      <div class="actions"><button class="primary">Search</button>${exports}</div>
    </form>
    ${found}`;
  return { title: 'Trail', section: '/_/trail', body };
}
