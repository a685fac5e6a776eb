import type { RecordRow } from '../database/tables.js';
import type { Keyring } from '../database/trail-keys.js';
import { voucherText, type Voucher } from './facts.js';
import { digestOf, erasedDigestOf, fromRow, hashOf, searchColumns, type Head } from './record.js';

export class BrokenTrail extends Error {
  constructor(
    readonly seq: number,
    fault: string,
  ) {
    super(`Record ${seq} ${fault}.`);
  }
}

/** Nothing is known to be wrong, but something that the check needs was not given. */
export class Unchecked extends BrokenTrail {}

/** Records that an erasure changed after a head was kept. */
export interface LaterErasure {
  /** The record that vouches for them. */
  by: number;
  records: number[];
}

/** Follows the hash chain through records, wherever they are read from. It throws at the first that does not hold. */
export class TrailCheck {
  /** How many records rest on an erasure. */
  erased = 0;
  readonly erasedSinceKept: LaterErasure[] = [];
  hasSeenKept = false;
  /** The new digests of erased records, until the record that vouches for them comes. */
  readonly #unvouched = new Map<number, Map<number, string>>();

  constructor(
    public head: Head,
    private readonly keyring: Keyring,
    private readonly kept?: Head,
  ) {
    this.goOnFrom(head);
  }

  goOnFrom({ seq, hash }: Head): void {
    if (seq === this.kept?.seq) {
      if (hash !== this.kept.hash)
        throw new BrokenTrail(seq, 'is not the head that you kept: the trail was rewritten at or before it');
      this.hasSeenKept = true;
    }
    this.head = { seq, hash };
  }

  /** `otherwise` is said of a record that does not follow. In a file, that is also how an edit shows. */
  add(row: RecordRow, otherwise: string): void {
    const { seq, erased_by } = row;
    if (seq > this.head.seq + 1) throw new BrokenTrail(this.head.seq + 1, 'was removed');
    if (row.hash !== hashOf(this.head.hash, seq, row.digest)) throw new BrokenTrail(seq, otherwise);
    if (erased_by)
      this.#unvouched.set(
        erased_by,
        (this.#unvouched.get(erased_by) ?? new Map<number, string>()).set(seq, erasedDigestOf(row)),
      );
    if (row.event === 'records-erased') this.vouch(seq, fromRow(row).facts?.voucher);
    this.goOnFrom(row);
  }

  vouch(by: number, voucher: Voucher | undefined): void {
    const waiting = this.#unvouched.get(by);
    if (!waiting) return;
    const [first = by] = waiting.keys();
    const holds = voucher && this.keyring.holds(voucherText(voucher.records), voucher);
    if (voucher && holds === undefined)
      throw new Unchecked(first, `rests on an erasure whose secret is not at hand: give a config that lists it`);
    const digests = new Map(holds ? voucher.records : []);
    for (const [seq, digest] of waiting) if (digests.get(seq) !== digest) throw new BrokenTrail(seq, 'was edited');
    this.#unvouched.delete(by);
    this.erased += waiting.size;
    const keptSeq = this.kept?.seq ?? Infinity;
    const records = [...waiting.keys()].filter((seq) => seq <= keptSeq && by > keptSeq);
    if (records.length > 0) this.erasedSinceKept.push({ by, records });
  }

  /** After the last record. */
  requireVouchers(): void {
    for (const [by, waiting] of this.#unvouched)
      for (const seq of waiting.keys())
        throw new BrokenTrail(seq, `was edited, or rests on an erasure (record ${by}) that is missing`);
  }
}

/** For a row of the database. The search columns count too: an edit there would hide a record from filters. */
export function isIntact(row: RecordRow): boolean {
  if (!row.erased_by && row.digest !== digestOf(row.salt ?? '', row.content ?? '')) return false;
  try {
    return Object.entries(searchColumns(fromRow(row))).every(
      ([column, value]) => row[column as keyof RecordRow] === value,
    );
  } catch {
    return false;
  }
}
