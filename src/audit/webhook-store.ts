import { sql, type UpdateObject } from 'kysely';
import type { Database, Queries } from '../database/database.js';
import { lastNumber } from '../database/ordered-search.js';
import type { Tables, WebhookRow } from '../database/tables.js';
import { unixNow } from '../kernel/time.js';
import { fromRow, RECORD_COLUMNS, type AuditRecord } from './record.js';

/** Each webhook's place in the trail, and which replica is sending. */
export class WebhookStore {
  constructor(private readonly database: Database) {}

  /** A new one begins at the trail's end. One that was waiting after a failure is tried at once. */
  enrol(names: readonly string[]): Promise<void> {
    return this.database.write((tx) => this.enrolIn(tx, names));
  }

  async enrolIn(tx: Queries, names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    const delivered = await lastNumber(tx, 'audit');
    await tx
      .insertInto('webhooks')
      .values(names.map((name) => ({ name, delivered, due_at: 0, failures: 0, hurried: 0 })))
      .onConflict((clash) =>
        clash.column('name').doUpdateSet({
          due_at: sql`case when webhooks.holder is null then 0 else webhooks.due_at end`,
          hurried: sql`webhooks.hurried + 1`,
        }),
      )
      .execute();
  }

  async all(): Promise<{ rows: WebhookRow[]; end: number }> {
    const rows = await this.database.read.selectFrom('webhooks').selectAll().orderBy('name').execute();
    return { rows, end: await this.end() };
  }

  end(): Promise<number> {
    return lastNumber(this.database.read, 'audit');
  }

  /** False if it is not due, or is no longer as `row` has it. */
  take({ name, delivered, failures }: WebhookRow, holder: string, until: number): Promise<boolean> {
    const update = this.database.read.updateTable('webhooks').set({ holder, due_at: until }).where('name', '=', name);
    const unchanged = update.where('delivered', '=', delivered).where('failures', '=', failures);
    return this.database.writeOne(unchanged.where('due_at', '<=', unixNow()).compile());
  }

  /** False if another replica has taken it over. */
  update(name: string, holder: string, news: UpdateObject<Tables, 'webhooks'>): Promise<boolean> {
    const update = this.database.read.updateTable('webhooks').set(news).where('name', '=', name);
    return this.database.writeOne(update.where('holder', '=', holder).compile());
  }

  async release(
    { name, hurried }: WebhookRow,
    holder: string,
    { due_at = 0, ...news }: Partial<WebhookRow>,
  ): Promise<void> {
    const due = sql<number>`case when hurried = ${hurried} then cast(${due_at} as bigint) else 0 end`;
    await this.update(name, holder, { ...news, holder: null, due_at: due });
  }

  /** Only a webhook that was not in the config can be behind an archive. */
  async skipTo(tx: Queries, seq: number): Promise<void> {
    const error = `Records up to ${seq} were archived before they were sent. Take them from the archive`;
    await tx
      .updateTable('webhooks')
      .set({ delivered: seq, error, error_at: unixNow() })
      .where('delivered', '<', seq)
      .execute();
  }

  /** The wanted records above `after`, up to `last`. Every receiver must learn of a restore. */
  async records(after: number, last: number, events: readonly string[] | undefined): Promise<AuditRecord[]> {
    const rows = await this.database.scan
      .selectFrom('audit')
      .select(RECORD_COLUMNS)
      .where('seq', '>', after)
      .where('seq', '<=', last)
      .$if(events !== undefined, (all) => all.where('event', 'in', [...(events ?? []), 'database-restored']))
      .orderBy('seq')
      .execute();
    return rows.map(fromRow);
  }

  async timeAfter(seq: number): Promise<number | undefined> {
    const records = this.database.read.selectFrom('audit').select('time').where('seq', '>', seq);
    return (await records.orderBy('seq').limit(1).executeTakeFirst())?.time;
  }
}
