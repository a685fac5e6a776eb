import { z } from 'zod';
import type { Total } from '../audit/totals.js';
import type { Settings } from '../config/settings.js';
import { allows } from '../delegation/decide.js';
import { apartFromLinks } from '../delegation/question.js';
import type { PageContent } from '../http/page.js';
import { LegateError } from '../kernel/errors.js';
import { unixNow } from '../kernel/time.js';
import { collect, MAX_PAGE } from '../sequences/paging.js';
import type { RecordQuery, Records } from '../sharing/records.js';
import { counted, formatSize } from '../text/display.js';
import { html, type Content } from '../text/html.js';
import { barPlot } from './bar-plot.js';
import { fieldsOf, type Pages, type SignedInVisit } from './page-routes.js';
import { empty, heading, table } from './parts.js';

const SECTION = '/_/usage';
const FEWEST_MONTHS = 12;

export interface UsagePageParts {
  settings: Settings;
  records: Records;
}

/** Months are counted from the year 0, in UTC. */
const indexOf = (time: Date): number => time.getUTCFullYear() * 12 + time.getUTCMonth();
const startOf = (index: number): Date => new Date(Date.UTC(Math.floor(index / 12), index % 12));
const nameOf = (index: number): string => startOf(index).toISOString().slice(0, 7);
const inWords = (month: string): string =>
  new Date(month).toLocaleString('en-GB', { month: 'long', year: 'numeric', timeZone: 'UTC' });
const size = (bytes: number): string => formatSize(Math.max(bytes, 0));

const chosen = z.object({
  month: z
    .string()
    .regex(/^[2-8]\d{3}-(0[1-9]|1[0-2])$/, 'must be a month, such as 2030-03')
    .optional(),
});

/** The running totals, for those who read the whole trail. */
export function addUsagePage(pages: Pages, parts: UsagePageParts): void {
  pages.signedIn('get', SECTION, (visit) => usagePage(visit, parts));
}

async function usagePage(visit: SignedInVisit, { settings, records }: UsagePageParts): Promise<PageContent> {
  const {
    caller: { person },
    url,
  } = visit;
  if (!allows('oversee', apartFromLinks(settings.directory, person), unixNow()))
    throw new LegateError('not-permitted', 'Only an admin or an auditor may see the usage of the whole service.');
  const { month } = fieldsOf(visit, chosen);
  const totals = (by: 'month' | 'tenant', query: RecordQuery = {}): Promise<Total[]> =>
    collect((after) => records.totals(person, query, by, { limit: MAX_PAGE, after }));
  const months = await totals('month');
  const index = month === undefined ? undefined : indexOf(new Date(month));
  const tenants = await totals(
    'tenant',
    index === undefined ? {} : { since: startOf(index), until: startOf(index + 1) },
  );
  const cells = ({ downloads, bytes }: Total): Content[] => [downloads.toLocaleString('en'), size(bytes)];
  const byTenant = tenants
    .toSorted((left, right) => right.bytes - left.bytes)
    .map((total) => [total.name ?? 'Guests and services', ...cells(total)]);
  const byMonth = months
    .toReversed()
    .map((total) => [
      html`<a href="${url(SECTION, { month: total.name ?? '' })}#tenants">${inWords(total.name ?? '')}</a>`,
      ...cells(total),
    ]);
  const body = [
    heading('Usage', 'What was downloaded, by month in UTC. Archived records are counted too.'),
    months.length === 0
      ? empty('Nothing has been downloaded yet', 'Plots show here after the first download.')
      : html`${plots(months)}
          <h2 id="tenants">By tenant, ${month ? `in ${inWords(month)}` : 'over all time'}</h2>
          ${month && html`<p><a href="${url(SECTION)}#tenants">Show all time</a></p>`}
          ${byTenant.length > 0 ? table(['Tenant', 'Downloads', 'Sent'], byTenant) : html`<p>Nothing was downloaded then.</p>`}
          <h2>By month</h2>
          ${table(['Month', 'Downloads', 'Sent'], byMonth)}`,
  ];
  return { title: 'Usage', section: SECTION, body };
}

function plots(totals: readonly Total[]): Content {
  const [known, indexes] = [
    new Map(totals.map((total) => [total.name, total])),
    totals.map(({ name }) => indexOf(new Date(name ?? ''))),
  ];
  const last = Math.max(indexOf(new Date(unixNow() * 1000)), ...indexes);
  const first = Math.min(last - FEWEST_MONTHS + 1, ...indexes);
  const months = Array.from({ length: last - first + 1 }, (_, offset) => nameOf(first + offset));
  const plot = (what: string, column: 'downloads' | 'bytes', say: (value: number) => string): Content => {
    const values = months.map((month) => known.get(month)?.[column] ?? 0);
    const bars = values.map((value, index) => ({ value, title: `${inWords(months[index] ?? '')}: ${say(value)}` }));
    return barPlot(`${what} each month. The highest bar is ${say(Math.max(...values))}.`, bars, [
      inWords(nameOf(first)),
      inWords(nameOf(last)),
    ]);
  };
  return [plot('Downloads', 'downloads', (value) => counted(value, 'download')), plot('Bytes sent', 'bytes', size)];
}
