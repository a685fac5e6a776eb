import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SecureContext } from 'node:tls';
import * as kysely from 'kysely';
import { diagnose, mendFor, type Mends } from '../kernel/diagnosis.js';
import { LegateError } from '../kernel/errors.js';
import { sqlitePath } from '../kernel/sqlite-path.js';
import { databaseUnavailable, PoolDriver, type Pool } from './driver.js';
import { migrate, VERSION } from './migrate.js';
import type { Statement } from './sqlite-worker.js';
import { SqlitePool } from './sqlite.js';
import type { Tables } from './tables.js';

export type Queries = kysely.Kysely<Tables>;
export type Engine = 'sqlite' | 'postgres';

const QUICK_MS = 5000;
const SLOW_MS = 120_000;
/** A migration may build an index of millions of rows, and the other replicas wait for it. */
const MIGRATION_MS = 3_600_000;

/** By PostgreSQL's error codes. */
const MENDS: Mends = [
  [
    /^(42501|3F000)$/,
    'The user in "database" must be able to connect, create tables in its schema, and own them. Since PostgreSQL 15 that takes, from the database’s owner: GRANT USAGE, CREATE ON SCHEMA public TO that user. Or create a schema with the user’s name, which it owns.',
  ],
  [/^25006$/, 'It takes no writes. Point "database" at the primary, not at a reader.'],
  [
    /^28(000|P01)$/,
    'Check the user and the password in "database". If the server demands TLS, add ?sslmode=verify-full.',
  ],
];

export interface OpenOptions {
  /** Suits long jobs that no request waits on. */
  patient?: boolean;
  /** The authorities to trust, if the URL asks for TLS. */
  secureContext?: SecureContext;
}

export class Database {
  /** For the look-ups that requests wait on. */
  readonly read: Queries;
  /** For lists and reports, apart from `read` so that a slow one delays no download. */
  readonly scan: Queries;
  readonly #writePool: Pool;
  readonly #writer: Queries;
  #isOutdated = false;

  private constructor(
    readonly engine: Engine,
    private readonly pool: (timeoutMs: number, size: number) => Pool,
    quickMs: number,
  ) {
    this.read = queries(engine, pool(quickMs, 4));
    this.scan = queries(engine, pool(SLOW_MS, 2));
    this.#writePool = pool(quickMs, 2);
    this.#writer = queries(engine, this.#writePool);
  }

  /** Opens it and brings its tables up to date. */
  static async open(url: string, { patient, secureContext }: OpenOptions = {}): Promise<Database> {
    const quickMs = patient ? SLOW_MS : QUICK_MS;
    let database: Database;
    const path = sqlitePath(url);
    if (path) {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      createPrivately(path);
      database = new Database('sqlite', (timeoutMs) => new SqlitePool(path, timeoutMs), quickMs);
    } else {
      const { PostgresPool } = await import('./postgres.js');
      database = new Database(
        'postgres',
        (timeoutMs, size) => new PostgresPool(url, timeoutMs, size, secureContext),
        quickMs,
      );
    }
    try {
      await database.#migrate();
      if (database.engine === 'sqlite') await kysely.sql`pragma journal_mode = wal`.execute(database.#writer);
      return database;
    } catch (error) {
      await database.close();
      const mend = mendFor(error, MENDS);
      if (!mend) throw error;
      throw new LegateError('database-unavailable', 'The database refused Legate', { cause: diagnose(error, mend) });
    }
  }

  async #migrate(): Promise<void> {
    // A database that does not answer is reported at once, not after a migration's time.
    await kysely.sql`select 1`.execute(this.#writer);
    const patient = queries(this.engine, this.pool(MIGRATION_MS, 1));
    await migrate(patient, this.engine).finally(() => patient.destroy());
  }

  /** Runs one transaction. Writers on all replicas take turns, so what one reads stays true until it commits. */
  write<T>(work: (tx: Queries) => Promise<T>): Promise<T> {
    if (this.#isOutdated) return Promise.reject(outdated());
    return this.#writer.transaction().execute(work);
  }

  /** Once a later release has migrated the database, this one would ignore its rules, and so does nothing more. */
  requireVersion(stored: number | null | undefined): void {
    this.#isOutdated = (stored ?? 0) > VERSION;
    if (this.#isOutdated) throw outdated();
  }

  /** Resolves once the write lock has been had. */
  async confirmWritable(): Promise<void> {
    await this.write(() => Promise.resolve());
  }

  /**
   * A whole transaction in one trip to SQLite's thread. False, with nothing written, if one of the statements changes no
   * row, and always on PostgreSQL.
   */
  async writeAtOnce(statements: readonly Statement[]): Promise<boolean> {
    if (this.#isOutdated) throw outdated();
    if (!(this.#writePool instanceof SqlitePool)) return false;
    return this.#writePool.runTogether(statements).catch((error: unknown) => {
      throw databaseUnavailable(error);
    });
  }

  /**
   * PostgreSQL's one trip, for a statement that ends in its `where`. It may not see the last commit before its own. False
   * if it changed no row, as when someone has the write lock, and always on SQLite.
   */
  async writeIfFree({ sql, parameters }: Statement): Promise<boolean> {
    if (this.#isOutdated) throw outdated();
    const { lockIfFree } = this.#writePool;
    if (!lockIfFree) return false;
    const statement = kysely.CompiledQuery.raw(`${sql} and ${lockIfFree}`, parameters as unknown[]);
    return Boolean((await this.#writer.executeQuery(statement)).numAffectedRows);
  }

  /** One statement as a transaction of its own, under the write lock. False if it changed no row. */
  writeOne(statement: kysely.CompiledQuery): Promise<boolean> {
    if (this.engine === 'sqlite') return this.writeAtOnce([statement]);
    return this.write(async (tx) => Boolean((await tx.executeQuery(statement)).numAffectedRows));
  }

  /** Clears an SQLite file and its log of all that was deleted. PostgreSQL leaves that to its vacuum. */
  async clearDeleted(rest: () => Promise<void>): Promise<void> {
    const pool = this.#writePool;
    if (!(pool instanceof SqlitePool)) return;
    for (const what of ['free pages', 'live pages'] as const)
      for (let step = 0; await pool.runWhole({ what, step }); step++) await rest();
    while (!(await pool.runWhole('empty log'))) await Promise.all([rest(), sleep(50)]);
  }

  async close(): Promise<void> {
    await Promise.all([this.read.destroy(), this.scan.destroy()]);
    await this.#writer.destroy();
  }
}

function outdated(): LegateError {
  return databaseUnavailable('a newer release of Legate has migrated the database; upgrade this replica');
}

/** Never opens a file that exists: closing it would drop the POSIX locks that SQLite holds in this process. */
function createPrivately(path: string): void {
  try {
    closeSync(openSync(path, 'wx', 0o600));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
  }
}

function queries(engine: Engine, pool: Pool): Queries {
  const [Adapter, Compiler, Introspector] =
    engine === 'sqlite'
      ? [kysely.SqliteAdapter, kysely.SqliteQueryCompiler, kysely.SqliteIntrospector]
      : [kysely.PostgresAdapter, kysely.PostgresQueryCompiler, kysely.PostgresIntrospector];
  return new kysely.Kysely<Tables>({
    dialect: {
      createDriver: () => new PoolDriver(pool),
      createAdapter: () => new Adapter(),
      createQueryCompiler: () => new Compiler(),
      createIntrospector: (database) => new Introspector(database),
    },
  });
}
