import { setImmediate } from 'node:timers/promises';
import type { Database } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';
import { digestOf, fromRow, hashOf, searchColumns, START, type Head } from './record.js';

export interface Verification {
  ok: boolean;
  /** The last record that holds. */
  head: Head;
  problem?: { seq: number; message: string };
}

/** Walks the whole trail. Only `kept`, a head noted earlier and elsewhere, can show a cut-off end or a full rewrite. */
export async function verifyTrail(database: Database, kept?: Head): Promise<Verification> {
  let head = START;
  const failure = (seq: number, fault: string): Verification => ({
    ok: false,
    head,
    problem: { seq, message: `Record ${seq} ${fault}.` },
  });

  for await (const rows of allRows(database)) {
    for (const row of rows) {
      if (row.seq > head.seq + 1) return failure(head.seq + 1, 'was removed');
      if (!isIntact(row)) return failure(row.seq, 'was edited');
      if (row.hash !== hashOf(head.hash, row.seq, row.digest)) {
        return failure(row.seq, 'does not follow the one before it: it was reordered or replaced');
      }
      if (row.seq === kept?.seq && row.hash !== kept.hash) {
        return failure(row.seq, 'is not the head that you kept: the trail was rewritten at or before it');
      }
      head = { seq: row.seq, hash: row.hash };
    }
  }
  if (kept && kept.seq > head.seq) {
    return failure(head.seq + 1, `and those up to your head, ${kept.seq}, are missing: the end was cut off`);
  }
  return { ok: true, head };
}

/** The database reads the next batch while this one is checked. */
async function* allRows({ scan }: Database): AsyncGenerator<RecordRow[]> {
  const read = (after: number): Promise<RecordRow[]> =>
    scan.selectFrom('audit').selectAll().where('seq', '>', after).orderBy('seq').limit(1000).execute();
  let rows = await read(Number.MIN_SAFE_INTEGER);
  for (let last = rows.at(-1); last; last = rows.at(-1)) {
    const next = read(last.seq);
    next.catch(() => undefined);
    // Lets the query leave before the checking takes the thread.
    await setImmediate();
    yield rows;
    rows = await next;
  }
}

/** The search columns count too: an edit there would hide a record from filters. */
function isIntact(row: RecordRow): boolean {
  if (row.digest !== digestOf(row.salt ?? '', row.content ?? '')) return false;
  try {
    return Object.entries(searchColumns(fromRow(row))).every(
      ([column, value]) => row[column as keyof RecordRow] === value,
    );
  } catch {
    return false;
  }
}
