import { sql, type SelectQueryBuilder, type SqlBool } from 'kysely';
import type { Database } from '../database/database.js';
import { isIn, tableOf } from '../database/lists.js';
import { unindexed, type Condition } from '../database/ordered-search.js';
import { endOfPrefix } from '../database/prefix.js';
import type { Tables } from '../database/tables.js';
import { isFolder, type Resource } from '../delegation/resource.js';
import { DAY } from '../kernel/time.js';
import type { RecordPlace } from './filters.js';

/** Which reads to look at. One of `resource` and `links` is needed, and picks the index. */
export interface ReadScope {
  resource?: Resource;
  links?: readonly string[];
  since?: Date;
  until?: Date;
  /** What the reader of the report may not see. */
  without?: readonly RecordPlace[];
}

/** Times are in milliseconds. */
export interface Span {
  first: number;
  last: number;
  downloads: number;
}

const SPAN = [
  sql<number>`min(time)`.as('first'),
  sql<number>`max(time)`.as('last'),
  sql<number>`sum(downloads)`.as('downloads'),
] as const;
const PLACE = sql`coalesce(link, '') || ' ' || key`;

/** Sums up the records of objects that were served, in whole or in part, by any face. */
export class Readings {
  constructor(private readonly database: Database) {}

  places(scope: ReadScope, most: number): Promise<RecordPlace[]> {
    const columns = ['bucket', 'key', 'link'] as const;
    return this.#reads(scope).select(columns).groupBy(columns).limit(most).execute();
  }

  /** Each person's reads of each day, in UTC. */
  byActorAndDay(scope: ReadScope): Promise<(Span & { actor: string | null; day: number })[]> {
    const day = sql<number>`time / ${sql.lit(DAY * 1000)}`;
    return this.#reads(scope)
      .select(['actor', day.as('day'), ...SPAN])
      .groupBy(['actor', day])
      .execute();
  }

  byActorAndObject(
    scope: ReadScope,
    actors: readonly string[],
    keys?: readonly string[],
  ): Promise<(Span & { actor: string | null; bucket: string | null; key: string | null })[]> {
    const { engine } = this.database;
    const columns = ['actor', 'bucket', 'key'] as const;
    return this.#reads(scope, [isIn(engine, 'actor', actors), ...(keys ? [isIn(engine, 'key', keys)] : [])])
      .select([...columns, ...SPAN])
      .groupBy(columns)
      .execute();
  }

  #reads(
    { resource, links, since, until, without = [] }: ReadScope,
    more: Condition[] = [],
  ): SelectQueryBuilder<Tables, 'audit', object> {
    const { engine, scan } = this.database;
    const hidden = without.map(({ link, key }) => `${link ?? ''} ${key ?? ''}`);
    // Shown the values, PostgreSQL reads the whole trail for a folder or a link that has a few percent of it.
    const [seek = sql<SqlBool>`1 = 0`, ...tests] = [
      links &&
        sql<SqlBool>`link ${engine === 'sqlite' ? sql`in ${tableOf(engine, links)}` : sql`= any(array${tableOf(engine, links)})`}`,
      resource &&
        (isFolder(resource.key)
          ? sql<SqlBool>`bucket = ${resource.bucket} and key >= (select ${resource.key}) and key < (select ${endOfPrefix(resource.key)})`
          : sql<SqlBool>`bucket = ${resource.bucket} and key = ${resource.key}`),
      sql<SqlBool>`event = 'access' and (downloads > 0 or bytes > 0)`,
      since && sql<SqlBool>`time >= ${since.getTime()}`,
      until && sql<SqlBool>`time < ${until.getTime()}`,
      hidden.length > 0 ? sql<SqlBool>`${PLACE} not in ${tableOf(engine, hidden)}` : undefined,
      ...more,
    ].filter((condition) => condition !== undefined);
    // To save a sort, SQLite would walk the whole index of a column that is grouped by.
    const index = sql.raw(engine === 'sqlite' ? `indexed by audit_by_${links ? 'link' : 'resource'}` : '');
    return scan
      .selectFrom(sql<Tables['audit']>`(select * from audit ${index} where ${seek})`.as('audit'))
      .where(unindexed(tests));
  }
}
