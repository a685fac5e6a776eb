import { existsSync } from 'node:fs';
import type { Sources, Verification } from '../audit/verify.js';
import type { Config } from '../config/schema.js';
import type { Database } from '../database/database.js';
import { sqlitePath } from '../kernel/sqlite-path.js';
import type { Layers } from '../server/layers.js';
import { keepHeapSmall } from '../server/memory.js';
import { UsageError } from './output.js';

// For the commands that need only the config. What they use is loaded when they run, so that the others start quickly.

/** Opening a database creates it, and an empty one must not pass for the real one. */
export async function configOfExisting(file: string): Promise<Config> {
  const config = (await import('../config/load.js')).loadConfig(file);
  const path = missingFileOf(config);
  if (path) throw new UsageError(`There is no database at ${path}. Is ${file} the server’s config?`);
  return config;
}

export function missingFileOf({ database }: Config): string | undefined {
  const path = sqlitePath(database);
  return path && !existsSync(path) ? path : undefined;
}

export async function using<T>(
  url: string,
  { caFile, limits }: Config,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const outbound = caFile
    ? new (await import('../network/outbound.js')).Outbound(limits.outboundTimeout, caFile)
    : undefined;
  const options = { patient: true, secureContext: outbound?.secureContext };
  const database = await (await import('../database/database.js')).Database.open(url, options);
  return work(database).finally(() => database.close());
}

export async function withDatabase<T>(
  file: string,
  work: (database: Database, config: Config) => Promise<T>,
): Promise<T> {
  const config = await configOfExisting(file);
  return using(config.database, config, (database) => work(database, config));
}

export async function withLayers<T>(file: string, work: (layers: Layers) => Promise<T>): Promise<T> {
  keepHeapSmall();
  const config = { ...(await configOfExisting(file)), logLevel: 'silent' as const };
  const layers = await (await import('../server/layers.js')).openLayers(config, { patient: true });
  return work(layers).finally(() => layers.close());
}

export async function verify(secrets: readonly string[], sources: Sources): Promise<Verification> {
  const [{ verifyTrail }, { Sealer }, { TrailKeys }] = await Promise.all([
    import('../audit/verify.js'),
    import('../database/sealer.js'),
    import('../database/trail-keys.js'),
  ]);
  return verifyTrail(await new TrailKeys(new Sealer(secrets)).all(sources.database?.read), sources);
}
