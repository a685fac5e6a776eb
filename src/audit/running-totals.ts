import { sql, type RawBuilder } from 'kysely';
import type { Database, Engine, Queries } from '../database/database.js';
import { isIn } from '../database/lists.js';
import { lastNumber } from '../database/ordered-search.js';
import { isErasing, marksOf, setMarks } from './marks.js';
import type { Pace } from './pace.js';

export const TOTALS_BY = ['tenant', 'person', 'link', 'month'] as const;
export type TotalsBy = (typeof TOTALS_BY)[number];

export interface Sum {
  /** `-` for records that have none. */
  name: string;
  downloads: number;
  bytes: number;
}

/** Such as `2030-03`. `until` is left out. */
export interface Months {
  since?: string;
  until?: string;
}

const STEP = 4000;

/** What a record is totalled under. Months are in UTC. */
export function nameOf(engine: Engine, by: TotalsBy): RawBuilder<string> {
  if (by !== 'month') return sql`coalesce(${sql.ref(by === 'person' ? 'actor' : by)}, '-')`;
  return engine === 'sqlite'
    ? sql`strftime('%Y-%m', time / 1000, 'unixepoch')`
    : sql`(to_char(to_timestamp(time / 1000) at time zone 'UTC', 'YYYY-MM') collate "C")`;
}

const addTo = (rows: RawBuilder<unknown>): RawBuilder<unknown> =>
  sql`insert into totals (kind, name, month, downloads, bytes) ${rows} on conflict (kind, name, month)
    do update set downloads = totals.downloads + excluded.downloads, bytes = totals.bytes + excluded.bytes`;

/** Sums for each month, kept up behind the trail so that they cost a download nothing while it waits. */
export class RunningTotals {
  constructor(private readonly database: Database) {}

  /** Counts the records that there are now. False if an erasure keeps it from that. */
  async catchUp(pace: Pace): Promise<boolean> {
    const { read } = this.database;
    const end = await lastNumber(read, 'audit');
    while ((await marksOf(read)).counted < end) {
      if ((await isErasing(read)) || !(await this.database.write((tx) => this.#step(tx, end)))) return false;
      await pace.rest();
    }
    return true;
  }

  /** The first sums after a name, and the record up to which they hold. One statement reads both. */
  async page(
    by: TotalsBy,
    { since = '', until = '~' }: Months,
    after: string,
    limit: number,
  ): Promise<{ sums: Sum[]; counted: number }> {
    const [kind, name] = by === 'month' ? ['tenant', sql.ref('month')] : [by, sql.ref('name')];
    const { rows } = await sql<{ counted: number } & (Sum | { name: null })>`
      select counted, sums.* from trail_marks left join (
        select ${name} as name, sum(downloads) as downloads, sum(bytes) as bytes from totals
        where kind = ${kind} and ${name} > ${after} and month >= ${since} and month < ${until}
        group by ${name} order by ${name} limit ${limit}) as sums on 1 = 1
      order by name`.execute(this.database.scan);
    const sums = rows.flatMap(({ counted: _, ...row }) => (row.name === null ? [] : [row]));
    return { sums, counted: rows[0]?.counted ?? 0 };
  }

  /** For an erasure: what these addresses have goes to the placeholder. */
  async rename(tx: Queries, addresses: readonly string[], placeholder: string): Promise<void> {
    const theirs = sql<boolean>`kind = 'person' and ${isIn(this.database.engine, 'name', addresses)}`;
    await addTo(
      sql`select 'person', ${placeholder}, month, sum(downloads), sum(bytes) from totals where ${theirs} group by month`,
    ).execute(tx);
    await tx.deleteFrom('totals').where(theirs).execute();
  }

  async #step(tx: Queries, end: number): Promise<boolean> {
    if (await isErasing(tx)) return false;
    const { engine } = this.database;
    const { counted } = await marksOf(tx);
    const last = Math.min(counted + STEP, end);
    if (last <= counted) return true;
    // Without the last `where`, SQLite would take `on conflict` for a join's.
    await addTo(sql`with sums as materialized (
        select ${nameOf(engine, 'tenant')} as tenant, ${nameOf(engine, 'person')} as person, ${nameOf(engine, 'link')} as link,
          ${nameOf(engine, 'month')} as month, sum(downloads) as downloads, sum(bytes) as bytes
        from audit where seq > ${counted} and seq <= ${last} and (downloads <> 0 or bytes <> 0) group by 1, 2, 3, 4)
      select * from (${sql.join(
        ['tenant', 'person', 'link'].map(
          (kind) => sql`select ${sql.lit(kind)} as kind, ${sql.ref(kind)} as name, month, sum(downloads) as downloads,
            sum(bytes) as bytes from sums group by 2, 3`,
        ),
        sql` union all `,
      )}) as each_kind where 1 = 1`).execute(tx);
    await setMarks(tx, { counted: last });
    return true;
  }
}
