import { sql } from 'kysely';
import type { Engine, Queries } from './database.js';
import { first } from './migrations/001-first.js';
import { endings } from './migrations/002-endings.js';
import { files } from './migrations/003-files.js';
import { people } from './migrations/004-people.js';
import { controls } from './migrations/005-controls.js';
import { hosts } from './migrations/006-hosts.js';
import { years } from './migrations/007-years.js';

/** How an engine spells what differs. Text compares by its bytes on both, as S3's keys do. */
const WORDS = {
  sqlite: { text: 'text', int: 'integer', clustered: 'without rowid' },
  postgres: { text: 'text collate "C"', int: 'bigint', clustered: '' },
};

export type Migration = (words: typeof WORDS.sqlite) => string[];

/** Append only: a released migration is never edited. */
const MIGRATIONS: Migration[] = [first, endings, files, people, controls, hosts, years];

export const VERSION = MIGRATIONS.length;
export const STORED_VERSION = sql<number | null>`(select max(version) from migrations)`;

/** Runs under the write lock, so replicas that start together migrate once. */
export async function migrate(queries: Queries, engine: Engine): Promise<void> {
  await queries.transaction().execute(async (tx) => {
    await sql`create table if not exists migrations (version integer primary key)`.execute(tx);
    const { rows } = await sql<{ version: number | null }>`select ${STORED_VERSION} as version`.execute(tx);
    const current = rows[0]?.version ?? 0;
    if (current > VERSION) {
      throw new Error(
        `The database is from a newer release of Legate (version ${current}; this one knows ${VERSION}). It was left untouched. Upgrade Legate.`,
      );
    }
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index < current) continue;
      for (const statement of migration(WORDS[engine])) await sql.raw(statement).execute(tx);
      await sql`insert into migrations (version) values (${index + 1})`.execute(tx);
    }
  });
}
