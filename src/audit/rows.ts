import { setImmediate } from 'node:timers/promises';
import type { Queries } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';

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
