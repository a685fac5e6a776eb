import { marksOf } from '../audit/marks.js';
import { linesOf, openFile } from '../audit/record-lines.js';
import { backToRow, type AuditRecord, type Head } from '../audit/record.js';
import { rowsAt } from '../audit/rows.js';
import { BrokenTrail, TrailCheck } from '../audit/trail-check.js';
import type { Queries } from '../database/database.js';
import type { RecordRow } from '../database/tables.js';
import type { Keyring } from '../database/trail-keys.js';

const AT_ONCE = 500;

export interface Later {
  record: AuditRecord;
  row: RecordRow;
}

/**
 * Reads files of records, checks all of them, and gives those that continue the trail. Unless they are unverified, each
 * batch must be in the database before the next is asked for. Files may overlap, and a follower may repeat records.
 */
export class LaterRecords {
  readonly #check: TrailCheck;
  /** The record of the line before, in this file. */
  #before: number | undefined;

  constructor(
    private readonly tx: Queries,
    /** The last record that the trail has, or has been given. */
    public head: Head,
    keyring: Keyring,
    private readonly isUnverified: boolean,
  ) {
    this.#check = new TrailCheck(head, keyring);
  }

  async *of(files: readonly string[]): AsyncGenerator<Later[]> {
    for (const file of files) {
      this.#before = undefined;
      const records: AuditRecord[] = [];
      for await (const { record, carried } of linesOf(openFile(file), file)) {
        if (record) records.push(record);
        if (records.length === AT_ONCE || carried) yield await this.#sift(records.splice(0), file);
        if (carried) this.#check.vouch(carried.seq, carried.facts?.voucher);
      }
      yield await this.#sift(records, file);
      // An export that failed leaves an empty file, which must not pass for a quiet day.
      if (!this.#hasRead()) throw new Error(`${file} holds no records.`);
    }
    this.#check.requireVouchers();
  }

  #hasRead(): boolean {
    return this.#before !== undefined;
  }

  async #sift(records: readonly AuditRecord[], file: string): Promise<Later[]> {
    const hashes = await this.#hashes(records.flatMap(({ seq }) => [seq - 1, seq]));
    const later: Later[] = [];
    for (const record of records) {
      const [{ seq, hash }, row] = [record, backToRow(record)];
      const expected = Math.min(this.#before ?? Infinity, this.head.seq) + 1;
      if (seq > expected)
        throw new BrokenTrail(
          expected,
          `is missing from ${file}, which goes on with ${seq}. It needs every record after the backup, without a filter`,
        );
      if (hash !== (hashes.get(seq) ?? hash))
        throw new BrokenTrail(
          seq,
          `in ${file} is not the one that this trail has: the file was edited, or belongs to another trail`,
        );
      if (!this.isUnverified) this.#verify(record, row, hashes.get(seq - 1), file);
      this.#before = seq;
      hashes.set(seq, hash);
      if (seq <= this.head.seq) continue;
      this.head = { seq, hash };
      later.push({ record, row });
    }
    return later;
  }

  #verify({ seq, salt }: AuditRecord, row: RecordRow, previous: string | undefined, file: string): void {
    if (salt === undefined && seq > this.head.seq)
      throw new BrokenTrail(
        seq,
        `in ${file} has no "salt", so it cannot be checked. An admin’s or an auditor’s export has one; the first release’s needs --unverified`,
      );
    // A copy may have begun under the first release, and before the records that are still in the database.
    if (salt === undefined || previous === undefined) return;
    this.#check.goOnFrom({ seq: seq - 1, hash: previous });
    this.#check.add(
      row,
      `in ${file} does not follow the one before it: it was edited, its fields were reordered, or it belongs to another trail`,
    );
  }

  async #hashes(seqs: readonly number[]): Promise<Map<number, string>> {
    const known = await rowsAt(this.tx, new Set(seqs));
    const { archived } = await marksOf(this.tx);
    return new Map([archived, ...known].map(({ seq, hash }) => [seq, hash]));
  }
}
