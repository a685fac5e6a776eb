import { randomUUID } from 'node:crypto';
import type { Expression, SqlBool } from 'kysely';
import { voucherText, type Voucher } from './facts.js';
import { erasedDigestOf, fromRow, NO_REQUEST, RECORD_COLUMNS, type Content } from './record.js';
import { rowsAt } from './rows.js';
import type { Change } from './trail.js';
import type { Queries } from '../database/database.js';
import { lastNumber } from '../database/ordered-search.js';
import type { Keyring, TrailKeys } from '../database/trail-keys.js';
import { isIntact } from './trail-check.js';

/** How many records one record of the erasure vouches for. */
export const MOST_IN_A_VOUCHER = 200;

/** What an erasure does to records. */
interface Redactor {
  placeholder: string;
  mayBeIn(column: string): Expression<SqlBool>;
  at(seq: number): { record(json: string): string };
}

/** The first records in a range that may name them. */
export async function candidates(queries: Queries, redactor: Redactor, after: number, last: number): Promise<number[]> {
  const range = queries.selectFrom('audit').select('seq').where('seq', '>', after).where('seq', '<=', last);
  const rows = await range.where(redactor.mayBeIn('content')).orderBy('seq').limit(MOST_IN_A_VOUCHER).execute();
  return rows.map(({ seq }) => seq);
}

/** Rewrites records, and vouches for them in the change's one record. It returns how many it changed. */
export async function eraseRecords(
  { tx, record }: Change,
  seqs: readonly number[],
  redactor: Redactor,
  keys: TrailKeys,
): Promise<number> {
  const erased_by = (await lastNumber(tx, 'audit')) + 1;
  const [records, keyring] = [[] as Voucher['records'], await keys.use(tx)];
  const earlier = new Map<number, Map<number, string>>();
  const digestsOf = async (seq: number): Promise<Map<number, string>> => {
    const digests = earlier.get(seq) ?? (await vouchedBy(tx, seq, keyring));
    earlier.set(seq, digests);
    return digests;
  };
  for (const row of await rowsAt(tx, seqs)) {
    const content = redactor.at(row.seq).record(row.content ?? '{}');
    if (content === row.content) continue;
    // With the salt that it had, its digest would confirm a guess at the address.
    const news = { content, salt: randomUUID(), erased_by, actor: (JSON.parse(content) as Content).actor };
    // One that was edited is erased too, but goes on showing as edited.
    const isSound =
      isIntact(row) && (!row.erased_by || (await digestsOf(row.erased_by)).get(row.seq) === erasedDigestOf(row));
    records.push([row.seq, isSound ? erasedDigestOf({ ...row, ...news }) : '']);
    await tx.updateTable('audit').set(news).where('seq', '=', row.seq).execute();
  }
  if (records.length > 0) {
    const voucher = { records, ...keyring.seal(voucherText(records)) };
    record({ event: 'records-erased', origin: NO_REQUEST, subject: redactor.placeholder, facts: { voucher } });
  }
  return records.length;
}

async function vouchedBy(tx: Queries, seq: number, keyring: Keyring): Promise<Map<number, string>> {
  const row = await tx.selectFrom('audit').select(RECORD_COLUMNS).where('seq', '=', seq).executeTakeFirst();
  const voucher = row && fromRow(row).facts?.voucher;
  return new Map(voucher && keyring.holds(voucherText(voucher.records), voucher) ? voucher.records : []);
}

/** Some of the links whose last archived use was by one of these. */
export async function lastUsedBy(queries: Queries, actors: readonly string[]): Promise<string[]> {
  const uses = queries
    .selectFrom('last_uses')
    .select('link')
    .where('actor', 'in', ['', ...actors]);
  return (await uses.limit(1000).execute()).map(({ link }) => link);
}

export async function setLastUser(tx: Queries, links: readonly string[], actor: string): Promise<void> {
  await tx.updateTable('last_uses').set({ actor }).where('link', 'in', links).execute();
}
