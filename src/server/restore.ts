import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/schema.js';
import { inUse, lockOut, swapIn } from '../database/sqlite-swap.js';
import { sqlitePath } from '../kernel/sqlite-path.js';
import { Outbound } from '../network/outbound.js';
import { Restorer, type ReplayOptions, type Restored } from '../restore/restorer.js';
import { openLayers } from './layers.js';

/** A server that runs asks its database something every second. */
const WATCHED_MS = 2500;

/** With a backup it takes the place of an SQLite database. Without, the database has been put back already. */
export async function restore(
  config: Config,
  backup: string | undefined,
  options: ReplayOptions,
): Promise<Restored & { kept: string | null }> {
  const path = sqlitePath(config.database);
  if (path && backup) {
    const { result, kept } = await swapIn(backup, path, (copy) =>
      restoreIn({ ...config, database: `sqlite:${copy}` }, options),
    );
    return { ...result, kept };
  }
  if (path) lockOut(path)?.close();
  else await requireIdle(config);
  return { ...(await restoreIn(config, options)), kept: null };
}

async function restoreIn(config: Config, options: ReplayOptions): Promise<Restored> {
  const { foundation, identity, sharing, upkeep, close } = await openLayers(
    { ...config, logLevel: 'silent' },
    { patient: true },
  );
  return new Restorer({ ...foundation, ...identity, ...sharing, ...upkeep }).run(options).finally(close);
}

/** Behind a pooler, connections outlast their server, so it is their queries that count. */
async function requireIdle({ database, limits, caFile }: Config): Promise<void> {
  const { PostgresPool } = await import('../database/postgres.js');
  const outbound = new Outbound(limits.outboundTimeout, caFile);
  const pool = new PostgresPool(database, 30_000, 1, outbound.secureContext);
  try {
    const connection = await pool.acquire();
    try {
      const { rows } = await connection.query("select to_regclass('migrations') as known");
      if (!(rows[0] as { known: unknown }).known)
        throw new Error('The database has no tables of Legate’s. Put the backup into it with pg_restore first.');
      await sleep(WATCHED_MS);
      const others = await connection.query(
        `select 1 from pg_stat_activity where datname = current_database() and application_name = 'legate'
          and pid <> pg_backend_pid() and (state <> 'idle' or state_change > now() - interval '${WATCHED_MS - 300} ms' or state is null)`,
      );
      if (others.rows.length > 0) throw inUse();
    } finally {
      connection.release();
    }
  } finally {
    await Promise.all([pool.close(), outbound.close()]);
  }
}
