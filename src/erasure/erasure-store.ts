import type { Database, Queries } from '../database/database.js';
import { rowLabel, type Sealer } from '../database/sealer.js';
import type { ErasureRow } from '../database/tables.js';
import { unixNow } from '../kernel/time.js';
import { Redactor, type Subject } from './redactor.js';

/** The erasures that have not finished. Whom each is of is sealed, and goes with its row. */
export class ErasureStore {
  constructor(
    private readonly database: Database,
    private readonly sealer: Sealer,
  ) {}

  all(queries = this.database.read): Promise<ErasureRow[]> {
    return queries.selectFrom('erasures').selectAll().orderBy('started_at').orderBy('id').execute();
  }

  async redactorOf(row: ErasureRow): Promise<Redactor> {
    return new Redactor(JSON.parse(await this.sealer.open(row.sealed, rowLabel(row))) as Subject, row.id);
  }

  async save(tx: Queries, { subject, placeholder: id }: Redactor, reached = -1): Promise<void> {
    const sealed = await this.sealer.seal(JSON.stringify(subject), rowLabel({ id }));
    await tx
      .insertInto('erasures')
      .values({ id, sealed, started_at: unixNow(), reached, changed: 0, held_until: 0 })
      .onConflict((clash) => clash.column('id').doUpdateSet({ sealed }))
      .execute();
  }

  async update(tx: Queries, id: string, news: Partial<ErasureRow>): Promise<void> {
    await tx.updateTable('erasures').set(news).where('id', '=', id).execute();
  }

  async remove(tx: Queries, id: string): Promise<void> {
    await tx.deleteFrom('erasures').where('id', '=', id).execute();
  }
}
