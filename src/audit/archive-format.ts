import type { Readable } from 'node:stream';
import type { Queries } from '../database/database.js';
import type { Pace } from './pace.js';
import { linesOf, type Line } from './record-lines.js';
import { backToRow, fromRow, RECORD_COLUMNS, type Head } from './record.js';
import { rowsAfter } from './rows.js';
import { BrokenTrail, isIntact, type TrailCheck } from './trail-check.js';

// An archive is an export between a first and a last line of its own. Before the last come the later records that
// vouch for its erased ones.

const asLine = (value: object): string => `${JSON.stringify(value)}\n`;
const LINES_IN_A_STEP = 500;

export async function* archiveText(queries: Queries, after: Head, last: number, pace: Pace): AsyncGenerator<string> {
  let end = { seq: after.seq, hash: after.hash };
  const vouchers = new Set<number>();
  yield asLine({ archiveAfter: end } satisfies Line);
  for await (const rows of rowsAfter(queries, after.seq, last)) {
    for (const row of rows) {
      // An archive has no search columns, so it would hide an edit of those.
      if (!isIntact(row)) throw new BrokenTrail(row.seq, 'was edited');
      if (row.erased_by && row.erased_by > last) vouchers.add(row.erased_by);
      end = { seq: row.seq, hash: row.hash };
    }
    yield rows.map((row) => asLine(fromRow(row))).join('');
    await pace.rest('reading');
  }
  for (const seq of vouchers)
    for (const row of await queries.selectFrom('audit').select(RECORD_COLUMNS).where('seq', '=', seq).execute())
      yield asLine({ carried: fromRow(row) } satisfies Line);
  yield asLine({ archiveEnd: end } satisfies Line);
}

export async function startOfArchive(input: Readable, name: string): Promise<Head> {
  for await (const { archiveAfter } of linesOf(input, name)) {
    if (archiveAfter) return archiveAfter;
    break;
  }
  throw new Error(`${name} is not an archive: "legate audit archive" writes those.`);
}

/** Takes `check` through a whole archive, which must begin at its head. */
export async function checkArchive(input: Readable, name: string, check: TrailCheck, pace?: Pace): Promise<void> {
  let end: Head | undefined;
  for await (const { record, carried, archiveEnd } of linesOf(input, name)) {
    if (record) check.add(backToRow(record), `in ${name} was edited, reordered or replaced`);
    if (carried) check.vouch(carried.seq, carried.facts?.voucher);
    if (record && record.seq % LINES_IN_A_STEP === 0) await pace?.rest('reading');
    end = archiveEnd;
  }
  if (end?.hash !== check.head.hash) throw new BrokenTrail(check.head.seq + 1, `is missing: ${name} was cut short`);
  check.requireVouchers();
}
