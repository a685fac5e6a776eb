import type { Database } from '../database/database.js';
import type { Keyring } from '../database/trail-keys.js';
import { checkArchive, startOfArchive } from './archive-format.js';
import { archivedText } from './facts.js';
import { marksOf, type Archived } from './marks.js';
import { openFile } from './record-lines.js';
import { fromRow, RECORD_COLUMNS, START, type Head } from './record.js';
import { rowsAfter } from './rows.js';
import { BrokenTrail, isIntact, TrailCheck, Unchecked, type LaterErasure } from './trail-check.js';

export interface Verification {
  ok: boolean;
  /** What was checked begins after this record. */
  after: number;
  /** The last record that holds. */
  head: Head;
  /** How many records rest on an erasure. */
  erased: number;
  /** Those that the kept head covers, and that an erasure has changed since. */
  erasedSinceHead: LaterErasure[];
  /** With `unchecked`, nothing is known to be wrong. */
  problem?: { seq: number; message: string; unchecked?: true };
}

export interface Sources {
  /** Files, in any order. */
  archives?: readonly string[];
  database?: Database;
  /** A head noted earlier and elsewhere. Only that can show a cut-off end or a full rewrite. */
  kept?: Head;
}

/** Walks the archives, and then the live trail. */
export async function verifyTrail(keyring: Keyring, { archives = [], database, kept }: Sources): Promise<Verification> {
  const files: { file: string; after: Head }[] = [];
  for (const file of archives) files.push({ file, after: await startOfArchive(openFile(file), file) });
  files.sort((left, right) => left.after.seq - right.after.seq);
  const start = files[0]?.after ?? (database ? (await marksOf(database.scan)).archived : START);
  const check = new TrailCheck(START, keyring, kept);
  const result = (problem?: Verification['problem']): Verification => ({
    ok: !problem,
    after: start.seq,
    head: problem && problem.seq <= check.head.seq ? { seq: start.seq, hash: start.hash } : check.head,
    erased: check.erased,
    erasedSinceHead: check.erasedSinceKept,
    problem,
  });
  try {
    check.goOnFrom(start);
    for (const { file, after } of files) {
      requireJoin(check.head, after, file);
      await checkArchive(openFile(file), file, check);
    }
    if (database) await checkLive(database, keyring, check);
    if (kept && kept.seq > check.head.seq) {
      const why = database ? 'the end was cut off' : 'they are in no archive that you gave';
      throw new (database ? BrokenTrail : Unchecked)(
        check.head.seq + 1,
        `and those up to your head, ${kept.seq}, are missing: ${why}`,
      );
    }
    if (kept && !check.hasSeenKept) throw new Unchecked(kept.seq, 'is your head, and is archived: add --archive');
    return result();
  } catch (error) {
    if (!(error instanceof BrokenTrail)) throw error;
    return result({ seq: error.seq, message: error.message, unchecked: error instanceof Unchecked || undefined });
  }
}

function requireJoin(head: Head, next: Head, what: string): void {
  if (next.seq > head.seq)
    throw new Unchecked(
      head.seq + 1,
      `and those up to ${next.seq} are missing: an archive before ${what} was not given`,
    );
  if (next.seq < head.seq) throw new BrokenTrail(next.seq + 1, `is in an earlier archive, and also in ${what}`);
  if (next.hash !== head.hash)
    throw new BrokenTrail(head.seq + 1, `does not follow the archive before it: ${what} is of another trail`);
}

async function checkLive({ scan }: Database, keyring: Keyring, check: TrailCheck): Promise<void> {
  const { archived } = await marksOf(scan);
  const requireSealed = async ({ seq, hash, by }: Archived): Promise<void> => {
    const row = await scan.selectFrom('audit').select(RECORD_COLUMNS).where('seq', '=', by).executeTakeFirst();
    const seal = row && fromRow(row).facts?.archived;
    if (seq > 0 && !(seal && keyring.holds(archivedText({ seq, hash }), seal)))
      throw new BrokenTrail(seq, 'and those before it were removed, and not by an archive');
  };
  await requireSealed(archived);
  requireJoin(check.head, archived, 'the database');
  for await (const rows of rowsAfter(scan, archived.seq || Number.MIN_SAFE_INTEGER)) {
    for (const row of rows) {
      if (row.seq > check.head.seq + 1 && (await marksOf(scan)).archived.seq > check.head.seq)
        throw new Error('Records were archived while they were being checked. Run this again.');
      if (row.seq <= check.head.seq + 1 && !isIntact(row)) throw new BrokenTrail(row.seq, 'was edited');
      check.add(row, 'does not follow the one before it: it was reordered or replaced');
    }
  }
  check.requireVouchers();
}
