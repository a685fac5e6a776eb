import type { ScimUserRow, Tables } from '../database/tables.js';
import type { Seal } from '../database/trail-keys.js';
import type { Statement } from '../delegation/adoption.js';
import type { Control } from '../delegation/controls.js';

export interface Head {
  seq: number;
  hash: string;
}

/** The new digests of records that an erasure changed. */
export interface Voucher extends Seal {
  records: [seq: number, digest: string][];
}

/** Whom an erasure is of, with nothing that names them. */
export interface ErasedPerson {
  people: string[];
  /** The keyed hashes of their addresses. */
  names: string[];
  /** The same of addresses that they had until a record. */
  past: { name: string; until: number }[];
  suspensions: Tables['erased_suspensions'][];
}

/** What a restore needs to repeat a record, besides its other fields. Only admins and auditors are given it. */
export interface Facts {
  /** What the provider said. */
  account?: { iss: string | null; sub: string | null; groups: string[] | null };
  /** The caps that a download was counted on. */
  meters?: string[];
  /** All of a link's own, afterwards. */
  controls?: readonly Control[];
  awaits?: readonly string[];
  /** The dates of a renewal or an adoption, in Unix seconds. */
  dates?: { expiresAt: number; startedAt: number };
  adoption?: { statement: Statement; key: string };
  held?: boolean;
  /** The ids of the terms that were accepted. */
  terms?: string[];
  /** Of a stored owner, a request, or a SCIM group. */
  id?: string;
  externalId?: string | null;
  user?: Pick<ScimUserRow, 'id' | 'name' | 'external_id' | 'active' | 'person_id'>;
  membership?: { group: string; user: string; joined: boolean };
  erased?: ErasedPerson;
  voucher?: Voucher;
  /** The last record that was archived. */
  archived?: Head & Seal & { time: number };
  restored?: { backup: Head; replayedTo: number | null; unverified: boolean };
}

// The first lines keep these apart from each other, and from keyed hashes.
export const voucherText = (records: Voucher['records']): string => `legate-erasure-v1\n${JSON.stringify(records)}`;
export const archivedText = ({ seq, hash }: Head): string => `legate-archive-v1\n${seq}\n${hash}`;
