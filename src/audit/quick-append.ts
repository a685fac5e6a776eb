import type { CompiledQuery } from 'kysely';
import type { Database, Engine } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';
import { codesOf } from '../kernel/errors.js';
import type { Head } from './record.js';

// A transaction that reads the head and then inserts takes four trips to the database, and every download waits for
// them. This takes one: it trusts the head that this process wrote last, and the primary key refuses the whole
// statement if another process has written since.

/** A key that is taken, on each engine; and PostgreSQL's word for it where transactions are serializable by default. */
const OVERTAKEN = ['SQLITE_CONSTRAINT_PRIMARYKEY', '23505', '40001'];

const statements: Record<Engine, string[]> = { sqlite: [], postgres: [] };

/** False, with nothing written, if the trail has moved on from `head` or one of `edits` cannot be made this way. */
export async function quickAppend(
  database: Database,
  head: Head,
  rows: readonly RecordRow[],
  edits: readonly CompiledQuery[],
): Promise<boolean> {
  const { engine } = database;
  const sql = (statements[engine][rows.length] ??= insertion(engine, rows));
  const parameters: unknown[] = engine === 'sqlite' ? [] : [head.hash];
  for (const row of rows) parameters.push(...(Object.values(row) as unknown[]));
  try {
    if (engine === 'sqlite') return await database.writeAtOnce([...edits, { sql, parameters }]);
    return edits.length === 0 && (await database.writeIfFree({ sql, parameters }));
  } catch (error) {
    if (codesOf(error).some((code) => OVERTAKEN.includes(code))) return false;
    throw error;
  }
}

/** PostgreSQL also looks at the head, since it logs every refused key, and a failover can take records away. */
function insertion(engine: Engine, rows: readonly RecordRow[]): string {
  const into = `insert into audit (${Object.keys(rows[0] ?? {}).join()})`;
  let count = 1;
  const mark = (value: unknown): string =>
    engine === 'sqlite' ? '?' : `$${++count}${typeof value === 'number' ? '::bigint' : ''}`;
  const values = `values ${rows.map((row) => `(${Object.values(row).map(mark).join()})`).join()}`;
  if (engine === 'sqlite') return `${into} ${values}`;
  return `${into} select * from (${values}) as batch where (select hash from audit order by seq desc limit 1) = $1`;
}
