import type { Queries } from '../database/database.js';
import { START, type Head } from './record.js';

/** The last record that has left for an archive, and the record that says so. */
export interface Archived extends Head {
  time: number;
  by: number;
}

/** An archive that is being written. If its writer dies, the next one looks for it before it writes another. */
export interface Archiving {
  heldUntil: number;
  /** A file's absolute path, or an object's key. */
  place: { file: string } | { key: string };
  last: number;
}

/** How far the work on the trail has come. */
export interface Marks {
  /** The running totals hold the records up to this one. */
  counted: number;
  archived: Archived;
  archiving: Archiving | null;
}

export async function marksOf(queries: Queries): Promise<Marks> {
  const row = await queries.selectFrom('trail_marks').selectAll().executeTakeFirst();
  return {
    counted: row?.counted ?? 0,
    archived: row?.archived ? (JSON.parse(row.archived) as Archived) : { ...START, time: 0, by: 0 },
    archiving: JSON.parse(row?.archiving ?? 'null') as Archiving | null,
  };
}

export async function setMarks(tx: Queries, news: Partial<Marks>): Promise<void> {
  const { counted, archived, archiving } = { ...(await marksOf(tx)), ...news };
  const row = { counted, archived: JSON.stringify(archived), archiving: JSON.stringify(archiving) };
  await tx
    .insertInto('trail_marks')
    .values({ id: 1, ...row })
    .onConflict((clash) => clash.column('id').doUpdateSet(row))
    .execute();
}

/** Counting and archiving wait for an erasure, or they would carry its address past it. */
export async function isErasing(queries: Queries): Promise<boolean> {
  return (await queries.selectFrom('erasures').select('id').limit(1).executeTakeFirst()) !== undefined;
}
