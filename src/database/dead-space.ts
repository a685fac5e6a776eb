import type Sqlite from 'libsql';

// What was deleted lingers in an SQLite file: in free pages, and between the cells of live ones. `secure_delete` clears
// most of it, but not what a page kept when it was rearranged, nor what the first release deleted. VACUUM would, and
// holds the write lock for minutes. So this clears those bytes through SQLite's own table of pages, in short
// transactions. See https://sqlite.org/fileformat.html, sections 1.5 and 1.6.

const PAGES_AT_ONCE = 500;
/** By the first byte of a b-tree page. */
const HEADER_BYTES: Partial<Record<number, number>> = { 2: 12, 5: 12, 10: 8, 13: 8 };
/** Other pages begin with a page number, which from here on could pass for such a byte. */
const MOST_PAGES = 2 ** 25;

export interface Clearing {
  what: 'free pages' | 'live pages';
  /** Counts from 0. */
  step: number;
}

/** Zeroes the bytes of a b-tree page that belong to no cell. */
function clearBetweenCells(page: Buffer): void {
  const header = HEADER_BYTES[page[0] ?? 0];
  if (header === undefined) return;
  const [gap, cells] = [header + 2 * page.readUInt16BE(3), page.readUInt16BE(5) || 65_536];
  if (gap > cells || cells > page.length) return;
  page.fill(0, gap, cells);
  for (
    let [at, least] = [page.readUInt16BE(1), cells];
    at >= least && at + 4 <= page.length;
    at = page.readUInt16BE(at)
  ) {
    least = at + page.readUInt16BE(at + 2);
    if (least < at + 4 || least > page.length) return;
    page.fill(0, at + 4, least);
  }
}

/** One step, inside a transaction that holds the write lock. False once there is none left. */
export function clearDeadSpace(database: Sqlite.Database, { what, step }: Clearing): boolean {
  const reading = database.prepare('select data from sqlite_dbpage where pgno = ?');
  const writing = database.prepare('update sqlite_dbpage set data = ? where pgno = ?');
  const read = (number: number): Buffer | undefined =>
    (reading.all([number]) as { data: ArrayBuffer }[]).map(({ data }) => Buffer.from(data))[0];
  const clear = (number: number, how: (page: Buffer) => unknown): boolean => {
    const page = read(number);
    if (!page) return false;
    const cleared = Buffer.from(page);
    how(cleared);
    if (!cleared.equals(page)) writing.run([cleared, number]);
    return true;
  };
  if (read(MOST_PAGES))
    throw new Error('The SQLite file is too large to be cleared in place. Archive records, and VACUUM it.');

  if (what === 'live pages') {
    // Page 1 has only the schema.
    const first = 2 + step * PAGES_AT_ONCE;
    for (let number = first; number < first + PAGES_AT_ONCE; number++)
      if (!clear(number, clearBetweenCells)) return false;
    return true;
  }
  const trunks = database.prepare('select substr(data, ?, 4) as next from sqlite_dbpage where pgno = ?');
  const next = (number: number, at: number): number =>
    (trunks.all([at + 1, number]) as { next: ArrayBuffer }[]).map((row) => Buffer.from(row.next).readUInt32BE())[0] ??
    0;
  const list: number[] = [];
  for (let trunk = next(1, 32); trunk > 0; trunk = next(trunk, 0)) list.push(trunk);
  // Between steps the list changes at its start, so they count from its end.
  const trunk = list.at(-1 - step);
  return (
    trunk !== undefined &&
    clear(trunk, (page) => {
      const end = 8 + 4 * page.readUInt32BE(4);
      for (let at = 8; at < end; at += 4) clear(page.readUInt32BE(at), (leaf) => leaf.fill(0));
      page.fill(0, end);
    })
  );
}
