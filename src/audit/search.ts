import { sql, type SqlBool } from 'kysely';
import type { Database } from '../database/database.js';
import { findInOrder } from '../database/ordered-search.js';
import { merge, siftedPage, type Page, type PageRequest } from '../sequences/paging.js';
import { requireContinuity } from './continuity.js';
import { Filters, leftOut, type Coverage, type RecordFilter, type RecordSources } from './filters.js';
import { marksOf } from './marks.js';
import { fromRow, RECORD_COLUMNS, type AuditRecord, type Head } from './record.js';

export interface RecordPaging extends PageRequest<number> {
  order?: 'asc' | 'desc';
}

export interface RecordPage extends Page<AuditRecord>, Coverage {
  /** The trail's last record when the page was read. After the last page, a follower can go on from there. */
  head: Head;
}

/** Finds records. */
export class TrailSearch {
  readonly #where: Filters;

  constructor(private readonly database: Database) {
    this.#where = new Filters(database);
  }

  /** A page of the candidates that `sift` keeps. */
  async page(
    scope: RecordSources,
    filter: RecordFilter,
    { limit, after, order = 'asc' }: RecordPaging,
    sift: (records: AuditRecord[]) => Promise<AuditRecord[]>,
  ): Promise<RecordPage> {
    const [period, sources] = [await this.#where.period(filter), this.#where.eachOf(scope)];
    const candidates = async (last: AuditRecord | undefined, size: number): Promise<AuditRecord[]> => {
      const from = last?.seq ?? after;
      let { above, below } = period;
      if (from !== undefined && order === 'asc') above = Math.max(above, from);
      if (from !== undefined && order === 'desc') below = Math.min(below, from);
      const answers = [];
      for (const source of sources) {
        const search = {
          conditions: [...source, ...this.#where.conditionsOf(filter)],
          order,
          above,
          below,
          limit: size,
        };
        answers.push(await findInOrder(this.database, 'audit', search, RECORD_COLUMNS));
      }
      return merge(answers, ({ seq }) => (order === 'asc' ? seq : -seq))
        .slice(0, size)
        .map(fromRow);
    };
    const page = await siftedPage(limit, candidates, sift, ({ seq }) => seq);
    // Read again, since an archive may have been made meanwhile.
    const { archived } = await marksOf(this.database.read);
    const isPast = order === 'asc' && after !== undefined && after >= archived.seq;
    return { ...page, head: period.head, archivedUntil: isPast ? null : leftOut(archived, filter) };
  }

  /** The `transfer-broken` records of the requests that made these records. */
  async breaksOf(records: readonly AuditRecord[]): Promise<AuditRecord[]> {
    const requests = new Set(records.flatMap(({ requestId }) => requestId ?? []));
    if (requests.size === 0) return [];
    // A record holds its request's id before any user's text, so the first match is the field.
    const rows = await this.database.scan
      .selectFrom('audit')
      .select(RECORD_COLUMNS)
      .where(sql<SqlBool>`event <> 'access' and event = 'transfer-broken'`)
      .where('seq', '>', Math.min(...records.map(({ seq }) => seq)))
      .where(sql`substr(content, ${this.#where.find('"requestId":"')} + 13, 36)`, 'in', [...requests])
      .execute();
    return rows.map(fromRow);
  }

  async coverage(period: Pick<RecordFilter, 'since'>): Promise<Coverage> {
    return { archivedUntil: leftOut((await marksOf(this.database.read)).archived, period) };
  }

  requireContinuity(from: Head): Promise<void> {
    return requireContinuity(this.database.read, from);
  }

  /** The last record before a time. */
  async lastBefore(until: Date): Promise<number> {
    return (await this.#where.period({ until })).below - 1;
  }

  async lastUse(code: string): Promise<{ time: string; actor: string | null } | null> {
    const archived = this.database.scan.selectFrom('last_uses').selectAll().where('link', '=', code);
    const use = await this.database.scan
      .selectFrom('audit')
      .select(['time', 'actor'])
      .where('link', '=', code)
      .where('event', '=', 'access')
      .where('outcome', '=', 'allowed')
      .orderBy('seq', 'desc')
      .limit(1)
      .executeTakeFirst()
      .then((live) => live ?? archived.executeTakeFirst());
    return use ? { time: new Date(use.time).toISOString(), actor: use.actor } : null;
  }
}
