import { sql, type CompiledQuery } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Database } from './database.js';
import { STORED_VERSION } from './migrate.js';

const REFRESH_AFTER_MS = 200;
/** Law 4 allows one second. Past this age, a request waits for the database instead of trusting a cache. */
export const TRUSTED_FOR_MS = 500;
/** A change to more subjects than this counts as one to everything, and so does missing this many changes. */
const MOST_AT_ONCE = 1000;
const MOST_REMEMBERED = 100_000;

/** Something that a cached value can depend on. */
export type Subject =
  `${'person' | 'key' | 'link' | 'recipient' | 'session' | 'credential' | 'meter'} ${string}` | 'directory';

export type Cache<T> = (key: string, load: () => Promise<T | undefined>) => Promise<T | undefined>;

interface Entry<T> {
  value: Promise<T | undefined>;
  /** It has seen every change up to this version. */
  version: number;
}

/**
 * All the caches of one process. A change that could end someone's access names its subjects in its own transaction,
 * and a value is loaded again once something that it depends on is seen to have changed.
 */
export class Caches {
  readonly #stores: { clear(): void }[] = [];
  /** Counts the changes that this process has learnt of. */
  #version = 0;
  #clearedAt = 0;
  readonly #changedAt = new Map<Subject, number>();
  #generation: number | undefined;
  #confirmedAt = -Infinity;
  #asking: Promise<void> | undefined;

  /** `refresh` brings up to date what every cached value depends on: the stored part of the directory. */
  constructor(
    private readonly database: Database,
    private readonly refresh?: () => Promise<void>,
  ) {}

  get version(): number {
    return this.#version;
  }

  /** Only what was found is kept, so that new rows need no announcement and guesses take no room. */
  create<T extends object>(max: number, subjectsOf: (value: T) => readonly Subject[]): Cache<T> {
    const store = new LRUCache<string, Entry<T>>({ max });
    this.#stores.push(store);
    return async (key, load) => {
      const arrivedAt = performance.now();
      while (!this.#isTrusted(arrivedAt)) await this.#ask();
      const kept = store.get(key);
      const value = kept && (await kept.value);
      if (value && (kept.version === this.#version || !this.#changedSince(kept.version, subjectsOf(value)))) {
        kept.version = this.#version;
        return value;
      }
      // Those who find it stale together share the load that the first of them begins.
      const newer = store.peek(key);
      if (newer && newer !== kept) return newer.value;
      // The version is taken before the load, so a change that overlaps it cannot be missed.
      const entry = { version: this.#version, value: load() };
      const forget = (): unknown => store.peek(key) === entry && store.delete(key);
      store.set(key, entry);
      entry.value.then((found) => found ?? forget(), forget);
      return entry.value;
    };
  }

  /** Whether what was loaded at `version` is known to be current, without asking the database. */
  isCurrent(version: number, subjects: readonly Subject[]): boolean {
    return this.#isTrusted(performance.now()) && !this.#changedSince(version, subjects);
  }

  /** Learns of every change up to now. Under the write lock, the caches are then exact. */
  async catchUp(): Promise<void> {
    for (const now = performance.now(); this.#confirmedAt < now;) await this.#ask();
  }

  /** The statements that tell the other replicas. */
  announcement(subjects: readonly Subject[]): CompiledQuery[] {
    if (subjects.length === 0) return [];
    const { read } = this.database;
    const raise = sql`update generations set generation = generation + 1`.compile(read);
    if (subjects.length > MOST_AT_ONCE) return [raise];
    return [
      raise,
      sql`insert into changes select generation, ${JSON.stringify(subjects)} from generations`.compile(read),
    ];
  }

  forget(subjects: readonly Subject[]): void {
    if (subjects.length === 0) return;
    if (this.#changedAt.size + subjects.length > MOST_REMEMBERED) return this.clear();
    this.#version++;
    for (const subject of subjects) this.#changedAt.set(subject, this.#version);
  }

  clear(): void {
    this.#clearedAt = ++this.#version;
    this.#changedAt.clear();
    for (const store of this.#stores) store.clear();
  }

  async sweep(): Promise<void> {
    await this.database.write(async (tx) => {
      const { generation } = await tx.selectFrom('generations').select('generation').executeTakeFirstOrThrow();
      await tx
        .deleteFrom('changes')
        .where('generation', '<=', generation - MOST_AT_ONCE)
        .execute();
    });
  }

  #changedSince(version: number, subjects: readonly Subject[]): boolean {
    if (version === this.#version) return false;
    return this.#clearedAt > version || subjects.some((subject) => (this.#changedAt.get(subject) ?? 0) > version);
  }

  #isTrusted(at: number): boolean {
    const age = at - this.#confirmedAt;
    if (age > REFRESH_AFTER_MS && !this.#asking) this.#ask().catch(() => (this.#confirmedAt = -Infinity));
    return age <= TRUSTED_FOR_MS;
  }

  #ask(): Promise<void> {
    return (this.#asking ??= this.#readChanges().finally(() => (this.#asking = undefined)));
  }

  async #readChanges(): Promise<void> {
    const [askedAt, known] = [performance.now(), this.#generation];
    const rows = await this.database.read
      .selectFrom('generations')
      .leftJoin('changes', (join) => join.on('changes.generation', '>', known ?? Number.MAX_SAFE_INTEGER))
      .select(['generations.generation', 'changes.subjects', STORED_VERSION.as('version')])
      .limit(MOST_AT_ONCE)
      .execute();
    this.database.requireVersion(rows[0]?.version);
    const generation = rows[0]?.generation ?? NaN;
    const changes = rows.flatMap(({ subjects }) => (subjects ? [JSON.parse(subjects) as Subject[]] : []));
    // A generation with no row is a change to anything: one of many subjects, or a restore.
    if (known === undefined || generation !== known + changes.length || changes.flat().includes('directory')) {
      await this.refresh?.();
      this.clear();
    } else this.forget(changes.flat());
    this.#generation = generation;
    this.#confirmedAt = askedAt;
  }
}
