import { LRUCache } from 'lru-cache';
import type { Database, Queries } from './database.js';

const REFRESH_AFTER_MS = 200;
/** Law 4 allows one second. Past this age, a request waits for the database instead of trusting a cache. */
export const TRUSTED_FOR_MS = 500;

export type Cache<T> = (key: string, load: () => Promise<T | undefined>) => Promise<T | undefined>;

/**
 * All the caches of one process. A change that could end someone's access raises one counter in its own transaction,
 * and every cache empties when the counter is seen to move.
 */
export class Caches {
  readonly #stores: { clear(): void }[] = [];
  #generation: number | undefined;
  #confirmedAt = -Infinity;
  #asking: Promise<void> | undefined;

  constructor(private readonly database: Database) {}

  /** Only what was found is kept, so that new rows need no announcement and guesses take no room. */
  create<T extends object>(max: number): Cache<T> {
    const store = new LRUCache<string, Promise<T | undefined>>({ max });
    this.#stores.push(store);
    return async (key, load) => {
      const arrivedAt = performance.now();
      while (!this.#isTrusted(arrivedAt)) await this.#ask();
      let entry = store.get(key);
      if (!entry) {
        // The promise is stored, not its result, so a load that overlaps `clear` cannot put an old value back.
        const loading = (entry = load());
        const forget = (): unknown => store.peek(key) === loading && store.delete(key);
        store.set(key, loading);
        loading.then((value) => value ?? forget(), forget);
      }
      return entry;
    };
  }

  async announce(tx: Queries): Promise<void> {
    await tx
      .updateTable('state')
      .set((row) => ({ generation: row('generation', '+', 1) }))
      .execute();
  }

  clear(): void {
    for (const store of this.#stores) store.clear();
  }

  #isTrusted(at: number): boolean {
    const age = at - this.#confirmedAt;
    if (age > REFRESH_AFTER_MS && !this.#asking) this.#ask().catch(() => (this.#confirmedAt = -Infinity));
    return age <= TRUSTED_FOR_MS;
  }

  #ask(): Promise<void> {
    const askedAt = performance.now();
    return (this.#asking ??= this.database.read
      .selectFrom('state')
      .select('generation')
      .executeTakeFirstOrThrow()
      .then(({ generation }) => {
        if (generation !== this.#generation) this.clear();
        this.#generation = generation;
        this.#confirmedAt = askedAt;
      })
      .finally(() => (this.#asking = undefined)));
  }
}
