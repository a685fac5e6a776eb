import { sql, type RawBuilder, type SqlBool } from 'kysely';
import type { Database } from '../database/database.js';
import { inFolders } from '../database/in-folders.js';
import { findInOrder, scattered, unindexed, type Condition, type Scattered } from '../database/ordered-search.js';
import { inFolder, startsWith } from '../database/prefix.js';
import type { RecordRow } from '../database/tables.js';
import type { Resource } from '../delegation/resource.js';
import { merge, siftedPage, toPage, type Page, type PageRequest } from '../sequences/paging.js';
import { requireContinuity } from './continuity.js';
import { marksOf, type Archived } from './marks.js';
import { ofLinks, type LinkSet } from './of-links.js';
import { fromRow, RECORD_COLUMNS, START, type AuditRecord, type Head } from './record.js';
import { nameOf, RunningTotals, type Months, type Sum, type TotalsBy } from './running-totals.js';

export interface RecordFilter {
  links?: LinkSet;
  actor?: string;
  /** The person acted on. */
  subject?: string;
  /** Only the records that count as downloads. */
  downloads?: boolean;
  bucket?: string;
  prefix?: string;
  event?: string;
  outcome?: 'allowed' | 'denied';
  since?: Date;
  until?: Date;
}

/** Where to look: everywhere, or at the records of some links and some folders. */
export type RecordSources = 'all' | { links: LinkSet; folders: readonly Resource[] };

export interface RecordPaging extends PageRequest<number> {
  order?: 'asc' | 'desc';
}

export interface Total {
  /** The tenant, the address, the link's code or the month; null for records that have none. */
  name: string | null;
  downloads: number;
  bytes: number;
}

/** What an answer says of the archive. */
export interface Coverage {
  /** If archived records are left out: the time of the last of them. */
  archivedUntil: string | null;
}

export interface RecordPage extends Page<AuditRecord>, Coverage {
  /** The trail's last record when the page was read. After the last page, a follower can go on from there. */
  head: Head;
}

export type TotalsPage = Page<Total> & Coverage;

export type RecordPlace = Pick<RecordRow, 'bucket' | 'key' | 'link'>;

/** Totals add up this many records at a time, so that other readers get their turn. */
const TOTALS_STEP = 50_000;

/** Reads the audit trail. */
export class TrailSearch {
  constructor(private readonly database: Database) {}

  /** A page of the candidates that `sift` keeps. */
  async page(
    scope: RecordSources,
    filter: RecordFilter,
    { limit, after, order = 'asc' }: RecordPaging,
    sift: (records: AuditRecord[]) => Promise<AuditRecord[]>,
  ): Promise<RecordPage> {
    const [period, sources] = [await this.#period(filter), this.#eachOf(scope)];
    const candidates = async (last: AuditRecord | undefined, size: number): Promise<AuditRecord[]> => {
      const from = last?.seq ?? after;
      let { above, below } = period;
      if (from !== undefined && order === 'asc') above = Math.max(above, from);
      if (from !== undefined && order === 'desc') below = Math.min(below, from);
      const answers = [];
      for (const source of sources) {
        const search = { conditions: [...source, ...this.#conditionsOf(filter)], order, above, below, limit: size };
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
      .where(sql`substr(content, ${this.#find('"requestId":"')} + 13, 36)`, 'in', [...requests])
      .execute();
    return rows.map(fromRow);
  }

  async totals(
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
        unindexed([sql`(${sql.join(this.#eachOf(scope).map(unindexed), sql` or `)})`, ...this.#conditionsOf(filter)]),
      )
      .where(name, '>', after)
      .groupBy(name)
      .$if(!sift, (all) => all.orderBy(name).limit(limit + 1))
      .$if(!!sift, (all) => all.select(['bucket', 'key', 'link']).groupBy(['bucket', 'key', 'link']));

    const months = scope === 'all' && !sift && this.#conditionsOf(filter).length === 0 && wholeMonths(filter);
    const kept = months ? await new RunningTotals(this.database).page(by, months, after, limit + 1) : undefined;
    const { above, below } = await this.#period(filter, kept?.counted);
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
    if (kept && Math.min(archived.seq, counted) > kept.counted) return this.totals(scope, filter, by, { limit, after });
    const { items, next } = toPage(totals, limit, (total) => total.name);
    return {
      items: items.map((total) => ({ ...total, name: total.name === '-' ? null : total.name })),
      next,
      archivedUntil: kept ? null : leftOut(archived, filter),
    };
  }

  async coverage(period: Pick<RecordFilter, 'since'>): Promise<Coverage> {
    return { archivedUntil: leftOut((await marksOf(this.database.read)).archived, period) };
  }

  requireContinuity(from: Head): Promise<void> {
    return requireContinuity(this.database.read, from);
  }

  /** The last record before a time. */
  async lastBefore(until: Date): Promise<number> {
    return (await this.#period({ until })).below - 1;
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

  #conditionsOf({
    links,
    actor,
    subject,
    downloads,
    bucket,
    prefix,
    event,
    outcome,
  }: RecordFilter): (Condition | Scattered)[] {
    const conditions: (Condition | Scattered)[] = [];
    if (actor) conditions.push(sql`actor = ${actor}`);
    // The literals let a planner see that the partial indexes apply.
    if (event)
      conditions.push(event === 'access' ? sql`event = 'access'` : sql`event <> 'access' and event = ${event}`);
    if (outcome) conditions.push(outcome === 'denied' ? sql`outcome = 'denied'` : sql`outcome = 'allowed'`);
    if (downloads) conditions.push(sql`downloads > 0`);
    if (subject) {
      // In JSON a quote inside a user's text is escaped, so these match only the field, and only a chain's last link.
      const [named, sentTo] = [`"subject":${JSON.stringify(subject)}`, `"to":${JSON.stringify(subject)}}]`];
      conditions.push(
        sql`event <> 'access' and (${this.#find(named)} > 0 or (event like 'link-%' and ${this.#find(sentTo)} > 0))`,
      );
    }
    if (bucket) conditions.push(scattered(inFolder({ bucket, key: prefix ?? '' })));
    else if (prefix) conditions.push(startsWith('key', prefix));
    if (links) conditions.push(ofLinks(links));
    return conditions;
  }

  /** Where the text begins in a record's content, counted from 1. */
  #find(text: string): RawBuilder<number> {
    return sql`${sql.raw(this.database.engine === 'sqlite' ? 'instr' : 'strpos')}(content, ${text})`;
  }

  #eachOf(scope: RecordSources): Scattered[][] {
    if (scope === 'all') return [[]];
    return [ofLinks(scope.links), ...inFolders(this.database.engine, 'audit', scope.folders)].map((source) => [source]);
  }

  /** The period as a range of `seq`, from the archive's end or `floor` to the last record that is there now. */
  async #period({ since, until }: RecordFilter, floor?: number): Promise<{ above: number; below: number; head: Head }> {
    const { scan } = this.database;
    const newest = scan.selectFrom('audit').select(['seq', 'hash']).orderBy('seq', 'desc').limit(1);
    const head = (await newest.executeTakeFirst()) ?? START;
    const [start, end] = [(floor ?? (await marksOf(scan)).archived.seq) + 1, head.seq + 1];
    return {
      head,
      above: (since ? await this.#firstAt(since, start, end) : start) - 1,
      below: until ? await this.#firstAt(until, start, end) : end,
    };
  }

  /** Bisects, since time rises with `seq`. An index on time would cost every download a write. */
  async #firstAt(time: Date, start: number, end: number): Promise<number> {
    const records = this.database.scan.selectFrom('audit').select('time').orderBy('seq').limit(1);
    let [low, high] = [start, end];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const found = await records.where('seq', '>=', middle).executeTakeFirst();
      if (found && found.time < time.getTime()) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function leftOut({ seq, time }: Archived, { since }: Pick<RecordFilter, 'since'>): string | null {
  return seq > 0 && (since?.getTime() ?? 0) <= time ? new Date(time).toISOString() : null;
}

function wholeMonths({ since, until }: RecordFilter): Months | false {
  const [from, to] = [since, until].map((time) => time?.toISOString());
  const isWhole = [from, to].every((time) => !time || /^\d{4}-\d\d-01T00:00:00.000Z$/.test(time));
  return isWhole && { since: from?.slice(0, 7), until: to?.slice(0, 7) };
}
