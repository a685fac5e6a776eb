import { sql } from 'kysely';
import type { Queries } from '../database/database.js';
import { LegateError } from '../kernel/errors.js';
import { marksOf } from './marks.js';
import type { Head } from './record.js';

/** Throws unless a follower whose last record is this one can go on from it and miss nothing. */
export async function requireContinuity(queries: Queries, { seq, hash }: Head): Promise<void> {
  const row = await queries.selectFrom('audit').select('hash').where('seq', '=', seq).executeTakeFirst();
  const { archived } = await marksOf(queries);
  if (seq < archived.seq)
    throw new LegateError(
      'trail-diverged',
      `The records up to ${archived.seq} have been archived. Take those after ${seq} from the archive, and go on after ${archived.seq}.`,
    );
  if (hash === (seq === archived.seq ? archived.hash : row?.hash)) return;
  const restore = await queries
    .selectFrom('audit')
    .select(['seq', 'time'])
    .where(sql<boolean>`event <> 'access' and event = 'database-restored'`)
    .where('seq', '<=', seq)
    .orderBy('seq', 'desc')
    .limit(1)
    .executeTakeFirst();
  const cause = restore
    ? `The database was restored at ${new Date(restore.time).toISOString()}, and your records after ${restore.seq - 1} were lost to it. Keep them, and go on after ${restore.seq - 1}.`
    : 'The database may have been replaced by a backup, or this is another Legate.';
  throw new LegateError('trail-diverged', `Your record ${seq} is not in this trail. ${cause}`);
}
