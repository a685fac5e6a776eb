import pg from 'pg';
import type { Connection, Pool } from './driver.js';

/** "legate" in ASCII. */
const WRITE_LOCK = 0x6c_65_67_61_74_65;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);
types.setTypeParser(pg.types.builtins.NUMERIC, Number);

export class PostgresPool implements Pool {
  readonly begin: string;
  readonly #pool: pg.Pool;

  constructor(connectionString: string, timeoutMs: number, size: number) {
    // Each statement must see what the lock's last holder wrote, and a commit must reach the disk, whatever the server's
    // defaults. A replica that hangs while it holds the lock must not stop the others. The timeouts are set here since
    // a pooler drops those of the connection.
    this.begin = `begin isolation level read committed;
      set local statement_timeout = ${timeoutMs}; set local idle_in_transaction_session_timeout = ${timeoutMs};
      select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off';
      select pg_advisory_xact_lock(${WRITE_LOCK})`;
    this.#pool = new pg.Pool({
      connectionString,
      types,
      max: size,
      application_name: 'legate',
      keepAlive: true,
      connectionTimeoutMillis: timeoutMs,
      statement_timeout: timeoutMs,
      query_timeout: timeoutMs + 500,
    });
    // A lost connection fails the query that next needs it; unheard, it would end the process.
    this.#pool.on('error', () => undefined);
    this.#pool.on('connect', (client) => client.on('error', () => undefined));
  }

  async acquire(): Promise<Connection> {
    const client = await this.#pool.connect();
    let failed = false;
    return {
      async query(sql, parameters) {
        // After a failure its state is unknown. Closing it also rolls back.
        if (failed) throw new Error('the connection has failed');
        try {
          const result = await client.query(sql, parameters as unknown[] | undefined);
          return { rows: result.rows, changed: result.rowCount ?? 0 };
        } catch (error) {
          failed = true;
          throw error;
        }
      },
      release: () => client.release(failed),
    };
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}
