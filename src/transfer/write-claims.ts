import { sql } from 'kysely';
import type { Database } from '../database/database.js';
import { isIn, tableOf } from '../database/lists.js';
import { startsWith } from '../database/prefix.js';
import { keysHiding, type Resource } from '../delegation/resource.js';
import { unixNow } from '../kernel/time.js';
import { newId } from '../kernel/tokens.js';

/** How long the claim of a replica that crashed stays in the way. */
const SECONDS = 60;

export interface Claim {
  release(): Promise<void>;
}

/**
 * The keys that are being written. A write that may not overwrite needs its key to itself, so it cannot lose a race to
 * another write through Legate, even on a server that ignores `If-None-Match`.
 */
export class WriteClaims {
  readonly #held = new Set<string>();
  /** Those whose write has ended, and that the database was not there to be told of. */
  readonly #unreleased = new Set<string>();
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly database: Database) {}

  /** Or what is in the way: a write of the same key, or of one that would hide it or be hidden by it. */
  async take({ bucket, key }: Resource, exclusive: boolean): Promise<Claim | 'same-key' | 'clash'> {
    await this.releaseLeftovers();
    const id = newId();
    const now = unixNow();
    const held = sql`select 1 from write_claims where bucket = ${bucket} and expires_at > ${now}`;
    const clashing = sql`${held} and key in ${tableOf(this.database.engine, keysHiding(key))}
      union all ${held} and ${startsWith('key', `${key}/`)}`;
    const claiming = sql`insert into write_claims (id, bucket, key, "exclusive", expires_at)
      select ${id}, ${bucket}, ${key}, ${sql.lit(Number(exclusive))}, cast(${now + SECONDS} as bigint)
      where not exists (${held} and key = ${key} and "exclusive" >= ${sql.lit(exclusive ? 0 : 1)} union all ${clashing})`;
    const isTaken = await this.database.writeOne(claiming.compile(this.database.read)).catch((error: unknown) => {
      // Only the answer may have been lost.
      this.#noteUnreleased(id);
      throw error;
    });
    if (!isTaken) return (await clashing.execute(this.database.read)).rows.length > 0 ? 'clash' : 'same-key';

    // If extending fails, the claim runs out by itself.
    this.#held.add(id);
    this.#timer ??= setInterval(() => void this.#extendAll().catch(() => undefined), (SECONDS * 1000) / 4).unref();
    return {
      release: async () => {
        this.#held.delete(id);
        if (this.#held.size === 0) {
          clearInterval(this.#timer);
          this.#timer = undefined;
        }
        const releasing = this.database.read.deleteFrom('write_claims').where('id', '=', id);
        await this.database.writeOne(releasing.compile()).catch(() => this.#noteUnreleased(id));
      },
    };
  }

  async releaseLeftovers(): Promise<void> {
    if (this.#unreleased.size === 0) return;
    const ids = [...this.#unreleased];
    await this.database.write((tx) =>
      tx
        .deleteFrom('write_claims')
        .where(isIn(this.database.engine, 'id', ids))
        .execute(),
    );
    for (const id of ids) this.#unreleased.delete(id);
  }

  async sweep(): Promise<void> {
    await this.database.write((tx) => tx.deleteFrom('write_claims').where('expires_at', '<', unixNow()).execute());
  }

  #noteUnreleased(id: string): void {
    this.#unreleased.add(id);
    setTimeout(() => this.#unreleased.delete(id), SECONDS * 1000).unref();
  }

  /** In one statement, since thousands may be held. */
  async #extendAll(): Promise<void> {
    const held = isIn(this.database.engine, 'id', this.#held);
    await this.database.write((tx) =>
      tx
        .updateTable('write_claims')
        .set({ expires_at: unixNow() + SECONDS })
        .where(held)
        .execute(),
    );
  }
}
