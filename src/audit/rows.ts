import { setImmediate } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Queries } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';
import type { EventName } from '../kernel/event-names.js';
import { fromRow, RECORD_COLUMNS, type AuditRecord } from './record.js';

const BATCH = 1000;

/** The rows after a record, up to `last`. The database reads the next batch while this one is worked on. */
export async function* rowsAfter(
  queries: Queries,
  first: number,
  last = Number.MAX_SAFE_INTEGER,
): AsyncGenerator<RecordRow[]> {
  const all = queries.selectFrom('audit').selectAll().where('seq', '<=', last).orderBy('seq').limit(BATCH);
  const read = (after: number): Promise<RecordRow[]> => all.where('seq', '>', after).execute();
  let rows = await read(first);
  for (let end = rows.at(-1); end; end = rows.at(-1)) {
    const next = read(end.seq);
    next.catch(() => undefined);
    // Lets the query leave before the work takes the thread.
    await setImmediate();
    yield rows;
    rows = await next;
  }
}

export async function firstRecord(queries: Queries): Promise<number> {
  return (await queries.selectFrom('audit').select('seq').orderBy('seq').limit(1).executeTakeFirst())?.seq ?? 1;
}

export function lastRecord(queries: Queries): Promise<Pick<RecordRow, 'seq' | 'hash' | 'time'> | undefined> {
  return queries.selectFrom('audit').select(['seq', 'hash', 'time']).orderBy('seq', 'desc').limit(1).executeTakeFirst();
}

/** Those of these records that are there. */
export function rowsAt(queries: Queries, seqs: Iterable<number>): Promise<RecordRow[]> {
  return queries
    .selectFrom('audit')
    .selectAll()
    .where('seq', 'in', [0, ...seqs])
    .orderBy('seq')
    .execute();
}

export async function insertRows(tx: Queries, rows: RecordRow[]): Promise<void> {
  if (rows.length > 0) await tx.insertInto('audit').values(rows).execute();
}

/** The records of a rare event in which some field is this text. */
export async function recordsWith(queries: Queries, event: EventName, text: string): Promise<AuditRecord[]> {
  const matches = sql<boolean>`event <> 'access' and event = ${event} and replace(content, ${JSON.stringify(text)}, '') <> content`;
  return (await queries.selectFrom('audit').select(RECORD_COLUMNS).where(matches).orderBy('seq').execute()).map(
    fromRow,
  );
}

export async function countActsOf(queries: Queries, actors: readonly string[]): Promise<number> {
  const acts = queries.selectFrom('audit').select(sql<number>`count(*)`.as('count'));
  return (await acts.where('actor', 'in', actors).executeTakeFirstOrThrow()).count;
}
