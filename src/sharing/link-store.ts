import { sql, type Expression } from 'kysely';
import type { Change, Edit } from '../audit/trail.js';
import type { Database, Queries } from '../database/database.js';
import { isIn } from '../database/lists.js';
import type { LinkRow } from '../database/tables.js';
import { lastLink, type Chain } from '../delegation/chain.js';
import type { Control, ControlChange } from '../delegation/controls.js';
import type { Recipient } from '../delegation/recipient.js';
import { badSignature } from '../delegation/refusal.js';
import { unixNow } from '../kernel/time.js';

export const ID_WIDTH = 8;

/** A link that is about to be stored, with what is kept of it but not signed. */
export interface Draft {
  chain: Chain;
  message?: string;
  watch?: boolean;
  timeZone?: string;
  filename?: string;
  /** Mail it as soon as it works. */
  mailDue?: boolean;
  /** Its controls, and for the record what its signer asked for. */
  set?: { controls: Control[]; change?: ControlChange };
}

interface Restrictions {
  controls?: readonly Control[];
  awaits?: readonly string[];
}

const asJson = (list: readonly unknown[] | undefined): string | null | undefined =>
  list && (list.length > 0 ? JSON.stringify(list) : null);

/** A cap's count is not kept with it. */
export const asStored = (controls: readonly Control[]): Control[] =>
  controls.map((control) => ({ ...control, tally: undefined }));

/** What is left out stays as it is. */
function columnsOf({ controls, awaits }: Restrictions): Partial<Pick<LinkRow, 'controls' | 'awaits'>> {
  return { controls: asJson(controls && asStored(controls)), awaits: asJson(awaits) };
}

export type Renewal = Pick<LinkRow, 'renewed_at' | 'renewed_until' | 'renewal_sig'>;

/** The rows of the shortener. `LinkSearch` has the queries that find many of them. */
export class LinkStore {
  constructor(private readonly database: Database) {}

  byCode(code: string, queries = this.database.read): Promise<LinkRow | undefined> {
    return queries.selectFrom('links').selectAll().where('code', '=', code).executeTakeFirst();
  }

  /** Whether a restore has lost it. Stored afresh, it would be without its revocation and its controls. */
  async isLost(code: string): Promise<boolean> {
    return !!(await this.database.read
      .selectFrom('lost_links')
      .select('code')
      .where('code', '=', code)
      .executeTakeFirst());
  }

  async noteLost(tx: Queries, code: string): Promise<void> {
    await tx
      .insertInto('lost_links')
      .values({ code })
      .onConflict((clash) => clash.doNothing())
      .execute();
  }

  byCodes(codes: readonly string[]): Promise<LinkRow[]> {
    return this.database.read
      .selectFrom('links')
      .selectAll()
      .where(isIn(this.database.engine, 'code', codes))
      .execute();
  }

  async hasAnyFor(recipients: Iterable<Recipient>): Promise<boolean> {
    const links = this.database.read.selectFrom('links').select('id');
    return (
      (await links
        .where(isIn(this.database.engine, 'recipient', recipients))
        .limit(1)
        .executeTakeFirst()) !== undefined
    );
  }

  /** The recipients of this signer's latest links, the most recent first. */
  async recipientsOf(signerId: string): Promise<Recipient[]> {
    const links = this.database.scan.selectFrom('links').select(['recipient', 'recipient_reset']);
    const rows = await links.where('signer_id', '=', signerId).orderBy('id', 'desc').limit(5000).execute();
    return [...new Set(rows.filter((row) => !row.recipient_reset).map((row) => row.recipient))];
  }

  /** False if another request stored it first. */
  async insert(tx: Queries, { chain, message, watch, timeZone, filename, mailDue, set }: Draft): Promise<boolean> {
    const { code, target, sig, bucket, key, to, by, via, signer, startedAt, awaits } = lastLink(chain);
    const known = await tx
      .selectFrom('links')
      .select(['code', 'path', 'target'])
      .where('code', 'in', [code, via ?? code])
      .execute();
    const twin = known.find((row) => row.code === code);
    if (twin && twin.target !== target) throw badSignature();
    if (twin) return false;

    const newest = await tx.selectFrom('links').select('id').orderBy('id', 'desc').limit(1).executeTakeFirst();
    const id = (newest?.id ?? 0) + 1;
    const path = (known[0]?.path ?? '') + id.toString(36).padStart(ID_WIDTH, '0');
    const row = { id, code, path, target, sig, bucket, key, recipient: to, signer_id: signer.id, key_id: by };
    const unsigned = { message: message ?? null, watched: watch ? 1 : 0, time_zone: timeZone ?? null, filename };
    await tx
      .insertInto('links')
      .values({
        ...row,
        ...unsigned,
        ...columnsOf({ controls: set?.controls, awaits }),
        mail_due: mailDue ? 1 : 0,
        stored_at: startedAt,
        recipient_reset: 0,
        stranded: 0,
        erased: 0,
        stored_suspended: Number(signer.suspended),
      })
      .execute();
    const signers = new Set(chain.links.map((link) => link.signer.id));
    await tx
      .insertInto('link_signers')
      .values([...signers].map((person_id) => ({ person_id, link_id: id })))
      .execute();
    return true;
  }

  async renew({ tx, invalidate }: Change, code: string, renewal: Renewal): Promise<void> {
    await tx
      .updateTable('links')
      .set({ ...renewal, remind_for: 0 })
      .where('code', '=', code)
      .execute();
    invalidate(`link ${code}`);
  }

  async restrict({ tx, invalidate }: Change, code: string, restrictions: Restrictions): Promise<void> {
    await tx.updateTable('links').set(columnsOf(restrictions)).where('code', '=', code).execute();
    invalidate(`link ${code}`);
  }

  /** Gives a link a new signer. `rehang` then moves its tree. */
  async adopt(
    { tx, invalidate }: Change,
    code: string,
    signed: Renewal & Pick<LinkRow, 'signer_id' | 'key_id' | 'adoption' | 'adoption_sig'>,
    kept: Restrictions,
  ): Promise<void> {
    await tx
      .updateTable('links')
      .set({ ...signed, ...columnsOf(kept), offered_to: null, stranded: 0, watched: 0, remind_for: 0 })
      .where('code', '=', code)
      .execute();
    invalidate(`link ${code}`);
  }

  async offer({ tx, invalidate }: Change, codes: readonly string[], to: string | null): Promise<void> {
    await tx
      .updateTable('links')
      .set({ offered_to: to })
      .where(isIn(this.database.engine, 'code', codes))
      .execute();
    for (const code of codes) invalidate(`link ${code}`);
  }

  async markStranded(codes: readonly string[], stranded: boolean): Promise<void> {
    if (codes.length === 0) return;
    const which = isIn(this.database.engine, 'code', codes);
    await this.database.write((tx) =>
      tx
        .updateTable('links')
        .set({ stranded: Number(stranded) })
        .where(which)
        .execute(),
    );
  }

  /** A query for everyone who has a link. */
  get signers(): Expression<unknown> {
    return sql`(select id from people where exists (select 1 from links where signer_id = people.id))`;
  }

  /** One row changes, however large the tree: every request below finds it in its chain. */
  revocation(code: string): Edit {
    const update = this.database.read.updateTable('links').set({ revoked_at: unixNow() }).where('code', '=', code);
    return { statement: update.where('revoked_at', 'is', null).compile(), subject: `link ${code}` };
  }

  /** Ends the links to an address that goes to a new person, who is then not their recipient. */
  async endAllTo({ tx, invalidate }: Change, address: string): Promise<void> {
    await tx
      .updateTable('links')
      .set((row) => ({ recipient_reset: 1, revoked_at: row.fn.coalesce('revoked_at', row.val(unixNow())) }))
      .where('recipient', '=', address)
      .execute();
    const offers = tx.updateTable('links').set({ offered_to: null }).where('offered_to', '=', address);
    for (const { code } of await offers.returning('code').execute()) invalidate(`link ${code}`);
    invalidate(`recipient ${address}`);
  }
}
