import type { SecureContext } from 'node:tls';
import pg from 'pg';
import { parse } from 'pg-connection-string';
import { codesOf } from '../kernel/errors.js';
import type { Connection, Pool } from './driver.js';

/** "legate" in ASCII. */
const WRITE_LOCK = 0x6c_65_67_61_74_65;

/** How PgBouncer and RDS Proxy refuse a start-up parameter: a protocol violation, and a feature that is not supported. */
const REFUSED_PARAMETER = ['08P01', '0A000'];

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);
types.setTypeParser(pg.types.builtins.NUMERIC, Number);

export class PostgresPool implements Pool {
  readonly begin: string;
  readonly lockIfFree = `(select pg_try_advisory_xact_lock(${WRITE_LOCK}) and
    case current_setting('synchronous_commit') when 'off' then set_config('synchronous_commit', 'on', true) = 'on' else true end)`;
  /** Its connections ask the server to end a slow statement, which a pooler does not allow. */
  readonly #direct: pg.Pool;
  readonly #pooled: pg.Pool;
  #isBehindPooler = false;

  constructor(connectionString: string, timeoutMs: number, size: number, secureContext?: SecureContext) {
    // Each statement must see what the lock's last holder wrote, and a commit must reach the disk, whatever the server's
    // defaults. A replica that hangs while it holds the lock must not stop the others. The timeouts are set here since
    // a pooler drops those of the connection.
    this.begin = `begin isolation level read committed;
      set local statement_timeout = ${timeoutMs}; set local idle_in_transaction_session_timeout = ${timeoutMs};
      select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off';
      select pg_advisory_xact_lock(${WRITE_LOCK})`;
    const options = {
      types,
      max: size,
      application_name: 'legate',
      keepAlive: true,
      connectionTimeoutMillis: timeoutMs,
      query_timeout: timeoutMs + 500,
      ...trusting(connectionString, secureContext),
    };
    // A SET would not do in its place: a pooler hands the connection, with the setting, to another client.
    this.#direct = openPool({ statement_timeout: timeoutMs, ...options });
    this.#pooled = openPool(options);
  }

  async acquire(): Promise<Connection> {
    const client = await this.#connect();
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

  async close(): Promise<void> {
    await Promise.all([this.#direct.end(), this.#pooled.end()]);
  }

  async #connect(): Promise<pg.PoolClient> {
    if (this.#isBehindPooler) return this.#pooled.connect();
    try {
      return await this.#direct.connect();
    } catch (error) {
      if (!codesOf(error).some((code) => REFUSED_PARAMETER.includes(code))) throw error;
      const client = await this.#pooled.connect();
      this.#isBehindPooler = true;
      return client;
    }
  }
}

function openPool(options: pg.PoolConfig): pg.Pool {
  // A lost connection fails the query that next needs it; unheard, it would end the process.
  return new pg.Pool(options)
    .on('error', () => undefined)
    .on('connect', (client) => client.on('error', () => undefined));
}

/** The driver lets a URL's `sslmode` replace every TLS option, so the URL is taken apart here. Its own files come first. */
function trusting(connectionString: string, secureContext: SecureContext | undefined): pg.PoolConfig {
  if (!secureContext) return { connectionString };
  const { ssl = /^(prefer|require|verify-)/.test(process.env.PGSSLMODE ?? ''), ...parts } = parse(connectionString);
  const tls = ssl === true ? {} : ssl;
  if (typeof tls !== 'object' || 'ca' in tls || 'cert' in tls) return { connectionString };
  return { ...(parts as pg.PoolConfig), ssl: { ...(tls as object), secureContext } };
}
