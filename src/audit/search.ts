import { sql, type Expression, type SqlBool } from 'kysely';
import type { Database } from '../database/database.js';
import { startsWith } from '../database/prefix.js';
import { merge, toPage, type Page, type PageRequest } from '../paging.js';
import type { Resource } from '../delegation/resource.js';
import { fromRow, type AuditRecord } from './record.js';

export interface RecordFilter {
  /** The `path` of a link: its records and those of the links below it. */
  tree?: string;
  actor?: string;
  bucket?: string;
  prefix?: string;
  event?: string;
  outcome?: string;
  since?: Date;
  until?: Date;
}

/** Whose records a reader may see: everyone's, or those of some folders and of the links at or below their own. */
export type Scope = 'all' | { signerId: string; folders: readonly Resource[] };

export interface RecordPaging extends PageRequest<number> {
  order?: 'asc' | 'desc';
}

export interface Total {
  /** The tenant, the address or the link's code; null for records that have none. */
  name: string | null;
  downloads: number;
  bytes: number;
}

type Condition = Expression<SqlBool>;

/** Reads the audit trail. */
export class TrailSearch {
  constructor(private readonly database: Database) {}

  async page(scope: Scope, filter: RecordFilter, request: RecordPaging): Promise<Page<AuditRecord>> {
    const { limit, after, order = 'asc' } = request;
    const conditions = await this.#conditions(filter);
    if (after !== undefined) conditions.push(order === 'asc' ? sql`seq > ${after}` : sql`seq < ${after}`);
    const answers = [];
    for (const source of sources(scope)) {
      const query = this.database.scan.selectFrom('audit').select(['seq', 'content', 'hash']);
      answers.push(
        await query
          .where((row) => row.and([...source, ...conditions]))
          .orderBy('seq', order)
          .limit(limit + 1)
          .execute(),
      );
    }
    const rows = merge(answers, ({ seq }) => (order === 'asc' ? seq : -seq));
    return toPage(rows.slice(0, limit + 1).map(fromRow), limit, ({ seq }) => seq);
  }

  async totals(
    scope: Scope,
    filter: RecordFilter,
    by: 'tenant' | 'person' | 'link',
    { limit, after }: PageRequest,
  ): Promise<Page<Total>> {
    const name = sql<string>`coalesce(${sql.ref(by === 'person' ? 'actor' : by)}, '-')`;
    const conditions = await this.#conditions(filter);
    const rows = await this.database.scan
      .selectFrom('audit')
      .select([name.as('name'), sql<number>`sum(downloads)`.as('downloads'), sql<number>`sum(bytes)`.as('bytes')])
      .where((row) => row.or(sources(scope).map((source) => row.and(source))))
      .where((row) =>
        row.and([...conditions, sql<SqlBool>`(downloads <> 0 or bytes <> 0)`, row(name, '>', after ?? '')]),
      )
      .groupBy(name)
      .orderBy(name)
      .limit(limit + 1)
      .execute();
    const { items, next } = toPage(rows, limit, (row) => row.name);
    return { items: items.map((row) => ({ ...row, name: row.name === '-' ? null : row.name })), next };
  }

  async #conditions({ tree, prefix, since, until, ...filter }: RecordFilter): Promise<Condition[]> {
    const conditions: Condition[] = [];
    for (const column of ['actor', 'bucket', 'event', 'outcome'] as const) {
      if (filter[column] !== undefined) conditions.push(sql`${sql.ref(column)} = ${filter[column]}`);
    }
    if (tree) conditions.push(sql`link in (select code from links where ${startsWith('path', tree)})`);
    if (prefix) conditions.push(startsWith('key', prefix));
    if (since) conditions.push(sql`seq >= ${await this.#firstAt(since.getTime())}`);
    if (until) conditions.push(sql`seq < ${await this.#firstAt(until.getTime())}`);
    return conditions;
  }

  /** Bisects, since time rises with `seq`. An index on time would cost every download a write. */
  async #firstAt(time: number): Promise<number> {
    const records = this.database.scan.selectFrom('audit').select(['seq', 'time']).limit(1);
    let low = 1;
    let high = ((await records.orderBy('seq', 'desc').executeTakeFirst())?.seq ?? 0) + 1;
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const found = await records.where('seq', '>=', middle).orderBy('seq').executeTakeFirst();
      if (found && found.time < time) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function sources(scope: Scope): Condition[][] {
  if (scope === 'all') return [[]];
  const signed = sql`select code from links join link_signers on link_id = id where person_id = ${scope.signerId}`;
  return [
    [sql`link in (${signed})`],
    ...scope.folders.map(({ bucket, key }): Condition[] => [sql`bucket = ${bucket}`, startsWith('key', key)]),
  ];
}
