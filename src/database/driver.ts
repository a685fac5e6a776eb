import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from 'kysely';
import { LegateError } from '../kernel/errors.js';

export interface Answer {
  rows: unknown[];
  changed: number;
}

export interface Connection {
  query(sql: string, parameters?: readonly unknown[]): Promise<Answer>;
  release(): void;
}

/** What an engine provides. */
export interface Pool {
  /** Opens a transaction that holds the database's one write lock. */
  readonly begin: string;
  /** Where the engine has one: a condition that takes the lock for its own statement, and is false if it would wait. */
  readonly lockIfFree?: string;
  acquire(): Promise<Connection>;
  close(): Promise<void>;
}

export function databaseUnavailable(cause: unknown): LegateError {
  return new LegateError(
    'database-unavailable',
    'The database cannot answer, so nothing can be checked. Try again shortly.',
    {
      cause,
    },
  );
}

function unavailable(cause: unknown): never {
  throw databaseUnavailable(cause);
}

class Session implements DatabaseConnection {
  constructor(readonly connection: Connection) {}

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    const { rows, changed } = await this.connection.query(sql, parameters).catch(unavailable);
    return { rows: rows as Row[], numAffectedRows: BigInt(changed) };
  }

  streamQuery(): never {
    throw new Error('Long results are read in pages.');
  }
}

/** Runs Kysely on either engine, and turns every failure into the one refusal. */
export class PoolDriver implements Driver {
  constructor(private readonly pool: Pool) {}

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<Session> {
    return new Session(await this.pool.acquire().catch(unavailable));
  }

  async beginTransaction(session: Session): Promise<void> {
    try {
      await session.connection.query(this.pool.begin);
    } catch (error) {
      // A begin that timed out may still run, and all that followed would then wait in a transaction that never commits.
      await this.rollbackTransaction(session);
      unavailable(error);
    }
  }

  async commitTransaction(session: Session): Promise<void> {
    await session.connection.query('commit').catch(unavailable);
  }

  /** The engine may have rolled back already, and the error that led here is the one to report. */
  async rollbackTransaction(session: Session): Promise<void> {
    await session.connection.query('rollback').catch(() => undefined);
  }

  releaseConnection(session: Session): Promise<void> {
    session.connection.release();
    return Promise.resolve();
  }

  destroy(): Promise<void> {
    return this.pool.close();
  }
}
