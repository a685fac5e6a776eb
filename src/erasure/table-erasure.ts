import { sql } from 'kysely';
import type { Change } from '../audit/trail.js';
import type { Queries } from '../database/database.js';
import { lastNumber } from '../database/ordered-search.js';
import type { Sealer } from '../database/sealer.js';
import type { LinkRow, Tables } from '../database/tables.js';
import type { Statement } from '../delegation/adoption.js';
import { erasedText, sign } from '../delegation/signature.js';
import type { Keys } from '../identity/keys.js';
import { unixNow } from '../kernel/time.js';
import { inChunks } from '../sequences/grouping.js';
import { signedAdoption } from '../sharing/signed-columns.js';
import { encode } from '../text/encoding.js';
import type { Redactor } from './redactor.js';

/** Looks for rows beside the server's work, and changes them a few at a time. In a restore it is all one transaction. */
export interface Steps {
  read: Queries;
  write(work: (change: Change) => Promise<unknown>): Promise<unknown>;
  rest(): Promise<void>;
}

type Treatment = 'text' | 'json' | 'drop';

/** Every column that can name someone after their reset, with what is done to it. Links, totals and the trail have steps of their own. */
const COLUMNS: { [Table in keyof Tables]?: { [Column in keyof Tables[Table]]?: Treatment } } = {
  lists: { name: 'text', created_by: 'text' },
  owners: { named_by: 'text' },
  requests: { message: 'text' },
  outbox: { content: 'drop' },
  signing_keys: { name: 'text' },
  sessions: { name: 'text' },
  scim_users: { name: 'text', external_id: 'text', content: 'json' },
  configs: { content: 'json' },
  pending: { content: 'drop' },
};

const LINKS_IN_A_STEP = 10_000;
const AT_ONCE = 100;

/** Takes a person's addresses out of every table but the trail. Done twice, it changes nothing more. */
export class TableErasure {
  constructor(
    private readonly keys: Keys,
    private readonly sealer: Sealer,
  ) {}

  async run(redactor: Redactor, steps: Steps): Promise<void> {
    await this.#links(redactor, steps);
    for (const [table, columns] of Object.entries(COLUMNS))
      for (const [column, treatment] of Object.entries<Treatment>(columns))
        await rewrite(table, column, treatment, redactor, steps);
    await this.#receipts(redactor, steps);
    const theirs = ['', ...redactor.subject.people];
    await steps.write(async ({ tx, invalidate }) => {
      await tx.updateTable('signing_keys').set({ name: null }).where('person_id', 'in', theirs).execute();
      await tx.deleteFrom('outbox').where('sender_id', 'in', theirs).execute();
      // A replica that has yet to read one of these drops all its caches instead.
      await tx.deleteFrom('changes').where(redactor.mayBeIn('subjects')).execute();
      invalidate('directory');
    });
  }

  async #links(redactor: Redactor, steps: Steps): Promise<void> {
    const mentions = ['recipient', 'message', 'filename', 'controls', 'adoption'].map((name) => redactor.mayBeIn(name));
    for (let after = 0; after < (await lastNumber(steps.read, 'links')); after += LINKS_IN_A_STEP) {
      const found = await steps.read
        .selectFrom('links')
        .select('id')
        .where('id', '>', after)
        .where('id', '<=', after + LINKS_IN_A_STEP)
        .where((link) => link.or([...mentions, link('signer_id', 'in', ['', ...redactor.subject.people])]))
        .execute();
      for (const ids of inChunks(
        found.map(({ id }) => id),
        AT_ONCE,
      ))
        await steps.write(async ({ tx, invalidate }) => {
          for (const row of await tx.selectFrom('links').selectAll().where('id', 'in', ids).execute()) {
            await tx
              .updateTable('links')
              .set(await this.#redacted(tx, row, redactor))
              .where('id', '=', row.id)
              .execute();
            invalidate(`link ${row.code}`);
          }
        });
      await steps.rest();
    }
  }

  async #redacted(tx: Queries, row: LinkRow, redactor: Redactor): Promise<Partial<LinkRow>> {
    const { code, message, filename, controls, adoption } = row;
    const key = await this.keys.secretOf(tx, row.key_id);
    const [isToThem, isByThem] = [
      (row.recipient_reset ? redactor.at(0) : redactor).isTheirs(row.recipient),
      redactor.subject.people.includes(row.signer_id),
    ];
    const news: Partial<LinkRow> = {
      message: isToThem || isByThem ? null : message && redactor.text(message),
      time_zone: isByThem ? null : row.time_zone,
      filename: filename && redactor.fileName(filename),
      controls: controls && redactor.json(controls),
    };
    // Signing again must not make good a statement that someone has edited.
    if (
      key &&
      adoption &&
      signedAdoption(key, code, JSON.parse(adoption) as Statement).adoption_sig === row.adoption_sig
    )
      Object.assign(news, signedAdoption(key, code, JSON.parse(redactor.json(adoption)) as Statement));
    if (!key || !isToThem) return news;
    // With the signature that it had, its code would confirm a guess at the address.
    const target = row.target.replace(/&to=[^&]*/, `&to=${encode(redactor.placeholder)}`);
    return {
      ...news,
      ...{ target, sig: sign(key.secret, erasedText({ code, target })), recipient: redactor.placeholder, erased: 1 },
      ...{ recipient_reset: 1, mail_due: 0, revoked_at: row.revoked_at ?? unixNow() },
    };
  }

  /** They are sealed, and hold the answers of the last day. */
  async #receipts(redactor: Redactor, steps: Steps): Promise<void> {
    const done = steps.read.selectFrom('receipts').select(['id', 'sealed']).orderBy('id').limit(AT_ONCE);
    for (
      let rows = await done.execute();
      rows.length > 0;
      rows = await done.where('id', '>', rows.at(-1)?.id ?? '').execute()
    ) {
      for (const { id, sealed } of rows) {
        if (!sealed || this.sealer.ageOf(sealed) < 0) continue;
        const result = await this.sealer.open(sealed, id);
        if (redactor.json(result) === result) continue;
        const news = { sealed: await this.sealer.seal(redactor.json(result), id) };
        await steps.write(({ tx }) => tx.updateTable('receipts').set(news).where('id', '=', id).execute());
      }
      await steps.rest();
    }
  }
}

async function rewrite(
  table: string,
  column: string,
  treatment: Treatment,
  redactor: Redactor,
  steps: Steps,
): Promise<void> {
  const [from, name] = [sql.table(table), sql.ref(column)];
  const found = await sql<{ id: unknown }>`select id from ${from} where ${redactor.mayBeIn(column)}`.execute(
    steps.read,
  );
  for (const chunk of inChunks(found.rows, AT_ONCE))
    await steps.write(async ({ tx }) => {
      const ids = sql.join(chunk.map(({ id }) => id));
      const { rows } = await sql<{ id: unknown; value: string }>`select id, ${name} as value from ${from}
        where id in (${ids}) and ${name} is not null`.execute(tx);
      for (const { id, value } of rows) {
        const redacted = redactor[treatment === 'drop' ? 'fileName' : treatment](value);
        if (redacted === value) continue;
        const statement =
          treatment === 'drop' ? sql`delete from ${from}` : sql`update ${from} set ${name} = ${redacted}`;
        await sql`${statement} where id = ${id}`.execute(tx);
      }
    });
}
