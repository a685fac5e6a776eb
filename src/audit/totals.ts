import { sql, type SqlBool } from 'kysely';
import type { Database } from '../database/database.js';
import { unindexed } from '../database/ordered-search.js';
import { toPage, type Page, type PageRequest } from '../sequences/paging.js';
import { Filters, leftOut, type Coverage, type RecordFilter, type RecordPlace, type RecordSources } from './filters.js';
import { marksOf } from './marks.js';
import { nameOf, type Months, type RunningTotals, type Sum, type TotalsBy } from './running-totals.js';

export interface Total {
  /** The tenant, the address, the link's code or the month; null for records that have none. */
  name: string | null;
  downloads: number;
  bytes: number;
}

export type TotalsPage = Page<Total> & Coverage;

/** Totals add up this many records at a time, so that other readers get their turn. */
const TOTALS_STEP = 50_000;

/** Answers totals: from the running ones where they fit, and otherwise from the trail. */
export class Totals {
  readonly #where: Filters;

  constructor(
    private readonly database: Database,
    private readonly running: RunningTotals,
  ) {
    this.#where = new Filters(database);
  }

  async page(
    scope: RecordSources,
    filter: RecordFilter,
    by: TotalsBy,
    { limit, after = '' }: PageRequest,
    sift?: (place: RecordPlace) => Promise<boolean>,
  ): Promise<TotalsPage> {
    const name = nameOf(this.database.engine, by);
    const query = this.database.scan
      .selectFrom('audit')
      .select([name.as('name'), sql<number>`sum(downloads)`.as('downloads'), sql<number>`sum(bytes)`.as('bytes')])
      .where(sql<SqlBool>`(downloads <> 0 or bytes <> 0)`)
      .where(
        unindexed([
          sql`(${sql.join(this.#where.eachOf(scope).map(unindexed), sql` or `)})`,
          ...this.#where.conditionsOf(filter),
        ]),
      )
      .where(name, '>', after)
      .groupBy(name)
      .$if(!sift, (all) => all.orderBy(name).limit(limit + 1))
      .$if(!!sift, (all) => all.select(['bucket', 'key', 'link']).groupBy(['bucket', 'key', 'link']));

    const months = scope === 'all' && !sift && this.#where.conditionsOf(filter).length === 0 && wholeMonths(filter);
    const kept = months ? await this.running.page(by, months, after, limit + 1) : undefined;
    const { above, below } = await this.#where.period(filter, kept?.counted);
    // Names are ASCII, so they sort here as they do in the database. Only those that can be on the page are kept.
    let totals: Sum[] = kept?.sums ?? [];
    for (let start = above; start + 1 < below; start += TOTALS_STEP) {
      const sums = new Map(totals.map((total) => [total.name, total]));
      for (const row of await query
        .where('seq', '>', start)
        .where('seq', '<', Math.min(start + TOTALS_STEP + 1, below))
        .execute()) {
        if (sift && !(await sift(row as RecordPlace))) continue;
        const { downloads = 0, bytes = 0 } = sums.get(row.name) ?? {};
        sums.set(row.name, { name: row.name, downloads: downloads + row.downloads, bytes: bytes + row.bytes });
      }
      totals = [...sums.values()].sort((left, right) => (left.name < right.name ? -1 : 1)).slice(0, limit + 1);
    }
    const { archived, counted } = await marksOf(this.database.read);
    // Records that were counted since then may have left while they were being read.
    if (kept && Math.min(archived.seq, counted) > kept.counted) return this.page(scope, filter, by, { limit, after });
    const { items, next } = toPage(totals, limit, (total) => total.name);
    return {
      items: items.map((total) => ({ ...total, name: total.name === '-' ? null : total.name })),
      next,
      archivedUntil: kept ? null : leftOut(archived, filter),
    };
  }
}

function wholeMonths({ since, until }: RecordFilter): Months | false {
  const [from, to] = [since, until].map((time) => time?.toISOString());
  const isWhole = [from, to].every((time) => !time || /^\d{4}-\d\d-01T00:00:00.000Z$/.test(time));
  return isWhole && { since: from?.slice(0, 7), until: to?.slice(0, 7) };
}
